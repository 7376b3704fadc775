"""The polynomial through a function's values at Chebyshev's points of an interval."""

import math
from bisect import bisect_right
from collections.abc import Sequence

from flint import acb, acb_mat, acb_poly, arb, ctx, fmpq, fmpz_mat, fmpz_poly

from symqueue.numerics.core.balls import Function, Value, ball, largest, power_of_two, real, widen
from symqueue.numerics.core.columns import Column, WithColumns, over
from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import checkpoint, working_bits

_LARGEST_MATRIX = 96  # beyond it, a fast transform and a recurrence spare the memory


@exact_cache(16)
def _cosines(count: int, bits: int) -> list[arb]:
    """cos(k pi / (2 count)). The odd ones up to pi are the points."""
    with working_bits(bits):
        return [arb.cos_pi_fmpq(fmpq(k, 2 * count)) for k in range(4 * count)]


@exact_cache(16)
def _from_values(count: int, bits: int) -> acb_mat:
    with working_bits(bits):
        shares = [acb(2 * value / count).mid() for value in _cosines(count, bits)]
    turns = shares * (count // 2 + 1)  # row j takes the odd multiples of j
    return acb_mat([shares[:1] * count, *(turns[j : 2 * count * j : 2 * j] for j in range(1, count))])


def _coefficients(values: list[acb], bits: int) -> list[acb]:
    """The cosine transform."""
    count = len(values)
    if count <= _LARGEST_MATRIX:
        first, *rest = (_from_values(count, bits) * acb_mat(count, 1, values)).entries()
    else:
        waves = acb.dft([*values, *reversed(values)])[:count]
        first, *rest = (wave * acb(fmpq(-j, 2 * count)).exp_pi_i() / count for j, wave in enumerate(waves))
    is_real = all(value.imag.is_zero() for value in values)
    return [acb(c.real.mid()) if is_real else c.mid() for c in (first / 2, *rest)]


@exact_cache(16)
def _to_powers(count: int) -> acb_mat:
    columns = [[*fmpz_poly.chebyshev_t(j).coeffs(), *[0] * (count - 1 - j)] for j in range(count)]
    return acb_mat(fmpz_mat(columns).transpose())


def _clenshaw(coefficients: Sequence[acb], u: Value) -> Value:
    last = before = u * 0
    twice = 2 * u
    for c in coefficients[:0:-1]:
        last, before = c + twice * last - before, last
    return coefficients[0] + u * last - before


def degree_for(bits: int) -> int:
    """Enough for a function that is singular at 0, on an interval from x to 2 x."""
    return math.ceil(bits / 2.54) + 4


class Interpolant:
    """f(centre + half u) as the sum of `coefficients[j]` T_j(u), with an estimate of the largest `error`.

    The estimate is from the last coefficients, and from the values beside both ends and at the `marks`.
    """

    def __init__(
        self, function: Function, low: Value, high: Value, count: int, marks: Sequence[arb] = ()
    ) -> None:
        bits = ctx.prec
        rounded = -(-(bits + 12) // 64) * 64  # so that all the fits of one value share their tables
        points = _cosines(count, rounded)[1 : 2 * count : 2]
        with working_bits(2 * bits):
            self.centre, self.half = real((low + high) / 2), real((high - low) / 2)
            self.points = [(self.centre + self.half * u).mid() for u in points]
            edge = 1 - power_of_two(8 - bits)
            checks = [edge, -edge, *((mark - self.centre) / self.half for mark in marks)]
            places = [(self.centre + self.half * u).mid() for u in checks]
        checkpoint()
        values = list(map(ball, over(function, list(map(acb, self.points + places)))))
        self.values = values[:count]
        self.size = largest(value.abs_upper() for value in self.values)
        self.noise = 4 * largest(value.rad() for value in self.values)
        self.error, self.coefficients = arb.pos_inf(), []
        if not self.size.is_finite():
            return
        with working_bits(bits + 16):
            self.coefficients = _coefficients([value.mid() for value in self.values], rounded)
        errors = [2 * sum(c.abs_upper() for c in self.coefficients[-3:])]
        for u, value in zip(checks, values[count:], strict=True):
            if value.is_finite():
                # The radii of the recurrence would grow, although its errors do not.
                errors.append((value - _clenshaw(self.coefficients, acb(u.mid())).mid()).abs_lower())
        self.error = largest(errors)

    def powers(self, negligible: arb) -> list[acb]:
        """The exact coefficients of the powers of u, without the last terms that add up to `negligible`."""
        kept, dropped = list(self.coefficients), arb(0)
        while len(kept) > 1 and (dropped := dropped + kept[-1].abs_upper()) < negligible:
            kept.pop()
        count = len(self.coefficients)
        with working_bits(2 * ctx.prec + 2 * count):
            if count > _LARGEST_MATRIX:
                return [c.mid() for c in _clenshaw(kept, acb_poly([0, 1])).coeffs()]
            column = _to_powers(count) * acb_mat(count, 1, kept + [acb(0)] * (count - len(kept)))
        return [c.mid() for c in column.entries()[: len(kept)]]


def piecewise_polynomial(function: Function, ends: Sequence[Value], shortest: fmpq) -> Function:
    """A costly function, with a polynomial in its place between those `ends` where one has all its bits."""
    starts, fits = [real(end).mid() for end in ends], {}

    def fitted(k: int) -> tuple[Interpolant, acb_poly] | None:
        low, high = ends[k], ends[k + 1]
        fit = Interpolant(function, low, high, degree_for(ctx.prec)) if real(high - low) > shortest else None
        if fit is None or not fit.error < 16 * fit.noise + fit.size * power_of_two(8 - ctx.prec):
            return None
        return fit, acb_poly(fit.powers(fit.error))

    def piece_of(x: acb) -> tuple[Interpolant, acb_poly] | None:
        k = bisect_right(starts, x.real) - 1
        if not 0 <= k < len(ends) - 1 or not ends[k] < x.real < ends[k + 1]:
            return None
        if k not in fits:
            with working_bits(ctx.prec + 16):
                fits[k] = fitted(k)
        return fits[k]

    def values(points: Column) -> Column:
        found, last = (piece_of(end(points, key=lambda x: x.real.mid())) for end in (min, max))
        if found is not last:
            return [values([x])[0] for x in points]
        if found is None:
            return over(function, points)
        fit, poly = found
        error = widen(acb(0), 2 * fit.error + fit.noise)
        return [poly((x - fit.centre) / fit.half) + error for x in points]

    return WithColumns(lambda x: values([x])[0], values)
