"""Roots with a proof: Newton's step on a box, and brackets for a function that never falls."""

from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import (
    Function,
    Value,
    ball,
    midpoint,
    power_of_two,
    radius,
    sign,
    unknown,
    widen,
)
from symqueue.numerics.core.precision import checkpoint, current_job, working_bits

_MOST_ITERATIONS = 2000
_SLOPE_BITS = 64


def isolated_zero(function: Function, slope: Function, guess: acb) -> tuple[acb, acb] | None:
    """The one zero in a small box about the guess, and the slope there. None if there may be none.

    If Newton's step, with the slope over a whole box, lands inside that box, the box holds one zero.
    """
    centre = guess.mid()
    residual, size = ball(function(centre)), centre.abs_upper()
    for width in (
        16 * (radius(guess) + residual.abs_upper()) + size * power_of_two(-ctx.prec),
        size * power_of_two(-ctx.prec // 2),
    ):
        box = widen(centre, 16 * width, is_real=False)
        with working_bits(_SLOPE_BITS):
            steepness = ball(slope(box))
        zero = centre - residual / steepness
        if zero.is_finite() and box.contains_interior(zero):
            return zero, steepness
    return None


def is_reached(image: Function, slope: Function, root: acb) -> bool:
    """Whether iteration from 0 enters a disc about the fixed point on which the image contracts."""
    reaches = (root.abs_upper() * power_of_two(-bits) for bits in (4, 8, 14, 22))
    reach = next((r for r in reaches if slope(widen(root, r, is_real=False)).abs_upper() < 1), None)
    point = acb(0)
    for _ in range(0 if reach is None else _MOST_ITERATIONS):
        checkpoint()
        if (point - root).abs_upper() < reach or not point.is_finite():
            return point.is_finite()
        point = ball(image(point))
    return False


def bracketed(excess: Function, start: Value, guess: Value) -> Value:
    """The least x >= start with excess(x) >= 0, if the signs confirm it near the guess."""
    bits = min(ctx.prec - 16, current_job().needed + 1, max(ball(guess).rel_accuracy_bits(), 4))
    if not ball(guess).is_finite():
        return unknown()
    if ball(guess).overlaps(ball(start)) and sign(excess(start)) in (0, 1):
        return start
    centre = midpoint(guess)
    reach = midpoint((2 * radius(ball(guess)) + abs(arb(centre)) * power_of_two(-bits)).upper())
    # At a jump the guess is exact, and the value there is the one that counts.
    low, high = centre - reach, centre if isinstance(guess, fmpq) else centre + reach
    if not (sign(low - start) == 1 and sign(excess(low)) == -1 and sign(excess(high)) in (0, 1)):
        return unknown()
    return acb(arb(low).union(arb(high)))


def whole_bracketed(excess: Function, start: Value, guess: Value) -> Value:
    """A proven crossing among the whole numbers."""
    if not isinstance(guess, fmpq) or sign(excess(guess)) not in (0, 1):
        return unknown()
    return guess if sign(guess - 1 - start) == -1 or sign(excess(guess - 1)) == -1 else unknown()
