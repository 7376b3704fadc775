"""Sums in closed form: geometric, binomial and exponential ones, and short ones."""

import sympy as sp

from symqueue.symbolic.algebra.closing import closed, closed_form
from symqueue.symbolic.algebra.length import length
from symqueue.symbolic.algebra.power_series import forward_differences, geometric_sum
from symqueue.symbolic.algebra.signs import sign_of, size
from symqueue.symbolic.algebra.tidy import Positive, sign_given, tidy
from symqueue.symbolic.calculus.exp_terms import LONGEST_TOTAL
from symqueue.symbolic.calculus.hypergeometric import HIGHEST_ELEMENTARY
from symqueue.symbolic.nodes.kinks import linear_parts
from symqueue.symbolic.nodes.node import Node

_MOST_ADDED, _LARGEST_TERM = 40, 120  # empirical: the terms of a sum of numbers, and the size of one
_MOST_WRITTEN = 4  # empirical: the terms of any sum
_EXACT_AT_WHOLE_NUMBERS = (sp.exp, sp.factorial, sp.binomial, sp.rf, sp.ff, sp.gamma, sp.uppergamma)


def _closed_sum(
    term: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr, positive: Positive
) -> sp.Expr | None:
    """Of a polynomial times ratio**k, and perhaps times C(high, k) or 1/k!."""
    polynomial, ratio, weight = sp.S.One, sp.S.One, sp.S.One
    for factor in sp.Mul.make_args(term):
        base, exponent = factor.as_base_exp()
        line = linear_parts(exponent, k) if exponent.has(k) and not base.has(k) else None
        if line is not None:
            polynomial, ratio = polynomial * base ** line[1], ratio * base ** line[0]
        elif factor.is_polynomial(k):
            polynomial *= factor
        else:
            weight *= factor
    if weight == 1:
        return _geometric(polynomial, ratio, k, low, high, positive)
    if low != 0 or weight != (1 / sp.factorial(k) if high == sp.oo else sp.binomial(high, k)):
        return None

    def with_choices(j: int) -> sp.Expr:
        """The sum for the polynomial C(k, j)."""
        if high == sp.oo:
            return ratio**j * sp.exp(ratio) / sp.factorial(j)
        return sp.expand_func(sp.binomial(high, j)) * ratio**j * (1 + ratio) ** (high - j)

    return sp.Add(*(d * with_choices(j) for j, d in enumerate(forward_differences(polynomial, k))))


def _geometric(
    polynomial: sp.Expr, ratio: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr, positive: Positive
) -> sp.Expr | None:
    """The sum from `low` on, less the sum from beyond `high` on."""
    side = sign_given(1 - ratio, *positive) if high == sp.oo else sign_of(1 - ratio)
    if ratio.has(Node) or (high == sp.oo and not (side == 1 and ratio.is_positive)):
        return None
    if side == 0:
        differences = forward_differences(polynomial.xreplace({k: k + low}), k)
        return sp.Add(
            *(d * sp.expand_func(sp.binomial(high - low + 1, j + 1)) for j, d in enumerate(differences))
        )

    def onward(first: sp.Expr) -> sp.Expr:
        return (
            0
            if first == sp.oo
            else ratio**first * geometric_sum(polynomial.xreplace({k: k + first}), k, ratio)
        )

    return onward(low) - onward(high + 1)


@closed_form.register
def _sum(total: sp.Sum, positive: Positive) -> sp.Expr | None:
    if len(total.limits) > 1 or size(total.function) > _LARGEST_TERM:
        return None
    (k, low, high), term = total.limits[0], closed(total.function, positive)
    is_long = any(end.is_Integer and abs(end) > _MOST_ADDED for end in (low, high))
    if not total.free_symbols and high != sp.oo:
        is_exact = not term.has(Node) and all(
            isinstance(f, _EXACT_AT_WHOLE_NUMBERS) for f in term.atoms(sp.Function)
        )
        if is_long or not (is_exact and low.is_Integer and high.is_Integer and low <= high + 1):
            return None
        value = tidy(sp.Add(*(term.xreplace({k: sp.Integer(j)}) for j in range(low, high + 1))))
        return value if length(value) <= LONGEST_TOTAL else None
    if (high - low).is_Integer and -1 <= high - low < _MOST_WRITTEN:
        return sp.Add(*(term.xreplace({k: low + j}) for j in range(high - low + 1)))
    numbers = [power for power in term.atoms(sp.Pow) if power.exp.has(k) and power.base.is_number]
    if low.is_infinite or (is_long and numbers):
        return None
    parts = [_closed_sum(part, k, low, high, positive) for part in sp.Add.make_args(term)]
    return None if None in parts else sp.Add(*parts)


@closed_form.register
def _exponential_series(series: sp.hyper, positive: Positive) -> sp.Expr | None:
    """1F1(1; m + 1; x) is m! / x**m times the series of exp(x) from its term m on.

    For an m in symbols, that is m exp(x) x**-m times the lower incomplete gamma function.
    """
    x, m = series.argument, series.bq[0] - 1 if len(series.bq) == 1 else sp.oo
    if tuple(series.ap) != (1,) or not x.is_positive:
        return None
    if m.free_symbols and m.is_positive and x.is_rational_function():
        return m * sp.exp(x) * sp.lowergamma(m, x) / x**m
    if not (m.is_Integer and 0 < m <= HIGHEST_ELEMENTARY):
        return None
    return sp.factorial(m) * (sp.exp(x) - sp.Add(*(x**k / sp.factorial(k) for k in range(m)))) / x**m
