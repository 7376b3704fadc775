"""The many-server queue with exponential times."""

from typing import Any

import sympy as sp

from symqueue.laws.families.gamma import Exponential
from symqueue.laws.law import bare
from symqueue.queues.measures import ServiceSystem
from symqueue.queues.methods import solution_of, with_limits
from symqueue.queues.system import Arrivals, System
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.inputs.parameters import Checks


class MMc(ServiceSystem):
    """`servers` exponential servers, first come first served: M/M/c, M/M/c/K and Erlang B, C and A.

    An arrival that finds `capacity` customers present, those in service included, is blocked. Each waiting
    customer abandons at `patience_rate`. rho = arrival_rate / (servers * service_rate), and it must be below
    1 for a stationary law only if nobody is ever blocked or abandons. Erlang B and C take a fractional
    number of servers, for the stationary blocking, wait and line.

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
        self.servers, self.capacity = parameters.real(servers, "servers"), exact(capacity, "capacity")
        self.patience_rate = check.nonnegative(patience_rate, "patience_rate")
        self.initial = check.whole(initial, "initial", symbolic=True)
        parts = Arrivals.poisson(self.arrival_rate), bare(Exponential(self.service_rate))
        system = System(*parts, patience=self.patience_rate, initial=self.initial, is_assumed=stable)
        self._solution = solution_of(with_limits(check, system, self.servers, self.capacity, sp.oo))
        given = {"capacity": self.capacity, "patience_rate": self.patience_rate, "initial": self.initial}
        options = {key: value for key, value in given.items() if value not in (0, sp.oo)}
        super().__init__(check, stable, self.arrival_rate, self.service_rate, self.servers, **options)
