"""Formal power series whose coefficients are formulas, computed in a polynomial ring and not by `diff`."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx

from symqueue.numerics.core.memo import exact_cache
from symqueue.symbolic.algebra.polynomials import degree_of

Series = list[Any]  # coefficients in one `Ring`, from the constant term up
_HIGHEST_POWER = 10**4  # that is multiplied out; flint aborts the process if an allocation fails


class Ring:
    """Polynomials over the rationals, in which any other part of a formula counts as a generator.

    `elements` are the images of the given expressions, and there is room for `spare` generators more.
    """

    def __init__(self, expressions: Sequence[sp.Expr], spare: int = 0) -> None:
        self._generators: dict[sp.Expr, int] = {}
        expressions = [sp.S(expr) for expr in expressions]
        size = len(set().union(*map(generators_in, expressions))) + spare + 1
        self._context = fmpq_mpoly_ctx.get(("x", size), "lex")
        self.one, self.zero = self._context.constant(1), self._context.constant(0)
        self.elements = [self.element(expr) for expr in expressions]

    def generator(self, expr: sp.Expr) -> Any:
        """`expr` kept whole."""
        return self._context.gen(self._generators.setdefault(expr, len(self._generators)))

    def element(self, expr: sp.Expr) -> Any:
        if expr.is_Rational:
            return self.one * fmpq(expr.p, expr.q)
        if expr.is_Add or expr.is_Mul:
            parts = map(self.element, expr.args)
            return sum(parts, self.zero) if expr.is_Add else math.prod(parts, start=self.one)
        if _is_natural_power(expr):
            return self.element(expr.base) ** int(expr.exp)
        # exp(x) and exp(2 x), or 1/x and 1/x**2, are powers of one generator.
        base, exponent = expr.as_base_exp()
        count = abs(exponent.as_coeff_Mul(rational=True)[0].p)
        if base.is_Add and count > _HIGHEST_POWER:
            return self.generator(expr)
        return self.generator(base ** (exponent / count)) ** count

    def expression(self, element: Any) -> sp.Expr:
        terms = []
        for powers, coefficient in (self.one * element).terms():
            factors = (g ** int(k) for g, k in zip(self._generators, powers, strict=False) if k)
            terms.append(sp.Mul(sp.Rational(int(coefficient.p), int(coefficient.q)), *factors))
        return sp.Add(*terms)


def _is_natural_power(expr: sp.Expr) -> bool:
    return bool(expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp <= _HIGHEST_POWER)


def generators_in(expr: sp.Expr) -> set[sp.Expr]:
    """The parts of `expr` that are not polynomial in others."""
    if expr.is_Add or expr.is_Mul or _is_natural_power(expr):
        return set().union(*map(generators_in, expr.args))
    return set() if expr.is_Rational else {expr}


def product(first: Series, second: Series) -> Series:
    return [sum(first[j] * second[k - j] for j in range(k + 1)) for k in range(min(len(first), len(second)))]


def power(series: Series, exponent: Any) -> Series:
    """Any power of a series that starts with 1, by J. C. P. Miller's recurrence."""
    result = [series[0]]
    for k in range(1, len(series)):
        result.append(sum(((exponent + 1) * j - k) * series[j] * result[k - j] for j in range(1, k + 1)) / k)
    return result


def exponential(series: Series, one: Any) -> Series:
    """exp of a series less its constant term, from g' = f' g."""
    result = [one]
    for k in range(1, len(series)):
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
    return ring.expression(k[-1])


def moment_from(cumulants: Sequence[sp.Expr]) -> sp.Expr:
    """The last moment, from the cumulants of order 1 up."""
    ring = Ring(cumulants)
    k, m = [ring.zero, *ring.elements], [ring.one]
    for n in range(1, len(k)):
        m.append(sum(math.comb(n - 1, j - 1) * k[j] * m[n - j] for j in range(1, n + 1)))
    return ring.expression(m[-1])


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
