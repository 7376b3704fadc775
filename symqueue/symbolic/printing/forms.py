"""Inert pieces of notation. They stand in for nodes while a formula is printed, and never evaluate."""

from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.symbol import Str


class Form(sp.Expr):
    is_commutative = True
    is_number = False


class Named(Form):
    """A name with an optional subscript and arguments, such as x_r(s)."""

    @classmethod
    def of(cls, name: str, index: Any = None, arguments: Any = ()) -> "Named":
        return cls(Str(name), sp.Tuple(*([] if index is None else [index])), sp.Tuple(*arguments))


class Phrase(Form):
    """A template for LaTeX, a template for a terminal, and the operands that fill their #0, #1, ..."""

    @classmethod
    def of(cls, tex: str, text: str, *operands: Any) -> "Phrase":
        return cls(Str(tex), Str(text), *map(sp.S, operands))


class Spelt(Form):
    """An expression that has been given a name, in the one place where it is written out."""


class Big(Form):
    """`(body, lower, upper)`, where `lower` is a phrase whose first operand is the index."""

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
