"""The Laplace transform of a function whose values are dear, as those of an inverse are.

The function is replaced, once, by a polynomial on each of some pieces, and that is transformed exactly.
A Bromwich line magnifies noise that differs from point to point, but hardly a small change of the function.
So the pieces need only the accuracy of the result, which is about half of that on the line.
"""

import math

from flint import acb, acb_poly, acb_series, arb, ctx, fmpq

from symqueue.numerics.core.balls import (
    log2,
    midpoint,
    power_of_two,
    real,
    sign,
    widen,
)
from symqueue.numerics.core.precision import checkpoint, current_job, working_bits
from symqueue.numerics.integration.pieces import Pieces
from symqueue.numerics.laplace.samples import taylor_length

_OCTAVES = 3  # of |s|, that one sum serves
_PHASE = 8  # |s| times the width of the pieces that make one power series


class _Sum:
    """The transform for Re s >= `decay` and |s| from `least` to 2**_OCTAVES times that.

    A wide piece leaves a term exp(-s x) P(1/s) at each end, by parts. Narrow ones add up to a series in s.
    """

    def __init__(self, pieces: Pieces, decay: fmpq, least: fmpq, horizon: fmpq, bits: int) -> None:
        widest = _PHASE / (least * 2**_OCTAVES)
        pieces.reach(horizon)
        self.ends: list[tuple[arb, acb_poly]] = []
        self.series: list[tuple[arb, acb_poly]] = []
        self.error, self.bits = power_of_two(pieces.size + 4 - pieces.bits), bits + 2 * _PHASE
        self.size, length = arb(0), taylor_length(_PHASE, bits)
        for low, high, fit in (piece for piece in pieces.fits if sign(horizon - piece[0]) == 1):
            checkpoint()
            weight = 2 * fit.half * (-decay * real(low if decay > 0 else high)).exp()
            self.error, self.size = (
                self.error + 2 * (fit.error + fit.noise) * weight,
                self.size + fit.size * weight,
            )
            with working_bits(pieces.bits + 8):
                poly = acb_poly(fit.powers(fit.error / 4))
            # The terms at the two ends cancel.
            lost = poly.length() * max(math.log2(poly.length() + 1) + 1 - log2(fit.half * least), 2)
            with working_bits(bits + lost + 16):
                low, high = real(low), real(high)
                first, last = (_by_parts(poly, (high - low) / 2, side) for side in (-1, 1))
                if high - low < widest:
                    if not (self.series and high - self.series[-1][0] < widest):
                        self.series.append((low, acb_poly()))
                    start, total = self.series[-1]
                    total += _regular_part(first, low - start, length) - _regular_part(
                        last, high - start, length
                    )
                    self.series[-1] = start, total
                else:
                    is_joined = self.ends and self.ends[-1][0].overlaps(low)
                    self.ends += [(low, first + (self.ends.pop()[1] if is_joined else 0)), (high, -last)]
                    self.bits = max(self.bits, ctx.prec)

    def __call__(self, s: acb) -> acb:
        with working_bits(self.bits):
            total, back = acb(0), -s
            for terms, at in ((self.series, s), (self.ends, (1 / s).mid())):
                total += sum(poly(at) * (back * place).exp() for place, poly in terms)
            return total.mid()


class TabulatedTransform:
    """For Re s > 0; for Re s = 0 if the function dies out, and for any s if it stops."""

    def __init__(self, pieces: Pieces) -> None:
        self.pieces = pieces
        self.sums: dict[tuple, _Sum] = {}

    def __call__(self, s: acb) -> acb:
        """On a line that has a horizon, the ball leaves out the error of the pieces; see `LateError`."""
        job, pieces, least = current_job(), self.pieces, math.floor(log2(s.abs_upper()))
        horizon = job.horizon or pieces.stop
        if horizon is None and s.real.is_zero():
            pieces.reach(None)
            horizon = pieces.end
        horizon = horizon or pieces.bits * fmpq(2) ** -math.floor(log2(s.real.lower()))
        # A few classes of real parts and of sizes, each of which shares a sum.
        length = midpoint(horizon if pieces.stop is None else real(pieces.stop).min(real(horizon)))
        decay, least = (
            (midpoint(s.real.lower()) * length / 2).floor() * 2 / length,
            least // _OCTAVES * _OCTAVES,
        )
        if (key := (decay, least, length, ctx.prec)) not in self.sums:
            self.sums[key] = _Sum(pieces, decay, fmpq(2) ** least, horizon, ctx.prec)
        total = self.sums[key]
        rounding = total.size * (
            power_of_two(4 - ctx.prec) / (1 + s.abs_lower() * length / 64) + s.rad() * length
        )
        return widen(+total(s.mid()), rounding + (0 if job.is_on_line else total.error))


def _by_parts(poly: acb_poly, half: arb, side: int) -> acb_poly:
    """At one end of a piece, the sum of the k-th derivative times w**(k + 1), where w = 1/s."""
    slopes, factor = [acb(0)], arb(1)
    for k, coefficient in enumerate(poly(acb_poly([side, 1])).coeffs()):
        slopes.append(coefficient * factor)
        factor *= (k + 1) / half
    return acb_poly(slopes)


def _regular_part(in_inverse: acb_poly, delay: arb, length: int) -> acb_poly:
    """The first powers of s in exp(-s delay) P(1/s), without the negative ones."""
    degree = max(in_inverse.degree(), 0)
    wave = acb_poly(acb_series([0, -delay], prec=length + degree).exp().coeffs())
    return (wave * acb_poly(in_inverse.coeffs()[::-1])).right_shift(degree).truncate(length)
