"""The laws of a chain of events with endless states: of a count, and of a first passage."""

from functools import partial
from typing import Any

import sympy as sp

from symqueue.derivations.document.lines import line
from symqueue.derivations.document.showing import said
from symqueue.derivations.openings.events import ONE, Events, Source
from symqueue.derivations.openings.finite_chains import MOST_STATES
from symqueue.derivations.telling.board import NoSteps
from symqueue.derivations.telling.laws import ByMasses, ByTransform, Told, measure_of
from symqueue.queues.events.laws import count_law, passage_law
from symqueue.queues.events.shape import Shape
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.markov.eventually import eventually
from symqueue.symbolic.markov.rules import variable


def count_of(events: Events, count: sp.Expr, time: sp.Expr, weight: sp.Expr = ONE) -> Told:
    """The law of a count, in which each state has this `weight`."""
    shown, is_level = events.written(count), weight == 1 and count in events.rules.variables

    def law_of(source: Source) -> Any:
        return count_law(source.shape, weight, count, time, ONE if weight == 1 else source.mean(weight))

    kind = ByMasses if is_level and events.is_ladder and time == sp.oo else _OfEvents
    told: Any = kind(events.board, "N X M", said("{}", shown), law_of, True)
    if kind is ByMasses:
        told.opening, told.mass = lambda: events.masses, events.p
        told.top = events.rules.ranges[events.rules.live[0]].bound
    else:
        told.events, told.count, told.time, told.weight = events, count, time, weight
    if is_level and kind is _OfEvents and len(shown.name) == 1 and shown.name.isalpha():
        told.symbol = shown
    return told


class _OfEvents(Told):
    events: Events
    count: sp.Expr
    time: sp.Expr
    weight: sp.Expr

    @property
    def has_functions(self) -> bool:
        events = self.events
        return self.time == sp.oo and events.reach is not None

    def tell_transform(self) -> None:
        if not self.has_functions:
            raise NoSteps("its generating function has no closed form")
        events, board = self.events, self.board
        functions = events.functions
        is_plain = self.weight == 1 and self.count == variable(events.rules.endless[0])
        is_whole = all(phase in functions for _, phase in events.reach[1].low)
        if is_plain and is_whole and len(functions) == 1:
            self.patterns["pgf"] = next(iter(functions.values())).args[0].name
        if self.transform_term not in board.known:
            rule = sp.Add(*functions.values()) if is_plain and is_whole else None
            how = (
                "Add up the phases"
                if is_plain
                else "Weight each state by the rate of the event"
                if self.weight != 1
                else "Shift each phase to its own count"
            )
            board.say(
                said(f"{how}, for the generating function of {{}}.", self.called),
                board.found(self.transform_term, rule),
            )

    def tell_moments(self, orders: list[int]) -> None:
        if self.has_functions:
            return super().tell_moments(orders)
        if self.weight != 1:
            raise NoSteps("it has no formula, only values")
        for order in reversed(orders):
            if (own := self.term("moment", order)) not in self.board.known:
                self.events.by_moments(own, self.count**order, self.time)
        return None

    def term(self, method: str, *arguments: Any) -> sp.Expr:
        if method == "moment" and not self.has_functions and self.weight == 1:
            return self.events.mean_term(self.count ** arguments[0], self.time)
        return super().term(method, *arguments)


def passage_by_falls(events: Events, target: sp.Basic, start: dict | None) -> Told:
    """To 0, for one variable that falls by 1 and moves alike at every other level."""
    board, rules, k = events.board, events.rules, events.rules.live[0]
    n, first = variable(k), (start or {}).get(variable(k), rules.ranges[k].start)
    is_plain = rules.live == rules.endless == [k] and target == sp.Eq(n, 0)
    moves = (
        [eventually(sp.Tuple(rules.flow(each), each.after[k] - n), n) for each in rules.events]
        if is_plain
        else []
    )
    if not moves or any(
        level > 1 or rate.has(n) or not step.is_Integer or step < -1 for level, (rate, step) in moves
    ):
        raise NoSteps(
            f"a first passage has steps if at most {MOST_STATES} states come before it, or if one "
            "variable falls by 1 to 0"
        )

    def from_level(level: sp.Expr, source: Source) -> Any:
        own = source.shape.rules
        ranges = tuple(each._replace(start=level) if j == k else each for j, each in enumerate(own.ranges))
        return passage_law(Shape(own._replace(ranges=ranges), source.shape.given, True), target, Checks())

    def opening() -> None:
        s, total = told.variable, sum(rate for _, (rate, _) in moves)
        fall = board.term(
            board.glossary.letter("phi psi"), lambda source, x: measure_of(from_level(ONE, source), "lst", x)
        )(s)
        reason = (
            "Each fall by one level takes an independent time, with one transform {}. After the first "
            "move, the time that is left is so many such falls."
        )
        board.say(
            said(reason, fall),
            line((s + total) * fall, sum(rate * fall ** (step + 1) for _, (rate, step) in moves)),
            is_modelled=True,
        )
        board.say("Of its roots, a transform is the one in the unit disc.", board.found(fall))
        board.say(
            said("From the start, {} is {} of those falls.", told.called, first),
            board.found(told.transform_term, fall**first),
        )

    told: Any = ByTransform(board, "T X Y", "the time of first passage", partial(from_level, first))
    told.opening = opening
    return told
