"""Queues whose number rises and falls by one: M/M/c with any room, sources or patience."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp

from symqueue.derivations.document.lines import line
from symqueue.derivations.document.showing import Sentence, said
from symqueue.derivations.openings.lecture import Lecture
from symqueue.derivations.openings.single_server import busy_period
from symqueue.derivations.telling.board import Board, NoSteps
from symqueue.derivations.telling.laws import ByMasses, Told, measure_of
from symqueue.laws.operations.net_input import NetInput
from symqueue.queues.mmc.weights import Weights
from symqueue.symbolic.textbook.glossary import BookName

CUT = "The state rises and falls by one, so in the long run the flow across each cut is the same both ways."


class Rung(NamedTuple):
    """From `first` to `last`, level n has this `weight`, the rate `birth` into it and `death` out."""

    first: sp.Expr
    last: sp.Expr
    birth: sp.Expr
    death: sp.Expr
    weight: sp.Expr


def mass_term(board: Board, letters: str, law_of: Callable[[Any], Any]) -> Callable[..., sp.Expr]:
    """p_n, for the chance of the level n."""
    return board.term(
        f"{board.glossary.letter(letters)}_", lambda source, n: measure_of(law_of(source), "pmf", n)
    )


def product_form(
    board: Board,
    reason: Sentence | str,
    p: Callable[..., sp.Expr],
    rungs: Sequence[Rung],
    empty: BookName | None,
) -> None:
    """The cuts, their product, and the mass at 0. `empty` is the name of that mass, if it deserves one."""
    n = board.variable("n")
    states = [(n >= rung.first) & (sp.true if rung.last == sp.oo else n <= rung.last) for rung in rungs]
    pairs = list(zip(rungs, states, strict=True))
    cuts = (line(rung.birth * p(n - 1), rung.death * p(n), states=test) for rung, test in pairs)
    board.say(reason + said(" Here {} is the chance of the level {}.", p(n), n), *cuts, is_modelled=True)
    board.say(
        "Multiply these up from the level 0.",
        *(line(p(n), p(0) * r.weight, states=test) for r, test in pairs),
    )
    first = rungs[0].weight.xreplace({n: sp.S.Zero})
    sums = [
        sp.Sum(rung.weight, (n, 0 if k == 0 and first == 1 else rung.first, rung.last))
        for k, rung in enumerate(rungs)
    ]
    rule = 1 / (sp.Add(*sums) + int(first != 1))
    board.say(
        "The masses add up to 1.",
        board.found(p(0), rule) if empty is None else board.define(p(0), empty, rule),
    )
    if len(rungs) == 1 and first == 1:
        board.known[p(n)] = board.known[p(0)] * rungs[0].weight


class Ladder(Lecture):
    """`cut` is the reason why the flows across the cuts balance."""

    cut: Sentence | str = CUT

    @cached_property
    def weights(self) -> Weights:
        return self.solution.weights

    @cached_property
    def p(self) -> Callable[..., sp.Expr]:
        return mass_term(self.board, "p pi q", self._law_of("number"))

    def before(self) -> None:
        """Any steps that come first."""

    def _rungs(self) -> list[Rung]:
        weights, n, named = self.weights, self.board.variable("n"), self.board.named
        c, mu, empty = weights.servers, named(weights.service), weights.with_idle(weights.servers)
        birth = named(weights.arrival) * (1 if weights.population == sp.oo else weights.population - n + 1)
        low = Rung(sp.S.One, c, birth, n * mu, named(self.board.tidied(weights.with_idle(c - n) / empty)))
        if weights.room == 0:
            return [low]
        weight = named(self.board.tidied(sp.powsimp(weights.with_waiting(n - c) / empty)))
        high = Rung(c + int(c != 1), weights.capacity, birth, c * mu + (n - c) * weights.patience, weight)
        return [high] if c == 1 else [low, high]

    @cached_property
    def masses(self) -> Callable[..., sp.Expr]:
        """Once told."""
        self.before()
        product_form(self.board, self.cut, self.p, self._rungs(), self.names.get("p_0"))
        return self.p

    def chance_of_empty(self) -> sp.Expr:
        return self.masses(0)

    def _by_masses(self, method: str, **attributes: Any) -> Told:
        return self.new(
            ByMasses,
            method,
            **{"opening": lambda: self.masses, "mass": self.p, "top": self.system.top, **attributes},
        )

    @cached_property
    def number(self) -> Told:
        told, board, weights = self._by_masses("number"), self.board, self.weights

        def by_sources() -> None:
            rule = weights.population - self.admitted() / weights.arrival
            reason = said(
                "Each source that is not among {} sends customers at the rate {}.",
                told.called,
                weights.arrival,
            )
            board.say(reason, board.found(told.term("moment", 1), rule), is_modelled=True)

        def by_parts() -> None:
            waiting = 0 if weights.room == 0 else self.line.mean()
            rule = (
                waiting
                + (self.admitted() if weights.patience == 0 else self.told("throughput")) / weights.service
            )
            reason = (
                "By Little's law (1961) for the servers, the mean number in service is the throughput "
                "over {}."
            )
            board.say(said(reason, board.named(weights.service)), board.found(told.term("moment", 1), rule))

        told.mean_by = by_sources if weights.is_repair_shop else None if weights.servers == 1 else by_parts
        return told

    @cached_property
    def line(self) -> Told:
        if self.weights.room == 0:
            raise NoSteps("nobody waits in this model")
        return self._by_masses("line", shift=self.system.servers, opening=lambda: self.delayed)

    @cached_property
    def delayed(self) -> None:
        """Erlang's C."""
        p, n = self.masses, self.board.variable("n")
        if "C" in self.names:
            rule = sp.Sum(p(n), (n, self.system.servers, sp.oo))
            term = self.board.term(
                'P("all busy")', lambda source: source.number(sp.oo).sf(self.system.servers - 1)
            )()
            reason = "All the servers are busy with the chance that Erlang (1917) gave. The sum is geometric."
            self.board.say(reason, self.board.define(term, self.names["C"], rule))

    @cached_property
    def seen(self) -> Callable[..., sp.Expr]:
        """The masses that arrivals find, once told."""
        p, n, sources, board = self.masses, self.board.variable("n"), self.system.population, self.board
        if sources == sp.oo:
            return p
        seen, k = mass_term(board, "a alpha q", self._law_of("found")), board.variable("k j i")
        rule = (sources - n) * p(n) / sp.Sum((sources - k) * p(k), (k, 0, self.system.top))
        reason = said(
            "Arrivals come from the idle sources, so they find the level {} with the chance {}.", n, seen(n)
        )
        board.say(reason, line(seen(n), rule, states=n <= self.system.top), is_modelled=True)
        return seen

    @cached_property
    def found(self) -> Told:
        if self.system.population == sp.oo:
            return super().found
        return self._by_masses("found", mass=lambda n: self.seen(n), opening=lambda: self.seen)

    def _entering(self) -> Callable[[sp.Expr], sp.Expr]:
        seen, _ = self.seen, self.delayed
        share = 1 if self.system.top == self.system.population else 1 - self.told("blocking")
        return lambda n: seen(n) / share

    @cached_property
    def wait(self) -> Told:
        if self.weights.room == 0:
            raise NoSteps("nobody waits in this model")
        if self.system.patience == 0:
            return self.with_little(self.stages_ahead(self._entering, self.system.top - 1), self.line)
        reason = (
            "Behind j others a customer waits for j + 1 departures, at falling rates, unless it abandons "
            "first. Average the product of their transforms over what it finds (Palm, 1946)."
        )
        return self.with_little(self.by_theorem("wait", reason, self._entering), self.line)

    @cached_property
    def sojourn(self) -> Told:
        if self.weights.room == 0:
            raise NoSteps("nobody waits in this model, so the sojourn is the service")
        system = self.system
        if system.patience == 0:
            told = (
                self.stages_ahead(self._entering, system.top - 1, "sojourn")
                if system.servers == 1
                else super().sojourn
            )
            is_round = system.top == system.population != sp.oo
            return self.in_a_round(told, sp.S.Zero) if is_round else self.with_little(told, self.number)
        reason = "Only a customer who has not abandoned adds a service to its wait."
        return self.with_little(self.by_theorem("sojourn", reason, self.wait.transform), self.number)

    @cached_property
    def busy(self) -> Told:
        system = self.system
        if system.servers == 1 and system.is_open:
            return busy_period(self, NetInput(system.arrivals.rate, system.service, sp.true))
        return super().busy

    def blocking(self, term: sp.Expr) -> None:
        if self.system.top == self.system.population:
            return super().blocking(term)
        rule, board = self.seen(self.system.top), self.board
        seeing = (
            "Poisson arrivals see time averages (Wolff, 1982), and those" if self.seen is self.p else "Those"
        )
        shown = board.define(term, self.names["B"], rule) if "B" in self.names else board.found(term, rule)
        return board.say(f"{seeing} who find the system full are lost.", shown)

    def abandonment(self, term: sp.Expr) -> None:
        if self.system.patience == 0 or self.system.population != sp.oo:
            raise NoSteps("it has steps only with patience and Poisson arrivals")
        rule = self.system.patience * self.line.mean() / self.system.arrivals.rate
        reason = said(
            "Each who waits abandons at the rate {}. Divide that flow by the flow of arrivals.",
            self.system.patience,
        )
        self.board.say(reason, self.board.found(term, rule))

    def admitted(self) -> sp.Expr:
        system = self.system
        if system.population == sp.oo:
            return super().admitted() * (1 if system.top == sp.oo else 1 - self.told("blocking"))
        if system.patience != 0:
            return self.told("throughput") + system.patience * self.line.mean()
        return self.told("throughput")

    def throughput(self, term: sp.Expr) -> None:
        weights, board, n = self.weights, self.board, self.board.variable("n")
        if weights.population == sp.oo and weights.patience == 0:
            return super().throughput(term)
        if weights.population == sp.oo:
            rule = self.admitted() - weights.patience * self.line.mean()
            return board.say("All who enter and do not abandon are served.", board.found(term, rule))
        p, c = self.masses, weights.servers
        busy = 1 - p(0) if c == 1 else sp.Sum(sp.Min(n, c) * p(n), (n, 1, weights.capacity))
        reason = said(
            "Each busy server works at the rate {}, which gives the throughput {}.",
            board.named(weights.service),
            term,
        )
        return board.say(reason, board.found(term, weights.service * busy))


class Loss(Ladder):
    cut = (
        "With no room to wait, the masses depend on the service only through its mean (Sevastyanov, "
        "1957). So they balance across each cut as if it were exponential."
    )
