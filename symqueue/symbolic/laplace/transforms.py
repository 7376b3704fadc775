"""The Laplace transform of a function of time: a closed form where one comes quickly, or a node."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError
from symqueue.symbolic.algebra.signs import at_least, sign_of, size, when, zero
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.closed_forms import closed_integral
from symqueue.symbolic.calculus.pieces import pieces
from symqueue.symbolic.evaluation.table import INVERSION
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.laplace.forward import MOST_SPLIT, Laplace
from symqueue.symbolic.laplace.inverse import InverseLaplace
from symqueue.symbolic.laplace.periodic import one_period_later
from symqueue.symbolic.nodes.alternatives import (
    Checked,
    ClosedForm,
    with_closed_forms,
)
from symqueue.symbolic.nodes.guards import Invalid
from symqueue.symbolic.nodes.kinks import linear_parts

_LARGEST_WITH_WAVES = 56  # empirical: the closed form for a longer function would fill pages
_LARGEST_TIDIED = 120  # empirical: a longer transform is slow to tidy, and no more readable for it


def transform_of(function: Callable[[sp.Symbol], sp.Expr], s: sp.Expr, stop: sp.Expr = sp.oo) -> sp.Expr:
    """The Laplace transform at s of a function that vanishes from `stop` on."""
    t = sp.Dummy("t", positive=True)
    return _transform(sp.S(function(t)), t, s, stop)


def _transform(expr: sp.Expr, t: sp.Symbol, s: sp.Expr, stop: sp.Expr) -> sp.Expr:
    free = sp.Dummy("s", positive=True)
    is_numerical = stop.is_Rational and expr.free_symbols == {t}
    is_long = is_numerical and expr.has(sp.sin, sp.cos) and size(expr) > _LARGEST_WITH_WAVES
    closed = (
        None if is_long else closed_integral(expr * sp.exp(-free * t), t, sp.S.Zero, stop, converges=True)
    )
    if closed is not None:
        value = (tidy(closed) if size(closed) < _LARGEST_TIDIED else closed).subs(free, s)
        if not value.has(sp.nan, sp.zoo):
            return value
    constant, moving = expr.as_independent(t, as_Add=False)
    known = _known_transform(moving, t, s) if stop == sp.oo else None
    if known is None and stop == sp.oo:
        known = _by_periods(moving, t, s)
    if known is not None:
        return constant * known
    found = pieces(moving, t, sp.S.Zero, stop, most=MOST_SPLIT)
    if found and found[-1][2] == 0:
        stop = found[-1][0]
    return constant * Laplace(found[0][2] if found and found[0][1] == stop else moving, t, s, stop)


def _known_transform(expr: Any, t: sp.Symbol, s: sp.Expr) -> sp.Expr | None:
    """Transforms that need no integration: of an inverse, of a power, and of sums and guarded forms."""
    if isinstance(expr, ClosedForm):
        return _transform(expr.operands[0], t, s, sp.oo)
    if isinstance(expr, Checked) and not expr.body.has(sp.Integral, sp.Sum):
        inverses = [route.formula for route in expr.routes if route.name == INVERSION]
        return _transform([*inverses, expr.body][0], t, s, sp.oo)
    if type(expr) is InverseLaplace and expr.operands[0] == t and not expr.body.has(t):
        # A transform with an impulse in it is not that of the node, which leaves the impulse out.
        return expr.body.xreplace({expr.variable: s}) if expr.operands[1] else None
    if isinstance(expr, sp.Piecewise) and not any(test.has(t) for _, test in expr.args):
        branches = [
            (v if isinstance(v, Invalid) else _transform(v, t, s, sp.oo), test) for v, test in expr.args
        ]
        return sp.Piecewise(*branches)
    if expr.is_Add:
        parts = [_transform(term, t, s, sp.oo) for term in expr.args]
        return None if all(part.has(Laplace) for part in parts) else sp.Add(*parts)
    powers, rest = sp.sift(sp.Mul.make_args(expr), lambda factor: factor.as_base_exp()[0] == t, binary=True)
    power = sp.Mul(*powers).as_coeff_exponent(t)[1]
    exponent = sp.Add(*(factor.args[0] if isinstance(factor, sp.exp) else t**2 for factor in rest))
    line = linear_parts(exponent, t) if rest else (sp.S.Zero, sp.S.Zero)
    if line is None or power.has(t) or sign_of(power + 1) != 1:
        return None
    return sp.exp(line[1]) * sp.gamma(power + 1) / (s - line[0]) ** (power + 1)


def _by_periods(expr: sp.Expr, t: sp.Symbol, s: sp.Expr) -> sp.Expr | None:
    """If f(t + P) = r f(t) + g(t), then F = (int_0^P exp(-s t) f(t) dt + exp(-s P) G) / (1 - r exp(-s P))."""
    found = one_period_later(expr, t)
    if found is None:
        return None
    period, first, ratio, rest = found
    x = sp.Dummy("s", positive=True)
    later = sp.Add(*(_transform(term, t, x, sp.oo) for term in sp.Add.make_args(rest) if term != 0))
    delay = sp.exp(-x * period)
    whole = (_transform(first, t, x, period) + delay * later) / (1 - ratio * delay)
    value = (tidy(whole) if size(whole) < 2 * _LARGEST_TIDIED else whole).subs(x, s)
    return None if value.has(sp.nan, sp.zoo) else value


def _impulses(expr: sp.Expr, t: sp.Symbol, s: sp.Expr) -> sp.Expr:
    """The transform of the impulses in `expr` at times from 0 on, and of their derivatives."""
    total = sp.S.Zero
    for impulse in [impulse for impulse in expr.atoms(sp.DiracDelta) if impulse.has(t)]:
        line, weight = linear_parts(impulse.args[0], t), sp.expand_mul(expr).coeff(impulse)
        if line is None or weight == 0 or weight.has(sp.DiracDelta):
            raise ParameterError(f"f may hold only plain impulses such as DiracDelta(t - 1), got {impulse}")
        point, order = -line[1] / line[0], impulse.args[1] if len(impulse.args) > 1 else 0
        slope = (weight * sp.exp(-s * t)).diff(t, order) / (-line[0]) ** order
        total += when(at_least(point, sp.S.Zero), lambda: slope.subs(t, point) / abs(line[0]), zero)  # noqa: B023
    return total


def _shown(transform: sp.Expr) -> sp.Expr:
    if isinstance(transform, sp.Piecewise):
        return sp.Piecewise(*((_shown(value), test) for value, test in transform.args))
    return with_closed_forms(transform)


def laplace(f: Any, t: sp.Symbol, s: Any) -> sp.Expr:
    """The Laplace transform int_0^oo exp(-s t) f(t) dt, for Re s large enough.

    Of a transient measure of a queue, it is the transform in which the papers state their theorems.
    Otherwise it is a closed form where one comes quickly, as for a staircase or a periodic function, or a
    node that is evaluated by quadrature. An impulse at 0 counts in full.

    >>> import symqueue as sq, sympy
    >>> s, t = sq.symbols("s t")
    >>> sq.laplace(t * sympy.exp(-3 * t), t, s)
    (s + 3)**(-2)
    """
    expr, argument = exact(f, "f"), exact(s, "s")
    t, time, anywhere = parameters.symbol(t, "t"), sp.Dummy("t", positive=True), sp.Dummy("t", real=True)
    # An impulse at 0 vanishes as soon as its time is taken to be positive.
    with_impulses = expr.xreplace({t: anywhere}) if expr.has(sp.DiracDelta) else sp.S.Zero
    total = _impulses(with_impulses, anywhere, argument)
    regular = expr.xreplace({part: sp.S.Zero for part in expr.atoms(sp.DiracDelta) if part.has(t)}).subs(
        t, time
    )
    return total + _shown(_transform(regular, time, argument, sp.oo))
