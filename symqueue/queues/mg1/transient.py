"""The workload of M/G/1 at a finite time, which is also the wait of an arrival then."""

from dataclasses import dataclass
from functools import partial

import sympy as sp

from symqueue.laws.bare.by_transform import OfLst
from symqueue.laws.bare.counts import poisson_mass
from symqueue.laws.bare.distribution import Distribution, OfValue, unknown_mgf
from symqueue.laws.operations.first_passage import Busy
from symqueue.laws.operations.lattice import Lattice
from symqueue.laws.operations.net_input import NetInput
from symqueue.symbolic.algebra.signs import equal, when, zero
from symqueue.symbolic.calculus.closed_forms import integral, summation
from symqueue.symbolic.calculus.expansion import transform_moment
from symqueue.symbolic.laplace.inverse import inverse_of
from symqueue.symbolic.nodes.deferred import difference


@dataclass(frozen=True)
class EmptySystem:
    """P0(t), the probability of an empty system from `start` = i customers. Its transform is gamma**i / u."""

    net: NetInput
    start: sp.Expr

    def transform(self, gamma: sp.Expr, u: sp.Expr, xi: sp.Expr) -> sp.Expr:
        return gamma**self.start / u

    def at(self, time: sp.Expr) -> sp.Expr:
        net = self.net
        shown = net.by_ballot_or(
            lambda: net.invert(self.transform, time, self.start),
            lambda lattice: self.by_ballot(lattice, time, time),
            time,
        )
        return net.measure(shown, "empty", self.start, time)

    def by_ballot(self, lattice: Lattice, time: sp.Expr, top: sp.Expr) -> sp.Expr:
        """The sum over n of E[(1 - (n - i) S_n / (n t)) P(n - i arrivals by t); S_n <= top], for top = t."""
        mean = self.net.rate * time

        def drained(n: sp.Expr, total: sp.Expr) -> sp.Expr:
            return (1 - (n - self.start) * total / (n * time)) * poisson_mass(n - self.start, mean)

        nobody = sp.KroneckerDelta(self.start, 0) * sp.exp(-mean)
        return nobody + lattice.sum_up_to(drained, sp.Max(self.start, 1), top)


@dataclass(frozen=True)
class Workload(Distribution):
    """eta(t) from `start` = i customers, plus a number of `own_services`: 1 for the sojourn of an arrival.

    By Neuts' Theorem 1, the transform in t of E exp(-w eta) is (w P0(xi) - h(w)**i) / (drift(w) - xi).
    """

    net: NetInput
    start: sp.Expr
    time: sp.Expr
    own_services: sp.Expr = sp.S.Zero

    @property
    def empty(self) -> EmptySystem:
        return EmptySystem(self.net, self.start)

    def _theorem(self, w: sp.Expr, h: sp.Expr, empty: sp.Expr, xi: sp.Expr) -> sp.Expr:
        drift = w - self.net.rate + self.net.rate * h
        return h**self.own_services * (w * empty - h**self.start) / (drift - xi)

    def _double(self, w: sp.Expr, gamma: sp.Expr, u: sp.Expr, xi: sp.Expr) -> sp.Expr:
        return self._theorem(w, self.net.h(w), self.empty.transform(gamma, u, xi), xi)

    def lst(self, s: sp.Expr) -> sp.Expr:
        if self.time == 0:
            return self.net.h(s) ** (self.start + self.own_services)
        return self.net.invert(partial(self._double, s), self.time)

    def moment_transform(self, n: int, empty: sp.Symbol, xi: sp.Symbol) -> sp.Expr:
        """The transform in time of the n-th moment, from that of P0."""
        return transform_moment(lambda w: self._theorem(w, self.net.service.lst_series(w, n), empty, xi), n)

    def moment(self, n: int) -> sp.Expr:
        if self.time == 0:
            return self._input(self.start, self.time).moment(n)
        empty, xi = sp.Dummy("P"), sp.Dummy("xi")
        transform = self.moment_transform(n, empty, xi)
        shown = self.net.invert(
            lambda gamma, u, s: transform.xreplace({empty: self.empty.transform(gamma, u, s), xi: s}),
            self.time,
            self.start,
        )
        return self.net.measure(shown, "workload moment", self.start, self.time, n, self.own_services)

    def _inverted_twice(self, of_double: OfLst, x: sp.Expr) -> sp.Expr:
        def in_level(gamma: sp.Expr, u: sp.Expr, xi: sp.Expr) -> sp.Expr:
            # A plain symbol stands in while the inner inverse looks for a closed form.
            root = sp.Dummy("gamma")
            shifted = xi + self.net.rate - self.net.rate * root
            inner = inverse_of(
                lambda w: of_double(self._double(w, root, shifted, xi), w),
                x,
                0,
                self.net.ripples,
                closed=False,
            )
            return inner.xreplace({root: gamma})

        return self.net.invert(in_level, self.time)

    def _input(self, customers: sp.Expr, duration: sp.Expr) -> Distribution:
        return self.net.work_brought(duration, customers + self.own_services)

    def _over_lattice_points(self, term: OfValue, x: sp.Expr) -> sp.Expr:
        """The sum over the possible atoms of the work brought, from x to x + t."""
        span = self.net.span
        return summation(
            lambda j: term(j * span),
            sp.floor(x / span) + 1,
            sp.floor((x + self.time) / span),
            "j",
            has_long_terms=not self.net.service.is_discrete(),
        )

    def _by_paths(self, x: sp.Expr) -> sp.Expr:
        """Takacs: P(work brought <= t + x), less the paths that were last empty at t - r and rose to x."""
        t = self.time

        def smoothly(r: sp.Expr) -> sp.Expr:
            return self.empty.at(t - r) * self._input(sp.S.Zero, r).pdf(x + r)

        def at_atom(work: sp.Expr) -> sp.Expr:
            return self.empty.at(t + x - work) * self._input(sp.S.Zero, work - x).pmf_inside(work)

        total = self._input(self.start, t).cdf(t + x)
        if t != 0 and not self.net.service.is_discrete():
            total -= integral(smoothly, 0, t, "r")
        if t != 0 and self.net.has_atoms:
            total -= self._over_lattice_points(at_atom, x)
        return total

    def _measure(self, shown: sp.Expr, name: str, x: sp.Expr) -> sp.Expr:
        if self.own_services != 0 or self.time == 0:
            return shown
        return self.net.measure(shown, f"workload {name}", self.start, self.time, x)

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        if x == 0:
            return self.pmf_inside(x)
        if self.net.delays or self.net.has_atoms or self.time == 0:
            return self._measure(self._by_paths(x), "cdf", x)
        return self._measure(self._inverted_twice(lambda double, w: double / w, x), "cdf", x)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        lattice, t, y = self.net.lattice, self.time, sp.Dummy("y", positive=True)

        def slope(work: sp.Expr) -> sp.Expr:
            """The slope of one term of Takacs' formula, between the points at which the terms change."""
            assert lattice is not None
            empty = self.empty.by_ballot(lattice, t + y - work, t + x - work)
            return -(empty * self._input(sp.S.Zero, work - y).pmf_inside(work)).diff(y).xreplace({y: x})

        if lattice is not None:
            return self._measure(self._over_lattice_points(slope, x), "pdf", x)
        if self.net.delays or t == 0:
            return self._measure(difference(self.cdf_inside, x, 1), "pdf", x)
        return self._measure(self._inverted_twice(lambda double, w: double, x), "pdf", x)

    def pmf_inside(self, x: sp.Expr) -> sp.Expr:
        t = self.time
        fresh = self._input(sp.S.Zero, sp.S.Zero).pmf(x)
        idle = fresh * self.empty.at(t) if fresh != 0 else sp.S.Zero
        if not self.net.has_atoms or self.start == 0 or x == 0:
            return idle
        # Any other atom belongs to a first busy period that has not yet ended.
        busy, span = Busy(self.net, self.start), self.net.span

        def ended(j: sp.Expr) -> sp.Expr:
            return busy.pmf(j * span) * self._input(sp.S.Zero, t - j * span).pmf(t + x - j * span)

        first = self._input(self.start, t).pmf(t + x) - summation(ended, 0, sp.floor(t / span), "j")
        return idle + when(equal(x, sp.S.Zero), zero, lambda: first)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        shortest = self.net.service.support()[0]
        low = sp.Max(self.start * shortest - self.time, 0) + self.own_services * shortest
        return low, self._input(self.start, self.time).support()[1]

    def has_moment(self, n: int) -> sp.Basic:
        return self.net.service.has_moment(n)

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        # Where it is finite, the transform in time has a pole right of 0, which an inversion must not assume.
        converges = self._input(self.start, self.time).has_mgf(r)
        if converges != sp.false and self.time != 0:
            raise unknown_mgf()
        return converges

    def typical_size(self) -> sp.Expr:
        """The spread of the work brought, until that reaches the stationary wait."""
        net, size = self.net, self.net.service.typical_size()
        if not (net.rate.is_number and self.time.is_number and net.service.has_moment(1) == sp.true):
            return size
        spread = sp.sqrt(net.rate * self.time)
        return size * (1 + (sp.Min(spread, net.rho / (1 - net.rho)) if net.is_stable == sp.true else spread))
