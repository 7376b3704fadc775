"""A list of equations, each with the states for which it holds."""

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from symqueue.pickles import load, stored_as
from symqueue.symbolic.printing.forms import Phrase, Statement, indicators_for_cases
from symqueue.symbolic.printing.formulas import ARTICLE_WIDTH, display_math, latex, pretty_lines
from symqueue.symbolic.printing.statements import InWords
from symqueue.symbolic.printing.terminal import terminal_width
from symqueue.symbolic.printing.widths import width

_MOST_TOGETHER = 24  # lines of one display, which no page break may part


class Balance(NamedTuple):
    equation: sp.Eq
    states: sp.Basic


def ranges_of(states: sp.Basic) -> Iterator[sp.Basic]:
    """With the two ends of one range in one chain of inequalities."""
    tests = (
        []
        if states == sp.true
        else sorted(
            sp.And.make_args(states),
            key=lambda t: (len(t.free_symbols - t.rhs.free_symbols) + len(t.rhs.free_symbols), str(t.lhs)),
        )
    )
    highs = {test.lhs: test for test in tests if isinstance(test, sp.Le)}
    lows = {test.lhs: test for test in tests if isinstance(test, sp.Ge) and test.lhs in highs}
    for test in tests:
        if lows.get(test.lhs) == test:
            yield Phrase.of(r"#0 \leq #1 \leq #2", "#0 <= #1 <= #2", test.rhs, test.lhs, highs[test.lhs].rhs)
        elif test.lhs not in lows or highs[test.lhs] != test:
            yield test


class _Sentence(InWords):
    def __init__(self, balance: Balance) -> None:
        self.sides = [indicators_for_cases(side) for side in balance.equation.args]
        self.ranges = list(ranges_of(balance.states))

    def to_statement(self) -> Statement:
        ranges: Statement = [(each, ",") for each in self.ranges[:-1]] + [
            (each,) for each in self.ranges[-1:]
        ]
        return [
            (sp.Eq(*self.sides, evaluate=False),),
            *(("for", *group) for group in ranges[:1]),
            *ranges[1:],
        ]


@stored_as("BalanceEquations")
class BalanceEquations(tuple):
    """Each entry has an `equation`, and the condition on the `states` for which it holds."""

    def __new__(cls, entries: "Iterator[tuple] | list | tuple") -> "BalanceEquations":
        return super().__new__(cls, (Balance(*entry) for entry in entries))

    def __reduce__(self) -> tuple:
        return load, ("BalanceEquations", tuple(map(tuple, self)))

    def __repr__(self) -> str:
        pictures = [pretty_lines(_Sentence(each), terminal_width())[0] for each in self]
        return ("\n\n" if any(len(rows) > 1 for rows in pictures) else "\n").join(
            "\n".join(rows) for rows in pictures
        )

    def to_latex(self) -> str:
        """Math-mode content, with the equals signs in one column and the ranges in another."""
        rows = []
        for sentence in map(_Sentence, self):
            left, right = map(latex, sentence.sides)
            rows.append(
                rf"{left} &= {right}"
                + (r", && " + r",\ ".join(map(latex, sentence.ranges)) if sentence.ranges else "")
            )
        return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self.to_latex()}$"

    def to_document(self) -> str:
        """In one display if all fit their lines, and otherwise each in its own."""
        parts = [
            ([latex(side) for side in each.sides], " ".join(map(latex, each.ranges)))
            for each in map(_Sentence, self)
        ]
        columns = zip(*((*sides, ranges) for sides, ranges in parts), strict=True)
        if (
            sum(max(map(width, column)) for column in columns) + 8 < ARTICLE_WIDTH
            and len(self) <= _MOST_TOGETHER
        ):
            return display_math(self)
        return "\n".join(display_math(_Sentence(each)) for each in self)
