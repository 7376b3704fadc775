"""The late behaviour of a function that is not negative, from the rightmost singularity of its transform."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import sympy as sp
from flint import acb, arb

from symqueue.numerics.core.balls import ball
from symqueue.numerics.core.precision import job, working_bits
from symqueue.symbolic.algebra.closing import closed
from symqueue.symbolic.algebra.normal_form import NO_FORM
from symqueue.symbolic.algebra.poles import principal_parts
from symqueue.symbolic.algebra.signs import sign_of, size
from symqueue.symbolic.algebra.tidy import Positive, sign_given, tidy, vanishing_denominators
from symqueue.symbolic.compiler.program import Program
from symqueue.symbolic.laplace.bessel import in_powers
from symqueue.symbolic.nodes.roots import PolynomialRoot
from symqueue.symbolic.textbook.roots import Factors

_LARGEST = 20_000  # empirical: the size of a transform


class Asymptote(NamedTuple):
    """coefficient * t**power * exp(-rate * t).

    It may fail where `degenerate` is 0, as a pole then cancels.
    """

    coefficient: sp.Expr
    power: sp.Expr
    rate: sp.Expr
    degenerate: sp.Expr = sp.S.One

    def at(self, t: sp.Expr) -> sp.Expr:
        return self.coefficient * t**self.power * sp.exp(-self.rate * t)


def slowest(terms: list[Asymptote], positive: Positive = ()) -> list[Asymptote]:
    """The terms, less those that are known to fall faster than another."""

    def is_faster(term: Asymptote, other: Asymptote) -> bool:
        side = sign_given(term.rate - other.rate, *positive)
        return side == 1 or (side == 0 and sign_of(other.power - term.power) == 1)

    return [term for term in terms if not any(is_faster(term, other) for other in terms if other is not term)]


def _may_be_rightmost(root: acb, roots: list[acb]) -> bool:
    return root.imag.is_zero() and not any(other.real > root.real for other in roots)


def _is_clearly_real(roots: list[acb]) -> bool:
    return sum(not any(other.real > root.real for other in roots) for root in roots) == 1


def _outlasts(terms: list[Asymptote], rate: Any, order: int, positive: Positive) -> bool:
    """Whether one of the terms falls more slowly than a wave, which would otherwise stay in the ratio."""
    if isinstance(rate, arb):
        if any(term.rate.free_symbols for term in terms):
            return False
        with job(), working_bits(128):
            gaps = [rate - ball(Program(term.rate)()).real for term in terms]
        sides = [1 if gap > 0 else -1 if gap < 0 else 0 for gap in gaps]
    else:
        sides = [sign_given(rate - term.rate, *positive) for term in terms]  # type: ignore[misc]
    return any(
        side == 1 or (side == 0 and term.power >= order) for side, term in zip(sides, terms, strict=True)
    )


def _poles(factors: Factors) -> list[Asymptote] | None:
    """The rightmost pole of all is real, by Pringsheim's theorem. Each factor offers its own rightmost."""
    field, s, positive, terms = factors.field, factors.x, factors.positive, []
    waves: list[tuple[Any, int]] = []  # the decay rates of the complex poles, and their orders
    for part in principal_parts(field, factors.value, factors.index):
        radicals, roots = factors.radicals(part.factor), factors.numeric_roots(part.factor)
        waves += [(-root.real, part.order) for root in roots or () if not root.imag.is_zero()]
        if roots is not None and not any(_may_be_rightmost(root, roots) for root in roots):
            continue
        if roots is None and radicals is None and part.degree == 2:
            waves.append((factors.monic(part.factor)[1].expression() / 2, part.order))
            continue
        if roots is not None and radicals is None and not _is_clearly_real(roots):
            return None
        root = (
            PolynomialRoot(field.written(part.factor), s, part.degree) if radicals is None else radicals[-1]
        )
        order, weight = next(part.weights())
        coefficient = weight.written().xreplace({s: root}) / math.factorial(order - 1)
        shared = field.fraction(factors.value.top.resultant(part.factor, factors.index))
        degenerate = vanishing_denominators(1 / shared.expression(), *positive) if roots is None else []
        terms.append(
            Asymptote(tidy(coefficient, *positive), sp.Integer(order - 1), -root, sp.Mul(*degenerate))
        )
    terms = slowest(terms, positive)
    if not all(_outlasts(terms, rate, order, positive) for rate, order in waves):
        return None
    is_real = len(terms) == 1 or all(
        sp.im(term.rate) == 0 or not term.rate.has(PolynomialRoot) for term in terms
    )
    return terms if terms and is_real and all(sign_of(term.coefficient) != 0 for term in terms) else None


def _branch_point(transform: sp.Expr, s: sp.Symbol, positive: Positive) -> list[Asymptote] | None:
    """As s falls to the branch point, y rises to 1.

    Then sqrt(s - s0) is the transform of -t**(-3/2) / (2 sqrt(pi)).
    """
    form = in_powers(transform, s)
    if form is None or form.kind is not sp.besseli or form.order != 0:
        return None
    y, poles = form.y, []
    factors = Factors(form.plain, y, positive)
    for part in principal_parts(factors.field, factors.value, factors.index):
        roots = factors.radicals(part.factor)
        if roots is None and (part.degree > 2 or factors.expression(part.factor).free_symbols != {y}):
            return None
        for root in roots or ():
            sides = sign_given(root, *positive), sign_given(1 - root**2, *positive)
            if sides[0] not in (-1, 0) and sides[1] != -1:
                if sides != (1, 1) or part.order > 1:
                    return None
                # s + c = a (y + 1/y) / 2
                rate = form.centre - form.spread * (root + 1 / root) / 2
                slope, residue = form.spread * (1 - root**-2) / 2, next(part.weights())[1].written()
                poles.append(Asymptote(slope * residue.xreplace({y: root}), sp.S.Zero, tidy(rate)))
    if poles:
        return slowest(poles, positive)
    weight = tidy(form.plain.diff(y).xreplace({y: sp.S.One}), *positive) / sp.sqrt(2 * sp.pi * form.spread)
    return (
        None if sign_of(weight) == 0 else [Asymptote(weight, sp.Rational(-3, 2), form.centre - form.spread)]
    )


def late_terms(transform: sp.Expr, s: sp.Symbol, positive: Positive = ()) -> list[Asymptote] | None:
    """Terms whose sum has the ratio 1 to the inverse in the end, for a transform that is rational in s and
    one root.

    There are several only if symbols leave their order open.
    """
    if size(transform, _LARGEST) >= _LARGEST:
        return None
    transform = closed(transform, positive)
    with suppress(*NO_FORM):
        factors = Factors(transform, s, positive, most_work=10**7)
        is_rational = factors.field.is_rational_in(factors.value, s)
        return _poles(factors) if is_rational else _branch_point(transform, s, positive)
    return None
