"""The busy period of the many-server queue."""

from dataclasses import dataclass

import sympy as sp

from symqueue.laws.bare.by_transform import Atomless
from symqueue.laws.bare.distribution import Periods
from symqueue.queues.mmc.weights import Weights
from symqueue.symbolic.algebra.signs import at_least, when
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.closed_forms import summation
from symqueue.symbolic.markov.birth_death import Descent
from symqueue.symbolic.nodes.deferred import at


@dataclass(frozen=True)
class ManyServerBusyPeriod(Atomless):
    """The descent from one customer to none: sigma_n = mu_n / (s + mu_n + lambda (1 - sigma_(n+1)))."""

    weights: Weights
    is_stable: sp.Basic

    def lst(self, s: sp.Expr) -> sp.Expr:
        return 1 - Descent(0, sp.Dummy(), s, self.weights.rates, self.weights.capacity, 1)

    def total_mass(self) -> sp.Expr:
        weights = self.weights

        def ruin() -> sp.Expr:
            # The gambler's ruin: escape has the reciprocal of the sum of prod_{k <= n} mu_k / lambda.
            odds = weights.service / weights.arrival

            def climb(n: sp.Expr) -> sp.Expr:
                return at(lambda k: sp.factorial(k) * odds**k, n)

            return tidy(
                1
                - 1
                / (summation(climb, 0, weights.servers - 1) + climb(weights.servers) / (1 - 1 / weights.rho))
            )

        return when(self.is_stable | at_least(sp.S.One, weights.rho), lambda: 1, ruin)

    def has_moment(self, n: int) -> sp.Basic:
        return self.is_stable

    def moment(self, n: int) -> sp.Expr:
        """The mean follows from the chance P(0) that the system is empty: E B = (1/P(0) - 1) / lambda."""
        weights = self.weights
        if n == 1:
            return (weights.total / weights.with_idle(weights.servers) - 1) / weights.arrival
        return super().moment(n)

    def ripples(self) -> Periods:
        return ()

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return (self.weights.spare_rate,)

    def typical_size(self) -> sp.Expr:
        return self.moment(1) if self.is_stable == sp.true else 1 / self.weights.service
