"""Cauchy's integral of a function that is a polynomial on each of some pieces, however near the pole lies.

On a piece, int P(u) du / (w - u) over [-1, 1] is P(w) Q(w) less its polynomial part, where
Q(w) = log((w + 1) / (w - 1)). Far from a group of pieces it is a series in 1/w, with their moments as
coefficients. The pieces that lie far beyond the pole add up to one series in the pole itself.
"""

import math
from functools import cached_property
from itertools import accumulate
from operator import mul

from flint import acb, acb_poly, acb_series, arb, ctx

from symqueue.numerics.core.balls import power_of_two
from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import checkpoint, working_bits
from symqueue.numerics.integration.chebyshev import Interpolant

_FAR = 4  # how much farther than its own size a series must look
_WIDE = 4  # a piece is wide if its centre is within so many half widths of 0


@exact_cache(8)
def _factorials(count: int) -> list[arb]:
    with working_bits(16 * count):
        return list(accumulate(range(1, count), mul, initial=arb(1)))


def _geometric(ratio: arb, count: int) -> list[arb]:
    return list(accumulate([ratio] * (count - 1), mul, initial=arb(1)))


class _Group:
    """Neighbouring pieces on centre + half u, with the integrals of f u**k du as their `moments`."""

    centre: arb
    half: arb

    def __init__(self, parts: list["_Group"], count: int) -> None:
        middle = len(parts) // 2
        self.halves = [
            own[0] if len(own) == 1 else _Group(own, count) for own in (parts[:middle], parts[middle:])
        ]
        low, high = parts[0].centre - parts[0].half, parts[-1].centre + parts[-1].half
        self.centre, self.half, self.count = ((low + high) / 2).mid(), ((high - low) / 2).mid(), count

    @cached_property
    def moments(self) -> acb_poly:
        """By the binomial theorem, which is a product with the series of an exponential."""
        checkpoint()
        total, factorials = acb_poly(), _factorials(self.count)
        for part in self.halves:
            ratio, offset = part.half / self.half, (part.centre - self.centre) / self.half
            own = zip(part.moments.coeffs(), _geometric(ratio, self.count + 1)[1:], factorials, strict=False)
            wave = acb_poly([x / k for x, k in zip(_geometric(offset, self.count), factorials, strict=True)])
            total += acb_poly([moment * scale / k for moment, scale, k in own]) * wave
        return acb_poly([(term * k).mid() for term, k in zip(total.coeffs(), factorials, strict=False)])

    def _near(self, pole: acb, w: acb) -> acb:
        return self.halves[0].at(pole) + self.halves[1].at(pole)

    def at(self, pole: acb) -> acb:
        w = ((pole - self.centre) / self.half).mid()
        if (size := abs(complex(w))) < _FAR:
            return self._near(pole, w)
        inverse, count = (1 / w).mid(), int(self.count * math.log(_FAR) / math.log(min(size, 1e300))) + 1
        return self.moments.truncate(count)(inverse).mid() * inverse


class _Piece(_Group):
    def __init__(self, fit: Interpolant, powers: list[acb], count: int) -> None:
        self.centre, self.half, self.count = fit.centre.mid(), fit.half.mid(), count
        self.poly, degree = acb_poly(powers), len(powers) - 1
        # P Q in powers of 1/w, from the power -degree on.
        odd = acb_poly([arb(2) / k if k % 2 else 0 for k in range(degree + count + 1)])
        terms = [term.mid() for term in (acb_poly(powers[::-1]) * odd).coeffs()]
        self.whole, self.moments = acb_poly(terms[degree::-1]), acb_poly(terms[degree + 1 :][:count])

    def _near(self, pole: acb, w: acb) -> acb:
        return self.poly(w).mid() * ((w + 1) / (w - 1)).log() - self.whole(w).mid()

    def about_zero(self, count: int) -> acb_poly:
        """Its series in the pole."""
        checkpoint()
        w = acb_poly([-self.centre / self.half, 1])
        logarithm = (acb_series(w + 1, prec=count) / acb_series(w - 1, prec=count)).log()
        terms = (self.poly(w) * acb_poly(logarithm.coeffs()) - self.whole(w)).coeffs()
        scales = _geometric(1 / self.half, count)
        return acb_poly([(term * scale).mid() for term, scale in zip(terms, scales, strict=False)])


class CauchyIntegral:
    """The integral of f(y) / (pole - y) over y > 0, at the precision at which it is made."""

    def __init__(self, fits: list[Interpolant], table_bits: int) -> None:
        self.bits, longest = ctx.prec, max(len(fit.coefficients) for fit in fits)
        self.working = self.bits + 4 * longest + 16  # the powers cancel
        self.count = math.ceil(self.bits / math.log2(_FAR)) + 2
        with working_bits(table_bits):
            powers = [fit.powers(fit.error / 4) for fit in fits]
        with working_bits(self.working):
            pieces = [_Piece(fit, own, self.count) for fit, own in zip(fits, powers, strict=True)]
            narrow = [k for k, piece in enumerate(pieces) if piece.centre > _WIDE * piece.half]
            first_wide = max([1, *narrow]) + 1
            self.head, self.wide = _Group([*pieces[:first_wide]], self.count), pieces[first_wide:]
        self.beyond = [acb_poly()]  # the series of none, of the last, of the last two, ... of the wide pieces
        self.area = sum((2 * fit.half * fit.size for fit in fits), arb(0))

    def __call__(self, pole: acb) -> tuple[acb, arb]:
        """The value at a pole that is not real, and what it has lost to rounding and to the pole's radius."""
        checkpoint()
        point, reach = pole.mid(), _FAR * pole.abs_upper()
        with working_bits(self.working):
            near = [piece for piece in self.wide if piece.centre - piece.half < reach]
            while len(self.beyond) <= len(self.wide) - len(near):
                self.beyond.append(self.beyond[-1] + self.wide[-len(self.beyond)].about_zero(self.count))
            far = self.beyond[len(self.wide) - len(near)](point).mid()
            total = sum((piece.at(point) for piece in (self.head, *near)), far).mid()
        distance = pole.imag.abs_lower()
        return total, self.area / distance * (power_of_two(4 - self.bits) + pole.rad() / distance)
