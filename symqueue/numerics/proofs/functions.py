"""Functions on boxes and on unbounded regions. A finite result also proves the function analytic there."""

from collections.abc import Callable

from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core import special
from symqueue.numerics.core.balls import Function, Value, ball, sign, unknown, widen
from symqueue.numerics.core.precision import working_bits
from symqueue.numerics.proofs.far import Far, NoBound, box_log, box_power, disc, off_cut

_MOST_FACTOR = 8  # on the precision, for a special function whose series cancels


def _by_mean_value(function: Function, slope: Function, z: acb) -> acb:
    """The value at the midpoint, and the slope over the box. Arb's series would blow the radius up."""
    steepest = slope(z)
    if not steepest.is_finite():
        return unknown()
    factor, bits, value = 1, ctx.prec, function(z.mid())
    while value.rel_accuracy_bits() < min(bits - 12, z.rel_accuracy_bits()) and factor < _MOST_FACTOR:
        factor *= 2
        with working_bits(factor * bits):
            value = function(z.mid())
    return value + steepest * (z - z.mid())


def of_bounded(function: Function) -> Function:
    """Extend a function on boxes to regions on which its argument is bounded."""
    return lambda z: z.constant(function(z.values())) if isinstance(z, Far) else function(z)


def cut_along(function: Function, is_clear: Callable[[acb], bool]) -> Function:
    return of_bounded(lambda z: function(z) if z.is_finite() and is_clear(z) else unknown())


def through_zero(function: Function, slope: Function) -> Function:
    """An entire function that is 0 at 0, and so is its argument times a mean of its slope."""
    bounded = of_bounded(function)
    return lambda z: z * slope(z.values()) if isinstance(z, Far) and z.vanishes else bounded(z)


def periodic(function: Function) -> Function:
    """A sine or a cosine, which is at most 1 however large a real argument grows."""

    def call(z: Value) -> Value:
        is_real = isinstance(z, Far) and z.grows and z.factor.imag.is_zero()
        return z.constant(arb(0, 1)) if is_real else function(z)

    return call


def power(z: Value, exponent: Value) -> Value:
    if not isinstance(z, Far):
        return box_power(z, exponent)
    return z**exponent if isinstance(exponent, int | fmpq) else z.constant(box_power(z.values(), exponent))


def log(z: Value) -> Value:
    return z.log() if isinstance(z, Far) else box_log(z) if off_cut(z) else unknown()


def by_side(z: Value, left: Value, right: Value) -> Value:
    """One of two branches, by the side of the imaginary axis. On a real interval it may be both."""
    if isinstance(z, Far):
        if not z.factor.imag.is_zero():
            raise NoBound
        side = sign(z.factor)
        return left if side == -1 else right if side == 1 else left + (right - left) * acb(arb(0.5, 0.5))
    if z.real < 0 or z.real > 0:
        return left if z.real < 0 else right
    return ball(left).union(ball(right)) if z.imag.is_zero() else unknown()


def _bell(z: acb) -> acb:
    return 2 * (-(z * z)).exp() / arb.pi().sqrt()


def erfc(z: Value) -> Value:
    """|erfc z| <= |exp(-z**2)| for Re z >= 0."""
    if not isinstance(z, Far):
        value = _by_mean_value(acb.erfc, lambda x: -_bell(x), z)
        side = sign(z)
        if side not in (1, -1) or value.rel_accuracy_bits() > 0:
            return value
        bound = disc_or_unknown((z.imag.abs_upper() ** 2 - z.real.abs_lower() ** 2).exp())
        return value if value.rad() < bound.rad() else 1 - side + bound
    if not z.grows:
        return z.constant(erfc(z.values()))
    if z.factor.real < 0:
        return 2 - erfc(-z)
    if not z.factor.real > 0:
        raise NoBound
    return (-(z**2)).exp()


def disc_or_unknown(size: arb) -> acb:
    return disc(size) if size.is_finite() else unknown()


def erf(z: Value) -> Value:
    if isinstance(z, Far):
        return z * _bell(z.values()) if z.vanishes else 1 - erfc(z)
    return _by_mean_value(acb.erf, _bell, z) if abs(z) < 1 else 1 - erfc(z)


def digamma(z: Value) -> Value:
    """For a real x > 0 it lies between log x - 1/x and log x."""
    if not isinstance(z, Far) or not z.grows:
        return of_bounded(acb.digamma)(z)
    if not (z.factor.imag.is_zero() and z.factor.real > 0):
        raise NoBound
    return z.log() - z.inverse() * acb(arb(0.5, 0.5))


def _gamma_slope(shape: Value, z: acb) -> acb:
    return box_power(z, ball(shape) - 1) * (-z).exp()


def upper_gamma(shape: Value, z: Value) -> Value:
    """For Re z > 0 and a real shape a, the integral along a horizontal ray is at most

    |z**(a - 1) exp(-z)| / (1 - max(a - 1, 0) / |z|).
    """
    if not isinstance(z, Far):
        return _by_mean_value(
            lambda x: special.upper_gamma(ball(shape), x), lambda x: -_gamma_slope(shape, x), z
        )
    if z.vanishes:
        return ball(shape).gamma() - lower_gamma(shape, z)
    if not z.grows:
        return z.constant(upper_gamma(shape, z.values()))
    if not (isinstance(shape, fmpq) and z.factor.real > 0 and z.least() > 2 * (shape - 1)):
        raise NoBound
    return z ** (shape - 1) * (-z).exp() * disc(arb(2))


def lower_gamma(shape: Value, z: Value) -> Value:
    """Near 0 it is z**a int_0^1 u**(a - 1) exp(-z u) du."""
    if not isinstance(z, Far):
        return _by_mean_value(
            lambda x: special.lower_gamma(ball(shape), x), lambda x: _gamma_slope(shape, x), z
        )
    if not z.vanishes:
        return (
            ball(shape).gamma() - upper_gamma(shape, z)
            if z.grows
            else z.constant(lower_gamma(shape, z.values()))
        )
    if not (isinstance(shape, fmpq) and shape > 0):
        raise NoBound
    return z**shape * widen(acb(1 / shape), z.values().abs_upper().expm1() / shape, is_real=False)


def exponential_integral(order: Value, z: Value) -> Value:
    """E_n(z) = z**(n - 1) Gamma(1 - n, z)."""
    return power(z, order - 1) * upper_gamma(1 - order, z)


def bessel(order: Value, z: Value, side: int) -> Value:
    """I (side 1) or J (side -1), as (z/2)**order times an entire function."""
    whole = int(order) if isinstance(order, fmpq) and order.q == 1 else order
    if not isinstance(z, Far) and z.rel_accuracy_bits() > 12 and (isinstance(whole, int) or off_cut(z)):
        return z.bessel_i(order) if side > 0 else z.bessel_j(order)
    entire = of_bounded(lambda x: (side * x * x / 4).hypgeom_0f1(ball(order) + 1, regularized=True))
    return power(z / 2, whole) * entire(z)
