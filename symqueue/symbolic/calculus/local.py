"""Compiling SymPy's `Limit`, `Derivative` and `Subs`, without taking the word of `limit` or `diff`."""

import math
from itertools import product

import sympy as sp
from flint import acb, ctx, fmpq
from sympy.core.function import AppliedUndef

from symqueue.errors import ParameterError, brief
from symqueue.numerics.core.balls import Function, Value, ball, is_exact_zero
from symqueue.numerics.core.precision import Declined, doubt, estimated, working_bits
from symqueue.symbolic.algebra.signs import scales_of
from symqueue.symbolic.compiler.program import Program, Variables, compile_whole
from symqueue.symbolic.evaluation.approach import Approach, limit_function, scales_among
from symqueue.symbolic.inputs.substitution import substitute
from symqueue.symbolic.nodes.kinks import switches

_HIGHEST_ORDER = 200  # a cap on the order of a derivative


@compile_whole.register
def _limit(expr: sp.Limit, variables: Variables) -> Function:
    body, x, point, side = expr.args
    if point.is_infinite and point not in (sp.oo, -sp.oo):
        raise ParameterError(f"a limit must be taken along the real axis, got {brief(point)}")
    if point == sp.oo and body.has(sp.Sum, sp.Integral, sp.Product):
        endless = substitute(body, {x: point})
        if not endless.has(sp.nan, sp.zoo, sp.AccumBounds):
            return Program(endless, variables)
    fresh = sp.Dummy(x.name, **x.assumptions0)
    approach = Approach(fresh, point, {"+": 1, "-": -1}.get(str(side), 0))
    return limit_function(substitute(body, {x: fresh}), [approach], variables)


@compile_whole.register
def _at_point(expr: sp.Subs, variables: Variables) -> Function:
    outer = [k for k, variable in enumerate(variables) if variable not in expr.variables]
    body = Program(expr.expr, [*(variables[k] for k in outer), *expr.variables])
    point = Program(expr.point, variables)
    return lambda *values: body(*(values[k] for k in outer), *point(*values))


def _differences(expr: sp.Derivative, variables: Variables) -> Function:
    """Forward and backward differences with a step too short to show. They differ at a kink."""
    orders = [sum(int(count) for x, count in expr.variable_count if x == variable) for variable in variables]
    function, scales = Program(expr.expr, variables), scales_of(expr)

    def difference(values: tuple[Value, ...], step: fmpq) -> acb:
        # At the edge of a positive symbol's range there is only one side.
        steps = [
            abs(step) if x.is_nonnegative and is_exact_zero(v) else step
            for x, v in zip(variables, values, strict=True)
        ]
        total: Value = fmpq(0)
        for offsets in product(*(range(order + 1) for order in orders)):
            weight = math.prod(
                (-1) ** (n - k) * math.comb(n, k) / h**n
                for n, k, h in zip(orders, offsets, steps, strict=True)
            )
            total += weight * function(*(v + k * h for v, k, h in zip(values, offsets, steps, strict=True)))
        return ball(total)

    def slope(*values: Value) -> acb:
        depth = ctx.prec + max(scales, scales_among(values))
        with working_bits(ctx.prec + (sum(orders) + 1) * depth):
            # The third, with a longer step, shows the error where only one side is there.
            forward, backward, coarse = (difference(values, fmpq(k, 2**depth)) for k in (1, -1, 16))
        return forward.union(backward).union(2 * forward - coarse).union(coarse)

    return slope


@compile_whole.register
def _derivative(expr: sp.Derivative, variables: Variables) -> Function:
    """SymPy's formula is wrong on some cuts and at the seams of a `Piecewise`, so differences must confirm
    it.
    """
    if not all(x.is_Symbol and n.is_Integer and n <= _HIGHEST_ORDER for x, n in expr.variable_count):
        raise ParameterError(f"{brief(expr)} has no numerical value that symqueue can confirm")
    moving = [x for x, _ in expr.variable_count]
    if not all(expr.expr.has(x) for x in moving) and not expr.has(AppliedUndef):
        return lambda *_: fmpq(0)
    by_differences, formula = _differences(expr, variables), expr.doit(deep=False)
    is_smooth = not any(switches(expr.expr, x) for x in moving) and not formula.has(sp.Derivative)
    by_formula = Program(formula, variables) if is_smooth else None

    def slope(*values: Value) -> Value:
        if not all(isinstance(value, fmpq | acb) for value in values):
            raise Declined("a derivative cannot be expanded in a series")
        check = by_differences(*values)
        value = None if by_formula is None else by_formula(*values)
        if (
            value is not None
            and check.is_finite()
            and ball(value).is_finite()
            and check.overlaps(ball(value))
        ):
            return value
        estimated("a finite difference")
        if check.is_finite() and check.rel_accuracy_bits() < 8 and check.rad() > 2.0**-20:
            doubt("the function has no derivative at this point")
        return check

    return slope
