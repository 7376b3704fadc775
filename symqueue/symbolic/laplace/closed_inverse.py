"""Inverse transforms in closed form, where one comes quickly and is readable."""

import math
from contextlib import suppress
from typing import Any

import sympy as sp

from symqueue.numerics.core.precision import Declined
from symqueue.numerics.laplace.delays import DelaySeries, Expansion
from symqueue.symbolic.algebra.fractions import Field, Fraction, generators_in
from symqueue.symbolic.algebra.normal_form import NO_FORM, FormulaField
from symqueue.symbolic.algebra.poles import PrincipalPart, principal_parts
from symqueue.symbolic.algebra.polynomials import degree_of
from symqueue.symbolic.algebra.signs import sign_of, size
from symqueue.symbolic.algebra.tidy import completed_square, tidy
from symqueue.symbolic.algebra.typical import rough_value, typical_point
from symqueue.symbolic.laplace.bessel import bessel_inverse
from symqueue.symbolic.laplace.delay_form import DelayForm
from symqueue.symbolic.nodes.kinks import linear_parts
from symqueue.symbolic.nodes.node import Node

_LARGEST_TRANSFORM = 600  # empirical: the size of a transform that algebra handles quickly
_LARGEST_SPECIAL = 40  # empirical: the size of a transform with a special function
_LARGEST_WITH_CONSTANTS = 120  # empirical: that of one with delays and several irrational constants
_MOST_WORK = 10**7  # empirical: products of terms, in the partial fractions
_LARGEST_INVERSE = 400  # empirical: the size of an inverse that is still readable
_MOST_OPENED, _LARGEST_OPENED = (
    2000,
    20_000,
)  # empirical: the delayed terms in a proof of zero, and their size


def _is_typically_negative(square: sp.Expr) -> bool:
    """It only picks between equal forms, since cos(i x) is cosh(x)."""
    is_open = bool(square.free_symbols) and sign_of(square) is None
    return is_open and rough_value(square, typical_point(square, ())) < 0


def _waves(part: PrincipalPart, t: sp.Symbol) -> sp.Expr:
    """The inverse of the principal parts at the two roots c + r and c - r of a quadratic.

    Weights a + b r and a - b r give exp(c t) (2 a cosh(r t) + 2 b r sinh(r t)).
    """
    field, index = part.field, part.index
    rows, x = field.coefficients(part.factor, index), field.fraction(field.context.gen(index))
    centre = -field.fraction(rows.get(1, 0), 2 * rows[2])
    square = centre**2 - field.fraction(rows.get(0, 0), rows[2])
    even = odd = sp.S.Zero
    for k, weight in part.weights():
        # Times its value at the other root, the bottom is the same at both.
        other = field.substituted(field.fraction(weight.bottom), index, 2 * centre - x)
        top, bottom = (
            field.divided(other * field.fraction(side), part.factor, index)[1]
            for side in (weight.top, weight.bottom)
        )
        a, b = field.substituted(top, index, centre), field.fraction(top.top.derivative(index), top.bottom)
        even += _term(2 * a / bottom, k, t)
        odd += _term(2 * b * square / bottom, k, t)
    rate = tidy(centre.written())
    negated = tidy(field.fraction(rows.get(0, 0), rows[2]).written() - rate**2)
    if sign_of(negated) is None and sign_of(squares := completed_square(-4 * negated)) == 1:
        negated = -squares / 4
    is_real = sign_of(negated) == -1 or _is_typically_negative(negated)
    r = sp.sqrt(-negated if is_real else negated)
    if is_real and (even + odd + r).free_symbols <= {t}:
        return sp.Add(
            *(tidy((even + side * odd / r) / 2) * sp.exp((rate + side * r) * t) for side in (1, -1))
        )
    cosine, sine = (sp.cosh, sp.sinh) if is_real else (sp.cos, sp.sin)
    return sp.factor_terms(even * cosine(r * t) + odd * sine(r * t) / r) * sp.exp(rate * t)


def _term(weight: Fraction, k: int, t: sp.Symbol) -> sp.Expr:
    """The inverse of weight / s**k."""
    return tidy(weight.written()) * t ** (k - 1) / math.factorial(k - 1)


def _exponential(part: PrincipalPart, t: sp.Symbol) -> sp.Expr:
    """The inverse of the principal part at the root of a linear factor."""
    rows = part.field.coefficients(part.factor, part.index)
    root = tidy(part.field.fraction(-rows.get(0, 0), rows[1]).written())
    return sp.factor_terms(sp.Add(*(_term(weight, k, t) for k, weight in part.weights()))) * sp.exp(root * t)


def _rational(transform: sp.Expr, s: sp.Symbol, t: sp.Symbol, roomy: bool) -> sp.Expr | None:
    """By the principal parts at the roots of linear and quadratic factors. Impulses are left out."""
    with suppress(*NO_FORM):
        field = FormulaField(transform, s, most_work=_MOST_WORK)
        value, index = field.element(transform), field.index(field.generator(s))
        parameters = len(set(field.used(value)) - {index})
        # Empirical: the degree that splits quickly falls with the number of parameters.
        if value.bottom.degrees()[index] > (40 if not parameters else 12 if parameters < 3 or roomy else 6):
            return None
        parts = principal_parts(field, value, index)
        if not field.is_rational_in(value, s) or any(part.degree > 2 for part in parts):
            return None
        total = sp.Add(*((_exponential if part.degree == 1 else _waves)(part, t) for part in parts))
        return None if total.has(sp.nan, sp.zoo) else total
    return None


def _defined_at_zero(inverse: sp.Expr) -> sp.Expr:
    """By the Bessel recurrence, which cancels the t under J1 or I1: at a delay, 0/0 has no limit."""
    for kind, side in ((sp.besselj, 1), (sp.besseli, -1)):
        firsts = [part.args[1] for part in inverse.atoms(kind) if part.args[0] == 1]
        inverse = inverse.xreplace({kind(1, z): z * (kind(0, z) + side * kind(2, z)) / 2 for z in firsts})
    return inverse


def _from_table(term: sp.Expr, s: sp.Symbol, t: sp.Symbol) -> sp.Expr | None:
    """A power of a linear term, a root of a quadratic, or the kernel exp(-a sqrt(s)) over a power of s."""
    constant, moving = term.as_independent(s, as_Add=False)
    base, power = moving.as_base_exp()
    line = linear_parts(base, s)
    if line is not None and not power.has(s) and power.is_negative and line[0].is_positive:
        return (
            constant
            * line[0] ** power
            * t ** (-power - 1)
            * sp.exp(-line[1] / line[0] * t)
            / sp.gamma(-power)
        )
    if abs(power) == sp.S.Half and base.is_polynomial(s) and degree_of(base, s) == 2:
        return bessel_inverse(term, s, t)
    kernels = [factor for factor in sp.Mul.make_args(moving) if isinstance(factor, sp.exp)]
    depth = -kernels[0].args[0] / sp.sqrt(s) if len(kernels) == 1 else s
    if depth.has(s) or not depth.is_positive:
        return None
    heat = sp.exp(-(depth**2) / (4 * t)) / sp.sqrt(sp.pi * t)
    known = {sp.S.One: depth * heat / (2 * t), 1 / sp.sqrt(s): heat, 1 / s: sp.erfc(depth / (2 * sp.sqrt(t)))}
    return constant * known[moving / kernels[0]] if moving / kernels[0] in known else None


def _undelayed(transform: sp.Expr, s: sp.Symbol, t: sp.Symbol, roomy: bool) -> sp.Expr | None:
    if transform.is_rational_function(s):
        return _rational(transform, s, t, roomy)
    constant, moving = transform.as_independent(s, as_Add=False)
    terms = [constant * term for term in sp.Add.make_args(moving)]
    rational = sp.Add(*(term for term in terms if term.is_rational_function(s)))
    parts = [_from_table(term, s, t) for term in terms if not term.is_rational_function(s)]
    parts.append(None if None in parts else _rational(rational, s, t, roomy))
    return None if None in parts else sp.Add(*parts)


def _impulses(transform: sp.Expr, s: sp.Symbol, t: sp.Expr) -> sp.Expr:
    rational = sp.Add(*(term for term in sp.Add.make_args(transform) if term.is_rational_function(s)))
    field = FormulaField(rational, s, most_work=_MOST_WORK)
    value, index = field.element(rational), field.index(field.generator(s))
    whole = field.divided(field.fraction(value.top), value.bottom, index)[0]
    rows = field.coefficients(whole.top, index).items()
    return sp.Add(*(field.fraction(row, whole.bottom).written() * sp.DiracDelta(t, k) for k, row in rows))


def _finite_terms(form: DelayForm) -> list[tuple[sp.Expr, sp.Expr]] | None:
    """Pairs of a delay and its coefficient, if there are only a few."""
    if not form.factors:
        return [(sp.S.Zero, form.expr)]
    if (
        not form.expr.is_polynomial(*form.factors)
        or math.prod(degree_of(form.expr, z) + 1 for z in form.factors) > 64
    ):
        return None
    # A denominator stays whole, as a generator.
    field, grouped = Field(len(generators_in(form.expr, *form.factors)) + 1), dict[sp.Expr, sp.Expr]()
    for counts, coefficient in field.collected(field.polynomial(form.expr), form.factors).items():
        delay = sp.Add(*(count * delay for count, delay in zip(counts, form.delays, strict=True)))
        grouped[delay] = grouped.get(delay, 0) + coefficient
    return list(grouped.items()) or [(sp.S.Zero, sp.S.Zero)]


def _terms_before(form: DelayForm, time: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]] | None:
    """The same pairs, up to a given time, when the delays are rational multiples of one another."""
    ratios = [delay / form.delays[0] for delay in form.delays]
    if not all(ratio.is_Rational for ratio in ratios) or not (time / form.delays[0]).is_comparable:
        return None
    scale = math.lcm(*(ratio.q for ratio in ratios))
    unit = form.delays[0] / scale
    reach = int(sp.floor(time / unit))
    steps = [int(ratio * scale) for ratio in ratios]
    expansion = Expansion(
        reach + 2 * sum(steps), _MOST_OPENED, lambda name, value: getattr(sp, name)(value), sp.Rational
    )
    series = {z: expansion.delay(step) for z, step in zip(form.factors, steps, strict=True)}

    def walk(part: Any) -> Any:
        if not part.has(*form.factors) or part in series:
            return series.get(part, part)
        args = sorted(
            (walk(arg) for arg in part.args[: 1 if part.is_Pow else None]),
            key=lambda a: isinstance(a, sp.Expr),
        )
        if part.is_Add or part.is_Mul:
            return sum(args[1:], args[0]) if part.is_Add else math.prod(args[1:], start=args[0])
        if isinstance(part, sp.exp) or (part.is_Pow and part.exp.is_Integer):
            return args[0] ** int(part.exp) if part.is_Pow else args[0].exp()
        raise Declined("no expansion")

    try:
        expanded: DelaySeries = walk(form.expr)
    except (Declined, ZeroDivisionError):
        return None
    terms = [(k * unit, term) for k, term in expanded.terms.items() if k <= reach]
    return (
        terms if expanded.known >= reach and sum(size(term) for _, term in terms) < _LARGEST_OPENED else None
    )


def _may_be_negative(delay: sp.Expr) -> bool:
    """A difference of symbols may turn out negative, which only the node would notice."""
    is_difference = delay.is_Add and any(term.could_extract_minus_sign() for term in delay.args)
    side = sign_of(delay)
    return side == -1 or bool(side is None and is_difference)


def closed_inverse(
    form: DelayForm, s: sp.Symbol, time: sp.Expr, impulses: bool = False, roomy: bool = False
) -> sp.Expr | None:
    """The inverse at `time` >= 0, or None. With `roomy`, it need not be short."""
    if size(form.expr) > _LARGEST_TRANSFORM or any(node.has(s) for node in form.expr.atoms(Node)):
        return None
    # No rule inverts these, and multiplying out a long formula in them would take many seconds.
    special = (f for f in form.expr.atoms(sp.Function) if not isinstance(f, sp.exp))
    if size(form.expr) > _LARGEST_SPECIAL and any(function.has(s) for function in special):
        return None
    constants = {part for part in form.expr.atoms(sp.Function, Node) if not part.has(s)}
    if form.factors and len(constants) > 1 and size(form.expr) > _LARGEST_WITH_CONSTANTS and not roomy:
        return None
    terms = _finite_terms(form) or (_terms_before(form, time) if roomy and form.factors else None)
    if terms is None:
        return None
    t, total = sp.Dummy("t", positive=True), sp.S.Zero
    for delay, coefficient in terms:
        elapsed = time - delay
        side = sign_of(elapsed) if delay != 0 else None
        inverse = sp.S.Zero if side == -1 else _undelayed(coefficient, s, t, roomy)
        if inverse is None or _may_be_negative(delay):
            return None
        value = (inverse if delay == 0 else _defined_at_zero(inverse)).xreplace({t: elapsed})
        if delay != 0 and side is None:
            is_entire = coefficient.is_rational_function(s)
            value = (
                value * sp.Heaviside(elapsed, 1)
                if is_entire
                else sp.Piecewise((value, elapsed >= 0), (0, True))
            )
        has_impulses = impulses and elapsed.free_symbols and side != -1
        total += value + (_impulses(coefficient, s, elapsed) if has_impulses else 0)
    if total.has(sp.nan, sp.zoo) or (size(total) > _LARGEST_INVERSE and not roomy):
        return None
    return total
