"""The M/G/1 workload at a finite time, for a service time with no atoms: both inversions in one.

The transform in the level w and the time is (w P0(s) - h(w)**i) / (drift(w) - s). A fixed rule for the
inversion in time turns it into the transform in w of a function that is as close to the answer as that rule
is good. So its truncation error is not magnified by the second inversion, as it would be if they were nested.
Two rules on different lines check each other.
"""

from flint import acb, acb_mat, arb, ctx, fmpq

from symqueue.numerics.core.balls import Function, ball, largest, power_of_two, widen
from symqueue.numerics.core.memo import remembered
from symqueue.numerics.core.precision import Declined, agreed, current_job, gap, working_bits
from symqueue.numerics.laplace.blocks import OnLattice
from symqueue.numerics.laplace.bromwich import Bromwich, Spectrum, accelerated_terms, head_terms
from symqueue.numerics.laplace.cellwise import Cellwise
from symqueue.numerics.laplace.combs import Combs
from symqueue.numerics.laplace.line import Line, alternating_weights

_CLOSER = 6  # the first rule has this many bits more
_MOST_CELL_TERMS = 20_000  # a cap on the values of the transform in the level


class _Rule:
    """The transform in w, as a sum over the points of one line in s."""

    def __init__(self, line: Line, head: int, service: Function, rate: arb, start: int, order: int) -> None:
        self.service, self.rate, self.start, self.order, self.bits = service, rate, start, order, line.bits
        weights = [arb(1)] * head + alternating_weights(accelerated_terms(line.depth))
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

    def __call__(self, w: acb) -> acb:
        with working_bits(self.bits):
            h = ball(self.service(w))
            offset = w - self.rate + self.rate * h - self.abscissa
            square, one = offset * offset, acb(1)
            inverses = acb_mat([[one / (square + other) for other in self.squares]])
            empty, plain, turned = (inverses * self.shares).entries()
            total = offset * (w * empty - h**self.start * plain) - w * turned
            return widen(total, self.noise) * w ** (self.order - 1)


class SmoothWorkload:
    """`service` is h and `empty` is P0. The order is 0 for the CDF and 1 for the density.

    Any kinks of the service time lie on a lattice with this `span`, and must have faded in time.
    """

    def __init__(
        self, service: Function, empty: Function, rate: arb, start: int, time: fmpq, order: int, span: fmpq
    ) -> None:
        self.service, self.empty, self.rate = remembered(service), empty, rate
        self.start, self.time, self.order, self.span = start, time, order, span
        self.lines: dict[int, Line] = {}
        self.combs = Combs(empty)
        self.inverses: dict[tuple[int, int], Bromwich | Cellwise] = {}

    def _inverse(self, depth: int, head: int, x: fmpq, spectrum: Spectrum) -> acb:
        if (depth, head) not in self.inverses:
            with working_bits((5 if self.span else 4) * ctx.prec // 2 + 32):
                line = self.lines.setdefault(
                    depth, Line(self.empty, 2 * self.time, fmpq(0), depth, is_real=True)
                )
                rule = _Rule(line, head, self.service, self.rate, self.start, self.order)
            self.inverses[depth, head] = (
                Cellwise(OnLattice(rule, self.span)) if self.span else Bromwich(rule, True)
            )
        inverse = self.inverses[depth, head]
        if isinstance(inverse, Cellwise):
            return inverse(x, fmpq(0), _MOST_CELL_TERMS)
        return inverse(x, spectrum, 12 * ctx.prec, is_trial=True)

    def __call__(self, x: fmpq, in_level: Spectrum, in_time: Spectrum) -> acb:
        bits, head = ctx.prec, head_terms(2 * self.time, in_time)
        if self.span:
            enough, period = power_of_two(-min(bits - _CLOSER, current_job().needed + _CLOSER)), 2 * self.time
            covered, missed = self.combs.beyond(
                self.time, fmpq(0), [self.span], head / period, fmpq(0), enough
            )
            if not missed <= enough:
                raise Declined("the kinks of the service time have not faded by this time")
            head = max(head, int(covered * period) + 2)
        for extra in (0, bits // 3, bits):
            value, check = (
                self._inverse(depth, head + extra, x, in_level) for depth in (bits + _CLOSER, bits)
            )
            if agreed(value, check, largest([arb(1), value.abs_upper()]), bits - _CLOSER):
                return widen(value, gap(value, check) + power_of_two(-bits))
        raise Declined("the inversion in time does not settle")
