"""The LaTeX printer."""

import re
from collections.abc import Sequence
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.functions.elementary.hyperbolic import HyperbolicFunction
from sympy.functions.elementary.trigonometric import TrigonometricFunction
from sympy.printing.latex import LatexPrinter, accepted_latex_functions

from symqueue.symbolic.printing.conditions import cleared
from symqueue.symbolic.printing.forms import BigSum, Digits, Inline, Named, Phrase, Words
from symqueue.symbolic.printing.naming import Names
from symqueue.symbolic.printing.notation import spelt
from symqueue.symbolic.printing.ordering import (
    decaying,
    is_negative,
    is_quotient,
    is_short_ratio,
    needs_brackets,
    on_one_line,
    quotient_of,
    signed_terms,
)
from symqueue.symbolic.printing.text import numeral, text_in_math
from symqueue.symbolic.printing.widths import width

_MARKS = {
    "for": r"\quad \text{for }",
    "<=": r"\leq",
    ">=": r"\geq",
    "!=": r"\neq",
    "...": r"\ldots",
    ",": ",\\",
    "*": r"\times",
    "~": r"\approx",
}
_OPENING, _CLOSING = ("(", "["), (")", "]")


def _bracketed(tex: str) -> str:
    return rf"\left({tex}\right)"


class Typesetter(LatexPrinter):
    def __init__(self, names: Names) -> None:
        super().__init__({"full_prec": True, "mul_symbol": None})
        self._settings["mul_symbol_latex_numbers"] = r" \times "
        self.names = names

    def line(self, pieces: Sequence[Any]) -> str:
        """The pieces side by side. Brackets stretch only if the line holds both of each pair."""
        depths = [0]
        for piece in pieces:
            depths.append(depths[-1] + (piece in _OPENING) - (piece in _CLOSING))
        left, right = (r"\left", r"\right") if min(depths) == 0 == depths[-1] else (r"\bigl", r"\bigr")
        parts: list[str] = []
        for piece in _with_words_joined(pieces):
            if isinstance(piece, str):
                size = left if piece in _OPENING else right if piece in _CLOSING else ""
                parts.append(size + _MARKS.get(piece, piece))
            elif isinstance(piece, Words | Digits):
                parts.append(text_in_math(piece.text) if isinstance(piece, Words) else piece.text)
            else:
                parts.append(self._print(piece))
        tex = re.sub(r" (,\\|\\right[])])|(\\left[(\[]) ", r"\1\2", " ".join(parts))
        return tex.removesuffix("\\").replace(r"\mathbb{", r"\mathbf{")  # amsmath has no \mathbb

    def size(self, pieces: Sequence[Any]) -> float:
        return width(self.line(pieces)) + (1 if pieces[0] in ("+", "-") or pieces[-1] == "," else 0)

    def _print(self, expr: Any, **options: Any) -> str:
        form = self.names.shown(expr)
        if isinstance(form, sp.Expr) and is_quotient(form):
            return self._quotient(form)
        return super()._print(form, **options)

    def parenthesize(self, item: Any, *args: Any, **options: Any) -> str:
        form = self.names.shown(item)
        if form is not item and needs_brackets(form, self.names, is_last=False):
            return _bracketed(self._print(item))
        return super().parenthesize(item, *args, **options)

    def _deal_with_super_sub(self, string: str, style: str = "plain") -> str:
        return spelt(string)

    def _hprint_Function(self, func: str) -> str:
        return f"\\{func}" if func in accepted_latex_functions else spelt(func)

    def _print_Dummy(self, expr: sp.Dummy) -> str:
        return spelt(expr.name)

    def _print_Order(self, expr: sp.Order) -> str:
        return rf"O{_bracketed(self._print(expr.expr))}"

    def _print_Str(self, expr: Any) -> str:
        return text_in_math(expr.name)

    def _print_Integer(self, expr: sp.Integer) -> str:
        return numeral(expr)

    def _print_Add(self, expr: sp.Add, order: Any = None) -> str:
        terms = signed_terms(expr, self.names)
        tex = "".join(f" {'-' if negative else '+'} {self._print(term)}" for negative, term in terms)
        return ("-" if terms[0][0] else "") + tex[3:]

    def _factors(self, factors: Sequence[Any], alone: bool = False) -> str:
        tex = ""
        for k, factor in enumerate(factors):
            part = self._print(factor)
            if not (alone and len(factors) == 1) and needs_brackets(
                self.names.shown(factor), self.names, k == len(factors) - 1
            ):
                part = _bracketed(part)
            is_word = part.startswith("{}_") or any(
                text.startswith((r"\mathrm", r"\text")) for text in (part, tex.rpartition(" ")[2])
            )
            gap = (
                r" \cdot " if part[0].isdigit() or part.startswith(r"\frac") else r" \, " if is_word else " "
            )
            tex += (gap if tex else "") + part
        return tex or "1"

    def _quotient(self, form: sp.Expr) -> str:
        parts = quotient_of(form, self.names)
        tex = self._factors(parts.above, alone=bool(parts.below))
        if parts.below:
            tex = rf"\frac{{{tex}}}{{{self._factors(parts.below, alone=True)}}}"
        return (
            ("-" if parts.negative else "") + tex + (f" {self._factors(parts.after)}" if parts.after else "")
        )

    def _script(self, expr: Any) -> str:
        """A short fraction in an exponent is written with a slash, which stays legible."""
        form = self.names.shown(expr)
        parts = quotient_of(form, self.names) if is_quotient(form) else None
        if parts is None or len(parts.below) != 1 or parts.after:
            return self._print(expr)
        return f"{'-' if parts.negative else ''}{self._factors(parts.above)}/{self._grouped(parts.below[0])}"

    def _grouped(self, expr: Any) -> str:
        form = self.names.shown(expr)
        is_loose = is_quotient(form) or needs_brackets(form, self.names, is_last=False)
        return _bracketed(self._print(expr)) if is_loose else self._print(expr)

    def _print_Pow(self, expr: sp.Pow) -> str:
        base, tex = self.names.shown(expr.base), self._print(expr.base)
        if expr.exp is sp.S.Half:
            return rf"\sqrt{{{tex}}}"
        power = self._script(expr.exp)
        if is_short_ratio(base) and expr.exp.free_symbols:
            return f"({self._print(Inline(base))})^{{{power}}}"
        if isinstance(base, TrigonometricFunction | HyperbolicFunction) and expr.exp.is_Integer:
            return super()._print(base, exp=power)
        is_call = isinstance(base, sp.Function | Named) and tex.endswith(
            (r"\right)", r"\right)}", r"\right|")
        )
        is_plain = (base.is_Atom or isinstance(base, Named | sp.Indexed)) and not re.search(
            r"[\^']|^-|frac", tex
        )
        if isinstance(base, sp.Piecewise | sp.Mod) or not (is_call or is_plain):
            tex = _bracketed(tex)
        return f"{tex}^{{{power}}}"

    def _print_ExpBase(self, expr: sp.Expr, exp: str | None = None) -> str:
        power = decaying(expr.args[0])
        tex = f"e^{{{self._script(power)}}}"
        if any(mark in tex for mark in (r"\int", r"\sum", r"\begin", r"\frac")) or tex.count("e^") > 1:
            tex = rf"\exp{_bracketed(self._print(power))}"
        return self._do_exponent(tex, exp)

    def _call(self, name: str, arguments: Sequence[Any]) -> str:
        if not arguments:
            return name
        return rf"{name}{{\left({', '.join(map(self._print, arguments))}\right)}}"

    def _print_Function(self, expr: sp.Function, exp: str | None = None) -> str:
        if isinstance(expr, AppliedUndef):
            return self._do_exponent(self._call(spelt(expr.name), expr.args), exp)
        return super()._print_Function(expr, exp)

    def _print_Named(self, expr: Named) -> str:
        name, index, arguments = expr.args
        return self._call(spelt(name.name, ",".join(map(self._script, index))), arguments)

    def _print_Indexed(self, expr: sp.Indexed) -> str:
        return spelt(expr.base.name, ",".join(map(self._print, expr.indices)))

    def _print_Inline(self, expr: Inline) -> str:
        return on_one_line(expr.args[0], self.names, self._print, " ")

    def _print_Phrase(self, expr: Phrase) -> str:
        return re.sub(r"#(\d)", lambda slot: self._print(expr.args[2 + int(slot[1])]), expr.args[0].name)

    def _operand(self, body: Any) -> str:
        form = self.names.shown(body)
        is_loose = form.is_Add or isinstance(form, sp.Piecewise) or is_negative(form, self.names)
        return _bracketed(self._print(body)) if is_loose else self._print(body)

    def _print_BigSum(self, expr: Any) -> str:
        body, lower, upper = expr.args
        sign = r"\sum" if isinstance(expr, BigSum) else r"\prod"
        return f"{sign}_{{{self._print(lower)}}}^{{{self._print(upper)}}} {self._operand(body)}"

    _print_BigProduct = _print_BigSum

    def _print_Integral(self, expr: sp.Integral) -> str:
        tex = self._operand(expr.function)
        for variable, *ends in expr.limits:
            limits = "".join(
                f"{m}{{{self._script(end)}}}" for m, end in zip("_^"[2 - len(ends) :], ends, strict=True)
            )
            tex = rf"\int{limits} {tex} \, d{self._print(variable)}"
        return tex

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        rows = [
            rf"\displaystyle {self._print(value)} & "
            + (
                r"\text{otherwise}"
                if condition == sp.true
                else rf"\text{{if }} {self._inline(cleared(condition))}"
            )
            for value, condition in expr.args
        ]
        return r"\begin{cases} " + r" \\[1ex] ".join(rows) + r" \end{cases}"

    def _inline(self, condition: Any) -> str:
        if isinstance(self.names.shown(condition), sp.And):
            return r" \text{ and } ".join(
                _bracketed(self._print(part)) if isinstance(part, sp.Or) else self._print(part)
                for part in condition.args
            )
        return self._print(condition)

    def _print_KroneckerDelta(self, expr: sp.KroneckerDelta, exp: str | None = None) -> str:
        return self._do_exponent(rf"\delta_{{{','.join(map(self._script, expr.args))}}}", exp)

    def _print_Lambda(self, expr: sp.Lambda) -> str:
        return _bracketed(rf"{', '.join(map(self._print, expr.variables))} \mapsto {self._print(expr.expr)}")


def _with_words_joined(pieces: Sequence[Any]) -> list[Any]:
    joined: list[Any] = []
    for piece in pieces:
        if joined and isinstance(piece, Words | Digits) and type(joined[-1]) is type(piece):
            joined[-1] = type(piece)(joined[-1].text + piece.text)
        else:
            joined.append(piece)
    return joined
