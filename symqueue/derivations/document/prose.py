"""Sentences with mathematics between dollar signs, in a notation that also reads well as plain text.

Greek letters and operators are spelt out, scripts go in braces, and words inside mathematics go in quotes.
"""

import re
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.printing.pretty import pretty_symbology
from sympy.printing.pretty.stringpict import prettyForm

from symqueue.output import escape
from symqueue.symbolic.evaluation.evaluate import evaluate

_GREEK = pretty_symbology.greek_unicode
_OPERATORS = ("bar", "hat", "inf", "exp", "log", "sin", "max", "min", "lim", "det")
# Each sign as LaTeX and as Unicode.
_SIGNS = {
    "oo": (r"\infty", "∞"),
    "<=": (r"\le", "≤"),
    ">=": (r"\ge", "≥"),
    "->": (r"\to", "→"),
    "...": (r"\dots", "..."),
    "|": (r"\mid", "|"),
    "*": (r"\ast", "*"),
    "int": (r"\int", "∫"),
    "sum": (r"\sum", "∑"),
    "prod": (r"\prod", "∏"),
}
_TOKEN = re.compile(r"(?<=\d)e[-+]\d+|[A-Za-z]{2,}|[<>]=|->|\.\.\.|(?<= )\|(?= )|\*")
_SCRIPT = re.compile(r"([_^])(?:\{([0-9a-z,+-]+)\}|([0-9a-z])(?![a-z]))")
_INTEGRAL = re.compile(r"(int|∫)_(\w|\{[^{}]*\})\^(oo|\w|∞|\{[^{}]*\})")
_QUOTED = re.compile(r' ?"([^"]*)" ?')


def _latex_token(match: re.Match[str]) -> str:
    word = match[0]
    if re.fullmatch(r"e[-+]\d+", word):
        return rf"\times 10^{{{int(word[1:])}}}"
    if word in _SIGNS:
        return _SIGNS[word][0] + " "
    return rf"\{word} " if word in _GREEK or word in _OPERATORS else rf"\operatorname{{{word}}}"


def _runs(text: str, in_math: bool) -> list[tuple[bool, str]]:
    """The stretches of a sentence, each with whether it is mathematics."""

    def unquoted(match: re.Match[str]) -> str:
        before, after = match.string[: match.start()][-1:], match.string[match.end() :][:1]
        return f"${' ' * (before not in '([$')}{match[1]}{' ' * (after not in ')],$')}$"

    parts = _QUOTED.sub(unquoted, f"${text}$" if in_math else text).split("$")
    return [(bool(k % 2), part) for k, part in enumerate(parts) if part]


def math_latex(text: str, in_math: bool = True) -> str:
    """A claim's mathematics as LaTeX for math mode."""
    return "".join(
        _TOKEN.sub(_latex_token, part) if is_math else rf"\text{{{escape(part)}}}"
        for is_math, part in _runs(text, in_math)
    )


def prose_latex(text: str) -> str:
    """A claim's prose as LaTeX for text mode."""
    return "".join(
        f"${math_latex(part)}$" if is_math else escape(part) for is_math, part in _runs(text, False)
    )


def _script(match: re.Match[str]) -> str:
    glyphs = {",": ","} | (pretty_symbology.sub if match[1] == "_" else pretty_symbology.sup)
    letters = [glyphs.get(character) for character in match[2] or match[3]]
    return match[0] if None in letters else "".join(letters)


def _unicode(math: str) -> str:
    signs = {**_GREEK, **{word: glyph for word, (_, glyph) in _SIGNS.items()}}
    math = re.sub(r"hat (\w)", "\\1\u0302", re.sub(r"bar (\w)", "\\1\u0304", math))
    math = _TOKEN.sub(lambda match: signs.get(match[0], match[0]), math)
    return _SCRIPT.sub(_script, _INTEGRAL.sub(_with_range, math))


def _without_braces(math: str) -> str:
    """What no script can show: e^{-L} as exp(-L), any other in round brackets, and limits as a range."""
    math = _INTEGRAL.sub(_with_range, math)
    while found := re.search(r"(\be\^|[_^])\{([^{}]*)\}", math):
        opening = "exp" if found[1] == "e^" else found[1]
        math = f"{math[: found.start()]}{opening}({found[2]}){math[found.end() :]}"
    return math


def _with_range(match: re.Match[str]) -> str:
    return f"{match[1]}[{match[2].strip('{}')}, {match[3].strip('{}')}]"


def prose_text(text: str, in_math: bool = False, use_unicode: bool = False) -> str:
    """A claim's prose for a terminal."""
    return "".join(
        _without_braces(_unicode(part) if use_unicode else part) if is_math else part
        for is_math, part in _runs(text, in_math)
    )


class Name(sp.Symbol):
    """A symbol whose name is written in this notation."""

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return math_latex(self.name)

    def _sympystr(self, printer: Any) -> str:
        return prose_text(self.name, in_math=True)

    def _pretty(self, printer: Any) -> prettyForm:
        return prettyForm(prose_text(self.name, in_math=True, use_unicode=printer._use_unicode))


@dataclass(frozen=True)
class Formula:
    """A named expression to display, in decimals if `digits` is given."""

    name: str
    expr: sp.Expr
    relation: str = "="
    digits: int | None = None

    @property
    def shown(self) -> sp.Expr:
        if self.digits is None:
            return self.expr
        return self.expr.evalf(self.digits) if self.expr.free_symbols else evaluate(self.expr, self.digits)

    @property
    def equation(self) -> sp.Basic:
        relation = "==" if self.relation == "=" else self.relation
        return sp.Rel(Name(self.name), self.shown, relation, evaluate=False)
