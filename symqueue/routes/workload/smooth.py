"""The M/G/1 workload at a finite time, for a service time with no atoms: both inversions in one.

The transform in the level w and the time is (w P0(s) - h(w)**i) / (drift(w) - s). A fixed rule for the
inversion in time turns it into the transform in w of a function that is as close to the answer as that rule
is good. So its truncation error is not magnified by the second inversion, as it would be if they were nested.
Two rules of different length check each other.
"""

import math
from collections.abc import Callable
from functools import cached_property

from flint import acb, acb_mat, acb_poly, arb, ctx, fmpq

from symqueue.numerics.core.balls import Function, ball, largest, log2, power_of_two, widen
from symqueue.numerics.core.columns import WithColumns, over, point_by_point
from symqueue.numerics.core.memo import remembered
from symqueue.numerics.core.precision import Declined, agreed, current_job, gap, working_bits
from symqueue.numerics.laplace.blocks import LatticeTransform
from symqueue.numerics.laplace.bromwich import Bromwich, Spectrum, accelerated_terms, head_terms
from symqueue.numerics.laplace.cellwise import Cellwise
from symqueue.numerics.laplace.combs import Combs
from symqueue.numerics.laplace.line import Line, alternating_weights

_LONGER = 4  # the first rule has this many terms more
_SPARE_BITS = 6
_LEAST_GAIN = 4  # bits for each term, from which a series is the quicker
_GUESS_HEAD, _GUESS_TAIL, _COLUMNS_KEPT = 4, 12, 64  # empirical
_MOST_CELL_TERMS = 20_000  # a cap on the values of the transform in the level

Spectra = Callable[[fmpq, bool], Spectrum]  # of the ripples that last until a time, with or without the kinks


class _Rule:
    """The transform in w, as a sum over the points of one line in s."""

    def __init__(self, line: Line, weights: list[arb], rate: arb, start: int, order: int) -> None:
        self.rate, self.start, self.order, self.bits = rate, start, order, line.bits
        line.extend(len(weights))
        if not line.is_finite:
            raise Declined("the chance of an empty system has no transform on this line")
        factor = (line.abscissa * line.period / 2).exp() / line.period
        # A point and its conjugate share a denominator, and leave three real sums.
        rows, self.squares, self.abscissa = [], [], line.abscissa
        for k, (weight, empty) in enumerate(zip(weights, line.sides[0], strict=False)):
            share, height = weight * factor * (-1) ** k * (2 if k else 1), line.point(k).imag
            rows.append([share * empty.real, share, share * height * empty.imag])
            self.squares.append(acb(height**2))
        self.shares = acb_mat(rows)
        self.noise = line.noise * factor

    @cached_property
    def _moments(self) -> tuple[list[acb_poly], arb]:
        """The sums as series in 1 / square, and a bound on the shares of each."""
        powers = [[(-other) ** j for other in self.squares] for j in range(self.bits // _LEAST_GAIN + 1)]
        columns = (acb_mat(powers) * self.shares).transpose().tolist()
        return [acb_poly([0, *column]) for column in columns], sum(map(abs, self.shares.entries()), arb(0))

    def _sums(self, square: acb) -> list[acb]:
        """Those of share / (square + height**2). Far up a line, a short geometric series gives them."""
        inverse = 1 / square
        gain = -log2(self.squares[-1].abs_upper() * inverse.abs_upper())
        if not _LEAST_GAIN <= gain < math.inf:
            one = acb(1)
            return (acb_mat([[one / (square + other) for other in self.squares]]) * self.shares).entries()
        (series, size), count = self._moments, math.ceil(self.bits / gain)
        rest = size * inverse.abs_upper() * power_of_two(2 - self.bits)
        return [widen(poly.truncate(count + 1)(inverse), rest, is_real=False) for poly in series]

    def __call__(self, w: acb, h: acb) -> acb:
        with working_bits(self.bits):
            offset = w - self.rate + self.rate * h - self.abscissa
            empty, plain, turned = self._sums(offset * offset)
            total = offset * (w * empty - h**self.start * plain) - w * turned
            return widen(total, self.noise) * w ** (self.order - 1)


class SmoothWorkload:
    """`service` is h and `empty` is P0. The order is 0 for the CDF and 1 for the density.

    Any kinks of the service time lie on a lattice with this `span`, and must have faded in time.
    """

    def __init__(
        self, service: Function, empty: Function, rate: arb, start: int, time: fmpq, order: int, span: fmpq
    ) -> None:
        # Each rule asks at the same points.
        self.service, self.rate = remembered(service, columns_kept=_COLUMNS_KEPT), rate
        self.start, self.time, self.order, self.span = start, time, order, span
        self.combs, self.bits = Combs(empty), ctx.prec
        with working_bits(2 * ctx.prec + (56 if span else 24)):
            self.line = Line(empty, 2 * time, fmpq(0), self.bits, is_real=True)
        self.inverses: dict[tuple[int, int], Bromwich | Cellwise] = {}

    def _transform(self, head: int, count: int) -> Function:
        with working_bits(self.line.bits):
            rule = _Rule(
                self.line, [arb(1)] * head + alternating_weights(count), self.rate, self.start, self.order
            )
        return WithColumns(
            lambda w: rule(w, ball(self.service(w))),
            lambda points: point_by_point(rule, points, over(self.service, points)),
        )

    @cached_property
    def _unchecked(self) -> Bromwich:
        return Bromwich(self._transform(_GUESS_HEAD, _GUESS_TAIL), is_real=True)

    def guess(self, x: fmpq) -> acb:
        """Short sums with no check, which blur the kinks."""
        return self._unchecked.guess(x)

    def _inverse(self, head: int, count: int, x: fmpq, spectrum: Spectrum) -> acb:
        if (head, count) not in self.inverses:
            transform = self._transform(head, count)
            self.inverses[head, count] = (
                Cellwise(LatticeTransform(transform, self.span)) if self.span else Bromwich(transform, True)
            )
        inverse = self.inverses[head, count]
        if isinstance(inverse, Cellwise):
            return inverse(x, spectrum.height, _MOST_CELL_TERMS)
        return inverse(x, spectrum, 12 * ctx.prec, is_trial=True)

    def __call__(self, x: fmpq, spectrum: Spectra) -> acb:
        bits, head = ctx.prec, head_terms(2 * self.time, spectrum(self.time, True))
        in_level = spectrum(x, not self.span)
        if self.span:
            enough, period = (
                power_of_two(-min(bits - _SPARE_BITS, current_job().needed + _SPARE_BITS)),
                2 * self.time,
            )
            covered, missed = self.combs.beyond(
                self.time, fmpq(0), [self.span], head / period, fmpq(0), enough
            )
            if not missed <= enough:
                raise Declined("the kinks of the service time have not faded by this time")
            head = max(head, int(covered * period) + 2)
        for extra in (0, bits // 3, bits):
            counts = (accelerated_terms(bits) + more for more in (_LONGER, 0))
            value, check = (self._inverse(head + extra, count, x, in_level) for count in counts)
            if agreed(value, check, largest([arb(1), value.abs_upper()]), bits - _SPARE_BITS):
                return widen(
                    value, gap(value, check) + largest([arb(1), abs(value)]) * power_of_two(4 - bits)
                )
        raise Declined("the inversion in time does not settle")
