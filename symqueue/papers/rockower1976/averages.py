"""Section 4: two times, and the time average."""

import sympy as sp

from symqueue.derivations.document.cases import Case
from symqueue.derivations.document.comparisons import Route, combined, equal
from symqueue.derivations.document.derivation import Steps, derivation
from symqueue.derivations.document.prose import Formula, Name
from symqueue.laws.families.counts import Poisson
from symqueue.laws.families.gamma import Erlang, Exponential
from symqueue.papers.chains import Leg
from symqueue.papers.claim import BEYOND, RECONSTRUCTED, Parts
from symqueue.papers.models import GENERAL, HALF, count_is, erlang, infinite_server, lam, mu, t, v, y
from symqueue.papers.paper import Section
from symqueue.papers.rockower1976.notation import (
    CHAIN,
    RATE,
    SCATTERED,
    T,
    a,
    b,
    general,
    ramp,
    staged,
    survival,
    u,
)
from symqueue.queues.infinite.model import MtGInf

claim = Section("rockower1976", "Two times, and the time average")
_MM = MtGInf(lam, Exponential(mu))
_POINT = {lam: 2, mu: 1, T: 3, u: 1}
_W = sp.I * u - mu * T
_LOG_CF = sp.I * u * lam * T * ((sp.exp(_W) - 1) / _W**2 - 1 / _W)
_MEAN = lam / mu * (1 - (1 - sp.exp(-mu * T)) / (mu * T))
_VARIANCE = 2 * lam / (mu**3 * T**2) * (mu * T - 2 + (mu * T + 2) * sp.exp(-mu * T))
_MISSING = "The display is missing from the copy consulted, and was rebuilt."
_WINDOW = Leg(3, potential=lambda count, _: sp.I * count / 3)


def _chained_average() -> Route:
    """E exp(i u A) for M/M/inf at _POINT."""
    return infinite_server(2, erlang(1, 1)).along(_WINDOW)


@derivation("The time average of M/M/inf, from the functional")
def time_average() -> Steps:
    turn = sp.I * u / T
    share = turn * (sp.exp((turn - mu) * y) - 1) / (turn - mu)
    inside = sp.Integral(mu * sp.exp((turn - mu) * v), (v, 0, y)) + sp.exp((turn - mu) * y)
    yield (
        "Take the test function $u/T$ on $(0, T)$. A customer who comes $y$ before the end either leaves "
        "inside the window, or stays throughout.",
        equal("E e^{i H} - 1", share, inside - 1, {**_POINT, y: 2}),
    )
    yield (
        "By (11), integrate this against the rate $lambda$ over $0 < y < T$.",
        equal("log E e^{i u A}", _LOG_CF, lam * sp.Integral(share, (y, 0, T)), _POINT),
    )
    slopes = [sp.simplify(_LOG_CF.diff(u, order).subs(u, 0)) / sp.I**order for order in (1, 2)]
    yield "The first derivative at $u = 0$ is $i$ times the mean.", equal("E[A]", _MEAN, slopes[0])
    yield "The second is minus the variance.", equal("Var[A]", _VARIANCE, slopes[1])


@claim(
    "s4-two-time",
    "Two point masses give the joint law at two times: a bivariate Poisson law.",
    f"algebra and {CHAIN}",
    "The paper gives the test function, but no formula. In the stationary case, the correlation at the lag "
    "$t$ is $r(t)$.",
    source=BEYOND,
)
def _() -> Parts:
    first, second = sp.exp(sp.I * a) - 1, sp.exp(sp.I * b) - 1
    early, late, both = Name("K_1(t_1)"), Name("K_1(t_2)"), Name("K_2")
    formula = early * first + late * second + both * first * second
    yield Formula("log E e^{i a N(t_1) + i b N(t_2)}", formula)
    queue = ramp(Poisson(2))
    ours = queue.characteristic_functional(sp.Lambda(t, a * sp.DiracDelta(t - 1) + b * sp.DiracDelta(t - 2)))
    case = Case(formula, {early: queue.cumulant(1), late: queue.cumulant(2), both: queue.covariance(1, 2)})
    yield equal("log E e^{i a N(1) + i b N(2)}", sp.expand_log(sp.log(ours), force=True), case, {a: 1, b: 2})
    queue, chain = staged(SCATTERED)
    chained = chain.along(Leg(HALF, count_is(2)), Leg(HALF, count_is(1)))
    yield equal("P(N(1/2) = 2, N(1) = 1)", queue.joint_pmf((HALF, 2), (1, 1)), chained)
    stationary = MtGInf(lam, Erlang(2, 2), Poisson(lam))
    yield equal("Corr(N(v), N(v + t))", stationary.covariance(v, v + t) / stationary.cumulant(v), survival(t))


@claim(
    "s4-average",
    "A flat test function gives the law of the time average $A$ of $N$ over a window.",
    f"quadrature and {CHAIN}",
    "The paper gives the test function, but a formula only for M/M/inf.",
    source=BEYOND,
)
def _() -> Parts:
    average = general().time_average(0, T)
    transform, variance = average.cf(u), average.var()
    yield Formula("E e^{i u A}", transform)
    yield Formula("Var[A]", variance)
    memoryless = {RATE: lambda _: lam, GENERAL: Exponential(mu)}
    yield equal("E e^{i u A}", Case(transform, memoryless), _chained_average(), _POINT)
    yield equal("Var[A]", Case(variance, memoryless), _VARIANCE, _POINT)
    queue, chain = staged(0)
    chained = chain.along(Leg(HALF), Leg(HALF, potential=lambda count, _: 2 * sp.I * count))
    yield equal("E e^{i A}", queue.time_average(HALF, 1).cf(1), chained)
    queue = ramp(Poisson(2))
    law = queue.time_average(1, 3)
    yield equal("E[A]", law.mean(), sp.Integral(queue.number_in_system(t).mean(), (t, 1, 3)) / 2)
    pairs = sp.Integral(sp.Integral(queue.covariance(t, t + v), (v, 0, 3 - t)), (t, 1, 3))
    yield equal("Var[A]", law.var(), 2 * pairs / 2**2)
    arrived = ramp().arrivals(t).mean().subs(t, T - y)
    third = 3 / T**3 * sp.Integral(y**2 * Erlang(2, 2).sf(y) * arrived, (y, 0, T))
    yield equal("K_3[A]", ramp().time_average(0, T).cumulant(3), third, {T: 2})


@claim(
    "s4-mm-cf",
    "For M/M/inf from an empty start, the average over $[0, T]$ has a closed characteristic function.",
    "the Markov chain",
    "The first term in the copy consulted does not vanish at $u = 0$.",
    time_average,
    source=RECONSTRUCTED,
)
def _() -> Parts:
    yield equal("log E e^{i u A}", _LOG_CF, combined(sp.log, _chained_average()), _POINT)
    ours = _MM.time_average(0, T).cf(u)
    yield equal("E e^{i u A}", ours, sp.exp(_LOG_CF), _POINT)
    yield equal("E e^{i u A}", ours, _chained_average(), _POINT)


@claim(
    "s4-mm-mean",
    "The mean of the M/M/inf average follows from the transient mean.",
    "algebra and quadrature",
    _MISSING,
    time_average,
    source=RECONSTRUCTED,
)
def _() -> Parts:
    yield equal("E[A]", _MEAN, _MM.time_average(0, T).mean())
    yield equal("E[A]", _MEAN, sp.Integral(_MM.number_in_system(t).mean(), (t, 0, T)) / T, _POINT)


@claim(
    "s4-mm-variance",
    "The variance of the M/M/inf average follows from the covariance.",
    "algebra and quadrature",
    _MISSING,
    time_average,
    source=RECONSTRUCTED,
)
def _() -> Parts:
    yield equal("Var[A]", _VARIANCE, _MM.time_average(0, T).var())
    pairs = sp.Integral(sp.Integral(_MM.covariance(t, t + v), (v, 0, T - t)), (t, 0, T))
    yield equal("Var[A]", _VARIANCE, 2 * pairs / T**2, _POINT)
