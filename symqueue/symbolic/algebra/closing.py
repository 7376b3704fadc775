"""Putting closed forms in place of nodes and sums. The rules for each kind are in `symbolic/textbook`."""

from functools import lru_cache, singledispatch

import sympy as sp

from symqueue.symbolic.algebra.tidy import Positive, tidy


@singledispatch
def closed_form(part: sp.Basic, positive: Positive) -> sp.Expr | None:
    """A formula that a book would print for this part, where `positive` expressions are so."""
    return None


@lru_cache(maxsize=2048)
def closed(expr: sp.Expr, positive: Positive = ()) -> sp.Expr:
    """With each part that has a closed form in that form. It may be 0/0 at points where `expr` is not."""
    if expr.is_Atom or expr.is_Relational:
        return expr
    found = closed_form(expr, positive)
    if found is not None or hasattr(expr, "operands"):
        return expr if found is None else found
    parts = tuple(closed(arg, positive) for arg in expr.args)
    return expr if parts == expr.args else expr.func(*parts)


def as_shown(expr: sp.Expr, positive: Positive = ()) -> sp.Expr:
    """The face of a formula that is printed."""
    return tidy(closed(expr, positive), *positive)
