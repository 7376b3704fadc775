"""Limits of functions that settle like a power."""

from collections.abc import Callable
from typing import Any

from flint import acb, ctx

from symqueue.numerics.balls import Function, ball, log2, power_of_two, unknown, widen
from symqueue.numerics.precision import accurate_bits, estimated, working_bits


class Unbounded(Exception):
    """A value is infinite, with this `sign`. Balls cannot hold that, so the caller must do the arithmetic."""

    def __init__(self, sign: int) -> None:
        super().__init__()
        self.sign = sign
        self.source: Any = None  # the part of the caller's expression that is infinite


def limit_of(sample: Callable[[int], acb]) -> acb:
    """The limit of `sample(k)`, a function of 2**-k, from three depths that double."""
    estimated("a limit")
    bits, values = ctx.prec, []
    for depth in (bits, 2 * bits, 4 * bits):
        for extra in (1, 3, 8):
            with working_bits(bits + 32 + extra * depth):
                value = sample(depth)
            if accurate_bits(value) > bits:
                break
        values.append(value)
    first, second, third = values
    if not all(value.is_finite() for value in values):
        return unknown()
    early_size, middle_size, late_size = (log2(value.abs_upper()) for value in values)
    fall = middle_size - early_size
    if third.is_zero() or (fall < -bits / 64 and late_size - middle_size < 1.8 * fall):
        return acb(0)
    early, late = (second - first).abs_upper(), (third - second).abs_upper()
    is_moving = not (third - second).contains(0)
    if is_moving and late.mid() >= 0.9 * early.mid() and late_size > middle_size + 0.2:
        raise Unbounded(1 if third.real > 0 else -1)
    return widen(third, 16 * (late + early) if is_moving and not late < early * power_of_two(-8) else late)


def initial_value(transform: Function) -> acb:
    """An inverse's limit from above at time 0. The differences remove an impulse and its derivative."""

    def sample(depth: int) -> acb:
        s = acb(power_of_two(depth))
        first, second, third = (ball(transform(s * k)) for k in (1, 2, 4))
        return s * (2 * first - 3 * second + third) * 4 / 3

    return limit_of(sample)
