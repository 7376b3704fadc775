"""A condition on a model's symbols, with the error to give where it fails."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import sympy as sp

from symqueue.errors import ParameterError, SymqueueError, UnstableError, brief


@dataclass(frozen=True)
class Requirement:
    """`message` has a {} for each of the values `shown`. `is_guard` says that formulas carry it."""

    condition: sp.Basic
    message: str
    shown: tuple[sp.Expr, ...] = ()
    is_stability: bool = False
    is_guard: bool = False

    def error(self, values: Iterable[object]) -> SymqueueError:
        shown = [brief(value) for value in values]
        if not self.is_stability:
            return ParameterError(self.message.format(*shown))
        error = UnstableError(self.message.format(*shown))
        with suppress(ValueError, OverflowError):
            error.load = max(float(Fraction(text)) for text in shown)
        return error


def merged(requirements: Iterable[Requirement]) -> tuple[Requirement, ...]:
    """One for each condition, in the order of first mention. The last mention gives its details."""
    return tuple({requirement.condition: requirement for requirement in requirements}.values())
