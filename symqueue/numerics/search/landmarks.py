"""Finding where a function's mass lies, so that neither a sum nor an integral steps over it.

Balls have no smallest exponent, so log |f| points to a narrow peak from any distance.
"""

import math
from collections.abc import Callable, Iterable

from flint import acb, arb, ctx

from symqueue.numerics.core.balls import Function, Value, ball, is_exact_zero, log2, power_of_two, real
from symqueue.numerics.core.precision import checkpoint, working_bits

GOLDEN = (3 - math.sqrt(5)) / 2  # the golden section, which no simple period divides
OCTAVES = 400  # empirical: the probes reach this many powers of 2 on each side of 1
_STEEP = 24  # bits; a change of this size between neighbouring probes marks a feature that needs a mesh


def probes(low: arb, high: arb | None) -> list[arb]:
    if high is None:
        octaves = [*range(-OCTAVES, -64, 16), *range(-64, -8, 4), *range(-8, 24), *range(24, 64, 4)]
        return [(low + power_of_two(k)).mid() for k in [*octaves, *range(64, OCTAVES, 16)]]
    width = high - low
    near = [width * power_of_two(-k) for k in (*range(OCTAVES // 2, 40, -20), *range(40, 5, -3))]
    inner = [low + width * (k + GOLDEN) / 16 for k in range(16)]
    return [x.mid() for x in (*(low + d for d in near), *inner, *(high - d for d in reversed(near)))]


def _summit(height: Callable[[arb], float], left: arb, top: arb, right: arb) -> tuple[arb, arb]:
    """Golden-section search until the bracket is no longer steep: the top, and that bracket's width."""
    sides, best = [height(left), height(right)], height(top)
    for _ in range(2 * OCTAVES):
        if best - min(sides) < 2:
            break
        side = int(right - top > top - left)
        probe = (top + ((right if side else left) - top) * GOLDEN).mid()
        value = height(probe)
        if value > best:
            left, right = (top, right) if side else (left, top)
            sides[1 - side], top, best = best, probe, value
        else:
            left, right = (left, probe) if side else (probe, right)
            sides[side] = value
    return top, right - left


def _flanks(height: Callable[[arb], float], top: arb, end: arb, depth: int) -> list[arb]:
    """Points from a peak towards `end`, at growing distances, over the stretch where it falls away."""
    best, span, points = height(top), end - top, []
    low, high = 0, 2 * OCTAVES  # bisect for the number of halvings of the span that leaves a fall of 8 bits
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if best - height(top + span * power_of_two(-middle)) > 8 else (low, middle)
    for halvings in range(low, 0, -2):
        points.append((top + span * power_of_two(-halvings)).mid())
        if best - height(points[-1]) > depth:
            break
    return points


def peaks(feature: Function, low: Value, high: Value | None) -> list[arb]:
    """Mesh points around each narrow peak of |feature| between `low` and `high` (None is oo)."""
    depth = ctx.prec
    with working_bits(OCTAVES + 64):
        start, stop = real(low).mid(), None if high is None else real(high).mid()
        grid = probes(start, stop)

        def height(x: arb) -> float:
            """log2 of the mass near x, on the scale of its distance from the ends."""
            checkpoint()
            with working_bits(96):
                value = ball(feature(acb(x.mid()))).mid()
            room = x - start if stop is None else (x - start).min(stop - x)
            return log2(value.abs_upper()) + log2(room) if value.is_finite() else -math.inf

        heights = [height(x) for x in grid]
        points = []
        for k in range(1, len(grid) - 1):
            before, here, after = heights[k - 1 : k + 2]
            if not before < here >= after or here - min(before, after) < 0.01:
                continue
            top, width = _summit(height, grid[k - 1], grid[k], grid[k + 1])
            span = None if stop is None else stop - start
            if span is None or width < span / 256 or here - min(before, after) > _STEEP:
                beyond = stop if stop is not None else top + (top - start) * 2**12
                points += [top, *_flanks(height, top, start, depth), *_flanks(height, top, beyond, depth)]
        return points


def layer(exponent: Function, centre: arb, end: Value | None, direction: int) -> list[arb]:
    """Mesh points from `centre` towards `end`, over a thin layer where `exponent` changes greatly."""
    depth = ctx.prec
    with working_bits(8 * OCTAVES):
        span = None if end is None else abs(real(end) - centre).mid()
        if span is not None and not span > 0:
            return []
        top = 4 * OCTAVES if span is None else math.floor(log2(span))

        def at(octave: int) -> arb:
            return (centre + direction * power_of_two(octave)).mid()

        def value(octave: int) -> acb:
            checkpoint()
            point = at(octave)
            with working_bits(96 + max(0, top - octave) * (not is_exact_zero(centre) and span is not None)):
                return ball(exponent(acb(point)))

        low, high = min(top, 0) - OCTAVES, top - 5
        base = value(low)
        if not abs(value(high) - base) > 4:
            return []
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if abs(value(middle) - base) > 4 else (middle, high)
        points = []
        for octave in range(high, min(top, high + 24), 2):
            points.append(at(octave))
            if abs(value(octave) - base) > depth:
                break
        return points


def thinned(points: Iterable[arb]) -> list[arb]:
    """Sorted mesh points, without those that nearly repeat a neighbour."""
    ordered = sorted(points)
    kept: list[arb] = []
    for k, point in enumerate(ordered):
        spacing = ordered[min(k + 1, len(ordered) - 1)] - point
        if not kept or point - kept[-1] > (spacing / 4).upper():
            kept.append(point)
    return kept
