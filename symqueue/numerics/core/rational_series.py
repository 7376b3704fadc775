"""One Taylor coefficient of a rational function, in steps that halve its order (Bostan and Mori, 2021)."""

from typing import Any

from flint import acb, acb_poly, fmpq

from symqueue.numerics.core.balls import Value, may_be_zero
from symqueue.numerics.core.precision import Declined
from symqueue.numerics.core.series import Arithmetic


class Ratio(Arithmetic):
    """top(z) / bottom(z), with no factor cancelled. The polynomials are both of balls, or both exact."""

    __slots__ = ("bottom", "top")

    def __init__(self, top: Any, bottom: Any) -> None:
        self.top, self.bottom = top, bottom

    @classmethod
    def variable(cls, kind: type = acb_poly) -> "Ratio":
        return cls(kind([0, 1]), kind([1]))

    def __add__(self, other: Value) -> Value:
        if isinstance(other, acb | fmpq | int):
            return Ratio(self.top + self.bottom * other, self.bottom)
        return Ratio(self.top * other.bottom + other.top * self.bottom, self.bottom * other.bottom)

    def __mul__(self, other: Value) -> Value:
        if isinstance(other, acb | fmpq | int):
            return Ratio(self.top * other, self.bottom)
        return Ratio(self.top * other.top, self.bottom * other.bottom)

    def __pow__(self, exponent: int) -> Value:
        return self.whole_power(exponent)

    def inverse(self) -> "Ratio":
        return Ratio(self.bottom, self.top)

    def coefficient(self, order: int) -> Value:
        """P(z) / Q(z) = P(z) Q(-z) / (Q(z) Q(-z)) has an even denominator, so half of the terms drop out."""
        top, bottom, kind = self.top, self.bottom, type(self.top)
        if may_be_zero(bottom[0]):
            raise Declined("the series starts with a term that may be zero")
        while order:
            mirrored = kind([-c if k % 2 else c for k, c in enumerate(bottom.coeffs())])
            top = kind((top * mirrored).coeffs()[order % 2 :: 2])
            bottom, order = kind((bottom * mirrored).coeffs()[::2]), order // 2
        return top[0] / bottom[0]


def halving_bits(degree: int, order: int) -> int:
    """Each step squares the poles, and where they lie close it loses some bits for each (empirical)."""
    return (4 + degree) * order.bit_length()
