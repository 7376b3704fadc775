"""A function whose values are dear, as those of an inverse are, replaced by a polynomial on each piece."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

from flint import acb, arb, fmpq

from symqueue.numerics.core.balls import (
    Function,
    Value,
    ball,
    is_exact_zero,
    log2,
    magnitude,
    power_of_two,
    real,
    sign,
    widen,
)
from symqueue.numerics.core.precision import Declined, estimated, on_its_own, working_bits
from symqueue.numerics.integration.chebyshev import Interpolant

TABLE = "a table of polynomials"
_RATIO = 3  # of the ends of a piece, so that one line of an inner inversion serves it
_BITS_PER_POINT = 1.85  # on such a piece, for a function that is singular at 0
_PROBES = 6  # the points of a first fit
_MOST_NOISE = 12  # bits beyond the error allowed
_MOST_PIECES = 3000
_MOST_HALVINGS = 12
_FEW_KINKS = 2

Kinks = Callable[[Value, Value | None], list[Value]]
Piece = tuple[Value, Value, Interpolant]


class Pieces:
    """Polynomials from 0 up to `end`, each within 2**-bits of the integral of |f| so far.

    The function is 0 from `stop` on, unless that is None. It may have narrow peaks at the `marks`.
    """

    def __init__(
        self, function: Function, stop: Value | None, kinks: Kinks, marks: list[arb], bits: int
    ) -> None:
        self.function, self.stop, self.kinks, self.marks, self.bits = function, stop, kinks, marks, bits
        self.fits: list[Piece] = []
        self.end: Value = fmpq(0)
        self.size = -math.inf  # log2 of that integral
        self.count = _PROBES  # the points that the last piece needed, which is a guess for the next
        self.heights: list[tuple[float, float, float]] = []  # log2 of |f|, its noise and the end, by stretch

    def reach(self, horizon: Value | None) -> None:
        """Go on to there, or to where the function has died out."""
        estimated(TABLE)
        while not self._is_over(horizon) and (horizon is None or sign(horizon - self.end) == 1):
            end = _RATIO * self.end if self.fits else self._first_end()
            if horizon is not None and sign(end - horizon) == 1:
                end = horizon if sign(2 * horizon - end) != 1 or not self.fits else (end + horizon) / 2
            if self.stop is not None and sign(end - self.stop) != -1:
                end = self.stop
            elif kinks := self.kinks((self.end + end) / 2, end):
                end = kinks[-1]
            fits = self._stretch(self.end, end)
            height, noise = max(log2(fit.size) for *_, fit in fits), max(log2(fit.noise) for *_, fit in fits)
            self.heights.append((height - 2, noise, log2(real(end))))
            self.fits, self.end = self.fits + fits, end
            if len(self.fits) > _MOST_PIECES:
                raise Declined("a function has too many kinks, or dies out too slowly, to be tabulated")

    def _first_end(self) -> Value:
        """1, unless the kinks lie on a far smaller scale, where they cannot all be listed up to there."""
        end = fmpq(1)
        while not (kinks := self.kinks(fmpq(0), end)) and any(mark < end for mark in self.marks):
            end /= 64
        return kinks[_FEW_KINKS] if len(kinks) > _FEW_KINKS and end < 1 else fmpq(1)

    def _is_over(self, horizon: Value | None) -> bool:
        """A function may level off, however low. Up to a horizon that must be negligible too."""
        if self.stop is not None:
            return sign(self.stop - self.end) != 1
        if len(self.heights) < 3 or self.size == -math.inf:
            return False
        for (before, _, start), (height, noise, end) in pairwise(self.heights[-3:]):
            if horizon is not None:
                is_quiet = height + log2(real(horizon)) <= self.size - self.bits
            else:
                is_quiet = height <= noise or height + end <= min(self.size - self.bits, before + start)
            if not is_quiet:
                return False
        later = (real(x) for x in (*self.marks, *self.kinks(self.end, None)[-64:]) if real(x) > self.end)
        with on_its_own(self.bits + 16):
            probes = (ball(self.function(acb((x * 1.001).mid()))) * x for x in later)
            return all(log2(probe.abs_lower()) <= self.size - self.bits for probe in probes)

    def _stretch(self, start: Value, stop: Value) -> list[Piece]:
        found = pairwise([start, *self.kinks(start, stop)])
        kinks = [x for before, x in found if sign(x - before) == sign(stop - x) == 1]
        # Late kinks may be too faint to matter.
        if len(kinks) > 2 and not is_exact_zero(start) and (fit := self._fitted(start, stop)):
            return [(start, stop, fit)]
        return [
            piece for low, high in pairwise([start, *kinks, stop]) for piece in self._from_kink(low, high)
        ]

    def _from_kink(self, low: Value, high: Value) -> list[Piece]:
        """If it is singular at its start, the pieces shrink towards it until a few points will do."""
        first: list[Value] = []

        def function(x: acb) -> Value:
            """Every fit is checked at its very start, where one value serves them all."""
            if (x.real - low) * 2**20 > real(high - low):
                return self.function(x)
            first[:] = first or [self.function(x)]
            return first[0]

        pieces, fit = list[Piece](), self._fitted(low, high, function)
        while fit is None:
            if len(pieces) > 4 * self.bits:
                raise Declined("a function is too singular to be tabulated")
            with working_bits(8 * self.bits):
                middle = low + (high - low) / _RATIO
            pieces[:0], high = self._halved(middle, high, 0), middle
            if self.count <= 2 * _PROBES:
                fit = self._fitted(low, high, function, is_probe=True)
        return [(low, high, fit), *pieces]

    def _halved(self, low: Value, high: Value, depth: int) -> Iterator[Piece]:
        if fit := self._fitted(low, high):
            yield low, high, fit
        elif depth < _MOST_HALVINGS:
            with working_bits(8 * self.bits):
                middle = (low + high) / 2
            yield from self._halved(low, middle, depth + 1)
            yield from self._halved(middle, high, depth + 1)
        else:
            raise Declined("a function is not smooth enough between its kinks to be tabulated")

    def _fitted(
        self, low: Value, high: Value, function: Function | None = None, is_probe: bool = False
    ) -> Interpolant | None:
        with working_bits(8 * self.bits):
            width = log2(real(high - low))
        # A narrow piece weighs little, and so needs few bits.
        bits = self.bits + 6 + (min(width - self.size, 0) if math.isfinite(self.size) else 0)
        for more in (0, 64, 256):  # a formula may cancel
            with on_its_own(max(32, 16 * math.ceil(bits / 16)) + more):
                fit = self._interpolant(function or self.function, low, high, width, is_probe)
            if fit is None or log2(fit.noise) <= self._allowed(fit, width) + _MOST_NOISE:
                break
        if fit is not None:
            self.size = max(self.size, magnitude(fit.coefficients[0]) + width)
        return fit

    def _allowed(self, fit: Interpolant, width: float) -> float:
        """log2 of the error on a piece of this log2 of a width."""
        sure = max(log2(value.abs_lower()) for value in fit.values)
        return max(self.size, sure + width) - self.bits - width

    def _interpolant(
        self, function: Function, low: Value, high: Value, width: float, is_probe: bool
    ) -> Interpolant | None:
        count, most = _PROBES if is_probe else self.count, self.bits / _BITS_PER_POINT + 6
        marks = [mark for mark in self.marks if low < mark < high]
        while (fit := Interpolant(function, low, high, count, marks)).error.is_finite():
            error, allowed = log2(fit.error), max(self._allowed(fit, width), log2(fit.noise) + 2)
            if error <= allowed:
                self.count = (
                    max(sum(magnitude(c) > allowed - 3 for c in fit.coefficients) + 4, _PROBES) // 2 * 2
                )
                return fit
            # The later coefficients show how fast they fall.
            gain = (max(map(magnitude, fit.coefficients[count // 2 - 2 :])) - error) / (count / 2)
            if is_probe or count >= most or (count > 3 * _PROBES and gain < _BITS_PER_POINT / 3):
                break
            count = 2 * math.ceil(min(count + (error - allowed) / max(gain, _BITS_PER_POINT) + 2, most) / 2)
        return None

    def integral(self) -> acb:
        """Over the whole range. The last stretch stands for what is left."""
        self.reach(None)
        total, error = acb(0), power_of_two(self.size + 4 - self.bits)
        for _, _, fit in self.fits:
            terms = (c * fmpq(2, 1 - j * j) for j, c in list(enumerate(fit.coefficients))[::2])
            total, error = total + fit.half * sum(terms), error + 2 * fit.half * (fit.error + fit.noise)
        return widen(total, error)
