"""Section 5: the wait of a customer who arrives at a given time."""

from collections.abc import Callable
from itertools import count as counting
from typing import Any

import sympy as sp

from symqueue.derivations.document.comparisons import Route, combined, equal
from symqueue.laws.families.phase_type import Coxian
from symqueue.papers.bertsimas1989.length import RESOLVENT
from symqueue.papers.bertsimas1989.notation import (
    EVERY_LOAD,
    EXAMPLE,
    MM1,
    SMALL,
    SMALL_AT_RATES,
    SMALL_POINT,
    SMALL_RATES,
    THREE_STAGES,
    Model,
    Spectrum,
    in_time,
)
from symqueue.papers.chains import Chain, OfState
from symqueue.papers.claim import BEYOND, RECONSTRUCTED, Parts
from symqueue.papers.models import HALF, s, t, y
from symqueue.papers.paper import Section
from symqueue.queues.gig1.model import GIG1
from symqueue.symbolic.laplace.inverse import inverse_laplace

claim = Section("bertsimas1989", "Waiting time")
omega = sp.Symbol("omega", positive=True)
_EXAMPLE, _SMALL = EXAMPLE.stationary, SMALL_AT_RATES.stationary
OfWork = Callable[..., Any]  # a function of the number found and the stage of service


def seen(model: Model, measure: OfWork) -> OfState:
    """A reward that weighs each state by its share of the arrivals."""
    shares = [rate / model.rate for rate in model.alpha.exits]
    return lambda count, i, k: shares[i] * measure(count, k)


def work_transform(model: Model, argument: Any) -> OfWork:
    first = [model.beta(argument, k) for k in range(len(model.beta))]
    return lambda count, k: first[k] * first[0] ** (count - 1) if count else 1


def work_moment(model: Model, order: int) -> OfWork:
    """The first or second moment of the work."""
    stages = [Coxian(model.service.rates[k:], model.service.exits[k:]) for k in range(len(model.beta))]
    means, variances = [law.mean() for law in stages], [law.var() for law in stages]

    def moment(count: int, k: int) -> sp.Expr:
        mean = means[k] + (count - 1) * means[0]
        return mean if order == 1 else mean**2 + variances[k] + (count - 1) * variances[0]

    return lambda count, k: moment(count, k) if count else 0


def work_below(model: Model, level: Any, solve: Callable[[OfState], Route]) -> Route:
    """The route `solve` for P(work <= level), by the ticks of a clock as fast as the fastest stage."""
    rates, exits, speed = model.service.rates, model.beta.exits, max(model.service.rates)

    def route(digits: int) -> sp.Expr:
        done: dict[tuple[int, int], sp.Expr] = {(0, 0): sp.S.One}
        total, weight = dict(done), sp.S.One
        for tick in counting(1):
            weight *= speed * level / tick
            if weight < sp.S(10) ** -(digits + 5):
                break
            done = {(0, 0): sp.S.One} | {
                (count, k): (
                    exits[k] * done.get((count - 1, 0), 0)
                    + (rates[k] - exits[k]) * done.get((count, k + 1), 0)
                    + (speed - rates[k]) * done.get((count, k), 0)
                )
                / speed
                for count in range(1, tick + 1)
                for k in range(len(rates))
            }
            total = {state: total.get(state, 0) + weight * chance for state, chance in done.items()}
        return sp.exp(-speed * level) * solve(seen(model, lambda *state: total.get(state, 0)))(digits)

    return route


def _wait(model: Model) -> Any:
    return model.queue.waiting_time(t)


@claim(
    "assumption1",
    "Start the arrival stage in the law $P_0 = lambda a(0)$, which sums to 1.",
    "the mean times in the stages",
)
def _() -> Parts:
    for model in (SMALL, EXAMPLE):
        shares = model.rate * model.alpha.vector(0)
        for i, share in enumerate(shares):
            yield equal(f"P_{{0,{i + 1}}}", share, model.stationary.start[i])
        yield equal("sum_i P_{0,i}", sum(shares), 1)


@claim(
    "prop1",
    "The law of assumption1 is stationary, and the first arrival has the transform "
    "$lambda (1 - alpha(s))/s$.",
    "algebra",
)
def _() -> Parts:
    for model in (SMALL.stationary, _EXAMPLE):
        start, alpha = sp.Matrix([model.start]), model.alpha
        yield equal(
            "alpha^*(s)", model.rate * (1 - model.arrival.lst(s)) / s, Spectrum(model, s, ()).first_arrival
        )
        for leaving, entering in zip(start * alpha.inner, -start * alpha.outer, strict=True):
            yield equal("P_0 A_0", leaving, entering)


@claim(
    "prop1-stage",
    "Under assumption1, the probability of each arrival stage does not change with time.",
    "the Markov chain",
    "The copy consulted also equates it to the probability of that stage and an empty system.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    for i, share in enumerate(_EXAMPLE.start):
        yield equal(
            f'P("stage {i + 1} at"t)',
            share,
            _EXAMPLE.chain.at(2, lambda count, stage, k, i=i: int(stage == i)),
        )


@claim(
    "prop1-sign",
    "$alpha^*(s) = E e^{-s T}$ for the time $T$ of the first arrival.",
    RESOLVENT,
    "The copy consulted has $e^{s T}$.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    for model in (MM1.stationary, _EXAMPLE):

        def moves(*state: int, chain: Chain = model.chain) -> Any:
            return [(None if target[0] else target, rate) for target, rate in chain.moves(*state) if target]

        first = Chain(moves, model.chain.start).lifetime_transform(HALF)
        yield equal("alpha^*(s)", model.rate * (1 - model.arrival.lst(s)) / s, first, {s: HALF})


@claim(
    "eq19",
    "Every stage leads to an arrival in the end: $-A_0^{-1} A_1 e_1$ is a vector of ones.",
    "algebra",
    "This is an identity of the stage matrices, and tests no queue.",
)
def _() -> Parts:
    for alpha in (SMALL.alpha, EXAMPLE.alpha):
        for entry in -alpha.inner.inv() * alpha.outer[:, 0]:
            yield equal("-(A_0^{-1} A_1 e_1)_i", entry, 1)


@claim("eq20", "Under assumption1, $K(s) = lambda/s$ and so $D_r = lambda x_r c_r/s$.", "algebra")
def _() -> Parts:
    for model in (SMALL.stationary, _EXAMPLE):
        spectrum = Spectrum(model, s, sp.symbols("x_1 x_2", negative=True))
        root = spectrum.roots[0]
        yield equal("D_1", sp.factor(model.rate * root * spectrum.c(root) / s), sp.factor(spectrum.D(root)))


@claim(
    "prop2",
    "An arrival finds $n >= 1$ customers with the transform $sum_r D_r w_r^n sum_j beta^j(x_r)/lambda$.",
    f"the paper's sum and {RESOLVENT}",
)
def _() -> Parts:
    empty = in_time(SMALL.stationary.queue.found_on_arrival(t).pmf(0), s)
    chained = _SMALL.chain.transform(1, seen(_SMALL, lambda count, k: int(count == 0)))
    yield equal("int_0^oo e^{-s t} P^-(N(t) = 0) d t", empty, chained, SMALL_POINT)
    at, vector = _EXAMPLE.at(1), EXAMPLE.beta.vector
    for found in (0, 2):
        name, ours = (
            f"int_0^oo e^{{-t}} P^-(N(t) = {found}) d t",
            in_time(_EXAMPLE.queue.found_on_arrival(t).pmf(found), 1),
        )
        terms = [at.D(r) * (sum(vector(r)) * at.w(r) ** found if found else vector(r)[0]) for r in at.roots]
        yield equal(name, ours, sp.Add(*terms) / EXAMPLE.rate)
        yield equal(
            name, ours, _EXAMPLE.chain.transform(1, seen(EXAMPLE, lambda c, k, found=found: int(c == found)))
        )


@claim(
    "thm3-cases",
    "Who finds $n$ customers and service in stage $i$ waits for the rest of that service and $n - 1$ more.",
    "the inverse of that product",
    "Inside the proof, the copy consulted starts from stage 1 when one customer is "
    "found, and has one service too many otherwise.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    for model, found, stage in ((EXAMPLE, 1, 1), (MM1, 2, 0), (EXAMPLE, 3, 1)):
        queue = GIG1(model.arrival, model.service, initial=found, service_stage=stage + 1)
        cdf = inverse_laplace(work_transform(model, s)(found, stage) / s, s, y)
        yield equal(f"P(W <= y | n = {found}, i = {stage + 1})", cdf, queue.waiting_time(0).cdf(y), {y: HALF})


@claim(
    "thm3",
    "Under assumption1, $P(W(t) <= y)$ has the transform $(1 + sum_r c_r e^{x_r y})/s$ in $t$, at any load.",
    RESOLVENT,
)
def _() -> Parts:
    def chained(model: Model) -> Route:
        return work_below(model, HALF, lambda reward: model.chain.transform(1, reward))

    name = "int_0^oo e^{-s t} P(W(t) <= y) d t"
    yield equal(name, in_time(_wait(SMALL.stationary).cdf(y), s), chained(_SMALL), {**SMALL_POINT, y: HALF})
    for model in EVERY_LOAD:
        yield equal(name, in_time(_wait(model.stationary).cdf(HALF), 1), chained(model.stationary))


@claim(
    "eq21",
    "Summing over what an arrival finds leaves one exponential in $y$ for each root.",
    "the paper's sum",
    "The display is garbled in the copy consulted; we check the sum that it leads to.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    tail, small = in_time(_wait(SMALL.stationary).sf(y), s), _SMALL.at(1)
    written = -small.total(lambda root: small.c(root) * sp.exp(root * y))
    yield equal("int_0^oo e^{-s t} P(W(t) > y) d t", tail, written, {**SMALL_POINT, y: 1})
    for model in (_EXAMPLE, THREE_STAGES.stationary):
        at = model.at(2)
        terms = [at.c(root) * sp.exp(root * y) for root in at.roots]
        yield equal(
            "int_0^oo e^{-2 t} P(W(t) <= y) d t",
            in_time(_wait(model).cdf(y), 2),
            (1 + sp.Add(*terms)) / 2,
            {y: 1},
            {y: 3},
        )


@claim(
    "phi",
    "The double transform of the wait, its atom included, is $g Q_B(omega)/(s P(omega))$.",
    f"the paper's product and {RESOLVENT}",
)
def _() -> Parts:
    chained = _SMALL.chain.transform(1, seen(_SMALL, work_transform(_SMALL, 3)))
    yield equal(
        "Phi(s, omega)", in_time(_wait(SMALL.stationary).lst(omega), s), chained, {**SMALL_POINT, omega: 3}
    )
    factors = [1 + omega / rate for rate in EXAMPLE.service.rates] + [
        r / (r - omega) for r in _EXAMPLE.at(1).roots
    ]
    yield equal("Phi(1, omega)", in_time(_wait(_EXAMPLE).lst(omega), 1), sp.Mul(*factors), {omega: 3})


@claim(
    "W-moments",
    "With $m = -sum_r 1/x_r - sum_j 1/mu_j$, the mean wait has the transform $m/s$, and the atom at 0 has "
    "$g/s$.",
    f"those formulas and {RESOLVENT}",
    "This is not in the paper.",
    source=BEYOND,
)
def _() -> Parts:
    chained = _SMALL.chain.transform(1, seen(_SMALL, work_moment(_SMALL, 1)))
    yield equal(
        "int_0^oo e^{-s t} E[W(t)] d t", in_time(_wait(SMALL.stationary).mean(), s), chained, SMALL_POINT
    )
    law, at, rates = _wait(_EXAMPLE), _EXAMPLE.at(1), EXAMPLE.service.rates
    m = -at.total(lambda r: 1 / r) - sum(1 / rate for rate in rates)
    spread = at.total(lambda r: r**-2) - sum(rate**-2 for rate in rates)
    for name, measure, formula, of_work in (
        ("P(W(t) = 0)", law.pmf(0), at.g, lambda count, k: int(count == 0)),
        ("E[W(t)]", law.mean(), m, work_moment(EXAMPLE, 1)),
        ("E[W(t)^2]", law.moment(2), m**2 + spread, work_moment(EXAMPLE, 2)),
    ):
        for other in (formula, _EXAMPLE.chain.transform(1, seen(EXAMPLE, of_work))):
            yield equal(f"int_0^oo e^{{-t}} {name} d t", in_time(measure, 1), other)


@claim(
    "W-stationary",
    "For $rho < 1$, the stationary wait has the product of phi with $x_r(0)$, without the factor $1/s$.",
    "the stationary law of the Markov chain",
)
def _() -> Parts:
    small = GIG1(SMALL.arrival, SMALL.service, stable=True)
    for queue, model in ((small, SMALL_AT_RATES), (EXAMPLE.queue, EXAMPLE)):
        chained = model.chain.stationary((0, 0, 0), seen(model, work_transform(model, 3)))
        yield equal("E e^{-omega W}", queue.waiting_time().lst(omega), chained, {**SMALL_RATES, omega: 3})


@claim(
    "W-any-start",
    "From any arrival stage, put $K(s)$ for $1/s$, invert, and divide by the arrival rate at that time.",
    "the Markov chain",
    "This is not in the paper.",
    source=BEYOND,
)
def _() -> Parts:
    def mean_wait(model: Model) -> Route:
        waits, arrivals = (model.chain.at(2, seen(model, f)) for f in (work_moment(model, 1), lambda *_: 1))
        return combined(lambda a, b: a / b, waits, arrivals)

    yield equal("E[W(t)]", _wait(SMALL).mean(), mean_wait(SMALL_AT_RATES), {**SMALL_RATES, t: 2})
    yield equal("E[W(2)]", EXAMPLE.queue.waiting_time(2).mean(), mean_wait(EXAMPLE))
    at = EXAMPLE.at(1)
    chained = EXAMPLE.chain.transform(1, seen(EXAMPLE, work_transform(EXAMPLE, 3)))
    yield equal(
        "K g Q_B(3)/(lambda P(3))", at.K * at.g * EXAMPLE.beta.bottom(3) / (EXAMPLE.rate * at.P(3)), chained
    )
