"""A chain that only falls, from a start with a geometric tail: the wait of an arrival in an endless room.

The masses at level 1 + k keep the form row R**k Y, where Y' = Y within + R Y down. So however many levels
matter, the state is the one matrix Y and the masses at level 0.
"""

import math

from flint import arb, ctx

from symqueue.numerics.core.balls import Value, ball, largest, real, widen
from symqueue.numerics.core.precision import checkpoint
from symqueue.numerics.markov.chain import Chain, Section
from symqueue.numerics.markov.masses import Masses
from symqueue.numerics.markov.matrices import Matrix, diagonal, inverse, matrix, ones, power_sum
from symqueue.numerics.markov.repeating import Repeating
from symqueue.numerics.markov.uniformization import steps_needed


class Falling:
    """Level 0 gets a spare state with no moves, so that its matrices are never empty."""

    def __init__(self, chain: Chain, start: Masses) -> None:
        assert start.tail is not None and start.tail.level == 1
        self.tail = tail = start.tail
        self.levels = Repeating(chain, 2, tail.phases)
        seeds = [state for state in start.listed if state] + [(1, phase) for phase in tail.phases]
        section = Section(chain, seeds, 1)
        bottom = {i: k for k, i in enumerate(i for i, state in enumerate(section.states) if state[0] == 0)}
        first = {section.index[1, phase]: k for k, phase in enumerate(tail.phases)}
        size = len(bottom) + 1
        moves = [(i, bottom[j], rate) for i, j, rate in section.moves if j in bottom]
        self.landing = matrix(len(first), size, [(first[i], j, q) for i, j, q in moves if i in first])
        holding = [(k, k, section.total[i]) for i, k in bottom.items()] + [(size - 1, size - 1, 1)]
        self.holding = matrix(size, size, holding + [(bottom[i], j, -q) for i, j, q in moves if i in bottom])
        self.endings = [
            matrix(count, 1, ((k, 0, section.ending[i]) for i, k in places.items()))
            for places, count in ((first, len(first)), (bottom, size))
        ]
        start_row = section.row(start.listed)
        self.start = tail.columns, matrix(1, size, ((0, k, start_row[i]) for i, k in bottom.items()))
        self.rate = largest(map(real, [1 if not section.total else 0, *section.total])).fmpq()
        self._run: tuple[tuple[Matrix, Matrix], list[tuple[Value, Value]]] = self.start, []

    def _ending(self, levels: Matrix, bottom: Matrix) -> Value:
        return (self.tail.row * (levels * self.endings[0]) + bottom * self.endings[1])[0, 0]

    def transform(self, s: Value, order: int) -> Value:
        """(-d/ds)**order of the transform of the time to the end."""
        (levels, bottom), tail = self.start, self.tail
        stay = inverse(self.levels.holding(s))
        finish = inverse(diagonal(self.holding.nrows(), s) + self.holding)
        for _ in range(order + 1):
            levels = power_sum(tail.ratio, levels * stay, self.levels.block(-1) * stay)
            bottom = (bottom + tail.row * levels * self.landing) * finish
        return math.factorial(order) * self._ending(levels, bottom)

    def cost(self, time: Value) -> float:
        """Of the steps that are still to take, in microseconds (empirical)."""
        events = real(time * self.rate)
        steps = steps_needed(float(events), ctx.prec) - len(self._run[1]) if events < 10**7 else math.inf
        return steps * (25 + self.work * ctx.prec / 2000)

    @property
    def work(self) -> int:
        rows, columns = self.tail.columns.nrows(), self.tail.columns.ncols()
        return rows * columns * (rows + 2 * columns)

    def at(self, time: Value, is_density: bool) -> Value:
        """The chance that it has not ended by this time, or the density of its end, by uniformization."""
        tail, step, events = self.tail, 1 / arb(self.rate), real(time * self.rate)
        count = steps_needed(float(events), ctx.prec)
        if len(self._run[1]) < count:
            stay = diagonal(len(self.levels)) - self.levels.holding(0) * step
            rest = diagonal(self.holding.nrows()) - self.holding * step
            down, landing, above = (
                self.levels.block(-1) * step,
                self.landing * step,
                tail.row * tail.geometric,
            )
            each, each_below = ones(len(self.levels)), ones(self.holding.nrows())
            (levels, bottom), seen = self._run[0], list(self._run[1])
            while len(seen) < count:
                checkpoint()
                seen.append(
                    ((above * (levels * each) + bottom * each_below)[0, 0], self._ending(levels, bottom))
                )
                levels, bottom = (
                    levels * stay + tail.ratio * (levels * down),
                    bottom * rest + tail.row * levels * landing,
                )
            self._run = (levels, bottom), seen
        weight, covered, total = (-events).exp(), arb(0), arb(0)
        for k, values in enumerate(self._run[1][:count], 1):
            total, covered = total + weight * values[is_density], covered + weight
            weight *= events / k
        return widen(ball(total), (1 - covered) * (self.rate if is_density else 1))
