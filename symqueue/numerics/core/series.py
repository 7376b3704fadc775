"""Truncated Laurent series with ball coefficients."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from flint import acb, acb_poly, acb_series, ctx, fmpq

from symqueue.errors import AccuracyError
from symqueue.numerics.core.balls import Value, ball, is_exact_zero
from symqueue.numerics.core.long_series import long_inverse, long_product
from symqueue.numerics.core.precision import Declined, checkpoint

_MOST_BITS = 2**28  # of the midpoints of one series; flint aborts the process if an allocation fails


class Arithmetic:
    """The operators that follow from addition, multiplication and `inverse`."""

    __slots__ = ()

    def __add__(self, other: Value) -> Value:
        raise NotImplementedError

    def __mul__(self, other: Value) -> Value:
        raise NotImplementedError

    def inverse(self) -> Value:
        raise NotImplementedError

    def __radd__(self, other: Value) -> Value:
        return self + other

    def __rmul__(self, other: Value) -> Value:
        return self * other

    def __neg__(self) -> Value:
        return self * -1

    def __sub__(self, other: Value) -> Value:
        return self + -other

    def __rsub__(self, other: Value) -> Value:
        return -self + other

    def __truediv__(self, other: Value) -> Value:
        return self * (fmpq(1, other) if isinstance(other, int) else 1 / other)

    def __rtruediv__(self, other: Value) -> Value:
        return self.inverse() * other

    def whole_power(self, exponent: int) -> Value:
        if exponent < 0:
            return self.inverse().whole_power(-exponent)
        if exponent <= 1:
            return self if exponent else self * 0 + 1
        half = self.whole_power(exponent // 2)
        return half * half * self if exponent % 2 else half * half


class Laurent(Arithmetic):
    """x**valuation * (poly(x) + O(x**length))."""

    __slots__ = ("length", "poly", "valuation")

    def __init__(self, poly: acb_poly, valuation: int, length: int) -> None:
        self.poly = poly.truncate(length) if poly.length() > length else poly
        self.valuation = valuation
        self.length = length

    @classmethod
    def of(cls, coefficients: Sequence[Value], length: int, valuation: int = 0) -> Laurent:
        if length * max(ctx.prec, 128) > _MOST_BITS:
            raise AccuracyError(
                f"this needs a series of {length:,} terms, which would not fit in memory; "
                "ask for a smaller count, or for sf_asymptote"
            )
        return cls(acb_poly([ball(c) for c in coefficients]), valuation, length)

    @property
    def order(self) -> int:
        """The first power whose coefficient is unknown."""
        return self.valuation + self.length

    def __getitem__(self, power: int) -> acb:
        if power >= self.order:
            raise Declined("a series is too short for the term that is needed")
        return self.poly[power - self.valuation] if power >= self.valuation else acb(0)

    def __add__(self, other: Value) -> Value:
        if isinstance(other, acb | fmpq | int):
            if is_exact_zero(other):
                return self
            other = Laurent(
                acb_poly([ball(other)]), 0, self.length + max(min(self.valuation, self.length), 0)
            )
        elif not isinstance(other, Laurent):
            return NotImplemented
        low = min(self.valuation, other.valuation)
        length = min(self.order, other.order, low + max(self.length, other.length)) - low
        return Laurent(self.from_power(low, length) + other.from_power(low, length), low, length)

    def from_power(self, power: int, length: int) -> acb_poly:
        """So many coefficients from this power on, which is at most the valuation."""
        gap = self.valuation - power
        return self.poly.left_shift(gap) if gap < length else acb_poly()

    def __mul__(self, other: Value) -> Value:
        if isinstance(other, Laurent):
            checkpoint()
            length = min(self.length, other.length)
            product = long_product(self.poly, other.poly, length) or self.poly * other.poly
            return Laurent(product, self.valuation + other.valuation, length)
        if isinstance(other, acb | fmpq | int):
            return Laurent(self.poly * ball(other), self.valuation, self.length)
        return NotImplemented

    def stripped(self) -> Laurent:
        """The same series, without leading coefficients that are exactly zero."""
        zeros = next((k for k in range(self.poly.length()) if not self.poly[k].is_zero()), 0)
        return Laurent(self.poly.right_shift(zeros), self.valuation + zeros, self.length - zeros)

    def inverse(self) -> Laurent:
        series = self.stripped()
        if series.poly[0].contains(0):
            raise ZeroDivisionError
        if series.poly.length() == 1:
            return Laurent.of([1 / series.poly[0]], series.length, -series.valuation)
        if (long := long_inverse(series.poly, series.length)) is not None:
            return Laurent(long, -series.valuation, series.length)
        inverse = 1 / acb_series(series.poly.coeffs(), prec=series.length)
        return Laurent.of(inverse.coeffs(), series.length, -series.valuation)

    def _apply(self, name: str) -> Laurent:
        series = self.stripped()
        if series.valuation < 0:
            raise Declined(f"{name} has no power series at a pole")
        length = min(series.order, self.length)
        coefficients = series.from_power(0, length).coeffs()
        return Laurent.of(getattr(acb_series(coefficients, prec=length), name)().coeffs(), length)

    def put_into(self, taylor: Callable[[acb, int], Sequence[acb]]) -> Laurent:
        """f(self), where `taylor` gives so many coefficients of f about a point."""
        series = self.stripped()
        if series.valuation < 0 or type(self) is not Laurent:
            raise Declined("this function has no power series at a pole")
        length = min(series.order, self.length)
        centre, *rest = series.from_power(0, length).coeffs() or [acb(0)]
        if not rest:
            return Laurent.of(taylor(centre, 1), length)
        outer = acb_series(list(taylor(centre, length)), prec=length)
        return Laurent.of(outer(acb_series([0, *rest], prec=length)).coeffs(), length)

    def exp(self) -> Laurent:
        return self._apply("exp")

    def log(self) -> Laurent:
        if self.stripped().valuation:
            raise Declined("log has no power series at a zero or a pole")
        return self._apply("log")

    def sin(self) -> Laurent:
        return self._apply("sin")

    def cos(self) -> Laurent:
        return self._apply("cos")

    def __pow__(self, exponent: Value) -> Laurent:
        if isinstance(exponent, int):
            return self.whole_power(exponent)
        return (self.log() * exponent).exp()
