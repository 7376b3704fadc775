"""Transient laws by uniformization, with a proven error.

Probabilities are fixed-point integers that are only ever rounded down, so the mass that has gone missing
bounds the error of them all. In the repeating levels, each phase holds all its levels side by side in one
big integer, which makes a change of level a shift, and one multiplication serve every level.
"""

import math
from collections import defaultdict
from collections.abc import Hashable
from operator import mul
from typing import NamedTuple

from flint import arb, ctx, fmpq
from gmpy2 import mpz, unpack

from symqueue.numerics.core.balls import LN2, Value, is_exact_zero, largest, power_of_two, real
from symqueue.numerics.core.precision import LIMITS, checkpoint, working_bits
from symqueue.numerics.markov.chain import Entry, Section, State, TooManyStates, converted
from symqueue.numerics.markov.fixed_point import LIMB, InLimbs, Row, Sparse, floor
from symqueue.numerics.markov.masses import Masses, View
from symqueue.numerics.markov.repeating import Repeating

_ZERO = mpz(0)
_FEWEST_IN_LIMBS, _MOST_BITS_IN_LIMBS = 600, 480  # empirical: the moves, and the bits, for which NumPy wins


def steps_needed(events: float, bits: int) -> int:
    """A count that a Poisson variable with this mean exceeds with probability under 2**-bits (Chernoff)."""
    depth = bits * LN2
    count = events + math.sqrt(2 * events * depth) + depth
    for _ in range(4 if events else 0):  # Newton's method from above stays above
        count -= (count * math.log(count / events) - count + events - depth) / math.log(count / events)
    return math.ceil(count) + 1 if events else 1


def _poisson_weights(mean: arb, count: int, bits: int) -> list[mpz]:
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
        in_limbs = (
            not repeating and len(section.moves) >= _FEWEST_IN_LIMBS and self.bits <= _MOST_BITS_IN_LIMBS
        )
        self.kind = InLimbs if in_limbs else Sparse
        self.bits += -self.bits % LIMB if in_limbs else 0
        self.slot = 2 * self.bits + (8 if in_limbs else 2)
        self.first, self.mask = (mpz(1) << self.slot) - 1, _ZERO
        self.highest_start = start.highest
        if repeating and start.highest > LIMITS.get().states:  # every level up to there gets a slot
            raise TooManyStates(LIMITS.get().states)
        with working_bits(self.slot):
            fastest = largest(map(real, section.total + (repeating.totals if repeating else []))).fmpq()
            # A little slack keeps the steps from being periodic, so that a finite chain can settle.
            self.rate = (fastest if repeating else fastest * fmpq(33, 32)) or fmpq(1)
            self.size = len(section) - (len(repeating) if repeating else 0)
            self._prepare_steps()
            self._prepare_view(view)
            self.position = self._initial(start)
        self.seen = [self._observed(self.position)]

    def _chance(self, rate: Value) -> mpz:
        return floor(rate / self.rate, self.bits)

    def _prepare_steps(self) -> None:
        """The moves within and between repeating levels go by `packed_moves`, and all others by `step`."""
        section, size, ended = self.section, self.size, len(self.section)
        entries: list[Entry] = [(i, j, rate) for i, j, rate in section.moves if i < size or j < size]
        entries += [(i, i, self.rate - total) for i, total in enumerate(section.total[:size])]
        entries += [(i, ended, rate) for i, rate in enumerate(section.ending)] + [(ended, ended, self.rate)]
        self.step = self.kind(ended + 1, converted(entries, self._chance), self.bits)
        self.packed_moves: list[list[list[tuple[int, mpz]]]] = []
        if self.repeating:
            stays = [(i, i, self.rate - total) for i, total in enumerate(self.repeating.totals)]
            self.packed_moves = [[[], [], []] for _ in stays]
            for shift, moves in self.repeating.entries.items():
                for i, j, rate in moves + (stays if shift == 0 else []):
                    self.packed_moves[j][shift] += [(i, chance)] if (chance := self._chance(rate)) else []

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
            for target, weight in moves:
                share = floor(weight / self.heaviest, self.bits)
                if i < self.size:
                    entries.append((i, keys.setdefault(target, len(keys)), share))
                else:
                    assert target is not None
                    self.packed_level = target[0]
                    self.columns[target[1]][share].append(i - self.size)
        self.keys, self.look = list(keys), self.kind(len(keys), entries, self.bits)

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
        found = [self.look.packed(self.look(position.row), self.slot)]
        for shares in self.columns.values():
            total = sum(
                sum(map(position.packed.__getitem__, phases)) * share for share, phases in shares.items()
            )
            found.append(
                total % self.first >> self.bits if self.is_flat else total >> self.bits & self._mask(total)
            )
        return found

    def _mask(self, packed: mpz) -> mpz:
        """It clears what a shift has brought into each slot from the next."""
        if self.mask.bit_length() < packed.bit_length() + 2 * self.slot:
            slots = (mpz(1) << (2 * packed.bit_length() // self.slot + 6) * self.slot) // self.first
            self.mask = slots * ((mpz(1) << self.bits + 1) - 1)
        return self.mask

    def _following(self, position: _Position) -> _Position:
        row, packed, slot, bits = self.step(position.row), position.packed, self.slot, self.bits
        if not packed:
            return _Position(row, packed)
        mask, following = self._mask(max(packed)), []
        for k, (within, up, down) in enumerate(self.packed_moves, self.size):
            total = sum(packed[i] * chance for i, chance in within)
            if up:
                total += sum(packed[i] * chance for i, chance in up) << slot
            if down:
                total += sum(packed[i] * chance for i, chance in down) >> slot
            total = total >> bits & mask
            following.append(total + row[k] if row[k] else total)
            row[k] = following[-1] & self.first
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
        return steps_needed(float(events), self.bits) if events < 10**12 else math.inf

    def cost(self, steps: float, rises: float) -> float:
        """In microseconds, with so many `rises` of the level (empirical). It is infinite past 500 MB."""
        levels = self.highest_start + rises
        products = sum(len(moves) + 1 for groups in self.packed_moves for moves in groups)
        each = self.step.cost + self.look.cost + products * (0.25 + levels * self.bits**2 / 3e6)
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

    def at(self, time: Value) -> Masses:
        """What the view sees at this time."""
        count = int(self.steps(time))
        self.advance(count)
        with working_bits(self.bits + 64):
            weights = _poisson_weights(real(time * self.rate), count, self.bits)
            mixed = [sum(map(mul, history, weights)) for history in zip(*self.seen[:count], strict=True)]
            listed: dict[State | None, Value] = dict.fromkeys(self.keys, 0)
            scale = arb(self.heaviest) * power_of_two(-2 * self.bits)
            for key, mass in zip(self.keys, unpack(mixed[0], self.slot), strict=False):
                listed[key] = int(mass) * scale
            for phase, packed in zip(self.columns, mixed[1:], strict=True):
                for level, mass in enumerate(unpack(packed, self.slot), self.packed_level):
                    listed[level, phase] = listed.get((level, phase), 0) + int(mass) * scale
            # Each number that the view sees is rounded once more.
            rounded = self.look.rounding + len(self.columns) * (self.highest_start + count + 1)
            unweighted = arb((int((mpz(1) << self.bits) - sum(weights) + rounded), -self.bits))
            return Masses(listed, None, ((self.lost + unweighted) * self.heaviest + self.blur).upper())
