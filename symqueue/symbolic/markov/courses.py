"""A queue or a chain of events whose rates vary in time: its masses along a day."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp
from flint import acb, ctx, fmpq

from symqueue.errors import ParameterError, brief
from symqueue.numerics.core.balls import Value, midpoint, real_sign, widen
from symqueue.numerics.core.precision import Declined, estimated, working_bits
from symqueue.numerics.markov.chain import Chain, State
from symqueue.numerics.markov.masses import EVERYTHING, Masses, Reward
from symqueue.numerics.markov.models import QueueChain, Stay
from symqueue.numerics.markov.process import Process, guarded_bits
from symqueue.numerics.markov.varying import Held, carried, carried_smoothly
from symqueue.symbolic.calculus.pieces import pieces
from symqueue.symbolic.compiler.numbers import to_rational
from symqueue.symbolic.compiler.program import Program
from symqueue.symbolic.markov.descriptions import (
    QueueSystem,
    admitted_view,
    counting_view,
    queue_chain,
    queue_start,
)
from symqueue.symbolic.markov.nodes import ENDING, BallReader
from symqueue.symbolic.markov.rules import EventQuestion, Rules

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


class _Course:
    """A chain along time. It keeps the masses at the times reached, so that one pass serves a table."""

    def __init__(self, rates: Sequence[sp.Expr], steps: Sequence[sp.Expr], t: sp.Symbol) -> None:
        """The generator is linear in the `rates`. It may also change with some `steps`."""
        self.t, self.bits, self.reader = t, ctx.prec, BallReader([], t, ())
        self.rates, self.steps = ([_Schedule(function, t) for function in each] for each in (rates, steps))
        self.times, self.held = [fmpq(0)], [(Held.of(Masses(self.start())), False)]

    def start(self) -> dict:
        raise NotImplementedError

    def chain(self, time: fmpq, rates: Sequence[sp.Expr] = ()) -> Any:
        """With these values for the rates, or with 1 for each."""
        raise NotImplementedError

    def after_step(self, held: Held, time: fmpq) -> Held:
        return held

    def _carried(self, held: Held, now: fmpq, stop: fmpq, rates: list[sp.Expr]) -> Held:
        smooth = [k for k, rate in enumerate(rates) if rate.has(self.t)]
        for rate in rates:
            if real_sign(acb(Program(rate, [self.t])((now + stop) / 2))) == -1:
                raise ParameterError(f"a rate must not be negative, but is {rate} after t = {now}")
        if not smooth:
            return carried(held, self.chain(now, rates), stop - now)
        chains = [
            self.chain(now, [sp.S(1 + (k == doubled)) if k in smooth else x for k, x in enumerate(rates)])
            for doubled in (None, *smooth)
        ]
        return carried_smoothly(held, chains, [Program(rates[k], [self.t]) for k in smooth], now, stop)

    def at(self, time: fmpq) -> Held:
        k = bisect_right(self.times, time)
        now, (held, is_estimated) = self.times[k - 1], self.held[k - 1]
        while now < time:
            stop = min(time, *(each.at(now)[1] for each in self.rates + self.steps))
            rates = [each.at(now)[0] for each in self.rates]
            held, now = self.after_step(self._carried(held, now, stop, rates), stop), stop
            is_estimated |= sp.Tuple(*rates).has(self.t)
            if len(self.times) < _MOST_KEPT:
                self.times.insert(k, now)
                self.held.insert(k, (held, is_estimated))
                k += 1
        if is_estimated:
            estimated("Taylor's series of the forward equations")
        return held


def factors_in_time(rate: sp.Expr, t: sp.Symbol, state: Sequence[sp.Symbol]) -> list[tuple[sp.Expr, sp.Expr]]:
    """The rate as a sum of products, each of a function of time and one of the state."""
    if not rate.has(t) or not rate.has(*state):
        return [(rate, sp.S.One) if rate.has(t) else (sp.S.One, rate)]
    if rate.is_Add:
        own, rest = rate.as_independent(*state)
        return [pair for term in (own, *sp.Add.make_args(rest)) for pair in factors_in_time(term, t, state)]
    rest, own = rate.as_independent(t, as_Add=False)
    if own.has(*state) and not (own.is_Add and rest != 1):
        raise ParameterError(f"a rate must be a function of time times one of the state, got {brief(rate)}")
    return [(function, rest * part) for function, part in factors_in_time(own, t, state)]


class OfEvents(_Course):
    def __init__(self, rules: Rules, t: sp.Symbol) -> None:
        self.rules = rules
        self.terms = [factors_in_time(event.rate, t, rules.variables) for event in rules.events]
        self.functions = list(dict.fromkeys(f for terms in self.terms for f, _ in terms if f.has(t)))
        super().__init__(self.functions, (), t)

    def _process(self, rates: Sequence[sp.Expr], kind: str = "states", detail: tuple = ()) -> Process:
        values = dict(zip(self.functions, rates, strict=False))
        events = tuple(
            event._replace(rate=sp.Add(*(values.get(f, 1) * part for f, part in terms)))
            for event, terms in zip(self.rules.events, self.terms, strict=True)
        )
        return self.reader.process(EventQuestion(self.rules._replace(events=events), kind, detail))

    def start(self) -> dict:
        return self._process(()).start.listed

    def chain(self, time: fmpq, rates: Sequence[sp.Expr] = ()) -> Chain:
        return self._process(rates).chain

    def count(self, observed: tuple, reward: Reward, time: fmpq) -> Value:
        process = self._process((), "state", observed)
        if not process.chain.has_bounded_rises and process.chain.top is None:
            estimated("a mean in a chain whose rises have no bound")
        return process.observer.mean(self.at(time).masses.viewed(process.view), reward)


class OfQueue(_Course):
    def __init__(self, system: QueueSystem, t: sp.Symbol) -> None:
        self.system = system
        super().__init__([rate for _, _, rate in system.arriving if rate.has(t)], [system.servers], t)

    @property
    def staffing(self) -> _Schedule:
        return self.steps[0]

    def start(self) -> dict:
        return queue_start(self.system, self.reader, self.chain(fmpq(0)).servers)

    def chain(self, time: fmpq, rates: Sequence[sp.Expr] = ()) -> QueueChain:
        servers = self.staffing.at(time)[0]
        if not (servers.is_Integer and servers >= 0):
            raise ParameterError(
                f"servers must be a step function with whole values, but is {servers} at t = {time}"
            )
        arriving = ((0, 0, rates[0] if rates else sp.S.One),) if self.rates else self.system.arriving
        return queue_chain(self.system._replace(servers=servers, arriving=arriving), self.reader, False)

    def after_step(self, held: Held, time: fmpq) -> Held:
        if not self.system.servers.has(self.t):
            return held
        return held.relabelled(partial(_with_servers, self.chain(time).servers.count))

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
    total = acb(sum(masses.values())) * elapsed**order
    alive: dict = {state: mass for state, mass in masses.items() if state}
    if alive and not any(rate != 0 for _, rate in stay.moves(*next(iter(alive)))):
        raise Declined(
            "the moments of a wait are not offered where it may meet a time with no server and no patience"
        )
    process = Process(stay, alive)
    with guarded_bits():
        for k in range(1, order + 1) if alive else ():
            total += math.comb(order, k) * elapsed ** (order - k) * process.ending_transform(fmpq(0), k)
    return total
