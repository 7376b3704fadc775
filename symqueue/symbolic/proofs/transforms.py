"""Proven Laplace transforms."""

from functools import partial
from itertools import count

import sympy as sp

from symqueue.numerics.core.balls import Function, Value, ball, fingerprint, sign
from symqueue.numerics.core.precision import Declined, by_proof, current_job, first_confident
from symqueue.numerics.core.series import Laurent
from symqueue.numerics.proofs.sectors import SectorTransform
from symqueue.symbolic.compiler.program import Program, Variables, compile_proven
from symqueue.symbolic.laplace.forward import Continuation, Laplace
from symqueue.symbolic.nodes.kinks import switches
from symqueue.symbolic.nodes.roots import numbers_only
from symqueue.symbolic.proofs.analytic import Scope, Step, analytic, is_real, no_rule, step_of
from symqueue.symbolic.proofs.integrals import proven_integral, with_exact_values


def _in_a_sector(node: Laplace, scope: Scope) -> tuple[SectorTransform, int, sp.Expr]:
    """The transform of g, and the k and the c with which the node's body is c t**k g(t)."""
    # Equal transforms share their variable, and so their work. One inside another needs its own.
    times = (sp.Dummy("t", positive=True, dummy_index=k) for k in count())
    t = next(time for time in times if time not in node.free_symbols and time not in scope.variables)
    factor, body = node.body.xreplace({node.variable: t}).as_independent(t, as_Add=False)
    power = body.as_powers_dict().get(t, sp.S.Zero)
    order = int(power) if power.is_Integer and power > 0 else 0
    body /= t**order
    is_plain = node.operands[1] == sp.oo and not switches(body, t)
    if not (is_plain and body.free_symbols <= {t, *scope.variables} and is_real(body, [t], scope)):
        raise no_rule(node)
    kept = current_job().compiled
    assert kept is not None
    used = [(x, value) for x, value in zip(scope.variables, scope.values, strict=True) if body.has(x)]
    key = SectorTransform, body, *((x, fingerprint(value)) for x, value in used)
    transform = kept.setdefault(key, SectorTransform(lambda: analytic(body, [t], scope.anywhere())))
    by_proof("the trapezoidal rule with a bound in a sector")
    return transform, order, factor


@step_of.register
def _transform_step(node: Laplace, moving: tuple[sp.Symbol, ...], scope: Scope) -> Step:
    transform, order, factor = _in_a_sector(node, scope)
    return lambda s, weight: transform(s, order) * weight, [node.operands[0], factor]


@compile_proven.register
def _transform(node: Laplace, variables: Variables) -> Function:
    argument, t, (s, stop) = Program(node.operands[0], variables), node.variable, node.operands

    def as_integral(*values: Value) -> Value:
        body, end = (
            with_exact_values(part, variables, values) for part in (sp.exp(-s * t) * node.body, stop)
        )
        return proven_integral(body, t, sp.S.Zero, end, Scope(tuple(variables), values))

    def in_a_sector(*values: Value) -> Value:
        point, scope = argument(*values), Scope(tuple(variables), values)
        numbers_only([value for x, value in zip(variables, values, strict=True) if node.body.has(x)])
        transform, order, factor = _in_a_sector(node, scope)
        if type(point) is Laurent and order == 0:
            return point.put_into(transform.taylor) * scope.constant(factor)
        numbers_only([point])
        if sign(point) != 1:
            raise Declined("no proof: a transform in a sector needs Re s > 0")
        return transform(ball(point), order) * scope.constant(factor)

    def run(*values: Value) -> Value:
        if isinstance(node, Continuation):  # a piece that is bounded in a sector has a plain transform
            return in_a_sector(*values)
        is_series = any(isinstance(value, Laurent) for value in values)
        routes = [in_a_sector] if is_series else [in_a_sector, as_integral]
        if not is_series and ball(argument(*values)).imag.is_zero():
            routes.reverse()  # one real point costs less than a survey of the sector
        return first_confident(partial(route, *values) for route in routes)

    return run
