"""Pollaczek's integrals (1 / (2 pi i)) int F(z) g(z) dz, with F = -log(1 - phi), up a vertical line.

phi is the moment generating function of a step of a random walk, and is below 1 on the real axis up to some
theta. So F is analytic in the strip up to there, and the trapezoid rule converges fast along its middle.

F falls only as a power, and waves with every delay in phi. A smooth taper ends the trapezoid rule. What it
leaves out matters only by its mean over the waves, which a second rule takes at a few points far apart.
"""

import math
from collections.abc import Sequence

from flint import acb, arb, fmpq

from symqueue.numerics.core.balls import LN2, Function, ball, common_span, magnitude, real
from symqueue.numerics.core.precision import Declined, checkpoint

_MOST_POINTS, _FARTHEST = 400_000, 2000  # empirical; the second is the logarithm of a height
Rule = list[tuple[acb, acb]]  # points above the real axis, each with its weight times F


def strip_width(phi: Function, limit: float) -> float:
    """About theta, which is at most the `limit` of the formula."""

    def is_inside(x: float) -> bool:
        return x < limit and bool(0 < real(phi(acb(x), acb(x))) < 1)

    if limit <= 0:
        raise Declined("Pollaczek's integral needs the law itself; put it in with the queue's own subs")
    low = high = min(1.0, limit / 2)
    while is_inside(high) and high < 1e9:
        high *= 2
    while not is_inside(low):
        if (low := low / 2) < 1e-9:
            raise Declined("the load is too near 1 for Pollaczek's integral")
    while high > 1.05 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if is_inside(middle) else (low, middle)
    return low


class Line:
    """`phi(z, w)` has w for z in the exponentials of its `delays`. It aims at so many `bits`."""

    def __init__(self, phi: Function, delays: Sequence[fmpq], theta: float, bits: int) -> None:
        self.phi, self.middle, self.depth = phi, arb(theta / 2), bits * LN2
        self.span = common_span(map(abs, delays))
        self.degree = int((max([*delays, 0]) - min([*delays, 0])) / self.span) if delays else 0
        self.step = arb(2 * math.pi * 0.45 * theta / self.depth)

    def _value(self, z: acb) -> acb:
        checkpoint()
        return -(-ball(self.phi(z, z))).log1p()

    def _is_negligible(self, z: acb, weight: acb) -> bool:
        return weight.is_finite() and magnitude(weight.mid() / z) < -self.depth / LN2 - 4

    def _over_waves(self, z: acb, count: int) -> list[acb]:
        turn = 2 * arb.pi() / (count * self.span) if self.span else arb(0)
        return [ball(self.phi(z, acb(self.middle, k * turn))) for k in range(count)]

    def _size(self, z: acb) -> float:
        """About the logarithm of the largest phi, in bits."""
        return max(map(magnitude, self._over_waves(z, 4 * self.degree + 1)))

    def _mean(self, z: acb) -> acb:
        """The powers of phi that count have fewer waves than there are points."""
        powers = math.ceil(self.depth / LN2 / max(-self._size(z), 1)) if self.degree else 0
        values = self._over_waves(z, self.degree * powers + 1)
        return -sum((-value).log1p() for value in values) / len(values)

    def rule(self) -> Rule:
        """For any g whose singularities lie on the real axis, left of the strip."""
        start, spread = 4 * float(self.middle), math.sqrt(self.depth)
        while not self._size(acb(self.middle, start)) < -2:
            if (start := 2 * start) > _MOST_POINTS * self.step:
                raise Declined("the transforms fall too slowly for Pollaczek's integral")
        width = arb(
            max(
                2 * spread / float(self.span) if self.span else 0,
                start / spread,
                spread * float(self.step) / 2,
            )
        )
        centre = start + spread * width
        count = int(float((centre + spread * width) / self.step))
        if count > _MOST_POINTS or self.degree > _MOST_POINTS / 2000:
            raise Declined("the load is too high, or the kinks too close, for Pollaczek's integral")
        rule = []
        for k in range(count):
            z = acb(self.middle, k * self.step)
            kept = ((z.imag - centre) / width).erfc() / 2
            rule.append((z, self._value(z) * kept * self.step / (1 if k else 2)))
        step, u = arb(2.5 / self.depth), arb(-math.asinh(spread))
        while (v := u + (u - 4).exp()) < _FARTHEST:
            checkpoint()
            z = acb(self.middle, centre + width * v.sinh())
            left_out = (-v.sinh()).erfc() / 2 if v < 4 else 1
            weight = step * width * v.cosh() * (1 + (u - 4).exp()) * left_out
            rule.append((z, self._mean(z) * weight))
            if v > 3 and self._is_negligible(*rule[-1]):
                return rule
            u += step
        raise Declined("Pollaczek's integral does not settle, as at a kink that a transform hides")

    def fan(self, angle: float, reach: float) -> Rule:
        """For a phi with no waves. The heights grow by a ratio, and beyond `reach` ever faster.

        No singularity of F or of g may lie within this `angle` of the line, as it is seen from 0.
        """
        step, bend = arb(2 * math.pi * angle / self.depth), math.asinh(reach / float(self.middle)) + 5
        rule: Rule = []
        for k in range(_MOST_POINTS):
            rise, fall = (k * step - bend).exp(), (-k * step - bend).exp()
            v = k * step + rise - fall
            z = acb(self.middle, self.middle * v.sinh())
            rule.append(
                (z, self._value(z) * self.middle * v.cosh() * (1 + rise + fall) * step / (1 if k else 2))
            )
            if rise > 1 and self._is_negligible(*rule[-1]):
                return rule
        raise Declined("Pollaczek's integral does not settle, as where both laws are nearly constant")


class Integrals:
    """Of one rule, with the kernels 1/(z + s)**power. The lower half of the line has the conjugates."""

    def __init__(self, rule: Rule) -> None:
        self.rule = rule
        self.pairs = [
            (acb(weight.real), acb(weight.imag * z.imag), acb(z.imag * z.imag)) for z, weight in rule
        ]

    def at(self, s: acb, power: int) -> acb:
        """The power is 1 unless s is real."""
        if s.imag.is_zero():
            return acb(sum(weight / (z + s) ** power for z, weight in self.rule).real / arb.pi())
        shifted = s + self.rule[0][0].real
        square = shifted**2
        return sum((a * shifted + b) / (square + height) for a, b, height in self.pairs) / arb.pi()
