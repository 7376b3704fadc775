"""Laws with bounded support."""

from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.law import Atoms, Law
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.inputs import parameters


class Deterministic(Law):
    """A time that always equals `value` >= 0.

    >>> import symqueue as sq
    >>> sq.Deterministic(2).cdf(2), sq.Deterministic(2).pmf(2)
    (1, 1)
    """

    value: sp.Expr
    _is_atomic = True

    def __init__(self, value: Any) -> None:
        self._set(value=parameters.nonnegative(value, "value"))
        self._set(_is_count=bool(self.value.is_integer))
        self._describe(self.value)

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.value, self.value

    def _atoms(self) -> Atoms:
        return ((self.value, sp.S.One),)

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        return sp.S.One

    def _lst(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(-s * self.value)

    def _moment(self, n: int) -> sp.Expr:
        return self.value**n

    def _limited(self, x: sp.Expr) -> sp.Expr:
        return sp.Min(x, self.value)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.value

    def _scale(self) -> sp.Expr:
        return self.value if self.value != 0 else sp.S.One


class Uniform(Law):
    """The uniform law on [low, high], for 0 <= low < high.

    >>> import symqueue as sq
    >>> sq.Uniform(1, 3).var()
    1/3
    """

    low: sp.Expr
    high: sp.Expr

    def __init__(self, low: Any, high: Any) -> None:
        self._set(low=parameters.nonnegative(low, "low"), high=parameters.positive(high, "high"))
        if sign_of(self.high - self.low) in (-1, 0):
            raise ParameterError(
                f"high must exceed low, got low = {brief(self.low)} and high = {brief(self.high)}"
            )
        self._describe(self.low, self.high)

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.low, self.high

    def _sf(self, x: sp.Expr) -> sp.Expr:
        return (self.high - x) / (self.high - self.low)

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        return (x - self.low) / (self.high - self.low)

    def _lst(self, s: sp.Expr) -> sp.Expr:
        return (sp.exp(-s * self.low) - sp.exp(-s * self.high)) / (s * (self.high - self.low))

    def _moment(self, n: int) -> sp.Expr:
        return sp.Add(*(self.low**k * self.high ** (n - k) for k in range(n + 1))) / (n + 1)

    def _limited(self, x: sp.Expr) -> sp.Expr:
        width = self.high - self.low
        return self._on_line(x, lambda x: x - (x - self.low) ** 2 / (2 * width), x, lambda: self._moment(1))

    def _scale(self) -> sp.Expr:
        return (self.high - self.low) / 2


class Power(Law):
    """The law with CDF x**exponent on [0, 1], for exponent > 0.

    >>> import symqueue as sq
    >>> sq.Power("1/2").mean()
    1/3
    """

    exponent: sp.Expr

    def __init__(self, exponent: Any) -> None:
        self._set(exponent=parameters.positive(exponent, "exponent"))
        self._describe(self.exponent)

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.S.One

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        return x**self.exponent

    def _lst(self, s: sp.Expr) -> sp.Expr:
        c = self.exponent
        # SymPy would write a half-integer order with erf, and so hide the delay at 1.
        return c * s**-c * sp.lowergamma(c, s) if c.is_Integer else sp.hyper([c], [c + 1], -s)

    def _moment(self, n: int) -> sp.Expr:
        return self.exponent / (self.exponent + n)

    def _limited(self, x: sp.Expr) -> sp.Expr:
        raised = self.exponent + 1
        return self._on_line(x, lambda x: x - x**raised / raised, x, lambda: self._moment(1))

    def _scale(self) -> sp.Expr:
        return sp.S.Half
