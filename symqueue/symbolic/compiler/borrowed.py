"""Functions that Arb lacks, from mpmath through SymPy. Their errors are estimated."""

from collections.abc import Callable
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq
from mpmath import libmp

from symqueue.errors import ParameterError
from symqueue.numerics.core.balls import (
    Function,
    Value,
    ball,
    is_exact_zero,
    largest,
    magnitude,
    unknown,
    whole,
    widen,
)
from symqueue.numerics.core.precision import Declined, estimated, gap, working_bits
from symqueue.symbolic.compiler.numbers import of_numbers, to_float, to_rational

_LARGEST_EXPONENT = 2**16  # binary, of an argument: mpmath would work at that precision
_LARGEST_INDEX = 10**7  # of a sequence such as Fibonacci's, which SymPy works out exactly


def _as_ball(number: Any) -> acb:
    if number.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        return unknown()
    parts = (sp.Float(part, precision=2 * ctx.prec + 32)._mpf_ for part in number.as_real_imag())
    return acb(*(arb((-int(man) if negative else int(man), int(exp))) for negative, man, exp, _ in parts))


def _as_number(value: Value, bits: int) -> sp.Expr:
    if whole(value) is not None:
        return sp.Integer(whole(value))
    with working_bits(bits):
        centre = ball(value)
    return to_float(centre.real, bits) + (
        0 if is_exact_zero(centre.imag.mid()) else sp.I * to_float(centre.imag, bits)
    )


def by_mpmath(build: Callable[..., sp.Expr], name: str) -> Function:
    """The value at two precisions, and with each argument on its own at both corners of its ball."""

    def at(values: list[Value], bits: int) -> acb:
        try:
            number = build(*(_as_number(value, bits) for value in values)).evalf(libmp.prec_to_dps(bits))
        except (ArithmeticError, ValueError, TypeError, libmp.NoConvergence):
            return unknown()
        if not all(part.is_Atom or part.is_Add or part.is_Mul for part in sp.preorder_traversal(number)):
            raise ParameterError(f"{name} has no numerical value that symqueue or SymPy can compute")
        return _as_ball(number)

    def call(*values: Value) -> acb:
        estimated(f"{name}, which Arb does not provide,")
        if not all(ball(value).is_finite() for value in values):
            return unknown()
        if any(not is_exact_zero(value) and abs(magnitude(value)) > _LARGEST_EXPONENT for value in values):
            raise Declined(f"an argument of {name} is too large or too small")
        bits = 2 * ctx.prec + 32
        value, others = at(list(values), bits), [at(list(values), ctx.prec + 8)]
        for k, argument in enumerate(values):
            for side in (1, -1) if isinstance(argument, acb) and not argument.is_exact() else ():
                with working_bits(bits):
                    corner = (argument.mid() + side * argument.complex_rad()).mid()
                others.append(at([*values[:k], corner, *values[k + 1 :]], bits))
        if not all(other.is_finite() for other in (value, *others)):
            return unknown()
        error = 2 * len(values or [1]) * largest(gap(value, other) for other in others)
        # Both precisions may have rounded an argument to a zero of the function.
        error += arb((1, -ctx.prec // 4)) if value.is_zero() else abs(value) * arb((1, -ctx.prec))
        is_real = all(ball(number).imag.is_zero() for number in (*values, value, *others))
        return widen(value, error, is_real)

    return of_numbers(name, call, keep_exact=True)


def borrowed(function: Any) -> Function:
    """SymPy's own rules are used only at whole numbers, since many of them assume a whole degree or index."""
    is_own = not function.__module__ or not function.__module__.startswith("sympy.")
    unevaluated = by_mpmath(lambda *args: function(*args, evaluate=is_own), function.__name__)

    def call(*values: Value) -> Value:
        index = whole(values[0]) if isinstance(values[0], fmpq) else None
        is_exact = all(isinstance(value, fmpq) for value in values)
        if is_exact and (
            is_own or function is sp.primepi or (index is not None and abs(index) < _LARGEST_INDEX)
        ):
            try:
                found = function(*map(to_rational, values))
            except (ValueError, TypeError) as error:
                raise ParameterError(f"{function.__name__} is undefined here: {error}") from None
            if found.is_Rational:
                return fmpq(found.p, found.q)
        return unevaluated(*values)

    return call
