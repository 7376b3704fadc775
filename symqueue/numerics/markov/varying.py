"""Carrying the masses of a chain over an interval in which its rates are constant, or smooth in time."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import mul

from flint import acb, acb_series, arb, ctx, fmpq
from gmpy2 import mpz

from symqueue.numerics.core.balls import (
    Function,
    Value,
    ball,
    is_exact_zero,
    largest,
    magnitude,
    midpoint,
    real,
)
from symqueue.numerics.core.precision import Declined, checkpoint, estimated, working_bits
from symqueue.numerics.markov.chain import Chain, Entry, Section, State, converted
from symqueue.numerics.markov.fixed_point import LIMB, Sparse, floor, kind_for
from symqueue.numerics.markov.masses import Masses
from symqueue.numerics.markov.uniformization import poisson_weights, rate_of_steps, steps_needed

_GUARD, _LEAST_MARGIN, _WATCHED = 40, 24, 256  # bits; levels above the highest mass; steps between two looks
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
                mpz(0) if is_exact_zero(gap) else floor(gap.upper(), bits) + 1,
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
            if is_exact_zero(fastest):
                return held
            rate = rate_of_steps(fastest, (rate for _, _, rate in _generator(section)), bits)
            if not real(length * rate) < _MOST_EVENTS:
                raise Declined("uniformization would take too many steps to reach this time")
            count = steps_needed(float(real(length * rate)), bits - _GUARD + 12)
            weights = poisson_weights(real(length * rate), count, bits)
            staying = [(i, i, rate - total) for i, total in enumerate(section.total)]
            staying += [(size - 1, size - 1, rate)] if any(section.ending) or None in held.numbers else []
            moves = [(i, j, value) for i, j, value in _generator(section) if i != j]
            entries = converted(
                [*moves, *staying], lambda value, rate=rate, bits=bits: floor(value / rate, bits)
            )
        step = kind_for(len(entries), bits, count)(size, entries, bits)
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
    rates: Sequence[Function], speeds: Sequence[float], time: fmpq, left: fmpq, bits: int
) -> tuple[fmpq, list[list[mpz]]]:
    """A step h, and Taylor's series of each rate in h. Cauchy's bound over 4 h makes their terms fall.

    `speeds` are the fastest rates of leaving a state: the constant one, and then the factor of each rate.
    """
    count, (fixed, *factors) = bits // 2 + 8, speeds

    def events(sizes: Iterable[Value]) -> float:
        pairs = zip(factors, sizes, strict=True)
        return abs(fixed) + sum(factor * 2 ** min(magnitude(size), 900) for factor, size in pairs) + 1e-9

    step = min(left, fmpq(2) ** math.floor(math.log2(_REACH / events(rate(time) for rate in rates))))
    for _ in range(_MOST_HALVINGS):
        near, far = (
            [ball(rate(acb(arb(time, k * step), arb(0, k * step)))) for rate in rates] for k in (1, 4)
        )
        is_tame = all(size.is_finite() for size in far) and float(step) * events(far) < 2**16
        if is_tame and float(step) * events(near) <= 2 * _REACH:
            series = [
                acb_series(rate(acb_series([time, step], prec=count)), prec=count).coeffs() for rate in rates
            ]
            gaps = [ball(sum(terms) - rate(time + step)) for terms, rate in zip(series, rates, strict=True)]
            if all(gap.is_finite() and magnitude(gap * step * max(factors)) < 8 - bits for gap in gaps):
                return step, [[_signed(term, bits) for term in terms] for terms in series]
        step /= 2
    raise Declined(f"a rate is not smooth at t = {float(time):g}; make it a step there")


def _parts(section: Section, others: Sequence[Section]) -> list[list[Entry]]:
    """A and each B, from the generator at which all rates are 1, and those at which one of them is 2."""
    fixed, moving = _generator(section), []
    for other in others:
        places = [*map(section.index.__getitem__, other.states), len(section)]
        moving.append(
            _difference([(places[i], places[j], x) for i, j, x in _generator(other)], _generator(section))
        )
        fixed = _difference(fixed, moving[-1])
    return [fixed, *moving]


def carried_smoothly(
    held: Held, chains: Sequence[Chain], rates: Sequence[Function], start: fmpq, stop: fmpq
) -> Held:
    """By Taylor's series of p' = p (A + sum_j f_j(t) B_j). The `chains` are as for `_parts`."""
    estimated("Taylor's series of the forward equations")
    bits = held.bits + 3 * _REACH
    with working_bits(bits + 32):
        while start < stop:
            for section, *others in zip(*(_sections(held, chain) for chain in chains), strict=True):
                parts = _parts(section, others)
                speeds = [
                    max((abs(float(real(x))) for i, j, x in part if i == j), default=0) for part in parts
                ]
                step, series = _next_series(rates, speeds, start, stop - start, bits)
                matrices = [
                    Sparse(len(section) + 1, [(i, j, _signed(x * step, bits)) for i, j, x in part], bits)
                    for part in parts
                ]
                row = _summed(held.row(section), matrices, series, bits, held.bits)
                if not _is_leaking(held, section, row, 4 * len(row)):
                    held, start = held.after(section, row, mpz(1) << _GUARD - 16, 0), start + step
                    break
    return replace(held, farthest=2 * held.farthest)


def _difference(first: list[Entry], second: list[Entry]) -> list[Entry]:
    cells = defaultdict[tuple[int, int], Value](fmpq)
    for entries, sign in ((first, 1), (second, -1)):
        for i, j, value in entries:
            cells[i, j] += sign * value
    return [(i, j, value) for (i, j), value in cells.items()]


def _summed(
    row: list[mpz], matrices: Sequence[Sparse], series: list[list[mpz]], bits: int, kept: int
) -> list[mpz]:
    """(k + 1) p_(k+1) = p_k A + (sum_m f_m p_(k-m)) B. Each state keeps its terms, the latest first."""
    histories, small, spare = [[number << bits - kept] for number in row], 0, bits - kept
    while small < 3 or len(histories[0]) <= max(map(len, series)):
        checkpoint()
        flows = [matrices[0]([terms[0] for terms in histories])]
        for matrix, rate in zip(matrices[1:], series, strict=True):
            flows.append(matrix([sum(map(mul, rate, terms), mpz(0)) >> bits for terms in histories]))
        new = [sum(each) // len(histories[0]) for each in zip(*flows, strict=True)]
        small = small + 1 if max(map(abs, new)) < 1 << spare else 0
        histories = [[term, *terms] for term, terms in zip(new, histories, strict=True)]
    return [sum(terms) >> spare for terms in histories]
