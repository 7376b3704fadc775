"""Rules that give a function on [0, 1] from a few of its Fourier coefficients b_m.

The function exp(-p x) has the coefficients (1 - exp(-p)) / (p + 2 pi i m). So the weights c_m of a rule that
is exact for some rates p are the residues of the rational function

    sum_m c_m / (p + 2 pi i m)   that equals   exp(-p x) / (1 - exp(-p))   at those rates.

It is made to fall as p**-2, so that an impulse, whose coefficients are all equal, adds nothing. Rates near 0
give Eckhoff's (1995) rule for a polynomial. A power of x is a mixture of exponentials of all rates, and needs
rates and coefficients that are spread far out. Either rule holds up to x = 1, where a function is smooth
because its next kink has not yet begun.
"""

import math
from operator import mul
from typing import NamedTuple

from flint import acb, acb_mat, acb_poly, arb, arb_mat, ctx, fmpq

from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import checkpoint, working_bits

_LEAST_RATE = 1 / 64  # the spacing of the rates near 0
# A short rule needs them closer still, or it would err even for a constant. That costs its weights more bits.
_CLOSE_RATE, _SHORT = 2.0**-13, 6
# Empirical, from a search for the least error on x**a exp(-c x), with a from -0.6 to 3.5 and |c| up to 12.
_SPREAD, _SPREAD_POWER, _RATE, _RATE_POWER = 4.2, 4.5, 11, 2.4
BITS_PER_GRADED = 2.3  # what each coefficient of a graded rule then gains


class Rule(NamedTuple):
    """The positive numbers m of its coefficients, and twice as many rates.

    One for a function that also turns, as exp(-2 pi i x `turns`), has that imaginary part in each rate.
    """

    numbers: tuple[int, ...]
    rates: tuple[float, ...]
    turns: fmpq = fmpq(0)


def smooth_rule(count: int) -> Rule:
    spacing = _CLOSE_RATE if count <= _SHORT else _LEAST_RATE
    return Rule(tuple(range(1, count + 1)), tuple((k - count + 0.5) * spacing for k in range(2 * count)))


@exact_cache(64)
def graded_rule(count: int, is_check: bool = False) -> Rule:
    """Its check does without the last coefficient, and without one where they begin to spread."""

    def spread(share: float) -> float:
        return math.exp(_SPREAD * share**_SPREAD_POWER)

    def rate(share: float) -> float:
        return share * count * (2 * _LEAST_RATE + _RATE * share**_RATE_POWER * spread(share) ** 1.5)

    def number(k: int) -> int:
        """The roundest one near its place, so that a longer rule uses most of these coefficients again."""
        low, high = (int(u * spread(u / count)) for u in (k - 0.5, k + 0.5))
        zeros = max((low ^ high).bit_length() - 1, 0)
        return high >> zeros << zeros

    left_out = (count, 2 * count // 3) if is_check else ()
    numbers = tuple(number(k) for k in range(1, count + 1) if k not in left_out)
    shares = ((k + 0.5) / (2 * count - len(left_out)) for k in range(2 * len(numbers)))
    return Rule(numbers, tuple(map(rate, shares)))


class _Residues:
    """By Lagrange's formula, c_m = factor_m sum_i share_i exp(-p_i x) / (-2 pi i m - p_i)."""

    def __init__(self, rule: Rule) -> None:
        angle = 2 * arb.pi() * rule.turns
        self.rates = rates = [acb(p, angle) if rule.turns else arb(p) for p in rule.rates]
        self.matrix = acb_mat if rule.turns else arb_mat
        self.heights = [arb(0), *(2 * arb.pi() * m for m in rule.numbers)]
        squares, one = [height**2 for height in self.heights], arb(1)
        moduli = [[p * p + square for square in squares] for p in rates]
        self.shares = [
            math.prod(row) / (-p * (-p).expm1() * math.prod(p - other for other in rates if other is not p))
            for p, row in zip(rates, moduli, strict=True)
        ]
        checkpoint()
        self.inverses = self.matrix([[one / modulus for modulus in row] for row in moduli])
        nodes = acb_poly.from_roots(rates)
        self.factors = [
            nodes(acb(0, -height)) / math.prod(s - own for s in squares if s is not own) / (2 if k else 1)
            for k, (height, own) in enumerate(zip(self.heights, squares, strict=True))
        ]

    def at(self, x: fmpq) -> tuple[acb, ...]:
        plain = [share * (-p * x).exp() for share, p in zip(self.shares, self.rates, strict=True)]
        sums = self.matrix([plain, list(map(mul, plain, self.rates))]) * self.inverses
        return tuple(
            (factor * (acb(0, height) * sums[0, k] - sums[1, k])).mid()
            for k, (factor, height) in enumerate(zip(self.factors, self.heights, strict=True))
        )


@exact_cache(256)
def _residues(rule: Rule, bits: int) -> _Residues:
    return _Residues(rule)


@exact_cache(1024)
def weights(rule: Rule, x: fmpq, bits: int) -> tuple[acb, ...]:
    """c_0, and then c_m for each of the numbers. That of -m is the conjugate of the opposite turn's."""
    # Divided differences cancel, by about the ratio of the coefficients' spacing to that of the rates.
    each = 42 if len(rule.numbers) <= _SHORT else 28 if rule.rates[-1] < 1 else 10
    with working_bits(bits + 32 + each * len(rule.numbers)):
        return _residues(rule, ctx.prec).at(x)


@exact_cache(64)
def band_weights(rule: Rule, bands: int, x: fmpq, bits: int) -> tuple[acb, ...]:
    """The weights of the bands 0, 1, 2, ... of a line, if each block of a smooth rule is cut into so many.

    The band that lies q bands off the middle of its block holds a function that turns q / bands times in a
    cell. A rule of its own gains about 2 log2(bands) more bits from each block.
    """
    offsets = range(-(bands // 2), bands // 2 + 1)
    own = [weights(rule._replace(turns=fmpq(q, bands)), x, bits) for q in offsets]
    return tuple(share for block in zip(*own, strict=True) for share in block)[bands // 2 :]


def blindness(rule: Rule, x: fmpq) -> fmpq:
    """By how much a rule's check may understate its error so near the start.

    A layer exp(-p x) with p about 1/x looks like an impulse to it, but for a share of (2 pi m / p)**2.
    """
    return max(1 / (4 * rule.numbers[-1] * x) ** 2, fmpq(1))
