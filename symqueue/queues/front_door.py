"""One constructor for every queue."""

from dataclasses import replace
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.families.bounded import Deterministic
from symqueue.laws.families.gamma import Exponential
from symqueue.laws.families.general import as_count
from symqueue.laws.law import Law, as_law, bare, is_law, require_positive_mean
from symqueue.queues.chains.arrivals import MAP, arrivals_of
from symqueue.queues.infinite.solution import InfiniteServers, checked_rate, checked_start
from symqueue.queues.kendall import arguments_of
from symqueue.queues.measures import ServiceSystem
from symqueue.queues.methods import arrivals_from, solution_of, with_limits
from symqueue.queues.queue import service_law
from symqueue.queues.system import Arrivals, System
from symqueue.queues.variants.disciplines import DISCIPLINES
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.models.summary import Measures

_DEFAULTS = {"servers": 1, "capacity": sp.oo, "population": sp.oo, "patience_rate": 0, "initial": 0}
_LAWS = ("batch", "vacation", "setup")


def _arrivals(check: Checks, arrival: Any) -> tuple[Any, Arrivals]:
    """The argument as it is kept, and the process."""
    if isinstance(arrival, MAP):
        return arrival, arrivals_of(arrival)
    if is_law(arrival):
        law = as_law(arrival, "arrival")
        return law, arrivals_from(check, law)
    if callable(arrival) and not isinstance(arrival, sp.Symbol):
        raise ParameterError(
            "an arrival rate that varies in time needs servers=oo and no other limit (MtGInf)"
        )
    rate = check.positive(arrival, "arrival")
    return rate, Arrivals.poisson(rate)


def _discipline(name: Any) -> str:
    known = ["fcfs", *DISCIPLINES]
    if not isinstance(name, str) or name.lower() not in known:
        raise ParameterError(f"discipline must be one of {', '.join(map(repr, known))}, got {brief(name)}")
    return name.lower()


def _absence(check: Checks, value: Any, name: str) -> Law | None:
    """A number could be a time or a rate, so only a law will do."""
    if value is None:
        return None
    if not is_law(value):
        raise ParameterError(
            f"{name} must be a law, such as Deterministic(2) or Exponential(0.5), got {brief(value)}"
        )
    require_positive_mean(check, law := as_law(value, name), f"{name} needs")
    return law


def _batch(check: Checks, value: Any) -> Law | None:
    if value is None:
        return None
    law = (
        as_law(value, "batch")
        if is_law(value)
        else Deterministic(check.whole(value, "batch", 1, symbolic=True))
    )
    if not as_count(law, 1).is_count() or as_count(law, 1).pmf(sp.S.Zero) != 0:
        raise ParameterError(
            f"batch must be a law on 1, 2, ..., such as Geometric(0.5) or 1 + Poisson(2), got {brief(value)}"
        )
    require_positive_mean(check, law, "batch needs")
    return law


class Queue(ServiceSystem):
    """A queue. The method is chosen from the arguments.

    - `arrival` is a Poisson rate, a law of the time between arrivals, a `MAP`, or with `servers=oo` a
      function of time. With a finite `population` it is the rate of each source that is not in the system.
    - `service` is an exponential rate, or a law.
    - `capacity` counts those in service too. Each who waits abandons at `patience_rate`.
    - `batch` is the law of the size of Poisson batches; times are then those of an arbitrary customer.
    - The server takes a `vacation` again and again while the system is empty, and needs a `setup` before it
      serves again. Both are laws.
    - `discipline` is "fcfs", "lcfs", "lcfs-pr" (preemptive resume), "ps", "sjf" or "srpt".
    - At time 0 there are `initial` customers, and every time is just beginning.

    With exponential stages in both laws, any servers and limits will do. With other laws there are M/G/1 and
    its variants, M/G/inf, M/G/1/K, M/G/c/c, the finite population with one server, M/D/c, GI/M/c, and GI/G/1
    with stages on one side. `stable=True` assumes the `conditions` that symbols leave open, which otherwise
    guard each result. Kendall's notation alone gives the stable queue in the usual symbols.

    >>> import symqueue as sq
    >>> sq.Queue("M/M/1").waiting_time().mean()
    lambda/(mu*(-lambda + mu))
    >>> sq.Queue(1, 3, population=4).utilization()
    104/131
    >>> sq.evaluate(sq.Queue(sq.Erlang(2, 6), sq.Erlang(2, 2), servers=4).waiting_time().quantile(0.99), 10)
    1.902764102
    """

    def __init__(
        self,
        arrival: Any,
        service: Any = None,
        servers: Any = 1,
        capacity: Any = sp.oo,
        population: Any = sp.oo,
        *,
        discipline: str = "fcfs",
        patience_rate: Any = 0,
        batch: Any = None,
        vacation: Any = None,
        setup: Any = None,
        initial: Any = 0,
        stable: bool = False,
    ) -> None:
        given = {
            "servers": servers,
            "capacity": capacity,
            "population": population,
            "patience_rate": patience_rate,
        }
        if service is None:
            if not isinstance(arrival, str):
                raise ParameterError("service is missing: give a rate or a law, or Kendall's notation alone")
            named = arguments_of(arrival)
            arrival, service, stable = named.pop("arrival"), named.pop("service"), True
            for name in (name for name in named if exact(given[name], name) != _DEFAULTS[name]):
                raise ParameterError(
                    f"{name} is already given by Kendall's notation; put values in with .subs"
                )
            given |= named
        check = Checks()
        self.service = service_law(check, service) if is_law(service) else check.positive(service, "service")
        law = self.service if isinstance(self.service, Law) else Exponential(self.service)
        self.patience_rate = check.nonnegative(given["patience_rate"], "patience_rate")
        self.servers, self.capacity, self.population = (exact(given[name], name) for name in list(given)[:3])
        self.discipline, self.batch = _discipline(discipline), _batch(check, batch)
        self.vacation, self.setup = _absence(check, vacation, "vacation"), _absence(check, setup, "setup")
        variants = {name: getattr(self, name) for name in _LAWS if getattr(self, name) is not None}
        variants |= {} if self.discipline == "fcfs" else {"discipline": self.discipline}
        if self.servers == self.capacity == self.population == sp.oo:
            for name in variants:
                raise ParameterError(f"{name} needs one server, as in M/G/1, got servers=oo")
            self._with_endless_servers(check, arrival, law, initial)
        else:
            self._with_a_line(check, arrival, law, initial, stable)
        options = {name: getattr(self, name) for name in _DEFAULTS if getattr(self, name) != _DEFAULTS[name]}
        super().__init__(check, stable, self.arrival, self.service, **options, **variants)

    def _with_endless_servers(self, check: Checks, arrival: Any, service: Law, initial: Any) -> None:
        if isinstance(arrival, MAP) or is_law(arrival):
            self.arrival, arrivals = _arrivals(check, arrival)
            if not arrivals.is_poisson:
                raise ParameterError(
                    f"servers=oo needs Poisson arrivals, got {brief(arrival)}; give a number of servers"
                )
            rate = checked_rate(check, arrivals.rate)
        else:
            rate = checked_rate(check, arrival)
            self.arrival = rate if rate.expr.has(*rate.variables) else rate.expr
        self.initial, populations = checked_start(check, rate, service, initial)
        self._solution = InfiniteServers(populations, service)

    def _with_a_line(self, check: Checks, arrival: Any, service: Law, initial: Any, stable: bool) -> None:
        self.arrival, arrivals = _arrivals(check, arrival)
        self.initial = check.whole(initial, "initial", symbolic=True)
        system = System(
            arrivals, bare(service), patience=self.patience_rate, initial=self.initial, is_assumed=stable
        )
        laws: dict[str, Any] = {name: bare(law) for name in _LAWS if (law := getattr(self, name)) is not None}
        laws |= {} if self.batch is None else {"batch": as_count(self.batch, 1)}
        system = replace(system, discipline=self.discipline, **laws)
        system = with_limits(check, system, self.servers, self.capacity, self.population)
        if system.population != sp.oo and not arrivals.is_poisson:
            raise ParameterError(f"with a finite population, arrival must be a rate, got {brief(arrival)}")
        if system.stages is None and not (arrivals.is_poisson and system.servers == 1 and system.is_open):
            bare(service).stages()  # it raises the error of a law with too many
            require_positive_mean(check, service, "service needs")
        self._solution = solution_of(system)

    def _measures(self) -> Measures:
        solution = self._solution
        return solution.main_measures(self) if isinstance(solution, InfiniteServers) else super()._measures()
