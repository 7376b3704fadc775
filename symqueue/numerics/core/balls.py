"""Small operations on Arb balls and exact rationals."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from flint import acb, arb, fmpq

from symqueue.errors import AccuracyError

# An exact `fmpq`, an `acb` ball, or a series of them: whatever a compiled expression computes with.
Value = Any
Function = Callable[..., Value]

LN2 = math.log(2)
_SCALARS = frozenset((fmpq, int, arb))
_LARGEST_EXPONENT = 10**300  # keeps a logarithm within the range of a double
_LONGEST_EXACT = (
    2**24
)  # bits of a number that is written out; GMP aborts the process when its memory runs out
_LARGEST_WHOLE = arb((1, _LONGEST_EXACT))


def unknown() -> acb:
    """The ball that says nothing, which makes the precision loop try again."""
    return acb(arb.nan(), arb.nan())


def ball(value: Value) -> Value:
    """`value` with exact numbers turned into balls; series pass through."""
    return acb(value) if type(value) in _SCALARS else value


def real(value: Value) -> arb:
    return value.real if isinstance(value, acb) else arb(value)


def log2(size: arb) -> float:
    """The binary logarithm of the midpoint's modulus, for sizes that overflow a double."""
    if not size.is_finite():
        return math.inf
    if 1e-300 < (double := abs(float(size))) < 1e300:
        return math.log2(double)
    mantissa, exponent = size.mid().man_exp()
    if mantissa == 0:
        return -math.inf
    return math.log2(abs(int(mantissa))) + max(-_LARGEST_EXPONENT, min(int(exponent), _LARGEST_EXPONENT))


def magnitude(value: Value) -> float:
    """log2 of an upper bound on the modulus."""
    return log2(ball(value).abs_upper())


def radius(value: acb) -> arb:
    return value.real.rad() + value.imag.rad() if value.is_finite() else arb.pos_inf()


def power_of_two(exponent: float) -> arb:
    if -1000 < exponent < 1000:
        return arb(2.0 ** math.ceil(exponent))
    if math.isinf(exponent):
        return arb(0) if exponent < 0 else arb.pos_inf()
    return arb((1, math.ceil(exponent)))


def largest(sizes: Iterable[arb]) -> arb:
    """An upper bound on all of `sizes`."""
    bound = arb(0)
    for size in sizes:
        bound = bound.max(size)
    return bound.upper() if bound.is_finite() else arb.pos_inf()


def widen(value: acb, error: arb, is_real: bool = True) -> acb:
    """`value` with `error` added to its radius.

    An exactly real value stays so, unless the error is not real.
    """
    if not error.is_finite():
        return unknown()
    noise = arb(0, error.abs_upper())
    return value + (acb(noise) if is_real and value.imag.is_zero() else acb(noise, noise))


def is_exact_zero(value: Value) -> bool:
    """Whether a term may be dropped. Never write `value != 0`: that is false for any ball that holds 0."""
    return bool(value == 0)


def may_be_zero(value: Value) -> bool:
    return is_exact_zero(value) if isinstance(value, fmpq | int) else bool(value.contains(0))


def midpoint(value: Value) -> fmpq:
    """The real midpoint, as an exact rational."""
    if isinstance(value, fmpq):
        return value
    centre = real(value).mid()
    if not is_exact_zero(centre) and not abs(log2(centre)) < _LONGEST_EXACT:
        raise AccuracyError("a number on the way is too large or too small to be written out")
    return centre.fmpq()


def sign(value: Value) -> int | None:
    """The sign of the real part, or None when the ball does not decide it."""
    number = value if isinstance(value, fmpq) else real(value)
    if number > 0:
        return 1
    if number < 0:
        return -1
    return 0 if is_exact_zero(number) else None


def whole(value: Value) -> int | None:
    """`value` as an int when it is exactly one, and short enough to be written out."""
    if isinstance(value, fmpq):
        return int(value.p) if value.q == 1 else None
    exact = value.unique_fmpz() if value.is_exact() and value.abs_upper() < _LARGEST_WHOLE else None
    return None if exact is None else int(exact)


def fingerprint(value: Value) -> object:
    """A hashable key that two numbers share only if they are the same ball."""
    if not isinstance(value, acb):
        return int(value.p), int(value.q)
    if not value.is_finite():
        return None
    x, y = value.real, value.imag
    if value.is_exact():
        return x.man_exp(), y.man_exp()
    return x.mid().man_exp(), y.mid().man_exp(), x.rad().man_exp(), y.rad().man_exp()


def real_sign(value: Value) -> int | None:
    """The sign of a number that must be real; None if it is not."""
    return sign(value) if isinstance(value, fmpq) or value.imag.contains(0) else None


def common_span(lengths: Iterable[fmpq]) -> fmpq:
    """The largest number of which all are whole multiples; 0 if all are 0."""
    lengths = list(lengths)
    return fmpq(
        math.gcd(*(int(length.p) for length in lengths)), math.lcm(*(int(length.q) for length in lengths))
    )
