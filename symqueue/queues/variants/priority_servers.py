"""Priorities at several servers, with one exponential rate (Davis, 1966; Kella and Yechiali, 1985)."""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from symqueue.errors import ParameterError
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.finite import NOTHING
from symqueue.laws.bare.mean_only import MeanOnly
from symqueue.laws.families.gamma import Exponential
from symqueue.laws.law import bare
from symqueue.laws.operations.arrivals import ArrivalsDuring
from symqueue.laws.operations.first_passage import Clearance
from symqueue.laws.operations.mixture import mixture
from symqueue.laws.operations.net_input import NetInput
from symqueue.queues.mmc.solution import BirthDeathQueue
from symqueue.queues.queue import load_below_one
from symqueue.queues.stationary import StationarySolution
from symqueue.queues.system import Arrivals, System
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.textbook.glossary import BookName


class ClassAtServers(StationarySolution):
    """While all c servers are busy they work as one of rate c mu. So a customer who is delayed clears an

    exponential work of rate c mu - Lambda_k, and the higher classes that come meanwhile. Here Lambda_k is the
    rate of the classes up to its own. The chance of delay is Erlang's C, for all the classes that it cannot
    displace.
    """

    name = "a priority queue with several servers"
    for_more = "an EventChain has whole laws"

    def __init__(self, whole: System, rates: Sequence[sp.Expr], index: int, is_preemptive: bool) -> None:
        super().__init__(replace(whole, arrivals=Arrivals.poisson(rates[index])))
        self.higher, self.up_to_own = sp.Add(*rates[:index]), sp.Add(*rates[: index + 1])
        self.ahead = self.up_to_own if is_preemptive else whole.arrivals.rate
        self.full_rate, self.index = whole.servers / whole.service.moment(1), index
        self.is_displaced = is_preemptive and index > 0
        self.left_out = ("deviation of the sojourn",) * self.is_displaced

    def alone(self, rate: sp.Expr) -> BirthDeathQueue:
        """M/M/c with this rate."""
        return BirthDeathQueue(replace(self.system, arrivals=Arrivals.poisson(rate)))

    def stability(self) -> Requirement:
        return load_below_one(self.ahead / self.full_rate, is_transient=False)

    def book_names(self) -> dict[str, BookName]:
        rates = {self.index - 1: self.higher, self.index: self.up_to_own}
        loads = {
            f"sigma_{k}": BookName(
                f"sigma_{k} rho_{k}", rate / self.full_rate, f"the load of the classes up to {k}"
            )
            for k, rate in rates.items()
            if k >= 0
        }
        return loads | self.alone(self.ahead).book_names()

    def delay(self) -> Distribution:
        delayed = self.alone(self.ahead).wait(sp.oo).sf(sp.S.Zero)
        work = bare(Exponential(self.full_rate - self.up_to_own))
        if self.index > 0:
            work = Clearance(NetInput(self.higher, bare(Exponential(self.full_rate)), sp.true), work)
        return mixture([(1 - delayed, NOTHING), (delayed, work)])

    def _mean_number(self) -> sp.Expr:
        """With preemption, the classes up to any one are an M/M/c queue of their own."""
        if not self.is_displaced:
            return self.system.arrivals.rate * self.stay().moment(1)
        more, fewer = (self.alone(rate).number(sp.oo).moment(1) for rate in (self.up_to_own, self.higher))
        return more - fewer

    def stay(self) -> Distribution:
        if not self.is_displaced:
            return super().stay()
        rate = self.system.arrivals.rate
        return MeanOnly(f"the sojourn in {self.name}", lambda: self._mean_number() / rate, self.for_more)

    def sojourn_of_size(self, size: sp.Expr) -> Distribution:
        if self.is_displaced:
            raise ParameterError(
                "with several servers, size= is offered only for a class that is never preempted"
            )
        return super().sojourn_of_size(size)

    def in_system(self) -> Distribution:
        if self.ahead == self.system.arrivals.rate:
            return self.alone(self.ahead).number(sp.oo)
        return MeanOnly(f"the number present in {self.name}", self._mean_number, self.for_more)

    def in_line(self) -> Distribution:
        return ArrivalsDuring(self.system.arrivals.rate, self.delay())

    def busy(self) -> Distribution:
        raise ParameterError(
            "a class has no busy period of its own; ask the PriorityQueue for that of the servers"
        )
