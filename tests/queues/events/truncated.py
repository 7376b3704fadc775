"""A chain of events cut at a height, in doubles. It shares no code with the library."""

import numpy as np
import sympy as sp
from scipy.linalg import expm


def _condition(when):
    return sp.And(*(sp.Eq(x, value) for x, value in when.items())) if isinstance(when, dict) else sp.S(when)


class Truncated:
    """`events` maps names to (rate, change, when). An event that would pass the height does not happen."""

    def __init__(self, ranges, events, initial=None, height=120):
        self.variables = list(ranges)
        self.tops = [height if bound == sp.oo else int(bound) for bound in ranges.values()]
        self.events = {
            name: (
                self.function(rate),
                self.function([change.get(x, x) for x in ranges]),
                self.function(_condition(when)),
            )
            for name, (rate, change, when) in events.items()
        }
        self.start = tuple(int((initial or {}).get(x, 0)) for x in ranges)
        self.states, self.generator = _generator([self.start], self.moves)

    def function(self, expr):
        return sp.lambdify(self.variables, expr, "math")

    def moves(self, state, names=None):
        for name, (rate, change, when) in self.events.items():
            after = tuple(change(*state))
            is_inside = all(0 <= value <= top for value, top in zip(after, self.tops, strict=True))
            if (names is None or name in names) and when(*state) and is_inside and rate(*state) > 0:
                yield after, float(rate(*state))

    def law(self, t=None):
        """The limit comes from squaring the uniformized chain, so it is right for several classes too."""
        if t is not None:
            return expm(self.generator * float(t))[0]
        step = np.eye(len(self.states)) + self.generator / (1 - 2 * self.generator.diagonal().min())
        for _ in range(45):
            step = step @ step
            step /= step.sum(1, keepdims=True)
        return step[0]

    def values(self, expr):
        function = self.function(_condition(expr) if isinstance(expr, dict) else expr)
        return np.array([float(function(*state)) for state in self.states])

    def mean(self, expr, t=None):
        return self.law(t) @ self.values(expr)

    def flows(self, name):
        return np.array([sum(rate for _, rate in self.moves(state, [name])) for state in self.states])

    def passage(self, condition, start=None):
        holds = self.function(_condition(condition))
        first = tuple(
            (start or {}).get(x, value) for x, value in zip(self.variables, self.start, strict=True)
        )
        return Absorbed(
            {first: 1}, lambda state: ((None if holds(*to) else to, q) for to, q in self.moves(state))
        )

    def stay(self, count):
        """The state, with the place in the line."""
        number, start = self.function(count), {}
        for state, mass in zip(self.states, self.law(), strict=True):
            for after, rate in self.moves(state) if mass > 1e-15 else ():
                for place in range(number(*state) + 1, number(*after) + 1):
                    start[after, place] = start.get((after, place), 0) + mass * rate

        def moves(tagged):
            state, place = tagged
            for after, rate in self.moves(state):
                left = place - max(number(*state) - number(*after), 0)
                yield (after, left) if left > 0 else None, rate

        return Absorbed({state: mass / sum(start.values()) for state, mass in start.items()}, moves)


def _generator(seeds, moves):
    index, entries = {state: i for i, state in enumerate(seeds)}, []
    states = list(index)
    for state in states:
        for target, rate in moves(state):
            if target is not None and target not in index:
                index[target] = len(states)
                states.append(target)
            entries.append((index[state], index.get(target), rate))
    generator = np.zeros((len(states), len(states)))
    for i, j, rate in entries:
        generator[i, i] -= rate
        if j is not None:
            generator[i, j] += rate
    return states, generator


class Absorbed:
    def __init__(self, start, moves):
        states, self.generator = _generator(list(start), moves)
        self.start = np.array([start.get(state, 0) for state in states], float)

    def sf(self, t):
        return (self.start @ expm(self.generator * float(t))).sum()

    def moment(self, order):
        row = self.start
        for k in range(1, order + 1):
            row = k * np.linalg.solve(-self.generator.T, row)
        return row.sum()

    def lst(self, s):
        shifted = float(s) * np.eye(len(self.start)) - self.generator
        return 1 - float(s) * np.linalg.solve(shifted.T, self.start).sum()
