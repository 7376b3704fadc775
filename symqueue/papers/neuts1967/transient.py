"""The joint law at a finite time."""

from typing import Any

import sympy as sp

from symqueue.derivations.document.cases import Case
from symqueue.derivations.document.comparisons import Route, by_mpmath, combined, equal
from symqueue.derivations.document.prose import Formula
from symqueue.laws.families.bounded import Deterministic
from symqueue.papers.chains import Chain, OfState
from symqueue.papers.claim import BEYOND, RECONSTRUCTED, Parts
from symqueue.papers.models import HALF, count_is, lam, n, poisson, s, t, x, y
from symqueue.papers.neuts1967.notation import (
    CHAIN,
    ME2,
    MM1,
    MODELS,
    OVERLOADED,
    POINT,
    SERVICE,
    STARTED,
    Model,
    i,
    s1,
    s2,
    xi,
)
from symqueue.papers.paper import Section
from symqueue.queues.mg1.model import MG1
from symqueue.symbolic.laplace.transforms import laplace

claim = Section("neuts1967", "Transient joint law")
_JOINT = "int_0^oo e^{-xi t} E e^{-s_1 theta(t) - s_2 eta(t)} d t"
u = sp.Symbol("u", positive=True)


def tilt(queue: MG1) -> sp.Expr:
    """Neuts' u."""
    return s1 + s2 + queue.arrival_rate * (1 - queue.busy_period().lst(s1))


def _delta(queue: MG1, argument: sp.Expr) -> sp.Expr:
    return argument - xi - queue.arrival_rate * (1 - queue.service.lst(argument))


def _empty(queue: MG1) -> sp.Expr:
    return laplace(queue.workload(t).pmf(0), t, xi)


def _joint(queue: MG1) -> sp.Expr:
    return laplace(queue.workload_and_residual(t).lst(workload=s2, residual=s1), t, xi)


def _first_period(queue: MG1, customers: Any, argument: sp.Expr) -> sp.Expr:
    """The triple transform of Psi."""
    ended, served = queue.busy_period(customers).lst(xi), queue.service.lst(argument) ** customers
    return (ended - served) / _delta(queue, argument)


def _in_time(model: Model, chain: Chain) -> Route:
    return model.joint(lambda reward: chain.transform(POINT[xi], reward))


def _tilted(general: sp.Expr, model: Model) -> Case:
    """A formula in u for one queue, as a function of s_1 and s_2."""
    return Case(general, {**model.concrete, u: tilt(model.queue)})


@claim(
    "eq19",
    "The probability of an empty system has the transform $gamma(xi)^i/(xi + lambda - lambda gamma(xi))$.",
    CHAIN,
    "It is also right for $i = 0$.",
)
def _() -> Parts:
    gamma = STARTED.busy_period().lst(xi)
    yield equal("P_0(xi)", _empty(STARTED), gamma**i / (xi + lam - lam * gamma))
    for model in (*MODELS, Model(2, initial=0)):
        yield equal("P_0(xi)", _empty(model.queue), model.chain.transform(POINT[xi], count_is(0)), POINT)


@claim(
    "thm1",
    "The joint transform of $theta(t)$ and $eta(t)$ is $(u P_0(xi) - hat H(u)^i)/Delta$, with "
    "$Delta = u - xi - lambda + lambda hat H(u)$, at any load.",
    CHAIN,
    "The display is illegible in the copy consulted, and was rebuilt. An infinite $theta$ contributes 0.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    general = laplace(STARTED.workload(t).lst(u), t, xi)
    yield Formula(_JOINT, general)
    yield equal(_JOINT, _tilted(general, ME2), _in_time(ME2, ME2.chain), POINT)
    for model in (*MODELS, OVERLOADED):
        yield equal(_JOINT, _joint(model.queue), _in_time(model, model.chain), POINT)
    outlasting = ME2.chain.at(2, lambda work: sum(poisson(done, ME2.stages) for done in range(work)))
    yield equal("P(eta(2) > 1)", ME2.queue.workload(2).sf(1), outlasting)


@claim(
    "eq8",
    "The joint transform splits into the idle part $P_0(xi)$ and a busy part, and equals the transform of "
    "$eta(t)$ alone at $u$.",
    f"algebra and {CHAIN}",
    "The display is illegible in the copy consulted, and was rebuilt.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    empty, served = _empty(STARTED), SERVICE.lst(u)
    split = empty + (empty * (xi + lam - lam * served) - served**i) / _delta(STARTED, u)
    yield equal(_JOINT, split, laplace(STARTED.workload(t).lst(u), t, xi))
    for model in MODELS:
        alone = laplace(model.queue.workload(t).lst(u), t, xi).subs(u, tilt(model.queue))
        for ours in (_tilted(split, model), alone):
            yield equal(_JOINT, ours, _in_time(model, model.chain), POINT)


def _after_arrivals(model: Model, work: sp.Expr, more: sp.Expr) -> Route:
    """P(theta > work + more | eta = work): a Poisson number of customers is left when the work is done."""

    def start(top: int) -> dict[Any, Any]:
        return {(k * model.stages,): poisson(k, model.rate * work) for k in range(top // model.stages + 1)}

    def moves(stages: int) -> Any:
        return model.draining().moves(stages) if stages else []

    return Chain(moves, start).at(more, lambda stages: int(stages > 0))


@claim(
    "eq10",
    "Given $eta = y$, and $n$ arrivals while that work is done, $theta - y$ has the CDF $G^{(n)}$.",
    CHAIN,
    "The law given $n$ is taken from the law given $eta = y$ alone, as a coefficient in $y$.",
)
def _() -> Parts:
    general = STARTED.busy_period(n).lst(s)
    yield Formula("E[e^{-s (theta - y)} | eta = y, n]", general)
    for model in MODELS:
        yield equal("P(theta - y > 1 | n = 2)", model.queue.busy_period(2).sf(1), model.draining(2).at(1))
        # Without its Poisson factor, the law given eta = y is a series in y whose terms are those given n.
        series = sp.exp((1 + model.rate) * y) * model.queue.residual_given_workload(y).lst(1)
        for count in (1, 3):
            name, chained = f"E[e^{{y - theta}} | n = {count}]", model.draining(count).lifetime_transform(1)
            yield equal(name, series.diff(y, count).subs(y, 0) / model.rate**count, chained)
            yield equal(name, Case(general, {**model.concrete, n: count}), chained, {s: 1})


@claim(
    "eq11",
    "$P(theta <= x | eta = y)$ is a Poisson mixture of the $G^{(n)}(x - y)$, with an atom at $x = y$.",
    f"that mixture for M/D/1, and {CHAIN}",
)
def _() -> Parts:
    count, convolved = sp.Symbol("n", integer=True, nonnegative=True), sp.Function("G_n")
    mixture = sp.Sum(poisson(count, lam * y) * convolved(x - y), (count, 0, sp.oo))
    yield Formula("P(theta <= x | eta = y)", mixture)
    unit = MG1(HALF, Deterministic(1))

    def cleared(time: sp.Expr) -> sp.Expr:
        """With unit service, only so many customers can be cleared in this time."""
        some = [(unit.busy_period(k).cdf(time), count <= k) for k in range(1, sp.floor(time) + 1)]
        return sp.Piecewise((1, count <= 0), *some, (0, True))

    case = Case(mixture, {lam: HALF, y: 1, x: 7 * HALF, convolved: cleared})
    yield equal("P(theta <= 7/2 | eta = 1)", case, unit.residual_given_workload(1).cdf(7 * HALF))
    for model in MODELS:
        law = model.queue.residual_given_workload(1)
        yield equal("P(theta > 3 | eta = 1)", law.sf(3), _after_arrivals(model, sp.S.One, sp.S(2)))
        yield equal("P(theta = 1 | eta = 1)", law.pmf(1), poisson(0, model.rate))


@claim(
    "eq12",
    "Given $eta = y$, the transform of $theta$ is $exp(-y (s + lambda - lambda gamma(s)))$.",
    "the Poisson series",
    "The copy consulted calls this variable $s_2$, although it is the $s_1$ of eq8.",
)
def _() -> Parts:
    general = STARTED.residual_given_workload(y).lst(s)
    yield Formula("E[e^{-s theta} | eta = y]", general)
    for model in MODELS:

        def series(mp: Any, model: Model = model) -> Any:
            gamma, mean = (
                mp.convert(model.draining(1).lifetime_transform(1)(mp.dps)),
                3 * mp.convert(model.rate),
            )
            return mp.exp(-3) * mp.nsum(
                lambda k: mp.exp(-mean) * (mean * gamma) ** k / mp.factorial(k), [0, mp.inf]
            )

        summed = by_mpmath(series)
        for ours in (model.queue.residual_given_workload(y).lst(s), Case(general, model.concrete)):
            yield equal("E[e^{-s theta} | eta = y]", ours, summed, {s: 1, y: 3})


@claim(
    "eq13",
    "At time 0 the work is $i$ service times: $P(eta(0) <= y) = H^{(i)}(y)$.",
    "Theorem 1 as $xi -> oo$, and a Markov chain without arrivals",
    "The copy consulted has a strict inequality, which matters only at atoms.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    general = STARTED.workload(0).lst(s)
    yield Formula("E e^{-s eta(0)}", general)
    for model in MODELS:
        served = Model(model.stages, sp.S.Zero).draining(model.initial)
        yield equal("E e^{-s eta(0)}", Case(general, model.concrete), served.lifetime_transform(1), {s: 1})
        yield equal("P(eta(0) > 1)", model.queue.workload(0).sf(1), served.at(1))
    start = sp.limit(xi * laplace(MM1.queue.workload(t).lst(1), t, xi), xi, sp.oo)
    yield equal("E e^{-eta(0)}", MM1.queue.workload(0).lst(1), start)
    yield equal("P(eta(0) <= 2)", MG1(HALF, Deterministic(1), 2).workload(0).cdf(2), Deterministic(2).cdf(2))


@claim(
    "eq16",
    "Within the first busy period, $Psi^i$ is the law of $eta(t)$ mixed over the conditional law of $theta$.",
    CHAIN,
    "Equations 14 to 16 are damaged in the copy consulted; this is an equivalent statement, checked through "
    "its transform.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    general = _first_period(STARTED, i, u)
    yield Formula("int_0^oo e^{-xi t} E[e^{-u eta(t)}; B > t] d t", general)
    for model in MODELS:
        given = model.queue.residual_given_workload(y).lst(s1) * sp.exp(-s2 * y)
        exponent = -given.diff(y).subs(y, 0)
        mixed = _first_period(model.queue, model.initial, exponent)
        yield equal("psi^2", mixed, _in_time(model, model.draining(model.initial)), POINT)
        alone = model.draining(model.initial).transform(
            1, lambda work, m=model: sp.Rational(m.stages, m.stages + 2) ** work
        )
        yield equal(
            "int_0^oo e^{-t} E[e^{-2 eta(t)}; B > t] d t",
            Case(general, {**model.concrete, u: 2}),
            alone,
            POINT,
        )


@claim(
    "eq17",
    "The triple transform of $Psi^i$ is $(gamma(xi)^i - hat H(u)^i)/Delta$.",
    CHAIN,
    "The copy consulted has $hat H(u)$ without the power $i$, and a garbled denominator.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    general = _first_period(STARTED, i, u)
    yield Formula("psi^i", general)
    for model, customers in ((MM1, 2), (ME2, 3)):
        ours = _tilted(general, Model(model.stages, initial=customers))
        yield equal(f"psi^{customers}", ours, _in_time(model, model.draining(customers)), POINT)


def _when_busy(reward: OfState) -> OfState:
    return lambda work: reward(work) if work else 0


@claim(
    "eq18",
    "A busy server is in the first busy period or a later one: "
    "$Phi_t - Phi_t(0, 0) = Psi_t^i + Psi^1 * d M$.",
    f"algebra and {CHAIN}",
    "The copy consulted has the superscript 1 on the first term as well.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    begun = xi * laplace(STARTED.busy_periods_begun(t), t, xi)
    periods = _first_period(STARTED, i, u) + _first_period(STARTED, 1, u) * begun
    yield equal("psi^i + psi^1 m(xi)", laplace(STARTED.workload(t).lst(u), t, xi) - _empty(STARTED), periods)
    for model in MODELS:
        busy = model.joint(lambda reward, m=model: m.chain.transform(POINT[xi], _when_busy(reward)))
        yield equal("psi^2 + psi^1 m(xi)", _tilted(periods, model), busy, POINT)


@claim(
    "transient-means",
    "$E eta(t) = i H_1 - (1 - rho) t + int_0^t P(eta = 0)$, and $E theta(t) = E eta(t)/(1 - rho)$.",
    f"algebra and {CHAIN}",
    "This is not in the paper.",
    source=BEYOND,
)
def _() -> Parts:
    drift = 1 - lam * SERVICE.mean()
    ours = laplace(STARTED.workload(t).mean(), t, xi)
    yield equal(
        "int_0^oo e^{-xi t} E[eta(t)] d t", ours, (i * SERVICE.mean() - drift / xi + _empty(STARTED)) / xi
    )
    for model in MODELS:
        stages = model.chain.at(2, lambda work: work)
        yield equal(
            "E[eta(2)]", model.queue.workload(2).mean(), combined(lambda k, m=model: k / m.stages, stages)
        )
        drained = combined(lambda k, each: k * each, stages, model.draining().lifetime_moment(1))
        yield equal("E[theta(2)]", model.queue.residual_busy_period(2).mean(), drained)
