"""The single-server queue with stage laws."""

from dataclasses import replace
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws import phases
from symqueue.laws.law import Law, StageForm, as_law, guarded
from symqueue.queues.gig1.busy import BusyPeriod
from symqueue.queues.gig1.core import Core
from symqueue.queues.gig1.factorization import Factorization, Rational
from symqueue.queues.gig1.number import Number
from symqueue.queues.gig1.waiting import Waiting
from symqueue.queues.mg1 import MG1
from symqueue.queues.queue import Measures, Queue, time_of, waiting_line_measures
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.laplace.inverse import inverse_of
from symqueue.symbolic.nodes.alternatives import checked
from symqueue.symbolic.nodes.deferred import at
from symqueue.symbolic.nodes.roots import PolynomialRoot


class _Beginning(int):
    """The default stage. It is stage 1, unless the law can begin in several; then it is drawn as usual."""


_BEGINNING = _Beginning(1)


def _stages_of(law: Law, name: str) -> StageForm:
    stages = law._stages()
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


def _start(value: Any, stages: StageForm, name: str) -> tuple[Any, tuple[sp.Expr, ...]]:
    """The argument as it is kept, and the law of the stage at time 0."""
    initial, generator = stages
    if isinstance(value, _Beginning):
        return value, initial
    if isinstance(value, str) and value == "stationary":
        times = phases.occupancy(initial, generator, sp.S.Zero)
        return value, tuple(time / sp.Add(*times) for time in times)
    if isinstance(value, str) and not value.isdigit():
        raise ParameterError(
            f"{name} must be a stage number, 'stationary' or probabilities, got {brief(value)}"
        )
    if isinstance(value, str) or not hasattr(value, "__len__"):
        index = _stage_index(value, len(initial), name)
        return sp.Integer(index + 1), _unit(index, len(initial))
    vector = parameters.probabilities(value, name)
    parameters.same_length(**{name: vector, "the stages": initial})
    return vector, vector


class GIG1(Queue):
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

    arrival: Law
    service: Law
    initial: sp.Expr
    arrival_stage: Any
    service_stage: Any
    _core: Core

    def __init__(
        self,
        arrival: Any,
        service: Any,
        initial: Any = 0,
        arrival_stage: Any = _BEGINNING,
        service_stage: Any = _BEGINNING,
        stable: bool = False,
    ) -> None:
        laws = as_law(arrival, "arrival"), as_law(service, "service")
        stages = _stages_of(laws[0], "arrival"), _stages_of(laws[1], "service")
        customers = parameters.whole(initial, "initial")
        arrival_stage, arriving = _start(arrival_stage, stages[0], "arrival_stage")
        service_stage, serving = _start(service_stage, stages[1], "service_stage")
        if customers == 0:
            if service_stage != 1:
                raise ParameterError(
                    f"service_stage needs a customer in service, but initial = 0; got {brief(service_stage)}"
                )
            serving = stages[1][0]
        core = Core(*laws, *stages, customers, arriving, serving)
        self._set(
            arrival=laws[0],
            service=laws[1],
            initial=customers,
            arrival_stage=arrival_stage,
            service_stage=service_stage,
        )
        self._set(_core=core, rho=core.rate * laws[1]._moment(1))
        options = {
            "initial": customers or _BEGINNING,
            "arrival_stage": arrival_stage,
            "service_stage": service_stage,
        }
        self._describe(
            *laws,
            **{key: value for key, value in options.items() if value is not _BEGINNING},
            **self._assume(stable),
        )

    def _poisson(self) -> MG1 | None:
        """With one arrival stage, the M/G/1 formulas need no roots in the limit."""
        return (
            MG1(self._core.rate, self.service, stable=self.stable) if len(self._core.arriving) == 1 else None
        )

    def _at(self, name: str, t: Any, kind: Any, option: Any, as_poisson: str) -> Law:
        time = time_of(t)
        load = self._stationary_load() if time == sp.oo else None
        poisson = self._poisson() if time == sp.oo else None
        core = self._core
        if (
            time == 0
        ):  # the arrival stage is then irrelevant, and some stages have no arrivals to condition on
            core = replace(core, arriving=_start("stationary", core.arrival_stages, "")[1])
        law = kind(core, time, option, load) if poisson is None else getattr(poisson, as_poisson)()
        return self._measure(law, name, time)

    def roots(self, s: Any) -> tuple[sp.Expr, ...]:
        """The M roots x_r(s) of alpha(s - x) beta(x) = 1 with the least real parts; for Re s > 0, Re x_r < 0.

        M is the number of service stages.

        >>> import symqueue as sq
        >>> sq.GIG1(sq.Exponential(1), sq.Exponential(2)).roots(1)
        (-sqrt(2),)
        """
        x, roots = sp.Dummy("x"), self._unreduced(exact(s, "s"))
        return tuple(PolynomialRoot(roots.characteristic(x), x, r + 1) for r in range(roots.service.degree))

    def _unreduced(self, s: sp.Expr) -> Factorization:
        core = self._core
        return Factorization(
            core.transforms[0], Rational.of(core.service_stages, core.serving, reduced=False), s
        )

    def busy_period(self) -> Law:
        """The time from an arrival at an empty system until it is empty again (Theorem 2).

        Its transform is 1 - (1 - beta(s)) prod (s + mu_j) / prod (s - x_r(s)). If rho > 1 it is defective.
        """
        poisson = self._poisson()
        return self._measure(
            BusyPeriod(self._core, self._light(), poisson.busy_period() if poisson else None), "busy_period"
        )

    def number_in_system(self, t: Any = sp.oo) -> Law:
        """The number of customers present at time t, the one in service included (Theorem 1)."""
        return self._at("number_in_system", t, Number, False, "number_in_system")

    def found_on_arrival(self, t: Any = sp.oo) -> Law:
        """The number that a customer who arrives at time t finds present (Proposition 2)."""
        return self._at("found_on_arrival", t, Number, True, "number_in_system")

    def waiting_time(self, t: Any = sp.oo) -> Law:
        """The wait, before service, of a customer who arrives at time t (Theorem 3).

        >>> import symqueue as sq
        >>> sq.GIG1(sq.Erlang(2, 2), sq.Exponential(2)).waiting_time().sf(0)
        3/2 - sqrt(5)/2
        """
        return self._at("waiting_time", t, Waiting, 0, "waiting_time")

    def sojourn_time(self, t: Any = sp.oo) -> Law:
        """The wait and the service of a customer who arrives at time t."""
        return self._at("sojourn_time", t, Waiting, 1, "sojourn_time")

    def state_probability(
        self, n: Any, arrival_stage: Any, service_stage: Any = None, t: Any = sp.oo
    ) -> sp.Expr:
        """The probability of n customers and these stages at time t (Theorem 1).

        An empty system has no service stage. From a start with customers present, a finite t is reached by
        uniformization alone.
        """
        core, time, count = self._core, time_of(t), parameters.whole(n, "n")
        i = _stage_index(arrival_stage, len(core.arriving), "arrival_stage")
        if (count == 0) != (service_stage is None):
            raise ParameterError(
                f"service_stage must be given just when n > 0, got n = {count} and {brief(service_stage)}"
            )
        j = None if service_stage is None else _stage_index(service_stage, len(core.serving), "service_stage")
        if time == sp.oo:
            return guarded(self._state_transform(count, i, j, sp.S.Zero), self._stationary_load())
        stages = range(len(core.serving))
        chain = core.chain(
            lambda k: [sp.KroneckerDelta(k, count) * int(j in (None, m)) for m in stages],
            time,
            _unit(i, len(core.arriving)),
        )
        if core.customers != 0:
            return chain
        return checked(
            inverse_of(lambda s: self._state_transform(count, i, j, s), time, 0, core.ringing), (chain, True)
        )

    def _state_transform(self, n: sp.Expr, i: int, j: int | None, s: sp.Expr) -> sp.Expr:
        """pi_{n,i,j}(s); at s = 0, the limit of s times it."""
        core, roots = self._core, self._unreduced(s)
        weight = roots.scale * (core.rate if s == 0 else roots.arrivals)

        def arriving(y: sp.Expr, start: Any = core.arrival_stages[0]) -> sp.Expr:
            return phases.occupancy(start, core.arrival_stages[1], y)[i]

        if j is not None:
            x = sp.Dummy("x")
            serving = sp.cancel(phases.occupancy(*core.service_stages, x)[j] * roots.service.bottom(x))
            return weight * roots.divided(
                lambda r: (
                    serving.subs(x, r) * arriving(s - r) * at(lambda m: roots.arrival(s - r) ** m, n - 1)
                )
            )
        returned = weight * roots.divided(
            lambda r: roots.service.top(r) * (arriving(s - r) - arriving(s)) / r
        )
        return returned + (0 if s == 0 else arriving(s, core.arriving))

    def _measures(self) -> Measures:
        return waiting_line_measures(self)
