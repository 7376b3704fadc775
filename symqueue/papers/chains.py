"""Markov chains solved state by state: a route that shares no formula with the library's builders."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp
from flint import acb, arb, fmpq

from symqueue.derivations.document.comparisons import Route
from symqueue.numerics.core.balls import ball
from symqueue.numerics.core.precision import BITS_PER_DIGIT, checkpoint, job, working_bits
from symqueue.symbolic.compiler.program import Program
from symqueue.symbolic.evaluation.evaluate import as_number

State = tuple[int, ...]  # the level comes first
Moves = Iterable[tuple[State | None, Any]]  # (target, rate); a move to None ends the chain
OfState = Callable[..., Any]
Weights = dict[State, Any]
_SPARE_DIGITS = 9  # for rewards that grow with the level, and for small probabilities
_FIRST_TOP = 12


def one(*_: int) -> int:
    return 1


def _number(value: Any) -> Any:
    if isinstance(value, int):
        return int(value)
    if value.is_Rational:
        return arb(fmpq(value.p, value.q))
    result = ball(Program(value)())
    return result.real if result.imag.is_zero() else result


def _total(weights: Weights, reward: OfState) -> Any:
    return sum((weight * _number(reward(*state)) for state, weight in weights.items()), arb(0))


@dataclass(frozen=True)
class Leg:
    """A stretch of time that weighs a path by exp(int potential), and then by `reward` at its end."""

    duration: Any
    reward: OfState = one
    potential: OfState | None = None


class _Truncated:
    """The states that can be reached without passing the level `top`."""

    def __init__(self, chain: "Chain", top: int) -> None:
        start = chain.start(top) if callable(chain.start) else chain.start
        self.start = {state: arb(1) * _number(mass) for state, mass in start.items()}
        self.lost: arb = abs(1 - sum(self.start.values()))
        self.rows: dict[State, Weights] = {}
        self.leaving: Weights = {}
        self.leaks: Weights = {}
        waiting = list(self.start)
        while waiting:
            if (state := waiting.pop()) in self.rows:
                continue
            row = self.rows[state] = {}
            self.leaving[state] = arb(0)
            for target, rate in (
                (target, _number(rate)) for target, rate in chain.moves(*state) if rate != 0
            ):
                self.leaving[state] += rate
                if target is not None and target[0] > top:
                    self.leaks[state] = self.leaks.get(state, 0) + rate
                elif target is not None:
                    row[target] = row.get(target, 0) + rate
                    waiting.append(target)

    def _leak(self, occupation: Weights) -> None:
        self.lost += sum(abs(occupation[state]) * rate for state, rate in self.leaks.items())

    def resolved(self, weights: Weights, s: Any) -> Weights:
        """The x with x (s - Q) = weights, by Gaussian elimination within the band."""
        order = sorted(self.rows)
        equations: dict[State, Weights] = {state: {state: s + self.leaving[state]} for state in order}
        users: dict[State, set[State]] = {state: set(self.rows[state]) for state in order}
        for state in order:
            for target, rate in self.rows[state].items():
                equations[target][state] = equations[target].get(state, 0) - rate
        x = {state: weights.get(state, 0) for state in order}
        for state in order:
            checkpoint()
            equation = equations[state]
            pivot = equation.pop(state).mid()
            x[state] /= pivot
            for other in equation:
                equation[other] /= pivot
            for user in (user for user in users[state] if user > state):
                target_equation = equations[user]
                factor = target_equation.pop(state)
                x[user] -= factor * x[state]
                for other, entry in equation.items():
                    target_equation[other] = target_equation.get(other, 0) - factor * entry
                    users[other].add(user)
        for state in reversed(order):
            x[state] = (x[state] - sum(entry * x[other] for other, entry in equations[state].items())).mid()
        self._leak(x)
        return x

    def advanced(self, weights: Weights, leg: Leg, digits: int) -> Weights:
        """The weights after one leg, by uniformization."""
        order = list(self.rows)
        index = {state: k for k, state in enumerate(order)}
        extra: list[Any] = [_number(leg.potential(*state)) if leg.potential else 0 for state in order]
        speed = max(self.leaving[state].mid() for state in order) + 1
        mean = speed * _number(leg.duration)
        stay = [1 + (extra[k] - self.leaving[state]) / speed for k, state in enumerate(order)]
        moves = [(index[a], index[b], rate / speed) for a in order for b, rate in self.rows[a].items()]
        leaks = [(index[state], rate / speed) for state, rate in self.leaks.items()]
        vector = [weights.get(state, 0) for state in order]
        total, share, gone, step = [0] * len(order), (-mean).exp(), arb(0), 0
        growth = max(abs(entry).mid() for entry in extra) / speed + 1 if leg.potential else arb(1)
        while step < mean * growth or share * growth**step > arb(10) ** -digits:
            checkpoint()
            total = [before + share * entry for before, entry in zip(total, vector, strict=True)]
            self.lost += share * gone
            gone += sum(abs(vector[k]) * rate for k, rate in leaks)
            following = [entry * factor for entry, factor in zip(vector, stay, strict=True)]
            for source, target, rate in moves:
                following[target] += vector[source] * rate
            vector, step = following, step + 1
            share *= mean / step
        return {state: entry * _number(leg.reward(*state)) for state, entry in zip(order, total, strict=True)}


class Chain:
    """`moves(*state)` lists the transitions. `start` is the law at time 0, or gives it up to a level.

    The chain is cut at a level that is raised until the mass lost there is below the digits asked. Each
    method returns a route to the mean of a reward, which is a function of the state.
    """

    def __init__(
        self, moves: Callable[..., Moves], start: Mapping[State, Any] | Callable[[int], Weights]
    ) -> None:
        self.moves, self.start = moves, start
        self._solved: dict[Any, tuple[int, Weights]] = {}

    def _weights(self, solve: Callable[[_Truncated, int], Weights], digits: int) -> Weights:
        top, reached = _FIRST_TOP, (0, 0.0)
        while True:
            cut = _Truncated(self, top)
            weights = solve(cut, digits)
            if cut.lost.mid() < arb(10) ** -digits:
                return weights
            # The loss falls at least geometrically, so two levels predict the next.
            found = -float(cut.lost.mid().log()) / math.log(10)
            slope = (found - reached[1]) / (top - reached[0])
            more = math.ceil((digits - found) / slope) + 1 if slope > 0 else top
            reached, top = (top, found), top + min(more, 10 * top if reached[0] else top // 2)

    def _route(self, key: Any, solve: Callable[[_Truncated, int], Weights], reward: OfState) -> Route:
        def route(digits: int) -> sp.Expr:
            wanted = digits + _SPARE_DIGITS
            with job(), working_bits(BITS_PER_DIGIT * wanted + 64):
                if self._solved.get(key, (0,))[0] < wanted:
                    self._solved[key] = wanted, self._weights(solve, wanted)
                return as_number(acb(_total(self._solved[key][1], reward)), digits + 4)

        return route

    def transform(self, s: Any, reward: OfState = one, power: int = 1) -> Route:
        """The Laplace transform in time of the mean reward: start (s - Q)**-power reward."""

        def solve(cut: _Truncated, _: int) -> Weights:
            weights = cut.start
            for _ in range(power):
                weights = cut.resolved(weights, _number(s))
            return weights

        return self._route(("transform", s, power), solve, reward)

    def lifetime_moment(self, order: int) -> Route:
        """A moment of the time until the chain ends."""
        return self.transform(0, lambda *_: math.factorial(order), order)

    def lifetime_transform(self, s: Any) -> Route:
        """E exp(-s T) for the time T at which the chain ends."""
        return self.transform(
            s, lambda *state: sum(rate for target, rate in self.moves(*state) if target is None)
        )

    def at(self, time: Any, reward: OfState = one) -> Route:
        """The mean reward at this time."""
        return self._route(
            ("at", time), lambda cut, digits: cut.advanced(cut.start, Leg(time), digits), reward
        )

    def along(self, *legs: Leg) -> Route:
        """The mean weight of a path through these legs."""

        def solve(cut: _Truncated, digits: int) -> Weights:
            weights = cut.start
            for leg in legs:
                weights = cut.advanced(weights, leg, digits)
            return weights

        return self._route(legs, solve, one)

    def stationary(self, home: State, reward: OfState) -> Route:
        """The long-run mean reward, from the times spent in each state between two visits to `home`."""

        def solve(cut: _Truncated, _: int) -> Weights:
            for row in cut.rows.values():
                row.pop(home, None)
            times = cut.resolved({home: 1}, 0)
            cycle = sum(times.values())
            return {state: time / cycle for state, time in times.items()}

        return self._route("stationary", solve, reward)
