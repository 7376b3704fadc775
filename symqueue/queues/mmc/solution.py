"""The queue with Poisson or finite-source arrivals and exponential servers."""

from dataclasses import replace
from functools import cached_property

import sympy as sp

from symqueue.laws.bare.counts import PoissonCount
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.finite import NOTHING
from symqueue.laws.operations.convolution import convolution
from symqueue.queues.chains.solution import ChainSolution
from symqueue.queues.mmc.busy_period import ManyServerBusyPeriod
from symqueue.queues.mmc.large_room import LargeRoomSojourn, LargeRoomWait, is_large_room
from symqueue.queues.mmc.number import StationaryLine, StationaryNumber
from symqueue.queues.mmc.waiting import ImpatientSojourn, ManyServerWait, RepairTime
from symqueue.queues.mmc.weights import Weights
from symqueue.symbolic.textbook.glossary import BookName, face
from symqueue.symbolic.textbook.results import textbook


def _stationary_number(weights: Weights) -> Distribution:
    """If customers give up as fast as they are served, each leaves at the rate mu, as in M/M/inf."""
    if weights.patience == weights.service and weights.capacity == weights.population == sp.oo:
        return PoissonCount(weights.arrival / weights.service)
    return StationaryNumber(weights)


class BirthDeathQueue(ChainSolution):
    """The stationary measures come from the product form, in which the counts may be symbols."""

    @cached_property
    def weights(self) -> Weights:
        system, rate = self.system, -self.stages.generator[0][0]
        return Weights(
            system.arrivals.rate, rate, system.servers, system.top, system.patience, system.population
        )

    @cached_property
    def seen(self) -> Weights:
        """Each level as often as arrivals find it."""
        return self.weights if self.system.population == sp.oo else replace(self.weights, is_seen=True)

    def book_names(self) -> dict[str, BookName]:
        weights, names = self.weights, super().book_names()

        def share(letters: str, weight: sp.Expr, gloss: str) -> BookName:
            value = face(textbook(weights.share(weight, weights.total), *weights.positive))
            return BookName(letters, value, gloss, weight / weights.total if value.has(sp.Sum) else None)

        if not (weights.servers == 1 and weights.is_open) and weights.patience != weights.service:
            names["p_0"] = share(
                "p_0 pi_0 q_0", weights.with_idle(weights.servers), "the chance that the system is empty"
            )
        if weights.capacity != weights.population == sp.oo:
            gloss = "Erlang's chance of loss" if weights.room == 0 else "the chance that the system is full"
            names["B"] = share("B E", weights.with_waiting(weights.room), gloss)
        elif weights.is_open and weights.servers != 1:
            names["C"] = share("C E", weights.delayed, "Erlang's chance of delay")
        return names

    def number(self, time: sp.Expr) -> Distribution:
        return _stationary_number(self.weights) if time == sp.oo else super().number(time)

    def line(self, time: sp.Expr) -> Distribution:
        return (
            StationaryLine(self.weights) if time == sp.oo and self.weights.room != 0 else super().line(time)
        )

    def found(self, time: sp.Expr) -> Distribution:
        return _stationary_number(self.seen) if time == sp.oo else super().found(time)

    def _wait(self) -> ManyServerWait:
        return LargeRoomWait(self.seen) if is_large_room(self.seen) else ManyServerWait(self.seen)

    def wait(self, time: sp.Expr) -> Distribution:
        if self.weights.room == 0:
            return NOTHING
        return self._wait() if time == sp.oo else super().wait(time)

    def sojourn(self, time: sp.Expr) -> Distribution:
        system = self.system
        # With sources or patience, the product form has only a transform, and that is a long sum.
        is_long = (
            system.top.is_Integer
            and system.servers.is_Integer
            and (system.population, system.patience) != (sp.oo, 0)
        )
        if time != sp.oo or self.weights.room == 0 or is_long:
            return super().sojourn(time)
        wait = self._wait()
        if isinstance(wait, LargeRoomWait):
            return LargeRoomSojourn(wait)
        if self.weights.is_repair_shop:
            return RepairTime((wait, system.service), self.weights)
        return convolution(wait, self.system.service) if self.system.patience == 0 else ImpatientSojourn(wait)

    def busy(self) -> Distribution:
        return ManyServerBusyPeriod(self.busy_formulas(), self.weights, self.is_stable)

    def blocking(self) -> sp.Expr:
        seen = self.seen
        if self.system.top == self.system.population:
            return sp.S.Zero
        return seen.share(seen.with_waiting(seen.room), seen.total)

    def abandonment(self) -> sp.Expr:
        """theta L_q over the rate of arrivals."""
        weights = self.weights
        if weights.patience == 0:
            return sp.S.Zero
        leaving = weights.patience / weights.arrival * weights.over_waiting(lambda j: j)
        return weights.share(leaving, self.seen.total)

    def served_within(self, x: sp.Expr) -> sp.Expr:
        if self.system.patience == 0 or self.weights.room == 0 or x == sp.oo:
            return super().served_within(x)
        return (self.seen.some_idle + self._wait().served_after_waiting(x)) / self.seen.total

    def throughput(self) -> sp.Expr:
        """mu times the mean number of busy servers."""
        return self.weights.service * self.weights.carried()
