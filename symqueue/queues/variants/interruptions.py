"""M/G/1 with batches, vacations and set-up, by decomposition (Fuhrmann and Cooper, 1985).

A batch is one customer of a plain queue, whose service is all its work. The first of a batch waits as in that
queue, and for an independent extra time that the server's absence adds.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from symqueue.laws.bare.by_transform import Atomless
from symqueue.laws.bare.counts import Count, GeometricCount
from symqueue.laws.bare.distribution import Distribution, OfValue, Periods, joined
from symqueue.laws.bare.finite import NOTHING, Sampled
from symqueue.laws.bare.tails import Tail
from symqueue.laws.operations.arrivals import ArrivalsDuring
from symqueue.laws.operations.compound import compound
from symqueue.laws.operations.convolution import convolution
from symqueue.laws.operations.equilibrium import Equilibrium, faded
from symqueue.laws.operations.first_passage import Busy, Clearance
from symqueue.laws.operations.mixture import mixture
from symqueue.laws.operations.net_input import NetInput
from symqueue.queues.mg1 import stationary
from symqueue.queues.stationary import StationarySolution
from symqueue.symbolic.algebra.signs import all_of
from symqueue.symbolic.calculus.expansion import taylor_coefficient, transform_moment

_MOST_LISTED = 1000  # places in a batch


class Interrupted(StationarySolution):
    """Vacations repeat until someone is present.

    A set-up follows the last, or the arrival at an idle server.
    """

    name = "M/G/1 with batches, vacations or set-up"
    for_more = "a MarkovChain has laws at any time"

    @cached_property
    def net(self) -> NetInput:
        system = self.system
        work = system.service if system.batch is None else compound(system.batch, system.service)
        return NetInput(system.arrivals.rate, work, self.is_stable)

    @cached_property
    def extra(self) -> Distribution:
        """What is left of the server's absence, at a random time in it."""
        rate, vacation, setup = self.net.rate, self.system.vacation, self.system.setup
        before = NOTHING if vacation is None else Equilibrium(vacation)
        if setup is None:
            return before
        away = 1 / rate if vacation is None else vacation.moment(1) / (1 - vacation.lst(rate))
        whole = away + setup.moment(1)
        return mixture(
            [(away / whole, convolution(before, setup)), (setup.moment(1) / whole, Equilibrium(setup))]
        )

    @cached_property
    def ahead(self) -> Distribution:
        """How many of its own batch are served before a customer."""
        batch = self.system.batch
        if batch is None or isinstance(batch, GeometricCount):
            return NOTHING if batch is None else GeometricCount(batch.ratio)
        largest, mean = batch.support()[1], batch.moment(1)
        if largest.is_Integer and largest <= _MOST_LISTED:
            masses = [(sp.S(k), batch.sf(sp.S(k)) / mean) for k in range(largest)]
            if all(mass.is_Rational for _, mass in masses):
                return Sampled(masses) if largest > 1 else NOTHING
        return Ahead(batch)

    def delay(self) -> Distribution:
        return convolution(stationary.wait(self.net), self.extra, compound(self.ahead, self.system.service))

    def in_system(self) -> Distribution:
        return Present(self, with_service=True)

    def in_line(self) -> Distribution:
        return Present(self, with_service=False)

    def seen(self) -> Distribution:
        return replace(Present(self, with_service=True), with_own_batch=True)

    def busy(self) -> Distribution:
        vacation, setup = self.system.vacation, self.system.setup
        if vacation is None and setup is None:
            return Busy(self.net)
        rest = NOTHING if vacation is None else RestAfterArrival(self.net.rate, vacation)
        return Clearance(self.net, convolution(rest, setup or NOTHING, self.net.service))


@dataclass(frozen=True)
class Ahead(Count):
    """P(A = k) = P(X > k) / E X, for the size X of a batch."""

    batch: Distribution

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        return self.batch.sf(n) / self.batch.moment(1)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return (1 - self.batch.pgf(z)) / ((1 - z) * self.batch.moment(1))

    def factorial_moment(self, n: int) -> sp.Expr:
        return self.batch.factorial_moment(n + 1) / ((n + 1) * self.batch.moment(1))

    def has_moment(self, n: int) -> sp.Basic:
        return self.batch.has_moment(n + 1)

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return self.batch.has_mgf(r)


@dataclass(frozen=True)
class Present(Count):
    """E z**N = (1 - rho) (1 - z) h(s) e(s) / (h(s) - z), at s = lambda (1 - E z**X).

    Here e is the transform of the extra wait. The line lacks the factor h, and an arrival also finds those
    ahead of it in its own batch.
    """

    queue: Interrupted
    with_service: bool
    with_own_batch: bool = False

    def _formula(self, z: sp.Expr, size: sp.Expr, service: OfValue, extra: OfValue) -> sp.Expr:
        s = self.queue.net.rate * (1 - size)
        line = (1 - self.queue.net.rho) * (1 - z) * extra(s) / (service(s) - z)
        return line * service(s) if self.with_service else line

    def _own(self) -> Distribution:
        return self.queue.ahead if self.with_own_batch else NOTHING

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        if n != 0:
            return super().mass_at(n)
        empty = self._formula(n, n, self.queue.system.service.lst, self.queue.extra.lst)
        return super().mass_at(n) if empty.has(sp.nan, sp.zoo) else empty * self._own().pmf(n)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        system = self.queue.system
        size = z if system.batch is None else system.batch.pgf(z)
        return self._formula(z, size, system.service.lst, self.queue.extra.lst) * self._own().pgf(z)

    def factorial_moment(self, n: int) -> sp.Expr:
        system = self.queue.system

        def near_one(count: Distribution, y: sp.Expr, order: int) -> sp.Expr:
            return 1 + sp.Add(
                *(count.factorial_moment(k) * y**k / sp.factorial(k) for k in range(1, order + 1))
            )

        def expanded(y: sp.Expr) -> sp.Expr:
            size = 1 + y if system.batch is None else near_one(system.batch, y, n + 1)
            series = (
                lambda s: system.service.lst_series(s, n + 1),
                lambda s: self.queue.extra.lst_series(s, n),
            )
            return self._formula(1 + y, size, *series) * near_one(self._own(), y, n)

        return sp.factorial(n) * taylor_coefficient(expanded, n, *self.positive_factors())

    def has_moment(self, n: int) -> sp.Basic:
        return all_of([self.queue.net.service.has_moment(n + 1), self.queue.extra.has_moment(n)])

    def tail(self) -> Tail:
        """Without batches, those present arrived during a sojourn."""
        queue = self.queue
        if queue.system.batch is not None:
            return super().tail()
        return ArrivalsDuring(queue.net.rate, queue.stay() if self.with_service else queue.delay()).tail()

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return (1 - self.queue.net.rho,)

    def typical_size(self) -> sp.Expr:
        return self.queue.system.most_rate * self.queue.delay().typical_size() + 1


@dataclass(frozen=True)
class RestAfterArrival(Atomless):
    """What is left of a vacation V at its first arrival, given that there is one.

    Its transform is lambda (v(s) - v(lambda)) / ((lambda - s) (1 - v(lambda))).
    """

    rate: sp.Expr
    vacation: Distribution

    def _from(self, transform: OfValue, s: sp.Expr) -> sp.Expr:
        quiet = self.vacation.lst(self.rate)
        return self.rate * (transform(s) - quiet) / ((self.rate - s) * (1 - quiet))

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self._from(self.vacation.lst, s)

    def moment(self, n: int) -> sp.Expr:
        return transform_moment(lambda s: self._from(lambda x: self.vacation.lst_series(x, n), s), n)

    def total_mass(self) -> sp.Expr:
        return sp.S.One

    def has_moment(self, n: int) -> sp.Basic:
        return self.vacation.has_moment(n)

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return self.vacation.has_mgf(r)

    def ripples(self) -> Periods | None:
        return joined(faded(self.vacation.peaks()), self.vacation.ripples())

    def typical_size(self) -> sp.Expr:
        return self.vacation.typical_size()
