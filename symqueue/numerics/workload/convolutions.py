"""The laws of the sums of n service times, as atoms on a lattice and a polynomial density on each cell.

The convolution of two polynomials on cells is a product of their Laplace transforms, both for the part in
the first cell and, from the other end, for the part in the next. So all cells take two products of long
integer polynomials. Numbers are in fixed point: a convolution with a law never enlarges an absolute error.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from flint import arb, arb_poly, fmpq, fmpz, fmpz_mat, fmpz_poly

from symqueue.numerics.core.balls import Function, Value, power_of_two
from symqueue.numerics.core.precision import Declined, checkpoint, working_bits
from symqueue.numerics.integration.chebyshev import Interpolant, degree_for

_GUARD_BITS = 24  # of which a dropped coefficient may use up the first half
_DROPPED = 2 ** (_GUARD_BITS // 2)
Rows = list[list[fmpz]]  # for each cell, Chebyshev's coefficients of the mass per unit of its width


class Unresolved(Declined):
    """The density is no polynomial on some cell."""


@lru_cache(maxsize=64)
def _chebyshev_rows(count: int) -> fmpz_mat:
    """Row j holds the powers of u in T_j(2 u - 1)."""
    shifted = [fmpz_poly.chebyshev_t(j)(fmpz_poly([-1, 2])) for j in range(count)]
    return fmpz_mat([[poly[k] for k in range(count)] for poly in shifted])


@lru_cache(maxsize=64)
def _to_derivatives(count: int) -> tuple[fmpz_mat, fmpz_mat]:
    """From Chebyshev's coefficients to the derivatives inwards, at each end of the cell."""
    rows = [[c * math.factorial(k) for k, c in enumerate(row)] for row in _chebyshev_rows(count).tolist()]
    return fmpz_mat(rows), fmpz_mat([[-c for c in row] if j % 2 else row for j, row in enumerate(rows)])


@lru_cache(maxsize=64)
def _from_derivatives(length: int, count: int) -> tuple[fmpz_mat, fmpz]:
    """The way back, from u**k / k! for k >= 1, with its common denominator."""
    entries, factor = [], fmpz(1)
    for k in range(length, 0, -1):
        entries.append([factor * c for c in _power_in_chebyshev(k)[:count]] + [0] * (count - k - 1))
        factor *= 4 * k
    return fmpz_mat(entries[::-1]), factor


@lru_cache(maxsize=1024)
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
class Sum:
    """A law up to the horizon. The density is negligible before the cell `first`."""

    atoms: fmpz_poly
    first: int
    rows: Rows
    bits: int

    @cached_property
    def polynomials(self) -> list[arb_poly]:
        """In the place u in each cell from `first` on, exactly."""
        if not self.rows:
            return []
        powers, unit = fmpz_mat(self.rows) * _chebyshev_rows(len(self.rows[0])), power_of_two(-self.bits)
        with working_bits(2 * self.bits + 3 * len(self.rows[0])):
            return [arb_poly(row) * unit for row in powers.tolist()]

    def density(self, cell: int) -> arb_poly | None:
        return self.polynomials[cell - self.first] if 0 <= cell - self.first < len(self.rows) else None


def _without_empty_cells(atoms: fmpz_poly, first: int, rows: Rows, bits: int) -> Sum:
    full = [k for k, row in enumerate(rows) if not all(-_DROPPED < c < _DROPPED for c in row)]
    return (
        Sum(atoms, first + full[0], _trimmed(rows[full[0] : full[-1] + 1]), bits)
        if full
        else Sum(atoms, 0, [], bits)
    )


def _fixed(value: Value, bits: int) -> fmpz:
    return (arb(value) * power_of_two(bits)).mid().floor().unique_fmpz()


class Convolutions:
    """`sums[n]` is the law of n service times on the first `cells` cells of width `span`."""

    def __init__(
        self, atoms: Sequence[tuple[fmpq, Value]], density: Function | None, span: fmpq, cells: int, bits: int
    ) -> None:
        self.span, self.cells, self.bits = span, cells, bits + _GUARD_BITS
        with working_bits(self.bits + 16):
            masses = {int((point / span).floor()): _fixed(mass, self.bits) for point, mass in atoms}
            listed = fmpz_poly([masses.get(k, 0) for k in range(min(cells, max(masses, default=0) + 1))])
            rows = [] if density is None else self._fitted(density)
        self.service = _without_empty_cells(listed, 0, rows, self.bits)
        self.sums = [Sum(fmpz_poly([1 << self.bits]), 0, [], self.bits), self.service]
        self._factors: dict[int, list[fmpz_poly]] = {}

    def _fitted(self, density: Function) -> Rows:
        rows, count = [], degree_for(self.bits) + 2
        allowed = power_of_two(_GUARD_BITS // 2 + 2 - self.bits) / self.span
        for cell in range(self.cells):
            for size in (count // 2, count):
                fit = Interpolant(density, cell * self.span, (cell + 1) * self.span, size)
                if fit.error + fit.noise < allowed:
                    break
            else:
                raise Unresolved("the density of the service time is not smooth enough between its kinks")
            rows.append(
                [_fixed(c.real * self.span, self.bits) for c in fit.coefficients] + [fmpz(0)] * (count - size)
            )
        return rows

    def __getitem__(self, n: int) -> Sum:
        while len(self.sums) <= n:
            checkpoint()
            self.sums.append(self._next(self.sums[-1]))
        return self.sums[n]

    @property
    def error(self) -> arb:
        """A bound on the total variation by which any sum so far is off, if the fits hold."""
        degree = len(self.service.rows[0]) + 4 if self.service.rows else fmpq(1, _DROPPED)
        return power_of_two(_GUARD_BITS // 2 - self.bits) * len(self.sums) * self.cells * degree / 4

    def _next(self, last: Sum) -> Sum:
        service, unit = self.service, fmpz(1) << self.bits
        atoms = last.atoms.mul_low(service.atoms, self.cells) // fmpz_poly([unit])
        if not service.rows:
            return Sum(atoms, 0, [], self.bits)
        sizes = [len(law.rows[0]) if law.rows else 0 for law in (last, service)]
        count = max(sizes[0] + 2, sizes[1] + 2 if last.atoms or not last.rows else 0)
        while True:
            count += count % 2
            total = self._spread(last, count) if last.rows else fmpz_poly()
            for one, other in ((last, service), (service, last)):
                if one.rows and other.atoms:
                    points = _packed([[c] for c in other.atoms.coeffs()], count)
                    total += (_packed(one.rows, count) * points).left_shift(one.first * count)
            entries = _entries(total.truncate(self.cells * count) // fmpz_poly([unit]), self.cells * count)
            rows = [entries[k : k + count] for k in range(0, len(entries), count)]
            if count > sum(sizes) or all(-_DROPPED < c < _DROPPED for row in rows for c in row[-2:]):
                return _without_empty_cells(atoms, 0, rows, self.bits)
            count = count + 4

    def _spread(self, last: Sum, count: int) -> fmpz_poly:
        """The convolution of the two densities, packed with `count` coefficients to a cell."""
        service, first = self.service, last.first + self.service.first
        cells = min(self.cells - first, len(last.rows) + len(service.rows) - 1)
        if cells <= 0:
            return fmpz_poly()
        size = len(last.rows[0])
        stride = size + len(service.rows[0]) - 1
        if stride not in self._factors:
            ends = _to_derivatives(len(service.rows[0]))
            self._factors[stride] = [_packed((fmpz_mat(service.rows) * end).tolist(), stride) for end in ends]
        back, denominator = _from_derivatives(stride, count)
        total, given = fmpz_poly(), fmpz_mat(last.rows[:cells])
        for side, (end, factor) in enumerate(zip(_to_derivatives(size), self._factors[stride], strict=True)):
            product = _packed((given * end).tolist(), stride).mul_low(factor, cells * stride)
            part = fmpz_poly((fmpz_mat(cells, stride, _entries(product, cells * stride)) * back).entries())
            # Seen from the other end, the odd polynomials change sign.
            total += (part(fmpz_poly([0, -1])) if side else part).left_shift((first + side) * count)
        return total // fmpz_poly([denominator])
