"""Which states and moves of a chain of events its diagram shows, and where."""

from collections import defaultdict

import sympy as sp

from symqueue.errors import ParameterError
from symqueue.numerics.markov.events import Values
from symqueue.queues.events.window import Window
from symqueue.symbolic.markov.event_notation import label
from symqueue.symbolic.markov.event_reading import numbers_in
from symqueue.symbolic.markov.rules import Rules
from symqueue.symbolic.printing.diagram import Cell, Diagram

_MOST_SHOWN, _FEWEST_FIRST = (7, 5), 3  # values across and down; and those before the dots


class _Axis:
    """The first values of a variable, and its last two. Dots stand for the others."""

    def __init__(self, window: Window, k: int, most: int) -> None:
        bound, top = window.rules.ranges[k].bound, window.top(k)
        self.k, self.shown = k, list(range(top + 1))
        if not bound.is_Integer or (top >= most and not window.rules.ranges[k].labels):
            last = [] if bound == sp.oo else [top - 1, top]
            kinks = [number for number in numbers_in(window.rules, sp.false) if number < top - 3]
            first = min(max([_FEWEST_FIRST, *(kink + 1 for kink in kinks)]), most - 1 - len(last))
            self.shown = [*range(max(first + (bound == sp.oo and first == _FEWEST_FIRST), 2)), -1, *last]

    def place(self, values: Values) -> int:
        return self.shown.index(values[self.k] if values[self.k] in self.shown else -1)

    def hides(self, values: Values) -> bool:
        return values[self.k] not in self.shown


def diagram_of(rules: Rules, symbols: tuple[sp.Symbol, ...]) -> Diagram:
    if not 0 < len(rules.live) <= 2:
        raise ParameterError(
            f"a diagram shows one or two variables, and the chain has {len(rules.live)}; see balance_equations()"
        )
    window = Window(rules)
    order = sorted(rules.live, key=lambda k: -window.top(k))
    axes = [_Axis(window, k, most) for k, most in zip(order, _MOST_SHOWN, strict=False)]

    def cell(values: Values) -> Cell:
        return axes[0].place(values), axes[1].place(values) if axes[1:] else 0

    def is_shown(values: Values) -> bool:
        return not any(axis.hides(values) for axis in axes)

    def is_near(values: Values) -> bool:
        return all(
            min(abs(values[axis.k] - value) for value in axis.shown if value >= 0) <= 1 for axis in axes
        )

    states, dots, arrows = {}, {}, defaultdict[tuple[Cell, Cell], dict](dict)
    for values in filter(is_near, sorted(window.states)):
        point = [window.value(k, value) for k, value in enumerate(values)]
        if is_shown(values):
            states[cell(values)] = tuple(label(rules, k, point[k]) for k in rules.live)
        else:
            dots[cell(values)] = tuple(axis.hides(values) for axis in axes)
        for event in rules.events:
            test = window.settled(rules.guard(event), values)
            after = (
                ()
                if test == sp.false
                else tuple(sp.Tuple(*event.after).xreplace(rules.at(values) | window.sizes))
            )
            if after in window.states and after != values and (is_shown(values) or is_shown(after)):
                rate = sp.Piecewise((window.settled(event.rate, values), test), (0, True))
                arrows[cell(values), cell(after)].setdefault(event.name, rate.xreplace(rules.at(point)))
                dots |= {} if is_shown(after) else {cell(after): tuple(axis.hides(after) for axis in axes)}
    rates = {ends: sp.Add(*found.values()) for ends, found in arrows.items()}
    return Diagram(
        states,
        dots,
        {ends: rate for ends, rate in rates.items() if rate != 0},
        tuple(symbols[k] for k in rules.live),
    )
