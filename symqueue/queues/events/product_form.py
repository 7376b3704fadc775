"""The stationary law of a birth-and-death chain whose rates end up rational in the level."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from symqueue.laws.bare.counts import Count
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.tails import Tail, X
from symqueue.symbolic.algebra.signs import below, equal, sign_of, when
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.closed_forms import summation
from symqueue.symbolic.calculus.hypergeometric import Terms


@dataclass(frozen=True)
class ProductForm(Count):
    """P(n) is proportional to the product over k < n of birth(k) / death(k + 1), up to `top`.

    `first` lists those weights up to some level f. From there on they are that of f times the `terms`.
    """

    first: tuple[sp.Expr, ...]
    terms: Terms
    top: sp.Expr

    @property
    def _start(self) -> int:
        return len(self.first) - 1

    def _weight(self, n: sp.Expr) -> sp.Expr:
        return self.first[-1] * self.terms.term(n - self._start)

    def _sum(self, function: Callable[[sp.Expr], sp.Expr], endless: Callable[[], sp.Expr]) -> sp.Expr:
        """The weighted sum of a function of the level. `endless` is its sum over the `terms`."""
        early = sp.Add(*(weight * function(sp.Integer(n)) for n, weight in enumerate(self.first[:-1])))
        if self.top == sp.oo:
            return early + self.first[-1] * endless()
        return early + summation(lambda n: self._weight(n) * function(n), self._start, self.top)

    @cached_property
    def _total(self) -> sp.Expr:
        return self._sum(lambda n: sp.S.One, self.terms.total)

    def _share(self, weight: sp.Expr) -> sp.Expr:
        return tidy(weight / self._total, *self.positive_factors())

    def _by_level(
        self, n: sp.Expr, early: Callable[[int], sp.Expr], late: Callable[[], sp.Expr], k: int = 0
    ) -> sp.Expr:
        if k >= self._start:
            return late()
        return when(equal(n, sp.Integer(k)), lambda: early(k), lambda: self._by_level(n, early, late, k + 1))

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        return self._by_level(n, lambda k: self._share(self.first[k]), lambda: self._share(self._weight(n)))

    def mass_above(self, n: sp.Expr) -> sp.Expr:
        def late() -> sp.Expr:
            if self.top != sp.oo:
                return self._share(summation(self._weight, n + 1, self.top))
            return self._share(self._weight(n + 1) * self.terms.shifted(n + 1 - self._start).total())

        return self._by_level(n, lambda k: 1 - self._share(sp.Add(*self.first[: k + 1])), late)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        tilted = replace(self.terms, z=self.terms.z * z)
        return self._share(self._sum(lambda n: z**n, lambda: z**self._start * tilted.total()))

    def moment(self, n: int) -> sp.Expr:
        m = sp.Dummy("m")
        return self._share(self._sum(lambda k: k**n, lambda: self.terms.weighted((m + self._start) ** n, m)))

    def mean_of(self, function: sp.Expr, n: sp.Symbol) -> sp.Expr | None:
        """Of a function that is positive at every level, if its ratios are a product of linear factors."""
        if self.top != sp.oo:
            return self._share(self._sum(lambda k: function.xreplace({n: k}), lambda: sp.S.Zero))
        far = function.xreplace({n: n + self._start})
        own = Terms.of_ratio(sp.powsimp(far.xreplace({n: n + 1}) / far), n) if far.is_positive else None
        if own is None:
            return None
        terms = Terms(self.terms.z * own.z, self.terms.upper + own.upper, self.terms.lower + own.lower)
        if terms.converges() not in (sp.true, self.terms.converges()):
            return None
        first = far.xreplace({n: sp.S.Zero})
        return self._share(self._sum(lambda k: function.xreplace({n: k}), lambda: first * terms.total()))

    def factorial_moment(self, n: int) -> sp.Expr:
        return Distribution.factorial_moment(self, n)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self.top

    def has_moment(self, n: int) -> sp.Basic:
        """Only on the border z = 1 can a stationary law lack a moment."""
        if self.top != sp.oo or self.terms.converges(sp.Integer(n)) == self.terms.converges():
            return sp.true
        return self.terms.converges(sp.Integer(n))

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return sp.true if self.top != sp.oo else replace(self.terms, z=self.terms.z * sp.exp(r)).converges()

    def tail(self) -> Tail:
        """Where the ratio of the weights tends to 0 or to z < 1, the next weight leads the rest."""
        ratio = self.terms.z if len(self.terms.upper) == len(self.terms.lower) else sp.S.Zero
        form = self._weight(sp.floor(X) + 1) / ((1 - ratio) * self._total)
        rate = sp.oo if ratio == 0 else sp.log(1 / ratio)
        return Tail(rate, None if sign_of(1 - ratio) == 0 else form)

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        is_bound = self.top == sp.oo and self.terms.converges() == below(self.terms.z, sp.S.One) != sp.true
        return (1 - self.terms.z,) if is_bound else ()
