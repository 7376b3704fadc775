"""The chains that the engine knows: a given generator, birth and death, a queue, and one customer's stay."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations_with_replacement, pairwise
from typing import Any

from symqueue.numerics.core.balls import Value, is_exact_zero, largest, real
from symqueue.numerics.core.precision import LIMITS
from symqueue.numerics.markov.chain import Chain, Entry, Move, State, TooManyStates

Busy = tuple[int, ...]  # how many servers are in each phase; which ones does not matter
_EXCURSION = 9  # over the arrival rate and for each order, it bounds the norm of a busy period at load 1/2
_PROBES = sorted({round(1.05**k) for k in range(570)})  # levels up to 2**40, about 5% apart


def by_row(entries: Sequence[Entry]) -> dict[int, list[tuple[int, Value]]]:
    rows = defaultdict(list)
    for i, j, value in entries:
        rows[i].append((j, value))
    return rows


class Generator(Chain):
    """States 0, 1, ... with the rates in `entries`. It ends on reaching one of `targets`."""

    is_skip_free = False

    def __init__(self, size: int, entries: Sequence[Entry], targets: Sequence[int]) -> None:
        self.top, self.rows, self.targets = size - 1, by_row(entries), set(targets)

    def moves(self, level: int, phase: Hashable) -> Iterator[Move]:
        for j, rate in self.rows[level]:
            yield None if j in self.targets else (j, None), rate


class Levels(Chain):
    """Birth and death at rates that depend on the level. It ends on reaching `target`."""

    def __init__(
        self,
        birth: Callable[[int], Value],
        death: Callable[[int], Value],
        top: int | None,
        target: int | None,
        repeats_from: int | None,
        last_kink: int,
        has_bounded_rises: bool,
    ) -> None:
        self.birth, self.death, self.top, self.target = birth, death, top, target
        self.repeats_from, self.last_kink, self.has_bounded_rises = repeats_from, last_kink, has_bounded_rises

    def phases(self) -> Sequence[Hashable]:
        return [None]

    def moves(self, level: int, phase: Hashable) -> Iterator[Move]:
        for rate, step, exists in ((self.birth, 1, level != self.top), (self.death, -1, level > 0)):
            if exists:
                yield None if level + step == self.target else (level + step, None), rate(level)

    def settles_from(self) -> int:
        """Past the last kink, and past the last probe at which births outweigh deaths, if they cease to."""
        rising = [k for k, n in enumerate(_PROBES) if not real(self.birth(n)) < real(self.death(n + 1))]
        is_inside = rising and rising[-1] + 1 < len(_PROBES)
        return max(_PROBES[rising[-1] + 1] if is_inside else 0, self.last_kink)


def _changed(busy: Busy, leaves: int | None = None, enters: int | None = None) -> Busy:
    return tuple(count - (j == leaves) + (j == enters) for j, count in enumerate(busy))


@dataclass(frozen=True)
class Servers:
    """Identical servers. A service begins by `initial`, changes phase by `within` and ends by `exits`."""

    count: int
    initial: Sequence[Value]
    within: Sequence[Entry]
    exits: Sequence[Value]

    @cached_property
    def starts(self) -> list[tuple[int, Value]]:
        return [(j, chance) for j, chance in enumerate(self.initial) if not is_exact_zero(chance)]

    @cached_property
    def rows(self) -> dict[int, list[tuple[int, Value]]]:
        return by_row(self.within)

    def all_busy(self) -> list[Busy]:
        phases = range(len(self.initial))
        return [
            tuple(map(chosen.count, phases)) for chosen in combinations_with_replacement(phases, self.count)
        ]

    def next_starts(self, busy: Busy) -> list[tuple[int, Value]]:
        """The phases in which a free server would begin."""
        return self.starts

    def begun(self, busy: Busy) -> list[tuple[Busy, Value]]:
        """After one more service has begun, with the chance of each outcome."""
        return [(_changed(busy, enters=j), chance) for j, chance in self.starts]

    @cached_property
    def changes(self) -> Callable[[Busy], list[tuple[Busy, Value]]]:
        """The moves of the servers' phases. No level alters them, so each is worked out once."""
        return cache(lambda busy: list(self._changes(busy)))

    @cached_property
    def completions(self) -> Callable[[Busy, bool], list[tuple[Busy, Value]]]:
        return cache(lambda busy, is_refilled: list(self._completions(busy, is_refilled)))

    def _changes(self, busy: Busy) -> Iterator[tuple[Busy, Value]]:
        for j, count in enumerate(busy):
            for k, rate in self.rows[j] if count else ():
                yield _changed(busy, j, k), count * rate

    def _completions(self, busy: Busy, is_refilled: bool) -> Iterator[tuple[Busy, Value]]:
        for j, count in enumerate(busy):
            if count and not is_exact_zero(self.exits[j]):
                left = _changed(busy, leaves=j)
                for after, chance in self.begun(left) if is_refilled else [(left, 1)]:
                    yield after, count * self.exits[j] * chance

    def at_start(self, customers: int, serving: Sequence[Value]) -> dict[Busy, Value]:
        """The law of the phases when each of the first customers is in a phase drawn from `serving`."""
        drawn = [(j, chance) for j, chance in enumerate(serving) if not is_exact_zero(chance)]
        if len(drawn) == 1:
            return {tuple(min(customers, self.count) * (j == drawn[0][0]) for j in range(len(serving))): 1}
        law: dict[Busy, Value] = {(0,) * len(serving): 1}
        for _ in range(min(customers, self.count)):
            earlier, law = law, defaultdict(int)
            for busy, mass in earlier.items():
                for j, chance in drawn:
                    law[_changed(busy, enters=j)] += mass * chance
        return law


@dataclass(frozen=True)
class RenewingServer(Servers):
    """One server whose services are a Markovian process: each ends by one of the `renewals`, in a new phase.

    While it is idle its phase stands still, and is marked by -1.
    """

    renewals: Sequence[Entry]

    def _in_phase(self, j: int, is_busy: bool) -> Busy:
        return tuple((k == j) * (1 if is_busy else -1) for k in range(len(self.initial)))

    def next_starts(self, busy: Busy) -> list[tuple[int, Value]]:
        return [(busy.index(-1), 1)]

    def begun(self, busy: Busy) -> list[tuple[Busy, Value]]:
        return [(tuple(map(abs, busy)), 1)]

    def _changes(self, busy: Busy) -> Iterator[tuple[Busy, Value]]:
        return super()._changes(tuple(max(count, 0) for count in busy))

    def _completions(self, busy: Busy, is_refilled: bool) -> Iterator[tuple[Busy, Value]]:
        return ((self._in_phase(k, is_refilled), rate) for j, k, rate in self.renewals if busy[j] == 1)

    def at_start(self, customers: int, serving: Sequence[Value]) -> dict[Busy, Value]:
        return {self._in_phase(j, customers > 0): chance for j, chance in enumerate(serving)}


class QueueChain(Chain):
    """The level is the number present, and the phase is that of the arrivals with the servers' `Busy`.

    The arrivals' phase changes by `quiet` without an arrival, and by `arriving` with one; with a finite
    `population` those are the rates of one idle source. With `ends_when_empty` it is a busy period.
    """

    def __init__(
        self,
        arrivals: tuple[int, Sequence[Entry], Sequence[Entry]],
        servers: Servers,
        capacity: int | None,
        population: int | None,
        patience: Value,
        ends_when_empty: bool = False,
    ) -> None:
        self.arrival_phases, self.quiet, self.arriving = arrivals[0], by_row(arrivals[1]), by_row(arrivals[2])
        self.servers, self.population, self.patience = servers, population, patience
        self.ends_when_empty = ends_when_empty
        self.top = min((limit for limit in (capacity, population) if limit is not None), default=None)
        phases = self.arrival_phases * math.comb(servers.count + len(servers.initial) - 1, servers.count)
        if (
            phases > 1
            and phases**2 > LIMITS.get().states
            and self.top is None
            and is_exact_zero(patience)
            and servers.count > 1
        ):
            raise TooManyStates(LIMITS.get().states)
        if self.top is None and is_exact_zero(patience):
            self.repeats_from = max(servers.count, 1)

    def phases(self) -> Sequence[Hashable]:
        return [(i, busy) for i in range(self.arrival_phases) for busy in self.servers.all_busy()]

    def arrivals(self, level: int, i: int) -> list[tuple[int, Value]]:
        """The phases after an arrival, with their rates."""
        if self.population is None:
            return self.arriving[i]
        return [(k, (self.population - level) * rate) for k, rate in self.arriving[i]]

    @property
    def has_renewals(self) -> bool:
        """Whether the phase after an arrival provably has the same law, whatever the phase before."""
        rows = [dict(row) for row in self.arriving.values() if row]
        if any(row.keys() != rows[0].keys() for row in rows):
            return False
        return all(row[j] * rows[0][k] == row[k] * rows[0][j] for row in rows[1:] for j, k in pairwise(row))

    def arrival_rate(self, level: int, i: int) -> Value:
        return sum(rate for _, rate in self.arrivals(level, i))

    def admissions(self, level: int, phase: Any) -> Iterator[tuple[State, Value]]:
        i, busy = phase
        for k, rate in self.arrivals(level, i) if level != self.top else ():
            for after, chance in self.servers.begun(busy) if level < self.servers.count else [(busy, 1)]:
                yield (level + 1, (k, after)), rate * chance

    def moves(self, level: int, phase: Any) -> Iterator[Move]:
        (i, busy), waiting = phase, level - self.servers.count
        blocked = self.arrivals(level, i) if level == self.top else []
        for k, rate in (*self.quiet[i], *blocked):
            yield (level, (k, busy)), rate
        yield from self.admissions(level, phase)
        for after, rate in self.servers.changes(busy):
            yield (level, (i, after)), rate
        for after, rate in self.servers.completions(busy, waiting > 0):
            yield None if level == 1 and self.ends_when_empty else (level - 1, (i, after)), rate
        if waiting > 0:
            yield (level - 1, phase), waiting * self.patience

    def excursion(self, level: int) -> Value | None:
        """Where it falls at twice the rate of arrivals, a stay is shorter than a busy period of M/M/1."""
        fastest = largest(real(self.arrival_rate(level, i)) for i in range(self.arrival_phases))
        is_drawn_down = real(self.patience) * (level + 1 - self.servers.count) > 2 * fastest
        return _EXCURSION / fastest if is_drawn_down else None

    def settles_from(self) -> int:
        """The rate of leaving only grows with the level, so the chain has no second mode further up."""
        return self.servers.count


class Stay(Chain):
    """One customer's progress. The level is its place in the line, and the phase is the servers' `Busy`.

    Those ahead of it abandon, and so may it, which ends the chain. On reaching a server, a "wait" ends, a
    "sojourn" goes on at level 0 through its own service, and a "served" stays at level 0 for good.
    """

    only_falls = True

    def __init__(self, servers: Servers, patience: Value, kind: str, follows_renewals: bool) -> None:
        self.servers, self.patience, self.kind = servers, patience, kind
        self.follows_renewals = follows_renewals

    def on_reaching_a_server(self, busy: Busy = ()) -> list[Move]:
        if self.kind == "sojourn":
            return [((0, j), chance) for j, chance in self.servers.next_starts(busy)]
        return [(None if self.kind == "wait" else (0, None), 1)]

    def moves(self, level: int, phase: Any) -> Iterator[Move]:
        servers = self.servers
        if level == 0:
            if self.kind == "sojourn":
                yield from (((0, k), rate) for k, rate in servers.rows[phase])
                yield None, servers.exits[phase]
            return
        for after, rate in servers.changes(phase):
            yield (level, after), rate
        for after, rate in servers.completions(phase, level > 1):
            for target, chance in (
                [((level - 1, after), 1)] if level > 1 else self.on_reaching_a_server(after)
            ):
                yield target, rate * chance
        yield (level - 1, phase), (level - 1) * self.patience
        yield None, self.patience
