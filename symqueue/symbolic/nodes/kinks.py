"""Where an expression stops being smooth in one variable."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import combinations, zip_longest
from typing import Any

import sympy as sp
from flint import acb, arb, fmpq

from symqueue.numerics.core.balls import Value, midpoint, real, sign
from symqueue.numerics.core.precision import Declined
from symqueue.numerics.laplace.delays import sums_of
from symqueue.numerics.search.roots import Clustered, roots_with_multiplicity
from symqueue.numerics.search.zeros import sign_changes
from symqueue.symbolic.algebra.polynomials import degree_of
from symqueue.symbolic.algebra.signs import is_elementary
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.nodes.roots import Polynomial

_MOST_KINKS = 5000  # a cap on the kinks listed for one switch
_HIGHEST_DEGREE = 60  # empirical: above it, a search by signs costs less than all the roots
_STEPS = (sp.Abs, sp.sign, sp.Heaviside, sp.DiracDelta)
_STAIRS = (sp.floor, sp.ceiling, sp.frac)


@dataclass(frozen=True)
class Switch:
    """A kink wherever `level` is 0, or a sum of `steps`; a `stair` has one at every integer."""

    level: sp.Expr
    steps: tuple[sp.Expr, ...] = ()
    stair: bool = False


def linear_parts(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """The slope and the intercept, if `expr` is linear in x."""
    if not expr.is_polynomial(x):
        return None
    slope = sp.expand(expr.diff(x))
    return None if slope.has(x) or slope == 0 else (slope, expr.xreplace({x: sp.S.Zero}))


def _is_positive(factor: sp.Expr) -> bool:
    """SymPy doubts that 1 + exp(1/x) is, since the exponent may be infinite."""
    real = (part for part in factor.atoms(sp.exp) if all(x.is_real for x in part.free_symbols))
    plain = (
        part
        for part in real
        if not part.has(sp.I, sp.log) and all(p.exp.is_Integer for p in part.atoms(sp.Pow))
    )
    return bool(
        factor.is_positive or factor.xreplace({part: sp.Dummy(positive=True) for part in plain}).is_positive
    )


def own_switches(expr: Any, singular: bool) -> list[Switch]:
    """The switches of the outermost operation. With `singular`, poles and branch points count too."""
    if isinstance(expr, _STEPS):
        return [Switch(expr.args[0])]
    if isinstance(expr, _STAIRS):
        return [Switch(expr.args[0], stair=True)]
    if isinstance(expr, sp.Mod):
        return [Switch(expr.args[0] / expr.args[1], stair=True)]
    if isinstance(expr, sp.KroneckerDelta):
        return [Switch(expr.args[0] - expr.args[1])]
    if isinstance(expr, sp.Rel):
        return [Switch(expr.lhs - expr.rhs)]
    if isinstance(expr, sp.Min | sp.Max):
        return [Switch(a - b) for a, b in combinations(expr.args, 2)]
    if singular and (
        isinstance(expr, sp.log) or (expr.is_Pow and not (expr.exp.is_Integer and expr.exp > 0))
    ):
        base = expr.args[0]
        factors = [factor.as_base_exp()[0] for factor in sp.Mul.make_args(base)]
        return [Switch(f) for f in factors if not _is_positive(f) and not f.has(Node, sp.Integral, sp.Sum)]
    if singular and isinstance(expr, sp.tan | sp.sec):
        return [Switch(expr.args[0] / sp.pi - sp.S.Half, stair=True)]
    return []


def switches(expr: Any, x: sp.Symbol, singular: bool = False) -> set[Switch]:
    """All the switches of `expr` that involve x."""
    found: set[Switch] = set()
    seen, waiting = set(), [expr]
    while waiting:
        part = waiting.pop()
        if isinstance(part, Switch):
            found.add(part)
            waiting.append(part.level)
        elif part not in seen and part.args and part.has(x):
            seen.add(part)
            if isinstance(part, sp.Integral):
                found |= _of_integral(part, x)
            elif isinstance(part, sp.Sum | sp.Product):
                waiting += [bound for limit in part.limits for bound in limit[1:]]
                bound = set(part.variables)
                found |= {s for s in switches(part.function, x) if not s.level.free_symbols & bound}
            else:
                waiting += (
                    part.kinks(x) if isinstance(part, Node) else [*own_switches(part, singular), *part.args]
                )
    return {s for s in found if _moves(s.level, x) and not s.level.has(sp.oo, -sp.oo, sp.nan)}


def _moves(level: sp.Expr, x: sp.Symbol) -> bool:
    """A level that moves only with a staircase, as floor(x) - 1 does, has no kink but those of the steps."""
    if isinstance(level, sp.floor | sp.ceiling) or not level.has(x):
        return False
    return level == x or any(_moves(arg, x) for arg in level.args)


def _of_integral(integral: sp.Integral, x: sp.Symbol) -> set[Switch]:
    """An integral has a kink where one of its integrand's meets a limit, meets another or turns back."""
    y, low, high = integral.limits[-1]
    inner = (
        sp.Integral(integral.function, *integral.limits[:-1]) if integral.limits[:-1] else integral.function
    )
    moving = switches(inner, y)
    crossings = [-parts[1] / parts[0] for s in moving if not s.steps and (parts := linear_parts(s.level, y))]
    found = {switch for switch in switches(inner, x) if not switch.level.has(y)}
    for level in (s.level for s in moving if not s.steps and not s.stair):
        if level.is_polynomial(x, y) and level.has(x) and 2 <= degree_of(level, y) <= 4:
            found.add(Switch(sp.discriminant(level, y)))
    for point in {low, high, *crossings} - {sp.oo, -sp.oo}:
        found |= switches(point, x)
        found |= {Switch(s.level.xreplace({y: point}), s.steps, s.stair) for s in moving}
    return found


class Zeros:
    """Compiled: where a real `level` equals a target; exactly if linear, and by Arb's roots if rational."""

    def __init__(self, level: sp.Expr, x: sp.Symbol, variables: Variables) -> None:
        parts = linear_parts(level, x)
        self.line = None if parts is None else Program(sp.Tuple(*parts), variables)
        self.level, self.takes_balls = Program(level, [*variables, x]), is_elementary(level)
        self.polynomials = []
        if parts is None and self.takes_balls and level.is_rational_function(x):
            fraction = sp.together(level).as_numer_denom()
            if max(degree_of(part, x) for part in fraction) <= _HIGHEST_DEGREE:
                self.polynomials = [Polynomial(part, x, variables) for part in fraction]

    def at(self, values: Sequence[Value], x: Value) -> Value:
        return self.level(*values, x if isinstance(x, fmpq) else acb(x))

    def between(
        self, target: Value, low: Value, high: Value | None, values: Sequence[Value], **options: Any
    ) -> list[Value]:
        """The list may hold points outside the range too."""
        if self.line is not None:
            slope, intercept = self.line(*values)
            return [(target - intercept) / slope] if sign(slope) else []
        if self.polynomials:
            top, bottom = (poly.coefficients(*values) for poly in self.polynomials)
            coefficients = [a - target * b for a, b in zip_longest(top, bottom, fillvalue=fmpq(0))]
            with suppress(Clustered):
                roots = roots_with_multiplicity(coefficients) if len(coefficients) > 1 else []
                return [root.real for root, _ in roots if root.imag.contains(0)]
        return sign_changes(lambda x: self.at(values, x) - target, low, high, self.takes_balls, **options)


class Kinks:
    """Compiled: `between(low, high, *values)` lists the kinks of an expression in x, in order."""

    def __init__(self, expr: sp.Expr, x: sp.Symbol, variables: Variables, singular: bool = False) -> None:
        self.switches = [
            (switch.stair, Zeros(switch.level, x, variables), Program(sp.Tuple(*switch.steps), variables))
            for switch in switches(expr, x, singular)
        ]
        self.are_endless = any(stair for stair, _, _ in self.switches)

    def between(self, low: Value, high: Value | None, *values: Value) -> list[Value]:
        points: list[Value] = []
        for stair, zeros, steps in self.switches:
            # If there are too many to list, the caller's own subdivision must find those that matter.
            with suppress(Declined):
                targets = _targets(
                    stair, steps(*values), partial(zeros.at, values), low, high, zeros.line is None
                )
                points += [point for target in targets for point in zeros.between(target, low, high, values)]
        return ordered_between(points, low, high)


def ordered_between(points: list[Value], low: Value, high: Value | None) -> list[Value]:
    """The points that lie strictly inside, in order, without repeats."""
    kept = [low]
    for point in sorted((p for p in points if real(p).is_finite()), key=lambda p: real(p).mid()):
        if sign(point - kept[-1]) == 1 and (high is None or sign(high - point) == 1):
            kept.append(point if isinstance(point, fmpq) else real(point))
    return kept[1:]


def _targets(
    stair: bool, steps: list[Value], level: Any, low: Value, high: Value | None, curved: bool
) -> list[Value]:
    if not stair and not steps:
        return [fmpq(0)]
    if high is None:
        raise Declined("no end")
    count = 64 if curved else 1
    heights = [real(level(low + (high - low) * fmpq(k, count))) for k in range(count + 1)]
    heights = [float(height) for height in heights if height.is_finite()]
    if not heights or not math.isfinite(sum(heights)):
        raise Declined("no range")
    if stair:
        if max(heights) - min(heights) > _MOST_KINKS:
            raise Declined("too many")
        return [fmpq(k) for k in range(math.floor(min(heights)) - 1, math.ceil(max(heights)) + 2)]
    exact = [midpoint(step) for step in steps]
    if len(exact) == 1 and exact[0] > 0:
        first, last = (
            int((midpoint(arb(height)) / exact[0]).floor()) for height in (min(heights), max(heights))
        )
        if last - first > _MOST_KINKS:
            raise Declined("too many")
        return [k * exact[0] for k in range(max(first - 1, 0), last + 2)]
    scale = math.lcm(*(int(step.q) for step in exact))
    reach = int(midpoint(arb(max(heights))) * scale * fmpq(1001, 1000))
    return [fmpq(k, scale) for k in sums_of([int(step * scale) for step in exact], reach, _MOST_KINKS)]
