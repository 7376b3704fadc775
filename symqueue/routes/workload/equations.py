"""A renewal equation and a compound Poisson law, with a polynomial on each cell of a lattice of kinks.

Both are sums of convolution powers with positive terms, which doubling adds up in a few steps.
"""

import math
from dataclasses import replace
from itertools import accumulate
from operator import mul, sub

from flint import arb, fmpq, fmpz_poly

from symqueue.numerics.core.balls import LN2, Function, largest, power_of_two
from symqueue.numerics.core.precision import Declined, working_bits
from symqueue.routes.workload.measures import Grid, Measure

_MOST_DOUBLINGS = 40
_SPARE_HALVINGS = 2  # empirical: they balance the terms of the series against the squarings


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


class CompoundPoisson:
    """The sum of Poisson jumps, of which tail(v) exceed v in the mean, and none exceeds `stop`.

    It is C + A: the jumps from a density, and those from atoms. The two laws are kept apart, since atoms are
    most of the jumps and convolve far more quickly, even with the further bits that a far tail needs.
    """

    def __init__(self, grid: Grid, tail: Function, stop: fmpq) -> None:
        self.grid = grid
        jumps, total = grid.from_tail(tail, stop)
        self.sudden, spread = jumps.atoms, replace(jumps, atoms=fmpz_poly())
        self.spread = _exponential(grid, spread, spread.up_to(grid.cells - 1, fmpq(1)))
        is_whole = stop < grid.cells * grid.span
        self.beyond = arb(0) if is_whole else total - jumps.up_to(grid.cells - 1, fmpq(1))
        self.error = grid.error * (2 + total) * 2 ** (_SPARE_HALVINGS + 4)
        self._atoms: tuple[Grid, fmpz_poly] | None = None

    def _depth(self, cell: int) -> int:
        """The bits by which Chernoff's bound puts a tail of A, at this cell, below 1."""
        unit = power_of_two(-self.grid.bits)
        rates = [(k, float(mass * unit)) for k, mass in enumerate(self.sudden.coeffs()) if mass]
        tilts = (side * 1.3**k / max(self.sudden.degree(), 1) for k in range(-24, 8) for side in (1, -1))
        nats = max(tilt * cell - sum(rate * math.expm1(tilt * k) for k, rate in rates) for tilt in tilts)
        return min(math.ceil(nats / LN2), 4 * self.grid.bits)

    def _law_of_atoms(self, cell: int) -> tuple[Grid, fmpz_poly]:
        """P(A = k) for every cell k, and the grid of its fixed point."""
        more = max(self._depth(cell) - 8, 0)
        if self._atoms is None or self._atoms[0].bits < self.grid.bits + more - 8:
            grid = Grid(self.grid.span, self.grid.cells, self.grid.bits + more)
            jumps = Measure(self.sudden * 2 ** (grid.bits - self.grid.bits), 0, [], grid.bits)
            with working_bits(grid.bits + 32):
                self._atoms = grid, _exponential(grid, jumps, jumps.up_to(grid.cells - 1, fmpq(1))).atoms
        return self._atoms

    def _near(self, cell: int, is_tail: bool, is_density: bool) -> tuple[list[arb], arb]:
        """P(A <= k), P(A > k) or P(A = k) for k = cell, cell - 1, ..., as far as C reaches, and their
        error.
        """
        grid, masses = self._law_of_atoms(cell)
        count = self.spread.first + len(self.spread.rows) + 1
        lowest = max(cell - count + 1, 0)
        window = masses.truncate(cell + 1).right_shift(lowest).coeffs()
        window += [0] * (cell + 1 - lowest - len(window))
        if not is_density:
            window = list(accumulate(window, initial=masses.truncate(lowest)(1)))[1:]
        window = window[::-1] + [0] * (count - len(window))
        unit = power_of_two(-grid.bits)
        values = [((1 << grid.bits) - below if is_tail else below) * unit for below in window]
        return values, grid.error * (2 + self.sudden(1) * power_of_two(-self.grid.bits)) * 2**_SPARE_HALVINGS

    def density(self, x: fmpq) -> tuple[arb, arb]:
        """The density of C + A from the right, and its error."""
        (cell, place), spread = self.grid.place(x), self.spread
        masses, error = self._near(cell, is_tail=False, is_density=True)
        value = sum(map(mul, spread.densities(place), masses[spread.first :]), arb(0))
        slope = 2 * (spread.size + 2) ** 2 / self.grid.span  # Markov's inequality for a polynomial
        return value * (-self.beyond).exp() / self.grid.span, (self.error * largest(masses) + error) * slope

    def chance(self, x: fmpq, is_tail: bool) -> tuple[arb, arb]:
        """P(C + A <= x), or the tail beyond x, and its error."""
        (cell, place), spread = self.grid.place(x), self.spread
        chances, error = self._near(cell, is_tail, is_density=False)
        # The part of a cell of C that lies after the place leaves one cell fewer to A.
        before, whole, first = spread.masses(place), spread.masses(fmpq(1)), spread.first
        value = spread.atoms[0] * power_of_two(-spread.bits) * chances[0]
        value += sum(map(mul, before, chances[first:]), arb(0))
        value += sum(map(mul, map(sub, whole, before), chances[first + 1 :]), arb(0))
        kept = (-self.beyond).exp()
        if is_tail and first + len(spread.rows) >= self.grid.cells:  # C itself may pass the last cell
            value += 1 - spread.up_to(self.grid.cells - 1, fmpq(1))
        return value * kept + (1 - kept) * int(is_tail), self.error * max(chances[0], chances[-1]) + error


def _exponential(grid: Grid, jumps: Measure, total: arb) -> Measure:
    """The compound Poisson law of these jumps.

    A short series in blocks of powers (Paterson and Stockmeyer) gives it for a small share of the jumps, and
    squaring gives it for all.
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
