"""Section 3: the law at one time, and the cumulants."""

from typing import Any

import sympy as sp

from symqueue.derivations.document.cases import Case
from symqueue.derivations.document.comparisons import combined, equal
from symqueue.derivations.document.prose import Formula
from symqueue.laws.families.counts import Poisson
from symqueue.laws.families.gamma import Erlang, Exponential
from symqueue.papers.chains import Leg
from symqueue.papers.claim import BEYOND, RECONSTRUCTED, Parts
from symqueue.papers.models import (
    GENERAL,
    HALF,
    count_is,
    count_power,
    erlang,
    geometric,
    infinite_server,
    lam,
    mu,
    n,
    t,
    v,
    z,
)
from symqueue.papers.paper import Section
from symqueue.papers.rockower1976.notation import (
    CHAIN,
    RAMP,
    RATE,
    SCATTERED,
    STAGED,
    a,
    b,
    general,
    m,
    m0,
    r,
    ramp,
    ramp_together,
    staged,
    survival,
    u,
)
from symqueue.queues.infinite.functional import characteristic_functional
from symqueue.queues.infinite.model import MtGInf
from symqueue.queues.infinite.solution import checked_rate, checked_start
from symqueue.symbolic.inputs.parameters import Checks

claim = Section("rockower1976", "The law at one time, and the cumulants")
_MEAN = sp.Function("nbar")
_SCATTERED = general(Poisson(m0))


def _at_masses(queue: MtGInf, masses: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """The functional with these weights at these times. It is left untidied, which is much faster."""
    point = sp.Dummy("t", real=True)
    test = sp.Add(*(weight * sp.DiracDelta(point - time) for weight, time in masses.items()))
    check = Checks()
    _, populations = checked_start(
        check, checked_rate(check, queue.arrival_rate), queue.service, queue.initial
    )
    return characteristic_functional(populations, test, point, "number")


def _from_functional(queue: MtGInf, *times: Any) -> sp.Expr:
    """A joint cumulant, by differentiating the logarithm of the functional at point masses."""
    weights = sp.symbols(f"u_1:{len(times) + 1}", real=True)
    slope = sp.expand_log(sp.log(_at_masses(queue, dict(zip(weights, times, strict=True)))), force=True)
    for weight in weights:
        slope = slope.diff(weight).subs(weight, 0) / sp.I
    return slope


@claim(
    "s3-survivors",
    "Without arrivals, $m$ units that fail and are not replaced leave a binomial number alive.",
    f"the functional and {CHAIN}",
    "The paper gives the functional of this case, but not the binomial law.",
    source=BEYOND,
)
def _() -> Parts:
    formula = sp.binomial(m, n) * r(t) ** n * (1 - r(t)) ** (m - n)
    yield Formula("P(N(t) = n)", formula)
    queue, chain = staged(3, 0)
    case = Case(formula, {**STAGED, m: 3, n: 2})
    generating = _at_masses(queue, {u: t}).subs(sp.exp(sp.I * u), z)
    yield equal("P(N(t) = 2)", case, generating.diff(z, 2).subs(z, 0) / 2)
    yield equal("P(N(t) = 2)", queue.number_in_system(t).pmf(2), case)
    yield equal("P(N(1) = 2)", queue.number_in_system(1).pmf(2), chain.at(1, count_is(2)))


@claim(
    "s3-cumulant-def",
    "The joint cumulants $K_n$ are the coefficients of $log C$ as a series in the test function.",
    "derivatives of the functional",
)
def _() -> Parts:
    formula = _SCATTERED.cumulant(t)
    yield Formula("K_1(t)", formula)
    yield equal("K_1(t)", Case(formula, RAMP), _from_functional(ramp(Poisson(3)), 2), {t: 2, m0: 3})
    for start in (Poisson(2), 2):
        for times in ((1,), (1, 2), (HALF, 1, 2)):
            yield equal(
                f"K_{len(times)}", ramp(start).cumulant(*times), _from_functional(ramp(start), *times)
            )


@claim(
    "eq12",
    "From an empty or Poisson start, $N(t)$ is Poisson.",
    f"algebra, the functional and {CHAIN}",
    "The copy consulted lacks the $-1$, and its exponent is garbled.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    law = _SCATTERED.number_in_system(t)
    formula = sp.exp((sp.exp(sp.I * u) - 1) * _MEAN(t))
    yield Formula("E e^{i u N(t)}", formula)
    yield equal("E e^{i u N(t)}", law.cf(u), Case(formula, {_MEAN: lambda _: law.mean()}))
    queue, chain = staged(SCATTERED)
    yield equal("E e^{i u N(1)}", queue.number_in_system(1).cf(u), _at_masses(queue, {u: sp.S.One}), {u: 1})
    yield equal("E e^{i pi N(1)/2}", queue.number_in_system(1).cf(sp.pi / 2), chain.at(1, geometric(sp.I)))


@claim(
    "eq13",
    "The mean of $N(t)$ is $n_0(t) + m_0 r(t)$, as if arrivals had come at the rate $m_0 mu$ before time 0.",
    "quadrature",
    "The factor $mu$ is unreadable in the copy consulted.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    formula = _SCATTERED.number_in_system(t).mean()
    yield Formula("bar n(t)", formula)
    before = m0 * sp.Integral(Erlang(2, 2).sf(t + v), (v, 0, sp.oo))
    for ours in (ramp(Poisson(m0)).number_in_system(t).mean(), Case(formula, RAMP)):
        yield equal("bar n(t)", ours, ramp_together(t, t) + before, {t: 2, m0: 3})


@claim(
    "s3-homogeneous",
    "A constant rate and an empty start give the mean $lambda int_0^t S$.",
    f"the functional and {CHAIN}",
)
def _() -> Parts:
    formula = MtGInf(lam, GENERAL).number_in_system(t).mean()
    yield equal("bar n(t)", formula, lam * sp.Integral(GENERAL.sf(v), (v, 0, t)))
    case = Case(formula, {GENERAL: Erlang(2, 2), lam: HALF})
    yield equal("bar n(t)", case, _from_functional(MtGInf(HALF, Erlang(2, 2)), t), {t: 2})
    yield equal("bar n(t)", case, infinite_server(HALF, erlang(2, 2)).at(1, count_power(1)), {t: 1})


@claim(
    "s3-kolmogorov",
    "For exponential service, the Poisson law (12) solves the forward equations of the birth-death process.",
    "algebra, with the mean from the functional",
)
def _() -> Parts:
    rate = 2 + sp.sin(t)
    formula = RATE(t) - mu * _MEAN(t)
    yield Formula("bar n'(t)", formula)
    queue = MtGInf(sp.Lambda(t, rate), Exponential(mu), Poisson(m0))
    law, mean = queue.number_in_system(t), _from_functional(queue, t)
    yield equal(
        "bar n'(t)", mean.diff(t), Case(formula, {RATE: queue.arrival_rate, _MEAN: sp.Lambda(t, mean)})
    )
    yield equal("bar n(t)", law.mean(), mean)
    for count in (0, 2):
        flows = (
            rate * law.pmf(count - 1)
            - (rate + count * mu) * law.pmf(count)
            + (count + 1) * mu * law.pmf(count + 1)
        )
        yield equal(f"P_{count}'(t)", law.pmf(count).diff(t), flows, {t: 1, mu: 3, m0: 2})


@claim(
    "s3-whole-line",
    "Any rate on the whole line will do, if the mean is finite.",
    "quadrature over the whole past, and the functional",
)
def _() -> Parts:
    formula = sp.Integral(RATE(t - v) * GENERAL.sf(v), (v, 0, sp.oo))
    yield Formula("bar n(t)", formula)
    # With exponential service, those who came before time 0 are a Poisson start.
    queue = MtGInf(sp.Lambda(t, 2 + sp.sin(t)), Exponential(1), Poisson(m0))
    past = Case(formula, {RATE: queue.arrival_rate, GENERAL: queue.service})
    mean = queue.number_in_system(t).mean()
    yield equal("bar n(t)", mean, past, {t: 2, m0: past.expr.subs(t, 0)})
    yield equal("bar n(t)", mean, _from_functional(queue, t))


@claim("s3-K1", "The first cumulant is the mean.", f"the functional and {CHAIN}")
def _() -> Parts:
    yield equal("K_1(t)", _SCATTERED.cumulant(t), _SCATTERED.number_in_system(t).mean())
    queue, chain = staged(SCATTERED)
    for ours in (queue.cumulant(1), _from_functional(queue, 1)):
        yield equal("K_1(1)", ours, chain.at(1, count_power(1)))


@claim(
    "s3-K2",
    "For $a <= b$, the covariance is the mean number present at both times, $K(a, b) + m_0 r(b)$.",
    f"the functional, quadrature and {CHAIN}",
    "The copy consulted integrates up to the later time, with the tail $S(t_1 - x)$ in both orders. At "
    "$t_1 = t_2$ only one of its two terms counts.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    shown = _SCATTERED.covariance(t, t + v)
    yield Formula("K_2(t, t + v)", shown)
    derived = _from_functional(ramp(Poisson(2)), 1, 3)
    yield equal("K_2(t, t + v)", Case(shown, RAMP), derived, {t: 1, v: 2, m0: 2})
    for times in ((1, 3), (3, 1), (2, 2)):
        formula = ramp_together(min(times), max(times)) + 2 * survival(max(times))
        yield equal(f"K_2{times}", ramp(Poisson(2)).covariance(*times), formula)
    queue, chain = staged(SCATTERED)
    means = [chain.at(time, count_power(1)) for time in (HALF, 1)]
    product = chain.along(Leg(HALF, count_power(1)), Leg(HALF, count_power(1)))
    yield equal(
        "K_2(1/2, 1)", queue.covariance(HALF, 1), combined(lambda both, p, q: both - p * q, product, *means)
    )


@claim(
    "s3-Kn",
    "Every higher cumulant is $K_2$ at the first and the last of its times.",
    "derivatives of the functional",
    "It is implied by (7) and (11), but not displayed. It fails for a fixed start.",
    source=BEYOND,
)
def _() -> Parts:
    formula = _SCATTERED.cumulant(t, t + a, t + a + b)
    yield Formula("K_3(t, t + a, t + a + b)", formula)
    queue = ramp(Poisson(2))
    point = {t: 1, a: 1, b: 1, m0: 2}
    yield equal("K_3(t, t + a, t + a + b)", Case(formula, RAMP), _from_functional(queue, 2, 1, 3), point)
    for times in ((2, 1, 3), (1, 2, HALF, 3)):
        yield equal(
            f"K_{len(times)}", queue.covariance(min(times), max(times)), _from_functional(queue, *times)
        )
