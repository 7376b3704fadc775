"""A queue whose arrival rate or staffing varies in time: its node, and its masses along a day."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symqueue.errors import ParameterError, brief
from symqueue.numerics.core.balls import Function, Value, midpoint, radius, real_sign, unknown, widen
from symqueue.numerics.core.memo import Memo
from symqueue.numerics.core.precision import Declined, by_proof, current_job, estimated, working_bits
from symqueue.numerics.markov.chain import Chain, State
from symqueue.numerics.markov.masses import EVERYTHING, Masses, Reward, reward_at
from symqueue.numerics.markov.models import QueueChain, Stay
from symqueue.numerics.markov.process import Process, guarded_bits
from symqueue.numerics.markov.varying import Held, carried, carried_smoothly
from symqueue.symbolic.calculus.pieces import pieces
from symqueue.symbolic.compiler.numbers import to_rational
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.inputs.substitution import substitute
from symqueue.symbolic.markov.descriptions import (
    STAYS,
    QueueSystem,
    admitted_view,
    counting_view,
    queue_chain,
    queue_start,
    unpacked,
)
from symqueue.symbolic.markov.nodes import ALIVE, ENDING, BallReader
from symqueue.symbolic.markov.notation import shown_parts, title, written
from symqueue.symbolic.nodes.deferred import slope_by_difference
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.nodes.roots import numbers_only
from symqueue.symbolic.printing.naming import Names

_DAYS = Memo(4, is_shared=True)
_MOST_PIECES, _MOST_KEPT = 5000, 400


def _rational(number: sp.Expr) -> fmpq:
    """An irrational time is rounded far below the working precision."""
    with working_bits(2 * ctx.prec + 128):
        return midpoint(Program(number)())


class _Schedule:
    """A function of time, in smooth pieces. A step takes effect at its instant."""

    def __init__(self, function: sp.Expr, t: sp.Symbol) -> None:
        self.function, self.t, self.horizon = function, t, fmpq(0)
        self.starts, self.parts = list[fmpq](), list[sp.Expr]()

    def at(self, time: fmpq) -> tuple[sp.Expr, fmpq]:
        """Its formula from this time on, and a later time until which that holds."""
        if not time < self.horizon:
            horizon = 2 * to_rational(time) + 1
            found = pieces(self.function, self.t, sp.S.Zero, horizon, most=_MOST_PIECES)
            if found is None:
                raise Declined(
                    f"cannot list the steps of {brief(self.function)}; write them as conditions such as t < 8"
                )
            self.starts, self.parts = [_rational(low) for low, _, _ in found], [part for _, _, part in found]
            self.horizon = _rational(horizon)
        k = bisect_right(self.starts, time)
        return self.parts[k - 1], (*self.starts, self.horizon)[k]


class Day:
    """It keeps the masses at the times that it has reached, so that one pass serves a table."""

    def __init__(self, system: QueueSystem, t: sp.Symbol) -> None:
        self.system, self.t, self.bits, self.reader = system, t, ctx.prec, BallReader([], t, ())
        self.is_varying = sp.Tuple(*system.arriving).has(t)
        self.rates = _Schedule(system.arriving[0][2] if self.is_varying else sp.S.One, t)
        self.staffing = _Schedule(system.servers, t)
        start = queue_start(system, self.reader, self.chain(fmpq(0)).servers)
        self.times, self.held = [fmpq(0)], [(Held.of(Masses(start)), False)]

    def chain(self, time: fmpq, rate: sp.Expr = sp.S.One) -> QueueChain:
        servers = self.staffing.at(time)[0]
        if not (servers.is_Integer and servers >= 0):
            raise ParameterError(
                f"servers must be a step function with whole values, but is {servers} at t = {time}"
            )
        if self.is_varying and real_sign(self.reader.number(rate) * acb(1)) == -1:
            raise ParameterError(f"the arrival rate must not be negative, but is {rate} at t = {time}")
        arriving = ((0, 0, rate),) if self.is_varying else self.system.arriving
        return queue_chain(self.system._replace(servers=servers, arriving=arriving), self.reader, False)

    def _restaffed(self, held: Held, time: fmpq) -> Held:
        if not self.system.servers.has(self.t):
            return held
        return held.relabelled(partial(_with_servers, self.chain(time).servers.count))

    def at(self, time: fmpq) -> Held:
        k = bisect_right(self.times, time)
        now, (held, is_estimated) = self.times[k - 1], self.held[k - 1]
        while now < time:
            rate, until = self.rates.at(now)
            stop = min(time, until, self.staffing.at(now)[1])
            if rate.has(self.t):
                chains = [self.chain(now, sp.Integer(k)) for k in (1, 2)]
                held, is_estimated = carried_smoothly(held, chains, Program(rate, [self.t]), now, stop), True
            else:
                held = carried(held, self.chain(now, rate), stop - now)
            now, held = stop, self._restaffed(held, stop)
            if len(self.times) < _MOST_KEPT or now == time:
                self.times.insert(k, now)
                self.held.insert(k, (held, is_estimated))
                k += 1
        if is_estimated:
            estimated("Taylor's series of the forward equations")
        return held

    def count(self, observed: str, reward: Reward, time: fmpq) -> Value:
        masses = self.at(time).masses.viewed(counting_view(self.chain(time), observed, 0))
        return (masses.normalized() if observed == "found" else masses).mean(reward)

    def _stay(self, observed: str, time: fmpq) -> Stay:
        queue = self.chain(time)
        return Stay(queue.servers, queue.patience, observed, False)

    def _followed(
        self, observed: str, time: fmpq, end: fmpq | None
    ) -> Iterator[tuple[fmpq, Stay, Held, Held]]:
        """For an arrival at this time: each time at which the staffing may change, with the masses about it.

        Each server who comes takes it one place forward, and each who leaves sends one back ahead of it.
        """
        stay = self._stay(observed, time)
        held = Held.of(
            self.at(time).masses.viewed(partial(admitted_view, self.chain(time), stay)).normalized()
        )
        yield time, stay, replace(held, numbers={}), held
        while end is None or time < end:
            stop = self.staffing.at(time)[1] if end is None else min(end, self.staffing.at(time)[1])
            earlier, old, stay = carried(held, stay, stop - time), stay, self._stay(observed, stop)
            time, held = stop, earlier.relabelled(partial(_moved_up, old, stay))
            yield time, stay, earlier, held

    def later(self, observed: str, kind: str, time: fmpq, x: fmpq) -> Value:
        """After x: the chance that its stay goes on, the density of its end, or its chance of service."""
        *_, (_, stay, _, held) = self._followed(observed, time, time + x)
        masses = held.masses.viewed(Process(stay, {}).ending) if kind == ENDING else held.masses
        return masses.mean(Reward("equal", 0) if observed == "served" else EVERYTHING)

    def moment(self, observed: str, order: int, time: fmpq) -> Value:
        """As if the staffing stayed as it is, with a correction at each change while any mass is left."""
        estimated("a moment of a wait over the masses that count")
        total, old = acb(0), None
        for now, stay, earlier, held in self._followed(observed, time, None):
            total += _mean_power(stay, held, now - time, order) - (
                _mean_power(old, earlier, now - time, order) if old else 0
            )
            if not self.system.servers.has(self.t) or not any(held.numbers):
                break
            old = stay
        if held.missing == 0:
            return total
        longest = Held({(held.highest + 1, stay.servers.all_busy()[0]): 1 << held.bits}, held.bits, 0, 0)
        return widen(
            total,
            (held.masses.missing * 4**order * _mean_power(stay, longest, now - time, order).real).upper(),
        )


def _with_servers(count: int, state: Any) -> State:
    level, (arrival_phase, _) = state
    return level, (arrival_phase, (min(level, count),))


def _moved_up(old: Stay, new: Stay, state: State) -> State | None:
    place, gained = state[0], new.servers.count - old.servers.count
    if place == 0 or gained == 0:
        return state
    return (place - gained, (new.servers.count,)) if place > gained else new.on_reaching_a_server()[0][0]


def _mean_power(stay: Chain, held: Held, elapsed: fmpq, order: int) -> acb:
    """E (elapsed + R)**order, for the rest R of the stay."""
    masses = held.masses.listed
    total, alive = (
        acb(sum(masses.values())) * elapsed**order,
        {state: mass for state, mass in masses.items() if state},
    )
    if alive and not any(rate != 0 for _, rate in stay.moves(*next(iter(alive)))):
        raise Declined(
            "the moments of a wait are not offered where it may meet a time with no server and no patience"
        )
    process = Process(stay, dict[State | None, Value](alive))
    with guarded_bits():
        for k in range(1, order + 1) if alive else ():
            total += math.comb(order, k) * elapsed ** (order - k) * process.ending_transform(fmpq(0), k)
    return total


class VaryingMean(Node):
    """`VaryingMean(question, t, kind, value, time)`, where the queue's description holds the time t.

    For a count it is the mean of a reward at this `time`. For a stay that begins then, the kind is "alive" or
    "ending" at the age `value`, or "moment" of that order.
    """

    variable_name = "t"
    variable_assumptions = {"nonnegative": True}  # noqa: RUF012
    is_dear = True

    def compile(self, variables: Variables) -> Function:
        kind, (value_of, time_of) = self.operands[0].name, (Program(x, variables) for x in self.operands[1:])
        observed = unpacked(self.body).kind

        def run(*values: Value) -> Value:
            numbers_only(values)
            day, value, time = self._day(variables, values), value_of(*values), time_of(*values)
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

    def _day(self, variables: Variables, values: tuple[Value, ...]) -> Day:
        given = {x: value for x, value in zip(variables, values, strict=True) if self.body.has(x)}
        if not all(isinstance(value, fmpq) for value in given.values()):
            estimated("a parameter that is rounded")
        body = (
            substitute(self.body, {x: to_rational(midpoint(value)) for x, value in given.items()})
            if given
            else self.body
        )
        system = unpacked(body).system
        return _DAYS.get(
            (system, current_job().proof),
            lambda: Day(system, self.variable),
            lambda day: day.bits >= ctx.prec,
        )

    def kinks(self, variable: sp.Symbol) -> list[Any]:
        (kind, value, time), system = self.operands, unpacked(self.body).system
        parts = [part.xreplace({self.variable: time}) for part in (system.arriving[0][2], system.servers)]
        later = (
            [system.servers.xreplace({self.variable: time + value})] if kind.name in (ALIVE, ENDING) else []
        )
        return [*parts, *later]

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return slope_by_difference(self, symbol)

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
