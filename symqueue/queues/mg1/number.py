"""The number in an M/G/1 system at a finite time."""

from dataclasses import dataclass
from functools import cached_property, partial

import sympy as sp

from symqueue.laws.bare.counts import Count
from symqueue.laws.bare.distribution import OfValue
from symqueue.laws.operations.net_input import InTime
from symqueue.queues.mg1.transient import Workload
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.expansion import moment_series, taylor_coefficient
from symqueue.symbolic.nodes.coefficient import coefficient

_LONGEST_SHOWN = 2  # the highest order that is shown in the derivatives of h


@dataclass(frozen=True)
class NumberAt(Count):
    """The transform in time of E z**N(t) is P0 + (1 - h(v)) z (z**i - v P0) / (v (z - h(v))).

    Here v = xi + lambda - lambda z, and P0 is the transform of the probability of an empty system.
    """

    work: Workload

    @property
    def _constant(self) -> sp.Expr | None:
        """The service time, if it never varies. The workload then tells the number."""
        lattice = self.work.net.lattice
        return lattice.least if lattice is not None and lattice.is_one_point else None

    def _transform(self, z: sp.Expr, empty: sp.Expr, v: sp.Expr, h: sp.Expr) -> sp.Expr:
        return empty + (1 - h) * z * (z**self.work.start - v * empty) / (v * (z - h))

    def _at_point(self, z: sp.Expr, gamma: sp.Expr, u: sp.Expr, xi: sp.Expr) -> sp.Expr:
        net = self.work.net
        v = xi + net.rate - net.rate * z
        return self._transform(z, self.work.empty.transform(gamma, u, xi), v, net.h(v))

    def pgf(self, z: sp.Expr) -> sp.Expr:
        shown = self.work.net.invert(partial(self._at_point, z), self.work.time)
        return self._measure(shown, "pgf", z)

    def _measure(self, shown: sp.Expr, name: str, argument: sp.Expr | int) -> sp.Expr:
        return self.work.net.measure(shown, f"number {name}", self.work.start, self.work.time, argument)

    def _written_out(self, centre: int, order: int, weight: OfValue) -> InTime:
        """A Taylor coefficient about z = centre, in the derivatives of h."""
        net, empty, v = self.work.net, sp.Dummy("P"), sp.Dummy("v")
        slopes = sp.symbols(f"h:{order + 1}", cls=sp.Dummy)

        def expanded(x: sp.Expr) -> sp.Expr:
            h = moment_series(slopes, net.rate * x)
            return self._transform(centre + x, empty, v - net.rate * x, h) * weight(centre + x)

        term = tidy(taylor_coefficient(expanded, order))

        def build(gamma: sp.Expr, u: sp.Expr, xi: sp.Expr) -> sp.Expr:
            point, x = xi + net.rate * (1 - centre), sp.Dummy("x")
            derivatives = {slope: net.h(x).diff(x, k).subs(x, point) for k, slope in enumerate(slopes)}
            return term.xreplace({**derivatives, v: point, empty: self.work.empty.transform(gamma, u, xi)})

        return build

    def _coefficient(self, centre: int, order: sp.Expr, weight: OfValue) -> sp.Expr:
        """Of (z - centre)**order in weight(z) E z**N."""
        net, time = self.work.net, self.work.time

        def as_node(gamma: sp.Expr, u: sp.Expr, xi: sp.Expr) -> sp.Expr:
            reach = sp.re(xi) / net.rate if centre else 1
            return coefficient(
                lambda x: self._at_point(centre + x, gamma, u, xi) * weight(centre + x), order, reach
            )

        is_written = order.is_Integer and order <= _LONGEST_SHOWN and self.work.start.is_Integer
        return net.invert(
            self._written_out(centre, int(order), weight) if is_written else as_node, time, self.work.start
        )

    def mass_up_to(self, n: sp.Expr) -> sp.Expr:
        if self._constant is not None or n == 0:
            return self.work.cdf(n * (self._constant or 0))
        return self._measure(self._coefficient(0, n, lambda z: 1 / (1 - z)), "cdf", n)

    def mass_above(self, n: sp.Expr) -> sp.Expr:
        return 1 - self.mass_up_to(n)

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        if self._constant is not None or n == 0:
            return self.cdf(n) - self.cdf(n - 1)
        return self._measure(self._coefficient(0, n, lambda z: sp.S.One), "pmf", n)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        shortest = self.work.net.service.support()[0]
        if shortest == 0:
            return sp.S.Zero, sp.oo
        return sp.Max(self.work.start - sp.floor(self.work.time / shortest), 0), sp.oo

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def typical_size(self) -> sp.Expr:
        return self.work.start + 2 * self.work.typical_size() / self.work.net.service.typical_size()

    def factorial_moment(self, n: int) -> sp.Expr:
        if n not in self._factorial_moments:
            self._factorial_moments[n] = self._factorial_moment(n)
        return self._factorial_moments[n]

    @cached_property
    def _factorial_moments(self) -> dict[int, sp.Expr]:
        """A variance asks for the first twice."""
        return {}

    def _factorial_moment(self, n: int) -> sp.Expr:
        return self._measure(
            sp.factorial(n) * self._coefficient(1, sp.Integer(n), lambda z: sp.S.One), "moment", n
        )
