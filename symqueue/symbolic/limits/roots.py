"""The series of a root of F(x, h) = 0 as h falls to 0, also where two roots merge, as they do at rho = 1.

With x = x(0) + h y, the first coefficient of F in h is a polynomial in y, whose root is the slope. Where
it has several, the values close by choose. Each further term then solves a linear equation.
"""

import sympy as sp

from symqueue.numerics.core.memo import exact_cache
from symqueue.symbolic.algebra.closing import closed
from symqueue.symbolic.algebra.normal_form import cancelled
from symqueue.symbolic.algebra.signs import is_zero, scales_of
from symqueue.symbolic.algebra.tidy import Positive, tidy
from symqueue.symbolic.calculus.trials import Trial, holds_at_trials, is_finite_and_not_zero, quick_ball
from symqueue.symbolic.inputs.substitution import substitute
from symqueue.symbolic.nodes.crossing import PositiveRoot
from symqueue.symbolic.nodes.least_root import LeastRoot
from symqueue.symbolic.nodes.node import Node, local_series, no_series, replaced
from symqueue.symbolic.nodes.roots import ImplicitRoot, OverRoots, PolynomialRoot, explicit_roots
from symqueue.symbolic.textbook.roots import lifted
from symqueue.symbolic.textbook.taylor import UNDEFINED, polynomial, taylor_terms

_DEPTHS, _HIGHEST_ORDER = (9, 17), 6  # empirical: the bits of two distances; and the order of a zero of F
_Y = sp.Dummy("y")


def tends_to(part: sp.Expr, value: sp.Expr, h: sp.Symbol, positive: Positive) -> bool:
    """Whether the gap between them shrinks as h does, at trial values of the other symbols."""

    def shrinks(trial: Trial) -> bool | None:
        gap = trial.at(part - value)
        steps = (sp.Rational(1, 2 ** (depth + scales_of(gap) // 6)) for depth in _DEPTHS)
        near, nearer = (quick_ball(substitute(gap, {h: step}), 160) for step in steps)
        if not (near.is_finite() and nearer.is_finite()):
            return None
        return bool(abs(nearer) < abs(near) / 8 or abs(nearer) < 2.0**-80)

    return holds_at_trials(shrinks, sp.Tuple(part.xreplace({h: sp.S.Half}), value), positive, enough=1)


@exact_cache(64)
def usual_start(part: sp.Expr, equation: sp.Lambda, h: sp.Symbol, positive: Positive) -> sp.Expr | None:
    """0, 1 or -1, if that is a root at h = 0 to which this one tends."""
    for start in map(sp.Integer, (0, 1, -1)):
        first = taylor_terms(
            replaced(equation.expr, {equation.variables[0]: start + h * _Y}), h, 0, 1, positive
        )
        if first is not None and is_zero(first[0]) and tends_to(part, start, h, positive):
            return start
    return None


def _start(part: sp.Expr, equation: sp.Lambda, h: sp.Symbol, positive: Positive) -> sp.Expr:
    start = closed(part.subs(h, 0), positive)
    if isinstance(part, ImplicitRoot) and part.body.subs(h, 0).has(sp.nan, sp.zoo):
        # As for a large s, where the image falls to 0.
        if taylor_terms(part.body.xreplace({part.variable: sp.S.Zero}), h, 0, 1, positive) == [0]:
            return sp.S.Zero
    elif start.is_Rational and not isinstance(part, PositiveRoot):
        return start
    if (usual := usual_start(part, equation, h, positive)) is not None:
        return usual
    if start.has(*UNDEFINED) or not (start == 0 or is_finite_and_not_zero(start, positive)):
        raise no_series(part, "its equation is singular")
    return start


def _slope(part: sp.Expr, start: sp.Expr, leading: sp.Expr, h: sp.Symbol, positive: Positive) -> sp.Expr:
    top = cancelled(leading).as_numer_denom()[0]
    lines = [top] if not top.diff(_Y).has(_Y) else [f for f, _ in sp.factor_list(top, _Y)[1]]
    slopes = [
        cancelled(_Y - line / line.diff(_Y)) for line in lines if line.has(_Y) and not line.diff(_Y).has(_Y)
    ]
    slopes += [root for line in lines if line.diff(_Y).has(_Y) for root in explicit_roots(line, _Y) or ()]
    if top.diff(_Y).has(_Y):
        slopes = [slope for slope in slopes if tends_to((part - start) / h, slope, h, positive)]
    if len(slopes) != 1:
        raise no_series(part, "two roots merge at this point, and part like a square root")
    return tidy(slopes[0], *positive)


def root_series(part: sp.Expr, equation: sp.Lambda, h: sp.Symbol, count: int, positive: Positive) -> sp.Expr:
    def coefficient(x: sp.Expr, order: int) -> sp.Expr:
        terms = taylor_terms(
            replaced(equation.expr, {equation.variables[0]: x}), h, order, order + 1, positive
        )
        if terms is None:
            raise no_series(part, "its equation has none")
        return terms[0]

    start = _start(part, equation, h, positive)
    for order in range(1, _HIGHEST_ORDER):
        if not is_zero(leading := coefficient(start + h * _Y, order)):
            break
    slope = _slope(part, start, leading, h, positive)
    steepness = tidy(leading.diff(_Y).subs(_Y, slope))
    if not is_finite_and_not_zero(steepness, positive):
        raise no_series(part, "two roots may merge at this point")
    total = start + (slope * h if count > 1 else 0)
    for k in range(2, count):
        total -= tidy(coefficient(total, order + k - 1) / steepness, *positive) * h**k
    return total


def equation_of(node: Node) -> sp.Lambda:
    return sp.Lambda(node.variable, node.equation())


@local_series.register(ImplicitRoot)
@local_series.register(PositiveRoot)
@local_series.register(PolynomialRoot)
@local_series.register(LeastRoot)
def _of_root(node: Node, h: sp.Symbol, count: int, positive: Positive) -> sp.Expr:
    return root_series(node, equation_of(node), h, count, positive)


@local_series.register
def _lambert(part: sp.LambertW, h: sp.Symbol, count: int, positive: Positive) -> sp.Expr:
    x = sp.Dummy("x")
    if part.args[0].subs(h, 0) != -sp.exp(-1):
        return local_series.dispatch(sp.Function)(part, h, count, positive)
    return root_series(part, sp.Lambda(x, x * sp.exp(x) - part.args[0]), h, count, positive)


@local_series.register
def _over_roots(node: OverRoots, h: sp.Symbol, count: int, positive: Positive) -> sp.Expr:
    """Its term may divide by a power of h, which the further terms of the factor make up for."""
    forms = [lifted(node, h, count + spare, positive) for spare in (0, 2)] if node.body[1].has(h) else [None]
    series = [[] if form is None else taylor_terms(form, h, 0, count, positive) or [] for form in forms]
    if not all(series) or not all(is_zero(a - b) for a, b in zip(*series, strict=True)):
        return local_series.dispatch(Node)(node, h, count, positive)
    return polynomial([tidy(term, *positive) for term in series[0]], h)
