"""A function on [0, oo) as a tree of panels, each with the two forms of its share of a Laplace transform.

Where |s| times the width is small, that share is exp(-s centre) times a series in s, with the panel's moments
as coefficients. Otherwise the function is a polynomial on the panel, and integration by parts leaves a
polynomial in 1/s at each end. Sizes and errors are binary logarithms, in floats.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from operator import mul

from flint import acb, acb_poly, acb_series, arb, ctx, fmpq

from symqueue.numerics.core.balls import (
    Function,
    Value,
    ball,
    is_exact_zero,
    log2,
    magnitude,
    power_of_two,
    real,
)
from symqueue.numerics.core.columns import over
from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import checkpoint, current_job, working_bits
from symqueue.numerics.integration.chebyshev import Interpolant, degree_for
from symqueue.numerics.integration.quadrature import quadrature_rule, rule_for_a_line
from symqueue.numerics.laplace.samples import moment_polynomial, taylor_length

PHASE = 16  # the most that |s| times half the width may be, for the moments to serve
_SPARE_OCTAVES = 2  # a series also serves a larger s, which a longer line will ask for
_MOST_HALVINGS = 3  # empirical: a panel that is still no polynomial then has a singular end


@dataclass
class Source:
    """The function, its kinks between two points, and the places of its narrow peaks."""

    function: Function
    kinks: Callable[[Value, Value], list[Value]]
    marks: Sequence[arb]
    bits: int

    @property
    def exact_bits(self) -> int:
        """The precision for arithmetic on the polynomials, which cancels."""
        return 2 * self.bits + 4 * PHASE


@dataclass(frozen=True)
class Moments:
    """The integral of exp(-s (x - centre)) f(x), as a series in s that serves up to |s| = 2**octave."""

    series: acb_poly
    octave: float
    size: float
    error: float


def added(*sizes: float) -> float:
    top = max(sizes, default=-math.inf)
    return top if math.isinf(top) else top + math.log2(sum(2 ** (size - top) for size in sizes))


@exact_cache(8)
def _integrals_of_powers(count: int, bits: int) -> acb_poly:
    """Over [-1, 1]."""
    with working_bits(bits):
        return acb_poly([acb(fmpq(0 if n % 2 else 2, n + 1)) for n in range(count)])


def _scaled(coefficients: Sequence[acb], ratios: Iterable[arb]) -> list[acb]:
    """Each times the product of the ratios up to its own."""
    return list(map(mul, coefficients, accumulate(ratios, mul)))


class Panel:
    def __init__(self, source: Source, low: Value, high: Value, halvings: int = 0) -> None:
        self.source, self.low, self.high, self.halvings = source, low, high, halvings
        with working_bits(source.exact_bits):
            self.centre, self.half = real((low + high) / 2), real((high - low) / 2)
        self.log_width = log2(self.half) + 1
        self.first: Panel | None = None  # the left half, if it was built before this one
        self._fit: Fit | None = None
        self._moments: tuple[float, Moments] | None = None

    @cached_property
    def kinks(self) -> list[Value]:
        return self.source.kinks(self.low, self.high)

    @cached_property
    def marks(self) -> list[arb]:
        return [mark for mark in self.source.marks if self.low < mark < self.high]

    @cached_property
    def children(self) -> tuple["Panel", "Panel"]:
        source = self.source
        with working_bits(source.exact_bits):
            if self.first is not None:
                return self.first, Panel(source, self.first.high, self.high)
            is_at_kink = not is_exact_zero(self.low) and self.kinks
            middle = self.kinks[len(self.kinks) // 2] if is_at_kink else (self.low + self.high) / 2
        halvings = 0 if is_at_kink else self.halvings + 1
        return Panel(source, self.low, middle, halvings), Panel(
            source, middle, self.high, halvings * (not is_exact_zero(self.low))
        )

    @cached_property
    def _probes(self) -> list[acb]:
        """A few values, with one just after each kink and one at each peak."""
        with working_bits(self.source.exact_bits):
            places = [real(x) + self.half / 2**20 for x in (self.low, *self.kinks[:64])]
            places += [*self.marks, self.centre, self.centre + self.half * 0.999]
        with working_bits(self.source.bits):
            return list(map(ball, over(self.source.function, [acb(x.mid()) for x in places])))

    @cached_property
    def rough_size(self) -> float:
        return max(map(magnitude, self._probes)) + self.log_width

    def fitted(self, allowed: float) -> "Fit":
        """A polynomial that may be within the error allowed. A panel that weighs little needs few bits."""
        source = self.source
        with working_bits(source.bits):
            change = max(magnitude(value - self._probes[0]) for value in self._probes) + self.log_width
        wanted = change - allowed + 8
        count = degree_for(source.bits)
        if wanted < source.bits:
            count = min(count, 8 * math.ceil(degree_for(math.ceil(max(wanted, 0))) / 8))
        if self._fit is None or (
            len(self._fit.interpolant.points) < count and not self._fit.is_within(allowed)
        ):
            with working_bits(source.bits + 8):
                self._fit = Fit(self, Interpolant(source.function, self.low, self.high, count, self.marks))
        return self._fit

    def moments(self, allowed: float, octave: int) -> Moments:
        """The moments, to about the absolute error allowed or to full precision on the panel's scale."""
        known = self._moments
        if known is None or octave > known[1].octave or allowed < min(known[0], known[1].error) - 8:
            checkpoint()
            known = self._moments = allowed, self._fresh_moments(allowed, octave)
        return known[1]

    def _reach(self, octave: int) -> tuple[float, int]:
        """The octave that a new series serves, with some room, and its length."""
        reach = min(octave + _SPARE_OCTAVES, math.log2(PHASE) + 1 - self.log_width + 1e-9)
        return reach, taylor_length(2 ** max(reach + self.log_width - 1, -200), self.source.bits)

    def _fresh_moments(self, allowed: float, octave: int) -> Moments:
        # A formula may be undefined at a probe, as a shifted log-normal tail is at its start.
        sizes = (magnitude(value) + self.log_width for value in self._probes if value.is_finite())
        allowed = max(allowed, max(sizes, default=-math.inf) - self.source.bits)
        if self.first is not None or 0 < len(self.kinks) < 16:
            return self._merged(allowed, octave)
        is_narrow = self.log_width + octave + _SPARE_OCTAVES <= 2  # so that no rule has to follow exp(-s x)
        if not self.kinks and not (is_exact_zero(self.low) and self.halvings % 3):
            fit = self.fitted(allowed)
            if fit.is_within(allowed + 6):
                return fit.moments(*self._reach(octave))
        if is_exact_zero(self.low):
            is_halved = self._is_flat(allowed)
        else:
            is_halved = not self.kinks and self.halvings < _MOST_HALVINGS
        return (
            self._merged(allowed, octave)
            if is_halved or not is_narrow
            else self._by_quadrature(allowed, octave)
        )

    def _is_flat(self, allowed: float) -> bool:
        """Whether the function is a polynomial just after 0, as a log-normal tail is, so that halving ends
        soon.
        """
        source, depth = self.source, max(24, self.source.bits // 6)
        with working_bits(source.bits + 8):
            near = Interpolant(source.function, fmpq(0), self.high / 2**depth, source.bits // (depth - 4) + 5)
            return self.halvings < 2 * depth and log2(near.error) + self.log_width - depth < allowed

    def _merged(self, allowed: float, octave: int) -> Moments:
        source, size, error = self.source, -math.inf, -math.inf
        reach, length = self._reach(octave)
        series = acb_series([], prec=length)
        phase = 2 ** max(reach + self.log_width - 1, 0)  # the terms of a shift grow like its exponential
        for child in self.children:
            part = child.moments(max(allowed, size - source.bits + 4), octave)
            with working_bits(source.bits + 32 + 4 * phase):
                shift = acb_series([0, self.centre - child.centre], prec=length).exp()
                series += acb_series(part.series, prec=length) * shift
            reach, size, error = min(reach, part.octave), added(size, part.size), added(error, part.error)
        return Moments(acb_poly(series.coeffs()), reach, size, error)

    def _by_quadrature(self, allowed: float, octave: int) -> Moments:
        source, (reach, length) = self.source, self._reach(octave)
        frequency = power_of_two(reach)

        def wave(x: arb) -> acb:
            """The rule must resolve f times the fastest change that it will meet."""
            return acb((x - self.centre) * frequency).exp()

        inner = sorted([*self.kinks, *self.marks], key=lambda x: real(x).mid())
        with working_bits(source.bits + 8):
            integrand, scale = (
                lambda x: ball(source.function(x)) * wave(x.real),
                power_of_two(allowed + source.bits),
            )
            is_plain = current_job().is_on_line and not inner
            rule = rule_for_a_line(integrand, self.low, self.high, scale) if is_plain else None
            rule = rule or quadrature_rule(integrand, [self.low, *inner, self.high], scale)
        with working_bits(source.bits + 32):
            weights, error = [], rule.error
            for x, value in rule.samples:
                weight = value / wave(x)
                error += weight.rad()
                weights.append(
                    (self.centre - x, acb(weight.real.mid()) if weight.imag.contains(0) else weight.mid())
                )
            size = log2(rule.size())
            return Moments(
                moment_polynomial(weights, length), reach, size, added(log2(error), size - source.bits)
            )


class Fit:
    """The polynomial of a panel, with the integrals over it of its modulus and of its error."""

    def __init__(self, panel: Panel, interpolant: Interpolant) -> None:
        self.panel, self.interpolant, self.bits = panel, interpolant, panel.source.bits
        self.size = log2(interpolant.size) + panel.log_width
        self.error = added(
            log2(interpolant.error + interpolant.noise) + panel.log_width, self.size - self.bits
        )

    def is_within(self, allowed: float) -> bool:
        """Whether the fit is within the error allowed, or within the noise of the values."""
        limit = max(allowed - self.panel.log_width, log2(self.interpolant.noise) + 2)
        return self.size < math.inf and log2(self.interpolant.error) <= limit

    @cached_property
    def _powers(self) -> list[acb]:
        with working_bits(self.bits):
            return self.interpolant.powers(self.interpolant.size * power_of_two(-self.bits - 2))

    @cached_property
    def ends(self) -> list[acb_poly]:
        """At each end, the sum of the k-th derivative times w**(k + 1), where w = 1/s."""
        with working_bits(self.panel.source.exact_bits + 2 * len(self._powers)):
            inside, half = acb_poly(self._powers), self.panel.half
            ratios = [arb(1), *(k / half for k in range(1, inside.length()))]
            return [acb_poly([0, *_scaled(inside(acb_poly([side, 1])).coeffs(), ratios)]) for side in (-1, 1)]

    def moments(self, octave: float, length: int) -> Moments:
        if self.error == -math.inf:
            return Moments(acb_poly([]), math.inf, -math.inf, -math.inf)
        count, half, most = len(self._powers), self.panel.half, taylor_length(PHASE + 1, self.bits) + 4
        with working_bits(self.panel.source.exact_bits):
            table = _integrals_of_powers(most + degree_for(self.bits), ctx.prec).truncate(length + count)
            integrals = (
                (acb_poly(self._powers[::-1]) * table).right_shift(count - 1).truncate(length).coeffs()
            )
            series = _scaled(integrals, [half, *(half / -k for k in range(1, min(length, most)))])
            return Moments(acb_poly(series), octave, self.size, self.error)
