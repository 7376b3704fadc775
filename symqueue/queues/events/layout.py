"""Which states and moves of a chain of events its diagram shows, and where."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import sympy as sp

from symqueue.errors import ParameterError
from symqueue.numerics.markov.events import Values
from symqueue.queues.events.window import Window
from symqueue.symbolic.markov.event_notation import label
from symqueue.symbolic.markov.event_reading import numbers_in
from symqueue.symbolic.markov.rules import Rules, variable
from symqueue.symbolic.printing.diagram import Cell, Diagram

_MOST_SHOWN, _FEWEST_FIRST = (7, 5), 3  # values across and down; and those before the dots
_APART = 12  # the values that stand for thresholds such as c or N are multiples of this


def _thresholds(rules: Rules) -> dict[sp.Symbol, int]:
    """The symbols other than bounds with which one variable is compared, each with that variable."""
    parts = sp.Tuple(*(sp.Tuple(event.rate, event.when, *event.after) for event in rules.events))
    bounds, found = sp.Tuple(*(each.bound for each in rules.ranges)).free_symbols, {}
    for part in sp.ordered(parts.atoms(sp.Rel, sp.Min, sp.Max)):
        own = [k for k in rules.live if part.has(variable(k))]
        others = list(part.free_symbols - bounds - set(rules.variables))
        if len(own) == len(others) == 1 and not rules.ranges[own[0]].bound.is_Integer:
            found[others[0]] = own[0]
    return found if len(found) == 1 else {}  # of several, the order is not known


class _Axis:
    """The first values of a variable, those at a threshold, and its last two. Dots stand for the others."""

    def __init__(self, window: Window, k: int, most: int, threshold: sp.Symbol | None, has_end: bool) -> None:
        self.window, self.k, self.threshold = window, k, threshold
        (_, bound, _, labels), top = window.rules.ranges[k], window.top(k)
        self.shown = list(range(top + 1))
        if not bound.is_Integer or (top >= most and not labels):
            last = [top - 1, top] if has_end and bound != sp.oo else []
            if threshold is not None:
                self.shown = [0, 1, _APART - 1, _APART, _APART + 1, *last[1:]]
            else:
                kinks = [number + 1 for number in numbers_in(window.rules, sp.false) if number < top - 3]
                first = min(max([_FEWEST_FIRST + (not last), *kinks]), most - 1 - len(last))
                self.shown = [*range(max(first, 2)), *last]

    def place(self, values: Values) -> int:
        """Each gap before it takes one more place."""
        count = bisect_left(self.shown, values[self.k])
        earlier = self.shown[: count + (not self.hides(values))]
        return count + sum(b - a > 1 for a, b in pairwise(earlier))

    def hides(self, values: Values) -> bool:
        return values[self.k] not in self.shown

    def is_near(self, values: Values) -> bool:
        return any(abs(values[self.k] - value) <= 1 for value in self.shown)

    def value(self, values: Values) -> sp.Expr:
        own = values[self.k]
        if self.threshold is not None and abs(own - _APART) <= 2:
            return self.threshold + own - _APART
        return self.window.value(self.k, own)


def _axes(window: Window, thresholds: dict[sp.Symbol, int]) -> list[_Axis]:
    """The longer one goes across. The other shows its end only if some state there is in view."""
    axes = list[_Axis]()
    for k, most in zip(sorted(window.rules.live, key=lambda k: -window.top(k)), _MOST_SHOWN, strict=False):
        in_view = (values for values in window.states if not any(axis.hides(values) for axis in axes))
        threshold = next((x for x, own in thresholds.items() if own == k), None)
        axes.append(_Axis(window, k, most, threshold, any(values[k] == window.top(k) for values in in_view)))
    return axes


def _moves(
    rules: Rules, window: Window, values: Values, sample: dict
) -> Iterator[tuple[str, Values, sp.Expr]]:
    """With each condition and each kink as it is at the numbers in the `sample`."""
    point = rules.at(values) | window.sizes | sample

    def settled(part: sp.Basic) -> sp.Basic:
        value = part.xreplace(point)
        if value.free_symbols:
            return part
        return value if part.is_Relational else next(arg for arg in part.args if arg.xreplace(point) == value)

    for event in rules.events:
        flow = rules.flow(event).replace(lambda part: isinstance(part, sp.Rel | sp.Min | sp.Max), settled)
        if flow != 0 and (after := tuple(sp.Tuple(*event.after).xreplace(point))) != values:
            yield event.name, after, flow


def diagram_of(rules: Rules, symbols: tuple[sp.Symbol, ...]) -> Diagram:
    if not 0 < len(rules.live) <= 2:
        raise ParameterError(f"a diagram shows one or two variables, and the chain has {len(rules.live)}")
    thresholds = _thresholds(rules)
    sample = dict.fromkeys(thresholds, sp.Integer(_APART))
    window = Window(rules.with_parts(lambda part: part.xreplace(sample)))
    axes = _axes(window, thresholds)

    def cell(values: Values) -> Cell:
        return axes[0].place(values), axes[1].place(values) if axes[1:] else 0

    def hidden(values: Values) -> tuple[bool, ...]:
        return tuple(axis.hides(values) for axis in axes)

    states, dots, arrows = {}, {}, defaultdict[tuple[Cell, Cell], dict](dict)
    for values in (each for each in sorted(window.states) if all(axis.is_near(each) for axis in axes)):
        point = rules.at(values) | {variable(axis.k): axis.value(values) for axis in axes}
        if any(hidden(values)):
            dots[cell(values)] = hidden(values)
        else:
            states[cell(values)] = tuple(label(rules, k, point[variable(k)]) for k in rules.live)
        for name, after, rate in _moves(rules, window, values, sample):
            if after in window.states and not (any(hidden(values)) and any(hidden(after))):
                arrows[cell(values), cell(after)].setdefault(name, rate.xreplace(point))
                dots |= {cell(after): hidden(after)} if any(hidden(after)) else {}
    rates = {ends: sp.Add(*found.values()) for ends, found in arrows.items()}
    moves = {ends: rate for ends, rate in rates.items() if rate != 0}
    return Diagram(states, dots, moves, tuple(symbols[k] for k in rules.live))
