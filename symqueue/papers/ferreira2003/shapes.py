"""Sections 2, 3 and 5: where the transient probabilities and the mean rise and fall."""

from itertools import pairwise

import sympy as sp

from symqueue.derivations.document.cases import Case
from symqueue.derivations.document.comparisons import below, by_mpmath, decided, equal, grid
from symqueue.derivations.document.prose import Formula
from symqueue.laws.families.bounded import Uniform
from symqueue.laws.families.gamma import Erlang, Exponential
from symqueue.laws.families.heavy import Lomax
from symqueue.laws.families.phase_type import HyperExponential
from symqueue.papers.claim import RECONSTRUCTED, Parts
from symqueue.papers.ferreira2003.transient import G, L, S, number
from symqueue.papers.models import GENERAL, HALF, alpha, lam, n, poisson, rho, t, v
from symqueue.papers.paper import Section
from symqueue.queues.infinite.homogeneous import MGInf

peaks = Section("ferreira2003", "The shape of the law from an empty start")
emptiness = Section("ferreira2003", "The shape of the empty probability in a busy start")
mean = Section("ferreira2003", "The shape of the mean in a busy start")
_TIMES = grid({t: [sp.Rational(1, 10), 1, 3, 10]})
_HAZARD = GENERAL.pdf(t) / S
_HEAVY = MGInf("7/2", Lomax(3, 2))
_STAGED = MGInf("7/2", Erlang(2, 2))
_SLOPES = "the sign of the derivative"


def _peak_height(queue: MGInf, count: int) -> sp.Expr:
    return queue.number_in_system(t).pmf(count).subs(t, queue.peak_time(count))


@peaks("s2-derivative", "The derivative of $p_{0,n}$ is $lambda S p_{0,n} (n/L - 1)$.", "algebra")
def _() -> Parts:
    yield equal(
        "p_{0,n}'(t)", lam * S * poisson(n, L) * (n / L - 1), MGInf(lam, GENERAL).pmf_derivative(n, t)
    )


@peaks(
    "prop2.1",
    "$p_{0,0}$ falls; $p_{0,n}$ rises if $n >= rho$, and otherwise rises until a time $t_n$ and then falls.",
    _SLOPES,
)
def _() -> Parts:
    general = MGInf(lam, GENERAL).pmf_derivative(0, t)
    yield Formula("p_{0,0}'(t)", general)
    yield equal("p_{0,0}'(t)", general, sp.exp(-L).diff(t))
    for queue in (_HEAVY, _STAGED):
        peak, slope = queue.peak_time(2), queue.pmf_derivative(2, t)
        yield below("p_{0,0}'(t)", queue.pmf_derivative(0, t), 0, *_TIMES)
        yield below("-p_{0,4}'(t)", -queue.pmf_derivative(4, t), 0, *_TIMES)
        yield below("-p_{0,2}'(t)", -slope, 0, *grid({t: [peak / 10, 99 * peak / 100]}))
        yield below("p_{0,2}'(t)", slope, 0, *grid({t: [101 * peak / 100, 10 * peak]}))


@peaks(
    "eq2.1",
    "For $0 < n < rho$, the peak time $t_n$ is the root of $int_0^t S = n/lambda$.",
    "quadrature",
    "The closed form for exponential service is not in the paper.",
)
def _() -> Parts:
    general = MGInf(lam, GENERAL).peak_time(n)
    yield Formula("t_n", general)
    closed = MGInf(rho / alpha, Exponential(1 / alpha)).peak_time(n)
    yield Formula('t_n"for exponential service"', closed)
    yield equal("t_n", closed, -alpha * sp.log(1 - n / rho), {n: 2, rho: 3, alpha: 5})
    for queue in (_HEAVY, _STAGED):
        area = sp.Integral(queue.service.sf(v), (v, 0, t))
        yield equal("int_0^{t_2} S", area, 2 / queue.arrival_rate, {t: queue.peak_time(2)})
    staged = Case(general, {GENERAL: _STAGED.service, lam: _STAGED.arrival_rate, n: 2})
    root = by_mpmath(lambda mp: mp.findroot(lambda time: 3.5 * (1 - (1 + time) * mp.exp(-2 * time)) - 2, 1))
    yield equal("t_2", staged, root)


@peaks(
    "eq2.2",
    "The height of the peak of $p_{0,n}$ depends on neither the rate nor the service law.",
    "two different queues",
)
def _() -> Parts:
    for queue, count in ((_HEAVY, 1), (_HEAVY, 3), (_STAGED, 2)):
        yield equal(
            "p_{0,n}(t_n)", n**n * sp.exp(-n) / sp.factorial(n), _peak_height(queue, count), {n: count}
        )


@peaks("s2-order", "Later peaks belong to larger $n$, and are lower.", "the peaks of two queues")
def _() -> Parts:
    yield Formula("p_{0,n+1}(t_{n+1})", poisson(n, n), "<")
    for queue in (_HEAVY, _STAGED):
        for first, second in pairwise((1, 2, 3)):
            yield below(f"t_{first}", queue.peak_time(first), queue.peak_time(second))
            yield below(
                f"p_{{0,{second}}}(t_{second})", _peak_height(queue, second), _peak_height(queue, first)
            )
            yield below("p_{0,n+1}(t_{n+1})", _peak_height(queue, second), poisson(n, n), {n: first})


@peaks(
    "s2-ratio",
    "Consecutive peak heights have the ratio $(1 + 1/n)^n/e$, which is below 1.",
    "the peaks of a queue",
    "In its last step the copy consulted lacks the exponent $n$.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    ratio = (1 + 1 / n) ** n / sp.E
    for count in (1, 2):
        heights = _peak_height(_STAGED, count + 1) / _peak_height(_STAGED, count)
        yield equal("p_{0,n+1}(t_{n+1})/p_{0,n}(t_n)", ratio, heights, {n: count})
    yield below("(1 + 1/n)^n/e", ratio, 1, *grid({n: [1, 2, 10, 1000]}))


@peaks(
    "s2-bounded",
    "If no service outlasts $t_l$, every peak comes before $t_l$, and the law is stationary from then on.",
    "uniform service",
)
def _() -> Parts:
    queue = MGInf(rho, Uniform(0, 2))
    for time in (2, 5):
        yield equal("p_{0,n}(t_l)", queue.number_in_system(time).pmf(n), poisson(n, rho))
    yield below("t_3", MGInf("3.01", Uniform(0, 2)).peak_time(3), 2)


@emptiness("s3-derivative", "The derivative of $p_{1,0}$ is $p_{0,0} S (h - lambda G)$.", "algebra")
def _() -> Parts:
    ours = MGInf(lam, GENERAL, "busy").pmf_derivative(0, t)
    yield equal("p_{1,0}'(t)", ours, poisson(0, L) * S * (_HAZARD - lam * G))


@emptiness(
    "prop3.1",
    "$p_{1,0}$ never falls if $h(t) >= lambda G(t)$ throughout.",
    _SLOPES,
    "The condition is also necessary.",
)
def _() -> Parts:
    yield Formula("h(t)", lam * G, ">=")
    rising, falling = (MGInf(rate, Erlang(2, 2), "busy") for rate in (1, 3))
    yield decided('"the condition, for"lambda = 1', rising.empty_probability_rises(), True)
    yield below("-p_{1,0}'(t)", -rising.pmf_derivative(0, t), 0, *_TIMES)
    yield decided('"the condition, for"lambda = 3', falling.empty_probability_rises(), False)
    yield below("p_{1,0}'(3)", falling.pmf_derivative(0, 3), 0)
    hazard = rising.service.hazard(t)
    yield below("lambda G(t)", Case(lam * G, {GENERAL: rising.service, lam: 1}), hazard, *_TIMES)
    yield below("h(3)", hazard, Case(lam * G, {GENERAL: falling.service, lam: 3}), {t: 3})


@emptiness(
    "eq3.1", "The margin in the condition of prop3.1 is the slope of $p_{1,0}$ over $p_{0,0} S$.", "algebra"
)
def _() -> Parts:
    slope = number("busy").pmf(0).diff(t)
    yield equal("h(t) - lambda G(t)", GENERAL.hazard(t) - lam * G, slope / (number(0).pmf(0) * S))


@emptiness("eq3.2", "A hazard rate of at least $lambda$ keeps $p_{1,0}$ from falling.", _SLOPES)
def _() -> Parts:
    yield Formula("h(t)", lam, ">=")
    queue = MGInf(1, HyperExponential([HALF, HALF], [1, 3]), "busy")
    yield below("lambda", Case(lam, {lam: queue.arrival_rate}), queue.service.hazard(t), *_TIMES)
    yield decided('"the condition"', queue.empty_probability_rises(), True)
    yield below("-p_{1,0}'(t)", -queue.pmf_derivative(0, t), 0, *_TIMES)


@emptiness(
    "s3-mm",
    "For exponential service, (3.1) and (3.2) both say that $rho <= 1$.",
    "the condition on either side of 1",
)
def _() -> Parts:
    service = Exponential(lam / rho)
    yield equal(
        "inf_t (h - lambda G)", lam / rho - lam, sp.limit(service.hazard(t) - lam * service.cdf(t), t, sp.oo)
    )
    for load, rises in (("0.99", True), (1, True), ("1.01", False)):
        yield decided(
            f'"the condition, for"rho = {load}',
            MGInf(load, Exponential(1), "busy").empty_probability_rises(),
            rises,
        )


@mean("s5-derivative", "The derivative of $mu_1$ is $S (lambda - h)$.", "algebra")
def _() -> Parts:
    yield equal("mu_1'(t)", MGInf(lam, GENERAL, "busy").mean_derivative(t), S * (lam - _HAZARD))


@mean(
    "prop5.1",
    "$mu_1$ never falls if $h(t) <= lambda$ throughout.",
    _SLOPES,
    "The condition is also necessary.",
)
def _() -> Parts:
    yield Formula("h(t)", lam, "<=")
    rising, falling = (MGInf(rate, Erlang(2, 2), "busy") for rate in (2, 1))
    yield decided('"the condition, for"lambda = 2', rising.mean_rises(), True)
    yield below("-mu_1'(t)", -rising.number_in_system(t).mean().diff(t), 0, *_TIMES)
    yield decided('"the condition, for"lambda = 1', falling.mean_rises(), False)
    yield below("mu_1'(t)", falling.number_in_system(t).mean().diff(t), 0, {t: 3})
    yield below("h(t)", rising.service.hazard(t), Case(lam, {lam: rising.arrival_rate}), *_TIMES)


@mean("eq5.1", "The margin in the condition of prop5.1 is the slope of $mu_1$ over $S$.", "algebra")
def _() -> Parts:
    yield equal("lambda - h(t)", lam - GENERAL.hazard(t), number("busy").mean().diff(t) / S)


@mean(
    "s5-mm",
    "For exponential service, (5.1) says that $rho >= 1$.",
    "the condition on either side of 1",
)
def _() -> Parts:
    slope = MGInf(lam, Exponential(lam / rho), "busy").mean_derivative(t)
    yield equal("mu_1'(t)", slope, lam * (rho - 1) / rho * sp.exp(-lam * t / rho))
    for load, rises in (("0.99", False), (1, True), ("1.01", True)):
        yield decided(
            f'"the condition, for"rho = {load}', MGInf(load, Exponential(1), "busy").mean_rises(), rises
        )


@mean(
    "s5-constant",
    "A hazard rate equal to $lambda$ is exponential service, and keeps the mean at 1.",
    "algebra",
)
def _() -> Parts:
    yield equal("mu_1(t)", number("busy", Exponential(lam)).mean(), 1)
    yield equal("h(t)", Exponential(lam).hazard(t), lam)
