"""Section 3: the Riccati laws with a constant beta."""

from itertools import count
from typing import Any

import sympy as sp

from symqueue.derivations.document.cases import Case
from symqueue.derivations.document.comparisons import Route, at_most, by_mpmath, decided, equal, grid, shown
from symqueue.derivations.document.derivation import Steps, derivation
from symqueue.derivations.document.prose import Formula
from symqueue.errors import ParameterError
from symqueue.laws.families.riccati import Riccati
from symqueue.papers.claim import RECONSTRUCTED, Parts
from symqueue.papers.ferreira2003.transient import number
from symqueue.papers.models import HALF, j, lam, n, rho, s, t, v
from symqueue.papers.paper import Section
from symqueue.queues.infinite.homogeneous import MGInf

claim = Section("ferreira2003", "The Riccati laws with a constant beta")
beta = sp.Symbol("beta", real=True)
k, q, x = lam + beta, 1 - sp.exp(-rho), sp.exp(rho) - 1
LAW = Riccati(lam, rho, beta)
CDF = 1 - q * k / (lam * sp.exp(-rho) * (sp.exp(k * t) - 1) + lam)
_EMPTY = sp.exp(-rho) + q * sp.exp(-k * t)
_LIGHT = {lam: 1, rho: HALF, beta: sp.Rational(1, 4)}
_HEAVY = {lam: 2, rho: 3, beta: -HALF}


def _law(point: dict[Any, Any]) -> Riccati:
    return Riccati(point[lam], point[rho], point[beta])


def _integrated(point: dict[Any, Any], weight: Any) -> Route:
    """The integral of weight(mp, t) against the paper's tail."""

    def compute(mp: Any) -> Any:
        rate, load, decay = (mp.convert(sp.S(part.subs(point))) for part in (lam, rho, k))
        return mp.quad(
            lambda time: (
                weight(mp, time)
                * -mp.expm1(-load)
                * decay
                / (rate * (mp.exp(-load) * mp.expm1(decay * time) + 1))
            ),
            [0, 4, 16, mp.inf],
        )

    return by_mpmath(compute)


def _moment(point: dict[Any, Any], order: int) -> Route:
    return _integrated(point, lambda mp, time: order * time ** (order - 1))


def is_refused(*arguments: Any) -> bool:
    try:
        Riccati(*arguments)
    except ParameterError:
        return True
    return False


@derivation("The Riccati law and its busy period")
def riccati() -> Steps:
    G, c = sp.Function("G")(t), sp.Symbol("c")
    slope = -lam * G**2 - (beta - lam) * G + beta
    yield (
        "Ask that $h - lambda G$ be a constant $beta$, where $h = G'/(1 - G)$. This is a Riccati equation.",
        equal("G'(t)", slope, sp.solve(G.diff(t) / (1 - G) - lam * G - beta, G.diff(t))[0]),
    )
    w = sp.Function("w")(t)
    linear = k * w - lam
    yield (
        "$G = 1$ is one solution, so $w = 1/(1 - G)$ makes the equation linear.",
        equal("w'(t)", linear, (1 / (1 - G)).diff(t).subs(G.diff(t), slope).subs(G, 1 - 1 / w)),
    )
    solution = lam / k + c * sp.exp(k * t)
    yield (
        "Solve it, with a constant $c$ still free.",
        equal("w(t)", solution, (solution.diff(t) + lam) / k),
    )
    empty = (c * k + lam * sp.exp(-k * t)) / (c * k + lam)
    yield (
        "The system is empty with the probability $p_{0,0} = e^{-L}$, which is 1 at 0 and has "
        "$p_{0,0}' = -lambda p_{0,0}/w$.",
        equal("p_{0,0}(t)", empty, -empty.diff(t) * solution / lam),
    )
    fixed = sp.solve(empty.subs(sp.exp(-k * t), 0) - sp.exp(-rho), c)[0]
    yield ("For the mean to be $rho/lambda$, this must tend to $e^{-rho}$.", equal("c", lam / (k * x), fixed))
    yield ("That gives the law (3.3).", equal("G(t)", CDF, 1 - 1 / solution.subs(c, fixed)))
    # The kernel -p00' is one exponential, so its transform is its height over s + k.
    height = sp.simplify(-empty.subs(c, fixed).diff(t) * sp.exp(k * t))
    kernel = q * k / (s + k)
    yield (
        "The tail of the busy period solves a renewal equation with the kernel $-p_{0,0}'$, whose transform "
        "is",
        equal("C(s)", kernel, height / (s + k)),
    )
    tail = q * k / (lam * (s + k * sp.exp(-rho)))
    yield (
        "By Stadje's formula, the tail has the transform $C/(lambda (1 - C))$.",
        equal("int_0^oo e^{-s t} P(B > t) d t", tail, kernel / (lam * (1 - kernel))),
    )
    yield (
        "It has one pole, so the busy period is an atom at 0 mixed with an exponential.",
        equal(
            "P(B <= t)",
            1 - q * k / lam * sp.exp(-k * sp.exp(-rho) * t),
            MGInf(lam, LAW, stable=True).busy_period().cdf(t),
        ),
    )


@claim(
    "eq3.3",
    "For $-lambda <= beta <= lambda/x$, this law solves $h - lambda G = beta$ and has the mean $rho/lambda$.",
    "the equation and quadrature",
    "It has an atom at 0 unless $beta = lambda/x$. At $beta = -lambda$ it is the point "
    "mass at 0, whose mean is 0.",
    riccati,
)
def _() -> Parts:
    yield equal("G(t)", CDF, LAW.cdf(t))
    yield equal("h - lambda G", LAW.cdf(t).diff(t) / LAW.sf(t) - lam * LAW.cdf(t), beta)
    yield equal("G(0)", LAW.pmf(0), 1 - q * k / lam)
    yield equal("G(0)", Riccati(lam, rho, lam / x).cdf(0), 0)
    yield equal("E[T]", Riccati(lam, rho, -lam).mean(), 0)
    for point in (_LIGHT, _HEAVY):
        yield equal("E[T]", LAW.mean(), _moment(point, 1), point)
    for value in ("-1.01", "0.59"):
        yield decided(f'"refusing"beta = {value}', is_refused(1, 1, value), True)


@claim("s3-p10", "In a busy start, a Riccati law makes the empty probability one exponential.", "algebra")
def _() -> Parts:
    yield equal("p_{1,0}(t)", sp.exp(-rho) - q * beta / lam * sp.exp(-k * t), number("busy", LAW).pmf(0))


@claim(
    "s3-cases",
    "$p_{1,0}$ is 1 for the least $beta$, constant for $beta = 0$, and rises from 0 for the largest.",
    "algebra",
)
def _() -> Parts:
    for name, value, formula in (
        ("-lambda", -lam, 1),
        ("0", 0, sp.exp(-rho)),
        ("lambda/x", lam / x, sp.exp(-rho) * (1 - sp.exp(-(lam + lam / x) * t))),
    ):
        yield shown(
            equal(f"p_{{1,0}}(t; beta = {name})", formula, number("busy", Riccati(lam, rho, value)).pmf(0))
        )


@claim(
    "s3-p0n",
    "From an empty start, $p_{0,0} = e^{-rho} + q e^{-k t}$ fixes the whole law.",
    "algebra and quadrature",
)
def _() -> Parts:
    yield equal("p_{0,n}(t)", _EMPTY * (-sp.log(_EMPTY)) ** n / sp.factorial(n), number(0, LAW).pmf(n))
    yield equal(
        "p_{0,0}(t)", _EMPTY, sp.exp(-lam * sp.Integral(1 - CDF.subs(t, v), (v, 0, t))), {**_HEAVY, t: 1}
    )


@claim(
    "eq3.4",
    "For $k > 0$, each moment lies between $q e^{-rho} c$ and $x c$, where $c = n!/(lambda k^{n-1})$.",
    "the moments themselves",
    "The lower bound improves to $q c$, which is not in the paper.",
)
def _() -> Parts:
    scale = sp.factorial(n) / (lam * k ** (n - 1))
    lower, upper = q * sp.exp(-rho) * scale, x * scale
    yield Formula("E[T^n]", lower, ">=")
    yield Formula("E[T^n]", upper, "<=")
    for order in (1, 2, 5):
        (low, high), moment, c = LAW.moment_bounds(order), LAW.moment(order), scale.subs(n, order)
        yield equal("q e^{-rho} c", low, Case(lower, {n: order}))
        yield equal("x c", high, Case(upper, {n: order}))
        yield at_most("q e^{-rho} c", low, q * c, _LIGHT, _HEAVY)
        yield at_most("q c", q * c, moment, _LIGHT, _HEAVY)
        yield at_most(f"E[T^{order}]", moment, high, _LIGHT, _HEAVY)


@claim(
    "s3-moment-notes",
    "All moments are finite; the upper bound on the first is the mean busy period; and all vanish at "
    "$beta = -lambda$.",
    "algebra and quadrature",
)
def _() -> Parts:
    yield equal("E[B]", LAW.moment_bounds(1)[1], MGInf(lam, LAW, stable=True).busy_period().mean())
    yield equal("E[T^8]", _law(_HEAVY).moment(8), _moment(_HEAVY, 8))
    yield equal("E[T^3]", Riccati(lam, rho, -lam).moment(3), 0)


@claim("s3-altform", "The law (3.3) is also a ratio of two functions linear in $x e^{-k t}$.", "algebra")
def _() -> Parts:
    yield equal("G(t)", (1 - beta / lam * x * sp.exp(-k * t)) / (1 + x * sp.exp(-k * t)), LAW.cdf(t))


@claim(
    "eq3.5",
    "The law (3.3) expands as a geometric series, for every $t$ just when $rho < log 2$.",
    "the sum of the series",
)
def _() -> Parts:
    ratio, index = x * sp.exp(-k * t), sp.Symbol("j", integer=True, nonnegative=True)
    series = (1 - beta / lam * ratio) * sp.Sum((-ratio) ** index, (index, 0, sp.oo))
    yield equal("G(t)", series, LAW.cdf(t), *grid({**_LIGHT, t: [0, 1]}))
    yield equal('G(t)"to six terms"', LAW.cdf_series(t, 6), LAW.cdf(t) * (1 - ratio**6), {**_LIGHT, t: 1})
    yield equal("x", x.subs(rho, sp.log(2)), 1)


@claim(
    "s3-moments",
    "For $k > 0$ and $rho < log 2$, the moments are alternating series in $x$.",
    "quadrature",
    "The polylogarithm, which holds for every $rho$, and the transform are not in the paper.",
)
def _() -> Parts:
    series = -k / lam * sp.factorial(n) * sp.Sum((-x) ** j / (j * k) ** n, (j, 1, sp.oo))
    yield shown(equal("E[T^n]", series, _moment(_LIGHT, 2), {**_LIGHT, n: 2}))
    yield shown(equal("E[T^3]", LAW.moment(3), _moment(_HEAVY, 3), _HEAVY))
    transform = _integrated(_HEAVY, lambda mp, time: mp.exp(-time))
    yield shown(equal("(1 - E e^{-s T})/s", (1 - LAW.lst(s)) / s, transform, {**_HEAVY, s: 1}))
    yield equal("E[T^3]", LAW.moment(3), series, {**_LIGHT, n: 3})


@claim(
    "s3-mean",
    "For $n = 1$ the series of the moments is that of $log(1 + x)/lambda = alpha$.",
    "the sum of the series",
    "One sum on the way lacks the exponent $j$ in the copy consulted.",
)
def _() -> Parts:
    yield equal("E[T]", -sp.Sum((-x) ** j / j, (j, 1, sp.oo)) / lam, LAW.mean(), _LIGHT)
    yield equal("E[T]", sp.log(1 + x) / lam, LAW.mean())


@claim(
    "s3-truncation",
    "$M$ terms of the series for a moment are within $epsilon$ if $M > 1/k - 1$ and "
    "$M > log_x(epsilon lambda/(n! k)) - 1$.",
    "a search for the least $M$, and the true errors",
    "The copy consulted has $e^rho$ in place of $epsilon$, so its rule ignores the error asked. "
    "As the series alternates, the first term left out is a sharper bound.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    epsilon = sp.Symbol("epsilon", positive=True)

    def least(mp: Any) -> int:
        bound = max(1 / mp.mpf(1.25) - 1, mp.log(mp.mpf("0.01") / (2 * 1.25), mp.expm1(0.5)) - 1)
        return next(terms for terms in count(1) if terms > bound)

    yield equal("M", LAW.series_terms(2, epsilon), by_mpmath(least), {**_LIGHT, epsilon: "1/100"})
    for shift, order, error in ((0, 2, "1/100"), ("-0.799", 2, "0.029"), (HALF, 3, "1e-6")):
        law = Riccati(1, HALF, shift)
        terms = int(law.series_terms(order, error))
        missed = sp.Abs(law.moment_series(order, terms) - law.moment(order), evaluate=False)
        yield at_most(f'"the error of {terms} terms"', missed, error)
        next_term = law.moment_series(order, terms + 1) - law.moment_series(order, terms)
        yield at_most(f'"the error of {terms} terms"', missed, (-1) ** terms * next_term)
