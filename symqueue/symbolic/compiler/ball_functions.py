"""SymPy's functions as operations on balls."""

import math
from collections.abc import Callable
from typing import Any

import sympy as sp
from flint import acb, acb_series, arb, ctx, fmpq, fmpz
from mpmath import libmp

from symqueue.errors import ParameterError
from symqueue.numerics.core import special
from symqueue.numerics.core.balls import (
    Function,
    Value,
    ball,
    magnitude,
    may_be_zero,
    midpoint,
    real,
    real_sign,
    sign,
    unknown,
    whole,
    widen,
)
from symqueue.numerics.core.precision import Declined, doubt, estimated, gap, remembered
from symqueue.numerics.core.series import Laurent

_LARGEST_EXACT_BITS = 8192  # empirical: a longer fraction costs more than a ball


def to_float(number: arb, bits: int | None = None) -> sp.Float:
    """The midpoint as a SymPy Float, rounded to `bits` if they are given."""
    mantissa, exponent = map(int, number.mid().man_exp())
    bits = bits or max(mantissa.bit_length(), 53)
    return sp.Float._new(libmp.from_man_exp(mantissa, exponent, bits, "n"), bits, zero=False)


def to_rational(number: fmpq) -> sp.Rational:
    return sp.Rational(int(number.p), int(number.q))


def _from_float(number: sp.Expr) -> arb:
    negative, mantissa, exponent, _ = sp.Float(number, precision=2 * ctx.prec)._mpf_
    return arb((-int(mantissa) if negative else int(mantissa), int(exponent)))


def reciprocal(value: Value) -> Value:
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
    if not isinstance(exponent, fmpq | acb):
        return (exponent * ball(base).log()).exp()
    count = whole(exponent) if magnitude(exponent) < 2**12 else None
    return ball(base) ** ball(exponent) if count is None else whole_power(base, count)


def square_root(base: Value) -> Value:
    return (
        base.sqrt() if type(base) is acb else acb(base).sqrt() if type(base) is fmpq else base ** fmpq(1, 2)
    )


def _of_series_too(name: str) -> Function:
    def call(value: Value) -> Value:
        method = getattr(ball(value), name, None)
        if method is None:
            raise Declined(f"{name} of a delay has no expansion in delays")
        return method()

    return call


def _of_numbers(name: str, function: Function, keep_exact: bool = False) -> Function:
    def call(*values: Value) -> Value:
        if not all(isinstance(value, fmpq | acb) for value in values):
            raise Declined(f"{name} cannot be expanded in a series here")
        return function(*(values if keep_exact else map(ball, values)))

    return call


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
    sp.arg: lambda x: acb(x.arg()),
    sp.re: lambda x: acb(x.real),
    sp.im: lambda x: acb(x.imag),
    sp.atan2: lambda y, x: acb(arb.atan2(y.real, x.real)),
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
    sp.laguerre: lambda n, x: x.laguerre_l(n),
    sp.assoc_laguerre: lambda n, m, x: x.laguerre_l(n, m),
}
_OF_EXACT_NUMBERS: dict[Any, Function] = {
    sp.Abs: lambda x: abs(x) if isinstance(x, fmpq) else acb(abs(x)),
    sp.sign: lambda x: 2 * _step(x) - 1 if isinstance(x, fmpq) or x.imag.is_zero() else x.sgn(),
    sp.Heaviside: _step,
    sp.DiracDelta: _impulse,
    sp.KroneckerDelta: lambda a, b: (
        fmpq(0) if not may_be_zero(a - b) else fmpq(1) if a - b == 0 else unknown()
    ),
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


def _with_care(function: Function) -> Function:
    """Nested inversions come back to the same complex points, so those values are kept."""
    steady = special.steadied(function)
    kept = remembered(steady)
    return lambda *values: (steady if values[-1].imag.is_zero() else kept)(*values)


def _error_function(name: str) -> Function:
    of_numbers = _of_numbers(name, _with_care(getattr(acb, name)))

    def taylor(centre: acb, length: int) -> list[acb]:
        slope = (
            (-(acb_series([centre, 1], prec=length) ** 2)).exp()
            * (2 if name == "erf" else -2)
            / arb.pi().sqrt()
        )
        return [of_numbers(centre), *(c / (k + 1) for k, c in enumerate(slope.coeffs()))][:length]

    return lambda z: z.put_into(taylor) if type(z) is Laurent else of_numbers(z)


def _exponential_integral() -> Function:
    of_balls = _with_care(special.exponential_integral)
    of_numbers = _of_numbers("expint", of_balls)

    def call(order: Value, z: Value) -> Value:
        if type(z) is not Laurent or not isinstance(order, fmpq | acb):
            return of_numbers(order, z)

        def taylor(centre: acb, length: int) -> list[acb]:
            if not centre.real > 0:
                raise Declined("expint cannot be expanded in a series here")
            return special.exponential_integral_series(
                ball(order), centre, of_balls(ball(order), centre), length
            )

        return z.put_into(taylor)

    return call


def hypergeometric(upper: int) -> Function:
    return _of_numbers(
        "hyper", special.steadied(lambda x, *p: special.hypergeometric(x, p[:upper], p[upper:]))
    )


def by_sympy(build: Callable[..., sp.Expr], name: str) -> Function:
    """A function that Arb lacks, from SymPy's value at two precisions and across the arguments' balls."""

    def at(values: list[acb], bits: int) -> acb:
        points = [to_rational(midpoint(v)) + sp.I * to_rational(midpoint(v.imag)) for v in values]
        try:
            parts = build(*points).evalf(libmp.prec_to_dps(bits)).as_real_imag()
        except (ArithmeticError, ValueError, TypeError):
            return unknown()
        if not all(part.is_Number for part in parts):
            raise ParameterError(f"{name} has no numerical value that symqueue or SymPy can compute")
        return acb(*map(_from_float, parts)) if all(part.is_finite for part in parts) else unknown()

    def call(*values: acb) -> acb:
        estimated(f"{name}, which Arb does not provide,")
        if not all(value.is_finite() for value in values):
            return unknown()
        value = at(list(values), 2 * ctx.prec + 32)
        edge = at([acb(v.real.upper(), v.imag.upper()) for v in values], ctx.prec + 8)
        if value.is_zero():  # both may have rounded an argument to a zero of the function
            return widen(value, arb((1, -ctx.prec // 4)))
        return widen(value, 2 * gap(value, edge) + abs(value) * arb((1, -ctx.prec)))

    return _of_numbers(name, call)


def operation(function: Any) -> Function:
    """The operation on balls for a SymPy function class."""
    name = function.__name__
    if function in _OF_SERIES:
        return _of_series_too(_OF_SERIES[function])
    if function in (sp.RisingFactorial, sp.FallingFactorial):
        return _of_numbers(
            name, special.running(_OF_BALLS[function], 1 if function is sp.rf else -1), keep_exact=True
        )
    if function in (sp.erf, sp.erfc):
        return _error_function(name)
    if function is sp.expint:
        return _exponential_integral()
    if function is sp.betainc_regularized:
        return _of_numbers(name, special.running_beta(_with_care(_OF_BALLS[function])), keep_exact=True)
    if function in _OF_BALLS:
        plain = _OF_BALLS[function]
        return _of_numbers(name, _with_care(plain) if function in _CANCELLING else plain)
    if function in _OF_EXACT_NUMBERS:
        return _of_numbers(name, _OF_EXACT_NUMBERS[function], keep_exact=True)
    return by_sympy(function, name)
