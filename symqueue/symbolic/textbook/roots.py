"""Roots in closed form: radicals, Lambert's W, and symmetric functions as coefficients."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import sympy as sp
from flint import acb, fmpq_poly
from sympy.polys.polyerrors import BasePolynomialError

from symqueue.errors import SymqueueError
from symqueue.numerics.core.balls import ball
from symqueue.numerics.core.precision import job, working_bits
from symqueue.symbolic.algebra.closing import closed, closed_form
from symqueue.symbolic.algebra.fractions import Fraction, Polynomial
from symqueue.symbolic.algebra.normal_form import NO_FORM, FormulaField
from symqueue.symbolic.algebra.polynomials import degree_of
from symqueue.symbolic.algebra.signs import sign_of, size
from symqueue.symbolic.algebra.tidy import Positive, square_root, tidy
from symqueue.symbolic.algebra.writing import Writer
from symqueue.symbolic.compiler.program import Program
from symqueue.symbolic.nodes.kinks import linear_parts
from symqueue.symbolic.nodes.roots import (
    DividedDifference,
    ImplicitRoot,
    OverRoots,
    PolynomialRoot,
    ProductOverRoots,
)

_HIGHEST_DEGREE, _LARGEST, _MOST_WRITTEN = 8, 600, 4  # empirical: of a polynomial; and the roots written out


class Factors:
    """The irreducible factors of a rational function of x, which is `value` in its `field`."""

    def __init__(self, function: sp.Expr, x: sp.Symbol, positive: Positive = (), **limits: int) -> None:
        self.field, self.x, self.positive = FormulaField(function, x, *positive, **limits), x, positive
        self.writer, self.index = (
            Writer(self.field, function, positive),
            self.field.index(self.field.generator(x)),
        )
        self.value = self.field.element(function)

    @cached_property
    def counts(self) -> list[tuple[Polynomial, int]]:
        """The factors above the line, with their multiplicities."""
        return [(factor, count) for factor, count in self.value.top.factor()[1] if self.degree(factor) > 0]

    def degree(self, factor: Polynomial) -> int:
        return int(factor.degrees()[self.index])

    def monic(self, factor: Polynomial) -> list[Fraction]:
        """The coefficients from the constant term up, without the leading 1."""
        rows = self.field.coefficients(factor, self.index)
        return [self.field.fraction(rows.get(k, 0), rows[max(rows)]) for k in range(max(rows))]

    def expression(self, factor: Polynomial) -> sp.Expr:
        terms = (value.expression() * self.x**k for k, value in enumerate(self.monic(factor)))
        return sp.Add(self.x ** self.degree(factor), *terms)

    def radicals(self, factor: Polynomial) -> list[sp.Expr] | None:
        """The roots of a linear or quadratic factor by real part, unless they are known to be complex."""
        if self.degree(factor) > 2:
            return None
        constant, *middle = self.monic(factor)
        if not middle:
            return [-constant.expression()]
        square = (middle[0] ** 2 - 4 * constant).expression()
        if sign_of(square) == -1:
            return None
        spread = square_root(square, *self.positive)
        return [tidy((side * spread - middle[0].expression()) / 2, *self.positive) for side in (-1, 1)]

    def numeric_roots(self, factor: Polynomial) -> list[acb] | None:
        """If its coefficients are rational."""
        if self.field.used(self.field.fraction(factor)) != [self.index]:
            return None
        rows = self.field.coefficients(factor, self.index)
        numbers = [rows[k].leading_coefficient() if k in rows else 0 for k in range(max(rows) + 1)]
        with job(), working_bits(160):
            return [root for root, _ in fmpq_poly(numbers).complex_roots()]

    def left_count(self, factor: Polynomial) -> int | None:
        """How many roots have a negative real part, if that is sure and none but 0 is on the axis."""
        roots = self.numeric_roots(factor)
        if self.degree(factor) == 1 and len(factor) == 1:  # the root 0, which comes after all those
            return 0
        if roots is not None:
            return (
                None if any(root.real.contains(0) for root in roots) else sum(root.real < 0 for root in roots)
            )
        signs = tuple(self.writer.sign(value) or 0 for value in self.monic(factor))
        if len(signs) == 2 and signs[0] == -1:
            return 1
        return {(1,): 1, (-1,): 0, (1, 1): 2, (1, -1): 0}.get(signs)


def _group(factors: Factors, first: int, last: int) -> list[Any] | None:
    """The factors and the single roots that make up all the roots, or those on one side of the axis."""
    listed = [factor for factor, count in factors.counts for _ in range(count)]
    if last - first + 1 == sum(map(factors.degree, listed)):
        return listed
    lefts = [factors.left_count(factor) for factor in listed]
    if None in lefts or sum(filter(None, lefts)) != (last if first == 1 else first - 1):
        return None
    group = []
    for factor, left in zip(listed, lefts, strict=True):
        if left in (0, factors.degree(factor)):
            group += [factor] if (left == 0) == (first > 1) else []
        elif (roots := factors.radicals(factor)) is None:
            return None
        else:
            group.append(roots[first > 1])
    return group


class _Remainders:
    """Arithmetic modulo a monic polynomial, whose other coefficients are `lower`."""

    def __init__(self, field: FormulaField, index: int, polynomial: Fraction) -> None:
        self.field, self.index = field, index
        *self.lower, _ = self._listed(polynomial.top, polynomial.bottom)

    def _listed(self, top: Polynomial, bottom: Polynomial = 1) -> list[Fraction]:
        rows = self.field.coefficients(top, self.index)
        return [self.field.fraction(rows.get(k, 0), bottom) for k in range(max(rows, default=0) + 1)]

    def _shifted(self, row: list[Fraction], constant: Any = 0) -> list[Fraction]:
        """x times the remainder, plus a constant."""
        pairs = zip([constant, *row[:-1]], self.lower, strict=True)
        return [self.field.lowest(before - row[-1] * own) for before, own in pairs]

    def of(self, polynomial: Polynomial) -> list[Fraction]:
        row = [self.field.element(0)] * len(self.lower)
        for coefficient in reversed(self._listed(polynomial)):
            row = self._shifted(row, coefficient)
        return row

    def eliminated(self, divisor: Polynomial, dividend: Polynomial) -> tuple[Fraction, Fraction]:
        """The product of the divisor at the roots, and the leading coefficient of the quotient's
        remainder.
        """
        columns = [self.of(divisor)]
        while len(columns) < len(self.lower):
            columns.append(self._shifted(columns[-1]))
        rows, determinant = (
            [list(row) for row in zip(*columns, self.of(dividend), strict=True)],
            self.field.element(1),
        )
        while True:
            k = next((k for k, row in enumerate(rows) if row[0] != 0), 0)
            pivot = rows.pop(k)
            determinant *= pivot[0] * (-1) ** k
            if not rows:
                return determinant, pivot[1] / pivot[0]
            rows = [
                [
                    self.field.lowest(a - row[0] / pivot[0] * b)
                    for a, b in zip(row[1:], pivot[1:], strict=True)
                ]
                for row in rows
            ]


def _symmetric(kind: type, function: sp.Expr, polynomial: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """For a rational f: the divided difference leads the remainder of f, and the sum is that of f P'."""
    if kind not in (ProductOverRoots, DividedDifference):
        function *= polynomial.diff(x)
    field = FormulaField(function, polynomial, x)
    value, remainders = (
        field.element(function),
        _Remainders(field, field.index(field.generator(x)), field.element(polynomial)),
    )
    below, leading = remainders.eliminated(value.bottom, value.top)
    result = remainders.eliminated(value.top, field.one)[0] / below if kind is ProductOverRoots else leading
    return result.expression()


@closed_form.register
def _over_roots(node: OverRoots, positive: Positive) -> sp.Expr | None:
    (function, polynomial), x = node.body, node.variable
    if degree_of(polynomial, x) > _HIGHEST_DEGREE or size(node.body) > _LARGEST:
        return None
    with suppress(*NO_FORM):
        factors = Factors(polynomial, x, positive)
        group = _group(factors, *map(int, node.operands))
        if group is None:
            first, last = node.operands
            return (
                closed(function, positive).subs(x, PolynomialRoot(polynomial, x, first))
                if first == last
                else None
            )
        function = closed(function, positive)
        if function.is_rational_function(x) and not any(part.has(x) for part in function.atoms(OverRoots)):
            parts = (x - part if isinstance(part, sp.Expr) else factors.expression(part) for part in group)
            return _symmetric(type(node), function, sp.Mul(*parts), x)
        each = [[part] if isinstance(part, sp.Expr) else factors.radicals(part) for part in group]
        roots = [root for found in each for root in found or ()]
        if None not in each and len(set(roots)) == len(roots) <= _MOST_WRITTEN:
            value = sp.S(node.combine([function.subs(x, root) for root in roots], roots))
            return None if value.has(sp.nan, sp.zoo) else value
    return None


def lifted(node: OverRoots, h: sp.Symbol, count: int, positive: Positive) -> sp.Expr | None:
    """The node up to h**count, if at h = 0 its roots make up whole factors, as they do in light traffic.

    By Hensel's lemma those factors have a series in h, even if their roots coincide at first.
    """
    (function, polynomial), x = node.body, node.variable
    if not (polynomial.is_polynomial(h) and function.is_rational_function(x)) or size(node.body) > _LARGEST:
        return None
    with suppress(*NO_FORM, BasePolynomialError):
        first = polynomial.xreplace({h: sp.S.Zero})
        factors = Factors(first, x, positive)
        group = _group(factors, *map(int, node.operands))
        if (
            group is None
            or any(isinstance(part, sp.Expr) for part in group)
            or sp.degree(first, x) < degree_of(polynomial, x)
        ):
            return None
        rows = sp.Poly(polynomial, h).all_coeffs()[::-1] + [0] * count
        (own, *rows), _ = sp.parallel_poly_from_expr(
            [sp.Mul(*map(factors.expression, group)), *rows], x, field=True
        )
        ours, others = [own], [rows[0].exquo(own)]
        inverse = others[0].invert(own)
        for k in range(1, count):
            left = rows[k] - sum((ours[j] * others[k - j] for j in range(1, k)), 0 * own)
            ours.append((left * inverse).rem(own))
            others.append((left - ours[k] * others[0]).exquo(own))
        return _symmetric(type(node), function, sp.Add(*(p.as_expr() * h**k for k, p in enumerate(ours))), x)
    return None


def _as_radical(node: sp.Expr, polynomial: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """A number that is a root of the polynomial, if its ball meets just one, and that one is a radical."""
    if node.free_symbols or degree_of(polynomial, x) > 2 * _HIGHEST_DEGREE:
        return None
    with suppress(*NO_FORM, SymqueueError):
        factors = Factors(polynomial, x)
        roots = [(factor, factors.numeric_roots(factor)) for factor, _ in factors.counts]
        if any(found is None for _, found in roots) or all(factors.degree(factor) > 2 for factor, _ in roots):
            return None
        with job(), working_bits(128):
            value = ball(Program(node)())
            near = [(f, root) for f, found in roots for root in found or () if root.overlaps(value)]
            radicals = factors.radicals(near[0][0]) if len(near) == 1 else None
            matching = [radical for radical in radicals or () if ball(Program(radical)()).overlaps(value)]
        return matching[0] if len(matching) == 1 else None
    return None


@closed_form.register
def _polynomial_root(node: PolynomialRoot, positive: Positive) -> sp.Expr | None:
    return _as_radical(node, node.body, node.variable)


@closed_form.register
def _implicit_root(node: ImplicitRoot, positive: Positive) -> sp.Expr | None:
    """z = A exp(B z) has the attracting root -W(-A B) / B, since |W| < 1 only on the principal branch."""
    z = node.variable
    scale, moving = node.body.as_independent(z, as_Add=False)
    line = linear_parts(moving.args[0], z) if isinstance(moving, sp.exp) else None
    if line is not None:
        return -sp.LambertW(tidy(-scale * line[0] * sp.exp(line[1]))) / tidy(line[0])
    if node.free_symbols or not node.body.is_rational_function(z):
        return None
    return _as_radical(node, sp.together(node.body - z).as_numer_denom()[0], z)
