"""A Markov queue whose arrival rate or number of servers varies in time."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import sympy as sp
from sympy.core.symbol import Str

from symqueue.errors import ParameterError
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.finite import NOTHING
from symqueue.laws.bare.rewards import Reward, RewardedCount
from symqueue.laws.bare.tails import Tail, unknown_tail
from symqueue.queues.chains.solution import ChainSolution
from symqueue.queues.system import Arrivals, Solution, System
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.markov.descriptions import QueueQuestion, packed
from symqueue.symbolic.markov.in_time import VaryingMean
from symqueue.symbolic.markov.nodes import ALIVE, ENDING


class Varying(Solution):
    """The forward equations p'(t) = p(t) Q(t). `rate` and `servers` replace those of the `system`.

    When servers leave, those last taken into service return to the head of the line. A wait ends when service
    first begins.
    """

    def __init__(self, system: System, rate: sp.Lambda | None, servers: sp.Lambda) -> None:
        super().__init__(system)
        self.t, self.is_staffed = servers.variables[0], servers.expr.has(*servers.variables)
        arrivals = system.arrivals if rate is None else Arrivals.poisson(rate(self.t))
        self.in_time = replace(system, arrivals=arrivals, servers=servers.expr)
        if system.stages is None or not arrivals.has_phases or system.has_variants:
            raise ParameterError(
                "a rate or a staffing that varies in time needs laws with stages, in order of arrival, and "
                "at most an exponential patience; with servers=oo the service may have any law"
            )
        if self.is_staffed and not system.is_exponential:
            raise ParameterError("servers that vary in time need exponential service")

    @property
    def rho(self) -> sp.Expr:
        t = sp.Symbol("t", nonnegative=True)
        return sp.Lambda(t, Solution(self.in_time).rho.xreplace({self.t: t}))

    def stability(self) -> Requirement:
        return Requirement(sp.true, "", (), is_stability=True)

    def book_names(self) -> dict:
        return {}

    def _refuse(self, *_: Any) -> NoReturn:
        raise ParameterError(
            "a queue that varies in time has no stationary law, so give a time, as in number_in_system(t), "
            "waiting_time(t) or service_level(x, t)"
        )

    busy = blocking = abandonment = throughput = utilization = _refuse
    served_within = sojourn_of_size = _refuse  # type: ignore[assignment]

    @cached_property
    def _description(self) -> Any:
        return ChainSolution(self.in_time).description

    def mean(self, observed: str, kind: str, value: Any, time: sp.Expr) -> sp.Expr:
        return VaryingMean(packed(QueueQuestion(self._description, observed)), self.t, Str(kind), value, time)

    def _count(self, observed: str, time: sp.Expr) -> Distribution:
        top = self.system.top - int(observed == "found" and self.system.top == self.system.population)
        top -= self.in_time.servers if observed == "waiting" and not self.is_staffed else 0
        return self._refuse() if time == sp.oo else _Count(self, observed, time, top) if top != 0 else NOTHING

    def number(self, time: sp.Expr) -> Distribution:
        return self._count("present", time)

    def line(self, time: sp.Expr) -> Distribution:
        return self._count("waiting", time)

    def found(self, time: sp.Expr) -> Distribution:
        is_poisson = self.system.arrivals.is_poisson and self.system.population == sp.oo
        return self._count("present" if is_poisson else "found", time)

    def wait(self, time: sp.Expr) -> Distribution:
        if time == sp.oo:
            self._refuse()
        return NOTHING if self.system.top == self.in_time.servers else _Stay(self, "wait", time)

    def sojourn(self, time: sp.Expr) -> Distribution:
        if self.is_staffed:
            raise ParameterError(
                "where the servers vary, a service may be interrupted, so only the wait is offered"
            )
        return self._refuse() if time == sp.oo else _Stay(self, "sojourn", time)

    def served_within_at(self, x: sp.Expr, time: sp.Expr) -> sp.Expr:
        if self.system.patience == 0 or x == sp.oo:
            return super().served_within_at(x, time)
        return self.admitted_at(time) * self.mean("served", ALIVE, x, time)


@dataclass(frozen=True)
class _Count(RewardedCount):
    queue: Varying
    observed: str
    time: sp.Expr
    top: sp.Expr

    def mean_of(self, reward: Reward) -> sp.Expr:
        return self.queue.mean(self.observed, *reward, self.time)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self.top


@dataclass(frozen=True)
class _Stay(Distribution):
    """Of a customer who is admitted at this `time`. Each server who comes gives the wait an atom."""

    queue: Varying
    observed: str
    time: sp.Expr

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.queue.mean(self.observed, ALIVE, x, self.time)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.queue.mean(self.observed, ENDING, x, self.time)

    def atoms(self) -> Any:
        if self.queue.is_staffed:
            return None
        return () if self.observed == "sojourn" else ((sp.S.Zero, self.cdf_inside(sp.S.Zero)),)

    def moment(self, n: int) -> sp.Expr:
        return self.queue.mean(self.observed, "moment", n, self.time)

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def tail(self) -> Tail:
        raise unknown_tail()

    def typical_size(self) -> sp.Expr:
        return self.queue.system.service.moment(1) / 4
