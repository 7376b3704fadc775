"""The maximum of a random walk on the whole numbers, by Wiener and Hopf's factorization on a circle."""

import math
from collections.abc import Sequence

from flint import acb, arb, arb_poly, arb_series, ctx, fmpq, fmpq_poly

from symqueue.numerics.core.balls import LN2, Value
from symqueue.numerics.core.precision import Declined, checkpoint

_MOST_POINTS = 2**21
_INNER, _MIDDLE, _OUTER = 0.02, 0.5, 0.98  # three circles, as shares of the decay rate


def _decay_rate(steps: Sequence[tuple[int, float]]) -> float:
    """About the positive root of E exp(theta U) = 1."""

    def is_beyond(theta: float) -> bool:
        return theta * steps[-1][0] > 600 or sum(mass * math.expm1(theta * k) for k, mass in steps) > 0

    low, high = 1e-12, 700.0
    while high > 1.001 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if is_beyond(middle) else (middle, high)
    return low


def ladder_heights(step: fmpq_poly | arb_poly, shift: int) -> arb_poly:
    """The defective generating function G of the first rise, for steps U with E z**(U + shift) = `step`.

    By Spitzer (1956), -log(1 - G) has the positive powers of -log(1 - E z**U). Those are positive, so their
    sums on two other circles bound what a discrete Fourier transform folds over.
    """
    masses, highest = step.coeffs(), step.degree() - shift
    theta = _decay_rate([(k - shift, float(mass)) for k, mass in enumerate(masses) if mass > 0])
    count = 2 ** math.ceil(math.log2(highest + ctx.prec * LN2 / ((_OUTER - _MIDDLE) * theta) + 2))
    if count > _MOST_POINTS:
        raise Declined(
            "the lattice of the two laws is too fine at this load; round the times to fewer places"
        )
    inner, radius, outer = (arb(share * theta).exp().mid() for share in (_INNER, _MIDDLE, _OUTER))
    totals = [-(1 - arb_poly(step)(r) / r**shift).log() for r in (inner, outer)]
    error = totals[0] * (inner / radius) ** (count - highest) + totals[1] * (radius / outer) ** count
    folded = [acb(0)] * count
    for k, mass in enumerate(masses):
        folded[(k - shift) % count] += mass * radius ** (k - shift)
    checkpoint()
    half = [-(1 - value).log() for value in acb.dft(folded)[: count // 2 + 1]]
    checkpoint()
    powers = acb.dft([*half, *(value.conjugate() for value in half[-2:0:-1])], inverse=True)
    terms = [(powers[n].real + arb(0, error.upper())) / radius**n for n in range(1, highest + 1)]
    return arb_poly((1 - (-arb_series([0, *terms], prec=highest + 1)).exp()).coeffs())


class Maximum:
    """It has the generating function (1 - G(1)) / (1 - G(z)). To it is `added` a count with this one."""

    def __init__(self, heights: arb_poly, added: fmpq_poly | arb_poly) -> None:
        self.heights, self.added, self.tails = heights, added, list[arb]()

    def pgf(self, z: Value) -> Value:
        return (1 - self.heights(arb(1))) / (1 - self.heights(acb(z))) * arb_poly(self.added)(acb(z))

    def above(self, n: int) -> Value:
        """P(M > n). With a bar for the tails of a polynomial, those of M have Gbar / (1 - G)."""
        if n >= len(self.tails):
            length = max(2 * n, 64)
            if length > _MOST_POINTS:
                raise Declined("this level is too many steps of the lattice away")
            heights, added = self.heights.coeffs(), arb_poly(self.added).coeffs()
            rising = arb_series(_tails(heights), prec=length) / (1 - arb_series(heights, prec=length))
            found = (
                arb_series(_tails(added), prec=length) + arb_series(added, prec=length) * rising
            ).coeffs()
            self.tails = found + [arb(0)] * (length - len(found))
        return self.tails[n] if n >= 0 else fmpq(1)

    def moment(self, order: int) -> Value:
        """From the series of the generating function at exp(y)."""

        def series(polynomial: arb_poly) -> arb_series:
            pairs = list(enumerate(polynomial.coeffs()))
            sums = (sum(mass * n**k for n, mass in pairs) / math.factorial(k) for k in range(order + 1))
            return arb_series(list(sums), prec=order + 1)

        whole = (1 - self.heights(arb(1))) * series(arb_poly(self.added)) / (1 - series(self.heights))
        return whole[order] * math.factorial(order)


def _tails(masses: list[arb]) -> list[arb]:
    tails = [arb(0)]
    for mass in masses[:0:-1]:
        tails.append(tails[-1] + mass)
    return tails[::-1]
