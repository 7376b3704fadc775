"""Formal power series whose coefficients are formulas, computed in a polynomial ring and not by `diff`."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import sympy as sp

from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import algebra_checkpoint
from symqueue.symbolic.algebra.fractions import Field, Polynomial, generators_in
from symqueue.symbolic.algebra.polynomials import degree_of

Series = list[Polynomial]  # coefficients in one `Field`, from the constant term up


class Ring(Field):
    """The field of some expressions, whose `elements` are their polynomials."""

    def __init__(self, expressions: Sequence[sp.Expr]) -> None:
        expressions = [sp.S(expr) for expr in expressions]
        super().__init__(len(generators_in(*expressions)) + 1)
        self.elements = [self.polynomial(expr) for expr in expressions]


def product(first: Series, second: Series) -> Series:
    algebra_checkpoint()
    return [sum(first[j] * second[k - j] for j in range(k + 1)) for k in range(min(len(first), len(second)))]


def power(series: Series, exponent: Any) -> Series:
    """Any power of a series that starts with 1, by J. C. P. Miller's recurrence."""
    result = [series[0]]
    for k in range(1, len(series)):
        algebra_checkpoint()
        result.append(sum(((exponent + 1) * j - k) * series[j] * result[k - j] for j in range(1, k + 1)) / k)
    return result


def exponential(series: Series, one: Any) -> Series:
    """exp of a series less its constant term, from g' = f' g."""
    result = [one]
    for k in range(1, len(series)):
        algebra_checkpoint()
        result.append(sum(j * series[j] * result[k - j] for j in range(1, k + 1)) / k)
    return result


def moment_of(coefficient: Any, order: int) -> Any:
    """A moment, from the coefficient of s**order in a transform."""
    return (-1) ** order * math.factorial(order) * coefficient


def cumulant_from(moments: Sequence[sp.Expr]) -> sp.Expr:
    """The last cumulant, from the moments of order 1 up."""
    ring = Ring(moments)
    m, k = [ring.one, *ring.elements], [ring.zero]
    for n in range(1, len(m)):
        k.append(m[n] - sum(math.comb(n - 1, j - 1) * k[j] * m[n - j] for j in range(1, n)))
    return ring.written(k[-1])


def moment_from(cumulants: Sequence[sp.Expr]) -> sp.Expr:
    """The last moment, from the cumulants of order 1 up."""
    ring = Ring(cumulants)
    k, m = [ring.zero, *ring.elements], [ring.one]
    for n in range(1, len(k)):
        m.append(sum(math.comb(n - 1, j - 1) * k[j] * m[n - j] for j in range(1, n + 1)))
    return ring.written(m[-1])


@exact_cache(64)
def forward_differences(polynomial: sp.Expr, k: sp.Symbol) -> list[sp.Expr]:
    """The d_j of Newton's series, polynomial = sum of d_j C(k, j)."""
    count = 0 if polynomial == 0 else degree_of(polynomial, k) + 1
    values, differences = [polynomial.xreplace({k: sp.Integer(j)}) for j in range(count)], []
    while values:
        differences.append(values[0] if values[0].is_Atom else sp.expand(values[0]))
        values = [b - a for a, b in pairwise(values)]
    return differences


def geometric_sum(polynomial: sp.Expr, k: sp.Symbol, ratio: sp.Expr) -> sp.Expr:
    """The sum over k >= 0 of polynomial * ratio**k."""
    differences = enumerate(forward_differences(polynomial, k))
    return sp.Add(*(d * ratio**j / (1 - ratio) ** (j + 1) for j, d in differences if d != 0))
