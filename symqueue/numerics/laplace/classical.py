"""The named inversion algorithms, raw: each returns its own sum, with no error estimate."""

import math
from collections.abc import Callable

import mpmath
from flint import acb, arb, ctx, fmpq, fmpz

from symqueue.numerics.core.balls import LN2, Function, ball
from symqueue.numerics.core.precision import BITS_PER_DIGIT, checkpoint, working_bits


def to_mpf(number: arb, context: mpmath.MPContext = mpmath.mp) -> mpmath.mpf:
    """The midpoint, exactly, whatever the context's precision."""
    mantissa, exponent = number.mid().man_exp()
    return context.make_mpf(mpmath.libmp.from_man_exp(int(mantissa), int(exponent)))


def from_mpf(number: mpmath.mpf) -> arb:
    negative, mantissa, exponent, _ = number._mpf_
    return arb((-int(mantissa) if negative else int(mantissa), int(exponent)))


def _euler_sum(term: Callable[[int], arb], head: int, order: int) -> arb:
    """The first `head` terms, and Euler's transformation of the next `order`."""
    total = sum((term(n) for n in range(head)), arb(0))
    left = fmpz(2) ** order
    for n in range(order):
        left -= fmpz.bin_uiui(order, n)
        total += term(head + n) * left / fmpz(2) ** order
    return total


def hosono(transform: Function, time: arb, p: int, k: int | None = None, order: int | None = None) -> arb:
    """Hosono's sum, as Bertsimas and Nakazato (1989) state it. Without `k`, their stopping rule picks it."""
    terms: list[arb] = []

    def term(index: int) -> arb:
        while len(terms) <= index:
            checkpoint()
            n = len(terms) + 1
            value = ball(transform(acb(p, arb.pi() * (n - 0.5)) / time)).imag
            terms.append((-1) ** n * arb(p).exp() / time * value)
        return terms[index]

    if k is None:
        k, bound = 1, (2 / arb(2).exp()) ** p
        while not abs(sum((math.comb(p, r) * term(k - 1 + r) for r in range(p + 1)), arb(0))).mid() < bound:
            k += 1
    return _euler_sum(term, k - 1, order or p)


def euler(transform: Function, time: arb, damping: arb, head: int, order: int) -> arb:
    """The Euler algorithm of Abate and Whitt (1995)."""

    def term(k: int) -> arb:
        checkpoint()
        value = ball(transform(acb(damping / 2, arb.pi() * k) / time)).real
        return value / 2 if k == 0 else (-1) ** k * value

    return (damping / 2).exp() / time * _euler_sum(term, head, order)


def platzman_tail(lst: Function, level: arb, top: arb, period: arb, deviation: arb, terms: int) -> arb:
    """P[X > level] by Platzman, Ammons and Bartholdi (1988): a Fourier series smoothed by a Gaussian."""
    total = (top - level) / period
    for n in range(1, terms + 1):
        checkpoint()
        frequency = 2 * arb.pi() * n / period
        edges = acb(0, frequency * top).exp() - acb(0, frequency * level).exp()
        smoothing = (-((frequency * deviation) ** 2) / 2).exp()
        total += smoothing / (arb.pi() * n) * (edges * lst(acb(0, frequency))).imag
    return total


def _platzman(transform: Function, time: arb, bits: int, head: int) -> arb:
    """Their Gaussian smoothing of the damped function, extrapolated to no smoothing.

    The bias of one Gaussian is of the order of its variance, which no number of terms can make 1e-30.
    Richardson's extrapolation in the variance turns the Gaussian into an incomplete gamma function.
    """
    order = 2 * bits
    count = 4 * bits + 3 * head
    damping = arb(bits * LN2)
    total = arb(0)
    for k in range(count):
        checkpoint()
        weight = (arb(3 * order) * k * k / count**2).gamma_upper(order, regularized=1) if k else arb(0.5)
        total += (-1) ** k * weight * ball(transform(acb(damping / 2, arb.pi() * k) / time)).real
    return (damping / 2).exp() / time * total


def _by_mpmath(method: str, transform: Function, time: arb, bits: int) -> arb:
    context = mpmath.mp.clone()  # mpmath's rules change their context's precision and leave it so
    context.dps = math.ceil(bits / BITS_PER_DIGIT)

    def wrapped(point: mpmath.mpc) -> mpmath.mpc:
        checkpoint()
        with working_bits(context.prec + 16):
            value = ball(transform(acb(from_mpf(point.real), from_mpf(point.imag))))
        if not value.is_finite():
            return context.nan
        return context.mpc(to_mpf(value.real, context), to_mpf(value.imag, context))

    try:
        result = context.invertlaplace(wrapped, to_mpf(time, context), method=method)
    except ZeroDivisionError:
        return arb.nan()
    return from_mpf(context.re(result)) if context.isfinite(result) else arb.nan()


TITLES = {
    "cohen": "mpmath's method of Cohen",
    "talbot": "mpmath's method of Talbot",
    "dehoog": "mpmath's method of de Hoog",
    "euler": "Abate and Whitt's Euler summation",
    "hosono": "Hosono's method",
    "platzman": "the smoothing of Platzman, Ammons and Bartholdi, extrapolated to none",
}


def invert_by(method: str, transform: Function, time: fmpq, head: int) -> acb:
    """Run a named algorithm with parameters that aim at the working precision."""
    bits = ctx.prec
    with working_bits(2 * bits + 32):
        t = arb(time)
        if method == "euler":
            value = euler(transform, t, arb(bits * LN2), head + bits, bits)
        elif method == "hosono":
            value = hosono(transform, t, math.ceil(bits * LN2 / 2), head + bits, bits)
        elif method == "platzman":
            value = _platzman(transform, t, bits, head)
        else:
            value = _by_mpmath(method, transform, t, bits)
        return acb(value.mid()) if value.is_finite() else acb(value)
