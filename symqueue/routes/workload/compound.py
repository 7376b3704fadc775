"""A compound Poisson law whose jumps have atoms and kinks on a lattice, from a line through its saddle point.

Time is counted in cells. If m(v) jumps exceed v in the mean, and m is a polynomial on each cell, then

    F(s) = exp(-sum_r P_r(exp(-s)) / s**r),

where P_r lists the steps of the r-th derivative of m. Terms of a line that lie 2 pi apart share the P_r, and
give the Fourier coefficients on the cell of x. With many atoms, P_0 shows that most terms are negligible.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice
from operator import mul

from flint import acb, acb_mat, acb_poly, arb, ctx, fmpq

from symqueue.numerics.core.balls import LN2, Function, ball, log2, power_of_two, real, widen
from symqueue.numerics.core.precision import Declined, checkpoint, gap, working_bits
from symqueue.numerics.laplace.cell_rules import smooth_rule, weights
from symqueue.numerics.laplace.line import turn
from symqueue.routes.workload.measures import Grid

_MAGNIFIED = 16 * LN2  # by so much a line may lie above the least of Chernoff's bounds
_STEEPEST = 4  # the largest tilt is 2**(this / 2) for each cell
_MOST_TERMS, _MOST_BLOCKS = 40_000, 120  # caps
_AT_ONCE = 128  # terms


class _Line:
    """The terms at Re s = `tilt` for a period of so many `cells`, down to exp(-depth) of the first."""

    def __init__(self, law: "CompoundPoisson", tilt: float, cells: int, depth: float) -> None:
        self.tilt, self.cells, self.depth = tilt, cells, depth
        self.bits = 64 + math.ceil(depth / LN2)
        self.blocks: list[list[acb]] = []
        self.count = 4  # the blocks that last sufficed
        self.terms: list[tuple[int, acb, acb_poly]] = []
        self.exact_bits = law.bits_at(tilt)
        with working_bits(self.exact_bits):
            falls = [(arb(-tilt) * k).exp() for k in range(max(map(len, law.steps)))]
            self.rows = [[row[k].real * fall for k, fall in enumerate(falls)] for row in law.steps]
            self.sizes = [log2(sum(map(abs, row))) for row in self.rows]
            self.roots = [turn(fmpq(-k, cells)) for k in range(cells // 2 + 1)]
            self.roots += [root.conjugate() for root in self.roots[:0:-1]]
        audible = list(islice(self._audible(law.steps[0]), _MOST_TERMS + 1))
        if len(audible) > _MOST_TERMS:
            raise Declined("the lattice of the kinks has too many cells up to this point")
        for first in range(0, len(audible), _AT_ONCE):
            self._add(*zip(*audible[first : first + _AT_ONCE], strict=True))

    def _add(self, numbers: Sequence[int], dampings: Sequence[float]) -> None:
        """Weak terms need few derivatives, and few bits."""
        bits = (self.depth - min(dampings)) / LN2 + 16
        octave = min(math.log2(math.hypot(self.tilt, 2 * math.pi * numbers[0] / self.cells)), 0)
        scaled = [size - r * octave for r, size in enumerate(self.sizes)]
        count = 1 + max((r for r, size in enumerate(scaled) if size > -bits), default=0)
        roots, cells, places = self.roots, self.cells, range(len(self.rows[0]))
        with working_bits(bits + max(0, *scaled) + 8):
            waves = acb_mat([[roots[j * k % cells] for k in places] for j in numbers])
            exponents = (waves * -acb_mat(self.rows[:count]).transpose()).mid()
        with working_bits(self.exact_bits):
            step = 2 * arb.pi() / cells
            for j, row, mirrored in zip(
                numbers, exponents.tolist(), exponents.conjugate().tolist(), strict=True
            ):
                self.terms.append((j, acb(self.tilt, step * j).mid(), acb_poly(row)))
                self.terms += [(-j, acb(self.tilt, step * -j).mid(), acb_poly(mirrored))] if j else []

    def _audible(self, atoms: acb_poly) -> Iterator[tuple[int, float]]:
        """Atoms of the masses a_k damp a term by sum a_k (1 - cos k w), whose root has a bounded slope."""
        j, radius = 0, arb(-self.tilt).exp()
        first = atoms(radius).real
        curvature = abs(float(real((atoms.derivative().left_shift(1)).derivative()(radius) * radius)))
        slope = math.sqrt(curvature / 2) * 2 * math.pi / self.cells + 1e-9
        while j <= self.cells // 2:
            checkpoint()
            with working_bits(64):
                damping = float(atoms((radius * self.roots[j]).mid()).real - first)
            spare = math.sqrt(max(damping, 0)) - math.sqrt(self.depth)
            if spare < 0:
                yield j, max(damping, 0)
            j += 1 + int(max(spare, 0) / slope)

    def _block(self, number: int, order: int) -> list[acb]:
        checkpoint()
        with working_bits(self.bits if number else max(self.bits, self.exact_bits)):
            shift, one = acb(0, 2 * arb.pi() * number), acb(1)
            inverses = [one / (s + shift) for _, s, _ in self.terms]
            logs = [exponent(w) for (_, _, exponent), w in zip(self.terms, inverses, strict=True)]
        values = list(map(acb.exp, logs))
        return values if order else list(map(mul, values, inverses))

    def inverse(self, x: fmpq, order: int, allowed: arb) -> arb:
        """Of F(s) / s, or of F(s) for the order 1. A line serves one order."""
        with working_bits(self.bits):
            waves = acb_mat([[turn(x * j / self.cells)] for j, _, _ in self.terms])
            factor, sums = (arb(self.tilt) * x).exp() / self.cells, list[acb]()

            def by_rule(count: int) -> acb:
                self.blocks += [self._block(m, order) for m in range(len(self.blocks), count + 1)]
                sums.extend((acb_mat([row]) * waves)[0, 0] for row in self.blocks[len(sums) : count + 1])
                first, *rest = weights(smooth_rule(count), x - x.floor(), self.bits)
                return acb((first * sums[0] + 2 * sum(map(mul, rest, sums[1:]))).real) * factor

            while self.count <= _MOST_BLOCKS:
                total, check = by_rule(self.count), by_rule(self.count - 1)
                if gap(total, check) * self.count <= allowed + 4 * self.count * total.rad():
                    return widen(total, gap(total, check) * self.count).real
                self.count += 1 + self.count // 8
        raise Declined("the law is not smooth enough between its kinks")


class CompoundPoisson:
    """The sum of Poisson jumps, of which tail(v) exceed v in the mean, and none exceeds `stop`.

    The order is 0 for chances and 1 for the density. The jumps after `cut` are rare enough to be left out.
    """

    def __init__(self, grid: Grid, tail: Function, cut: fmpq, stop: fmpq, order: int) -> None:
        self.grid, self.order = grid, order
        self.line: _Line | None = None
        jumps = grid.measure([], tail, cut)
        with working_bits(4 * grid.bits + 16 * jumps.size):
            unit = power_of_two(-grid.bits) / grid.span
            self.steps = [acb_poly(steps) * unit for steps in jumps.steps()]
        self.mean = float(jumps.up_to(grid.cells, fmpq(1)) / grid.span)
        # What the fits and the cut may change: a mass, and how far out it lies.
        self.doubts = [(grid.error * 4 * jumps.size**2 / grid.span, float(cut / grid.span))]
        while cut < stop:
            before = grid.span * ((cut / grid.span).floor() - fmpq(1, 2))
            height, cut = ball(tail(acb(before))).abs_upper(), min(cut * fmpq(5, 4), stop)
            self.doubts.append((height, float(cut / grid.span)))
        self.log_transform = cache(self._log_transform)

    def bits_at(self, tilt: float) -> int:
        """The powers of 1/s cancel."""
        count = len(self.steps)
        return self.grid.bits + 48 + count * math.ceil(max(math.log2(2 * count / abs(tilt)), 0)) // 2

    def _doubt(self, tilt: float) -> arb:
        return sum((mass * (1 + arb(-tilt * reach).exp()) for mass, reach in self.doubts), arb(0))

    def _log_transform(self, tilt: float) -> float:
        with working_bits(self.bits_at(tilt)):
            z = acb(-tilt).exp().mid()
            exponent = acb_poly([-steps(z) for steps in self.steps])(1 / acb(tilt))
            return float((exponent.real + self._doubt(tilt)).upper())

    def _bounds(self, x: float) -> dict[float, float]:
        """The logarithms of Chernoff's bounds on the tail in which x lies, by rising size of the tilt."""
        side, bounds = 1 if x < self.mean else -1, {}
        for k in range(-2 * math.ceil(math.log2(x + self.mean + 16)), _STEEPEST + 1):
            tilt = side * 2 ** (k / 2)
            bounds[tilt] = self.log_transform(tilt) + tilt * x
            if bounds[tilt] > min(bounds.values()) + 4 * self.grid.bits:
                break
        return bounds

    def __call__(self, x: fmpq, is_tail: bool) -> arb:
        """P(X <= x), the tail beyond x, or the density from the right."""
        place = x / self.grid.span
        bounds = self._bounds(float(place))
        least = min(0, *bounds.values())
        goal = least - ctx.prec * LN2

        def period(tilt: float, goal: float) -> float:
            """After it, the tail has died out on one side of x and the tilt on the other."""
            steeper = [(bounds[c] - goal) / abs(c - tilt) for c in bounds if abs(c) > abs(tilt)]
            return max(-goal / abs(tilt), min([*steeper, float(place) + 1 if tilt > 0 else math.inf]))

        line, usable = self.line, [tilt for tilt in bounds if bounds[tilt] <= least + _MAGNIFIED]
        if (
            line is None
            or line.tilt not in bounds
            or bounds[line.tilt] - line.depth > goal
            or period(line.tilt, goal) > line.cells
        ):
            deeper = goal - 8  # so that it serves the points close by
            cells, tilt = min(((period(tilt, deeper), tilt) for tilt in usable), default=(math.inf, 0))
            if cells == math.inf:
                raise Declined("no line reaches so far into the tail")
            line = self.line = _Line(self, tilt, math.ceil(cells) | 1, bounds[tilt] - deeper)
        allowed = 32 * arb(goal).exp()
        changed = min((self._doubt(tilt) * arb(bounds[tilt]).exp()).upper() for tilt in bounds)
        value = line.inverse(place, self.order, allowed)
        value = widen(acb(value), (allowed + 2 * changed) * (4 * len(self.steps) ** 2) ** self.order).real
        if self.order:
            return value / self.grid.span
        below = value if line.tilt > 0 else 1 + value
        return below if not is_tail else 1 - value if line.tilt > 0 else -value
