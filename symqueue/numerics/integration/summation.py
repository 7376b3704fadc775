"""Long and infinite sums: directly while the terms die out, and otherwise with a smooth cut-off."""

import math
from collections.abc import Sequence
from itertools import pairwise

from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import LN2, Function, ball, largest, midpoint, power_of_two, unknown, widen
from symqueue.numerics.core.precision import (
    Declined,
    agreed,
    checkpoint,
    doubt,
    estimated,
    gap,
    tolerance,
    working_bits,
)
from symqueue.numerics.core.taper import taper, taper_weights
from symqueue.numerics.integration.quadrature import quadrature_rule

_MOST_TERMS = 2**22  # a cap on the terms summed one by one
_QUIET_TERMS = 24  # empirical: the last terms, whose largest stands for the rest


class Terms:
    """The terms from index 0 on, computed once each. One that `is_running` costs as all before it do."""

    def __init__(self, term: Function, is_running: bool = False) -> None:
        self.term, self.is_running = term, is_running
        self.values: list[acb] = []

    def upto(self, count: int) -> list[acb]:
        for k in range(len(self.values), count):
            checkpoint()
            self.values.append(ball(self.term(fmpq(k))))
        return self.values[:count]

    def size(self) -> arb:
        return sum((value.abs_upper() for value in self.values), arb(0))


def _lingers(term: Function) -> bool:
    """Whether a part too faint to see so far is still not dying out, astronomically far along."""
    with working_bits(ctx.prec + 512):
        near, far = (ball(term(acb(x))) * x for x in (power_of_two(200), power_of_two(400)))
    return bool(far.rel_accuracy_bits() > 8 and not far.is_zero() and abs(far) > abs(near) / 8)


def _died_out(terms: Terms, count: int, marks: Sequence[int], last: float, is_smooth: bool) -> acb | None:
    """The sum, if the terms up to `count` end negligibly and none farther out matters.

    A term that is lost in its own rounding, as 1 - (1 - tiny)**n is, counts in the error.
    """
    values = terms.upto(count)
    bound = tolerance(terms.size()).upper()

    def is_negligible(value: acb, k: int) -> bool:
        return bool(value.abs_upper() * k <= bound or (value.is_finite() and value.contains(0)))

    rest = largest(value.abs_upper() for value in values[-_QUIET_TERMS:]) * count
    if not all(is_negligible(value, count) for value in values[-_QUIET_TERMS:]):
        return None
    for k in (
        k
        for k in (*marks, *(count << j for j in range(1, 3 if terms.is_running else 8)))
        if count <= k <= last
    ):
        if not is_negligible(value := ball(terms.term(fmpq(k))), k):
            return None
        rest += (
            value.abs_upper() * k if k in marks or not value.contains(0) else 0
        )  # a blind look adds no noise
    if last == math.inf and is_smooth and _lingers(terms.term):
        return None
    return widen(sum(values, acb(0)), 2 * rest)


def _tapered(terms: Terms, count: int) -> acb:
    """The first `count` terms, cut off smoothly over their second half."""
    values, weights = terms.upto(count), taper_weights(count // 2, ctx.prec + 16)
    return sum(values[: count // 2], acb(0)) + sum(
        w * v for w, v in zip(weights, values[count // 2 :], strict=True)
    )


def _one_end(terms: Terms, count: int) -> acb:
    """Smooth terms up to count - 1/2. By Poisson summation, what the taper cuts off is an integral."""
    bits, half = ctx.prec + 16, count // 2
    edge, head = arb(half) - 0.5, _tapered(terms, count)

    def cut_off(x: acb) -> acb:
        return terms.term(x) * (1 - taper((x.real - edge) / half, bits))

    return head + quadrature_rule(cut_off, [edge, edge + half], terms.size()).total()


def long_sum(
    term: Function,
    last: int | None,
    marks: Sequence[arb],
    smooth: bool,
    oscillates: bool,
    is_running: bool = False,
) -> acb:
    """The sum of term(0), ..., term(last), with None for no end; `marks` surround the peaks of the terms.

    `smooth` says that `term` is analytic between the integers too, and `oscillates` that it has no
    steady part.
    """
    estimated("a long or infinite sum")
    ends = [Terms(term, is_running)] if last is None else [Terms(term), Terms(lambda k: term(last - k))]
    indices = sorted({max(0, int(midpoint(mark + 0.5).floor())) for mark in marks} | {last or 0})
    # A peak under a few units wide is summed term by term: its integral is not its sum.
    width = 4 * math.sqrt(ctx.prec * LN2)
    narrow = [float(b) for a, b in pairwise(marks) if b - a < width]
    least = max([4 * ctx.prec, *(2 * (x if last is None else min(x, last - x)) for x in narrow)])
    count, previous = 32, unknown()
    while count <= _MOST_TERMS:
        if last is not None and 2 * count > last:
            return sum(ends[0].upto(last + 1), acb(0))
        total = _died_out(ends[0], count, indices, last or math.inf, smooth and not oscillates)
        if total is not None:
            return total
        if not ends[0].size().is_finite():
            return unknown()
        if (smooth or oscillates) and count > least:
            total = sum(((_tapered if oscillates else _one_end)(end, count) for end in ends), acb(0))
            if not oscillates:
                low, high = fmpq(2 * count - 1, 2), None if last is None else last - fmpq(2 * count - 1, 2)
                inside = [mark for mark in marks if mark > low and (high is None or mark < high)]
                total += quadrature_rule(term, [low, *inside, high], ends[0].size(), is_cheap=True).total()
            if not total.is_finite():
                doubt("a sum seems to diverge, or its terms decay too slowly")
                return total
            if agreed(total, previous, largest([abs(total), *(end.size() for end in ends)])):
                return widen(total, gap(total, previous))
            previous = total
        count *= 2
    raise Declined(f"a sum has not converged after {_MOST_TERMS} terms")
