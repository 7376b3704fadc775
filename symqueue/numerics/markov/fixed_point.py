"""Sparse matrices in fixed point, applied to rows. Every result is rounded down."""

from collections.abc import Iterable
from functools import reduce
from itertools import accumulate, compress, pairwise
from operator import mul, or_
from typing import Any

from flint import fmpq
from gmpy2 import mpz, pack

from symqueue.numerics.core.balls import Value, real

LIMB = 24  # bits; the products of two limbs can be added up in 64
_ZERO, _MASK, _HALF_MASK = mpz(0), (1 << LIMB) - 1, (1 << LIMB // 2) - 1
_FEWEST_IN_LIMBS, _MOST_BITS_IN_LIMBS = 600, 480  # empirical: the moves, and the bits, for which NumPy wins
_FEWEST_IN_LONG_RUN, _LONG_RUN = 100, 300  # empirical
Row = Any  # as a matrix keeps it


def floor(value: Value, bits: int) -> mpz:
    if isinstance(value, fmpq | int):
        return max(_ZERO, (mpz(int(value.numerator)) << bits) // int(value.denominator))
    if not value.is_finite():
        return _ZERO
    mantissa, exponent = map(int, real(value).lower().man_exp())
    shift = exponent + bits
    return max(_ZERO, mpz(mantissa) << shift if shift >= 0 else mpz(mantissa) >> -shift)


class Sparse:
    """Rows are lists of integers, and the loops run in C. `rounding` is the most that one product loses.

    The entries have `bits` binary places. The `factors` keep only the `point` places that any of them uses.
    """

    def __init__(self, columns: int, entries: Iterable[tuple[int, int, mpz]], bits: int) -> None:
        ordered = sorted((entry for entry in entries if entry[2]), key=lambda entry: entry[1])
        unused = reduce(or_, (entry[2] for entry in ordered), mpz(1) << bits).bit_scan1()
        self.sources, self.factors = [e[0] for e in ordered], [e[2] >> unused for e in ordered]
        self.point = bits - unused
        counts = [0] * columns
        for _, j, _ in ordered:
            counts[j] += 1
        self.spans = list(pairwise(accumulate(counts, initial=0)))
        # Only the running sums at the ends of the columns are kept, which spares the allocator.
        places = {place: k for k, place in enumerate(dict.fromkeys(accumulate(counts, initial=0)))}
        self._is_end = [place in places for place in range(len(ordered) + 1)]
        self._ends = [(places[start], places[stop]) for start, stop in self.spans]
        self.rounding = columns
        self.cost = 4 + (len(ordered) + columns) * (0.25 + bits * self.point / 4e6)  # microseconds, empirical

    def _running_sums(self, row: Row) -> list[mpz]:
        products = map(mul, map(row.__getitem__, self.sources), self.factors)
        return list(compress(accumulate(products, initial=_ZERO), self._is_end))

    def __call__(self, row: Row) -> Row:
        sums, point = self._running_sums(row), self.point
        return [sums[stop] - sums[start] >> point if stop > start else _ZERO for start, stop in self._ends]

    def unrounded(self, row: list[mpz]) -> list[mpz]:
        """The product, with `point` more places."""
        sums = self._running_sums(row)
        return [sums[stop] - sums[start] for start, stop in self._ends]

    def row(self, numbers: list[mpz]) -> Row:
        return numbers

    def numbers(self, row: Row) -> list[mpz]:
        return list(row)

    def weighted(self, rows: list[Row], weights: list[mpz]) -> list[mpz]:
        """The sum of at most 2**14 rows with these weights, unrounded."""
        return [sum(map(mul, column, weights), _ZERO) for column in zip(*rows, strict=True)]

    def packed(self, row: Row, slot: int) -> mpz:
        """The numbers side by side, each in `slot` bits."""
        return pack(row, slot)


class InLimbs(Sparse):
    """The same in NumPy, for many entries and few bits. A row is an array of limbs by states.

    `bits` is a multiple of `LIMB`, and a slot is one of 8.
    """

    def __init__(self, columns: int, entries: Iterable[tuple[int, int, mpz]], bits: int) -> None:
        import numpy

        super().__init__(columns, entries, bits)
        self.numpy, self.count = numpy, bits // LIMB + 1
        widest = max(stop - start for start, stop in self.spans)
        # Where the columns are about equally full, they are padded, and their entries stand in layers.
        self.layers = widest if 2 * widest * columns <= 3 * len(self.sources) else 0
        places = [
            start + k if start + k < stop else -1 for k in range(self.layers) for start, stop in self.spans
        ] or range(len(self.sources))
        self.gather = numpy.array(self.sources, int)[places]
        self.limbs = self.row([self.factors[k] << bits - self.point if k >= 0 else _ZERO for k in places])
        self.used = [j for j in range(self.count) if self.limbs[j].any()]
        self.filled = numpy.array([j for j, (start, stop) in enumerate(self.spans) if stop > start], int)
        self.starts = numpy.array([start for start, stop in self.spans if stop > start], int)
        self.is_crowded = self.count * widest >= 2**14
        self.rounding = 2 * columns + self.count * len(self.sources)
        self.cost = 40 + len(self.sources) * self.count * (len(self.used) + 6) / 1200

    def _carried(self, sums: Any) -> Any:
        for k in range(len(sums) - 1):
            sums[k + 1] += sums[k] >> LIMB
        return sums & _MASK

    def _nearly_carried(self, sums: Any) -> Any:
        """Two carries of all the limbs at once. A limb may then still be a little too large."""
        for _ in range(2):
            high = sums[:-1] >> LIMB
            sums[:-1] &= _MASK
            sums[1:] += high
        return sums

    def _products(self, row: Row) -> Any:
        """Limbs i and j meet in column i + j. All columns but one below the point are left out."""
        count, gathered = self.count, row.take(self.gather, axis=1)
        if self.used == [count - 2] and not self.is_crowded:  # short chances
            gathered *= self.limbs[count - 2]
            return gathered
        products = self.numpy.zeros((count + 1, len(self.gather)), self.numpy.int64)
        for j in self.used:
            lowest = max(count - 2 - j, 0)
            products[lowest + j - count + 2 : j + 2] += gathered[lowest:] * self.limbs[j]
        return self._carried(products) if self.is_crowded else products

    def __call__(self, row: Row) -> Row:
        products, size = self._products(row), len(self.spans)
        sums = self.numpy.zeros((self.count + 1, size), self.numpy.int64)
        own = sums[: len(products)]
        for first in range(0, self.layers * size, size):
            own += products[:, first : first + size]
        if len(self.starts) and not self.layers:
            own[:, self.filled] = self.numpy.add.reduceat(products, self.starts, axis=1)
        return self._nearly_carried(sums)[1:]

    def row(self, numbers: list[mpz]) -> Row:
        raw = b"".join(int(number).to_bytes(3 * self.count, "little") for number in numbers)
        digits = self.numpy.frombuffer(raw, self.numpy.uint8).reshape(len(numbers), self.count, 3)
        return (digits @ self.numpy.array([1, 1 << 8, 1 << 16], self.numpy.int64)).T.copy()

    def weighted(self, rows: list[Row], weights: list[mpz]) -> list[mpz]:
        """In doubles, which hold the products with half a limb exactly."""
        numpy, limbs = self.numpy, self.row(weights)
        halves = numpy.array([limbs & _HALF_MASK, limbs >> LIMB // 2], float)
        low, high = numpy.tensordot(halves, numpy.array(rows, float), 1).astype(numpy.int64)
        products = low + (high << LIMB // 2)
        sums = self.numpy.zeros((2 * self.count + 1, products.shape[2]), self.numpy.int64)
        for j, own in enumerate(products):
            sums[j : j + self.count] += own
            sums = self._carried(sums)
        digits = (
            self.numpy.ascontiguousarray(sums.T, "<u4").view(self.numpy.uint8).reshape(sums.shape[1], -1, 4)
        )
        return [mpz(int.from_bytes(each[:, :3].tobytes(), "little")) for each in digits]

    def _bytes(self, row: Row) -> Any:
        digits = self.numpy.ascontiguousarray(self._carried(row.copy()).T, "<u4").view(self.numpy.uint8)
        return digits.reshape(-1, self.count, 4)[:, :, :3].reshape(-1, 3 * self.count)

    def numbers(self, row: Row) -> list[mpz]:
        return [mpz(int.from_bytes(digits.tobytes(), "little")) for digits in self._bytes(row)]

    def packed(self, row: Row, slot: int) -> mpz:
        slots = self.numpy.zeros((row.shape[1], slot // 8), self.numpy.uint8)
        slots[:, : 3 * self.count] = self._bytes(row)
        return mpz(int.from_bytes(slots.tobytes(), "little"))


def kind_for(moves: int, bits: int, steps: int = 0) -> type[Sparse]:
    """Fewer moves pay for NumPy if they are known to be taken for many `steps`."""
    is_large = moves >= _FEWEST_IN_LIMBS or (moves >= _FEWEST_IN_LONG_RUN and steps >= _LONG_RUN)
    return InLimbs if is_large and bits <= _MOST_BITS_IN_LIMBS else Sparse
