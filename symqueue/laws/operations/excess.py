"""A count less one: those who wait for a single server."""

from dataclasses import dataclass

import sympy as sp

from symqueue.laws.bare.counts import Count
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.tails import Tail
from symqueue.symbolic.algebra.signs import equal, when


@dataclass(frozen=True)
class AllButOne(Count):
    """max(N - 1, 0)."""

    count: Distribution

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        return when(equal(n, sp.S.Zero), lambda: self.count.cdf(sp.S.One), lambda: self.count.pmf(n + 1))

    def mass_above(self, n: sp.Expr) -> sp.Expr:
        return self.count.sf(n + 1)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        empty = self.count.pmf(sp.S.Zero)
        return empty + (self.count.pgf(z) - empty) / z

    def moment(self, n: int) -> sp.Expr:
        """E (N - 1)**n, less what N = 0 adds to that."""
        terms = (sp.binomial(n, k) * (-1) ** (n - k) * self.count.moment(k) for k in range(1, n + 1))
        return sp.Add(*terms) + (-1) ** n * (1 - self.count.pmf(sp.S.Zero))

    def factorial_moment(self, n: int) -> sp.Expr:
        return Distribution.factorial_moment(self, n)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self.count.support()
        return sp.Max(low - 1, 0), sp.Max(high - 1, 0)

    def has_moment(self, n: int) -> sp.Basic:
        return self.count.has_moment(n)

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return self.count.has_mgf(r)

    def tail(self) -> Tail:
        return self.count.tail().scaled(sp.S.One, -sp.S.One)

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return self.count.positive_factors()

    def typical_size(self) -> sp.Expr:
        return self.count.typical_size()
