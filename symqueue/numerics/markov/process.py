"""The Markov engine: stationary laws, transient laws and first-passage laws of a chain from a start.

A finite chain is solved whole. The repeating levels of an endless one are folded into its last level. Any
other endless chain is cut where the mass that passes the cut no longer shows.
"""

import copy
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Protocol

from flint import acb, arb, ctx

from symqueue.numerics.core.balls import (
    Value,
    ball,
    fingerprint,
    is_exact_zero,
    largest,
    log2,
    power_of_two,
    real,
    widen,
)
from symqueue.numerics.core.memo import Memo
from symqueue.numerics.core.precision import LIMITS, Declined, current_job, estimated, working_bits
from symqueue.numerics.markov.chain import Chain, Entry, Move, Section, State, TooManyStates
from symqueue.numerics.markov.cuts import WIDE_GUARD, Escapes, time_after_escape
from symqueue.numerics.markov.falling import AfterRenewals, Falling
from symqueue.numerics.markov.linear import Resolvent
from symqueue.numerics.markov.masses import EVERYTHING, Masses, Reward, Tail, View, as_it_is
from symqueue.numerics.markov.matrices import Matrix, diagonal, matrix
from symqueue.numerics.markov.repeating import Repeating

GUARD_BITS = 64  # empirical: covers what the bounds lose for most chains
LEAST_BITS = 80  # those of 15 digits: a search begins with fewer, and would then solve the chain again
FIRST_CUT, _FIRST_WIDE_CUT = 32, 12  # levels above the start
MOST_UNCUT = 100  # empirical: a finite chain with more levels is cut too, where that can be proven harmless
_MOST_SOLVED_TWICE = 150  # empirical: states
_MOST_KEPT = 200_000  # a cap on the masses that one process remembers


class Solver(Protocol):
    def solve(self, given: list[Value]) -> list[Value]: ...


@dataclass(frozen=True)
class Seen:
    """A start: what `process` shows in the long run, or `at` a finite time, scaled to mass 1."""

    process: "Process"
    at: Callable[[], Masses] | None = None


class Observer:
    """How the mean of a reward comes from a process. Here the reward is one of the level that it shows."""

    def mean(self, masses: Masses, reward: Reward) -> Value:
        """From the masses under the view."""
        return masses.mean(reward)

    def limit(self, process: "Process", reward: Reward) -> Value:
        return self.mean(process.stationary(), reward)


class Process:
    """A chain, the masses from which it starts, and the view under which its level is observed."""

    def __init__(self, chain: Chain, start: dict[State | None, Value] | Seen) -> None:
        self.chain, self.origin = chain, start
        self.view: View = as_it_is
        self.observer = Observer()
        self._kept = Memo(_MOST_KEPT, _weight)
        self._cut_on_line: dict[float, int] = {}

    def under(self, view: View, observer: Observer | None = None) -> "Process":
        """The same process under another view. The two share their work."""
        viewed = copy.copy(self)
        viewed.view, viewed.observer = view, observer or self.observer
        return viewed

    def remembered(
        self, key: Hashable, compute: Callable[[], Any], serves: Callable[[Any], bool] = lambda kept: True
    ) -> Any:
        """A result of at least the working precision, which the measures of one model share."""
        _, result = self._kept.get(
            key, lambda: (ctx.prec, compute()), lambda kept: kept[0] >= ctx.prec and serves(kept[1])
        )
        return result

    @property
    def start(self) -> Masses:
        origin = self.origin
        if not isinstance(origin, Seen):
            return Masses(origin)

        def seen() -> Masses:
            masses = origin.process.stationary() if origin.at is None else origin.at()
            if masses.tail is None and not masses.listed:
                raise Declined("no customer comes in the long run")
            return masses.normalized()

        return self.remembered("start", seen)

    @property
    def has_ended(self) -> bool:
        """Whether it surely ends at once, as the wait of the first arrival does."""
        return self.start.tail is None and not any(self.start.listed)

    @property
    def highest_start(self) -> int:
        return self.start.highest

    @cached_property
    def repeating(self) -> Repeating | None:
        level = self.chain.repeats_from
        return None if level is None else Repeating(self.chain, level + 1)

    @property
    def top(self) -> int | None:
        """The last level of the whole chain, or the one into which its repeating levels are folded."""
        if self.chain.repeats_from is not None:
            return max(self.chain.repeats_from, self.highest_start)
        return self.highest_start if self.chain.only_falls else self.chain.top

    def section(self, top: int) -> Section:
        seeds = [state for state in self.start.listed if state and state[0] <= top]
        key = "section", top, len(seeds)
        _, section = self._kept.get(key, lambda: (None, self.new_section(seeds, top)))  # at any precision
        return section

    def new_section(self, seeds: list[State], top: int) -> Section:
        return Section(self.chain, seeds, top)

    def cuts(self, least: int = 0, may_cut: bool = True, escapes: Escapes | None = None) -> Iterator[Section]:
        """Ever larger sections, up to the whole chain if it has one. `escapes` holds the flows past them."""
        chain, top = self.chain, self.top
        is_plain = chain.only_falls or not chain.is_skip_free
        # The cut that the last question needed is a good guess for this one.
        earlier = [key[1] for key in self._kept if key[0] == "section" and key[1] != top]
        first = _FIRST_WIDE_CUT if chain.is_wide else FIRST_CUT
        level = max([max(least, self.highest_start) + first, *([] if chain.is_wide and escapes else earlier)])
        if level > LIMITS.get().states and top is None and least:
            raise TooManyStates(LIMITS.get().states)
        while top is None or (may_cut and not is_plain and top > max(level, MOST_UNCUT)):
            yield self.section(level)
            if chain.is_wide:
                level = (escapes or Escapes()).next_wide_cut(level)
            else:
                level += max(level - self.highest_start, least)
        yield self.section(top)

    def least_cut(self) -> int:
        return 0 if self.top is not None else self.chain.settles_from()

    def is_whole(self, section: Section) -> bool:
        return section.top == self.top or all(is_exact_zero(rate) for rate in section.rising)

    def resolvent(self, section: Section, s: Value, extra: Sequence[Entry] = ()) -> Solver:
        """The resolvent of the section, with the returns from the repeating levels above it."""

        def on_real_axis() -> Any:
            return self.resolvent(section, real(s).lower(), extra)

        returns = self._returns(section, self._descent(s)) if section.repeats else []
        return Resolvent(section, s, [*extra, *returns], on_real_axis if type(s) is acb else None)

    def _descent(self, s: Value) -> Matrix:
        repeating = self.repeating
        assert repeating is not None
        return self.remembered(("G", fingerprint(ball(s))), lambda: repeating.descent(s))

    def _returns(self, section: Section, descent: Matrix) -> list[Entry]:
        """Up G: the rates of leaving the top level upwards, by the phase in which the chain comes back."""
        assert self.repeating is not None
        first, rates = len(section) - len(self.repeating), (self.repeating.block(1) * descent).tolist()
        return [
            (first + i, first + j, q)
            for i, row in enumerate(rates)
            for j, q in enumerate(row)
            if not is_exact_zero(q)
        ]

    def _with_tail(self, section: Section, row: list[Value], s: Value) -> Masses:
        """The masses above the top level are those of the top level times powers of R."""
        repeating, listed = self.repeating, dict[State | None, Value](zip(section.states, row, strict=True))
        if repeating is None or not section.repeats:
            return Masses(listed)
        size = len(repeating)
        last = matrix(
            1, size, ((0, k, listed.pop((section.top, phase))) for k, phase in enumerate(repeating.phases))
        )
        ratio = repeating.block(1) * repeating.staying(s, self._descent(s))
        return Masses(listed, Tail(section.top, repeating.phases, last, ratio, diagonal(size)))

    # The long run.

    def stationary(self) -> Masses:
        """What the view sees in the limit."""
        return self.remembered(("limit", self.view), lambda: self.limit().viewed(self.view))

    def stationary_mean(self, reward: Reward) -> Value:
        return self.observer.limit(self, reward)

    def limit(self, spare: int = 0) -> Masses:
        """A wide chain is cut for the bits needed and some to `spare`; any other, for all there are."""
        bits = min(current_job().needed, ctx.prec) + spare + WIDE_GUARD if self.chain.is_wide else ctx.prec
        with working_bits(bits):
            return self.remembered("limit", self._limit)

    def _limit(self) -> Masses:
        if self.top is None and current_job().proof:
            return self._proven_limit()
        escapes = Escapes()
        for section in self.cuts(self.least_cut(), False, escapes):
            masses = self._limit_within(section)
            if self.is_whole(section):
                break
            edge = self._chance_to_escape(section) + sum(
                real(masses.listed.get(section.states[i], 0)) for i, _, _ in section.reflected
            )
            if escapes.is_negligible(section, edge):
                estimated("an endless chain that is cut")
                return replace(masses, missing=arb(edge * section.top).abs_upper(), farthest=2 * section.top)
        return masses

    def _chance_to_escape(self, section: Section) -> arb:
        """That it passes the cut before it is caught in a class below. Reflection there would hide that."""
        edge = {i for i, _, _ in section.reflected}
        caught = [states[0] for states in section.closed_classes if edge.isdisjoint(states)]
        if len(caught) < len(section.closed_classes):
            return arb(0)  # the mass at the edge shows it
        times = self.resolvent(section, 0, [(j, j, -1) for j in caught]).solve(section.row(self.start.listed))
        return self._flow(section, times)

    def _proven_limit(self) -> Masses:
        """The mean times in the states until the chain is ended in one of them, less those after an
        escape.
        """
        for section in self._drawn_down():
            if len(section.closed_classes) > 1:
                raise Declined("no proof: an endless chain has several closed classes")
            marked = self.likeliest(section, section.reflected)[0]
            solver = self.resolvent(section, 0, [(marked, marked, -_ending_rate(section, marked))])
            times = solver.solve([int(i == marked) for i in range(len(section))])
            missing = self._flow(section, times) * time_after_escape(section, solver, 1)
            if missing < power_of_two(GUARD_BITS - ctx.prec) * real(times[marked]):
                break
        listed = dict[State | None, Value](zip(section.states, times, strict=True))
        return Masses(listed, None, missing.upper(), 2 * section.top).normalized()

    def _drawn_down(self) -> Iterator[Section]:
        """The cuts above which the chain is known to be drawn down."""
        if self.chain.excursion(2**60) is None:
            estimated("an endless chain that is cut")
        sections = self.cuts(self.least_cut(), may_cut=False)
        return (section for section in sections if self.chain.excursion(section.top) is not None)

    def _proven_moment(self, order: int) -> Value:
        """By Minkowski's inequality, from the time until an escape and the time after it."""
        for section in self._drawn_down():
            solver = self.resolvent(section, 0)
            first, row = (self.occupancy_series(section, solver, 0, k) for k in (0, order))
            value, escape = ball(self.ended(section, row, order)), self._flow(section, first)
            after = escape * time_after_escape(section, solver, order) ** order if order else 0
            error = 2**order * (math.factorial(order) * self._flow(section, row) + after)
            if (
                error < power_of_two(GUARD_BITS - ctx.prec) * abs(value) + 256 * value.rad()
                or not value.is_finite()
            ):
                break
        return widen(value, error)

    def likeliest(self, section: Section, reflected: list[Entry]) -> list[int]:
        """A state of each closed class that the chain visits often. A rare one would cost precision."""
        classes = section.closed_classes
        if (
            len(section) > _MOST_SOLVED_TWICE
            and section.is_skip_free
            and len(classes) == 1
            and not section.hubs
        ):
            return [_by_mean_drift(section, classes[0])]
        s = largest(ball(total).abs_upper() for total in section.total).max(power_of_two(-1000)) / 2**30
        returns = self._returns(section, self._descent(0)) if self.repeating else []
        visits = Resolvent(section, s, [*reflected, *returns]).approximate([1] * len(section), 8)[0]
        return [max(states, key=lambda i: visits[i].abs_upper()) for states in classes]

    def _limit_within(self, section: Section) -> Masses:
        """End the chain at some rate in one state j of each closed class.

        Started there, its mean time in each state is proportional to the class's stationary law. Started as
        given, its mean time in j is proportional to the chance of that class.
        """
        reflected = [] if self.repeating else section.reflected
        classes, marked = section.closed_classes, self.likeliest(section, reflected)
        rates = {j: _ending_rate(section, j) for j in marked}
        solver = self.resolvent(section, 0, [*reflected, *((j, j, -rate) for j, rate in rates.items())])
        times = solver.solve([rates.get(i, 0) for i in range(len(section))])
        if self.repeating and len(classes) == 1 and section.states[classes[0][-1]][0] == section.top:
            return self._with_tail(section, times, 0).normalized()
        ends = solver.solve(section.row(self.start.listed)) if len(classes) > 1 else None
        row: list[Value] = [0] * len(section)
        for states, j in zip(classes, marked, strict=True):
            share = (1 if ends is None else ends[j] * rates[j]) / self._total(section, times, states)
            for i in states:
                row[i] = times[i] * share
        if self.repeating:
            return self._with_tail(section, row, 0)
        return Masses({section.states[i]: row[i] for states in classes for i in states})

    def _total(self, section: Section, times: list[Value], states: list[int]) -> Value:
        """Of the times in some states, and in the repeating levels above them."""
        if not self.repeating:
            return sum(times[i] for i in states)
        chosen = set(states)
        row = [time if i in chosen else 0 for i, time in enumerate(times)]
        return self._with_tail(section, row, 0).mean(EVERYTHING)

    # Transforms in time.

    def transform(self, reward: Reward, s: Value) -> Value:
        """The transform at s of the mean reward, under the view."""
        masses = self.remembered(("seen", self.view, fingerprint(ball(s))), lambda: self._occupancy(s))
        return self.observer.mean(masses, reward)

    def _cuts_on_line(self, s: Value) -> Iterator[Section]:
        """The points of one Bromwich line need about the same cut."""
        line = float(real(s))
        for section in self.cuts():
            if section.top >= self._cut_on_line.get(line, 0):
                self._cut_on_line[line] = section.top
                yield section

    def _occupancy(self, s: Value) -> Masses:
        escapes = Escapes()
        for section in self._cuts_on_line(s) if real(s) > 0 else self.cuts(may_cut=False):
            row = self.resolvent(section, s).solve(section.row(self.start.listed))
            masses = self._with_tail(section, row, s)
            if self.is_whole(section):
                break
            if escapes.is_negligible(section, escaped := self._flow(section, row)):
                if self.chain.top is None:
                    estimated("an endless chain that is cut")
                missing = escaped / (real(s) if real(s) > 0 else abs(ball(s)))
                masses = replace(
                    masses, missing=missing.abs_upper(), farthest=self.chain.top or 2 * section.top
                )
                break
        return masses.viewed(self.view)

    def _flow(self, section: Section, row: list[Value]) -> arb:
        """Past the top of a cut."""
        pairs = zip(row, section.rising, strict=True)
        return sum((abs(ball(mass * rate)) for mass, rate in pairs if not is_exact_zero(rate)), arb(0))

    def ending_transform(self, s: Value, order: int) -> Value:
        """E[T**order exp(-s T); T > 0], for the time T at which the chain ends."""
        if self.start.tail is not None:
            return self.falling.transform(s, order)
        if self.has_ended:
            return 0
        if (
            is_exact_zero(s)
            and self.top is None
            and current_job().proof
            and is_exact_zero(self.start.missing)
        ):
            return self._proven_moment(order)
        is_discounted, escapes = bool(real(s) > 0) and order == 0, Escapes()
        for section in (
            self._cuts_on_line(s) if is_discounted else self.cuts(self.least_cut(), False, escapes)
        ):
            solver: Any = self.resolvent(section, s)
            row = self.occupancy_series(section, solver, s, order)
            value = self.ended(section, row, order)
            if self.is_whole(section):
                break
            if escapes.is_negligible(section, escaped := self._flow(section, row)):
                if not is_discounted:
                    estimated("an endless chain that is cut")
                return widen(ball(value), escaped * math.factorial(order) * section.top**order)
        if is_exact_zero(self.start.missing):
            return value
        # What the start leaves out has at most so many steps down to go, and each is no longer than this.
        longest = (self.start.farthest or section.top) * (1 + order) * solver.lifetime if order else 1
        return widen(ball(value), self.start.missing * math.factorial(order) * arb(longest) ** order)

    def ended(self, section: Section, row: list[Value], order: int) -> Value:
        return math.factorial(order) * sum(
            x * q for x, q in zip(row, section.ending, strict=True) if not is_exact_zero(q)
        )

    def occupancy_series(self, section: Section, solver: Any, s: Value, order: int) -> list[Value]:
        """The coefficient x_k of that order in x(s) = start (s - Q)**-1, as a series in -s.

        x_k (s - Q) = x_(k-1) + the sum over j >= 1 of x_(k-j) up G_j.
        """
        series = [solver.solve(section.row(self.start.listed))]
        returns = self.return_series(section, s, order) if section.repeats and order else []
        for k in range(1, order + 1):
            given = list(series[-1])
            for j, entries in enumerate(returns[:k], 1):
                for source, target, rate in entries:
                    given[target] += series[k - j][source] * rate
            series.append(solver.solve(given))
        return series[-1]

    def return_series(self, section: Section, s: Value, order: int) -> list[list[Entry]]:
        """Up G_j, for j from 1 to this order."""
        assert self.repeating is not None
        descents = self.repeating.descent_series(s, order, self._descent(s))
        return [self._returns(section, descent) for descent in descents[1:]]

    @property
    def falling(self) -> Falling:
        kind = AfterRenewals if self.chain.follows_renewals else Falling
        return self.remembered("falling", lambda: kind(self.chain, self.start))

    def alive(self, level: int, phase: Hashable) -> Iterable[Move]:
        """The view whose total is the chance that the chain has not ended."""
        return [((0, None), 1)]

    def ending(self, level: int, phase: Hashable) -> Iterable[Move]:
        """The view whose total is the density of its end."""
        return [((0, None), rate) for target, rate in self.chain.moves(level, phase) if target is None]


def _weight(kept: tuple) -> int:
    return 100 + (len(kept[1]) // 2 if isinstance(kept[1], Section) else len(getattr(kept[1], "listed", ())))


def _by_mean_drift(section: Section, states: list[int]) -> int:
    """The middle state of the level that would be likeliest if all phases of a level were alike."""
    levels: dict[int, list[int]] = defaultdict(list)
    for i in states:
        levels[section.states[i][0]].append(i)
    flows: dict[tuple[int, int], Value] = defaultdict(int)
    for i, j, rate in section.moves:
        flows[section.states[i][0], section.states[j][0]] += rate
    weights = {min(levels): 0.0}
    for low, high in pairwise(sorted(levels)):
        up, down = (real(flows[a, b]) / len(levels[a]) for a, b in ((low, high), (high, low)))
        weights[high] = weights[low] + log2(up) - log2(down)
    likeliest = levels[max(weights, key=weights.__getitem__)]
    return likeliest[len(likeliest) // 2]


def guarded_bits() -> Any:
    """The precision for the engine. A round number lets neighbouring calls share what it remembers."""
    return working_bits(-(-(max(ctx.prec, LEAST_BITS) + GUARD_BITS) // 64) * 64)


def _ending_rate(section: Section, state: int) -> Value:
    """Any positive rate would do; one of the state's own size costs the least precision."""
    return 1 if is_exact_zero(section.total[state]) else section.total[state]
