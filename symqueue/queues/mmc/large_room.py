"""The wait and the sojourn of patient customers in a large finite room, summed by parts."""

import sympy as sp

from symqueue.laws.bare.counts import gamma_share
from symqueue.laws.families.gamma import Exponential
from symqueue.laws.law import bare
from symqueue.laws.operations.convolution import Convolution
from symqueue.queues.mmc.waiting import ManyServerWait
from symqueue.queues.mmc.weights import Weights
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.nodes.deferred import at

_LONGEST_SUMMED = 100  # empirical: places in the room


def is_large_room(weights: Weights) -> bool:
    """The forms depend on whether a ratio is exactly 1, so the rates must be numbers."""
    is_large = weights.room.is_Integer and weights.room > _LONGEST_SUMMED and weights.population == sp.oo
    return bool(is_large and weights.patience == 0 and weights.rho.is_number and weights.servers.is_Integer)


def _upper_sum(ratio: sp.Expr, count: sp.Expr, y: sp.Expr) -> sp.Expr:
    """The sum over j < count of ratio**j Q(j + 1, y), where Q is the regularized upper gamma function."""
    last = gamma_share(sp.uppergamma, count, y)
    if sign_of(ratio - 1) == 0:
        return count * gamma_share(sp.uppergamma, count + 1, y) - y * last
    tilted = sp.exp((ratio - 1) * y) * gamma_share(sp.uppergamma, count, ratio * y)
    return (tilted - at(lambda k: ratio**k, count) * last) / (1 - ratio)


def _lower_sum(ratio: sp.Expr, count: sp.Expr, y: sp.Expr) -> sp.Expr:
    """The same sum of 1 - Q."""
    if sign_of(ratio - 1) == 0:
        return count - _upper_sum(ratio, count, y)
    tilted = sp.exp((ratio - 1) * y) * gamma_share(sp.uppergamma, count, ratio * y)
    return (1 - tilted - at(lambda k: ratio**k, count) * gamma_share(sp.lowergamma, count, y)) / (1 - ratio)


def _exponential_sum(y: sp.Expr, count: sp.Expr) -> sp.Expr:
    """The sum of y**j / j! for j from 1 to count."""
    return sp.exp(y) * gamma_share(sp.uppergamma, count + 1, y) - 1


class LargeRoomWait(ManyServerWait):
    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        weights = self.weights
        if x == 0:
            return super().sf_inside(x)
        return weights.full * _upper_sum(weights.rho, weights.room, weights.full_rate * x) / weights.admitted

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        weights = self.weights
        return (
            weights.some_idle + weights.full * _lower_sum(weights.rho, weights.room, weights.full_rate * x)
        ) / weights.admitted

    def in_service(self, x: sp.Expr) -> sp.Expr:
        """The chance that a customer is being served at a time x after it was admitted."""
        weights = self.weights
        if weights.servers == 1:
            after_waiting = _exponential_sum(weights.arrival * x, weights.room) / weights.rho
        else:
            others = weights.full_rate - weights.service
            after_waiting = (
                weights.full_rate / others * _lower_sum(weights.arrival / others, weights.room, others * x)
            )
        return (
            sp.exp(-weights.service * x)
            * (weights.some_idle + weights.full * after_waiting)
            / weights.admitted
        )


class LargeRoomSojourn(Convolution):
    """P(T > x) = P(W > x) + P(in service at x)."""

    def __init__(self, wait: LargeRoomWait) -> None:
        self._wait = wait
        super().__init__((wait, bare(Exponential(wait.weights.service))))

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._wait.sf_inside(x) + self._wait.in_service(x) if x != 0 else sp.S.One

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._wait.cdf_inside(x) - self._wait.in_service(x)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._wait.weights.service * self._wait.in_service(x)
