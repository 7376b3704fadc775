"""How long a formula reads. All the weights are empirical."""

from typing import Any

import sympy as sp

from symqueue.numerics.core.memo import exact_cache
from symqueue.symbolic.compiler.opaque import Opaque

_BRACKETS, _INNER_BRACKETS, _LEADING_MINUS, _EACH_DIGIT = 0.6, 1.6, 0.4, 0.08
_INNER_RATIO, _INNER_FRACTION = 3.2, 6  # such as lambda/mu, and one that holds a sum
_FURTHER_FRACTION, _COMMON_SYMBOL, _SPLIT_EXPONENTIAL, _SURD_BELOW = 0.5, 1.5, 2.5, 3


def _is_negative(number: sp.Expr) -> bool:
    """SymPy would deduce this anew for each rational."""
    return bool(number.p < 0 if number.is_Rational else number.is_negative)


def _is_below(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Number and _is_negative(factor.exp))


def _is_fraction(term: sp.Expr) -> bool:
    return term.as_coeff_Mul(rational=True)[0].q != 1 or any(map(_is_below, sp.Mul.make_args(term)))


def _is_surd(expr: sp.Expr) -> bool:
    return not expr.free_symbols and not expr.has(sp.Function, sp.NumberSymbol) and expr.has(sp.Pow)


def _numeral(whole: int) -> float:
    return 1 + _EACH_DIGIT * 0.3 * whole.bit_length()


def _product(expr: sp.Expr, in_fraction: bool, in_brackets: bool) -> float:
    number, rest = expr.as_coeff_Mul(rational=True)
    factors = [] if rest is sp.S.One else sp.Mul.make_args(rest)
    is_fraction, sums = _is_fraction(expr), [factor for factor in factors if factor.is_Add]
    is_deep = any(factor.as_base_exp()[0].is_Add for factor in factors)
    total = 0 if not (is_fraction and in_fraction) else _INNER_FRACTION if is_deep else _INNER_RATIO
    total += _numeral(number.p) if abs(number.p) != 1 or all(map(_is_below, factors)) else 0
    total += _numeral(number.q) if number.q != 1 else 0
    if any(isinstance(factor, sp.exp) for factor in factors) and any(part.has(sp.exp) for part in sums):
        total += _SPLIT_EXPONENTIAL
    if any(_is_below(factor) and factor.base.is_Add and _is_surd(factor.base) for factor in factors):
        total += _SURD_BELOW
    below = sum(map(_is_below, factors))
    for factor in factors:
        base, power = (factor.base, factor.exp) if factor.is_Pow else (factor, sp.S.One)
        is_root = power.is_Rational and (abs(power.p), power.q) == (1, 2)
        on_its_side = below if _is_below(factor) else len(factors) - below
        is_alone = is_fraction and on_its_side == 1 and abs(number.q if _is_below(factor) else number.p) == 1
        has_brackets = base.is_Add and not is_root and not (is_alone and power in (1, -1))
        total += 0 if power in (1, -1) else 1 if is_root else _length(power, False, False)
        total += _length(base, (is_fraction or in_fraction) and power.is_Number, in_brackets or has_brackets)
        total += 0 if not has_brackets else _INNER_BRACKETS if in_brackets else _BRACKETS
    return total


def _sum(expr: sp.Expr, in_fraction: bool, in_brackets: bool) -> float:
    tops = ({f.as_base_exp()[0] for f in sp.Mul.make_args(term) if not _is_below(f)} for term in expr.args)
    total = _COMMON_SYMBOL * any(part.is_Symbol for part in set.intersection(*tops))
    total += _FURTHER_FRACTION * max(sum(map(_is_fraction, expr.args)) - 1, 0)
    return total + sum(_length(term, in_fraction, in_brackets) for term in expr.args)


@exact_cache(4096)
def _length(expr: Any, in_fraction: bool, in_brackets: bool) -> float:
    if expr.is_Rational or expr.is_Mul or expr.is_Pow:
        return _product(expr, in_fraction, in_brackets)
    if expr.is_Add:
        return _sum(expr, in_fraction, in_brackets)
    if hasattr(expr, "printed_length"):
        return expr.printed_length
    parts = (expr.body,) if isinstance(expr, Opaque) else expr.args
    return 1 + sum(_length(part, False, False) for part in parts)


def length(expr: sp.Expr) -> float:
    """The number of symbols, with surcharges for what a book avoids, such as fractions in fractions."""
    is_negative = all(_is_negative(term.as_coeff_Mul()[0]) for term in sp.Add.make_args(expr))
    return _length(expr, False, False) + (_LEADING_MINUS if is_negative else 0)
