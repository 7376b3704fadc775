"""Compiling a formula for boxes and for unbounded regions, on which a finite value proves it analytic."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce, singledispatch
from typing import Any

import sympy as sp
from flint import acb, arb, fmpq

from symqueue.errors import brief
from symqueue.numerics.core.balls import Function, Value, ball
from symqueue.numerics.core.precision import Declined
from symqueue.numerics.proofs import functions as rules
from symqueue.numerics.proofs.far import off_cut
from symqueue.numerics.proofs.functions import cut_along, of_bounded, periodic, through_zero
from symqueue.symbolic.compiler.opaque import Opaque
from symqueue.symbolic.compiler.program import Program
from symqueue.symbolic.inputs.substitution import substitute
from symqueue.symbolic.nodes.alternatives import Checked
from symqueue.symbolic.nodes.deferred import Shorthand

_LONGEST_SUM = 500  # a cap on the terms that are written out
Step = tuple[Function, Sequence[sp.Basic]]  # an operation, and the parts to which it applies


@dataclass(frozen=True)
class Scope:
    """The values of the parameters. `is_regular` says that the formula is a transform for Re s > 0."""

    variables: tuple[sp.Symbol, ...]
    values: tuple[Value, ...]
    is_regular: bool = False

    def constant(self, expr: sp.Basic) -> Value:
        return fmpq(expr.p, expr.q) if expr.is_Rational else Program(expr, self.variables)(*self.values)

    def anywhere(self) -> "Scope":
        return replace(self, is_regular=False)


def _between_cuts(z: acb) -> bool:
    """Off the real axis, or between -1 and 1."""
    return bool(abs(z.real) < 1 or not z.imag.contains(0))


def _between_upright_cuts(z: acb) -> bool:
    return _between_cuts(z * acb(0, 1))


_OF_ONE: dict[Any, Function] = {
    sp.exp: lambda z: z.exp(),
    sp.log: rules.log,
    sp.sin: periodic(through_zero(acb.sin, acb.cos)),
    sp.cos: periodic(of_bounded(acb.cos)),
    sp.sinh: through_zero(acb.sinh, acb.cosh),
    sp.erf: rules.erf,
    sp.erfc: rules.erfc,
    **{
        getattr(sp, name): of_bounded(getattr(acb, name))
        for name in (
            "cosh",
            "tan",
            "tanh",
            "cot",
            "coth",
            "sec",
            "csc",
            "sech",
            "csch",
            "sinc",
            "gamma",
            "erfi",
        )
    },
    sp.factorial: of_bounded(lambda z: (z + 1).gamma()),
    sp.Si: of_bounded(acb.si),
    sp.airyai: of_bounded(acb.airy_ai),
    sp.airybi: of_bounded(acb.airy_bi),
    sp.zeta: of_bounded(acb.zeta),
    **{getattr(sp, name): cut_along(getattr(acb, name), _between_cuts) for name in ("asin", "acos", "atanh")},
    **{getattr(sp, name): cut_along(getattr(acb, name), _between_upright_cuts) for name in ("atan", "asinh")},
    sp.loggamma: cut_along(acb.lgamma, off_cut),
    sp.LambertW: cut_along(acb.lambertw, lambda z: off_cut(z + acb(-1).exp())),
}
_OF_THE_LAST: dict[Any, Function] = {  # the first argument must be constant
    sp.uppergamma: rules.upper_gamma,
    sp.lowergamma: rules.lower_gamma,
    sp.expint: rules.exponential_integral,
    sp.besseli: partial(rules.bessel, side=1),
    sp.besselj: partial(rules.bessel, side=-1),
    sp.besselk: lambda order, z: cut_along(lambda x: x.bessel_k(order), off_cut)(z),
}


def _size(z: Any) -> Any:
    return rules.by_side(z, -z, z)


def _least(*parts: Any) -> Any:
    return reduce(lambda a, b: rules.by_side(a - b, a, b), parts)


def _greatest(*parts: Any) -> Any:
    return reduce(lambda a, b: rules.by_side(a - b, b, a), parts)


_BY_SIDES: dict[Any, Function] = {  # of real arguments
    sp.Abs: _size,
    sp.Min: _least,
    sp.Max: _greatest,
}


def no_rule(expr: sp.Basic) -> Declined:
    return Declined(f"no proof: there is no rule that bounds {brief(expr)} on a complex region")


@singledispatch
def step_of(expr: Any, moving: tuple[sp.Symbol, ...], scope: Scope) -> Step:
    """How to compute an expression that depends on the `moving` variables. Nodes register their own."""
    if expr.is_Add or expr.is_Mul:
        fixed, rest = expr.as_independent(*moving, as_Add=expr.is_Add)
        parts = [*expr.func.make_args(rest), *([] if fixed is expr.identity else [fixed])]
        combine: Function = operator.add if expr.is_Add else operator.mul
        return lambda *values: reduce(combine, values), parts
    if expr.is_Pow:
        if expr.exp.has(*moving):
            return lambda base, exponent: (rules.log(base) * exponent).exp(), expr.args
        return partial(
            rules.power, exponent=int(expr.exp) if expr.exp.is_Integer else scope.constant(expr.exp)
        ), [expr.base]
    if isinstance(expr, sp.polygamma) and expr.args[0] == 0:
        return rules.digamma, expr.args[1:]
    if isinstance(expr, sp.harmonic) and len(expr.args) == 1:
        return lambda z: rules.digamma(z + 1) + acb(arb.const_euler()), expr.args
    if expr.func in _OF_ONE and len(expr.args) == 1:
        return _OF_ONE[expr.func], expr.args
    if expr.func in _OF_THE_LAST and not expr.args[0].has(*moving):
        return partial(_OF_THE_LAST[expr.func], scope.constant(expr.args[0])), expr.args[1:]
    if expr.func in _BY_SIDES and all(is_real(part, moving, scope) for part in expr.args):
        return _BY_SIDES[expr.func], expr.args
    raise no_rule(expr)


@step_of.register
def _entire_series(expr: sp.hyper, moving: tuple[sp.Symbol, ...], scope: Scope) -> Step:
    if len(expr.ap) > len(expr.bq) or sp.Tuple(*expr.ap, *expr.bq).has(*moving):
        raise no_rule(expr)
    upper, lower = ([ball(scope.constant(part)) for part in parts] for parts in (expr.ap, expr.bq))
    return of_bounded(lambda z: z.hypgeom(upper, lower)), [expr.argument]


@step_of.register
def _finite_sum(expr: sp.Sum, moving: tuple[sp.Symbol, ...], scope: Scope) -> Step:
    (index, low, high), *outer = expr.limits
    if outer or not (low.is_Integer and high.is_Integer and 0 <= high - low < _LONGEST_SUM):
        raise no_rule(expr)
    terms = [substitute(expr.function, {index: sp.Integer(k)}) for k in range(low, high + 1)]
    return lambda *values: reduce(operator.add, values), terms


@step_of.register
def _shown(node: Checked, moving: tuple[sp.Symbol, ...], scope: Scope) -> Step:
    return lambda value: value, [node.body]


@step_of.register
def _named(node: Shorthand, moving: tuple[sp.Symbol, ...], scope: Scope) -> Step:
    return lambda value: value, [node.written_out()]


def is_real(expr: sp.Basic, moving: Sequence[sp.Symbol], scope: Scope) -> bool:
    """Whether all its constants are real. Where it is analytic on the real axis, it is then real too."""
    if not expr.has(*moving):
        return all(
            ball(scope.constant(part)).imag.is_zero()
            for part in sp.flatten([expr])
            if isinstance(part, sp.Expr) and not part.is_Number
        )
    if hasattr(expr, "written_out"):
        return is_real(expr.written_out(), moving, scope)
    if isinstance(expr, Opaque):
        parts = (part for part in (expr.body, *expr.operands[:1]) if isinstance(part, sp.Expr))
        return all(is_real(part, [*moving, expr.variable], scope) for part in parts)
    if isinstance(expr, sp.Sum | sp.Product):
        return is_real(expr.function, [*moving, *expr.variables], scope) and not sp.Tuple(*expr.limits).has(
            *moving, sp.I
        )
    return all(is_real(part, moving, scope) for part in expr.args)


def analytic(expr: sp.Expr, moving: Sequence[sp.Symbol], scope: Scope) -> Function:
    """A function of the `moving` variables, with its constants at the working precision."""
    moving = tuple(moving)
    places: dict[sp.Basic, int] = {x: k for k, x in enumerate(moving)}
    start: list[Value] = [None] * len(moving)
    steps: list[tuple[Function, int, list[int]]] = []

    def place(part: sp.Basic) -> int:
        if part not in places:
            is_constant = not part.has(*moving)
            if not is_constant:
                function, operands = step_of(part, moving, scope)
                sources = [place(operand) for operand in operands]
                steps.append((function, len(start), sources))
            places[part] = len(start)
            start.append(ball(scope.constant(part)) if is_constant else None)
        return places[part]

    result = place(expr)

    def run(*points: Value) -> Value:
        registers = [*points, *start[len(points) :]]
        for function, target, sources in steps:
            registers[target] = function(*[registers[k] for k in sources])
        return registers[result]

    return run
