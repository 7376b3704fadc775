"""The single-server queue with stage laws."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.bare import stages as algebra
from symqueue.laws.bare.distribution import Distribution, Stages
from symqueue.laws.bare.stage_transform import StageTransform
from symqueue.laws.law import Law, as_law, bare
from symqueue.laws.operations.first_passage import Busy
from symqueue.laws.operations.net_input import NetInput
from symqueue.queues.gig1.busy_period import StageBusyPeriod
from symqueue.queues.gig1.factorization import Factorization
from symqueue.queues.gig1.number import StageNumber
from symqueue.queues.gig1.stage_model import StageModel
from symqueue.queues.gig1.waiting import StageWait
from symqueue.queues.mg1 import stationary
from symqueue.queues.queue import QueueModel, waiting_line_measures
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.models.summary import Measures
from symqueue.symbolic.nodes.deferred import at
from symqueue.symbolic.nodes.roots import PolynomialRoot


def _stages_of(law: Law, name: str) -> Stages:
    stages = bare(law).stages()
    if stages is None:
        raise ParameterError(
            f"{name} must be a law with exponential stages, got {brief(law)}; use MG1 if arrivals are "
            "Poisson, or fit stages with Coxian.fit(mean=law.mean(), scv=law.scv())"
        )
    return stages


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


class GIG1(QueueModel):
    """One server, first come first served, with stage laws between arrivals and for service.

    This is the MGE/MGE/1 queue of Bertsimas and Nakazato (1989), for any phase-type laws, load and start.
    At time 0 there are `initial` customers. `arrival_stage` and `service_stage` say which stage is under
    way: a number from 1, "stationary", or probabilities. By default each time is just beginning, which for
    a Coxian or Erlang law is stage 1. A measure at t = oo, the default, is stationary and needs rho < 1.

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
        stages = _stages_of(self.arrival, "arrival"), _stages_of(self.service, "service")
        self.initial = parameters.whole(initial, "initial")
        arrival_stage, arriving = _start(check, arrival_stage, stages[0], "arrival_stage")
        service_stage, serving = _start(check, service_stage, stages[1], "service_stage")
        if self.initial == 0:
            if service_stage not in (None, 1):
                raise ParameterError(
                    f"service_stage needs a customer in service, but initial = 0; got {brief(service_stage)}"
                )
            serving = stages[1].initial
        self.arrival_stage, self.service_stage = arrival_stage or 1, service_stage or 1
        self._model = StageModel(
            bare(self.arrival), bare(self.service), *stages, self.initial, arriving, serving
        )
        self.rho = self._model.rho
        given = {"initial": self.initial, "arrival_stage": arrival_stage, "service_stage": service_stage}
        options = {key: value for key, value in given.items() if value}
        super().__init__(check, stable, self.arrival, self.service, **options)

    @cached_property
    def _as_mg1(self) -> NetInput | None:
        """With Poisson arrivals, the M/G/1 formulas need no roots in the limit."""
        is_poisson = len(self._model.arriving) == 1
        return NetInput(self._model.rate, self._model.service, self._is_stable()) if is_poisson else None

    def _model_at(self, time: sp.Expr) -> StageModel:
        if time != 0:
            return self._model
        # The arrival stage is then irrelevant, and some stages have no arrivals to condition on.
        return replace(self._model, arriving=algebra.in_equilibrium(self._model.arrival_stages).initial)

    def _number(self, time: sp.Expr, seen_by_arrival: bool) -> Distribution:
        if time == sp.oo and self._as_mg1 is not None:
            return stationary.NumberPresent(self._as_mg1)  # Poisson arrivals see time averages
        return StageNumber(self._model_at(time), time, seen_by_arrival)

    def _wait(self, time: sp.Expr, own_services: int) -> Distribution:
        if time == sp.oo and self._as_mg1 is not None:
            return stationary.sojourn(self._as_mg1) if own_services else stationary.wait(self._as_mg1)
        return StageWait(self._model_at(time), time, own_services)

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

    def busy_period(self) -> Law:
        """The time from an arrival at an empty system until it is empty again (Theorem 2).

        Its transform is 1 - (1 - beta(s)) prod (s + mu_j) / prod (s - x_r(s)). If rho > 1 it is defective.
        """
        model = self._model
        opened = replace(
            model,
            customers=sp.S.One,
            arriving=model.arrival_stages.initial,
            serving=model.service_stages.initial,
        )
        as_mg1 = None if self._as_mg1 is None else Busy(self._as_mg1)
        return self._law(StageBusyPeriod(opened, self._is_stable(), as_mg1), None, "busy_period")

    def number_in_system(self, t: Any = sp.oo) -> Law:
        """The number of customers present at time t, the one in service included (Theorem 1)."""
        time, check = self._checks_at(t)
        return self._law(self._number(time, seen_by_arrival=False), check, "number_in_system", time)

    def found_on_arrival(self, t: Any = sp.oo) -> Law:
        """The number that a customer who arrives at time t finds present (Proposition 2)."""
        time, check = self._checks_at(t)
        return self._law(self._number(time, seen_by_arrival=True), check, "found_on_arrival", time)

    def waiting_time(self, t: Any = sp.oo) -> Law:
        """The wait, before service, of a customer who arrives at time t (Theorem 3).

        >>> import symqueue as sq
        >>> sq.GIG1(sq.Erlang(2, 2), sq.Exponential(2)).waiting_time().sf(0)
        3/2 - sqrt(5)/2
        """
        time, check = self._checks_at(t)
        return self._law(self._wait(time, own_services=0), check, "waiting_time", time)

    def sojourn_time(self, t: Any = sp.oo) -> Law:
        """The wait and the service of a customer who arrives at time t."""
        time, check = self._checks_at(t)
        return self._law(self._wait(time, own_services=1), check, "sojourn_time", time)

    def state_probability(
        self, n: Any, arrival_stage: Any, service_stage: Any = None, t: Any = sp.oo
    ) -> sp.Expr:
        """The probability of n customers and these stages at time t (Theorem 1).

        An empty system has no service stage. From a start with customers present, a finite t is reached by
        uniformization alone.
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
        stages = range(len(model.serving))
        chain = model.chain(
            lambda k: [sp.KroneckerDelta(k, count) * int(j in (None, m)) for m in stages],
            time,
            _unit(i, len(model.arriving)),
        )
        if model.customers != 0:
            return self._formula(chain, check)
        return self._formula(
            model.invert(lambda r: self._state_transform(count, i, j, r.s), time, chain), check
        )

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

    def _measures(self) -> Measures:
        return waiting_line_measures(self)
