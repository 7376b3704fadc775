"""What is rational in s and r = sqrt(p**2 - q), for p linear in s, is rational in w = p - r alone.

For M/M/1, w is 2 lambda times the transform of the busy period.
"""

from dataclasses import dataclass

import sympy as sp

from symqueue.symbolic.algebra.fractions import Fraction
from symqueue.symbolic.algebra.normal_form import FormulaField, whole_root

_W = sp.Dummy("w")


@dataclass(frozen=True)
class Conic:
    """p = slope * s + centre. `s` and `root` are the indices of generators."""

    field: FormulaField
    s: int
    root: int
    slope: Fraction
    centre: Fraction
    q: Fraction

    @classmethod
    def of(cls, field: FormulaField, s: int, root: int) -> "Conic | None":
        square = field.squares[root]
        rows = field.coefficients(square, s)
        slope = (
            whole_root(rows[2].leading_coefficient()) if max(rows) == 2 and rows[2].is_constant() else None
        )
        if slope is None or any(square.degrees()[other] for other in field.squares):
            return None
        centre = field.fraction(rows.get(1, 0)) / (2 * slope)
        return cls(field, s, root, field.fraction(slope), centre, centre**2 - field.fraction(rows.get(0, 0)))

    @property
    def r(self) -> Fraction:
        return self.field.fraction(self.field.context.gen(self.root))

    @property
    def p(self) -> Fraction:
        return self.slope * self.field.fraction(self.field.context.gen(self.s)) + self.centre

    @property
    def w(self) -> Fraction:
        return self.field.generator(_W)

    def in_w(self, value: Fraction) -> Fraction:
        """p = (q/w + w)/2 and r = (q/w - w)/2."""
        field, w = self.field, self.w
        value = field.substituted(value, self.root, (self.q / w - w) / 2)
        return field.substituted(value, self.s, ((self.q / w + w) / 2 - self.centre) / self.slope)

    def order(self, value: Fraction) -> int:
        """The power of w with which it falls as s grows."""
        in_w, index = self.in_w(value), self.field.index(self.w)
        return min(self.field.coefficients(in_w.top, index)) - min(
            self.field.coefficients(in_w.bottom, index)
        )
