"""Sections 5 and 6: after arrivals stop, and the processes of arrivals and departures."""

from typing import Any

import sympy as sp

from symqueue.derivations.document.cases import Case
from symqueue.derivations.document.comparisons import combined, equal, grid
from symqueue.derivations.document.prose import Formula
from symqueue.laws.families.bounded import Deterministic
from symqueue.laws.families.counts import Poisson
from symqueue.laws.families.gamma import Erlang, Exponential
from symqueue.numerics.core.memo import exact_cache
from symqueue.papers.chains import Chain, Leg
from symqueue.papers.claim import RECONSTRUCTED, Parts
from symqueue.papers.models import GENERAL, HALF, count_is, count_power, j, lam, n, poisson, t, v
from symqueue.papers.paper import Section
from symqueue.papers.rockower1976.functional import by_customers
from symqueue.papers.rockower1976.notation import (
    CHAIN,
    ETA,
    FLAT,
    MEMORYLESS,
    RAMP,
    REBUILT,
    SCATTERED,
    SLOW,
    STAGED,
    STEP,
    general,
    m0,
    ramp,
    staged,
)
from symqueue.queues.infinite.model import MtGInf

stopped = Section("rockower1976", "After arrivals stop")
claim = Section("rockower1976", "Arrivals and departures")
_STOPPED = MtGInf(0, GENERAL, Poisson(m0))
_COUNTING = "a Markov chain that counts departures"
_p = sp.Symbol("p", positive=True)


@exact_cache(32)
def _counting(rate: Any, start: Any = 0) -> tuple[MtGInf, Chain]:
    """M/M/inf with a Poisson start. The state is (customers so far, customers present)."""

    def moves(seen: int, present: int) -> Any:
        return [((seen + 1, present + 1), rate), ((seen, present - 1), present)]

    chain = Chain(moves, lambda top: {(k, k): poisson(k, start) for k in range(top + 1 if start else 1)})
    return MtGInf(rate, Exponential(1), Poisson(start) if start else 0), chain


def _split(present: int, gone: int) -> Any:
    return lambda *state: int(state == (present + gone, present))


def _gone(count: int) -> Any:
    return lambda seen, present: int(seen - present == count)


@stopped(
    "s5-prior",
    "If arrivals at the rate $lambda$ stop at time 0, $N(0)$ is Poisson with the mean $m_0 = lambda/mu$, "
    "and $N(t)$ stays Poisson.",
    f"algebra and {CHAIN}",
    "It is partly illegible in the copy consulted.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    formula = _STOPPED.number_in_system(t).mean()
    yield Formula("E[N(t)]", formula)
    yield equal(
        "P(N(0) = n)", MtGInf(lam, GENERAL).number_in_system().pmf(n), poisson(n, lam * GENERAL.mean())
    )
    queue, chain = staged(SCATTERED, 0)
    yield equal("P(N(1) = 2)", queue.number_in_system(1).pmf(2), chain.at(1, count_is(2)))
    yield equal("E[N(t)]", Case(formula, STAGED), chain.at(1, count_power(1)), {t: 1})


@stopped(
    "s5-p",
    "A customer present at 0 has left by $t$ with the probability $p = 1 - r(t)$.",
    f"algebra and {CHAIN}",
)
def _() -> Parts:
    yield equal(
        "p",
        MtGInf(0, GENERAL, 1).departures(t).mean(),
        sp.Integral(GENERAL.sf(v), (v, 0, t)) / GENERAL.mean(),
    )
    queue, chain = staged(1, 0)
    yield equal("p", queue.departures(1).pmf(1), chain.at(1, count_is(0)))


@stopped(
    "s5-joint",
    "The Poisson number splits binomially into $n$ who stay and $j$ who have left.",
    _COUNTING,
    REBUILT,
    source=RECONSTRUCTED,
)
def _() -> Parts:
    formula = sp.binomial(n + j, j) * _p**j * (1 - _p) ** n * poisson(n + j, m0)
    queue, chain = _counting(0, HALF)
    point = {n: 2, j: 1, m0: HALF, _p: 1 - sp.exp(-1)}
    yield equal("P(N(t) = n, Y(t) = j)", formula, chain.at(1, _split(2, 1)), point)
    yield equal("P(N(1) = 2, Y(1) = 1)", queue.joint_pmf((0, 3), (1, 2)), formula, point)


@stopped(
    "s5-departures",
    "The number who have left is Poisson with the mean $p m_0$.",
    _COUNTING,
    REBUILT,
    source=RECONSTRUCTED,
)
def _() -> Parts:
    formula = poisson(j, _p * m0)
    yield Formula("P(Y(t) = j)", formula)
    queue, chain = _counting(0, HALF)
    yield equal(
        "P(Y(t) = j)", queue.departures(t).pmf(j), Case(formula, {_p: 1 - sp.exp(-t), m0: HALF}), {j: 3, t: 2}
    )
    yield equal("P(Y(1) = 2)", queue.departures(1).pmf(2), chain.at(1, _gone(2)))


@stopped(
    "s5-posterior",
    "Counting departures tells nothing about the number still present.",
    _COUNTING,
    "The copy consulted drops the $1/n!$. The Poisson start is essential: from exactly $m$, $N(t) = m - j$.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    formula = poisson(n, (1 - _p) * m0)
    yield Formula("P(N(t) = n | Y(t) = j)", formula)
    queue, chain = _counting(0, HALF)
    for gone in (0, 2):
        bayes = combined(
            lambda both, given: both / given, chain.at(1, _split(2, gone)), chain.at(1, _gone(gone))
        )
        yield equal(f"P(N(1) = 2 | Y(1) = {gone})", queue.number_given_departures(1, gone).pmf(2), bayes)
        yield equal(f"P(N(1) = n | Y(1) = {gone})", formula, bayes, {n: 2, _p: 1 - sp.exp(-1), m0: HALF})
    yield equal("E[N(1) | Y(1) = 1]", staged(3, 0)[0].number_given_departures(1, 1).mean(), 3 - 1)


@stopped(
    "s5-consistency",
    "The posterior mean $(1 - p) m_0$ is the prior mean $lambda int_t^oo S$.",
    "quadrature",
    "The copy consulted has the mean number in place of the CDF of service inside this integral.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    law = Erlang(3, 2)
    posterior = MtGInf(0, law, Poisson(lam * law.mean())).number_given_departures(t, 4).mean()
    formula = lam * sp.Integral(GENERAL.sf(v), (v, t, sp.oo))
    yield Formula("(1 - p) m_0", formula)
    yield equal("(1 - p) m_0", posterior, Case(formula, {GENERAL: law}), {lam: 2, t: 1})


def _counted(count: Any) -> Any:
    """The functional of a count at STEP, by the formula of Feynman and Kac."""
    legs = (Leg(HALF, potential=lambda *state, h=height: sp.I * h * count(*state)) for height in (1, -2))
    return _counting(SLOW)[1].along(*legs)


@claim(
    "s6-arrivals",
    "An arrival at $y$ adds $H(y, oo)$ to the integral of the count $X$, which gives its functional.",
    _COUNTING,
    REBUILT,
    source=RECONSTRUCTED,
)
def _() -> Parts:
    formula = general().characteristic_functional(ETA, "arrivals")
    yield Formula("C_X", formula)
    chained = _counted(lambda seen, _: seen)
    for ours in (_counting(SLOW)[0].characteristic_functional(STEP, "arrivals"), Case(formula, MEMORYLESS)):
        yield equal("C_X", ours, chained)


@claim(
    "s6-departures",
    "The count $Y$ of departures has the functional of the arrivals, with its own rate.",
    _COUNTING,
    REBUILT,
    source=RECONSTRUCTED,
)
def _() -> Parts:
    formula = general().characteristic_functional(ETA, "departures")
    yield Formula("C_Y", formula)
    chained = _counted(lambda seen, present: seen - present)
    for ours in (_counting(SLOW)[0].characteristic_functional(STEP, "departures"), Case(formula, MEMORYLESS)):
        yield equal("C_Y", ours, chained)


@claim(
    "s6-number",
    "From an empty start, the functional of $N$ is the first term of (11).",
    "quadrature",
    REBUILT,
    source=RECONSTRUCTED,
)
def _() -> Parts:
    formula = general().characteristic_functional(ETA)
    yield Formula("C_N", formula)
    for ours in (ramp().characteristic_functional(FLAT), Case(formula, RAMP)):
        yield equal("C_N", ours, by_customers(0))


@claim(
    "s6-balance",
    "Whoever has arrived is present or has left: $X(t) = N(t) + Y(t)$.",
    "quadrature of the departure rate",
)
def _() -> Parts:
    queue = ramp()
    formula = general().departures(t).mean()
    yield Formula("E[Y(t)]", formula)
    left = sp.Integral(queue.departure_rate(v), (v, 0, t))
    yield equal(
        "E[X(t)]", queue.arrivals(t).mean(), queue.number_in_system(t).mean() + left, *grid({t: [HALF, 3]})
    )
    yield equal("E[Y(t)]", Case(formula, RAMP), left, {t: 3})


@claim(
    "s6-rate",
    "The departure rate is the arrival rate convolved with the service law, which is $lambda - n_0'$.",
    "algebra and quadrature",
    "The paper writes a density; the Stieltjes form also covers atoms. A Poisson start adds $m_0 mu S(t)$.",
)
def _() -> Parts:
    formula = general().departure_rate(t)
    yield Formula("lambda_d(t)", formula)
    yield equal("lambda_d(t)", ramp().departure_rate(t), 1 + t - ramp().number_in_system(t).mean().diff(t))
    yield equal(
        "lambda_d(t)", ramp(Poisson(m0)).departure_rate(t), ramp().departure_rate(t) + m0 * Erlang(2, 2).sf(t)
    )
    yield equal("lambda_d(3)", MtGInf(sp.Lambda(t, t**2), Deterministic(1)).departure_rate(3), (3 - 1) ** 2)
    yield equal("lambda_d(t)", Case(formula, RAMP), ramp().departure_rate(t), {t: 2})


@claim(
    "s6-poisson",
    "Departures are a Poisson process with the rate $lambda_d$.",
    _COUNTING,
    "They are also independent of the number present, which is not in the paper.",
)
def _() -> Parts:
    formula = general().departures(t).pmf(j)
    yield Formula("P(Y(t) = j)", formula)
    queue, chain = _counting(SLOW)
    early, whole = (queue.departures(time).mean() for time in (HALF, 1))
    increments = chain.along(Leg(HALF, _gone(1)), Leg(HALF, _gone(3)))
    yield equal("P(Y(1/2) = 1, Y(1) = 3)", poisson(1, early) * poisson(2, whole - early), increments)
    product = queue.departures(1).pmf(1) * queue.number_in_system(1).pmf(2)
    yield equal("P(N(1) = 2, Y(1) = 1)", product, chain.at(1, _split(2, 1)))
    yield equal("P(Y(t) = j)", Case(formula, MEMORYLESS), chain.at(1, _gone(2)), {t: 1, j: 2})
