"""Open and closed networks of queues."""

from dataclasses import replace
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError
from symqueue.laws.bare.counts import PoissonCount
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.finite import NOTHING
from symqueue.laws.families.gamma import Exponential
from symqueue.laws.law import bare
from symqueue.queues.methods import limit_of, solution_of
from symqueue.queues.mmc.solution import BirthDeathQueue
from symqueue.queues.mmc.weights import Weights
from symqueue.queues.networks.closed import ClosedStation, Station, StationSolution
from symqueue.queues.networks.traffic import checked_routing, closed_visits, open_flows
from symqueue.queues.parts import Whole
from symqueue.queues.queue import load_below_one
from symqueue.queues.system import Arrivals, Solution, System
from symqueue.symbolic.algebra.signs import all_of, at_least, below
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.models.model import rests_on_shape
from symqueue.symbolic.models.summary import Measures
from symqueue.symbolic.textbook.glossary import BookName
from symqueue.symbolic.textbook.results import textbook


class _OpenStation(StationSolution):
    """In the long run it is M/M/c at its rate of visits, for itself and for an arrival (Jackson, 1957)."""

    def __init__(self, system: System, requirement: Requirement, index: int) -> None:
        super().__init__(system)
        self.requirement, self.index = requirement, index
        has_line = system.servers != sp.oo and system.arrivals.rate != 0
        self.alone = solution_of(replace(system, is_assumed=True)) if has_line else None

    def stability(self) -> Requirement:
        return self.requirement

    @property
    def weights(self) -> Weights | None:
        return None if self.alone is None else BirthDeathQueue(self.system).weights

    def book_names(self) -> dict[str, BookName]:
        flow = {
            "Lambda": BookName(
                f"Lambda_{self.index} Gamma_{self.index}",
                self.system.arrivals.rate,
                f"the flow through station {self.index}",
            )
        }
        own = BirthDeathQueue(self.system).book_names() if self.alone else {}
        load = (
            {
                "rho": own["rho"]._replace(
                    letters=f"rho_{self.index} r_{self.index}", gloss=f"the load of station {self.index}"
                )
            }
            if "rho" in own
            else {}
        )
        return flow | own | load

    def in_system(self) -> Distribution:
        system = self.system
        return (
            self.alone.number(sp.oo)
            if self.alone
            else PoissonCount(system.arrivals.rate * system.service.moment(1))
        )

    def in_line(self) -> Distribution:
        return self.alone.line(sp.oo) if self.alone else NOTHING

    def delay(self) -> Distribution:
        return self.alone.wait(sp.oo) if self.alone else NOTHING

    def stay(self) -> Distribution:
        return self.alone.sojourn(sp.oo) if self.alone else self.system.service


class Network(Whole):
    """Stations of exponential servers, first come first served, with random routing.

    After a service at station i, a customer goes to j with the chance `routing[i][j]`, or else leaves.
    An open network has Poisson `arrival_rates` from outside, and needs every station's load to be below 1. A
    closed one has a number of `customers`. `servers` is a number or a list, with `oo` for a pure delay.

    `network[i]` has the stationary measures of station i. Its times are those of one visit.

    >>> import symqueue as sq
    >>> lam, mu, nu = sq.symbols("lambda mu nu")
    >>> sq.Network([mu, nu], [[0, 1], [1, 0]], customers=1)[0].throughput()
    mu*nu/(mu + nu)
    >>> sq.Network([3, 5], [[0, 1], [0.25, 0]], arrival_rates=[1, 0]).mean_response_time()
    64/55
    """

    _part_name = "station"

    def __init__(
        self,
        service_rates: Any,
        routing: Any,
        arrival_rates: Any = None,
        customers: Any = None,
        servers: Any = 1,
        stable: bool = False,
    ) -> None:
        if (arrival_rates is None) == (customers is None):
            raise ParameterError(
                "give either arrival_rates, for an open network, or customers, for a closed one"
            )
        check, rates = Checks(), parameters.listed(service_rates, "service_rates")
        self.service_rates = tuple(
            check.positive(rate, f"service_rates[{i}]") for i, rate in enumerate(rates)
        )
        is_listed = hasattr(servers, "__len__") and not isinstance(servers, str)
        counts = parameters.listed(servers, "servers") if is_listed else [servers] * len(rates)
        parameters.same_length(service_rates=rates, servers=counts)
        self.servers = tuple(limit_of(check, count, f"servers[{i}]") for i, count in enumerate(counts))
        for i, count in enumerate(self.servers):
            check.require(at_least(count, sp.S.One), f"servers[{i}] must be at least 1, got {{}}", count)
        self.routing = checked_routing(check, routing, len(rates), is_closed=customers is not None)
        self.customers = None if customers is None else check.whole(customers, "customers", 1, symbolic=True)
        self.arrival_rates = None if arrival_rates is None else self._outside(check, arrival_rates)
        is_open = self.arrival_rates is not None
        self._visits = (
            open_flows(self.routing, self.arrival_rates or ()) if is_open else closed_visits(self.routing)
        )
        options = {"arrival_rates": self.arrival_rates} if is_open else {"customers": self.customers}
        options |= {} if set(self.servers) == {1} else {"servers": self.servers}
        super().__init__(check, stable, self.service_rates, self.routing, **options)

    def _outside(self, check: Checks, arrival_rates: Any) -> tuple[sp.Expr, ...]:
        given = parameters.listed(arrival_rates, "arrival_rates")
        parameters.same_length(service_rates=self.service_rates, arrival_rates=given)
        rates = tuple(check.nonnegative(rate, f"arrival_rates[{i}]") for i, rate in enumerate(given))
        check.positive(sp.Add(*rates), "the sum of arrival_rates")
        return rates

    def __len__(self) -> int:
        return len(self.service_rates)

    def _stations(self) -> list[Station]:
        return [Station(*parts) for parts in zip(self._visits, self.service_rates, self.servers, strict=True)]

    def _stability(self) -> Requirement:
        """An overloaded station holds back the flow to the others, so none has these laws then."""
        loads = (
            [] if self.customers is not None else [each.demand / each.servers for each in self._stations()]
        )
        doubtful = [(i, load) for i, load in enumerate(loads) if below(load, sp.S.One) != sp.true]
        if not doubtful:
            return load_below_one(sp.S.Zero)
        failed = [(i, load) for i, load in doubtful if below(load, sp.S.One) == sp.false] or doubtful
        named = ", ".join(f"station {i} has rho = {{}}" for i, _ in failed)
        message = f"there is no stationary law, because {named}, not below 1; add servers or lower the flow"
        condition = all_of(below(load, sp.S.One) for _, load in doubtful)
        return Requirement(condition, message, tuple(load for _, load in failed), is_stability=True)

    def _solution_for(self, index: int) -> Solution:
        station = self._stations()[index]
        system = System(Arrivals.poisson(station.visits), bare(Exponential(station.speed)), station.servers)
        if self.customers is None:
            return _OpenStation(system, self._stability(), index)
        return ClosedStation(system, self._stations(), index, self.customers)

    def mean_response_time(self) -> sp.Expr:
        """The mean time from entry to exit: by Little's law, the mean number over the rate of entries.

        Nobody leaves a closed network. There it is the mean time from one visit to station 0 to the next.

        >>> import symqueue as sq
        >>> sq.Network([2, 2], [[0, 1], [1, 0]], customers=3).mean_response_time()
        2
        """
        if self.arrival_rates is None:
            return self._formula(self.customers / self._solution_for(0).throughput())
        check = self._stationary_checks()
        stays = (
            visits * textbook(self._solution_for(i).sojourn(sp.oo).moment(1))
            for i, visits in enumerate(self._visits)
        )
        return self._formula(sp.Add(*(stay / sp.Add(*self.arrival_rates) for stay in stays)), check)

    def _measures(self) -> Measures:
        each = self._of_each("throughput", "utilization", "mean sojourn time", "mean number in system")
        return {"mean response time": self.mean_response_time, **each}


@rests_on_shape.register
def _may_change_shape(model: Network) -> bool:
    """Only if a symbol can take a route or a source away."""
    return bool(sp.Tuple(*sp.flatten(model.routing), *(model.arrival_rates or ())).free_symbols)
