"""A queue's parts, and the measures that every method of solving one gives."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symqueue.errors import ParameterError
from symqueue.laws.bare import stages as algebra
from symqueue.laws.bare.distribution import Distribution, Periods, Stages, mean_or_infinity
from symqueue.laws.operations.affine import affine
from symqueue.laws.operations.served import ServedWait
from symqueue.queues.queue import load_below_one
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.textbook.glossary import BookName

Entries = tuple[tuple[int, int, sp.Expr], ...]  # (row, column, rate), for the rates that are not 0


def entries_of(matrix: Sequence[Sequence[sp.Expr]], with_diagonal: bool = False) -> Entries:
    cells = ((i, j, rate) for i, row in enumerate(matrix) for j, rate in enumerate(row))
    return tuple((i, j, rate) for i, j, rate in cells if rate != 0 and (with_diagonal or i != j))


@dataclass(frozen=True)
class Arrivals:
    """A Markovian arrival process: its phase moves by `quiet` without an arrival, and by `arriving` with one.

    `start` and `steady` are the laws of the phase at time 0 and in the long run. `gaps` is the law of the
    times between arrivals, if they are independent and there is more than one phase.
    """

    rate: sp.Expr
    quiet: Entries
    arriving: Entries
    start: tuple[sp.Expr, ...]
    steady: tuple[sp.Expr, ...]
    gaps: Distribution | None = None

    @classmethod
    def poisson(cls, rate: sp.Expr) -> "Arrivals":
        return cls(rate, (), ((0, 0, rate),), (sp.S.One,), (sp.S.One,))

    @classmethod
    def renewal(
        cls, gaps: Distribution, stages: Stages, start: tuple[sp.Expr, ...] | None = None
    ) -> "Arrivals":
        exits = algebra.exit_rates(stages.generator)
        if len(exits) == 1:
            return cls.poisson(exits[0])
        firsts = [(j, p) for j, p in enumerate(stages.initial) if p != 0]
        arriving = tuple((i, j, rate * p) for i, rate in enumerate(exits) if rate != 0 for j, p in firsts)
        steady = algebra.in_equilibrium(stages).initial
        return cls(
            1 / gaps.moment(1), entries_of(stages.generator), arriving, start or stages.initial, steady, gaps
        )

    @classmethod
    def general(cls, gaps: Distribution) -> "Arrivals":
        """Renewals with no stages, which no chain can hold."""
        return cls(1 / gaps.moment(1), (), (), (), (), gaps)

    @property
    def has_phases(self) -> bool:
        return bool(self.start)

    @property
    def is_poisson(self) -> bool:
        return len(self.start) == 1

    def peaks(self) -> Periods | None:
        return () if self.gaps is None else self.gaps.peaks()


@dataclass(frozen=True)
class System:
    """With a finite `population`, `arrivals` are those of one idle source.

    `serving` is the law of the stage of a service under way at time 0; by default it is just beginning.
    `patience` is the rate of an exponential patience, and `endurance` any other law of it. `completions` is a
    Markovian process of services, whose times all have the law `service`.
    `is_assumed` says that the conditions are taken for granted.
    """

    arrivals: Arrivals
    service: Distribution
    servers: sp.Expr = sp.S.One
    capacity: sp.Expr = sp.oo
    population: sp.Expr = sp.oo
    patience: sp.Expr = sp.S.Zero
    initial: sp.Expr = sp.S.Zero
    serving: tuple[sp.Expr, ...] | None = None
    is_assumed: bool = False
    discipline: str = "fcfs"
    batch: Distribution | None = None
    vacation: Distribution | None = None
    setup: Distribution | None = None
    endurance: Distribution | None = None
    completions: Arrivals | None = None

    @cached_property
    def stages(self) -> Stages | None:
        """The stages of service, if it has some and they are within the limit."""
        with suppress(ParameterError):
            return self.service.stages()
        return None

    @property
    def is_exponential(self) -> bool:
        """Whether the service time is."""
        return self.stages is not None and len(self.stages.initial) == 1

    @property
    def top(self) -> sp.Expr:
        """The most that can be present. A finite capacity is never above the population."""
        return self.population if self.capacity == sp.oo else self.capacity

    @property
    def has_memory(self) -> bool:
        """Whether a busy period depends on those before it."""
        return self.completions is not None or (self.arrivals.gaps is None and not self.arrivals.is_poisson)

    @property
    def has_variants(self) -> bool:
        laws = self.batch, self.vacation, self.setup, self.endurance, self.completions
        return self.discipline != "fcfs" or any(law is not None for law in laws)

    @property
    def is_impatient(self) -> bool:
        return self.patience != 0 or self.endurance is not None

    @property
    def is_open(self) -> bool:
        """Whether nobody is ever lost, and the line can grow without bound."""
        return self.top == sp.oo and not self.is_impatient

    @property
    def most_rate(self) -> sp.Expr:
        """The arrival rate of an empty system."""
        size = 1 if self.batch is None else self.batch.moment(1)
        return self.arrivals.rate * size * (1 if self.population == sp.oo else self.population)


def by_little(rate: sp.Expr, wait: sp.Expr, sojourn: sp.Expr) -> dict[str, sp.Rational]:
    """The `rational_means` of a queue with these mean times."""
    means = {"wait": wait, "sojourn": sojourn, "line": rate * wait, "number": rate * sojourn}
    return {method: mean for method, mean in means.items() if mean.is_Rational}


class Solution:
    """A method of solving a `System`. A time may be `oo`. The shares are stationary, and of all arrivals.

    The defaults are those of an open system.
    """

    def __init__(self, system: System) -> None:
        self.system = system

    @property
    def rho(self) -> sp.Expr:
        system = self.system
        return system.most_rate * mean_or_infinity(system.service) / system.servers

    left_out: tuple[str, ...] = ()  # words in the labels of a summary whose measures it does not offer

    def stability(self) -> Requirement:
        return load_below_one(self.rho if self.system.is_open else sp.S.Zero)

    @property
    def is_stable(self) -> sp.Basic:
        """The condition on which a measure that exists at any load, such as a busy period, has a mean."""
        return sp.true if self.system.is_assumed else self.stability().condition

    def book_names(self) -> dict[str, BookName]:
        """The quantities that books name in this model, the inner ones first."""
        system = self.system
        if system.servers in (1, sp.oo) and system.population == sp.oo:
            return {"rho": BookName("rho varrho r", self.rho, "the load")}
        load = system.arrivals.rate * system.service.moment(1)
        whose = "" if system.population == sp.oo else " of an idle source"
        names = {"a": BookName("a A r", load, f"the offered load{whose}")}
        if system.population == sp.oo and system.top != system.servers:
            names["rho"] = BookName("rho varrho r", self.rho, "the load of each server")
        return names

    def rational_means(self) -> dict[str, sp.Rational]:
        """The stationary means that take less work than their laws, by the name of the method."""
        return {}

    def number(self, time: sp.Expr) -> Distribution:
        raise NotImplementedError

    def line(self, time: sp.Expr) -> Distribution:
        """The number waiting."""
        raise NotImplementedError

    def found(self, time: sp.Expr) -> Distribution:
        """Poisson arrivals see time averages."""
        return self.number(time)

    def wait(self, time: sp.Expr) -> Distribution:
        raise NotImplementedError

    def sojourn(self, time: sp.Expr) -> Distribution:
        raise NotImplementedError

    def wait_of_served(self, time: sp.Expr) -> Distribution:
        wait, rate = self.wait(time), self.system.patience
        if rate == 0 or wait.support()[1] == 0:
            return wait
        return ServedWait(wait, rate, self.served_within if time == sp.oo else None)

    def sojourn_of_size(self, size: sp.Expr) -> Distribution:
        """In the long run. By default a job's size has no bearing on its wait, and it is served at one go."""
        if self.system.is_impatient or self.system.completions is not None:
            raise ParameterError("size= needs independent service times and no patience")
        return affine(self.wait(sp.oo), offset=size)

    def busy(self) -> Distribution:
        raise NotImplementedError

    def blocking(self) -> sp.Expr:
        return sp.S.Zero

    def abandonment(self) -> sp.Expr:
        return sp.S.Zero

    def served_within(self, x: sp.Expr) -> sp.Expr:
        return (1 - self.blocking()) * self.wait(sp.oo).cdf(x)

    def admitted_at(self, time: sp.Expr) -> sp.Expr:
        top = self.system.top
        return sp.S.One if top == self.system.population else 1 - self.found(time).pmf(top)

    def served_within_at(self, x: sp.Expr, time: sp.Expr) -> sp.Expr:
        """For an arrival at a finite time. Those who wait abandon at the rate of patience."""
        wait, rate = self.wait(time), self.system.patience
        gone = 0 if rate == 0 else rate * (wait.moment(1) if x == sp.oo else wait.limited_mean(x))
        return self.admitted_at(time) * (wait.cdf(x) - gone)

    def throughput(self) -> sp.Expr:
        return self.system.most_rate

    def utilization(self) -> sp.Expr:
        """By Little's law for the servers."""
        return self.throughput() * self.system.service.moment(1) / self.system.servers
