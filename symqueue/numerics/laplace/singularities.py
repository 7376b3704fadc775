"""Where a transform's singularities lie, which sets the Bromwich line and the number of terms."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import LN2, Function, ball, log2, midpoint
from symqueue.numerics.core.precision import Declined, checkpoint, working_bits
from symqueue.numerics.laplace.bromwich import Spectrum

_MOST_STEPS = 60_000  # a cap on the steps along one side of a contour


@dataclass(frozen=True)
class Horizon:
    """The time of an inversion, and the decay `depth` (in nats) past which a mode no longer shows."""

    time: fmpq
    depth: int

    @classmethod
    def at(cls, time: fmpq) -> "Horizon":
        return cls(time, math.ceil(ctx.prec * LN2) + 20)

    @property
    def strip(self) -> fmpq:
        """The width of the strip of singularities that still show."""
        return self.depth / self.time


def spectrum_of_points(points: Iterable[acb], floor: fmpq | None, horizon: Horizon) -> Spectrum:
    """The spectrum of known singularities, with the abscissa no lower than `floor`."""
    points = list(points)
    edges = [midpoint(point.real.upper()) for point in points] + ([] if floor is None else [floor])
    abscissa = max(edges, default=fmpq(0))
    showing = [point for point in points if not point.real < abscissa - horizon.strip]
    return Spectrum(abscissa, max((midpoint(p.imag.abs_upper()) for p in showing), default=fmpq(0)))


def _sample(function: Function, point: acb) -> acb:
    for bits in (64, 192, 768, 3072):
        with working_bits(bits + max(0, log2(point.abs_upper()))):
            value = ball(function(point))
        if value.is_finite() and not value.contains(0) and value.rel_accuracy_bits() > 12:
            return value
    raise Declined("a denominator of the transform vanishes or is undefined on the search contour")


def _walk(
    function: Function, start: acb, stop: acb, longest: Callable[[acb], arb]
) -> tuple[float, list[tuple[acb, arb]]]:
    """The change in arg f along a segment, and the steps taken: short ones mark a zero nearby."""
    length = abs(stop - start).mid()
    direction = ((stop - start) / length).mid()
    point, value, walked, turn = start, _sample(function, start), arb(0), 0.0
    steps: list[tuple[acb, arb]] = []
    step = longest(start) / 4
    for _ in range(_MOST_STEPS):
        checkpoint()
        if walked >= length:
            return turn, steps
        step = step.min(longest(point)).mid()
        reached = (walked + step).min(length).mid()
        ahead = (start + direction * reached).mid()
        next_value = _sample(function, ahead)
        change = (next_value / value).mid().log()
        if not abs(change) < 0.7:
            step /= 2
            continue
        steps.append((ahead, step))
        point, value, walked, turn = ahead, next_value, reached, turn + float(change.imag)
        if abs(change) < 0.3:
            step *= 2
    raise Declined("the singularities of the transform could not be located")


def spectrum_of_zeros(
    function: Function, floor: fmpq, extent: fmpq, horizon: Horizon, longest_step: Callable[[acb], arb]
) -> Spectrum:
    """Locate the zeros of a real-analytic `function` right of `floor`, out to the distance `extent`.

    The argument principle counts those right of a line, and bisection moves the line past them. Zeros
    just left of it show as short steps of the walk along it.
    """
    resolution = 1 / horizon.time

    def survey(abscissa: fmpq) -> tuple[bool, fmpq]:
        def longest(point: acb) -> arb:
            return (abs(point - abscissa) / 4 + arb(resolution) / 2).min(longest_step(point))

        left, right = arb(abscissa + resolution).mid(), arb(abscissa + extent).mid()
        corners = [acb(left), acb(left, extent).mid(), acb(right, extent).mid(), acb(right)]
        turn, steps = _walk(function, corners[0], corners[1], longest)
        turn += sum(_walk(function, corners[k], corners[k + 1], longest)[0] for k in (1, 2))
        near = [p.imag for p, step in steps if step < horizon.strip and 2 * step < longest(p)]
        return abs(turn) < math.pi / 2, midpoint(near[-1]) if near else fmpq(0)

    with working_bits(80 + max(0, int(log2(arb((extent + abs(floor)) * horizon.time))))):
        clear, height = survey(floor)
        if clear:
            return Spectrum(floor + resolution, height)
        low, high = fmpq(0), resolution
        while not survey(floor + high)[0]:
            low, high = high, 4 * high
            if high > 4 * extent:
                raise Declined("the transform has singularities arbitrarily far to the right")
        while high - low > 4 * resolution:
            middle = (low + high) / 2
            low, high = (low, middle) if survey(floor + middle)[0] else (middle, high)
        return Spectrum(floor + high + resolution, survey(floor + high)[1])


def highest(holds: Callable[[acb], bool], abscissa: fmpq, extent: fmpq, horizon: Horizon) -> fmpq:
    """The greatest height on the line, to within a fifth, at which `holds` is true."""
    with working_bits(96):
        line, height = arb(abscissa + horizon.strip / 2).mid(), arb(extent).mid()
        while height > horizon.strip / 8:
            checkpoint()
            if holds(acb(line, height)):
                return midpoint(height * 1.2)
            height = (height / 1.2).mid()
    return fmpq(0)


def ripple_height(period: float, scv: float, horizon: Horizon) -> fmpq:
    """The highest harmonic that a sum of nearly constant times still shows.

    Harmonic k of a time with this mean and squared coefficient of variation decays at the rate
    2 pi^2 k^2 scv / mean. The factor 2 on the depth is an empirical margin for laws that are not normal.
    A constant time never damps a harmonic; its atoms count as jumps, and two harmonics are empirical.
    """
    cycles = math.exp(min(700.0, LN2 * log2(arb(horizon.time) / period)))
    harmonics = math.floor(math.sqrt(horizon.depth / (math.pi**2 * scv * cycles))) if scv else 2
    return midpoint(arb(2 * math.pi * (harmonics + 0.5) / period)) if harmonics else fmpq(0)


def highest_ripple(periods: Iterable[tuple[float, float]], horizon: Horizon) -> fmpq:
    """The largest `ripple_height` of several times, each with its mean and its scv."""
    return max([fmpq(0), *(ripple_height(period, scv, horizon) for period, scv in periods if period > 0)])
