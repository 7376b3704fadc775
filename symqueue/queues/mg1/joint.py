"""The workload eta and the residual busy period theta of M/G/1, together (Neuts' Theorems 1 and 2)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.results import finite_or_infinite
from symqueue.laws.operations.first_passage import Cleared, Overrun
from symqueue.laws.operations.net_input import NetInput
from symqueue.symbolic.algebra.signs import at_least, below, when, zero
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.closed_forms import integral, summation
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.call import Call
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.models.model import Model, guarded_by


@dataclass(frozen=True)
class Pair:
    """The laws of eta and of theta at one time. Given eta = w, theta is w and the overrun that w sets off."""

    net: NetInput
    work: Distribution
    residual: Distribution

    def cdf(self, top: sp.Expr, x: sp.Expr) -> sp.Expr:
        """P(eta <= top, theta <= x) for top <= x: the mean of g(eta) = P(theta <= x | eta), by parts."""
        net, work = self.net, self.work
        if top == 0:
            return work.pmf(top)

        def step(j: sp.Expr) -> sp.Expr:
            w = x - j * net.span
            return Overrun(net, w).atom(j * net.span) * work.cdf(w)

        total = Overrun(net, top).cdf_inside(x - top) * work.cdf(top)
        total -= integral(lambda w: work.cdf(w) * Overrun(net, w).slope_in_work(x - w), 0, top, "w")
        if net.has_atoms:
            total += summation(step, sp.floor((x - top) / net.span) + 1, sp.floor(x / net.span), "j")
        return total


class JointLaw(Model, is_interface=True):
    """The joint law of the workload and the residual busy period. Both are 0 when the server is idle.

    >>> import symqueue as sq
    >>> joint = sq.MG1(0.5, sq.Exponential(1)).workload_and_residual()
    >>> joint.cov(), joint.given_busy().cov()
    (6, 8)
    """

    def __init__(
        self, pair: Pair, call: Call, guards: Iterable[Requirement] = (), is_busy: bool = False
    ) -> None:
        self._pair, self._is_busy = pair, is_busy
        super().__init__(call, guards)

    def _conditioned(self, mean: sp.Expr, when_idle: int) -> sp.Expr:
        """The mean of a function, from its plain mean and its value in an idle system."""
        idle = self._pair.work.pmf(sp.S.Zero) if self._is_busy else 0
        return (mean - when_idle * idle) / (1 - idle)

    def cdf(self, workload: Any = sp.oo, residual: Any = sp.oo) -> sp.Expr:
        """P(eta <= workload, theta <= residual). A residual of `oo` sets no condition."""
        y = parameters.real(workload, "workload", infinite=True)
        x, pair = parameters.real(residual, "residual", infinite=True), self._pair

        def inside() -> sp.Expr:
            if x == sp.oo:
                return pair.work.cdf(y)
            is_implied = sp.true if y == sp.oo else at_least(y, x)  # since eta <= theta
            return when(is_implied, lambda: pair.residual.cdf(x), lambda: pair.cdf(y, x))

        outside = below(x, sp.S.Zero) | below(y, sp.S.Zero)
        return guarded_by(self, when(outside, zero, lambda: self._conditioned(inside(), 1)))

    def lst(self, workload: Any = 0, residual: Any = 0) -> sp.Expr:
        """E exp(-workload * eta - residual * theta), for arguments whose real parts are not negative."""
        s2, s1, pair = exact(workload, "workload"), exact(residual, "residual"), self._pair
        if (s1, s2) == (0, 0):
            return guarded_by(self, sp.S.One)
        return guarded_by(
            self, self._conditioned(pair.work.lst(s2 if s1 == 0 else s2 + pair.net.drift_root(s1)), 1)
        )

    def _moment(self, workload: int, residual: int) -> sp.Expr:
        return self._conditioned(Cleared(self._pair.net, self._pair.work).mixed_moment(workload, residual), 0)

    def _covariances(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """Cov(eta, theta), Var eta and Var theta."""
        eta, theta = self._moment(1, 0), self._moment(0, 1)
        return self._moment(1, 1) - eta * theta, self._moment(2, 0) - eta**2, self._moment(0, 2) - theta**2

    def moment(self, workload: Any = 0, residual: Any = 0) -> sp.Expr:
        """The mixed moment E eta**workload * theta**residual, or `oo`."""
        b, a = parameters.moment_order(workload, "workload"), parameters.moment_order(residual, "residual")
        if a + b == 0:
            return guarded_by(self, sp.S.One)
        law = self._pair.residual if a else self._pair.work
        return guarded_by(self, finite_or_infinite(law, a + b, lambda: self._moment(b, a)))

    def cov(self) -> sp.Expr:
        """The covariance of eta and theta, or `oo`."""
        return guarded_by(self, finite_or_infinite(self._pair.residual, 2, lambda: self._covariances()[0]))

    def corr(self) -> sp.Expr:
        """The correlation of eta and theta, whose variances must be finite."""
        if self._pair.residual.has_moment(2) == sp.false:
            raise ParameterError("there is no correlation, because the variances are infinite; cov() is oo")
        across, first, second = self._covariances()
        return guarded_by(
            self, sp.sqrt(tidy(across**2 / (first * second), *self._pair.net.positive_factors()))
        )

    def given_busy(self) -> "JointLaw":
        """The joint law, given that the server is busy."""
        if self._pair.work.support()[1] == 0:
            raise ParameterError("the server is certainly idle, so there is no law given that it is busy")
        return JointLaw(self._pair, Call(self, "given_busy"), is_busy=True)
