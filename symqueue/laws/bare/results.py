"""Measures of a distribution in their textbook form, with the cases in which a formula does not hold."""

from collections.abc import Callable

import sympy as sp

from symqueue.laws.bare.distribution import Distribution
from symqueue.symbolic.algebra.signs import sign_of, when
from symqueue.symbolic.nodes.alternatives import closed_beside
from symqueue.symbolic.nodes.coefficient import coefficient
from symqueue.symbolic.nodes.guards import refusal
from symqueue.symbolic.textbook.results import textbook


def finite_or_infinite(law: Distribution, order: int, value: Callable[[], sp.Expr]) -> sp.Expr:
    """`value()` in textbook form where the moment of this order is finite, and `oo` elsewhere."""
    if law.support()[1] == 0:
        return sp.S.Zero
    return textbook(when(law.has_moment(order), value, lambda: sp.oo), *law.positive_factors())


def lst_at(law: Distribution, s: sp.Expr) -> sp.Expr:
    """The transform, also at the ends of its range, and where its formula is 0/0."""
    if s in (0, sp.oo):
        return law.total_mass() if s == 0 else law.pmf(sp.S.Zero)
    value = law.lst(s)
    if s.free_symbols or not (value.has(sp.nan, sp.zoo) or law.may_cancel_at(s)) or sign_of(s) != 1:
        return value
    return coefficient(lambda step: law.lst(s + step), 0, reach=s / 2)


def moment_of_order(law: Distribution, n: sp.Expr) -> sp.Expr:
    """E X**n for an order that is a formula. An atom at 0 counts only in the moment of order 0."""
    order = sp.Dummy("n", positive=True, **({"integer": True} if n.is_integer else {}))
    value = finite_or_infinite(law, order, lambda: law.moment_of_order(order)).subs(order, n)
    if n.is_positive or value.subs(n, 0) == 1:
        return value
    return closed_beside(sp.Piecewise((value, n > 0)), sp.Piecewise((value, n > 0), (1, True)), n)


def unless_degenerate(law: Distribution, value: sp.Expr, degenerate: sp.Expr) -> sp.Expr:
    """A formula for the tail. Values that take a stage out of the law can take its slowest term too."""
    value = textbook(sp.piecewise_fold(value), *law.positive_factors())
    if not degenerate.free_symbols:
        return value
    message = "the formula for the tail fails at these values; put them into the law with its .subs first"
    return closed_beside(value, refusal(message), degenerate)
