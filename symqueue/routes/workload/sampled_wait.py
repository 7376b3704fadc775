"""The stationary M/G/1 wait when the service time has finitely many values, or lies on a lattice.

Its CDF solves W'(x) = lambda (W(x) - E W(x - X)). If the values are multiples of d, with the generating
function p(y), then W(k d + r) is the coefficient of y**k in

    (1 - rho) exp(lambda r (1 - p)) / (1 - y exp(lambda d (1 - p))).
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, partial

from flint import acb, arb, arb_poly, arb_series, ctx, fmpq

from symqueue.numerics.core.balls import largest, log2, power_of_two, widen
from symqueue.numerics.core.precision import (
    Declined,
    Final,
    by_proof,
    checkpoint,
    current_job,
    doubt,
    estimated,
    working_bits,
)

Pairs = Sequence[tuple[fmpq, fmpq]]  # values in order, each with its probability
Masses = Callable[[int], dict[int, arb]]

_MOST_CELLS = 200_000  # a cap on the length of the series
_FEW_CELLS = 20_000  # empirical: with more, spreading onto a coarser grid is worth a try first
_COARSEST, _FINEST = 8, 16  # log2 of the cells of such a grid up to x
_OFF_LATTICE = (
    "the samples lie on no lattice that is coarse enough; round them to fewer decimals for more digits"
)


class _OnLattice:
    def __init__(self, masses: dict[int, arb], span: fmpq, rate: arb, idle: arb, length: int) -> None:
        self.span, self.rate, self.length, self.bits = span, rate, length, ctx.prec
        self.service = arb_poly([masses.get(k, 0) for k in range(min(length, max(masses, default=0) + 1))])
        self.change = 1 - self.service
        growth = arb_series((self.change * (rate * span)).coeffs(), prec=length).exp()
        checkpoint()
        self.terms = [arb_poly((idle / (1 - arb_series([0, *growth.coeffs()], prec=length))).coeffs())]

    def _term(self, order: int) -> arb_poly:
        """The values at the lattice points, times (1 - p)**order."""
        while len(self.terms) <= order:
            checkpoint()
            self.terms.append((self.terms[-1] * self.change).truncate(self.length))
        return self.terms[order]

    def derivative(self, x: fmpq, order: int) -> arb:
        cell = int((x / self.span).floor())
        step, total, weight, k = self.rate * (x - cell * self.span), arb(0), arb(1), 0
        # No coefficient of term k exceeds 2**k.
        while not (rest := weight * 2 ** (k + order) * (2 * step).exp()) < power_of_two(-ctx.prec):
            total += weight * self._term(k + order)[cell]
            k += 1
            weight *= step / k
        return (total + arb(0, rest.upper())) * self.rate**order


class LatticeWait:
    """The CDF or the density of the wait, or of the sojourn if the customer is also `served`.

    `masses(length)` are the chances that a service time is 0, 1, ... times the span, by that number.
    """

    def __init__(self, masses: Masses, span: fmpq, rate: fmpq | arb, mean: fmpq | arb) -> None:
        self.masses, self.span, self.rate, self.mean = masses, span, rate, mean
        self.known: _OnLattice | None = None

    def grid(self, x: fmpq, bits: int) -> _OnLattice:
        known, length = self.known, int((x / self.span).floor()) + 2
        if known is None or known.length < length or known.bits < bits:
            length += length // (2 if known is not None and known.length < length else 64)
            with working_bits(bits):
                rate = arb(self.rate)
                known = self.known = _OnLattice(
                    self.masses(length), self.span, rate, 1 - rate * self.mean, length
                )
        return known

    def __call__(self, x: fmpq, served: bool, order: int) -> acb:
        if x < 0:
            return acb(0)
        cells = x / self.span
        if cells > _MOST_CELLS:
            raise Declined("the lattice of the service time has too many points before this time")
        by_proof("a power series on the lattice of the service times")
        # The radii grow faster than the errors; this guard is empirical.
        grid = self.grid(x, max(ctx.prec, 80) + 16 * math.ceil(log2(arb(cells + 2)) / 4))
        with working_bits(ctx.prec + 16):
            value = grid.derivative(x, order)
            # E W(x - X) = W - W'/lambda, and so for the derivatives.
            return acb(value - grid.derivative(x, order + 1) / grid.rate if served else value)


class SampledWait:
    """The wait for finitely many service times, spread onto a coarser lattice if their own is too fine."""

    def __init__(self, pairs: Pairs, span: fmpq, rate: fmpq | arb) -> None:
        self.pairs, self.span = pairs, span
        mean = sum((value * mass for value, mass in pairs), fmpq(0))
        self._on = cache(lambda span: LatticeWait(partial(self._masses, span), span, rate, mean))

    def _masses(self, span: fmpq, length: int) -> dict[int, arb]:
        """A value between two points is shared by both, so that the mean stays."""
        masses: dict[int, arb] = defaultdict(arb)
        for value, mass in self.pairs:
            if (cell := int((place := value / span).floor())) >= length:
                break
            share = arb(place - cell) * mass
            masses[cell] += mass - share
            masses[cell + 1] += share
        return masses

    def __call__(self, x: fmpq, served: bool, order: int) -> acb:
        cells, is_rough_enough = x / self.span, current_job().needed < 40 or ctx.prec < 40
        if cells > (_FEW_CELLS if is_rough_enough and not current_job().proof else _MOST_CELLS):
            value, is_enough = self._spread(x, served, order)
            if is_enough or cells > _MOST_CELLS:
                # The goal has a margin, so the digits asked for may be there all the same.
                doubt(current_job().doubt if is_enough else Final(_OFF_LATTICE))
                return value
        return self._on(self.span)(x, served, order)

    def _spread(self, x: fmpq, served: bool, order: int) -> tuple[acb, bool]:
        """On ever finer grids, whose errors fall like the square of their span, and so extrapolate."""
        estimated("a sample spread onto a grid")
        if served and order:
            raise Declined(_OFF_LATTICE)
        plain, values, goal = [], [], min(current_job().needed, ctx.prec - 16)
        for level in range(_COARSEST, _FINEST + 1):
            grid = self._on(fmpq(2) ** (math.ceil(log2(arb(x))) - level)).grid(x, 128)
            with working_bits(128):
                plain.append(self._interpolated(grid, x, served, order))
                values += [(4 * plain[-1] - plain[-2]) / 3] if len(plain) > 1 else []
            if len(values) < 3:
                continue
            error = 2 * largest([abs(values[-1] - values[-2]), abs(values[-2] - values[-3]) / 4])
            # The caller may want the tail, or a quantile in it.
            size = abs(values[-1]) if order else abs(values[-1] * (1 - values[-1])) / 4
            share = error / size * power_of_two(goal)
            if share < 1:
                break
        return widen(acb(values[-1]), error), bool(share < 1)

    def _interpolated(self, grid: _OnLattice, x: fmpq, served: bool, order: int) -> arb:
        curve, end, after = grid.terms[0], x / grid.span, arb(0)
        left, middle, right = (curve[int(end.floor()) + k] for k in (-1, 0, 1))
        u = end - end.floor()
        here = middle + (right - left) * u / 2 + (right - 2 * middle + left) * u * u / 2
        if not served and not order:
            return here
        # The jumps at the samples themselves must stay where they are.
        for value, mass in self.pairs[: bisect_right(self.pairs, (x, fmpq(2)))]:
            cell = int((place := end - value / grid.span).floor())
            after += (curve[cell] + (curve[cell + 1] - curve[cell]) * (place - cell)) * mass
        return after if served else grid.rate * (here - after)
