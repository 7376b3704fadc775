"""The number in the many-server queue."""

from dataclasses import dataclass

import sympy as sp

from symqueue.laws.bare.counts import Count
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.tails import Tail, X
from symqueue.queues.mmc.weights import Weights
from symqueue.symbolic.algebra.signs import below, equal, when
from symqueue.symbolic.calculus.closed_forms import summation


@dataclass(frozen=True)
class StationaryNumber(Count):
    """P(N = n) is the weight of level n over the total weight."""

    weights: Weights

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        weights = self.weights
        return sp.S.Zero, weights.capacity - int(weights.is_seen and weights.capacity == weights.population)

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        weights = self.weights
        weight = when(
            below(n, weights.servers) | sp.S(weights.room == 0),
            lambda: weights.with_idle(weights.servers - n),
            lambda: weights.with_waiting(n - weights.servers),
        )
        return weights.share(weight, weights.total)

    def mass_above(self, n: sp.Expr) -> sp.Expr:
        weights = self.weights

        weight = when(
            below(n, weights.servers),
            lambda: weights.idle_above(n) + weights.over_waiting(lambda _: 1),
            lambda: weights.over_waiting(lambda _: 1, first=n + 1 - weights.servers),
        )
        return weights.share(weight, weights.total)

    def mass_up_to(self, n: sp.Expr) -> sp.Expr:
        weights = self.weights
        return when(
            below(n, weights.servers),
            lambda: weights.share(weights.idle_up_to(n), weights.total),
            lambda: 1 - self.mass_above(n),
        )

    def pgf(self, z: sp.Expr) -> sp.Expr:
        weights = self.weights
        busy = z**weights.servers * weights.waiting_powers(z)
        return weights.share(weights.over_idle(lambda n: z**n) + busy, weights.total)

    def moment(self, n: int) -> sp.Expr:
        weights = self.weights
        if n == 1 and weights.population == sp.oo and (weights.servers != 1 or weights.is_open):
            return weights.carried() + weights.mean_waiting
        if n == 1 and weights.is_repair_shop and not weights.is_seen:  # Little, for the sources
            return weights.population - weights.service / weights.arrival * weights.carried()
        if weights.room == 0 and weights.servers.free_symbols:
            return (
                summation(lambda k: k**n * weights.with_idle(weights.servers - k), 0, weights.servers)
                / weights.total
            )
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

    def tail(self) -> Tail:
        weights = self.weights
        first = weights.with_waiting(sp.floor(X) + 1 - weights.servers) / weights.total
        return (
            Tail(sp.log(1 / weights.rho), first / (1 - weights.rho))
            if weights.is_open
            else Tail(sp.oo, first)
        )

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return self.weights.positive


class StationaryLine(StationaryNumber):
    """The number waiting, max(N - servers, 0)."""

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self.weights.room

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        present = super().mass_at
        return when(
            equal(n, sp.S.Zero),
            lambda: 1 - self.mass_above(sp.S.Zero),
            lambda: present(self.weights.servers + n),
        )

    def mass_above(self, n: sp.Expr) -> sp.Expr:
        return super().mass_above(self.weights.servers + n)

    def mass_up_to(self, n: sp.Expr) -> sp.Expr:
        return 1 - self.mass_above(n)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        weights = self.weights
        return weights.share(weights.some_idle + weights.waiting_powers(z), weights.total)

    def moment(self, n: int) -> sp.Expr:
        return self.weights.over_waiting(lambda j: j**n) / self.weights.total

    def typical_size(self) -> sp.Expr:
        return sp.S.One

    def tail(self) -> Tail:
        return super().tail().scaled(sp.S.One, -self.weights.servers)
