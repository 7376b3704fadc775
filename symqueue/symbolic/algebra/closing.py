"""Putting closed forms in place of nodes and sums. The rules for each kind are in `symbolic/textbook`."""

from functools import singledispatch

import sympy as sp

from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import algebra_checkpoint
from symqueue.symbolic.algebra.length import length
from symqueue.symbolic.algebra.tidy import Positive, tidy
from symqueue.symbolic.compiler.opaque import Opaque

_MOST_GROWTH, _ALWAYS_SHORT = 1.3, 60  # empirical, in the units of `length`


@singledispatch
def closed_form(part: sp.Basic, positive: Positive) -> sp.Expr | None:
    """A formula that a book would print for this part, where `positive` expressions are so."""
    return None


@exact_cache(2048)
def closed(expr: sp.Expr, positive: Positive = ()) -> sp.Expr:
    """`expr` with each part that has a closed form in that form. It may be 0/0 where `expr` is not."""
    if expr.is_Atom or expr.is_Relational:
        return expr
    algebra_checkpoint()
    found = closed_form(expr, positive)
    if found is not None or isinstance(expr, Opaque):
        return expr if found is None else found
    parts = tuple(closed(arg, positive) for arg in expr.args)
    return expr if parts == expr.args else expr.func(*parts)


def is_better(form: sp.Expr, original: sp.Expr) -> bool:
    """Radicals can swell a formula, and are no gain beside a sum over the same roots."""
    is_partial = any(getattr(part, "runs_over_roots", False) for part in sp.preorder_traversal(form))
    return not is_partial and length(form) <= _MOST_GROWTH * length(original) + _ALWAYS_SHORT


def as_shown(expr: sp.Expr, positive: Positive = ()) -> sp.Expr:
    """The face of a formula that is printed."""
    opened = closed(expr, positive)
    shown = tidy(opened, *positive)
    return shown if opened == expr or is_better(shown, expr) else tidy(expr, *positive)
