"""Rational functions of a chain's rates, of z, and of the roots that its generating functions need.

A root is a generator of its own, so a polynomial in it may be 0 in disguise. Its value at one point where the
chain is stable shows that it is not, and only then is it divided by.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp
from flint import acb, fmpq

from symqueue.numerics.core.balls import Value, ball
from symqueue.numerics.core.precision import Declined, job, working_bits
from symqueue.numerics.search.roots import Clustered, roots_with_multiplicity
from symqueue.symbolic.algebra.fractions import Field, Fraction, Polynomial, TooLong, generators_in
from symqueue.symbolic.algebra.length import length
from symqueue.symbolic.algebra.normal_form import NO_FORM
from symqueue.symbolic.algebra.tidy import Positive, completed_square, square_root, tidy
from symqueue.symbolic.calculus.trials import trials
from symqueue.symbolic.compiler.program import Program, condition
from symqueue.symbolic.nodes.deferred import lettered
from symqueue.symbolic.nodes.least_root import LeastRoot

Z, S = sp.Dummy("z"), sp.Dummy("s", positive=True)
_SPARE_GENERATORS, _MOST_ROOTS = 14, 3
_MOST_WORK = 3_000_000  # empirical: products of terms, which take about a second
LONGEST_IN_RADICALS = 70  # empirical
_BITS = 320


class NoFormula(Declined):
    """The chain has none by this method."""


@dataclass(frozen=True)
class Root:
    """The `symbol` stands for the `value` of the one root of `polynomial` in the unit disc."""

    symbol: sp.Dummy
    polynomial: Polynomial
    value: sp.Expr


class Algebra:
    """It reads `parts` at values of their `variables`, under `conditions` that make `positive` so."""

    def __init__(
        self,
        parts: Iterable[sp.Expr],
        variables: Iterable[sp.Symbol],
        conditions: sp.Basic,
        positive: Positive,
    ) -> None:
        parts = list(parts)
        self.symbols = sp.Tuple(*parts, conditions).free_symbols - set(variables) | {S}
        count = len(generators_in(*parts) | self.symbols) + _SPARE_GENERATORS
        self.field, self.conditions, self.positive = Field(count, _MOST_WORK), conditions, positive
        self.z, self.one, self.zero = self.field.generator(Z), self.field.element(1), self.field.element(0)
        self.roots: list[Root] = []
        self.is_overdetermined = False
        self._in_place: tuple[int, Fraction] | None = None  # the index of a rate, and that in a root
        self._values: dict[sp.Expr, Value] = {Z: acb(fmpq(3, 7))}
        self._halves: dict[sp.Expr, tuple[Fraction, Fraction]] = {}

    def number(self, expr: sp.Expr) -> Fraction:
        return self.field.element(expr)

    # Values at one point.

    @cached_property
    def _point(self) -> dict[sp.Symbol, fmpq]:
        symbols = sorted(self.symbols, key=sp.default_sort_key)
        with job():
            holds = condition(self.conditions, symbols)
            for trial in trials(symbols, ()):
                point = [fmpq(trial.values[x].p, trial.values[x].q) for x in symbols]
                with suppress(ArithmeticError):
                    if holds(*point):
                        return dict(zip(symbols, point, strict=True))
        raise NoFormula("no values were found for which the chain is stable")

    def _value_of(self, part: sp.Expr) -> Value:
        if part not in self._values:
            if not part.free_symbols <= self._point.keys():
                return acb(fmpq(5, 11))  # an argument, such as that of a generating function
            self._values[part] = ball(Program(part, list(self._point))(*self._point.values()))
        return self._values[part]

    def sampled(self, polynomial: Polynomial) -> acb:
        with job(), working_bits(_BITS):
            degrees = polynomial.degrees()
            used = [(k, self._value_of(part)) for part, k in self.field.generators.items() if degrees[k] > 0]
            total = acb(0)
            for powers, number in polynomial.terms():
                for k, value in used:
                    number = number * value ** int(powers[k]) if powers[k] else number
                total += number
            return total

    def is_surely_not_zero(self, value: Fraction) -> bool:
        is_plain = not self.roots and all(part.is_Symbol for part in self.field.generators)
        return value != 0 and (is_plain or not self.sampled(value.top).contains(0))

    def roots_at_the_point(self, factor: Polynomial) -> list[acb]:
        """Of a polynomial in z, by rising modulus."""
        rows = self.field.coefficients(factor, 0)
        with job(), working_bits(_BITS - 64):
            try:
                found = roots_with_multiplicity(
                    [self.sampled(rows.get(k, self.field.zero)) for k in range(max(rows) + 1)]
                )
            except Clustered:
                raise NoFormula("the roots could not be told apart") from None
            return sorted((root for root, _ in found), key=lambda root: abs(root).mid())

    # Roots.

    def halves(self, factor: Polynomial) -> tuple[Fraction, Fraction]:
        """An irreducible polynomial in z, as the part with its roots in the closed unit disc times the rest.

        While the chain is stable no root crosses the circle, so one point tells how many lie inside. With
        several on each side, a formula is of use only if they all cancel, as in a product form. So the whole
        then counts as inside, which gives more equations than are sure to hold.
        """
        key = self.field.written(factor)
        if key not in self._halves:
            self._halves[key] = self._split(factor, self.roots_at_the_point(factor))
        return self._halves[key]

    def name_roots(self, polynomial: Polynomial) -> bool:
        """Split its factors. The result says whether `normal` has changed.

        If they need just one root, whose equation is linear in a rate, the root takes the place of that rate.
        Nothing is then 0 in disguise, and all that is common above and below cancels.
        """
        had_roots = bool(self.roots)
        for factor, _ in polynomial.factor()[1]:
            if factor.degrees()[0]:
                self.halves(factor)
        if had_roots or len(self.roots) != 1:
            return False
        found = [
            pair for pair in self._solved_for_a_rate(self.roots[0]) if pair[0] != self.field.generators.get(S)
        ]
        self._in_place = min(found, key=lambda pair: len(pair[1].top) + len(pair[1].bottom), default=None)
        return self._in_place is not None

    def _solved_for_a_rate(self, root: Root) -> Iterator[tuple[int, Fraction]]:
        equation = self.field.fraction(root.polynomial)
        for k, degree in enumerate(root.polynomial.degrees()):
            if degree == 1 and k != self.field.generators[root.symbol]:
                line = self.rows(equation, k)
                yield k, -line.get(0, self.zero) / line[1]

    def normal(self, value: Fraction) -> Fraction:
        index, rate = self._in_place or (0, None)
        return self.at(value, rate, index) if rate is not None and self.field.holds(value, index) else value

    def _split(self, factor: Polynomial, roots: list[acb]) -> tuple[Fraction, Fraction]:
        whole = self.field.fraction(factor)
        outside, inside = (sum(bool(side * (abs(root) - 1) > 0) for root in roots) for side in (1, -1))
        if inside + outside < len(roots):
            if inside or outside or any(factor.degrees()[1:]):  # only roots of unity stay on the circle
                raise NoFormula("a root lies on the unit circle")
            return whole, self.one
        if not (inside and outside):
            return (whole, self.one) if inside else (self.one, whole)
        if outside == 1:  # the ratio of a geometric tail, which is what a book names
            rest = 1 - self.named(self.reversed(factor), 1 / roots[-1]) * self.z
            return self.quotient(whole, rest), rest
        if inside > 1:
            self.is_overdetermined = True
            return whole, self.one
        first = self.z - self.named(factor, roots[0])
        return first, self.quotient(whole, first)

    def reversed(self, factor: Polynomial) -> Polynomial:
        """Its roots are the reciprocals."""
        rows = self.field.coefficients(factor, 0)
        return sum(row * self.z.top ** (max(rows) - k) for k, row in rows.items())

    def least_root(self, polynomial: Polynomial) -> sp.Expr:
        """The one that is nearest to 0."""
        rows = [
            self.field.coefficients(polynomial, 0).get(k, self.field.zero)
            for k in range(polynomial.degrees()[0] + 1)
        ]
        side = 1 if self.sampled(rows[-1]).real > 0 else -1
        *lower, a = (self.field.fraction(side * row).expression() for row in rows)
        if len(rows) == 2:
            return -lower[0] / a
        # For a complex s, only so is the principal square root known to give the lesser root.
        if len(rows) == 3 and not (a * lower[0]).has(S) and sp.degree(lower[1], S) <= 1:
            (c, b), is_lower = lower, bool(self.sampled(side * rows[1]).real < 0)
            return (-b + (-1 if is_lower else 1) * square_root(completed_square(b**2 - 4 * a * c))) / (2 * a)
        return LeastRoot(sp.Add(*(tidy(row) * Z**k for k, row in enumerate((*lower, a)))), Z)

    def named(self, polynomial: Polynomial, sample: acb) -> Fraction:
        if len(self.roots) == _MOST_ROOTS:
            raise NoFormula("the formula would need many roots")
        symbol = sp.Dummy("r", **{"positive" if sample.real > 0 else "real": True})
        self._values[symbol], root = acb(sample.real), self.field.generator(symbol)
        in_root = self.at(self.field.fraction(polynomial), root).top
        self.roots.append(Root(symbol, in_root, self.least_root(polynomial)))
        return root

    # Polynomials in one generator.

    def divided(self, value: Fraction, divisor: Fraction, index: int = 0) -> tuple[Fraction, Fraction]:
        """Both have that generator only above the line."""
        quotient, remainder = self.field.divided(value, divisor.top, index)
        return quotient * self.field.fraction(divisor.bottom), remainder

    def quotient(self, value: Fraction, divisor: Fraction) -> Fraction:
        """Where the remainder is known to be 0 at the true roots."""
        return self.divided(value, divisor)[0]

    def rows(self, value: Fraction, index: int = 0) -> dict[int, Fraction]:
        found = self.field.coefficients(value.top, index)
        return {k: self.field.fraction(row, value.bottom) for k, row in found.items()}

    def at(self, value: Fraction, point: Any, index: int = 0) -> Fraction:
        point, parts = (
            self.one * point,
            [self.field.coefficients(p, index) for p in (value.top, value.bottom)],
        )
        degree = max(max(rows, default=0) for rows in parts)
        if degree * len(point.top) * max(len(value.top), len(value.bottom)) > _MOST_WORK // 10:
            raise TooLong
        top, bottom = (
            sum(
                (row * point.top**k * point.bottom ** (degree - k) for k, row in rows.items()),
                self.field.zero,
            )
            for rows in parts
        )
        return self.field.fraction(top, bottom)

    def derivative(self, value: Fraction) -> Fraction:
        top, bottom = (self.field.fraction(part) for part in (value.top, value.bottom))
        slopes = [self.field.fraction(part.derivative(0)) for part in (value.top, value.bottom)]
        return (slopes[0] - top * slopes[1] / bottom) / bottom

    def series(self, value: Fraction, count: int) -> list[Fraction]:
        """The first Taylor coefficients at z = 0."""
        tops, bottoms = (self.rows(self.field.fraction(part)) for part in (value.top, value.bottom))
        found = list[Fraction]()
        for k in range(count):
            known = sum(row * found[k - j] for j, row in bottoms.items() if 0 < j <= k)
            found.append((tops.get(k, self.zero) - known) / bottoms.get(0, self.zero))
        return found

    # Formulas.

    def shortened(self, value: Fraction) -> Fraction:
        """In the shortest form that the equations of the roots allow."""
        for root in self.roots:
            index = self.field.generators[root.symbol]
            if self.field.holds(value, index):
                value = min(self._equal_forms(value, root, index), key=lambda form: self._size(form, index))
        return value

    def _equal_forms(self, value: Fraction, root: Root, index: int) -> Iterable[Fraction]:
        yield value
        equation = self.field.fraction(root.polynomial)
        with suppress(*NO_FORM):
            top, bottom = (
                self.divided(self.field.fraction(part), equation, index)[1]
                for part in (value.top, value.bottom)
            )
            yield top / bottom
        for k, rate in self._solved_for_a_rate(root):
            with suppress(*NO_FORM):
                yield self.at(value, rate, k)

    def _size(self, value: Fraction, index: int) -> tuple:
        factors = [factor for part in (value.top, value.bottom) for factor, _ in part.factor()[1]]
        symbols = sum(sum(map(bool, powers)) or 1 for factor in factors for powers in factor.monoms())
        return self.field.holds(value, index), value.bottom.degrees()[0], symbols

    @property
    def known_positive(self) -> Positive:
        return (*self.positive, *(1 - root.symbol for root in self.roots))

    def with_roots(self, expr: sp.Expr) -> sp.Expr:
        """A radical is written out, or gets a letter if the formula would be long."""
        written = expr.xreplace({root.symbol: root.value for root in self.roots})
        if (
            written == expr
            or length(written) <= LONGEST_IN_RADICALS
            or length(tidy(written, *self.positive)) <= LONGEST_IN_RADICALS
        ):
            return written
        return expr.xreplace({root.symbol: lettered("r", root.value) for root in self.roots})

    def product(self, value: Fraction) -> sp.Expr:
        """In factors, each with the sign that makes it positive at the point."""
        factors = []
        for polynomial, direction in ((value.top, 1), (value.bottom, -1)):
            constant, *others = self.field.factored(polynomial, direction)
            for written, (factor, count) in zip(others, polynomial.factor()[1], strict=True):
                is_turned = len(factor) > 1 and self.sampled(factor).real < 0
                factors.append(self.field.written(-factor) ** (direction * count) if is_turned else written)
                constant *= (-1) ** (count * is_turned)
            factors.append(constant)
        return sp.Mul(*factors)

    def formula(self, value: Fraction, longest: float) -> sp.Expr:
        written = tidy(self.product(self.shortened(value)), *self.known_positive)
        if length(written) > longest:
            raise NoFormula("the formula is too long to be of use")
        return self.with_roots(written)
