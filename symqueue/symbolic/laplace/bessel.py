"""Inverses in Bessel functions, of transforms that are rational in s and r = sqrt((s + c)**2 - a**2).

With y = (s + c - r) / a, the inverse of y**k / r is exp(-c t) I_k(a t), and that of y**k is k / t times it.
"""

from contextlib import suppress
from typing import NamedTuple

import sympy as sp

from symqueue.symbolic.algebra.conic import Conic
from symqueue.symbolic.algebra.fractions import Fraction
from symqueue.symbolic.algebra.normal_form import NO_FORM, FormulaField
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.algebra.tidy import square_root, tidy


class InPowers(NamedTuple):
    """A transform as y**order times `plain`, or times `over_root` / r, which are functions of y.

    If a**2 is negative, y is (r - s - c) / |a| and the functions are J_k.
    """

    y: sp.Symbol
    order: sp.Expr
    plain: sp.Expr
    over_root: sp.Expr
    centre: sp.Expr
    spread: sp.Expr
    kind: type

    def bessel(self, k: sp.Expr | int, t: sp.Expr) -> sp.Expr:
        return self.kind(self.order + k, self.spread * t, evaluate=False)


def _has_pole_off_the_cut(field: FormulaField, value: Fraction, s: sp.Symbol, root: int) -> bool:
    """A sum of powers of y has none, and nor has one over r."""
    bottom = field.lowest(value).bottom
    return (bottom / bottom.gcd(field.squares[root])).degrees()[field.generators[s]] > 0


def in_powers(transform: sp.Expr, s: sp.Symbol, is_finite: bool = False) -> InPowers | None:
    """With `is_finite`, None unless one of its two functions is a sum of powers of y."""
    powers = [f for f in sp.Mul.make_args(transform) if f.is_Pow and f.exp.free_symbols and f.base.has(s)]
    rest = sp.Mul(*(factor for factor in sp.Mul.make_args(transform) if factor not in powers))
    with suppress(*NO_FORM):
        field = FormulaField(rest, *(power.base for power in powers))
        value, bases = field.element(rest), [field.element(power.base) for power in powers]
        moving = [k for part, k in field.generators.items() if part.has(s) and part != s]
        if (
            len(moving) != 1
            or moving[0] not in field.squares
            or (not transform.is_algebraic_expr(s) and not powers)
        ):
            return None
        if is_finite and s in field.generators and _has_pole_off_the_cut(field, value, s, moving[0]):
            return None
        conic = Conic.of(field, field.index(field.generator(s)), moving[0]) if s in field.generators else None
        if conic is None or conic.q == 0:
            return None
        in_w, w = [conic.in_w(value), conic.in_w(value * conic.r)], field.index(conic.w)
        if is_finite and all(len(field.coefficients(part.bottom, w)) > 1 for part in in_w):
            return None
        if not (side := sign_of(conic.q.expression())):
            return None
        y, slope = sp.Dummy("y"), conic.slope.expression()
        spread = square_root(side * conic.q.expression()) / slope

        def in_y(part: Fraction) -> sp.Expr:
            return part.expression().xreplace({field.part(w): side * slope * spread * y})

        scales = [tidy(in_y(conic.in_w(base)) / y) for base in bases]
        if sp.Tuple(*scales, *(power.exp for power in powers)).has(y, s) or not all(
            c.is_positive for c in scales
        ):
            return None
        scale = sp.Mul(*(c**power.exp for c, power in zip(scales, powers, strict=True)))
        order, centre = sp.Add(*(power.exp for power in powers)), (conic.centre / conic.slope).expression()
        plain, over_root = scale * in_y(in_w[0]), scale * in_y(in_w[1]) / slope
        return InPowers(y, order, plain, over_root, centre, spread, sp.besseli if side > 0 else sp.besselj)
    return None


def _terms(function: sp.Expr, y: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr]] | None:
    """The coefficients and powers of a sum of powers of y."""
    if any(p.exp.is_negative and p.base.is_Add and p.base.has(y) for p in function.atoms(sp.Pow)):
        return None
    constant, moving = function.as_independent(y, as_Add=False)
    collected = sp.collect(sp.expand(moving), y, evaluate=False)
    return [(constant * weight, power.as_coeff_exponent(y)[1]) for power, weight in collected.items()]


def bessel_inverse(transform: sp.Expr, s: sp.Symbol, t: sp.Expr) -> sp.Expr | None:
    """The inverse less any impulses, if it takes finitely many Bessel functions."""
    form = in_powers(transform, s, is_finite=True)
    if form is None:
        return None
    for function, is_plain in ((form.plain, True), (form.over_root, False)):
        terms = _terms(function, form.y)
        if terms is not None:
            total = sp.S.Zero
            for weight, k in terms:
                weight *= (form.order + k) / t if is_plain else 1
                total += weight * form.kind(form.order + k, form.spread * t)
            return sp.exp(-form.centre * t) * total
    return None
