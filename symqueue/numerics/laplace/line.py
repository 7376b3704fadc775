"""A transform at equally spaced points of a Bromwich line, and the ways to sum their Fourier series.

With the spacing 2 pi / P on the line Re s = c, the series sums to f(t) + exp(-c P) f(t + P) + ... for
every t in [0, P). So one line serves a whole range of times.
"""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate

from flint import acb, acb_poly, acb_series, arb, ctx, fmpq, fmpz

from symqueue.numerics.core.balls import LN2, Function, ball, log2, power_of_two, radius, unknown, widen
from symqueue.numerics.core.columns import LONGEST_COLUMN, Column, over
from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import checkpoint, current_job, recording, seeing, working_bits
from symqueue.numerics.core.taper import taper_weights
from symqueue.numerics.integration.pieces import TABLE

_MOST_LOST = 54  # bits of a term, on the scale of a probability, that the guard bits can absorb
_PEAK = 64  # empirical: how far an inverse may rise above its mean, with the factor e**2
CHECK_TERMS = 5  # the last of an accelerated sum, which only show its error
BITS_PER_TERM = 2.543  # log2(3 + sqrt(8)): what acceleration gains from one term of an alternating series


@exact_cache(64)
def _chebyshev_denominator(count: int) -> tuple[acb_poly, arb]:
    """z**n T_n(2/z - 1), and its largest modulus on the unit circle."""
    sizes = [fmpz(1)]
    for k in range(count):
        sizes.append(sizes[-1] * 2 * (count + k) * (count - k) // ((2 * k + 1) * (k + 1)))
    return acb_poly([acb(-size if k % 2 else size) for k, size in enumerate(reversed(sizes))]), arb(
        sum(sizes)
    )


def alternating_weights(count: int) -> list[arb]:
    """What each term weighs in the accelerated sum at z = -1."""
    bottom, total = _chebyshev_denominator(count)
    left = list(accumulate(abs(c) for c in bottom.coeffs()))
    return [size / total for size in reversed(left[:-1])]


class Accelerated:
    """The sum of a_k z**k for smooth terms a_k, as a rational function with Chebyshev's denominator.

    At z = -1 this is the method of Cohen, Rodriguez Villegas and Zagier (2000).
    """

    def __init__(self, terms: Sequence[acb]) -> None:
        self.count = len(terms) - CHECK_TERMS
        bottom, self.largest = _chebyshev_denominator(self.count)
        product = (acb_series(list(terms), prec=len(terms)) * acb_series(bottom, prec=len(terms))).coeffs()
        self.top = acb_poly(product[: self.count])
        self.dropped = sum((term.mid().abs_upper() for term in product[self.count :]), arb(0))

    def __call__(self, z: acb) -> tuple[acb, arb, arb]:
        """The sum, its error as the next terms of the numerator show it, and the most that a term weighs."""
        root = 2 * (1 - z).sqrt()
        larger, smaller = (((2 - z + side).mid() ** self.count).mid() for side in (root, -root))
        bottom = (larger + smaller).mid() / 2
        size = bottom.abs_lower()
        return self.top(z).mid() / bottom, 2 * self.dropped / size, (self.largest / size).upper()


def turn(share: fmpq) -> acb:
    """exp(2 pi i share), without its radius, which powers of a complex ball would blow up."""
    return acb(2 * (share - share.floor())).exp_pi_i().mid()


class Sampler:
    """Values of a transform on one line.

    If the formula cancels they get more bits, which costs far less than a longer line at a higher precision.
    """

    def __init__(self, horizon: fmpq | None = None, patience: int = 1) -> None:
        self.extra, self.horizon, self.patience = 0, horizon, patience

    def values(self, transform: Callable[[], Function], points: Column) -> Column:
        """The transform is asked for at the precision at which it will run."""
        bits = ctx.prec
        for _ in range(1 + self.patience):
            checkpoint()
            with working_bits(bits + self.extra), seeing(self.horizon, is_on_line=True):
                values = list(map(ball, over(transform(), points)))
            is_sharp = min(map(acb.rel_accuracy_bits, values)) > bits - _MOST_LOST
            lost = 0 if is_sharp else max(map(_lost_bits, values, points))
            lost = bits if lost == math.inf and self.patience > 1 else lost
            if (
                not _MOST_LOST <= lost <= 2 * self.patience * max(bits, 160) - self.extra
                or current_job().doubt
            ):
                break
            self.extra += math.ceil(lost / 16) * 16
        return values


def _lost_bits(value: acb, point: acb) -> float:
    """On the scale of the transform of a probability."""
    if value.rel_accuracy_bits() > ctx.prec - _MOST_LOST:
        return 0
    if not value.is_finite():
        return math.inf
    return ctx.prec + log2(value.rad() / value.abs_lower().max(1 / point.abs_upper()))


class LateError:
    """Two errors that the sums on a line cannot see, for a transform that is regular for Re s > 0.

    One is the aliasing of the inverse at a late time: if f is positive and monotone, f(t) <= e**2 s F(s) at
    s = 2/t. The other is that of a function that was tabulated, which the radius of the same value shows.
    """

    def __init__(self, transform: Function) -> None:
        self.transform = transform
        self.sizes: dict[int, acb] = {}  # rough ones, by the octave of the period
        self.known: dict[tuple[fmpq, int], arb] = {}
        self.is_tabulated = False

    def __call__(self, period: fmpq, depth: int) -> arb:
        """For a line with this period, whose aliasing is damped by `depth` bits, at its precision."""
        octave = round(log2(arb(period)))
        if octave not in self.sizes:
            with working_bits(36), recording() as routes:
                self.sizes[octave], self.is_tabulated = self._size(period), TABLE in routes
        if self.sizes[octave].rel_accuracy_bits() > 2 and not self.is_tabulated:
            return self.sizes[octave].abs_upper() * power_of_two(-depth)
        if (period, depth) not in self.known:
            size = self._size(period)
            self.known[period, depth] = size.abs_upper() * power_of_two(-depth) + radius(size)
        return self.known[period, depth]

    def _size(self, period: fmpq) -> acb:
        with seeing(horizon_of(period), is_on_line=False):
            s = acb((arb.pi() / (3 * period)).mid())  # a round number could be where a formula is 0/0
            return _PEAK * s * self.transform(s)


def horizon_of(period: fmpq) -> fmpq:
    """What a function does after this time is damped below the accuracy of a line."""
    return period * fmpq(7, 4)


class Line:
    """The terms of the series with this `period`, each computed once, at the precision of its creation.

    The line lies so far right of `shift` that the aliasing is damped by `depth` bits.
    """

    def __init__(
        self,
        transform: Function,
        period: fmpq,
        shift: fmpq,
        depth: int,
        is_real: bool,
        is_regular: bool = False,
    ) -> None:
        self.transform, self.period, self.shift, self.depth, self.bits = (
            transform,
            period,
            shift,
            depth,
            ctx.prec,
        )
        self.abscissa = (shift + arb(depth * LN2) / period).mid()
        self.step = 2 * arb.pi() / period
        self.is_real, self.is_finite = is_real, True
        # The midpoints above the axis, and the conjugates of those below it unless they are the same.
        self.sides: list[list[acb]] = [[]] if is_real else [[], []]
        self.noise, self.peak = arb(0), arb(0)
        self.aliasing: list[arb] = []  # as it was found at the latest times
        self.sampler = Sampler(horizon_of(period) if is_regular else None)
        self._sums: dict[tuple, list] = {}
        self._latest: tuple = (None, None)

    def __len__(self) -> int:
        return len(self.sides[0])

    def point(self, k: int) -> acb:
        return acb(self.abscissa, (self.step * k).mid())

    def extend(self, count: int) -> None:
        with working_bits(self.bits):
            while len(self) < count:
                # Highest first, so that a transform computed by quadrature builds its finest panels at once.
                upper = [
                    self.point(k) for k in reversed(range(len(self), min(count, len(self) + LONGEST_COLUMN)))
                ]
                sides = [upper] if self.is_real else [upper, [s.conjugate(exact=True) for s in upper]]
                fresh = [self.sampler.values(lambda: self.transform, points) for points in sides]
                fresh[1:] = [[value.conjugate() for value in values] for values in fresh[1:]]
                for side, values in zip(self.sides, fresh, strict=True):
                    self.peak = max([self.peak, *(value.mid().abs_upper() for value in values[::-4])])
                    self.noise += sum(map(acb.rad, values), arb(0))
                    self.is_finite &= all(map(acb.is_finite, values))
                    side.extend(map(acb.mid, reversed(values)))

    def scale(self, time: fmpq) -> arb:
        """The size of the inverse that the terms suggest; errors are absolute on this scale."""
        return (2 * self.peak * arb(self.shift * time).exp() / self.period).upper()

    def inverse(self, time: fmpq, sums: Sequence[acb], weight: arb) -> acb:
        """f(time) from the sum of each side, in which no term has more than this weight."""
        if not self.is_finite:
            return unknown()
        total = acb(2 * sums[0].real.mid()) if self.is_real else (sums[0] + sums[1].conjugate()).mid()
        rounding = self.peak * power_of_two(4 - self.bits) * arb(len(self)).sqrt()
        return widen(total, 2 * weight * (self.noise + rounding)) * (
            (self.abscissa * time).exp() / self.period
        )

    def _heads(self, time: fmpq, head: int) -> tuple[acb, acb, list[acb]]:
        """z, z**head, and each side's sum up to there. A sum and its check share them."""
        if (head,) not in self._sums:
            self._sums[head,] = [acb_poly([side[0] / 2, *side[1:head]]) for side in self.sides]
        if self._latest[0] != (key := (time, head, ctx.prec)):
            z = turn(time / self.period)
            self._latest = (
                key,
                (z, turn(head * time / self.period), [first(z).mid() for first in self._sums[head,]]),
            )
        return self._latest[1]

    def accelerated(self, time: fmpq, head: int, count: int) -> tuple[acb, arb]:
        """The sum, with the `count` terms after the first `head` accelerated, and its truncation error."""
        self.extend(head + count)
        if (head, count) not in self._sums:
            self._sums[head, count] = [Accelerated(side[head : head + count]) for side in self.sides]
        z, lead, heads = self._heads(time, head)
        tails, errors, weights = zip(*(tail(z) for tail in self._sums[head, count]), strict=True)
        sums = [first + lead * tail for first, tail in zip(heads, tails, strict=True)]
        error = (errors[0] + errors[-1]) * (self.abscissa * time).exp() / self.period
        return self.inverse(time, sums, weights[0].max(arb(1))), error.upper()

    def tapered(self, time: fmpq, head: int, count: int, bits: int) -> acb:
        """The sum of the series, with the terms after the first `head` under a smooth window."""
        self.extend(head + count)
        if (head, count, bits) not in self._sums:
            weights = taper_weights(count, bits)
            self._sums[head, count, bits] = [
                acb_poly([w * term for w, term in zip(weights, side[head:], strict=False)])
                for side in self.sides
            ]
        z, lead, heads = self._heads(time, head)
        pairs = zip(heads, self._sums[head, count, bits], strict=True)
        return self.inverse(time, [first + lead * tail(z).mid() for first, tail in pairs], arb(1))


def aliasing(fine: acb, rough: acb, depth: int, rough_depth: int) -> arb:
    """The aliasing on a nearer line, scaled to the depth of the other.

    If they disagree grossly, all of it.
    """
    if not rough.is_finite():
        return arb.pos_inf()
    difference = (fine.mid() - rough.mid()).abs_upper()
    beyond_noise = (difference - radius(rough) - radius(fine)).nonnegative_part().upper()
    share = arb(1) if fine.contains(0) else (beyond_noise / fine.abs_lower()).min(arb(1))
    scaled = 4 * (difference + radius(rough)) * power_of_two(rough_depth - depth)
    return scaled + beyond_noise * share ** max(1, round(depth / rough_depth) - 1)
