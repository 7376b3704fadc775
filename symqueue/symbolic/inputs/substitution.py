"""Substitution that does not take SymPy's word.

SymPy simplifies as it substitutes, and for that it compares numbers in floating point: it takes
floor(erf(20)) for 1. So every number that its floats could misjudge is sealed, steps are decided by balls,
and a special value that it offers is kept only if ball arithmetic agrees.
"""

from typing import Any

import sympy as sp
from sympy.functions.special.polynomials import OrthogonalPolynomial

from symqueue.errors import SymqueueError
from symqueue.numerics.core.balls import ball, midpoint
from symqueue.numerics.core.precision import OutOfTime, job, working_bits
from symqueue.numerics.integration.limits import Unbounded
from symqueue.symbolic.algebra.signs import sign_of, size
from symqueue.symbolic.compiler.opaque import Opaque
from symqueue.symbolic.compiler.program import Program
from symqueue.symbolic.inputs.sealed import Blind, Sealed, proven_ball

_INFINITE = (sp.oo, -sp.oo, sp.zoo)
_TRACKED = (sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, sp.sin, sp.cos, sp.atan)  # evalf tracks their errors
_STAIRS = (sp.floor, sp.ceiling, sp.frac, sp.Mod)
_AT_ZERO = (sp.sign, sp.Heaviside, sp.DiracDelta, sp.arg)
_AT_EQUALITY = (sp.Rel, sp.KroneckerDelta, sp.SingularityFunction, sp.Min, sp.Max)
_STEPS = (*_STAIRS, *_AT_ZERO, *_AT_EQUALITY, sp.Abs, sp.atan2, sp.Contains)
_RANGES = (sp.Integral, sp.Sum, sp.Product)
_LARGEST_PLAIN = 60  # the size of a number that is looked into
_LARGEST_WORKED = 1000  # empirical: SymPy writes out a special function up to this argument
_LONGEST_POWER = 2**20  # bits of a power that is multiplied out


def _is_closed(expr: sp.Basic) -> bool:
    return isinstance(expr, sp.Expr) and not expr.free_symbols


def is_plain(number: sp.Expr) -> bool:
    """Whether SymPy's floats can be trusted with its sign: it is elementary, and no sum in it cancels."""
    if number.is_Atom:
        return True
    if (
        not isinstance(number, _TRACKED)
        or size(number) > _LARGEST_PLAIN
        or not all(map(is_plain, number.args))
    ):
        return False
    is_delicate = number.is_Add or isinstance(number, sp.log | sp.sin | sp.cos)
    return not is_delicate or number.has(*_INFINITE) or proven_ball(number).rel_accuracy_bits() > 64


def _is_sealed(number: sp.Expr) -> bool:
    if number.is_Add or number.is_Mul or number.is_Pow:
        return any(map(_is_sealed, number.args))
    return isinstance(number, Sealed)


def _guarded(expr: Any) -> sp.Basic:
    """Sealed, if it is a number that is not plain. A node checks its own floats."""
    if not _is_closed(expr) or isinstance(expr, Opaque) or expr.has(*_INFINITE, sp.nan, sp.AccumBounds):
        return expr
    if (
        expr.is_Mul or (expr.is_Add and _is_sealed(expr)) or isinstance(expr, Sealed)
    ):  # their parts are guarded
        return expr
    return expr if _is_sealed(expr) or is_plain(expr) else Sealed(expr)


def _all_sealed(expr: Any) -> sp.Basic:
    """With every irrational number sealed. SymPy would round even a plain one by guesswork."""
    if expr.is_Number or isinstance(expr, Sealed) or not isinstance(expr, sp.Expr):
        return expr
    if _is_closed(expr):
        return Sealed(expr)
    if not expr.is_Add:
        return expr
    constant, moving = expr.as_independent(*expr.free_symbols, as_Add=True)
    return _all_sealed(constant) + moving


class _Substitution:
    def __init__(self, values: dict) -> None:
        self.values = values
        # Each part's new form, and whether that is a limit: it passed through an infinity.
        self.done: dict[sp.Basic, tuple[Any, bool]] = {}

    def __call__(self, expr: Any) -> Any:
        return self.visit(expr)[0]

    def visit(self, expr: Any) -> tuple[Any, bool]:
        if expr not in self.done:
            new, is_limit = self._new(expr)
            self.done[expr] = _guarded(new), is_limit or (new != expr and new in _INFINITE)
        return self.done[expr]

    def _new(self, expr: Any) -> tuple[Any, bool]:
        if expr in self.values:
            return _Substitution({})(self.values[expr]), False
        if not expr.args or isinstance(expr, Sealed | sp.CRootOf):
            return expr, False
        if isinstance(expr, (*_RANGES, sp.Derivative, sp.Limit, sp.Subs, sp.Lambda)):
            return self._binder(expr), False
        if isinstance(expr, sp.Piecewise):
            return self._branches(expr)
        args, flags = zip(*map(self.visit, expr.args), strict=True)
        is_limit = any(flags)
        if sp.nan in args:
            return (expr.func(*args) if isinstance(expr, sp.Tuple) else sp.nan), is_limit
        if isinstance(expr, _STEPS):
            return _step(expr, args, is_limit), is_limit
        if expr.is_Pow:
            return _power(args[0], args[1], is_limit), is_limit
        if isinstance(expr, sp.Function) and all(isinstance(arg, sp.Expr) for arg in args):
            return _function(expr.func, args), is_limit
        if expr.is_Mul and 0 in args and any(map(_is_undefined, args)):
            return sp.nan, is_limit
        return (expr if args == expr.args else expr.func(*args)), is_limit

    def _without(self, *bound: sp.Basic) -> "_Substitution":
        return _Substitution({x: value for x, value in self.values.items() if x not in bound})

    def _binder(self, expr: Any) -> sp.Basic:
        if any(value.has(*expr.bound_symbols) for value in self.values.values() if isinstance(expr, _RANGES)):
            expr = expr.as_dummy()
        if isinstance(expr, _RANGES):
            limits, inside = [], self
            for x, *ends in reversed(expr.limits):
                limits.append((x, *map(inside, ends)))
                inside = inside._without(x)
            # A limit need not pass under an integral or an endless sum.
            far = [x for x, value in inside.values.items() if value in _INFINITE and expr.function.has(x)]
            ends = sp.Tuple(*limits)
            if (far and (isinstance(expr, sp.Integral) or ends.has(*_INFINITE))) or ends.has(sp.nan):
                return sp.nan
            new = expr.func(inside(expr.function), *reversed(limits))
            pairs = zip(sp.flatten(ends), sp.flatten(reversed(expr.limits)), strict=True)
            if any(end in _INFINITE and end != before for end, before in pairs):
                # The endless range is the limit of the finite ones only if it converges.
                is_race = any(low == high and low in _INFINITE for _, low, high in limits)
                return sp.nan if is_race or new.free_symbols or _is_undefined(new) else new
            return new
        if isinstance(expr, sp.Limit):
            body, x, point, side = expr.args
            return sp.Limit(self._without(x)(body), x, self(point), side)
        if isinstance(expr, sp.Lambda):
            return sp.Lambda(expr.signature, self._without(*expr.variables)(expr.expr))
        if isinstance(expr, sp.Subs):
            return sp.Subs(self._without(*expr.variables)(expr.expr), expr.variables, self(expr.point))
        moved = [x for x, _ in expr.variable_count if x in self.values]
        counts = [(x, self(count)) for x, count in expr.variable_count]
        slope = sp.Derivative(self._without(*moved)(expr.expr), *counts)
        moved = list(dict.fromkeys(moved))
        return sp.Subs(slope, moved, [self(x) for x in moved]) if moved else slope

    def _branches(self, expr: sp.Piecewise) -> tuple[sp.Expr, bool]:
        kept: list[tuple[Any, Any]] = []
        is_limit = False
        for value, test in expr.args:
            if any(self(relation) is sp.nan for relation in test.atoms(sp.Rel)) and not self._settles(test):
                return sp.nan, True
            holds = self._settles(test)[0] if self._settles(test) else self(test)
            if holds != sp.false:
                new, flag = self.visit(value)
                kept, is_limit = [*kept, (new, holds)], is_limit or flag
            if holds == sp.true:
                break
        return (sp.Piecewise(*kept) if kept else sp.nan), is_limit

    def _settles(self, test: Any) -> list[sp.Basic]:
        """The value of a condition that one of its parts decides, even if another is undefined."""
        decisive = sp.false if isinstance(test, sp.And) else sp.true if isinstance(test, sp.Or) else None
        return (
            [decisive] if decisive is not None and any(self(part) is decisive for part in test.args) else []
        )


def _is_undefined(factor: sp.Expr) -> bool:
    """Whether a number that SymPy cannot look into may be infinite, so that 0 times it is a limit."""
    if not _is_closed(factor) or is_plain(factor):
        return False
    try:
        with job(), working_bits(128):
            return not ball(Program(factor)()).is_finite()
    except OutOfTime:
        raise
    except (SymqueueError, Unbounded):
        return True


def _power(base: sp.Expr, exponent: sp.Expr, is_limit: bool) -> sp.Expr:
    if is_limit and exponent == 0 and (base == 0 or base in _INFINITE):
        return sp.nan
    whole_part = abs(exponent.as_coeff_Add()[0]) if exponent.is_Add or exponent.is_Rational else sp.S.Zero
    height = max((max(abs(n.p), n.q).bit_length() - 1 for n in base.atoms(sp.Rational)), default=0)
    is_huge = whole_part.is_finite and whole_part * height > _LONGEST_POWER
    return base ** (Sealed(exponent) if is_huge and _is_closed(exponent) else exponent)


def _blinded(kind: Any, args: tuple) -> sp.Expr:
    hidden = (Blind(arg) if _is_closed(arg) and not isinstance(arg, Blind) else arg for arg in args)
    return kind(*hidden, evaluate=False)


def _function(kind: Any, args: tuple) -> sp.Expr:
    def is_large(arg: sp.Expr) -> bool:
        is_worked = not issubclass(kind, _TRACKED) or (kind is sp.exp and arg.has(sp.log))
        if not is_worked or not _is_closed(arg) or arg.has(*_INFINITE) or isinstance(arg, Sealed):
            return False
        return abs(proven_ball(arg)) > _LARGEST_WORKED

    is_finite = not any(arg.has(*_INFINITE) for arg in args)
    if (
        issubclass(kind, OrthogonalPolynomial)
        and is_finite
        and not (args[0].is_integer and args[0].is_nonnegative)
    ):
        return _blinded(kind, args)  # its rules are those of a whole degree
    kept = tuple(Sealed(arg) if is_large(arg) else arg for arg in args)
    offered = kind(*kept)
    if offered.has(sp.AccumBounds):
        return offered if any(arg in (sp.oo, -sp.oo) or arg.has(sp.AccumBounds) for arg in args) else sp.nan
    is_unchanged = offered.func is kind and offered.args == kept
    if is_unchanged or not all(_is_closed(arg) and not arg.has(*_INFINITE) for arg in args):
        return offered
    unevaluated = _blinded(kind, args)
    ours = proven_ball(unevaluated)
    # Where balls say nothing there is a pole or a special point, which SymPy's tables know.
    return offered if not ours.is_finite() or ours.overlaps(proven_ball(offered)) else unevaluated


def _step(expr: Any, args: tuple, is_limit: bool) -> sp.Basic:
    """A function that jumps. On a jump, its value is no limit."""
    kind, count = expr.func, 2 if isinstance(expr, (*_AT_EQUALITY, sp.Mod, sp.atan2)) else 1
    if not all(map(_is_closed, args[:count])) or (isinstance(expr, sp.Min | sp.Max) and len(args) > 2):
        return kind(*map(_all_sealed, args))
    if isinstance(expr, sp.Abs) and is_plain(args[0]):
        return kind(*args)
    if any(arg.has(*_INFINITE, sp.AccumBounds) for arg in args):
        is_race = isinstance(expr, sp.Rel) and args[0] == args[1] and not set(expr.args) & set(_INFINITE)
        is_lost = is_race or any(arg.has(sp.zoo, sp.AccumBounds) for arg in args)
        return sp.nan if is_lost else kind(*map(_all_sealed, args))
    level = (
        args[0] / args[1]
        if isinstance(expr, sp.Mod)
        else args[0] - args[1]
        if isinstance(expr, _AT_EQUALITY)
        else args[0]
    )
    jump = _nearest_jump(level) if isinstance(expr, _STAIRS) else sp.S.Zero
    side = None if jump is None else sign_of(level - jump)
    if side == 0 and is_limit and not isinstance(expr, sp.Min | sp.Max | sp.Abs):
        return sp.nan
    if side is None or all(arg.is_Rational for arg in args):
        return kind(*map(_all_sealed, args))
    if isinstance(expr, sp.Rel | sp.KroneckerDelta):
        return kind(side, 0)
    if isinstance(expr, sp.Min | sp.Max):
        return args[int((side > 0) == isinstance(expr, sp.Min))]
    if side == 0 and count == 1:
        return kind(jump, *args[1:])
    return sp.S.Zero if side == 0 and isinstance(expr, sp.Mod) else kind(*map(_all_sealed, args))


def _nearest_jump(level: sp.Expr) -> sp.Expr | None:
    """The whole number that a stair's argument may equal."""
    if level.is_Rational:
        return level if level.is_Integer else None
    try:
        with job(), working_bits(256):
            rough = ball(Program(level)())
            is_near = rough.is_finite() and rough.contains_integer() and rough.rad() < 0.5
            return sp.Integer(int(midpoint(rough + 0.5).floor())) if is_near else None
    except (SymqueueError, Unbounded):
        return None


def substitute(expr: Any, values: dict) -> Any:
    """`expr` with all the `values` put in at once. It is `nan` where only a limit could give it a value."""
    return _Substitution(values)(expr)


def protected(expr: Any) -> Any:
    """`expr` in a form that SymPy cannot spoil by rebuilding it."""
    return substitute(expr, {})
