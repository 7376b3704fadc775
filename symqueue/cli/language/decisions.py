"""Comparisons and steps at plain numbers, decided by checked evaluation.

SymPy decides them from about a hundred digits, and takes ceiling(exp(x) - x) for 1 at x = 1e-200.
"""

from collections.abc import Sequence
from functools import partial, reduce
from typing import Any

import sympy as sp

from symqueue.symbolic.evaluation.evaluate import evaluate


def related(relation: Any, left: sp.Expr, right: sp.Expr) -> sp.Basic:
    if left.free_symbols or right.free_symbols or (left.is_Number and right.is_Number):
        return relation(left, right)
    return relation(evaluate(left - right, 1), 0)


def _floor(x: sp.Expr) -> sp.Expr:
    rough = evaluate(x, 3)
    if not rough.is_Float or abs(rough) > 10**1000:
        return sp.floor(x)
    nearest = sp.floor(sp.Rational(evaluate(x, len(str(int(rough))) + 3)) + sp.S.Half)
    return nearest - 1 if related(sp.Lt, x, nearest) else nearest


def _extreme(relation: Any, *numbers: sp.Expr) -> sp.Expr:
    return reduce(lambda best, other: other if related(relation, other, best) else best, numbers)


def _sign(x: sp.Expr) -> sp.Expr:
    rough = evaluate(x, 1)
    return sp.sign(rough if rough.is_Number else x)


_RULES: dict[Any, Any] = {
    sp.floor: _floor,
    sp.ceiling: lambda x: -_floor(-x),
    sp.Mod: lambda x, period: x - period * _floor(x / period),
    sp.sign: _sign,
    sp.Heaviside: lambda x, *at_zero: sp.Heaviside(_sign(x), *at_zero),
    sp.Max: partial(_extreme, sp.Gt),
    sp.Min: partial(_extreme, sp.Lt),
}


def applied(function: Any, arguments: Sequence[sp.Expr]) -> sp.Expr:
    is_open = any(argument.free_symbols for argument in arguments)
    is_plain = all(argument.is_Number for argument in arguments)
    return (function if is_open or is_plain else _RULES.get(function, function))(*arguments)
