"""Any queue with stages, as a quasi-birth-and-death chain."""

import math
from functools import cached_property
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError
from symqueue.laws.bare import stages as algebra
from symqueue.laws.bare.distribution import Distribution, Periods, Stages, joined
from symqueue.laws.bare.finite import NOTHING
from symqueue.laws.operations.of_chains import ChainBusyPeriod, ChainLevel, ChainPassage
from symqueue.numerics.core.precision import LIMITS
from symqueue.queues.system import Solution, System, entries_of
from symqueue.symbolic.algebra.signs import at_least, when
from symqueue.symbolic.markov.descriptions import STAYS, QueueQuestion, QueueSystem
from symqueue.symbolic.markov.measures import ChainFormulas, cycle_periods

ONE, ZERO = sp.S.One, sp.S.Zero


def level_width(arrival_phases: int, service_phases: int, servers: int) -> int:
    """The states of a level at which all the servers are busy."""
    return arrival_phases * math.comb(servers + service_phases - 1, service_phases - 1)


def check_size(system: System) -> None:
    """Refuse a chain that is past the limit, before any state is listed."""
    assert system.stages is not None
    servers, top, phases = system.servers, system.top, len(system.stages.initial)
    if not (servers.is_Integer and (top == sp.oo or top.is_Integer)):
        return
    width = level_width(len(system.arrivals.start), phases, int(servers))
    states = len(system.arrivals.start) * math.comb(servers + phases, phases)
    states += 0 if top == sp.oo else int(top - servers) * width
    count, what = states, f"{states:,} states"
    if system.is_open and width**2 > states:
        count, what = width**2, f"{width:,} states in each repeating level, whose pairs count as {width**2:,}"
    if count > LIMITS.get().states:
        raise ParameterError(
            f"the chain has {what}, past the limit of {LIMITS.get().states:,}; use fewer stages, "
            "or raise it with `with symqueue.limits(states=...):`"
        )


class ChainSolution(Solution):
    """The level is the number present. Identical servers are counted by phase.

    If it `is_bare`, its measures are plain nodes, to stand behind the formulas of another method.
    """

    def __init__(self, system: System, is_bare: bool = False) -> None:
        super().__init__(system)
        assert system.stages is not None
        self.stages: Stages = system.stages
        self.is_bare = is_bare

    @cached_property
    def description(self) -> QueueSystem:
        system, (initial, generator) = self.system, self.stages
        description = QueueSystem(
            quiet=system.arrivals.quiet,
            arriving=system.arrivals.arriving,
            service_initial=initial,
            service_within=entries_of(generator),
            service_exits=tuple(algebra.exit_rates(generator)),
            servers=system.servers,
            capacity=system.capacity,
            population=system.population,
            patience=system.patience,
            customers=system.initial,
            arrival_phase=system.arrivals.start,
            service_phase=system.serving or initial,
        )
        if (process := system.completions) is None:
            return description
        exits = tuple(
            sum(rate for i, _, rate in process.arriving if i == j) for j in range(len(process.start))
        )
        return description._replace(
            service_initial=process.start,
            service_within=process.quiet,
            service_exits=exits,
            service_phase=process.start,
            service_renewals=process.arriving,
        )

    def _ripples(self, time: sp.Expr) -> Periods | None:
        arrivals = self.system.arrivals
        rates = sp.Add(*(rate for _, _, rate in arrivals.quiet + arrivals.arriving))
        cycles = cycle_periods(len(arrivals.start), rates, time) if arrivals.gaps is None else ()
        return joined(arrivals.peaks(), self.system.service.peaks(), cycles)

    def formulas(self, kind: str, time: sp.Expr, detail: Any = 0, **changes: Any) -> ChainFormulas:
        """The formulas for one question about the chain; see `QueueQuestion`."""
        description, arrivals = self.description._replace(**changes), self.system.arrivals
        if time == sp.oo:
            description = description._replace(customers=ZERO)
        elif time == 0 and kind not in ("present", "waiting", "phases", "busy"):
            # The arrival phase is then irrelevant, and some phases have no arrivals to condition on.
            description = description._replace(arrival_phase=arrivals.steady)
        question = QueueQuestion(description, kind, detail)
        ripples = (lambda _: self.system.service.peaks()) if kind in STAYS else self._ripples
        return ChainFormulas(question, ripples, self.is_bare)

    def number(self, time: sp.Expr) -> Distribution:
        is_conserved = time == sp.oo and self.system.is_open and self.system.servers == 1
        occupied = self.rho if is_conserved else None
        return ChainLevel(self.formulas("present", time), time, self.system.top, occupied=occupied)

    def line(self, time: sp.Expr) -> Distribution:
        room = self.system.top - self.system.servers
        return NOTHING if room == 0 else ChainLevel(self.formulas("waiting", time), time, room)

    def offered(self, time: sp.Expr) -> sp.Expr:
        """The rate of all arrivals."""
        system, arrivals = self.system, self.system.arrivals
        if system.population == sp.oo and (time in (0, sp.oo) or arrivals.start == arrivals.steady):
            return arrivals.rate
        return self.formulas("found", time).mean("moment", ZERO, time)

    def found(self, time: sp.Expr) -> Distribution:
        system = self.system
        if system.arrivals.is_poisson and system.population == sp.oo:
            return self.number(time)
        top = system.population - 1 if system.top == system.population else system.top
        return ChainLevel(self.formulas("found", time), time, top, self.offered(time))

    def _stay(self, kind: str, time: sp.Expr) -> ChainFormulas:
        return self.formulas(kind, time, time)

    def wait(self, time: sp.Expr) -> Distribution:
        if self.system.top == self.system.servers:
            return NOTHING
        formulas = self._stay("wait", time)
        scale = self.system.service.moment(1) / self.system.servers
        return ChainPassage(formulas, scale, 1 - formulas.chance_to_begin)

    def sojourn(self, time: sp.Expr) -> Distribution:
        if self.system.top == self.system.servers and self.system.completions is None:
            return self.system.service
        return ChainPassage(self._stay("sojourn", time), self.system.service.moment(1))

    def busy_formulas(self) -> ChainFormulas:
        gaps = self.system.arrivals.gaps
        if self.system.has_memory:
            return self.formulas("opened", sp.oo)
        stages = None if gaps is None else gaps.stages()
        fresh = (ONE,) if stages is None else stages.initial
        return self.formulas(
            "busy", ZERO, customers=ONE, arrival_phase=fresh, service_phase=self.stages.initial
        )

    def busy(self) -> Distribution:
        formulas = self.busy_formulas()
        mass = when(self.is_stable | at_least(ONE, self.rho), lambda: 1, lambda: formulas.transform(ZERO))
        return ChainBusyPeriod(formulas, self.system.service.moment(1), ZERO, mass, self.is_stable)

    def blocking(self) -> sp.Expr:
        return ZERO if self.system.top == self.system.population else self.found(sp.oo).pmf(self.system.top)

    def abandonment(self) -> sp.Expr:
        """Each who waits leaves at the rate of patience."""
        patience = self.system.patience
        return ZERO if patience == 0 else patience * self.line(sp.oo).moment(1) / self.offered(sp.oo)

    def served_within(self, x: sp.Expr) -> sp.Expr:
        if self.system.patience == 0 or self.system.top == self.system.servers:
            return super().served_within(x)
        if x == sp.oo:
            return 1 - self.blocking() - self.abandonment()
        return (1 - self.blocking()) * self._stay("served", sp.oo).mean("equal", ZERO, x)

    def throughput(self) -> sp.Expr:
        return self.offered(sp.oo) * (1 - self.blocking() - self.abandonment())
