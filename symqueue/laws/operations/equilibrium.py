"""The equilibrium law: what is left of a time that is found in progress."""

from dataclasses import replace
from functools import cached_property

import sympy as sp

from symqueue.laws.bare.distribution import Atoms, Periods, Stages, Unimodal
from symqueue.laws.bare.stages import in_equilibrium
from symqueue.laws.bare.tails import Tail, X, power_tail
from symqueue.laws.operations.by_tail import OfOne
from symqueue.symbolic.algebra.signs import size
from symqueue.symbolic.algebra.tidy import content_out, tidy
from symqueue.symbolic.laplace.inverter import FADING_SCV
from symqueue.symbolic.nodes.node import Node

_LARGEST_CANCELLED = 40  # empirical: a larger rational transform is no shorter over one denominator


def faded(peaks: Periods | None) -> Periods | None:
    """A peak that is smoothed by a random wait leaves an edge, whose ripples fade sooner."""
    return None if peaks is None else tuple((mean, sp.Rational(FADING_SCV)) for mean, _ in peaks)


class Equilibrium(OfOne):
    """The density P(X > x) / E X, for a law with a finite, positive mean."""

    @cached_property
    def _mean(self) -> sp.Expr:
        return content_out(self.base.moment(1))

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self.base.support()[1]

    def atoms(self) -> Atoms:
        return ()

    def stages(self) -> Stages | None:
        stages = self.base.stages()
        return None if stages is None else in_equilibrium(stages)

    def peaks(self) -> Periods | None:
        return faded(self.base.peaks())

    def has_moment(self, n: int) -> sp.Basic:
        return self.base.has_moment(n + 1)

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return self.base.has_mgf(r)

    def _share(self, area: sp.Expr) -> sp.Expr:
        return area / self._mean if area.has(Node) else tidy(area / self._mean)

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero if x == 0 else self._share(self.base.limited_mean(x))

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return sp.S.One if x == 0 else self._share(self.base.excess_mean(x))

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.base.sf(x) / self._mean

    def lst(self, s: sp.Expr) -> sp.Expr:
        """(1 - h(s)) / (s E X)."""
        u = sp.Dummy("u")
        tail = (1 - self.base.lst(u)) / u
        if size(tail) < _LARGEST_CANCELLED and tail.is_rational_function(u):
            return tidy(tail).xreplace({u: s}) / self._mean
        return sp.Mul(1 - self.base.lst(s), 1 / s, 1 / self._mean)

    def moment(self, n: int) -> sp.Expr:
        """E X**(n + 1) / ((n + 1) E X)."""
        return sp.Mul(self.base.moment(n + 1), sp.Rational(1, n + 1), 1 / self._mean)

    def moment_of_order(self, n: sp.Expr) -> sp.Expr:
        return self.base.moment_of_order(n + 1) / ((n + 1) * self._mean)

    def tail(self) -> Tail:
        """The integral of a power; or of any faster tail, which is that tail over its hazard rate."""
        tail = self.base.tail()
        if tail.rate == 0 and tail.leading is not None:
            coefficient, power = tail.leading[:2]
            return power_tail(coefficient / (self._mean * (-power - 1)), power + 1)
        if tail.leading is not None:
            return tail.times(1 / (tail.rate * self._mean))
        is_smooth = (
            tail.form is not None and not tail.form.has(sp.floor, sp.Piecewise) and not tail.form.is_Add
        )
        if not (is_smooth and (tail.has_stretch_below(1) or isinstance(self.base, Unimodal))):
            return replace(tail, form=None, stretch=None)
        return tail.times(-1 / (sp.expand_log(sp.log(tail.form), force=True).diff(X) * self._mean))
