"""Laws that are known by their tail, and that have a density or none as their parts have."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import sympy as sp

from symqueue.laws.bare.distribution import Atoms, Distribution, OfValue, Periods, Stages, joined
from symqueue.laws.bare.stages import chain_of_stages, in_parallel
from symqueue.symbolic.algebra.closing import as_shown
from symqueue.symbolic.algebra.signs import at_least, size
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.closed_forms import summation
from symqueue.symbolic.nodes.node import Node

MOST_STAGES = 20  # empirical: with more, its transform serves a queue better
_HIGHEST_MULTIPLIED = 7  # empirical: of a power in a tail
_LARGEST_EXPONENTIAL = 60  # empirical: a longer tail is not looked at for a constant hazard rate


class ByTail(Distribution):
    """With no density, its means are sums over its values, and not integrals of a staircase."""

    def over_atoms(self, function: OfValue, top: sp.Expr) -> sp.Expr | None:
        if self.atoms() is not None or not self.is_count():
            return super().over_atoms(function, top)
        low, high = self.support()
        last = sp.Max(sp.Min(sp.floor(top), high), low - 1)
        return summation(lambda k: self.pmf(k) * function(k), low, last)

    def _discrete_mean(self, function: OfValue) -> sp.Expr | None:
        return self.over_atoms(function, self.support()[1]) if self.is_discrete() else None

    def lst(self, s: sp.Expr) -> sp.Expr:
        if self.is_count():
            return self.pgf(sp.exp(-s))
        return self._discrete_mean(lambda a: sp.exp(-s * a)) or super().lst(s)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return self._discrete_mean(lambda a: z**a) or super().pgf(z)

    def moment(self, n: int) -> sp.Expr:
        return self.by_steps(n) or self._discrete_mean(lambda a: a**n) or super().moment(n)

    def by_steps(self, n: int) -> sp.Expr | None:
        """E X**n as a sum of the tail, on a lattice with endlessly many points."""
        span = self.span() if self.is_discrete() and self.atoms() is None else None
        if span is None:
            return None
        low, high = (end / span for end in self.support())

        def term(k: sp.Expr) -> sp.Expr:
            tail = self.sf_inside(span * k)
            is_plain = not tail.has(Node, sp.Function) and all(
                abs(p.exp) < _HIGHEST_MULTIPLIED for p in tail.atoms(sp.Pow) if p.exp.is_Integer
            )
            return sp.expand((k + 1) ** n - k**n) * (sp.expand_multinomial(tail) if is_plain else tail)

        return span**n * (low**n + summation(term, low, high - 1))

    def span(self) -> sp.Expr | None:
        return sp.S.One if self.is_count() else None

    def exponential_stages(self) -> Stages | None:
        """One stage, if it has no memory."""
        return self._rate and chain_of_stages([self._rate], [sp.S.One])

    @cached_property
    def _rate(self) -> sp.Expr | None:
        return exponential_rate(self)


@dataclass(frozen=True)
class OfOne(Distribution):
    """A law that takes its hints from the `base` of which it is made."""

    base: Distribution

    def ripples(self) -> Periods | None:
        return self.base.ripples()

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return self.base.positive_factors()

    def typical_size(self) -> sp.Expr:
        return self.base.typical_size()


@dataclass(frozen=True)
class Extreme(ByTail):
    """The greater of two independent values if it `is_greater`, and otherwise the lesser."""

    first: Distribution
    second: Distribution
    is_greater: ClassVar[bool]

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = map(sp.Max if self.is_greater else sp.Min, self.first.support(), self.second.support())
        return low, high

    def atoms(self) -> Atoms | None:
        first, second = self.first.atoms(), self.second.atoms()
        if first is None or second is None:
            return None
        masses = {point: self.pmf(point) for point, _ in (*first, *second)}
        return tuple((point, mass) for point, mass in masses.items() if mass != 0)

    def is_count(self) -> bool:
        return self.first.is_count() and self.second.is_count()

    def is_discrete(self) -> bool:
        return self.first.is_discrete() and self.second.is_discrete()

    def stages(self) -> Stages | None:
        first, second = self.first.stages(), self.second.stages()
        if first is None or second is None or len(first.initial) * len(second.initial) > MOST_STAGES:
            return None
        return in_parallel(first, second, needs_both=self.is_greater)

    def ripples(self) -> Periods | None:
        return joined(self.first.ripples(), self.second.ripples())

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return self.first.positive_factors() + self.second.positive_factors()


def exponential_rate(law: Distribution) -> sp.Expr | None:
    """The r with P(X > x) = exp(-r x), if its formula shows one."""
    if law.is_discrete() or law.support() != (0, sp.oo):
        return None
    x = sp.Dummy("x", positive=True)
    tail = law.sf(x)
    tail = as_shown(tail, law.positive_factors()) if size(tail) < _LARGEST_EXPONENTIAL else tail
    rate = tidy(-tail.args[0] / x) if isinstance(tail, sp.exp) and not tail.has(Node) else x
    return None if rate.has(x) else rate


def in_order(first: Distribution, second: Distribution) -> tuple[Distribution, Distribution] | None:
    """The lesser and the greater, if the support of one lies below that of the other."""
    for lesser, greater in ((first, second), (second, first)):
        high = lesser.support()[1]
        if high != sp.oo and at_least(greater.support()[0], high) == sp.true:
            return lesser, greater
    return None
