"""The birth-and-death chain with linear rates and immigration (Kendall, 1948)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import sympy as sp

from symqueue.laws.bare.counts import Count
from symqueue.laws.operations.of_chains import ChainLevel
from symqueue.queues.events.rates import Rate, X
from symqueue.symbolic.algebra.signs import at_least, below, equal, sign_of, when, zero
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.nodes.alternatives import closed_beside
from symqueue.symbolic.nodes.deferred import at
from symqueue.symbolic.nodes.kinks import linear_parts
from symqueue.symbolic.nodes.measure import measure, subject


@subject("linear chain")
class OfLinearChain(NamedTuple):
    """A chance that is also this `coefficient` of a generating function."""

    coefficient: sp.Expr


@dataclass(frozen=True)
class LinearLevel(Count):
    """The level at a finite time t, from the level i, with births at a n + b and deaths at c n.

    With g = exp((a - c) t) and u = (g - 1) / (a - c), and at z = 1 + y, the generating function is

    (1 + g y / (1 - a u y))**i (1 - a u y)**(-b/a).

    `chain` is the same law from the Markov engine, whose masses are shown where they have no short formula.
    """

    a: sp.Expr
    b: sp.Expr
    c: sp.Expr
    start: sp.Expr
    chain: ChainLevel

    @classmethod
    def of(cls, birth: Rate, death: Rate, start: sp.Expr, chain: ChainLevel) -> "LinearLevel | None":
        """None unless each rate is one such formula at every level, with a > 0."""
        if not all(rate.is_smooth and rate.settled == 0 for rate in (birth, death)):
            return None
        births, c = linear_parts(birth.eventual, X), sp.cancel(death.eventual / X)
        if births is None or sign_of(births[0]) != 1 or c.has(X):
            return None
        return cls(*births, c, start, chain)

    def _in_time(self, formula: Callable[[sp.Expr, sp.Expr], sp.Expr]) -> sp.Expr:
        """A formula in g and u. Where a = c, they are 1 and t."""
        drift, time = self.a - self.c, self.chain.time
        growth, side = sp.exp(drift * time), sign_of(drift)
        if side == 0:
            return formula(sp.S.One, time)
        shown = formula(growth, (growth - 1) / drift)
        if side is not None:
            return shown
        general = sp.Piecewise((formula(sp.S.One, time), sp.Eq(drift, 0)), (shown, True))
        return closed_beside(shown, general, drift)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        def formula(growth: sp.Expr, span: sp.Expr) -> sp.Expr:
            bottom = 1 + self.a * span * (1 - z)
            return (1 - growth * (1 - z) / bottom) ** self.start * bottom ** (-self.b / self.a)

        return self._in_time(formula)

    def factorial_moment(self, n: int) -> sp.Expr:
        """The sum over j of C(n, j) i (i - 1) ... (i - j + 1) g**j u**(n - j) prod_(j <= m < n) (b + m a)."""

        def term(j: int, growth: sp.Expr, span: sp.Expr) -> sp.Expr:
            old = sp.Mul(*((self.start - m) * growth for m in range(j)))
            new = sp.Mul(*((self.b + m * self.a) * span for m in range(j, n)))
            return sp.binomial(n, j) * old * new

        return self._in_time(lambda growth, span: sp.Add(*(term(j, growth, span) for j in range(n + 1))))

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        """With q = a u / (1 + a u), it is negative binomial if all descend from immigrants, or if none dies.

        The family of one is geometric, if it has not died out.
        """

        def negative_binomial(growth: sp.Expr, span: sp.Expr) -> sp.Expr:
            shape, odds = self.start + self.b / self.a, tidy(self.a * span)
            ways = partial(at, lambda k: sp.binomial(k + shape - 1, k) if shape != 1 else sp.S.One)
            return (
                ways(n - self.start)
                * at(lambda k: tidy(odds / (1 + odds)) ** (k - self.start), n)
                * tidy(1 / (1 + odds)) ** shape
            )

        def family(growth: sp.Expr, span: sp.Expr) -> sp.Expr:
            odds = self.a * span
            return tidy(growth / (1 + odds) ** 2) * at(lambda k: tidy(odds / (1 + odds)) ** (k - 1), n)

        if n == 0:
            return self.pgf(n)
        if self.start == 0 or self.c == 0:
            return when(at_least(n, self.start), lambda: self._in_time(negative_binomial), zero)
        if (self.start, self.b) == (1, 0):
            return when(equal(n, sp.S.Zero), lambda: self.pgf(sp.S.Zero), lambda: self._in_time(family))
        return measure(self.chain.mass_at(n), "mass", OfLinearChain(super().mass_at(n)))

    def mass_above(self, n: sp.Expr) -> sp.Expr:
        return measure(self.chain.mass_above(n), "tail", OfLinearChain(super().mass_above(n)))

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        if self.start == 0 and self.b == 0:
            return sp.true
        return below(self._in_time(lambda _, span: self.a * span * (sp.exp(r) - 1)), sp.S.One)

    def typical_size(self) -> sp.Expr:
        return self.moment(1)
