"""Transient laws by uniformization, with a proven error.

Probabilities are fixed-point integers that are only ever rounded down, so the mass that has gone missing
bounds the error of them all. In the repeating levels, each phase holds all its levels side by side in one
big integer, which makes a change of level a shift, and one multiplication serve every level.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import chain
from operator import mul
from typing import NamedTuple

from flint import acb, arb, arb_poly, ctx, fmpq
from gmpy2 import mpz, unpack

from symqueue.numerics.core.balls import LN2, Value, is_exact_zero, largest, power_of_two, real
from symqueue.numerics.core.precision import LIMITS, checkpoint, working_bits
from symqueue.numerics.markov.chain import Entry, Section, State, TooManyStates, converted
from symqueue.numerics.markov.fixed_point import LIMB, InLimbs, Row, Sparse, floor, kind_for
from symqueue.numerics.markov.masses import Masses, View
from symqueue.numerics.markov.repeating import Repeating

_ZERO = mpz(0)
_FEWEST_AHEAD = 24  # empirical: the steps that are worth the making of a new curve
_FINEST = 128  # a rate of steps may be raised by one part in so many, to make the chances short


def steps_needed(events: float, bits: int) -> int:
    """A count that a Poisson variable with this mean exceeds with probability under 2**-bits (Chernoff)."""
    depth = bits * LN2
    count = events + math.sqrt(2 * events * depth) + depth
    for _ in range(4 if events else 0):  # Newton's method from above stays above
        count -= (count * math.log(count / events) - count + events - depth) / math.log(count / events)
    return math.ceil(count) + 1 if events else 1


def _events_within(count: int, bits: int) -> float:
    """About the largest mean for which so many steps are enough."""
    shares = range(1, 1024)
    return count / 1024 * bisect_right(shares, count, key=lambda k: steps_needed(count / 1024 * k, bits))


def poisson_weights(mean: arb, count: int, bits: int) -> list[mpz]:
    """Lower bounds on the first Poisson probabilities, in fixed point.

    They begin where the rest could matter, so that the first is not too small to hold.
    """
    size = float(mean)
    first = max(0, math.floor(size - math.sqrt(2 * size * bits * LN2)))
    start = (first * mean.log() - mean - arb(first + 1).lgamma()).exp() if first else (-mean).exp()
    spare = 3 * bits + 16
    weight, ratio, weights = floor(start, bits + spare), floor(mean, bits + 32), [_ZERO] * first
    for k in range(first + 1, count + 1):
        weights.append(weight >> spare)
        weight = (weight * ratio >> bits + 32) // k
    return weights


def rate_of_steps(least: fmpq, rates: Iterable[Value], bits: int) -> fmpq:
    """A rate just above `least`. If it can, it makes each chance a short binary fraction, which is exact.

    For rates that are multiples of 1/q it is 2**k / (q c), with a whole c.
    """
    common = 1
    for rate in {id(rate): rate for rate in rates}.values():
        if not isinstance(rate, fmpq | int) or common.bit_length() > bits // 2:
            return least
        common = math.lcm(common, int(rate.denominator))
    unit = fmpq(2 ** int((_FINEST * common * least).ceil()).bit_length(), common)
    return unit / (unit / least).floor()


class Curve(NamedTuple):
    """The Poisson mixture exp(-x) (a_0 + a_1 x + ... + a_k x**k / k! + ...), at x = `rate` times the time.

    Its first `terms` give it to within `error` at all times up to `horizon`.
    """

    terms: arb_poly
    rate: fmpq
    horizon: arb
    error: arb
    bits: int

    def at(self, time: Value) -> acb:
        with working_bits(self.bits):
            x = real(time * self.rate)
            return acb(self.terms(x) * (-x).exp() + self.error)


class _Position(NamedTuple):
    """After some steps: the masses of the section with the ended one last, and the packed ones by phase."""

    row: Row
    packed: list[mpz]


class Uniformized:
    """A section that is run one step at a time, and what the `view` sees of it after each step.

    With `repeating` levels, the section's top is the first of them. With `is_flat`, the view sees one number.
    """

    def __init__(
        self, section: Section, repeating: Repeating | None, start: Masses, view: View, is_flat: bool
    ) -> None:
        self.section, self.repeating, self.is_flat = section, repeating, is_flat
        self.bits = ctx.prec + 16 + len(section).bit_length() // 2
        self.depth = ctx.prec + 8  # of Poisson's tail; rounding takes about as much
        self.kind = Sparse if repeating else kind_for(len(section.moves), self.bits)
        self.bits += -self.bits % LIMB if self.kind is InLimbs else 0
        self.highest_start = start.highest
        if repeating and start.highest > LIMITS.get().states:  # every level up to there gets a slot
            raise TooManyStates(LIMITS.get().states)
        with working_bits(2 * self.bits + 8):
            totals = section.total + (repeating.totals if repeating else [])
            fastest = largest(map(real, totals)).fmpq() or fmpq(1)
            moves = chain(section.moves, *(repeating.entries.values() if repeating else ()))
            rates = chain((rate for _, _, rate in moves), section.ending, section.rising)
            # A little slack keeps the steps from being periodic, so that a finite chain can settle.
            self.rate = rate_of_steps(fastest if repeating else fastest * fmpq(33, 32), rates, self.bits)
            self.size = len(section) - (len(repeating) if repeating else 0)
            self._prepare_steps()
            # A slot holds a mass times a chance, or times a Poisson weight if the levels are seen apart.
            self.slot = self.bits + (self.climb.point if is_flat and repeating else self.bits) + 8
            self.first, self.mask = (mpz(1) << self.slot) - 1, _ZERO
            self._prepare_view(view)
            self.position = self._initial(start)
        self.seen = [self._observed(self.position)]
        self._terms: list[arb] = []  # of the curve

    def _chance(self, rate: Value) -> mpz:
        return floor(rate / self.rate, self.bits)

    def _prepare_steps(self) -> None:
        """The moves within and between repeating levels go by `climb`, and all others by `step`.

        `climb` has a column for each phase, and then one for each of the `changes` (phase, change of level).
        """
        section, size, ended = self.section, self.size, len(self.section)
        entries: list[Entry] = [(i, j, rate) for i, j, rate in section.moves if i < size or j < size]
        entries += [(i, i, self.rate - total) for i, total in enumerate(section.total[:size])]
        entries += [(i, ended, rate) for i, rate in enumerate(section.ending)] + [(ended, ended, self.rate)]
        self.step = self.kind(ended + 1, converted(entries, self._chance), self.bits)
        moves, columns = list[Entry](), dict[tuple[int, int], int]()
        if repeating := self.repeating:
            moves = [(i, i, self.rate - total) for i, total in enumerate(repeating.totals)]
            columns = {(j, 0): j for j in range(len(repeating))}
            for change, found in repeating.entries.items():
                moves += [(i, columns.setdefault((j, change), len(columns)), rate) for i, j, rate in found]
        self.changes = [(j, change) for j, change in columns if change]
        self.climb = Sparse(len(columns), converted(moves, self._chance), self.bits)

    def _prepare_view(self, view: View) -> None:
        seen = [
            [move for move in view(*state) if not is_exact_zero(move[1])] for state in self.section.states
        ]
        self.heaviest = largest(sum(real(weight) for _, weight in moves) for moves in seen).fmpq() or fmpq(1)
        widths = (sum(real(weight).rad() for _, weight in moves) for moves in seen)
        self.blur = 2 * largest(map(arb, widths)) + self.heaviest * max(map(len, seen)) * power_of_two(
            -self.bits
        )
        keys: dict[State | None, int] = {}
        entries, self.packed_level = [], 0
        self.columns: dict[Hashable, dict[mpz, list[int]]] = defaultdict(lambda: defaultdict(list))
        for i, moves in enumerate(seen):
            level, phase = self.section.states[i]
            is_packed = i >= self.size and any(view(level + 1, phase))
            for target, weight in moves:
                share = floor(weight / self.heaviest, self.bits)
                if not is_packed:
                    entries.append((i, keys.setdefault(target, len(keys)), share))
                else:
                    assert target is not None
                    self.packed_level = target[0]
                    self.columns[target[1]][share].append(i - self.size)
        self.keys, self.look = list(keys), self.kind(len(keys), entries, self.bits)
        # Adding up the packed levels costs half a step, where one less the ended mass is as good.
        packed = [phases for shares in self.columns.values() for phases in shares.values()]
        self.sees_all_alive = (
            self.is_flat
            and self.repeating is not None
            and [*map(len, packed)] == [len(self.repeating)]
            and all(len(moves) == 1 and moves[0][1] == 1 for moves in seen)
        )

    def _initial(self, start: Masses) -> _Position:
        row = [
            floor(mass, self.bits) for mass in (*self.section.row(start.listed), start.listed.get(None, 0))
        ]
        if not self.repeating:
            return _Position(self.step.row(row), [])
        index = {phase: k for k, phase in enumerate(self.repeating.phases)}
        packed = [_ZERO] * len(index)
        for state, mass in start.listed.items():
            if state and state[0] >= self.section.top:
                packed[index[state[1]]] += floor(mass, self.bits) << (state[0] - self.section.top) * self.slot
        return _Position(row, packed)

    def _observed(self, position: _Position) -> list[mpz]:
        if self.sees_all_alive:
            return [(mpz(1) << self.bits) - position.row[-1]]
        found = [self.look.packed(self.look(position.row), self.slot)]
        for shares in self.columns.values():
            totals = (
                (sum(map(position.packed.__getitem__, phases)), share) for share, phases in shares.items()
            )
            if self.is_flat:  # the remainder is the sum of the slots
                found.append(sum(total % self.first * share for total, share in totals) >> self.bits)
            else:
                weighted = sum(total * share for total, share in totals)
                found.append(weighted >> self.bits & self._mask(weighted))
        return found

    def _mask(self, packed: mpz) -> mpz:
        """It clears what a shift has brought into each slot from the next."""
        if self.mask.bit_length() < packed.bit_length() + 2 * self.slot:
            slots = (mpz(1) << (2 * packed.bit_length() // self.slot + 6) * self.slot) // self.first
            self.mask = slots * ((mpz(1) << self.bits + 1) - 1)
        return self.mask

    def _following(self, position: _Position) -> _Position:
        row, packed, slot = self.step(position.row), position.packed, self.slot
        if not packed:
            return _Position(row, packed)
        sums, count = self.climb.unrounded(packed), len(packed)
        for (j, change), moved in zip(self.changes, sums[count:], strict=True):
            sums[j] += moved << slot if change > 0 else moved >> slot
        mask, point, first, top = self._mask(max(packed)), self.climb.point, self.first, slice(self.size, -1)
        following = [
            (total >> point & mask) + entered for total, entered in zip(sums, row[top], strict=False)
        ]
        row[top] = [levels & first for levels in following]
        return _Position(row, following)

    def advance(self, count: int) -> None:
        """Take steps until so many positions have been seen."""
        position, seen = self.position, list(self.seen)
        while len(seen) < count:
            checkpoint()
            position = self._following(position)
            seen.append(self._observed(position))
        self.position, self.seen = position, seen  # together, so that an interruption loses nothing

    def steps(self, time: Value) -> float:
        events = real(time * self.rate)
        return steps_needed(float(events), self.depth) if events < 10**12 else math.inf

    def cost(self, steps: float, rises: float) -> float:
        """In microseconds, with so many `rises` of the level (empirical). It is infinite past 500 MB."""
        levels = self.highest_start + rises
        products = len(self.climb.sources) + len(self.climb.spans)
        each = (
            self.step.cost
            + self.look.cost
            + products * (0.25 + levels * self.slot * (self.climb.point + 64) / 6e6)
        )
        kept = 100 + (len(self.keys) + (0 if self.is_flat else levels * len(self.columns))) * self.slot / 8
        return (steps - len(self.seen)) * each if steps * kept < 5e8 else math.inf

    @property
    def lost(self) -> arb:
        """The mass that rounding, or the top of the section, has taken so far."""
        row, packed = self.step.numbers(self.position.row), self.position.packed
        kept = sum(row[: self.size]) + row[-1] + sum(packed) % self.first
        return arb((int((mpz(1) << self.bits) - kept), -self.bits))

    @property
    def rounding(self) -> arb:
        """About the most that rounding alone can have taken."""
        return 2 * len(self.seen) * (self.step.rounding + len(self.step.sources)) * power_of_two(-self.bits)

    def distance(self, limit: dict[State | None, Value]) -> arb:
        """A bound on the total gap between the latest position and these masses."""
        pairs = zip(self.step.numbers(self.position.row), self.section.row(limit), strict=False)
        return self.lost + sum(abs(arb((int(mass), -self.bits)) - real(other)) for mass, other in pairs)

    def _error(self, count: int, unweighted: mpz = _ZERO) -> arb:
        """Of what the view sees in a mixture of the first positions. Each number is rounded once more."""
        rounded = self.look.rounding + len(self.columns) * (self.highest_start + count + 1)
        missing = self.lost + arb((int(unweighted + rounded), -self.bits))
        return (missing * self.heaviest + self.blur).upper()

    def curve(self, time: Value) -> Curve:
        """What a flat view sees, up to this time at least."""
        if (steps := int(self.steps(time))) > len(self.seen):
            known = len(self._terms)  # a second time suggests a sweep
            self.advance(max(steps, known + min(known // 2, max(known // 8, _FEWEST_AHEAD))))
        with working_bits(self.bits + 64):
            heaviest, known = arb(self.heaviest), len(self._terms)
            scale, fresh = heaviest * power_of_two(-self.bits) / arb.fac_ui(known), []
            for k, seen in enumerate(self.seen[known:], known + 1):
                fresh.append(int(sum(seen)) * scale)
                scale /= k
            self._terms += fresh
            count = len(self._terms)
            horizon = real(time).max(arb(_events_within(count, self.depth)) / self.rate).upper()
            # From the first one that is left out, Poisson's masses fall faster than a geometric series.
            x = horizon * self.rate
            beyond = (-x).exp() * x**count / arb.fac_ui(count) / (1 - x / (count + 1))
            error = arb(0, (self._error(count) + beyond * heaviest).upper()) if x < count else arb.nan()
            return Curve(arb_poly(self._terms), self.rate, horizon, error, self.bits + count.bit_length())

    def at(self, time: Value) -> Masses:
        """What the view sees at this time."""
        count = int(self.steps(time))
        self.advance(count)
        with working_bits(self.bits + 64):
            weights = poisson_weights(real(time * self.rate), count, self.bits)
            mixed = [sum(map(mul, history, weights)) for history in zip(*self.seen[:count], strict=True)]
            listed: dict[State | None, Value] = dict.fromkeys(self.keys, 0)
            scale = arb(self.heaviest) * power_of_two(-2 * self.bits)
            for key, mass in zip(self.keys, unpack(mixed[0], self.slot), strict=False):
                listed[key] = int(mass) * scale
            for phase, packed in zip(self.columns, mixed[1:], strict=True):
                for level, mass in enumerate(unpack(packed, self.slot), self.packed_level):
                    listed[level, phase] = listed.get((level, phase), 0) + int(mass) * scale
            return Masses(listed, None, self._error(count, (mpz(1) << self.bits) - sum(weights)))
