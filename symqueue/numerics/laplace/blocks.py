"""The terms of a Bromwich line whose period is J cells of a lattice, in blocks of J.

Terms that are J apart share every delay factor. So the sums b_m over the blocks are smooth in m, and they are
the Fourier coefficients of the function on the cell that holds t (compare Den Iseger, 2006).
"""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate
from operator import mul, sub
from typing import NamedTuple

from flint import acb, acb_poly, arb, ctx, fmpq

from symqueue.numerics.core.balls import LN2, Function, ball, power_of_two
from symqueue.numerics.core.columns import LONGEST_COLUMN, Column, with_first
from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import working_bits
from symqueue.numerics.laplace.line import Sampler, horizon_of

_FEW_CELLS = 48  # empirical
_LEAST_BAND, _MOST_BANDS = 100, 31  # empirical: the terms of a band, and the bands of a block
_FAR = 2**48  # a term so high is needed only for a jump


class LatticeTransform(NamedTuple):
    """A transform whose delays are multiples of `span`, the longest of them `longest`.

    `periodic` gives the parts of it that recur along a line, as columns. The `rest` takes them before s.
    One that `is_tabulated` has faint kinks off the lattice. Its constants lie within 2**`octaves` of 1.
    The inverse of one that `ends_roughly` is singular at the end of a cell, and not at its start.
    """

    rest: Function
    span: fmpq
    is_real: bool = True
    longest: fmpq | None = None
    is_tabulated: bool = False
    octaves: int = 0
    ends_roughly: bool = False
    periodic: Callable[[Column], Sequence[Column]] = lambda points: ()

    def at(self, s: acb) -> acb:
        return self.rest(*(part[0] for part in self.periodic([s])), s)


class Blocks:
    """A line of an odd number of cells, for times up to `latest`. Its aliasing is damped by `depth` bits.

    A rule's error on the first cells, which the line magnifies, leaks into the others through the sharp ends
    of a block. So neighbouring blocks may overlap under binomial weights. A long block is cut, for a smooth
    rule, into an odd number of `bands` that overlap in the same way.
    """

    def __init__(
        self, transform: LatticeTransform, span: fmpq, latest: fmpq, depth: int, is_late: bool
    ) -> None:
        # A longer period magnifies less, which pays while there are few terms.
        share = fmpq(11, 20) if latest < _FEW_CELLS * span else fmpq(3, 4)
        fewest = int((latest / (share * span)).floor()) + 1
        self.bands = min(max(fewest // _LEAST_BAND - 1, 0) | 1, _MOST_BANDS)
        self.cells = cells = self.bands * (math.ceil(fewest / self.bands) | 1)
        self.transform, self.span, self.depth, self.period = transform, span, depth, cells * span
        self.latest, self.bits = share * self.period, int((depth * (1 + share)).floor()) + 44
        self.is_raised = False
        # A narrow overlap undoes the magnification, and a wide one hides the early kinks too. The blocks of a
        # smooth rule follow each other, and so pay for it only once.
        narrow, wide = (2 * round(depth * float(share) * width) for width in (2 / 3, 3 / 2))
        self.for_smooth = wide if is_late or cells >= _FEW_CELLS / 4 or transform.is_tabulated else 0
        self.for_graded = narrow if cells >= _FEW_CELLS or transform.is_tabulated else 0
        self.sampler = Sampler(horizon_of(self.period))
        self.terms: dict[int, acb] = {}
        self.known: dict[tuple[int, int, int], tuple[acb_poly, arb]] = {}
        self.parts: dict[int, Sequence[Column]] = {}  # by precision
        self.gain = 8 + 2 * math.log2(self.bands)  # about the bits that a smooth rule gains from each block
        # The blocks that last sufficed.
        self.smooth_count, self.graded_count = max(int(depth / (12 + self.gain)), 3), 0
        self.has_served = self.is_rough = False  # whether a smooth rule has, and whether it is of no use
        with working_bits(self.bits):
            self.abscissa = (arb(depth * LN2) / self.period).mid()

    def place(self, time: fmpq) -> fmpq:
        """The share of its cell that lies before the time."""
        return time / self.span - (time / self.span).floor()

    def raise_precision(self) -> None:
        """Just after a kink, the weights of a graded rule magnify the noise by as many bits as it gives."""
        self.bits, self.is_raised, self.terms, self.known = self.bits + self.depth, True, {}, {}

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

    def bits_at(self, n: int) -> int:
        """A jump is what is left of a term so far up, beside an impulse."""
        return self.bits + (abs(n).bit_length() // 32 * 32 + 32 if abs(n) > _FAR else 0)

    def _compute(self, numbers: Sequence[int]) -> None:
        def transform() -> Function:
            parts = ([part[n % self.cells] for n in numbers] for part in self._recurring())
            return with_first(self.transform.rest, *parts)

        is_far = abs(numbers[-1]) > _FAR
        with working_bits(self.bits_at(numbers[-1])):
            sampler = Sampler(self.sampler.horizon, patience=3) if is_far else self.sampler
            values = sampler.values(transform, self._points(numbers))
        self.terms.update(zip(numbers, values, strict=True))

    def term(self, n: int) -> acb:
        """Of a block that is known."""
        return self.terms[-n].conjugate(exact=True) if n < 0 and self.transform.is_real else self.terms[n]

    def _numbers(self, block: int, overlap: int, bands: int) -> range:
        width = self.cells // bands
        half = (width + overlap) // 2
        return range(block * width - half, block * width + half + 1)

    def prepare(self, numbers: Iterable[int]) -> None:
        """Compute these terms, the highest first, so that a quadrature builds its finest panels at once."""
        wanted = set(map(abs, numbers) if self.transform.is_real else numbers)
        missing = sorted(wanted - self.terms.keys(), reverse=True)
        for first in range(0, len(missing), LONGEST_COLUMN):
            self._compute(missing[first : first + LONGEST_COLUMN])

    def block(self, number: int, overlap: int, bands: int = 1) -> tuple[acb_poly, arb]:
        """The midpoints of the terms of a block or a band under the window, and the sum of their radii."""
        if (number, overlap, bands) not in self.known:
            numbers = self._numbers(number, overlap, bands)
            if bands > 1 and numbers[0] not in self.terms:
                self.prepare(self._numbers((number + bands // 2) // bands, overlap, 1))
            self.prepare(numbers)
            bits = self.bits_at(numbers[-1])
            with working_bits(bits + 32):
                terms = list(map(self.term, numbers))
                terms = list(map(mul, terms, _window(self.cells // bands, overlap))) if overlap else terms
            rounding = terms[len(terms) // 2].abs_upper() * power_of_two(4 - bits) * math.sqrt(len(terms))
            self.known[number, overlap, bands] = (
                acb_poly(list(map(acb.mid, terms))),
                sum(map(acb.rad, terms), rounding),
            )
        return self.known[number, overlap, bands]

    def cost(self, blocks: Sequence[int]) -> int:
        """About how many terms these blocks still lack."""
        return self.cells * sum(number * self.cells not in self.terms for number in blocks)


@exact_cache(8)
def _window(cells: int, overlap: int) -> list[arb]:
    """Shifted by whole blocks, these weights add up to 1."""
    rising = [*accumulate(math.comb(overlap, k) for k in range(cells + overlap))]
    return [arb((share, -overlap)) for share in map(sub, rising, [0] * cells + rising)]
