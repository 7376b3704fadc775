"""The expansion of a rational function at its poles."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice

from symqueue.symbolic.algebra.fractions import Fraction, Polynomial
from symqueue.symbolic.algebra.normal_form import FormulaField


@dataclass(frozen=True)
class PrincipalPart:
    """Near each root r of `factor`, `value` is w_m / (x - r)**m + ... + w_1 / (x - r) plus a regular part.

    x is the generator with this `index`, and m is the `order`.
    """

    field: FormulaField
    value: Fraction
    index: int
    factor: Polynomial
    order: int

    @property
    def degree(self) -> int:
        return int(self.factor.degrees()[self.index])

    def _at_root(self, polynomial: Polynomial) -> Fraction:
        """The remainder by a linear or quadratic factor. That by a longer one would only swell."""
        if self.degree > 2:
            return self.field.fraction(polynomial)
        return self.field.divided(self.field.fraction(polynomial), self.factor, self.index)[1]

    def _taylor(self, polynomial: Polynomial) -> Iterator[Polynomial]:
        for k in count(1):
            yield polynomial
            polynomial = polynomial.derivative(self.index) / k

    def weights(self) -> Iterator[tuple[int, Fraction]]:
        """Each k with w_k, from k = m down. In w_k, x stands for the root; a linear factor leaves no x.

        They are the terms of the Taylor series of the top, over that of the bottom from its m-th term on.
        """
        field, found = self.field, list[Fraction]()
        tops, bottoms = (
            self._taylor(self.value.top),
            islice(self._taylor(self.value.bottom), self.order, None),
        )
        leading = next(bottoms)
        if field.squares and field.lowest(field.fraction(leading.resultant(self.factor, self.index))) == 0:
            raise ZeroDivisionError("square roots hide a repeated pole")
        below = [self._at_root(leading)]
        for k in range(self.order, 0, -1):
            below += [self._at_root(next(bottoms))] if found else []
            known = sum(b * w for b, w in zip(below[1:], reversed(found), strict=True))
            found.append((self._at_root(next(tops)) - known) / below[0])
            yield k, found[-1]


def principal_parts(field: FormulaField, value: Fraction, index: int) -> list[PrincipalPart]:
    """One for each irreducible factor below the line that holds the generator with this index."""
    parts = (PrincipalPart(field, value, index, *pair) for pair in value.bottom.factor()[1])
    return [part for part in parts if part.degree]


def partial_fractions(
    field: FormulaField, value: Fraction, index: int
) -> list[tuple[Fraction, Polynomial, int]]:
    """The terms c / factor**k, as (c, factor, k), of the factors that are linear in one generator."""
    terms = []
    for part in principal_parts(field, value, index):
        if part.degree == 1:
            slope = field.fraction(part.factor.derivative(index))
            terms += [(weight * slope**k, part.factor, k) for k, weight in part.weights() if weight != 0]
    return terms
