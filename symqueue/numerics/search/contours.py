"""The zeros of a real analytic function in the unit disc or a half-plane, by the argument principle."""

from collections.abc import Iterator
from dataclasses import dataclass

from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import Function, ball, power_of_two, widen
from symqueue.numerics.core.precision import Declined, checkpoint

_MOST_CELLS, _LEAST_CELL = 12_000, fmpq(1, 2**70)  # of one contour
_MOST_STEPS, _OCTAVES = 120, 48  # empirical: of one search; and those below the reach in which searches start
ON_THE_BORDER = "a zero lies on the border of the region, or too close to it"


@dataclass(frozen=True)
class Contour:
    """The unit circle, or a square of this `reach` on the imaginary axis, each moved outwards by `margin`."""

    reach: fmpq | None
    margin: fmpq

    def point(self, side: int, t: arb) -> acb:
        """On its upper half, for 0 <= t <= 1. The lower half is the mirror image."""
        if self.reach is None:
            return (1 + self.margin) * acb((side + t) / 3).exp_pi_i()
        reach, left = self.reach, -self.margin
        corners = [acb(reach), acb(reach, reach), acb(left, reach), acb(left)]
        return corners[side] + t * (corners[side + 1] - corners[side])

    def holds(self, x: acb) -> bool:
        if self.reach is None:
            return bool(abs(x) < 1 + self.margin)
        return bool(-self.margin < x.real < self.reach and abs(x.imag) < self.reach)

    def starts(self, count: int) -> Iterator[acb]:
        if self.reach is None:
            turns = [arb(k + 0.4) / (count + 3) for k in range(count + 3)]
            yield from (size * acb(turn).exp_pi_i() for size in (0.9, 0.5, 0.98, 0.1) for turn in turns)
            return
        unit = -self.reach.height_bits()
        octaves = sorted(range(-_OCTAVES, 0), key=lambda k: abs(k - unit))
        for _ in range(1 + count // 4):
            for octave in octaves:
                yield from (self.reach * power_of_two(octave) * acb(turn).exp_pi_i() for turn in (0.04, 0.3))


def count_within(function: Function, contour: Contour, takes_boxes: bool) -> int:
    """By the turn of its argument. With boxes that is proven: on each cell its values keep away from 0."""
    total, budget = arb(0), _MOST_CELLS
    for side in range(3):
        left, before = fmpq(0), ball(function(contour.point(side, arb(0))))
        waiting = [fmpq(k, 8) for k in range(8, 0, -1)]
        while waiting:
            checkpoint()
            right, budget = waiting[-1], budget - 1
            after = ball(function(contour.point(side, arb(right))))
            if budget < 0 or right - left < _LEAST_CELL or not after.is_finite() or after.contains(0):
                raise Declined(ON_THE_BORDER)
            if takes_boxes:
                values = ball(function(contour.point(side, arb(left).union(arb(right)))))
                is_clear = values.is_finite() and not values.contains(0)
            else:
                is_clear = abs(after / before - 1) < 0.3
            if is_clear:
                total, left, before = total + (after / before).arg(), waiting.pop(), after
            else:
                waiting.append((left + right) / 2)
    count = (total / arb.pi()).unique_fmpz()
    if count is None or count < 0:
        raise Declined("the function is not analytic in the region")
    return int(count)


def by_secants(function: Function, start: acb, first_step: acb) -> acb | None:
    """A zero, with the last step as its error."""
    earlier, point = start.mid(), (start + first_step).mid()
    before = ball(function(earlier))
    for _ in range(_MOST_STEPS):
        checkpoint()
        value = ball(function(point))
        slope = ((value.mid() - before.mid()) / (point - earlier)).mid()
        step = value / slope
        if not step.is_finite():
            return None
        if abs(step.mid()) <= 2 * step.rad() + abs(point) * power_of_two(8 - ctx.prec):
            return widen(point, 4 * step.abs_upper() + abs(point) * power_of_two(-ctx.prec), is_real=False)
        longest = abs(point) / 2 + abs(start) / 4
        earlier, before, point = point, value, (point - step * (longest / abs(step.mid())).min(arb(1))).mid()
    return None


def located(function: Function, contour: Contour, count: int) -> list[acb]:
    """Guesses at all the zeros. Each search is of the function with the earlier ones divided out."""
    found: list[acb] = []

    def deflated(x: acb) -> acb:
        value = ball(function(x)) if contour.holds(x) else acb("nan")
        for zero in found:
            value /= x - zero
        return value

    for start in contour.starts(count):
        while len(found) < count and (zero := by_secants(deflated, start, start / -1024)) is not None:
            is_real = abs(zero.imag) < abs(zero) * power_of_two(-ctx.prec // 3)
            found += [acb(zero.real.mid())] if is_real else [zero.mid(), zero.mid().conjugate()]
        if len(found) >= count:
            break
    if len(found) != count:
        raise Declined(f"the {count} zeros in the region could not be found")
    return found
