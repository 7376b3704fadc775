"""The measures that every queue has, whichever name built it."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.bare.mean_only import Postponed
from symqueue.laws.law import Law
from symqueue.queues.events.model import EventChain
from symqueue.queues.events.of_queue import chain_of_queue
from symqueue.queues.queue import QueueModel
from symqueue.queues.system import Solution
from symqueue.symbolic.algebra.signs import is_whole
from symqueue.symbolic.inputs.call import Call
from symqueue.symbolic.inputs.origins import note_call
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.models.borders import defined_on_borders, right_on_borders
from symqueue.symbolic.models.model import has_shape, names_in
from symqueue.symbolic.models.named import book_names
from symqueue.symbolic.models.summary import Measures
from symqueue.symbolic.textbook.glossary import BookName

_FRACTIONAL = (
    "{} servers is not a whole number, so there is only the continuous formula for the stationary blocking, "
    "wait and line"
)


class ServiceSystem(QueueModel, is_interface=True):
    """A subclass sets `_solution`. A measure at t = `oo`, the default, is stationary."""

    _solution: Solution

    @property
    def rho(self) -> Any:
        """The arrival rate times the mean service time, over the servers. Finite sources all count."""
        return self._solution.rho

    def _stability(self) -> Requirement:
        return self._solution.stability()

    def _require_whole_servers(self, check: Checks) -> Checks:
        servers = self._solution.system.servers
        if servers != sp.oo:
            check.require(is_whole(servers), _FRACTIONAL, servers)
        return check

    def _measure(
        self, name: str, method: str, t: Any, needs_whole_servers: bool = False, **options: Any
    ) -> Law:
        time, check = self._checks_at(t)
        if needs_whole_servers or time != sp.oo:
            self._require_whole_servers(check)
        build = partial(getattr(self._solution, method), time)
        mean = self._solution.rational_means().get(method) if time == sp.oo else None
        return self._law(build() if mean is None else Postponed(mean, build), check, name, time, **options)

    def chain(self) -> EventChain:
        """The `EventChain` of a queue whose times are exponential, for its equations and its diagram.

        Its variable n is the number present.

        >>> import symqueue as sq
        >>> sq.Queue(1, 3, capacity=4).chain()
        EventChain({n: 4}, {'arrival': Event(1, {n: n + 1}), 'service': Event(3, {n: n - 1})})
        """
        if self._solution.system.endurance is not None or isinstance(self.rho, sp.Lambda):
            raise ParameterError("chain() needs rates that are constant, and an exponential patience")
        return chain_of_queue(self._solution.system, getattr(self, "initial", 0), self.stable, names_in(self))

    def number_in_system(self, t: Any = sp.oo) -> Law:
        """The number of customers present at time t, waiting or in service.

        >>> import symqueue as sq
        >>> sq.Queue(1, 3).number_in_system().pmf(2)
        2/27
        """
        system = self._solution.system
        if self._checks_at(t)[0] == 0 and system.servers.is_integer and system.service.pmf(sp.S.Zero) == 0:
            return self._initial_count(system.initial)
        return self._measure("number_in_system", "number", t, needs_whole_servers=True)

    def number_in_queue(self, t: Any = sp.oo) -> Law:
        """The number waiting at time t: max(N - servers, 0).

        >>> import symqueue as sq
        >>> sq.Queue("M/M/1").number_in_queue().mean()
        lambda**2/(mu*(-lambda + mu))
        """
        return self._measure("number_in_queue", "line", t)

    def found_on_arrival(self, t: Any = sp.oo) -> Law:
        """The number that a customer who arrives at time t finds present, whether it is admitted or not."""
        return self._measure("found_on_arrival", "found", t, needs_whole_servers=True)

    def waiting_time(self, t: Any = sp.oo, *, served: bool = False) -> Law:
        """The time that a customer who is admitted at time t queues, until it is served or abandons.

        With `served=True` only those who are served count, which gives a call centre's speed of answer.

        >>> import symqueue as sq
        >>> sq.Queue(sq.Erlang(2, 2), 2).waiting_time().sf(0)
        3/2 - sqrt(5)/2
        """
        if not isinstance(served, bool):
            raise ParameterError(f"served must be True or False, got {brief(served)}")
        if served:
            return self._measure("waiting_time", "wait_of_served", t, served=True)
        return self._measure("waiting_time", "wait", t)

    def sojourn_time(self, t: Any = sp.oo, *, size: Any = None) -> Law:
        """The time that such a customer stays: its wait, and its service if it gets one.

        With a `size`, it is the stationary stay of a job that needs just so much service.

        >>> import symqueue as sq
        >>> sq.Queue(1, 2, discipline="ps").sojourn_time(size=3).mean()
        6
        """
        if size is None:
            return self._measure("sojourn_time", "sojourn", t)
        time, check = self._checks_at(t)
        if time != sp.oo:
            raise ParameterError("size= is offered only in the long run, so leave t out")
        work = check.positive(size, "size")
        return self._law(self._solution.sojourn_of_size(work), check, "sojourn_time", size=work)

    def busy_period(self) -> Law:
        """The time from an arrival at an empty system until it is empty again.

        If rho > 1 it may be defective. With `MAP` arrivals it begins as in the stationary queue,
        which must exist.
        """
        check = self._stationary_checks() if self._solution.system.has_memory else Checks()
        self._require_whole_servers(check)
        return self._law(self._solution.busy(), check, "busy_period")

    def _share(self, method: str) -> sp.Expr:
        formula = self._formula(getattr(self._solution, method)(), self._stationary_checks())
        on_borders = right_on_borders if has_shape(self) else defined_on_borders
        result = on_borders(formula, self, lambda other, _: other._share(method))  # type: ignore[attr-defined]
        note_call(result, Call(self, method + "_probability" * (method in ("blocking", "abandonment"))))
        return result

    def blocking_probability(self) -> sp.Expr:
        """The stationary share of arrivals that find the system full. With capacity = servers it is Erlang B.

        >>> import symqueue as sq
        >>> sq.Queue(2, 1, servers=2, capacity=2).blocking_probability()
        2/5
        """
        return self._share("blocking")

    def abandonment_probability(self) -> sp.Expr:
        """The stationary share of all arrivals, blocked ones included, that leave the line unserved."""
        return self._share("abandonment")

    def service_level(self, x: Any, t: Any = sp.oo) -> sp.Expr:
        """The share of all arrivals at time t that are served, after a wait of at most x.

        >>> import symqueue as sq
        >>> sq.Queue(2, 1, servers=3).service_level(1)
        1 - 4*exp(-1)/9
        """
        time, check = self._checks_at(t)
        limit, solution = check.nonnegative(x, "x", infinite=True), self._solution
        return self._formula(
            solution.served_within(limit) if time == sp.oo else solution.served_within_at(limit, time), check
        )

    def throughput(self) -> sp.Expr:
        """The stationary number of services completed in unit time."""
        return self._share("throughput")

    def utilization(self) -> sp.Expr:
        """The stationary mean share of the servers that are serving."""
        return self._share("utilization")

    def _measures(self) -> Measures:
        system = self._solution.system
        measures: Measures = {
            "load rho": lambda: self.rho,
            "probability of waiting": lambda: self.waiting_time().sf(0),
            "mean wait": lambda: self.waiting_time().mean(),
            "standard deviation of the wait": lambda: self.waiting_time().std(),
            "mean sojourn time": lambda: self.sojourn_time().mean(),
            "mean number in queue": lambda: self.number_in_queue().mean(),
            "mean number in system": lambda: self.number_in_system().mean(),
            "mean busy period": lambda: self.busy_period().mean(),
        }
        if not system.is_open:
            measures |= {"utilization": self.utilization, "throughput": self.throughput}
        if system.top != system.population:
            measures["blocking probability"] = self.blocking_probability
        if system.is_impatient:
            measures["abandonment probability"] = self.abandonment_probability
        if system.endurance is not None:
            measures["mean wait of the served"] = lambda: self.waiting_time(served=True).mean()
        return self._offered(measures | self._whole_laws())

    def _offered(self, measures: Measures) -> Measures:
        """Without those that its method leaves out."""
        left_out = self._solution.left_out
        return {
            label: each for label, each in measures.items() if not any(word in label for word in left_out)
        }

    def _whole_laws(self) -> Measures:
        """For a formula sheet: the laws that have a formula, in symbols that the queue does not use."""
        system = self._solution.system
        parts = system.arrivals.rate, system.servers, system.top, system.patience
        used = {symbol.name for symbol in sp.Tuple(self.rho, *parts).free_symbols}
        if not used or used & {"n", "s", "t", "z"} or not system.arrivals.is_poisson:
            return {}
        n, (s, t, z) = sp.Symbol("n", integer=True, nonnegative=True), sp.symbols("s t z", positive=True)
        if system.is_exponential:
            return {
                "probability of n in the system": lambda: self.number_in_system().pmf(n),
                "probability of waiting over t": lambda: self.waiting_time().sf(t),
            }
        if system.servers == 1 and system.is_open:
            return {
                "generating function of the number": lambda: self.number_in_system().pgf(z),
                "transform of the wait": lambda: self.waiting_time().lst(s),
            }
        return {}


def solution_behind(queue: ServiceSystem) -> Any:
    return queue._solution


@book_names.register
def _of_solution(queue: ServiceSystem) -> Iterable[BookName]:
    return queue._solution.book_names().values()
