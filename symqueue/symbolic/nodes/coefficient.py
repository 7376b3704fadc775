"""The node for a Taylor coefficient: a probability from a generating function, or a moment."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache, partial
from operator import sub
from typing import Any

import sympy as sp
from flint import acb, acb_poly, ctx, fmpq, fmpq_poly
from sympy.core.function import AppliedUndef

from symqueue.errors import ParameterError
from symqueue.numerics.core.balls import (
    Function,
    Value,
    ball,
    largest,
    magnitude,
    real,
    unknown,
    whole,
    widen,
)
from symqueue.numerics.core.columns import WithColumns, point_by_point
from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import Declined, first_confident, job, working_bits
from symqueue.numerics.core.rational_series import Ratio, halving_bits
from symqueue.numerics.core.series import Laurent
from symqueue.numerics.integration.taylor import taylor_coefficient
from symqueue.symbolic.algebra.normal_form import NO_FORM, FormulaField, cancelled, is_rational_operation
from symqueue.symbolic.algebra.signs import equal, scales_of, size
from symqueue.symbolic.compiler.numbers import to_rational
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.nodes.deferred import at
from symqueue.symbolic.nodes.kinks import linear_parts
from symqueue.symbolic.nodes.node import Node, holds_imaginary_unit
from symqueue.symbolic.nodes.roots import ImplicitRoot, numbers_only
from symqueue.symbolic.printing.forms import Phrase
from symqueue.symbolic.printing.naming import Names

# Empirical: the size and the degree up to which a geometric tail is looked for, and the order up to which
# its power is multiplied out.
_LARGEST_WRITTEN, _HIGHEST_DEGREE, _HIGHEST_WRITTEN = 150, 12, 200
_SHARED_BITS = 176  # the lines of one inversion at 15 digits all need fewer, and so share one series
_HALVED_FROM = 8  # empirical: the order, over the degree, from which a series costs more than halving
_LONGEST_SHARED = 2000  # empirical: up to this order, a sweep or a search is quicker on one series
_LONGEST_EXACT = 2**14  # empirical: the bits of a coefficient that is worked out exactly
_HIGHEST_DERIVED = 2  # a higher derivative is longer than the coefficient as it stands


def _geometric_tail(function: sp.Expr, z: sp.Symbol) -> list[sp.Expr] | None:
    """a, b and r with function = (a + b z) / (1 - r z)."""
    with suppress(*NO_FORM):
        field = FormulaField(function, z)
        value, index = field.element(function), field.index(field.generator(z))
        if value.top.degrees()[index] + value.bottom.degrees()[index] > _HIGHEST_DEGREE:
            return None
        value = (
            field.without_common_factor(value, index) if field.is_rational_in(value, z) else field.element(0)
        )
        top, bottom = (field.coefficients(part, index) for part in (value.top, value.bottom))
        if set(bottom) == {0, 1} and set(top) <= {0, 1}:
            parts = (field.fraction(part, bottom[0]) for part in (top.get(0, 0), top.get(1, 0), -bottom[1]))
            return [
                min(part, field.lowest(part), key=lambda f: len(f.top) + len(f.bottom)).expression()
                for part in parts
            ]
    return None


def _geometric_factor(body: sp.Expr, z: sp.Symbol, variables: Variables) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """f, c and r with body = f(z) c / (1 - r z), where f is free of the last variable; else body, 1 and 0."""
    fixed, moving = body.as_independent(*variables[-1:], as_Add=False) if variables else (body, sp.S.One)
    weight, rest = moving.as_independent(z, as_Add=False)
    line = linear_parts(1 / rest, z) if rest.is_Pow and rest.exp == -1 else None
    return (fixed, weight, -line[0]) if line and line[1] == 1 else (body, sp.S.One, sp.S.Zero)


@exact_cache(256)
def _degrees(expr: sp.Expr, z: sp.Symbol) -> tuple[int, int] | None:
    """Those of the numerator and the denominator as they are written. None if it is not rational in z."""
    if expr.is_Atom or not (is_rational_operation(expr) or expr.has(z)):
        return int(expr.is_Symbol and expr == z), 0
    parts = [_degrees(arg, z) for arg in expr.args] if is_rational_operation(expr) else [None]
    if None in parts:
        return None
    tops, bottoms = zip(*parts, strict=True)
    if expr.is_Pow:
        top, bottom = abs(expr.exp.p) * tops[0], abs(expr.exp.p) * bottoms[0]
        return (top, bottom) if expr.exp.p > 0 else (bottom, top)
    return sum(tops) if expr.is_Mul else sum(bottoms) + max(map(sub, tops, bottoms)), sum(bottoms)


def _reversed_head(series: Laurent, order: int) -> Callable[[acb], acb]:
    """At r, it is the coefficient of this order in the series over 1 - r z."""
    head = acb_poly([series[k] for k in range(order, min(series.valuation, 0) - 1, -1)])
    bound = largest(term.abs_upper() for term in head.coeffs())
    is_real = all(term.imag.is_zero() for term in head.coeffs())

    def at_ratio(ratio: acb) -> acb:
        # Far along a line the ratio is small, and most terms are bounded as a geometric series.
        gain = -magnitude(ratio)
        if not 1 <= gain < math.inf or ctx.prec >= gain * head.length():
            return head(ratio)
        count = math.ceil(ctx.prec / gain)
        return widen(
            head.truncate(count)(ratio),
            2 * bound * ratio.abs_upper() ** count,
            ratio.imag.is_zero() and is_real,
        )

    return at_ratio


def _rounded_up(length: int) -> int:
    """So that neighbouring orders share one series."""
    step = 2 ** max(length.bit_length() - 3, 0)
    return max(-(-length // step) * step, 1)


class Coefficient(Node):
    """`Coefficient(f, z, n, reach)`: the coefficient of z**n in f, which is regular for |z| < reach."""

    variable_name = "z"
    variable_assumptions = {"finite": True}  # noqa: RUF012
    printed_operands = 1

    @classmethod
    def _reduced(cls, body: Any, z: Any, order: Any, reach: Any) -> sp.Expr | None:
        if body == 0 or order.is_negative or order.is_integer is False:
            return sp.S.Zero
        degrees = _degrees(body, z) if size(body) <= _LARGEST_WRITTEN else None
        if degrees is None or degrees[1] > degrees[0] + 1:  # a geometric tail falls no faster than 1 / z
            return None
        found = _geometric_tail(body, z)
        if found is None:
            return None
        first, slope, ratio = found
        if order.is_Number and order > _HIGHEST_WRITTEN:
            weight = cancelled(first * ratio + slope)
            return at(lambda k: first * ratio**k if slope == 0 else weight * ratio ** (k - 1), order)
        if slope == 0:
            return first * ratio**order
        return sp.Piecewise(
            (first, equal(order, sp.S.Zero)), (cancelled(first * ratio + slope) * ratio ** (order - 1), True)
        )

    def _plain(self) -> sp.Expr | None:
        """A fraction with rational numbers has a rational coefficient, which can decide a tie."""
        order, z = self.operands[0], self.variable
        is_exact = all(
            part.is_Rational or part == z or is_rational_operation(part)
            for part in sp.preorder_traversal(self.body)
        )
        if (
            is_exact
            and self.body.has(z)
            and order.is_Integer
            and order * scales_of(self.body) <= _LONGEST_EXACT
        ):
            with job(), suppress(Declined):
                return to_rational(Program(self.body, [z])(Ratio.variable(fmpq_poly)).coefficient(int(order)))
        return None

    def compile(self, variables: Variables) -> Function:
        """A root that is free of z is found outside, where the points of a line share their search."""
        roots = [
            root for root in self.body.atoms(ImplicitRoot) if root.args[1:] and not root.has(self.variable)
        ]
        if not roots or self.body.has(sp.Sum, sp.Integral, sp.Product):
            return self._compiled(variables)
        names = {root: sp.Dummy() for root in roots}
        rest = Coefficient(self.body.xreplace(names), self.variable, *self.operands)
        outer, inner = Program(sp.Tuple(*names), variables), Program(rest, [*names.values(), *variables])
        return WithColumns(
            lambda *values: inner(*outer(*values), *values),
            lambda *values: point_by_point(inner, *outer.over(*values), *values),
        )

    def _compiled(self, variables: Variables) -> Function:
        function = Program(self.body, [*variables, self.variable])
        degree = max(_degrees(self.body, self.variable) or [0])
        halving_cost = degree * max(
            _HALVED_FROM, degree // 2
        )  # in orders of a series; it needs more bits too
        halved_from = max(halving_cost, _LONGEST_SHARED if variables else 0)

        @cache
        def programs() -> tuple[Program, Program, bool]:
            """With z first, what depends on z alone is kept while the parameters move, as along a line."""
            fixed, weight, ratio = _geometric_factor(self.body, self.variable, variables)
            return (
                Program(fixed, [self.variable, *variables]),
                Program(sp.Tuple(weight, ratio), variables),
                ratio == 0,
            )

        variable = lru_cache(maxsize=4)(lambda length: Laurent.of([1], length, 1))
        order_of, reach = (Program(operand, variables) for operand in self.operands)

        has_real_formula = cache(lambda: not holds_imaginary_unit(self.body))
        reversed_head = lru_cache(maxsize=1)(_reversed_head)
        in_turn = [0, 0]  # the first and the last of the latest consecutive orders
        spares = [0, 1, 4]  # further terms, to cover factors of z that cancel

        def by_series(order: int, *values: Value) -> acb:
            expansion, geometric, is_plain = programs()
            for spare in spares[:]:
                try:
                    with working_bits(ctx.prec if is_plain else -(-ctx.prec // _SHARED_BITS) * _SHARED_BITS):
                        series = expansion(variable(_rounded_up(order + spare)), *values)
                except ZeroDivisionError:
                    raise Declined("the series starts with a term that may be zero") from None
                if not isinstance(series, Laurent) or series.order > order:
                    break
                spares[:] = spares[1:] or spares
            series = series if isinstance(series, Laurent) else Laurent.of([series], order + 1)
            if not series[order].is_finite():
                raise Declined("the series starts with a term that may be zero")
            factor, step = geometric(*values)
            return factor * (series[order] if is_plain else reversed_head(series, order)(ball(step)))

        def by_halving(order: int, *values: Value) -> acb:
            with working_bits(ctx.prec + halving_bits(degree, order)):
                return function(*values, Ratio.variable()).coefficient(order)

        def by_values(order: int, *values: Value) -> acb:
            is_real = has_real_formula() and all(ball(value).imag.is_zero() for value in values)
            return taylor_coefficient(lambda z: function(*values, z), order, real(reach(*values)), is_real)

        def run(*values: Value) -> Value:
            numbers_only(values)  # a series from outside is in another variable than z
            index = order_of(*values)
            order = whole(index)
            if order is None and not isinstance(index, fmpq):
                if index.contains_integer():  # as a staircase gives over an interval
                    return unknown()
                raise ParameterError(f"the index of a coefficient must be a whole number, got {index}")
            if order is None or order < 0:
                return fmpq(0)
            # One series serves a whole sum. It is taken once the terms so far have cost as much.
            in_turn[:] = in_turn[0] if order == in_turn[1] + 1 else order, order
            spent = halving_cost * (order - in_turn[0])
            routes = [by_halving] if degree and order > halved_from + spent else []
            return first_confident(
                partial(route, order, *values) for route in (*routes, by_series, by_values)
            )

        return run

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr | None:
        if self.operands[0].has(symbol):
            return None
        return Coefficient(self.body.diff(symbol), self.variable, *self.operands)

    def notation(self, names: Names) -> sp.Basic:
        body, variable = self.displayed()
        power = sp.Pow(variable, self.operands[0], evaluate=False)
        return Phrase.of(r"\left[#0\right]\left\{#1\right\}", "[#0]{#1}", power, body)


def coefficient(function: Callable[[sp.Symbol], sp.Expr], order: Any, reach: Any = 1) -> sp.Expr:
    """The coefficient of z**order in `function(z)`, as a node unless the tail is geometric."""
    z = sp.Dummy("z")
    return Coefficient(function(z), z, order, reach)


def short_coefficient(function: Callable[[sp.Symbol], sp.Expr], order: sp.Expr) -> sp.Expr:
    """A `coefficient`, written in the derivatives of an abstract transform if the order is low."""
    z = sp.Dummy("z")
    expr = sp.S(function(z))
    if order.is_Integer and 0 <= order <= _HIGHEST_DERIVED and expr.has(AppliedUndef):
        return expr.diff(z, int(order)).subs(z, 0) / sp.factorial(order)
    return Coefficient(expr, z, order, 1)
