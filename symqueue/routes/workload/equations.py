"""A renewal equation, with a polynomial on each cell of a lattice of kinks."""

from flint import arb, fmpq

from symqueue.numerics.core.balls import Function
from symqueue.numerics.core.precision import Declined
from symqueue.routes.workload.measures import Grid, Measure

_MOST_DOUBLINGS = 40


def renewal_density(grid: Grid, kernel: Function, stop: fmpq) -> tuple[Measure, arb]:
    """u = f + f * u for a positive kernel f, and a bound on its error in total variation.

    On the first cell it is the product of (1 + f)(1 + f**2)(1 + f**4) ..., less the 1. If u is known up to a
    time, and r is the part of f + f * u after it, then u + r + r * u holds up to twice that time.
    """
    whole, known = grid.measure([], kernel, stop), 1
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
