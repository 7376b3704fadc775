"""Rational functions over flint's multivariate polynomials, at a bounded cost."""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from itertools import compress, groupby
from operator import add, mul
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx

from symqueue.numerics.core.precision import Declined, algebra_checkpoint
from symqueue.symbolic.algebra.polynomials import assembled

Polynomial = Any  # flint's fmpq_mpoly

_HIGHEST_POWER = 10**4  # that is multiplied out; flint aborts the process if an allocation fails
_MOST_TERMS, _MOST_WORK = 2000, 2_000_000  # empirical: the terms of one polynomial, and their products in all
_MOST_PRINTED_TERMS, _MOST_PRINTED_DIGITS = 400, 150  # empirical: a longer formula, or fraction, is of no use


class TooLong(Declined):
    def __init__(self) -> None:
        super().__init__("the exact result is too long")


def _is_natural_power(expr: sp.Expr) -> bool:
    return bool(expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp.p <= _HIGHEST_POWER)


def _is_power_of_symbol(expr: sp.Expr) -> bool:
    """Or a fraction, which is a factor of a monomial too."""
    return bool(expr.is_Rational or (expr.base if _is_natural_power(expr) else expr).is_Symbol)


def generators_in(*formulas: sp.Expr) -> set[sp.Expr]:
    """The parts of the formulas that are not polynomial in others."""
    found = set()
    for expr in formulas:
        if expr.is_Add or expr.is_Mul or _is_natural_power(expr):
            found |= generators_in(*expr.args)
        elif not expr.is_Rational:
            found.add(expr)
    return found


class Field:
    """Up to `size` generators: each symbol, and each part of a formula that is not rational.

    `element` reads a formula as a fraction. `polynomial` also takes each denominator for a generator, so
    that its arithmetic needs no common divisors and has no cap.
    """

    def __init__(self, size: int, most_work: int = _MOST_WORK) -> None:
        self.context, self.work, self.most_work = fmpq_mpoly_ctx.get(("x", size), "deglex"), 0, most_work
        self.one, self.zero = self.context.constant(1), self.context.constant(0)
        self.generators: dict[sp.Expr, int] = {}
        # Not as fractions, which refer to the field: python-flint leaks a polynomial that dies in a cycle.
        self._elements: dict[sp.Expr, tuple[Polynomial, Polynomial]] = {}

    def element(self, expr: Any) -> "Fraction":
        if isinstance(expr, int) or expr.is_Rational:
            return Fraction(self, self.one * fmpq(int(expr.numerator), int(expr.denominator)), self.one)
        if expr not in self._elements:
            new = self._new_element(expr)
            self._elements[expr] = new.top, new.bottom
        return Fraction(self, *self._elements[expr])

    def _new_element(self, expr: sp.Expr) -> "Fraction":
        if expr.is_Mul and all(map(_is_power_of_symbol, expr.args)):  # nothing in a monomial can cancel
            return Fraction(self, reduce(mul, (self.element(arg).top for arg in expr.args)), self.one)
        if expr.is_Add or expr.is_Mul:
            # Low denominators first, which keeps the partial results short.
            parts = sorted(map(self.element, expr.args), key=lambda part: part.bottom.total_degree())
            if expr.is_Mul:
                return reduce(mul, parts)
            groups = (list(alike) for _, alike in groupby(parts, lambda part: part.bottom))
            return reduce(add, map(self._sum_over_one_line, groups))
        if expr.is_Pow and expr.exp.is_Integer:
            return self.element(expr.base) ** int(expr.exp)
        return self.leaf(expr)

    def _sum_over_one_line(self, parts: list["Fraction"]) -> "Fraction":
        """Of fractions with the same denominator, which is cancelled only once."""
        if len(parts) == 1:
            return parts[0]
        top = reduce(add, (Fraction(self, part.top, self.one) for part in parts))
        return top * Fraction(self, self.one, parts[0].bottom)

    def polynomial(self, expr: sp.Expr) -> Polynomial:
        if expr.is_Rational:
            return self.one * fmpq(expr.p, expr.q)
        if expr.is_Add or expr.is_Mul:
            return reduce(add if expr.is_Add else mul, map(self.polynomial, expr.args))
        if _is_natural_power(expr):
            return self.polynomial(expr.base) ** expr.exp.p
        # exp(x) and exp(2 x), or 1/x and 1/x**2, are powers of one generator.
        base, exponent = expr.as_base_exp()
        count = abs(exponent.as_coeff_Mul(rational=True)[0].p)
        if expr.is_Symbol or (base.is_Add and count > _HIGHEST_POWER):
            return self.generator(expr).top
        return self.generator(base ** (exponent / count)).top ** count

    def leaf(self, expr: sp.Expr) -> "Fraction":
        """A part that is not rational in others."""
        return self.generator(expr)

    def generator(self, expr: sp.Expr) -> "Fraction":
        if expr not in self.generators and len(self.generators) == self.context.nvars():
            raise TooLong
        return Fraction(
            self, self.context.gen(self.generators.setdefault(expr, len(self.generators))), self.one
        )

    def fraction(self, top: Polynomial, bottom: Polynomial | None = None) -> "Fraction":
        whole = Fraction(self, self.one * top, self.one)
        return whole if bottom is None else whole / Fraction(self, self.one * bottom, self.one)

    @staticmethod
    def index(generator: "Fraction") -> int:
        return next(k for k, power in enumerate(generator.top.degrees()) if power)

    def coefficients(self, polynomial: Polynomial, index: int) -> dict[int, Polynomial]:
        """By the power of one generator."""
        rows: dict[int, dict] = defaultdict(dict)
        for powers, number in polynomial.terms():
            rows[int(powers[index])][(*powers[:index], 0, *powers[index + 1 :])] = number
        return {power: self.context.from_dict(row) for power, row in sorted(rows.items())}

    def collected(self, polynomial: Polynomial, symbols: Sequence[sp.Expr]) -> dict[tuple[int, ...], sp.Expr]:
        """The coefficients as formulas, by the powers of these generators."""
        rows: dict[tuple[int, ...], Polynomial] = {(): polynomial}
        for index in (self.index(self.generator(symbol)) for symbol in symbols):
            rows = {
                (*powers, k): part
                for powers, row in rows.items()
                for k, part in self.coefficients(row, index).items()
            }
        return {powers: self.written(row) for powers, row in rows.items()}

    def holds(self, value: "Fraction", index: int) -> bool:
        return max(value.top.degrees()[index], value.bottom.degrees()[index]) > 0

    def divided(self, value: "Fraction", divisor: Polynomial, index: int) -> tuple["Fraction", "Fraction"]:
        """The quotient and the remainder, as polynomials in one generator, which `value` has only on top."""
        x, degree = self.context.gen(index), divisor.degrees()[index]
        leading = self.coefficients(divisor, index)[degree]
        quotient, left, scale = self.zero, value.top, value.bottom
        while (highest := left.degrees()[index]) >= degree:
            if len(left) > _MOST_TERMS:
                raise TooLong
            step = left // x**highest * x ** (highest - degree)
            quotient, left, scale = (
                quotient * leading + step,
                left * leading - step * divisor,
                scale * leading,
            )
        return self.fraction(quotient, scale), self.fraction(left, scale)

    def factored(self, polynomial: Polynomial, power: int) -> list[sp.Expr]:
        constant, factors = polynomial.factor()
        sizes = [c.height_bits() for factor, _ in factors for c in factor.coeffs()]
        if (
            len(sizes) > _MOST_PRINTED_TERMS
            or max([constant.height_bits(), *sizes]) * 0.3 > _MOST_PRINTED_DIGITS / 2
        ):
            raise TooLong
        return [
            rational(constant) ** power,
            *(self.written(factor) ** (power * count) for factor, count in factors),
        ]

    def written(self, polynomial: Polynomial) -> sp.Expr:
        polynomial, terms = self.one * polynomial, []
        used = dict(compress(enumerate(self.generators), (degree > 0 for degree in polynomial.degrees())))
        if all(map(_is_inert, used.values())):
            return _in_inert_generators(polynomial, used)
        for powers, coefficient in polynomial.terms():
            algebra_checkpoint()
            factors = (g ** int(powers[k]) for k, g in used.items() if powers[k])
            terms.append(sp.Mul(rational(coefficient), *factors))
        return sp.Add(*terms)


def _is_inert(part: sp.Expr) -> bool:
    """Whether it is a symbol, or one over a symbol or over a sum that holds one."""
    if part.is_Pow and part.exp is sp.S.NegativeOne:
        return bool(part.base.is_Symbol or (part.base.is_Add and part.free_symbols))
    return bool(part.is_Symbol)


def _in_inert_generators(polynomial: Polynomial, generators: dict[int, sp.Expr]) -> sp.Expr:
    """SymPy could only cancel x against 1/x, which is done here in a fraction of its time."""
    pairs = [(k, g.base, -1) if g.is_Pow else (k, g, 1) for k, g in generators.items()]
    monomials: dict[sp.Expr, fmpq] = defaultdict(fmpq)
    for powers, coefficient in polynomial.terms():
        algebra_checkpoint()
        counts: dict[sp.Expr, int] = defaultdict(int)
        for k, base, side in pairs:
            if powers[k]:
                counts[base] += side * int(powers[k])
        factors = [x if n == 1 else sp.Pow(x, n, evaluate=False) for x, n in counts.items() if n]
        monomials[assembled(sp.Mul, factors)] += coefficient
    return assembled(sp.Add, [_multiple(rational(n), monomial) for monomial, n in monomials.items() if n])


def _multiple(number: sp.Rational, monomial: sp.Expr) -> sp.Expr:
    if number is sp.S.One or monomial is sp.S.One:
        return monomial if number is sp.S.One else number
    return sp.Mul._from_args([number, *sp.Mul.make_args(monomial)], monomial.is_commutative)


def key_of(polynomial: Polynomial) -> tuple:
    """For a dict. A polynomial has no hash, and python-flint leaks the memory of its string."""
    return *polynomial.monoms(), *((number.p, number.q) for number in polynomial.coeffs())


def rational(number: fmpq) -> sp.Rational:
    return sp.Integer(int(number.p)) if number.q == 1 else sp.Rational(int(number.p), int(number.q))


class Fraction:
    """In lowest terms, with a monic `bottom`."""

    __slots__ = ("bottom", "field", "top")

    def __init__(self, field: Field, top: Polynomial, bottom: Polynomial) -> None:
        self.field, self.top, self.bottom = field, top, bottom

    def _other(self, other: Any) -> "Fraction":
        other = (
            other
            if isinstance(other, Fraction)
            else self.field.element(sp.Rational(other.numerator, other.denominator))
        )
        sizes = [len(part.top) + len(part.bottom) for part in (self, other)]
        self.field.work += sizes[0] * sizes[1] + 20
        if max(sizes) > _MOST_TERMS or self.field.work > self.field.most_work:
            raise TooLong
        return other

    def __add__(self, other: Any) -> "Fraction":
        other = self._other(other)
        if self.bottom.is_one() or other.bottom.is_one():  # nothing can cancel
            top = self.top * other.bottom + other.top * self.bottom
            return Fraction(self.field, top, self.bottom * other.bottom)
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        top = self.top * theirs + other.top * mine
        cancelled = top.gcd(common) if not top.is_zero() else self.bottom * theirs
        return Fraction(self.field, top / cancelled, self.bottom * theirs / cancelled)

    def __mul__(self, other: Any) -> "Fraction":
        other = self._other(other)
        if self.bottom.is_one() and other.bottom.is_one():
            return Fraction(self.field, self.top * other.top, self.bottom)
        first, second = self.top.gcd(other.bottom), other.top.gcd(self.bottom)
        return Fraction(
            self.field, self.top / first * (other.top / second), self.bottom / second * (other.bottom / first)
        )

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Fraction":
        return Fraction(self.field, -self.top, self.bottom)

    def __sub__(self, other: Any) -> "Fraction":
        return self + -other

    def __rsub__(self, other: Any) -> "Fraction":
        return -self + other

    def __truediv__(self, other: Any) -> "Fraction":
        return self * self._other(other) ** -1

    def __rtruediv__(self, other: Any) -> "Fraction":
        return self**-1 * other

    def __pow__(self, exponent: int) -> "Fraction":
        if (
            abs(exponent) * (len(self.top) + len(self.bottom) - 2) > _MOST_PRINTED_TERMS
            or abs(exponent) > _HIGHEST_POWER
        ):
            raise TooLong
        if exponent >= 0:
            return Fraction(self.field, self.top**exponent, self.bottom**exponent)
        if self.top.is_zero():
            raise ZeroDivisionError
        leading = self.top.leading_coefficient()
        return Fraction(self.field, self.bottom / leading, self.top / leading) ** -exponent

    def __eq__(self, other: Any) -> bool:
        return bool(
            self.top.is_zero() if isinstance(other, int) and other == 0 else (self - other).top.is_zero()
        )

    __hash__ = None  # type: ignore[assignment]

    def written(self) -> sp.Expr:
        """As a ratio of polynomials that are multiplied out."""
        top = self.field.written(self.top)
        return top if self.bottom.is_one() else top / self.field.written(self.bottom)

    def expression(self) -> sp.Expr:
        """As a product of irreducible factors."""
        return sp.Mul(*self.field.factored(self.top, 1), *self.field.factored(self.bottom, -1))
