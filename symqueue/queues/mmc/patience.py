"""M/M/c+G: patience of any law (Baccelli and Hebuterne, 1981)."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symqueue.laws.bare.counts import Count, gamma_share
from symqueue.laws.bare.distribution import Atoms, Distribution, OfValue, Periods
from symqueue.queues.mmc.weights import Weights
from symqueue.queues.stationary import StationarySolution
from symqueue.symbolic.algebra.signs import below, when
from symqueue.symbolic.calculus.closed_forms import integral
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.nodes.deferred import named_in_symbols
from symqueue.symbolic.textbook.glossary import BookName, face
from symqueue.symbolic.textbook.results import textbook


class Impatient(StationarySolution):
    """With H(x) = E min(patience, x), the wait V that is offered has a density in proportion to

    lambda exp(lambda H(x) - c mu x), beside an atom of weight 1/B at 0, where B is Erlang's loss formula for
    c - 1 servers. A customer is served if its patience exceeds V. The integral of that exponential is J.
    """

    name = "M/M/c+G"
    for_more = "patience_rate has laws at any time"

    @property
    def patience(self) -> Distribution:
        assert self.system.endurance is not None
        return self.system.endurance

    @cached_property
    def weights(self) -> Weights:
        """Those of the levels up to c, which are the same as with no room to wait."""
        system, c = self.system, self.system.servers
        return Weights(system.arrivals.rate, 1 / system.service.moment(1), c, c, sp.S.Zero, sp.oo)

    def stability(self) -> Requirement:
        return Requirement(sp.true, "", (), is_stability=True)

    def height(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(self.weights.arrival * self.patience.limited_mean(x) - self.weights.full_rate * x)

    def area(self, function: OfValue = lambda x: sp.S.One, start: sp.Expr = sp.S.Zero) -> sp.Expr:
        return integral(lambda x: function(x) * self.height(x), start, sp.oo, "x")

    @cached_property
    def idle(self) -> sp.Expr:
        """1/B, the weight of V = 0."""
        return self.weights.some_idle / self.weights.with_idle(sp.S.One)

    @cached_property
    def total(self) -> sp.Expr:
        return self.idle + self.weights.arrival * self.whole_area

    @cached_property
    def whole_area(self) -> sp.Expr:
        """J."""
        return named_in_symbols("J", lambda _: self.area(), 0)

    def area_after(self, x: sp.Expr) -> sp.Expr:
        return self.whole_area if x == 0 else self.area(start=x)

    def served_after(self, x: sp.Expr) -> sp.Expr:
        """The weight of those who are served after a wait above x, by parts."""
        return self.weights.full_rate * self.area_after(x) - self.height(x)

    def book_names(self) -> dict[str, BookName]:
        return super().book_names() | {
            "E": BookName("E epsilon", face(textbook(self.idle)), "the weight of finding a free server"),
            "J": BookName(
                "J I", face(textbook(self.whole_area)), "the integral of the offered wait's weight"
            ),
        }

    def offered(self) -> Distribution:
        return _Offered(self)

    def delay(self) -> Distribution:
        return _Wait(self)

    def wait_of_served(self, time: sp.Expr) -> Distribution:
        self._require_long_run(time)
        return _ServedWait(self)

    def stay(self) -> Distribution:
        return _Sojourn(self)

    def in_system(self) -> Distribution:
        return _Number(self, is_line=False)

    def in_line(self) -> Distribution:
        return _Number(self, is_line=True)

    def abandonment(self) -> sp.Expr:
        return (1 + (self.weights.arrival - self.weights.full_rate) * self.whole_area) / self.total

    def served_within(self, x: sp.Expr) -> sp.Expr:
        later = 0 if x == sp.oo else self.served_after(x)
        return (self.idle + self.served_after(sp.S.Zero) - later) / self.total

    def throughput(self) -> sp.Expr:
        return self.weights.arrival * self.served_within(sp.oo)

    def _busy_mean(self) -> sp.Expr:
        return (1 / self.in_system().pmf(sp.S.Zero) - 1) / self.weights.arrival


@dataclass(frozen=True)
class _OfQueue(Distribution):
    """Far out the offered wait falls at the rate c mu, so each of these laws has every moment."""

    queue: Impatient

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def typical_size(self) -> sp.Expr:
        return 1 / self.queue.weights.full_rate

    def ripples(self) -> Periods | None:
        return self.queue.patience.ripples()


class _Offered(_OfQueue):
    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.queue.weights.arrival * self.queue.area_after(x) / self.queue.total

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.queue.weights.arrival * self.queue.height(x) / self.queue.total

    def atoms(self) -> Atoms:
        return ((sp.S.Zero, self.queue.idle / self.queue.total),)


class _Wait(_OfQueue):
    """The lesser of V and the patience."""

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self.queue.patience.support()[1]

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.queue.patience.sf(x) * _Offered(self.queue).sf_inside(x)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        offered, patience = _Offered(self.queue), self.queue.patience
        return patience.pdf(x) * offered.sf_inside(x) + patience.sf(x) * offered.pdf_inside(x)

    def pmf_inside(self, x: sp.Expr) -> sp.Expr:
        offered, patience = _Offered(self.queue), self.queue.patience
        return when(
            below(sp.S.Zero, x), lambda: patience.pmf(x) * offered.sf_inside(x), lambda: 1 - self.sf(x)
        )

    def _mean_growth(self, slope: OfValue) -> sp.Expr:
        """E f(W) - f(0), for a function f with this slope."""
        queue = self.queue
        grown = queue.area(lambda x: integral(lambda y: slope(y) * queue.patience.sf(y), 0, x, "y"))
        return queue.weights.arrival * grown / queue.total

    def moment(self, n: int) -> sp.Expr:
        queue, patience = self.queue, self.queue.patience
        if (limited := {1: patience.limited_mean, 2: patience.limited_square}.get(n)) is not None:
            return queue.weights.arrival * queue.area(limited) / queue.total
        return self._mean_growth(lambda y: n * y ** (n - 1))

    def lst(self, s: sp.Expr) -> sp.Expr:
        return 1 - s * self._mean_growth(lambda y: sp.exp(-s * y))


class _ServedWait(_OfQueue):
    @cached_property
    def _weight(self) -> sp.Expr:
        return self.queue.idle + self.queue.served_after(sp.S.Zero)

    def _mean(self, function: OfValue) -> sp.Expr:
        queue = self.queue
        return queue.weights.arrival * queue.area(lambda x: function(x) * queue.patience.sf(x)) / self._weight

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self.queue.patience.support()[1]

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.queue.served_after(x) / self._weight

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.queue.weights.arrival * self.queue.patience.sf(x) * self.queue.height(x) / self._weight

    def atoms(self) -> Atoms:
        return ((sp.S.Zero, self.queue.idle / self._weight),)

    def moment(self, n: int) -> sp.Expr:
        return self._mean(lambda x: x**n)

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self.queue.idle / self._weight + self._mean(lambda x: sp.exp(-s * x))


class _Sojourn(_OfQueue):
    """Those who are served add a service to their wait."""

    def _in_service(self, x: sp.Expr) -> sp.Expr:
        """The chance of being in service at the time x after arrival."""
        queue, mu = self.queue, self.queue.weights.service
        begun = integral(lambda w: queue.patience.sf(w) * queue.height(w) * sp.exp(mu * (w - x)), 0, x, "w")
        return (queue.idle * sp.exp(-mu * x) + queue.weights.arrival * begun) / queue.total

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return _Wait(self.queue).sf(x) + self._in_service(x)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        leaving = self.queue.patience.pdf(x) * _Offered(self.queue).sf_inside(x)
        return leaving + self.queue.weights.service * self._in_service(x)

    def pmf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.queue.patience.pmf(x) * _Offered(self.queue).sf_inside(x)

    def moment(self, n: int) -> sp.Expr:
        queue, served = self.queue, _ServedWait(self.queue)
        waits = [sp.S.One, *map(served.moment, range(1, n))]
        added = (sp.ff(n, n - k) * waits[k] / queue.weights.service ** (n - k) for k in range(n))
        return _Wait(queue).moment(n) + queue.served_within(sp.oo) * sp.Add(*added)


@dataclass(frozen=True)
class _Number(Count):
    """All c servers are busy and k wait with the weight lambda int (lambda H(x))**k / k! exp(-c mu x) dx.

    That is by Brandt and Brandt (1999).
    """

    queue: Impatient
    is_line: bool

    def _over_line(self, function: OfValue) -> sp.Expr:
        """`function` is of the mean lambda H(x) of a Poisson count of those who wait."""
        queue, rate = self.queue, self.queue.weights.arrival
        return rate * queue.area(lambda x: function(rate * queue.patience.limited_mean(x))) / queue.total

    def _over_idle(self, function: OfValue) -> sp.Expr:
        weights = self.queue.weights
        total = weights.some_idle * function(sp.S.Zero) if self.is_line else weights.over_idle(function)
        return total / (weights.with_idle(sp.S.One) * self.queue.total)

    @property
    def _served(self) -> sp.Expr:
        return sp.S.Zero if self.is_line else self.queue.system.servers

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        weights, k = self.queue.weights, n - self._served

        def full() -> sp.Expr:
            return self._over_line(lambda mean: sp.exp(-mean) * mean**k / sp.factorial(k))

        def idle() -> sp.Expr:
            return weights.with_idle(-k) / (weights.with_idle(sp.S.One) * self.queue.total)

        if self.is_line:
            return when(below(sp.S.Zero, n), full, lambda: self.mass_up_to(sp.S.Zero))
        return when(below(k, sp.S.Zero), idle, full)

    def mass_above(self, n: sp.Expr) -> sp.Expr:
        weights, k = self.queue.weights, n - self._served

        def full() -> sp.Expr:
            return self._over_line(lambda mean: gamma_share(sp.lowergamma, k + 1, mean))

        def idle() -> sp.Expr:
            return 1 - weights.idle_up_to(n) / (weights.with_idle(sp.S.One) * self.queue.total)

        return when(below(k, sp.S.Zero), idle, full)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return self._over_idle(lambda n: z**n) + z**self._served * self._over_line(
            lambda mean: sp.exp(mean * (z - 1))
        )

    def factorial_moment(self, n: int) -> sp.Expr:
        def given(mean: sp.Expr) -> sp.Expr:
            return sp.Add(*(sp.binomial(n, k) * sp.ff(self._served, n - k) * mean**k for k in range(n + 1)))

        return self._over_idle(lambda level: sp.Mul(*(level - k for k in range(n)))) + self._over_line(given)

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true
