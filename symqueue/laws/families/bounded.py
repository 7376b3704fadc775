"""Laws with bounded support."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from symqueue.laws.bare.distribution import Unimodal
from symqueue.laws.bare.finite import Constant
from symqueue.laws.law import Law
from symqueue.symbolic.algebra.signs import below
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.call import constructor_call
from symqueue.symbolic.inputs.parameters import Checks


class Deterministic(Law):
    """A time that always equals `value` >= 0.

    >>> import symqueue as sq
    >>> sq.Deterministic(2).cdf(2), sq.Deterministic(2).pmf(2)
    (1, 1)
    """

    def __init__(self, value: Any) -> None:
        check = Checks()
        self.value = check.nonnegative(value, "value")
        super().__init__(Constant(self.value), constructor_call(self, self.value), check.open)


class Uniform(Law):
    """The uniform law on [low, high], for 0 <= low < high.

    >>> import symqueue as sq
    >>> sq.Uniform(1, 3).var()
    1/3
    """

    def __init__(self, low: Any, high: Any) -> None:
        check = Checks()
        self.low, self.high = ends = check.nonnegative(low, "low"), parameters.positive(high, "high")
        check.require(below(*ends), "high must exceed low, got low = {} and high = {}", *ends)
        super().__init__(_Uniform(*ends), constructor_call(self, *ends), check.open)


@dataclass(frozen=True)
class _Uniform(Unimodal):
    low: sp.Expr
    high: sp.Expr

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.low, self.high

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return (self.high - x) / (self.high - self.low)

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return (x - self.low) / (self.high - self.low)

    def lst(self, s: sp.Expr) -> sp.Expr:
        return (sp.exp(-s * self.low) - sp.exp(-s * self.high)) / (s * (self.high - self.low))

    def moment(self, n: int) -> sp.Expr:
        return sp.Add(*(self.low**k * self.high ** (n - k) for k in range(n + 1))) / (n + 1)

    def moment_of_order(self, n: sp.Expr) -> sp.Expr:
        return (self.high ** (n + 1) - self.low ** (n + 1)) / ((n + 1) * (self.high - self.low))

    def limited_mean(self, x: sp.Expr) -> sp.Expr:
        width = self.high - self.low
        return self.continued(lambda x: x - (x - self.low) ** 2 / (2 * width), x, x, lambda: self.moment(1))

    def typical_size(self) -> sp.Expr:
        return (self.high - self.low) / 2


class Power(Law):
    """The law with CDF x**exponent on [0, 1], for exponent > 0.

    >>> import symqueue as sq
    >>> sq.Power("1/2").mean()
    1/3
    """

    def __init__(self, exponent: Any) -> None:
        check = Checks()
        self.exponent = check.positive(exponent, "exponent")
        super().__init__(_Power(self.exponent), constructor_call(self, self.exponent), check.open)


@dataclass(frozen=True)
class _Power(Unimodal):
    exponent: sp.Expr

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.S.One

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return x**self.exponent

    def lst(self, s: sp.Expr) -> sp.Expr:
        c = self.exponent
        # SymPy would write a half-integer order with erf, and so hide the delay at 1.
        return c * s**-c * sp.lowergamma(c, s) if c.is_Integer else sp.hyper([c], [c + 1], -s)

    def moment(self, n: int) -> sp.Expr:
        return self.exponent / (self.exponent + n)

    moment_of_order = moment

    def limited_mean(self, x: sp.Expr) -> sp.Expr:
        raised = self.exponent + 1
        return self.continued(lambda x: x - x**raised / raised, x, x, lambda: self.moment(1))

    def typical_size(self) -> sp.Expr:
        return sp.S.Half
