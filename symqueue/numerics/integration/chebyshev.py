"""The polynomial through a function's values at Chebyshev's points of an interval."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache

from flint import acb, acb_mat, acb_poly, arb, ctx, fmpq, fmpz_poly

from symqueue.numerics.core.balls import Function, Value, ball, largest, power_of_two, real, widen
from symqueue.numerics.core.precision import checkpoint, working_bits


@lru_cache(maxsize=16)
def _cosines(count: int, bits: int) -> tuple[list[arb], acb_mat]:
    """The points, and the matrix from the values there to the coefficients."""
    with working_bits(bits):
        table = [arb.cos_pi_fmpq(fmpq(k, 2 * count)) for k in range(4 * count)]
        shares = [acb(2 * value / count).mid() for value in table]
        rows = [[shares[j * (2 * k + 1) % (4 * count)] for k in range(count)] for j in range(1, count)]
        return table[1 : 2 * count : 2], acb_mat([[acb(fmpq(1, count)).mid()] * count, *rows])


@lru_cache(maxsize=16)
def to_powers(count: int) -> acb_mat:
    """The exact matrix from Chebyshev's coefficients to those of the powers."""
    columns = [fmpz_poly.chebyshev_t(j) for j in range(count)]
    return acb_mat([[column[k] for column in columns] for k in range(count)])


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
        points, matrix = _cosines(count, -(-bits // 32) * 32 + 32)
        with working_bits(2 * bits):
            self.centre, self.half = real((low + high) / 2), real((high - low) / 2)
            self.points = [(self.centre + self.half * u).mid() for u in points]
            edge = 1 - power_of_two(8 - bits)
            checks = [edge, -edge, *((mark - self.centre) / self.half for mark in marks)]
            places = [(self.centre + self.half * u).mid() for u in checks]
        checkpoint()
        self.values = [ball(function(acb(x))) for x in self.points]
        self.size = largest(value.abs_upper() for value in self.values)
        self.noise = 4 * largest(value.rad() for value in self.values)
        self.error, self.coefficients = arb.pos_inf(), []
        if not self.size.is_finite():
            return
        with working_bits(bits + 16):
            column = matrix * acb_mat(count, 1, [value.mid() for value in self.values])
        self.coefficients = [c.mid() for c in column.entries()]
        errors = [2 * sum(c.abs_upper() for c in self.coefficients[-3:])]
        if errors[0] < self.size / 2**16:  # otherwise it has failed already
            for u, x in zip(checks, places, strict=True):
                value = ball(function(acb(x)))
                if value.is_finite():
                    errors.append((value - self._at(u.mid())).abs_lower())
        self.error = largest(errors)

    def _at(self, u: arb) -> acb:
        """Clenshaw's recurrence. Its radii would grow, although its errors do not."""
        last = before = acb(0)
        twice = 2 * u
        for c in self.coefficients[:0:-1]:
            last, before = c + twice * last - before, last
        return (self.coefficients[0] + u * last - before).mid()

    def powers(self, negligible: arb) -> list[acb]:
        """The exact coefficients of the powers of u, without the last terms that add up to `negligible`."""
        kept, dropped = list(self.coefficients), arb(0)
        while len(kept) > 1 and (dropped := dropped + kept[-1].abs_upper()) < negligible:
            kept.pop()
        count = len(self.coefficients)
        with working_bits(2 * ctx.prec + 2 * count):
            column = to_powers(count) * acb_mat(count, 1, kept + [acb(0)] * (count - len(kept)))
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

    def value(x: acb) -> Value:
        k = bisect_right(starts, x.real) - 1
        if not 0 <= k < len(ends) - 1 or not ends[k] < x.real < ends[k + 1]:
            return function(x)
        if k not in fits:
            with working_bits(ctx.prec + 16):
                fits[k] = fitted(k)
        if (found := fits[k]) is None:
            return function(x)
        fit, poly = found
        return widen(poly((x - fit.centre) / fit.half), 2 * fit.error + fit.noise)

    return value
