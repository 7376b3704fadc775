"""The Laplace transform of t**q exp(-a t**k), as of a Weibull tail, by its series for large s.

Term by term it is the sum of (-a)**n Gamma(q + k n + 1) / (n! s**(q + k n + 1)). Turn the path of the
integral towards that on which s t is real, by up to pi / (2 k). Then Re(t**k) >= 0, so the series of
exp(-a t**k) is within its next term, and so is the transform, with Re(s t) / |t| in the place of s.
"""

import math

from flint import acb, acb_poly, arb, ctx, fmpq

from symqueue.numerics.core.balls import LN2, power_of_two, widen
from symqueue.numerics.core.precision import checkpoint, working_bits

_MOST_TERMS = 3  # for each bit; empirical: panels then cost less
_MOST_LOST = 40  # empirical: the bits that the terms may cancel


class StretchedTransform:
    """For a > 0, k > 0 and q > -1, at the precision at which it is made."""

    def __init__(self, a: arb, k: arb, q: fmpq) -> None:
        self.a, self.k, self.q, self.bits = a, k, q, ctx.prec
        self.log_a, self.power, self.widest = float(a.log()), float(k), math.pi / (2 * float(k))
        self.terms: list[acb] = []
        self.sums: dict[int, tuple[acb_poly, int] | None] = {}  # by a quarter of an octave

    def _series(self, log_size: float) -> tuple[acb_poly, int] | None:
        """The terms that give all the bits from this size of s on, and the bits that they cancel."""
        first, largest = math.lgamma(float(self.q) + 1), 0.0
        for n in range(1, _MOST_TERMS * self.bits):
            size = math.lgamma(float(self.q) + self.power * n + 1) - first - math.lgamma(n + 1)
            size = (size + n * (self.log_a - self.power * log_size)) / LN2
            if (largest := max(largest, size)) > _MOST_LOST:
                break
            if size < -self.bits:
                with working_bits(self.bits + _MOST_LOST + 32):
                    for m in range(len(self.terms), n):
                        checkpoint()
                        self.terms.append(
                            acb((-self.a) ** m * (self.q + self.k * m + 1).gamma() / arb.fac_ui(m))
                        )
                return acb_poly(self.terms[:n]), math.ceil(largest)
        return None

    def __call__(self, s: acb) -> acb | None:
        """None where s is too small."""
        point = complex(s)
        if not (s.real >= 0 and 0 < abs(point) < 1e300 and s.rel_accuracy_bits() > 32):
            return None
        left = max(abs(math.atan2(point.imag, point.real)) - self.widest, 0)
        share = math.cos(left) * 0.999
        if (level := math.floor(4 * math.log2(abs(point) * share))) not in self.sums:
            self.sums[level] = self._series(level * LN2 / 4)
        if (found := self.sums[level]) is None:
            return None
        poly, lost = found
        with working_bits(self.bits + lost + 16):
            logarithm = s.mid().log()
            first = (logarithm * -(self.q + 1)).exp()
            value = (poly((logarithm * -self.k).exp().mid()).mid() * first).mid()
        # By Cauchy's bound, the slope is within the largest term over |s|.
        blur = power_of_two(1 - self.bits) + s.rad() * power_of_two(lost + 8) / abs(point)
        return widen(value, (first * self.terms[0]).abs_upper() * blur / share ** float(self.q + 1))
