"""A typical point for the symbols of a formula. It only picks among equal forms, as 1 - rho or rho - 1."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

import sympy as sp
from sympy.core.function import AppliedUndef

# Empirical: at a typical point, the value of a symbol, the others that it may take, and those of whole ones.
_TYPICAL, _OTHER_VALUES, _TYPICAL_COUNT, _TYPICAL_INDEX = 0.3, (0.02, 5.0, 0.001), 3.0, 0.05


def rough_value(part: sp.Expr, point: dict[sp.Expr, float]) -> float:
    """A rough one. A transform is below 1 to the right of 0, and above 1 to the left."""
    if part.is_Symbol and part.is_integer:
        return _TYPICAL_INDEX if part.is_Dummy else _TYPICAL_COUNT
    if part.is_Symbol:
        return point.get(part, _TYPICAL)
    with suppress(ArithmeticError, TypeError, ValueError):
        if part.is_Rational or part.is_NumberSymbol:
            return float(part)
        if part.is_Add or part.is_Mul:
            return (sum if part.is_Add else math.prod)(rough_value(arg, point) for arg in part.args)
        if part.is_Pow or isinstance(part, sp.exp):
            return math.pow(*(rough_value(arg, point) for arg in part.as_base_exp()))
    if isinstance(part, AppliedUndef):
        return 1.5 if part.args[0].could_extract_minus_sign() else 0.9
    return _TYPICAL / 2


def geometric_gaps(formula: sp.Expr) -> Iterator[sp.Expr]:
    """1 - x/y for each power (x/y)**n, since a book takes the ratio of a geometric law to be below 1."""
    for part in sp.preorder_traversal(formula):
        is_geometric = part.is_Pow and any(not n.is_Dummy for n in part.exp.free_symbols)
        if is_geometric and part.base.is_Mul and sp.denom(part.base).free_symbols:
            yield part.base - 1 if part.exp.could_extract_minus_sign() else 1 - part.base


def typical_point(formula: sp.Expr, margins: Iterable[sp.Expr]) -> dict[sp.Expr, float]:
    """Small values for the symbols, changed one at a time to make as many of the margins positive as can be.

    They rise a little in the order of the symbols, so that b - a is written where nothing speaks for a - b.
    """
    free = sorted((x for x in formula.free_symbols if not x.is_Dummy), key=sp.default_sort_key)
    point, met = {x: _TYPICAL * (1 + k / 64) for k, x in enumerate(free, 1)}, list[sp.Expr]()
    for margin in dict.fromkeys(margins):
        symbols = dict.fromkeys(x for x in sp.preorder_traversal(margin) if x.is_Symbol)
        for change in [{}, *({x: value} for value in _OTHER_VALUES for x in symbols)]:
            if all(rough_value(expr, point | change) > 0 for expr in (margin, *met)):
                point, met = point | change, [*met, margin]
                break
    return point
