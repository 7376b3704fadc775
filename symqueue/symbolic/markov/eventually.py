"""What a formula in a level n becomes as n grows, and from which level on. Each step is a proof."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_poly

from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.markov.reach import Irregular
from symqueue.symbolic.algebra.signs import sign_of

Switch = tuple[sp.Basic, sp.Expr, Callable[[int], Any]]  # a part, a gap, and the part by the sign of the gap
_ROUGH = (
    sp.Rel,
    sp.Min,
    sp.Max,
    sp.Abs,
    sp.sign,
    sp.Heaviside,
    sp.KroneckerDelta,
    sp.floor,
    sp.ceiling,
    sp.Mod,
)
_NEAR = 3  # levels at which a polynomial in symbols is tried, to see that its terms all have one sign


def _switches(part: Any) -> list[Switch]:
    if isinstance(part, sp.Rel):
        return [(part, part.lhs - part.rhs, lambda side: part.func(side, 0))]
    if isinstance(part, sp.KroneckerDelta):
        return [(part, part.args[0] - part.args[1], lambda side: sp.S(int(side == 0)))]
    if isinstance(part, sp.Abs):
        return [(part, part.args[0], lambda side: side * part.args[0])]
    if isinstance(part, sp.sign | sp.Heaviside):
        return [(part, part.args[0], lambda side: part.func(side, *part.args[1:]))]

    def between(first: sp.Expr, second: sp.Expr) -> Switch:
        def without_loser(side: int) -> sp.Expr:
            loser = first if (side > 0) == isinstance(part, sp.Min) else second
            return part.func(*(arg for arg in part.args if arg != loser))

        return part, first - second, without_loser

    return (
        [between(*pair) for pair in combinations(part.args, 2)] if isinstance(part, sp.Min | sp.Max) else []
    )


def switch_in(expr: sp.Basic, n: sp.Symbol) -> Switch | None:
    """One whose gap is a rational function of n."""
    parts = sorted((part for part in expr.atoms(*_ROUGH) if part.has(n)), key=sp.default_sort_key)
    found = (switch for part in parts for switch in _switches(part))
    return next((s for s in found if s[1].has(n) and s[1].is_rational_function(n)), None)


def _past_roots(poly: sp.Poly, least: int) -> int:
    """A level from which it is not 0."""
    (_, *rest), n = poly.all_coeffs(), poly.gen
    numbers = [
        sp.cancel(c / poly.LC()) if c.free_symbols or not poly.LC().is_Rational else c / poly.LC()
        for c in rest
    ]
    if all(c.is_Rational for c in numbers):
        monic = fmpq_poly([*(fmpq(c.p, c.q) for c in reversed(numbers)), 1])
        roots = [root.real for root, _ in monic.complex_roots() if root.imag.is_zero()]
        return max([least, *(int(root.upper().floor().unique_fmpz()) + 1 for root in roots)])
    # By Cauchy's bound for other numbers, and by the signs of its terms for symbols.
    bound = [] if poly.free_symbols != {n} else [int(sum(abs(c).evalf() for c in numbers)) + 2]
    for level in (*range(least, least + _NEAR), *bound):
        signs = [sign_of(c) for c in poly.shift(level).all_coeffs()]
        if signs[-1] and set(signs) <= {0, signs[-1]}:
            return level
    raise Irregular(f"cannot tell from which level on {poly.as_expr()} keeps its sign; put in numbers")


def final_sign(gap: sp.Expr, n: sp.Symbol, least: int = 0) -> tuple[int, int]:
    """The sign of a rational function from some level on, and that level."""
    side, level = 1, least
    for part in gap.as_numer_denom():
        poly = sp.Poly(part, n)
        if (leading := sign_of(poly.LC())) is None:
            raise Irregular(f"cannot tell the sign of {gap} far up; put in numbers")
        side, level = side * leading, _past_roots(poly, level) if poly.degree() > 0 else level
    return side, level


@exact_cache(4096)
def eventually(expr: Any, n: sp.Symbol) -> tuple[int, Any]:
    """A level, and the smooth formula or the truth value that `expr` has from there on."""
    level = 0
    while (switch := switch_in(expr, n)) is not None:
        part, gap, branch = switch
        side, first = final_sign(gap, n)
        settled = branch(side)
        while first > level and sp.Tuple(part).xreplace(at := {n: sp.Integer(first - 1)}) == sp.Tuple(
            settled
        ).xreplace(at):
            first -= 1
        expr, level = expr.xreplace({part: settled}), max(level, first)
    if any(part.has(n) for part in expr.atoms(*_ROUGH)):
        raise Irregular(f"{expr} does not settle to one formula as the level grows")
    return level, expr
