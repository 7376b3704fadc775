"""The residual busy period theta of M/G/1 at a finite time."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from symqueue.laws.bare.distribution import Distribution, OfValue
from symqueue.laws.operations.first_passage import Busy, Cleared
from symqueue.queues.mg1.transient import Workload
from symqueue.symbolic.algebra.signs import equal, when, zero
from symqueue.symbolic.calculus.closed_forms import integral, summation


@dataclass(frozen=True)
class ResidualAt(Cleared):
    """P(theta(t) > x) = P(B_i > t + x) + lambda int_0^t P0(t - r) P(B > r + x) dr.

    The busy period in progress is the first, or one that an arrival began at an empty system.
    """

    work: Workload

    def _over_busy_periods(self, of_length: Callable[[Distribution], OfValue], x: sp.Expr) -> sp.Expr:
        work, t, later = self.work, self.work.time, of_length(Busy(self.net))
        first = zero() if work.start == 0 else of_length(Busy(self.net, work.start))(t + x)
        return first + self.net.rate * integral(
            lambda age: work.empty.at(t - age) * later(age + x), 0, t, "r"
        )

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.with_exact_start(
            x, lambda mass: 1 - mass, lambda: self._over_busy_periods(lambda busy: busy.sf, x)
        )

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        net, end = self.net, self.work.time + x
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
            return zero() if work.start == 0 else Busy(self.net, work.start).pmf(work.time + x)

        return when(equal(x, sp.S.Zero), lambda: work.pmf_inside(sp.S.Zero), first_ends)
