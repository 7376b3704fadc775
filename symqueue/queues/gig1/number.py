"""The number in a stage model: at a given time (Theorem 1), or as an arrival finds it (Proposition 2).

At least n customers are present when the n-th last to arrive is still there. So every measure is a sum
over n of tails T_n, each of them geometric in a = alpha(s - x) at the roots.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy as sp

from symqueue.laws.bare.distribution import OfValue, unknown_mgf
from symqueue.laws.bare.rewards import Reward, RewardedCount
from symqueue.laws.bare.tails import Tail, geometric_tail, unknown_tail
from symqueue.queues.gig1.factorization import Factorization
from symqueue.queues.gig1.stage_model import StageModel
from symqueue.symbolic.algebra.power_series import geometric_sum
from symqueue.symbolic.algebra.signs import at_least, below, equal, when
from symqueue.symbolic.calculus.closed_forms import summation
from symqueue.symbolic.nodes.deferred import at


def _steps_beyond(reward: Reward, offset: sp.Expr, ratio: sp.Expr) -> sp.Expr:
    """The sum over n > offset of (reward(n) - reward(n - 1)) * ratio**(n - 1 - offset)."""
    value, k = reward.value, sp.Dummy("k")
    if reward.kind == "above":
        return when(at_least(value, offset), lambda: at(lambda m: ratio**m, value - offset), lambda: 0)
    if reward.kind == "power":
        return value**offset * (value - 1) / (1 - value * ratio)
    return geometric_sum(sp.expand((offset + k + 1) ** value - (offset + k) ** value), k, ratio)


def _steps_within(reward: Reward, offset: sp.Expr, ratio: sp.Expr) -> sp.Expr:
    """The sum over 1 <= n <= offset of (reward(n) - reward(n - 1)) * ratio**(offset - n)."""
    if reward.kind == "above":
        return when(at_least(reward.value, offset), lambda: 0, lambda: ratio ** (offset - reward.value - 1))
    return summation(lambda n: (reward(n) - reward(n - 1)) * ratio ** (offset - n), 1, offset, "n")


def _mass_by_tails(mean_of: Callable[[Reward], sp.Expr], n: sp.Expr, everyone: sp.Expr) -> sp.Expr:
    """P(N = n) = P(N > n - 1) - P(N > n)."""
    at_least_n = when(at_least(n, sp.S.One), lambda: mean_of(Reward("above", n - 1)), lambda: everyone)
    return at_least_n - mean_of(Reward("above", n))


@dataclass(frozen=True)
class StageNumber(RewardedCount):
    model: StageModel
    time: sp.Expr
    seen_by_arrival: bool

    def _last_gap(self, roots: Factorization, x: sp.Expr) -> sp.Expr:
        """The time since the last arrival: it ends in an arrival, or it has not ended."""
        arrival, y = roots.arrival, roots.s - x
        return (arrival.top(y) if self.seen_by_arrival else arrival.tail(y)) / arrival.bottom(y)

    def _at_root(self, roots: Factorization, reward: Reward) -> OfValue:
        arrival, s = roots.arrival, roots.s

        def term(x: sp.Expr) -> sp.Expr:
            gap = arrival.top(s - x) / arrival.tail(s - x) if self.seen_by_arrival else 1
            return roots.service.tail(x) * gap / (s - x) * _steps_beyond(reward, sp.S.Zero, arrival(s - x))

        return term

    def _tails_from_empty(self, roots: Factorization, reward: Reward) -> sp.Expr:
        """The sum of (reward(n) - reward(n - 1)) T_n, over the transform K of the arrival rate."""
        return roots.scale * roots.left_roots.divided_difference(self._at_root(roots, reward))

    def _transform(self, roots: Factorization, reward: Reward) -> sp.Expr:
        """The transform in time of the mean reward.

        From a start at i > 0 it is reward(i), plus the rises above i (residues at the left roots), less the
        falls below i (at the right roots), plus what idle spells add by stopping the falls at 0.
        """
        arrival, service, s, start = roots.arrival, roots.service, roots.s, self.model.customers
        everyone = roots.arrivals if self.seen_by_arrival else 1 / s
        if reward.kind == "equal":
            return _mass_by_tails(lambda tail: self._transform(roots, tail), reward.value, everyone)
        if start == 0:
            return _when_empty(reward) * everyone + roots.arrivals * self._tails_from_empty(roots, reward)

        def first_times(x: sp.Expr) -> sp.Expr:
            return arrival.first(s - x) * service.first(x) / x

        def above_start(x: sp.Expr) -> sp.Expr:
            return first_times(x) * self._last_gap(roots, x) * _steps_beyond(reward, start, arrival(s - x))

        def below_start(x: sp.Expr) -> sp.Expr:
            # The last gap times beta(x), written without alpha, which may be 0/0 at these roots.
            gap = 1 if self.seen_by_arrival else -service.tail(x) * x / (service.bottom(x) * (s - x))
            return first_times(x) * gap * _steps_within(reward, start, service(x))

        def after_idle_spells(x: sp.Expr) -> sp.Expr:
            steps = _steps_beyond(reward, sp.S.Zero, arrival(s - x))
            return self._last_gap(roots, x) * service.top(x) * steps * roots.reflected(x, start)

        return (
            reward(start) * everyone
            - roots.residue_sum(roots.left_roots, above_start)
            + roots.residue_sum(roots.right_roots, below_start)
            + roots.left_roots.divided_difference(after_idle_spells)
        )

    def _stationary_mass(self, n: sp.Expr) -> sp.Expr:
        """For n >= 1, each root adds a geometric term."""
        roots = self.model.roots(sp.S.Zero)
        first = self._at_root(roots, Reward("above", sp.S.Zero))

        def term(x: sp.Expr) -> sp.Expr:
            return first(x) * (1 - roots.arrival(-x)) * at(lambda m: roots.arrival(-x) ** m, n - 1)

        return (
            roots.scale
            * roots.left_roots.divided_difference(term)
            * (1 if self.seen_by_arrival else self.model.rate)
        )

    def _stationary(self, reward: Reward) -> sp.Expr:
        if reward.kind == "equal":
            return when(
                equal(reward.value, sp.S.Zero),
                lambda: 1 - self.mass_above(sp.S.Zero),
                lambda: self._stationary_mass(reward.value),
            )
        if not self.seen_by_arrival and reward == Reward("above", sp.S.Zero):
            return self.model.rho  # by Little's law for the server
        if not self.seen_by_arrival and reward == Reward("moment", sp.S.One):
            roots = self.model.roots(sp.S.Zero)  # and for the system, with the mean sojourn from the roots
            return self.model.rate * (roots.left_roots.sum(lambda x: -1 / x) - roots.service.top_slope)
        tails = self._tails_from_empty(self.model.roots(sp.S.Zero), reward)
        return _when_empty(reward) + tails * (1 if self.seen_by_arrival else self.model.rate)

    def mean_of(self, reward: Reward) -> sp.Expr:
        model = self.model
        if self.time == sp.oo:
            return self._stationary(reward)
        mean = model.invert(lambda roots: self._transform(roots, reward), self.time)
        return mean / model.arrival_rate(self.time) if self.seen_by_arrival else mean

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        """The stationary tail is geometric, with the ratio alpha(decay rate)."""
        if self.time != sp.oo:
            raise unknown_mgf()
        roots = self.model.roots(sp.S.Zero)
        return below(roots.arrival(roots.decay_rate) * sp.exp(r), sp.S.One)

    def tail(self) -> Tail:
        if self.time != sp.oo:
            raise unknown_tail()
        roots = self.model.roots(sp.S.Zero)
        weight = roots.scale * roots.left_roots.last_term(self._at_root(roots, Reward("above", sp.S.Zero)))
        ratio = roots.arrival(-roots.left_roots.last_root)
        tail = geometric_tail(weight * (1 if self.seen_by_arrival else self.model.rate), ratio)
        return replace(tail, degenerate=roots.degenerate)

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return (1 - self.model.rho,) if self.time == sp.oo else ()

    def typical_size(self) -> sp.Expr:
        return self.model.customers + 1


def _when_empty(reward: Reward) -> sp.Expr:
    return sp.S(int(reward.kind == "power"))
