"""Pollaczek's (1957) integrals for the maximum W of a walk whose steps are a service less a gap.

With phi(z) = a(z) h(-z) and the mean gap less the mean service m, let L = log((1 - phi) (1 + 1/(m z))). The
second factor makes it vanish at 0 and far out. Up the imaginary axis, or a line a little right of it,

    log E exp(-s W) = (1 / (2 pi i)) int L(z) s / (z (z + s)) dz.

L waves with every delay in the two transforms, and falls only as a power. So a smooth taper leads over from
L to its mean over the waves. What that leaves out adds nothing to the integral, but for a residue at -s.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

from flint import acb, acb_poly, arb, ctx, fmpq

from symqueue.numerics.core.balls import (
    LN2,
    Function,
    Value,
    ball,
    common_span,
    log2,
    magnitude,
    midpoint,
    power_of_two,
    real,
    widen,
)
from symqueue.numerics.core.columns import over
from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import Declined, checkpoint, working_bits
from symqueue.numerics.integration.cauchy import CauchyIntegral
from symqueue.numerics.integration.chebyshev import Interpolant, degree_for, piecewise_polynomial
from symqueue.numerics.integration.pieces import Pieces
from symqueue.numerics.laplace.line import turn

_DISC = acb(arb(0, 1), arb(0, 1))  # it holds every phase of a wave
_MOST_PANELS, _MOST_PHASES = 2000, 200  # caps: under the taper; and the longest wave over the shortest
_MOST_EXTRA = 100  # a cap on the bits that cancel, for each bit of a table
_PROBE = 48  # octaves
_PANEL = 8  # empirical: radians of the fastest wave in a panel
_DEEPER = 1.8  # a Bromwich line magnifies a cut in the residue by up to this power
TOO_FINE = "the kinks of the two laws are too close for Pollaczek's integral; use rounded samples of both"


@exact_cache(64)
def _roots_of_unity(count: int, bits: int) -> list[acb]:
    with working_bits(bits):
        return [turn(fmpq(k, count)) for k in range(count)]


class Side(NamedTuple):
    """A transform as a `whole`, and `split` into a function of s and of exp(-d s) for each of its `delays`.

    No term has a longer delay than `longest`.
    """

    whole: Function
    split: Function
    delays: Sequence[Value]
    longest: Value

    def bound(self, s: acb) -> arb:
        """On its modulus, whatever the phases of its waves."""
        size = ball(self.split(s, *[_DISC] * len(self.delays))).abs_upper()
        return size.min(arb(1)) if self.delays and size.is_finite() else size if size.is_finite() else arb(1)

    def without_waves(self, s: acb) -> acb:
        return ball(self.split(s, *[fmpq(0)] * len(self.delays)))


class Step:
    """Its moment generating function phi, and L. `inverse_drift` gives 1/m at the working precision."""

    def __init__(self, gaps: Side, service: Side, inverse_drift: Callable[[], Value]) -> None:
        self.gaps, self.service, self.inverse_drift = gaps, service, inverse_drift
        self.is_two_way = bool(gaps.delays and service.delays)
        delays = [*gaps.delays, *service.delays]
        self.fastest = float(real(gaps.longest).max(real(service.longest)))
        if not self.is_two_way:
            self.slowest = min((float(real(delay)) for delay in delays), default=0.0)
            return
        if not all(isinstance(x, fmpq) for x in (*delays, gaps.longest, service.longest)):
            raise Declined("Pollaczek's integral needs the kinks of both laws at rational times")
        self.span = common_span(delays)
        self.slowest, self.degree = float(self.span), int(max(gaps.longest, service.longest) / self.span)
        if self.degree > _MOST_PHASES:
            raise Declined(TOO_FINE)

    def phi(self, z: acb) -> acb:
        return ball(self.gaps.whole(z) * self.service.whole(-z))

    def bound(self, z: acb) -> arb:
        return self.gaps.bound(z) * self.service.bound(-z)

    def _with_drift(self, z: acb) -> acb:
        return (self.inverse_drift() / z).log1p()

    def logarithm(self, z: acb) -> acb:
        """L. Both factors lie right of the axis, so their principal logarithms are continuous."""
        checkpoint()
        return (-self.phi(z)).log1p() + self._with_drift(z)

    def _over_phases(self, z: acb, most_turns: int) -> list[acb]:
        """log(1 - phi) at so many phases that the powers of phi which count do not fold over."""
        powers = math.ceil(ctx.prec / max(-log2(self.bound(z)), 1))
        count = most_turns * self.degree * powers + 1
        roots = _roots_of_unity(count, ctx.prec)

        def side(own: Side, way: int) -> list[Value]:
            steps = [way * int(delay / self.span) for delay in own.delays]
            return over(own.split, -way * z, *([roots[k * n % count] for k in range(count)] for n in steps))

        return [(-a * h).log1p() for a, h in zip(side(self.gaps, -1), side(self.service, 1), strict=True)]

    def mean_logarithm(self, z: acb) -> acb:
        """L without its waves. If they all run one way, no power of phi turns them into a constant."""
        checkpoint()
        if self.is_two_way:
            values = self._over_phases(z, 1)
            return sum(values, acb(0)) / len(values) + self._with_drift(z)
        return (-self.gaps.without_waves(z) * self.service.without_waves(-z)).log1p() + self._with_drift(z)

    def rising_waves(self, z: acb) -> acb:
        """The terms of L with a factor exp(d z) for some d > 0, also left of the axis."""
        if not self.bound(z) < 0.75:
            raise Declined("the transform of the gaps is too large left of the axis for Pollaczek's integral")
        if not self.is_two_way:
            return self.logarithm(z) - self.mean_logarithm(z)
        values = self._over_phases(z, 2)
        harmonics = acb.dft(values)[1 : len(values) // 2 + 1]
        with working_bits(2 * ctx.prec):
            wave = (z * self.span).exp()
        return acb_poly([0, *harmonics])(wave) / len(values)


def strip_width(step: Step, limit: float) -> float:
    """About the positive root of phi = 1, or the `limit` up to which phi is finite."""

    def is_inside(x: float) -> bool:
        return x < limit and bool(0 < real(step.phi(acb(x))) < 1)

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


class _Taper:
    """erfc((y - centre) / width) / 2. It is 1 up to `start` and 0 from `end` on, to so many bits."""

    def __init__(self, step: Step, shift: arb, bits: int) -> None:
        self.depth = bits * LN2
        self.width = 2 * math.sqrt(self.depth) / step.slowest
        self.start = 1 / step.fastest
        rise = self.width * math.sqrt(self.depth * (_DEEPER if step.service.delays else 1))
        while not step.bound(acb(shift, self.start)) < 0.5 or _waves(
            step, shift, self.start + rise / 2, bits
        ):
            self.start *= 2
            if self.start * step.fastest > _PANEL * _MOST_PANELS:
                raise Declined("the transforms fall too slowly for Pollaczek's integral")
        self.centre = self.start + rise
        self.end = self.centre + self.width * math.sqrt(self.depth)
        if self.end * step.fastest > _PANEL * _MOST_PANELS:
            raise Declined(TOO_FINE)

    def left_out(self, height: acb) -> acb:
        return ((self.centre - height) / self.width).erfc() / 2


def _waves(step: Step, shift: arb, height: float, bits: int) -> bool:
    """Whether phi still waves by itself above this height, as for a nearly constant time."""

    def at_fixed_phases(y: acb) -> Value:
        z, sides = acb(shift, y.real), (step.gaps, step.service)
        phases = [[turn(fmpq(k * k, 17)) for k in range(1, len(side.delays) + 1)] for side in sides]
        return step.gaps.split(z, *phases[0]) * step.service.split(-z, *phases[1])

    with working_bits(bits + 48):
        fit = Interpolant(at_fixed_phases, arb(height), arb(2 * height), degree_for(bits) + 8)
        return not fit.error < power_of_two(-bits) + 4 * fit.noise


class Table:
    """(L(z) less a polynomial) / z**power at z = shift + i y, for y > 0. The lower half has the conjugates.

    On the axis, the polynomial is the start of L's series, whose coefficients `taylor` gives.
    """

    def __init__(
        self, step: Step, shift: arb, power: int, taylor: Callable[[], list[Value]], bits: int
    ) -> None:
        self.step, self.shift, self.power, self.taylor, self.bits = step, shift, power, taylor, bits
        self.taper = _Taper(step, shift, bits) if step.slowest else None
        self.panel = fmpq(2) ** round(math.log2(_PANEL / step.fastest)) if step.slowest else fmpq(0)
        self.integrals: dict[int, CauchyIntegral] = {}  # by precision
        self.extra = 0  # the bits that the latest value lost
        self.pieces = Pieces(self._at, None, self._borders, [], bits)
        if power > 1 and (order := self._order_at_zero()) > 2:
            self.pieces.function = partial(self._flattened, order)
        with working_bits(bits + 16):
            self.area = self.pieces.integral()

    def _borders(self, low: Value, high: Value | None) -> list[Value]:
        if self.taper is None or high is None:
            return []
        first, last = (int((midpoint(x) / self.panel).floor()) for x in (low, high))
        return [
            k * self.panel for k in range(first + 1, min(last, int(self.taper.end / float(self.panel))) + 1)
        ]

    @cached_property
    def _mean(self) -> Function:
        """Under the taper, where it is needed at very many heights."""
        assert self.taper is not None
        octaves = math.ceil(math.log2(self.taper.end / self.taper.start))
        ends = [midpoint(arb(self.taper.start)) * 2**k for k in range(octaves + 1)]

        def mean(y: acb) -> acb:
            return self.step.mean_logarithm(acb(self.shift, y.real))

        return piecewise_polynomial(mean, ends, fmpq(0)) if self.step.is_two_way else mean

    def _blended(self, z: acb) -> acb:
        taper, y = self.taper, acb(z.imag)
        if taper is None or z.imag < taper.start:
            return self.step.logarithm(z)
        if z.imag > taper.end:
            return self.step.mean_logarithm(z)
        whole = self.step.logarithm(z)
        with working_bits(self.bits + 16):
            return whole + (self._mean(y) - whole) * taper.left_out(y)

    def _at(self, y: acb) -> acb:
        """Near 0 the terms cancel, and far out a transform may, so the precision rises as it must."""
        z, bits = acb(self.shift, y.real).mid(), ctx.prec
        while True:
            with working_bits(bits + self.extra):
                known = sum(term * z**k for k, term in enumerate(self.taylor()))
                value = (self._blended(z) - known) / z**self.power
                value = value if self.power == 1 else acb(value.real)
            spare = value.rel_accuracy_bits() - bits + 16
            is_weightless = magnitude(value.rad() * y) < self.pieces.size - self.bits - 16
            if spare >= 0 or is_weightless or self.extra > _MOST_EXTRA * self.bits:
                self.extra -= min(64 * (max(spare, 0) // 96), self.extra)
                return +value
            self.extra += 64 * math.ceil(min(-spare, bits + self.extra) / 64)

    def _order_at_zero(self) -> int:
        """If a moment only just exists, the integrand starts about as y**(1/order - 1)."""
        with working_bits(32):
            near, nearer = (log2(abs(self._at(acb(power_of_two(-k))))) for k in (_PROBE, 2 * _PROBE))
        self.extra, exponent = 0, 1 - (nearer - near) / _PROBE
        return math.ceil(1 / max(exponent, 1 / _PROBE)) if math.isfinite(exponent) else 1

    def _flattened(self, order: int, u: acb) -> acb:
        """The integrand in u, where y is about u**order near 0, and about u far out."""
        with working_bits(2 * ctx.prec):
            share = (u / (1 + u)) ** (order - 1)
            y = (u * share).mid()
        return self._at(y) * share * (1 + (order - 1) / (1 + u))

    @cached_property
    def error(self) -> arb:
        return self.area.rad()

    def log_transform(self, s: acb) -> acb:
        """log E exp(-s W) for Re s > 0 and the power 1, without the table's `error`."""
        if ctx.prec not in self.integrals:
            self.integrals[ctx.prec] = CauchyIntegral([fit for *_, fit in self.pieces.fits], self.bits)
        with working_bits(2 * ctx.prec):
            pole = acb(0, 1) * (s + self.shift)
            mirrored = -pole.conjugate()
        (upper, lost), (lower, _) = self.integrals[ctx.prec](pole), self.integrals[ctx.prec](mirrored)
        total = widen(acb(0, 1) * upper + (acb(0, 1) * lower).conjugate(), 2 * lost)
        return s * total / (2 * arb.pi()) + self._residue(s)

    def _residue(self, s: acb) -> acb:
        """That of the rising waves which the taper leaves out. So far right of the axis they have died."""
        taper, slowest = self.taper, self.step.slowest
        if taper is None or not self.step.service.delays or not abs(s.imag) > taper.start:
            return acb(0)
        if s.imag < 0:
            return self._residue(s.conjugate(exact=True)).conjugate()
        if (s.real + self.shift) * slowest > 2 * taper.depth:
            return acb(0)
        share = taper.left_out(acb(0, -1) * (s + self.shift))
        if magnitude(share) - float(s.real) * slowest / LN2 < -_DEEPER * self.bits:
            return acb(0)
        return -share * self.step.rising_waves(-s)
