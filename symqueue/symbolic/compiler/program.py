"""Compiling an expression into a list of operations on balls.

A program is split into stages by the last variable that each step needs, and reruns only the stages whose
variables have changed. So an inner loop never recomputes what belongs to an outer one.
"""

import operator
from collections.abc import Callable, Sequence
from functools import reduce, singledispatch
from typing import Any

import sympy as sp
from flint import acb, ctx, fmpq, fmpq_poly
from sympy.core.function import AppliedUndef

from symqueue.errors import ParameterError, brief
from symqueue.numerics.core.balls import (
    Function,
    Value,
    ball,
    fingerprint,
    is_exact_zero,
    may_be_zero,
    real_sign,
    unknown,
)
from symqueue.numerics.core.columns import Column, WithColumns, is_column, over, point_by_point
from symqueue.numerics.core.memo import remembered
from symqueue.numerics.core.precision import Declined, OutOfTime, current_job, doubt
from symqueue.numerics.integration.limits import Unbounded
from symqueue.symbolic.compiler import ball_functions
from symqueue.symbolic.compiler.borrowed import by_mpmath
from symqueue.symbolic.compiler.infinite import Infinite

Variables = Sequence[sp.Symbol]
_PRECISIONS_KEPT = 8  # a cap on the runs whose registers are kept
_ONE, _SEVERAL = -1, -2  # in place of a second operand


class InfiniteResult(Unbounded):
    """An infinite result. To the sum, integral or node that ran the program, only a part is infinite."""


@singledispatch
def compile_whole(expr: sp.Basic, variables: Variables) -> Function:
    """A function of `variables` for an expression that controls how its parts are evaluated."""
    raise NotImplementedError


@singledispatch
def compile_proven(expr: sp.Basic, variables: Variables) -> Function:
    """`compile_whole` for a proof. `symbolic/proofs` registers the kinds whose usual route only estimates."""
    return compile_whole(expr, variables)


class Program:
    """`Program(expr, variables)(*values)` is the value of `expr` at the working precision."""

    def __init__(self, expr: sp.Basic, variables: Variables = ()) -> None:
        self._variables = tuple(variables)
        self._places: dict[sp.Basic, int] = {variable: k for k, variable in enumerate(variables)}
        self._stage_of = list(range(1, len(variables) + 1))
        self._stages: list[list[tuple[Function, int, Any, int]]] = [[] for _ in range(len(variables) + 1)]
        self._several = isinstance(expr, sp.Tuple)
        self._results = [self._place(part) for part in (expr if self._several else [expr])]
        self._runs: dict[Any, tuple[list[Value], list[str]]] = {}

    def over(self, *values: Value) -> Any:
        """The results as columns, where some of the values are columns."""
        results, count = self(*values, has_columns=True), len(next(filter(is_column, values)))
        columns = [r if is_column(r) else [r] * count for r in (results if self._several else [results])]
        return columns if self._several else columns[0]

    def __call__(self, *values: Value, has_columns: bool = False) -> Any:
        job = current_job()
        key = ctx.prec if job.method is None and not job.proof else (ctx.prec, job.method, job.proof)
        # Taken out while in use, so that an interrupted run leaves nothing half done.
        registers, doubts = self._runs.pop(key) if key in self._runs else ([], [""] * len(self._stages))
        first = 0
        if registers:
            first = 1
            while first <= len(values) and registers[first - 1] is values[first - 1]:
                first += 1
        else:
            registers = [None] * len(self._stage_of)
        registers[: len(values)] = values
        earlier = job.doubt
        for index in range(first, len(doubts)):
            job.doubt = ""
            for function, target, left, right in self._stages[index]:
                if has_columns:
                    places = left if right == _SEVERAL else (left,) if right == _ONE else (left, right)
                    registers[target] = _applied(function, [registers[k] for k in places])
                elif right >= 0:
                    registers[target] = function(registers[left], registers[right])
                elif right == _ONE:
                    registers[target] = function(registers[left])
                else:
                    registers[target] = function(*[registers[k] for k in left])
            doubts[index] = job.doubt
        job.doubt = max(doubts) or earlier
        if len(self._runs) >= _PRECISIONS_KEPT:
            del self._runs[next(iter(self._runs))]
        self._runs[key] = registers, doubts
        for place in self._results:
            if type(registers[place]) is Infinite:
                raise InfiniteResult(registers[place].sign)
        return [registers[k] for k in self._results] if self._several else registers[self._results[0]]

    def _emit(self, function: Function, *places: int) -> int:
        stage = max((self._stage_of[k] for k in places), default=0)
        target = len(self._stage_of)
        self._stage_of.append(stage)
        step: Any = (
            places if len(places) == 2 else (places[0], _ONE) if len(places) == 1 else (places, _SEVERAL)
        )
        self._stages[stage].append((function, target, step[0], step[1]))
        return target

    def _place(self, expr: sp.Basic) -> int:
        if expr not in self._places:
            self._places[expr] = self._translate(expr)
        return self._places[expr]

    def _translate(self, expr: Any) -> int:
        if expr.is_Rational or expr.is_Float:
            ratio = expr if expr.is_Rational else sp.Rational(expr)
            number = fmpq(ratio.p, ratio.q)
            return self._emit(lambda: number)
        if expr.is_Add or expr.is_Mul:
            # Earlier stages first, so that their partial results are kept.
            places = sorted(map(self._place, expr.args), key=self._stage_of.__getitem__)
            total = places[0]
            for place in places[1:]:
                total = self._emit(operator.add if expr.is_Add else operator.mul, total, place)
            return total
        if expr.is_Pow:
            return self._power(expr.base, expr.exp)
        if expr in ball_functions.CONSTANTS:
            return self._emit(lambda: ball(ball_functions.CONSTANTS[expr]()))
        if expr is sp.S.Infinity or expr is sp.S.NegativeInfinity:
            return self._emit(lambda: Infinite(1 if expr > 0 else -1))
        if expr.is_Symbol:
            raise ParameterError(f"{expr} has no value; give it one with subs={{'{expr.name}': ...}}")
        if isinstance(expr, sp.hyper):
            parts = (expr.argument, *expr.ap, *expr.bq)
            return self._emit(ball_functions.hypergeometric(len(expr.ap)), *map(self._place, parts))
        if isinstance(expr, AppliedUndef):
            raise ParameterError(f"{brief(expr)} has no value: {expr.func} is an undefined function")
        if compile_whole.dispatch(type(expr)) is compile_whole.dispatch(object):
            return self._function(expr)
        free = expr.free_symbols
        needed = [variable for variable in self._variables if variable in free]
        function = _for_a_proof(expr, needed) if current_job().proof else compile_whole(expr, needed)
        return self._emit(_with_infinity(function, expr), *map(self._place, needed))

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> int:
        if isinstance(base, sp.gamma | sp.factorial) and exponent.is_Integer and exponent < 0:
            # It is 0 at a pole.
            shift, count = int(isinstance(base, sp.factorial)), -int(exponent)
            return self._emit(
                lambda x: ball_functions.over_gamma(x + shift) ** count, self._place(base.args[0])
            )
        if exponent is sp.S.NegativeOne:
            return self._emit(ball_functions.reciprocal, self._place(base))
        if exponent == 2 and base.is_Add:
            return self._emit(operator.mul, self._place(base), self._place(base))
        if exponent.is_Integer:
            count = int(exponent)
            return self._emit(lambda value: ball_functions.whole_power(value, count), self._place(base))
        if exponent == sp.S.Half:
            return self._emit(ball_functions.square_root, self._place(base))
        return self._emit(ball_functions.power, self._place(base), self._place(exponent))

    def _function(self, expr: Any) -> int:
        if isinstance(expr, sp.exp) and expr.exp.is_Add and len(expr.exp.free_symbols) > 1:
            # The delays of a transform at a shifted argument share that argument.
            factor, shared = expr.exp.primitive()
            if factor != 1:
                exponent = self._emit(operator.mul, self._place(factor), self._place(shared))
                return self._emit(ball_functions.operation(sp.exp), exponent)
        if isinstance(expr, sp.log) and len(expr.args) == 2:
            top, bottom = (self._place(sp.log(arg, evaluate=False)) for arg in expr.args)
            return self._emit(operator.mul, top, self._emit(ball_functions.reciprocal, bottom))
        if isinstance(expr, sp.Function | sp.Min | sp.Max) and all(isinstance(a, sp.Expr) for a in expr.args):
            return self._emit(ball_functions.operation(expr.func), *map(self._place, expr.args))
        if isinstance(expr, sp.UnevaluatedExpr):
            return self._place(expr.args[0])
        if isinstance(expr, sp.RootSum) and (done := expr.doit(deep=False)) != expr:
            return self._place(done)
        if isinstance(expr, sp.meijerg | sp.NumberSymbol | sp.AlgebraicNumber):
            free = sorted(expr.free_symbols, key=str)
            build = by_mpmath(
                lambda *values: expr.xreplace(dict(zip(free, values, strict=True))), brief(expr)
            )
            return self._emit(build, *map(self._place, free))
        raise ParameterError(f"{brief(expr)} has no numerical value that symqueue can confirm")


def _applied(function: Function, operands: list[Value]) -> Value:
    if not any(map(is_column, operands)):
        return function(*operands)
    is_arithmetic = function in (operator.add, operator.mul)  # where a ball is quicker than a fraction
    if function in ball_functions.ON_BALLS and all(type(value) is acb for value in operands[0]):
        function = ball_functions.ON_BALLS[function]
    return over(function, *(map(ball, operands) if is_arithmetic else operands))


class ForParameters:
    """What `build` makes of the values, kept for as long as those that `expr` depends on stay the same."""

    def __init__(self, build: Function, expr: sp.Basic, variables: Variables) -> None:
        self.build, self.key, self.built = build, None, None
        self.used = [k for k, variable in enumerate(variables) if variable in expr.free_symbols]

    def __call__(self, *values: Value) -> Any:
        key: Any = [fingerprint(values[k]) for k in self.used]
        if key != self.key:
            self.built, self.key = self.build(*values), key
        return self.built


def _for_a_proof(expr: sp.Basic, variables: Variables) -> Function:
    """Equal parts of one proof share their values."""
    shared, key = current_job().compiled, (compile_proven, expr, *variables)
    if shared is None or isinstance(expr, sp.Piecewise):
        return compile_proven(expr, variables)
    if key not in shared:
        shared[key] = remembered(compile_proven(expr, variables))
    return shared[key]


def _with_infinity(function: Any, expr: sp.Basic) -> Function:
    is_choice = isinstance(expr, sp.Piecewise | sp.Subs | sp.Limit) or getattr(expr, "is_choice", False)

    def call(*values: Value) -> Value:
        try:
            return function(*values)
        except Unbounded as infinite:
            if isinstance(infinite, InfiniteResult) and not is_choice:
                raise Declined(f"a part of {brief(expr)} is infinite") from None
            return Infinite(infinite.sign)

    return WithColumns(call, function.over) if hasattr(function, "over") else call


def extended(program: Function, *values: Value) -> Value:
    """The program's value, which may be `Infinite`."""
    try:
        return program(*values)
    except Unbounded as infinite:
        return Infinite(infinite.sign)


def condition(test: Any, variables: Variables) -> Callable[..., bool | None]:
    """Compile a SymPy condition. The result is None when the balls do not decide it."""
    if test in (sp.true, sp.false):
        return lambda *_: bool(test)
    if isinstance(test, sp.And | sp.Or):
        parts, decisive = [condition(part, variables) for part in test.args], isinstance(test, sp.Or)

        def combined(*values: Value) -> bool | None:
            answers = [part(*values) for part in parts]
            return decisive if decisive in answers else None if None in answers else not decisive

        return combined
    if not isinstance(test, sp.Rel):
        plain = (
            test.as_set().as_relational(test.args[0]) if isinstance(test, sp.Contains) else sp.to_nnf(test)
        )
        if plain == test:
            raise ParameterError(f"the condition {brief(test)} cannot be evaluated")
        return condition(plain, variables)
    compare = getattr(
        operator, {"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}[test.rel_op]
    )
    is_equation = test.rel_op in ("==", "!=")
    may_be_infinite = bool({test.lhs, test.rhs} & {sp.oo, -sp.oo})
    parts = [Program(side, variables) for side in (test.args if may_be_infinite else [test.lhs - test.rhs])]

    def holds(*values: Value) -> bool | None:
        value, *other = (extended(part, *values) for part in parts)
        if other and type(value) is type(other[0]) is Infinite:
            return compare(value.sign, other[0].sign)
        value = value - other[0] if other else value
        if type(value) is Infinite:
            return compare(value.sign, 0)
        if is_equation:
            return compare(0, 0) if is_exact_zero(value) else None if may_be_zero(value) else compare(1, 0)
        side = real_sign(value)
        return None if side is None else compare(side, 0)

    return holds


@compile_whole.register
def _piecewise(expr: sp.Piecewise, variables: Variables) -> Function:
    branches = [(condition(test, variables), Program(value, variables)) for value, test in expr.args]

    def choose(*values: Value) -> Value:
        possible = []
        for test, branch in branches:
            holds = test(*values)
            if holds is not False:
                possible.append(branch)
            if holds:
                break
        else:
            if not possible and len(branches) == 1:
                raise ParameterError(f"{brief(expr.args[0].cond)} must hold for this formula, and fails here")
            if not possible:
                doubt("no branch of a Piecewise applies at this point")
            return unknown()
        if len(possible) == 1:
            return possible[0](*values)
        try:
            results = [ball(branch(*values)) for branch in possible]
        except OutOfTime:
            raise
        except Exception:  # a branch that may not apply must not raise its error
            return unknown()
        for result in results[1:]:
            results[0] = results[0].union(result)
        return results[0]

    def choose_once(*values: Value) -> Column:
        """The points of a column, such as those of one panel, mostly take one branch."""
        if all(type(x) is acb for value in values if is_column(value) for x in value):
            hull = [reduce(acb.union, value) if is_column(value) else value for value in values]
            for test, branch in branches:
                if (holds := test(*hull)) is not False:
                    if holds:
                        return branch.over(*values)
                    break
        return point_by_point(choose, *values)

    is_plain = all(
        side.is_polynomial() for _, test in expr.args for part in test.atoms(sp.Rel) for side in part.args
    )
    return WithColumns(choose, choose_once) if is_plain else choose


@compile_whole.register
def _algebraic(expr: sp.CRootOf, variables: Variables) -> Function:
    poly = fmpq_poly([fmpq(c.p, c.q) for c in reversed(expr.poly.all_coeffs())])

    def root() -> acb:
        roots, width = [root for root, _ in poly.complex_roots()], sp.S.One
        for _ in range(ctx.prec // 8):
            width /= 256
            centre = Program(expr.eval_rational(width, width))()
            box = acb(0, 0).union(acb(1, 1)).union(acb(-1, -1)) * fmpq(width.p, width.q) + centre
            inside = [root for root in roots if root.overlaps(box)]
            if len(inside) == 1:
                return inside[0]
        return unknown()

    return root
