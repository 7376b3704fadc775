"""Laplace inversion by the Fourier series on a Bromwich line.

Three things are checked: the truncation, by the terms that follow; the harmonics of kinks beyond the last
term; and the aliasing, from the size of a queue's measure, or by summing again on a line a third as far out.
A pair of lines is kept, and serves every later time within a factor of 3.
"""

import math
from dataclasses import dataclass, field

from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import Function, largest, log2, power_of_two, radius, unknown, widen
from symqueue.numerics.core.precision import (
    SLOW_SERIES,
    Declined,
    agreed,
    current_job,
    doubt,
    estimated,
    gap,
    tolerance,
    working_bits,
)
from symqueue.numerics.laplace.combs import Combs
from symqueue.numerics.laplace.line import BITS_PER_TERM, CHECK_TERMS, LateError, Line, aliasing

MOST_TERMS = 400_000  # a cap on the terms before the accelerated part
# The times, as shares of its period, that a line serves with no more terms than it needs at one half.
_EARLIEST, _LATEST = fmpq(9, 50), fmpq(14, 25)
_CHECKED_TIMES, _ALIASING_MARGIN = 2, 2**10
_LINES_KEPT = 12
_EARLY = 10  # empirical: times the longest spacing of kinks
_GUESS_HEAD, _GUESS_TAIL = 6, 16  # empirical: terms


@dataclass(frozen=True)
class Spectrum:
    """The singularities that matter at some time: none right of `abscissa`, none above `height`.

    `combs` are the
    spacings of rows of kinks, which have harmonics without end. `is_regular` says that the function is a
    measure of a queue, whose size at a later time its transform tells.
    """

    abscissa: fmpq = field(default_factory=fmpq)
    height: fmpq = field(default_factory=fmpq)
    combs: tuple[fmpq, ...] = ()
    is_regular: bool = False

    def merged(self, other: "Spectrum") -> "Spectrum":
        return Spectrum(max(self.abscissa, other.abscissa), max(self.height, other.height))


def _summed(line: Line, time: fmpq, head: int, most: int, is_trial: bool) -> tuple[acb, int, bool]:
    """The sum with its truncation error, the head that it needed, and whether it converged."""
    bits = line.depth
    count = accelerated_terms(bits)

    def settled(total: acb, check: acb) -> bool:
        return agreed(total, check, largest([line.scale(time), total.abs_upper()]), bits)

    for extra in (0, count // 2, 3 * count // 2):
        total, error = line.accelerated(time, head + extra, count + CHECK_TERMS)
        if not total.is_finite():
            return unknown(), head, True
        if error <= tolerance(line.scale(time).max(total.abs_upper()), bits) + 8 * radius(total):
            return widen(total, error), head + extra, True
    # A kink near t: a taper as wide as the series localises far better than acceleration does.
    sums: dict[int, acb] = {}
    count, gaps, check = 4 * count, [arb.pos_inf()] * 2, total
    while True:
        for width in (count // 8 * 6, count):
            if is_trial and head + width > most:
                raise Declined(SLOW_SERIES)
            total = sums[width] = line.tapered(time, head, width, 3 * bits // 2)
            if not total.is_finite():
                return unknown(), head, True
            if len(sums) > 1 and settled(total, check):
                return widen(total, gap(total, check)), head, True
            check = total
        # Convergence may be as slow as a power, which only a doubling shows.
        if count // 2 in sums:
            gaps.append(gap(total, sums[count // 2]))
        error = 4 * largest(gaps[-2:])
        is_enough = error < abs(total) * power_of_two(-min(current_job().needed, bits))
        if is_enough or (head + 2 * count > most and len(gaps) > 3):
            return widen(total, error), head, bool(is_enough)
        if is_trial and len(gaps) > 3:  # the gain of a doubling at most doubles
            gain = log2(gaps[-2]) - log2(gaps[-1])
            missing = log2(gaps[-1]) - log2(abs(total)) + min(current_job().needed, bits)
            if gain * (most / count - 1) < missing:
                raise Declined(SLOW_SERIES)
        count *= 2


def accelerated_terms(bits: int) -> int:
    """The terms after the head that give a result so many bits."""
    return math.ceil(1.5 * bits / BITS_PER_TERM) + 4


def line_bits(bits: int) -> int:
    """The working precision on a line whose result is to have so many bits."""
    return 3 * bits // 2 + 32


class Bromwich:
    """The inverse of one transform, at any times.

    With `is_aligned` its periods are powers of 3, so that other transforms are needed at the same points.
    """

    def __init__(self, transform: Function, is_real: bool, is_aligned: bool = False) -> None:
        self.transform, self.is_real, self.is_aligned = transform, is_real, is_aligned
        self.pairs: list[tuple[Line, Line]] = []
        self.combs, self.late_error = Combs(transform), LateError(transform)
        self.latest = fmpq(0)  # the time that was asked for last
        self.settled: Line | None = None

    def __len__(self) -> int:
        return sum(len(line) for pair in self.pairs for line in pair)

    def _lines(self, time: fmpq, spectrum: Spectrum) -> tuple[Line, Line]:
        bits, shift = ctx.prec, spectrum.abscissa
        for fine, rough in self.pairs:
            is_near = _EARLIEST <= time / fine.period <= _LATEST
            if is_near and fine.depth == bits and 0 <= (fine.shift - shift) * time <= 2:
                return fine, rough
        # A second time suggests a search or a sweep, so the line then leaves room on both sides.
        periods = [fine.period for fine, _ in self.pairs if fine.depth == bits]
        has_room = bool(periods) and time * spectrum.height < 3 * bits
        period = 3 * time if has_room else 2 * time
        if has_room and time <= 2 * self.latest <= 2 * _LATEST * max(periods) < 2 * time:
            period = time / _EARLIEST  # a sweep has stepped past the last line, and will go on that way
        if has_room and time < _EARLIEST * self.pairs[0][0].period <= self.latest <= 2 * time:
            period = time / _LATEST  # or before it
        if self.is_aligned:
            period = fmpq(3) ** math.ceil(log2(arb(time / _LATEST)) / math.log2(3))
            shift, time = (shift * period).ceil() / period, period / 2
        guard = (
            int(abs(time * shift).floor()).bit_length() + head_terms(period, spectrum).bit_length() // 12 * 12
        )
        lines = []
        for depth in (bits, max(bits // 3, min(bits // 2, 16))):
            with working_bits(line_bits(depth) + guard):
                lines.append(Line(self.transform, period, shift, depth, self.is_real, spectrum.is_regular))
        self.pairs = [(lines[0], lines[1]), *self.pairs[: _LINES_KEPT - 1]]
        return self.pairs[0]

    def terms_near(self, time: fmpq) -> int:
        """Those of a line on which the last sum converged, if that line serves this time too."""
        line = self.settled
        is_near = line is not None and line.depth == ctx.prec and _EARLIEST <= time / line.period <= _LATEST
        return len(line or ()) if is_near else 0

    def guess(self, time: fmpq) -> acb:
        """A short sum with no check. It blurs the kinks, and its radius means nothing."""
        line = self._lines(time, Spectrum(is_regular=True))[0]
        with working_bits(line.bits):
            return line.accelerated(time, _GUESS_HEAD, _GUESS_TAIL + CHECK_TERMS)[0].mid()

    def __call__(self, time: fmpq, spectrum: Spectrum, most: int = 6000, is_trial: bool = False) -> acb:
        """f(time) as a ball whose radius is an estimate.

        `most` caps the terms spent on slow convergence. A trial declines rather than pass that cap.
        """
        estimated("inversion on a Bromwich line")
        line, nearer = self._lines(time, spectrum)
        self.latest, self.settled = time, None
        bits, head = ctx.prec, head_terms(line.period, spectrum)
        if head > MOST_TERMS or (is_trial and head > most):
            raise Declined(f"the inverse oscillates too fast to follow: it needs over {MOST_TERMS} terms")
        most += 2 * head * (not is_trial)
        self.combs.sampler.horizon = line.sampler.horizon
        # Early, or with a row beyond its reach, a trial may well fail. The row shows that at once.
        rows = spectrum.combs if is_trial and spectrum.is_regular else ()
        if rows and (time < _EARLY * max(rows) or most * min(rows) < line.period):
            with working_bits(line.bits):
                line.extend(4)
            enough = line.scale(time).max(arb(1)) * power_of_two(-min(current_job().needed, bits))
            self.combs.require_faded(time, line.shift, min(rows), most / line.period, enough)
        with working_bits(line.bits):
            fine, head, converged = _summed(line, time, head, most, is_trial)
        if not fine.is_finite():
            return fine
        if is_trial and not converged:
            raise Declined(SLOW_SERIES)
        if spectrum.combs:
            enough = radius(fine) + abs(fine) * power_of_two(-min(current_job().needed, bits))
            covered, missed = self.combs.beyond(
                time, line.shift, spectrum.combs, head / line.period, most / line.period, enough
            )
            converged = converged and bool(missed <= 4 * enough)
            longer = int(covered * line.period * fmpq(11, 10)) + 2
            if covered * line.period > head and (converged or not is_trial):
                with working_bits(line.bits):
                    fine, _, is_settled = _summed(line, time, longer, most + longer, is_trial)
                converged = converged and is_settled
            fine = widen(fine, missed)
        if not converged:
            if is_trial:
                raise Declined(SLOW_SERIES)
            doubt(SLOW_SERIES)
        self.settled = line if converged else None
        if spectrum.is_regular:
            with working_bits(line.bits):
                return widen(fine, self.late_error(line.period, bits))
        seen, spare = line.aliasing, abs(fine).lower() * power_of_two(-current_job().needed - 4)
        if len(seen) >= _CHECKED_TIMES and (error := _ALIASING_MARGIN * largest(seen)) < spare:
            return widen(fine, error)  # a sweep, on a line whose aliasing is far too small to matter
        # With many terms to spare, the rough sum would gain nothing that its small weight does not erase.
        with working_bits(nearer.bits):
            rough = _summed(nearer, time, head, most // 4 + 2 * head, False)[0]
        seen[:] = *seen[-_CHECKED_TIMES:], aliasing(fine, rough, bits, nearer.depth)
        return widen(fine, seen[-1])


def head_terms(period: fmpq, spectrum: Spectrum) -> int:
    """The terms up to a tenth above the highest singularity."""
    return 2 + int((period * spectrum.height * fmpq(7, 40)).ceil())


def invert_on_line(transform: Function, time: fmpq, spectrum: Spectrum, is_real: bool) -> acb:
    """f(time), for a transform that is needed at no other time."""
    return Bromwich(transform, is_real)(time, spectrum)
