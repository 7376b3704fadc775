"""Dropping the cases of a `Piecewise` that its surroundings rule out, or that another case covers."""

import sympy as sp

from symqueue.symbolic.algebra.normal_form import is_rational_operation
from symqueue.symbolic.algebra.signs import all_of, is_zero, size

_LARGEST_COMPARED = 300  # empirical: the size of two branches that are compared at a point


def _margin(test: sp.Basic) -> tuple[sp.Expr, bool] | None:
    """An inequality as margin > 0 (strict) or margin >= 0, without its positive factors."""
    if not isinstance(test, sp.Rel) or test.rel_op in ("==", "!="):
        return None
    margin, is_strict = _without_positive_factors(test.gts - test.lts), "=" not in test.rel_op
    return (margin - 1, False) if is_strict and margin.is_integer else (margin, is_strict)


def _without_positive_factors(expr: sp.Expr) -> sp.Expr:
    factors = sp.Mul.make_args(sp.factor_terms(expr))
    return sp.Mul(
        *(f for f in factors if not (f.as_base_exp()[0].is_Atom and f.is_positive and len(factors) > 1))
    )


def _follows(goal: tuple[sp.Expr, bool], facts: tuple[sp.Basic, ...]) -> bool:
    for margin, is_strict in filter(None, map(_margin, facts)):
        room = goal[0] - margin
        if room.is_Rational and (room > 0 or (room == 0 and (is_strict or not goal[1]))):
            return True
    return False


def decided(test: sp.Basic, facts: tuple[sp.Basic, ...]) -> sp.Basic:
    if isinstance(test, sp.And | sp.Or):
        parts = [decided(part, facts) for part in test.args]
        return all_of(parts) if isinstance(test, sp.And) else sp.Or(*parts)
    if test in facts or ~test in facts:
        return sp.S(test in facts)
    if isinstance(test, sp.Eq):
        gap = _without_positive_factors(test.lhs - test.rhs)
        return sp.false if any(_follows((side * gap, True), facts) for side in (1, -1)) else test
    own, opposite = _margin(test), _margin(~test)
    return (
        sp.true
        if own and _follows(own, facts)
        else sp.false
        if opposite and _follows(opposite, facts)
        else test
    )


def _only_point(test: sp.Basic) -> dict[sp.Symbol, sp.Expr] | None:
    """The value of a whole symbol, if the condition leaves just one."""
    if isinstance(test, sp.Eq) and test.lhs.is_Symbol and test.lhs.is_integer and test.rhs.is_Integer:
        return {test.lhs: test.rhs}
    margin = _margin(test)
    n = margin and -margin[0]
    return {n: sp.S.Zero} if n is not None and n.is_Symbol and n.is_integer and n.is_nonnegative else None


def without_needless_cases(expr: sp.Expr, facts: tuple[sp.Basic, ...] = ()) -> sp.Expr:
    """Where the conditions in `facts` hold."""
    if not expr.has(sp.Piecewise):
        return expr
    if not isinstance(expr, sp.Piecewise):
        parts = (
            tuple(without_needless_cases(arg, facts) for arg in expr.args)
            if is_rational_operation(expr)
            else expr.args
        )
        return expr if parts == expr.args else expr.func(*parts)
    branches = []
    for value, given in expr.args:
        test = decided(given, facts)
        if test != sp.false:
            point, value = _only_point(test), without_needless_cases(value, (*facts, *sp.And.make_args(test)))
            branches.append(
                (value.xreplace(point), sp.Eq(*next(iter(point.items())))) if point else (value, test)
            )
            facts += (~test,)
    if len(branches) > 1 and branches[-1][1] == sp.true and size(expr) < _LARGEST_COMPARED:
        (value, test), (general, _) = branches[-2:]
        point = _only_point(test)
        if point and not general.has(sp.Sum) and is_zero(general.xreplace(point) - value):
            del branches[-2]
    return (
        expr if branches == [tuple(pair) for pair in expr.args] or not branches else sp.Piecewise(*branches)
    )
