"""Section 6: the two inversion algorithms."""

from typing import Any

import sympy as sp

from symqueue.derivations.document.cases import Case
from symqueue.derivations.document.comparisons import (
    Route,
    asserted,
    at_most,
    below,
    by_mpmath,
    combined,
    equal,
    rounded,
    within,
)
from symqueue.derivations.document.prose import Formula
from symqueue.papers.bertsimas1989.notation import MM1
from symqueue.papers.bertsimas1989.table import ROWS, fitted_range, grid_point, printed_range, resolution
from symqueue.papers.claim import BEYOND, RECONSTRUCTED, Parts
from symqueue.papers.models import s, t
from symqueue.papers.paper import Section
from symqueue.symbolic.questions.raw_algorithms import hosono, platzman

claim = Section("bertsimas1989", "Inversion algorithms")
n, p, r = sp.symbols("n p r", integer=True, nonnegative=True)
_WEIGHT = sp.Sum(sp.binomial(p, r), (r, 0, p - n - 1)) / 2**p


def _hosono(transform: sp.Expr, time: Any, order: int, head: int | None = None) -> Route:
    return lambda digits: hosono(transform, s, time, order, head, digits)


def _error(transform: sp.Expr, time: Any, order: int, true: Any) -> Route:
    # The difference cancels about as many digits as the order.
    return lambda digits: abs(hosono(transform, s, time, order, digits=digits + order + 5) - true)


def _tail(transform: sp.Expr, level: Any, upper: Any, resolution: Any, **options: Any) -> Route:
    return lambda digits: platzman(transform, s, level, upper, resolution, digits=digits, **options)


def _hosono_term(mp: Any, transform: sp.Expr, time: Any, order: int, index: int) -> Any:
    time = mp.convert(sp.Rational(time))
    point = mp.mpc(order, mp.pi * (index - 0.5)) / time
    value = sp.lambdify(s, transform, [{"sqrt": mp.sqrt, "mpf": mp.mpf}, "mpmath"])(point)
    return (-1) ** index * mp.exp(order) / time * value.imag


@claim(
    "hosono",
    "With $F_n = (-1)^n (e^p/t) Im phi((p + i pi (n - 1/2))/t)$, the inverse is about "
    "$sum_{n<k} F_n + sum_{n=0}^{p-1} C_n F_{k+n}$.",
    "that sum, written out, and the true inverse",
    "The copy consulted sums $C_n$ up to $p - n + 1$.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    yield Formula("C_n", _WEIGHT)
    law, time, order, head = MM1.queue.busy_period(), ROWS[1].time, 10, 12
    binomial = by_mpmath(lambda mp: mp.betainc(4, order - 3, 0, 0.5, regularized=True))
    yield equal("C_3", Case(_WEIGHT, {p: order, n: 3}), binomial)
    weights = [1] * (head - 1) + [_WEIGHT.subs({p: order, n: k}).doit() for k in range(order)]
    written = by_mpmath(
        lambda mp: mp.fsum(
            mp.convert(w) * _hosono_term(mp, law.lst(s) / s, time, order, k) for k, w in enumerate(weights, 1)
        )
    )
    yield equal("f(t)", _hosono(law.lst(s) / s, time, order, head), written)
    yield within("f(t)", _hosono(law.lst(s) / s, time, order), law.cdf(time), "1e-8")


@claim(
    "hosono-stop",
    "Stop at the first $k$ with $|sum_r C(p, r) F_{k+r}| < (2/e^2)^p$, where one more term would "
    "change the estimate by less than $e^{-2 p}$.",
    "the rule, written out",
    "It is a heuristic: for $sin t$ at $t = 100$ and $p = 6$ it stops at $k = 1$, with no digit right.",
)
def _() -> Parts:
    yield Formula("|f_{k+1} - f_k|", sp.exp(-2 * p), "<")
    transform, order = 1 / (s + 1), 6

    def change(head: int) -> Route:
        return combined(
            lambda a, b: abs(a - b),
            _hosono(transform, 1, order, head),
            _hosono(transform, 1, order, head + 1),
        )

    first = next(head for head in range(1, 100) if change(head)(10) < sp.exp(-2 * order))
    yield below("|f_{k+1} - f_k|", change(first), sp.exp(-2 * p), {p: order})
    yield equal("f(1)", _hosono(transform, 1, order), _hosono(transform, 1, order, first))
    binomial = by_mpmath(
        lambda mp: (
            abs(
                mp.fsum(
                    mp.binomial(order, k) * _hosono_term(mp, transform, 1, order, 1 + k)
                    for k in range(order + 1)
                )
            )
            / 2**order
        )
    )
    yield equal("|f_2 - f_1|", change(1), binomial)
    yield equal("f(100)", _hosono(1 / (s**2 + 1), 100, order), _hosono(1 / (s**2 + 1), 100, order, 1))
    yield below("1/2", "1/2", _error(1 / (s**2 + 1), 100, order, sp.sin(100)))


@claim(
    "hosono-error",
    "The error of Hosono's sum is said to be below $10^{1-p} |f(t)|$.",
    "known inverses",
    "The full series sums to $f(t) - e^{-2 p} f(3 t) + ...$, so the error is absolute, and about "
    "$10^{-0.87 p}$.",
)
def _() -> Parts:
    f = sp.Function("f")
    aliased = sp.Sum((-1) ** n * sp.exp(-2 * n * p) * f((2 * n + 1) * t), (n, 0, sp.oo))
    yield Formula("sum_n F_n", aliased)
    yield within("sum_n F_n", _hosono(1 / s, 1, 6, 400), Case(aliased, {f: lambda _: 1, p: 6}), "1e-12")
    yield asserted(
        at_most('"the error for"f = 1, t = 1, p = 15', _error(1 / s, 1, 15, 1), sp.S(10) ** (1 - 15))
    )
    bound = sp.S(10) ** (1 - 6) * sp.exp(-30)
    yield asserted(
        at_most('"the error for"f = e^{-t}, t = 30, p = 6', _error(1 / (s + 1), 30, 6, sp.exp(-30)), bound)
    )


@claim(
    "pab",
    "The estimate of Platzman, Ammons and Bartholdi is the Fourier series of a tail, smoothed by a Gaussian.",
    "quadrature of that smoothing",
    "The paper only cites the algorithm; our statement of it was tested numerically, "
    "and was not compared with their article of 1988.",
    source=BEYOND,
)
def _() -> Parts:
    level, top, period, width = sp.symbols("A U T D", positive=True)
    frequency = 2 * sp.pi * n / period
    sigma, terms = sp.Function("sigma"), sp.Symbol("N")
    edges = (sp.exp(sp.I * frequency * top) - sp.exp(sp.I * frequency * level)) * sigma(sp.I * frequency)
    term = sp.exp(-((frequency * width) ** 2) / 2) / (sp.pi * n) * sp.im(edges, evaluate=False)
    formula = (top - level) / period + sp.Sum(term, (n, 1, terms))
    yield Formula("tail(A)", formula)
    # The range [0, 4] is widened by the resolution 1 at each end.
    case = Case(
        formula, {sigma: sp.Lambda(s, 1 / (s + 1)), level: 1, top: 5, period: 6, width: "1/2", terms: 3}
    )
    yield equal("tail(1)", case, _tail(1 / (s + 1), 1, 4, 1, deviation="1/2", terms=3))
    uniform, step, slack = (1 - sp.exp(-s)) / s, sp.Rational(1, 10), sp.Rational(1, 1000)
    # So narrow a Gaussian leaves the ends of the period alone, and so many terms leave out nothing.
    sharp = _tail(uniform, "0.99", 1, 1, deviation="0.05", terms=100)
    smoothed = by_mpmath(
        lambda mp: mp.quad(lambda v: mp.ncdf((v - mp.mpf("0.99")) * 20), mp.linspace(0, 1, 6))
    )
    yield within("tail(0.99)", sharp, smoothed, "1e-15")
    tail = _tail(1 / (s + 1), 1, 20, step, tolerance=slack)
    yield below("P(X > A + d A) - d p", sp.exp(-1 - step) - slack, tail)
    yield below("tail(A)", tail, sp.exp(-1 + step) + slack)


@claim(
    "pab-range",
    "The range of the busy period is cut at three standard deviations above the mean.",
    "the Markov chain, the printed times of Table 1, and the true CDF",
    "The copy consulted has the variance for the deviation, which gives 192. The printed times give this "
    "range instead, if their grid has 28 steps. With 192 and $d A = 0.1$ the algorithm is within 0.00011 "
    "of the truth; that figure is measured, and is no bound.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    law = MM1.queue.busy_period()
    moments = map(MM1.busy_chain.lifetime_moment, (1, 2))
    yield equal(
        "U", fitted_range(), combined(lambda mean, square: mean + 3 * sp.sqrt(square - mean**2), *moments)
    )
    yield within("U", fitted_range(), *printed_range())
    for row in ROWS[1::4]:
        tail = _tail(law.lst(s), row.time, law.mean() + 3 * law.var(), "1/10")
        yield within(f"P(B > {row.time})", tail, law.sf(row.time), "0.00011")


@claim(
    "table1-pab",
    "The algorithm of pab can be fitted to the P.A.B. column of Table 1, with 28 terms and a deviation of "
    "0.478201.",
    "the printed column, to which the settings were fitted",
    "This shows only that the column has the form of that algorithm. The grid, the number of terms, the "
    "deviation and the tolerance of $6e-7$ were fitted to its 23 inner values, and the tail at the 27th "
    "point of the grid is added, as if to normalize it. The stated settings do not give the column, which "
    "is off the true CDF by up to 0.037.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    transform = MM1.queue.busy_period().lst(s)
    j = sp.Symbol("j")
    times = sp.expand(grid_point(j))
    yield Formula("t_j", times, digits=6)
    yield rounded("t_j", times, ROWS[-1].time, {j: 28})

    def tail(index: int) -> Route:
        return _tail(
            transform, grid_point(index), fitted_range(), resolution(), terms=28, deviation="0.478201"
        )

    for index, row in enumerate(ROWS[1:-1], 3):
        column = combined(lambda here, last: 1 - here + last, tail(index), tail(27))
        yield within(f"P(B <= {row.time})", column, row.platzman, "6e-7")
