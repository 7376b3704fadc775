"""Proving that the two sides of a line are equal."""

from collections.abc import Iterator

import sympy as sp

from symqueue.symbolic.algebra.cases import without_needless_cases
from symqueue.symbolic.algebra.closing import closed
from symqueue.symbolic.algebra.identities import is_identically_zero
from symqueue.symbolic.algebra.signs import is_zero, size
from symqueue.symbolic.nodes.node import Node

Facts = tuple[sp.Basic, ...]
_LARGEST_PROVED = 1500


def _within_ranges(expr: sp.Expr, facts: Facts) -> sp.Expr:
    """Without the cases that the range of a sum, or the states of a line, rule out."""
    for total in expr.atoms(sp.Sum):
        k, low, high = total.limits[0]
        ends = (k >= low, *([] if high == sp.oo else [k <= high]))
        expr = expr.xreplace(
            {total: sp.Sum(without_needless_cases(total.function, facts + ends), *total.limits)}
        )
    return without_needless_cases(expr, facts)


def _with_sums_named(expr: sp.Expr) -> sp.Expr:
    """Each finite sum becomes a symbol. One that goes a term further becomes that symbol and the term."""
    index, names = sp.Dummy("k", integer=True, nonnegative=True), dict[tuple, sp.Dummy]()

    def named(total: sp.Sum) -> sp.Expr:
        k, low, high = total.limits[0]
        factor, term = total.function.xreplace({k: index}).as_independent(index, as_Add=False)
        # A sum from 0 to high is one to high - 1 and a term, if that is no reversed range.
        is_peeled = low == 0 and high.is_Symbol and high.is_nonnegative
        name = names.setdefault((term, low, high - int(bool(is_peeled))), sp.Dummy("S"))
        return factor * (name + term.subs(index, high) if is_peeled else name)

    def is_finite(total: sp.Sum) -> bool:
        is_innermost = len(total.limits) == 1 and not total.function.has(sp.Sum, sp.Product, sp.Integral)
        return is_innermost and total.limits[0][2] != sp.oo and total.free_symbols.isdisjoint(bound)

    bound = {k for each in expr.atoms(sp.Sum, sp.Product, sp.Integral) for k in each.variables}
    finite = {total: named(total) for total in expr.atoms(sp.Sum) if is_finite(total)}
    return expr if any(node.has(sp.Sum) for node in expr.atoms(Node)) else expr.xreplace(finite)


def _forms(gap: sp.Expr, positive: tuple[sp.Expr, ...]) -> Iterator[sp.Expr]:
    yield gap
    if gap.has(sp.Sum):
        yield closed(gap, positive)
        yield sp.expand_power_base(closed(_with_sums_named(gap), positive))


def _at_an_end(gap: sp.Expr, facts: Facts) -> list[tuple[sp.Expr, Facts]]:
    """The states n <= c are those with n < c, and n = c."""
    for fact in facts if gap.has(sp.Piecewise) else ():
        if isinstance(fact, sp.LessThan) and fact.lhs.is_Symbol and not fact.rhs.has(fact.lhs):
            others, end = tuple(each for each in facts if each != fact), {fact.lhs: fact.rhs}
            return [(gap, (*others, fact.lhs < fact.rhs)), (gap.subs(end), ())]
    return []


def is_identity(gap: sp.Expr, facts: Facts, positive: tuple[sp.Expr, ...]) -> bool:
    """Whether `gap` is proved to be 0 wherever the `facts` hold and the `positive` terms are so."""
    if size(gap) > _LARGEST_PROVED or (gap.has(sp.nan, sp.zoo, sp.oo) and not gap.has(sp.Sum, sp.Integral)):
        return False
    gap = _within_ranges(gap, facts)
    for form in _forms(gap, positive):
        if form == 0 or is_identically_zero(form):
            return True
        if not form.has(Node, sp.Sum, sp.Integral) and is_zero(form):
            return True
    parts = _at_an_end(gap, facts)
    return bool(parts) and all(is_identity(*part, positive) for part in parts)
