"""Products and inverses of long power series, where one of them dies out as 1/k! does.

Ball arithmetic takes quadratic time over terms of such different sizes, and an inverse loses many bits. So
only the head of that series is used, and the error is bounded in the norm sum |c_k| r**k, in which the norm
of a product is at most the product of the norms. That is sharp if the result ends up falling like r**-k.
"""

import operator
from collections.abc import Sequence
from itertools import accumulate, repeat

from flint import acb, acb_poly, acb_series, arb, ctx

from symqueue.numerics.core.balls import largest, power_of_two, widen
from symqueue.numerics.core.precision import checkpoint, working_bits

_SHORTEST = 1500  # empirical: the terms of a series that is long


def _head_length(series: acb_poly) -> int | None:
    """The number of terms after which the rest are negligible, if that is a small share of many."""
    if series.length() < _SHORTEST:
        return None
    checkpoint()
    sizes = [term.abs_upper() for term in series.coeffs()]
    negligible = largest(sizes) * power_of_two(-4 * ctx.prec)
    count = 1 + max((k for k, size in enumerate(sizes) if not size < negligible), default=0)
    return count if 4 * count <= len(sizes) else None


class _Norm:
    """The one whose r evens out the second half of `guess`, which is the result but for a small error."""

    def __init__(self, guess: acb_poly, length: int) -> None:
        self.guess, self.length, middle = guess, length, length // 2
        r = abs(guess[middle].mid() / guess[length - 1].mid()).root(length - 1 - middle).mid()
        self.weights = list(accumulate(repeat(r, length - 1), operator.mul, initial=arb(1)))

    def __call__(self, terms: Sequence[acb], first: int = 0) -> arb:
        checkpoint()
        weighted = (abs(term) * weight for term, weight in zip(terms, self.weights[first:], strict=False))
        return sum(weighted, arb(0)).upper()

    def enclosure(self, error: arb, bits: int, is_real: bool) -> acb_poly | None:
        """All the series this near to the guess; None if that leaves too few of so many bits."""
        ends = (abs(self.guess[k]) * self.weights[k] for k in (0, self.length - 1))
        if not (self.weights[1] > 0 and all(error < end * power_of_two(-bits / 8) for end in ends)):
            return None
        checkpoint()
        return acb_poly([widen(self.guess[k], error / w, is_real) for k, w in enumerate(self.weights)])


def _is_real(*series: acb_poly) -> bool:
    return all(term.imag.is_zero() for each in series for term in each.coeffs())


def long_product(one: acb_poly, other: acb_poly, length: int) -> acb_poly | None:
    """So many terms of the product, or None where this method does not serve."""
    if min(one.length(), other.length()) < _SHORTEST:
        return None
    heads = [
        (count, dying, rest) for dying, rest in ((one, other), (other, one)) if (count := _head_length(dying))
    ]
    if not heads:
        return None
    count, dying, rest = min(heads, key=operator.itemgetter(0))
    norm = _Norm(dying.truncate(count) * rest, length)
    error = norm(dying.coeffs()[count:], count) * norm(rest.coeffs())
    return norm.enclosure(error, ctx.prec, _is_real(one, other))


def _reciprocal(head: list[acb], length: int) -> acb_poly:
    """Of a polynomial, in midpoints, block by block. Each block cancels what the last one left over."""
    block, polynomial = 2 * len(head), acb_poly(head)
    with working_bits(2 * ctx.prec):
        first = acb_poly([term.mid() for term in (1 / acb_series(head, prec=block)).coeffs()])
    terms, left = list[acb](), acb_poly([1])
    while len(terms) < length:
        checkpoint()
        product = first * left
        terms += [product[k].mid() for k in range(block)]
        left = -(polynomial * acb_poly(terms[-block:])).right_shift(block)
    return acb_poly(terms[:length])


def long_inverse(series: acb_poly, length: int) -> acb_poly | None:
    """The first terms of 1/f. With y near it and e = 1 - f y, the error is y e / (1 - e)."""
    count, bits = _head_length(series), ctx.prec
    if count is None:
        return None
    head = series.truncate(count)
    with working_bits(bits + 3 * length.bit_length()):
        guess = _reciprocal([term.mid() for term in head.coeffs()], length)
        norm = _Norm(guess, length)
        size = norm(guess.coeffs())
        residual = norm((1 - head * guess).coeffs()) + size * norm(series.coeffs()[count:], count)
        return norm.enclosure(2 * size * residual, bits, _is_real(series)) if residual < 0.5 else None
