"""The chain of some events, the same with its far levels in blocks, and the stay of one customer in it."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

from symqueue.errors import ParameterError
from symqueue.numerics.core.balls import Value
from symqueue.numerics.markov.chain import Chain, Move, State
from symqueue.numerics.markov.drift import excursion_bound
from symqueue.numerics.markov.reach import Endless, FarMove, Irregular, Reach

Values = tuple[int, ...]  # of the variables
_MANY_PHASES = 8  # empirical
_FALLING = "falling"  # the offset of a phase that stands for a reset on its way down


class Slip(Exception):
    """What is wrong with an event. The chain adds its name and the state."""


class Rule(NamedTuple):
    """An event. Each of its `changes` has a variable, the new value and the bound; a rate of 0 is None."""

    name: str
    when: Callable[[Values], bool] | None
    changes: Sequence[tuple[int, Callable[[Values], Any], int | None]]
    rate: Callable[[Values], Value | None]


class Events(Endless):
    """The level is the sum of the `endless` variables. The phase has all values, with 0 for the first.

    It ends on a move to where `stops` holds. `far` is that of `Endless`, and `written` shows a state.
    """

    def __init__(
        self,
        rules: Sequence[Rule],
        endless: Sequence[int],
        stops: Callable[[Values], bool] | None,
        far: Callable[[Values], tuple[int, list[FarMove]]],
        written: Callable[[Values], str],
    ) -> None:
        self.rules, self.endless, self.stops, self._far, self.written = (
            rules,
            endless,
            stops,
            cache(far),
            written,
        )
        self.is_wide, self.is_skip_free = len(endless) > 1, bool(endless)
        self.top, self.may_climb = None if endless else 0, bool(endless)
        self.reach: Reach | None = None
        self.last_kink = 0

    def state(self, values: Sequence[int]) -> State:
        if not self.endless:
            return 0, tuple(values)
        phase = list(values)
        phase[self.endless[0]] = 0
        return sum([values[k] for k in self.endless]), tuple(phase)

    def values(self, level: int, phase: Any) -> Values:
        if not self.endless:
            return phase
        values = list(phase)
        values[self.endless[0]] = level - sum([phase[k] for k in self.endless])
        return tuple(values)

    def happenings(self, values: Values) -> Iterator[tuple[Rule, Values, Value]]:
        """The events that can happen, each with the values after it and its rate."""
        try:
            for rule in self.rules:
                if rule.when is not None and not rule.when(values):
                    continue
                after, is_whole = list(values), True
                for k, change, bound in rule.changes:
                    after[k] = value = change(values)
                    if value < 0 or (bound is not None and value > bound):
                        break
                    is_whole &= type(value) is int
                else:
                    if (rate := rule.rate(values)) is not None:
                        if not is_whole:
                            raise Slip(f"leads to {self.written(tuple(after))}, which is not whole,")
                        yield rule, tuple(after), rate
        except Slip as slip:
            raise ParameterError(
                f"the event {rule.name!r} {slip} in the state {self.written(values)}"
            ) from None

    def moves(self, level: int, phase: Hashable) -> Iterator[Move]:
        stops = self.stops
        for _, after, rate in self.happenings(self.values(level, phase)):
            yield None if stops is not None and stops(after) else self.state(after), rate

    def far(self, phase: Any) -> tuple[int, list[FarMove]]:
        if len(self.endless) > 1:
            raise Irregular("the chain has several endless variables")
        return self._far(phase)

    def survey(self, seeds: Sequence[State]) -> None:
        """Find what it can reach, if that is regular far up."""
        least = 1
        for _ in range(2):  # the second time, it may turn out to be finite, or to have a slip
            try:
                self.reach = Reach(self, seeds, least=least)
                break
            except Irregular as error:
                least = max(error.level, self.last_kink + max(level for level, _ in seeds) + 3)
        if (reach := self.reach) is None:
            self.has_bounded_rises = False
            return
        if reach.is_finite:
            self.top, self.is_skip_free, self.may_climb = reach.level - 1, False, False
        self.last_kink, self.is_wide = reach.level, len(reach.moves) >= _MANY_PHASES
        self.has_bounded_rises = all(move.is_constant for move in reach.all_moves if move.step > 0)

    def settles_from(self) -> int:
        return self.last_kink

    def excursion(self, level: int) -> Value | None:
        is_far = self.reach is not None and level >= self.reach.level
        return excursion_bound(self.reach.moves, level) if self.reach and is_far else None


class InBlocks(Chain):
    """A chain with constant rates far up as a quasi-birth-and-death process, with a level for each block.

    A reset from far up becomes a fall through every level, in a phase whose time does not count.
    """

    def __init__(self, reach: Reach) -> None:
        self.reach, self.repeats_from, self.length = reach, reach.level, reach.blocks.length
        self.resets = list(dict.fromkeys(move.target for move in reach.all_moves if not move.is_step))

    def phases(self) -> Sequence[Hashable]:
        return [*self.reach.places, *((_FALLING, target) for target in self.resets)]

    def state(self, level: int, phase: Hashable) -> State:
        blocks, offset = divmod(max(level - self.reach.level, 0), self.length)
        return min(level, self.reach.level) + blocks, (offset, phase)

    def original(self, level: int, phase: Any) -> State | None:
        """None for a fall."""
        if phase[0] == _FALLING:
            return None
        return level + max(level - self.reach.level, 0) * (self.length - 1) + phase[0], phase[1]

    def moves(self, level: int, phase: Any) -> Iterator[Move]:
        state, is_far = self.original(level, phase), level >= self.reach.level
        if state is None:
            yield (level - 1, phase) if level > self.reach.level else self.state(*phase[1]), 1
        elif not is_far:
            yield from (
                (target and self.state(*target), rate) for target, rate in self.reach.chain.moves(*state)
            )
        for move in self.reach.moves[state[1]] if state and is_far else ():
            assert state and move.target
            if move.is_step:
                yield self.state(state[0] + move.step, move.target[1]), move.leading
            else:
                yield (level, (_FALLING, move.target)), move.leading

    def returns(self) -> Iterable[tuple[Hashable, Hashable]]:
        blocks = self.reach.blocks
        yield from blocks.returning(self.reach.places)
        for place in self.reach.places if self.resets else ():
            ways = blocks.ways_out(place, -1)  # so that only the resets are states
            yield from ((place, (_FALLING, target)) for target in self.resets if target in ways)


class Tagged(Endless):
    """The stay of one customer, if each rise of `count` is arrivals and each fall is departures in order.

    Its phase also has the number behind the customer, who leaves when the count is no more than that. If the
    chain repeats, no more than `most` of those behind can matter, and the others are dropped.
    """

    def __init__(self, chain: Events, count: Callable[[int, Hashable], int], most: int | None) -> None:
        self.chain, self.count, self.most = chain, count, most
        self.top, self.is_skip_free = chain.top, False
        self.may_climb, self.is_wide = False, chain.top is None and most is None

    def _state(self, level: int, phase: Hashable, behind: int) -> State:
        dropped = 0 if self.most is None else max(behind - self.most, 0)
        return level - dropped, (phase, behind - dropped)

    def arrivals(self, level: int, phase: Hashable) -> Iterator[tuple[State, Value]]:
        """Where the customers who come in this state of the chain begin, and at what rates."""
        before = self.count(level, phase)
        for target, rate in self.chain.moves(level, phase):
            assert target is not None
            for behind in range(self.count(*target) - before):
                yield self._state(*target, behind), rate

    def moves(self, level: int, phase: Any) -> Iterator[Move]:
        (own, behind), before = phase, self.count(level, phase[0])
        for target, rate in self.chain.moves(level, own):
            assert target is not None
            after = self.count(*target)
            yield None if after <= behind else self._state(*target, behind + max(after - before, 0)), rate

    @cached_property
    def regular_from(self) -> int:
        """Above all the states in which a step could end the stay, or meet other rates or counts."""
        assert self.chain.reach is not None and self.most is not None
        reach = self.chain.reach
        least = min(self.count(reach.level, phase) for phase in reach.moves)
        return reach.level + reach.blocks.length + max(self.most + 1 - least, 0)

    def far(self, phase: Hashable) -> tuple[int, list[FarMove]]:
        level, found = self.regular_from, []
        for (target, rate), (next_up, _) in zip(
            self.moves(level, phase), self.moves(level + 1, phase), strict=True
        ):
            if target is None or target == next_up:
                found.append(FarMove(target, False, rate, 0, (rate, 0)))
            else:
                found.append(FarMove((target[0] - level, target[1]), True, rate, 0, (rate, 0)))
        return level, found
