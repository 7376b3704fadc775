"""The node for a measure of a queue or a chain whose rates vary in time."""

from functools import partial
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import Function, Value, midpoint, radius, real_sign, unknown
from symqueue.numerics.core.memo import Memo
from symqueue.numerics.core.precision import Declined, by_proof, current_job, estimated
from symqueue.numerics.markov.masses import Reward, reward_at
from symqueue.symbolic.compiler.numbers import to_rational
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.inputs.substitution import substitute
from symqueue.symbolic.markov.courses import OfEvents, OfQueue, factors_in_time
from symqueue.symbolic.markov.descriptions import (
    STAYS,
    unpacked,
)
from symqueue.symbolic.markov.nodes import ALIVE, ENDING
from symqueue.symbolic.markov.notation import shown_parts, title, written
from symqueue.symbolic.markov.rules import EventQuestion
from symqueue.symbolic.nodes.deferred import slope_by_difference
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.nodes.roots import numbers_only
from symqueue.symbolic.printing.naming import Names

_DAYS = Memo(4, is_shared=True)


class VaryingMean(Node):
    """`VaryingMean(question, t, kind, value, time)`, where the chain's description holds the time t.

    For a count it is the mean of a reward at this `time`. For a stay that begins then, the kind is "alive" or
    "ending" at the age `value`, or "moment" of that order.
    """

    variable_name = "t"
    variable_assumptions = {"nonnegative": True}  # noqa: RUF012
    is_dear = True

    def compile(self, variables: Variables) -> Function:
        kind, (value_of, time_of) = self.operands[0].name, (Program(x, variables) for x in self.operands[1:])

        def run(*values: Value) -> Value:
            numbers_only(values)
            (day, observed), value, time = (
                self._course(variables, values),
                value_of(*values),
                time_of(*values),
            )
            if observed not in STAYS:
                reward = reward_at(kind, value)
                if not isinstance(reward, Reward):
                    return reward
                found = _over_ball(partial(day.count, observed, reward), time)
            elif kind == "moment":
                found = _over_ball(partial(day.moment, observed, int(value)), time)
            else:
                found = _over_ball(lambda t: _over_ball(partial(day.later, observed, kind, t), value), time)
            by_proof("uniformization, step by step in time")
            return fmpq(found) if isinstance(found, int | fmpq) else acb(found)

        return run

    def _course(self, variables: Variables, values: tuple[Value, ...]) -> tuple[Any, Any]:
        """And what is observed of it."""
        given = {x: value for x, value in zip(variables, values, strict=True) if self.body.has(x)}
        if not all(isinstance(value, fmpq) for value in given.values()):
            estimated("a parameter that is rounded")
        body = (
            substitute(self.body, {x: to_rational(midpoint(value)) for x, value in given.items()})
            if given
            else self.body
        )
        model, kind, detail = question = unpacked(body)
        build, observed = (OfEvents, detail) if isinstance(question, EventQuestion) else (OfQueue, kind)
        key = model, current_job().proof
        return _DAYS.get(key, lambda: build(model, self.variable), lambda day: day.bits >= ctx.prec), observed

    def kinks(self, variable: sp.Symbol) -> list[Any]:
        (kind, value, time), question, t = self.operands, unpacked(self.body), self.variable
        if isinstance(question, EventQuestion):
            terms = (
                factors_in_time(event.rate, t, question.rules.variables) for event in question.rules.events
            )
            return [function.xreplace({t: time}) for each in terms for function, _ in each]
        rate, servers = question.system.arriving[0][2], question.system.servers
        later = [servers.xreplace({t: time + value})] if kind.name in (ALIVE, ENDING) else []
        return [rate.xreplace({t: time}), servers.xreplace({t: time}), *later]

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return slope_by_difference(self, symbol)

    def displayed(self) -> tuple[Any, sp.Symbol]:
        """The time may share its letter with the operands, which stand apart from the rates."""
        if any(symbol.name == "t" for symbol in self.body.free_symbols - {self.variable}):
            return super().displayed()
        t = sp.Symbol("t", nonnegative=True)
        return self.shown_body().xreplace({self.variable: t}), t

    def _question(self) -> Any:
        question = unpacked(self.displayed()[0])
        return question._replace(detail=self.operands[2]) if question.kind in STAYS else question

    def written_parts(self) -> tuple[list[sp.Basic], sp.Symbol | None]:
        return [*shown_parts(self._question()), *self.operands[1:]], self.displayed()[1]

    def _sympystr(self, printer: Any) -> str:
        return f"VaryingMean(<{title(self._question())}>, {', '.join(map(printer._print, self.operands))})"

    def notation(self, names: Names) -> sp.Basic:
        question, (kind, value, time), n = self._question(), self.operands, sp.Symbol("n")
        if question.kind == "served":
            return written(names, question, n, "equal", sp.S.Zero, value, None)
        if question.kind not in STAYS:
            return written(names, question, n, kind.name, value, time, None)
        if kind.name == "moment":
            return written(names, question, n, ENDING, value, None, sp.S.Zero)
        return written(names, question, n, kind.name, sp.S.Zero, value, None)


def _over_ball(function: Function, time: Value) -> Value:
    """At a time that is not exact, the values at the two ends of its ball stand for those between."""
    if real_sign(time) not in (0, 1):
        if isinstance(time, acb) and time.real.contains(0):
            return unknown()
        raise Declined("a queue that varies in time needs a real time that is not negative")
    if isinstance(time, fmpq) or time.is_exact():
        return function(midpoint(time))
    estimated("a time that is rounded")
    low, high = (acb(function(midpoint(time) + side * arb(radius(time)).upper().fmpq())) for side in (-1, 1))
    return low.union(high)
