"""The busy period for service times on a lattice, so late that its masses vary smoothly along the lattice.

With H the generating function of a service time, in cells, the mass at the time u is the mean over the unit
circle of a term as small as exp(-lambda u (1 - Re H)), by Kendall's identity. So at a late time only the
frequencies near 0 count, and one Bromwich line inverts a generating function as it does a transform.
"""

import math
from collections.abc import Sequence
from functools import cached_property

from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import LN2, Function, Value, power_of_two, widen
from symqueue.numerics.core.precision import Declined, current_job
from symqueue.numerics.laplace.bromwich import Bromwich, Spectrum

_FEWEST_CELLS = 4000  # empirical: before this, a table of sums costs less
_LONGEST_LAW = 200_000  # cells; a cap
_FREQUENCIES = 32  # for each cell of the longest service time


class LateBusyPeriod:
    """`transform` is that of the busy period from `start` customers."""

    def __init__(
        self, transform: Function, atoms: Sequence[tuple[fmpq, Value]], span: fmpq, rate: float, start: int
    ) -> None:
        self.atoms, self.span, self.rate, self.start = atoms, span, rate, start

        def tails(s: acb) -> acb:
            return (1 - transform(s)) * span / -(-s * span).expm1()

        self.tails = Bromwich(tails, is_real=True)
        self.summed_tails = Bromwich(lambda s: tails(s) * span / (s * span).expm1(), is_real=True)

    @cached_property
    def _fading(self) -> float:
        """The least lambda (1 - Re H) at the frequencies past its first maximum."""
        import numpy

        cells = [int((value / self.span).floor()) for value, _ in self.atoms]
        if max(cells) > _LONGEST_LAW:
            return 0
        masses = numpy.zeros(_FREQUENCIES * max(cells))
        masses[cells] = [float(mass) for _, mass in self.atoms]
        gaps = 1 - numpy.fft.rfft(masses).real
        peak = next(iter(numpy.flatnonzero(numpy.diff(gaps) < 0)), len(gaps) - 1)
        between = (math.pi / _FREQUENCIES) ** 2 / 2  # by Bernstein's inequality, between two frequencies
        return self.rate * (float(gaps[peak:].min()) - between)

    def _left_out(self, x: fmpq) -> arb:
        """A bound on what the other frequencies add to the tail beyond x, and to its integral."""
        if x < _FEWEST_CELLS * self.span or self._fading <= 0:
            raise Declined("the masses of the busy period are not yet smooth")
        first = self.start * float(self.atoms[-1][0] / x) / (self._fading * float(self.span))
        size = math.log2(first * (2 + 1 / self._fading)) - self._fading * float(x - self.span) / LN2
        if size > -min(ctx.prec - 20, current_job().needed + 6):
            raise Declined("the masses of the busy period are not yet smooth")
        return power_of_two(size)

    def cdf(self, x: fmpq) -> acb:
        error = self._left_out(x)
        return widen(1 - self.tails(self.span * (x / self.span).floor(), Spectrum()), error)

    def limited_mean(self, x: fmpq) -> acb:
        """E min(B, x)."""
        error, last = self._left_out(x), self.span * (x / self.span).floor()
        return widen(self.summed_tails(last, Spectrum()) + (x - last) * self.tails(last, Spectrum()), error)
