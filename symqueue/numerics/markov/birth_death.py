"""Transforms of a birth-and-death chain with constant births, as continued fractions.

The functions use only arithmetic, so they serve balls, series and formulas alike.
"""

from collections.abc import Callable
from dataclasses import dataclass

from flint import acb

from symqueue.numerics.core.balls import Value
from symqueue.numerics.core.precision import checkpoint


def _centred(value: Value) -> Value:
    # The recurrences contract, but rectangular balls would still grow at every step.
    return value.mid() if isinstance(value, acb) else value


@dataclass(frozen=True)
class BirthDeath:
    """A chain that is followed up to level `top`.

    Passage times are carried as 1 minus their transforms, which cannot cancel however small s is.
    `beyond` is that complement for a descent from above the top.
    """

    birth: Value
    death: Callable[[int], Value]
    top: int
    beyond: Value

    def descents(self, s: Value, lowest: int) -> list[Value]:
        """For n = lowest..top + 1, the complement for the time from level n to n - 1."""
        found = [self.beyond]
        for n in range(self.top, lowest - 1, -1):
            checkpoint()
            lost = s + self.birth * found[-1]
            found.append(_centred(lost / (lost + self.death(n))))
        return found[::-1]

    def resolvent(self, s: Value, start: int) -> list[Value]:
        """For n = 0..top, the transform of the probability of level n."""
        below = [s]
        for n in range(1, start + 1):
            checkpoint()
            below.append(_centred(s + self.death(n) * below[-1] / (below[-1] + self.birth)))
        descents = self.descents(s, start + 1)
        row = [1 / (below[-1] + self.birth * descents[0])]
        for n in range(start, 0, -1):
            row.append(_centred(row[-1] * self.death(n) / (below[n - 1] + self.birth)))
        row.reverse()
        for n, onward in zip(range(start + 1, self.top + 1), descents[1:], strict=False):
            row.append(_centred(row[-1] * self.birth / (s + self.birth * onward + self.death(n))))
        return row
