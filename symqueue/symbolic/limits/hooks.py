"""Handing SymPy's `limit` and `series` of a result to `taking`.

A result is a plain sum, product or `Piecewise`, so no method of a node ever sees the whole of it, or the
side of the approach. SymPy's own algorithms then take a node for a number that is not 0, and a step from
the right. So these two methods of SymPy are wrapped. An expression with no node, no abstract transform,
no step and none of three special functions goes to SymPy's code untouched, but for the series of a recent
result, which is the same with tidier coefficients.
"""

from functools import wraps
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, UnstableError
from symqueue.symbolic.inputs.origins import calls_for
from symqueue.symbolic.limits.rough import rough_series
from symqueue.symbolic.limits.sides import STEPS, UnknownSide
from symqueue.symbolic.limits.taking import Approach, limit_of_result, series_of_result
from symqueue.symbolic.nodes.abstract import AbstractTransform
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.textbook.results import textbook

_SIDES = {"+": (1,), "-": (-1,), "+-": (1, -1)}
_OURS = (Node, AbstractTransform)
# SymPy fails at a branch point, and with moving parameters.
_SPECIAL = (sp.LambertW, sp.hyper, sp.betainc_regularized)
_stock_limit, _stock_series = sp.Limit.doit, sp.Expr.series


def _is_result(expr: sp.Basic, x: Any, point: sp.Expr) -> bool:
    if not (
        isinstance(expr, sp.Expr)
        and isinstance(x, sp.Symbol)
        and expr.has(*_OURS, sp.Piecewise, *STEPS, *_SPECIAL)
    ):
        return False
    if x not in expr.free_symbols or point is sp.nan or (point.is_infinite and point not in (sp.oo, -sp.oo)):
        return False
    return expr.has(*_OURS) or any(step.has(x) for step in expr.atoms(sp.Piecewise, *STEPS, *_SPECIAL))


def _from_both_sides(expr: sp.Expr, approaches: list[Approach]) -> sp.Expr | None:
    """Or from the one side on which the model's conditions hold."""
    values, errors = [], []
    for approach in approaches:
        try:
            values.append(limit_of_result(expr, approach))
        except (ParameterError, UnstableError) as error:
            errors.append(error)
    if not values:
        raise errors[0]
    right, left = values[0], values[-1]
    if right is None or left is None:
        return None
    if right == left:
        return right
    if right.is_infinite and left.is_infinite:
        return sp.zoo
    if (right - left).is_zero is False:
        raise ValueError(
            f"The limit does not exist since left hand limit = {left} and right hand limit = {right}"
        )
    return None


@wraps(_stock_limit)
def _limit(self: sp.Limit, **hints: Any) -> sp.Expr:
    expr, x, point, side = self.args
    if not _is_result(expr, x, point) or expr.has(sp.Order):
        return _stock_limit(self, **hints)
    if hints.get("deep", True):
        pending = expr.atoms(sp.Limit, sp.Derivative) if expr.has(*_OURS) else [expr]
        expr, point = expr.xreplace({part: part.doit(**hints) for part in pending}), point.doit(**hints)
    try:
        value = _from_both_sides(expr, [Approach(x, point, each) for each in _SIDES[str(side)]])
    except UnknownSide:
        return self
    if value is None and (point.is_infinite or not expr.has(*STEPS)) and not expr.has(*_OURS, sp.Piecewise):
        return _stock_limit(self, **hints)  # it also gives the bounds of a staircase that has no limit
    return self if value is None else value


@wraps(_stock_series)
def _series(
    self: sp.Expr, x: Any = None, x0: Any = 0, n: Any = 6, dir: str = "+", logx: Any = None, cdir: Any = 0
) -> Any:
    variable = next(iter(self.free_symbols)) if x is None and len(self.free_symbols) == 1 else x
    is_usual = n is not None and n >= 0 and logx is None and cdir in (0, 1, -1) and dir in ("+", "-")
    is_recent = is_usual and variable in self.free_symbols and sp.S(x0).is_finite and calls_for(self)
    if is_usual and (is_recent or _is_result(self, variable, sp.S(x0))) and not self.has(sp.Order):
        try:
            return series_of_result(self, Approach(variable, sp.S(x0), int(cdir) or _SIDES[dir][0]), int(n))
        except sp.PoleError:
            if self.has(*_OURS, sp.Piecewise, *STEPS):
                raise
    elif is_usual and self.has(sp.expint, sp.uppergamma) and x0 == 0 and dir == "+" and cdir != -1:
        h = sp.Dummy("h", positive=True)
        is_plain = isinstance(variable, sp.Symbol) and not self.has(sp.Order)
        if is_plain and (terms := rough_series(self.subs(variable, h), h, int(n), ())) is not None:
            total = sp.Add(*(textbook(c) * power for power, c in terms.items())).xreplace({h: variable})
            return total + sp.Order(variable**n, variable)
    return _stock_series(self, x, x0, n, dir, logx, cdir)


sp.Limit.doit, sp.Expr.series = _limit, _series
