"""M/G/1/K and M/G/c/c."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symqueue.laws.bare.by_transform import ByTransform
from symqueue.laws.bare.distribution import Distribution, OfValue, Periods, tail_of
from symqueue.laws.bare.finite import NOTHING
from symqueue.laws.bare.rewards import Reward, RewardedCount
from symqueue.laws.bare.tails import Tail
from symqueue.laws.families.gamma import Exponential
from symqueue.laws.law import bare
from symqueue.laws.operations.excess import CountExcess
from symqueue.laws.operations.net_input import NetInput
from symqueue.queues.chains.solution import ChainSolution, check_size
from symqueue.queues.mg1.solution import PoissonSingleServer
from symqueue.queues.mmc.solution import BirthDeathQueue
from symqueue.queues.mmc.weights import Weights
from symqueue.queues.stationary import StationarySolution
from symqueue.symbolic.algebra.signs import below, equal, is_whole, when, zero
from symqueue.symbolic.calculus.closed_forms import summation
from symqueue.symbolic.calculus.expansion import transform_moment
from symqueue.symbolic.laplace.inverse import InverseLaplace
from symqueue.symbolic.nodes.coefficient import short_coefficient
from symqueue.symbolic.nodes.crossing import WholeCrossing
from symqueue.symbolic.nodes.deferred import raised, shorthand
from symqueue.symbolic.nodes.measure import measure, subject
from symqueue.symbolic.textbook.glossary import BookName

_LARGEST_WRITTEN = 3  # the capacity whose constants are short enough to need no name


@subject("large room")
class OfLargeRoom(NamedTuple):
    """A measure of the wait that, short of the time `reach`, is this formula in the `endless` queue's."""

    endless: sp.Expr
    reach: sp.Expr


class FiniteRoom(StationarySolution):
    """A departure leaves j < K behind in proportion to q_j, as in the endless queue, at any load.

    The q_j have the generating function Q(z) = (1 - z) a(z) / (a(z) - z), for a(z) = h(lambda - lambda z).
    With C = q_0 + ... + q_(K-1), the time average of j < K is q_j / (1 + rho C).
    """

    name = "M/G/1/K"

    @cached_property
    def net(self) -> NetInput:
        return NetInput(self.system.arrivals.rate, self.system.service, sp.true)

    def weighted(self, weight: OfValue, last: sp.Expr | None = None) -> sp.Expr:
        """The coefficient of z**last, by default z**(K - 1), in weight(z) Q(z) / (1 - z)."""
        net = self.net
        order = self.system.capacity - 1 if last is None else last
        return short_coefficient(lambda z: weight(z) / (1 - z / net.h(net.rate * (1 - z))), order)

    def rising_moment(self, order: int) -> sp.Expr:
        """The sum of q_j m (m + 1) ... (m + order - 1), for the m = K - j free places."""
        if self.system.capacity.is_Integer and self.system.capacity <= _LARGEST_WRITTEN:
            return sp.factorial(order) * self.weighted(lambda z: (1 - z) ** -order)
        return sp.factorial(order) * shorthand("C", lambda r: self.weighted(lambda z: (1 - z) ** -r), order)

    @cached_property
    def total(self) -> sp.Expr:
        """The sum C of the weights."""
        return self.rising_moment(0)

    @cached_property
    def cycle(self) -> sp.Expr:
        """1 + rho C, the mean number of arrivals from one idle spell to the next."""
        return 1 + self.net.rho * self.total

    def book_names(self) -> dict[str, BookName]:
        total = BookName("G C", self.total, "the mean number served in a busy period")
        return super().book_names() | {"C": total}

    def blocking(self) -> sp.Expr:
        return 1 - 1 / (self.net.rho + 1 / self.total)

    def throughput(self) -> sp.Expr:
        return self.net.rate / (self.net.rho + 1 / self.total)

    def in_system(self) -> Distribution:
        return _Number(self)

    def in_line(self) -> Distribution:
        return CountExcess(self.in_system(), sp.S.One)

    def delay(self) -> Distribution:
        return _FiniteRoomWait(self)

    def busy(self) -> Distribution:
        return _Busy(self)


@dataclass(frozen=True)
class _Number(RewardedCount):
    queue: FiniteRoom

    def mean_of(self, reward: Reward) -> sp.Expr:
        queue, top, (kind, value) = self.queue, self.queue.system.capacity, reward
        if kind == "equal":
            return when(
                equal(value, top),
                queue.blocking,
                lambda: queue.weighted(lambda z: 1 - z, value) / queue.cycle,
            )
        if kind == "above":
            return 1 - queue.weighted(lambda z: sp.S.One, value) / queue.cycle
        if kind == "power":
            lower = summation(lambda j: value**j * queue.weighted(lambda z: 1 - z, j), 0, top - 1, "j")
            return lower / queue.cycle + queue.blocking() * value**top
        # A power of N = K - m, in rising powers of m. These vanish in a full system.
        terms = (
            sp.binomial(value, k) * top ** (value - k) * (-1) ** r * stirling(k, r) * queue.rising_moment(r)
            for k in range(1, value + 1)
            for r in range(1, k + 1)
        )
        return top**value + sp.Add(*terms) / queue.cycle

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self.queue.system.capacity


@dataclass(frozen=True)
class _OfFiniteRoom(ByTransform):
    queue: FiniteRoom

    def total_mass(self) -> sp.Expr:
        return sp.S.One

    def has_moment(self, n: int) -> sp.Basic:
        return self.queue.net.service.has_moment(n)

    def ripples(self) -> Periods | None:
        return self.queue.net.ripples

    def typical_size(self) -> sp.Expr:
        return self.queue.net.service.typical_size()


class _FiniteRoomWait(_OfFiniteRoom):
    """With r = lambda / (lambda - s), C times the transform is (Takagi, 1993)

    s (1 - (r h)**K) / (s - lambda + lambda h) + h**(K - 1) sum_j q_j r**(K - j).
    """

    def lst(self, s: sp.Expr) -> sp.Expr:
        queue, net, top = self.queue, self.queue.net, self.queue.system.capacity
        h, r = net.h(s), net.rate / (net.rate - s)
        found = queue.weighted(lambda z: (1 - z) * r / (1 - r * z))
        return (s * (1 - raised(r * h, top)) / net.drift(s) + raised(h, top - 1) * found) / queue.total

    def _or_endless(
        self, shown: sp.Expr, x: sp.Expr, of_wait: Callable[[Distribution, sp.Expr], sp.Expr]
    ) -> sp.Expr:
        """Before K - 1 services can end, the law is that of the endless queue over (1 - rho) C."""
        queue, net = self.queue, self.queue.net
        reach = (queue.system.capacity - 1) * net.service.support()[0]
        if reach == 0 or below(net.rho, sp.S.One) != sp.true or not shown.has(InverseLaplace):
            return shown
        wait = PoissonSingleServer(replace(queue.system, capacity=sp.oo)).wait(sp.oo)
        endless = of_wait(wait, 1 / ((1 - net.rho) * queue.total))
        return measure(shown, "wait", OfLargeRoom(endless, reach), x)

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._or_endless(super().cdf_inside(x), x, lambda wait, scale: scale * wait.cdf(x))

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._or_endless(super().sf_inside(x), x, lambda wait, scale: 1 - scale + scale * wait.sf(x))

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._or_endless(super().pdf_inside(x), x, lambda wait, scale: scale * wait.pdf(x))

    def moment(self, n: int) -> sp.Expr:
        queue, net, top = self.queue, self.queue.net, self.queue.system.capacity

        def expanded(s: sp.Expr) -> sp.Expr:
            h, r = net.service.lst_series(s, n), net.rate / (net.rate - s)
            powers = sp.Add(*(sp.expand_func(sp.binomial(top, j + 1)) * (r * h - 1) ** j for j in range(n)))
            found = sp.Add(
                *(queue.rising_moment(j) * (s / net.rate) ** j / sp.factorial(j) for j in range(n + 1))
            )
            return h ** (top - 1) * found - s * powers / (net.rate - s)

        return transform_moment(expanded, n) / queue.total

    def mass_at_zero(self) -> sp.Expr:
        return 1 / self.queue.total

    def jump_bound(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return self.queue.net.service.has_mgf(r)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        longest = self.queue.net.service.support()[1]
        return sp.S.Zero, longest if longest == sp.oo else (self.queue.system.capacity - 1) * longest

    def tail(self) -> Tail:
        return Tail(tail_of(self.queue.net.service).rate)


class _Busy(_OfFiniteRoom):
    """The transform is Z_(K-2) / Z_(K-1), where, with b(z) = h(s + lambda - lambda z),

    sum_k Z_k z**k = (b(z) - h(s) z) / ((1 - z) (b(z) - z)).
    """

    def _ratio(self, s: sp.Expr, h: sp.Expr) -> sp.Expr:
        net, top = self.queue.net, self.queue.system.capacity

        def scale(z: sp.Expr) -> sp.Expr:
            return (1 + (1 - h) * z / (net.h(s + net.rate * (1 - z)) - z)) / (1 - z)

        return short_coefficient(lambda z: h + z * scale(z), top - 1) / short_coefficient(scale, top - 1)

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self._ratio(s, self.queue.net.h(s))

    def moment(self, n: int) -> sp.Expr:
        net = self.queue.net
        if n == 1:
            return net.service.moment(1) * self.queue.total
        return transform_moment(
            lambda s: self._ratio(s, net.service.lst_series(s, n)), n, reach=net.rate / 64
        )

    def mass_at_zero(self) -> sp.Expr:
        return self.queue.net.service.pmf(sp.S.Zero)

    def jump_bound(self, x: sp.Expr) -> sp.Expr:
        return sp.S(int(self.queue.net.has_atoms))

    def is_discrete(self) -> bool:
        return self.queue.net.service.is_discrete()

    def atom(self, x: sp.Expr) -> sp.Expr:
        """On a lattice it is a step of the CDF."""
        if not self.is_discrete() or x.free_symbols:
            return super().atom(x)
        span = self.queue.net.span

        def up_to(y: sp.Expr) -> sp.Expr:
            return self.invert(lambda lst, s: lst / s, y) if y >= self.support()[0] else zero()

        return when(is_whole(x / span), lambda: up_to(x) - up_to(x - span), zero)

    def quantile(self, p: sp.Expr) -> sp.Expr:
        if not self.is_discrete():
            return super().quantile(p)
        span, n = self.queue.net.span, sp.Dummy("n", integer=True, nonnegative=True)
        return span * WholeCrossing(self.cdf(n * span), n, p, 0, self.typical_size() / span)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.queue.net.service.support()[0], sp.oo


class LossSystem(StationarySolution):
    """With no waiting room, the numbers depend on the service law only through its mean (Sevastyanov, 1957).

    If service has stages, the chain gives the rest.
    """

    name = "M/G/c/c"

    @cached_property
    def _twin(self) -> BirthDeathQueue:
        return BirthDeathQueue(
            replace(self.system, service=bare(Exponential(1 / self.system.service.moment(1))))
        )

    @property
    def weights(self) -> Weights:
        return self._twin.weights

    def book_names(self) -> dict[str, BookName]:
        return self._twin.book_names()

    @cached_property
    def _chain(self) -> ChainSolution:
        check_size(self.system)
        return ChainSolution(self.system)

    def number(self, time: sp.Expr) -> Distribution:
        return super().number(time) if time == sp.oo or not self.system.stages else self._chain.number(time)

    def found(self, time: sp.Expr) -> Distribution:
        return super().found(time) if time == sp.oo or not self.system.stages else self._chain.found(time)

    def in_system(self) -> Distribution:
        return self._twin.number(sp.oo)

    def seen(self) -> Distribution:
        return self._twin.found(sp.oo)

    def line(self, time: sp.Expr) -> Distribution:
        return NOTHING

    wait = line

    def sojourn(self, time: sp.Expr) -> Distribution:
        return self.system.service

    def blocking(self) -> sp.Expr:
        return self._twin.blocking()

    def throughput(self) -> sp.Expr:
        return self._twin.throughput()

    def busy(self) -> Distribution:
        if self.system.servers == 1:
            return self.system.service
        return self._chain.busy() if self.system.stages else super().busy()
