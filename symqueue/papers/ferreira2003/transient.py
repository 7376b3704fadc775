"""Section 1: the transient laws."""

from typing import Any

import sympy as sp

from symqueue.derivations.document.cases import Case
from symqueue.derivations.document.comparisons import equal, shown
from symqueue.derivations.document.prose import Formula
from symqueue.laws.families.bounded import Uniform
from symqueue.laws.families.gamma import Exponential
from symqueue.laws.families.heavy import Lomax, Weibull
from symqueue.laws.law import Law
from symqueue.papers.claim import Parts
from symqueue.papers.models import (
    GENERAL,
    HALF,
    alpha,
    count_is,
    count_power,
    erlang,
    infinite_server,
    lam,
    n,
    poisson,
    rho,
    t,
    v,
)
from symqueue.papers.paper import Section
from symqueue.queues.infinite.homogeneous import MGInf

claim = Section("ferreira2003", "Transient laws")
G, S = GENERAL.cdf(t), GENERAL.sf(t)
L = lam * sp.Integral(GENERAL.sf(v), (v, 0, t))
CHAIN = "algebra and the Markov chain of M/E2/inf"
_TWO_STAGES = erlang(2, 2)


def number(start: Any, service: Law = GENERAL, rate: Any = lam, time: Any = t) -> Law:
    return MGInf(rate, service, start, stable=True).number_in_system(time)


@claim("s1-mean", "The mean service time is the integral of the tail.", "quadrature")
def _() -> Parts:
    area = sp.Integral(GENERAL.sf(v), (v, 0, sp.oo))
    yield Formula("alpha", area)
    for law in (Weibull(2, 1), Lomax(3, 2), Uniform(1, 2)):
        yield equal("alpha", law.mean(), Case(area, {GENERAL: law}))


@claim("eq1.1", "From an empty start, the number present is Poisson with the mean $L(t)$.", CHAIN)
def _() -> Parts:
    yield equal("p_{0,n}(t)", number(0).pmf(n), poisson(n, L))
    yield equal("E[N(t)]", number(0).mean(), L)
    yield equal(
        "p_{0,2}(1)",
        number(0, _TWO_STAGES, HALF, 1).pmf(2),
        infinite_server(HALF, _TWO_STAGES).at(1, count_is(2)),
    )


@claim(
    "s1-limit",
    "With a finite mean, both starts lead to the Poisson law of mean $rho$.",
    "limits and the Markov chain of M/E2/inf",
)
def _() -> Parts:
    yield equal("p_n(oo)", number(0, time=sp.oo).pmf(n), poisson(n, lam * GENERAL.mean()))
    for start in (0, "busy"):
        limit = sp.limit(number(start, Exponential(1), rho).pmf(2), t, sp.oo)
        yield equal("p_2(oo)", number(start, Exponential(1), rho, sp.oo).pmf(2), limit)
    chained = infinite_server(HALF, _TWO_STAGES).stationary((0, 0), count_is(2))
    yield equal("p_2(oo)", number(0, _TWO_STAGES, HALF, sp.oo).pmf(2), chained)


@claim(
    "eq1.2",
    "When a busy period opens at 0, its first customer is present at $t$ with the probability $S(t)$.",
    CHAIN,
)
def _() -> Parts:
    yield shown(equal("p_{1,0}(t)", number("busy").pmf(0), poisson(0, L) * G))
    yield shown(equal("p_{1,n}(t)", number("busy").pmf(n), poisson(n, L) * G + poisson(n - 1, L) * S))
    chained = infinite_server(HALF, _TWO_STAGES, "busy").at(1, count_is(2))
    yield equal("p_{1,2}(1)", number("busy", _TWO_STAGES, HALF, 1).pmf(2), chained)


@claim(
    "s1-mm",
    "For exponential service the law in a busy start is closed, and covers any start with one customer.",
    "the paper's formulas",
)
def _() -> Parts:
    service, done = Exponential(1 / alpha), 1 - sp.exp(-t / alpha)
    formula = poisson(n - 1, rho * done) * (rho * done**2 / n + 1 - done)
    for start in ("busy", 1):
        law = number(start, service, rho / alpha)
        yield equal("p_{1,0}(t)", law.pmf(0), done * sp.exp(-rho * done))
        yield equal("p_{1,n}(t)", law.pmf(n), formula, *({n: k, rho: 2, alpha: 3, t: 1} for k in (1, 4)))


@claim(
    "eq1.3",
    "In a busy start, the mean number present is $S(t) + L(t)$.",
    CHAIN,
    "A sum in the proof has $p_{0,0}$ for $p_{0,n}$ in the copy consulted; the result is not affected.",
)
def _() -> Parts:
    yield equal("mu_1(t)", number("busy").mean(), S + L)
    chained = infinite_server(HALF, _TWO_STAGES, "busy").at(1, count_power(1))
    yield equal("mu_1(1)", number("busy", _TWO_STAGES, HALF, 1).mean(), chained)
