"""The Taylor expansion of a formula, which turns every transform into its moments.

The formula is expanded part by part in a polynomial ring. SymPy's `series` and repeated `diff` take far
longer, and neither cancels the 0/0 that a queue's transform has at 0.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp

from symqueue.symbolic.algebra import power_series
from symqueue.symbolic.algebra.fractions import Field, generators_in
from symqueue.symbolic.algebra.power_series import Series
from symqueue.symbolic.algebra.signs import is_zero, sign_of
from symqueue.symbolic.algebra.tidy import square_root
from symqueue.symbolic.nodes.coefficient import Coefficient
from symqueue.symbolic.nodes.node import Node

_HIGHEST_WITH_NODES = 8  # empirical: a coefficient of higher order, written out in nodes, would fill pages
_MOST_CANCELLED = 16  # the leading terms of a denominator that may vanish
Transform = Callable[[sp.Expr], sp.Expr]
Test = Callable[[sp.Expr], bool]


class _NoExpansion(Exception):
    """The formula is singular at 0, or holds a function that is not expanded here."""


class _Expander:
    """`terms(expr, count)` are the first coefficients of `expr`, from the power `lowest(expr)` up.

    `may_divide` must pass each leading coefficient. Without it, the caller knows that none is 0 in disguise.
    """

    def __init__(
        self, expr: sp.Expr, s: sp.Symbol, positive: Sequence[sp.Expr], may_divide: Test | None = None
    ) -> None:
        self.s, self.positive, self.may_divide = s, positive, may_divide
        # Each part brings in at most itself, and its value and slope at 0.
        everything = list(sp.preorder_traversal(sp.Tuple(expr, *positive)))
        parts = {part for part in everything if not (part.is_Add or part.is_Mul or part.is_Number)}
        self.field = Field(3 * len(parts) + 1)
        self.moving = {s}  # the parts that hold s
        for part in reversed(everything):
            if not self.moving.isdisjoint(part.args):
                self.moving.add(part)
        self.known: dict[sp.Expr, Series] = {}
        self.vanishing: dict[sp.Expr, int] = {}

    def lowest(self, expr: sp.Expr) -> int:
        if expr == self.s or expr not in self.moving:
            return int(expr == self.s)
        if expr.is_Add or expr.is_Mul:
            return (min if expr.is_Add else sum)(map(self.lowest, expr.args))
        if expr.is_Pow and expr.exp not in self.moving:
            power = (self.lowest(expr.base) + self._zeros(expr.base)) * expr.exp
            if power != 0 and not (expr.exp.is_Integer or (power.is_Integer and self.s.is_positive)):
                raise _NoExpansion
            return int(power)
        if (
            self.may_divide is not None
        ):  # a logarithm or exp(1/s) has no such power, however small its factor is
            self.terms(expr, 1)
        return 0

    def _zeros(self, expr: sp.Expr) -> int:
        """How many leading coefficients vanish."""
        if expr not in self.vanishing:
            for k in range(_MOST_CANCELLED):
                term = self.field.written(self.terms(expr, k + 1)[k])
                if term.has(sp.Abs) and term.is_Add and sign_of(term) is None:
                    raise _NoExpansion  # such as lambda - mu + |lambda - mu|, which is 0 in a stable queue
                if term != 0 and (term.is_Rational or term.has(Node) or not is_zero(term)):
                    break
            else:
                raise _NoExpansion
            if self.may_divide is not None and not term.is_Rational and not self.may_divide(term):
                raise _NoExpansion
            self.vanishing[expr] = k
        return self.vanishing[expr]

    def from_power(self, expr: sp.Expr, power: int, count: int) -> Series:
        """The coefficients from s**power up; those below it must vanish."""
        gap = self.lowest(expr) - power
        terms = self.terms(expr, count - gap) if count > gap else []
        return [self.field.zero] * min(gap, count) + terms[max(-gap, 0) :]

    def terms(self, expr: sp.Expr, count: int) -> Series:
        if len(self.known.get(expr, ())) < count:
            self.known[expr] = self._expanded(expr, count)
        return self.known[expr][:count]

    def _expanded(self, expr: sp.Expr, count: int) -> Series:
        field = self.field
        is_power_of_s = expr == self.s or (expr.is_Pow and expr.base == self.s and expr.exp.is_Integer)
        if is_power_of_s or expr not in self.moving:
            return [field.one if is_power_of_s else field.polynomial(expr), *[field.zero] * (count - 1)]
        if expr.is_Add:
            lowest = self.lowest(expr)
            rows = [self.from_power(term, lowest, count) for term in expr.args]
            return [sum(column) for column in zip(*rows, strict=True)]
        if expr.is_Mul:
            moving, constants = sp.sift(expr.args, self.moving.__contains__, binary=True)
            first, *others = (self.terms(factor, count) for factor in moving)
            for other in others:
                first = power_series.product(first, other)
            return self._scaled(first, *constants)
        if expr.is_Pow and expr.exp not in self.moving:
            return self._power(expr.base, expr.exp, count)
        if isinstance(expr, sp.exp):
            series = self.regular(expr.args[0], count)
            return self._scaled(power_series.exponential(series, field.one), sp.exp(field.written(series[0])))
        if isinstance(expr, Node) and count <= 2:
            return [self._at_zero(expr.diff(self.s, k)) for k in range(count)]
        raise _NoExpansion

    def _scaled(self, series: Series, *factors: sp.Expr) -> Series:
        element = math.prod(map(self.field.polynomial, factors))
        return [element * term for term in series]

    def regular(self, expr: sp.Expr, count: int) -> Series:
        below = self.terms(expr, -self.lowest(expr)) if self.lowest(expr) < 0 else []
        if not all(term == 0 or is_zero(self.field.written(term)) for term in below):
            raise _NoExpansion
        return self.from_power(expr, 0, count)

    def _power(self, base: sp.Expr, exponent: sp.Expr, count: int) -> Series:
        field, zeros = self.field, self._zeros(base)
        first, *rest = series = self.terms(base, count + zeros)[zeros:]
        leading = self._as_known(first)
        if exponent.is_Integer and exponent > 0 and not leading.is_Rational:
            total = series  # multiplied out, so that nothing is divided by what may later be 0
            for bit in bin(exponent)[3:]:
                total = power_series.product(total, total)
                total = power_series.product(total, series) if bit == "1" else total
            return total
        if (2 * exponent).is_Integer and not exponent.is_Integer:
            root = square_root(leading, *self.positive)
            leading, scale = root**2, root ** (2 * exponent)
        else:
            scale = leading**exponent
        unit = [field.one, *self._scaled(rest, 1 / leading)]
        return self._scaled(power_series.power(unit, field.polynomial(exponent)), scale)

    def _as_known(self, element: Any) -> sp.Expr:
        """A coefficient such as 1 - rho in the form that the caller has, and not multiplied out."""
        known = (factor for factor in self.positive if self.field.polynomial(factor) == element)
        return next(known, None) or self.field.written(element)

    def _at_zero(self, expr: sp.Expr) -> Any:
        value = expr.xreplace({self.s: sp.S.Zero})
        if value.has(sp.nan, sp.zoo, Coefficient):
            raise _NoExpansion
        return (
            self.field.polynomial(value) if len(generators_in(value)) < 2 else self.field.generator(value).top
        )


def written_coefficient(
    expr: sp.Expr, s: sp.Symbol, order: int, *positive: sp.Expr, times: int = 1
) -> sp.Expr | None:
    """`times` the coefficient of s**order, or None if `expr` has no Laurent series that can be written out.

    Square roots of the squares of `positive` expressions are taken as those expressions.
    """
    expander = _Expander(expr, s, positive)
    try:
        return expander.field.written(times * expander.from_power(expr, order, 1)[0])
    except _NoExpansion:
        return None


def written_terms(
    expr: sp.Expr, s: sp.Symbol, first: int, stop: int, *positive: sp.Expr, may_divide: Test | None = None
) -> list[sp.Expr] | None:
    """The coefficients of the powers from `first` up to `stop`. With `first` = 0 there must be no pole."""
    expander = _Expander(expr, s, positive, may_divide)
    try:
        terms = expander.regular(expr, stop) if first == 0 else expander.from_power(expr, first, stop - first)
    except _NoExpansion:
        return None
    return [expander.field.written(term) for term in terms]


def written_laurent(
    expr: sp.Expr, s: sp.Symbol, stop: int, *positive: sp.Expr, may_divide: Test
) -> dict[int, sp.Expr] | None:
    """The terms of the Laurent series below the power `stop`, in rising order."""
    expander = _Expander(expr, s, positive, may_divide)
    try:
        first = expander.lowest(expr)
        terms = expander.terms(expr, stop - first) if stop > first else []
    except _NoExpansion:
        return None
    return {first + k: expander.field.written(term) for k, term in enumerate(terms)}


def taylor_coefficient(
    function: Transform, order: int, *positive: sp.Expr, reach: Any = 1, times: int = 1
) -> sp.Expr:
    """`times` the coefficient of s**order in a function regular for |s| < reach: a formula, or a node."""
    s = sp.Dummy("s")
    expr = sp.S(function(s))
    is_long = order > _HIGHEST_WITH_NODES and expr.has(Node)
    written = None if is_long else written_coefficient(expr, s, order, *positive, times=times)
    return times * Coefficient(expr, s, order, reach) if written is None else written


def transform_moment(transform: Transform, order: int, *positive: sp.Expr, reach: Any = 1) -> sp.Expr:
    """E X**n = (-1)**n n! [s**n] E exp(-s X)."""
    return taylor_coefficient(
        transform, order, *positive, reach=reach, times=power_series.moment_of(1, order)
    )


def moment_series(moments: Sequence[sp.Expr], s: sp.Expr) -> sp.Expr:
    """The sum of m_k (-s)**k / k! from k = 0: what stands in for a transform in an expansion."""
    return sp.Add(
        *(sp.Mul(sp.Rational((-1) ** k, math.factorial(k)), moment, s**k) for k, moment in enumerate(moments))
    )
