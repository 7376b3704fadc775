"""The time average of the number present over a window."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import sympy as sp

from symqueue.laws.bare.by_transform import ByTransform
from symqueue.laws.bare.distribution import Distribution, OfValue, Periods, joined
from symqueue.laws.operations.affine import affine
from symqueue.laws.operations.lattice import span_of
from symqueue.queues.infinite.populations import Populations
from symqueue.queues.infinite.with_rate import against_tail, with_inverse
from symqueue.symbolic.algebra.power_series import cumulant_from, moment_from
from symqueue.symbolic.calculus.closed_forms import integral
from symqueue.symbolic.laplace.inverter import FADING_SCV
from symqueue.symbolic.laplace.transforms import transform_of
from symqueue.symbolic.nodes.measure import FunctionOf, measure, subject


def time_average(populations: Populations, start: sp.Expr, stop: sp.Expr) -> Distribution:
    return affine(Area(populations, start, stop - start), 1 / (stop - start))


@subject("time average")
class CompoundPoisson(NamedTuple):
    """The area over a window. If service takes multiples of `span` and nobody is there for sure at first, it
    is compound Poisson, with `overlapping(v)` jumps above v in the mean, and none above `longest`.
    """

    start: sp.Expr
    length: sp.Expr
    span: Any = None
    overlapping: Any = None
    longest: Any = None


@dataclass(frozen=True)
class Area(ByTransform):
    """The integral of N over a window. Each customer adds its overlap, so the law is compound Poisson.

    If m(v) customers overlap by more than v in the mean, the transform is exp(-s int exp(-s v) m(v) dv).
    """

    populations: Populations
    start: sp.Expr
    length: sp.Expr

    def _overlapping(self, overlap: sp.Expr) -> sp.Expr:
        """m(v)."""
        populations, start = self.populations, self.start
        later = populations.arrived(start + self.length - overlap, start)
        return populations.together(start, start + overlap) + populations.service.sf(overlap) * later

    def _old_overlapping(self, overlap: sp.Expr) -> sp.Expr:
        """The same for one customer of a fixed start."""
        return self.populations.survives(self.start + overlap)

    def lst(self, s: sp.Expr) -> sp.Expr:
        new = sp.exp(-s * transform_of(self._overlapping, s, self.length))
        if self.populations.fixed == 0:
            return new
        return new * (1 - s * transform_of(self._old_overlapping, s, self.length)) ** self.populations.fixed

    def _measure(self, shown: sp.Expr, kind: str, x: sp.Expr) -> sp.Expr:
        service, v = self.populations.service, sp.Dummy("v", positive=True)
        area, (low, high) = CompoundPoisson(self.start, self.length), service.support()
        span = span_of(service) if service.is_discrete() and low != high else None
        if span is not None and self.populations.fixed == 0:
            area = area._replace(
                span=span,
                overlapping=FunctionOf(self._overlapping(v), v),
                longest=sp.Min(self.length, high),
            )
        return measure(shown, kind, area, x)

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._measure(super().cdf_inside(x), "cdf", x)

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._measure(super().sf_inside(x), "sf", x)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._measure(super().pdf_inside(x), "pdf", x)

    def total_mass(self) -> sp.Expr:
        return sp.S.One

    def mass_at_zero(self) -> sp.Expr:
        old_gone = (1 - self._old_overlapping(sp.S.Zero)) ** self.populations.fixed
        return sp.exp(-self._overlapping(sp.S.Zero)) * old_gone

    def jump_bound(self, x: sp.Expr) -> sp.Expr:
        """An atom needs every overlap to be the whole window, or a whole service time that is an atom."""
        populations, start, stop = self.populations, self.start, self.start + self.length
        atoms = populations.service.atoms()
        if atoms is None:
            return sp.S.One
        atomic = sp.Add(*(mass for point, mass in atoms if point != 0))
        if atomic == 0 and start == 0 and populations.starts_empty:
            return sp.S.Zero
        exact = populations.together(start, stop) + atomic * populations.arrived(stop, start)
        return sp.exp(exact - self._overlapping(sp.S.Zero))

    def ripples(self) -> Periods | None:
        service = self.populations.service
        return joined(((self.length, sp.Rational(FADING_SCV)),), service.peaks(), service.ripples())

    def _overlap_moment(self, overlapping: OfValue, n: int) -> sp.Expr:
        return n * integral(lambda v: v ** (n - 1) * overlapping(v), 0, self.length)

    def _new_cumulant(self, n: int) -> sp.Expr:
        """From an empty system at time 0, m(v) is S(v) times the arrivals up to the length less v."""
        populations, length = self.populations, self.length
        if self.start != 0 or populations.poisson_mean != 0:
            return self._overlap_moment(self._overlapping, n)

        def of_tail(tail: sp.Expr, s: sp.Symbol) -> sp.Expr:
            return (-1) ** (n - 1) * tail.diff(s, n - 1) / s

        service = populations.service
        shown = against_tail(service, lambda v: v ** (n - 1) * populations.arrived(length - v), length, "v")
        return n * with_inverse(shown, populations.rate, service, of_tail, length)

    def cumulant(self, n: int) -> sp.Expr:
        """n int v**(n - 1) m(v) dv, and the cumulant of each old customer's overlap."""
        new, fixed = self._new_cumulant(n), self.populations.fixed
        if fixed == 0:
            return new
        old = [self._overlap_moment(self._old_overlapping, k) for k in range(1, n + 1)]
        return new + fixed * cumulant_from(old)

    def moment(self, n: int) -> sp.Expr:
        return moment_from([self.cumulant(k) for k in range(1, n + 1)])

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return sp.true

    def typical_size(self) -> sp.Expr:
        return self.cumulant(1)
