"""The terms of a Bromwich line whose period is J cells of a lattice, in blocks of J.

Terms that are J apart share every delay factor. So the sums b_m over the blocks are smooth in m, and they are
the Fourier coefficients of the function on the cell that holds t (compare Den Iseger, 2006).
"""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate
from operator import mul, sub
from typing import NamedTuple

from flint import acb, acb_poly, arb, ctx, fmpq

from symqueue.numerics.core.balls import LN2, Function, ball, power_of_two
from symqueue.numerics.core.columns import LONGEST_COLUMN, Column, with_first
from symqueue.numerics.core.precision import working_bits
from symqueue.numerics.laplace.line import Sampler, horizon_of

_FAR = 2**48  # a term so high is needed only for a jump


class OnLattice(NamedTuple):
    """A transform whose delays are multiples of `span`, the longest of them `longest`.

    `periodic` gives the parts of it that recur along a line, as columns. The `rest` takes them before s.
    One that `is_tabulated` has faint kinks off the lattice.
    """

    rest: Function
    span: fmpq
    is_real: bool = True
    longest: fmpq | None = None
    is_tabulated: bool = False
    periodic: Callable[[Column], Sequence[Column]] = lambda points: ()

    def __call__(self, s: acb) -> acb:
        return self.rest(*(part[0] for part in self.periodic([s])), s)


class Blocks:
    """A line of so many `cells`, an odd number, each `span` wide. Its aliasing is damped by `depth` bits.

    A rule's error on the first cells, which the line magnifies, leaks into the others through the sharp ends
    of a block. So neighbouring blocks may share `overlap` terms, an even number, under binomial weights.
    """

    def __init__(self, transform: OnLattice, cells: int, span: fmpq, depth: int, overlap: int) -> None:
        self.transform, self.cells, self.span, self.depth, self.overlap = (
            transform,
            cells,
            span,
            depth,
            overlap,
        )
        self.period, self.half, self.bits = cells * span, (cells + overlap) // 2, 2 * depth + 12
        self.sampler = Sampler(horizon_of(self.period))
        self.terms: dict[int, acb] = {}
        self.known: dict[int, tuple[acb_poly, arb]] = {}
        self.parts: dict[int, Sequence[Column]] = {}  # by precision
        self.smooth_count, self.graded_count = max(depth // 20, 3), 0  # the blocks that last sufficed
        with working_bits(self.bits):
            self.abscissa = (arb(depth * LN2) / self.period).mid()
            rising = [*accumulate(math.comb(overlap, k) for k in range(cells + overlap))]
            self.window = [arb(share) / 2**overlap for share in map(sub, rising, [0] * cells + rising)]

    def _points(self, numbers: Sequence[int]) -> Column:
        """A part that recurs may cancel against the rest, so both must be taken at very nearly one point."""
        with working_bits(2 * ctx.prec):
            step = 2 * arb.pi() / self.period
            return [acb(self.abscissa, (step * n).mid()) for n in numbers]

    def _recurring(self) -> Sequence[Column]:
        if ctx.prec not in self.parts:
            is_real = self.transform.is_real
            parts = self.transform.periodic(
                self._points(range(self.cells // 2 + 1 if is_real else self.cells))
            )
            if is_real:
                parts = [part + [ball(value).conjugate() for value in part[:0:-1]] for part in parts]
            self.parts[ctx.prec] = parts
        return self.parts[ctx.prec]

    def _compute(self, numbers: Sequence[int]) -> None:
        def transform() -> Function:
            parts = ([part[n % self.cells] for n in numbers] for part in self._recurring())
            return with_first(self.transform.rest, *parts)

        is_far = abs(numbers[-1]) > _FAR
        with working_bits(self.bits + is_far * numbers[-1].bit_length() // 32 * 32):
            values = (Sampler(self.sampler.horizon) if is_far else self.sampler).values(
                transform, self._points(numbers)
            )
        self.terms.update(zip(numbers, values, strict=True))

    def _numbers(self, block: int) -> range:
        return range(block * self.cells - self.half, block * self.cells + self.half + 1)

    def block(self, number: int) -> tuple[acb_poly, arb]:
        """The midpoints of its terms under the window, and the sum of their radii."""
        if number not in self.known:
            numbers, is_real = self._numbers(number), self.transform.is_real
            missing = sorted({abs(n) if is_real else n for n in numbers} - self.terms.keys())
            for first in range(0, len(missing), LONGEST_COLUMN):
                self._compute(missing[first : first + LONGEST_COLUMN])
            with working_bits(self.bits + 32):
                terms = [self.terms[-n].conjugate() if is_real and n < 0 else self.terms[n] for n in numbers]
                terms = list(map(mul, terms, self.window)) if self.overlap else terms
            rounding = terms[self.half].abs_upper() * power_of_two(4 - self.bits) * math.sqrt(len(terms))
            self.known[number] = acb_poly(list(map(acb.mid, terms))), sum(map(acb.rad, terms), rounding)
        return self.known[number]

    def cost(self, blocks: Sequence[int]) -> int:
        """About how many terms these blocks still lack."""
        lacking = [number for number in blocks if number not in self.known]
        return self.cells * len(lacking) + self.overlap * sum(number - 1 not in blocks for number in lacking)
