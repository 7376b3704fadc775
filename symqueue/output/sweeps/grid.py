"""What tables and plots share: the expressions, the points, and the values there."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import sympy as sp

from symqueue.errors import ParameterError, SymqueueError, brief
from symqueue.laws.law import Law
from symqueue.output.sweeps.captions import caption_of
from symqueue.pickles import stored_as
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.evaluation.evaluate import values_for
from symqueue.symbolic.evaluation.evaluator import lambdify
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.nodes.node import symbol_order
from symqueue.symbolic.printing.cells import as_text
from symqueue.symbolic.printing.formulas import latex
from symqueue.symbolic.printing.text import TeX

Outcome: TypeAlias = sp.Expr | SymqueueError
Progress = Callable[[int, int], object]  # called with the values done, and the values in all
_MOST_POINTS = 1_000_000
_LONGEST_LABEL = 30
_PROGRESS_STEPS = 20
_SECOND_COUNT = 5  # of the values of a second parameter, so that they fit across a page


@stored_as("Failure")
@dataclass(frozen=True)
class Failure:
    """A value that could not be had: the column, the parameters, and the error that says why."""

    label: str
    parameters: dict[sp.Symbol, sp.Expr]
    error: SymqueueError

    def __str__(self) -> str:
        return f"{self.label} {self.error}"


@dataclass(frozen=True)
class Axis:
    """The symbol that varies, and either its range or its values."""

    symbol: sp.Symbol
    start: Any = None
    stop: Any = None
    count: int | None = None
    values: tuple[sp.Expr, ...] = ()

    def points(self, count: int, whole: bool = False) -> list[sp.Expr]:
        """Evenly spaced exact points: `count` of them unless the user gave a count."""
        if self.values:
            return list(self.values)
        count, span = self.count or count, self.stop - self.start
        points = [self.start + span * sp.Rational(k, max(count - 1, 1)) for k in range(count)]
        if not (whole or self.symbol.is_integer):
            return points
        low, high = sp.ceiling(min(self.start, self.stop)), sp.floor(max(self.start, self.stop))
        if low > high:
            raise ParameterError(
                f"over has no whole {self.symbol} from {self.start} to {self.stop}; widen the range"
            )
        if self.count is None and high - low <= 100:
            return list(map(sp.Integer, range(low, high + 1)))[:: 1 if span > 0 else -1]
        return list(dict.fromkeys(min(max(sp.floor(x + sp.S.Half), low), high) for x in points))


def _number(value: Any, name: str, infinite: bool = False) -> sp.Expr:
    number = exact(value, name) if infinite else parameters.real(value, name)
    if number.free_symbols:
        raise ParameterError(f"{name} must be a number, got {brief(number)}; substitute its symbols first")
    return number


def axis_of(over: Any, free: set[sp.Symbol]) -> Axis:
    if (
        not isinstance(over, tuple | list | sp.Tuple)
        or not 2 <= len(over) <= 4
        or not isinstance(over[0], str | sp.Symbol)
    ):
        raise ParameterError(
            f"over must be (symbol, start, stop), (symbol, start, stop, count) or (symbol, values), "
            f"got {brief(over)}"
        )
    given = sp.Symbol(over[0]) if isinstance(over[0], str) else over[0]
    namesakes = sorted((x for x in free if x.name == given.name), key=symbol_order)
    symbol = given if given in free or not namesakes else namesakes[0]
    if len(over) == 2:
        values = parameters.listed(over[1], "the values in over")
        return Axis(symbol, values=tuple(_number(value, "a value in over", True) for value in values))
    start, stop = _number(over[1], "the start in over"), _number(over[2], "the stop in over")
    count = int(parameters.whole(over[3], "the count in over", 1)) if len(over) == 4 else None
    if count and count > _MOST_POINTS:
        raise ParameterError(f"the count in over is {brief(count)}; ask for at most {_MOST_POINTS} points")
    if sign_of(stop - start) == 0:
        return Axis(symbol, values=(start,))
    return Axis(symbol, start, stop, count)


def _expression(value: Any, name: str) -> sp.Expr:
    if isinstance(value, Law):
        raise ParameterError(f"{name} is the law {brief(value)}; pass one of its formulas, such as .cdf(t)")
    return exact(value, name)


def labelled(expr: Any) -> list[tuple[str | sp.Expr, sp.Expr]]:
    """Each expression with its label: the user's text, the formula itself if short, or else a number."""
    if isinstance(expr, Mapping):
        if not expr:
            raise ParameterError("expr must hold at least one expression, got {}")
        return [
            (key if isinstance(key, sp.Expr | str) else str(key), _expression(value, f"expr[{brief(key)}]"))
            for key, value in expr.items()
        ]
    if isinstance(expr, list | tuple | sp.Tuple):
        items = [_expression(item, f"expr[{k}]") for k, item in enumerate(parameters.listed(expr, "expr"))]
    else:
        items = [_expression(expr, "expr")]
    names = ["value"] if len(items) == 1 else [f"value {k + 1}" for k in range(len(items))]
    return [(item if _is_short(item) else name, item) for name, item in zip(names, items, strict=True)]


def _is_short(expr: sp.Expr) -> bool:
    is_small = sum(1 for _ in zip(sp.preorder_traversal(expr), range(40), strict=False)) < 40
    return is_small and not expr.has(sp.Piecewise) and len(brief(expr)) <= _LONGEST_LABEL


class Column:
    """One expression as a function of the axis, with its other symbols fixed by `subs`."""

    def __init__(self, label: str | sp.Basic, expr: sp.Expr, axis: Axis, subs: Any, digits: int) -> None:
        self.label, self.expr, self.fixed = label, expr, values_for(expr, subs)
        self.caption = caption_of(expr)
        namesakes = sorted((x for x in expr.free_symbols if x.name == axis.symbol.name), key=symbol_order)
        self.varying = namesakes or [axis.symbol]
        if any(x in self.fixed for x in self.varying):
            raise ParameterError(f"{axis.symbol} is in both over and subs; take it out of subs")
        # A value may be a formula in the symbol that varies, as in subs={"lambda": rho * mu}.
        formulas = {x: self.fixed.pop(x) for x, value in list(self.fixed.items()) if value.free_symbols}
        if formulas:
            self.expr = expr.subs(formulas, simultaneous=True)
            given = values_for(self.expr, subs)
            self.fixed = {x: value for x, value in given.items() if not value.free_symbols}
            self.varying = [x for x in self.expr.free_symbols if x.name == axis.symbol.name] or self.varying
        missing = sorted({x.name for x in self.expr.free_symbols - {*self.varying, *self.fixed}})
        if missing:
            example = ", ".join(f"{name!r}: ..." for name in missing)
            raise ParameterError(f"no value for {', '.join(missing)}; pass subs={{{example}}}")
        self._evaluator = lambdify([*self.varying, *self.fixed], self.expr, digits)

    def at(self, points: Sequence[sp.Expr], executor: Any = None) -> list[Outcome]:
        fixed = tuple(self.fixed.values())
        return self._evaluator.sweep([(x,) * len(self.varying) + fixed for x in points], executor)

    def failure(self, point: sp.Expr, error: SymqueueError) -> Failure:
        return Failure(as_text(self.label), {self.varying[0]: point, **self.fixed}, error)


def _beside(label: str | sp.Expr, value: sp.Basic) -> Any:
    """The label of one of several expressions, at one value of the second parameter."""
    if isinstance(label, TeX):
        return TeX(f"{label}, ${latex(value)}$")
    return f"{as_text(label)}, {as_text(value)}"


def prepared(expr: Any, over: Any, subs: Any, digits: int) -> tuple[Axis, list[Column]]:
    """With two parameters in `over`, each value of the second has its own columns."""
    pairs = labelled(expr)
    free = set().union(*(item.free_symbols for _, item in pairs))
    is_nested = isinstance(over, list | tuple) and over and all(isinstance(x, list | tuple) for x in over)
    axis, *others = (axis_of(each, free) for each in (over if is_nested else [over]))
    if not others:
        return axis, [Column(label, item, axis, subs, digits) for label, item in pairs]
    second, given = others[0], values_for(sp.Tuple(*free, others[0].symbol), subs)
    if others[1:] or second.symbol.name == axis.symbol.name:
        raise ParameterError("over must hold one parameter, or two different ones; fix the others in subs")
    if second.symbol in given:
        raise ParameterError(f"{second.symbol} is in both over and subs; take it out of subs")
    columns = []
    for value in second.points(_SECOND_COUNT):
        heading = sp.Eq(second.symbol, value, evaluate=False)
        fixed = {**(subs or {}), second.symbol.name: value}
        for label, item in pairs:
            columns.append(
                Column(_beside(label, heading) if pairs[1:] else heading, item, axis, fixed, digits)
            )
    return axis, columns


def swept(
    columns: Sequence[Column], points: Sequence[sp.Expr], executor: Any, progress: Progress | None
) -> list[list[Outcome]]:
    """The outcomes of each column at the points."""
    if progress is None:
        return [column.at(points, executor) for column in columns]
    # An executor gets a column whole, so that no worker waits for a progress report.
    size = len(points) if executor else -(-len(points) // _PROGRESS_STEPS)
    results: list[list[Outcome]] = []
    progress(0, len(columns) * len(points))
    for column in columns:
        results.append([])
        for k in range(0, len(points), size):
            results[-1] += column.at(points[k : k + size], executor)
            progress(sum(map(len, results)), len(columns) * len(points))
    return results
