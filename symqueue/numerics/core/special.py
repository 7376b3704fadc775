"""Special functions where Arb's own methods are slow or lose too much."""

from typing import Any

from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import Function, Value, ball, is_exact_zero, largest, radius, widen
from symqueue.numerics.core.precision import checkpoint, current_job, estimated, gap, tolerance, working_bits

_TERMS_AT_ONCE = 16  # of a series, between two tests of its rest
_LARGE_SHAPE = 1000  # empirical: from this shape on, Arb's own method is the slower one
_HUGE_SHAPE = 10**6  # empirical: from here on, Arb's integral for the upper function beats our series
_LONGEST_BETA = 100_000  # a cap on the steps of the incomplete beta's recurrence


def _change(function: Function, values: tuple[acb, ...], k: int, middle: acb) -> arb:
    """What argument k alone does across its ball. Moved together, two arguments could undo each other."""
    centres, sizes = [argument.mid() for argument in values], []
    for side in () if values[k].is_exact() else (1, -1):
        corner = function(
            *centres[:k], (centres[k] + side * values[k].complex_rad()).mid(), *centres[k + 1 :]
        )
        sizes.append(gap(middle, corner) + radius(corner))
    return largest(sizes)


def steadied(function: Function) -> Function:
    """Arb sums some series with heavy cancellation, which blows up even a tiny radius in an argument.

    So such a value is taken again at the arguments' midpoints, and its error from the corners of their balls.
    """

    def call(*values: acb) -> acb:
        value, bits = function(*values), ctx.prec
        if value.rel_accuracy_bits() > bits - 16 or (values[-1].is_zero() and not value.is_finite()):
            return value
        given = min(bits, *(argument.rel_accuracy_bits() for argument in values))
        if value.rel_accuracy_bits() > given - 16 or given < bits / 2 or current_job().proof:
            return value
        centres = [argument.mid() for argument in values]
        for factor in (2, 4, 8, 16):
            checkpoint()
            with working_bits(factor * bits):
                value = function(*centres)
                if value.rel_accuracy_bits() > bits or factor == 16:
                    if all(argument.is_exact() for argument in values):
                        return value
                    estimated("a special function at an inexact argument")
                    error = sum((_change(function, values, k, value) for k in range(len(values))), arb(0))
                    return widen(value, 4 * error, all(argument.imag.is_zero() for argument in values))
        return value

    return call


def exponential_integral(order: acb, z: acb) -> acb:
    """E_order(z). Where Arb's series cancels, at z's midpoint with the bits that it will lose."""
    is_plain = order.is_exact() and order.imag.is_zero() and order.real >= 1 and z.real > 0
    if not (is_plain and 4 < abs(z) < 0.8 * ctx.prec and z.rel_accuracy_bits() > 16):
        return z.expint(order)
    with working_bits(ctx.prec + int(1.45 * float(abs(z) + z.real)) + 8):
        value = z.mid().expint(order)
    # The slope is -E_(order - 1), which integration by parts bounds.
    return widen(value, (2 * z.rad() * (-z.real).exp() / abs(z)).upper(), z.imag.is_zero())


def exponential_integral_series(order: acb, z: acb, value: acb, length: int) -> list[acb]:
    """The Taylor coefficients of E_order about z, from its value: z E' = (order - 1) E - exp(-z)."""
    coefficients, forcing = [value], (-z).exp()
    for k in range(length - 1):
        coefficients.append(((order - 1 - k) * coefficients[k] - forcing) / (z * (k + 1)))
        forcing /= -(k + 1)
    return coefficients


def bessel_i(order: acb, x: acb) -> acb:
    """At a high order, by its series: Arb would first try the asymptotic one, at length."""
    if not (order.imag.is_zero() and order.real > 64 and abs(x) ** 2 < order.real and x.real > 0):
        return x.bessel_i(order)
    return (order * (x / 2).log() - (order + 1).lgamma()).exp() * (x**2 / 4).hypgeom([], [order + 1])


def running(product: Function, direction: int) -> Function:
    """A rising or falling factorial that takes one step from its last value, as in a sum it can."""
    last: list[Any] = [None, None, None]

    def call(start: Value, count: Value) -> acb:
        is_next = isinstance(count, fmpq) and start is last[0] and (ctx.prec, count - 1) == last[1]
        # Complex balls would widen at every step.
        if is_next and last[2].imag.is_zero():
            value = last[2] * (start + direction * (count - 1))
        else:
            value = product(ball(start), ball(count))
        last[:] = start, (ctx.prec, count), value
        return value

    return call


def running_beta(otherwise: Function) -> Function:
    """The regularized I_x(a, b) for a whole b: a sum of b positive terms, resumed from the last call."""
    last: list[Any] = [None] * 6

    def call(a: Value, b: Value, low: Value, x: Value) -> acb:
        is_whole = isinstance(b, fmpq) and b.q == 1 and 0 < b <= _LONGEST_BETA
        shape, point = ball(a), ball(x)
        is_inside = shape.imag.is_zero() and point.imag.is_zero() and shape.real > 0 and point.real > 0
        if not (is_whole and is_exact_zero(low) and is_inside):
            return otherwise(shape, ball(b), ball(low), point)
        if not (last[0] is a and last[1] is x and last[2] == ctx.prec and last[3] <= b):
            last[:] = a, x, ctx.prec, 0, point.real**shape.real, arb(0)
        (done, term, total), rest = last[3:], 1 - point.real
        for k in range(done, int(b)):
            total, term = total + term, term * (shape.real + k) * rest / (k + 1)
        last[3:] = int(b), term, total
        return acb(total)

    return call


def _kummer_series(b: arb, x: arb, a: Value = 1) -> acb:
    """1F1(a; b; x) for a >= 1 and b, x > 0, term by term: Arb is slow unless b and x are small."""
    term = total = arb(1)
    negligible = tolerance(arb(1)) / 2**8
    shift, first, is_plain = a - 1, 1, is_exact_zero(a - 1)
    while True:
        checkpoint()
        for k in range(first, first + _TERMS_AT_ONCE):
            ratio = x / b if is_plain else x / b * (shift + k) / k  # it only falls
            term, b = term * ratio, b + 1
            total += term
        if ratio < 1 and (rest := term * ratio / (1 - ratio)) < total * negligible:
            break
        first += _TERMS_AT_ONCE
    return widen(acb(total), rest)


def hypergeometric(x: acb, upper: tuple, lower: tuple) -> acb:
    if not len(upper) == len(lower) == 1:
        return x.hypgeom(upper, lower)
    is_real = x.imag.is_zero() and lower[0].imag.is_zero() and x.rel_accuracy_bits() > 16
    is_small = upper[0].imag.is_zero() and 1 <= upper[0].real <= 1000
    if is_real and is_small and lower[0].real > 8 and 0 < x.real < 4 * lower[0].real + 1000:
        return _kummer_series(lower[0].real, x.real, upper[0].real)
    return x.hypgeom_1f1(upper[0], lower[0])


def _is_near_large_shape(a: acb, x: acb) -> bool:
    is_real = a.imag.is_zero() and x.imag.is_zero() and x.rel_accuracy_bits() > 16
    return bool(is_real and a.real > max(_LARGE_SHAPE, 2 * ctx.prec) and x.real > 0)


def _upper_by_recurrence(a: arb, x: arb) -> acb:
    """Gamma(a, x) for x >= a, by parts; the remainder is at most a geometric series."""
    term = total = arb(1)
    shape = a - 1
    while not (rest := abs(term * shape) / (x - shape.max(arb(0)))) < tolerance(total) / 2**8:
        checkpoint()
        term, shape = term * shape / x, shape - 1
        total += term
    return widen(acb(total), rest) * ((a - 1) * x.log() - x).exp()


def lower_gamma(a: acb, x: acb) -> acb:
    if not _is_near_large_shape(a, x):
        return x.gamma_lower(a)
    if x.real > a.real:
        return a.gamma() - _upper_by_recurrence(a.real, x.real)
    return _kummer_series(a.real + 1, x.real) * (a * x.log() - x).exp() / a


def _upper_by_difference(a: arb, x: arb) -> acb:
    """At the midpoints, with the bits that will cancel. Arb would fall back on a slow integral here."""
    with working_bits(ctx.prec + int(1.45 * float(x)) + 16):
        value = a.mid().gamma() - x.mid().gamma_lower(a.mid())
    slopes = x ** (a - 1) * (-x).exp() * x.rad() + value * (x + a + 2).log() * a.rad()
    return widen(acb(value), 2 * slopes)


def upper_gamma(a: acb, x: acb) -> acb:
    is_real = a.imag.is_zero() and x.imag.is_zero() and min(a.rel_accuracy_bits(), x.rel_accuracy_bits()) > 24
    if is_real and 0 < a.real < x.real and 8 < x.real < min(0.8 * ctx.prec, 2000):
        return _upper_by_difference(a.real, x.real)
    if is_real and a.real > 0 and x.real > 2**24 * (1 + a.real):  # where it would do so as well
        return _upper_by_recurrence(a.real, x.real)
    if not _is_near_large_shape(a, x) or a.real > _HUGE_SHAPE:
        return x.gamma_upper(a)
    return _upper_by_recurrence(a.real, x.real) if x.real > a.real else a.gamma() - lower_gamma(a, x)


def complementary_error(z: acb) -> acb:
    """erfc(z). Where Arb's series cancels, at z's midpoint with the bits that it will lose."""
    value = z.erfc()
    if value.rel_accuracy_bits() > ctx.prec - 16 or not z.is_finite() or abs(z.mid()) > ctx.prec:
        return value
    for more in (ctx.prec // 2, 3 * ctx.prec):
        with working_bits(ctx.prec + more):
            middle = z.mid().erfc()
        if middle.rel_accuracy_bits() > ctx.prec:
            break
    return widen(middle, 2 * z.rad() * (-z * z).exp().abs_upper(), z.imag.is_zero())
