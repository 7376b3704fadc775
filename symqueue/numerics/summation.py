"""Infinite sums: directly while the terms die out, and otherwise with a smooth cut-off."""

import math
from collections.abc import Callable, Sequence

from flint import acb, arb, ctx, fmpq

from symqueue.numerics.balls import LN2, Function, ball, largest, unknown, widen
from symqueue.numerics.bromwich import taper, taper_weights
from symqueue.numerics.precision import agreed, checkpoint, doubt, estimated, gap, tolerance
from symqueue.numerics.quadrature import quadrature_rule

_MOST_TERMS = 2**22
_QUIET_TERMS = 24


class Terms:
    """The terms from index 0 on, computed once each."""

    def __init__(self, term: Function) -> None:
        self.term = term
        self.values: list[acb] = []

    def upto(self, count: int) -> list[acb]:
        for k in range(len(self.values), count):
            checkpoint()
            self.values.append(ball(self.term(fmpq(k))))
        return self.values[:count]

    def size(self) -> arb:
        return sum((value.abs_upper() for value in self.values), arb(0))


def _died_out(terms: Terms, count: int, marks: Sequence[int]) -> acb | None:
    """The sum, if the terms up to `count` end negligibly and none farther out matters."""
    values = terms.upto(count)
    last = largest(value.abs_upper() for value in values[-_QUIET_TERMS:]) * count
    bound = tolerance(terms.size())
    if not last <= bound.upper():
        return None
    farther = [k for k in (*marks, *(count << j for j in range(1, 8))) if k >= count]
    for k in farther:
        size = ball(terms.term(fmpq(k))).abs_upper() * k
        if not size <= bound.upper():
            return None
        last += size
    return widen(sum(values, acb(0)), 2 * last)


def _tapered(terms: Terms, count: int, mesh: Callable[[arb], list[arb]] | None) -> acb:
    """Sum with a smooth cut-off after count/2. Of smooth terms, what is cut off is an integral (Poisson)."""
    bits, half = ctx.prec + 16, count // 2
    values, weights = terms.upto(count), taper_weights(half, bits)
    total = sum(values[:half], acb(0)) + sum(w * v for w, v in zip(weights, values[half:], strict=True))
    if mesh is None:
        return total
    edge = arb(half) - 0.5

    def cut_off(x: acb) -> acb:
        return terms.term(x) * (1 - taper((x.real - edge) / half, bits))

    total += quadrature_rule(cut_off, [edge, edge + half], terms.size()).total()
    rest = [edge + half, *mesh(edge + half), None]
    return total + quadrature_rule(terms.term, rest, terms.size()).total()


def infinite_sum(term: Function, marks: Sequence[arb], smooth: bool, oscillates: bool) -> acb:
    """The sum of term(0), term(1), ...; `marks` are mesh points around the peaks of the terms.

    `smooth` says that `term` is analytic between the integers too, and `oscillates` that it has no
    steady part.
    """
    estimated("an infinite sum")
    terms, previous = Terms(term), unknown()
    indices = sorted({max(0, int((mark + 0.5).floor().unique_fmpz())) for mark in marks})
    # A peak under a few units wide is summed term by term: its integral is not its sum.
    width = 4 * math.sqrt(ctx.prec * LN2)
    narrow = [float(b) for a, b in zip(marks, marks[1:], strict=False) if b - a < width]
    least = 2 * max(narrow if smooth and not oscillates else indices, default=0)
    count = 32
    while count <= _MOST_TERMS:
        total = _died_out(terms, count, indices)
        if total is not None:
            return total
        if not terms.size().is_finite():
            return unknown()
        if (smooth or oscillates) and count > max(4 * ctx.prec, least):
            mesh = None if oscillates else lambda edge: [mark for mark in marks if mark > edge]
            total = _tapered(terms, count, mesh)
            if not total.is_finite():
                doubt("a sum seems to diverge, or its terms decay too slowly")
                return total
            if agreed(total, previous, terms.size()):
                return widen(total, gap(total, previous))
            previous = total
        count *= 2
    doubt(f"a sum has not converged after {_MOST_TERMS} terms")
    return unknown()
