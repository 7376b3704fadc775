"""Sums of draws from a law whose values are multiples of one number."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.finite import Sampled
from symqueue.symbolic.algebra.signs import at_least, is_whole, when, zero
from symqueue.symbolic.calculus.closed_forms import summation
from symqueue.symbolic.laplace.delay_form import delay_form
from symqueue.symbolic.laplace.inverse import delays_of
from symqueue.symbolic.nodes.lattice_sum import PartialMean, reach
from symqueue.symbolic.nodes.measure import FunctionOf
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.nodes.samples import Samples

OfDraws = Callable[[sp.Expr, sp.Expr], sp.Expr]  # of a number of draws, and of their sum
_MOST_DRAWS = 10**7  # of a single value


def span_of(law: Distribution) -> sp.Expr | None:
    """The largest number known of which every atom is a whole multiple, or None."""
    atoms = law.atoms()
    if atoms is None and (law.is_count() or law.span() is not None):
        return law.span() or sp.S.One
    points = list(delays_of(law.lst)) if atoms is None else [point for point, _ in atoms if point != 0]
    ratios = [point / points[0] for point in points]
    if not (points and all(ratio.is_Rational for ratio in ratios)):
        return None
    return points[0] * sp.Rational(math.gcd(*(r.p for r in ratios)), math.lcm(*(r.q for r in ratios)))


def as_steps(law: Distribution) -> tuple[sp.Expr, FunctionOf] | None:
    """A span, and the generating function of the law in multiples of it, if it has such a formula."""
    s, y = sp.Dummy("s"), sp.Dummy("y")
    span = span_of(law) if law.is_discrete() else None
    form = None if span is None else delay_form(law.lst(s), s)
    if form is None or form.hidden or form.expr.has(s, Node):
        return None
    steps = [delay / span for delay in form.delays]
    if not all(step.is_Integer for step in steps):
        return None
    return span, FunctionOf(
        form.expr.xreplace({z: y**step for z, step in zip(form.factors, steps, strict=True)}), y
    )


@dataclass(frozen=True)
class Lattice:
    """Finitely many positive values, from `least` up: rational `samples`, or else that one point."""

    least: sp.Expr
    samples: Samples | None

    @classmethod
    def of(cls, law: Distribution) -> "Lattice | None":
        low, high = law.support()
        if low == high != 0:
            return cls(low, None)
        atoms = law.atoms() if law.is_discrete() else None
        if not atoms or not all(number.is_Rational and number > 0 for atom in atoms for number in atom):
            return None
        return cls(low, Sampled(atoms).samples)

    @property
    def is_one_point(self) -> bool:
        return self.samples is None

    @property
    def reach(self) -> sp.Expr:
        """The total up to which all sums can be listed."""
        return _MOST_DRAWS * self.least if self.samples is None else reach(self.samples)

    def most_draws(self, top: sp.Expr) -> sp.Expr:
        return sp.floor(top / self.least)

    def _of_possible(self, term: OfDraws, n: sp.Expr, top: sp.Expr) -> sp.Expr:
        if self.samples is None:
            return term(n, n * self.least)
        v = sp.Dummy("v", positive=True)
        return PartialMean(term(n, v), v, top, n, self.samples)

    def partial_mean(self, term: OfDraws, n: sp.Expr, top: sp.Expr) -> sp.Expr:
        """E[term(n, S_n); S_n <= top], where S_n is the sum of n draws."""
        return when(at_least(top, n * self.least), lambda: self._of_possible(term, n, top), zero)

    def sum_up_to(self, term: OfDraws, fewest: sp.Expr, top: sp.Expr, may_be_empty: bool = True) -> sp.Expr:
        """The sum over n >= fewest of E[term(n, S_n); S_n <= top]."""
        most = sp.Max(self.most_draws(top), fewest - 1) if may_be_empty else self.most_draws(top)
        return summation(lambda n: self._of_possible(term, n, top), fewest, most, "n")

    def sum_at(self, term: OfDraws, fewest: sp.Expr, total: sp.Expr) -> sp.Expr:
        """The sum over n >= fewest of E[term(n, S_n); S_n = total], for total >= fewest * least."""
        if self.samples is None:
            return when(is_whole(total / self.least), lambda: term(total / self.least, total), zero)
        return self.sum_up_to(lambda n, v: term(n, v) * sp.KroneckerDelta(v, total), fewest, total)
