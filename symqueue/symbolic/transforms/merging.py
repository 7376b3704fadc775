"""A function of several roots in heavy traffic, where one tends to 0 and the rest stay."""

from collections.abc import Callable
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from symqueue.symbolic.algebra.closing import closed
from symqueue.symbolic.algebra.polynomials import degree_of
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.algebra.tidy import Positive, tidy
from symqueue.symbolic.calculus.half_plane import OverZeros
from symqueue.symbolic.limits.late import NEGLIGIBLE, critical_form
from symqueue.symbolic.limits.roots import root_series, usual_start
from symqueue.symbolic.nodes.kinks import linear_parts
from symqueue.symbolic.nodes.node import local_series, no_series, replaced
from symqueue.symbolic.nodes.roots import (
    DividedDifference,
    OverRoots,
    PolynomialRoot,
    ProductOverRoots,
    SumOverRoots,
)
from symqueue.symbolic.textbook.taylor import taylor_terms
from symqueue.symbolic.transforms.domains import HALF_PLANE
from symqueue.symbolic.transforms.finder import X
from symqueue.symbolic.transforms.nodes import PRODUCT, SUM, OverInnerZeros, series_over

_KINDS = {SumOverRoots: "sum", ProductOverRoots: "product", DividedDifference: "difference"}


class _Rest(sp.Function):
    """`_Rest(node, f, kind)`: the sum or the product of f(X) at all the node's roots but one."""

    is_commutative = True

    @classmethod
    def eval(cls, *args: Any) -> None:
        return None


def _nearest(node: OverRoots | OverZeros) -> sp.Expr:
    x = node.variable
    if isinstance(node, OverZeros):
        return OverZeros((x, *node.body[1:]), x, Str("last"))
    first, last = node.operands
    return PolynomialRoot(node.body[1], x, last if first == 1 else first)


def _count(node: OverRoots | OverZeros) -> int:
    if isinstance(node, OverZeros):
        return degree_of(node.body[2], node.variable)
    return int(node.operands[1] - node.operands[0]) + 1


def _equation(node: OverRoots | OverZeros) -> sp.Lambda:
    return sp.Lambda(node.variable, node.body[1])


@critical_form.register(OverRoots)
@critical_form.register(OverZeros)
def _split(
    node: OverRoots | OverZeros, h: sp.Symbol, error: sp.Symbol, is_fine: bool, positive: Positive
) -> sp.Expr | None:
    kind = node.operands[0].name if isinstance(node, OverZeros) else _KINDS[type(node)]
    function, x, root = node.body[0], node.variable, _nearest(node)
    if node == root or not node.body[1].has(h) or usual_start(root, _equation(node), h, positive) != 0:
        return None
    own = replaced(function, {x: root})
    if kind == "last" or _count(node) == 1:
        return own
    if kind in ("sum", "product"):
        rest = _Rest(node, replaced(function, {x: X}), sp.Integer(kind == "sum"))
        return own + rest if kind == "sum" else own * rest
    is_left = isinstance(node, OverZeros) or node.operands[0] == 1
    if kind == "difference" and not (is_left and _dies_out(function, x, h)):
        return None
    return own / _Rest(node, root - X, sp.S.Zero) + (error * h**NEGLIGIBLE if kind == "difference" else 0)


def _dies_out(function: sp.Expr, x: sp.Symbol, h: sp.Symbol) -> bool:
    """Whether it is a rational function times exp(x t), at a time t that grows as 1/h."""
    growths = [factor for factor in sp.Mul.make_args(function) if isinstance(factor, sp.exp)]
    line = linear_parts(growths[0].args[0], x) if len(growths) == 1 else None
    if line is None or line[1] != 0 or not (function / growths[0]).is_rational_function(x, h):
        return False
    return sign_of(tidy(line[0] * h).subs(h, 0)) == 1


def _at_the_border(node: OverRoots | OverZeros, h: sp.Symbol) -> Callable[[sp.Expr, Str], sp.Expr]:
    """From a function of X to its sum or product over the other roots, at h = 0."""
    equation, count = replaced(node.body[1], {h: sp.S.Zero, node.variable: X}), _count(node) - 1
    if isinstance(node, OverZeros):
        mirrored, name = replaced(equation, {X: -X}), Str(HALF_PLANE.name)
        return lambda f, kind: OverInnerZeros((replaced(f, {X: -X}), mirrored), X, name, count, kind)
    line = sp.Poly(equation, X)
    line = line.exquo(sp.Poly(X ** line.monoms()[-1][0], X))
    ends = (1, count) if node.operands[0] == 1 else (line.degree() - count + 1, line.degree())

    def over(function: sp.Expr, kind: Str) -> sp.Expr:
        if not function.has(X):
            return function * count if kind == SUM else function**count
        return closed(
            (SumOverRoots if kind == SUM else ProductOverRoots)((function, line.as_expr()), X, *ends)
        )

    return over


@local_series.register
def _rest(part: _Rest, h: sp.Symbol, count: int, positive: Positive) -> sp.Expr:
    """Each of those roots is simple, so it has a series whose terms are functions of its start."""
    node, function, is_sum = part.args
    equation, root = replaced(node.body[1], {node.variable: X}), X
    steepness = replaced(equation.diff(X), {h: sp.S.Zero})
    for k in range(1, count):
        terms = taylor_terms(replaced(equation, {X: root}), h, k, k + 1, positive)
        if terms is None:
            raise no_series(node, "its equation has none")
        root -= tidy(terms[0] / steepness) * h**k
    kind, moved = SUM if is_sum else PRODUCT, replaced(function, {X: root})
    return series_over(moved, kind, _at_the_border(node, h), h, count, positive)


@local_series.register
def _last(node: OverZeros, h: sp.Symbol, count: int, positive: Positive) -> sp.Expr:
    if node == _nearest(node) and usual_start(node, _equation(node), h, positive) == 0:
        return root_series(node, _equation(node), h, count, positive)
    return local_series.dispatch(sp.Sum)(node, h, count, positive)
