"""Neuts' symbols, and M/E_k/1 as a Markov chain on the number of stages of work."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symqueue.derivations.document.comparisons import Route
from symqueue.laws.families.gamma import Erlang, Exponential
from symqueue.laws.families.general import General
from symqueue.laws.law import Law
from symqueue.numerics.core.memo import exact_cache
from symqueue.papers.chains import Chain
from symqueue.papers.models import HALF, geometric, lam
from symqueue.queues.mg1.model import MG1
from symqueue.symbolic.inputs.exact import exact

xi, s1, s2 = sp.symbols("xi s_1 s_2", positive=True)
i = sp.Symbol("i", integer=True, positive=True)
SERVICE = General("H")
STARTED = MG1(lam, SERVICE, initial=i)
STABLE = MG1(lam, SERVICE, stable=True)
POINT = {xi: sp.S.One, s1: HALF, s2: sp.Rational(1, 3)}
CHAIN = "the Markov chains of M/M/1 and M/E2/1"


@exact_cache(32)
def _work_chain(rate: sp.Expr, stages: int, start: int, ends: bool) -> Chain:
    def moves(work: int) -> Any:
        return [((work + stages,), rate), (None if ends and work == 1 else (work - 1,), stages * bool(work))]

    return Chain(moves, {(start,): 1})


@dataclass(frozen=True)
class Model:
    """A service of mean 1 is so many exponential stages."""

    stages: int
    rate: sp.Expr = HALF
    initial: int = 2

    @property
    def service(self) -> Law:
        return Erlang(self.stages, self.stages) if self.stages > 1 else Exponential(1)

    @property
    def queue(self) -> MG1:
        return MG1(self.rate, self.service, self.initial)

    @property
    def concrete(self) -> dict[Any, Any]:
        """What turns a formula for any queue into one for this queue."""
        return {SERVICE: self.service, lam: self.rate, i: self.initial}

    @property
    def chain(self) -> Chain:
        return _work_chain(self.rate, self.stages, self.initial * self.stages, False)

    def draining(self, customers: int | None = None) -> Chain:
        """The chain until it empties, from so many customers or else from one stage of work."""
        return _work_chain(self.rate, self.stages, 1 if customers is None else customers * self.stages, True)

    def joint(self, solve: Callable[..., Route]) -> Route:
        """The route `solve` for exp(-s1 theta - s2 eta), a product over the stages of work."""

        def route(digits: int) -> sp.Expr:
            busy = exact(self.draining(1).lifetime_transform(POINT[s1])(digits + 2))
            # A stage ends, or else an arrival adds a busy period to theta and the stage goes on.
            each = self.stages / (self.stages + self.rate + POINT[s1] + POINT[s2] - self.rate * busy)
            return solve(geometric(sp.Float(each, digits + 10)))(digits)

        return route


MM1, ME2 = MODELS = Model(1), Model(2)
OVERLOADED = Model(2, sp.Rational(3, 2))
