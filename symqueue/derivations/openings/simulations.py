"""Seeded simulations, against which a modelling step is tested where no chain would be small enough."""

import heapq
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symqueue.derivations.openings.witnesses import Absorbed, Stages, one_class
from symqueue.derivations.telling.checking import Witness
from symqueue.laws.bare.distribution import Distribution
from symqueue.numerics.core.memo import exact_cache

_JOBS = 150_000  # the error is then about 1%
_ERROR, _INSTANT = 0.04, 1e-9  # the error that is allowed, and a time that counts as none
_NEAR = 0.15  # the share by which a job's size may differ from that which is asked about


@dataclass(eq=False, slots=True)
class _Job:
    size: float
    arrival: float
    done: float = 0
    wait: float = 0


# The server shares itself among the jobs of the least rank.
_RANKS: dict[str, Callable[[_Job], float]] = {
    "sjf": lambda job: 0 if job.done else job.size,
    "psjf": lambda job: job.size,
    "srpt": lambda job: job.size - job.done,
    "fb": lambda job: round(job.done, 9),
    "ps": lambda job: 0,
}


class Drawn(NamedTuple):
    """The law of some simulated times."""

    times: Any

    def moment(self, order: sp.Expr) -> sp.Expr:
        return sp.Rational(float((self.times ** int(order)).mean()))

    def lst(self, s: sp.Expr) -> sp.Expr:
        return sp.Rational(float(np.exp(-float(s) * self.times).mean()))


def _share(present: list[_Job], discipline: str, duration: float) -> tuple[list[_Job], float]:
    """The jobs in service, and what each gets until one ends, or under "fb" has caught up with another."""
    ranks = list(map(_RANKS[discipline], present))
    least = min(ranks)
    served = [job for job, rank in zip(present, ranks, strict=True) if rank == least]
    behind = [rank - served[0].done for rank in ranks if rank > least] if discipline == "fb" else []
    return served, min(duration / len(served), *behind, *[job.size - job.done for job in served])


@exact_cache(4)
def _jobs(rate: float, service: Stages, discipline: str) -> Any:
    """The sizes, the waits and the stays, as three rows."""
    draw, clock, present, ended = random.Random(0), 0.0, list[_Job](), list[float]()
    for _ in range(_JOBS):
        arrival = clock + draw.expovariate(rate)
        while present and arrival - clock > _INSTANT:
            served, share = _share(present, discipline, arrival - clock)
            start, clock = clock, clock + share * len(served)
            for job in served:
                job.wait = job.wait if job.done else start - job.arrival
                job.done += share
                if job.size - job.done < _INSTANT:
                    present.remove(job)
                    ended += job.size, job.wait, clock - job.arrival
        clock = arrival
        present.append(_Job(draw.gammavariate(service.stages, 1 / service.rate), arrival))
    return np.array(ended).reshape(-1, 3).T


class BySize(NamedTuple):
    """One server, whose choice depends on the sizes of the jobs, or on their service so far."""

    rate: float
    service: Distribution
    discipline: str

    def _rows(self) -> Any:
        return _jobs(self.rate, Stages.of(self.service), self.discipline)

    def wait(self, time: sp.Expr) -> Drawn:
        return Drawn(self._rows()[1])

    def sojourn(self, time: sp.Expr) -> Drawn:
        return Drawn(self._rows()[2])

    def sojourn_of_size(self, size: sp.Expr) -> Drawn:
        """From the jobs of nearly that size, each scaled to it."""
        sizes, _, stays = self._rows()
        shares = sizes / float(size)
        return Drawn((stays / shares)[abs(shares - 1) < _NEAR])

    def busy(self) -> Absorbed:
        """The order of service does not change it, so a chain gives it."""
        return one_class(self.rate, self.service).busy()


class InTurn:
    """Several servers with a constant service time."""

    def __init__(self, gaps: Distribution, service: float, servers: int) -> None:
        law: Any = Stages.of(gaps)
        draw, free, clock, self.waits = random.Random(0), [0.0] * servers, 0.0, list[float]()
        for _ in range(_JOBS):
            clock += draw.gammavariate(law.stages, 1 / law.rate)
            self.waits.append(max(free[0] - clock, 0))
            heapq.heapreplace(free, clock + self.waits[-1] + service)

    def wait(self, time: sp.Expr) -> Drawn:
        return Drawn(np.array(self.waits))


class Rounds:
    """A network of demands. A job visits each station at which it has a demand, in their order."""

    def __init__(self, network: Any) -> None:
        self.demands = [[float(x) for x in row] for row in network.demands]
        self.servers, self.rates = [*map(float, network.servers)], [*map(float, network.arrival_rates)]
        self.routes = [[i for i, demand in enumerate(row) if demand] for row in self.demands]
        self.counts = [[0] * len(self.servers) for _ in self.demands]
        for r, customers in enumerate(network.customers):
            self.counts[r][self.routes[r][0]] = int(customers)
        self.clock, self.rounds, self.areas = (
            0.0,
            [0] * len(self.rates),
            [[0.0] * len(row) for row in self.counts],
        )
        draw = random.Random(0)
        for _ in range(_JOBS):
            self._step(draw)

    def _step(self, draw: random.Random) -> None:
        """Each state counts for its mean duration."""
        present = [*map(sum, zip(*self.counts, strict=True))]
        moves: list[tuple[int, int | None]] = [(r, None) for r in range(len(self.rates))]
        held = [(r, i, n) for r, row in enumerate(self.counts) for i, n in enumerate(row) if n]
        rates = self.rates + [
            n * min(self.servers[i] / present[i], 1) / self.demands[r][i] for r, i, n in held
        ]
        duration = 1 / sum(rates)
        self.clock += duration
        for r, i, n in held:
            self.areas[r][i] += n * duration
        ((r, left),) = draw.choices(moves + [(r, i) for r, i, _ in held], rates)
        later = [i for i in self.routes[r] if left is None or i > left]
        if left is not None:
            self.counts[r][left] -= 1
            self.rounds[r] += not later
        if later or not self.rates[r]:
            self.counts[r][(later or self.routes[r])[0]] += 1

    def throughput(self, r: int) -> sp.Expr:
        return sp.Rational(self.rounds[r] / self.clock)

    def mean_number(self, i: int, classes: Sequence[int]) -> sp.Expr:
        return sp.Rational(sum(self.areas[r][i] for r in classes) / self.clock)


def simulated(source: Any) -> Witness:
    return Witness(source, _ERROR)
