"""The Laplace transform of a function, from one set of panels that serves every s.

All the s of about one size and one real part share a plan: a few polynomials, each with a delay. So a value
costs a handful of operations however fast exp(-s x) oscillates, and so does a derivative.
"""

import math
from collections.abc import Callable, Sequence
from copy import copy

from flint import acb, acb_poly, arb, ctx, fmpq

from symqueue.numerics.core.balls import (
    LN2,
    Function,
    Value,
    ball,
    fingerprint,
    is_exact_zero,
    log2,
    magnitude,
    midpoint,
    power_of_two,
    real,
    sign,
    unknown,
    widen,
)
from symqueue.numerics.core.columns import Column, WithColumns, over
from symqueue.numerics.core.precision import Declined, checkpoint, current_job, estimated, working_bits
from symqueue.numerics.core.series import Laurent
from symqueue.numerics.integration.pieces import Pieces
from symqueue.numerics.integration.quadrature import quadrature_rule
from symqueue.numerics.laplace.panels import PHASE, Fit, Panel, Source, added
from symqueue.numerics.laplace.real_axis import smooth_taylor
from symqueue.numerics.laplace.samples import moment_polynomial
from symqueue.numerics.laplace.segments import Segments
from symqueue.numerics.laplace.tabulated import TabulatedTransform

_MOST_PANELS = 4000  # a cap on the panels of one plan
_MOST_OCTAVES = 400  # a cap on the doublings of the range
_FEW_PARTS, _OCTAVES_SHARED = 12, 4  # empirical: a plan of so few parts serves so many lower octaves
_WIDE_OCTAVES = 7  # empirical: log2 of |s| times the place, from which a term may be negligible
_SPARE_BITS = 12  # of the working precision, which every caller adds as a guard
_HIGHEST_ORDER = 48  # empirical: a longer Taylor series off the axis loses more bits than it is worth
_FAR = 2**36  # the ratio of |s| to Re s from which a line asks only for the jumps
_DIVERGES = "a Laplace integral converges too slowly, or diverges, at this s"

Part = tuple[arb, acb_poly]  # exp(-s position) times a polynomial


class _Plan:
    """The transform for 2**(octave - 1) <= |s| <= 2**octave and Re s >= `decay`."""

    def __init__(self, owner: "_AtPrecision", octave: int, decay: arb) -> None:
        self.owner, self.octave, self.decay, self.bits = owner, octave, decay, owner.source.bits
        self.series: list[Part] = []  # in s
        self.ends: list[tuple[Value, acb_poly]] = []  # in 1/s
        self.size = self.error = self.slope = -math.inf
        self.start: Value = None  # where the function first differs from 0
        self.visited = 0
        self._survey()
        self._settle(octave)

    def _settle(self, octave: int) -> None:
        """Keep the terms, and find the precision, that this octave needs."""
        series, ends = self.series, self.ends
        if math.isfinite(self.size) and self.decay > 0:
            series = [(place, self._shortened(place, poly, octave)) for place, poly in series]
            ends = [(place, self._shortened(place, poly, 1 - octave)) for place, poly in ends]
            ends = [(place, poly) for place, poly in ends if not self._is_negligible(place, poly, octave)]
        self.working = self._precision(ends, octave)
        with working_bits(self.working):
            ends = [(real(place), poly + 0) for place, poly in ends]
            self.derivatives = [([(place, poly + 0) for place, poly in series], ends)]

    def lowered(self, octave: int) -> "_Plan | None":
        """The same panels for a lower octave, where more bits make up for what the ends cancel."""
        if len(self.series) + len(self.ends) > _FEW_PARTS or not (
            self.decay > 0 and math.isfinite(self.size)
        ):
            return None
        plan = copy(self)
        plan._settle(octave)
        return plan if plan.working <= self.owner.source.exact_bits else None

    def _damping(self, panel: Panel) -> float:
        return -float(self.decay * (panel.low if self.decay >= 0 else panel.high)) / LN2

    def _survey(self) -> None:
        owner = self.owner
        panel, quiet = owner.head(math.floor(math.log2(2 * PHASE)) - self.octave), 0
        level = round(log2(real(panel.high)))
        for _ in range(_MOST_OCTAVES):
            before = self.size
            quiet = 0 if self._visit(panel) or self.size == before == -math.inf else quiet + 1
            if owner.is_last(panel) or self._is_unseen(panel.high) or self.error == math.inf:
                return
            if (quiet >= 2 or self.size == -math.inf) and self._passed(panel.high, quiet):
                return
            level += 1
            panel = owner.head(level).children[1]
        raise Declined(_DIVERGES)

    def _is_unseen(self, position: Value) -> bool:
        return (
            self.owner.transform.truncated and float(self.decay * position) > (self.bits + _SPARE_BITS) * LN2
        )

    def _passed(self, position: Value, quiet: int) -> bool:
        """Whether nothing that matters lies beyond `position`."""
        transform = self.owner.transform
        beyond = [x for x in (*transform.marks, *transform.far_kinks()) if real(x) > position]
        if self.size == -math.inf:
            return not beyond and self.owner.stop is None and self.visited > 64
        with working_bits(64):
            return all(
                log2(abs(transform.function(acb(x)) * x).upper()) - float(self.decay * x) / LN2
                <= self.size - self.bits
                for x in ((real(mark) * 1.001).mid() for mark in beyond)
            )

    def _visit(self, panel: Panel) -> bool:
        """Add the panel's share. False if it is negligible."""
        checkpoint()
        self.visited += 1
        if self.visited > _MOST_PANELS:
            raise Declined(_DIVERGES)
        if self._is_unseen(panel.low) or (
            self.owner.stop is not None and sign(self.owner.stop - panel.low) != 1
        ):
            return False
        damping = self._damping(panel)
        allowed = self.size - self.bits - damping
        if not is_exact_zero(panel.low) and panel.rough_size < allowed - 10:
            self.error = added(self.error, panel.rough_size + damping + 4)
            return False
        if panel.log_width - 1 + self.octave <= math.log2(PHASE) + 1e-9:
            moments = panel.moments(allowed + 4, self.octave)
            self.series += [(panel.centre, moments.series)] if moments.series.length() else []
            self._count(panel, moments.size + damping, moments.error + damping)
            return True
        if not panel.kinks and not self._is_unseen(panel.high * fmpq(4, 5)):
            # An error counts at the end where the damping is least, and the function where its weight lies.
            fit = panel.fitted(allowed)
            weight = self._weight(fit)
            if fit.is_within(max(self.size, weight) - self.bits - damping + 6):
                if fit.error > -math.inf:
                    self._add_end(panel.low, fit.ends[0])
                    self._add_end(panel.high, fit.ends[1], -1)
                    self._count(panel, weight, fit.error + damping)
                return True
        return any([self._visit(child) for child in panel.children])  # noqa: C419 (both must be visited)

    def _weight(self, fit: Fit) -> float:
        pairs = list(zip(fit.interpolant.points, fit.interpolant.values, strict=True))
        sizes = (
            log2(value.abs_upper()) - float(self.decay * x) / LN2 for x, value in [*pairs[::6], pairs[-1]]
        )
        return max(sizes) + min(fit.panel.log_width - 2, -log2(abs(self.decay)))

    def _add_end(self, position: Value, poly: acb_poly, side: int = 1) -> None:
        with working_bits(4 * self.owner.source.exact_bits):
            is_shared = self.ends and self.ends[-1][0] == position
            self.ends.append((position, poly * side + (self.ends.pop()[1] if is_shared else 0)))

    def _count(self, panel: Panel, size: float, error: float) -> None:
        if self.start is None and max(size, error) > -math.inf:
            self.start = panel.low
        self.size, self.error = added(self.size, size), added(self.error, error)
        self.slope = added(self.slope, size + log2(real(panel.high)))

    def _shortened(self, place: Value, poly: acb_poly, octave: int) -> acb_poly:
        """Without the last terms that are negligible at arguments up to 2**octave."""
        damping, length = -float(self.decay * place) / LN2, poly.length()
        allowed = self.size - self.bits - 8 - damping
        with working_bits(32):
            least, ratio = power_of_two(math.floor(allowed) - (length - 1) * octave), power_of_two(octave)
            while length and poly[length - 1].abs_upper() < least:
                length, least = length - 1, least * ratio
        self.error = added(self.error, allowed + damping + math.log2(1 + poly.length() - length))
        return poly.truncate(length)

    def _is_negligible(self, place: Value, poly: acb_poly, octave: int) -> bool:
        """Where two wide panels meet and the function is smooth, the terms are large but cancel."""
        if not poly.length():
            return True
        if log2(real(place)) + octave < _WIDE_OCTAVES:
            return False
        allowed = self.size - self.bits - 4 + float(self.decay * place) / LN2
        with working_bits(self.bits + 64):
            least = max(power_of_two(octave - 1), self.decay)
            sizes = (
                magnitude(poly(1 / (least * way)).mid())
                for way in (acb(1), acb(0, 1), acb(0, -1), acb(0, 1.3))
            )
            if not all(size < allowed - 4 for size in sizes):
                return False
        self.error = added(self.error, self.size - self.bits - 4)
        return True

    def _precision(self, ends: list[tuple[Value, acb_poly]], octave: int) -> int:
        """Enough for the cancellation among the terms."""
        lost = PHASE / LN2 + 16
        with working_bits(32):
            for place, poly in ends if math.isfinite(self.size) else ():
                sizes = (log2(c.abs_upper()) + k * (1 - octave) for k, c in enumerate(poly.coeffs()))
                lost = max(lost, max(sizes, default=0) - float(self.decay * place) / LN2 - self.size + 16)
        return self.bits + math.ceil(lost)

    def _derivative(self, order: int) -> tuple[list[Part], list[Part]]:
        """The parts of the derivative of this order, over its factorial."""
        while len(self.derivatives) <= order:
            (series, ends), k = self.derivatives[-1], acb(fmpq(1, len(self.derivatives)))
            self.derivatives.append(
                (
                    [(place, (poly.derivative() - poly * place) * k) for place, poly in series],
                    [(place, (poly.derivative().left_shift(2) + poly * place) * -k) for place, poly in ends],
                )
            )
        return self.derivatives[order]

    def amplitudes(self, s: acb, delays: Sequence[Value]) -> list[acb]:
        """The A_k in the sum of exp(-s delays[k]) A_k. Each takes the parts from its delay to the next."""
        with working_bits(self.working):
            starts, totals = [real(delay) for delay in delays], [acb(0)] * len(delays)
            for parts, at in zip(self.derivatives[0], (s, (1 / s).mid()), strict=True):
                for place, poly in parts:
                    k = max(sum(not place < start for start in starts) - 1, 0)
                    totals[k] += poly(at) * (s * (starts[k] - place)).exp()
            errors = (power_of_two(self.error) * (self.decay * start).exp() for start in starts)
            return list(map(widen, totals, errors))

    def taylor(self, s: acb, length: int) -> list[acb]:
        if self.error == math.inf or math.isnan(self.error):
            return [unknown()] * length
        with working_bits(self.working):
            point, coefficients = s.mid(), []
            back, inverse = -point, (1 / point).mid()
            delays = [[(back * place).exp() for place, _ in parts] for parts in self.derivatives[0]]
            error = power_of_two(self.error) + s.rad() * power_of_two(self.slope + 2)
            if self.start:
                error *= ((self.decay - point.real) * self.start).exp()
            for order in range(length):
                total = acb(0)
                for parts, factors, at in zip(self._derivative(order), delays, (point, inverse), strict=True):
                    for (_, poly), factor in zip(parts, factors, strict=True):
                        total += poly(at) * factor
                spread = power_of_two(_loss(order, self.bits)) / self.decay**order if order else 1
                coefficients.append(widen(total, error * spread))
            return coefficients


def _is_far(s: acb) -> bool:
    return current_job().is_on_line and s.abs_upper() > _FAR * s.real > 0


def _value_bits() -> int:
    """A Bromwich line has a larger guard, and the first steps of a search need few of their bits."""
    bits = ctx.prec - _SPARE_BITS * (2 if ctx.prec > 128 or current_job().is_on_line else 1)
    return int(min(bits, max(3 * current_job().needed, ctx.prec - 32)))


def _loss(order: int, bits: int) -> float:
    """By how many bits x**order / order! raises what is dropped: the far tail, and the end of each series."""
    return order * math.log2(bits) - math.log2(math.factorial(order))


class _AtPrecision:
    def __init__(self, transform: "NumericTransform", bits: int) -> None:
        self.transform = transform
        with working_bits(bits):
            self.stop = transform.stop()
        self.source = Source(transform.function, self._kinks, transform.marks, bits)
        self.heads: dict[int, Panel] = {}
        self.plans: dict[tuple, _Plan] = {}
        self.lowered: dict[tuple, _Plan | None] = {}
        if self.stop is not None:
            self.source.function = WithColumns(self._before_stop, self._column_before_stop)

    def _before_stop(self, x: acb) -> acb:
        return self.transform.function(x) if x.real < self.stop else acb(0)

    def _column_before_stop(self, points: Column) -> Column:
        is_inside = all(x.real < self.stop for x in points)
        return over(self.transform.function if is_inside else self._before_stop, points)

    def _kinks(self, low: Value, high: Value) -> list[Value]:
        with working_bits(self.source.bits):
            if self.stop is None or sign(high - self.stop) != 1:
                return self.transform.kinks(low, high)
            return [*self.transform.kinks(low, self.stop), self.stop] if sign(self.stop - low) == 1 else []

    def is_last(self, panel: Panel) -> bool:
        return self.stop is not None and sign(panel.high - self.stop) in (0, 1)

    def head(self, level: int) -> Panel:
        """The panel from 0 to 2**level. Each is the left half of the next."""
        if self.stop is not None:
            level = min(level, math.floor(log2(real(self.stop))) + 1)
        if not self.heads:
            self.heads[level] = Panel(self.source, fmpq(0), fmpq(2) ** level)
        while level > (top := max(self.heads)):
            self.heads[top + 1] = Panel(self.source, fmpq(0), fmpq(2) ** (top + 1))
            self.heads[top + 1].first = self.heads[top]
        while level < (bottom := min(self.heads)):
            self.heads[bottom - 1] = self.heads[bottom].children[0]
        return self.heads[level]

    def plan(self, s: acb, is_for_value: bool = False) -> _Plan:
        """Derivatives cancel more than a value does, so they never take the panels of a higher octave."""
        mantissa, exponent = map(int, s.real.lower().man_exp())
        # The real part, rounded down: a cut-off or a growing weight needs it finely, and a decay does not.
        spare = abs(mantissa).bit_length() - (
            1 if mantissa > 0 and not self.transform.truncated else 4 if mantissa > 0 else 12
        )
        mantissa = mantissa >> spare if spare > 0 else mantissa << -spare
        key = math.ceil(log2(s.abs_upper())), mantissa, (exponent + spare) * bool(mantissa)
        if key not in self.plans:
            if is_for_value and (plan := self._from_above(key)):
                return plan
            if len(self.plans) > 256:
                self.plans.clear()
                self.lowered.clear()
            self.plans[key] = _Plan(self, key[0], arb(key[1:]))
        return self.plans[key]

    def _from_above(self, key: tuple) -> _Plan | None:
        if key not in self.lowered:
            above = (self.plans.get((key[0] + k + 1, *key[1:])) for k in range(_OCTAVES_SHARED))
            nearest = next(filter(None, above), None)
            self.lowered[key] = nearest and nearest.lowered(key[0])
        return self.lowered[key]


class NumericTransform:
    """The integral of exp(-s x) f(x) over [0, stop), with None for oo.

    A `truncated` transform stops where exp(-s x) alone is negligible, however f grows: it stands for f on
    the times that one Bromwich line can see.
    """

    def __init__(
        self,
        function: Function,
        stop: Callable[[], Value | None],
        kinks: Callable[[Value, Value | None], list[Value]],
        marks: Sequence[arb],
        truncated: bool,
    ) -> None:
        self.function, self.stop, self.kinks, self.truncated = function, stop, kinks, truncated
        self.marks = sorted(marks)
        self.built: list[_AtPrecision] = []
        self.series: dict[object, tuple[int, list[acb]]] = {}
        self.segments = Segments(self._value, lambda s, at: self._plan(s).amplitudes(s, at), self._delays)
        self.table: TabulatedTransform | None = None
        self.for_series = 0  # the bits that a series last needed beyond those of a value

    def _delays(self, decay: arb) -> list[Value]:
        """0, and the kinks and the end that a line with this real part can see."""
        stop, reach = self.stop(), midpoint(ctx.prec / decay)
        if stop is None or sign(stop - reach) == 1:
            return [fmpq(0), *self.kinks(fmpq(0), reach)]
        return [fmpq(0), *self.kinks(fmpq(0), stop), stop]

    def tabulated(self, bits: int) -> TabulatedTransform:
        """For a function whose values are dear. A finer table serves too."""
        if self.table is None or self.table.pieces.bits < bits:
            self.table = TabulatedTransform(Pieces(self.function, self.stop(), self.kinks, self.marks, bits))
        return self.table

    def far_kinks(self) -> list[Value]:
        return self.kinks(fmpq(0), self.stop())[-64:]

    def _at_precision(self, bits: int, s: acb | None = None) -> _AtPrecision:
        """A finer one is preferred if it has panels for s. A truncated one must end where its line does."""
        for built in self.built:
            if bits <= built.source.bits <= bits + 16:
                return built
            levels = built.heads or [math.inf]
            is_near = s is None or min(levels) - 7 < -log2(s.abs_upper()) < max(levels) - 4
            if not self.truncated and bits <= built.source.bits <= 3 * bits + 64 and is_near:
                return built
        self.built = sorted(
            [*self.built[-9:], _AtPrecision(self, -(-bits // 16) * 16)], key=lambda b: b.source.bits
        )
        return self._at_precision(bits)

    def __call__(self, s: acb) -> acb:
        estimated("a numerical Laplace transform")
        return self._value(s)

    def over(self, points: Column) -> Column:
        estimated("a numerical Laplace transform")
        return self.segments.over(points) if current_job().is_on_line else [self._value(s) for s in points]

    def _value(self, s: acb) -> acb:
        if not s.is_finite() or s.contains(0):
            return unknown()
        if _is_far(s):
            return self._from_jumps(s, s)
        return self._plan(s).taylor(s, 1)[0]

    def _plan(self, s: acb) -> _Plan:
        return self._at_precision(_value_bits() + self.for_series, s).plan(s, is_for_value=True)

    def _from_jumps(self, point: acb, s: Value) -> Value:
        """So far up a line, only the jumps of f and f' count. `s` is the point, or a series about it.

        The ball leaves out what else there is, which the caller sees by going further up.
        """
        total, length, stop = acb(0), (1 / point.abs_upper()).mid(), self.stop()
        for place in self._delays(point.real):
            is_last = stop is not None and not sign(stop - place)
            for side in (-1,) if is_last else (1,) if is_exact_zero(place) else (1, -1):
                near, far = (ball(self.function(acb((place + k * side * length).mid()))) for k in (1, 2))
                value, slope = (2 * near - far).mid(), ((far - near) / (side * length)).mid()
                total += (slope / s + value) * (s * acb(-place)).exp() * side
        return total / s

    def taylor(self, s: acb, length: int) -> list[acb]:
        """The first Taylor coefficients about an s with a positive real part."""
        estimated("a numerical Laplace transform")
        if not s.real > 0 or self.truncated or (length > _HIGHEST_ORDER and not s.imag.is_zero()):
            raise Declined("a numerical transform has no Taylor series of this length here")
        if _is_far(s):
            series = self._from_jumps(s, Laurent.of([s, 1], length))
            return [series[k] for k in range(length)]
        key = fingerprint(s)
        bits, known = self.series.get(key, (0, []))
        if bits < ctx.prec or len(known) < length:
            if len(self.series) > 2048:
                self.series.clear()
            is_alone = s.imag.is_zero() and len(self.series) < 2  # and so no point of a line
            is_smooth = s.imag.is_zero() and length > 2 and self.stop() is None and not self.far_kinks()
            roomy = -(-length // 8) * 8  # a search for a quantile will ask for other lengths
            if is_smooth and (found := smooth_taylor(self.function, s.real, roomy, self.marks)):
                known = found
            elif length > (6 if is_alone else _HIGHEST_ORDER):
                known = self._by_quadrature(s.real, max(length, 2 * len(known), 32))
            else:
                # A search for a quantile will ask for other lengths, which should share the panels.
                most = length if length <= 6 else -(-length // 12) * 12
                spare = _SPARE_BITS * (1 if is_alone else 3)  # a line has more
                bits = ctx.prec + math.ceil(_loss(most - 1, ctx.prec + 4 * most)) - spare
                bits = max(bits, ctx.prec - _SPARE_BITS if is_alone else _value_bits())
                # Values come with series, as in the root beside a coefficient, and should share their panels.
                self.for_series = 0 if is_alone else bits - _value_bits()
                known = self._at_precision(bits).plan(s).taylor(s, most if known else length)
            self.series[key] = ctx.prec, known
        return known[:length]

    def _by_quadrature(self, s: arb, length: int) -> list[acb]:
        """On the real axis the coefficients are integrals against Poisson's masses, and one rule takes them
        all.
        """
        # Uneven weights keep the hump of each mass in their sum, so that the rule has to resolve it.
        humps = acb_poly([acb(1 + k * k * 0.618 % 1) / math.factorial(k) for k in range(length)])
        stop, far = self.stop(), midpoint(length / s)
        inner = [*self.kinks(fmpq(0), stop), *self.marks, *(far / 4**k for k in range(3))]
        inner = sorted((x for x in inner if stop is None or real(x) < stop), key=lambda x: real(x).mid())
        rule = quadrature_rule(
            lambda x: self.function(x) * (-s * x).exp() * humps(s * x), [fmpq(0), *inner, stop]
        )
        series = moment_polynomial([(-x, value / humps(s * x)) for x, value in rule.samples], length)
        return [widen(series[k], rule.error / s**k) for k in range(length)]
