"""Measures up to a horizon, as atoms on a lattice and a polynomial density on each cell.

The convolution of two polynomials on cells is a product of their Laplace transforms, both for the part in
the first cell and, from the other end, for the part in the next. So all cells take two products of long
integer polynomials. Numbers are in fixed point: a convolution with a law never enlarges an absolute error.
"""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate

from flint import arb, arb_mat, arb_poly, fmpq, fmpz, fmpz_mat, fmpz_poly

from symqueue.numerics.core.balls import Function, Value, power_of_two
from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import Declined, checkpoint, working_bits
from symqueue.numerics.integration.chebyshev import Interpolant, degree_for

GUARD_BITS = 24  # of which a dropped coefficient may use up the first half
_DROPPED = 2 ** (GUARD_BITS // 2)
Rows = list[list[fmpz]]  # for each cell, Chebyshev's coefficients of the mass per unit of its width


class NoPolynomial(Declined):
    """The density is no polynomial on some cell."""


@exact_cache(64)
def _chebyshev_rows(count: int) -> fmpz_mat:
    """Row j holds the powers of u in T_j(2 u - 1)."""
    shifted = [fmpz_poly.chebyshev_t(j)(fmpz_poly([-1, 2])) for j in range(count)]
    return fmpz_mat([[poly[k] for k in range(count)] for poly in shifted])


@exact_cache(64)
def _to_derivatives(count: int) -> tuple[fmpz_mat, fmpz_mat]:
    """From Chebyshev's coefficients to the derivatives inwards, at each end of the cell."""
    rows = [[c * math.factorial(k) for k, c in enumerate(row)] for row in _chebyshev_rows(count).tolist()]
    return fmpz_mat(rows), fmpz_mat([[-c for c in row] if j % 2 else row for j, row in enumerate(rows)])


@exact_cache(64)
def _from_derivatives(length: int, count: int) -> tuple[fmpz_mat, fmpz]:
    """The way back, from u**k / k! for k >= 1, with its common denominator."""
    entries, factor = [], fmpz(1)
    for k in range(length, 0, -1):
        entries.append([factor * c for c in _power_in_chebyshev(k)[:count]] + [0] * (count - k - 1))
        factor *= 4 * k
    return fmpz_mat(entries[::-1]), factor


@exact_cache(1024)
def _power_in_chebyshev(k: int) -> list[fmpz]:
    """Of (4 u)**k."""
    return [fmpz.bin_uiui(2 * k, k - j) * (2 if j else 1) for j in range(k + 1)]


def _packed(rows: Rows, stride: int) -> fmpz_poly:
    padding = [fmpz(0)] * (stride - len(rows[0]))
    return fmpz_poly([c for row in rows for c in (*row, *padding)])


def _entries(poly: fmpz_poly, length: int) -> list[fmpz]:
    entries = poly.coeffs()[:length]
    return entries + [fmpz(0)] * (length - len(entries))


def _trimmed(rows: Rows) -> Rows:
    count = len(rows[0])
    while count and all(-_DROPPED < row[count - 1] < _DROPPED for row in rows):
        count -= 1
    return [row[:count] for row in rows] if count else []


@dataclass
class Measure:
    """The density is negligible before the cell `first`, and after the last of its `rows`."""

    atoms: fmpz_poly
    first: int
    rows: Rows
    bits: int
    packed: dict[int, list[fmpz_poly]] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.rows[0]) if self.rows else 0

    @cached_property
    def polynomials(self) -> list[arb_poly]:
        """In the place u in each cell from `first` on, exactly."""
        if not self.rows:
            return []
        powers, unit = self._matrix * _chebyshev_rows(self.size), power_of_two(-self.bits)
        with working_bits(2 * self.bits + 3 * self.size):
            return [arb_poly(row) * unit for row in powers.tolist()]

    def density(self, cell: int) -> arb_poly | None:
        return self.polynomials[cell - self.first] if 0 <= cell - self.first < len(self.rows) else None

    @cached_property
    def _matrix(self) -> fmpz_mat:
        return fmpz_mat(self.rows)

    def steps(self) -> list[fmpz_poly]:
        """For each r, the steps of the r-th derivative at the borders of the cells."""
        starts, ends = ((self._matrix * end).transpose().tolist() for end in _to_derivatives(self.size))
        return [
            (fmpz_poly(start) - (-1) ** r * fmpz_poly(end).left_shift(1)).left_shift(self.first)
            for r, (start, end) in enumerate(zip(starts, ends, strict=True))
        ]

    @cached_property
    def _running(self) -> list[arb]:
        with working_bits(2 * self.bits):
            return list(accumulate((poly.integral()(1) for poly in self.polynomials), initial=arb(0)))

    def up_to(self, cell: int, place: fmpq) -> arb:
        """The mass up to this place in this cell."""
        total = self.atoms.truncate(cell + 1)(1) * power_of_two(-self.bits)
        if self.rows and cell >= self.first:
            total += self._running[min(cell - self.first, len(self.rows))]
            total += 0 if (poly := self.density(cell)) is None else poly.integral()(place)
        return total

    def derivatives(self, stride: int) -> list[fmpz_poly]:
        """At the start and at the end of each cell, packed with this stride."""
        if stride not in self.packed:
            ends = (self._matrix * end for end in _to_derivatives(self.size))
            self.packed = {stride: [_packed(end.tolist(), stride) for end in ends]}
        return self.packed[stride]


def _fixed(value: Value, bits: int) -> fmpz:
    return (arb(value) * power_of_two(bits)).mid().floor().unique_fmpz()


class Grid:
    """The first `cells` cells of width `span`, and the arithmetic of measures on them to so many bits."""

    def __init__(self, span: fmpq, cells: int, bits: int) -> None:
        self.span, self.cells, self.bits = span, cells, bits + GUARD_BITS
        self.nothing = Measure(fmpz_poly([1 << self.bits]), 0, [], self.bits)  # the unit mass at 0
        self._unit, self._sizes = fmpz_poly([1 << self.bits]), {0}

    @property
    def error(self) -> arb:
        """A bound on the total variation that one operation has lost so far, if the fits hold."""
        largest = max(self._sizes)
        return power_of_two(-self.bits) * self.cells * (_DROPPED * (largest + 4) if largest else 1)

    def up_to(self, cells: int) -> "Grid":
        """Its first cells. What is lost on them counts in its own `error`."""
        part = copy(self)
        part.cells = cells
        return part

    def between(self, measure: Measure, first: int) -> Measure:
        """A density on the cells from `first` to the last of this grid."""
        first = max(first, measure.first)
        rows = measure.rows[first - measure.first : max(self.cells - measure.first, 0)]
        return Measure(fmpz_poly(), first, rows, self.bits)

    def place(self, x: fmpq) -> tuple[int, fmpq]:
        cell = int((place := x / self.span).floor())
        return cell, place - cell

    def _made(self, atoms: fmpz_poly, rows: Rows) -> Measure:
        full = [k for k, row in enumerate(rows) if max(row) >= _DROPPED or min(row) <= -_DROPPED]
        if not full:
            return Measure(atoms, 0, [], self.bits)
        made = Measure(atoms, full[0], _trimmed(rows[full[0] : full[-1] + 1]), self.bits)
        self._sizes.add(made.size)
        return made

    def _unpacked(self, packed: fmpz_poly, count: int) -> Rows:
        entries = _entries(packed, min(self.cells, packed.length() // count + 1) * count)
        return [entries[k : k + count] for k in range(0, len(entries), count)]

    def _fits(self, function: Function, stop: fmpq | None) -> Rows:
        """On each cell, for a density that is 0 from `stop` on. Each fit tells the size of the next."""
        rows, most = [], degree_for(self.bits) + 2
        allowed, size = power_of_two(GUARD_BITS // 2 + 2 - self.bits) / self.span, most // 3
        unit = self.span * power_of_two(self.bits)
        for cell in range(self.cells if stop is None else min(self.cells, int((stop / self.span).ceil()))):
            ends = cell * self.span, (cell + 1) * self.span
            while not (fit := Interpolant(function, *ends, size)).error + fit.noise < allowed:
                if size >= most:
                    raise NoPolynomial("a density is not smooth enough between its kinks")
                size = min(size + max(size // 2, 4), most)
            rows.append([(c.real * unit).mid().floor().unique_fmpz() for c in fit.coefficients])
            size = min(max((j for j, c in enumerate(rows[-1]) if abs(c) > _DROPPED), default=0) + 5, most)
        width = max(map(len, rows), default=0)
        return [row + [fmpz(0)] * (width - len(row)) for row in rows]

    def measure(
        self, atoms: Sequence[tuple[fmpq, Value]], density: Function | None, stop: fmpq | None = None
    ) -> Measure:
        with working_bits(self.bits + 16):
            masses = {self.place(point)[0]: _fixed(mass, self.bits) for point, mass in atoms}
            listed = fmpz_poly([masses.get(k, 0) for k in range(min(self.cells, max(masses, default=0) + 1))])
            return self._made(listed, [] if density is None else self._fits(density, stop))

    def from_polynomials(self, densities: Sequence[arb_poly]) -> Measure:
        """From the first cell on, each in the place u and per unit of its width."""
        count = max(1, *(poly.length() for poly in densities))
        with working_bits(self.bits + 32 + 2 * count):
            powers = arb_mat([poly.coeffs() + [0] * (count - poly.length()) for poly in densities])
            change = [[arb((c, self.bits - 2 * k)) for c in _power_in_chebyshev(k)] for k in range(count)]
            rows = powers * arb_mat([row + [0] * (count - len(row)) for row in change])
            fixed = [[c.mid().floor().unique_fmpz() for c in row] for row in rows.tolist()]
        return self._made(fmpz_poly(), fixed)

    def _flat(self, measure: Measure, count: int) -> fmpz_poly:
        return _packed(measure.rows, count).left_shift(measure.first * count) if measure.rows else fmpz_poly()

    def added(self, one: Measure, other: Measure) -> Measure:
        count = max(one.size, other.size, 1)
        return self._made(
            one.atoms + other.atoms, self._unpacked(self._flat(one, count) + self._flat(other, count), count)
        )

    def convolved(self, one: Measure, other: Measure) -> Measure:
        checkpoint()
        atoms = one.atoms.mul_low(other.atoms, self.cells) // self._unit
        if not (one.rows or other.rows):
            return Measure(atoms, 0, [], self.bits)
        # A convolution is at least as smooth as either part.
        count = 2 + max(one.size, other.size * bool(one.atoms))
        while True:
            count += count % 2
            total = self._of_densities(one, other, count) if one.rows and other.rows else fmpz_poly()
            for spread, sudden in ((one, other), (other, one)):
                if spread.rows and sudden.atoms:
                    points = _packed([[c] for c in sudden.atoms.coeffs()], count)
                    total += self._flat(spread, count).mul_low(points, self.cells * count)
            rows = self._unpacked(total // self._unit, count)
            if count > one.size + other.size or all(
                -_DROPPED < c < _DROPPED for row in rows for c in row[-2:]
            ):
                return self._made(atoms, rows)
            count += 4

    def _of_densities(self, one: Measure, other: Measure, count: int) -> fmpz_poly:
        """Packed with `count` coefficients to a cell, and still to be divided by the unit."""
        first, stride = one.first + other.first, one.size + other.size - 1
        cells, total = min(self.cells - first, len(one.rows) + len(other.rows) - 1), fmpz_poly()
        if cells <= 0:
            return total
        back, denominator = _from_derivatives(stride, count)
        for side, (left, right) in enumerate(
            zip(one.derivatives(stride), other.derivatives(stride), strict=True)
        ):
            product = _entries(left.mul_low(right, cells * stride), cells * stride)
            part = fmpz_poly((fmpz_mat(cells, stride, product) * back).entries())
            # Seen from the other end, the odd polynomials change sign.
            total += (part(fmpz_poly([0, -1])) if side else part).left_shift((first + side) * count)
        one.packed = {}
        return total // fmpz_poly([denominator])


class Sums:
    """`sums[n]` is the law of the sum of n draws."""

    def __init__(self, grid: Grid, law: Measure) -> None:
        self.grid, self.law, self.known = grid, law, [grid.nothing, law]

    def __getitem__(self, n: int) -> Measure:
        while (count := len(self.known)) <= n:
            # Longer sums are smoother, and so have polynomials of lower degree.
            part = count // 2 if self.law.rows else 1
            self.known.append(self.grid.convolved(self.known[count - part], self.known[part]))
        return self.known[n]

    @property
    def error(self) -> arb:
        return self.grid.error * len(self.known)
