"""One normal form for what is rational in symbols, square roots, exponentials and other functions.

A square root r of D is a generator with r**2 = D. Exponentials whose exponents are multiples of one another
are powers of one generator; x**n and x**(n + 1) share one, as do n! and (n + 1)!. Any other part is a
generator of its own.
"""

import math
from collections import defaultdict
from functools import reduce
from typing import Any

import sympy as sp

from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import Declined
from symqueue.symbolic.algebra.fractions import Field, Fraction, Polynomial, TooLong

NO_FORM = (Declined, ZeroDivisionError)  # too long, or roots that depend on one another

_MOST_ROOTS = 4  # each doubles the degree of a denominator
_HIGHEST_MULTIPLE = 12  # of the least exponent, for two exponentials to share a generator
_MOST_STEPS = 2  # between two factorials that share a generator
_MOST_WORK = 200_000  # empirical: products of terms, which take about 10 ms


def is_rational_operation(expr: sp.Expr) -> bool:
    return bool(expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer))


def is_square_root(expr: sp.Expr) -> bool:
    """Whether it is an odd power of one."""
    return bool(expr.is_Pow and expr.exp.is_Rational and expr.exp.q == 2)


@exact_cache(64)
def leaves_of(expr: sp.Expr) -> tuple[sp.Expr, ...]:
    """The parts in which `expr` is rational, and those of its radicands, each once."""
    leaves: dict[sp.Expr, None] = {}

    def visit(part: sp.Expr) -> None:
        if is_rational_operation(part):
            for arg in part.args:
                visit(arg)
        elif not part.is_Rational:
            if part.is_Pow:
                visit(part.base)
            leaves[part] = None

    visit(expr)
    return tuple(leaves)


def _multiple(exponent: sp.Expr) -> tuple[sp.Rational, sp.Expr]:
    """The exponent as a number times a form that all its multiples share."""
    count, rest = exponent.as_content_primitive()
    return (-count, -rest) if rest.could_extract_minus_sign() else (count, rest)


class FormulaField(Field):
    """The field of some formulas. `squares` has the radicand of each root, by the index of its generator."""

    def __init__(self, *formulas: sp.Expr, most_work: int = _MOST_WORK, spare: int = 6) -> None:
        leaves = dict.fromkeys(leaf for formula in formulas for leaf in leaves_of(formula))
        super().__init__(len(leaves) + spare, most_work)
        self.squares: dict[int, Polynomial] = {}
        self._units = self._exponential_units([leaf for leaf in leaves if leaf.as_base_exp()[0] is sp.E])
        self._factorials = [leaf.args[0] for leaf in leaves if isinstance(leaf, sp.factorial)]
        for symbol in sorted((leaf for leaf in leaves if leaf.is_Symbol), key=lambda symbol: symbol.name):
            self.generator(symbol)

    @staticmethod
    def _exponential_units(exponentials: list[sp.Expr]) -> dict[sp.Expr, tuple[sp.Expr, int]]:
        """Each exponential as a power of a generator, which decays if one of its kind does."""
        kinds: dict[sp.Expr, dict[sp.Expr, sp.Rational]] = defaultdict(dict)
        for exponential in exponentials:
            count, form = _multiple(exponential.as_base_exp()[1])
            kinds[form][exponential] = count
        units: dict[sp.Expr, tuple[sp.Expr, int]] = {}
        for form, counts in kinds.items():
            if all(count.is_Rational for count in counts.values()):
                step = reduce(sp.gcd, counts.values(), sp.S.Zero) * (-1 if min(counts.values()) < 0 else 1)
                if max(abs(count / step) for count in counts.values()) <= _HIGHEST_MULTIPLE:
                    unit = next((e for e, count in counts.items() if count == step), None) or sp.exp(
                        step * form
                    )
                    units |= {exponential: (unit, int(count / step)) for exponential, count in counts.items()}
        return units

    def leaf(self, expr: sp.Expr) -> Fraction:
        if expr in self._units:
            unit, power = self._units[expr]
            return self.generator(unit) ** power
        if isinstance(expr, sp.factorial):
            # The greatest is the generator, so that 1/(n - 1)! = n/n! holds at n = 0 too.
            gaps = (other - expr.args[0] for other in self._factorials)
            gap = max((gap for gap in gaps if gap.is_Integer and gap <= _MOST_STEPS), default=0)
            factors = (self.element(expr.args[0] + k + 1) for k in range(gap))
            return self.generator(sp.factorial(expr.args[0] + gap, evaluate=False)) / math.prod(factors)
        if is_square_root(expr):
            square, root = (
                self.element(expr.base),
                self.generator(sp.Pow(expr.base, sp.S.Half, evaluate=False)),
            )
            if square.bottom.is_one() and len(self.squares) < _MOST_ROOTS:
                self.squares[self.index(root)] = square.top
            return square ** (expr.exp.p // 2) * root
        if expr.is_Pow and not expr.exp.is_Number:
            offset, exponent = expr.exp.as_coeff_Add()
            if offset.is_Integer and abs(offset) <= _HIGHEST_MULTIPLE:
                side = -1 if exponent.could_extract_minus_sign() and not expr.base.is_Number else 1
                unit = sp.Pow(expr.base, side * exponent)
                if unit.is_Pow and not unit.exp.is_Number:
                    return self.generator(unit) ** side * self.element(expr.base) ** int(offset)
        return self.generator(expr)

    def part(self, index: int) -> sp.Expr:
        """What a generator stands for."""
        part = list(self.generators)[index]
        return sp.sqrt(part.base) if is_square_root(part) else part

    def _reduced(self, polynomial: Polynomial) -> Polynomial:
        """Linear in each root."""
        for index, square in sorted(self.squares.items(), reverse=True):
            if polynomial.degrees()[index] > 1:
                root, rows = self.context.gen(index), self.coefficients(polynomial, index)
                if max(rows) * len(square) > _MOST_WORK // 1000:
                    raise TooLong
                polynomial = sum(row * square ** (k // 2) * root ** (k % 2) for k, row in rows.items())
        return polynomial

    def lowest(self, value: Fraction) -> Fraction:
        """The normal form: linear in each root, with no root below the line and no common factor."""
        if not self.squares:
            return value
        top, bottom = self._reduced(value.top), self._reduced(value.bottom)
        for index in sorted(self.squares, reverse=True):
            if bottom.degrees()[index] > 0:
                conjugate = 2 * self.coefficients(bottom, index).get(0, 0) - bottom
                if len(conjugate) * max(len(top), len(bottom)) > _MOST_WORK // 10:
                    raise TooLong
                top, bottom = self._reduced(top * conjugate), self._reduced(bottom * conjugate)
        return self.fraction(top, bottom)

    def read(self, expr: sp.Expr) -> Fraction:
        return self.lowest(self.element(expr))

    def without_common_factor(self, value: Fraction, index: int) -> Fraction:
        """The fraction without the factors in one generator that its parts share only through the roots."""
        if not self.squares or value == 0:
            return value
        top, bottom = self._reduced(value.top), self._reduced(value.bottom)
        first, second = top, bottom
        while second.degrees()[index] > 0:  # Euclid's algorithm, with pseudo-remainders
            while first.degrees()[index] >= second.degrees()[index]:
                rows, divisor = self.coefficients(first, index), self.coefficients(second, index)
                step = rows[max(rows)] * self.context.gen(index) ** (max(rows) - max(divisor))
                first = self._reduced(first * divisor[max(divisor)] - step * second)
                if len(first) > _MOST_WORK // 100:
                    raise TooLong
            first, second = second, first
        if not second.is_zero():
            return value
        # The divisor is made monic first, so that it has no root in its leading term.
        rows = self.coefficients(first, index)
        divisor = self.lowest(self.fraction(first, rows[max(rows)])).top
        above, below = (self.divided(self.fraction(part), divisor, index)[0] for part in (top, bottom))
        return self.lowest(above) / self.lowest(below)

    def substituted(self, value: Fraction, index: int, point: Fraction) -> Fraction:
        """The fraction with `point` in place of one generator."""

        def at(polynomial: Polynomial) -> Fraction:
            rows = self.coefficients(polynomial, index)
            return sum((self.fraction(row) * point**power for power, row in rows.items()), self.element(0))

        return at(value.top) / at(value.bottom)

    def used(self, value: Fraction) -> list[int]:
        return [index for index in range(len(self.generators)) if self.holds(value, index)]

    def is_rational_in(self, value: Fraction, x: sp.Symbol) -> bool:
        return not any(self.part(index).has(x) for index in self.used(value) if self.part(index) != x)


def total_degree(value: Fraction) -> int:
    return int(max(value.top.total_degree(), value.bottom.total_degree()))


def whole_root(number: Any) -> Any:
    """The root of a rational square, or None."""
    if number <= 0:
        return None
    roots = [math.isqrt(int(part)) for part in (number.p, number.q)]
    return type(number)(*roots) if type(number)(*roots) ** 2 == number else None


def cancelled(expr: sp.Expr) -> sp.Expr:
    """In factors, with none shared above and below. It costs far less than `tidy`."""
    try:
        return FormulaField(expr).element(expr).expression()
    except NO_FORM:
        return expr
