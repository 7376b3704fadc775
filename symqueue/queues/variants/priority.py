"""M/G/1 with classes of priority (Cobham, 1954; Gaver, 1962)."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.bare.distribution import Distribution, mean_or_infinity
from symqueue.laws.bare.finite import NOTHING, Constant
from symqueue.laws.families.gamma import Exponential
from symqueue.laws.law import Law, bare, is_law
from symqueue.laws.operations.arrivals import ArrivalsDuring
from symqueue.laws.operations.by_tail import exponential_rate
from symqueue.laws.operations.convolution import convolution
from symqueue.laws.operations.equilibrium import Equilibrium
from symqueue.laws.operations.first_passage import Busy, Clearance
from symqueue.laws.operations.mixture import mixture
from symqueue.laws.operations.net_input import NetInput
from symqueue.queues.mg1 import stationary
from symqueue.queues.mmc.solution import BirthDeathQueue
from symqueue.queues.parts import Whole
from symqueue.queues.queue import load_below_one, service_law
from symqueue.queues.stationary import StationarySolution
from symqueue.queues.system import Arrivals, Solution, System, by_little
from symqueue.queues.variants.priority_servers import ClassAtServers
from symqueue.symbolic.algebra.signs import all_of, sign_of
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.models.summary import Measures
from symqueue.symbolic.textbook.glossary import BookName

Classes = Sequence[tuple[sp.Expr, Distribution]]  # (rate, service)


def merged_classes(classes: Classes, is_stable: sp.Basic = sp.true) -> NetInput:
    """The classes as one stream."""
    rate = sp.Add(*(rate for rate, _ in classes))
    service = classes[0][1] if len(classes) == 1 else mixture((own / rate, law) for own, law in classes)
    return NetInput(rate, service, is_stable)


def _load(classes: Classes) -> sp.Expr:
    return sp.Add(*(rate * law.moment(1) for rate, law in classes))


def _stability(classes: Classes) -> Requirement:
    has_means = all_of(law.has_moment(1) for _, law in classes)
    return load_below_one(sp.oo if has_means == sp.false else _load(classes), has_means, is_transient=False)


def _pooled(classes: Classes, servers: sp.Expr, is_assumed: bool) -> BirthDeathQueue:
    """All the classes together, at several servers."""
    rates: list[Any] = [exponential_rate(law) for _, law in classes]
    if None in rates or any(sign_of(rate - rates[0]) != 0 for rate in rates[1:]):
        raise ParameterError(
            "with several servers, every class must have the same exponential service rate; "
            "an EventChain takes different rates"
        )
    arrivals = Arrivals.poisson(sp.Add(*(rate for rate, _ in classes)))
    return BirthDeathQueue(System(arrivals, bare(Exponential(rates[0])), servers, is_assumed=is_assumed))


class PriorityClass(StationarySolution):
    """A customer first waits for the work that it finds and cannot pass, and for the higher classes that come
    until that is cleared.

    The work is that of the plain queue of the classes up to its own. Without preemption, an independent
    rest of a lower service is added. With it, the sojourn clears the customer's own service as well.
    """

    name = "a priority queue"
    for_more = "a MarkovChain has laws at any time"

    def __init__(self, classes: Classes, index: int, is_preemptive: bool, is_assumed: bool) -> None:
        rate, service = classes[index]
        super().__init__(System(Arrivals.poisson(rate), service, is_assumed=is_assumed))
        self.higher, self.up_to_own = classes[:index], classes[: index + 1]
        self.lower = () if is_preemptive else classes[index + 1 :]
        self.is_preemptive = is_preemptive

    def stability(self) -> Requirement:
        return _stability([*self.up_to_own, *self.lower])

    @cached_property
    def _in_the_way(self) -> Distribution:
        """The rest of a lower service, at a time when none of the other classes is being served."""
        spare = 1 - _load(self.up_to_own)
        rests = [(rate * law.moment(1) / spare, Equilibrium(law)) for rate, law in self.lower]
        return mixture([((spare - _load(self.lower)) / spare, NOTHING), *rests]) if rests else NOTHING

    def _cleared(self, further: Distribution) -> Distribution:
        """The time to clear that work and the `further` work."""
        work = convolution(stationary.wait(merged_classes(self.up_to_own)), further)
        if not self.higher:
            return work
        rate, service, spare = self.system.arrivals.rate, self.system.service, 1 - _load(self.up_to_own)

        def shorter(s: sp.Expr, u: sp.Expr) -> sp.Expr:
            return spare * u * further.lst(u) / (s - rate + rate * service.lst(u))

        return Clearance(merged_classes(self.higher), work, shorter)

    def book_names(self) -> dict[str, BookName]:
        own, names = len(self.higher), {}
        for k in range(own + 1):
            gloss = "the load of class 0" if k == 0 else f"the load of the classes up to {k}"
            names[f"sigma_{k}"] = BookName(f"sigma_{k} rho_{k} r_{k}", _load(self.up_to_own[: k + 1]), gloss)
        if self.lower:
            names["rho"] = BookName("rho varrho r", _load([*self.up_to_own, *self.lower]), "the whole load")
        residual = sum(rate * law.moment(2) for rate, law in (*self.up_to_own, *self.lower)) / 2
        letters, whose = (
            (f"R_{own} W_{own}", f" of the classes up to {own}") if self.is_preemptive else ("R W_0", "")
        )
        return names | {"R": BookName(letters, residual, f"the mean residual work{whose}")}

    def rational_means(self) -> dict[str, sp.Rational]:
        """Cobham's mean wait, and what follows from it by Little's law."""
        ahead = [*self.up_to_own, *self.lower]
        if any(law.has_moment(2) != sp.true for _, law in ahead):
            return {}
        rate, service = self.system.arrivals.rate, self.system.service.moment(1)
        free = 1 - _load(self.higher)
        wait = sum(own * law.moment(2) for own, law in ahead) / (2 * free * (free - rate * service))
        return by_little(rate, wait, wait + (service / free if self.is_preemptive else service))

    def delay(self) -> Distribution:
        return self._cleared(self._in_the_way)

    def stay(self) -> Distribution:
        return self._cleared(self.system.service) if self.is_preemptive else super().stay()

    def sojourn_of_size(self, size: sp.Expr) -> Distribution:
        return self._cleared(Constant(size)) if self.is_preemptive else super().sojourn_of_size(size)

    def in_system(self) -> Distribution:
        return ArrivalsDuring(self.system.arrivals.rate, self.stay())

    def in_line(self) -> Distribution:
        return ArrivalsDuring(self.system.arrivals.rate, self.delay())

    def busy(self) -> Distribution:
        raise ParameterError(
            "a class has no busy period of its own; ask the PriorityQueue for that of the server"
        )


class PriorityQueue(Whole):
    """A queue with classes of Poisson customers, each a pair (arrival rate, service law). Class 0 is the
    highest.

    `queue[k]` has the stationary measures of class k. Its wait ends when its service first begins, and its
    line holds those who have not begun. If `preemptive`, a higher arrival interrupts a service, which later
    resumes; a class then needs only the load of the classes up to its own to be below 1. Otherwise, with
    sigma_k that load, E W_k = sum_j lambda_j E S_j**2 / (2 (1 - sigma_(k-1)) (1 - sigma_k)).

    Several `servers` need one exponential service rate for all classes. Erlang's C / (c mu) then stands for
    the residual work. With preemption, a lower class has only the mean of its sojourn.

    >>> import symqueue as sq
    >>> queue = sq.PriorityQueue([(0.3, sq.Exponential(1)), (0.2, sq.Erlang(2, 1))])
    >>> [each.waiting_time().mean() for each in queue]
    [9/7, 30/7]
    """

    _part_name = "class"

    def __init__(
        self, classes: Any, preemptive: bool = False, stable: bool = False, *, servers: Any = 1
    ) -> None:
        check, pairs = Checks(), []
        if not isinstance(preemptive, bool):
            raise ParameterError(f"preemptive must be True or False, got {brief(preemptive)}")
        for k, pair in enumerate(parameters.listed(classes, "classes")):
            if not isinstance(pair, list | tuple) or len(pair) != 2:
                raise ParameterError(
                    f"classes[{k}] must be a pair (arrival rate, service law), got {brief(pair)}"
                )
            rate, service = check.positive(pair[0], f"the arrival rate of class {k}"), pair[1]
            if not is_law(service):
                service = Exponential(check.positive(service, f"the service rate of class {k}"))
            pairs.append((rate, service_law(check, service)))
        self.classes, self.preemptive = tuple(pairs), preemptive
        self._classes = [(rate, bare(law)) for rate, law in pairs]
        self.servers = check.whole(servers, "servers", least=1, symbolic=True)
        self._pooled = None if self.servers == 1 else _pooled(self._classes, self.servers, stable)
        options = {"preemptive": True} if preemptive else {}
        options |= {} if self.servers == 1 else {"servers": self.servers}
        super().__init__(check, stable, self.classes, **options)

    def __len__(self) -> int:
        return len(self.classes)

    def _solution_for(self, index: int) -> Solution:
        if self._pooled is not None:
            rates = [rate for rate, _ in self._classes]
            return ClassAtServers(self._pooled.system, rates, index, self.preemptive)
        return PriorityClass(self._classes, index, self.preemptive, self.stable)

    def _stability(self) -> Requirement:
        return (
            _stability(self._classes)
            if self._pooled is None
            else load_below_one(self.rho, is_transient=False)
        )

    @property
    def rho(self) -> sp.Expr:
        """The load of all the classes, on each server."""
        return sp.Add(*(rate * mean_or_infinity(law) for rate, law in self._classes)) / self.servers

    def busy_period(self) -> Law:
        """That of the server, which no priority changes.

        >>> import symqueue as sq
        >>> sq.PriorityQueue([(1, 4), (1, 2)]).busy_period().mean()
        3/2
        """
        if self._pooled is not None:
            return self._law(self._pooled.busy(), None, "busy_period")
        is_stable = sp.true if self.stable else self._stability().condition
        return self._law(Busy(merged_classes(self._classes, is_stable)), None, "busy_period")

    def _measures(self) -> Measures:
        each = self._of_each("mean wait", "mean sojourn time", "mean number in system")
        return {"load rho": lambda: self.rho, **each}
