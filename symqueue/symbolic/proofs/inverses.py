"""Proven inverse transforms, whole or one delayed term at a time."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cache

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import Function, Value, ball, is_exact_zero, largest, unknown
from symqueue.numerics.core.precision import (
    Declined,
    by_proof,
    current_job,
    job,
    working_bits,
)
from symqueue.numerics.laplace.delays import sums_of
from symqueue.numerics.proofs.far import Far, disc
from symqueue.numerics.proofs.inversion import Bound, ProvenLine, line_for, sector_bound
from symqueue.symbolic.algebra.signs import is_elementary
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.evaluation.evaluate import is_cheap_to_prove
from symqueue.symbolic.evaluation.table import row
from symqueue.symbolic.laplace.delay_form import DelayForm, delay_form
from symqueue.symbolic.laplace.delay_grid import Clock, Timing
from symqueue.symbolic.laplace.inverse import InverseLaplace, Jump
from symqueue.symbolic.laplace.inverter import TERMWISE
from symqueue.symbolic.laplace.routes import PROVEN_LINE, Inversion
from symqueue.symbolic.laplace.termwise import DelayedTerms
from symqueue.symbolic.nodes.coefficient import Coefficient
from symqueue.symbolic.nodes.crossing import Crossing
from symqueue.symbolic.proofs.analytic import Scope, Step, analytic, is_real, no_rule, step_of
from symqueue.symbolic.proofs.rewriting import as_transforms

_MOST_TERMS = 150  # empirical: the delayed terms that are proven in some seconds
_PROVEN = "Euler summation on a Bromwich line with bounds in a sector"
_ARCS = 16  # of half a circle
_RADII = (fmpq(1, 2), fmpq(7, 8), fmpq(1, 8))


def _at_any_precision(expr: sp.Expr, moving: list[sp.Symbol], scope: Scope) -> Function:
    compiled = cache(lambda bits: analytic(expr, moving, scope))
    return lambda *points: compiled(ctx.prec)(*points)


@step_of.register
def _coefficient_step(node: Coefficient, moving: tuple[sp.Symbol, ...], scope: Scope) -> Step:
    """At a point, by its series. On a box or a region, by Cauchy's estimate on a circle inside its reach."""
    order, reach = node.operands
    if not scope.is_regular or reach != 1 or order.has(*moving) or len(moving) > 1:
        raise no_rule(node)
    body, count = analytic(node.body, [*moving, node.variable], scope), int(scope.constant(order))
    at_point = Program(node, [*scope.variables, *moving])

    def on_circle(s: Value, radius: fmpq) -> list[Value]:
        arcs = (acb(arb(2 * k + 1, 1) / (2 * _ARCS)).exp_pi_i() * radius for k in range(2 * _ARCS))
        return [body(s, s.constant(z) if isinstance(s, Far) else z) / radius**count for z in arcs]

    def coefficient(s: Value) -> Value:
        if isinstance(s, Far):
            sizes = [value.majorant() for value in on_circle(s, _RADII[0])]
            power = max(own for _, own in sizes)
            return Far(
                disc(largest(size * s.start ** (own - power) for size, own in sizes)), power, 0, s.start
            )
        if s.rel_accuracy_bits() > ctx.prec - 16:
            return ball(at_point(*scope.values, s))
        bounds = (largest(value.abs_upper() for value in on_circle(s, radius)) for radius in _RADII)
        return next((disc(size) for size in bounds if size.is_finite()), unknown())

    return coefficient, moving


class _Whole:
    """A transform with no delays, at one set of parameters."""

    def __init__(self, transform: sp.Expr, s: sp.Symbol, scope: Scope) -> None:
        self.function, self.is_regular = _at_any_precision(transform, [s], scope), scope.is_regular
        self.lines: list[ProvenLine] = []

    def __call__(self, clock: Clock) -> acb:
        line = next((line for line in self.lines if line.serves(clock.time)), None)
        if line is None:
            bound = sector_bound(self.function, clock.time)
            line = line_for(self.function, self.function, bound, 2 * clock.time, self.is_regular)
            self.lines = [line, *self.lines[:3]]
        return line(clock.time)


class _Delayed:
    """F is a power series in w = exp(-unit s).

    By Cauchy, its bound on a disc of w bounds each coefficient.
    """

    def __init__(self, form: DelayForm, s: sp.Symbol, scope: Scope) -> None:
        self.function, self.scope = _at_any_precision(form.expr, [s, *form.factors], scope.anywhere()), scope
        self.terms = DelayedTerms(form, s, scope.variables, list(range(len(scope.values))), is_regular=False)
        self.lines: list[tuple[int, ProvenLine]] = []

    def _bound(self, clock: Clock, growth: fmpq) -> Bound:
        """On every coefficient so far, from |w| <= radius |s|**growth."""
        radius = arb(0.5 if clock.reach < _MOST_TERMS else 1)

        def on_region(s: Far) -> Value:
            return self.function(
                s, *(Far(disc(radius**step), growth * step, 0, s.start) for step in clock.steps)
            )

        bound = sector_bound(on_region, clock.time)
        return replace(bound, size=bound.size / radius**clock.reach)

    def _starts_at_zero(self, clock: Clock, steps: int) -> bool:
        """A term whose transform falls faster than 1/s does."""
        growth = fmpq(1, 2 * max(clock.steps))
        return bool(self._bound(clock, growth).power - growth * steps < -1)

    def __call__(self, clock: Clock) -> acb:
        if min(clock.steps) <= 0 or self.terms.advances or clock.count() > _MOST_TERMS:
            raise Declined("no proof: the delays give too many terms before this time")
        bound, total = cache(lambda: self._bound(clock, fmpq(0))), acb(0)
        for steps in sums_of(clock.steps, clock.reach, _MOST_TERMS + 1):
            time = clock.elapsed(steps)
            if time == 0 and not self._starts_at_zero(clock, steps):
                raise Declined("no proof: the inverse may jump at this time")
            if time > 0:
                total += self._line(clock, steps, bound)(time, lambda terms, k=steps: terms.get(k, 0))
        return total

    def _line(self, clock: Clock, steps: int, bound: Callable[[], Bound]) -> ProvenLine:
        time = clock.elapsed(steps)
        for reach, line in self.lines:
            if reach >= steps and line.serves(time):
                return line
        reach = min(clock.reach, int(((clock.time - time / 2) / clock.unit).floor()))
        expander = cache(lambda bits: self.terms.expander(clock, reach, self.scope.values))
        line = line_for(lambda s: expander(ctx.prec)(s), self.function, bound(), time * fmpq(17, 10), False)
        self.lines = [(reach, line), *self.lines[:32]]
        return line


class _Prover:
    """An inverse at one set of parameters."""

    def __init__(self, node: InverseLaplace, variables: Variables, values: Sequence[Value]) -> None:
        s = node.variable
        form = delay_form(as_transforms(node.body, {s}), s)
        if form.hidden:
            raise Declined("no proof: a delay inside an implicit part cannot be split off")
        scope = Scope(tuple(variables), tuple(values), bool(node.profile) and node.profile != TERMWISE)
        self.timing = Timing(node.time, form.delays, variables)
        if not is_real(form.expr, [s, *form.factors], scope):
            raise Declined("no proof: only a real inverse has one")
        self.at = _Delayed(form, s, scope) if form.factors else _Whole(form.expr, s, scope)

    def __len__(self) -> int:
        return len(self.at.lines)

    def __call__(self, *values: Value) -> acb:
        clock = self.timing(*values)
        if clock is None or not is_exact_zero(clock.error) or clock.time <= 0:
            raise Declined(
                "no proof: an inversion on a contour needs a rational time above 0, and rational delays"
            )
        return self.at(clock)


@row(
    name=PROVEN_LINE,
    title=_PROVEN,
    subject=Inversion,
    proves=True,
    scope="It is analytic far out in a wide sector, with up to 150 delayed terms, and t is rational",
    applies=lambda case: True,
    cost="For a proof; and for 10 to 100 digits of one value, if a queue's transform is elementary",
)
def _on_proven_line(case: Inversion) -> acb:
    inverter, values, bits = case.inverter, case.values, ctx.prec
    with nullcontext() if current_job().proof else job(proof=True), working_bits(bits):
        value = inverter.for_parameters(
            _Prover, values, lambda: _Prover(inverter.node, inverter.variables, values)
        )(*values)
    by_proof(_PROVEN)
    return value


@is_cheap_to_prove.register
def _is_elementary_line(node: InverseLaplace) -> bool:
    """A queue's transform in powers and logarithms, with no delay or ripple. A rational one has residues."""
    (time, profile, *_), body, s = node.operands, node.body, node.variable
    if isinstance(node, Jump) or time in (0, sp.oo) or profile != sp.Tuple(0, ()):
        return False
    return is_elementary(body) and not body.is_rational_function(s) and not delay_form(body, s).factors


@is_cheap_to_prove.register
def _is_over_such_a_line(node: Crossing) -> bool:
    return is_cheap_to_prove(node.body)
