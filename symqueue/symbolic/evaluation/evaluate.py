"""Evaluation under the accuracy promise."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import singledispatch
from typing import Any

import sympy as sp
from flint import acb, arb, fmpq
from mpmath import libmp
from sympy.polys.polyerrors import BasePolynomialError

from symqueue.errors import AccuracyError, ParameterError, SymqueueError, brief
from symqueue.numerics.core.balls import ball, unknown
from symqueue.numerics.core.precision import (
    BITS_PER_DIGIT,
    Declined,
    OutOfTime,
    Unresolved,
    doubt,
    job,
    recording,
    refine,
)
from symqueue.numerics.integration.limits import Unbounded
from symqueue.symbolic.algebra.signs import is_zero, sign_of
from symqueue.symbolic.compiler.opaque import Opaque
from symqueue.symbolic.compiler.program import Program
from symqueue.symbolic.evaluation.approach import Approach, limit_function
from symqueue.symbolic.evaluation.table import method_names
from symqueue.symbolic.inputs.arrays import each_entry, entries_of, is_array
from symqueue.symbolic.inputs.exact import exact, exact_formula
from symqueue.symbolic.inputs.origins import sweep_for
from symqueue.symbolic.inputs.parameters import digit_count
from symqueue.symbolic.inputs.sealed import proven_ball
from symqueue.symbolic.inputs.substitution import substitute

# Ties in these take algebra to decide, and SymPy rebuilds what lies inside a sum or an integral.
_DECIDED = (sp.Rel, sp.Heaviside, sp.sign, sp.floor, sp.ceiling, sp.frac, sp.Mod, sp.KroneckerDelta)
_BINDERS = (sp.Integral, sp.Sum, sp.Product, sp.Limit, sp.Subs, sp.Derivative)
# What SymPy, mpmath and flint raise on an expression that they cannot take.
_FOREIGN = (
    ArithmeticError,
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    RuntimeError,
    sp.PoleError,
    libmp.NoConvergence,
)
_PROVEN_DIGITS = range(10, 101)  # empirical: those at which a cheap proof stays cheap
_LARGEST_SPELT = 2000  # digits, or bits of an exponent; a longer number is slow to write out
Values = dict[sp.Symbol, sp.Expr]


def check_assumptions(variable: sp.Symbol, value: sp.Expr) -> None:
    """A formula may rest on its symbols' assumptions. Zero, oo and Re > 0 pass for a positive one."""
    is_plain = value.is_Rational and value.p > 0 and variable.is_positive and variable.is_rational is None
    if is_plain or value.free_symbols or len(variable.assumptions0) < 2:
        return
    side = sign_of(value)
    if variable.is_nonnegative and side == -1:
        raise ParameterError(f"{variable} is a positive symbol, got {brief(value)}")
    if variable.is_nonpositive and side == 1:
        raise ParameterError(f"{variable} is a negative symbol, got {brief(value)}")
    if variable.is_integer and variable.is_positive and value == 0:
        raise ParameterError(f"{variable} is a positive integer symbol, got 0; declare it nonnegative")
    number = None if value.is_Number else proven_ball(value)
    is_fraction = value.is_Rational and value.q > 1
    if variable.is_integer and (is_fraction or (number is not None and not number.contains_integer())):
        raise ParameterError(f"{variable} is an integer symbol, got {brief(value)}")
    if (
        number is not None
        and not number.imag.contains(0)
        and variable.is_real
        and not variable.is_nonnegative
    ):
        raise ParameterError(f"{variable} is a real symbol, got {brief(value)}")
    if variable.is_nonnegative and number is not None and number.real < 0:
        raise ParameterError(f"{variable} is a positive symbol, got {brief(value)}")
    for fact in ("even", "odd", "imaginary", "irrational") if value.is_Rational and value != 0 else ():
        if variable.assumptions0.get(fact) and not getattr(value, f"is_{fact}"):
            raise ParameterError(f"{variable} is declared {fact}, got {brief(value)}")


def values_for(expr: sp.Basic, subs: Mapping[Any, Any] | None) -> Values:
    """`subs`, keyed by the symbols of `expr`, with exact values."""
    if subs is None:
        return {}
    if not isinstance(subs, Mapping):
        raise ParameterError(f"subs must be a dict such as {{'mu': 2}}, got {brief(subs)}")
    free, values = expr.free_symbols, {}
    for key, value in subs.items():
        if not isinstance(key, str | sp.Symbol):
            raise ParameterError(f"a key of subs must be a symbol or its name, got {brief(key)}")
        for variable in (
            [key]
            if key in free or isinstance(key, sp.Dummy)
            else [x for x in free if x.name == getattr(key, "name", key)]
        ):
            values[variable] = exact(value, f"the value of {variable}")
            check_assumptions(variable, values[variable])
    return values


def substituted(expr: sp.Expr, values: Values) -> sp.Expr:
    """`expr` at `values`, with every symbol given one."""
    try:
        result = substitute(expr, values) if values or expr.has(*_DECIDED, *_BINDERS) else expr
    except SymqueueError:
        raise
    except (TypeError, ValueError, ZeroDivisionError) as error:
        raise ParameterError(f"the expression is undefined at {brief(values)}: {error}") from error
    if result.free_symbols:
        names = sorted({str(variable) for variable in result.free_symbols})
        example = ", ".join(f"'{name}': ..." for name in names)
        raise ParameterError(f"no value for {', '.join(names)}; pass subs={{{example}}}")
    return result


def as_number(value: acb, digits: int) -> sp.Expr:
    """A confirmed ball as a SymPy number that prints `digits` digits. A part lost in the other is dropped."""
    real, imaginary = (
        sp.S.Zero if part.contains(0) else _printing_nearest(part, digits)
        for part in (value.real, value.imag)
    )
    return real if imaginary is sp.S.Zero else real + sp.I * imaginary


def _surely_prints_alike(mantissa: int, exponent: int, near: tuple, digits: int) -> bool:
    """Whether mantissa * 2**exponent and its rounding `near` are well inside one cell of so many digits."""
    if not mantissa:
        return False
    places = digits + 2 - math.floor((math.log2(mantissa) + exponent) / BITS_PER_DIGIT)  # three to spare
    above, below = 10 ** max(places, 0) << max(exponent, 0), 10 ** max(-places, 0) << max(-exponent, 0)
    low, high = sorted(each * above // below for each in (mantissa, int(near[1]) << near[2] - exponent))
    least = 10 ** (digits + 2)
    return least <= low <= high < 10 * least and (low + 497) // 1000 == (high + 503) // 1000


def _printing_nearest(number: arb, digits: int) -> sp.Float:
    """A Float rounds to binary and then prints in decimal.

    If that rounds twice, its other neighbour will not.
    """
    bits, (mantissa, exponent) = libmp.dps_to_prec(digits), map(int, number.mid().man_exp())
    near = libmp.from_man_exp(mantissa, exponent, bits, "n")
    is_short = abs(exponent) <= _LARGEST_SPELT and digits <= _LARGEST_SPELT
    if is_short and not _surely_prints_alike(abs(mantissa), exponent, near, digits):
        exactly = libmp.from_man_exp(mantissa, exponent)
        wanted = libmp.to_str(exactly, digits)
        neighbours = (libmp.mpf_pos(exactly, bits, rounding) for rounding in "nfc")
        near = next((each for each in neighbours if libmp.to_str(each, digits) == wanted), near)
    return sp.Float._new(near, bits, zero=False)


@contextmanager
def explained(digits: int) -> Iterator[None]:
    """Turn the numerical layer's reasons for giving up into the public error."""
    try:
        yield
    except Unresolved as error:
        best = error.value
        estimate = as_number(best.mid(), max(error.digits, 3)) if best.is_finite() else None
        reached = (
            f" ({error.digits} can be had: {as_number(best.mid(), error.digits)})" if error.digits else ""
        )
        raise AccuracyError(
            f"cannot confirm {digits} digits{reached}: {error}", estimate, error.digits
        ) from None
    except (Declined, OutOfTime) as error:
        raise AccuracyError(str(error)) from None
    except Unbounded:
        raise AccuracyError("a part of the expression is infinite") from None
    except SymqueueError:
        raise
    except (*_FOREIGN, BasePolynomialError) as error:
        raise AccuracyError(
            f"the expression cannot be evaluated here: {type(error).__name__}: {error}"
        ) from error


def confirmed(expr: sp.Expr, digits: int) -> acb | sp.Expr:
    """A ball that holds `digits` digits of a closed expression, or an infinity. Call inside a job."""
    if expr.has(sp.nan, sp.zoo, sp.AccumBounds) and not expr.has(sp.Piecewise):
        raise Unresolved("the expression is singular or undefined at this point", unknown())
    program = Program(expr)
    try:
        return refine(lambda: ball(program()), digits, lambda: is_zero(expr))
    except Unbounded as infinite:
        return infinite.sign * sp.oo


def _is_edge(variable: sp.Symbol, value: sp.Expr) -> bool:
    return value in (sp.oo, -sp.oo) or (value == 0 and bool(variable.is_nonnegative))


def _as_limit(expr: sp.Expr, values: Values, digits: int) -> acb | sp.Expr:
    """The value at a removable singularity: the same limit along two directions, from inside at an edge."""
    limit = limit_function(expr, [Approach(x, value, int(_is_edge(x, value))) for x, value in values.items()])
    try:
        return refine(limit, digits)
    except Unbounded as infinite:
        if any(_is_edge(*pair) for pair in values.items()):
            return infinite.sign * sp.oo
        raise Unresolved("the expression has a pole at this point", unknown()) from None


class _NeedsAlgebra(Exception):
    """The point may be a zero or a singularity, which substitution can settle and balls cannot."""


class CompiledFormula:
    """An expression, compiled once, and its confirmed value at any point."""

    def __init__(self, expr: sp.Expr, variables: Sequence[sp.Symbol]) -> None:
        self.expr, self.variables = expr, tuple(variables)
        self.program: Program | None = None
        # How an endless sum or integral is best taken depends on the signs of its parameters.
        self.compiles = expr.free_symbols <= set(variables) and not any(
            sp.Tuple(*part.limits).has(sp.oo, -sp.oo) for part in expr.atoms(sp.Sum, sp.Integral, sp.Product)
        )

    def _compiled(self, point: Sequence[sp.Rational], digits: int) -> acb:
        program = self.program = self.program or Program(self.expr, self.variables)
        numbers, misses = [fmpq(value.p, value.q) for value in point], 0

        def compute() -> acb:
            nonlocal misses
            value = ball(program(*numbers))
            misses += not value.is_finite() or (value.contains(0) and not value.is_zero())
            if misses > 2:
                raise _NeedsAlgebra
            return value

        return refine(compute, digits)

    def value(self, values: Values, digits: int) -> acb | sp.Expr:
        """A confirmed ball, or an infinity. Call inside a job."""
        expr = self.expr
        if values and self.compiles and all(value.is_Rational for value in values.values()):
            try:
                return self._compiled(list(values.values()), digits)
            except Unresolved as error:
                if error.timed_out or error.digits:
                    raise
            except (_NeedsAlgebra, Unbounded, Declined, ZeroDivisionError, ParameterError):
                pass
            doubt("")
        closed = substituted(expr, values)
        if closed.has(sp.nan, sp.zoo, sp.AccumBounds) and values and not expr.has(sp.nan, sp.zoo):
            return _as_limit(expr, values, digits)
        try:
            return confirmed(closed, digits)
        except Unresolved as error:
            # A node hides its 0/0 from SymPy.
            if (
                error.value.is_finite()
                or error.timed_out
                or not any(_is_edge(*pair) for pair in values.items())
            ):
                raise
            return _as_limit(expr, values, digits)

    def at(self, point: Sequence[sp.Expr], digits: int, method: str | None = None) -> sp.Expr:
        values = dict(zip(self.variables, point, strict=True))
        for variable, value in values.items():
            check_assumptions(variable, value)
        with job(method), explained(digits):
            value = self.value(values, digits)
            return as_number(value, digits) if isinstance(value, acb) else value


@singledispatch
def is_cheap_to_prove(expr: sp.Basic) -> bool:
    """Whether the usual route only estimates, and a proof costs at most about three times as much.

    `symbolic/proofs` states it for each kind of node. A sweep never asks, since its points share one line.
    """
    if isinstance(expr, (*_BINDERS, Opaque)):
        return False
    parts = [arg for arg in expr.args if not _is_closed_form(arg)]
    return bool(parts) and all(map(is_cheap_to_prove, parts))


def _is_closed_form(expr: sp.Basic) -> bool:
    """A guard's refusal counts as one."""
    if isinstance(expr, Opaque):
        return bool(expr.is_refusal)
    return not isinstance(expr, _BINDERS) and all(map(_is_closed_form, expr.args))


def check_method(method: Any) -> None:
    if method is not None and method not in method_names():
        raise ParameterError(f"method must be one of {', '.join(method_names())}, got {brief(method)}")


def _evaluate_array(array: Any, digits: int, subs: Any, method: str | None) -> sp.Array:
    """Entries that came from one formula share its compiled form, and so the work of its inversion."""
    entries, shape = entries_of(array, "expr")
    sweep = sweep_for(array) if isinstance(array, sp.Basic) else None
    if sweep is None:
        return each_entry(lambda entry: evaluate(entry, digits, subs, method), entries, shape)
    values = values_for(sweep.formula, subs)
    shared = CompiledFormula(sweep.formula, [sweep.variable, *values])

    def value(k: int) -> sp.Expr:
        point = sweep.points[k]
        if point is None or not entries[k].free_symbols <= values.keys():
            return evaluate(entries[k], digits, subs, method)
        return shared.at([point, *values.values()], digits, method)

    return each_entry(value, range(len(entries)), shape)


def evaluate(
    expr: Any, digits: int = 15, subs: Mapping[Any, Any] | None = None, method: str | None = None
) -> Any:
    """The value of any SymPy expression to `digits` significant digits, or an `AccuracyError`.

    The result is within one unit in its last place. `subs` maps symbols, or their names, to numbers;
    where that gives 0/0, the limit is taken. `method` forces a row of the manual's table of methods, whose
    result is checked all the same: a way to invert every Laplace transform, such as "talbot" or "residues",
    or one that avoids inversion, such as "uniformization" or "ballot".
    A list or an `Array` gives an `Array` of values.

    >>> import symqueue as sq, sympy
    >>> x = sq.symbols("x")
    >>> sq.evaluate((sympy.exp(x) - 1 - x) / x**2, 30, subs={"x": "1e-20"})
    0.500000000000000000001666666667
    """
    digits = digit_count(digits)
    check_method(method)
    if is_array(expr):
        return _evaluate_array(expr, digits, subs, method)
    expr = exact_formula(expr, digits)
    values = values_for(expr, subs)
    if method is None and digits in _PROVEN_DIGITS and is_cheap_to_prove(expr):
        with suppress(AccuracyError), recording(is_kept_on_error=False), job(proof=True):
            return CompiledFormula(expr, list(values)).at(list(values.values()), digits)
    return CompiledFormula(expr, list(values)).at(list(values.values()), digits, method)
