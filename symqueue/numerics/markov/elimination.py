"""Approximate solutions of x A = b and A x = b, for the sparse matrix of a section of a chain."""

import operator
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Protocol

from flint import acb, acb_mat, arb, arb_mat

from symqueue.numerics.core.balls import Value
from symqueue.numerics.core.precision import checkpoint
from symqueue.numerics.markov.chain import Entry
from symqueue.numerics.markov.doubles import SparseDoubles

_SPARSE_SHARE = 40  # empirical: a block with fewer entries than one in so many is kept by its entries
# Empirical: the steps of one iteration, those between looks at its residual, and the share that may be left.
MOST_KRYLOV_STEPS, _KRYLOV_STRIDE, _KRYLOV_GOAL = 300, 20, 1e-10


class Approximate(Protocol):
    def solve(self, given: list[Value], is_row: bool) -> list[Value]: ...


class Midpoints:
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


class Doubles(Midpoints):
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


class Elimination:
    """A block-tridiagonal matrix, folded from its last block to its first."""

    def __init__(self, blocks: list[list[int]], entries: Sequence[Entry], algebra: Midpoints) -> None:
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


class Tridiagonal:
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


class WithHubs:
    """The matrix of another solver, with the entries of a few more columns (Woodbury, 1950)."""

    def __init__(self, inner: Approximate, entries: list[Entry], size: int, is_real: bool) -> None:
        self.inner, self.size, self.algebra = inner, size, Midpoints(is_real)
        self.zero = arb(0) if is_real else acb(0)
        self.columns: dict[int, dict[int, Value]] = defaultdict(lambda: defaultdict(int))
        for i, j, value in entries:
            self.columns[j][i] += value
        self._known: dict[bool, tuple] = {}

    def _prepared(self, is_row: bool) -> tuple:
        """What reads the flow through each hub, what that flow adds, and the inverse that ties them."""
        units, columns = [{j: self.zero + 1} for j in self.columns], list(self.columns.values())
        sources, probes = (units, columns) if is_row else (columns, units)
        added = [
            self.inner.solve([each.get(i, self.zero) for i in range(self.size)], is_row) for each in sources
        ]
        ties = [
            (a, b, _dot(probe, part) + (a == b))
            for a, probe in enumerate(probes)
            for b, part in enumerate(added)
        ]
        return probes, added, self.algebra.inverse(self.algebra.matrix(len(added), len(added), ties))

    def solve(self, given: list[Value], is_row: bool) -> list[Value]:
        if is_row not in self._known:
            self._known[is_row] = self._prepared(is_row)
        (probes, added, inverse), solution = self._known[is_row], self.inner.solve(given, is_row)
        flows = inverse * self.algebra.vector([_dot(probe, solution) for probe in probes], False)
        for flow, part in zip(flows.mid().entries(), added, strict=True):
            solution = [(x - flow * change).mid() for x, change in zip(solution, part, strict=True)]
        return solution


def _dot(weights: dict[int, Value], values: list[Value]) -> Value:
    total: Value = sum(weight * values[i] for i, weight in weights.items())
    return total.mid()


class Krylov:
    """An approximation in doubles by GMRES (Saad and Schultz, 1986), from products with the matrix alone.

    A chain has wide blocks if few moves lead anywhere. It then forgets its start soon, so few steps will do.
    """

    def __init__(self, diagonal: list[Value], others: Sequence[Entry], algebra: Doubles) -> None:
        self.algebra, (rows, columns, values) = algebra, zip(*others, strict=True)
        self.rows, self.columns = algebra.numpy.array(rows), algebra.numpy.array(columns)
        self.diagonal, self.others = (algebra.vector(list(part), True) for part in (diagonal, values))

    def solve(self, given: list[Value], is_row: bool) -> list[Value]:
        numpy, right = self.algebra.numpy, self.algebra.vector(given, is_row)
        sources, targets = (self.rows, self.columns) if is_row else (self.columns, self.rows)
        if not numpy.all(self.diagonal):
            raise ZeroDivisionError
        scaled = self.others / self.diagonal[sources]  # so that the diagonal is 1
        basis = numpy.zeros((MOST_KRYLOV_STEPS + 1, len(right)), right.dtype)
        projected = numpy.zeros((MOST_KRYLOV_STEPS + 1, MOST_KRYLOV_STEPS), right.dtype)
        first = numpy.eye(MOST_KRYLOV_STEPS + 1)[0] * numpy.linalg.norm(right)
        basis[0] = right / first[0]
        for count in range(1, MOST_KRYLOV_STEPS + 1):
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
