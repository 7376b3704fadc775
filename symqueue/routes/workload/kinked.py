"""The M/G/1 workload after a few kinks of a service time whose density is singular at them, or dear.

With psi(w) = w - lambda + lambda h(w), Takacs' formula for P(W(t) <= x) is the inverse at t + x of

    exp(t (psi - w)) (h**i / w - int_0^t exp(-psi r) P0(r) dr).

On each cell of the lattice, P0 is taken as the sum of exponentials on which a graded rule rests. Its integral
is then a closed form, and the inversion in the level goes cell by cell too.
"""

import math
from collections.abc import Sequence
from operator import mul

from flint import acb, acb_mat, arb, ctx, fmpq

from symqueue.numerics.core.balls import Function, Value, common_span, largest, log2, power_of_two, widen
from symqueue.numerics.core.columns import Column, WithColumns, over
from symqueue.numerics.core.precision import Declined, checkpoint, estimated, gap, working_bits
from symqueue.numerics.laplace.blocks import Blocks, LatticeTransform
from symqueue.numerics.laplace.cell_rules import BITS_PER_GRADED, blindness, graded_rule
from symqueue.numerics.laplace.cellwise import AtTime, Cellwise
from symqueue.numerics.laplace.segments import Segments
from symqueue.routes.workload.smooth import Spectra

_HIGHEST_RIPPLE = 200  # radians in a cell, which the first coefficients of a rule follow
_MOST_CELLS, _MOST_TERMS = 64, 60_000  # caps, in time and in the level


def _residues(nodes: Column, values: Column, rates: Sequence[arb]) -> Column:
    """The c_i for which the sum of c_i / (p_i + q) has these values at the nodes, by Lagrange's formula."""
    checkpoint()
    sums, one = [[q + p for q in nodes] for p in rates], acb(1)
    shares = [
        value * math.prod(column) / math.prod(q - other for other in nodes if other is not q)
        for value, column, q in zip(values, zip(*sums, strict=True), nodes, strict=True)
    ]
    totals = acb_mat([[one / each for each in row] for row in sums]) * acb_mat(len(shares), 1, shares)
    return [
        (total * math.prod(row) / math.prod(p - other for other in rates if other is not p)).mid()
        for total, row, p in zip(totals.entries(), sums, rates, strict=True)
    ]


class _Exponentials:
    """A function up to `time`. On the cell K it is the sum of `weights[K][i]` exp(-p_i x), at the place x."""

    def __init__(self, blocks: Blocks, count: int, time: fmpq) -> None:
        self.blocks, self.check = blocks, graded_rule(count, is_check=True)
        self.span, self.time, self.bits = blocks.span, time, blocks.bits + 16 + 5 * count
        rule = graded_rule(count)
        self.cells = int((time / self.span).ceil())
        numbers = (0, *rule.numbers, *(-m for m in rule.numbers))
        for number in reversed((0, *rule.numbers)):
            blocks.block(number, 0)
        with working_bits(self.bits):
            self.rates = [arb(p) for p in (0, *rule.rates)]
            falls, rows = [(-p).exp() for p in self.rates], []
            for j in range(blocks.cells // 2 + 1):
                places = [j + m * blocks.cells for m in numbers]
                nodes = [
                    acb(blocks.abscissa * self.span, 2 * arb.pi() * n / blocks.cells).mid() for n in places
                ]
                values = [blocks.term(n).mid() / self.span for n in places]
                w, residues = (-nodes[0]).exp(), _residues(nodes, values, self.rates)
                # A Fourier sum over the j picks out each cell.
                column = [c / (1 - w * fall) for c, fall in zip(residues, falls, strict=True)]
                rows.append(([w**-k * (2 if j else 1) / blocks.cells for k in range(self.cells)], column))
            by_cell = acb_mat([row for row, _ in rows]).transpose() * acb_mat([column for _, column in rows])
            self.weights = [[weight.real.mid() for weight in row] for row in by_cell.tolist()]
            # By parts, each border of a cell and the end leave a sum of simple fractions.
            ends = [[*map(mul, row, falls)] for row in self.weights[:-1]]
            ends.append(self._terms(self.cells - 1, time / self.span - self.cells + 1))
            zeros = [arb(0)] * len(self.rates)
            borders = zip([*self.weights, zeros], [zeros, *ends], strict=True)
            self.steps = (
                acb_mat([[a - b for a, b in zip(*pair, strict=True)] for pair in borders]) * self.span
            )
        self.delays = [*(k * self.span for k in range(self.cells)), time]

    def _terms(self, cell: int, place: fmpq) -> list[arb]:
        return [weight * (-p * place).exp() for weight, p in zip(self.weights[cell], self.rates, strict=True)]

    def error(self, place: fmpq) -> arb:
        """At this place of the first and the last cell, by the rule's check. It grows towards place 0."""
        errors = []
        for cell in {0, self.cells - 1}:
            with working_bits(self.blocks.bits):
                other = AtTime(self.blocks, (cell + place) * self.span, 0).by_rule(self.check, place)
            with working_bits(self.bits):
                errors.append(gap(acb(sum(self._terms(cell, place))), other) + other.rad())
        return largest(errors) * blindness(self.check, place)

    def amplitudes(self, s: acb) -> Column:
        """The A_k in its transform, the sum of exp(-s delays[k]) A_k."""
        with working_bits(self.bits):
            scaled, one = s.mid() * self.span, acb(1)
            column = acb_mat(len(self.rates), 1, [one / (scaled + p) for p in self.rates])
            return [amplitude.mid() for amplitude in (self.steps * column).entries()]

    def transform(self, s: acb) -> acb:
        with working_bits(self.bits):
            delays = ((s.mid() * -delay).exp() for delay in self.delays)
            total = sum(map(mul, self.amplitudes(s), delays), acb(0)).mid()
        slope = (-s.real * self.time).exp().max(arb(1)) * self.time**2 / (1 + s.abs_lower() * self.time / 16)
        return widen(+total, s.rad() * slope)


def _empty_chance(empty: LatticeTransform, time: fmpq) -> tuple[_Exponentials, arb]:
    """P0 up to this time, and its error as the check of the rule shows it at a few places."""
    for parts in (1, 3, 9):
        blocks, missing = Blocks(empty, empty.span / parts, time, ctx.prec, is_late=False), 0.0
        count = math.ceil((ctx.prec * (1 + float(time / blocks.period)) + 12) / BITS_PER_GRADED)
        while blocks.cells <= _MOST_CELLS and missing < ctx.prec / 4:
            count += math.ceil(missing / 1.5)
            found = _Exponentials(blocks, count, time)
            error = largest(found.error(place) for place in (fmpq(1, 16), fmpq(1, 2), fmpq(1)))
            if log2(error) < 14 - ctx.prec:
                return found, error
            missing = max(log2(error) - 14 + ctx.prec, 2 * missing, 4)
    raise Declined("the chance of an empty system is not smooth enough between its kinks")


class KinkedWorkload:
    """`service` is h and `empty` is P0. The order is 0 for the CDF and 1 for the density."""

    def __init__(
        self, service: Function, empty: Function, rate: arb, start: int, time: fmpq, order: int, span: fmpq
    ) -> None:
        estimated("a sum of exponentials on each cell")
        self.service, self.rate, self.start, self.time, self.order = service, rate, start, time, order
        self.empty, self.error = _empty_chance(LatticeTransform(empty, span), time)
        self.shift = shift = (2 * rate).upper()  # which puts every psi right of the axis
        self.integral = Segments(
            lambda u: self.empty.transform(u - shift),
            lambda u, delays: self._amplitudes(u),
            lambda _: self.empty.delays,
        )
        transform = WithColumns(lambda w: self._transform([w])[0], self._transform)
        self.inverse = Cellwise(LatticeTransform(transform, common_span([span, time])))

    def _amplitudes(self, u: acb) -> Column:
        pairs = zip(self.empty.amplitudes(u - self.shift), self.empty.delays, strict=True)
        noise = power_of_two(-ctx.prec) / abs(u)
        return [widen(amplitude, noise) * (self.shift * delay).exp() for amplitude, delay in pairs]

    def _transform(self, points: Column) -> Column:
        services = over(self.service, points)
        losses = [self.rate * (h - 1) for h in services]
        integrals = self.integral.over(
            [w + loss + self.shift for w, loss in zip(points, losses, strict=True)]
        )
        return [
            (loss * self.time).exp() * (h**self.start / w - integral) * w**self.order
            for w, h, loss, integral in zip(points, services, losses, integrals, strict=True)
        ]

    def __call__(self, x: fmpq, spectrum: Spectra) -> Value:
        """An atom of the service time passes on the error of P0 at one place of its cells.

        A rule does not give P0 at the very start of a cell, and so no jump. Where there is none, the value
        from the left serves.
        """
        level, span = self.time + x, self.empty.span
        height = spectrum(min(x, self.time), False).height
        if height * span > _HIGHEST_RIPPLE:
            raise Declined("the service time is too nearly constant for a few exponentials")
        place = level / span + 1 - (level / span).ceil()
        error = self.error.max(self.empty.error(place)) if 16 * place < 1 else self.error
        error *= (1 + self.rate * self.time) * (16 / (place * span)) ** self.order
        return widen(self.inverse(level, height, _MOST_TERMS, is_from_left=True), error)
