"""Limits by SymPy, where they come quickly."""

from contextlib import suppress

import sympy as sp

from symqueue.errors import AccuracyError, SymqueueError, brief
from symqueue.symbolic.algebra.signs import size
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.nodes.node import Node

LARGEST_FOR_LIMITS = 120  # empirical: the size of an expression whose limit or series SymPy finds quickly


def limit(expr: sp.Expr, x: sp.Symbol, point: sp.Expr) -> sp.Expr | None:
    """SymPy's limit from inside (0, oo), of an expression small enough for it to be quick."""
    # On several special functions at once, Gruntz's algorithm can run for minutes.
    special = [f for f in expr.atoms(sp.Function) if f.has(x) and not isinstance(f, sp.exp | sp.log)]
    if size(expr) > LARGEST_FOR_LIMITS or expr.has(Node) or (len(special) > 1 and point == sp.oo):
        return None
    y = sp.Dummy("y", positive=True)
    try:
        value = sp.limit(expr.xreplace({x: y}), y, point)
    except (NotImplementedError, ValueError, TypeError, RecursionError, sp.PoleError):
        return None
    return None if value.has(sp.Limit, sp.AccumBounds, sp.nan, sp.zoo, y) else value


def tail_index(tail: sp.Expr, t: sp.Symbol, may_grow: bool = False) -> sp.Expr:
    """The limit of -log(tail) / log(t): moments of lower order are finite, and of higher order infinite."""
    if tail == 0:
        return sp.oo
    index = limit(-sp.log(tail) / sp.log(t), t, sp.oo)
    if index is not None and (may_grow or not index.is_negative):
        return index
    if tail.free_symbols == {t}:
        with suppress(SymqueueError):
            if evaluate(sp.Limit(-sp.log(tail) / sp.log(t), t, sp.oo), 3) == sp.oo:
                return sp.oo
    raise AccuracyError(
        f"cannot tell how fast the tail {brief(tail)} decays, so cannot tell which moments exist"
    )
