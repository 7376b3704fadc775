"""One Taylor coefficient of a function that is known only by its values."""

import math

from flint import acb, arb, ctx

from symqueue.numerics.core.balls import Function, ball, log2, power_of_two, widen
from symqueue.numerics.core.precision import checkpoint, estimated, gap, working_bits


def taylor_coefficient(function: Function, order: int, reach: arb, is_real: bool) -> acb:
    """The coefficient of z**order of a function that is regular for |z| < reach.

    Cauchy's integral by the trapezoidal rule, on two circles so small that aliasing is negligible.
    """
    estimated("a Taylor coefficient")
    count = 2 * (order + 8)
    shrink = math.ceil(ctx.prec / count) + 1
    with working_bits(ctx.prec + (order + 1) * (shrink + 1) + 32):
        first, second = (
            _on_circle(function, order, count, log2(reach) - shrink - k, is_real) for k in (0, 1)
        )
        return widen(second, gap(first, second))


def _on_circle(function: Function, order: int, count: int, log_radius: float, is_real: bool) -> acb:
    size, total = power_of_two(log_radius), acb(0)
    for k in range(count // 2 if is_real else count):
        checkpoint()
        angle = acb(2 * k + 1) / count
        total += ball(function((size * angle.exp_pi_i()).mid())) * (-order * angle).exp_pi_i()
    return (acb(2 * total.real) if is_real else total) / count / size**order
