"""What lies beyond a level: the excess over it, and the law given a range."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symqueue.laws.bare.counts import Count
from symqueue.laws.bare.distribution import Atoms, Distribution, Stages, tail_of
from symqueue.laws.bare.finite import NOTHING, Sampled
from symqueue.laws.bare.tails import Tail
from symqueue.laws.operations.by_tail import ByTail, OfOne
from symqueue.laws.operations.expectation import BELOW_ALL, is_between, mean_between
from symqueue.symbolic.algebra.signs import at_least, below, equal, when, zero
from symqueue.symbolic.calculus.closed_forms import summation


def excess(law: Distribution, level: sp.Expr) -> Distribution:
    """The law of max(X - level, 0)."""
    if level == 0:
        return law
    if law.support()[1] != sp.oo and at_least(level, law.support()[1]) == sp.true:
        return NOTHING
    if isinstance(law, Sampled) and level.is_Rational:
        return Sampled((max(value - level, sp.S.Zero), mass) for value, mass in law.atoms())
    return CountExcess(law, level) if law.is_count() and level.is_integer else Excess(law, level)


def conditioned(law: Distribution, low: sp.Expr, high: sp.Expr) -> Distribution:
    """The law of X, given low < X <= high, which must have a positive chance."""
    given = Conditioned(law, low, high)
    if isinstance(law, Sampled) and given.chance.is_Rational:
        return Sampled((value, mass / given.chance) for value, mass in law.atoms() if low < value <= high)
    return law if given.chance == 1 else given


@dataclass(frozen=True)
class _Beyond(OfOne):
    level: sp.Expr

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self.base.support()
        return sp.Max(low - self.level, 0), sp.Max(high - self.level, 0)

    def total_mass(self) -> sp.Expr:
        return self.base.total_mass()

    def has_moment(self, n: int) -> sp.Basic:
        return self.base.has_moment(n)

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return self.base.has_mgf(r)

    def moment(self, n: int) -> sp.Expr:
        return mean_between(self.base, lambda x: (x - self.level) ** n, self.level, sp.oo)

    def factorial_moment(self, n: int) -> sp.Expr:
        return Distribution.factorial_moment(self, n)

    def tail(self) -> Tail:
        return tail_of(self.base).scaled(sp.S.One, -self.level)


class CountExcess(_Beyond, Count):  # type: ignore[misc]
    """max(N - c, 0): those who wait for c servers."""

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        base, level = self.base, self.level
        return when(equal(n, sp.S.Zero), lambda: base.cdf(level), lambda: base.pmf(n + level))

    def mass_above(self, n: sp.Expr) -> sp.Expr:
        return self.base.sf(n + self.level)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        base, last = self.base, self.level - 1
        head = summation(lambda k: base.pmf(k) * z**k, 0, last)
        return summation(base.pmf, 0, last) + (base.pgf(z) - head) / z**self.level


class Excess(_Beyond, ByTail):
    """P(max(X - c, 0) > x) = P(X > x + c)."""

    def atoms(self) -> Atoms | None:
        atoms = self.base.atoms()
        if atoms is None:
            return None
        later = (
            (sp.Max(point - self.level, 0), sp.Piecewise((mass, below(self.level, point)), (0, True)))
            for point, mass in atoms
        )
        return tuple(atom for atom in ((sp.S.Zero, self.base.cdf(self.level)), *later) if atom[1] != 0)

    def is_discrete(self) -> bool:
        return self.base.is_discrete()

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.base.cdf(x + self.level)

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.base.sf(x + self.level)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.base.pdf(x + self.level)

    def pmf_inside(self, x: sp.Expr) -> sp.Expr:
        base, level = self.base, self.level
        return when(equal(x, sp.S.Zero), lambda: base.cdf(level), lambda: base.pmf(x + level))

    def moment(self, n: int) -> sp.Expr:
        return self.base.excess_mean(self.level) if n == 1 else super().moment(n)

    def limited_mean(self, x: sp.Expr) -> sp.Expr:
        return self.base.limited_mean(x + self.level) - self.base.limited_mean(self.level)

    def quantile(self, p: sp.Expr) -> sp.Expr:
        base, level = self.base, self.level
        return when(at_least(base.cdf(level), p), zero, lambda: base.quantile(p) - level)


@dataclass(frozen=True)
class Conditioned(OfOne, ByTail):
    """P(X > x | a < X <= b) = P(x < X <= b) / P(a < X <= b). With b = oo, a defect stays."""

    low: sp.Expr
    high: sp.Expr

    @cached_property
    def _beyond(self) -> sp.Expr:
        return sp.S.Zero if self.high == sp.oo else self.base.sf(self.high)

    @cached_property
    def chance(self) -> sp.Expr:
        return self.base.sf(self.low) - self._beyond

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        ends = (sp.floor(self.low) + 1, sp.floor(self.high)) if self.is_count() else (self.low, self.high)
        return sp.Max(self.base.support()[0], ends[0]), sp.Min(self.base.support()[1], ends[1])

    def total_mass(self) -> sp.Expr:
        return 1 - (1 - self.base.total_mass()) / self.chance if self.high == sp.oo else sp.S.One

    def atoms(self) -> Atoms | None:
        atoms = self.base.atoms()
        kept = (
            (x, sp.Piecewise((mass / self.chance, is_between(x, self.low, self.high)), (0, True)))
            for x, mass in atoms or ()
        )
        return None if atoms is None else tuple(atom for atom in kept if atom[1] != 0)

    def is_count(self) -> bool:
        return self.base.is_count()

    def is_discrete(self) -> bool:
        return self.base.is_discrete()

    def stages(self) -> Stages | None:
        return self.exponential_stages()

    def has_moment(self, n: int) -> sp.Basic:
        return self.base.has_moment(n) if self.high == sp.oo else sp.true

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return self.base.has_mgf(r) if self.high == sp.oo else sp.true

    def tail(self) -> Tail:
        return self.base.tail().times(1 / self.chance)

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return (self.base.cdf(x) - self.base.cdf(self.low)) / self.chance

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return (self.base.sf(x) - self._beyond) / self.chance

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.base.pdf(x) / self.chance

    def pmf_inside(self, x: sp.Expr) -> sp.Expr:
        return when(is_between(x, self.low, self.high), lambda: self.base.pmf(x) / self.chance, zero)

    def _mean_of(self, smooth: sp.Lambda) -> sp.Expr:
        low = when(below(self.low, sp.S.Zero), lambda: BELOW_ALL, lambda: self.low)
        return mean_between(self.base, smooth, low, self.high) / self.chance

    def moment(self, n: int) -> sp.Expr:
        return self._mean_of(sp.Lambda(x := sp.Dummy("x"), x**n))

    def lst(self, s: sp.Expr) -> sp.Expr:
        if self.high == sp.oo and self.low == self.base.support()[0] and not self.is_count():
            return (self.base.lst(s) - self.base.pmf(self.low) * sp.exp(-s * self.low)) / self.chance
        return super().lst(s)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        if self.high != sp.oo:
            return super().pgf(z)
        head = mean_between(self.base, lambda k: z**k, BELOW_ALL, self.low)
        return (self.base.pgf(z) - head) / self.chance

    def limited_mean(self, x: sp.Expr) -> sp.Expr:
        (low, high), area = self.support(), self.base.limited_mean

        def inside(end: sp.Expr) -> sp.Expr:
            return (
                low + (area(end) - (0 if low == 0 else area(low)) - self._beyond * (end - low)) / self.chance
            )

        return when(below(x, low), lambda: x, lambda: inside(sp.Min(x, high)))

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return self.base.quantile(self.base.cdf(self.low) + p * self.chance)
