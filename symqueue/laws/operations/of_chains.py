"""The laws of a Markov chain: its level at a time, and the time until it ends."""

from dataclasses import dataclass

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symqueue.laws.bare.by_transform import ByTransform
from symqueue.laws.bare.counts import Count
from symqueue.laws.bare.distribution import Distribution, Periods
from symqueue.laws.bare.rewards import Reward, RewardedCount
from symqueue.laws.bare.tails import Tail
from symqueue.laws.operations.affine import Affine
from symqueue.symbolic.algebra.signs import equal, when
from symqueue.symbolic.markov.measures import ChainFormulas, OfChain
from symqueue.symbolic.nodes.coefficient import Coefficient
from symqueue.symbolic.nodes.measure import measure
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.transforms.stage_queues import decay_rate

_MOST_LISTED = 8  # empirical: the levels whose masses are listed in one `Piecewise`


@dataclass(frozen=True)
class ChainLevel(RewardedCount):
    """The level at `time`, up to `top`. The chain's view may weight the states, with the sum `weight`.

    `occupied` is the chance of a level above 0, where a conservation law gives it.
    """

    formulas: ChainFormulas
    time: sp.Expr
    top: sp.Expr
    weight: sp.Expr = sp.S.One
    occupied: sp.Expr | None = None

    def mean_of(self, reward: Reward) -> sp.Expr:
        if self.occupied is not None and reward.value == 0 and reward.kind in ("equal", "above"):
            return self.occupied if reward.kind == "above" else 1 - self.occupied
        return self.formulas.mean(*reward, self.time) / self.weight

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        if n.free_symbols and self.top.is_Integer and self.top < _MOST_LISTED and self.time == sp.oo:
            masses = [(self.mass_at(k), equal(n, k)) for k in map(sp.Integer, range(self.top + 1))]
            if not sp.Tuple(*masses).has(Node):
                return sp.Piecewise(*masses, (0, True))
        return super().mass_at(n)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self.top

    def tail(self) -> Tail:
        rate = decay_rate(self.formulas.description) if self.time == sp.oo else None
        return super().tail() if rate is None else Tail(rate)


@dataclass(frozen=True)
class ChainPassage(ByTransform):
    """The time T until the chain ends.

    `scale` is a typical value, and `at_zero` is P(T = 0). `mass` is P(T < oo), and `has_moments` the
    condition that T has them.
    """

    formulas: ChainFormulas
    scale: sp.Expr
    at_zero: sp.Expr = sp.S.Zero
    mass: sp.Expr = sp.S.One
    has_moments: sp.Basic = sp.true

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self.at_zero + self.formulas.transform(s)

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return 1 - self.at_zero if x == 0 else self.formulas.tail(x, 1 - self.at_zero)

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return 1 - self.sf_inside(x)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.formulas.density(x)

    def moment(self, n: int) -> sp.Expr:
        return self.formulas.moment(n)

    def has_moment(self, n: int) -> sp.Basic:
        return self.has_moments

    def total_mass(self) -> sp.Expr:
        return self.mass

    def tail(self) -> Tail:
        rate = decay_rate(self.formulas.description)
        return super().tail() if rate is None else Tail(rate)

    def mass_at_zero(self) -> sp.Expr:
        return self.at_zero

    def jump_bound(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero

    def ripples(self) -> Periods | None:
        """The chain's ripples, if they do not depend on the time at which they are asked for."""
        time = sp.Dummy("t", positive=True)
        periods = self.formulas.ripples(time)
        return None if periods is None or sp.Tuple(*periods).has(time) else tuple(periods)

    def typical_size(self) -> sp.Expr:
        return self.scale


@dataclass(frozen=True)
class ChainSteps(Count):
    """The number N of steps until a chain ends. `time` is the sum of as many exponential times of mean 1.

    So that has the transform pgf(1 / (1 + s)), and its k-th moment is E N (N + 1) ... (N + k - 1).
    """

    time: ChainPassage

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return self.time.lst(1 / z - 1)

    def mass_above(self, n: sp.Expr) -> sp.Expr:
        return self.time.formulas.tail(n, 1 - self.time.at_zero)

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        return when(equal(n, sp.S.Zero), lambda: self.time.at_zero, lambda: self.time.formulas.density(n))

    def moment(self, n: int) -> sp.Expr:
        return sp.Add(*((-1) ** (n - k) * stirling(n, k) * self.time.moment(k) for k in range(1, n + 1)))

    def factorial_moment(self, n: int) -> sp.Expr:
        return Distribution.factorial_moment(self, n)

    def has_moment(self, n: int) -> sp.Basic:
        return self.time.has_moments

    def total_mass(self) -> sp.Expr:
        return self.time.mass


class ChainBusyPeriod(ChainPassage):
    def typical_size(self) -> sp.Expr:
        """The mean, which with many servers exceeds a service time by dozens of powers of ten."""
        return self.moment(1) if self.has_moments == sp.true else self.scale


class BackedByChain(Affine):
    """The formulas of `base`, each marked as also a measure of its `chain`."""

    def __init__(self, base: Distribution, chain: Distribution) -> None:
        self.chain = chain
        super().__init__(base, sp.S.One, sp.S.Zero)

    def _backed(self, name: str, argument: sp.Expr | int) -> sp.Expr:
        shown = getattr(self.base, name)(argument)
        return (
            measure(shown, "queue", OfChain(getattr(self.chain, name)(argument)))
            if shown.has(Node)
            else shown
        )

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._backed("cdf_inside", x)

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._backed("sf_inside", x)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._backed("pdf_inside", x)

    def pmf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._backed("pmf_inside", x)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return self._backed("pgf", z)

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self.pgf(sp.exp(-s)) if self.is_count() else self.base.lst(s)

    def moment(self, n: int) -> sp.Expr:
        return self._backed("moment", n)

    def limited_mean(self, x: sp.Expr) -> sp.Expr:
        return self.base.limited_mean(x)

    def cumulant(self, n: int) -> sp.Expr:
        return Distribution.cumulant(self, n)

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return Distribution.quantile(self, p)


class BackedBusyPeriod(BackedByChain):
    """A moment takes no steps in time. The chain's is slower with many phases, so it serves only a proof."""

    def moment(self, n: int) -> sp.Expr:
        shown = self.base.moment(n)
        return measure(shown, "moment", OfChain(self.chain.moment(n))) if shown.has(Coefficient) else shown
