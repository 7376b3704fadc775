"""The many-server queue with exponential times."""

from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.bounded import Deterministic
from symqueue.laws.law import Law, guarded
from symqueue.queues.mmc.core import Core
from symqueue.queues.mmc.laws import BusyPeriod, Sojourn, StationaryNumber, TransientNumber, Waiting
from symqueue.queues.queue import Measures, Queue, time_of, waiting_line_measures
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.exact import exact


class MMc(Queue):
    """`servers` exponential servers, first come first served: M/M/c, M/M/c/K and Erlang B, C and A.

    An arrival that finds `capacity` customers present, those in service included, is blocked. Each waiting
    customer abandons at `patience_rate`. rho = arrival_rate / (servers * service_rate), and it must be below
    1 for a stationary law only if nobody is ever blocked or abandons.

    >>> import symqueue as sq
    >>> sq.MMc(2, 1, 3).waiting_time().sf(0)
    4/9
    """

    arrival_rate: sp.Expr
    service_rate: sp.Expr
    servers: sp.Expr
    capacity: sp.Expr
    patience_rate: sp.Expr
    initial: sp.Expr
    _core: Core
    _room: sp.Expr | None  # the free places, if symbols leave their sign open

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
        rates = (
            parameters.positive(arrival_rate, "arrival_rate"),
            parameters.positive(service_rate, "service_rate"),
        )
        count, most = (
            parameters.whole(servers, "servers", least=1, symbolic=True),
            exact(capacity, "capacity"),
        )
        most = most if most == sp.oo else parameters.whole(most, "capacity", least=1, symbolic=True)
        patience, start = (
            parameters.nonnegative(patience_rate, "patience_rate"),
            parameters.whole(initial, "initial", symbolic=True),
        )
        undecided = []
        for name, value in (("servers", count), ("initial", start)):
            side = sign_of(most - value)
            if side == -1:
                raise ParameterError(
                    f"capacity counts everyone present, so it must be at least {name} = {value}, "
                    f"got {brief(most)}"
                )
            if side is None and most != sp.oo and not (most - value).is_nonnegative:
                undecided.append(most - value)
        core = Core(*rates, count, most, patience)
        self._set(
            arrival_rate=rates[0], service_rate=rates[1], servers=count, capacity=most, patience_rate=patience
        )
        self._set(initial=start, rho=core.rho, _core=core, _room=sp.Min(*undecided) if undecided else None)
        options = {"capacity": most, "patience_rate": patience, "initial": start}
        self._describe(
            *rates,
            count,
            **{key: value for key, value in options.items() if value not in (0, sp.oo)},
            **self._assume(stable),
        )

    def _light(self) -> sp.Basic:
        return super()._light() if self._core.is_open else sp.true

    def _measure(self, result: Any, name: str, *arguments: Any) -> Any:
        result._set(_room=self._room)
        return super()._measure(result, name, *arguments)

    def number_in_system(self, t: Any = sp.oo) -> Law:
        """The number of customers present at time t, waiting or in service."""
        time = time_of(t)
        if time == 0:
            return Deterministic(self.initial)
        law = (
            StationaryNumber(self._core, self._stationary_load())
            if time == sp.oo
            else TransientNumber(self._core, self.initial, time)
        )
        return self._measure(law, "number_in_system", time)

    def waiting_time(self) -> Law:
        """The stationary time that an admitted customer queues, until it is served or abandons."""
        return self._measure(Waiting(self._core, self._stationary_load()), "waiting_time")

    def sojourn_time(self) -> Law:
        """The stationary time that an admitted customer stays: its wait, and its service if it gets one."""
        return self._measure(Sojourn(Waiting(self._core, self._stationary_load())), "sojourn_time")

    def busy_period(self) -> Law:
        """The time from an arrival at an empty system until every server is idle again."""
        return self._measure(BusyPeriod(self._core, self._light()), "busy_period")

    def blocking_probability(self) -> sp.Expr:
        """The stationary share of arrivals that find the system full. With capacity = servers it is Erlang B.

        >>> import symqueue as sq
        >>> sq.MMc(2, 1, 2, capacity=2).blocking_probability()
        2/5
        """
        core = self._core
        share = sp.S.Zero if self.capacity == sp.oo else core.share(core.with_waiting(core.room), core.total)
        return guarded(share, self._stationary_load(), self._room)

    def abandonment_probability(self) -> sp.Expr:
        """The stationary share of all arrivals, blocked ones included, that leave the queue unserved."""
        core = self._core
        leaving = 0 if core.patience == 0 else core.patience * core.over_waiting(lambda j: j) / core.arrival
        return guarded(core.share(leaving, core.total), self._stationary_load(), self._room)

    def _measures(self) -> Measures:
        measures = waiting_line_measures(self)
        if self.capacity != sp.oo:
            measures["blocking probability"] = self.blocking_probability
        if self.patience_rate != 0:
            measures["abandonment probability"] = self.abandonment_probability
        return measures
