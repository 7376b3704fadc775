"""The number in a stage model: at a given time (Theorem 1), or as an arrival finds it (Proposition 2).

At least n customers are present when the n-th last to arrive is still there. So every measure is a sum
over n of tails T_n, each of them geometric in a = alpha(s - x) at the roots.
"""

import sympy as sp

from symqueue.laws.counts import Reward, Rewarded
from symqueue.queues.gig1.core import Core
from symqueue.queues.gig1.factorization import Factorization, OfRoot
from symqueue.symbolic.algebra.power_series import geometric_sum
from symqueue.symbolic.algebra.signs import at_least, when
from symqueue.symbolic.calculus.closed_forms import summation
from symqueue.symbolic.nodes.alternatives import unavailable
from symqueue.symbolic.nodes.deferred import at


def _steps_beyond(reward: Reward, offset: sp.Expr, ratio: sp.Expr) -> sp.Expr:
    """The sum over n > offset of (reward(n) - reward(n - 1)) * ratio**(n - 1 - offset)."""
    value, k = reward.value, sp.Dummy("k")
    if reward.kind == "above":
        return when(at_least(value, offset), lambda: at(lambda m: ratio**m, value - offset), lambda: 0)
    if reward.kind == "power":
        return value**offset * (value - 1) / (1 - value * ratio)
    return geometric_sum(sp.expand(reward(offset + k + 1) - reward(offset + k)), k, ratio)


def _steps_within(reward: Reward, offset: sp.Expr, ratio: sp.Expr) -> sp.Expr:
    """The sum over 1 <= n <= offset of (reward(n) - reward(n - 1)) * ratio**(offset - n)."""
    if reward.kind == "above":
        return when(at_least(reward.value, offset), lambda: 0, lambda: ratio ** (offset - reward.value - 1))
    return summation(lambda n: (reward(n) - reward(n - 1)) * ratio ** (offset - n), 1, offset, "n")


class Number(Rewarded):
    _core: Core
    _time: sp.Expr
    _on_arrival: bool

    def __init__(self, core: Core, time: sp.Expr, on_arrival: bool, load: sp.Expr | None) -> None:
        self._set(_core=core, _time=time, _on_arrival=on_arrival, _load=load, _positive=(core.idle,))

    def _last_gap(self, roots: Factorization, x: sp.Expr) -> sp.Expr:
        """The time since the last arrival: it ends in an arrival, or it has not ended."""
        arrival, y = roots.arrival, roots.s - x
        return (arrival.top(y) if self._on_arrival else arrival.tail(y)) / arrival.bottom(y)

    def _from_empty(self, roots: Factorization, reward: Reward) -> sp.Expr:
        """The sum of the tails, over K."""
        arrival, s = roots.arrival, roots.s

        def term(x: sp.Expr) -> sp.Expr:
            gap = arrival.top(s - x) / arrival.tail(s - x) if self._on_arrival else 1
            return roots.service.tail(x) * gap / (s - x) * _steps_beyond(reward, sp.S.Zero, arrival(s - x))

        return roots.scale * roots.divided(term)

    def _transform(self, roots: Factorization, reward: Reward) -> sp.Expr:
        if reward.kind == "equal":
            value = reward.value
            return when(
                at_least(value, sp.S.One),
                lambda: self._transform(roots, Reward("above", value - 1)),
                lambda: roots.arrivals if self._on_arrival else 1 / roots.s,
            ) - self._transform(roots, Reward("above", value))
        arrival, service, s, start = roots.arrival, roots.service, roots.s, self._core.customers
        everyone = roots.arrivals if self._on_arrival else 1 / s
        if start == 0:
            return self._when_empty(reward) * everyone + roots.arrivals * self._from_empty(roots, reward)

        def free(x: sp.Expr) -> sp.Expr:
            return arrival.first(s - x) * service.first(x) / x

        def risen(x: sp.Expr) -> sp.Expr:
            return free(x) * self._last_gap(roots, x) * _steps_beyond(reward, start, arrival(s - x))

        def fallen(x: sp.Expr) -> sp.Expr:
            # The last gap times beta(x), written without alpha, which may be 0/0 at these roots.
            gap = 1 if self._on_arrival else -service.tail(x) * x / (service.bottom(x) * (s - x))
            return free(x) * gap * _steps_within(reward, start, service(x))

        reflected: OfRoot = lambda x: (  # noqa: E731
            self._last_gap(roots, x)
            * service.top(x)
            * _steps_beyond(reward, sp.S.Zero, arrival(s - x))
            * roots.reflected(x, start)
        )
        return (
            reward(start) * everyone
            - roots.residues(risen, True)
            + roots.residues(fallen, False)
            + roots.divided(reflected)
        )

    @staticmethod
    def _when_empty(reward: Reward) -> sp.Expr:
        return sp.S(int(reward.kind == "power"))

    def _stationary(self, reward: Reward) -> sp.Expr:
        if reward.kind == "equal":
            lower = when(
                at_least(reward.value, sp.S.One),
                lambda: self._stationary(Reward("above", reward.value - 1)),
                lambda: 1,
            )
            return lower - self._stationary(Reward("above", reward.value))
        tails = self._from_empty(self._core.roots(sp.S.Zero), reward)
        return self._when_empty(reward) + tails * (1 if self._on_arrival else self._core.rate)

    def _mean_of(self, reward: Reward) -> sp.Expr:
        core = self._core
        if self._time == sp.oo:
            return self._stationary(reward)
        weights, total = core.arrival_weights if self._on_arrival else (None, 1)
        growth = reward.value if reward.kind == "moment" else sp.S.Zero
        chain = total * core.chain(lambda n: [reward(n)], self._time, weights, argument=growth)
        bounded = reward.kind != "power" or sp.Abs(reward.value) <= 1
        route = sp.Piecewise((chain, bounded), (unavailable(), True))
        mean = core.invert(lambda roots: self._transform(roots, reward), self._time, (route, bounded))
        return mean / core.arrival_rate(self._time) if self._on_arrival else mean

    def _scale(self) -> sp.Expr:
        return self._core.customers + 1
