"""Rows of kinks that a Bromwich sum passes over.

Kinks at the multiples of d add harmonics at the frequencies 2 pi m / d. If the row is finer than the sum
resolves, its terms show no trace of them, and two sums agree on a wrong value. Nothing says that the kinks
have faded: with geometric service they last as long as the tail does. So the harmonics are measured.
"""

import math
from collections.abc import Sequence
from functools import partial

from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import LN2, Function, log2
from symqueue.numerics.core.precision import SLOW_SERIES, Declined, working_bits
from symqueue.numerics.laplace.line import Sampler

_STEP = fmpq(8, 7)  # one measurement serves times up to this factor later, which its window reaches
_MARGIN = 4  # the harmonics fall at least like the square of their number, so one stands for the rest
_SLACK = 4  # times the error that is enough, for all the rows together
_LEAST_GAIN = 4  # bits for twice the terms, on which a row may count although one step gains fewer


class Combs:
    """The harmonics of one transform, which is regular right of `shift`."""

    def __init__(self, transform: Function) -> None:
        self.transform = transform
        self.sampler = Sampler()
        self.lines: dict[tuple, dict[int, acb]] = {}

    def _amplitude(self, time: fmpq, shift: fmpq, frequency: fmpq, half: int) -> arb:
        """What the frequencies near 2 pi `frequency` add to f near this time.

        Binomial weights on the terms of the line make a window in time that vanishes at 0.
        """
        terms, middle = (
            self.lines.setdefault((time, shift, self.sampler.horizon, ctx.prec), {}),
            int((2 * frequency * time).round()),
        )
        numbers, bits = range(middle + half, middle - half - 1, -1), ctx.prec
        with working_bits(3 * bits // 2 + 32 + middle.bit_length() // 16 * 16):
            abscissa, missing = (
                (shift + arb(bits * LN2) / (2 * time)).mid(),
                [k for k in numbers if k not in terms],
            )
            if missing:  # the windows of several rows overlap
                points = [acb(abscissa, (arb.pi() * k / time).mid()) for k in missing]
                terms.update(zip(missing, self.sampler.values(lambda: self.transform, points), strict=True))
            total = sum(terms[k] * ((-1) ** j * math.comb(2 * half, j)) for j, k in enumerate(numbers))
            size = abs(total) / math.comb(2 * half, half) * (abscissa * time).exp() / time
            return size.upper() if size.is_finite() else arb.pos_inf()

    def _harmonics(self, time: fmpq, shift: fmpq, span: fmpq, number: int) -> arb:
        """What those of a row add from this number on."""
        return _MARGIN * self._amplitude(_earlier(time), shift, number / span, _half()) * max(1, number // 4)

    def require_faded(self, time: fmpq, shift: fmpq, span: fmpq, highest: fmpq, enough: arb) -> None:
        """Decline if even a sum up to the `highest` frequency would miss too much of this row."""
        if self._harmonics(time, shift, span, _first_above(highest, time, span)) > _SLACK * enough:
            raise Declined(SLOW_SERIES)

    def beyond(
        self, time: fmpq, shift: fmpq, spans: Sequence[fmpq], covered: fmpq, highest: fmpq, enough: arb
    ) -> tuple[fmpq, arb]:
        """The frequency that a sum must cover, in cycles a unit of time, and the error that it then has.

        It is at least `covered`, and is raised up to `highest` while the error exceeds `enough`.
        """
        harmonics = partial(self._harmonics, time, shift)
        error = arb(0)
        for left, span in zip(range(len(spans), 0, -1), spans, strict=True):
            number = _first_above(covered, time, span)
            size, share = harmonics(span, number), (_SLACK * enough - error).max(enough) / left
            while not size <= share and (2 * number - 1) / span <= highest:
                further = harmonics(span, 2 * number)
                gain = log2(size) - log2(further)
                number, size = 2 * number, further
                doublings = (log2(size) - log2(share)) / max(gain, _LEAST_GAIN)
                if doublings > log2(arb(highest * span / number)) + 1:
                    break
            covered, error = max(covered, (number - 1) / span), error + size
        return covered, error


def _earlier(time: fmpq) -> fmpq:
    return _STEP ** math.floor(log2(arb(time)) / math.log2(float(_STEP)))


def _half() -> int:
    """Of the terms in a window."""
    return max(5 * ctx.prec // 8, 24)


def _first_above(frequency: fmpq, time: fmpq, span: fmpq) -> int:
    """The number of a harmonic, whose window must not reach the frequency 0."""
    return int((max(frequency, (_half() + 1) / (2 * _earlier(time))) * span).floor()) + 1
