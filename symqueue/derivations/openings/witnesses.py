"""Concrete queues solved by brute force, against which the modelling steps are tested.

Each follows the rules of its model state by state, in doubles, and shares no formula with the library. The
likeliest states are kept, and under a light load the others hardly count.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symqueue.derivations.telling.checking import Witness
from symqueue.laws.bare.distribution import Distribution

Moves = Callable[[Any], Iterable[tuple[float, Any]]]
_MOST_STATES, _LEAST_CHANCE, _TAYLOR_TERMS = 1200, 1e-14, 20


def _exact(value: float) -> sp.Expr:
    return sp.Rational(float(value))


class Explored:
    """The states reached from `start` until one `ends`. `neglected` is the chance of any other."""

    def __init__(
        self, start: Mapping[Any, float], moves: Moves, ends: Callable[[Any], bool] = lambda _: False
    ):
        order, found, self.neglected = count(), dict[Any, list](), _LEAST_CHANCE
        waiting = [(-chance, next(order), state) for state, chance in start.items()]
        heapq.heapify(waiting)
        while waiting and -waiting[0][0] > _LEAST_CHANCE:
            chance, _, state = heapq.heappop(waiting)
            if state in found or ends(state):
                continue
            if len(found) == _MOST_STATES:
                self.neglected = -chance
                break
            found[state] = list(moves(state))
            total = sum(rate for rate, _ in found[state])
            for rate, target in found[state]:
                heapq.heappush(waiting, (chance * rate / total, next(order), target))
        self.states, place = list(found), {state: k for k, state in enumerate(found)}
        self.generator = np.zeros((len(found), len(found)))
        for k, pairs in enumerate(found.values()):
            for rate, target in pairs:
                self.generator[k, k] -= rate
                if target in place:
                    self.generator[k, place[target]] += rate
        self.start = np.array([start.get(state, 0) for state in found])

    def stationary(self) -> dict[Any, float]:
        """A move to a state that is left out leads to the first, whose equation the total mass replaces."""
        equations, side = self.generator.T.copy(), np.zeros(len(self.states))
        equations[0], side[0] = 1, 1
        masses = np.linalg.solve(equations, side)
        self.neglected = max(
            self.neglected, masses @ self.generator.sum(1) / (masses @ self.generator.diagonal())
        )
        return dict(zip(self.states, masses, strict=True))


class Absorbed:
    """The law of the time until a chain ends."""

    def __init__(self, start: Mapping[Any, float], moves: Moves, ends: Callable[[Any], bool]) -> None:
        total = sum(start.values())
        self.chain = Explored({state: weight / total for state, weight in start.items()}, moves, ends)

    def _discounted(self, s: float, vector: Any) -> Any:
        return np.linalg.solve(s * np.eye(len(vector)) - self.chain.generator, vector)

    def lst(self, s: sp.Expr) -> sp.Expr:
        ones = np.ones(len(self.chain.states))
        return _exact(1 - float(s) * self.chain.start @ self._discounted(float(s), ones))

    def moment(self, order: sp.Expr) -> sp.Expr:
        vector = np.ones(len(self.chain.states))
        for k in range(1, int(order) + 1):
            vector = k * self._discounted(0, vector)
        return _exact(self.chain.start @ vector)

    def _derivative(self, order: int, time: sp.Expr) -> sp.Expr:
        """Of the CDF. Short steps of Taylor's series carry the masses there."""
        masses, generator = self.chain.start, self.chain.generator
        steps = math.ceil(float(time) * -generator.min())
        for _ in range(steps):
            term = masses
            for k in range(1, _TAYLOR_TERMS):
                term = term @ generator * (float(time) / steps / k)
                masses = masses + term
        for _ in range(order):
            masses = masses @ generator
        return _exact((order == 0) - masses.sum())

    def pmf(self, level: sp.Expr) -> sp.Expr:
        return self._derivative(0, level) if level == 0 else sp.S.Zero

    def sf(self, level: sp.Expr) -> sp.Expr:
        return 1 - self._derivative(0, level)

    def pdf_inside(self, level: sp.Expr) -> sp.Expr:
        return self._derivative(1, level)

    def slope(self, level: sp.Expr) -> sp.Expr:
        """Of the density."""
        return self._derivative(2, level)


class Tabled:
    """The law of a count, from pairs of a value and its weight."""

    def __init__(self, pairs: Iterable[tuple[Any, float]]) -> None:
        self.pairs = list(pairs)

    def _mean(self, function: Callable[[int], float]) -> sp.Expr:
        return _exact(sum(weight * function(n) for n, weight in self.pairs) / sum(w for _, w in self.pairs))

    def pmf(self, level: sp.Expr) -> sp.Expr:
        return self._mean(int(level).__eq__)

    def sf(self, level: sp.Expr) -> sp.Expr:
        return self._mean(int(level).__lt__)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return self._mean(partial(pow, float(z)))

    def moment(self, order: sp.Expr) -> sp.Expr:
        return self._mean(partial(pow, exp=int(order)))


class Among:
    """One of several classes or stations, from which the `other` ones can be reached."""

    def __init__(self, other: Callable[[int], Any], index: int) -> None:
        self.other, self.index = other, index

    def __getattr__(self, name: str) -> Any:
        return getattr(self.other(self.index), name)


class Stages(NamedTuple):
    """Of an Erlang law."""

    stages: int
    rate: float

    @classmethod
    def of(cls, law: Distribution | None) -> "Stages | None":
        stages = None if law is None else law.stages()
        return stages and cls(len(stages.initial), -float(stages.generator[0][0]))


class _Job(NamedTuple):
    kind: int
    stage: int = 0  # 0 until its service begins
    is_tagged: bool = False


class OneServer:
    """A state is the server's absence, as a name and a stage, and the jobs in the order of their service.

    With several `servers`, so many of the first jobs are served.
    """

    def __init__(
        self,
        classes: Sequence[tuple[sp.Expr, Distribution]],
        discipline: str,
        has_batches: bool = False,
        vacation: Distribution | None = None,
        setup: Distribution | None = None,
        servers: int = 1,
    ) -> None:
        self.servers = servers
        self.rates = [float(rate) for rate, _ in classes]
        self.services: list[Any] = [Stages.of(law) for _, law in classes]
        self.discipline, self.sizes = discipline, (1, 2) if has_batches else (1,)
        self.absences: dict[str, Any] = {"vacation": Stages.of(vacation), "setup": Stages.of(setup)}
        self.idle = ("vacation", 1) if vacation else ("off", 0) if setup else None
        self.chain = Explored({(self.idle, ()): 1}, self._moves)
        self.masses = self.chain.stationary()

    def _begun(self, away: Any, jobs: tuple[_Job, ...]) -> tuple:
        if not jobs:
            return away or self.idle, jobs
        served = 0 if away else len(jobs) if self.discipline == "ps" else self.servers
        return away, (*(job._replace(stage=job.stage or 1) for job in jobs[:served]), *jobs[served:])

    def _joined(self, state: tuple, new: tuple[_Job, ...]) -> Iterator[tuple[float, tuple]]:
        """Each state that they may lead to, with its chance. A random place gives a random order."""
        away, jobs = state
        kept = sum(job.stage > 0 for job in jobs) if self.discipline in ("fcfs", "lcfs", "random") else 0
        places = [kept] if self.discipline.startswith("lcfs") else [len(jobs)]
        places = [*range(kept, len(jobs) + 1)] if self.discipline == "random" else places
        for place in places:
            rest = sorted(jobs[kept:place] + new + jobs[place:], key=lambda job: job.kind)
            yield (
                1 / len(places),
                self._begun(("setup", 1) if away == ("off", 0) else away, (*jobs[:kept], *rest)),
            )

    def _moves(self, state: tuple) -> Iterator[tuple[float, tuple]]:
        away, jobs = state
        for kind, rate in enumerate(self.rates):
            for size in self.sizes:
                for chance, later in self._joined(state, (_Job(kind),) * size):
                    yield rate * chance / len(self.sizes), later
        if away and (law := self.absences.get(away[0])):
            follows = ("setup", 1) if away[0] == "vacation" and jobs and self.absences["setup"] else None
            yield law.rate, self._begun((away[0], away[1] + 1) if away[1] < law.stages else follows, jobs)
        served = () if away else jobs if self.discipline == "ps" else jobs[: self.servers]
        for k, job in enumerate(served):
            law = self.services[job.kind]
            left = (job._replace(stage=job.stage + 1),) * (job.stage < law.stages)
            share = 1 / len(served) if self.discipline == "ps" else 1
            yield law.rate * share, self._begun(None, jobs[:k] + left + jobs[k + 1 :])

    def time_until(
        self, kind: int, ends: Callable[[tuple[_Job, ...]], bool], is_first: bool = False
    ) -> Absorbed:
        """From the arrival of a tagged customer. If it `is_first`, it finds the system empty."""
        start: dict[tuple, float] = defaultdict(float)
        for state, mass in self.masses.items():
            for size in () if is_first and state[1] else self.sizes:
                for place in range(1 if is_first else size):
                    batch = tuple(_Job(kind, 0, k == place and not is_first) for k in range(size))
                    for chance, joined in self._joined(state, batch):
                        start[joined] += mass * chance
        return Absorbed(start, self._moves, lambda state: ends(state[1]))

    def witness(self, index: int = 0) -> Witness:
        """A tagged customer is followed through more states for each further class."""
        return _witness(
            Among(partial(_Class, self), index), self.chain, min(10.0 ** (len(self.rates) - 7), 0.03)
        )


def _witness(source: Any, chain: Explored, least: float = 1e-5) -> Witness:
    return Witness(source, max(least, min(1e5 * chain.neglected, 0.03)), 100 * chain.neglected)


class _Class(NamedTuple):
    server: OneServer
    kind: int

    def _count(self, counts: Callable[[_Job], bool]) -> Tabled:
        masses = self.server.masses.items()
        return Tabled(
            (sum(job.kind == self.kind and counts(job) for job in jobs), p) for (_, jobs), p in masses
        )

    def number(self, time: sp.Expr) -> Tabled:
        return self._count(lambda job: True)

    def found(self, time: sp.Expr) -> Tabled:
        return self.number(time)

    def line(self, time: sp.Expr) -> Tabled:
        return self._count(lambda job: job.stage == 0)

    def wait(self, time: sp.Expr) -> Absorbed:
        return self.server.time_until(self.kind, lambda jobs: any(j.is_tagged and j.stage for j in jobs))

    def sojourn(self, time: sp.Expr) -> Absorbed:
        return self.server.time_until(self.kind, lambda jobs: not any(job.is_tagged for job in jobs))

    def busy(self) -> Absorbed:
        return self.server.time_until(self.kind, lambda jobs: not jobs, is_first=True)


def one_class(rate: Any, service: Distribution) -> _Class:
    """M/G/1 in the order of arrival."""
    return _Class(OneServer([(rate, service)], "fcfs"), 0)


class Stations:
    """A network. A state has the number at each station."""

    def __init__(self, network: Any) -> None:
        self.network, self.routing = network, np.array(network.routing, dtype=float)
        self.outside = np.array(network.arrival_rates or [0] * len(network), dtype=float)
        self.chain = Explored({(int(network.customers or 0),) + (0,) * (len(network) - 1): 1}, self._moves)
        self.masses = self.chain.stationary()

    def speed(self, state: tuple, i: int) -> float:
        return float(self.network.service_rates[i]) * min(state[i], float(self.network.servers[i]))

    def flows(self, state: tuple) -> Iterator[tuple[float, int | None, int | None]]:
        """Each rate, with the station that it leaves and the one that it enters."""
        for i, row in enumerate(self.routing):
            yield self.outside[i], None, i
            yield from ((self.speed(state, i) * chance, i, j) for j, chance in enumerate(row))
            yield self.speed(state, i) * (1 - row.sum()), i, None

    def _moves(self, state: tuple) -> Iterator[tuple[float, tuple]]:
        for rate, left, entered in self.flows(state):
            if rate > _LEAST_CHANCE and left != entered:
                yield rate, tuple(n - (k == left) + (k == entered) for k, n in enumerate(state))

    def witness(self, index: int) -> Witness:
        return _witness(Among(partial(_Station, self), index), self.chain)


class _Station(NamedTuple):
    network: Stations
    place: int

    def number(self, time: sp.Expr) -> Tabled:
        return Tabled((state[self.place], mass) for state, mass in self.network.masses.items())

    def found(self, time: sp.Expr) -> Tabled:
        return Tabled(
            (state[entered] - (left == entered), mass * rate)
            for state, mass in self.network.masses.items()
            for rate, left, entered in self.network.flows(state)
            if entered == self.place
        )

    def throughput(self) -> sp.Expr:
        return _exact(
            sum(p * self.network.speed(state, self.place) for state, p in self.network.masses.items())
        )


class Sampled:
    """M/D/c, looked at once in each service time: all who were in service have left by then."""

    def __init__(self, load: float, servers: int) -> None:
        arrivals = [math.exp(-load) * load**k / math.factorial(k) for k in range(30)]

        def moves(n: int) -> Iterator[tuple[float, int]]:
            return ((chance, max(n - servers, 0) + k) for k, chance in enumerate(arrivals))

        self.servers, self.masses = servers, Explored({0: 1}, moves).stationary()

    def number(self, time: sp.Expr) -> Tabled:
        return Tabled(self.masses.items())

    def line(self, time: sp.Expr) -> Tabled:
        return Tabled((max(n - self.servers, 0), mass) for n, mass in self.masses.items())


class Abandoning:
    """M/M/c+G. A state is the number in service, and the stage of patience of each customer in line."""

    def __init__(self, rate: float, speed: float, servers: int, patience: Distribution) -> None:
        self.rate, self.speed, self.servers = rate, speed, servers
        self.patience: Any = Stages.of(patience)
        self.chain = Explored({(0, ()): 1}, self._moves)

    def _leaving(self, state: tuple) -> Iterator[tuple[float, tuple]]:
        busy, line = state
        if busy:
            yield busy * self.speed, (busy - (not line), line[1:])
        for k, stage in enumerate(line):
            later = (stage + 1,) * (stage < self.patience.stages)
            yield self.patience.rate, (busy, line[:k] + later + line[k + 1 :])

    def _moves(self, state: tuple) -> Iterator[tuple[float, tuple]]:
        busy, line = state
        yield self.rate, (busy + 1, line) if busy < self.servers else (busy, (*line, 1))
        yield from self._leaving(state)

    def offered(self) -> Absorbed:
        """Until a server is free, if nobody else came."""
        return Absorbed(self.chain.stationary(), self._leaving, lambda state: state[0] < self.servers)

    def witness(self) -> Witness:
        return _witness(self, self.chain)


class Unlimited:
    """Infinitely many servers at a finite time, by the forward equations of the numbers in each stage."""

    def __init__(
        self, rate: Callable[[float], float], service: Distribution, start: Mapping[tuple, float]
    ) -> None:
        law: Any = Stages.of(service)

        def moves(state: tuple, arrival: float) -> Iterator[tuple[float, tuple]]:
            yield arrival, (state[0] + 1, *state[1:])
            for k, n in enumerate(state):
                if n:
                    yield n * law.rate, tuple(m - (j == k) + (j == k + 1) for j, m in enumerate(state))

        self.rate, self.chain = rate, Explored(start, partial(moves, arrival=0.5))
        place = {state: k for k, state in enumerate(self.chain.states)}
        self.arrivals = np.zeros_like(self.chain.generator)
        for state, k in place.items():
            if (later := place.get((state[0] + 1, *state[1:]))) is not None:
                self.arrivals[k, later], self.arrivals[k, k] = 1, -1

    def number(self, time: sp.Expr) -> Tabled:
        def slope(masses: Any, t: float) -> Any:
            return masses @ self.chain.generator + (self.rate(t) - 0.5) * (masses @ self.arrivals)

        steps = math.ceil(float(time) * max(100, -self.chain.generator.min()))
        masses, h = self.chain.start, float(time) / steps
        for t in h * np.arange(steps):  # Runge and Kutta
            first = slope(masses, t)
            second = slope(masses + h / 2 * first, t + h / 2)
            third = slope(masses + h / 2 * second, t + h / 2)
            masses = masses + h / 6 * (first + 2 * second + 2 * third + slope(masses + h * third, t + h))
        return Tabled(zip(map(sum, self.chain.states), masses, strict=True))
