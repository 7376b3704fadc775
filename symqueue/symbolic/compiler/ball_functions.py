"""SymPy's functions as operations on balls."""

import math
from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import Any

import sympy as sp
from flint import acb, acb_series, arb, fmpq, fmpz

from symqueue.numerics.core import special
from symqueue.numerics.core.balls import (
    Function,
    Value,
    ball,
    is_exact_zero,
    magnitude,
    may_be_zero,
    real,
    real_sign,
    sign,
    unknown,
    whole,
)
from symqueue.numerics.core.columns import Column, WithColumns, point_by_point
from symqueue.numerics.core.memo import remembered
from symqueue.numerics.core.precision import Declined, doubt
from symqueue.numerics.core.series import Laurent
from symqueue.numerics.laplace.segments import Segments
from symqueue.symbolic.compiler.borrowed import borrowed
from symqueue.symbolic.compiler.infinite import Infinite
from symqueue.symbolic.compiler.numbers import of_numbers

_ONE = acb(1)
_LARGEST_EXACT_BITS = 8192  # empirical: a longer fraction costs more than a ball
_LARGEST_EXPONENT = 2**21  # binary; beyond any point that a quadrature asks for


def reciprocal(value: Value) -> Value:
    if type(value) is acb:
        return _ONE / value
    return unknown() if type(value) is fmpq and value == 0 else 1 / value


def whole_power(base: Value, exponent: int) -> Value:
    if isinstance(base, fmpq):
        if base == 0 and exponent < 0:
            return unknown()
        if base in (0, 1, -1):
            return base ** (exponent and 2 - exponent % 2)
        if abs(exponent) * base.height_bits() > _LARGEST_EXACT_BITS:
            base = acb(base)
    return 1 / base if exponent == -1 else base**exponent


def power(base: Value, exponent: Value) -> Value:
    if isinstance(base, Infinite):
        return base**exponent
    if not isinstance(exponent, fmpq | acb):
        return (exponent * ball(base).log()).exp()
    count = whole(exponent) if magnitude(exponent) < 2**12 else None
    return ball(base) ** ball(exponent) if count is None else whole_power(base, count)


def over_gamma(value: Value) -> Value:
    """1 / Gamma(value), exact at small whole numbers."""
    count = whole(value) if isinstance(value, fmpq) else None
    if count is not None and count <= 201:
        return fmpq(1, fmpz.fac_ui(count - 1)) if count > 0 else fmpq(0)
    return value.rgamma() if type(value := ball(value)) is acb else 1 / operation(sp.gamma)(value)


def square_root(base: Value) -> Value:
    return (
        base.sqrt() if type(base) is acb else acb(base).sqrt() if type(base) is fmpq else base ** fmpq(1, 2)
    )


@cache
def _of_series_too(name: str) -> Function:
    def call(value: Value) -> Value:
        method = getattr(ball(value), name, None)
        if method is None:
            if isinstance(value, Infinite):
                return unknown()
            raise Declined(f"{name} of a delay has no expansion in delays")
        return method()

    return call


ON_BALLS: dict[Function, Function] = {
    reciprocal: _ONE.__truediv__,
    square_root: acb.sqrt,
    _of_series_too("exp"): acb.exp,
}


def _logarithm() -> Function:
    """It is -oo at an exact 0, as in a log-normal CDF at the last term of a sum."""
    plain = _of_series_too("log")
    return lambda value: Infinite(-1) if type(value) is fmpq and value == 0 else plain(value)


def _step(value: Value, at_zero: Value = None) -> Value:
    side = real_sign(value)
    if side is None:
        return acb(arb(0.5, 0.5))
    return (fmpq(1, 2) if at_zero is None else at_zero) if side == 0 else fmpq(int(side > 0))


def _impulse(value: Value, *_: Value) -> Value:
    if sign(value):
        return fmpq(0)
    doubt("an impulse (DiracDelta) has no value at its own point")
    return unknown()


def _floor(value: Value) -> Value:
    if isinstance(value, fmpq):
        return fmpq(value.floor())
    parts = acb(value.real.floor(), value.imag.floor())
    return parts if whole(parts) is None else fmpq(whole(parts))


def _least(*values: Value) -> Value:
    least = values[0]
    if not all(ball(value).imag.contains(0) for value in values):
        return unknown()
    for value in values[1:]:
        side = sign(value - least)
        least = acb(real(least).min(real(value))) if side is None else value if side < 0 else least
    return least


def _factorial(value: Value) -> Value:
    count = whole(value)
    return fmpq(fmpz.fac_ui(count)) if count is not None and 0 <= count <= 200 else (ball(value) + 1).gamma()


def _binomial(top: Value, bottom: Value) -> Value:
    n, k = whole(top), whole(bottom)
    if n is not None and k is not None and 0 <= n <= 2000:
        return fmpq(math.comb(n, k) if k >= 0 else 0)
    if k is not None and (k < 0 or (n is not None and n < 0)):
        return ball(top - k + 1).rising(k) * acb(k + 1).rgamma() if k >= 0 else fmpq(0)
    return ball(top + 1).gamma() * ball(bottom + 1).rgamma() * ball(top - bottom + 1).rgamma()


def _lambert(value: acb, branch: Value = 0) -> acb:
    index = whole(ball(branch))
    return unknown() if index is None else value.lambertw(index)


def _angle(y: acb, x: acb) -> acb:
    if x.contains(0) and y.contains(0):
        return unknown()
    if x.imag.is_zero() and y.imag.is_zero():
        return acb(arb.atan2(y.real, x.real))
    return acb(0, -1) * ((x + acb(0, 1) * y) / (x * x + y * y).sqrt()).log()


def _spherical(bessel: Function) -> Function:
    return lambda order, x: (arb.pi() / 2).sqrt() / x.sqrt() * bessel(x, order + 0.5)


def _macaulay(x: Value, start: Value, power_: Value) -> Value:
    """(x - start)**power from the start on. A negative power stands for an impulse."""
    if real_sign(power_) not in (0, 1):
        return _impulse(x - start)
    return fmpq(0) if real_sign(x - start) == -1 else _step(x - start, fmpq(1)) * power(x - start, power_)


def _incomplete_beta(a: acb, b: acb, low: acb, high: acb, regularized: int = 0) -> acb:
    return high.beta_lower(a, b, regularized) - low.beta_lower(a, b, regularized)


_SAME_NAME = "tan cot sec csc tanh coth sech csch asin acos atan asinh acosh atanh erfi gamma sinc"
_OF_BALLS: dict[Any, Function] = {
    **{getattr(sp, name): getattr(acb, name) for name in [*_SAME_NAME.split(), "sinh", "cosh"]},
    **{getattr(sp, name): getattr(acb, name.lower()) for name in ("Ei", "Si", "Ci", "Shi", "Chi", "li")},
    sp.loggamma: acb.lgamma,
    sp.airyai: acb.airy_ai,
    sp.airybi: acb.airy_bi,
    sp.fresnels: acb.fresnel_s,
    sp.fresnelc: acb.fresnel_c,
    sp.elliptic_k: acb.elliptic_k,
    sp.zeta: acb.zeta,
    sp.conjugate: acb.conjugate,
    sp.LambertW: _lambert,
    sp.acot: lambda x: (1 / x).atan(),
    sp.asec: lambda x: (1 / x).acos(),
    sp.acsc: lambda x: (1 / x).asin(),
    sp.asech: lambda x: (1 / x).acosh(),
    sp.acsch: lambda x: (1 / x).asinh(),
    sp.erf2: lambda x, y: y.erf() - x.erf(),
    sp.acoth: lambda x: (1 / x).atanh(),
    sp.arg: lambda x: unknown() if x.contains(0) else acb(x.arg()),
    sp.re: lambda x: acb(x.real),
    sp.im: lambda x: acb(x.imag),
    sp.atan2: _angle,
    sp.erfinv: lambda x: acb(x.real.erfinv()) if x.imag.is_zero() else unknown(),
    sp.erfcinv: lambda x: acb(x.real.erfcinv()) if x.imag.is_zero() else unknown(),
    sp.besselj: lambda order, x: x.bessel_j(order),
    sp.bessely: lambda order, x: x.bessel_y(order),
    sp.besseli: special.bessel_i,
    sp.besselk: lambda order, x: x.bessel_k(order),
    sp.polylog: lambda order, x: _real_below_one(x.polylog(order), order, x),
    sp.polygamma: lambda order, x: x.polygamma(order),
    sp.lowergamma: special.lower_gamma,
    sp.uppergamma: special.upper_gamma,
    sp.lerchphi: acb.lerch_phi,
    sp.RisingFactorial: acb.rising,
    sp.FallingFactorial: lambda x, k: (x - k + 1).rising(k),
    sp.beta: lambda a, b=None: a.gamma() * (b := a if b is None else b).gamma() * (a + b).rgamma(),
    sp.betainc: _incomplete_beta,
    sp.betainc_regularized: lambda *values: _incomplete_beta(*values, regularized=1),  # type: ignore[misc]
    sp.harmonic: lambda n, m=1: (n + 1).digamma() + arb.const_euler() if m == 1 else m.zeta() - m.zeta(n + 1),
    sp.legendre: lambda n, x: x.legendre_p(n),
    sp.assoc_legendre: lambda n, m, x: x.legendre_p(n, m),
    sp.chebyshevt: lambda n, x: x.chebyshev_t(n),
    sp.chebyshevu: lambda n, x: x.chebyshev_u(n),
    sp.gegenbauer: lambda n, a, x: x.gegenbauer_c(n, a),
    sp.jacobi: lambda n, a, b, x: x.jacobi_p(n, a, b),
    sp.hermite: lambda n, x: x.hermite_h(n),
    sp.elliptic_e: lambda first, m=None: first.elliptic_e() if m is None else acb.elliptic_e_inc(first, m),
    sp.elliptic_f: acb.elliptic_f,
    sp.airyaiprime: lambda x: x.airy_ai(derivative=1),
    sp.airybiprime: lambda x: x.airy_bi(derivative=1),
    sp.hankel1: lambda order, x: x.bessel_j(order) + acb(0, 1) * x.bessel_y(order),
    sp.hankel2: lambda order, x: x.bessel_j(order) - acb(0, 1) * x.bessel_y(order),
    sp.jn: _spherical(acb.bessel_j),
    sp.yn: _spherical(acb.bessel_y),
    sp.laguerre: lambda n, x: x.laguerre_l(n),
    sp.assoc_laguerre: lambda n, m, x: x.laguerre_l(n, m),
}
_OF_EXACT_NUMBERS: dict[Any, Function] = {
    sp.Abs: lambda x: abs(x) if isinstance(x, fmpq) else acb(abs(x)),
    sp.sign: lambda x: 2 * _step(x) - 1 if isinstance(x, fmpq) or x.imag.is_zero() else x.sgn(),
    sp.Heaviside: _step,
    sp.DiracDelta: _impulse,
    sp.KroneckerDelta: lambda a, b: (
        fmpq(0) if not may_be_zero(a - b) else fmpq(1) if is_exact_zero(a - b) else unknown()
    ),
    sp.SingularityFunction: _macaulay,
    sp.floor: _floor,
    sp.ceiling: lambda x: -_floor(-x),
    sp.frac: lambda x: x - _floor(x),
    sp.Mod: lambda x, y: x - y * _floor(x / y),
    sp.Min: _least,
    sp.Max: lambda *values: -_least(*(-value for value in values)),
    sp.factorial: _factorial,
    sp.binomial: _binomial,
}
_CANCELLING = {sp.uppergamma, sp.lowergamma, sp.Ei, sp.Si, sp.Ci, sp.polylog}
_CANCELLING |= {sp.besseli, sp.besselj, sp.besselk, sp.bessely, sp.betainc, sp.betainc_regularized}
_SLOW_AT_EXTREMES = {
    sp.zeta,
    sp.harmonic,
    sp.polygamma,
    sp.polylog,
    sp.lerchphi,
    sp.betainc,
    sp.hankel1,
    sp.hankel2,
}
_SLOW_AT_EXTREMES |= {sp.besseli, sp.besselj, sp.besselk, sp.bessely, sp.jn, sp.yn}
_PLACE_OF_ORDER = {sp.zeta: 0, sp.polylog: 0, sp.polygamma: 0, sp.lerchphi: 1, sp.harmonic: 1}
_HIGHEST_ORDER = 2**23  # a cap on its imaginary part; one call of Arb cannot be stopped
_OF_SERIES = {sp.exp: "exp", sp.log: "log", sp.sin: "sin", sp.cos: "cos"}
CONSTANTS: dict[Any, Callable[[], Value]] = {
    sp.pi: arb.pi,
    sp.E: arb.const_e,
    sp.I: lambda: acb(0, 1),
    sp.EulerGamma: arb.const_euler,
    sp.Catalan: arb.const_catalan,
    sp.GoldenRatio: lambda: (1 + arb(5).sqrt()) / 2,
    sp.nan: unknown,
    sp.zoo: unknown,
}


def _real_below_one(value: acb, order: acb, x: acb) -> acb:
    return acb(value.real) if order.imag.is_zero() and x.imag.is_zero() and x.real < 1 else value


def _within_reach(function: Function) -> Function:
    """At an argument with a huge exponent Arb would work without end, and no time cap could stop it."""

    def call(*values: acb) -> acb:
        if any(_LARGEST_EXPONENT < abs(magnitude(value)) < math.inf for value in values):
            raise Declined("an argument of a special function is too large or too small")
        return function(*values)

    return call


def _near_the_axis(function: Function, place: int) -> Function:
    """The terms of a zeta function grow with the height of its order: as its root, if that is all it
    takes.
    """

    def call(*values: acb) -> acb:
        if place < len(values) and abs(values[place].imag.mid()) > _HIGHEST_ORDER ** (1 + (len(values) == 1)):
            raise Declined("the order of a zeta function is too far from the real axis")
        return function(*values)

    return call


def _with_care(function: Function) -> Function:
    """Nested inversions come back to the same complex points, so those values are kept."""
    steady = special.steadied(function)
    kept = remembered(steady)
    return lambda *values: (steady if values[-1].imag.is_zero() else kept)(*values)


def _error_function(name: str) -> Function:
    plain = of_numbers(name, special.complementary_error if name == "erfc" else _with_care(acb.erf))

    def taylor(centre: acb, length: int) -> list[acb]:
        slope = (
            (-(acb_series([centre, 1], prec=length) ** 2)).exp()
            * (2 if name == "erf" else -2)
            / arb.pi().sqrt()
        )
        return [plain(centre), *(c / (k + 1) for k, c in enumerate(slope.coeffs()))][:length]

    def call(z: Value) -> Value:
        return z.put_into(taylor) if type(z) is Laurent else plain(z)

    of_square = _delayed(lambda square: plain(square.sqrt()))

    def along_line(points: Column) -> Column:
        is_root = name == "erfc" and all(
            type(z) is acb and not z.imag.is_zero() and z.real > 0 for z in points
        )
        return of_square.over([z * z for z in points]) if is_root else list(map(call, points))

    return WithColumns(call, along_line)


def _delayed(function: Function) -> Segments:
    """A function that is exp(-z) times a smooth one, as the transform of a power tail is."""
    return Segments(function, lambda z, _: [function(z) * z.exp()], lambda _: [fmpq(1)])


def _exponential_integral() -> Function:
    of_balls = _with_care(special.exponential_integral)
    plain = of_numbers("expint", of_balls)

    def call(order: Value, z: Value) -> Value:
        if type(z) is not Laurent or not isinstance(order, fmpq | acb):
            return plain(order, z)

        def taylor(centre: acb, length: int) -> list[acb]:
            if not centre.real > 0:
                raise Declined("expint cannot be expanded in a series here")
            return special.exponential_integral_series(
                ball(order), centre, of_balls(ball(order), centre), length
            )

        return z.put_into(taylor)

    of_order = lru_cache(4)(lambda p, q: _delayed(partial(plain, fmpq(p, q))))

    def along_line(order: Value, points: Value) -> Column:
        is_plain = type(order) is fmpq and all(type(z) is acb for z in points)
        return of_order(order.p, order.q).over(points) if is_plain else point_by_point(call, order, points)

    return WithColumns(call, along_line)


def hypergeometric(upper: int) -> Function:
    return of_numbers(
        "hyper", special.steadied(lambda x, *p: special.hypergeometric(x, p[:upper], p[upper:]))
    )


def is_borrowed(function: Any) -> bool:
    """Whether Arb lacks it, so that its error can only be estimated."""
    tables = (_OF_SERIES, _OF_BALLS, _OF_EXACT_NUMBERS, (sp.erf, sp.erfc, sp.expint, sp.hyper))
    return not any(function in table for table in tables)


def operation(function: Any) -> Function:
    """The operation on balls for a SymPy function class."""
    name = function.__name__
    if function is sp.log:
        return _logarithm()
    if function in _OF_SERIES:
        return _of_series_too(_OF_SERIES[function])
    if function in (sp.RisingFactorial, sp.FallingFactorial):
        return of_numbers(
            name, special.running(_OF_BALLS[function], 1 if function is sp.rf else -1), keep_exact=True
        )
    if function in (sp.erf, sp.erfc):
        return _error_function(name)
    if function is sp.expint:
        return _exponential_integral()
    if function is sp.betainc_regularized:
        return of_numbers(name, special.running_beta(_with_care(_OF_BALLS[function])), keep_exact=True)
    if function in _OF_BALLS:
        plain = _within_reach(_OF_BALLS[function]) if function in _SLOW_AT_EXTREMES else _OF_BALLS[function]
        if function in _PLACE_OF_ORDER:
            plain = _near_the_axis(plain, _PLACE_OF_ORDER[function])
        return of_numbers(name, _with_care(plain) if function in _CANCELLING else plain)
    if function in _OF_EXACT_NUMBERS:
        return of_numbers(name, _OF_EXACT_NUMBERS[function], keep_exact=True)
    return borrowed(function)
