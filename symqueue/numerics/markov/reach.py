"""The states that a chain with one endless variable can reach, exactly.

Far up, the moves of a phase are the same at every level. So the levels there are taken in blocks as long as
the longest step, and what can be reached in each block repeats in the end.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from symqueue.numerics.core.balls import Value
from symqueue.numerics.core.precision import LIMITS, Declined, checkpoint
from symqueue.numerics.markov.chain import Chain, State, TooManyStates, closed_classes, reached

Place = tuple[int, Hashable]  # in a block: the levels above its first, and the phase


class Irregular(Declined):
    """The moves far up are not known to follow one rule. Those below `level` may tell more."""

    def __init__(self, message: str, level: int = 0) -> None:
        super().__init__(message)
        self.level = level


class FarMove(NamedTuple):
    """A step, whose `target` has the change of level; or a reset to the `target`, where None ends the chain.

    Its rate behaves like `leading` n**`degree`; the degree is None if no power does. A rate a + b n also has
    the `line` (a, b).
    """

    target: State | None
    is_step: bool
    leading: Value
    degree: int | None
    line: tuple[Value, Value] | None

    @property
    def step(self) -> int:
        return self.target[0] if self.is_step and self.target else 0

    @property
    def is_constant(self) -> bool:
        return self.line is not None and not self.degree


class Endless(Chain):
    """A chain that also states `far`."""

    may_climb = True

    def far(self, phase: Hashable) -> tuple[int, list[FarMove]]:
        """A level, and the moves of this phase from there on. It may raise `Irregular`."""
        raise NotImplementedError


def _members(mask: int) -> Iterator[int]:
    while mask:
        yield (lowest := mask & -mask).bit_length() - 1
        mask ^= lowest


class Blocks:
    """The moves far up between the `places` of a block, and the ways out of it.

    `exits` has a bit for each place in which the block below can first be entered, and then for each of the
    `resets`. It is the pattern of Neuts' matrix G.
    """

    def __init__(self, moves: dict[Hashable, list[FarMove]]) -> None:
        self.length = max([1, *(abs(move.step) for found in moves.values() for move in found)])
        self.places: list[Place] = [(offset, phase) for offset in range(self.length) for phase in moves]
        if len(self.places) ** 2 > 100 * LIMITS.get().states:
            raise Irregular("the chain has too many phases, or steps that are too long")
        self.index = {place: i for i, place in enumerate(self.places)}
        targets = (move.target for found in moves.values() for move in found if not move.is_step)
        self.resets = list(dict.fromkeys(targets))
        self.within, self.up, self.exits = ([0] * len(self.places) for _ in range(3))
        for i, (offset, phase) in enumerate(self.places):
            for move in moves[phase]:
                if move.is_step and move.target:
                    change, rest = divmod(offset + move.step, self.length)
                    (self.within, self.up, self.exits)[change][i] |= 1 << self.index[rest, move.target[1]]
                else:
                    self.exits[i] |= 1 << len(self.places) + self.resets.index(move.target)
        self._follow_paths()

    def _follow_paths(self) -> None:
        earlier, inside = None, (1 << len(self.places)) - 1
        while earlier != self.exits:
            checkpoint()
            earlier = list(self.exits)
            for i in range(len(self.places)):
                above = self._union(self.exits, self.up[i])
                self.exits[i] |= above & ~inside | self._union(self.exits, self.within[i] | above & inside)
        self.returns = [self._union(self.exits, up) & inside for up in self.up]

    @staticmethod
    def _union(masks: list[int], chosen: int) -> int:
        union = 0
        for i in _members(chosen):
            union |= masks[i]
        return union

    def _closure(self, entered: int) -> int:
        fresh = entered
        while fresh := (self._union(self.within, fresh) | self._union(self.returns, fresh)) & ~entered:
            entered |= fresh
        return entered

    def climbed(self, entries: Iterable[Place]) -> tuple[int, list[Place]]:
        """From these entries into a block: the blocks that have places of their own, and the later places."""
        blocks = [self._closure(sum({1 << self.index[place] for place in entries}))]
        while (following := self._closure(self._union(self.up, blocks[-1]))) not in blocks:
            checkpoint()
            blocks.append(following)
        lasting = self._union(blocks, (1 << len(blocks)) - (1 << blocks.index(following)))
        own = max((k + 1 for k, block in enumerate(blocks) if block & ~lasting), default=0)
        return own, [self.places[i] for i in _members(lasting)]

    def ways_out(self, place: Place, level: int) -> list[State | None]:
        """From the block that begins at this level."""
        below = [(level - self.length + offset, phase) for offset, phase in self.places]
        return [(*below, *self.resets)[i] for i in _members(self.exits[self.index[place]])]

    def returning(self, places: Sequence[Place]) -> Iterator[tuple[Place, Place]]:
        for place in places:
            yield from ((place, self.places[j]) for j in _members(self.returns[self.index[place]]))


class Reach:
    """What can be reached from `seeds`, and from the phases `far_seeds` at all levels from `least` on.

    `low` has the states below `level`, each with its targets. From there on, the `places` of every block can
    be reached, and `moves` has those of their phases. A finite chain has none.
    """

    def __init__(
        self, chain: Endless, seeds: Sequence[State], far_seeds: Sequence[Hashable] = (), least: int = 1
    ) -> None:
        self.chain, self.level = chain, max([least, *(level + 1 for level, _ in seeds)])
        self.low: dict[State, list[State | None]] = {}
        self.places: list[Place] = []
        self._entries = dict.fromkeys(seeds)
        while self._follow_low_states() or far_seeds:
            threshold, moves = self._far_moves([*(phase for _, phase in self._entries), *far_seeds])
            self.blocks = Blocks(moves)
            highest = max([0, *(level for level, _ in self._entries)]) - self.blocks.length
            level = max(threshold, highest + 1, *(state[0] + 1 for state in self.blocks.resets if state))
            if level > self.level:
                self.level = level
                continue
            entered = self.blocks.places if far_seeds else [(n - self.level, p) for n, p in self._entries]
            below = (state for place in entered for state in self.blocks.ways_out(place, self.level))
            given = ((n, phase) for n in range(least, self.level) for phase in far_seeds)
            if fresh := [state for state in (*below, *given) if state and state not in self.low]:
                self._entries |= dict.fromkeys(fresh)
                continue
            own, places = (0, entered) if far_seeds else self.blocks.climbed(entered)
            if not own:
                self.places = places
                break
            self.level += own * self.blocks.length
        self.moves = {phase: moves[phase] for _, phase in self.places}

    def _follow_low_states(self) -> bool:
        """The result says whether some move leads higher."""
        waiting, self._entries = list(self._entries), {}
        for state in waiting:
            if state[0] >= self.level:
                self._entries[state] = None
            elif state not in self.low:
                checkpoint()
                self.low[state] = targets = [target for target, _ in self.chain.moves(*state)]
                waiting += [target for target in targets if target and target not in self.low]
                if len(self.low) > LIMITS.get().states:
                    raise TooManyStates(LIMITS.get().states)
        return bool(self._entries)

    def _far_moves(self, phases: list[Hashable]) -> tuple[int, dict[Hashable, list[FarMove]]]:
        threshold, moves = 0, {}
        for phase in phases:
            if phase not in moves:
                level, moves[phase] = self.chain.far(phase)
                threshold = max(threshold, level)
                phases += [move.target[1] for move in moves[phase] if move.is_step and move.target]
        return threshold, moves

    def may_hold(self, level: int, phase: Hashable) -> bool:
        """Whether this is a low state, or one far up in a phase that is reached there."""
        return (level, phase) in self.low or (level >= self.level and phase in self.moves)

    @property
    def is_finite(self) -> bool:
        return not self.places

    @property
    def all_moves(self) -> list[FarMove]:
        return [move for found in self.moves.values() for move in found]

    @property
    def has_constant_rates(self) -> bool:
        return all(move.is_constant for move in self.all_moves)

    @cached_property
    def _graph(self) -> tuple[dict[Any, int], list[tuple[int, int]]]:
        """A stay far up is one move, from where it begins to where it may end."""
        targets = dict(self.low)
        for level, phase in self._entries:
            targets[level, phase] = self.blocks.ways_out((level - self.level, phase), self.level)
        index = {state: i for i, state in enumerate((None, *targets))}
        return index, [(index[state], index[target]) for state, found in targets.items() for target in found]

    @property
    def may_end(self) -> bool:
        index, edges = self._graph
        return any(target == index[None] for _, target in edges)

    @property
    def may_always_end(self) -> bool:
        """Whether an end can be reached from every state, if each stay far up comes to an end."""
        index, edges = self._graph
        return len(reached(len(index), ((j, i) for i, j in edges), [index[None]])) == len(index)

    @cached_property
    def closed_classes(self) -> list[list[State]]:
        index, edges = self._graph
        states = list(index)
        return [[states[i] for i in found] for found in closed_classes(len(index), edges) if found != [0]]
