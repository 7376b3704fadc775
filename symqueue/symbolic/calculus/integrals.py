"""Compiling SymPy's `Integral`."""

from bisect import bisect_right
from functools import cache, cached_property, partial
from itertools import pairwise

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symqueue.errors import ParameterError, brief
from symqueue.numerics.core.balls import Function, Value, ball, is_exact_zero, real, sign, unknown
from symqueue.numerics.core.columns import Column, WithColumns, with_first
from symqueue.numerics.core.precision import Declined, tolerance, working_bits
from symqueue.numerics.core.series import Laurent
from symqueue.numerics.integration.pieces import Pieces
from symqueue.numerics.integration.quadrature import integrate_oscillating, integrate_short, quadrature_rule
from symqueue.symbolic.algebra.signs import scales_of
from symqueue.symbolic.calculus.peaks import (
    Landmarks,
    dear_nodes,
    decays,
    explodes,
    is_costly,
    per_turn,
    phases,
    steady_and_waves,
)
from symqueue.symbolic.compiler.program import Program, Variables, compile_whole
from symqueue.symbolic.evaluation.approach import scales_among
from symqueue.symbolic.inputs.substitution import substitute
from symqueue.symbolic.nodes.kinks import Kinks, Zeros, linear_parts, ordered_between, switches

_MOST_PROBES = 64  # for the end of a staircase
_MOST_KNOWN = 20_000  # a cap on the values that a running integral keeps


def outermost(expr: sp.Integral | sp.Sum | sp.Product) -> tuple[sp.Expr, sp.Dummy, sp.Expr, sp.Expr]:
    """The outermost variable with its limits, and what it ranges over, in a fresh variable."""
    if len(expr.limits[-1]) != 3:
        raise ParameterError(f"{brief(expr)} needs both limits to have a value")
    x, low, high = expr.limits[-1]
    for end in (end for end in (low, high) if end not in (sp.oo, -sp.oo)):
        if end.has(sp.oo, -sp.oo, sp.zoo) and end.is_finite is False:
            raise ParameterError(f"the limits of an integral or a sum must be real, got {brief(end)}")
    inner = expr.func(expr.function, *expr.limits[:-1]) if expr.limits[:-1] else expr.function
    fresh = sp.Dummy(
        x.name, **({"nonnegative": True} if low.is_nonnegative and high.is_extended_nonnegative else {})
    )
    return substitute(inner, {x: fresh}), fresh, low, high


def _is_stair(part: sp.Expr, x: sp.Symbol, variables: Variables) -> bool:
    return part.has(x) and part.free_symbols <= {x, *variables}


class Integrand:
    """A compiled function of x, with the mesh that quadrature needs to see all of it."""

    def __init__(self, expr: sp.Expr, x: sp.Symbol, variables: Variables) -> None:
        if any(impulse.has(x) for impulse in expr.atoms(sp.DiracDelta)):
            raise Declined("an integrand holds a DiracDelta; call .doit() on the integral first")
        # What depends on x only through a staircase comes first, and so is computed once for each step.
        stairs = {
            part: sp.Dummy("k", integer=True)
            for part in expr.atoms(sp.floor)
            if _is_stair(part, x, variables)
        }
        self.stairs = Program(sp.Tuple(*stairs), [*variables, x]) if stairs else None
        self.are_stairs_straight = all(linear_parts(stair.args[0], x) for stair in stairs)
        self.program = Program(expr.xreplace(stairs), [*variables, *stairs.values(), x])
        self.kinks = Kinks(expr, x, variables, singular=True)
        self.is_cheap = not is_costly(expr, x)
        self._landmarks = partial(Landmarks, expr, x, variables)

    @cached_property
    def landmarks(self) -> Landmarks:
        return self._landmarks()

    def function(self, *values: Value) -> Function:
        stairs, steps = self.stairs, list[Value]()
        if stairs is None:
            together = with_first(self.program, *values).over if self.is_cheap else None
            return WithColumns(lambda x: ball(self.program(*values, x)), together)

        def on_a_step(x: Value) -> Value:
            if (found := stairs(*values, x)) != steps or not all(isinstance(step, fmpq) for step in found):
                steps[:] = found
            return ball(self.program(*values, *steps, x))

        def on_steps(points: Column) -> Column:
            """A staircase of a line is constant between two points at which it is equal."""
            is_real = self.are_stairs_straight and all(type(x) is acb and x.imag.is_zero() for x in points)
            if not is_real or len(points) < 4:
                return list(map(on_a_step, points))
            with working_bits(2 * ctx.prec):
                first, last = (stairs(*values, end(points, key=lambda x: x.real.mid())) for end in (min, max))
            if first != last or not all(isinstance(step, fmpq) for step in first):
                return list(map(on_a_step, points))
            steps[:] = steps if steps == first else first
            return self.program.over(*values, *steps, points)

        return WithColumns(on_a_step, on_steps)

    def mesh(self, low: Value, high: Value | None, marks: list[arb] | None, *values: Value) -> list[Value]:
        """The ends, the kinks and the landmarks. Kinks get extra bits, since they may be singular."""
        with working_bits(2 * ctx.prec):
            kinks = self.kinks.between(low, high, *values)
            if marks is None:
                ends = [low, *kinks, high] if len(kinks) < 16 else [low, high]
                with working_bits(ctx.prec // 2):
                    marks = [
                        mark for a, b in pairwise(ends) for mark in self.landmarks.between(a, b, *values)
                    ]
            return [low, *ordered_between([*kinks, *marks], low, high), high]


def _limit(program: Program, values: tuple[Value, ...]) -> Value:
    with working_bits(2 * ctx.prec):
        value = program(*values)
    if isinstance(value, acb) and not value.imag.contains(0):
        raise ParameterError(
            f"the limits of an integral must be real, got {value.mid().str(8, radius=False)}"
        )
    return value if isinstance(value, fmpq) else value.real


class _RunningIntegral:
    """An integral at many upper limits: each is taken from the nearest one below that is already known."""

    def __init__(self, integrand: Integrand, start: Value) -> None:
        self.integrand = integrand
        self.known: list[tuple[arb, Value, acb]] = [(real(start).mid(), start, acb(0))]
        self.marks: list[arb] | None = None

    def up_to(self, stop: Value, values: tuple[Value, ...]) -> acb:
        index = max(1, bisect_right(self.known, real(stop).lower(), key=lambda entry: entry[0]))
        _, start, before = self.known[index - 1]
        if self.marks is None and len(self.known) > 2:  # by now it pays to survey the whole range once
            self.marks = self.integrand.landmarks.between(self.known[0][1], None, *values)
        mesh, function = (
            self.integrand.mesh(start, stop, self.marks, *values),
            self.integrand.function(*values),
        )
        is_short = index > 1 and len(mesh) == 2 and real(stop - start) < abs(real(start)) / 4
        step = integrate_short(function, start, stop, abs(before)) if is_short else None
        total = before + (
            quadrature_rule(function, mesh, abs(before).upper()).total() if step is None else step
        )
        if total.is_finite() and len(self.known) < _MOST_KNOWN:
            self.known.insert(index, (real(stop).mid(), stop, total))
        return total


def _finite(expr: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, variables: Variables) -> Function:
    integrand, ends = Integrand(expr, x, variables), [Program(end, variables) for end in (low, high)]

    is_running = bool(variables) and not (expr.free_symbols | low.free_symbols) & set(variables)
    totals: dict[int, _RunningIntegral] = {}

    def integrate(*values: Value) -> Value:
        start, stop = (_limit(end, values) for end in ends)
        if is_running and sign(stop - start) == 1:
            if ctx.prec not in totals and len(totals) > 4:
                totals.clear()
            return totals.setdefault(ctx.prec, _RunningIntegral(integrand, start)).up_to(stop, values)
        with working_bits(2 * ctx.prec):
            direction = sign(stop - start)
        function = integrand.function(*values)
        if not direction:
            return (
                fmpq(0) if direction == 0 else function(acb(real(start).union(real(stop)))) * (stop - start)
            )
        start, stop = (start, stop) if direction > 0 else (stop, start)
        return (
            direction
            * quadrature_rule(
                function, integrand.mesh(start, stop, None, *values), is_cheap=integrand.is_cheap
            ).total()
        )

    return integrate


def _to_infinity(expr: sp.Expr, x: sp.Symbol, low: sp.Expr, variables: Variables) -> Function:
    whole, start_of = Integrand(expr, x, variables), Program(low, variables)
    scales, is_dear = scales_of(expr), bool(dear_nodes(expr, x))
    steady, waves = steady_and_waves(expr, x)
    parts = [] if waves == 0 else [Integrand(part, x, variables) for part in (steady, waves)]
    speeds = [Zeros(phase.diff(x), x, variables) for phase in phases(waves, x) if phase.diff(x).has(x)]
    turns = Program(per_turn(waves, x) if parts else waves, [*variables, x])

    def integrate(*values: Value) -> Value:
        start = _limit(start_of, values)
        if whole.is_cheap and explodes(whole.function(*values), max(scales, scales_among(values))):
            raise Declined("the integral diverges: its integrand grows faster than any power")
        mesh = whole.mesh(start, None, None, *values)
        if not parts and is_dear and is_exact_zero(start):
            kinks_between = partial(_kinks, whole, values)
            marks = [real(mark) for mark in whole.landmarks.between(start, None, *values)]
            return Pieces(whole.function(*values), None, kinks_between, marks, ctx.prec - 8).integral()
        if not parts:
            return quadrature_rule(
                whole.function(*values), _with_stairs(whole, mesh, values), is_cheap=whole.is_cheap
            ).total()
        if not decays(lambda point: turns(*values, point)):
            raise Declined("the integral diverges: its integrand oscillates without dying away")
        if steady != 0 and not decays(lambda point: point * parts[0].function(*values)(point)):
            raise Declined("the integral diverges: the mean of its integrand dies away too slowly")
        # A broad peak needs no visit: it cancels like the rest of the oscillation.
        narrow = [real(b) for a, b in pairwise(mesh[:-1]) if real(b - a) < abs(real(b)) / 64]
        with working_bits(2 * ctx.prec):
            kinks = [real(kink) for kink in whole.kinks.between(start, None, *values)]
            # Nothing cancels where the phase stands still.
            kinks += [real(point) for speed in speeds for point in speed.between(0, start, None, values)]
        edge = (2 * max([abs(real(start)).mid(), arb(1) / 2, *(x.mid() for x in (*narrow, *kinks))])).mid()
        marks = [real(point) for point in mesh[1:-1]]
        total = quadrature_rule(whole.function(*values), whole.mesh(start, edge, marks, *values)).total()
        if steady != 0:
            total += quadrature_rule(
                parts[0].function(*values), parts[0].mesh(edge, None, None, *values)
            ).total()
        tail = integrate_oscillating(
            parts[1].function(*values), edge, lambda a, b: whole.mesh(a, b, marks, *values)
        )
        return total + tail if tail.is_finite() else unknown()

    return integrate


def _kinks(integrand: Integrand, values: tuple[Value, ...], low: Value, high: Value | None) -> list[Value]:
    with working_bits(2 * ctx.prec):
        return integrand.kinks.between(low, high, *values)


def _with_stairs(integrand: Integrand, mesh: list[Value], values: tuple[Value, ...]) -> list[Value]:
    """Kinks without end cannot all be listed. So list those before the integrand dies out, if it does so
    soon, and otherwise those before the last landmark.
    """
    far = _dying_point(integrand.function(*values), mesh[-2]) if integrand.kinks.are_endless else None
    if far is not None:
        return [*integrand.mesh(mesh[0], far, mesh[1:-1], *values), None]
    return mesh if len(mesh) < 3 else [*integrand.mesh(mesh[0], mesh[-2], mesh[1:-2], *values), None]


def _dying_point(function: Function, start: Value) -> arb | None:
    """Where x f(x) has become negligible beside its largest value, on steps of a fifth."""
    x, peak = (abs(real(start)) + fmpq(1, 7)).mid(), arb(0)
    for _ in range(_MOST_PROBES):
        size = (function(acb(x)) * x).abs_upper()
        if size < tolerance(peak) / 256:
            return x
        x, peak = (x * fmpq(6, 5)).mid(), peak.max(size)
    return None


def _is_continued(integral: sp.Integral) -> bool:
    """Whether a variable stands in its limits alone, as that of a transform does."""
    expr, x, low, high = outermost(integral)
    return bool(sp.Tuple(low, high).free_symbols - expr.free_symbols) and not any(switches(expr, x))


def _along_a_segment(
    finite: Function, expr: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, variables: Variables
) -> Function:
    """An analytic integrand is followed straight to a complex limit, and to a series term by term."""
    y, ends = sp.Dummy("y", positive=True), Program(sp.Tuple(low, high), variables)
    term = Program(expr, [*variables, x])
    straight = cache(
        lambda: _finite(
            (high - low) * expr.subs(x, low + (high - low) * y), y, sp.S.Zero, sp.S.One, variables
        )
    )

    def integrate(*values: Value) -> Value:
        limits, centres = (
            ends(*values),
            [value[0] if isinstance(value, Laurent) else value for value in values],
        )
        is_real = all(ball(end).imag.is_zero() for end in ends(*centres))
        total = (finite if is_real else straight())(*centres)
        for side, end in zip((-1, 1), limits, strict=True):
            if isinstance(end, Laurent):
                rise = end.put_into(partial(primitive, centres))
                total = rise * side + total
        return total

    def primitive(values: list[Value], centre: acb, count: int) -> list[acb]:
        series = term(*values, Laurent.of([centre, 1], count))
        series = series if isinstance(series, Laurent) else Laurent.of([series], count)
        return [acb(0), *(series[k] / (k + 1) for k in range(count - 1))]

    return integrate


@compile_whole.register
def _integral(integral: sp.Integral, variables: Variables) -> Function:
    expr, x, low, high = outermost(integral)
    if low == high:
        return lambda *_: fmpq(0)
    if high == sp.oo and low != -sp.oo:
        return _to_infinity(expr, x, low, variables)
    if not {low, high} & {sp.oo, -sp.oo}:
        finite = _finite(expr, x, low, high, variables)
        return _along_a_segment(finite, expr, x, low, high, variables) if _is_continued(integral) else finite
    y = sp.Dummy("y", real=True)
    if low == sp.oo or high == -sp.oo:
        return Program(-sp.Integral(expr, (x, high, low)), variables)
    middle = sp.S.Zero if high == sp.oo else high
    left = sp.Integral(substitute(expr, {x: -y}), (y, -middle, sp.oo))
    return Program(
        left + sp.Integral(substitute(expr, {x: y}), (y, 0, sp.oo)) if high == sp.oo else left, variables
    )
