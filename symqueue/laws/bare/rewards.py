"""Counts whose every measure is the mean of a simple function, as those of a Markov chain are."""

from typing import Literal, NamedTuple

import sympy as sp

from symqueue.laws.bare.counts import Count
from symqueue.laws.bare.distribution import Distribution


class Reward(NamedTuple):
    """A function of a count n: n == value ("equal"), n > value ("above"), value**n ("power") or n**value."""

    kind: Literal["equal", "above", "power", "moment"]
    value: sp.Expr

    def __call__(self, n: sp.Expr) -> sp.Expr:
        if self.kind in ("equal", "above"):
            holds = sp.Eq(n, self.value) if self.kind == "equal" else n > self.value
            return sp.Piecewise((1, holds), (0, True))
        return self.value**n if self.kind == "power" else n**self.value


class RewardedCount(Count):
    """A count that states `mean_of`, and has every moment."""

    def mean_of(self, reward: Reward) -> sp.Expr:
        raise NotImplementedError

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        return self.mean_of(Reward("equal", n))

    def mass_above(self, n: sp.Expr) -> sp.Expr:
        return self.mean_of(Reward("above", n))

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return self.mean_of(Reward("power", z))

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def moment(self, n: int) -> sp.Expr:
        return self.mean_of(Reward("moment", sp.Integer(n)))

    def factorial_moment(self, n: int) -> sp.Expr:
        return Distribution.factorial_moment(self, n)
