"""The Laplace transform of many weighted points, by the moments of cells."""

import math
from collections.abc import Sequence
from itertools import accumulate, repeat
from operator import mul, truediv

from flint import acb, acb_mat, acb_poly, arb, arb_mat, ctx, fmpq

from symqueue.numerics.core.balls import LN2, Value, common_span, log2, power_of_two, widen
from symqueue.numerics.core.precision import checkpoint, tolerance, working_bits

_PHASE = 32  # the most that |s| times a cell's half-width may be


def taylor_length(phase: float, bits: float) -> int:
    """The terms of exp(z) that give so many bits for |z| <= phase."""
    length = math.ceil(phase) + 3
    while length * math.log(length / (math.e * phase)) < (bits + 16) * LN2:
        length += 4
    return length


def moment_polynomial(weights: Sequence[tuple[arb, Value]], length: int) -> acb_poly:
    """The sum of w exp(u z) over the pairs (u, w), as so many terms of a series in z."""
    is_real = all(weight.imag.is_zero() for _, weight in weights)
    matrix, side = arb_mat if is_real else acb_mat, math.isqrt(length - 1) + 1
    # The sums of w u**(i + side j) are one product of matrices, with 2 * side powers of each u.
    low, high = [], []
    for position, weight in weights:
        checkpoint()
        u = position.mid()
        low.append(list(accumulate(repeat(u, side - 1), mul, initial=weight.real if is_real else weight)))
        high.append(list(accumulate(repeat(u**side, side - 1), mul, initial=arb(1))))
    sums = (matrix(high).transpose() * matrix(low)).entries() if weights else []
    return acb_poly(list(map(truediv, sums, accumulate(range(1, length), mul, initial=1))))


class SampleTransform:
    """The sum of share * exp(-s * value) over many pairs in order, by the same cells."""

    def __init__(self, pairs: Sequence[tuple[fmpq, fmpq]]) -> None:
        self.pairs = pairs
        self.grids: dict[tuple[int, int], tuple[dict[int, list], dict[int, acb_poly]]] = {}
        self.calls = 0
        self.span = common_span(value for value, _ in pairs)
        self.is_dense = bool(self.span) and pairs[-1][0] - pairs[0][0] < min(8 * len(pairs), 400) * self.span
        self.polynomials: dict[int, acb_poly] = {}  # by precision

    def _by_polynomial(self, s: acb) -> acb:
        """Samples that fill a short lattice. Horner's radii would grow, although its errors do not."""
        first = self.pairs[0][0]
        if ctx.prec not in self.polynomials:
            poly = self.polynomials[ctx.prec] = acb_poly()
            for value, share in self.pairs:
                poly[int(((value - first) / self.span).floor())] = acb(share)
        poly, w = self.polynomials[ctx.prec], (s * -self.span).exp()
        error = (w.rad() + power_of_two(1 - ctx.prec)) * 2 * poly.length()
        return widen(poly(w.mid()).mid(), error) * (s * -first).exp()

    def __call__(self, s: acb) -> acb:
        self.calls += 1
        if self.is_dense and s.real > 0 and s.rel_accuracy_bits() > 24:
            return self._by_polynomial(s)
        if self.calls < 12 or not s.is_finite() or not s.real > 0:  # cells pay only over many calls
            return sum((share * (-s * value).exp() for value, share in self.pairs), acb(0))
        bits, wanted = ctx.prec, _level(s)
        level, built = next(
            (key for key in self.grids if wanted - 4 <= key[0] <= wanted and key[1] >= bits),
            (wanted - 1, bits),
        )
        width = fmpq(2) ** level
        if (level, built) not in self.grids:
            self.grids = dict([*self.grids.items()][-7:])
            members: dict[int, list] = {}
            for value, share in self.pairs:
                members.setdefault(int((value / width).floor()), []).append((value, share))
            self.grids[level, built] = members, {}
        members, polys = self.grids[level, built]
        with working_bits(built + 3 * _PHASE // 2 + 16):
            total, first = acb(0), next(iter(members))
            for index, pairs in members.items():
                checkpoint()
                if s.real * width * (index - first - 1) > (bits + 16) * LN2:
                    break
                if len(pairs) < 12:
                    total += sum(share * (-s * value).exp() for value, share in pairs)
                    continue
                centre = width * (2 * index + 1) / 2
                if index not in polys:
                    polys[index] = moment_polynomial(
                        [(arb(2 * (v - centre) / width), acb(p)) for v, p in pairs],
                        taylor_length(_PHASE, built),
                    )
                total += polys[index](-s * width / 2) * (-s * centre).exp()
            return widen(total, tolerance((-s.real * width * first).exp(), bits + 20))


def _level(s: acb) -> int:
    """log2 of the widest cell that serves this s."""
    return math.floor(math.log2(2 * _PHASE) - log2(s.abs_upper()))
