"""Matching moments with exponential stages."""

from collections.abc import Iterator
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.numerics.core.precision import LIMITS
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.nodes.roots import PolynomialRoot

Fit = tuple[list[sp.Expr], list[sp.Expr]]  # rates and exits


def _two_blocks(first: tuple[int, sp.Expr], second: tuple[int, sp.Expr], onward: sp.Expr) -> Fit:
    """An Erlang block of (stages, mean of each), then with probability `onward` another."""
    if onward == 0:
        return [1 / first[1]] * first[0], [sp.S.Zero] * (first[0] - 1) + [sp.S.One]
    exits = [*[sp.S.Zero] * (first[0] - 1), 1 - onward, *[sp.S.Zero] * (second[0] - 1), sp.S.One]
    return [1 / first[1]] * first[0] + [1 / second[1]] * second[0], exits


def _two_moments(mean: sp.Expr, scv: sp.Expr) -> Fit:
    if scv == 1:
        return [1 / mean], [sp.S.One]
    side = sign_of(scv - sp.S.Half)
    if side is None:
        raise ParameterError(f"the number of stages depends on scv, so it must be a number, got {brief(scv)}")
    if side >= 0:
        return _two_blocks((1, mean / 2), (1, mean * scv), 1 / (2 * scv))
    stages = int(sp.ceiling(1 / scv))
    parameters.within_limit(stages, f"the number of stages that scv = {brief(scv)} needs", "stages")
    # A mixture of Erlang laws with one rate, and `stages` or one fewer stages.
    shorter = (stages * scv - sp.sqrt(stages * (1 + scv) - stages**2 * scv)) / (1 + scv)
    each = mean / (stages - shorter)
    return _two_blocks((stages - 1, each), (1, each), 1 - shorter)


def _candidates(moments: list[sp.Expr], first: int, second: int) -> Iterator[Fit]:
    """Remove an Erlang block from the moments; the rest must be an Erlang block with an atom at 0."""
    a = sp.Dummy("a")
    scaled = [sp.S.One, *(moment / sp.factorial(k + 1) for k, moment in enumerate(moments))]
    rest = [
        sp.Poly(
            sp.factorial(n)
            * sp.Add(*(sp.binomial(first, j) * (-a) ** j * scaled[n - j] for j in range(n + 1))),
            a,
        )
        for n in (1, 2, 3)
    ]
    equation = rest[0] * rest[2] * (second + 1) - rest[1] ** 2 * (second + 2)
    for factor, _ in equation.factor_list()[1]:
        for root in (PolynomialRoot(factor.as_expr(), a, k + 1) for k in range(factor.degree())):
            if sign_of(root) != 1:
                continue
            mean, square, cube = (poly.rem(factor).as_expr().xreplace({a: root}) for poly in rest)
            if mean == square == cube == 0:
                yield _two_blocks((first, root), (second, root), sp.S.Zero)
            elif sign_of(mean) == sign_of(square) == 1:
                each = square / (mean * (second + 1))
                if sign_of(1 - mean / (second * each)) in (0, 1):
                    yield _two_blocks((first, root), (second, each), mean / (second * each))


def _plain(number: sp.Expr) -> sp.Expr:
    return number if number.has(PolynomialRoot) else sp.expand(sp.radsimp(number))


def _three_moments(moments: list[sp.Expr]) -> Fit:
    m1, m2, m3 = moments
    if not all(moment.is_Rational for moment in moments):
        raise ParameterError(
            f"three moments must be rational numbers (round them with evaluate), got {brief(moments)}"
        )
    if m1 * m3 <= m2**2:
        raise ParameterError(f"moments must satisfy m1*m3 > m2**2, got {brief(m1 * m3)} and {brief(m2**2)}")
    most = LIMITS.get().stages
    # Erlang's law has the least ratios that n stages can give.
    least = max(2, sp.ceiling(m1**2 / (m2 - m1**2)), sp.ceiling(m2**2 / (m1 * m3 - m2**2)) - 1)
    for stages in range(least, most + 1):
        for first in dict.fromkeys((1, stages - 1)):
            for fit in _candidates(moments, first, stages - first):
                return [*map(_plain, fit[0])], [*map(_plain, fit[1])]
    raise ParameterError(
        f"these moments need more than {most} stages; raise the limit with `symqueue.limits(stages=...)`"
    )


def coxian_parameters(mean: Any, scv: Any, moments: Any) -> Fit:
    if (moments is None) == (mean is None) or (moments is not None and scv is not None):
        raise ParameterError("give mean= with scv=, or moments=, and not both")
    if moments is None:
        return _two_moments(
            parameters.positive(mean, "mean"), parameters.positive(1 if scv is None else scv, "scv")
        )
    given = [
        parameters.positive(value, f"moments[{k}]")
        for k, value in enumerate(parameters.listed(moments, "moments"))
    ]
    if len(given) > 3:
        raise ParameterError(f"moments must hold one to three raw moments, got {len(given)}")
    if len(given) > 1 and sign_of(given[1] - given[0] ** 2) in (-1, 0):
        raise ParameterError(
            f"moments must satisfy m2 > m1**2, got {brief(given[1])} and {brief(given[0] ** 2)}"
        )
    if len(given) == 3:
        return _three_moments(given)
    return _two_moments(given[0], sp.cancel(given[1] / given[0] ** 2 - 1) if given[1:] else sp.S.One)
