"""A chain that only falls, from a start with a geometric tail: the wait of an arrival in an endless room.

The masses at level 1 + k keep the form row R**k Y, where Y' = Y within + R Y down. So however many levels
matter, the state is the one matrix Y and the masses at level 0.

Behind renewal arrivals, R commutes with T = within + R down, and so Y = exp(T x) (Sengupta, 1989). The state
is then the one row of level 1.
"""

import math
from collections.abc import Callable

from flint import arb, ctx

from symqueue.numerics.core.balls import Value, ball, is_exact_zero, largest, real, widen
from symqueue.numerics.core.precision import Declined, checkpoint
from symqueue.numerics.markov.chain import Chain, Section
from symqueue.numerics.markov.masses import Masses
from symqueue.numerics.markov.matrices import Matrix, diagonal, inverse, matrix, ones, power_sum, solved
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

    def _first(self, levels: Matrix) -> Matrix:
        """The masses at level 1."""
        return self.tail.row * levels

    def _solver(self, s: Value) -> Callable[[Matrix], Matrix]:
        """From the state of the levels to its transform."""
        stay = inverse(self.levels.holding(s))
        return lambda levels: power_sum(self.tail.ratio, levels * stay, self.levels.block(-1) * stay)

    def _stepper(self, stay: Matrix, down: Matrix) -> Callable[[Matrix], Matrix]:
        return lambda levels: levels * stay + self.tail.ratio * (levels * down)

    def _weigher(self) -> Callable[[Matrix], Matrix]:
        """From the state of the levels to their total mass."""
        above, each = self.tail.summed(self.tail.row), ones(len(self.levels))
        return lambda levels: above * (levels * each)

    def _ending(self, first: Matrix, bottom: Matrix) -> Value:
        return (first * self.endings[0] + bottom * self.endings[1])[0, 0]

    def transform(self, s: Value, order: int) -> Value:
        """(-d/ds)**order of the transform of the time to the end."""
        (levels, bottom), solve = self.start, self._solver(s)
        finish = inverse(diagonal(self.holding.nrows(), s) + self.holding)
        for _ in range(order + 1):
            levels = solve(levels)
            bottom = (bottom + self._first(levels) * self.landing) * finish
        return math.factorial(order) * self._ending(self._first(levels), bottom)

    def cost(self, time: Value) -> float:
        """The time for the steps that are still to take, in microseconds (empirical)."""
        events = real(time * self.rate)
        steps = steps_needed(float(events), ctx.prec) - len(self._run[1]) if events < 10**7 else math.inf
        return steps * (25 + self.work * ctx.prec / 2000)

    @property
    def work(self) -> int:
        rows, columns = self.start[0].nrows(), self.start[0].ncols()
        return rows * columns * (rows + 2 * columns)

    def at(self, time: Value, is_density: bool) -> Value:
        """The chance that it has not ended by this time, or the density of its end, by uniformization."""
        step, events = 1 / arb(self.rate), real(time * self.rate)
        count = steps_needed(float(events), ctx.prec)
        if len(self._run[1]) < count:
            stay = diagonal(len(self.levels)) - self.levels.holding(0) * step
            rest = diagonal(self.holding.nrows()) - self.holding * step
            following, total_of = self._stepper(stay, self.levels.block(-1) * step), self._weigher()
            landing, each = self.landing * step, ones(self.holding.nrows())
            (levels, bottom), seen = self._run[0], list(self._run[1])
            while len(seen) < count:
                checkpoint()
                first = self._first(levels)
                seen.append(((total_of(levels) + bottom * each)[0, 0], self._ending(first, bottom)))
                levels, bottom = following(levels), bottom * rest + first * landing
            self._run = (levels, bottom), seen
        weight, covered, total = (-events).exp(), arb(0), arb(0)
        for k, values in enumerate(self._run[1][:count], 1):
            total, covered = total + weight * values[is_density], covered + weight
            weight *= events / k
        return widen(ball(total), (1 - covered) * (self.rate if is_density else 1))


class AfterRenewals(Falling):
    """A stay that starts from what renewal arrivals see, so that each column of the tail has its own rows."""

    def __init__(self, chain: Chain, start: Masses) -> None:
        super().__init__(chain, start)
        tail, size = self.tail, len(self.levels)
        weights = tail.columns.transpose().tolist()
        if any(all(map(is_exact_zero, column)) for column in weights):
            raise Declined("nobody arrives, so there is no wait")
        rows = [next(i for i, weight in enumerate(column) if not is_exact_zero(weight)) for column in weights]
        back = matrix(size, tail.ratio.nrows(), ((j, i, 1 / weights[j][i]) for j, i in enumerate(rows)))
        self.ratio = back * tail.ratio * tail.columns
        self.start = tail.row * tail.columns, self.start[1]
        self._run = self.start, []

    def _first(self, levels: Matrix) -> Matrix:
        return levels

    def _solver(self, s: Value) -> Callable[[Matrix], Matrix]:
        system = (self.levels.holding(s) - self.ratio * self.levels.block(-1)).transpose()
        return lambda row: solved(system, row.transpose()).transpose()

    def _stepper(self, stay: Matrix, down: Matrix) -> Callable[[Matrix], Matrix]:
        step = stay + self.ratio * down
        return lambda row: row * step

    def _weigher(self) -> Callable[[Matrix], Matrix]:
        size = len(self.levels)
        totals = solved(diagonal(size) - self.ratio, ones(size))
        return lambda row: row * totals
