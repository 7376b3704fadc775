"""The many-server queue with exponential times."""

from typing import Any

import sympy as sp

from symqueue.laws.families.gamma import Exponential
from symqueue.laws.law import Law, bare
from symqueue.laws.operations.convolution import convolution
from symqueue.queues.mmc.busy_period import ManyServerBusyPeriod
from symqueue.queues.mmc.large_room import LargeRoomSojourn, LargeRoomWait, is_large_room
from symqueue.queues.mmc.number import StationaryNumber, TransientLevel
from symqueue.queues.mmc.waiting import ImpatientSojourn, Wait
from symqueue.queues.mmc.weights import Weights
from symqueue.queues.queue import QueueModel, load_below_one, waiting_line_measures
from symqueue.symbolic.algebra.signs import at_least
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.models.summary import Measures


class MMc(QueueModel):
    """`servers` exponential servers, first come first served: M/M/c, M/M/c/K and Erlang B, C and A.

    An arrival that finds `capacity` customers present, those in service included, is blocked. Each waiting
    customer abandons at `patience_rate`. rho = arrival_rate / (servers * service_rate), and it must be below
    1 for a stationary law only if nobody is ever blocked or abandons.

    >>> import symqueue as sq
    >>> sq.MMc(2, 1, 3).waiting_time().sf(0)
    4/9
    """

    def __init__(
        self,
        arrival_rate: Any,
        service_rate: Any,
        servers: Any,
        capacity: Any = sp.oo,
        patience_rate: Any = 0,
        initial: Any = 0,
        stable: bool = False,
    ) -> None:
        check = Checks()
        self.arrival_rate = check.positive(arrival_rate, "arrival_rate")
        self.service_rate = check.positive(service_rate, "service_rate")
        self.servers = check.whole(servers, "servers", least=1, symbolic=True)
        self.capacity = exact(capacity, "capacity")
        self.patience_rate = check.nonnegative(patience_rate, "patience_rate")
        self.initial = check.whole(initial, "initial", symbolic=True)
        if self.capacity != sp.oo:
            check.whole(
                self.capacity, "capacity", least=0 if self.capacity.free_symbols else 1, symbolic=True
            )
            for name, least in (("servers", self.servers), ("initial", self.initial)):
                message = f"capacity counts everyone present, so it must be at least {name} = {{}}, got {{}}"
                check.require(at_least(self.capacity, least), message, least, self.capacity)
        arguments = self.arrival_rate, self.service_rate, self.servers
        self._weights = Weights(*arguments, self.capacity, self.patience_rate)
        self.rho = self._weights.rho
        given = {"capacity": self.capacity, "patience_rate": self.patience_rate, "initial": self.initial}
        options = {key: value for key, value in given.items() if value not in (0, sp.oo)}
        super().__init__(check, stable, *arguments, **options)

    def _stability(self) -> Requirement:
        return load_below_one(self.rho if self._weights.is_open else sp.S.Zero)

    def number_in_system(self, t: Any = sp.oo) -> Law:
        """The number of customers present at time t, waiting or in service."""
        time, check = self._checks_at(t)
        if time == 0:
            return self._initial_count(self.initial)
        law = (
            StationaryNumber(self._weights)
            if time == sp.oo
            else TransientLevel(self._weights, self.initial, time)
        )
        return self._law(law, check, "number_in_system", time)

    def _wait(self) -> Wait:
        return LargeRoomWait(self._weights) if is_large_room(self._weights) else Wait(self._weights)

    def waiting_time(self) -> Law:
        """The stationary time that an admitted customer queues, until it is served or abandons."""
        return self._law(self._wait(), self._stationary_checks(), "waiting_time")

    def sojourn_time(self) -> Law:
        """The stationary time that an admitted customer stays: its wait, and its service if it gets one."""
        wait, check = self._wait(), self._stationary_checks()
        if isinstance(wait, LargeRoomWait):
            return self._law(LargeRoomSojourn(wait), check, "sojourn_time")
        law = (
            convolution(wait, bare(Exponential(self.service_rate)))
            if self.patience_rate == 0
            else ImpatientSojourn(wait)
        )
        return self._law(law, check, "sojourn_time")

    def busy_period(self) -> Law:
        """The time from an arrival at an empty system until every server is idle again."""
        return self._law(ManyServerBusyPeriod(self._weights, self._is_stable()), None, "busy_period")

    def blocking_probability(self) -> sp.Expr:
        """The stationary share of arrivals that find the system full. With capacity = servers it is Erlang B.

        >>> import symqueue as sq
        >>> sq.MMc(2, 1, 2, capacity=2).blocking_probability()
        2/5
        """
        weights = self._weights
        share = (
            sp.S.Zero
            if self.capacity == sp.oo
            else weights.share(weights.with_waiting(weights.room), weights.total)
        )
        return self._formula(share, self._stationary_checks())

    def abandonment_probability(self) -> sp.Expr:
        """The stationary share of all arrivals, blocked ones included, that leave the queue unserved."""
        weights = self._weights
        leaving = (
            0
            if weights.patience == 0
            else weights.patience * weights.over_waiting(lambda j: j) / weights.arrival
        )
        return self._formula(weights.share(leaving, weights.total), self._stationary_checks())

    def _measures(self) -> Measures:
        measures = waiting_line_measures(self)
        if self.capacity != sp.oo:
            measures["blocking probability"] = self.blocking_probability
        if self.patience_rate != 0:
            measures["abandonment probability"] = self.abandonment_probability
        return measures
