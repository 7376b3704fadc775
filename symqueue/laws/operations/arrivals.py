"""The number of Poisson arrivals during a random time."""

from dataclasses import dataclass, replace

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symqueue.laws.bare.counts import Count, PoissonCount
from symqueue.laws.bare.distribution import Distribution, tail_of
from symqueue.laws.bare.finite import NOTHING, Constant
from symqueue.laws.bare.tails import Tail, X, geometric_tail


def arrivals_during(rate: sp.Expr, duration: Distribution) -> Distribution:
    if rate == 0 or isinstance(duration, Constant):
        return NOTHING if rate == 0 or duration == NOTHING else PoissonCount(rate * duration.support()[0])
    return ArrivalsDuring(rate, duration)


@dataclass(frozen=True)
class ArrivalsDuring(Count):
    """E z**N = E exp(-rate (1 - z) T), for a `duration` T that is independent of the arrivals."""

    rate: sp.Expr
    duration: Distribution

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return self.duration.lst(self.rate * (1 - z))

    def factorial_moment(self, n: int) -> sp.Expr:
        return self.rate**n * self.duration.moment(n)

    def cumulant(self, n: int) -> sp.Expr:
        """The factorial cumulants are those of rate * T."""
        return sp.Add(*(stirling(n, k) * self.rate**k * self.duration.cumulant(k) for k in range(1, n + 1)))

    def total_mass(self) -> sp.Expr:
        return self.duration.total_mass()

    def has_moment(self, n: int) -> sp.Basic:
        return self.duration.has_moment(n)

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return self.duration.has_mgf(self.rate * (sp.exp(r) - 1))

    def tail(self) -> Tail:
        """N > n when the duration outlasts n + 1 arrivals, which by then take about n / (rate + its decay
        rate).
        """
        tail = tail_of(self.duration)
        if tail.rate == 0:
            return tail.scaled(self.rate) if tail.has_stretch_below(sp.S.Half) else Tail(tail.rate)
        if tail.leading is None:
            return Tail(sp.log(1 + tail.rate / self.rate), degenerate=tail.degenerate)
        ratio, (coefficient, power) = self.rate / (self.rate + tail.rate), tail.leading[:2]
        scale = coefficient * ratio * (X / (self.rate + tail.rate)) ** power
        return replace(geometric_tail(scale, ratio), degenerate=tail.degenerate)

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return self.duration.positive_factors()
