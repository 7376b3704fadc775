"""Immutable objects that are defined by their arguments: laws and queues."""

import keyword
from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter


class _Pasteable(StrPrinter):
    """Python source for a console that has the public names, SymPy's functions and the symbols."""

    def _print_Rational(self, expr: sp.Rational) -> str:
        # A small fraction survives being read as a float.
        is_small = expr.q <= 10_000 and abs(expr.p) < 10**7 and self._print_level == 1
        return super()._print_Rational(expr) if is_small or expr.q == 1 else f"Rational({expr.p}, {expr.q})"

    def _print_Symbol(self, expr: sp.Symbol) -> str:
        if expr.name.isidentifier() and not keyword.iskeyword(expr.name):
            return expr.name
        return "lam" if expr.name == "lambda" else f"symbols({expr.name!r})"

    def _print_Dummy(self, expr: sp.Dummy) -> str:
        return expr.name

    def _print_Lambda(self, expr: sp.Lambda) -> str:
        return f"lambda {expr.variables[0].name}: {self._print(expr.expr)}"


def source_of(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(source_of, value))}]"
    return _Pasteable().doprint(value) if isinstance(value, sp.Basic) else repr(value)


def _latex_of(value: Any, printer: Any) -> str:
    if isinstance(value, tuple):
        shown = [_latex_of(item, printer) for item in value[:12]] + ([r"\ldots"] if len(value) > 12 else [])
        return rf"\left[{', '.join(shown)}\right]"
    if isinstance(value, Described):
        return value._latex(printer)
    return printer._print(sp.Symbol(value)) if isinstance(value, str) else printer._print(value)


class Described:
    """`_describe` records the call that makes an object; equality, `repr` and LaTeX follow from it."""

    _call: tuple["Described | None", str, tuple, tuple]

    def _describe(
        self, *arguments: Any, owner: "Described | None" = None, name: str = "", **options: Any
    ) -> None:
        self._set(_call=(owner, name or type(self).__name__, arguments, tuple(options.items())))

    def _measure(self, result: Any, name: str, *arguments: Any) -> Any:
        """`result`, described as this object's method `name`. A last argument of oo is the default."""
        result._describe(
            *(arguments[:-1] if arguments[-1:] == (sp.oo,) else arguments), owner=self, name=name
        )
        return result

    def _set(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; build a new one")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Described) and self._call == other._call

    def __hash__(self) -> int:
        return hash(self._call)

    def __repr__(self) -> str:
        owner, name, arguments, options = self._call
        parts = [*map(source_of, arguments), *(f"{key}={source_of(value)}" for key, value in options)]
        return f"{'' if owner is None else f'{owner!r}.'}{name}({', '.join(parts)})"

    def _latex(self, printer: Any) -> str:
        owner, name, arguments, options = self._call
        parts = [_latex_of(argument, printer) for argument in arguments]
        parts += [
            rf"\text{{{key.replace('_', ' ')}}} = {_latex_of(value, printer)}" for key, value in options
        ]
        own = rf"\text{{{name.replace('_', ' ')}}}" + (rf"\left({', '.join(parts)}\right)" if parts else "")
        return own if owner is None else rf"{own}\text{{ of }}{owner._latex(printer)}"

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {sp.latex(self)}$"
