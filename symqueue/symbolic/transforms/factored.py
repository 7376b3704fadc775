"""A formula as a product of irreducible factors, each a polynomial in its variable and in some leaves."""

from typing import NamedTuple

import sympy as sp

from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import Declined
from symqueue.symbolic.algebra.normal_form import NO_FORM, FormulaField
from symqueue.symbolic.algebra.polynomials import masked
from symqueue.symbolic.transforms.finder import X

_MOST_WORK = 10**7  # empirical


class Factored(NamedTuple):
    """The `constant` is free of `X`. A power is negative below the line."""

    constant: sp.Expr
    factors: tuple[tuple[sp.Expr, int], ...]


@exact_cache(64)
def factored(expr: sp.Expr) -> Factored:
    try:
        field = FormulaField(expr, most_work=_MOST_WORK)
        value = field.element(expr)
    except NO_FORM:
        raise Declined("the transform is too long to be put over one denominator") from None
    constant, factors = sp.S.One, []
    for polynomial, side in ((value.top, 1), (value.bottom, -1)):
        number, found = polynomial.factor()
        constant *= sp.Rational(int(number.p), int(number.q)) ** side
        for factor, power in ((field.written(factor), side * int(power)) for factor, power in found):
            constant *= 1 if factor.has(X) else factor**power
            factors += [(factor, power)] * factor.has(X)
    return Factored(constant, tuple(factors))


def moving_leaves(factor: sp.Expr) -> list[sp.Expr]:
    """The parts in `X` that are not rational."""
    return [leaf for leaf in masked(factor)[1].values() if leaf.has(X)]
