"""Sentences with mathematics between dollar signs, written so that they also read well as plain text."""

import re
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.printing.pretty.stringpict import prettyForm

from symqueue.output import escape

_COMMANDS = frozenset(
    ["alpha", "beta", "gamma", "eta", "theta", "lambda", "mu", "xi", "pi", "rho", "sigma", "tau", "phi", "psi", "omega", "epsilon", "Gamma", "Delta", "Lambda", "Phi", "Psi", "bar", "hat", "inf", "int", "sum", "prod", "exp", "log", "sin", "max", "min", "lim", "det"]
)
_SIGNS = {
    "oo": r"\infty",
    "<=": r"\le",
    ">=": r"\ge",
    "!=": r"\ne",
    "->": r"\to",
    "...": r"\dots",
    "|": r"\mid",
}
_SIGNS |= {"*I": "i", "**": "^", "*": r"\ast"}
_TOKEN = re.compile(r'"[^"]*"|(?<=\d)e[-+]\d+|[A-Za-z]{2,}|[<>!]=|->|\.\.\.|(?<= )\|(?= )|\*I|\*\*?')


def _token(match: re.Match[str]) -> str:
    word = match[0]
    if word.startswith('"'):
        return rf"\text{{ {escape(word[1:-1])} }}"
    if re.fullmatch(r"e[-+]\d+", word):
        return rf"\times 10^{{{int(word[1:])}}}"
    if word in _SIGNS or word in _COMMANDS:
        return _SIGNS.get(word, "\\" + word) + " "
    return rf"\operatorname{{{word}}}"


def math_latex(text: str) -> str:
    return _TOKEN.sub(_token, text)


def prose_latex(text: str) -> str:
    parts = text.split("$")
    return "".join(f"${math_latex(part)}$" if k % 2 else escape(part) for k, part in enumerate(parts))


def prose_text(text: str) -> str:
    spaced = re.sub(r' ?"([^"]*)" ?', r" \1 ", text).replace("$", "").replace("*I", "i")
    return (
        re.sub(r"(?<=\S) +", " ", spaced).replace("( ", "(").replace(" )", ")").replace(" ,", ",").strip()
        if '"' in text
        else spaced
    )


class Name(sp.Symbol):
    """The left side of a displayed formula."""

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return math_latex(self.name)

    def _sympystr(self, printer: Any) -> str:
        return prose_text(self.name)

    def _pretty(self, printer: Any) -> prettyForm:
        return prettyForm(prose_text(self.name))


@dataclass(frozen=True)
class Formula:
    """A named expression to display."""

    name: str
    expr: sp.Expr
    relation: str = "="

    @property
    def equation(self) -> sp.Basic:
        relation = "==" if self.relation == "=" else self.relation
        return sp.Rel(Name(self.name), self.expr, relation, evaluate=False)
