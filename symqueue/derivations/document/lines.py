"""The displayed equations of a step, and the terms of probability that they hold."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import sympy as sp
from sympy.printing.pretty.pretty_symbology import pretty_use_unicode

from symqueue.derivations.document.prose import Name, math_latex, prose_text
from symqueue.symbolic.printing.equations import ranges_of
from symqueue.symbolic.printing.forms import (
    Named,
    Notated,
    Phrase,
    Statement,
    condition_in_words,
    indicators_for_cases,
)
from symqueue.symbolic.printing.formulas import embedded_latex, embedded_picture
from symqueue.symbolic.printing.naming import Names
from symqueue.symbolic.printing.statements import InWords


class Term(Notated):
    """`Term(Name(pattern), *arguments)`: a chance or a transform, which stands for its value.

    The pattern is a phrase such as "P(W > #0)", a function, or a letter that takes subscripts: "p_", or
    "p_()" if it takes an argument after them.
    """

    is_commutative = True

    def notation(self, names: Names) -> sp.Basic:
        pattern, arguments = self.args[0].name, self.args[1:]
        if pattern.endswith("_"):
            return Named.of(pattern[:-1], sp.Tuple(*arguments))
        if pattern.endswith("_()"):
            return Named.of(pattern[:-3], sp.Tuple(*arguments[:-1]), arguments[-1:])
        if "#" not in pattern:
            return Named.of(pattern, None, arguments)
        return Phrase.of(math_latex(pattern), prose_text(pattern, True, pretty_use_unicode()), *arguments)

    def written_parts(self) -> tuple[list[sp.Basic], None]:
        return list(self.args[1:]), None

    def _sympystr(self, printer: Any) -> str:
        pattern, arguments = self.args[0].name, [printer.doprint(each) for each in self.args[1:]]
        if "#" not in pattern:
            listed = ", ".join(arguments)
            if pattern.endswith("_()"):
                return f"{pattern[:-3]}[{', '.join(arguments[:-1])}]({arguments[-1]})"
            return f"{pattern[:-1]}[{listed}]" if pattern.endswith("_") else f"{pattern}({listed})"
        text = prose_text(pattern, True)
        for k, argument in enumerate(arguments):
            text = text.replace(f"#{k}", argument)
        return text

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return embedded_latex(self, False, exp)

    def _pretty(self, printer: Any) -> Any:
        return embedded_picture(self, False)


class About(Notated, sp.Atom):
    """A function of the state, or a condition on it, as an argument of a term. Nothing looks into it."""

    is_commutative, is_number = True, False
    shown: sp.Basic

    def __new__(cls, shown: sp.Basic) -> "About":
        about = super().__new__(cls)
        about.shown = shown
        return about

    def _hashable_content(self) -> tuple:
        return (self.shown,)

    def notation(self, names: Names) -> sp.Basic:
        return (
            indicators_for_cases(self.shown)
            if isinstance(self.shown, sp.Expr)
            else condition_in_words(self.shown)
        )

    def written_parts(self) -> tuple[list[sp.Basic], None]:
        return [self.shown], None

    def _sympystr(self, printer: Any) -> str:
        return printer.doprint(self.shown)


def holds_terms(expr: sp.Basic) -> bool:
    return expr.has(Name)


@dataclass(frozen=True)
class Line(InWords):
    """Some equal `sides`, and the condition on which they are. `about` is a decimal value that follows."""

    sides: tuple[sp.Expr, ...]
    states: sp.Basic = sp.true
    about: sp.Expr | None = None

    @property
    def equation(self) -> sp.Basic:
        return sp.Eq(self.sides[0], self.sides[-1], evaluate=False)

    def pairs(self) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        return pairwise(self.sides)

    def to_statement(self) -> Statement:
        first, *others = (side if side.is_Piecewise else indicators_for_cases(side) for side in self.sides)
        groups: Statement = [(first,), *(("=", side) for side in others)]
        groups += [] if self.about is None else [("~", self.about)]
        ranges = list(ranges_of(self.states))
        pieces = [(each, ",") for each in ranges[:-1]] + [(each,) for each in ranges[-1:]]
        return [*groups, *(("for", *piece) for piece in pieces[:1]), *pieces[1:]]


def balanced(net: sp.Expr) -> Line:
    """That it is 0, with its losses on the left and its gains on the right."""
    ones = dict.fromkeys(net.atoms(Term), sp.S.One)
    losses, gains = sp.sift(sp.Add.make_args(net), lambda x: bool(x.xreplace(ones).is_negative), binary=True)
    return line(-sp.Add(*losses), sp.Add(*gains))


def equals(left: Any, right: Any) -> sp.Basic:
    """For a sentence."""
    return sp.Eq(left, right, evaluate=False)


def line(*sides: Any, states: Any = sp.true) -> Line:
    """Without a side that only repeats another."""
    kept = {_without_indices(sp.S(side)): sp.S(side) for side in sides}
    return Line(tuple(kept.values()), sp.S(states))


def _without_indices(expr: sp.Expr) -> sp.Expr:
    indices = {total.variables[0] for total in expr.atoms(sp.Sum, sp.Integral)}
    return expr.xreplace(dict.fromkeys(indices, sp.Symbol(""))) if len(indices) == 1 else expr
