"""A formula's guard as the words "for lambda < mu" after it."""

from typing import Any

import sympy as sp

from symqueue.symbolic.printing.forms import Notated, Statement, words

_ARGUMENTS = ("n", "t", "x")


def cleared(condition: Any) -> Any:
    """lambda / mu < 1 as lambda < mu, and K >= n as n <= K."""
    if isinstance(condition, sp.And | sp.Or):
        return condition.func(*map(cleared, condition.args))
    if isinstance(condition, sp.Rel) and condition.rhs.is_Symbol and condition.rhs.name in _ARGUMENTS:
        return (
            condition if condition.lhs.is_Symbol and condition.lhs.name in _ARGUMENTS else condition.reversed
        )
    if not (isinstance(condition, sp.Rel) and condition.rhs == 1) or condition.has(Notated):
        return condition
    top, bottom = sp.factor_terms(condition.lhs).as_numer_denom()
    return condition.func(top, bottom, evaluate=False) if bottom.is_positive and bottom != 1 else condition


def _is_guard(expr: sp.Basic) -> bool:
    others = expr.args[1:] if isinstance(expr, sp.Piecewise) else None
    return others is not None and all(isinstance(value, Notated) and value.is_refusal for value, _ in others)


def _unguarded(expr: sp.Basic, found: list[sp.Basic]) -> sp.Basic:
    """The guards of its terms, its factors and its sides are put into `found`."""
    if isinstance(expr, Notated) and (inner := expr.guarded_form()) is not None:
        return _unguarded(inner, found)
    if _is_guard(expr):
        found.append(expr.args[0].cond)
        return _unguarded(expr.args[0].expr, found)
    if not (expr.is_Add or expr.is_Mul or expr.is_Pow or expr.is_Relational):
        return expr
    parts = tuple(_unguarded(arg, found) for arg in expr.args)
    if parts == expr.args:
        return expr
    return expr.func(*parts, evaluate=False) if expr.is_Relational else expr.func(*parts)


def with_conditions(expr: sp.Basic) -> Statement:
    found: list[sp.Basic] = []
    statement: Statement = [(_unguarded(expr, found),)]
    parts = dict.fromkeys(part for condition in found for part in sp.ordered(sp.And.make_args(condition)))
    for k, part in enumerate(parts):
        statement += [*(words(" and ") if k else [("for",)]), (cleared(part),)]
    return statement
