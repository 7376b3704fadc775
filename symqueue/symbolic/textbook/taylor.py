"""Taylor series of formulas that hold functions and nodes. The rules for nodes are in `symbolic/limits`."""

import math

import sympy as sp

from symqueue.symbolic.algebra.closing import closed, closed_form
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.algebra.tidy import Positive
from symqueue.symbolic.calculus.expansion import written_terms
from symqueue.symbolic.calculus.trials import is_finite_and_not_zero
from symqueue.symbolic.nodes.kinks import switches
from symqueue.symbolic.nodes.node import Node, local_series, no_series

UNDEFINED = (sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds)
SPARE_TERMS = (0, 1, 2, 4)  # a 0/0 takes up some terms of each part's series
_BRANCHED_AT_ZERO = (sp.expint, sp.uppergamma, sp.lowergamma, sp.besselk, sp.bessely, sp.betainc_regularized)


def polynomial(terms: list[sp.Expr], x: sp.Expr) -> sp.Expr:
    return sp.Add(*(term * x**k for k, term in enumerate(terms)))


def _composed(outer: sp.Lambda, inner: sp.Expr, x: sp.Symbol, count: int, positive: Positive) -> sp.Expr:
    """The series of outer(inner), for an outer function that is analytic wherever it has a finite slope."""
    (y,), terms = outer.variables, taylor_terms(inner, x, 0, count, positive)
    if terms is None:
        raise no_series(outer.expr, "its argument has none")
    slopes = [closed(outer.expr.diff(y, k).subs(y, terms[0])) for k in range(max(count, 2))]
    if sp.Tuple(*slopes).has(*UNDEFINED):
        raise no_series(outer.expr, "a derivative is undefined")
    step = polynomial([sp.S.Zero, *terms[1:]], x)
    return polynomial([slope / math.factorial(k) for k, slope in enumerate(slopes[:count])], step)


@local_series.register
def _function(part: sp.Function, x: sp.Symbol, count: int, positive: Positive) -> sp.Expr:
    moving, y = [arg for arg in part.args if arg.has(x)], sp.Dummy("y")
    if len(moving) != 1 or not isinstance(moving[0], sp.Expr) or switches(part, x):
        raise no_series(part, "it is not a smooth function of one argument")
    is_bessel = isinstance(part, sp.besseli | sp.besselj) and not part.order.is_integer
    if is_bessel or isinstance(part, _BRANCHED_AT_ZERO):
        start = taylor_terms(moving[0], x, 0, 1, positive)
        if start is None or sign_of(start[0]) == 0:
            raise no_series(part, "it has a branch point")
    outer = sp.Lambda(y, part.func(*(y if arg is moving[0] else arg for arg in part.args)))
    return _composed(outer, moving[0], x, count, positive)


@local_series.register
def _slope(part: sp.Derivative, x: sp.Symbol, count: int, positive: Positive) -> sp.Expr:
    return _slope_at(sp.Subs(part, x, x), x, count, positive)


@local_series.register
def _slope_at(part: sp.Subs, x: sp.Symbol, count: int, positive: Positive) -> sp.Expr:
    """Of a derivative of an undefined function, such as the transform of an abstract law."""
    is_slope = isinstance(part.expr, sp.Derivative) and part.expr.expr.args == tuple(part.variables)
    if not is_slope or len(part.variables) > 1:
        raise no_series(part, "it is not a derivative of a function of one argument")
    return _composed(sp.Lambda(part.variables[0], part.expr), part.point[0], x, count, positive)


def opaque_parts(expr: sp.Expr, x: sp.Symbol) -> set[sp.Expr]:
    """The outermost parts in x that are not arithmetic or exponentials."""
    if not expr.has(x) or expr == x:
        return set()
    if expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, sp.exp):
        return set().union(*(opaque_parts(arg, x) for arg in expr.args))
    return {expr}


def taylor_terms(
    expr: sp.Expr, x: sp.Symbol, first: int, stop: int, positive: Positive = ()
) -> list[sp.Expr] | None:
    """The coefficients from x**first up to x**stop, or None. With `first` = 0 the formula must be regular.

    Each function or node is replaced by its series with an unknown remainder, which must drop out.
    """
    parts = {part: sp.Dummy("remainder") for part in opaque_parts(expr, x)}

    def may_divide(term: sp.Expr) -> bool:
        return not term.has(*parts.values()) and is_finite_and_not_zero(term, positive)

    for count in (max(stop, 1) + spare for spare in (SPARE_TERMS if parts else (0,))):
        try:
            series = {part: local_series(part, x, count, positive) for part in parts}
        except sp.PoleError:
            return None
        expanded = expr.xreplace({part: series[part] + rest * x**count for part, rest in parts.items()})
        terms = written_terms(expanded, x, first, stop, *positive, may_divide=may_divide)
        if terms is not None and not sp.Tuple(*terms).has(*parts.values()):
            return terms
    return None


@closed_form.register
def _removable(limit: sp.Limit, positive: Positive) -> sp.Expr | None:
    """At a 0/0 of a formula that is analytic there."""
    body, x, point, side = limit.args
    is_plain = point == 0 and x.is_positive and str(side) == "+" and not body.has(Node, sp.Sum, sp.Integral)
    terms = taylor_terms(body, x, 0, 1, positive) if is_plain else None
    return None if terms is None else terms[0]
