"""Inversion of a function whose jumps and kinks lie on a lattice: one polynomial on each cell.

Let the period of a Bromwich line be J cells. Terms that are J apart then share every delay factor, so the
sums b_m over blocks of J terms are smooth in m. They are the Fourier coefficients of the function on the
cell that holds t. A polynomial in 1/m through the first few stands for all the others, and the series of
m**-k exp(2 pi i m x) is a Bernoulli polynomial (Eckhoff, 1995; compare Den Iseger, 2006). No delay has to be
split off, so this also serves implicit roots and numerical transforms.
"""

import math
from itertools import accumulate
from operator import mul

from flint import acb, acb_poly, arb, arb_mat, arb_poly, ctx, fmpq, fmpq_poly

from symqueue.numerics.core.balls import Function, is_exact_zero, largest, log2, unknown, widen
from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import Declined, agreed, checkpoint, estimated, gap, working_bits
from symqueue.numerics.laplace.line import BITS_PER_TERM, Accelerated, Line, aliasing, turn

_REACH = fmpq(3, 4)  # the share of its period that a line serves
_FEWEST_BLOCKS = 6
_LINES_KEPT = 4
_ROUGH = "the inverse is not smooth enough between its kinks"


def _weight_bits(blocks: int, bits: int) -> int:
    """Interpolation in 1/m**2 has coefficients as large as (M!)**2, which cancel."""
    return -(-(bits + 2 * math.factorial(blocks).bit_length() + 4 * blocks) // 64) * 64


@exact_cache(64)
def _lagrange(blocks: int, bits: int) -> arb_mat:
    """Row m holds the polynomial in x = 1/m**2 that is 1 at block m and 0 at the others."""
    roots = [fmpq(1, m * m) for m in range(1, blocks + 1)]
    whole, rows = math.prod((fmpq_poly([-root, 1]) for root in roots), start=fmpq_poly([1])), []
    for root in roots:
        checkpoint()
        others = whole // fmpq_poly([-root, 1])
        rows.append((others / others(root)).coeffs())
    with working_bits(bits):
        return arb_mat(rows)


@exact_cache(64)
def _bernoulli_numbers(length: int, bits: int) -> arb_poly:
    """The series of (2 pi)**k B_k / k!."""
    with working_bits(bits):
        return arb_poly([arb.bernoulli(k) * (2 * arb.pi()) ** k / math.factorial(k) for k in range(length)])


@exact_cache(256)
def _weights(blocks: int, place: fmpq, bits: int) -> tuple[acb, ...]:
    """The weight of each block, at this place in the cell. That of block -m is the conjugate."""
    with working_bits(_weight_bits(blocks, bits)):
        length, angle = 2 * blocks, 2 * arb.pi() * place
        wave = arb_poly(list(accumulate((angle / k for k in range(1, length)), mul, initial=arb(1))))
        # (2 pi)**k B_k(place) / k!
        terms = [*(wave * _bernoulli_numbers(length, ctx.prec)).coeffs(), *[arb(0)] * length]
        signed = [[(-1) ** (k + 1) * terms[2 * k + odd] for odd in (0, 1)] for k in range(blocks)]
        parts = _lagrange(blocks, ctx.prec) * arb_mat(signed)
        return tuple(acb(parts[m, 0], parts[m, 1] * (m + 1)).mid() / 2 for m in range(blocks))


class _Blocks:
    """The terms of a line in blocks of `size`, which is the number of cells in its period."""

    def __init__(self, line: Line, size: int) -> None:
        self.line, self.size, self.needed = line, size, _FEWEST_BLOCKS
        self.polynomials: list[list[acb_poly]] = [[] for _ in line.sides]

    def cost(self, blocks: int) -> int:
        return blocks * self.size + self.size // 2 + 1

    def _extend(self, blocks: int) -> None:
        self.line.extend(self.cost(blocks))
        half = self.size // 2
        for side, known in zip(self.line.sides, self.polynomials, strict=True):
            for m in range(len(known), blocks + 1):
                terms = side[max(m * self.size - half, 0) : m * self.size + half + 1]
                # A term on the border of two blocks, or on the axis, is shared.
                if m == 0 or self.size % 2 == 0:
                    terms[0] /= 2
                if self.size % 2 == 0:
                    terms[-1] /= 2
                known.append(acb_poly(terms))

    def _sums(self, time: fmpq, blocks: int) -> list[list[acb]]:
        self._extend(blocks)
        share = time / self.line.period
        z, back = turn(share), turn(-share * (self.size // 2))
        return [
            [side[0](z).mid(), *(block(z).mid() * back for block in side[1 : blocks + 1])]
            for side in self.polynomials
        ]

    def place(self, time: fmpq) -> fmpq:
        cells = time * self.size / self.line.period
        return cells - cells.floor()

    def interpolated(self, time: fmpq, blocks: int) -> list[acb]:
        """f(time) from so many blocks, and from two fewer."""
        sides, results = self._sums(time, blocks), []
        for count in (blocks, blocks - 2):
            weights = _weights(count, self.place(time), self.line.bits)
            sums = [sum((w * b for w, b in zip(weights, side[1:], strict=False)), side[0]) for side in sides]
            results.append(self.line.inverse(time, sums, largest([arb(1), *map(acb.abs_upper, weights)])))
        return results

    def accelerated(self, time: fmpq, blocks: int) -> list[acb]:
        """The inverse well inside a cell, where the pieces need not be analytic at their ends."""
        sides, z, results = self._sums(time, blocks), turn(self.place(time)), []
        for count in (blocks, blocks * 9 // 10):
            tails = [Accelerated(side[1 : count + 1])(z) for side in sides]
            sums = [side[0] + z * tail for side, (tail, _) in zip(sides, tails, strict=True)]
            results.append(self.line.inverse(time, sums, tails[0][1].max(arb(1))))
        return results


def _most_blocks(bits: int) -> int:
    """Empirical: a singularity one cell away leaves a gain of over 4 bits a block."""
    return 2 * bits // 5 + 8


def _gain_by_acceleration(place: fmpq) -> float:
    """In bits a block."""
    z = 1 - 2 * complex(turn(place))
    return abs(math.log2(abs(z + (z * z - 1) ** 0.5)))


class Cellwise:
    """The inverse of one transform that is regular for Re s > 0, with all its delays multiples of `span`."""

    def __init__(self, transform: Function, span: fmpq, is_real: bool) -> None:
        self.transform, self.span, self.is_real = transform, span, is_real
        self.pairs: list[list[_Blocks]] = []
        self.is_analytic = True  # until interpolation has failed
        # Whether it last failed as it does at a singular end, where narrower cells are no help.
        self.is_stuck = False
        self.has_declined = False

    def __len__(self) -> int:
        return sum(len(blocks.line) for pair in self.pairs for blocks in pair)

    def _known(self, time: fmpq) -> list[_Blocks] | None:
        for pair in self.pairs:
            line = pair[0].line
            if line.depth == ctx.prec - 4 and time <= _REACH * line.period and len(line):
                return pair
        return None

    def cost(self, time: fmpq) -> int:
        """An estimate of the values of the transform that are still to be computed."""
        return 0 if self._known(time) else (int((time / self.span).floor()) + 1) * (ctx.prec // 2)

    def _lines(self, time: fmpq) -> list[_Blocks]:
        pair = self._known(time)
        if pair is None:
            # A second time suggests a search or a sweep, so the line then leaves room.
            room = fmpq(3, 2) if any(known[0].line.depth == ctx.prec - 4 for known in self.pairs) else 1
            size, pair = int((room * time / self.span * fmpq(7, 5)).floor()) + 1, []
            for depth in (ctx.prec - 4, ctx.prec // 4 + 2):
                with working_bits(7 * depth // 4 + 5 * _most_blocks(depth) // 4 + 8):
                    line = Line(self.transform, size * self.span, fmpq(0), depth, self.is_real)
                    pair.append(_Blocks(line, size))
            self.pairs = [pair, *self.pairs[: _LINES_KEPT - 1]]
        return pair

    def __call__(self, time: fmpq, height: fmpq, most: int) -> acb:
        """f(time), from the right. Nothing ripples faster than `height`; `most` caps the terms."""
        estimated("inversion cell by cell")
        pair, values = self._lines(time), []
        for k in range(2):
            with working_bits(pair[k].line.bits):
                value, pair[k] = self._summed(pair[k], time, height, most)
            values.append(value)
        return widen(values[0], aliasing(values[0], values[1], pair[0].line.depth, pair[1].line.depth))

    def _summed(self, blocks: _Blocks, time: fmpq, height: fmpq, most: int) -> tuple[acb, _Blocks]:
        line = blocks.line
        while blocks.size * _most_blocks(line.depth) < 2 * height * line.period / 6:
            blocks = _Blocks(line, 2 * blocks.size)
        fewest = int((height * line.period / (6 * blocks.size)).ceil()) + 2
        if self.is_analytic:
            value = self._by_interpolation(blocks, time, fewest, most)
            if value is not None:
                return value, blocks
        gain = _gain_by_acceleration(blocks.place(time))
        count = fewest + math.ceil(2.1 * line.depth / max(gain, 1e-9))
        # Near a kink the weights grow, and would magnify the rounding errors past the guard bits.
        if (BITS_PER_TERM - gain) * count < line.depth * 3 / 4 and blocks.cost(count) <= most:
            with working_bits(line.bits + 3 * count):
                total, check = blocks.accelerated(time, count)
            if _settled(line, time, total, check):
                self.is_analytic = False
                return widen(total, gap(total, check)), blocks
        # Narrower cells put a singularity or a fast change further away.
        for parts in (1, 2, 4)[self.is_analytic :]:
            if self.is_stuck and (parts > 1 or not is_exact_zero(blocks.place(time))):
                break
            finer = _Blocks(line, parts * blocks.size)
            value = self._by_interpolation(finer, time, fewest, most)
            if value is not None:
                return value, finer
        self.has_declined = True
        raise Declined(_ROUGH)

    def _by_interpolation(self, blocks: _Blocks, time: fmpq, fewest: int, most: int) -> acb | None:
        line, count = blocks.line, max(fewest, blocks.needed)
        highest, earlier = max(_most_blocks(line.depth), count), None
        while blocks.cost(count) <= most:
            total, check = blocks.interpolated(time, count)
            if not total.is_finite():
                return unknown()
            if _settled(line, time, total, check):
                blocks.needed = count
                return widen(total, gap(total, check))
            missing = log2(gap(total, check)) - log2(line.scale(time)) + line.depth - 6
            gain = 8.0 if earlier is None else (earlier[1] - missing) / (count - earlier[0])
            if count >= highest or (count > highest / 2 and missing > 2 * gain * (highest - count)):
                self.is_stuck = gain < 1.5 and missing < line.depth * 0.8
                break
            step = math.ceil(missing / max(gain, 1.0))
            earlier, count = (count, missing), min(count + max(1, min(step, count // 2 + 2)), highest)
        return None


def _settled(line: Line, time: fmpq, total: acb, check: acb) -> bool:
    return agreed(total, check, largest([line.scale(time), total.abs_upper()]), line.depth)
