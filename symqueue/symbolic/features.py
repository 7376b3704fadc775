"""What the shape of a summand or an integrand says about where its mass lies, and whether it oscillates."""

import sympy as sp
from flint import acb, arb
from sympy.simplify.fu import TR8

from symqueue.numerics.balls import Function, Value, ball, largest, power_of_two
from symqueue.numerics.landmarks import peaks, thinned
from symqueue.numerics.precision import working_bits
from symqueue.symbolic.node import Node
from symqueue.symbolic.program import Program, Variables
from symqueue.symbolic.signs import size

_WAVES = (sp.sin, sp.cos, sp.sinc, sp.besselj, sp.bessely)
_MOST_FEATURES = 24


def is_costly(expr: sp.Expr, x: sp.Symbol) -> bool:
    return any(part.has(x) for part in expr.atoms(Node, sp.Integral, sp.Sum, sp.Product))


def _is_wave(factor: sp.Expr, x: sp.Symbol) -> bool:
    if not factor.has(x):
        return False
    if isinstance(factor, _WAVES):
        return bool(
            factor.args[-1].is_polynomial(x)
            or (factor.args[-1].is_algebraic_expr(x) and _grows(factor.args[-1], x))
        )
    if isinstance(factor, sp.exp):
        return bool(sp.expand(factor.args[0]).as_independent(x, as_Add=True)[1].has(sp.I))
    return bool(factor.is_Pow and factor.exp.has(x) and factor.base.is_negative)


def _grows(expr: sp.Expr, x: sp.Symbol) -> bool:
    return bool(expr.as_coeff_exponent(x)[1].is_positive)


def steady_and_waves(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """`expr` as a sum of two parts. Each term of the second has exactly one oscillating factor."""
    if size(expr) > 400 or not any(_is_wave(part, x) for part in expr.atoms(sp.Function, sp.Pow)):
        return expr, sp.S.Zero
    terms = sp.Add.make_args(sp.expand_mul(TR8(sp.expand_mul(sp.expand_multinomial(expr)))))
    waves = [term for term in terms if sum(_is_wave(factor, x) for factor in sp.Mul.make_args(term)) == 1]
    return (sp.Add(*terms) - sp.Add(*waves), sp.Add(*waves)) if waves else (expr, sp.S.Zero)


def per_turn(waves: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Each term over the speed of its phase: the size of its integral over one oscillation."""
    terms = []
    for term in sp.Add.make_args(waves):
        wave = next(factor for factor in sp.Mul.make_args(term) if _is_wave(factor, x))
        terms.append(term / wave.args[-1].diff(x))
    return sp.Add(*terms)


def _features(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """Parts whose peaks a larger part could mask: each term of each sum, and each exponential."""
    found, waiting = [], [(expr, True)]
    while waiting and len(found) < _MOST_FEATURES:
        part, is_term = waiting.pop(0)
        if not part.has(x) or isinstance(part, Node | sp.Integral | sp.Sum | sp.Product | sp.Rel):
            continue
        if (is_term and not part.is_Add) or isinstance(part, sp.exp):
            factors = [
                f for f in sp.Mul.make_args(part) if f.has(x) and not is_costly(f, x) and not _is_wave(f, x)
            ]
            feature = sp.Mul(*factors)
            if feature not in found and not (feature.is_polynomial(x) and size(feature) < 6):
                found.append(feature)
        if not isinstance(part, sp.exp) or not part.args[0].is_polynomial(x):
            waiting += [(arg, part.is_Add or not isinstance(part, sp.Expr)) for arg in part.args]
    return found


class Landmarks:
    """Compiled: `between(low, high, *values)` gives mesh points around the narrow peaks in x."""

    def __init__(self, expr: sp.Expr, x: sp.Symbol, variables: Variables) -> None:
        self.features = [Program(feature, [*variables, x]) for feature in _features(expr, x)]

    def between(self, low: Value, high: Value | None, *values: Value) -> list[arb]:
        found = [peaks(lambda x, f=feature: f(*values, x), low, high) for feature in self.features]
        return thinned(point for points in found for point in points)


def decays(function: Function) -> bool:
    """Whether an oscillation dies away, as it must if a smooth cut-off is to give its integral or sum."""
    with working_bits(512):
        near, far = (
            largest(ball(function(acb(power_of_two(octave) * k + k))).abs_upper() for k in (3, 5, 7, 11, 13))
            for octave in (20, 160)
        )
        return bool(far.is_finite() and far <= near / 4)
