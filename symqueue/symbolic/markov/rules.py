"""A chain of events as SymPy values, which a node can hold."""

from collections.abc import Callable
from typing import Any, NamedTuple

import sympy as sp

from symqueue.numerics.core.memo import exact_cache


@exact_cache(64)
def variable(k: int) -> sp.Dummy:
    """What stands for the k-th variable, so that no symbol of a user's can be taken for it."""
    return sp.Dummy(f"v{k}", integer=True, nonnegative=True, dummy_index=k)


class Variable(NamedTuple):
    """It runs from 0 to `bound`. If it runs over names, those are its `labels`."""

    name: str
    bound: sp.Expr
    start: sp.Expr
    labels: tuple[str, ...] = ()

    def shown(self, value: Any) -> str:
        return self.labels[int(value)] if self.labels and value in range(len(self.labels)) else str(value)


class Transition(NamedTuple):
    """An event. `after` has the new value of every variable, and `when` leaves the ranges out."""

    name: str
    rate: sp.Expr
    after: tuple[sp.Expr, ...]
    when: sp.Basic

    @property
    def changes(self) -> list[tuple[int, sp.Expr]]:
        return [(k, value) for k, value in enumerate(self.after) if value != variable(k)]


class Rules(NamedTuple):
    """Their formulas are in `variables`."""

    ranges: tuple[Variable, ...]
    events: tuple[Transition, ...]

    @property
    def variables(self) -> tuple[sp.Dummy, ...]:
        return tuple(map(variable, range(len(self.ranges))))

    @property
    def endless(self) -> list[int]:
        return [k for k, each in enumerate(self.ranges) if each.bound == sp.oo]

    @property
    def live(self) -> list[int]:
        """The variables that have more than one value."""
        return [k for k, each in enumerate(self.ranges) if each.bound != 0]

    def at(self, values: Any) -> dict[sp.Dummy, sp.Expr]:
        return dict(zip(self.variables, map(sp.S, values), strict=True))

    def written(self, values: Any) -> str:
        shown = (f"{self.ranges[k].name} = {self.ranges[k].shown(values[k])}" for k in self.live)
        return ", ".join(shown) or "0"

    def with_parts(self, change: Callable[[Any], Any]) -> "Rules":
        """With each of its formulas changed."""
        ranges = (each._replace(bound=change(each.bound), start=change(each.start)) for each in self.ranges)
        events = (
            Transition(e.name, change(e.rate), tuple(map(change, e.after)), change(e.when))
            for e in self.events
        )
        return Rules(tuple(ranges), tuple(events))

    def guard(self, event: Transition) -> sp.Basic:
        """The condition on which it happens."""
        return _guard(self.ranges, event)

    def flow(self, event: Transition) -> sp.Expr:
        """Its rate, which is 0 where it does not happen."""
        return sp.Piecewise((event.rate, self.guard(event)), (0, True))

    def about(self, *parts: sp.Basic) -> "Rules":
        """The chain of the variables on which these depend, at once or through events. Others stay at 0."""
        needed, kept = sp.Tuple(*parts).free_symbols & set(self.variables), None
        while kept != needed:
            kept = set(needed)
            for event in self.events:
                if changes := [value for k, value in event.changes if variable(k) in kept]:
                    needed |= sp.Tuple(event.rate, self.guard(event), *changes).free_symbols & set(
                        self.variables
                    )
        ranges = (
            each if variable(k) in needed else Variable("", sp.S.Zero, sp.S.Zero)
            for k, each in enumerate(self.ranges)
        )
        events = []
        for event in self.events:
            after = tuple(
                value if x in needed else x for x, value in zip(self.variables, event.after, strict=True)
            )
            if after != self.variables:
                events.append(
                    event._replace(
                        after=after, when=event.when if after == event.after else self.guard(event)
                    )
                )
        return Rules(tuple(ranges), tuple(events))


@exact_cache(1024)
def _guard(ranges: tuple[Variable, ...], event: Transition) -> sp.Basic:
    limits = []
    for k, value in event.changes:
        step, bound = value - variable(k), ranges[k].bound
        limits += [] if step.is_nonnegative else [value >= 0]
        limits += [] if step.is_nonpositive or bound == sp.oo else [value <= bound]
    return sp.And(event.when, *limits)


class EventQuestion(NamedTuple):
    """What is asked of some `rules`.

    - "state": the mean of the weight `detail[0]` times a reward of the whole number `detail[1]`.
    - "passage": the time until the condition `detail[0]` holds.
    - "stay": the stationary stay of a customer, for the count `detail[0]`.
    - "states", "blocks": nothing; they are the processes that the others share.
    """

    rules: Rules
    kind: str
    detail: tuple = ()

    @classmethod
    def of(cls, stored: sp.Tuple) -> "EventQuestion":
        (ranges, events), kind, detail = stored
        rules = Rules(
            tuple(
                Variable(n.name, bound, start, tuple(s.name for s in labels))
                for n, bound, start, labels in ranges
            ),
            tuple(Transition(name.name, rate, tuple(after), when) for name, rate, after, when in events),
        )
        return cls(rules, kind.name, tuple(detail))
