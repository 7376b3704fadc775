"""A formula as smooth pieces between its kinks."""

from functools import cache
from itertools import pairwise
from typing import Any

import sympy as sp

from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.nodes.kinks import linear_parts, own_switches, switches

Piece = tuple[sp.Expr, sp.Expr, sp.Expr]  # low, high, and the smooth expression between them
_MOST_PIECES = 400  # a cap on the pieces of one formula


def in_order(points: list[sp.Expr]) -> list[sp.Expr] | None:
    """The distinct points in order, or None if two cannot be compared."""
    if all(point.is_Number for point in points):
        return sorted(set(points))
    ordered: list[sp.Expr] = []
    for point in points:
        sides = [0 if point == other else sign_of(point - other) for other in ordered]
        if None in sides:
            return None
        if 0 not in sides:
            ordered.insert(sides.count(1), point)
    return ordered


def _inside(low: sp.Expr, high: sp.Expr) -> sp.Expr:
    if low == -sp.oo:
        return sp.S.Zero if high == sp.oo else high - 1
    return low + 1 if high == sp.oo else (low + high) / 2


@cache
def _compared(relation: type, side: int) -> sp.Basic:
    """SymPy takes long to compare even these, and a day has thousands of them."""
    return relation(side, 0)


def branch_around(part: Any, x: sp.Symbol, point: sp.Expr) -> sp.Basic | None:
    """The smooth expression that a switching operation equals around `point`."""

    def side(level: sp.Expr) -> int | None:
        return sign_of(sp.expand(level.xreplace({x: point})))

    if isinstance(part, sp.Min | sp.Max):
        best, wanted = part.args[0], 1 if isinstance(part, sp.Max) else -1
        for other in part.args[1:]:
            if side(other - best) is None:
                return None
            best = other if side(other - best) == wanted else best
        return best
    if isinstance(part, sp.floor | sp.ceiling):
        return part.xreplace({x: point})
    if isinstance(part, sp.frac | sp.Mod):
        dividend, modulus = part.args if isinstance(part, sp.Mod) else (part.args[0], sp.S.One)
        return dividend - modulus * sp.floor((dividend / modulus).xreplace({x: point}))
    found = side(part.lhs - part.rhs if isinstance(part, sp.Rel) else part.args[0])
    if found is None or isinstance(part, sp.DiracDelta | sp.KroneckerDelta):
        return None
    if isinstance(part, sp.Rel):
        return _compared(part.func, found)
    return found * part.args[0] if isinstance(part, sp.Abs) else part.func(found)


def pieces(
    expr: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, is_merged: bool = True, most: int = _MOST_PIECES
) -> list[Piece] | None:
    """`expr` on [low, high] as smooth pieces, or None when its kinks cannot be put in order.

    With `is_merged`, equal neighbours are joined, which hides another value at the one point between them.
    """
    parts = [
        part
        for part in expr.atoms(sp.Function, sp.Rel, sp.Min, sp.Max)
        if part.has(x) and own_switches(part, False)
    ]
    innermost = [part for part in parts if not any(arg.has(*parts) for arg in part.args)]
    if not innermost:
        return None if switches(expr, x) else [(low, high, expr)]
    points = [low, high]
    for switch in (
        switch for part in innermost for switch in own_switches(part, False) if switch.level.has(x)
    ):
        line = linear_parts(switch.level, x)
        if line is None:
            return None
        levels: Any = [0]
        if switch.stair:
            ends = [switch.level.subs(x, end) for end in (low, high)]
            if not all(end.is_comparable and end.is_finite for end in ends) or abs(ends[1] - ends[0]) > most:
                return None
            levels = range(sp.floor(min(ends)), sp.ceiling(max(ends)) + 1)
        points += [sp.expand((level - line[1]) / line[0]) for level in levels]
    points = [p for p in points if p in (low, high) or (sign_of(p - low) != -1 and sign_of(high - p) != -1)]
    ordered = in_order(points)
    if ordered is None or len(ordered) > most:
        return None
    found: list[Piece] = []
    for start, stop in pairwise(ordered):
        branches = {part: branch_around(part, x, _inside(start, stop)) for part in innermost}
        inner = (
            None
            if None in branches.values()
            else pieces(expr.xreplace(branches), x, start, stop, is_merged, most)
        )
        if inner is None:
            return None
        for piece in inner:
            found[-1:] = (
                [(found[-1][0], *piece[1:])]
                if is_merged and found and found[-1][2] == piece[2]
                else [*found[-1:], piece]
            )
    return found
