"""The Laplace transform of t**q S(t), where S is the tail of a log-normal X, by the trapezoidal rule.

It is E g(log(s X)) / s**(q + 1), where g(v) is the lower incomplete gamma function of q + 1 and exp(v). That
mean is the integral of g against a normal density whose centre is w = log(s) + mu, also for a complex w. On
equally spaced points it is a polynomial in exp(step w / sigma**2), so one table serves many s. The error
falls like exp(-2 pi d / step), since g is bounded where |Im v| <= d < pi / 2.
"""

import math

from flint import acb, acb_poly, arb, ctx, fmpq

from symqueue.numerics.core.balls import LN2, power_of_two, widen
from symqueue.numerics.core.columns import Column
from symqueue.numerics.core.memo import Memo
from symqueue.numerics.core.precision import checkpoint, current_job, working_bits
from symqueue.numerics.laplace.segments import Segments

_STRIP = 1.4  # d; there g is at most 6**(q + 1) times its value on the axis
_MOST_LOST, _MOST_POINTS = 128, 4000  # caps: the bits that the terms cancel, and their number
_TABLES_KEPT = 256


class LogNormalTransform:
    """For sigma > 0 and a whole q >= 0, at the precision at which it is made."""

    def __init__(self, mu: arb, sigma: arb, q: fmpq) -> None:
        self.mu, self.sigma, self.power, self.bits = mu, sigma, int(q) + 1, ctx.prec
        self.spread = spread = float(sigma)
        lost, nats = (math.pi / 2 / spread) ** 2 / 2, (self.bits + 4) * LN2
        self.working = self.bits + math.ceil(lost / LN2) + 24
        wide = nats + self.power * math.log(6) + ((_STRIP + math.pi / 2) / spread) ** 2 / 2
        self.step = fmpq(math.floor(2**20 * 2 * math.pi * _STRIP / wide), 2**20)
        self.reach = spread * math.sqrt(2 * (nats + lost)) + 1
        is_short = 2 * self.reach + self.power * spread**2 < _MOST_POINTS * float(self.step)
        self.applies_on_axis = is_short and q.q == 1 and q >= 0  # where panels are slower still
        self.applies = self.applies_on_axis and lost < _MOST_LOST * LN2
        self.tables = Memo(_TABLES_KEPT)  # by the whole number nearest to Re w
        self.segments = Segments(self, lambda s, _: [self(s)], lambda _: [fmpq(0)])
        # The integrals of t**q S(t) and of t times that.
        self.areas = [(n * mu + (n * sigma) ** 2 / 2).exp() / n for n in (self.power, self.power + 1)]

    def _table(self, centre: int) -> tuple[arb, acb_poly]:
        """The first point, less the centre, and the weighted values from there on."""
        checkpoint()
        last = math.ceil((self.reach + self.power * self.spread**2) / float(self.step))
        offsets = [arb(k * self.step) for k in range(-math.ceil(self.reach / float(self.step)), last + 1)]
        factor, width = self.step / (self.sigma * (2 * arb.pi()).sqrt()), -2 * self.sigma**2

        def g(x: arb) -> arb:
            if x > 2 * self.working + 8 * self.power:
                return arb.fac_ui(self.power - 1)
            return -(-x).expm1() if self.power == 1 else x.gamma_lower(self.power)

        terms = [g((centre + v).exp().mid()) * (v * v / width).exp() * factor for v in offsets]
        return offsets[0], acb_poly([term.mid() for term in terms])

    def over(self, points: Column) -> Column:
        is_plain = self.applies and all(s.real > 0 and s.rel_accuracy_bits() > self.bits - 16 for s in points)
        return (
            self.segments.over(points) if is_plain and current_job().is_on_line else list(map(self, points))
        )

    def __call__(self, s: acb) -> acb | None:
        """None where it does not apply."""
        applies = self.applies_on_axis if s.real.is_zero() else self.applies and s.real > 0
        if not (applies and s.rel_accuracy_bits() > 32):
            return None
        with working_bits(self.working + 16):
            point = s.mid()
            w = point.log() + self.mu
            if not abs(centre := round(float(w.real))) < 2**16:
                return None
            (first, poly), w = self.tables.get(centre, lambda: self._table(centre)), w - centre
            slope, inverse = w / self.sigma**2, 1 / point
            total = poly((slope * self.step).exp().mid()).mid() * (slope * (first - w / 2)).exp()
            value = (total * inverse**self.power).mid()
        near = inverse.abs_upper()
        size = self.areas[0].min(near**self.power * math.factorial(self.power - 1))
        # On a path that is turned by sigma, S grows by less than 2.
        steep = 2 * math.factorial(self.power) * (near / math.sin(min(self.spread, 1))) ** (self.power + 1)
        return widen(value, size * power_of_two(-self.bits) + s.rad() * self.areas[1].min(steep))
