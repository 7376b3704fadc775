"""Section 4: a beta that varies with time, and the busy period."""

from typing import Any

import sympy as sp

from symqueue.derivations.document.cases import Case
from symqueue.derivations.document.comparisons import (
    Comparison,
    asserted,
    at_most,
    below,
    by_mpmath,
    decided,
    equal,
    grid,
)
from symqueue.derivations.document.prose import Formula
from symqueue.laws.families.gamma import Exponential
from symqueue.laws.families.riccati import Riccati, RiccatiSolution
from symqueue.numerics.core.memo import exact_cache
from symqueue.papers.claim import RECONSTRUCTED, Parts
from symqueue.papers.ferreira2003.constant import CDF, LAW, beta, is_refused, k, q, riccati, x
from symqueue.papers.ferreira2003.transient import number
from symqueue.papers.models import GENERAL, HALF, erlang, infinite_server, lam, rho, s, t, v
from symqueue.papers.paper import Section
from symqueue.queues.infinite.homogeneous import MGInf
from symqueue.symbolic.laplace.transforms import laplace

claim = Section("ferreira2003", "A beta that varies, and the busy period")
BETA = sp.Function("beta")
_PHI = sp.Function("phi")
_TOTAL = sp.Symbol("I", positive=True)
_a = sp.Symbol("a")
_TIMES = grid({t: [HALF, 3]})
# With lambda = rho = 1, this factor belongs to beta = 1/(1 + exp(t)).
_FACTOR = (sp.exp(-t) + sp.exp(-2 * t)) / 2
_START = q.subs(rho, 1) / laplace(_FACTOR, t, 0)


@exact_cache(32)
def _example() -> Riccati:
    return Riccati(1, 1, sp.Lambda(t, sp.factor(-_FACTOR.diff(t) / _FACTOR - 1)))


def general_cdf(factor: sp.Expr, partial: sp.Expr, total: sp.Expr) -> sp.Expr:
    """The paper's (4.1), from phi, Phi and I."""
    return 1 - q * factor / (lam * (total - q * partial))


def _written(function: Any) -> sp.Expr:
    def factor(time: sp.Expr) -> sp.Expr:
        inner = sp.Dummy("w", positive=True)
        return sp.exp(-lam * time - sp.Integral(function(inner), (inner, 0, time)))

    return general_cdf(factor(t), *(sp.Integral(factor(v), (v, 0, end)) for end in (t, sp.oo)))


def _average(function: sp.Expr) -> sp.Expr:
    return sp.Integral(function.subs(t, v), (v, 0, t)) / t


def _solution(function: sp.Expr) -> sp.Expr:
    """(4.1) for lambda = rho = 1, whether or not it is a CDF."""
    solution = RiccatiSolution.of(sp.S.One, sp.S.One, sp.Lambda(t, function))
    return 1 - solution.tail.subs(solution.time, t)


def falling_cdf() -> Parts:
    """For lambda = rho = 1, a beta whose running average is in range although (4.1) falls."""
    wave = -5 * sp.sin(t) / 4
    # The average is least where tan(t/2) = t, near 2.331.
    times = grid({t: [HALF, 1, 2, sp.Rational(2331, 1000), 3, 6, 9]})
    yield at_most("-lambda", -1, _average(wave), *times)
    yield at_most("(1/t) int_0^t beta", _average(wave), 1 / x.subs(rho, 1), *times)
    yield decided('"refusing that"beta', is_refused(1, 1, sp.Lambda(t, wave)), True)
    first, second = (_solution(wave).subs(t, time) for time in (1, 2))
    yield asserted(at_most('G(1)"against"G(2)"for"lambda = rho = 1, beta = -(5/4) sin t', first, second))


@claim(
    "s4-riccati",
    "$h - lambda G = beta(t)$ is a Riccati equation, of which $G = 1$ is one solution.",
    "algebra",
    "The copy consulted has $G(lambda)$ for $G(t)$ in the defining relation.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    cdf = GENERAL.cdf(t)
    slope = -lam * cdf**2 - (BETA(t) - lam) * cdf + BETA(t)
    yield equal("G'(t)", slope, sp.solve(GENERAL.hazard(t) - lam * cdf - BETA(t), cdf.diff(t))[0])
    yield equal('G\'"at"G = 1', slope.subs(cdf, 1), 0)


@claim(
    "eq4.1",
    "The Riccati solution with the mean $rho/lambda$ follows from $phi$, and then $p_{0,0} = 1 - q Phi/I$.",
    "the equation and quadrature",
)
def _() -> Parts:
    partial = sp.Function("Phi")(t)
    cdf = general_cdf(_PHI(t), partial, _TOTAL)
    yield Formula("G(t)", cdf)
    area = sp.Lambda(t, sp.Integral(_FACTOR.subs(t, v), (v, 0, t)))
    concrete = {_PHI: sp.Lambda(t, _FACTOR), partial.func: area, _TOTAL: area(sp.oo), lam: 1, rho: 1}
    yield equal("G(t)", Case(cdf, concrete), _example().cdf(t), *_TIMES)
    yield equal("G(t)", Riccati(lam, rho, BETA).cdf(t), _written(BETA))
    slope = cdf.diff(t).subs({_PHI(t).diff(t): -(lam + BETA(t)) * _PHI(t), partial.diff(t): _PHI(t)})
    yield equal("h - lambda G", slope / (1 - cdf) - lam * cdf, BETA(t))
    empty = 1 - q * partial / _TOTAL
    yield equal("lambda S", lam * (1 - cdf), -empty.diff(t).subs(partial.diff(t), _PHI(t)) / empty)
    yield equal("E[T]", _example().mean(), sp.Integral(_example().sf(v), (v, 0, sp.oo)))


@claim("s4-G0", "The law (4.1) has the atom $1 - q/(lambda I)$ at 0.", "algebra")
def _() -> Parts:
    atom = 1 - q / (lam * _TOTAL)
    yield Formula("G(0)", atom)
    yield equal("G(0)", _example().cdf(0), 1 - _START)
    yield equal("G(0)", LAW.cdf(0), Case(atom, {_TOTAL: 1 / k}))


@claim(
    "s4-range",
    "The admissible $beta$ are said to be those whose running average stays between $-lambda$ and "
    "$lambda/x$.",
    "quadrature",
    "That is neither sufficient nor necessary. (4.1) is a CDF with the mean $rho/lambda$ just when $I$ is "
    "finite, $lambda I >= q$, and $beta + lambda G >= 0$; it is enough that $beta >= 0$ and $lambda I >= q$.",
)
def _() -> Parts:
    yield Formula("lambda I", q, ">=")
    # The largest constant beta leaves no atom at 0, and so meets this bound.
    yield equal("lambda I", q, (lam / k).subs(beta, Riccati.g2(lam, rho).beta))
    yield from falling_cdf()
    yield decided('"refusing"beta = -1 + 1/(1 + t)', is_refused(1, 1, sp.Lambda(t, 1 / (1 + t) - 1)), True)
    yield equal("G(t)", Riccati(1, 1, sp.Lambda(t, sp.exp(-t))).cdf(t), Exponential(1).cdf(t), *_TIMES)
    name = '"the running average of the admissible"beta = e^{-t}"against"lambda/x'
    yield asserted(at_most(name, _average(sp.exp(-t)), 1 / x.subs(rho, 1), {t: HALF}))


def stadje() -> Comparison:
    """The busy-period transform of M/E2/inf against its Markov chain."""
    chained = infinite_server(HALF, erlang(2, 2), "busy", ends=True).lifetime_transform(1)
    return equal("E e^{-B}", MGInf(HALF, erlang(2, 2)).busy_period().lst(1), chained)


def stadje_formula(mean: sp.Expr, point: Any = s, rate: Any = lam) -> sp.Expr:
    """From L(t)."""
    return 1 + (point - 1 / sp.Integral(sp.exp(-point * t - mean), (t, 0, sp.oo))) / rate


@claim(
    "s4-stadje",
    "Stadje's formula gives the transform of the busy period for any service law.",
    "quadrature and the Markov chain of M/E2/inf",
)
def _() -> Parts:
    general = stadje_formula(MGInf(lam, GENERAL).number_in_system(t).mean())
    yield Formula("E e^{-s B}", general)
    yield stadje()
    queue = MGInf(2, Exponential(3))
    yield equal(
        "E e^{-s B}", queue.busy_period().lst(s), Case(general, {GENERAL: queue.service, lam: 2}), {s: 1}
    )


@claim(
    "eq4.2",
    "For an admissible $beta$ the transform of $B$ is a ratio in that of $phi$, with $a = 1 - G(0)$.",
    "the paper's formula",
)
def _() -> Parts:
    transform = sp.Function("phihat")
    ratio = (1 - (s + lam) * _a * transform(s)) / (1 - lam * _a * transform(s))
    yield Formula("E e^{-s B}", ratio)
    constant = Case(ratio, {_a: LAW.sf(0), transform: sp.Lambda(s, 1 / (s + k))})
    yield equal("E e^{-s B}", MGInf(lam, LAW, stable=True).busy_period().lst(s), constant)
    varying = Case(ratio, {_a: _START, transform: sp.Lambda(s, (1 / (s + 1) + 1 / (s + 2)) / 2), lam: 1})
    yield equal("E e^{-s B}", MGInf(1, _example()).busy_period().lst(s), varying, {s: 1})


@claim(
    "eq4.3",
    "The CDF of $B$ is $1 - a (phi + lambda Phi)$, convolved with the sum of all convolution powers of "
    "$lambda a phi$.",
    "that sum, as a power series in time",
    "Equivalently, $u = lambda P(B > t)$ solves $u = f + f * u$ for $f = lambda a phi$.",
)
def _() -> Parts:
    kernel = lam * _a * _PHI(t)
    yield Formula("f(t)", kernel)
    concrete = {lam: 1, _a: _START, _PHI: sp.Lambda(t, _FACTOR)}
    yield equal("f(t)", Case(kernel, concrete), -number(0, _example(), 1).pmf(0).diff(t), *_TIMES)

    def series(mp: Any) -> Any:
        # A list holds the derivatives at 0, and convolution multiplies lists with a shift of one.
        start, size = mp.convert(_START.evalf(mp.dps)), 2 * mp.dps
        factor = [mp.mpf((-1) ** m + (-2) ** m) / 2 for m in range(size)]
        term = [int(m == 0) - start * (factor[m] + (factor[m - 1] if m else 0)) for m in range(size)]
        cdf: list[Any] = []
        for m in range(size):
            cdf.append(term[m] + start * mp.fdot(factor[:m], cdf[::-1]))
        return mp.fsum(derivative / mp.factorial(m) for m, derivative in enumerate(cdf))

    yield equal("P(B <= 1)", MGInf(1, _example()).busy_period().cdf(1), by_mpmath(series))


@claim(
    "s4-constant",
    "A constant $beta$ turns (4.1) into (3.3), and the busy period into an atom and an exponential.",
    "algebra",
    derivation=riccati,
)
def _() -> Parts:
    yield equal(
        "P(B <= t)",
        1 - k * q / lam * sp.exp(-k * sp.exp(-rho) * t),
        MGInf(lam, LAW, stable=True).busy_period().cdf(t),
    )
    yield equal("G(t)", CDF, general_cdf(sp.exp(-k * t), (1 - sp.exp(-k * t)) / k, 1 / k))


@claim(
    "s4-exponential", "The largest $beta$ makes the busy period exponential.", "algebra", derivation=riccati
)
def _() -> Parts:
    cdf = MGInf(lam, Riccati(lam, rho, lam / x)).busy_period().cdf(t)
    yield equal("P(B <= t)", 1 - sp.exp(-lam * t / x), cdf, *grid({lam: 2, rho: [HALF, 3], t: 1}))


@claim(
    "s4-dominance",
    "Throughout the family, $P(B <= t)$ is said to be at least $1 - e^{-lambda t/x}$.",
    "the closed forms",
    "Both laws have the same mean, so they must cross. For a constant $beta$, the inequality holds up to "
    "the time shown.",
)
def _() -> Parts:
    crossing = -sp.log(k * q / lam) / (lam / x - k * sp.exp(-rho))
    yield Formula("t^*", crossing)
    point, cdf, bound = (
        {lam: 1, rho: 1, beta: 0},
        MGInf(lam, LAW, stable=True).busy_period().cdf(t),
        1 - sp.exp(-lam * t / x),
    )
    yield equal(
        "P(B <= t^*)", cdf.subs(t, crossing), bound.subs(t, crossing), point, {lam: 2, rho: 3, beta: -1}
    )

    def root(mp: Any) -> Any:
        return mp.findroot(lambda time: (1 - 1 / mp.e) * mp.exp(-time / mp.e) - mp.exp(-time / (mp.e - 1)), 2)

    yield equal("t^*", crossing, by_mpmath(root), point)
    yield below("1 - e^{-lambda t/x}", bound, cdf, {**point, t: 2})
    yield asserted(at_most('1 - e^{-lambda t/x}"against"P(B <= t)', bound, cdf, {**point, t: 5}))
