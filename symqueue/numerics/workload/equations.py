"""Two Volterra equations, solved with a polynomial on each cell of a lattice that holds the kinks.

Both solutions are sums of convolution powers with positive terms, which doubling adds up in a few steps.
"""

import math
from dataclasses import replace

from flint import arb, fmpq, fmpz_poly

from symqueue.numerics.core.balls import Function, power_of_two
from symqueue.numerics.core.precision import Declined
from symqueue.numerics.workload.measures import Grid, Measure

_MOST_DOUBLINGS = 40
_SPARE_HALVINGS = 2  # empirical: they balance the terms of the series against the squarings


def renewal_density(grid: Grid, kernel: Function, stop: fmpq) -> tuple[Measure, arb]:
    """u = f + f * u for a positive kernel f, and a bound on its error in total variation.

    It is the product of (1 + f)(1 + f**2)(1 + f**4) ..., less the 1.
    """
    total = power = grid.measure([], kernel, stop)
    for doublings in range(1, _MOST_DOUBLINGS):
        total = grid.added(total, grid.convolved(total, power))
        power = grid.convolved(power, power)
        if not power.rows:
            return total, grid.error * (doublings + 1) * 2**doublings * (
                1 + total.up_to(grid.cells - 1, fmpq(1))
            )
    raise Declined("the renewal equation has too many renewals by this time")


def compound_poisson(grid: Grid, tail: Function, stop: fmpq) -> tuple[Measure, arb]:
    """The law of a sum of Poisson jumps, of which tail(v) exceed v in the mean, and the same bound.

    A short series gives the law for a small share of the jumps, and squaring gives it for all.
    """
    jumps, total = grid.from_tail(tail, stop)
    # Atoms alone convolve far more quickly, and they are most of the jumps.
    sudden, spread = replace(jumps, first=0, rows=[]), replace(jumps, atoms=fmpz_poly())
    laws = (_exponential(grid, part, part.up_to(grid.cells - 1, fmpq(1))) for part in (spread, sudden))
    law = grid.convolved(*laws)
    beyond = total - jumps.up_to(grid.cells - 1, fmpq(1))
    return grid.scaled(law, (-beyond).exp()), grid.error * (2 + total) * 2 ** (_SPARE_HALVINGS + 4)


def _exponential(grid: Grid, jumps: Measure, total: arb) -> Measure:
    """The compound Poisson law of these jumps.

    The series is in blocks of powers (Paterson and Stockmeyer).
    """
    halvings = math.ceil(math.log2(abs(float(total)) + 1)) + _SPARE_HALVINGS
    share, terms = power_of_two(-halvings), 1
    while not abs(total * share) ** terms / math.factorial(terms) < power_of_two(-grid.bits):
        terms += 1
    powers, block = [grid.nothing, grid.scaled(jumps, share)], max(math.isqrt(terms), 1)
    while len(powers) <= block:
        powers.append(grid.convolved(powers[-1], powers[1]))
    law = grid.scaled(grid.nothing, arb(0))
    for first in reversed(range(0, terms, block)):
        law = grid.convolved(law, powers[block])
        for k in range(first, min(first + block, terms)):
            law = grid.added(law, grid.scaled(powers[k - first], (-total * share).exp() / math.factorial(k)))
    for _ in range(halvings):
        law = grid.convolved(law, law)
    return law
