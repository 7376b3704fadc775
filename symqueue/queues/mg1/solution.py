"""The M/G/1 queue, by Neuts' formulas. With stages in service, its chain backs them."""

from dataclasses import replace
from functools import cached_property

import sympy as sp

from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.operations.excess import CountExcess
from symqueue.laws.operations.first_passage import Busy
from symqueue.laws.operations.net_input import NetInput
from symqueue.laws.operations.of_chains import BackedBusyPeriod, BackedByChain
from symqueue.queues.chains.solution import ChainSolution
from symqueue.queues.mg1 import stationary
from symqueue.queues.mg1.number import NumberAt
from symqueue.queues.mg1.transient import Workload
from symqueue.queues.queue import load_below_one
from symqueue.queues.system import Solution, by_little
from symqueue.symbolic.inputs.parameters import within_limit
from symqueue.symbolic.inputs.requirements import Requirement


class SingleServer(Solution):
    """The transient laws of one server with an endless room, each with its chain as a route."""

    def backed(self, law: Distribution, measure: str, time: sp.Expr) -> Distribution:
        if self.system.stages is None or time == sp.oo:
            return law
        chain = ChainSolution(self.system, is_bare=True)
        return BackedByChain(law, getattr(chain, measure)(time))

    def backed_busy(self, law: Distribution) -> Distribution:
        if self.system.stages is None:
            return law
        return BackedBusyPeriod(law, ChainSolution(self.system, is_bare=True).busy())

    def line(self, time: sp.Expr) -> Distribution:
        return CountExcess(self.number(time), sp.S.One)


class PoissonSingleServer(SingleServer):
    def stability(self) -> Requirement:
        service, has_mean = self.system.service, self.system.service.has_moment(1)
        rho = self.rho if has_mean == sp.false else self.system.arrivals.rate * service.moment(1)
        return load_below_one(rho, has_mean)

    @cached_property
    def net(self) -> NetInput:
        return NetInput(self.system.arrivals.rate, self.system.service, self.is_stable)

    @property
    def stable_net(self) -> NetInput:
        return replace(self.net, is_stable=sp.true)

    def rational_means(self) -> dict[str, sp.Rational]:
        """Pollaczek and Khinchine's mean wait, and what follows from it by Little's law."""
        rate, service = self.system.arrivals.rate, self.system.service
        if not rate.is_Rational or service.has_moment(2) != sp.true:
            return {}
        wait = rate * service.moment(2) / (2 * (1 - self.net.rho))
        return by_little(rate, wait, wait + service.moment(1))

    def workload(self, time: sp.Expr, own_services: sp.Expr = sp.S.Zero) -> Workload:
        within_limit(self.system.initial, "initial", "states")
        return Workload(self.net, self.system.initial, time, own_services)

    def number(self, time: sp.Expr) -> Distribution:
        law = stationary.NumberPresent(self.net) if time == sp.oo else NumberAt(self.workload(time))
        return self.backed(law, "number", time)

    def line(self, time: sp.Expr) -> Distribution:
        return stationary.NumberWaiting(self.net) if time == sp.oo else super().line(time)

    def wait(self, time: sp.Expr) -> Distribution:
        return self.backed(stationary.wait(self.net) if time == sp.oo else self.workload(time), "wait", time)

    def sojourn(self, time: sp.Expr) -> Distribution:
        law = stationary.sojourn(self.net) if time == sp.oo else self.workload(time, sp.S.One)
        return self.backed(law, "sojourn", time)

    def busy(self) -> Distribution:
        return self.backed_busy(Busy(self.net))
