"""Masses over the states of a chain, and the means of rewards under them."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from flint import arb, fmpq

from symqueue.numerics.core.balls import Value, ball, is_exact_zero, largest, unknown, whole, widen
from symqueue.numerics.core.precision import Declined
from symqueue.numerics.markov.chain import Move, State
from symqueue.numerics.markov.matrices import Matrix, diagonal, matrix, narrowed, ones, solved

# What a state counts as, with weights. From the first repeating level on, it must shift all levels alike,
# or, for uniformization, see none but that one.
View = Callable[[int, Hashable], Iterable[Move]]


def as_it_is(level: int, phase: Hashable) -> Iterable[Move]:
    return [((level, phase), 1)]


class Reward(NamedTuple):
    """A function of the level n: n == value ("equal"), n > value ("above"), value**n ("power"), n**value
    ("moment").
    """

    kind: str
    value: Value

    def __call__(self, n: int) -> Value:
        if self.kind == "power":
            return self.value**n if n else 1
        return (
            n**self.value
            if self.kind == "moment"
            else int(n == self.value if self.kind == "equal" else n > self.value)
        )

    def bound(self, farthest: int) -> arb:
        """On its size for mass that is unaccounted for, but passes `farthest` only as a Poisson tail does.

        By Minkowski's inequality, that mass weighs no more than if it were all at farthest (1 + order).
        """
        if self.kind == "power" and ball(self.value).abs_lower() > 1:
            raise Declined("the mass that is left out cannot be bounded under a reward that grows so fast")
        if self.kind == "power" and (most := ball(self.value).abs_upper()) > 1:  # a ball across the circle
            return 2 * most ** (3 * farthest) if most < 1.125 else arb.pos_inf()
        return arb(farthest * (1 + self.value)) ** self.value if self.kind == "moment" else arb(1)


EVERYTHING = Reward("moment", 0)


@dataclass(frozen=True)
class Tail:
    """The masses `row` R**k `columns` over the `phases` of the level `level` + k, for k >= 0."""

    level: int
    phases: Sequence[Hashable]
    row: Matrix
    ratio: Matrix
    columns: Matrix

    def summed(self, row: Matrix) -> Matrix:
        """The row times the sum of all powers of R."""
        return solved((diagonal(self.ratio.nrows()) - self.ratio).transpose(), row.transpose()).transpose()

    def _raised(self, row: Matrix, power: int) -> Matrix:
        if power > self.ratio.nrows():
            return row * self.ratio**power
        for _ in range(power):
            row = row * self.ratio
        return row

    def viewed(self, view: View) -> "Tail | None":
        found: list[Any] = [
            (i, *seen) for i, phase in enumerate(self.phases) for seen in view(self.level, phase)
        ]
        if not found:
            return None
        index = {phase: j for j, phase in enumerate(dict.fromkeys(state[1] for _, state, _ in found))}
        weights = matrix(len(self.phases), len(index), ((i, index[state[1]], w) for i, state, w in found))
        return Tail(found[0][1][0], list(index), self.row, self.ratio, self.columns * weights)

    def at(self, level: int) -> list[Value]:
        """The masses of one level, by phase."""
        return list((self._raised(self.row, level - self.level) * self.columns).entries())

    def series(self, first: int, weights: list[Matrix], ratio: Value = 1) -> Value:
        """The sum over k >= 0 of the masses of the level `first` + k, times ratio**k w(k).

        w is a column over the phases, and a polynomial in k whose first values are the `weights`. By Newton's
        series, that is the sum of its j-th difference times R**j (1 - R)**(-j - 1).
        """
        size, row, total = self.ratio.nrows(), self._raised(self.row, first - self.level), 0
        step = self.ratio if ratio == 1 else diagonal(size, narrowed(ratio)) * self.ratio
        rest = (diagonal(size) - step).transpose()
        while weights:
            row = solved(rest, row.transpose()).transpose()
            total += (row * self.columns * weights[0])[0, 0]
            row, weights = row * step, [b - a for a, b in pairwise(weights)]
        return total

    def mean(self, reward: Reward) -> Value:
        column, (kind, value) = ones(len(self.phases)), reward
        if kind == "equal":
            return sum(self.at(value)) if value >= self.level else 0
        if kind == "above":
            return self.series(max(value + 1, self.level), [column])
        if kind == "power":
            return value**self.level * self.series(self.level, [column], value)
        return self.series(self.level, [column * reward(self.level + k) for k in range(value + 1)])


@dataclass(frozen=True)
class Masses:
    """The `listed` masses, where None stands for having ended, and a geometric `tail`.

    `missing` bounds the sum of their errors. If `farthest` is given, some of it may be on states that are
    not listed, up to about that level.
    """

    listed: dict[State | None, Value]
    tail: Tail | None = None
    missing: arb = field(default_factory=arb)
    farthest: int | None = None

    @cached_property
    def _levels(self) -> set[int]:
        return {state[0] for state in self.listed if state}

    @cached_property
    def highest(self) -> int:
        """The last level that is listed."""
        return max(self._levels, default=0)

    def viewed(self, view: View) -> "Masses":
        listed: dict[State | None, Value] = defaultdict(int)
        weights, is_missing = {}, not is_exact_zero(self.missing)
        for state, mass in self.listed.items():
            seen = (
                [(None, 1)]
                if state is None
                else [move for move in view(*state) if not is_exact_zero(move[1])]
            )
            for target, weight in seen:
                listed[target] += mass if type(weight) is int and weight == 1 else mass * weight
            if is_missing:
                weights[tuple(id(weight) for _, weight in seen)] = seen  # most states share the weight 1
        tail, heaviest = self.tail and self.tail.viewed(view), arb(0)
        if is_missing:
            heaviest = largest(
                sum(ball(weight).abs_upper() for _, weight in seen) for seen in weights.values()
            )
        return Masses(dict(listed), tail, self.missing * heaviest, self.farthest)

    def normalized(self) -> "Masses":
        total = self.mean(EVERYTHING) + self.listed.get(None, 0)
        total = narrowed(fmpq(total) if isinstance(total, int) else total)
        listed = {state: mass / total for state, mass in self.listed.items()}
        tail = self.tail and replace(
            self.tail, row=self.tail.row * diagonal(self.tail.row.ncols(), 1 / total)
        )
        missing = self.missing if is_exact_zero(self.missing) else (self.missing / ball(total)).abs_upper()
        return Masses(listed, tail, missing, self.farthest)

    def mean(self, reward: Reward) -> Value:
        """The sum of the masses times the reward of their level."""
        rewards = {level: reward(level) for level in self._levels}
        terms = [
            mass * rewards[state[0]]
            for state, mass in self.listed.items()
            if state and not is_exact_zero(rewards[state[0]])
        ]
        total = sum(terms) + (self.tail.mean(reward) if self.tail else 0)
        if is_exact_zero(self.missing):
            return total
        distinct = {id(size): size for size in rewards.values()}  # mostly 0 and 1
        sizes = [ball(size).abs_upper() for size in distinct.values()]
        sizes += [] if self.farthest is None else [reward.bound(self.farthest)]
        return widen(ball(total), self.missing * largest(sizes))


def reward_at(kind: str, value: Value) -> Reward | Value:
    """The reward with a whole `value` where it needs one; or its mean at once, if there is none."""
    if kind == "power":
        return Reward(kind, value)
    index = whole(value)
    if index is None and isinstance(value, fmpq):
        return fmpq(0) if kind == "equal" else Reward(kind, math.floor(value))
    return unknown() if index is None else Reward(kind, index)
