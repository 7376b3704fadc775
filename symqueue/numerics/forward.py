"""The Laplace transform of a function, by one quadrature that serves every s."""

import math
from collections.abc import Callable, Sequence

from flint import acb, acb_poly, acb_series, arb, ctx, fmpq

from symqueue.numerics.balls import LN2, Function, Value, log2, midpoint, power_of_two, unknown, widen
from symqueue.numerics.precision import Declined, checkpoint, estimated, tolerance, working_bits
from symqueue.numerics.quadrature import quadrature_rule

_PHASE = 32  # the most that |s| times a cell's half-width may be
_GUARD_BITS = 64  # covers the cancellation exp(_PHASE) inside a cell
_MOST_CELLS = 20_000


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
        self.grids: dict[int, _Grid] = {}

    def __call__(self, s: acb) -> acb:
        estimated("a numerical Laplace transform")
        if not s.is_finite() or s.contains(0):
            return unknown()
        grid, bits = self._grid(_level(s)), ctx.prec
        with working_bits(bits + _GUARD_BITS):
            argument, ratio = -s * grid.width / 2, (-s * grid.width).exp()
            damping, total, scale, quiet = argument.exp(), acb(0), arb(0), 0
            for index in range(_MOST_CELLS):
                checkpoint()
                cell = grid.cell(index)
                if cell is None:
                    return total
                poly, size, error = cell
                edge = (-s.real * grid.width * (index + (s.real < 0))).exp()
                total += widen(poly(argument) * damping, error * edge)
                scale += size * edge
                quiet = quiet + 1 if size * edge <= (tolerance(scale, bits) / 2**16).upper() else 0
                if self.truncated and s.real * grid.width * (index + 1) > bits * LN2:
                    return total
                if not total.is_finite() or (quiet >= 2 and self._passed(grid.width * index, s, scale, bits)):
                    return widen(total, size * edge * index)
                damping = (argument * (2 * index + 3)).exp() if index % 8 == 7 else damping * ratio
        raise Declined("a Laplace integral converges too slowly, or diverges, at this s")

    def _passed(self, position: arb, s: acb, scale: arb, bits: int) -> bool:
        """Whether nothing that matters lies beyond `position`."""
        beyond = [mark for mark in self.marks if mark > position]
        if scale.is_zero():
            return not beyond and position > 0 and self.stop() is None
        sizes = (self.function(acb(x)) * (-s.real * x).exp() * x for mark in beyond for x in (mark * 1.001,))
        return all(abs(size).upper() <= tolerance(scale, bits).upper() for size in sizes)

    def _grid(self, level: int) -> "_Grid":
        """A grid no coarser than 2**level; one that exists is preferred, even if it is finer."""
        for finer in range(level, level - 8, -1):
            grid = self.grids.get(finer)
            if grid is not None and grid.bits >= ctx.prec:
                return grid
        if len(self.grids) > 16:
            self.grids.clear()
        self.grids[level] = _Grid(self, level)
        return self.grids[level]


class _Grid:
    def __init__(self, owner: NumericTransform, level: int) -> None:
        self.owner, self.width, self.bits = owner, power_of_two(level), ctx.prec
        self.cells: list[tuple[acb_poly, arb, arb] | None] = []

    def cell(self, index: int) -> tuple[acb_poly, arb, arb] | None:
        """A cell's moment polynomial, the integral of |f| over it, and its error; None past the end."""
        if index == len(self.cells):
            with working_bits(self.bits + 8):
                self.cells.append(self._moments(midpoint(self.width) * index))
        return self.cells[index]

    def _moments(self, low: fmpq) -> tuple[acb_poly, arb, arb] | None:
        high, stop = low + midpoint(self.width), self.owner.stop()
        if stop is not None and midpoint(stop) <= low:
            return None
        half = self.width / 2
        centre, frequency = arb(low) + half, _PHASE / half

        def wave(x: arb) -> acb:
            return acb(0, (x - centre) * frequency).exp()

        # The rule must resolve f times the fastest oscillation that it will meet.
        points = self.owner.mesh(low, high if stop is None or midpoint(stop) > high else stop)
        rule = quadrature_rule(lambda x: self.owner.function(x) * wave(x.real), points, phase=_PHASE)
        with working_bits(self.bits + 2 * _GUARD_BITS):
            weights, error = [], rule.error
            for x, value in rule.samples:
                weight = value / wave(x)
                # Radii go into one error term: inside the polynomial they would grow by exp(_PHASE).
                error += weight.real.rad() + weight.imag.rad()
                weights.append(
                    ((x - centre) / half, acb(weight.real.mid()) if weight.imag.contains(0) else weight.mid())
                )
            return (
                _moment_polynomial(weights, self.bits),
                rule.size(),
                error + tolerance(rule.size(), self.bits + 8),
            )


def _moment_polynomial(weights: Sequence[tuple[arb, Value]], bits: int) -> acb_poly:
    """The sum of w exp(u z) over the pairs (u, w), for |u| <= 1 and |z| <= _PHASE, as a polynomial in z."""
    degree = _PHASE
    while degree * math.log(degree / (math.e * _PHASE)) < (bits + 16) * LN2:
        degree += 4
    total = acb_series([], prec=degree)
    for position, weight in weights:
        checkpoint()
        total += acb_series([0, position.mid()], prec=degree).exp() * weight
    return acb_poly(total.coeffs())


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
        with working_bits(built + _GUARD_BITS):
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


def _level(s: acb) -> int:
    """log2 of the widest cell that serves this s."""
    return math.floor(math.log2(2 * _PHASE) - log2(s.abs_upper()))
