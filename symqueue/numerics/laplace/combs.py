"""Rows of kinks that a Bromwich sum passes over.

Kinks at the multiples of d add harmonics at the frequencies 2 pi m / d. If the row is finer than the sum
resolves, its terms show no trace of them, and two sums agree on a wrong value. Nothing says that the kinks
have faded: with geometric service they last as long as the tail does. So the harmonics are measured.
"""

import math
from collections.abc import Iterable

from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import LN2, Function, ball, log2
from symqueue.numerics.core.precision import checkpoint, working_bits

_STEP = fmpq(8, 7)  # one measurement serves times up to this factor later, which its window reaches
_MARGIN = 4  # the harmonics fall at least like the square of their number, so one stands for the rest
_LEAST_GAIN = 6  # bits for twice the terms; with fewer, a longer sum is not worth its cost


class Combs:
    """The harmonics of one transform, which is regular right of `shift`."""

    def __init__(self, transform: Function) -> None:
        self.transform = transform
        self.known: dict[tuple, arb] = {}

    def _amplitude(self, time: fmpq, shift: fmpq, frequency: fmpq, half: int) -> arb:
        """What the frequencies near 2 pi `frequency` add to f near this time.

        Binomial weights on the terms of the line make a window in time that vanishes at 0.
        """
        key = time, shift, frequency, ctx.prec
        if key not in self.known:
            bits, total = ctx.prec, acb(0)
            with working_bits(3 * bits // 2 + 32 + int(frequency * time).bit_length()):
                abscissa = (shift + arb(bits * LN2) / (2 * time)).mid()
                for k in range(half, -half - 1, -1):
                    checkpoint()
                    point = acb(abscissa, (arb.pi() * (2 * frequency + k / time)).mid())
                    total += ball(self.transform(point)) * ((-1) ** abs(k) * math.comb(2 * half, half + k))
                size = abs(total) / math.comb(2 * half, half) * (abscissa * time).exp() / time
                self.known[key] = size.upper() if size.is_finite() else arb.pos_inf()
        return self.known[key]

    def beyond(
        self, time: fmpq, shift: fmpq, spans: Iterable[fmpq], covered: fmpq, highest: fmpq, enough: arb
    ) -> tuple[fmpq, arb]:
        """The frequency that a sum must cover, in cycles a unit of time, and the error that it then has.

        It is at least `covered`, and is raised up to `highest` while the error exceeds `enough`.
        """
        earlier = _STEP ** math.floor(log2(arb(time)) / math.log2(float(_STEP)))
        half, error = max(5 * ctx.prec // 8, 24), arb(0)
        nearest = max(covered, fmpq(half + 1) / (2 * earlier))  # a window must not reach the frequency 0
        for span in spans:
            number = int((nearest * span).floor()) + 1
            size = self._amplitude(earlier, shift, number / span, half)
            while not _MARGIN * size <= enough and (2 * number - 1) / span <= highest:
                further = self._amplitude(earlier, shift, 2 * number / span, half)
                gain = log2(size) - log2(further)
                number, size = 2 * number, further
                doublings = (log2(_MARGIN * size) - log2(enough)) / max(gain, 1)
                if gain < _LEAST_GAIN or doublings > log2(arb(highest * span / number)) + 1:
                    break
            covered = max(covered, (number - 1) / span)
            error += _MARGIN * size * max(1, number // 4)
        return covered, error
