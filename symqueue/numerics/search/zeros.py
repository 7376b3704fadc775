"""Where a real function of one variable changes sign."""

from collections.abc import Callable
from itertools import pairwise

from flint import acb, arb, ctx

from symqueue.numerics.core.balls import Function, Value, ball, power_of_two, real, sign
from symqueue.numerics.core.precision import checkpoint, working_bits
from symqueue.numerics.search.landmarks import GOLDEN, OCTAVES, probes

_DEPTH = 56  # sign changes closer together than 2**-56 of their distance from an end count as one
_EVALUATIONS = 3000  # empirical: the budget of one search, and what each zero found adds to it
_EVALUATIONS_PER_ZERO = 400
_MOST_ZEROS = 5000  # caps on the zeros listed, on a finite range and on an endless one
_MOST_ZEROS_WITHOUT_END = 128


def _bisected(function: Function, left: arb, right: arb, side: int) -> arb:
    for _ in range(ctx.prec):
        checkpoint()
        middle = ((left + right) / 2).mid()
        here = sign(function(acb(middle)))
        if not here or not left < middle < right:
            break
        left, right = (middle, right) if here == side else (left, middle)
    return ((left + right) / 2).mid()


def _separating_points(
    function: Function, start: arb, stop: arb | None, is_dull: Callable[[acb], bool]
) -> list[arb]:
    """Points with at most one sign change between neighbours, as far as ball arithmetic can show it."""
    if stop is None:
        edges = [start, *((start + power_of_two(k)).mid() for k in range(-64, OCTAVES, 2))]
    else:
        edges = [start, (start + (stop - start) * GOLDEN).mid(), stop]
    waiting, points = list(pairwise(edges))[::-1], []
    budget, zeros, last = _EVALUATIONS, 0, 0
    while waiting and budget > 0 and zeros < (_MOST_ZEROS_WITHOUT_END if stop is None else _MOST_ZEROS):
        checkpoint()
        (left, right), budget = waiting.pop(), budget - 1
        with working_bits(96):
            cell = acb(left.union(right))
            side = sign(ball(function(cell)))
            if side is None and is_dull(cell):
                continue
        if side is None:
            room = left - start if stop is None else (left - start).min(stop - right)
            if right - left > room.max((edges[1] - start) * power_of_two(-_DEPTH)) * power_of_two(-_DEPTH):
                middle = ((left + right) / 2).mid()
                waiting += [(middle, right), (left, middle)]
        elif side and side != last:
            points += [left, right]
            zeros, last, budget = zeros + 1, side, budget + _EVALUATIONS_PER_ZERO
        elif side:
            points[-1] = right
    return points


def _bottom(function: Function, *bracket: tuple[arb, arb]) -> tuple[arb, arb]:
    """Follow a dip of |function| by golden sections, until it crosses 0 or is too shallow to."""
    left, low, right = bracket
    for _ in range(ctx.prec):
        if not abs(left[1]).max(abs(right[1])) > abs(low[1]) * 1.01:
            break
        checkpoint()
        is_rightward = right[0] - low[0] > low[0] - left[0]
        x = (low[0] + ((right if is_rightward else left)[0] - low[0]) * GOLDEN).mid()
        probe = x, real(function(acb(x)))
        if not probe[1] * low[1] > 0:
            return probe
        if abs(probe[1]) < abs(low[1]):
            left, low, right = (low, probe, right) if is_rightward else (left, probe, low)
        else:
            left, right = (left, probe) if is_rightward else (probe, right)
    return low


def _with_dips(function: Function, samples: list[tuple[arb, arb]]) -> list[tuple[arb, arb]]:
    """The samples, and one at the bottom of each dip towards 0, where a close pair of zeros may hide."""
    bottoms = [
        _bottom(function, left, low, right)
        for left, low, right in zip(samples, samples[1:], samples[2:], strict=False)
        if left[1] / low[1] > 1 and right[1] / low[1] > 1
    ]
    return sorted([*samples, *bottoms], key=lambda sample: sample[0])


def sign_changes(
    function: Function,
    low: Value,
    high: Value | None,
    takes_balls: bool = False,
    is_dull: Callable[[acb], bool] = lambda _: False,
    is_monotone: bool = False,
) -> list[arb]:
    """The sign changes between `low` and `high` (None is oo), from a grid and then by bisection.

    If the function `takes_balls`, that is, gives useful bounds on wide ones, close pairs are found too,
    except in a stretch that `is_dull`. Otherwise they are found if the grid shows a dip there.
    One that `is_monotone` has no pairs.
    """
    start, stop = real(low).mid(), None if high is None else real(high).mid()
    span, samples = arb(64) if stop is None else stop - start, 32 if takes_balls else 256
    with working_bits(OCTAVES + 64):
        grid = [
            *probes(start, stop),
            *((start + span * (k + GOLDEN) / samples).mid() for k in range(samples)),
        ]
        if takes_balls and not is_monotone:
            grid += _separating_points(function, start, stop, is_dull)
        grid.sort()
    values = [(x, real(value)) for x in grid if sign(value := function(acb(x)))]
    values = values if takes_balls else _with_dips(function, values)
    signed = [(x, side) for x, value in values if (side := sign(value))]
    return [_bisected(function, a, b, side) for (a, side), (b, other) in pairwise(signed) if side != other]
