"""Putting a derived formula into the form that a textbook would print, at a bounded cost."""

from typing import Any

import sympy as sp

from symqueue.symbolic.algebra.signs import size

_LARGEST_TO_FACTOR = 400  # empirical: the size that SymPy still factors quickly


def _weight(expr: sp.Expr) -> float:
    """Length, with a surcharge for a leading minus and for a long numerator of mixed signs."""
    sums = [
        factor for factor in sp.Mul.make_args(expr) if factor.is_Add and len(factor.args) > 2 and expr.is_Mul
    ]
    is_negative = expr.is_Mul and expr.could_extract_minus_sign()
    return size(expr) * (3 if is_negative and sums else 1) + (1.5 if is_negative else 0)


def _in_powers(expr: sp.Expr) -> tuple[sp.Expr, dict[sp.Dummy, sp.Expr]]:
    """`masked`, with exp(-x), exp(x) and exp(2 x) as powers of one symbol."""
    bases: dict[sp.Expr, sp.Dummy] = {}
    plain, back = masked(expr)
    powers = {}
    for mask, part in back.items():
        count, rest = (
            part.as_base_exp()[1].as_coeff_Mul() if part.as_base_exp()[0] is sp.E else (sp.S.Zero, part)
        )
        if count.is_Integer and 0 < abs(count) <= 4:
            powers[mask] = bases.setdefault(sp.exp(rest), sp.Dummy("e")) ** count
    return plain.xreplace(powers), back | {mask: base for base, mask in bases.items()}


def masked(expr: sp.Expr, keep: Any = ()) -> tuple[sp.Expr, dict[sp.Dummy, sp.Expr]]:
    """`expr` with a symbol in place of each part that is not rational in symbols, and the way back.

    Parts that hold one of `keep` stay. SymPy's polynomial routines are slow, or wrong, on the others.
    """
    masks: dict[sp.Expr, sp.Dummy] = {}

    def walk(part: Any) -> sp.Expr:
        if part.is_Rational or part.is_Symbol:
            return part
        if part.is_Add or part.is_Mul or isinstance(part, sp.Tuple) or (part.is_Pow and part.exp.is_Integer):
            return part.func(*map(walk, part.args))
        return part if keep and part.has(*keep) else masks.setdefault(part, sp.Dummy("c"))

    return walk(expr), {mask: part for part, mask in masks.items()}


def degree_of(poly: sp.Expr, x: sp.Symbol) -> int:
    """The degree as written, without multiplying out."""
    if not poly.has(x):
        return 0
    if poly.is_Pow:
        return int(poly.exp) * degree_of(poly.base, x)
    degrees = [degree_of(arg, x) for arg in poly.args]
    return sum(degrees) if poly.is_Mul else max(degrees, default=1)


def _degree(expr: sp.Expr) -> int:
    if expr.is_Pow:
        return abs(int(expr.exp)) * _degree(expr.base)
    degrees = [_degree(arg) for arg in expr.args]
    return sum(degrees) if expr.is_Mul else max(degrees, default=int(expr.is_Symbol))


def _side(factor: sp.Expr, positive: tuple[sp.Expr, ...]) -> int:
    """The sign of a factor that is a multiple of one of `positive`, and otherwise 0."""
    tops = (sp.together(value).as_numer_denom()[0] for value in positive if value.free_symbols)
    ratios = [sp.cancel(factor / top) for top in tops if top.free_symbols == factor.free_symbols]
    return next((int(sp.sign(ratio)) for ratio in ratios if ratio.is_Number), 0)


def square_root(expr: sp.Expr, *positive: sp.Expr) -> sp.Expr:
    """The root of a tidied expression, with the squares of `positive` factors taken out."""
    expr = tidy(expr, *positive)
    bases = [factor.as_base_exp()[0] for factor in sp.Mul.make_args(expr)]
    masks = {base: sp.Dummy(positive=True) for base in bases if base.is_Add and _side(base, positive) > 0}
    return sp.sqrt(expr.xreplace(masks)).xreplace({mask: base for base, mask in masks.items()})


def _with_positive_factors(expr: sp.Expr, positive: tuple[sp.Expr, ...]) -> sp.Expr:
    """Flip each factor that is the negative of one known to be positive, or that frees a leading minus."""
    coefficient, rest = expr.as_coeff_Mul()
    factors = [list(factor.as_base_exp()) for factor in sp.Mul.make_args(rest)]
    flippable = [pair for pair in factors if pair[0].is_Add and pair[1].is_Integer]
    free = []
    for pair in flippable:
        side = _side(pair[0], positive)
        if side < 0:
            pair[0], coefficient = -pair[0], coefficient * (-1) ** pair[1]
        elif side == 0 and pair[1] % 2 and not pair[0].is_positive:
            free.append(pair)
    if coefficient < 0 and free:
        pair = max(free, key=lambda pair: (len(pair[0].args) < 3, pair[0].could_extract_minus_sign()))
        if len(pair[0].args) < 3 or not positive:
            pair[0], coefficient = -pair[0], -coefficient
    product = sp.Mul(*(base**power for base, power in factors))
    return (
        sp.Mul(coefficient, product, evaluate=False)
        if product.is_Add and coefficient != 1
        else coefficient * product
    )


def _multiplied_out(expr: sp.Expr) -> sp.Expr:
    """Expanded, with each denominator kept whole."""
    whole = {p.base: sp.Dummy() for p in expr.atoms(sp.Pow) if p.exp.is_negative and p.base.is_Add}
    plain, back = masked(expr.xreplace(whole))
    return sp.expand(plain).xreplace(back).xreplace({mask: base for base, mask in whole.items()})


def tidy(expr: sp.Expr, *positive: sp.Expr) -> sp.Expr:
    """The shortest of a few equal forms. Factors that are multiples of `positive` come out with its sign."""
    if expr.is_Atom or size(expr) > _LARGEST_TO_FACTOR or expr.has(sp.oo, -sp.oo, sp.nan, sp.zoo):
        return expr
    plain, back = _in_powers(expr)
    count = len(plain.free_symbols)
    # Empirical: the degree that factors quickly falls with the number of symbols.
    if count > 10 or _degree(plain) > (120 if count <= 2 else 40 if count <= 4 else 16):
        return expr
    factored = _with_positive_factors(sp.factor(sp.together(plain)).xreplace(back), positive)
    forms = [factored, _multiplied_out(expr), expr]
    if back:
        forms.append(sp.factor_terms(sp.powsimp(sp.expand_mul(factored, deep=False), combine="exp")))
    return min(forms, key=_weight)


def content_out(expr: sp.Expr) -> sp.Expr:
    """a/2 + b/2 as (a + b)/2, in each factor, so that it can cancel against another multiple of a + b."""
    return sp.Mul(*(sp.factor_terms(f) if f.is_Add else f for f in sp.Mul.make_args(expr)))


def completed_square(expr: sp.Expr) -> sp.Expr:
    """A quadratic as a square plus a remainder, in whichever symbol gives the shortest form."""
    forms = [sp.expand(expr)]
    for symbol in sorted(expr.free_symbols, key=str):
        poly = forms[0].as_poly(symbol)
        if poly is not None and poly.degree() == 2 and poly.LC().is_Rational and poly.LC() > 0:
            a, b, c = poly.all_coeffs()
            forms.append(a * sp.expand(symbol + b / (2 * a)) ** 2 + sp.factor(c - b**2 / (4 * a)))
    return min(reversed(forms), key=size)
