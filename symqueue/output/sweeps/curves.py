"""Choosing the points of a plot: more where it bends, and both sides of each jump."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import sympy as sp
from flint import fmpq

from symqueue.errors import AccuracyError, ParameterError, SymqueueError
from symqueue.numerics.core.balls import midpoint
from symqueue.numerics.core.precision import Declined, Unresolved, job
from symqueue.output.sweeps.grid import Column, Failure
from symqueue.symbolic.nodes.kinks import Kinks

_MOST_BREAKS = 300
_BESIDE = sp.Rational(1, 10**10)  # of the range: how far from a break its one-sided limits are taken
_HALVINGS = 4
_MOST_ADDED = 40  # at each halving
_VISIBLE = 0.002  # of the plot's height


@dataclass(frozen=True)
class Discontinuity:
    """The limits on each side of x, and the value there. Each is NaN where it is not known."""

    x: float
    left: float
    value: float
    right: float


class Curve:
    """The values of one column, as floats. NaN marks a point that cannot be drawn."""

    def __init__(self, column: Column, digits: int, log: bool, executor: Any) -> None:
        self.column, self._digits, self._log, self._executor = column, digits, log, executor
        self.values: dict[sp.Expr, float] = {}
        self.failures: list[Failure] = []
        self.jumps: list[Discontinuity] = []
        self._gaps: set[sp.Expr] = set()
        self._largest_on_grid = 0.0

    def add(self, points: Iterable[sp.Expr]) -> None:
        new = [x for x in dict.fromkeys(points) if x not in self.values]
        for x, outcome in zip(new, self.column.at(new, self._executor), strict=True):
            error = outcome if isinstance(outcome, SymqueueError) else self._undrawable(x, outcome)
            if error is not None:
                self.failures.append(self.column.failure(x, error))
            self.values[x] = math.nan if error or isinstance(outcome, SymqueueError) else float(outcome)

    def _undrawable(self, x: sp.Expr, value: sp.Expr) -> ParameterError | None:
        if not value.is_Number:
            reason = "is not real; plot sympy.re, sympy.im or abs of it"
        elif not math.isfinite(float(value)):
            reason = "is too large to draw" if value.is_finite else "cannot be drawn"
        elif self._log and value < 0:
            reason = "is negative; drop log=True"
        elif self._log and value != 0 and float(value) < 1e-300:
            reason = "is too small to draw; plot its logarithm"
        else:
            return None
        return ParameterError(f"at {self.column.varying[0]} = {x}: the value {value} {reason}")

    def _height(self, value: float) -> float:
        return value if not self._log else math.log(value) if value > 0 else math.nan

    def _span(self) -> float:
        heights = [height for height in map(self._height, self.values.values()) if not math.isnan(height)]
        return max(heights) - min(heights) if heights else 0

    def _differ(self, first: float, second: float) -> bool:
        """By more than the digits could be wrong, and by enough to see."""
        gap = abs(first - second)
        is_real = gap > 3 * 10 ** (1 - self._digits) * max(abs(first), abs(second))
        return is_real and (self._log or gap > 1e-3 * self._span())

    def _breaks(self, low: sp.Rational, high: sp.Rational) -> list[sp.Rational]:
        """Where the formula may jump or have a corner."""
        x, *namesakes = self.column.varying
        try:
            expr = self.column.expr.xreplace(dict.fromkeys(namesakes, x)).subs(self.column.fixed)
            expr = expr.replace(sp.KroneckerDelta, lambda a, b: sp.Heaviside(a - b))  # a mass is a break too
            with job():
                found = Kinks(expr, x, []).between(fmpq(low.p, low.q), fmpq(high.p, high.q))
                exact = [point if isinstance(point, fmpq) else midpoint(point) for point in found]
        except (Declined, Unresolved, SymqueueError, ZeroDivisionError, TypeError):
            return []  # evaluation reports whatever is wrong, and halving finds the steep parts
        return (
            [sp.Rational(int(point.p), int(point.q)) for point in exact] if len(exact) <= _MOST_BREAKS else []
        )

    def find_jumps(self, low: sp.Expr, high: sp.Expr) -> None:
        ends = [end if end.is_Rational else sp.Rational(str(end.evalf(20))) for end in (low, high)]
        step, breaks = (ends[1] - ends[0]) * _BESIDE, self._breaks(*ends)
        self._largest_on_grid = max((abs(y) for y in self.values.values() if not math.isnan(y)), default=0.0)
        sides = {x: (x - step, x + step) for x in breaks}
        if self.column.expr.has(sp.Piecewise, sp.floor, sp.ceiling, sp.Heaviside, sp.KroneckerDelta):
            sides |= {low: (low, ends[0] + step), high: (ends[1] - step, high)}
        self.add(point for x, (before, after) in sides.items() for point in (before, x, after))
        for x, (before, after) in sides.items():
            self._drop_if_unbounded(x, before)
            self._drop_if_unbounded(x, after)
            left, value, right = self.values[before], self.values[x], self.values[after]
            if self._differ(left, value) or self._differ(value, right) or self._differ(left, right):
                limits = (math.nan if x == low else left), (math.nan if x == high else right)
                self.jumps.append(Discontinuity(float(x), limits[0], value, limits[1]))
                self._gaps.add(x)

    def _drop_if_unbounded(self, x: sp.Expr, beside: sp.Expr) -> None:
        """Next to a pole the value is so large that it would flatten the rest of the curve."""
        size = abs(self.values[beside])
        if beside != x and size > 10 * self._largest_on_grid:
            (farther,) = self.column.at([x + 1000 * (beside - x)])
            if isinstance(farther, SymqueueError) or size > 1.2 * abs(farther):
                self.values[beside] = math.nan

    def smooth(self) -> None:
        """Halve the intervals around each point that lies visibly off the chord of its neighbours."""
        for _ in range(_HALVINGS):
            points, tolerance = self._ordered(), _VISIBLE * self._span()
            places = [float(x) for x in points]
            heights = [math.nan if x in self._gaps else self._height(self.values[x]) for x in points]
            bends = []
            for k in range(1, len(points) - 1):
                share = (places[k] - places[k - 1]) / ((places[k + 1] - places[k - 1]) or 1)
                error = abs(heights[k - 1] + share * (heights[k + 1] - heights[k - 1]) - heights[k])
                is_edge = math.isnan(heights[k - 1]) != math.isnan(heights[k + 1]) and not math.isnan(
                    heights[k]
                )
                if error > max(tolerance, 10 ** (1 - self._digits) * abs(heights[k])):
                    bends.append((-error, k))
                elif is_edge and not any(isinstance(f.error, AccuracyError) for f in self.failures):
                    bends.append((0.0, k))
            least = (places[-1] - places[0]) * 1e-6
            self.add(
                (points[j] + points[j + 1]) / 2
                for _, k in sorted(bends)[: _MOST_ADDED // 2]
                for j in (k - 1, k)
                if places[j + 1] - places[j] > least
            )

    def _ordered(self) -> list[sp.Expr]:
        return sorted(self.values, key=lambda x: x if x.is_Rational else x.evalf(30))

    def line(self) -> tuple[list[float], list[float]]:
        """The points in order, with NaN wherever the pen lifts."""
        points = self._ordered()
        return [float(x) for x in points], [math.nan if x in self._gaps else self.values[x] for x in points]

    def masses(self) -> list[Discontinuity]:
        """The points where the curve is not 0, if it is 0 everywhere else, as a pmf is."""
        is_flat = all(value == 0 for x, value in self.values.items() if x not in self._gaps)
        return self.jumps if is_flat else []


def least_gap(places: Sequence[float]) -> float:
    return min((b - a for a, b in pairwise(sorted(set(places)))), default=1.0)
