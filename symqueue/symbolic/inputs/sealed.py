"""A number that SymPy takes for a symbol, so that it decides nothing about it by unchecked floats."""

from contextlib import suppress
from typing import Any

import sympy as sp
from flint import acb, arb, fmpq
from sympy.printing.precedence import precedence

from symqueue.errors import SymqueueError
from symqueue.numerics.core.balls import ball, midpoint, sign, unknown
from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import job, refine, working_bits
from symqueue.numerics.integration.limits import Unbounded
from symqueue.pickles import load, stored_as
from symqueue.symbolic.algebra.signs import is_zero, plain_form
from symqueue.symbolic.compiler.numbers import to_float, to_rational
from symqueue.symbolic.compiler.opaque import Opaque
from symqueue.symbolic.compiler.program import Program

_CHECK_BITS = 128
# SymPy gives up, or guesses, when it rounds a number this close to a whole one.
_TIE, _LARGEST_TIE, _LONGEST_FRACTION = 2.0**-100, 2**40, 10**6


@exact_cache(128)
def proven_ball(number: sp.Expr) -> acb:
    """A quick enclosure, which says nothing if the number's error could only be estimated."""
    with job(proof=True), working_bits(_CHECK_BITS), suppress(SymqueueError, Unbounded, ArithmeticError):
        return ball(Program(number)())
    return unknown()


@stored_as("Sealed")
class Sealed(sp.UnevaluatedExpr):
    """A number of which SymPy is told only what ball arithmetic has proven. It prints as itself."""

    is_commutative, is_number = True, False

    def __reduce_ex__(self, protocol: Any) -> tuple:
        return load, (type(self).__name__, *self.args)

    @property
    def precedence(self) -> int:
        return precedence(self.args[0])

    def _side(self) -> int | None:
        value = proven_ball(self.args[0])
        return sign(value) if value.imag.is_zero() else None

    def _eval_is_real(self) -> bool | None:
        value = proven_ball(self.args[0])
        return (value.is_finite() and value.imag.is_zero()) or None

    def _eval_is_extended_positive(self) -> bool | None:
        return self._side() == 1 or None

    def _eval_is_extended_negative(self) -> bool | None:
        return self._side() == -1 or None

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr:
        return self

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.S.Zero

    def doit(self, **hints: Any) -> sp.Expr:
        return self

    def _eval_evalf(self, prec: int) -> sp.Expr:
        with job():
            program = Program(self.args[0])
            value = refine(lambda: ball(program()), prec * 3 // 10 + 2, lambda: is_zero(self))
        real, imaginary = (
            0 if part.contains(0) else to_float(part, prec) for part in (value.real, value.imag)
        )
        return real + sp.I * imaginary


@stored_as("Blind")
class Blind(Sealed):
    """SymPy is told nothing of it. Some rules of special functions are wrong even for a negative symbol."""

    def _side(self) -> None:
        return None

    def _eval_is_real(self) -> None:
        return None


@plain_form.register
def _opened(number: Sealed) -> sp.Expr | None:
    """A rational is sealed only where SymPy would misuse it, or work on it without end."""
    return None if number.args[0].is_Rational else number.args[0]


def beside_a_tie(number: sp.Expr) -> sp.Expr:
    """A number within rounding of a short fraction is that fraction, or is sealed. Any other is unchanged."""
    if (
        number.is_Atom
        or number.free_symbols
        or any(isinstance(part, Opaque) for part in number.atoms(sp.Expr))
    ):
        return number
    value = proven_ball(number)
    if isinstance(number, Sealed) or not (value.imag.is_zero() and abs(value) < _LARGEST_TIE):
        return number
    centre = value.real.mid() if abs(value) > value.real.rad() + 1 / _LARGEST_TIE**2 else arb(0)
    near = to_rational(midpoint(centre)).limit_denominator(_LONGEST_FRACTION)
    is_tie = value.contains(0) if near == 0 else abs(value / fmpq(near.p, near.q) - 1) < _TIE
    return number if not is_tie else near if is_zero(number - near) else Sealed(number)
