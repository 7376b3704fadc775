"""The renewal equation of the M/G/inf busy period, for a service time whose kinks lie on a lattice.

Its kernel is f = lambda S exp(-L), where S is the tail of the service time and L = lambda int S. Time is
counted in cells, and on each cell f is a polynomial in the place u.
"""

from collections.abc import Iterable
from itertools import zip_longest

from flint import acb, acb_poly, arb, arb_poly, arb_series, ctx, fmpq

from symqueue.numerics.core.balls import log2, power_of_two, widen
from symqueue.numerics.core.precision import Declined, checkpoint, working_bits
from symqueue.routes.workload.measures import Grid, Measure, NoPolynomial

_MOST_DOUBLINGS = 40


def kernel_on_cells(slopes: Iterable[arb_poly], bits: int) -> list[arb_poly]:
    """f on each cell, within 2**-bits, from the slope of L there."""
    present, length, negligible, kernel = arb(0), 0, power_of_two(-bits), []
    for slope in slopes:
        checkpoint()
        growth, length = slope.integral(), max(length + 3, 2 * slope.length() + 2)
        while True:
            series = arb_series(slope, prec=length) * arb_series(-growth - present, prec=length).exp()
            terms = series.coeffs()
            while terms and terms[-1].abs_upper() < negligible:
                terms.pop()
            if len(terms) + 3 <= length:
                break
            if (length := length + 8) > 2 * bits:
                raise NoPolynomial("the kernel of the renewal equation falls too steeply within a cell")
        kernel.append(arb_poly(terms))
        present, length = present + growth(1), len(terms)
    return kernel


class KernelTransform:
    """sum_j Q_j(exp(-s)) int_0^1 u**j exp(-s u) du, where Q_j lists the coefficients of u**j in the cells."""

    def __init__(self, kernel: list[arb_poly]) -> None:
        columns = zip_longest(*(poly.coeffs() for poly in kernel), fillvalue=arb(0))
        self.columns = [acb_poly([c.mid() for c in column]) for column in columns]
        self.cells = len(kernel)

    def __call__(self, s: acb) -> acb:
        """For Re s > 0."""
        count, point = len(self.columns), s.mid()
        with working_bits(ctx.prec + 16 + count * max(log2(count / point.abs_lower()), 0)):
            z, moments = (-point).exp().mid(), [-(-point).expm1() / point]
            for j in range(1, count):
                moments.append((j * moments[-1] - z) / point)
        with working_bits(ctx.prec + 16):
            terms = [
                column(z).mid() * moment.mid() for column, moment in zip(self.columns, moments, strict=True)
            ]
        noise = (power_of_two(4 - ctx.prec) + s.rad() * self.cells) / (1 + point.abs_lower() / 4)
        return widen(sum(terms, acb(0)).mid(), noise)


def renewal_density(grid: Grid, whole: Measure) -> tuple[Measure, arb]:
    """u = f + f * u for the `whole` kernel f, and a bound on its error in total variation.

    On the first cell it is the product of (1 + f)(1 + f**2)(1 + f**4) ..., less the 1. If u is known up to a
    time, and r is the part of f + f * u after it, then u + r + r * u holds up to twice that time.
    """
    known = 1
    first = grid.up_to(known)
    total = power = first.between(whole, 0)
    for _ in range(_MOST_DOUBLINGS):
        total = first.added(total, first.convolved(total, power))
        if not (power := first.convolved(power, power)).rows:
            break
    else:
        raise Declined("the renewal equation has too many renewals in one cell")
    while known < grid.cells:
        part = grid.up_to(min(2 * known, grid.cells))
        latest = part.between(total, known - whole.first - len(whole.rows) - 1)
        rest = part.between(part.added(part.between(whole, 0), part.convolved(whole, latest)), known)
        total, known = part.added(part.added(total, rest), part.convolved(rest, total)), part.cells
    return total, grid.error * 64 * known.bit_length() * (1 + total.up_to(grid.cells - 1, fmpq(1))) ** 2
