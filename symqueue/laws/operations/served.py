"""The wait of those who are served, when patience is exponential."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symqueue.laws.bare.distribution import Atoms, Distribution, OfValue, Periods
from symqueue.laws.bare.tails import Tail


@dataclass(frozen=True)
class ServedWait(Distribution):
    """Those who wait abandon at the `rate` theta, so

    the served have the density f(x) - theta P(W > x). `within(x)`, if given, is in proportion to its CDF.
    """

    wait: Distribution
    rate: sp.Expr
    within: OfValue | None

    @cached_property
    def _share(self) -> sp.Expr:
        return 1 - self.rate * self.wait.moment(1)

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        if self.within is not None:
            return 1 - self.within(x) / self.within(sp.oo)
        return (self.wait.sf(x) - self.rate * self.wait.excess_mean(x)) / self._share

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return (self.wait.pdf(x) - self.rate * self.wait.sf(x)) / self._share

    def atoms(self) -> Atoms:
        return ((sp.S.Zero, self.wait.pmf(sp.S.Zero) / self._share),)

    def lst(self, s: sp.Expr) -> sp.Expr:
        return (self.wait.lst(s) - self.rate * (1 - self.wait.lst(s)) / s) / self._share

    def moment(self, n: int) -> sp.Expr:
        return (self.wait.moment(n) - self.rate * self.wait.moment(n + 1) / (n + 1)) / self._share

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def tail(self) -> Tail:
        return Tail(self.wait.tail().rate)

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return self.wait.has_mgf(r)

    def ripples(self) -> Periods | None:
        return self.wait.ripples()

    def typical_size(self) -> sp.Expr:
        return self.wait.typical_size()
