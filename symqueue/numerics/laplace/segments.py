"""A costly transform at very many points, from polynomials along stretches of a Bromwich line.

Far up the line, the transform of a function with kinks at the d_k is the sum of exp(-d_k s) A_k(s), and each
A_k is smooth on the scale of |s|. A stretch is fitted once its points have cost as much as the fit will.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from flint import acb, acb_poly, arb, ctx

from symqueue.numerics.core.balls import Function, Value, largest, power_of_two, real, widen
from symqueue.numerics.core.columns import Column
from symqueue.numerics.core.precision import working_bits
from symqueue.numerics.integration.chebyshev import Interpolant

_MOST_DELAYS = 14
_LOWEST = 8  # empirical: the height, over the abscissa, below which no stretch is tried
_APART = 48  # empirical: |s| times the distance of two kinks, below which their terms are not told apart

Amplitudes = Callable[[acb, Sequence[Value]], list[acb]]  # the A_k at s, for these delays


class _Box(NamedTuple):
    left: float
    right: float
    low: float
    high: float

    def joined(self, other: "_Box") -> "_Box":
        return _Box(*(end(a, b) for end, a, b in zip((min, max, min, max), self, other, strict=True)))

    @property
    def half(self) -> float:
        """Half the stretch that serves it. Off the line the error of a fit grows, unless it is long."""
        return max(0.6 * (self.high - self.low), 8 * (self.right - self.left), 8 * self.left)

    def degree(self) -> float:
        ratio = abs(self.low + self.high) / (2 * self.half)
        return 4 * math.ceil(ctx.prec / math.log2(1.7 * ratio) / 4) if ratio > 2 else math.inf


class _Stretch:
    def __init__(self, amplitudes: Amplitudes, delays: Sequence[Value], box: _Box) -> None:
        count, middle, half = int(box.degree()), (box.low + box.high) / 2, box.half
        abscissa, reach = (box.left + box.right) / 2, 4 * half / count  # where the error is e**6 times larger
        self.box = _Box(abscissa - reach, abscissa + reach, middle - 0.85 * half, middle + 0.85 * half)
        at = cache(lambda y: amplitudes(acb(abscissa, arb(y)), delays))
        fits = [
            Interpolant(lambda y, k=k: at(y.real.man_exp())[k], arb(middle) - half, arb(middle) + half, count)
            for k in range(len(delays))
        ]
        self.is_good = all(fit.error < 4 * fit.noise + fit.size * power_of_two(8 - ctx.prec) for fit in fits)
        self.centre, self.unit = acb(abscissa, middle), acb(0, -1 / fits[0].half)
        self.terms = [
            (-real(delay), acb_poly(fit.powers(fit.noise / 16)), fit.error + fit.noise, fit.size)
            for delay, fit in zip(delays, fits if self.is_good else (), strict=False)
        ]

    def over(self, points: Column) -> Column:
        blur, total = 8 * largest(map(acb.rad, points)) / abs(self.centre), [acb(0)] * len(points)
        with working_bits(ctx.prec + 16):
            places = [((s - self.centre) * self.unit).mid() for s in points]
            for back, poly, error, size in self.terms:
                noise = widen(acb(0), 128 * error + size * blur, is_real=False)
                values = [poly(u).mid() + noise for u in places]
                if not back.is_zero():
                    values = [value * (s * back).exp() for value, s in zip(values, points, strict=True)]
                total = [a + b for a, b in zip(total, values, strict=True)]
        return total


class _Tile:
    """Half an octave of heights."""

    def __init__(self) -> None:
        self.seen: _Box | None = None
        self.spent = 0
        self.stretches: list[_Stretch] = []


class Segments:
    """`value` is the transform itself, and `delays` gives 0 and the kinks that a line at Re s can see."""

    def __init__(self, value: Function, amplitudes: Amplitudes, delays: Callable[[arb], list[Value]]) -> None:
        self.value, self.amplitudes, self.delays = value, amplitudes, delays
        self.tiles: dict[tuple, _Tile] = defaultdict(_Tile)

    def over(self, points: Column) -> Column:
        plain, groups, values = list(map(complex, points)), defaultdict(list), [None] * len(points)
        for k, s in enumerate(plain):
            is_high = 0 < _LOWEST * s.real < abs(s.imag) < 2**30 * s.real
            groups[(int(2 * math.log2(abs(s.imag))), s.imag > 0) if is_high else None].append(k)
        for key, members in groups.items():
            stretch = key and self._serving(key, [plain[k] for k in members])
            own = [points[k] for k in members]
            for k, value in zip(members, stretch.over(own) if stretch else map(self.value, own), strict=True):
                values[k] = value
        return values

    def _serving(self, key: tuple[int, bool], points: list[complex]) -> _Stretch | None:
        reals, heights = [s.real for s in points], [s.imag for s in points]
        box = _Box(min(reals), max(reals), min(heights), max(heights))
        tile = self.tiles[*key, ctx.prec, round(math.log(box.left, 4))]
        for stretch in tile.stretches:
            if stretch.box.joined(box) == stretch.box:
                return stretch if stretch.is_good else None
        tile.seen, tile.spent = box.joined(tile.seen or box), tile.spent + len(points)
        if tile.stretches:  # more blocks are coming, so the whole tile is taken
            ends = sorted(math.copysign(2 ** ((key[0] + k) / 2), box.low) for k in (0, 1))
            tile.seen = tile.seen.joined(_Box(box.left, box.right, *ends))
        if tile.spent < 1.25 * tile.seen.degree() or len(tile.stretches) > 2:
            return None
        delays, tile.spent = self.delays(arb(box.left)), 0
        gaps = (float(real(later - earlier)) for earlier, later in pairwise(delays))
        if len(delays) > _MOST_DELAYS or min(gaps, default=math.inf) * abs(box.low) < _APART:
            return None
        tile.stretches.append(stretch := _Stretch(self.amplitudes, delays, tile.seen))
        return stretch if stretch.is_good and stretch.box.joined(box) == stretch.box else None
