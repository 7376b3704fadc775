"""Evaluation under the accuracy promise."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import sympy as sp
from flint import acb, arb, fmpq
from mpmath import libmp

from symqueue.errors import AccuracyError, ParameterError, SymqueueError, brief
from symqueue.numerics.core.balls import Value, ball, magnitude, midpoint, unknown
from symqueue.numerics.core.precision import Declined, OutOfTime, Unresolved, doubt, job, refine, working_bits
from symqueue.numerics.integration.limits import Unbounded, far_limit, limit_of
from symqueue.numerics.laplace import classical
from symqueue.symbolic.algebra.signs import is_elementary, is_zero, scales_of, sign_of
from symqueue.symbolic.compiler.ball_functions import to_float, to_rational
from symqueue.symbolic.compiler.program import Program
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.inputs.parameters import digit_count

METHODS = (*classical.METHODS, "bromwich", "residues", "uniformization", "ballot")
_UNROUND = fmpq(1_000_003, 999_983)  # keeps a periodic function from looking constant along the samples
Values = dict[sp.Symbol, sp.Expr]


def check_assumptions(variable: sp.Symbol, value: sp.Expr) -> None:
    """A formula may rest on its symbols' assumptions. Zero, oo and Re > 0 pass for a positive one."""
    if value.free_symbols:
        return
    if variable.is_nonnegative and sign_of(value) == -1:
        raise ParameterError(f"{variable} is a positive symbol, got {brief(value)}")
    if variable.is_integer and variable.is_positive and value == 0:
        raise ParameterError(f"{variable} is a positive integer symbol, got 0; declare it nonnegative")
    if variable.is_integer and value.is_finite and value.is_integer is False:
        raise ParameterError(f"{variable} is an integer symbol, got {brief(value)}")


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


def _has_huge_power(expr: sp.Expr, values: Values) -> bool:
    numbers = {x: fmpq(value.p, value.q) for x, value in values.items() if value.is_Rational}
    exponents = [
        p.exp for p in expr.atoms(sp.Pow) if p.exp.free_symbols and p.exp.free_symbols <= set(numbers)
    ]
    with job(), suppress(SymqueueError, Unbounded):
        return any(magnitude(Program(e, list(numbers))(*numbers.values())) > 24 for e in exponents)
    return False


def substituted(expr: sp.Expr, values: Values) -> sp.Expr:
    """`expr` at `values`, with every symbol given one."""
    if _has_huge_power(expr, values):
        with sp.evaluate(False):  # SymPy would multiply it out, exactly
            expr, values = expr.xreplace(values), {}
    try:
        result = expr.subs(values, simultaneous=_are_chained(values)) if values else expr
    except (TypeError, ValueError, ZeroDivisionError) as error:
        raise ParameterError(f"the expression is undefined at {brief(values)}: {error}") from error
    if result.free_symbols:
        names = sorted({str(variable) for variable in result.free_symbols})
        example = ", ".join(f"'{name}': ..." for name in names)
        raise ParameterError(f"no value for {', '.join(names)}; pass subs={{{example}}}")
    return result


def _are_chained(values: Values) -> bool:
    return len(values) > 1 or any(value.free_symbols for value in values.values())


def as_number(value: acb, digits: int) -> sp.Expr:
    """A confirmed ball as a SymPy number that prints `digits` digits. A part lost in the other is dropped."""
    bits = libmp.dps_to_prec(digits)
    real, imaginary = (
        sp.S.Zero if part.contains(0) else to_float(part, bits) for part in (value.real, value.imag)
    )
    return real if imaginary == 0 else real + sp.I * imaginary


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


def _with_ties_decided(expr: sp.Expr) -> sp.Expr:
    """Settle by algebra the comparisons that no ball can, such as a step exactly at an irrational point."""

    def settled(part: Any) -> sp.Basic:
        if isinstance(part, sp.Rel):
            side = sign_of(part.lhs - part.rhs)
            return part if side is None else part.func(side, 0)
        level: int | None = 0
        if isinstance(part, sp.floor | sp.ceiling):
            with working_bits(256):
                rough = ball(Program(part.args[0])())
            level = (
                int(midpoint(rough + 0.5).floor()) if rough.is_finite() and rough.contains_integer() else None
            )
        return (
            part.func(level, *part.args[1:]) if level is not None and is_zero(part.args[0] - level) else part
        )

    steps = (sp.Rel, sp.Heaviside, sp.sign, sp.floor, sp.ceiling)
    return expr.replace(lambda part: isinstance(part, steps) and not part.free_symbols, settled)


def confirmed(expr: sp.Expr, digits: int) -> acb | sp.Expr:
    """A ball that holds `digits` digits of a closed expression, or an infinity. Call inside a job."""
    expr = _with_ties_decided(expr)
    for _ in range(16):
        if expr in (sp.oo, -sp.oo):
            return expr
        if expr.has(sp.nan, sp.zoo) and not expr.has(sp.Piecewise):
            break
        program = Program(expr)
        try:
            return refine(lambda: ball(program()), digits, lambda: is_zero(expr))  # noqa: B023
        except Unbounded as infinite:
            if infinite.source is None or not expr.has(infinite.source):
                break
            expr = expr.xreplace({infinite.source: infinite.sign * sp.oo})
    raise Unresolved("the expression is singular or undefined at this point", unknown())


def _is_edge(variable: sp.Symbol, value: sp.Expr) -> bool:
    return value == sp.oo or (value == 0 and bool(variable.is_nonnegative))


def _as_limit(expr: sp.Expr, values: Values, digits: int) -> acb | sp.Expr:
    """The value at a removable singularity: the same limit along two directions, from inside at an edge."""
    variables = list(values)
    program = Program(expr, variables)
    centres = [None if value == sp.oo else Program(value) for value in values.values()]

    def value_at(distance: Value, direction: int) -> acb:
        point = []
        for k, (value, centre) in enumerate(zip(values.values(), centres, strict=True)):
            side = 1 if _is_edge(variables[k], value) else direction
            step = distance * (2 * k + 3 + direction) * _UNROUND * side
            fixed = centre is not None and variables[k].is_integer
            point.append(1 / step if centre is None else centre() + (0 if fixed else step))
        return ball(program(*point))

    def along(direction: int) -> acb:
        scales = scales_of(sp.Tuple(expr, *values.values()))
        far = far_limit(partial(value_at, direction=direction), scales) if is_elementary(expr) else None
        return limit_of(lambda depth: value_at(fmpq(1, 2**depth), direction), scales) if far is None else far

    try:
        return refine(lambda: along(1).union(along(-1)), digits)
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

    def _value(self, values: Values, digits: int) -> acb | sp.Expr:
        expr = self.expr
        # SymPy decides floors and comparisons unchecked as it substitutes, so it is only the fallback.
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
        if closed.has(sp.nan, sp.zoo) and values and not expr.has(sp.nan, sp.zoo):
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
            value = self._value(values, digits)
            return as_number(value, digits) if isinstance(value, acb) else value


def check_method(method: Any) -> None:
    if method is not None and method not in METHODS:
        raise ParameterError(f"method must be one of {', '.join(METHODS)}, got {brief(method)}")


def evaluate(
    expr: Any, digits: int = 15, subs: Mapping[Any, Any] | None = None, method: str | None = None
) -> Any:
    """The value of any SymPy expression to `digits` significant digits, or an `AccuracyError`.

    The result is within one unit in its last place. `subs` maps symbols, or their names, to numbers;
    where that gives 0/0, the limit is taken. `method` forces a route, whose result is checked all the
    same: a way to invert every Laplace transform ("cohen", "euler", "talbot", "dehoog", "hosono",
    "platzman", "bromwich", "residues"), or one that avoids inversion ("uniformization", "ballot").

    >>> import symqueue as sq, sympy
    >>> x = sq.symbols("x")
    >>> sq.evaluate((sympy.exp(x) - 1 - x) / x**2, 30, subs={"x": "1e-20"})
    0.500000000000000000001666666667
    """
    digits, expr = digit_count(digits), exact(expr, "expr")
    check_method(method)
    values = values_for(expr, subs)
    return CompiledFormula(expr, list(values)).at(list(values.values()), digits, method)


def _outward(edge: arb, digits: int, upward: bool) -> sp.Rational:
    """A decimal of `digits` digits just outside `edge`."""
    number = to_rational(edge.fmpq())
    if number == 0:
        return number
    mantissa, exponent = edge.man_exp()
    unit = sp.Integer(10) ** (
        math.floor((abs(mantissa).bit_length() + int(exponent)) * math.log10(2)) - digits
    )
    return (sp.ceiling if upward else sp.floor)(number / unit) * unit


def enclose(expr: Any, digits: int = 15, subs: Mapping[Any, Any] | None = None) -> sp.Interval:
    """An interval with rational ends that is proven to hold the value, and fixes `digits` of its digits.

    Proofs are in ball arithmetic. They cover closed forms, algebraic roots, rational transforms (delays
    included), finite sums and stage models. Anything whose error is only estimated raises
    `AccuracyError`.

    >>> import symqueue as sq, sympy
    >>> interval = sq.enclose(sympy.pi, 5)
    >>> float(interval.start), float(interval.end)
    (3.1415926, 3.1415927)
    """
    digits, expr = digit_count(digits), exact(expr, "expr")
    closed = substituted(expr, values_for(expr, subs))
    with job(proof=True), explained(digits):
        value = confirmed(closed, digits + 1)
        if not isinstance(value, acb) or not (
            value.imag.is_zero() or (value.imag.contains(0) and closed.is_real)
        ):
            raise ParameterError(
                f"only a value that is provably finite and real has an interval, and {brief(expr)} is not one"
            )
        if not value.is_zero() and abs(value.real.mid().man_exp()[1]) > 10**6:
            raise ParameterError(
                "the value is too large or too small for rational ends; enclose its logarithm"
            )
        with working_bits(4 * digits + 64):
            edges = value.real.lower(), value.real.upper()
    low, high = _outward(edges[0], digits + 2, False), _outward(edges[1], digits + 2, True)
    # SymPy would turn an interval of one point into a set.
    return (
        sp.Interval(low, high) if low < high else sp.Basic.__new__(sp.Interval, low, high, sp.false, sp.false)
    )
