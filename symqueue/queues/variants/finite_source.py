"""M/G/1 with a finite population: the machine repairman (Takacs, 1962)."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import sympy as sp

from symqueue.laws.bare.by_transform import ByTransform
from symqueue.laws.bare.distribution import Distribution, OfValue, Periods, tail_of
from symqueue.laws.bare.rewards import Reward, RewardedCount
from symqueue.laws.bare.tails import Tail
from symqueue.laws.operations.excess import CountExcess
from symqueue.laws.operations.net_input import NetInput
from symqueue.queues.stationary import StationarySolution
from symqueue.symbolic.algebra.signs import equal, when
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.closed_forms import product_over, summation
from symqueue.symbolic.calculus.expansion import transform_moment
from symqueue.symbolic.nodes.deferred import shorthand
from symqueue.symbolic.textbook.glossary import BookName


class FiniteSource(StationarySolution):
    """Of the other N - 1 sources, let J be working when one comes back from the system.

    With h_i = h(i lambda) and D_r = prod_(i <= r) (1 - h_i) / h_i, the binomial moments of J are
    E C(J, r) = sum_(j >= r) C(N - 1, j) D_j / (D_r G), where G is that sum from j = 0.
    """

    name = "M/G/1 with a finite population"

    @cached_property
    def net(self) -> NetInput:
        return NetInput(self.system.arrivals.rate, self.system.service, sp.true)

    @property
    def others(self) -> sp.Expr:
        return self.system.population - 1

    def odds(self, r: sp.Expr) -> sp.Expr:
        """D_r."""

        def product(k: sp.Expr) -> sp.Expr:
            return product_over(lambda i: 1 / self.net.h(i * self.net.rate) - 1, 1, k, "i")

        return shorthand("D", product, r) if self._is_long else product(r)

    def _from(self, r: sp.Expr) -> sp.Expr:
        def total(k: sp.Expr) -> sp.Expr:
            return summation(
                lambda j: sp.binomial(self.others, j) * self.odds(j), k, self.others, "j", self._is_long
            )

        return shorthand("G", total, r) if self._is_long else total(r)

    @property
    def _is_long(self) -> bool:
        return not (self.others.is_Integer and self.others < 4)

    @cached_property
    def total(self) -> sp.Expr:
        """G, the mean number served in a busy period."""
        return self._from(sp.S.Zero)

    def book_names(self) -> dict[str, BookName]:
        total = BookName("G C", self.total, "the mean number served in a busy period")
        return super().book_names() | {"G": total}

    def binomial_moment(self, r: sp.Expr) -> sp.Expr:
        return sp.S.One if r == 0 else self._from(r) / (self.odds(r) * self.total)

    def over_moments(self, weight: OfValue, first: sp.Expr) -> sp.Expr:
        return summation(
            lambda r: weight(r) * self.binomial_moment(r), first, self.others, "r", self._is_long
        )

    def throughput(self) -> sp.Expr:
        return 1 / (self.net.service.moment(1) + 1 / (self.system.most_rate * self.total))

    def seen(self) -> Distribution:
        return _Found(self)

    def in_system(self) -> Distribution:
        return _Present(self)

    def in_line(self) -> Distribution:
        return CountExcess(self.in_system(), sp.S.One)

    def delay(self) -> Distribution:
        return _FiniteSourceWait(self)

    def _busy_mean(self) -> sp.Expr:
        return self.net.service.moment(1) * self.total


@dataclass(frozen=True)
class _Found(RewardedCount):
    """N - 1 - J, since arrivals find what departures leave."""

    queue: FiniteSource

    def mean_of(self, reward: Reward) -> sp.Expr:
        queue, (kind, value) = self.queue, reward
        j = queue.others - value
        if kind == "equal":
            return queue.over_moments(lambda r: (-1) ** (r - j) * sp.binomial(r, j), j)
        if kind == "above":
            return 1 - queue.over_moments(lambda r: (-1) ** (r - j) * sp.binomial(r - 1, j - 1), j)
        if kind == "power":
            return queue.over_moments(lambda r: value ** (queue.others - r) * (1 - value) ** r, sp.S.Zero)
        return _by_differences(
            lambda k: (queue.others - k) ** value, queue.binomial_moment, value, queue.others
        )

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self.queue.others


def _by_differences(polynomial: OfValue, moment: OfValue, degree: sp.Expr, most: sp.Expr) -> sp.Expr:
    """The mean of a polynomial in a count of at most `most`, from its binomial moments."""
    values, total = [polynomial(sp.S(k)) for k in range(degree + 1)], sp.S.Zero
    for r in map(sp.S, range(min(degree, most) + 1 if most.is_Integer else degree + 1)):
        total += sp.expand(values[0]) * moment(r)
        values = [later - earlier for earlier, later in pairwise(values)]
    return total


@dataclass(frozen=True)
class _Present(RewardedCount):
    """Arrivals find n at the rate lambda (N - n) P(n).

    So the number M = N - n of working sources has E C(M, r) = throughput E C(J, r - 1) / (r lambda).
    """

    queue: FiniteSource

    def _binomial_moment(self, r: sp.Expr) -> sp.Expr:
        queue = self.queue
        return (
            sp.S.One if r == 0 else queue.throughput() * queue.binomial_moment(r - 1) / (r * queue.net.rate)
        )

    def _over(self, weight: OfValue, first: sp.Expr) -> sp.Expr:
        """The sum of weight(r) E C(M, r) from r = first >= 1."""
        queue = self.queue
        return (
            queue.throughput()
            / queue.net.rate
            * queue.over_moments(lambda r: weight(r + 1) / (r + 1), first - 1)
        )

    def mean_of(self, reward: Reward) -> sp.Expr:
        queue, (kind, value) = self.queue, reward
        sources = queue.system.population
        m = sources - value
        if kind == "equal":
            if value == 0:
                return queue.throughput() / (queue.system.most_rate * queue.total)
            return when(
                equal(m, sp.S.Zero),
                lambda: self.mass_above(sources - 1),
                lambda: self._over(lambda r: (-1) ** (r - m) * sp.binomial(r, m), m),
            )
        if kind == "above":
            return 1 - self._over(lambda r: (-1) ** (r - m) * sp.binomial(r - 1, m - 1), m)
        if kind == "power":
            return value**sources + self._over(lambda r: value ** (sources - r) * (1 - value) ** r, sp.S.One)
        return _by_differences(lambda k: (sources - k) ** value, self._binomial_moment, value, sources)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self.queue.system.population


@dataclass(frozen=True)
class _FiniteSourceWait(ByTransform):
    """The transform is 1/G, plus the sum over r >= 1 of

    E C(J, r) r lambda h**(N - 1 - r) (1 - h)**(r - 1) (h / h_r - 1) / (r lambda - s).
    """

    queue: FiniteSource

    def _term(self, r: sp.Expr, s: sp.Expr, h: sp.Expr) -> sp.Expr:
        speed = r * self.queue.net.rate
        served = h ** (self.queue.others - r) * (1 - h) ** (r - 1)
        return served * speed * (h / self.queue.net.h(speed) - 1) / (speed - s)

    def lst(self, s: sp.Expr) -> sp.Expr:
        queue = self.queue
        return 1 / queue.total + queue.over_moments(lambda r: self._term(r, s, queue.net.h(s)), sp.S.One)

    def moment(self, n: int) -> sp.Expr:
        """Only the terms up to r = n + 1 count. The mean is shorter by Little's law."""
        queue, service = self.queue, self.queue.net.service
        if n == 1:
            return queue.system.population / queue.throughput() - 1 / queue.net.rate - service.moment(1)
        last = min(n + 1, queue.others) if queue.others.is_Integer else n + 1

        def share(r: sp.Expr) -> sp.Expr:
            return transform_moment(lambda s: self._term(r, s, service.lst_series(s, n)), n)

        return sp.Add(*(queue.binomial_moment(sp.S(r)) * tidy(share(sp.S(r))) for r in range(1, last + 1)))

    def cumulant(self, n: int) -> sp.Expr:
        """The variance is not multiplied out, which would fill a page."""
        return self.moment(2) - self.moment(1) ** 2 if n == 2 else super().cumulant(n)

    def may_cancel_at(self, s: sp.Expr) -> bool:
        return bool((s / self.queue.net.rate).is_Integer)

    def total_mass(self) -> sp.Expr:
        return sp.S.One

    def mass_at_zero(self) -> sp.Expr:
        return 1 / self.queue.total

    def jump_bound(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero

    def has_moment(self, n: int) -> sp.Basic:
        return self.queue.net.service.has_moment(n)

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return self.queue.net.service.has_mgf(r)

    def ripples(self) -> Periods | None:
        return self.queue.net.ripples

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        longest = self.queue.net.service.support()[1]
        return sp.S.Zero, longest if longest == sp.oo else self.queue.others * longest

    def tail(self) -> Tail:
        return Tail(tail_of(self.queue.net.service).rate)

    def typical_size(self) -> sp.Expr:
        return self.queue.net.service.typical_size()
