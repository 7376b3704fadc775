"""A law that is scaled and shifted."""

from dataclasses import dataclass

import sympy as sp

from symqueue.laws.bare.distribution import (
    Atoms,
    Distribution,
    Humps,
    OfValue,
    Periods,
    Stages,
    peaks_among,
)
from symqueue.laws.bare.finite import Constant
from symqueue.laws.bare.tails import Tail
from symqueue.symbolic.algebra.signs import below, when
from symqueue.symbolic.nodes.deferred import raised


def affine(base: Distribution, factor: sp.Expr = sp.S.One, offset: sp.Expr = sp.S.Zero) -> Distribution:
    """The law of factor * X + offset, for factor, offset >= 0."""
    if factor == 0:
        return Constant(offset)
    if isinstance(base, Constant):
        return Constant(factor * base.value + offset)
    if isinstance(base, Affine):
        return affine(base.base, factor * base.factor, factor * base.offset + offset)
    return base if (factor, offset) == (1, 0) else Affine(base, factor, offset)


@dataclass(frozen=True)
class Affine(Distribution):
    base: Distribution
    factor: sp.Expr
    offset: sp.Expr

    def _image(self, x: sp.Expr) -> sp.Expr:
        return x if x == sp.oo else self.factor * x + self.offset

    def _source(self, x: sp.Expr) -> sp.Expr:
        source = (x - self.offset) / self.factor
        return sp.expand_mul(source) if self.base.is_count() else source  # so that a whole number shows

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self.base.support()
        return self._image(low), self._image(high)

    def density_from(self) -> sp.Expr:
        return self._image(self.base.density_from())

    def total_mass(self) -> sp.Expr:
        return self.base.total_mass()

    def atoms(self) -> Atoms | None:
        atoms = self.base.atoms()
        return None if atoms is None else tuple((self._image(point), mass) for point, mass in atoms)

    def is_count(self) -> bool:
        return bool(self.base.is_count() and self.factor.is_integer and self.offset.is_integer)

    def is_discrete(self) -> bool:
        return self.base.is_discrete()

    def stages(self) -> Stages | None:
        stages = self.base.stages() if self.offset == 0 else None
        if stages is None:
            return None
        return Stages(stages.initial, tuple(tuple(q / self.factor for q in row) for row in stages.generator))

    def _scaled(self, periods: Periods | None) -> Periods | None:
        return None if periods is None else tuple((self.factor * mean, scv) for mean, scv in periods)

    def peaks(self) -> Periods | None:
        if self.offset == 0 or self.base.is_count():
            return self._scaled(self.base.peaks())
        # A shift turns any narrow part near 0 into a peak.
        return peaks_among(self.humps())

    def humps(self) -> Humps | None:
        humps = self.base.humps()
        return (
            None if humps is None else tuple((self._image(mean), self.factor**2 * var) for mean, var in humps)
        )

    def ripples(self) -> Periods | None:
        return self._scaled(self.base.ripples())

    def may_cancel_at(self, s: sp.Expr) -> bool:
        return self.base.may_cancel_at(self.factor * s)

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return self.base.positive_factors()

    def typical_size(self) -> sp.Expr:
        return self.factor * self.base.typical_size()

    def has_moment(self, n: int) -> sp.Basic:
        return self.base.has_moment(n)

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return self.base.has_mgf(self.factor * r)

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.base.cdf_inside(self._source(x))

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.base.sf_inside(self._source(x))

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.base.pdf_inside(self._source(x)) / self.factor

    def pmf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.base.pmf_inside(self._source(x))

    def limited_square(self, x: sp.Expr) -> sp.Expr:
        if self.offset != 0:
            return super().limited_square(x)
        return self.factor**2 * self.base.limited_square(x / self.factor)

    def over_atoms(self, function: OfValue, top: sp.Expr) -> sp.Expr | None:
        return self.base.over_atoms(lambda point: function(self._image(point)), self._source(top))

    def lst(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(-s * self.offset) * self.base.lst(self.factor * s)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return raised(z, self.offset) * self.base.pgf(raised(z, self.factor))

    def moment(self, n: int) -> sp.Expr:
        """The sum of C(n, k) factor**k E X**k offset**(n - k)."""
        orders = range(1, n + 1) if self.offset != 0 else [n]
        terms = (
            sp.binomial(n, k) * self.factor**k * self.base.moment(k) * self.offset ** (n - k) for k in orders
        )
        return self.offset**n + sp.Add(*terms)

    def moment_of_order(self, n: sp.Expr) -> sp.Expr:
        return (
            self.factor**n * self.base.moment_of_order(n) if self.offset == 0 else super().moment_of_order(n)
        )

    def tail(self) -> Tail:
        return self.base.tail().scaled(self.factor, self.offset)

    def cumulant(self, n: int) -> sp.Expr:
        return self.factor**n * self.base.cumulant(n) + (self.offset if n == 1 else 0)

    def limited_mean(self, x: sp.Expr) -> sp.Expr:
        return when(
            below(x, self.offset), lambda: x, lambda: self._image(self.base.limited_mean(self._source(x)))
        )

    def excess_mean(self, x: sp.Expr) -> sp.Expr:
        return when(
            below(x, self.offset),
            lambda: self.moment(1) - x,
            lambda: self.factor * self.base.excess_mean(self._source(x)),
        )

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return self._image(self.base.quantile(p))
