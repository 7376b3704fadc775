"""Formulas in the time domain, which the paper does not give."""

from typing import Any

import sympy as sp

from symqueue.derivations.document.cases import Case
from symqueue.derivations.document.comparisons import by_mpmath, equal, shown
from symqueue.derivations.document.prose import Formula
from symqueue.laws.families.bounded import Deterministic
from symqueue.laws.families.gamma import Gamma
from symqueue.papers.claim import BEYOND, Parts
from symqueue.papers.models import HALF, lam, poisson, t, x, y
from symqueue.papers.neuts1967.notation import MM1, SERVICE, STABLE, i
from symqueue.papers.neuts1967.stationary import H1, H2, H3, IDLE
from symqueue.papers.paper import Section
from symqueue.queues.mg1.model import MG1

claim = Section("neuts1967", "Time-domain formulas, added to the paper")
k, j = sp.symbols("k j", integer=True, nonnegative=True)
_UNIT = Deterministic(1)


def _last_to_empty(work: sp.Expr, served: int) -> sp.Expr:
    """The chance that this much work sets off exactly so many unit services, taken one at a time."""
    waiting = {count: poisson(count, HALF * work) for count in range(served + 1)}
    for done in range(1, served + 1):
        waiting = {
            left: sum(
                chance * poisson(left - count + 1, HALF)
                for count, chance in waiting.items()
                if 0 < count <= left + 1
            )
            for left in range(served - done + 1)
        }
    return waiting[0]


@claim(
    "takacs-busy",
    "The busy period has the law $d G(x) = sum_n e^{-lambda x} (lambda x)^{n-1} d H^{(n)}(x)/n!$, after "
    "Takacs.",
    "that series, and a count of paths",
    source=BEYOND,
)
def _() -> Parts:
    law = STABLE.busy_period()
    for order, formula in enumerate((H1 / IDLE, H2 / IDLE**3, H3 / IDLE**4 + 3 * lam * H2**2 / IDLE**5), 1):
        yield shown(equal(f"E[B^{order}]".replace("^1", ""), formula, law.moment(order)))

    def gamma_series(mp: Any) -> Any:
        shape, rate, arrivals = mp.mpf(3) / 2, 2, mp.mpf(1) / 2

        def term(count: int) -> Any:
            power = count * shape + count - 1
            below = mp.gammainc(power, 0, (arrivals + rate) * 2) / (arrivals + rate) ** power
            return (
                arrivals ** (count - 1)
                * rate ** (count * shape)
                * below
                / (mp.factorial(count) * mp.gamma(count * shape))
            )

        return mp.fsum(term(count) for count in range(1, mp.dps))

    yield equal("G(2)", MG1(HALF, Gamma("3/2", 2)).busy_period().cdf(2), by_mpmath(gamma_series))
    yield equal("P(B = 5)", MG1(HALF, _UNIT).busy_period(2).pmf(5), _last_to_empty(sp.S(2), 3))


@claim(
    "md1-wait",
    "With unit service, the stationary workload has Erlang's alternating sum as its CDF.",
    "our inversion",
    source=BEYOND,
)
def _() -> Parts:
    formula = (1 - lam) * sp.Sum(poisson(k, lam * (k - t)), (k, 0, sp.floor(t)))
    for rate, time in ((HALF, sp.Rational(7, 2)), (sp.Rational(99, 100), sp.Rational(101, 2))):
        yield equal("P(eta <= t)", formula, MG1(rate, _UNIT).workload().cdf(time), {lam: rate, t: time})


@claim(
    "md1-empty",
    "With unit service, the ballot theorem gives the probability of an empty system.",
    "the chain of arrivals in whole units of time",
    source=BEYOND,
)
def _() -> Parts:
    formula = sp.Sum((1 - j / t) * poisson(j, lam * t), (j, 0, sp.floor(t) - i))
    # The system is empty at t when, for each m, fewer than m customers came in the last m units.
    time, start = sp.Rational(11, 2), 2
    ways = {0: sp.S.One}
    for most, length in [*((m, 1) for m in range(int(time))), (int(time), time % 1)]:
        ways = {
            total: sum(
                chance * poisson(total - count, HALF * length)
                for count, chance in ways.items()
                if count <= total
            )
            for total in range(most + 1)
        }
    paths = sum(chance for count, chance in ways.items() if count + start <= time)
    yield equal("P(eta(t) = 0)", formula, paths, {lam: HALF, t: time, i: start})
    yield equal("P(eta(11/2) = 0)", MG1(HALF, _UNIT, start).workload(time).pmf(0), paths)


@claim(
    "md1-drain",
    "With unit service, the work $y$ sets off $j$ more services with the law of Borel and Tanner.",
    "a count of paths",
    source=BEYOND,
)
def _() -> Parts:
    formula, work = y / (y + j) * poisson(j, lam * (y + j)), sp.Rational(3, 2)
    for served in (0, 1, 4):
        ours = MG1(HALF, _UNIT).residual_given_workload(work).pmf(work + served)
        yield equal("P(theta = y + j | eta = y)", formula, ours, {lam: HALF, y: work, j: served})
        yield equal(f"P(theta = {work + served} | eta = {work})", ours, _last_to_empty(work, served))


@claim(
    "joint-cdf",
    "The joint CDF follows by conditioning on the workload; a nested inversion fails on the mass at "
    "$theta = eta$.",
    "a series for M/M/1, and that integral for M/D/1",
    "Here $f$ is the density of $eta$, and $k(x, w) = P(theta <= x | eta = w)$.",
    source=BEYOND,
)
def _() -> Parts:
    given, work_density, w = sp.Function("k"), sp.Function("f"), sp.Symbol("w", positive=True)
    general = IDLE + sp.Integral(given(x, w) * work_density(w), (w, 0, sp.Min(x, y)))
    yield Formula("Phi(x, y)", general)

    def series(mp: Any) -> Any:
        # Kendall's identity: given eta = w, theta has the density (w/v) sum_n Pois(n; lambda v) h^(n)(v - w).
        rate, top = mp.convert(MM1.rate), 3

        def conditional(work: Any) -> Any:
            def density(time: Any) -> Any:
                mean = rate * time * (time - work)
                return work * rate * mp.exp(-rate * time - (time - work)) * mp.hyp0f1(2, mean)

            return mp.exp(-rate * work) + mp.quad(density, [work, top], method="gauss-legendre")

        busy = mp.quad(
            lambda work: rate * mp.exp(-(1 - rate) * work) * conditional(work),
            [0, 1],
            method="gauss-legendre",
        )
        return (1 - rate) * (1 + busy)

    yield equal("Phi(3, 1)", MM1.queue.workload_and_residual().cdf(workload=1, residual=3), by_mpmath(series))
    # With unit service and x below 1, theta is at most x only if nobody comes while the work is done.
    queue = MG1(HALF, _UNIT)
    laws = {given: lambda _, work: poisson(0, HALF * work), work_density: queue.workload().pdf}
    case = Case(general, {**laws, SERVICE: _UNIT, lam: HALF, x: sp.Rational(3, 4), y: HALF})
    yield equal("Phi(3/4, 1/2)", case, queue.workload_and_residual().cdf(workload=HALF, residual="3/4"))
