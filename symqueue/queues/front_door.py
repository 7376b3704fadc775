"""One constructor for every queue."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.families.bounded import Deterministic
from symqueue.laws.families.gamma import Exponential
from symqueue.laws.families.general import as_count
from symqueue.laws.law import Law, as_law, bare, is_law, require_positive_mean, require_proper
from symqueue.laws.operations.by_tail import exponential_rate
from symqueue.queues.chains.arrivals import MAP, arrivals_of, interval_of
from symqueue.queues.chains.varying import Varying
from symqueue.queues.gig1.model import GIG1
from symqueue.queues.gig1.solution import StageSingleServer
from symqueue.queues.infinite.homogeneous import MGInf
from symqueue.queues.infinite.model import MtGInf
from symqueue.queues.infinite.solution import InfiniteServers, checked_rate, checked_start
from symqueue.queues.kendall import arguments_of
from symqueue.queues.measures import ServiceSystem
from symqueue.queues.methods import arrivals_from, solution_of, with_limits
from symqueue.queues.mg1.model import MG1
from symqueue.queues.mg1.solution import PoissonSingleServer
from symqueue.queues.queue import service_law
from symqueue.queues.system import Arrivals, System
from symqueue.queues.variants.disciplines import DISCIPLINES
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.inputs.parameters import Checks, function_of_time, is_function, unless_constant
from symqueue.symbolic.models.lacking import NoSuchMeasure
from symqueue.symbolic.models.model import Model, stand_in
from symqueue.symbolic.models.summary import Measures

_DEFAULTS = {"servers": 1, "capacity": sp.oo, "population": sp.oo, "patience_rate": 0, "initial": 0}
_LAWS = ("batch", "vacation", "setup")
_MODELS = {
    MG1: "M/G/1 in order of arrival",
    MGInf: "M/G/inf",
    MtGInf: "M(t)/G/inf",
    GIG1: "GI/G/1 with stages",
}
# The papers' own measures, each with the model that has it.
_OF_PAPERS = {
    name: model
    for kind, model in _MODELS.items()
    for name in vars(kind)
    if not name.startswith("_") and not hasattr(ServiceSystem, name)
}


def _staffing(servers: Any) -> sp.Expr:
    if not is_function(servers):
        return exact(servers, "servers")
    return unless_constant(function_of_time(servers, "servers"))


def _service(check: Checks, service: Any) -> tuple[Any, Law]:
    """The argument as it is kept, and the law of one service time."""
    if isinstance(service, MAP):
        return service, interval_of(service)
    if is_law(service):
        return (law := service_law(check, service)), law
    return (rate := check.positive(service, "service")), Exponential(rate)


def _arrivals(check: Checks, arrival: Any) -> tuple[Any, Arrivals]:
    """The argument as it is kept, and the process."""
    if isinstance(arrival, MAP):
        return arrival, arrivals_of(arrival)
    if is_law(arrival):
        law = as_law(arrival, "arrival")
        return law, arrivals_from(check, law)
    if is_function(arrival):
        arrival = unless_constant(checked_rate(check, arrival))
        if isinstance(arrival, sp.Lambda):
            return arrival, Arrivals.poisson(sp.S.One)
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


def _patience(check: Checks, value: Any, rate: sp.Expr) -> Law | None:
    if value is None:
        return None
    if rate != 0 or not is_law(value):
        raise ParameterError(
            "give either patience, a law such as Deterministic(2), or patience_rate, the rate of an "
            f"exponential one; got patience={brief(value)}" + f" and patience_rate={rate}" * (rate != 0)
        )
    require_proper(check, law := as_law(value, "patience"), "patience")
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

    - `arrival` is a Poisson rate, a law of the time between arrivals, a `MAP`, or a
      function of time. With a finite `population` it is the rate of each source that is not in the system.
    - `service` is an exponential rate, a law, or for one server a `MAP`.
    - `servers` is a count, or with exponential service a step function of time.
    - `capacity` counts those in service too. Each who waits abandons at `patience_rate`, or in M/M/c after
      a `patience` of any law.
    - `batch` is the law of the size of Poisson batches; times are then those of an arbitrary customer.
    - The server takes a `vacation` again and again while the system is empty, and needs a `setup` before it
      serves again. Both are laws.
    - `discipline` is "fcfs", "lcfs", "lcfs-pr" (preemptive resume), "random", "ps", "fb" (least service
      so far), "sjf", "psjf" (the same with preemption) or "srpt".
    - At time 0 there are `initial` customers, and every time is just beginning.

    With exponential stages in both laws, any servers and limits will do. With other laws there are M/G/1 and
    its variants, M/G/inf, M/G/1/K, M/G/c/c, the finite population with one server, M/D/c, GI/M/c, GI/D/c and
    GI/G/1. `stable=True` assumes the `conditions` that symbols leave open, which otherwise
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
        patience: Any = None,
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
        self.service, law = _service(check, service)
        self.patience_rate = check.nonnegative(given["patience_rate"], "patience_rate")
        self.servers = _staffing(given["servers"])
        self.capacity, self.population = (exact(given[name], name) for name in ("capacity", "population"))
        self.discipline, self.batch = _discipline(discipline), _batch(check, batch)
        self.vacation, self.setup = _absence(check, vacation, "vacation"), _absence(check, setup, "setup")
        self.patience = _patience(check, patience, self.patience_rate)
        variants = {name: getattr(self, name) for name in _LAWS if getattr(self, name) is not None}
        variants |= {} if self.discipline == "fcfs" else {"discipline": self.discipline}
        if self.servers == self.capacity == self.population == sp.oo:
            for name in variants:
                raise ParameterError(f"{name} needs one server, as in M/G/1, got servers=oo")
            if isinstance(self.service, MAP):
                raise ParameterError("a MAP as service needs one server, got servers=oo")
            self._with_endless_servers(check, arrival, law, initial)
        else:
            self._with_a_line(check, arrival, law, initial, stable)
        options = {name: getattr(self, name) for name in _DEFAULTS if getattr(self, name) != _DEFAULTS[name]}
        options |= {} if self.patience is None else {"patience": self.patience}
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
        if self.patience is not None:
            rate = exponential_rate(bare(self.patience))
            laws |= {"endurance": bare(self.patience)} if rate is None else {"patience": rate}
        system = replace(system, discipline=self.discipline, **laws)
        if isinstance(self.service, MAP) and not arrivals_of(self.service).is_poisson:
            system = replace(system, completions=arrivals_of(self.service))
        is_staffed, is_varying = (isinstance(each, sp.Lambda) for each in (self.servers, self.arrival))
        system = with_limits(check, system, 1 if is_staffed else self.servers, self.capacity, self.population)
        if system.population != sp.oo and not arrivals.is_poisson:
            raise ParameterError(f"with a finite population, arrival must be a rate, got {brief(arrival)}")
        if system.stages is None and not (arrivals.is_poisson and system.servers == 1 and system.is_open):
            bare(service).stages()  # it raises the error of a law with too many
            require_positive_mean(check, service, "service needs")
        if is_staffed or is_varying:
            servers = function_of_time(self.servers if is_staffed else system.servers, "servers")
            self._solution = Varying(system, self.arrival if is_varying else None, servers)
        else:
            self._solution = solution_of(system)

    def busy_period(self, customers: Any = 1) -> Law:
        """The time from an arrival at an empty system until it is empty again.

        If rho > 1 it may be defective. With `MAP` arrivals it begins as in the stationary queue, which must
        exist. In M/G/1 it may begin with several `customers`.
        """
        if exact(customers, "customers") == 1:
            return super().busy_period()
        if not isinstance(paper := self._paper, MG1):
            raise ParameterError("a busy period that begins with several customers is offered only for M/G/1")
        return paper.busy_period(customers)

    @cached_property
    def _paper(self) -> ServiceSystem | None:
        """The same queue as the model of a paper, which has that paper's own measures."""
        solution, system = self._solution, self._solution.system
        service = self.service if is_law(self.service) else Exponential(self.service)
        if isinstance(solution, InfiniteServers):
            rate = self.arrival if isinstance(self.arrival, sp.Lambda) else system.arrivals.rate
            kind = MtGInf if isinstance(rate, sp.Lambda) or rate == 0 else MGInf
            return kind(rate, service, self.initial, stable=self.stable)
        if isinstance(solution, PoissonSingleServer):
            return MG1(system.arrivals.rate, service, self.initial, stable=self.stable)
        if isinstance(solution, StageSingleServer):
            return GIG1(self.arrival, service, initial=self.initial, stable=self.stable)
        return None

    def __dir__(self) -> list[str]:
        kind = type(self._paper)
        return sorted({*super().__dir__(), *(name for name in _OF_PAPERS if hasattr(kind, name))})

    def _measures(self) -> Measures:
        solution = self._solution
        if isinstance(solution, Varying):
            t = sp.Symbol("t", positive=True)
            return {
                "mean number in system at t": lambda: self.number_in_system(t).mean(),
                "probability of waiting at t": lambda: self.waiting_time(t).sf(0),
                "mean wait at t": lambda: self.waiting_time(t).mean(),
            }
        return solution.main_measures(self) if isinstance(solution, InfiniteServers) else super()._measures()


@stand_in.register
def _measure_of_paper(queue: Queue, name: str) -> Any:
    if name not in _OF_PAPERS:
        return stand_in.dispatch(Model)(queue, name)
    if not hasattr(type(paper := queue._paper), name):
        nearest = (
            "waiting_time" if name == "workload" else "busy_period" if "busy" in name else "number_in_system"
        )
        raise NoSuchMeasure(
            f"{name} is offered only for {_OF_PAPERS[name]}; the nearest measure here is {nearest}"
        )
    return getattr(paper, name)
