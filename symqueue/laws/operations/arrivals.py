"""The number of Poisson arrivals during a random time."""

from dataclasses import dataclass

import sympy as sp

from symqueue.laws.bare.counts import Count
from symqueue.laws.bare.distribution import Distribution


@dataclass(frozen=True)
class ArrivalsDuring(Count):
    """E z**N = E exp(-rate (1 - z) T), for a `duration` T that is independent of the arrivals."""

    rate: sp.Expr
    duration: Distribution

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return self.duration.lst(self.rate * (1 - z))

    def factorial_moment(self, n: int) -> sp.Expr:
        return self.rate**n * self.duration.moment(n)

    def total_mass(self) -> sp.Expr:
        return self.duration.total_mass()

    def has_moment(self, n: int) -> sp.Basic:
        return self.duration.has_moment(n)

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return self.duration.has_mgf(self.rate * (sp.exp(r) - 1))

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return self.duration.positive_factors()
