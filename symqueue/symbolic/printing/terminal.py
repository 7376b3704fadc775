"""The printer for terminals."""

import re
import shutil
from collections.abc import Sequence
from typing import Any

import sympy as sp
from sympy.printing.pretty.pretty import PrettyPrinter
from sympy.printing.pretty.pretty_symbology import pretty_symbol, pretty_use_unicode
from sympy.printing.pretty.stringpict import prettyForm, stringPict

from symqueue.symbolic.printing.forms import BigSum, Digits, Inline, Named, Phrase, Words
from symqueue.symbolic.printing.naming import Names
from symqueue.symbolic.printing.ordering import (
    decaying,
    is_negative,
    is_quotient,
    needs_brackets,
    on_one_line,
    quotient_of,
    signed_terms,
)
from symqueue.symbolic.printing.text import numeral, printable

_TIGHT = ("(", ")", "[", "]", "...")
_SPACED = {",": ", ", "for": "  for "}
_UNICODE = {"<=": "≤", ">=": "≥", "!=": "≠", "...": "…", "~": "≈", "*": "⋅", "invL": "ℒ⁻¹"}  # noqa: RUF001
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SLOT = re.compile(r"(\(#\d\)|\[#\d\]|\{#\d\}|#\d)")


def terminal_width() -> int:
    return shutil.get_terminal_size().columns


def about() -> str:
    return "≈" if pretty_use_unicode() else "~"


def beside(*parts: Any) -> prettyForm:
    """Pictures and text side by side, on one baseline."""
    return prettyForm(*stringPict.next("", *parts))


class TerminalPrinter(PrettyPrinter):
    def __init__(self, names: Names) -> None:
        super().__init__({"full_prec": True, "wrap_line": False})
        self.names = names

    def line(self, pieces: Sequence[Any]) -> prettyForm:
        parts = []
        for k, piece in enumerate(pieces):
            if isinstance(piece, str):
                padded = piece if piece in _TIGHT else _SPACED.get(piece, f" {piece} ")
                parts.append(self._glyphs(padded if k else padded.lstrip()))
            else:
                parts.append(
                    printable(piece.text) if isinstance(piece, Words | Digits) else self._print(piece)
                )
        return beside(*parts)

    def size(self, pieces: Sequence[Any]) -> float:
        return self.line(pieces).width() + (isinstance(pieces[0], str) and pieces[0] not in _TIGHT)

    def _glyphs(self, text: str) -> str:
        for plain, glyph in _UNICODE.items() if self._use_unicode else ():
            text = text.replace(plain, glyph)
        return (
            re.sub(r"^\d+F\d+", lambda name: name[0].translate(_LOWERED), text) if self._use_unicode else text
        )

    def _print(self, expr: Any, **options: Any) -> prettyForm:
        form = self.names.shown(expr)
        if isinstance(form, sp.Expr) and is_quotient(form):
            return self._quotient(form)
        return super()._print(form, **options)

    def _name(self, name: str) -> str:
        if not self._use_unicode:
            return printable(name)
        stem, prime, rest = re.sub(r"^lam(?![a-zA-Z])", "lambda", printable(name)).partition("'")
        return (stem and pretty_symbol(stem)) + prime + rest

    def _print_Symbol(self, expr: sp.Symbol, bold_name: bool = False) -> prettyForm:
        return prettyForm(self._name(expr.name))

    _print_Dummy = _print_Symbol

    def _print_Integer(self, expr: sp.Integer) -> prettyForm:
        return prettyForm(numeral(expr), binding=prettyForm.NEG if expr < 0 else prettyForm.ATOM)

    def _print_Add(self, expr: sp.Add, order: Any = None) -> prettyForm:
        parts: list[Any] = []
        for negative, term in signed_terms(expr, self.names):
            parts += [
                (" - " if negative else " + ") if parts else "- " if negative else "",
                self._print(term),
            ]
        form = beside(*parts)
        form.binding = prettyForm.ADD
        return form

    def _bracketed(self, expr: Any, left: str = "(", right: str = ")") -> prettyForm:
        return prettyForm(*self._print(expr).parens(left, right))

    def _factors(self, factors: Sequence[Any], alone: bool = False) -> prettyForm:
        parts: list[Any] = []
        for k, factor in enumerate(factors):
            is_loose = needs_brackets(self.names.shown(factor), self.names, k == len(factors) - 1)
            is_bare = not is_loose or (alone and len(factors) == 1)
            parts += [self._glyphs("*"), self._print(factor) if is_bare else self._bracketed(factor)]
        return beside(*parts[1:] or "1")

    def _quotient(self, form: sp.Expr) -> prettyForm:
        if form.is_Rational:
            return prettyForm(numeral(form), binding=prettyForm.DIV)
        parts = quotient_of(form, self.names)
        picture = self._factors(parts.above, alone=bool(parts.below))
        if parts.below:
            picture = prettyForm(
                *stringPict.stack(picture, stringPict.LINE, self._factors(parts.below, True))
            )
        sign = ("- " if parts.below else "-") if parts.negative else ""
        picture = beside(
            sign, picture, *([self._glyphs("*"), self._factors(parts.after)] if parts.after else [])
        )
        picture.binding = prettyForm.NEG if parts.negative else prettyForm.MUL
        return picture

    def _print_Pow(self, power: sp.Pow) -> prettyForm:
        base = self.names.shown(power.base)
        if power.exp is sp.S.Half:
            return self._print_nth_root(power.base, sp.Integer(2))
        is_plain = base.is_Symbol or isinstance(base, Named | sp.Function) or (base.is_Integer and base >= 0)
        is_plain = is_plain and not isinstance(base, sp.exp | sp.Piecewise | sp.Mod)
        return self._raised(self._print(power.base) if is_plain else self._bracketed(power.base), power.exp)

    def _raised(self, base: prettyForm, exponent: Any) -> prettyForm:
        if self._use_unicode and exponent.is_Integer and exponent >= 0:
            raised = str(exponent).translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))
            return beside(base, stringPict(raised, base.baseline))
        top = self._print(exponent)
        return beside(base, stringPict(str(top), top.height() + base.baseline))

    def _print_ExpBase(self, expr: sp.Expr) -> prettyForm:
        return self._raised(self._print(sp.E), decaying(expr.args[0]))

    def _print_Named(self, expr: Named) -> prettyForm:
        name, index, arguments = expr.args
        subscript = ",".join(re.sub(r" |\b_", "", sp.sstr(k)) for k in index)
        text = self._name(f"{name.name}_{subscript}" if subscript else name.name)
        is_plain = len(subscript) < 3 or subscript.isdigit()
        text = (
            text
            if (subscript.isalnum() and (is_plain or "_" not in text)) or not subscript
            else f"{self._name(name.name)}[{subscript}]"
        )
        return (
            beside(text, prettyForm(*self._print_seq(arguments).parens())) if arguments else prettyForm(text)
        )

    def _print_Order(self, expr: sp.Order) -> prettyForm:
        return beside("O", self._bracketed(expr.expr))

    def _print_Indexed(self, expr: sp.Indexed) -> prettyForm:
        return beside(
            self._print(expr.base.label), prettyForm(*self._print_seq(expr.indices).parens("[", "]"))
        )

    def _print_Min(self, expr: sp.Expr) -> prettyForm:
        return beside(type(expr).__name__.lower(), prettyForm(*self._print_seq(expr.args).parens()))

    _print_Max = _print_Min

    def _print_Inline(self, expr: Inline) -> prettyForm:
        def text_of(factor: Any) -> str:
            picture = self._print(factor)
            return str(picture) if picture.height() == 1 else printable(sp.sstr(factor))

        return prettyForm(on_one_line(expr.args[0], self.names, text_of, self._glyphs("*")))

    def _print_Phrase(self, expr: Phrase) -> prettyForm:
        parts = []
        for k, part in enumerate(_SLOT.split(expr.args[1].name)):
            if k % 2 == 0:
                parts.append(self._glyphs(part))
            elif part[0] == "#":
                parts.append(self._print(expr.args[2 + int(part[1])]))
            else:
                parts.append(self._bracketed(expr.args[2 + int(part[2])], part[0], part[3]))
        return beside(*parts)

    def _print_BigSum(self, expr: Any) -> prettyForm:
        body, lower, upper = expr.args
        signs = ("∑", "∏") if self._use_unicode else ("Sum", "Prod")
        sign = prettyForm(*stringPict(signs[not isinstance(expr, BigSum)]).above(self._print(upper)))
        form = self.names.shown(body)
        operand = self._bracketed(body) if form.is_Add or is_negative(form, self.names) else self._print(body)
        return beside(prettyForm(*sign.below(self._print(lower))), " ", operand)

    _print_BigProduct = _print_BigSum
