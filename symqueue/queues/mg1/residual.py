"""The residual busy period theta of M/G/1 at a finite time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import sympy as sp

from symqueue.laws.bare.distribution import (
    Distribution,
    OfValue,
    unknown_mgf,
)
from symqueue.queues.mg1.emptying import Busy
from symqueue.queues.mg1.net_input import NetInput
from symqueue.queues.mg1.transient import Workload
from symqueue.symbolic.algebra.signs import equal, when, zero
from symqueue.symbolic.calculus.closed_forms import integral, summation
from symqueue.symbolic.calculus.expansion import moment_series


def mixed_moment(net: NetInput, work: Distribution, workload: int, residual: int) -> sp.Expr:
    """E eta**workload theta**residual, from E[exp(-s theta) | eta] = exp(-u eta) where drift(u) = s."""
    moments = [work.moment(k) if k else sp.S.One for k in range(workload, workload + residual + 1)]
    return net.clearing_moment(partial(moment_series, moments), residual) if residual else moments[0]


@dataclass(frozen=True)
class ResidualAt(Distribution):
    """P(theta(t) > x) = P(B_i > t + x) + lambda int_0^t P0(t - r) P(B > r + x) dr.

    The busy period in progress is the first, or one that an arrival began at an empty system.
    """

    work: Workload

    def _over_busy_periods(self, of_length: Callable[[Distribution], OfValue], x: sp.Expr) -> sp.Expr:
        work, t, later = self.work, self.work.time, of_length(Busy(self.work.net))
        first = zero() if work.start == 0 else of_length(Busy(work.net, work.start))(t + x)
        return first + work.net.rate * integral(
            lambda age: work.empty.at(t - age) * later(age + x), 0, t, "r"
        )

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.with_exact_start(
            x, lambda mass: 1 - mass, lambda: self._over_busy_periods(lambda busy: busy.sf, x)
        )

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        net, end = self.work.net, self.work.time + x
        smooth = zero() if net.service.is_discrete() else self._over_busy_periods(lambda busy: busy.pdf, x)
        if not net.has_atoms:
            return smooth

        def begun(j: sp.Expr) -> sp.Expr:
            """An atom of a busy period's length is spread out by the time at which it began."""
            return self.work.empty.at(end - j * net.span) * Busy(net).pmf(j * net.span)

        return smooth + net.rate * summation(begun, sp.floor(x / net.span) + 1, sp.floor(end / net.span), "j")

    def pmf_inside(self, x: sp.Expr) -> sp.Expr:
        work = self.work

        def first_ends() -> sp.Expr:
            return zero() if work.start == 0 else Busy(work.net, work.start).pmf(work.time + x)

        return when(equal(x, sp.S.Zero), lambda: work.pmf_inside(sp.S.Zero), first_ends)

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self.work.lst(self.work.net.drift_root(s))

    def moment(self, n: int) -> sp.Expr:
        return mixed_moment(self.work.net, self.work, 0, n)

    def total_mass(self) -> sp.Expr:
        return self.work.net.chance_to_empty(self.lst)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self.work.support()
        return low, sp.oo if high != 0 else high

    def has_moment(self, n: int) -> sp.Basic:
        return self.work.net.is_stable & self.work.has_moment(n)

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        converges = self.work.net.has_busy_mgf(r)
        if converges != sp.false:
            raise unknown_mgf()
        return converges

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return self.work.net.positive_factors()

    def typical_size(self) -> sp.Expr:
        return self.work.typical_size()
