"""The number in the many-server queue."""

from dataclasses import dataclass

import sympy as sp

from symqueue.laws.bare.counts import Count
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.rewards import Reward, RewardedCount
from symqueue.queues.mmc.weights import Weights
from symqueue.symbolic.algebra.signs import below, when
from symqueue.symbolic.laplace.inverse import inverse_of
from symqueue.symbolic.markov.birth_death import RATIO, LevelMean


@dataclass(frozen=True)
class StationaryNumber(Count):
    """P(N = n) is the weight of level n over the total weight."""

    weights: Weights

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self.weights.capacity

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        weights = self.weights
        weight = when(
            below(n, weights.servers),
            lambda: weights.with_idle(weights.servers - n),
            lambda: weights.with_waiting(n - weights.servers),
        )
        return weights.share(weight, weights.total)

    def mass_above(self, n: sp.Expr) -> sp.Expr:
        weights = self.weights

        def from_idle() -> sp.Expr:
            return weights.over_idle(lambda _: 1, most=weights.servers - n - 1) + weights.over_waiting(
                lambda _: 1
            )

        weight = when(
            below(n, weights.servers),
            from_idle,
            lambda: weights.over_waiting(lambda _: 1, first=n + 1 - weights.servers),
        )
        return weights.share(weight, weights.total)

    def mass_up_to(self, n: sp.Expr) -> sp.Expr:
        weights = self.weights
        return when(
            below(n, weights.servers),
            lambda: weights.share(weights.over_idle(lambda _: 1, weights.servers - n), weights.total),
            lambda: 1 - self.mass_above(n),
        )

    def pgf(self, z: sp.Expr) -> sp.Expr:
        weights = self.weights
        busy = (
            z**weights.servers / (1 - weights.rho * z)
            if weights.is_open
            else weights.over_waiting(lambda j: z ** (weights.servers + j))
        )
        return weights.share(weights.over_idle(lambda n: z**n) + busy, weights.total)

    def moment(self, n: int) -> sp.Expr:
        weights = self.weights
        return (
            weights.over_idle(lambda level: level**n)
            + weights.over_waiting(lambda j: (weights.servers + j) ** n)
        ) / weights.total

    def typical_size(self) -> sp.Expr:
        return self.weights.servers

    def factorial_moment(self, n: int) -> sp.Expr:
        return Distribution.factorial_moment(self, n)

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return below(self.weights.rho * sp.exp(r), sp.S.One) if self.weights.is_open else sp.true

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return (self.weights.spare_rate,)


@dataclass(frozen=True)
class TransientLevel(RewardedCount):
    """The chain is reversible, so its transforms have only real poles and nothing ripples."""

    weights: Weights
    start: sp.Expr
    time: sp.Expr

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self.weights.capacity

    def mean_of(self, reward: Reward) -> sp.Expr:
        weights, n = self.weights, sp.Dummy("n", integer=True, nonnegative=True)
        named = reward.value if reward.kind in ("equal", "above") else 0
        body = reward(n), reward.beyond(n, RATIO), named
        return inverse_of(
            lambda s: LevelMean(body, n, s, weights.rates, weights.capacity, self.start), self.time, 0, ()
        )

    def typical_size(self) -> sp.Expr:
        return self.weights.servers
