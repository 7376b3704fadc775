"""Continuous-time Markov chains whose states are (level, phase), and finite sections of them.

Nothing here needs more than arithmetic, so the rates may be exact numbers, balls or rational functions.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property

from symqueue.numerics.core.balls import Function, Value, is_exact_zero
from symqueue.numerics.core.precision import LIMITS, Declined, checkpoint

_MANY_SOURCES, _MOST_HUBS = 24, 64  # empirical
State = tuple[int, Hashable]
Move = tuple[State | None, Value]  # where to, or None to end the chain, and at what rate
Entry = tuple[int, int, Value]  # row, column, value


def converted(entries: Sequence[Entry], convert: Function) -> list[Entry]:
    """Most rates of a large chain are the same few objects, and each is converted once."""
    distinct = {id(rate): rate for _, _, rate in entries}
    known = {key: convert(rate) for key, rate in distinct.items()}
    return [(i, j, known[id(rate)]) for i, j, rate in entries]


class TooManyStates(Declined):
    def __init__(self, most: int) -> None:
        super().__init__(
            f"more than {most:,} states of the chain matter; raise the limit with "
            "`with symqueue.limits(states=...):`"
        )


class Chain:
    """A subclass states `moves`.

    An endless chain may repeat: from the level `repeats_from` on, every level has the same `phases` and the
    same moves, but for those down from that first one. It is then a quasi-birth-and-death process.
    """

    top: int | None = None  # the highest level
    repeats_from: int | None = None
    is_skip_free = True  # whether its moves may all be steps of one level
    only_falls = False
    follows_renewals = False  # whether it starts from what a stationary renewal arrival finds
    has_bounded_rises = True  # whether no level rises faster than the first few can
    may_climb = False  # whether it may have states near a cut from which only a rise leads on
    is_wide = False  # whether its levels have so many phases that a cut must be chosen with care

    def moves(self, level: int, phase: Hashable) -> Iterable[Move]:
        raise NotImplementedError

    def phases(self) -> Sequence[Hashable]:
        """The phases of a repeating level."""
        raise NotImplementedError

    def returns(self) -> Iterable[tuple[Hashable, Hashable]]:
        """The phases in which it leaves a repeating level upwards and comes back, if no move shows that."""
        return ()

    def excursion(self, level: int) -> Value | None:
        """A c with E T**k <= (c k)**k for every stay T above this level, in which it rises little further."""
        return None

    def settles_from(self) -> int:
        """For an endless chain that does not repeat, a level above which it is not drawn further up."""
        return 0


class Section:
    """The states up to the level `top` that can be reached from `seeds`, in the order of their levels.

    `moves` are the rates between them. For each state, `ending` is the rate at which the chain ends,
    `rising` that at which it passes the top, and `total` that of all its moves. `repeats` says that the top
    is one of the repeating levels.
    """

    def __init__(self, chain: Chain, seeds: Sequence[State], top: int, most: int | None = None) -> None:
        self.chain, self.top = chain, top
        most = most or LIMITS.get().states
        self.repeats = chain.repeats_from is not None and top >= chain.repeats_from
        repeating = [(top, phase) for phase in chain.phases()] if self.repeats else []
        found: dict[State, dict[State | None, Value]] = {state: {} for state in (*repeating, *seeds)}
        waiting = list(found)
        for state in waiting:
            checkpoint()
            rates = found[state]
            for target, rate in chain.moves(*state):
                if is_exact_zero(rate) or target == state:
                    continue
                rates[target] = rates[target] + rate if target in rates else rate
                if target is not None and target[0] <= top and target not in found:
                    found[target] = {}
                    waiting.append(target)
            if len(found) > most:
                raise TooManyStates(most)
        if chain.may_climb and not self.repeats:
            found = _coming_down(found, (top + max(state[0] for state in seeds)) // 2)
        self.states = sorted(found, key=lambda state: state[0])
        self.index = {state: i for i, state in enumerate(self.states)}
        self.moves: list[Entry] = []
        self.ending, self.rising, self.total = ([0] * len(found) for _ in range(3))
        for i, state in enumerate(self.states):
            for target, rate in found[state].items():
                self.total[i] += rate
                if target is None:
                    self.ending[i] = rate
                elif (j := self.index.get(target)) is None:
                    self.rising[i] += rate
                else:
                    self.moves.append((i, j, rate))

    def __len__(self) -> int:
        return len(self.states)

    def row(self, masses: dict[State | None, Value]) -> list[Value]:
        return [masses.get(state, 0) for state in self.states]

    @property
    def reflected(self) -> list[Entry]:
        """The moves that keep the chain where it is, in place of those past the top."""
        return [(i, i, rate) for i, rate in enumerate(self.rising) if not is_exact_zero(rate)]

    @cached_property
    def hubs(self) -> list[int]:
        """The few states that many lead to, as resets do. The `blocks` leave the moves into them aside."""
        counts = Counter(j for _, j, _ in self.moves)
        hubs = [j for j, count in counts.items() if count > _MANY_SOURCES]
        return hubs if len(hubs) <= _MOST_HUBS and _MANY_SOURCES * len(hubs) < len(self) else []

    @cached_property
    def is_skip_free(self) -> bool:
        levels, hubs = [level for level, _ in self.states], set(self.hubs)
        steps = (levels[i] - levels[j] for i, j, _ in self.moves if j not in hubs)
        return self.chain.is_skip_free and all(-1 <= step <= 1 for step in steps)

    @cached_property
    def blocks(self) -> list[list[int]]:
        """Groups of states such that a move stays in its group, or goes to a neighbouring one."""
        if self.is_skip_free:
            levels = defaultdict(list)
            for i, (level, _) in enumerate(self.states):
                levels[level].append(i)
            return list(levels.values())
        neighbours: list[list[int]] = [[] for _ in self.states]
        hubs = set(self.hubs)
        for i, j in ((i, j) for i, j, _ in self.moves if j not in hubs):
            neighbours[i].append(j)
            neighbours[j].append(i)
        blocks, left = list[list[int]](), set(range(len(self)))
        while left:
            if self.repeats and not blocks:  # the returns from above join all phases of the top
                first = [i for i in left if self.states[i][0] == self.top]
            else:  # the layers around a far-out state are the narrowest (Cuthill and McKee)
                first = _layers(neighbours, [min(left)])[-1][:1]
            for layer in _layers(neighbours, first):
                blocks.append(layer)
                left.difference_update(layer)
        return blocks

    @cached_property
    def closed_classes(self) -> list[list[int]]:
        returns = self.chain.returns() if self.repeats else ()
        back = [(self.index[self.top, left], self.index[self.top, entered]) for left, entered in returns]
        return closed_classes(len(self), [*((i, j) for i, j, _ in self.moves), *back])


def _coming_down(moves: dict[State, dict[State | None, Value]], level: int) -> dict:
    """Without the states that only lead past the cut, which would hold a chain that is reflected there.

    Those up to this level are kept, and so are all if none leads past the cut.
    """
    sources, kept = defaultdict(list), []
    for state, rates in moves.items():
        if state[0] <= level or None in rates:
            kept.append(state)
        for target in rates if state[0] > level else ():
            sources[target].append(state)
    seen = set(kept)
    for state in kept:
        fresh = [source for source in sources.pop(state, ()) if source not in seen]
        seen.update(fresh)
        kept += fresh
    is_cut = any(target and target not in moves for state in moves.keys() - seen for target in moves[state])
    return {state: rates for state, rates in moves.items() if state in seen} if is_cut else moves


def _layers(neighbours: list[list[int]], first: list[int]) -> list[list[int]]:
    layers, seen = [first], set(first)
    while following := sorted({j for i in layers[-1] for j in neighbours[i]} - seen):
        layers.append(following)
        seen.update(following)
    return layers


def reached(size: int, edges: Iterable[tuple[int, int]], seeds: Iterable[int]) -> set[int]:
    """The states to which a path leads from one of `seeds`."""
    return set(_spread(_targets(size, edges), list(seeds), set()))


def _targets(size: int, edges: Iterable[tuple[int, int]]) -> list[list[int]]:
    targets: list[list[int]] = [[] for _ in range(size)]
    for i, j in edges:
        targets[i].append(j)
    return targets


def _spread(targets: list[list[int]], found: list[int], seen: set[int]) -> list[int]:
    seen.update(found)
    for i in found:
        fresh = set(targets[i]) - seen
        seen |= fresh
        found += fresh
    return found


def closed_classes(size: int, edges: Sequence[tuple[int, int]]) -> list[list[int]]:
    """The sets of states that all lead to each other and to no other state.

    Search backwards from each state that no earlier search has met. A state lies in a closed class if it
    began a search and leads to none that began a later one.
    """
    forward, backward = _targets(size, edges), _targets(size, ((j, i) for i, j in edges))
    roots, seen = [], set[int]()
    for i in range(size):
        if i not in seen:
            roots.append(i)
            _spread(backward, [i], seen)
    classes, drained = [], set[int]()
    for root in reversed(roots):
        if root not in drained:
            classes.append(sorted(_spread(forward, [root], set())))
            _spread(backward, [root], drained)
    return classes
