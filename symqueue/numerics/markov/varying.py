"""Carrying the masses of a chain over an interval in which its rates are constant, or smooth in time."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import mul

from flint import acb, acb_series, arb, ctx, fmpq
from gmpy2 import mpz

from symqueue.numerics.core.balls import Function, Value, ball, largest, magnitude, midpoint, real
from symqueue.numerics.core.precision import Declined, checkpoint, estimated, working_bits
from symqueue.numerics.markov.chain import Chain, Entry, Section, State, converted
from symqueue.numerics.markov.fixed_point import LIMB, Sparse, floor, kind_for
from symqueue.numerics.markov.masses import Masses
from symqueue.numerics.markov.uniformization import poisson_weights, rate_of_steps, steps_needed

_GUARD, _LEAST_MARGIN, _WATCHED = 40, 24, 128  # bits; levels above the highest mass; steps between two looks
_MOST_EVENTS = 10**8
_REACH, _MOST_HALVINGS = 8, 40  # the events in one step of Taylor's series, which loses 3 bits for each


@dataclass(frozen=True)
class Held:
    """Masses as integers with so many `bits`. The others are as in `Masses`, and None is having ended."""

    numbers: dict[State | None, mpz]
    bits: int
    missing: mpz
    farthest: int
    margin: int = _LEAST_MARGIN  # the levels that the last interval needed above its start

    @classmethod
    def of(cls, masses: Masses) -> "Held":
        bits = ctx.prec + _GUARD + -(ctx.prec + _GUARD) % LIMB
        with working_bits(2 * bits):
            numbers = {state: floor(mass, bits) for state, mass in masses.listed.items()}
            gap = (
                real(sum(masses.listed.values())).upper()
                + masses.missing
                - fmpq(int(sum(numbers.values())), 2**bits)
            )
            return cls(
                numbers,
                bits,
                mpz(0) if gap == 0 else floor(gap.upper(), bits) + 1,
                masses.farthest or masses.highest,
            )

    @property
    def masses(self) -> Masses:
        listed = {state: fmpq(int(number), 2**self.bits) for state, number in self.numbers.items()}
        return Masses(listed, None, arb((int(self.missing), -self.bits)).upper(), self.farthest)

    @property
    def highest(self) -> int:
        return max((state[0] for state in self.numbers if state), default=0)

    def relabelled(self, new: Callable[[State], State | None]) -> "Held":
        numbers = defaultdict[State | None, mpz](mpz)
        for state, number in self.numbers.items():
            numbers[state and new(state)] += number
        return replace(self, numbers=dict(numbers))

    def row(self, section: Section) -> list[mpz]:
        return [self.numbers.get(state, mpz(0)) for state in (*section.states, None)]

    def after(self, section: Section, row: list[mpz], error: mpz, rises: int) -> "Held":
        numbers = {
            state: number for state, number in zip((*section.states, None), row, strict=True) if number > 0
        }
        missing = self.missing + abs(sum(self.numbers.values()) - sum(numbers.values())) + error
        later = Held(numbers, self.bits, missing, max(self.farthest, section.top) + rises)
        return replace(later, margin=max(2 * (later.highest - self.highest), _LEAST_MARGIN))


def _sections(held: Held, chain: Chain) -> Iterator[Section]:
    margin = 0 if chain.only_falls else held.margin
    while True:
        top = held.highest + margin
        yield Section(chain, [state for state in held.numbers if state], min(top, chain.top or top))
        margin = 2 * margin + 1


def _generator(section: Section) -> list[Entry]:
    """Its last state is that of having ended."""
    ending = ((i, len(section), rate) for i, rate in enumerate(section.ending))
    return [*section.moves, *ending, *((i, i, -total) for i, total in enumerate(section.total))]


def _is_leaking(held: Held, section: Section, row: list[mpz], rounding: int) -> bool:
    lost = sum(held.numbers.values()) - sum(row)
    return any(section.rising) and lost > rounding + (1 << _GUARD - 12)


def carried(held: Held, chain: Chain, length: Value) -> Held:
    """By uniformization. Numbers are only rounded down, so the mass that goes missing bounds the error."""
    for section in _sections(held, chain):
        bits, size = held.bits, len(section) + 1
        with working_bits(2 * bits + 8):
            fastest = largest(map(real, section.total)).fmpq()
            if fastest == 0:
                return held
            rate = rate_of_steps(fastest, (rate for _, _, rate in _generator(section)), bits)
            if not real(length * rate) < _MOST_EVENTS:
                raise Declined("uniformization would take too many steps to reach this time")
            count = steps_needed(float(real(length * rate)), bits - _GUARD + 12)
            weights = poisson_weights(real(length * rate), count, bits)
            staying = [(i, i, rate - total) for i, total in enumerate((*section.total, 0))]
            moves = [(i, j, value) for i, j, value in _generator(section) if i != j]
            entries = converted(
                [*moves, *staying], lambda value, rate=rate, bits=bits: floor(value / rate, bits)
            )
        step = kind_for(len(entries), bits)(size, entries, bits)
        row, total = step.row(held.row(section)), [mpz(0)] * size
        for first in range(0, count, _WATCHED):
            checkpoint()
            rows = [row]
            for _ in weights[first : first + _WATCHED]:
                rows.append(row := step(row))
            if any(own := weights[first : first + _WATCHED]):
                total = [a + b for a, b in zip(total, step.weighted(rows[:-1], own), strict=True)]
            if _is_leaking(
                held, section, step.numbers(row), (first + _WATCHED) * (step.rounding + len(entries))
            ):
                break
        else:
            return held.after(
                section, [number >> bits for number in total], mpz(0), 0 if chain.only_falls else count
            )
    raise AssertionError


def _signed(value: Value, bits: int) -> mpz:
    exact = midpoint(value if isinstance(value, fmpq) else ball(value))
    return (mpz(int(exact.p)) << bits) // int(exact.q)


def _next_series(
    rate: Function, time: fmpq, left: fmpq, speeds: tuple[float, float], bits: int
) -> tuple[fmpq, list]:
    """A step h, and Taylor's series of the rate in h. Cauchy's bound over 4 h makes its terms fall."""
    count, (fixed, each) = bits // 2 + 8, speeds
    step = min(
        left, fmpq(2) ** math.floor(math.log2(_REACH / (fixed + each * 2 ** magnitude(rate(time)) + 1e-9)))
    )
    for _ in range(_MOST_HALVINGS):
        near, far = (ball(rate(acb(arb(time, k * step), arb(0, k * step)))) for k in (1, 4))
        is_tame = far.is_finite() and magnitude(far * step * each) < 16
        if is_tame and float(step) * (fixed + each * 2 ** min(magnitude(near), 900)) <= 2 * _REACH:
            series = acb_series(rate(acb_series([time, step], prec=count)), prec=count)
            gap = sum(series.coeffs()) - rate(time + step)
            if ball(gap).is_finite() and magnitude(gap * step * each) < 8 - bits:
                return step, series.coeffs()
        step /= 2
    raise Declined(f"the rate is not smooth at t = {float(time):g}; make it a step there")


def carried_smoothly(held: Held, chains: Sequence[Chain], rate: Function, start: fmpq, stop: fmpq) -> Held:
    """By Taylor's series of p' = p (A + f(t) B). The two `chains` are those with f = 1 and f = 2."""
    estimated("Taylor's series of the forward equations")
    bits, section = held.bits + 3 * _REACH, None
    with working_bits(bits + 32):
        while start < stop:
            for section in _sections(held, chains[0]):
                other = Section(chains[1], section.states, section.top)
                places = [*map(section.index.__getitem__, other.states), len(section)]
                once = _generator(section)
                twice = [(places[i], places[j], value) for i, j, value in _generator(other)]
                parts = [_combined(once, twice, 2, -1), _combined(once, twice, -1, 1)]
                speeds = [
                    max((-float(real(value)) for i, j, value in part if i == j), default=0) for part in parts
                ]
                step, series = _next_series(rate, start, stop - start, (speeds[0], speeds[1]), bits)
                matrices = [
                    Sparse(
                        len(section) + 1, [(i, j, _signed(value * step, bits)) for i, j, value in part], bits
                    )
                    for part in parts
                ]
                row = _summed(
                    held.row(section), matrices, [_signed(term, bits) for term in series], bits, held.bits
                )
                if not _is_leaking(held, section, row, 4 * len(row)):
                    break
            assert section is not None
            held = held.after(section, row, mpz(1) << _GUARD - 16, 0)
            start += step
    return replace(held, farthest=2 * held.farthest)


def _combined(first: list[Entry], second: list[Entry], a: int, b: int) -> list[Entry]:
    cells = defaultdict[tuple[int, int], Value](int)
    for entries, weight in ((first, a), (second, b)):
        for i, j, value in entries:
            cells[i, j] += weight * value
    return [
        (i, j, value if isinstance(value, fmpq | arb) else fmpq(value)) for (i, j), value in cells.items()
    ]


def _summed(row: list[mpz], matrices: Sequence[Sparse], series: list[mpz], bits: int, kept: int) -> list[mpz]:
    """(k + 1) p_(k+1) = p_k A + (sum_m f_m p_(k-m)) B. Each state keeps its terms, the latest first."""
    histories, small, spare = [[number << bits - kept] for number in row], 0, bits - kept
    while small < 3 or len(histories[0]) < len(series) // 2:
        checkpoint()
        fixed = matrices[0]([terms[0] for terms in histories])
        moving = matrices[1]([sum(map(mul, series, terms), mpz(0)) >> bits for terms in histories])
        new = [(a + b) // len(histories[0]) for a, b in zip(fixed, moving, strict=True)]
        small = small + 1 if max(map(abs, new)) < 1 << spare else 0
        histories = [[term, *terms] for term, terms in zip(new, histories, strict=True)]
    return [sum(terms) >> spare for terms in histories]
