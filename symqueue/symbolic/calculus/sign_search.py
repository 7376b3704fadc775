"""Searching for a time at which a function of time is negative."""

from collections.abc import Callable
from itertools import pairwise

import sympy as sp
from flint import acb, arb, fmpq

from symqueue.errors import SymqueueError
from symqueue.numerics.core.balls import Value, midpoint, power_of_two, real_sign, sign
from symqueue.numerics.core.precision import job
from symqueue.numerics.integration.limits import Unbounded
from symqueue.numerics.search.zeros import sign_changes
from symqueue.symbolic.algebra.signs import at_least, is_elementary
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.peaks import Landmarks, is_costly
from symqueue.symbolic.compiler.program import Program
from symqueue.symbolic.nodes.kinks import Kinks

_SPECIAL = (sp.expint, sp.Ei, sp.uppergamma, sp.lowergamma, sp.erf, sp.erfc, sp.besselk, sp.besseli, sp.hyper)


def first_negative(
    expr: sp.Expr, t: sp.Symbol, scale: sp.Expr = sp.S.One, is_smooth: bool = False
) -> sp.Float | None:
    """A time, the earliest found, at which `expr` is certainly negative; None if the search finds none.

    The search visits a grid on the scale given, every piece, and the troughs and peaks that it can see.
    If it `is_smooth`, as a transform is, and holds a special function, the grid has to do.
    It is evidence and no proof, and it finds nothing where other symbols or undefined functions are free.
    """
    if (
        expr.free_symbols - {t}
        or scale.free_symbols
        or expr.atoms(sp.core.function.AppliedUndef)
        or expr.is_nonnegative
    ):
        return None
    with job():
        function, unit = Program(expr, [t]), midpoint(Program(scale)())
        if is_elementary(expr) and real_sign(function(acb(arb(0).union(power_of_two(2**12))))) == 1:
            return None
        # An empirical grid: even near the scale, geometric beyond it, and shorter for a costly function.
        points = [unit * fmpq(2 * k + 1, 8) for k in range(96)]
        points += [unit * fmpq(3, 2) ** k for k in range(-40, 16 if is_costly(expr, t) else 120, 2)]
        kinks = [fmpq(0), *map(midpoint, Kinks(expr, t, []).between(fmpq(0), None))]
        points += [
            a + (b - a) * fmpq(k, 1024)
            for a, b in pairwise([*kinks, 2 * kinks[-1] + unit])
            for k in (1, 512, 1023)
        ]
        if is_costly(expr, t) or (is_smooth and expr.has(*_SPECIAL)):
            points = [point for point in points if point < 1000 * unit]
        else:
            points += [
                *map(midpoint, Landmarks(expr, t, []).between(fmpq(0), None)),
                *_turning_points(expr, t),
            ]
        for point in sorted(points):
            if _is_negative(function, point):
                return sp.Float(float(arb(point)), 6)
    return None


def holds_always(margin: sp.Expr, t: sp.Symbol, scale: sp.Expr) -> sp.Basic:
    """The condition margin >= 0 for all t > 0: decided by a search, or left as an inequality in t."""
    margin = tidy(margin)
    if not margin.has(t) or margin.free_symbols - {t} or margin.atoms(sp.core.function.AppliedUndef):
        return at_least(margin, sp.S.Zero)
    return sp.S(first_negative(margin, t, scale) is None)


def _turning_points(expr: sp.Expr, t: sp.Symbol) -> list[fmpq]:
    try:
        slope = Program(expr.diff(t), [t])
        return [midpoint(point) for point in sign_changes(slope, fmpq(0), None, is_elementary(expr))]
    except (SymqueueError, Unbounded):
        return []


def _is_negative(function: Callable[[Value], Value], point: fmpq) -> bool:
    try:
        value = function(point)
    except Unbounded:
        return False
    return sign(value) == -1 or (isinstance(value, acb) and value.is_finite() and not value.imag.contains(0))
