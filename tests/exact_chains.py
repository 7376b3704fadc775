"""Chains written out state by state, and solved in dense exact arithmetic, apart from the engine."""

from collections import defaultdict
from fractions import Fraction

from flint import arb, arb_mat, ctx, fmpq, fmpq_mat

from tests.digits import mp


def fraction(value):
    value = Fraction(str(value))
    return fmpq(value.numerator, value.denominator)


def as_mpf(value):
    return (
        mp.mpf(int(value.p)) / int(value.q)
        if isinstance(value, fmpq)
        else mp.mpf(value.mid().str(90, radius=False))
    )


class Dense:
    """The states that `moves` reaches from `seeds`. A move to None ends the chain."""

    def __init__(self, seeds, moves):
        self.states, rates = list(seeds), defaultdict(fmpq)
        index = {state: i for i, state in enumerate(self.states)}
        for i, state in enumerate(self.states):
            for target, rate in moves(state):
                if rate and target is not None and target not in index:
                    index[target] = len(self.states)
                    self.states.append(target)
                rates[i, i] -= rate
                if rate and target is not None:
                    rates[i, index[target]] += rate
        self.generator = fmpq_mat(len(index), len(index))
        for place, rate in rates.items():
            self.generator[place] = rate

    def row(self, masses):
        return fmpq_mat([[masses.get(state, 0) for state in self.states]])

    def stationary(self):
        system, size = self.generator.transpose(), len(self.states)
        for j in range(size):
            system[0, j] = 1
        return dict(
            zip(self.states, system.solve(fmpq_mat(size, 1, [1] + [0] * (size - 1))).entries(), strict=True)
        )

    def at(self, start, time):
        before, ctx.prec = ctx.prec, 400
        try:
            row = arb_mat(self.row(start)) * (arb_mat(self.generator) * arb(fraction(time))).exp()
            return {state: as_mpf(mass) for state, mass in zip(self.states, row.entries(), strict=True)}
        finally:
            ctx.prec = before

    def moment(self, start, order):
        """Of the time to the end."""
        column = fmpq_mat(len(self.states), 1, [1] * len(self.states))
        for k in range(1, order + 1):
            column = (-self.generator).solve(column) * k
        return as_mpf((self.row(start) * column)[0, 0])


class LabelledQueue:
    """A state is (arrival phase, the phase of each server or None, the number waiting)."""

    def __init__(self, d0, d1, service, servers, top, population=None, patience=0):
        self.d0, self.d1, self.generator = (
            [list(map(fraction, row)) for row in m] for m in (d0, d1, service.generator)
        )
        self.initial = list(map(fraction, service.initial))
        self.servers, self.top, self.population, self.patience = servers, top, population, fraction(patience)
        self.empty = (0, (None,) * servers, 0)

    @staticmethod
    def present(state):
        return sum(phase is not None for phase in state[1]) + state[2]

    def sources(self, state):
        return 1 if self.population is None else self.population - self.present(state)

    def arrival_rate(self, state):
        return sum(self.d1[state[0]]) * self.sources(state)

    def begin(self, phases, server):
        return [((*phases[:server], j, *phases[server + 1 :]), p) for j, p in enumerate(self.initial)]

    def serve(self, phases):
        """(the phases, the server that has finished or None, the rate)."""
        for server, j in enumerate(phases):
            if j is not None:
                for k, rate in enumerate(self.generator[j]):
                    if k != j:
                        yield (*phases[:server], k, *phases[server + 1 :]), None, rate
                yield (*phases[:server], None, *phases[server + 1 :]), server, -sum(self.generator[j])

    def moves(self, state):
        i, phases, waiting = state
        for k, (quiet, loud) in enumerate(zip(self.d0[i], self.d1[i], strict=True)):
            loud *= self.sources(state)
            if k != i:
                yield (k, phases, waiting), quiet
            if self.present(state) == self.top:
                yield (k, phases, waiting), loud
            elif None in phases:
                yield from (((k, after, 0), loud * p) for after, p in self.begin(phases, phases.index(None)))
            else:
                yield (k, phases, waiting + 1), loud
        for after, server, rate in self.serve(phases):
            if server is None or not waiting:
                yield (i, after, waiting), rate
            else:
                yield from (((i, again, waiting - 1), rate * p) for again, p in self.begin(after, server))
        yield (i, phases, waiting - 1), waiting * self.patience

    def stay(self, masses, ending):
        """An admitted customer's chain, and its start. A state is (phases, those ahead), or its phase."""

        def reached():
            return {"wait": [(None, 1)], "served": [("served", 1)]}.get(ending, list(enumerate(self.initial)))

        def moves(state):
            if isinstance(state, int):
                row = self.generator[state]
                return [(None, -sum(row)), *((k, rate) for k, rate in enumerate(row) if k != state)]
            if state == "served":
                return []
            phases, ahead = state
            found = [(None, self.patience), ((phases, ahead - 1), ahead * self.patience)]
            for after, server, rate in self.serve(phases):
                if server is None:
                    found.append(((after, ahead), rate))
                else:
                    onward = [((again, ahead - 1), p) for again, p in self.begin(after, server)]
                    found += [(target, rate * p) for target, p in (onward if ahead else reached())]
            return found

        start = defaultdict(fmpq)
        for state, mass in masses.items():
            if self.present(state) < self.top:
                for target, p in reached() if None in state[1] else [(state[1:], 1)]:
                    start[target] += mass * self.arrival_rate(state) * p
        start = {state: mass / sum(start.values()) for state, mass in start.items() if state is not None}
        return Dense(start, moves), start
