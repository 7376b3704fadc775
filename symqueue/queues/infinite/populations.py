"""The two populations of an infinite-server queue: those who arrive, and those present at the start."""

from dataclasses import dataclass
from functools import partial

import sympy as sp

from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.operations.equilibrium import Equilibrium
from symqueue.queues.infinite.with_rate import against_tail, with_inverse
from symqueue.symbolic.algebra.signs import at_least, when
from symqueue.symbolic.calculus.closed_forms import integral
from symqueue.symbolic.calculus.pieces import pieces
from symqueue.symbolic.nodes.deferred import difference
from symqueue.symbolic.nodes.node import replaced
from symqueue.symbolic.nodes.samples import SampleMean


@dataclass(frozen=True)
class Populations:
    """At the start there are `fixed` customers and a Poisson number with mean `poisson_mean`.

    Their remaining times are in equilibrium, unless their services are just beginning (`is_fresh`).
    """

    rate: sp.Lambda
    service: Distribution
    fixed: sp.Expr
    poisson_mean: sp.Expr
    is_fresh: bool

    @property
    def is_steady(self) -> bool:
        return not self.rate.expr.has(*self.rate.variables)

    @property
    def starts_empty(self) -> bool:
        return self.fixed == 0 and self.poisson_mean == 0

    def arrived(self, stop: sp.Expr, start: sp.Expr = sp.S.Zero) -> sp.Expr:
        """The mean number of arrivals between these times."""
        return self.rate.expr * (stop - start) if self.is_steady else integral(self.rate, start, stop, "x")

    def present(self, first: sp.Expr, last: sp.Expr) -> sp.Expr:
        """K(a, b): the mean number of arrivals who are present at both times."""
        if first == 0:
            return sp.S.Zero
        lag = last - first
        if self.is_steady:
            too_short = self.service.limited_mean(lag) if lag != 0 else 0
            return self.rate.expr * (self.service.limited_mean(last) - too_short)
        if self.service.is_discrete() and self.service.sf(sp.Dummy(positive=True)).has(SampleMean):
            # The tail has a step at each sample, but those who need the time v came in one stretch.
            gone = self.service.over_atoms(lambda v: self._arrived_by(last - v, first), sp.oo)
            if gone is not None:
                return self.arrived(first) - gone
        if lag != 0:
            return integral(lambda y: self.rate(first - y) * self.service.sf(y + lag), 0, first, "y")
        shown = against_tail(self.service, lambda y: self.rate(first - y), first, "y")
        return with_inverse(shown, self.rate, self.service, lambda tail, s: tail, first)

    def _arrived_by(self, time: sp.Expr, latest: sp.Expr) -> sp.Expr:
        """The mean number of arrivals up to this time, which may be negative, or to `latest`."""
        x, end = sp.Dummy("x", positive=True), sp.Dummy("u", positive=True)
        stretches = pieces(self.rate(x), x, sp.S.Zero, latest) or [(sp.S.Zero, latest, self.rate(x))]
        cases, before = [(sp.S.Zero, time <= 0)], sp.S.Zero
        for start, stop, rate in stretches:
            since = integral(sp.Lambda(x, rate), start, end, "x")
            cases.append((before + replaced(since, {end: time}), time < stop))
            before += integral(sp.Lambda(x, rate), start, stop, "x")
        return sp.Piecewise(*cases, (before, True))

    @property
    def remaining(self) -> Distribution:
        """The law of the time left to a customer who is present at the start."""
        return self.service if self.is_fresh else Equilibrium(self.service)

    def survives(self, time: sp.Expr) -> sp.Expr:
        """r(t): the chance that a customer present at the start is still there."""
        if self.starts_empty:
            return sp.S.Zero
        return self.remaining.sf(time)

    def together(self, first: sp.Expr, last: sp.Expr) -> sp.Expr:
        """The Poisson part of the number present at both times."""
        return self.present(first, last) + self.poisson_mean * self.survives(last)

    def new_departure_rate(self, time: sp.Expr) -> sp.Expr:
        """int rate(t - y) dG(y): the rate at which those who arrived after time 0 leave."""
        service = self.service
        if self.is_steady:
            return self.rate.expr * service.cdf(time)
        atoms = service.atoms()
        if atoms is None:
            return self.rate(time) - difference(lambda x: self.present(x, x), time, 1)
        sudden = [
            mass * when(at_least(time, point), partial(self.rate, time - point), lambda: 0)
            for point, mass in atoms
        ]
        return sp.Add(*sudden) + integral(lambda y: self.rate(time - y) * service.pdf(y), 0, time, "y")
