"""Taylor coefficients in closed form: written out at a small order, and in n for a rational function."""

import math
from collections.abc import Callable
from contextlib import suppress

import sympy as sp

from symqueue.symbolic.algebra.closing import closed, closed_form
from symqueue.symbolic.algebra.length import length
from symqueue.symbolic.algebra.normal_form import NO_FORM, cancelled
from symqueue.symbolic.algebra.poles import principal_parts
from symqueue.symbolic.algebra.signs import equal, size
from symqueue.symbolic.algebra.tidy import Positive, tidy
from symqueue.symbolic.calculus.expansion import written_coefficient
from symqueue.symbolic.nodes.coefficient import Coefficient
from symqueue.symbolic.nodes.deferred import at
from symqueue.symbolic.nodes.node import Node, series_form
from symqueue.symbolic.textbook.roots import Factors
from symqueue.symbolic.textbook.taylor import taylor_terms

# Empirical: the order and the length of a coefficient that is written out; the size of a generating function,
# and the first terms that may differ from its formula in n.
_HIGHEST_WRITTEN, _LONGEST_WRITTEN, _LARGEST, _MOST_EXCEPTIONS = 8, 70, 400, 4
_MOST_PRODUCTS = 60  # of its exponentials; with more, a coefficient is never short
_HIGHEST_ASKED = 40  # by doit
_LONGEST_SERIES = 10_000  # empirical: past this order, the formula in n is quicker than the series


def coefficient_formula(
    function: sp.Expr, z: sp.Symbol, positive: Positive = ()
) -> tuple[list[sp.Expr], Callable[[sp.Expr], sp.Expr]] | None:
    """For a rational function: its first coefficients, and a formula in n for the rest.

    A pole z0 adds minus the residue of function / z**(n + 1), which is a polynomial in n times z0**-n.
    """
    with suppress(*NO_FORM):
        factors, terms = Factors(function, z, positive), []
        field, index = factors.field, factors.index
        if not field.is_rational_in(factors.value, z):
            return None
        value = field.without_common_factor(factors.value, index)
        first = int(value.top.degrees()[index] - value.bottom.degrees()[index]) + 1
        for part in principal_parts(field, value, index):
            roots = factors.radicals(part.factor)
            if roots is None or 0 in roots or first > _MOST_EXCEPTIONS:
                return None
            weights = sp.Tuple(*(weight.expression() for _, weight in part.weights()))
            terms += [(root, weights.xreplace({z: root})[::-1]) for root in roots]
        head = [written_coefficient(value.expression(), z, k) for k in range(first)]

        def formula(n: sp.Expr) -> sp.Expr:
            total = sp.S.Zero
            for root, weights in terms:
                parts = (
                    w * sp.expand_func(sp.binomial(n + k, k)) / (-root) ** (k + 1)
                    for k, w in enumerate(weights)
                )
                total += cancelled(sp.Add(*parts)) * tidy(1 / root, *positive) ** n
            return total

        return None if None in head else (list(map(cancelled, head)), formula)
    return None


def _written_out(body: sp.Expr, z: sp.Symbol, order: int) -> sp.Expr | None:
    terms = taylor_terms(body, z, order, order + 1)
    return None if terms is None else terms[0]


@closed_form.register
def _coefficient(node: Coefficient, positive: Positive) -> sp.Expr | None:
    z, order = node.variable, node.operands[0]
    is_large = order.is_Integer and order > _LONGEST_SERIES
    is_small = order.is_Integer and order <= _HIGHEST_WRITTEN
    if size(node.body) > _LARGEST or (order.is_number and not (is_small or is_large)):
        return None
    body = closed(node.body, positive)
    if any(part.has(z) for part in body.atoms(Node)):
        return None
    if is_small:
        delays = sum(part.has(z) for part in body.atoms(sp.exp))
        is_special = any(part.has(z) for part in body.atoms(sp.expint, sp.uppergamma, sp.lowergamma, sp.erfc))
        if math.comb(delays + int(order), delays) > _MOST_PRODUCTS or (is_special and order > 1):
            return None
        written = _written_out(body, z, int(order))
        short = None if written is None else tidy(written, *positive)
        return short if short is not None and length(short) <= _LONGEST_WRITTEN else None
    found = coefficient_formula(body, z, positive) if order.is_integer and order.is_nonnegative else None
    if found is None:
        return None
    if is_large:
        return at(found[1], order)
    head = [(term, equal(order, sp.Integer(k))) for k, term in enumerate(found[0])]
    return sp.Piecewise(*head, (found[1](order), True))


@series_form.register
def _any_coefficient(node: Coefficient) -> sp.Expr | None:
    order = node.operands[0]
    if not (order.is_Integer and order <= _HIGHEST_ASKED):
        return None
    return _written_out(closed(node.body), node.variable, int(order))
