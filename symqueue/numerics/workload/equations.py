"""Two Volterra equations, solved with a polynomial on each cell of a lattice that holds the kinks.

Both solutions are sums of convolution powers with positive terms, which doubling adds up in a few steps.
"""

import math

from flint import arb, fmpq

from symqueue.numerics.core.balls import Function, power_of_two
from symqueue.numerics.core.precision import Declined
from symqueue.numerics.workload.measures import Grid, Measure

_MOST_DOUBLINGS = 40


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
    halvings = max(0, math.ceil(math.log2(float(total) + 1))) + 6
    share, terms = power_of_two(-halvings), 1
    while not (total * share) ** terms / math.factorial(terms) < power_of_two(-grid.bits):
        terms += 1
    law = grid.nothing
    for k in range(terms - 1, 0, -1):
        law = grid.added(grid.nothing, grid.scaled(grid.convolved(law, jumps), share / k))
    law = grid.scaled(law, (-total * share).exp())
    for _ in range(halvings):
        law = grid.convolved(law, law)
    return law, grid.error * (4 / share + total)
