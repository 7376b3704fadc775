"""Laplace inversion by the Fourier series on a Bromwich line.

With step pi/t on the line Re s = a + g/(2t), the trapezoidal rule gives an alternating series whose sum
is f(t) + exp(-g) f(3t) + ... (scaled by exp(at)). Two things are checked: the truncation, by summing
with fewer terms, and the aliasing, by summing again on a line half as far out.
"""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from flint import acb, arb, ctx, fmpq, fmpz

from symqueue.numerics.core.balls import (
    LN2,
    Function,
    Value,
    ball,
    largest,
    power_of_two,
    radius,
    unknown,
    widen,
)
from symqueue.numerics.core.precision import (
    SLOW_SERIES,
    Declined,
    agreed,
    checkpoint,
    current_job,
    doubt,
    estimated,
    gap,
    working_bits,
)
from symqueue.numerics.core.taper import taper_weights

_BITS_PER_TERM = math.log2(3 + math.sqrt(8))
MOST_TERMS = 400_000  # a cap on the terms before the accelerated part


@dataclass(frozen=True)
class Spectrum:
    """The singularities that matter at some time: none right of `abscissa`, none above `height`.

    `is_fading` says that none but the lowest would show at half the precision. `comb` is the
    spacing of a lattice of faint kinks, which has harmonics without end.
    """

    abscissa: fmpq = field(default_factory=fmpq)
    height: fmpq = field(default_factory=fmpq)
    is_fading: bool = False
    comb: fmpq | None = None

    def merged(self, other: "Spectrum") -> "Spectrum":
        return Spectrum(max(self.abscissa, other.abscissa), max(self.height, other.height))


@lru_cache(maxsize=32)
def _cohen_weights(count: int, bits: int) -> tuple[arb, ...]:
    """The weights of Cohen, Rodriguez Villegas and Zagier (2000), for terms that carry their signs."""
    sizes = [fmpz(1)]
    for k in range(count):
        sizes.append(sizes[-1] * 2 * (count + k) * (count - k) // ((2 * k + 1) * (k + 1)))
    left = total = sum(sizes)
    weights = []
    for size in sizes[:-1]:
        left -= size
        weights.append(arb(left) / total)
    return tuple(weights)


class _Line:
    """The signed terms of the series on one line, computed once each."""

    def __init__(self, transform: Function, time: arb, abscissa: fmpq, bits: int, is_real: bool) -> None:
        self.transform, self.is_real = transform, is_real
        self.abscissa = (abscissa + arb(bits * LN2 / 2) / time).mid()
        self.step = arb.pi() / time
        self.factor = (self.abscissa * time).exp() / time
        self.natural = self.factor * power_of_two(-bits / 2)
        self.terms: list[Value] = []
        self.peak = arb(0)

    def _term(self, k: int) -> Value:
        point = acb(self.abscissa, (self.step * k).mid())
        value = ball(self.transform(point))
        if k < 4 or k % 4 == 0:
            checkpoint()
            self.peak = self.peak.max(value.abs_upper())
        value = value.real if self.is_real else (value + self.transform(point.conjugate(exact=True))) / 2
        return value / 2 if k == 0 else -value if k % 2 else value

    def total(self, head: int, weights: Sequence[arb]) -> acb:
        # Highest first, so that a transform computed by quadrature builds its finest grid at once.
        fresh = [self._term(k) for k in reversed(range(len(self.terms), head + len(weights)))]
        self.terms.extend(reversed(fresh))
        return acb(
            (sum(self.terms[:head]) + sum(map(operator.mul, weights, self.terms[head:]))) * self.factor
        )

    def first_harmonic(self, spacing: fmpq, bits: int, enough: arb) -> arb:
        """The size of what the terms around number `spacing` add, through ever wider smooth windows."""
        centre, width, size = int(spacing.floor()), _window(bits), arb.pos_inf()
        pairs: list[acb] = []
        while width < centre:
            for offset in range(len(pairs), width):
                checkpoint()
                sides = centre + offset + 1, centre - offset
                pairs.append(
                    sum((-1) ** k * self.transform(acb(self.abscissa, (self.step * k).mid())) for k in sides)
                )
            total = sum(map(operator.mul, taper_weights(width, 3 * bits // 2), pairs))
            size, before = (self.factor * abs(total)).upper(), size
            if size > before / 16 or size < enough or width > 2 * _window(bits):
                break
            width *= 2
        return size

    def scale(self, total: acb) -> arb:
        return largest([self.natural * self.peak, total.abs_upper()])


def _window(bits: int) -> int:
    """The terms over which a taper must fall to hide its own edges; the factor is empirical."""
    return 5 * bits // 2


def _summed(line: _Line, head: int, bits: int, most: int, spacing: int) -> tuple[acb, int, bool]:
    """The sum with its truncation error, the head that it needed, and whether it converged.

    Harmonics that recur every `spacing` terms would escape acceleration, so then only tapers are used.
    """
    count = math.ceil(1.5 * bits / _BITS_PER_TERM) + 4
    weights, fewer = _cohen_weights(count + 6, ctx.prec), _cohen_weights(count, ctx.prec)
    for extra in () if spacing else (0, count // 2, 3 * count // 2):
        total = line.total(head + extra, weights)
        if not total.is_finite():
            return unknown(), head, True
        check = line.total(head + extra, fewer)
        if agreed(total, check, line.scale(total), bits):
            return widen(total, gap(total, check)), head + extra, True
    # A kink near t: a taper as wide as the series localises far better than acceleration does.
    count, gaps = max(4 * count, spacing), [arb.pos_inf()] * 2
    total = line.total(head, taper_weights(count, 3 * bits // 2))
    while True:
        count *= 2
        total, check = line.total(head, taper_weights(count, 3 * bits // 2)), total
        gaps.append(gap(total, check))
        if agreed(total, check, line.scale(total), bits):
            return widen(total, gaps[-1]), head, True
        error = 4 * largest(gaps[-2:])
        is_enough = error < abs(total) * power_of_two(-min(current_job().needed, bits))
        if is_enough or (head + 2 * count > most and len(gaps) > 3):
            return widen(total, error), head, bool(is_enough)


def line_bits(bits: int) -> int:
    """The working precision on a line whose result is to have so many bits."""
    return 3 * bits // 2 + 32


def invert_on_line(
    transform: Function, time: fmpq, spectrum: Spectrum, is_real: bool, most: int = 6000
) -> acb:
    """f(time) as a ball whose radius is an estimate. `most` caps the terms spent on slow convergence."""
    estimated("inversion on a Bromwich line")
    bits, head = ctx.prec, 2 + int((time * spectrum.height * fmpq(7, 20)).ceil())
    spacing = fmpq(0) if spectrum.comb is None else 2 * time / spectrum.comb  # in terms
    is_comb_near = spacing < 2 * _window(bits)
    if head > MOST_TERMS:
        raise Declined(f"the inverse oscillates too fast to follow: it needs over {MOST_TERMS} terms")
    guard = int(abs(time * spectrum.abscissa).floor()).bit_length() + head.bit_length() // 12 * 12

    def on_line(goal: int, head: int) -> tuple[acb, int, bool]:
        with working_bits(line_bits(goal) + guard):
            line = _Line(transform, arb(time), spectrum.abscissa, goal, is_real)
            return _summed(line, head, goal, most + 2 * head, int(spacing.ceil()) if is_comb_near else 0)

    fine, head, converged = on_line(bits, head)
    if not fine.is_finite():
        return fine
    if not is_comb_near:
        enough = radius(fine) + abs(fine) * power_of_two(-min(current_job().needed, bits))
        with working_bits(line_bits(bits) + guard):
            line = _Line(transform, arb(time), spectrum.abscissa, bits, is_real)
            # The harmonics fall at least like the square of their number, so the first stands for all.
            missed = 4 * line.first_harmonic(spacing, bits, enough / 4)
        fine, converged = widen(fine, missed), converged and bool(missed <= enough)
    if not converged:
        doubt(SLOW_SERIES)
    # With many terms to spare, the rough sum would gain nothing that its small weight does not erase.
    most //= 4
    return widen(fine, _aliasing(fine, on_line(bits // 2, 2 if spectrum.is_fading else head)[0], bits))


def _aliasing(fine: acb, rough: acb, bits: int) -> arb:
    """The nearer line's aliasing, scaled to the farther one. If the two disagree grossly, all of it."""
    if not rough.is_finite():
        return arb.pos_inf()
    difference = gap(fine, rough)
    beyond_noise = (difference - radius(rough) - radius(fine)).nonnegative_part().upper()
    share = arb(1) if fine.contains(0) else (beyond_noise / fine.abs_lower()).min(arb(1))
    return 4 * (difference + radius(rough)) * power_of_two(-(bits // 2)) + beyond_noise * share
