"""Inert pieces of notation. They stand in for nodes while a formula is printed, and never evaluate."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any, ClassVar

import sympy as sp
from sympy.core.symbol import Str


class Form(sp.Expr):
    is_commutative = True
    is_number = False


class Notated(sp.Expr):
    """An expression that says how it is written. Every printer, ours and SymPy's, goes by `notation`."""

    is_written_as_sum: ClassVar[bool] = False  # so that its terms can join those beside it

    is_refusal: ClassVar[bool] = False  # it stands where a formula's conditions fail

    def guarded_form(self) -> sp.Expr | None:
        """The formula that it shows, if that has a guard."""
        return None

    def notation(self, names: Any) -> sp.Basic:
        """What to print in its place. `names` gives out letters, and takes the clauses that define them."""
        raise NotImplementedError

    def written_parts(self) -> tuple[list[sp.Basic], sp.Symbol | None]:
        """The expressions that its notation shows, and the variable that it binds in them, if shown."""
        raise NotImplementedError


class Named(Form):
    """A name with an optional subscript and arguments, such as x_r(s)."""

    @classmethod
    def of(cls, name: str, index: Any = None, arguments: Any = ()) -> "Named":
        indices = index if isinstance(index, sp.Tuple) else sp.Tuple(*([] if index is None else [index]))
        return cls(Str(name), indices, sp.Tuple(*arguments))


class Phrase(Form):
    """A template for LaTeX, a template for a terminal, and the operands that fill their #0, #1, ..."""

    @classmethod
    def of(cls, tex: str, text: str, *operands: Any) -> "Phrase":
        return cls(Str(tex), Str(text), *map(sp.S, operands))


class Spelt(Form):
    """An expression that has been given a name, in the one place where it is written out."""


class Trailing(Spelt):
    """A factor that is written last, as the time is in an exponent."""


class Inline(Form):
    """An expression whose fractions are written with a slash."""


class Big(Form):
    """`(body, lower, upper)`, where `lower` is a phrase whose first operand is the index."""

    @classmethod
    def of(cls, body: Any, index: sp.Symbol, low: Any, high: Any) -> "Big":
        return cls(body, Phrase.of("#0=#1", "#0=#1", index, low), sp.S(high))

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return super().free_symbols - {self.args[1].args[2]}


class BigSum(Big):
    pass


class BigProduct(Big):
    pass


@dataclass(frozen=True)
class Words:
    """Running text inside a formula."""

    text: str


@dataclass(frozen=True)
class Digits:
    """A run of digits out of a number that is too long for one line."""

    text: str


# A piece is an expression, `Words`, `Digits`, or a mark given as a string: + - = , ( ) and the like.
# A line may break between two groups of pieces, and never inside one.
Group = tuple[Any, ...]
Statement = list[Group]


def words(text: str) -> Statement:
    """`text`, free to break at its spaces."""
    parts = text.split(" ")
    return [(Words(word),) for word in [f"{part} " for part in parts[:-1]] + parts[-1:] if word]


def joined(tex: str, text: str, parts: Iterable[sp.Basic]) -> sp.Basic:
    """The parts in a row, with this between them in LaTeX and on a terminal."""
    return reduce(lambda first, other: Phrase.of(f"#0{tex}#1", f"#0{text}#1", first, other), parts)


def condition_in_words(test: sp.Basic) -> sp.Basic:
    """With commas for "and"."""
    if isinstance(test, sp.Or):
        return joined(r"\text{ or }", " or ", map(_enclosed_condition, test.args))
    return joined(",\\ ", ", ", map(_enclosed_condition, test.args)) if isinstance(test, sp.And) else test


def _enclosed_condition(test: sp.Basic) -> sp.Basic:
    return Phrase.of("(#0)", "(#0)", condition_in_words(test)) if isinstance(test, sp.And | sp.Or) else test


def indicator(test: sp.Basic) -> Phrase:
    return Phrase.of(r"\mathbf{1}\{#0\}", "1{#0}", condition_in_words(test))


def indicators_for_cases(expr: sp.Expr) -> sp.Expr:
    """With a factor that is 1 or 0, in place of each `Piecewise` that is 0 but for one case."""

    def written(*cases: Any) -> sp.Expr:
        is_indicator = len(cases) == 2 and cases[1] == (0, True)
        return cases[0][0] * indicator(cases[0][1]) if is_indicator else sp.Piecewise(*cases)

    return expr.replace(sp.Piecewise, written)
