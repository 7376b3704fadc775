"""Exact input: every number becomes a SymPy rational at the door."""

import math
import numbers
import re
import warnings
from collections.abc import Callable, Iterable
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sympy as sp
from mpmath import libmp

from symqueue.errors import ParameterError, brief

_LARGEST_DENOMINATOR = 10_000  # of a fraction that a float is taken to stand for
_LARGEST_EXPONENT = 100_000  # a cap on the power of 10 in a number that is read
# By the bytes of a float: the bits of its mantissa, the digits that it keeps, and those of a short decimal.
_WIDTHS = {2: (11, 3, 2), 4: (24, 6, 5), 8: (53, 15, 12)}
_NOISE = 4  # units in the last place: what a few products, sums or changes of unit leave behind
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,9})?", re.ASCII)


def symbols(names: str | Iterable[str], **assumptions: bool) -> Any:
    """Positive SymPy symbols, as rates and times are. Any name will do, `lambda` included.

    With `integer=True` they are counts, and may be 0.

    >>> import symqueue as sq
    >>> lam, mu = sq.symbols("lambda mu")
    >>> (lam / mu).is_positive
    True
    """
    signed = {"positive", "nonnegative", "negative", "nonpositive", "real", "complex"} & assumptions.keys()
    sign = "nonnegative" if assumptions.get("integer") else "positive"
    try:
        return sp.symbols(names, **assumptions, **({} if signed else {sign: True}))
    except (TypeError, ValueError) as error:
        raise ParameterError(f"names must be text such as 'lambda mu', got {brief(names)}") from error


def _simplest(
    value: Fraction, rounds_back: Callable[[Fraction], bool], decimal: Fraction, bits: int = 53
) -> sp.Rational:
    nearby = value.limit_denominator(_LARGEST_DENOMINATOR)
    # In a short mantissa nearly any number is near some fraction, so that must be the briefer spelling.
    is_brief = bits >= 53 or len(f"{nearby.numerator}{nearby.denominator}") < 0.3 * bits - 1
    is_simpler = decimal.denominator > _LARGEST_DENOMINATOR and is_brief and rounds_back(nearby)
    chosen = nearby if is_simpler else decimal
    return sp.Rational(chosen.numerator, chosen.denominator)


def _from_binary(raw: tuple, bits: int, name: str) -> sp.Expr:
    """The rule for floats, at any precision."""
    if raw in (libmp.finf, libmp.fninf, libmp.fnan):
        return {libmp.finf: sp.oo, libmp.fninf: -sp.oo, libmp.fnan: sp.nan}[raw]
    if abs(raw[2] + raw[3]) > 4 * _LARGEST_EXPONENT:
        raise ParameterError(f"{name} has an exponent beyond {_LARGEST_EXPONENT}; write it as a power")

    def rounds_back(fraction: Fraction) -> bool:
        return bool(libmp.from_rational(fraction.numerator, fraction.denominator, bits, "n") == raw)

    def decimal(digits: int) -> Fraction:
        return Fraction(Decimal(libmp.to_str(raw, digits)))

    low, high = 0, libmp.repr_dps(bits) + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if rounds_back(decimal(middle)) else (middle, high)
    return _simplest(Fraction(*map(int, libmp.to_rational(raw))), rounds_back, decimal(high), bits)


def _from_text(text: str, name: str) -> sp.Expr:
    if text.rstrip().endswith("%") and _DECIMAL.fullmatch(percent := text.rstrip()[:-1].strip()):
        return _from_text(f"{percent}/100", name)
    if re.fullmatch(r"\s*[+-]?\d+,\d+\s*", text):
        raise ParameterError(f"{name} must have a decimal point and no comma, got {brief(text)}")
    parts = [part.strip() for part in text.split("/")]
    if len(parts) == 1 and parts[0].lstrip("+-").lower() in ("oo", "inf", "infinity"):
        return -sp.oo if parts[0].startswith("-") else sp.oo
    if len(parts) > 2 or not all(_DECIMAL.fullmatch(part) for part in parts):
        raise ParameterError(f"{name} must be a number such as '4/3' or '0.1', got {brief(text)}")
    decimals = [Decimal(part) for part in parts]
    if any(abs(number.adjusted()) > _LARGEST_EXPONENT for number in decimals):
        raise ParameterError(f"{name} has an exponent beyond {_LARGEST_EXPONENT}, got {brief(text)}")
    if len(decimals) == 2 and not decimals[1]:
        raise ParameterError(f"{name} divides by zero, got {brief(text)}")
    value = Fraction(decimals[0]) / (Fraction(decimals[1]) if len(decimals) == 2 else 1)
    return sp.Rational(value.numerator, value.denominator)


def without_floats(expr: sp.Basic, name: str = "a number") -> Any:
    floats, waiting = [], [expr]
    for part in waiting:  # every node and argument comes through here, and `atoms` is five times slower
        waiting += part.args
        floats += [part] if isinstance(part, sp.Float) else []
    return expr.xreplace({f: _from_binary(f._mpf_, f._prec, name) for f in floats}) if floats else expr


def is_missing(value: Any) -> bool:
    """None, NaN, or what NumPy and pandas put in a gap. Names are compared, so neither is imported."""
    if value is None or type(value).__name__ in ("MaskedConstant", "NAType", "NaTType"):
        return True
    return isinstance(value, numbers.Real) and bool(value != value)


def _converted(value: Any, name: str) -> Any:
    if isinstance(value, sp.Basic):
        return without_floats(value, name)
    if isinstance(value, bool):
        return None
    if type(value).__name__ == "MaskedConstant":
        raise ParameterError(f"{name} is masked; drop such entries first, as the array's compressed() does")
    if isinstance(value, timedelta) or type(value).__name__ == "timedelta64":  # NumPy's passes for an integer
        raise ParameterError(
            f"{name} is a time difference, and a model has no units; pick one by dividing, as in "
            "times / pandas.Timedelta(seconds=1) or times / numpy.timedelta64(1, 's')"
        )
    if isinstance(value, date) or type(value).__name__ == "datetime64":
        raise ParameterError(
            f"{name} is a moment, and no length of time; take differences and divide them by a unit, as in "
            "times.diff().dropna() / pandas.Timedelta(seconds=1)"
        )
    if isinstance(value, numbers.Rational):
        return sp.Rational(int(value.numerator), int(value.denominator))
    if isinstance(value, str | Decimal):
        return _from_text(str(value), name)
    if isinstance(value, float) and abs(value) < float("inf"):
        return _simplest(Fraction(value), lambda f: float(f) == value, Fraction(repr(float(value))))
    if hasattr(value, "_mpf_"):
        if hasattr(value, "func"):  # a lazy constant such as mpmath.pi
            return {"pi": sp.pi, "e = exp(1)": sp.E}.get(value.name)
        return _from_binary(value._mpf_, max(53, value._mpf_[3]), name)
    if isinstance(value, numbers.Real):
        if not math.isfinite(value) or not hasattr(value, "dtype"):
            return _from_binary(libmp.from_float(float(value)), 53, name)
        bits = _WIDTHS[min(value.dtype.itemsize, 8)][0]
        exactly, kind = Fraction(*value.as_integer_ratio()), value.dtype.type  # type: ignore[attr-defined]
        return _simplest(
            exactly, lambda f: kind(f.numerator) / kind(f.denominator) == value, Fraction(str(value)), bits
        )
    if isinstance(value, numbers.Complex) or hasattr(value, "_mpc_"):
        return exact(value.real, name) + sp.I * exact(value.imag, name)
    if getattr(value, "shape", None) == ():
        return (
            _converted(value[()], name) if hasattr(value, "dtype") and value.dtype.kind not in "bV" else None
        )
    return None


def exact(value: Any, name: str = "value") -> sp.Expr:
    """`value` as a SymPy expression with no floats. Text is read as a number, never run as code."""
    if type(value) is int or isinstance(value, sp.Rational):
        return sp.S(value)
    result = _converted(value, name)
    if not isinstance(result, sp.Expr) or isinstance(result, sp.Lambda) or result.is_Matrix:
        raise ParameterError(f"{name} must be a number or a SymPy expression, got {brief(value)}")
    if result is sp.nan or result is sp.zoo:
        cause = "; a formula becomes that at 0/0, and outside its conditions" if value is sp.nan else ""
        raise ParameterError(f"{name} must be a number, got {result}{cause}")
    return result


def exact_measurement(value: Any, name: str) -> sp.Expr:
    """The same, but a float within a few units in the last place of a short decimal is that decimal.

    So 35 * 0.01, which is 0.35000000000000003, is 7/20. A float that spells a whole number, a simple fraction
    or a decimal of no more digits than it keeps is never moved.
    """
    number = exact(value, name)
    is_float = isinstance(value, float) or getattr(getattr(value, "dtype", None), "kind", "") == "f"
    if not (is_float and number.is_Rational and number.q > 1):
        return number
    bits, kept, short = _WIDTHS[min(getattr(value, "itemsize", 8), 8)]
    stored = float(value)
    decimal = Decimal(f"{stored:.{kept}g}")
    is_near = abs(float(decimal) - stored) <= math.ldexp(_NOISE, math.frexp(stored)[1] - bits)
    is_simple = number.q <= _LARGEST_DENOMINATOR and _significant_digits(number) == 0
    if is_near and len(decimal.normalize().as_tuple().digits) <= short and not is_simple:
        return sp.Rational(*decimal.as_integer_ratio())
    return number


def exact_formula(expr: Any, digits: int, is_proof: bool = False) -> sp.Expr:
    """`exact`, with a warning if a float in it cannot have kept so many digits, or would be proven."""
    for number in expr.atoms(sp.Float) if isinstance(expr, sp.Basic) else ():
        held, meant = libmp.prec_to_dps(number._prec), without_floats(number)
        # A float that was typed is short. One that fills its mantissa is the rounded result of some
        # arithmetic.
        if (is_proof or digits > max(held, 15)) and meant.q > 1 and _significant_digits(meant) > held - 3:
            asked = "a proof is" if is_proof else f"{digits} digits are"
            warnings.warn(
                f"{asked} asked of an expression that holds the rounded float {number}; "
                "give floats to `subs=` or to a model's `.subs`, not to SymPy's own `.subs`, which rounds",
                stacklevel=3,
            )
            break
    return exact(expr, "expr")


def _significant_digits(number: sp.Rational) -> float:
    """Of a decimal; 0 for a short fraction."""
    if number.q <= _LARGEST_DENOMINATOR and 10**4 % number.q:
        return 0
    whole = abs(number.p) * 10 ** number.q.bit_length() // number.q
    while whole % 10 == 0:
        whole //= 10
    return whole.bit_length() * math.log10(2)
