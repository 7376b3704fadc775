"""Deciding signs and zeros, quickly or not at all."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import singledispatch
from typing import Any

import sympy as sp
from flint import acb
from sympy.functions.elementary.hyperbolic import HyperbolicFunction
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from symqueue.errors import SymqueueError
from symqueue.numerics.core.balls import ball, may_be_zero, sign
from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import algebra_checkpoint, job, refine, working_bits
from symqueue.numerics.integration.limits import Unbounded
from symqueue.symbolic.algebra.identities import is_identically_zero
from symqueue.symbolic.compiler.opaque import Opaque
from symqueue.symbolic.compiler.program import Program

_LARGEST_TO_EXPAND = 600  # empirical: sizes at which SymPy still multiplies out, or rewrites, quickly
_LARGEST_TO_SIMPLIFY = 60
_LARGEST_FOR_SIGNS = 200  # empirical: the size that is put over one denominator to see its sign
_HIGHEST_EXPANDED = 60  # empirical: the sum of the powers that are multiplied out
_LONGEST_OPENED_SUM = 100  # empirical: the terms of a sum that is written out to prove it zero
_POSITIVE = sp.Dummy(positive=True).assumptions0
_TRANSPARENT = (sp.exp, sp.log, sp.gamma, TrigonometricFunction, HyperbolicFunction)


def size(expr: sp.Basic, most: int = 10_000) -> int:
    """The number of nodes in the expression's tree, counted no further than `most`."""
    count, waiting = 0, [expr]
    while waiting and count < most:
        count += 1
        waiting.extend(waiting.pop().args)
    return count


def _expands_safely(expr: sp.Expr) -> bool:
    exponents = [abs(p.exp) for p in expr.atoms(sp.Pow) if p.exp.is_Rational and p.base.is_Add]
    is_huge = any(
        p.exp.is_Pow or (p.exp.is_Number and abs(p.exp) > 10**4)
        for p in expr.atoms(sp.Pow)
        if p.base.is_Number
    )
    return not is_huge and size(expr) <= _LARGEST_TO_EXPAND and sum(exponents) <= _HIGHEST_EXPANDED


@singledispatch
def plain_form(expr: sp.Expr) -> sp.Expr | None:
    """An equal expression that algebra can work on, for a node or an integral that has one."""
    return None


def _hides_a_number(function: sp.Expr) -> bool:
    return (
        not isinstance(function, _TRANSPARENT)
        and not function.free_symbols
        and function.has(sp.UnevaluatedExpr)
    )


@exact_cache(256)
def _sample_signs(expr: sp.Expr) -> frozenset[int]:
    """The signs, other than 0, that a formula in positive symbols is seen to take at two points.

    They cost far less than the algebra that they show to be in vain. The symbols are large and rising at one
    point, and small and falling at the other.
    """
    if not expr.free_symbols or not is_elementary(expr) or expr.has(sp.UnevaluatedExpr, Opaque):
        return frozenset()
    symbols, signs = sorted(expr.free_symbols, key=lambda x: x.name), set()
    if all(x.assumptions0.items() <= _POSITIVE.items() for x in symbols):
        with job(), suppress(SymqueueError, Unbounded):
            program = Program(expr, symbols)
            for side in (1, -1):
                value = ball(program(*(acb(17 * k + 20) ** side for k in range(len(symbols)))))
                signs.add(sign(value) if value.imag.is_zero() else None)
    return frozenset(side for side in signs if side)


def is_zero(expr: sp.Expr) -> bool:
    """True when a bounded amount of algebra proves that `expr` is zero."""
    algebra_checkpoint()
    if _sample_signs(expr):
        return False
    if expr.has(sp.UnevaluatedExpr):
        if not expr.free_symbols and _is_visibly_not_zero(expr):
            return False
        # With its argument laid open, a step would be decided by SymPy's floats.
        steps = expr.atoms(sp.Function, sp.Min, sp.Max)
        expr = expr.xreplace({f: sp.Dummy() for f in steps if _hides_a_number(f)})
    for _ in range(8):
        opened = {part: plain for part in expr.atoms(sp.Expr) if (plain := plain_form(part)) is not None}
        if not opened:
            break
        expr = expr.xreplace(opened)
    if expr == 0:
        return True
    if not _expands_safely(expr) or expr.has(sp.Integral, sp.Product, sp.nan, sp.zoo):
        return False
    expr = expr.replace(_is_short_sum, lambda total: total.doit(deep=False))
    if expr.has(sp.Sum) or not _expands_safely(expr):
        return False
    if not expr.free_symbols and _is_visibly_not_zero(expr):
        return False
    # SymPy takes acos(1 - 1e-60) for zero, on the word of evalf. So it may not look inside such numbers.
    opaque = [f for f in expr.atoms(sp.Function) if not f.free_symbols and not isinstance(f, _TRANSPARENT)]
    expr = expr.xreplace({f: sp.Dummy() for f in opaque})
    if expr.free_symbols and is_identically_zero(expr):
        return True
    numerator = sp.expand(sp.together(expr).as_numer_denom()[0])
    if numerator == 0 or sp.expand(sp.expand_log(sp.expand_func(numerator), factor=True)) == 0:
        return True
    if size(expr) > _LARGEST_TO_SIMPLIFY:
        return False
    if sp.expand(sp.together(expr.rewrite(sp.exp)).as_numer_denom()[0]) == 0:
        return True
    is_algebraic = (
        not expr.free_symbols and not expr.atoms(sp.Function, sp.NumberSymbol) and expr.is_algebraic
    )
    degree = math.prod(power.exp.q for power in expr.atoms(sp.Pow) if power.exp.is_Rational)
    return bool(is_algebraic and degree <= 64 and sp.minimal_polynomial(expr, polys=True).TC() == 0)


def _is_visibly_not_zero(expr: sp.Expr) -> bool:
    if expr.has(sp.Integral, sp.Sum, sp.Product, sp.Limit) or any(
        isinstance(part, Opaque) for part in sp.preorder_traversal(expr)
    ):
        return False  # a node is too costly to evaluate again
    with job(), working_bits(512 + 2 * scales_of(expr)), suppress(SymqueueError, Unbounded):
        return not may_be_zero(Program(expr)())
    return False


def _is_short_sum(expr: sp.Basic) -> bool:
    if not isinstance(expr, sp.Sum) or len(expr.limits) > 1:
        return False
    count = expr.limits[0][2] - expr.limits[0][1]
    return bool(count.is_Integer and count < _LONGEST_OPENED_SUM)


def _takes_both_signs(expr: sp.Expr) -> bool:
    return not expr.is_Atom and len(_sample_signs(expr)) == 2


def _assumed_sign(expr: sp.Expr) -> int | None:
    return (
        0 if expr.is_zero else 1 if expr.is_extended_positive else -1 if expr.is_extended_negative else None
    )


def _sign_by_algebra(expr: sp.Expr) -> int | None:
    side = _assumed_sign(expr)
    if side is not None or size(expr) >= _LARGEST_FOR_SIGNS:
        return side
    side = _assumed_sign(sp.factor_terms(sp.together(expr)))
    return 0 if side is None and _expands_safely(expr) and sp.expand(expr) == 0 else side


def sign_of(expr: sp.Expr) -> int | None:
    """1, 0 or -1, or None when the sign depends on symbols or cannot be decided."""
    if expr.is_Rational:
        return (expr.p > 0) - (expr.p < 0)
    algebra_checkpoint()
    if expr.is_Number:
        return None if expr is sp.nan else int(sp.sign(expr))
    if expr.free_symbols:
        return None if _takes_both_signs(expr) else _sign_by_algebra(expr)
    try:
        with job():
            program = Program(expr)
            value = refine(lambda: ball(program()), 1, lambda: is_zero(expr), effort=0.04)
            return sign(value) if value.imag.contains(0) else None
    except (SymqueueError, Unbounded):
        return None


def at_least(left: sp.Expr, right: sp.Expr) -> sp.Basic:
    """The condition left >= right, as true or false when that can be decided."""
    if left.is_Rational and right.is_Rational:
        return sp.true if left.p * right.q >= right.p * left.q else sp.false
    if left == right:
        return sp.true
    if _takes_both_signs(left - right):
        return sp.Ge(left, right, evaluate=False)
    side = sign_of(left - right)
    if side is not None:
        return sp.true if side >= 0 else sp.false
    if (left - right).is_nonnegative:
        return sp.true
    return sp.Ge(left, right) if (left - right).free_symbols else sp.Ge(left, right, evaluate=False)


def below(left: sp.Expr, right: sp.Expr) -> sp.Basic:
    """The condition left < right."""
    return at_least(left, right).negated


def when(condition: sp.Basic, value: Callable[[], Any], otherwise: Callable[[], Any]) -> sp.Expr:
    """A `Piecewise` that builds only the branches that may apply."""
    if condition in (sp.true, sp.false):
        return sp.S(value() if condition else otherwise())
    return sp.Piecewise((value(), condition), (otherwise(), True))


def equal(left: sp.Expr, right: sp.Expr) -> sp.Basic:
    side = sign_of(left - right)
    return sp.Eq(left, right) if side is None else sp.S(side == 0)


def all_of(conditions: Iterable[sp.Basic]) -> sp.Basic:
    """The conjunction, with only the strongest of bounds such as a > 1, a >= 1 and a > 2."""
    conditions = [condition for condition in conditions if condition is not sp.true]
    if not conditions:
        return sp.true
    others, strongest = [], dict[tuple, tuple]()
    for part in sp.And.make_args(sp.And(*conditions)):
        if not (isinstance(part, sp.Rel) and part.rel_op[0] in "<>" and part.rhs.is_Rational):
            others.append(part)
            continue
        side = 1 if part.rel_op[0] == ">" else -1
        strength = side * part.rhs, "=" not in part.rel_op
        if (part.lhs, side) not in strongest or strength > strongest[part.lhs, side][0]:
            strongest[part.lhs, side] = strength, part
    return sp.And(*others, *(part for _, part in strongest.values()))


def is_whole(x: sp.Expr) -> sp.Basic:
    return sp.Eq(x, sp.floor(x)) if x.is_integer is None else sp.S(x.is_integer)


def zero() -> sp.Expr:
    """The commonest branch of `when`."""
    return sp.S.Zero


def is_elementary(expr: sp.Expr) -> bool:
    """Whether ball arithmetic gives useful bounds on `expr` over a wide interval, at any magnitude."""
    simple = (sp.exp, sp.log, sp.sin, sp.cos, sp.Abs, sp.tanh, sp.atan, sp.sinh, sp.cosh)
    if isinstance(expr, sp.Atom | sp.CRootOf | sp.UnevaluatedExpr):
        return True
    is_simple = isinstance(expr, (sp.Add, sp.Mul, sp.Pow, sp.Max, sp.Min, *simple))
    return is_simple and all(map(is_elementary, expr.args))


def octaves_of(expr: sp.Basic) -> int:
    """How far from 1 the numbers in it lie."""
    sizes = [abs(number.p.bit_length() - number.q.bit_length()) for number in expr.atoms(sp.Rational)]
    inner = (part for node in expr.atoms(Opaque) for part in (node.body, *node.operands))
    return max([0, *sizes, *map(octaves_of, inner)])


def scales_of(expr: sp.Basic) -> int:
    """log2 of a generous bound on how far from 1 the numbers in `expr` could put its features."""
    numbers, waiting = set(), [expr]
    while waiting:
        for part in sp.preorder_traversal(waiting.pop()):
            if part.is_Rational:
                numbers.add(max(part.p.bit_length(), part.q.bit_length()))
            elif isinstance(part, sp.exp) and part.args[0].is_Number:
                numbers.add(2 * int(abs(part.args[0])))
            waiting += [part.body, *part.operands] if isinstance(part, Opaque) else []
    return min(3 * max(numbers, default=0), 20_000)
