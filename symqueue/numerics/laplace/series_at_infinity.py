"""Inversion through the expansion of a transform at infinity, which is a power series in time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from flint import acb, acb_poly, arb, ctx, fmpq

from symqueue.numerics.core.balls import (
    Function,
    Value,
    ball,
    is_exact_zero,
    largest,
    log2,
    magnitude,
    radius,
)
from symqueue.numerics.core.precision import Declined, checkpoint, tolerance, working_bits
from symqueue.numerics.core.series import Laurent

_HIGHEST_DEGREE = 1024  # a cap on a polynomial that stands in for a piece


class AtInfinity(Laurent):
    """s as x**-root. A function that has no series may be replaced, up to `horizon`, to `goal` bits."""

    __slots__ = ("goal", "horizon", "root")

    def __init__(self, length: int, root: int, horizon: fmpq, goal: int) -> None:
        super().__init__(acb_poly([1]), -root, length)
        self.root, self.horizon, self.goal = root, horizon, goal

    def transform_of(self, coefficients: Sequence[acb]) -> Laurent:
        """The transform of the sum of c_k t**(k / root)."""
        scaled = [c * g for c, g in zip(coefficients, _gammas(self.root, self.length), strict=False)]
        return Laurent.of(scaled, self.length, self.root)


def _gammas(root: int, count: int) -> list[arb]:
    """Gamma(1 + k / root) for k below `count`."""
    values = [arb(fmpq(root + k, root)).gamma() for k in range(root)]
    for k in range(root, count):
        values.append(values[k - root] * k / root)
    return values


def interpolant(function: Function, stop: arb, goal: int) -> list[acb]:
    """The coefficients of a polynomial that is near `function` on [0, stop].

    The error is 2**-goal of the function's size near 0, however much it grows later.
    """
    with working_bits(64):
        sizes = [magnitude(function(acb((stop * k).mid()))) for k in (2**-10, 2**-6, 0.1, 0.3, 0.6, 1)]
    if not max(sizes) - max(sizes[:3]) < 4 * _HIGHEST_DEGREE:
        raise Declined("a piece of the function has no polynomial approximation")
    bits, count, behind = goal + int(max(sizes) - max(sizes[:3])) + 16, 32, 0.0
    while count <= _HIGHEST_DEGREE:
        with working_bits(bits + 16):
            angles = [acb(fmpq(2 * k + 1, 2 * count)) for k in range(count)]
            values = [ball(function((stop * (1 + angle.cos_pi()) / 2).mid())) for angle in angles]
            spectrum = acb.dft(values + values[::-1])
            series = [(spectrum[k] * acb(fmpq(-k, 2 * count)).exp_pi_i()).real / count for k in range(count)]
            depth = max(map(magnitude, series)) - max(map(magnitude, series[-4:]))
        if not all(value.is_finite() and value.imag.contains(0) for value in values):
            break
        if depth > bits - 8:
            floor = max(map(magnitude, series)) - bits
            return _monomials(
                series[: max(k for k, c in enumerate(series) if magnitude(c) > floor) + 1], stop, bits
            )
        # The coefficients of an analytic function fall geometrically: twice as many fall twice as far.
        if count >= 128 and depth < 1.5 * behind:
            break
        count, behind = 2 * count, depth
    raise Declined("a piece of the function has no polynomial approximation")


def _monomials(chebyshev: Sequence[arb], stop: arb, bits: int) -> list[acb]:
    with working_bits(bits + 3 * len(chebyshev)):
        x, later, latest = acb_poly([-1, 2 / stop]), acb_poly(), acb_poly()
        for c in reversed(chebyshev[1:]):
            checkpoint()
            later, latest = 2 * x * later - latest + acb(c.mid()), later
        return [c.mid() for c in (x * later - latest + acb(chebyshev[0].mid() / 2)).coeffs()]


@dataclass(frozen=True)
class _Term:
    """The inverse of one term as a series in t**(1/root), with its last terms kept apart as a check."""

    series: acb_poly
    last: Sequence[tuple[int, arb]]

    @classmethod
    def of(cls, expansion: Value, root: int) -> "_Term":
        """The polynomial part of the expansion stands for impulses, and is dropped."""
        if not isinstance(expansion, Laurent):
            return cls(acb_poly(), ())
        if any(not expansion[k].contains(0) for k in range(expansion.valuation, root) if k % root):
            raise Declined("the inverse is unbounded just after a delay")
        count = expansion.order - root
        series = [expansion[root + k] / g for k, g in zip(range(count), _gammas(root, count), strict=False)]
        start = max(0, count - max(8 * root, expansion.length // 8))
        return cls(
            acb_poly(series),
            [(k, series[k].abs_upper()) for k in range(start, count) if not is_exact_zero(series[k])],
        )


@dataclass(frozen=True)
class TimeSeries:
    """The inverses of a transform's delayed terms, and the precision that their sum needs."""

    terms: dict[int, _Term]
    root: int
    bits: int

    def at(self, elapsed: Callable[[int], arb]) -> tuple[acb, arb]:
        """The sum of the terms whose delay has passed, and its truncation error."""
        with working_bits(self.bits):
            total, rest = acb(0), arb(0)
            for steps, term in self.terms.items():
                if not (time := elapsed(steps)) < 0:
                    x = time.root(self.root) if self.root > 1 and not is_exact_zero(time) else time
                    total += term.series(acb(x))
                    rest += 4 * largest(size * x**k for k, size in term.last)
            return total, rest


def is_converged(total: acb, rest: arb) -> bool:
    return bool(rest.upper() <= tolerance(total.abs_upper()).upper())


def time_series(
    expand: Callable[[Laurent], dict[int, Value]],
    first: AtInfinity,
    elapsed: Callable[[int], arb],
    longest: int,
) -> TimeSeries:
    """Lengthen the expansion until it converges, and add the precision that its cancellation takes."""
    length, bits, raises = first.length, ctx.prec + 16, 0
    while length <= longest:
        with working_bits(bits):
            terms = expand(AtInfinity(length, first.root, first.horizon, first.goal))
            series = TimeSeries(
                {k: _Term.of(term, first.root) for k, term in terms.items()}, first.root, bits
            )
        total, rest = series.at(elapsed)
        # A sum that may be zero is judged on the scale of a probability.
        lost = log2(radius(total)) - (0 if total.contains(0) else magnitude(total)) + ctx.prec
        if not is_converged(total, rest):
            length = length * 3 // 2 if rest < abs(total) * 2.0**-8 else 2 * length
        elif lost > 8 and raises < 6 and total.is_finite():
            bits, raises = bits + int(lost) + 32, raises + 1
        else:
            return series
    raise Declined("the series in time converges too slowly")
