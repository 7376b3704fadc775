"""Solving x (s - Q) = b on a section of a chain, with a proven error.

Block elimination gives an approximation, and its residual r bounds the error: that is r (s - Q)**-1, whose
moduli sum to at most |r| times the longest mean time that the chain, ended at the rate Re s, can last.
"""

import math
import operator
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from flint import acb, acb_mat, arb, arb_mat, ctx

from symqueue.numerics.core.balls import Value, largest, log2, power_of_two, real
from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import Declined, checkpoint, estimated
from symqueue.numerics.markov.chain import Entry, Section, converted
from symqueue.numerics.markov.doubles import SparseDoubles, fitting_threads

_NARROWEST_IN_DOUBLES = 12  # empirical: with blocks this wide, refining a solution in doubles is quicker
_WIDEST_IN_DOUBLES, _WIDEST_IN_BALLS = 6000, 1200  # caps on a block: it takes gigabytes, or minutes
_NARROWEST_ITERATED = 600  # empirical: with a block this wide, iteration is tried before elimination
# Empirical: the steps of one iteration, those between looks at its residual, and the share that may be left.
_MOST_KRYLOV_STEPS, _KRYLOV_STRIDE, _KRYLOV_GOAL = 300, 20, 1e-10
_SPARSE_SHARE = 40  # empirical: a block with fewer entries than one in so many is kept by its entries
_LEAST_GAIN = 8  # bits; a refinement that gains less has reached the noise, or is failing


class _Midpoints:
    """Matrices at the working precision, with no radii."""

    times = staticmethod(operator.mul)

    def __init__(self, is_real: bool) -> None:
        self.kind = arb_mat if is_real else acb_mat

    def matrix(self, rows: int, columns: int, entries: Sequence[Entry]) -> Any:
        block = self.kind(rows, columns)
        for i, j, value in entries:
            block[i, j] += value
        return block

    def coupling(self, rows: int, columns: int, entries: Sequence[Entry]) -> Any:
        """A block off the diagonal, which is only ever a factor."""
        return self.matrix(rows, columns, entries)

    def vector(self, values: list[Value], is_row: bool) -> Any:
        return self.kind(*((1, len(values)) if is_row else (len(values), 1)), values)

    def inverse(self, block: Any) -> Any:
        return block.solve(block**0, algorithm="approx")

    def centre(self, block: Any) -> Any:
        return block.mid()

    def values(self, block: Any) -> list[Value]:
        return list(block.entries())


class _Doubles(_Midpoints):
    times = staticmethod(operator.matmul)

    def __init__(self, is_real: bool) -> None:
        import numpy

        self.numpy, self.double, self.ball = numpy, float if is_real else complex, arb if is_real else acb

    def matrix(self, rows: int, columns: int, entries: Sequence[Entry]) -> Any:
        block = self.numpy.zeros((rows, columns), self.double)
        if entries:
            places_i, places_j, values = zip(*entries, strict=True)
            self.numpy.add.at(block, (list(places_i), list(places_j)), list(map(self.double, values)))
        return block

    def coupling(self, rows: int, columns: int, entries: Sequence[Entry]) -> Any:
        if not entries or len(entries) * _SPARSE_SHARE > rows * columns:
            return self.matrix(rows, columns, entries)
        places_i, places_j, values = zip(*entries, strict=True)
        return SparseDoubles((rows, columns), places_i, places_j, self.vector(list(values), True))

    def vector(self, values: list[Value], is_row: bool) -> Any:
        return self.numpy.array([self.double(value) for value in values])

    def inverse(self, block: Any) -> Any:
        try:
            return self.numpy.linalg.inv(block)
        except self.numpy.linalg.LinAlgError:
            raise ZeroDivisionError from None

    def centre(self, block: Any) -> Any:
        return block

    def values(self, block: Any) -> list[Value]:
        return list(map(self.ball, block.tolist()))


class _Elimination:
    """A block-tridiagonal matrix, folded from its last block to its first."""

    def __init__(self, blocks: list[list[int]], entries: Sequence[Entry], algebra: _Midpoints) -> None:
        self.blocks, self.algebra = blocks, algebra
        place = {i: (n, k) for n, block in enumerate(blocks) for k, i in enumerate(block)}
        parts = defaultdict(list)
        for i, j, value in entries:
            parts[place[i][0], place[j][0]].append((place[i][1], place[j][1], value))

        def part(row: int, column: int) -> Any:
            build = algebra.matrix if row == column else algebra.coupling
            return build(len(blocks[row]), len(blocks[column]), parts.pop((row, column), []))

        self.upper = [part(n, n + 1) for n in range(len(blocks) - 1)]
        self.lower = [part(n + 1, n) for n in range(len(blocks) - 1)]
        self.inverses = [algebra.inverse(part(len(blocks) - 1, len(blocks) - 1))]
        for n in reversed(range(len(blocks) - 1)):
            checkpoint()
            returning = algebra.times(algebra.times(self.upper[n], self.inverses[-1]), self.lower[n])
            self.inverses.append(algebra.inverse(part(n, n) - returning))
        self.inverses.reverse()

    def solve(self, given: list[Value], is_row: bool) -> list[Value]:
        algebra, inverses = self.algebra, self.inverses
        inward, outward = (self.lower, self.upper) if is_row else (self.upper, self.lower)

        def through(vector: Any, block: Any) -> Any:
            return algebra.times(vector, block) if is_row else algebra.times(block, vector)

        parts = [algebra.vector([given[i] for i in block], is_row) for block in self.blocks]
        for n in reversed(range(len(parts) - 1)):
            parts[n] = algebra.centre(parts[n] - through(through(parts[n + 1], inverses[n + 1]), inward[n]))
        solution = list(given)
        for n, block in enumerate(self.blocks):
            carried = parts[n] - through(parts[n - 1], outward[n - 1]) if n else parts[n]
            parts[n] = algebra.centre(through(carried, inverses[n]))
            for i, value in zip(block, algebra.values(parts[n]), strict=True):
                solution[i] = value
        return solution


class _Tridiagonal:
    """The same where every block is one number, as in a birth-and-death chain."""

    def __init__(self, blocks: list[list[int]], diagonal: list[Value], others: Sequence[Entry]) -> None:
        self.order = [block[0] for block in blocks]
        place = {i: n for n, i in enumerate(self.order)}
        bands: list[list[Value]] = [[diagonal[i] for i in self.order], [0] * len(blocks), [0] * len(blocks)]
        for i, j, value in others:
            band, n = bands[place[j] - place[i]], place[i]
            band[n] = value if type(band[n]) is int else band[n] + value
        self.upper, self.lower, self.inverses = bands[1], bands[-1][1:], bands[0]
        returning, one = 0, arb(1)
        for n in reversed(range(len(blocks))):
            self.inverses[n] = inverse = (one / (self.inverses[n] - returning).mid()).mid()
            returning = inverse * (self.upper[n - 1] * self.lower[n - 1]) if n else 0

    def solve(self, given: list[Value], is_row: bool) -> list[Value]:
        inward, outward = (self.lower, self.upper) if is_row else (self.upper, self.lower)
        parts, solution = [given[i] for i in self.order], list(given)
        last = next((n for n in reversed(range(len(parts))) if not parts[n].is_zero()), 0)
        for n in reversed(range(last)):
            parts[n] = (parts[n] - parts[n + 1] * self.inverses[n + 1] * inward[n]).mid()
        carried = 0
        for i, part, inverse, rate in zip(self.order, parts, self.inverses, (*outward, 0), strict=False):
            solution[i] = value = ((part - carried) * inverse).mid()
            carried = value * rate
        return solution


class _Krylov:
    """An approximation in doubles by GMRES (Saad and Schultz, 1986), from products with the matrix alone.

    A chain has wide blocks if few moves lead anywhere. It then forgets its start soon, so few steps will do.
    """

    def __init__(self, diagonal: list[Value], others: Sequence[Entry], algebra: _Doubles) -> None:
        self.algebra, (rows, columns, values) = algebra, zip(*others, strict=True)
        self.rows, self.columns = algebra.numpy.array(rows), algebra.numpy.array(columns)
        self.diagonal, self.others = (algebra.vector(list(part), True) for part in (diagonal, values))

    def solve(self, given: list[Value], is_row: bool) -> list[Value]:
        numpy, right = self.algebra.numpy, self.algebra.vector(given, is_row)
        sources, targets = (self.rows, self.columns) if is_row else (self.columns, self.rows)
        if not numpy.all(self.diagonal):
            raise ZeroDivisionError
        scaled = self.others / self.diagonal[sources]  # so that the diagonal is 1
        basis = numpy.zeros((_MOST_KRYLOV_STEPS + 1, len(right)), right.dtype)
        projected = numpy.zeros((_MOST_KRYLOV_STEPS + 1, _MOST_KRYLOV_STEPS), right.dtype)
        first = numpy.eye(_MOST_KRYLOV_STEPS + 1)[0] * numpy.linalg.norm(right)
        basis[0] = right / first[0]
        for count in range(1, _MOST_KRYLOV_STEPS + 1):
            checkpoint()
            image = basis[count - 1].copy()
            numpy.add.at(image, targets, scaled * image[sources])
            for _ in range(2):  # once leaves it short of orthogonal
                shares = (basis[:count] @ image.conj()).conj()
                image -= shares @ basis[:count]
                projected[:count, count - 1] += shares
            projected[count, count - 1] = length = numpy.linalg.norm(image)
            if not count % _KRYLOV_STRIDE or length < _KRYLOV_GOAL:
                small = projected[: count + 1, :count]
                weights = numpy.linalg.lstsq(small, first[: count + 1], rcond=0)[0]
                left = numpy.linalg.norm(small @ weights - first[: count + 1]) / first[0]
                if min(left, length) < _KRYLOV_GOAL:
                    break
            basis[count] = image / length
        return self.algebra.values(weights @ basis[:count] / self.diagonal)


@exact_cache(4)
def _in_balls(section: Section, kind: type, bits: int) -> tuple[list[Value], list[Entry]]:
    """The diagonal of -Q and its other entries, which all the points of an inversion share."""
    return list(map(kind, section.total)), converted(section.moves, lambda rate: kind(-rate))


def _size(values: Sequence[Value]) -> arb:
    return sum((value.abs_upper() for value in values), arb(0))


class Resolvent:
    """(s - Q)**-1, where Q is the section's generator with the `extra` entries added.

    For a complex s, `on_real_axis` gives the same at Re s, which bounds it entry by entry.
    """

    def __init__(
        self,
        section: Section,
        s: Value,
        extra: Sequence[Entry] = (),
        on_real_axis: "Callable[[], Resolvent] | None" = None,
    ) -> None:
        self.section, self.s, self.on_real_axis = section, s, on_real_axis
        self.has_real_rates = acb not in map(type, section.total)
        self.is_real = self.has_real_rates and acb not in map(type, (s, *(rate for _, _, rate in extra)))
        self.ball = arb if self.is_real else acb
        totals, moves = _in_balls(section, self.ball, ctx.prec)
        shift = self.ball(s)
        self.diagonal = [shift + total for total in totals]
        self.others = moves + converted(extra, lambda rate: self.ball(-rate))
        self.widest = max(map(len, section.blocks))
        self.is_iterated = self.widest >= _NARROWEST_ITERATED
        self.in_doubles = self.widest >= _NARROWEST_IN_DOUBLES

    @cached_property
    def _elimination(self) -> _Elimination | _Tridiagonal | _Krylov:
        if self.is_iterated:
            return _Krylov(self.diagonal, self.others, _Doubles(self.is_real))
        if self.widest > _WIDEST_IN_DOUBLES:
            raise Declined(f"the chain has {self.widest:,} states that must be solved for together")
        if not self.in_doubles and self.widest > _WIDEST_IN_BALLS:
            raise Declined(f"the chain is too stiff for its {self.widest:,} states that lie close together")
        if self.widest == 1:
            return _Tridiagonal(self.section.blocks, self.diagonal, self.others)
        kind = _Doubles if self.in_doubles else _Midpoints
        entries = [*((i, i, value) for i, value in enumerate(self.diagonal)), *self.others]
        return _Elimination(self.section.blocks, entries, kind(self.is_real))

    @cached_property
    def _fastest(self) -> arb:
        return max(value.abs_upper() for value in self.diagonal)

    def _residual(self, given: list[Value], solution: list[Value], is_row: bool) -> list[Value]:
        residual = [b - x * value for b, x, value in zip(given, solution, self.diagonal, strict=True)]
        for i, j, value in self.others if is_row else ((j, i, value) for i, j, value in self.others):
            residual[j] -= solution[i] * value
        return residual

    def _correction(self, residual: list[Value], size: float, is_row: bool) -> list[Value]:
        if not self.in_doubles:
            return self._elimination.solve(residual, is_row)
        unit = power_of_two(size)  # doubles have a narrow range
        scaled = self._elimination.solve([value.mid() / unit for value in residual], is_row)
        return [(unit * change).mid() for change in scaled]

    def approximate(
        self, given: list[Value], bits: int, is_row: bool = True
    ) -> tuple[list[Value], list[Value]]:
        """A solution and its residual, refined until that has fallen by so many bits or stops falling."""
        zero = self.ball(0)
        given = [zero if type(value) is int and not value else self.ball(value) for value in given]
        solution, residual = [zero] * len(given), given
        first = size = log2(_size([value.mid() for value in given if value is not zero]))
        with (
            fitting_threads(_MOST_KRYLOV_STEPS if self.is_iterated else self.widest),
            suppress(ZeroDivisionError),
        ):
            while math.isfinite(size) and size > first - bits:
                checkpoint()
                better = self._correction(residual, size, is_row)
                if residual is not given:
                    better = [(x + change).mid() for x, change in zip(solution, better, strict=True)]
                left = self._residual(given, better, is_row)
                earlier, size = size, log2(_size([value.mid() for value in left]))
                if size > earlier - _LEAST_GAIN:
                    size = earlier
                    break
                solution, residual = better, left
                if size > first - bits and size < log2(_size(better) * self._fastest) - ctx.prec:
                    break  # all that is left is rounding
        if self.in_doubles and size > first - bits / 2:
            self.in_doubles, self.is_iterated = self.is_iterated, False
            vars(self).pop("_elimination", None)
            return self.approximate(given, bits, is_row)
        return solution, residual

    @cached_property
    def lifetime(self) -> arb:
        """A bound on the row sums of the moduli of the inverse, or infinity.

        If v > 0 and (s - Q) v >= c > 0 for a real s, the inverse is positive and its row sums are <= v / c.
        """
        if not self.has_real_rates:
            return arb.pos_inf()
        if real(self.s) > 0:
            return (1 / real(self.s)).upper()
        if not self.is_real:
            return arb.pos_inf() if self.on_real_axis is None else self.on_real_axis().lifetime
        count = len(self.section)
        times, residual = self.approximate([1] * count, 16 + 2 * count.bit_length(), is_row=False)
        if all(time > 0 for time in times) and largest(gap.abs_upper() for gap in residual) < 0.5:
            return 2 * largest(times)
        return arb.pos_inf()

    def solve(self, given: list[Value]) -> list[Value]:
        """Balls that hold the row x with x (s - Q) = given."""
        solution, residual = self.approximate(given, ctx.prec - 32)
        error = _size(residual) * self.lifetime
        if not self.lifetime.is_finite() and not (self.has_real_rates and real(self.s) >= 0 and self.is_real):
            # Beyond where the transform converges, a further correction shows the error.
            estimated("a chain's transform continued to the left")
            for part in (
                [gap.mid() for gap in residual],
                [gap.real.rad() + gap.imag.rad() for gap in residual],
            ):
                correction, left = self.approximate(part, 8)
                if not _size(left) <= _size(part) / 2:
                    return [self.ball(arb.nan())] * len(given)
                error = (error if error.is_finite() else 0) + 256 * _size(correction)
        noise = arb(0, error.abs_upper()) if error.is_finite() else arb.nan()
        spread = noise if self.is_real else acb(noise, noise)
        return [value + spread for value in solution]
