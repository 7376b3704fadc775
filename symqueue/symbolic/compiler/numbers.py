"""Between SymPy's numbers and balls."""

import sympy as sp
from flint import acb, arb, fmpq
from mpmath import libmp

from symqueue.numerics.core.balls import Function, Value, ball
from symqueue.numerics.core.precision import Declined
from symqueue.symbolic.compiler.infinite import Infinite, at_infinity


def to_float(number: arb, bits: int | None = None) -> sp.Float:
    """The midpoint as a SymPy Float, rounded to `bits` if they are given."""
    mantissa, exponent = map(int, number.mid().man_exp())
    bits = bits or max(mantissa.bit_length(), 53)
    return sp.Float._new(libmp.from_man_exp(mantissa, exponent, bits, "n"), bits, zero=False)


def to_rational(number: fmpq) -> sp.Rational:
    return sp.Rational(int(number.p), int(number.q))


def of_numbers(name: str, function: Function, keep_exact: bool = False) -> Function:
    """A function that takes no series."""

    def call(*values: Value) -> Value:
        if len(values) == 1 and type(values[0]) is acb:  # by far the commonest call
            return function(*values)
        if all(isinstance(value, fmpq | acb) for value in values):
            return function(*(values if keep_exact else map(ball, values)))
        if any(isinstance(value, Infinite) for value in values):
            return at_infinity(name, values)
        raise Declined(f"{name} cannot be expanded in a series here")

    return call
