"""The call that makes a law or a queue, and how it is written."""

import keyword
from typing import Any, NamedTuple

import sympy as sp
from sympy.printing.str import StrPrinter

from symqueue.pickles import load, stored_as

OPERATORS = ("+", "*")
INDEXING = "__getitem__"


class Call(NamedTuple):
    """`owner.name(*arguments, **options)`. With no owner, `name` is a constructor or one of `OPERATORS`."""

    owner: Any
    name: str
    arguments: tuple = ()
    options: tuple[tuple[str, Any], ...] = ()
    bound: sp.Symbol | tuple[sp.Symbol, ...] | None = None  # variables, which `subs` must leave alone

    @property
    def variables(self) -> tuple[sp.Symbol, ...]:
        return () if self.bound is None else self.bound if isinstance(self.bound, tuple) else (self.bound,)


@stored_as("Pairs")
class Pairs(tuple):
    """The keys and values of a dict among the arguments of a call, which must not change."""

    def __repr__(self) -> str:
        return (
            "{" + ", ".join(f"{source_of_value(key)}: {source_of_value(value)}" for key, value in self) + "}"
        )

    def __reduce__(self) -> tuple:
        return load, ("Pairs", tuple(self))

    def subs(self, values: dict) -> "Pairs":
        return Pairs(
            (key, value.subs(values) if isinstance(value, sp.Basic) else value) for key, value in self
        )


class Described:
    """An object that is written as the call that made it."""

    _call: Call


def call_of(described: Described) -> Call:
    return described._call


def constructor_call(model: object, *arguments: Any, **options: Any) -> Call:
    return Call(None, type(model).__name__, arguments, tuple(options.items()))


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


def needs_brackets(operand: Any, operator: str) -> bool:
    """Whether an operand of "+", of "*" or of a method call (".") would run into its neighbours."""
    if isinstance(operand, sp.Basic):
        return bool(operand.is_Add)
    name = call_of(operand).name if isinstance(operand, Described) else ""
    return name in OPERATORS and (operator != "+" or name == "+")


def source_of_value(value: Any, operator: str = "") -> str:
    if type(value) is tuple:
        return f"[{', '.join(map(source_of_value, value))}]"
    text = _Pasteable().doprint(value) if isinstance(value, sp.Basic) else repr(value)
    return f"({text})" if operator and needs_brackets(value, operator) else text


def source_of(call: Call) -> str:
    owner, name, arguments, options, _ = call
    if name == INDEXING:
        return f"{owner!r}[{arguments[0]}]"
    if name in OPERATORS:
        return (" + " if name == "+" else name).join(source_of_value(operand, name) for operand in arguments)
    parts = [*map(source_of_value, arguments), *(f"{key}={source_of_value(value)}" for key, value in options)]
    return f"{'' if owner is None else source_of_value(owner, '.') + '.'}{name}({', '.join(parts)})"
