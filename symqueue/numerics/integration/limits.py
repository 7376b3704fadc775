"""Limits of functions that settle like a power."""

import math
from collections.abc import Callable
from itertools import pairwise

from flint import acb, arb, ctx

from symqueue.numerics.core.balls import Function, ball, log2, power_of_two, unknown, widen
from symqueue.numerics.core.precision import accurate_bits, checkpoint, estimated, working_bits


class Unbounded(Exception):
    """A value is infinite, with this `sign`. Balls cannot hold that, so the caller must do the arithmetic."""

    def __init__(self, sign: int) -> None:
        super().__init__()
        self.sign = sign


def limit_of(sample: Callable[[int], acb], scales: int, cancelling: int = 1) -> acb:
    """The limit of `sample(k)`, a function of 2**-k, from three depths that double.

    The function's own scales lie within 2**scales of 1. It loses about `cancelling` times k bits.
    """
    estimated("a limit")
    bits, values = ctx.prec, []
    start = bits + scales
    for depth in (start, 2 * start, 4 * start):
        for extra in (cancelling, cancelling + 2, cancelling + 7):
            checkpoint()
            with working_bits(bits + 32 + extra * depth):
                value = sample(depth)
            if accurate_bits(value) > bits:
                break
        values.append(value)
    return _trend(values)


def far_limit(function: Callable[[acb], acb], scales: int) -> acb | None:
    """The limit at 0 from distances 2**-2**k, where the faintest power has overtaken any logarithm.

    No precision makes up for cancellation there, so a function that cancels gives None.
    """
    estimated("a limit")
    bits, values = ctx.prec, []
    start = bits + scales
    for depth in (start, 2 * start, 4 * start):
        with working_bits(bits + 32 + depth):
            values.append(function(acb(arb((1, -(2**depth))))))
        if not values[-1].rel_accuracy_bits() > bits:
            return None
    return _trend(values)


def _trend(values: list[acb]) -> acb:
    """Where three samples are heading, each twice as deep as the one before."""
    bits, (first, second, third) = ctx.prec, values
    if not all(value.is_finite() for value in values):
        return unknown()
    early_size, middle_size, late_size = (log2(value.abs_upper()) for value in values)
    fall = middle_size - early_size
    if (
        third.is_zero()
        or max(middle_size, late_size) < -(2**40)
        or (fall < -bits / 64 and late_size - middle_size < 1.8 * fall)
    ):
        return acb(0)
    early, late = second - first, third - second
    # Like a power or a logarithm, it must grow one way, by more each time, and past any bounded wobble.
    if (late / early).real > 1.5 and (third / second).real > 1.2 and abs(third) > 4:
        raise Unbounded(1 if third.real > 0 else -1)
    if abs(late) > abs(early) * 0.9:  # however slowly it moves, as a power 1e-12 does, it may go far
        return unknown()
    is_settling = late.contains(0) or abs(late) < abs(early) * power_of_two(-8)
    return widen(third, abs(late) if is_settling else 16 * (abs(late) + abs(early)))


def initial_value(transform: Function, scales: int) -> acb:
    """An inverse's limit from above at time 0. Richardson's differences remove impulses of every order."""
    depth = ctx.prec + scales
    with working_bits(2 * depth):
        sizes = [log2(ball(transform(acb(power_of_two(k * depth)))).abs_upper()) for k in (1, 2)]
    growth = (sizes[1] - sizes[0]) / depth
    orders = range(min(math.floor(growth + 0.01), 64) + 1 if math.isfinite(growth) else 0)

    def sample(depth: int) -> acb:
        s = acb(power_of_two(depth))
        values = [ball(transform(s * 2**k)) for k in range(len(orders) + 1)]
        for power in orders:
            values = [(2**power * a - b) * 2 / (2 ** (power + 1) - 1) for a, b in pairwise(values)]
        return s * values[0]

    return limit_of(sample, scales, len(orders) + 1)
