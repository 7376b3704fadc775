"""GI/M/c for any law of the time between arrivals (Takacs, 1962)."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symqueue.laws.bare.counts import GeometricCount
from symqueue.laws.bare.distribution import Distribution, OfValue
from symqueue.laws.bare.finite import NOTHING
from symqueue.laws.bare.rewards import Reward, RewardedCount
from symqueue.laws.bare.tails import Tail, geometric_tail
from symqueue.laws.families.gamma import Exponential
from symqueue.laws.law import bare
from symqueue.laws.operations.affine import affine
from symqueue.laws.operations.convolution import Convolution
from symqueue.laws.operations.mixture import mixture
from symqueue.queues.stationary import StationarySolution
from symqueue.symbolic.algebra.signs import at_least, sign_of, when
from symqueue.symbolic.calculus.closed_forms import product_over, summation
from symqueue.symbolic.nodes.alternatives import closed_beside
from symqueue.symbolic.nodes.deferred import shorthand
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.nodes.roots import ImplicitRoot
from symqueue.symbolic.textbook.glossary import BookName


class ExponentialServers(StationarySolution):
    """With a the transform of the time between arrivals, sigma is the least root of z = a(c mu (1 - z)).

    An arrival finds n >= c - 1 with the chance K sigma**(n - c). With a_j = a(j mu),
    D_j = prod_(i <= j) (1 - a_i) / a_i and u_j = C(c, j) D_j (c (1 - a_j) - j) / ((1 - a_j) (c (1 - sigma) -
    j)), 1/K is 1/(1 - sigma) + u_1 + ... + u_c. Below c, the binomial moments are K (u_(r+1) + ... + u_c) /
    D_r.
    """

    name = "GI/M/c"

    @cached_property
    def speed(self) -> sp.Expr:
        return 1 / self.system.service.moment(1)

    @cached_property
    def _transform(self) -> sp.Lambda:
        assert self.system.arrivals.gaps is not None
        s = sp.Dummy("s", positive=True)
        return sp.Lambda(s, self.system.arrivals.gaps.lst(s))

    @cached_property
    def root(self) -> sp.Expr:
        z = sp.Dummy("z")
        return ImplicitRoot(self._transform(self.system.servers * self.speed * (1 - z)), z)

    def _odds(self, r: sp.Expr) -> sp.Expr:
        def product(k: sp.Expr) -> sp.Expr:
            return product_over(lambda i: 1 / self._transform(i * self.speed) - 1, 1, k, "i")

        return self._named("D", product, r)

    def _named(self, letter: str, function: OfValue, index: sp.Expr) -> sp.Expr:
        return function(index) if self.system.servers == 2 else shorthand(letter, function, index)

    def _margin(self, j: sp.Expr) -> sp.Expr:
        """It is 0 just where c (1 - sigma) = j."""
        return self.system.servers * (1 - self._transform(j * self.speed)) - j

    @cached_property
    def _may_tie(self) -> bool:
        c = self.system.servers
        if self._transform.has(Node):
            return False  # balls then refuse a tie, which no algebra could show
        if self.root.free_symbols:
            return True
        # The margin is concave and starts from 0, so it changes its sign only once.
        first = bisect_left(range(c), True, 1, key=lambda j: sign_of(self._margin(sp.S(j))) != 1)
        return bool(first < c and self._margin(sp.S(first)) == 0)

    def unless_tied(self, j: sp.Expr, formula: sp.Expr, limit: Callable[[], sp.Expr]) -> sp.Expr:
        """A formula that is 0/0 where the wait falls at the rate of j services."""
        if not self._may_tie:
            return formula
        margin = self._margin(j)
        if margin.is_number:
            return limit() if margin == 0 else formula
        return closed_beside(formula, sp.Piecewise((limit(), sp.Eq(margin, 0)), (formula, True)), margin)

    def _beyond(self, r: sp.Expr) -> sp.Expr:
        c, (s,) = self.system.servers, self._transform.variables

        def term(j: sp.Expr) -> sp.Expr:
            rest = 1 - self._transform(j * self.speed)
            ratio = self.unless_tied(
                j,
                self._margin(j) / (c * (1 - self.root) - j),
                lambda: 1 + c * self.speed * self._transform.expr.diff(s).subs(s, j * self.speed),
            )
            return sp.binomial(c, j) * self._odds(j) * ratio / rest

        return self._named("U", lambda k: summation(term, k + 1, c, "j", has_long_terms=True), r)

    @cached_property
    def delayed(self) -> sp.Expr:
        """P(W > 0) = K / (1 - sigma)."""
        return self.root if self.system.servers == 1 else 1 / (1 + (1 - self.root) * self._beyond(sp.S.Zero))

    def book_names(self) -> dict[str, BookName]:
        names = {"sigma": BookName("sigma r", self.root, "the ratio by which the masses fall")}
        names |= (
            {} if self.system.servers == 1 else {"C": BookName("C E", self.delayed, "the chance of waiting")}
        )
        return super().book_names() | names

    def _binomial_moment(self, r: sp.Expr) -> sp.Expr:
        """The sum over n < c of C(n, r) times the chance of finding n."""
        return self.delayed * (1 - self.root) * self._beyond(r) / self._odds(r)

    def found_below(self, n: sp.Expr) -> sp.Expr:
        """The chance of finding n < c."""
        last, scale = self.system.servers - 1, self.delayed * (1 - self.root)
        if n == last:
            return scale / self.root

        def term(r: sp.Expr) -> sp.Expr:
            return (-1) ** (r - n) * sp.binomial(r, n) * self._beyond(r) / self._odds(r)

        return scale * summation(term, n, last, "r", has_long_terms=True)

    def seen(self) -> Distribution:
        if self.system.servers == 1:
            return GeometricCount(self.root)
        return HeadAndGeometric(
            self.found_below, self._binomial_moment, self.system.servers, self.delayed, self.root
        )

    def in_system(self) -> Distribution:
        """Departures from n balance the arrivals that find n - 1."""
        c, load = self.system.servers, self.system.arrivals.rate / self.speed
        if c == 1:
            return mixture([(1 - load, NOTHING), (load, GeometricCount(self.root, first=1))])
        return HeadAndGeometric(
            lambda n: load * self.found_below(n - 1) / n,
            lambda r: load * self._binomial_moment(r - 1) / r,
            c,
            self.rho * self.delayed / self.root,
            self.root,
            first=1,
            mean=self.in_line().moment(1) + load,
        )

    def in_line(self) -> Distribution:
        waiting = self.rho * self.delayed
        return mixture([(1 - waiting, NOTHING), (waiting, GeometricCount(self.root, first=1))])

    @property
    def decay(self) -> sp.Expr:
        """The rate of the wait, given that there is one."""
        return self.system.servers * self.speed * (1 - self.root)

    def _exponential(self) -> Distribution:
        return affine(bare(Exponential(1)), 1 / self.decay)

    def delay(self) -> Distribution:
        return mixture([(1 - self.delayed, NOTHING), (self.delayed, self._exponential())])

    def stay(self) -> Distribution:
        return (
            self._exponential()
            if self.system.servers == 1
            else _Sojourn((self.delay(), self.system.service), self)
        )


@dataclass(frozen=True)
class _Sojourn(Convolution):
    """One exponential time, or two."""

    queue: ExponentialServers

    def _with(self, falling: OfValue) -> sp.Expr:
        mu, decay = self.queue.speed, self.queue.decay
        rate = sp.Dummy("rate", positive=True)
        difference = self.queue.unless_tied(
            sp.S.One,
            (falling(decay) - falling(mu)) / (mu - decay),
            lambda: -falling(rate).diff(rate).subs(rate, mu),
        )
        return falling(mu) + self.queue.delayed * mu * difference

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._with(lambda rate: sp.exp(-rate * x))

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return 1 - self.sf_inside(x)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._with(lambda rate: rate * sp.exp(-rate * x))


@dataclass(frozen=True)
class HeadAndGeometric(RewardedCount):
    """P(n) = head(n) for first <= n < start. The rest of the mass `beyond` falls by `ratio` from there.

    If `first` is 1, the mass at 0 is what the others leave. `mean` is a shorter formula, by Little's law.
    `binomial_moment(r)` is the sum of C(n, r) P(n) over n < start + first, for r >= 1. As each mass of the
    head is itself a sum of these, they spare a long head its double sums.
    """

    head: OfValue
    binomial_moment: OfValue
    start: sp.Expr
    beyond: sp.Expr
    ratio: sp.Expr
    first: int = 0
    mean: sp.Expr | None = None

    def _by_binomial_moments(self, reward: Reward) -> sp.Expr:
        """By Newton's series: the mean of f(N) is the sum of the r-th differences of f at 0 times these."""
        (kind, value), rest = reward, GeometricCount(self.ratio)
        last, beyond = self.start + self.first - 1, self.beyond * self.ratio**self.first

        def series(difference: OfValue, low: Any, high: Any) -> sp.Expr:
            return summation(lambda r: difference(r) * self.binomial_moment(r), low, high, "r", True)

        if kind == "moment":
            orders = range(1, min(value, last) + 1)
            head = (stirling(value, r) * sp.factorial(r) * self.binomial_moment(sp.S(r)) for r in orders)
            return sp.Add(*head) + beyond * affine(rest, offset=last + 1).moment(value)
        if kind == "power":
            return (
                1
                + series(lambda r: (value - 1) ** r, 1, last)
                + beyond * (value ** (last + 1) * rest.pgf(value) - 1)
            )
        return beyond + series(lambda r: (-1) ** (r - value - 1) * sp.binomial(r - 1, value), value + 1, last)

    def mean_of(self, reward: Reward) -> sp.Expr:
        (kind, value), rest = reward, GeometricCount(self.ratio)
        if kind == "moment" and value == 1 and self.mean is not None:
            return self.mean
        if kind in ("moment", "power"):
            return self._by_binomial_moments(reward)
        if kind == "above":
            return when(
                at_least(value, self.start - 1),
                lambda: self.beyond * rest.mass_above(value - self.start),
                lambda: self._by_binomial_moments(reward),
            )
        return when(
            at_least(value, self.start),
            lambda: self.beyond * rest.mass_at(value - self.start),
            lambda: when(
                at_least(value, sp.S(self.first)),
                lambda: self.head(value),
                lambda: 1 - self.mass_above(sp.S.Zero),
            ),
        )

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return GeometricCount(self.ratio).has_mgf(r)

    def tail(self) -> Tail:
        return geometric_tail(self.beyond * self.ratio ** (1 - self.start), self.ratio)

    def typical_size(self) -> sp.Expr:
        return self.start
