"""Formal power series whose coefficients are formulas, computed in a polynomial ring and not by `diff`."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import sympy as sp
from sympy.polys.rings import sring

Series = list[Any]


class Ring:
    """A polynomial ring that holds the given expressions; `elements` are their images."""

    def __init__(self, expressions: Sequence[sp.Expr]) -> None:
        masks: dict[sp.Expr, sp.Dummy] = {}

        def polynomial(part: Any) -> sp.Expr:
            if part.is_Rational:
                return part
            if part.is_Add or part.is_Mul:
                return part.func(*map(polynomial, part.args))
            if part.is_Pow and part.exp.is_Integer and part.exp > 0:
                return polynomial(part.base) ** part.exp
            base, exponent = part.as_base_exp()
            count = exponent.as_coeff_Mul(rational=True)[0].p
            return masks.setdefault(base ** (exponent / abs(count)), sp.Dummy()) ** abs(count)

        images = [polynomial(sp.S(expr)) for expr in expressions]
        self._ring, self.elements = sring(images, *(masks.values() or [sp.Dummy()]), domain=sp.QQ)
        self._generators = list(masks) or [sp.S.One]
        self.one, self.zero = self._ring.one, self._ring.zero

    def expression(self, element: Any) -> sp.Expr:
        return self._ring(element).as_expr(*self._generators)


def product(first: Series, second: Series) -> Series:
    return [sum(first[j] * second[k - j] for j in range(k + 1)) for k in range(min(len(first), len(second)))]


def power(series: Series, exponent: Any) -> Series:
    """Any power of a series that starts with 1, by J. C. P. Miller's recurrence."""
    result = [series[0]]
    for k in range(1, len(series)):
        result.append(sum(((exponent + 1) * j - k) * series[j] * result[k - j] for j in range(1, k + 1)) / k)
    return result


def transform_series(moments: Series) -> Series:
    """The series of E exp(-s X), from the moments of order 0 up."""
    return [(-1) ** k * moment / math.factorial(k) for k, moment in enumerate(moments)]


def moment_of(coefficient: Any, order: int) -> Any:
    """A moment, from the coefficient of s**order in a transform."""
    return (-1) ** order * math.factorial(order) * coefficient


def cumulant_from(moments: Sequence[sp.Expr]) -> sp.Expr:
    """The last cumulant, from the moments of order 1 up."""
    ring = Ring(moments)
    m, k = [ring.one, *ring.elements], [ring.zero]
    for n in range(1, len(m)):
        k.append(m[n] - sum(math.comb(n - 1, j - 1) * k[j] * m[n - j] for j in range(1, n)))
    return ring.expression(k[-1])


def moment_from(cumulants: Sequence[sp.Expr]) -> sp.Expr:
    """The last moment, from the cumulants of order 1 up."""
    ring = Ring(cumulants)
    k, m = [ring.zero, *ring.elements], [ring.one]
    for n in range(1, len(k)):
        m.append(sum(math.comb(n - 1, j - 1) * k[j] * m[n - j] for j in range(1, n + 1)))
    return ring.expression(m[-1])


def quotient_term(top: Sequence[sp.Expr], bottom: Sequence[sp.Expr], order: int) -> sp.Expr:
    """One coefficient of the quotient of two series; missing coefficients are zero."""
    top, bottom = ([*part, *[0] * (order + 1)][: order + 1] for part in (top, bottom))
    ring = Ring([1 / sp.S(bottom[0]), *top, *bottom[1:]])
    scale, upper, lower = ring.elements[0], ring.elements[1 : order + 2], ring.elements[order + 2 :]
    return ring.expression(scale * product(upper, power([ring.one, *(scale * c for c in lower)], -1))[order])


def geometric_sum(polynomial: sp.Expr, k: sp.Symbol, ratio: sp.Expr) -> sp.Expr:
    """The sum over k >= 0 of polynomial * ratio**k, by Newton's forward differences."""
    count = 0 if polynomial == 0 else sp.degree(polynomial, k) + 1
    values, total = [polynomial.xreplace({k: sp.Integer(j)}) for j in range(count)], sp.S.Zero
    for j in range(count):
        total += sp.expand(values[0]) * ratio**j / (1 - ratio) ** (j + 1)
        values = [b - a for a, b in pairwise(values)]
    return total
