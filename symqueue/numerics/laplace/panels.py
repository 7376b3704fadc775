"""A function on [0, oo) as a tree of panels, each with the two forms of its share of a Laplace transform.

Where |s| times the width is small, that share is exp(-s centre) times a series in s, with the panel's moments
as coefficients. Otherwise the function is a polynomial on the panel, and integration by parts leaves a
polynomial in 1/s at each end. Sizes and errors are binary logarithms, in floats.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from flint import acb, acb_mat, acb_poly, acb_series, arb, fmpq

from symqueue.numerics.core.balls import Function, Value, ball, log2, magnitude, power_of_two, real, sign
from symqueue.numerics.core.precision import checkpoint, working_bits
from symqueue.numerics.integration.chebyshev import Interpolant, degree_for
from symqueue.numerics.integration.quadrature import quadrature_rule
from symqueue.numerics.laplace.samples import moment_polynomial, taylor_length

PHASE = 16  # the most that |s| times half the width may be, for the moments to serve
_MOST_HALVINGS = 3  # empirical: a panel that is still no polynomial then has a singular end


@dataclass
class Source:
    """The function, its kinks between two points, and the places of its narrow peaks."""

    function: Function
    kinks: Callable[[Value, Value], list[Value]]
    marks: Sequence[arb]
    bits: int
    finest: Value = None  # the panels from 0 are halved down to this width

    @cached_property
    def length(self) -> int:
        return taylor_length(PHASE, self.bits)

    @property
    def exact_bits(self) -> int:
        """For arithmetic on the polynomials, which cancels."""
        return 2 * self.bits + 4 * PHASE


@dataclass(frozen=True)
class Moments:
    """The integral of exp(-s (x - centre)) f(x), as a series in s."""

    series: acb_poly
    size: float
    error: float


def added(*sizes: float) -> float:
    top = max(sizes, default=-math.inf)
    return top if math.isinf(top) else top + math.log2(sum(2 ** (size - top) for size in sizes))


@lru_cache(maxsize=8)
def _moments_of_powers(length: int, count: int, bits: int) -> acb_mat:
    """The integrals over [-1, 1] of u**(j + k)."""
    with working_bits(bits):
        integrals = [acb(fmpq(0 if n % 2 else 2, n + 1)) for n in range(length + count)]
        rows = [integrals[k : k + count] for k in range(length)]
        return acb_mat(rows)


@lru_cache(maxsize=8)
def _factorials(count: int) -> list[int]:
    return [math.factorial(k) for k in range(count)]


class Panel:
    def __init__(self, source: Source, low: Value, high: Value, halvings: int = 0) -> None:
        self.source, self.low, self.high, self.halvings = source, low, high, halvings
        with working_bits(source.exact_bits):
            self.centre, self.half = real((low + high) / 2), real((high - low) / 2)
        self.log_width = log2(self.half) + 1
        self.first: Panel | None = None  # the left half, if it was built before this one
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
            is_at_kink = self.low != 0 and self.kinks
            middle = self.kinks[len(self.kinks) // 2] if is_at_kink else (self.low + self.high) / 2
        halvings = 0 if is_at_kink or self.low == 0 else self.halvings + 1
        return Panel(source, self.low, middle, halvings), Panel(source, middle, self.high, halvings)

    @cached_property
    def rough_size(self) -> float:
        """From a few values, with one just after each kink and one at each peak."""
        with working_bits(self.source.exact_bits):
            places = [real(x) + self.half / 2**20 for x in (self.low, *self.kinks[:64])]
            places += [*self.marks, self.centre, self.centre + self.half * 0.999]
        with working_bits(self.source.bits):
            return max(magnitude(self.source.function(acb(x.mid()))) for x in places) + self.log_width

    @cached_property
    def fit(self) -> Interpolant:
        source = self.source
        with working_bits(source.bits + 8):
            return Interpolant(source.function, self.low, self.high, degree_for(source.bits), self.marks)

    @cached_property
    def size(self) -> float:
        return log2(self.fit.size) + self.log_width

    @cached_property
    def error(self) -> float:
        """Of the polynomial, integrated over the panel."""
        if self.size == -math.inf and self.fit.error.is_zero():
            return -math.inf
        return added(log2(self.fit.error + self.fit.noise) + self.log_width, self.size - self.source.bits)

    def is_polynomial(self, allowed: float) -> bool:
        """Whether the interpolant is within the error allowed, or within the noise of the values."""
        if self.kinks or not math.isfinite(self.size):
            return not self.kinks and self.error == -math.inf
        return log2(self.fit.error) <= max(allowed - self.log_width, log2(self.fit.noise) + 2)

    @cached_property
    def _powers(self) -> list[acb]:
        with working_bits(self.source.bits):
            return self.fit.powers(self.fit.size * power_of_two(-self.source.bits - 2))

    @cached_property
    def ends(self) -> list[acb_poly]:
        """At each end, the sum of the k-th derivative times w**(k + 1), where w = 1/s."""
        with working_bits(self.source.exact_bits + 2 * len(self._powers)):
            inside, ends = acb_poly(self._powers), []
            for side in (-1, 1):
                taylor = inside(acb_poly([side, 1]))(acb_poly([0, 1 / self.half])).coeffs()
                pairs = zip(taylor, _factorials(degree_for(self.source.bits)), strict=False)
                ends.append(acb_poly([0, *(c * factorial for c, factorial in pairs)]))
            return ends

    def moments(self, allowed: float) -> Moments:
        """With about the absolute error allowed, or to the full precision on the panel's own scale."""
        known = self._moments
        if known is None or (allowed < known[0] - 8 and allowed < known[1].error - 8):
            checkpoint()
            known = self._moments = allowed, self._fresh_moments(allowed)
        return known[1]

    def _fresh_moments(self, allowed: float) -> Moments:
        source = self.source
        if self.low == 0 and (self.first is not None or sign(self.high - source.finest) == 1):
            return self._merged(allowed)
        if self.kinks and self.low != 0 and len(self.kinks) < 16:
            return self._merged(allowed)
        if not self.kinks and self.is_polynomial(max(allowed, self.size - source.bits + 6)):
            return self._of_polynomial()
        if self.low != 0 and not self.kinks and self.halvings < _MOST_HALVINGS:
            return self._merged(allowed)
        return self._by_quadrature(allowed)

    def _of_polynomial(self) -> Moments:
        source, count = self.source, degree_for(self.source.bits)
        if self.error == -math.inf:
            return Moments(acb_poly([]), -math.inf, -math.inf)
        with working_bits(source.exact_bits):
            powers = acb_mat(count, 1, self._powers + [acb(0)] * (count - len(self._powers)))
            integrals = (_moments_of_powers(source.length, count, source.exact_bits) * powers).entries()
            series = acb_poly([c / f for c, f in zip(integrals, _factorials(source.length), strict=True)])
            return Moments(series(acb_poly([0, -self.half])) * self.half, self.size, self.error)

    def _merged(self, allowed: float) -> Moments:
        source, series, size, error = self.source, acb_poly([]), -math.inf, -math.inf
        for child in self.children:
            part = child.moments(max(allowed, size - source.bits + 4))
            with working_bits(source.exact_bits):
                shift = acb_series([0, self.centre - child.centre], prec=source.length).exp()
                series += (part.series * acb_poly(shift.coeffs())).truncate(source.length)
            size, error = added(size, part.size), added(error, part.error)
        return Moments(series, size, error)

    def _by_quadrature(self, allowed: float) -> Moments:
        source = self.source
        # The rule must resolve f times the fastest oscillation that it will meet.
        frequency = PHASE / self.half

        def wave(x: arb) -> acb:
            return acb(0, (x - self.centre) * frequency).exp()

        inner = sorted([*self.kinks, *self.marks], key=lambda x: real(x).mid())
        with working_bits(source.bits + 8):
            rule = quadrature_rule(
                lambda x: ball(source.function(x)) * wave(x.real),
                [self.low, *inner, self.high],
                power_of_two(allowed + source.bits),
                phase=PHASE,
            )
        with working_bits(source.bits + 3 * PHASE // 2 + 32):
            weights, error = [], rule.error
            for x, value in rule.samples:
                weight = value / wave(x)
                # Radii go into one error term: inside the series they would grow by exp(PHASE).
                error += weight.rad()
                weights.append(
                    (self.centre - x, acb(weight.real.mid()) if weight.imag.contains(0) else weight.mid())
                )
            size = log2(rule.size())
            return Moments(
                moment_polynomial(weights, source.length), size, added(log2(error), size - source.bits)
            )
