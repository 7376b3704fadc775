"""The single-server queue with stage laws."""

from functools import cached_property
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.bare import stages as algebra
from symqueue.laws.bare.distribution import Stages
from symqueue.laws.bare.stage_transform import StageTransform
from symqueue.laws.law import as_law, bare, require_proper
from symqueue.queues.chains.solution import ChainSolution
from symqueue.queues.gig1.factorization import Factorization
from symqueue.queues.gig1.solution import stage_model
from symqueue.queues.gig1.stage_model import StageModel
from symqueue.queues.measures import ServiceSystem
from symqueue.queues.methods import arrivals_from, solution_of
from symqueue.queues.stationary import FIT_STAGES
from symqueue.queues.system import Arrivals, System
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.markov.measures import OfChain
from symqueue.symbolic.nodes.deferred import at
from symqueue.symbolic.nodes.measure import measure
from symqueue.symbolic.nodes.roots import PolynomialRoot


def _stage_index(value: Any, count: int, name: str) -> int:
    stage = int(parameters.whole(value, name, least=1))
    if stage > count:
        raise ParameterError(f"{name} must be at most the number of stages, {count}, got {stage}")
    return stage - 1


def _unit(index: int, count: int) -> tuple[sp.Expr, ...]:
    return tuple(sp.S(int(k == index)) for k in range(count))


def _start(check: Checks, value: Any, stages: Stages, name: str) -> tuple[Any, tuple[sp.Expr, ...]]:
    """The argument as it is kept, and the law of the stage at time 0."""
    if value is None:
        return value, stages.initial
    if isinstance(value, str) and value == "stationary":
        return value, algebra.in_equilibrium(stages).initial
    if isinstance(value, str) and not value.isdigit():
        raise ParameterError(
            f"{name} must be a stage number, 'stationary' or probabilities, got {brief(value)}"
        )
    if isinstance(value, str) or not hasattr(value, "__len__"):
        index = _stage_index(value, len(stages.initial), name)
        return sp.Integer(index + 1), _unit(index, len(stages.initial))
    vector = check.probabilities(value, name)
    parameters.same_length(**{name: vector, "the stages": stages.initial})
    return vector, vector


class GIG1(ServiceSystem):
    """One server, first come first served, with stage laws between arrivals and for service.

    This is the MGE/MGE/1 queue of Bertsimas and Nakazato (1989), for any phase-type laws, load and start.
    At time 0 there are `initial` customers. `arrival_stage` and `service_stage` say which stage is under
    way: a number from 1, "stationary", or probabilities. By default each time is just beginning, which for
    a Coxian or Erlang law is stage 1. A measure at t = oo, the default, is stationary and needs rho < 1.
    If only one of the laws has stages, there are the stationary measures alone.

    >>> import symqueue as sq
    >>> queue = sq.GIG1(sq.Erlang(3, 3), sq.Erlang(4, 5))
    >>> sq.evaluate(queue.busy_period().cdf(5), digits=20)
    0.89060825396215061680
    """

    def __init__(
        self,
        arrival: Any,
        service: Any,
        initial: Any = 0,
        arrival_stage: Any = None,
        service_stage: Any = None,
        stable: bool = False,
    ) -> None:
        check = Checks()
        self.arrival, self.service = as_law(arrival, "arrival"), as_law(service, "service")
        self.initial = parameters.whole(initial, "initial")
        if bare(self.arrival).stages() is None or bare(self.service).stages() is None:
            self._with_one_general_law(check, stable, arrival_stage, service_stage)
            return
        stages: Any = bare(self.arrival).stages(), bare(self.service).stages()
        arrival_stage, arriving = _start(check, arrival_stage, stages[0], "arrival_stage")
        service_stage, serving = _start(check, service_stage, stages[1], "service_stage")
        if self.initial == 0:
            if service_stage not in (None, 1):
                raise ParameterError(
                    f"service_stage needs a customer in service, but initial = 0; got {brief(service_stage)}"
                )
            serving = stages[1].initial
        self.arrival_stage, self.service_stage = arrival_stage or 1, service_stage or 1
        arrivals = Arrivals.renewal(bare(self.arrival), stages[0], arriving)
        under_way = None if serving == stages[1].initial else serving
        system = System(
            arrivals, bare(self.service), initial=self.initial, serving=under_way, is_assumed=stable
        )
        self._solution = solution_of(system)
        given = {"initial": self.initial, "arrival_stage": arrival_stage, "service_stage": service_stage}
        options = {key: value for key, value in given.items() if value}
        super().__init__(check, stable, self.arrival, self.service, **options)

    def _with_one_general_law(self, check: Checks, stable: bool, *stages: Any) -> None:
        if any(stage is not None for stage in stages):
            raise ParameterError(f"arrival_stage and service_stage need stages in both laws; {FIT_STAGES}")
        require_proper(check, self.service, "service")
        self.arrival_stage = self.service_stage = 1
        system = System(
            arrivals_from(check, self.arrival), bare(self.service), initial=self.initial, is_assumed=stable
        )
        self._solution = solution_of(system)
        super().__init__(
            check, stable, self.arrival, self.service, **({"initial": self.initial} if self.initial else {})
        )

    @cached_property
    def _model(self) -> StageModel:
        system = self._solution.system
        if system.stages is None or not system.arrivals.has_phases:
            raise ParameterError(
                f"the roots in s and the stage probabilities need stages in both laws; {FIT_STAGES}"
            )
        return stage_model(self._solution.system)

    def roots(self, s: Any) -> tuple[sp.Expr, ...]:
        """The M roots x_r(s) of alpha(s - x) beta(x) = 1 with the least real parts; for Re s > 0, Re x_r < 0.

        M is the number of service stages.

        >>> import symqueue as sq
        >>> sq.GIG1(sq.Exponential(1), sq.Exponential(2)).roots(1)
        (-sqrt(2),)
        """
        x, roots = sp.Dummy("x"), self._unreduced(exact(s, "s"))
        numbers = range(1, roots.service.degree + 1)
        return tuple(self._formula(PolynomialRoot(roots.characteristic(x), x, r)) for r in numbers)

    def _unreduced(self, s: sp.Expr) -> Factorization:
        model = self._model
        return Factorization(
            model.transforms[0], StageTransform.of(model.service_stages, model.serving, reduced=False), s
        )

    def state_probability(
        self, n: Any, arrival_stage: Any, service_stage: Any = None, t: Any = sp.oo
    ) -> sp.Expr:
        """The probability of n customers and these stages at time t (Theorem 1).

        An empty system has no service stage. From a start with customers present, a finite t comes from
        the chain, and not from the roots.
        """
        model, (time, check), count = self._model, self._checks_at(t), parameters.whole(n, "n")
        i = _stage_index(arrival_stage, len(model.arriving), "arrival_stage")
        if (count == 0) != (service_stage is None):
            raise ParameterError(
                f"service_stage must be given just when n > 0, got n = {count} and {brief(service_stage)}"
            )
        j = (
            None
            if service_stage is None
            else _stage_index(service_stage, len(model.serving), "service_stage")
        )
        if time == sp.oo:
            return self._formula(self._state_transform(count, i, j, sp.S.Zero), check)
        chain = ChainSolution(self._solution.system, is_bare=model.customers == 0)
        by_chain = chain.formulas("phases", time, (i, -1 if j is None else j)).mean("equal", count, time)
        if model.customers != 0:
            return self._formula(by_chain, check)
        by_roots = model.invert(lambda roots: self._state_transform(count, i, j, roots.s), time)
        return self._formula(measure(by_roots, "queue", OfChain(by_chain)), check)

    def _state_transform(self, n: sp.Expr, i: int, j: int | None, s: sp.Expr) -> sp.Expr:
        """pi_{n,i,j}(s); at s = 0, the limit of s times it."""
        model, roots = self._model, self._unreduced(s)
        weight = roots.scale * (model.rate if s == 0 else roots.arrivals)

        def arriving(y: sp.Expr, start: Any = model.arrival_stages.initial) -> sp.Expr:
            return algebra.occupancy(start, model.arrival_stages.generator, y)[i]

        if j is not None:
            x = sp.Dummy("x")
            serving = sp.cancel(algebra.occupancy(*model.service_stages, x)[j] * roots.service.bottom(x))
            return weight * roots.left_roots.divided_difference(
                lambda r: (
                    serving.subs(x, r) * arriving(s - r) * at(lambda m: roots.arrival(s - r) ** m, n - 1)
                )
            )
        returned = weight * roots.left_roots.divided_difference(
            lambda r: roots.service.top(r) * (arriving(s - r) - arriving(s)) / r
        )
        return returned + (0 if s == 0 else arriving(s, model.arriving))
