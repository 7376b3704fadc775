"""Preparing a formula for SymPy's polynomial routines."""

from collections.abc import Sequence
from functools import cmp_to_key
from typing import Any

import sympy as sp

_CANONICAL = cmp_to_key(sp.Basic.compare)


def assembled(kind: Any, parts: Sequence[sp.Expr]) -> sp.Expr:
    """`kind(*parts)`, a sum or a product, for parts that are known not to combine. It only sorts them."""
    numbers = [part for part in parts if part.is_Number and part is not kind.identity]
    return kind._from_args(
        [*numbers, *sorted((part for part in parts if not part.is_Number), key=_CANONICAL)]
    )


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
    if poly.is_Atom:
        return int(poly.is_Symbol and poly == x)
    if not (poly.is_Add or poly.is_Mul or poly.has(x)):
        return 0
    if poly.is_Pow:
        return int(poly.exp) * degree_of(poly.base, x)
    degrees = [degree_of(arg, x) for arg in poly.args]
    return sum(degrees) if poly.is_Mul else max(degrees)
