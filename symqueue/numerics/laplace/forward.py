"""The Laplace transform of a function, by one quadrature that serves every s."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from flint import acb, acb_poly, acb_series, arb, arb_poly, arb_series, ctx, fmpq

from symqueue.numerics.core.balls import LN2, Function, Value, log2, midpoint, power_of_two, unknown, widen
from symqueue.numerics.core.precision import Declined, checkpoint, estimated, tolerance, working_bits
from symqueue.numerics.integration.quadrature import quadrature_rule

_PHASE = 32  # the most that |s| times a cell's half-width may be, at low precision
_MOST_CELLS = 20_000  # a cap on the cells of one grid


class NumericTransform:
    """The integral of exp(-s x) f(x) over [0, stop), with None for oo.

    The range is cut into equal cells. On each, the moments of f are computed once, and the cell's share
    of the transform is then a polynomial in s. A `truncated` transform stops where exp(-s x) alone is
    negligible, however f grows: it stands for f on the times that one Bromwich line can see.
    """

    def __init__(
        self,
        function: Function,
        stop: Callable[[], Value | None],
        mesh: Callable[[Value, Value], list[Value]],
        marks: Sequence[arb],
        truncated: bool,
    ) -> None:
        self.function, self.stop, self.mesh, self.truncated = function, stop, mesh, truncated
        self.marks = sorted(marks)
        self.grids: list[_Grid] = []

    def __call__(self, s: acb) -> acb:
        estimated("a numerical Laplace transform")
        if not s.is_finite() or s.contains(0):
            return unknown()
        grid, bits = self._grid(s), ctx.prec
        with working_bits(bits + _guard(grid.phase)):
            argument, ratio = -s * grid.width / 2, (-s * grid.width).exp()
            damping, total, quiet = argument.exp(), acb(0), 0
            # Sizes are kept as binary logarithms, in floats.
            fall, scale, weight, error = float(s.real * grid.width) / LN2, -math.inf, -math.inf, -math.inf
            for index in range(_MOST_CELLS):
                checkpoint()
                # A cell that weighs little needs few bits; the last one's weight is the guess.
                spared = max(0.0, scale - weight) if index and weight > -math.inf else 0.0
                cell = grid.cell(index, bits - spared)
                if cell is not None and index and cell.size - fall * index - cell.bits > scale - bits + 2:
                    cell = grid.cell(index, bits)
                if cell is None:
                    break
                edge = -fall * (index + (fall < 0))
                total += cell.poly(argument) * damping
                weight, error = cell.size + edge, max(error, cell.error + edge)
                scale = max(scale, weight)
                quiet = quiet + 1 if weight <= scale - bits - 10 else 0
                if not total.is_finite() or (self.truncated and fall * (index + 1) > bits):
                    break
                if quiet >= 2 and self._passed(grid.width * index, s, power_of_two(scale), bits):
                    error = max(error, weight)
                    break
                damping = (argument * (2 * index + 3)).exp() if index % 8 == 7 else damping * ratio
            else:
                raise Declined("a Laplace integral converges too slowly, or diverges, at this s")
            return widen(total, power_of_two(error) * (index + 1))

    def _passed(self, position: arb, s: acb, scale: arb, bits: int) -> bool:
        """Whether nothing that matters lies beyond `position`."""
        beyond = [mark for mark in self.marks if mark > position]
        if scale.is_zero():
            return not beyond and position > 0 and self.stop() is None
        sizes = (self.function(acb(x)) * (-s.real * x).exp() * x for mark in beyond for x in (mark * 1.001,))
        return all(abs(size).upper() <= tolerance(scale, bits).upper() for size in sizes)

    def _grid(self, s: acb) -> "_Grid":
        """A grid fine enough for s; one that exists is preferred, even if it is finer."""
        for grid in self.grids:
            if 0 <= _level(s, grid.phase) - grid.level < 8:
                return grid
        # Wider cells at a higher precision keep their number from growing with it.
        phase = max(_PHASE, ctx.prec // 5)
        self.grids = [*self.grids[-15:], _Grid(self, _level(s, phase), phase)]
        return self.grids[-1]


@dataclass(frozen=True)
class _Cell:
    """A moment polynomial good to `bits`, with log2 of the integral of |f| over the cell and of its error."""

    poly: acb_poly
    bits: int
    size: float
    error: float


class _Grid:
    def __init__(self, owner: NumericTransform, level: int, phase: int) -> None:
        self.owner, self.level, self.width, self.phase = owner, level, power_of_two(level), phase
        self.cells: dict[int, _Cell | None] = {}

    def cell(self, index: int, bits: float) -> _Cell | None:
        """None past the end of the range."""
        if index not in self.cells or ((cell := self.cells[index]) is not None and cell.bits < bits):
            with working_bits(max(2, math.ceil(bits / 32) + 1) * 32):
                self.cells[index] = self._moments(midpoint(self.width) * index)
        return self.cells[index]

    def _moments(self, low: fmpq) -> _Cell | None:
        bits = ctx.prec - 8
        high, stop = low + midpoint(self.width), self.owner.stop()
        if stop is not None and midpoint(stop) <= low:
            return None
        half = self.width / 2
        centre, frequency = arb(low) + half, self.phase / half

        def wave(x: arb) -> acb:
            return acb(0, (x - centre) * frequency).exp()

        # The rule must resolve f times the fastest oscillation that it will meet.
        points = self.owner.mesh(low, high if stop is None or midpoint(stop) > high else stop)
        rule = quadrature_rule(lambda x: self.owner.function(x) * wave(x.real), points, phase=self.phase)
        with working_bits(bits + _guard(self.phase) + 16):
            weights, error = [], rule.error
            for x, value in rule.samples:
                weight = value / wave(x)
                # Radii go into one error term: inside the polynomial they would grow by exp(phase).
                error += weight.real.rad() + weight.imag.rad()
                weights.append(
                    ((x - centre) / half, acb(weight.real.mid()) if weight.imag.contains(0) else weight.mid())
                )
            error += tolerance(rule.size(), bits + 8)
            return _Cell(_moment_polynomial(weights, bits, self.phase), bits, log2(rule.size()), log2(error))


def _moment_polynomial(weights: Sequence[tuple[arb, Value]], bits: int, phase: int = _PHASE) -> acb_poly:
    """The sum of w exp(u z) over the pairs (u, w), for |u| <= 1 and |z| <= phase, as a polynomial in z."""
    degree = phase
    while degree * math.log(degree / (math.e * phase)) < (bits + 16) * LN2:
        degree += 4
    is_real = all(weight.imag.is_zero() for _, weight in weights)
    series, poly = (arb_series, arb_poly) if is_real else (acb_series, acb_poly)
    total = series([], prec=degree)
    for position, weight in weights:
        checkpoint()
        total += series([0, position.mid()], prec=degree).exp() * (weight.real if is_real else weight)
    return acb_poly(poly(total.coeffs()))


class SampleTransform:
    """The sum of share * exp(-s * value) over many pairs in order, by the same cells."""

    def __init__(self, pairs: Sequence[tuple[fmpq, fmpq]]) -> None:
        self.pairs = pairs
        self.grids: dict[tuple[int, int], tuple[dict[int, list], dict[int, acb_poly]]] = {}
        self.calls = 0

    def __call__(self, s: acb) -> acb:
        self.calls += 1
        if self.calls < 12 or not s.is_finite() or not s.real > 0:  # cells pay only over many calls
            return sum((share * (-s * value).exp() for value, share in self.pairs), acb(0))
        bits, wanted = ctx.prec, _level(s)
        level, built = next(
            (key for key in self.grids if wanted - 4 <= key[0] <= wanted and key[1] >= bits),
            (wanted - 1, bits),
        )
        width = fmpq(2) ** level
        if (level, built) not in self.grids:
            self.grids = dict([*self.grids.items()][-7:])
            members: dict[int, list] = {}
            for value, share in self.pairs:
                members.setdefault(int((value / width).floor()), []).append((value, share))
            self.grids[level, built] = members, {}
        members, polys = self.grids[level, built]
        with working_bits(built + _guard(_PHASE)):
            total, first = acb(0), next(iter(members))
            for index, pairs in members.items():
                checkpoint()
                if s.real * width * (index - first - 1) > (bits + 16) * LN2:
                    break
                if len(pairs) < 12:
                    total += sum(share * (-s * value).exp() for value, share in pairs)
                    continue
                centre = width * (2 * index + 1) / 2
                if index not in polys:
                    polys[index] = _moment_polynomial(
                        [(arb(2 * (v - centre) / width), acb(p)) for v, p in pairs], built
                    )
                total += polys[index](-s * width / 2) * (-s * centre).exp()
            return widen(total, tolerance((-s.real * width * first).exp(), bits + 20))


def _level(s: acb, phase: int = _PHASE) -> int:
    """log2 of the widest cell that serves this s."""
    return math.floor(math.log2(2 * phase) - log2(s.abs_upper()))


def _guard(phase: int) -> int:
    """The bits that cover the cancellation inside a cell."""
    return 3 * phase // 2 + 16
