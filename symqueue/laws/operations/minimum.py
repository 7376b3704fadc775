"""The lesser of two independent values."""

from dataclasses import dataclass, replace

import sympy as sp

from symqueue.laws.bare.distribution import (
    Distribution,
    OfValue,
    Periods,
    joined,
    tail_of,
)
from symqueue.laws.bare.finite import Constant, Sampled
from symqueue.laws.bare.tails import Tail, power_tail
from symqueue.laws.operations.by_tail import Extreme, exponential_rate, in_order
from symqueue.laws.operations.mixture import Mixed
from symqueue.symbolic.algebra.signs import at_least, when, zero
from symqueue.symbolic.laplace.forward import Laplace
from symqueue.symbolic.nodes.node import Node


def minimum(first: Distribution, second: Distribution) -> Distribution:
    if (ordered := in_order(first, second)) is not None:
        return ordered[0]
    first, second = (second, first) if isinstance(first, Constant) else (first, second)
    if isinstance(first, Sampled) and isinstance(second, Constant) and second.value.is_Rational:
        return Sampled((min(value, second.value), mass) for value, mass in first.atoms())
    return Capped(first, second) if isinstance(second, Constant) else Minimum(first, second)


def _has_integral(expr: sp.Expr) -> bool:
    return expr.has(sp.Integral, Laplace) or any(_has_integral(node.body) for node in expr.atoms(Node))


class Minimum(Extreme):
    """P(min(X, Y) > x) = P(X > x) P(Y > x)."""

    is_greater = False

    def total_mass(self) -> sp.Expr:
        return 1 - (1 - self.first.total_mass()) * (1 - self.second.total_mass())

    def typical_size(self) -> sp.Expr:
        return 1 / (1 / self.first.typical_size() + 1 / self.second.typical_size())

    def moment(self, n: int) -> sp.Expr:
        by_tail = super().moment(n)
        return (self._by_transform(n) or by_tail) if _has_integral(by_tail) else by_tail

    def _by_transform(self, n: int) -> sp.Expr | None:
        """Against a time-out at the rate r, it is n (-d/dr)**(n - 1) of (1 - E exp(-r X)) / r."""
        s = sp.Dummy("s", positive=True)
        for law, timeout in ((self.first, self.second), (self.second, self.first)):
            rate = exponential_rate(timeout) if at_least(law.support()[0], sp.S.Zero) == sp.true else None
            if rate is None or _has_integral(transform := law.lst(s)):
                continue
            if n == 1 or not transform.has(Node):  # the slope of a root or of a chain is long and slow
                return n * (-1) ** (n - 1) * ((1 - transform) / s).diff(s, n - 1).subs(s, rate)
        return None

    def has_moment(self, n: int) -> sp.Basic:
        if self.support()[1] != sp.oo or sp.true in (self.first.has_moment(n), self.second.has_moment(n)):
            return sp.true
        return super().has_moment(n)

    def tail(self) -> Tail:
        first, second = tail_of(self.first), tail_of(self.second)
        rate, degenerate = first.rate + second.rate, first.degenerate * second.degenerate
        if first.leading and second.leading:
            scale, power = (
                first.leading.coefficient * second.leading.coefficient,
                first.leading.power + second.leading.power,
            )
            return replace(power_tail(scale, power, rate), degenerate=degenerate)
        form = None if first.form is None or second.form is None else first.form * second.form
        return Tail(rate, form, degenerate=degenerate)

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.first.sf(x) * self.second.sf(x)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.first.pdf(x) * self.second.sf(x) + self.first.sf(x) * self.second.pdf(x)

    def pmf_inside(self, x: sp.Expr) -> sp.Expr:
        """P(X = x) P(Y > x) + P(X >= x) P(Y = x)."""
        first, second = self.first.pmf(x), self.second.pmf(x)
        alone = first * self.second.sf(x) if first != 0 else sp.S.Zero
        return alone + (second * (first + self.first.sf(x)) if second != 0 else 0)


@dataclass(frozen=True)
class Capped(Minimum):
    """min(X, c) for a constant c, which cuts the support off."""

    second: Constant

    def peaks(self) -> Periods | None:
        if isinstance(self.first, Mixed):  # it is the mixture of its capped parts
            return joined(*(minimum(law, self.second).peaks() for _, law in self.first.parts))
        has_only_humps = self.first.ripples() == ()
        return joined(self.first.peaks(), self.second.peaks()) if has_only_humps else None

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.first.cdf(x)

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.first.sf(x)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.first.pdf(x)

    def over_atoms(self, function: OfValue, top: sp.Expr) -> sp.Expr | None:
        cap = self.second.value
        before = self.first.over_atoms(lambda a: when(at_least(cap, a), lambda: function(a), zero), cap)
        return None if before is None else before + self.first.sf(cap) * function(cap)

    def moment(self, n: int) -> sp.Expr:
        return self.first.limited_mean(self.second.value) if n == 1 else super().moment(n)

    def limited_mean(self, x: sp.Expr) -> sp.Expr:
        return self.first.limited_mean(sp.Min(x, self.second.value))

    def quantile(self, p: sp.Expr) -> sp.Expr:
        cap = self.second.value
        return when(at_least(self.first.cdf(cap), p), lambda: self.first.quantile(p), lambda: cap)
