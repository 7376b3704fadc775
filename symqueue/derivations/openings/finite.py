"""M/G/1 with a finite room, and with a finite population."""

from collections.abc import Callable
from functools import cached_property

import sympy as sp

from symqueue.derivations.document.lines import line
from symqueue.derivations.document.showing import said
from symqueue.derivations.openings.ladder import mass_term
from symqueue.derivations.openings.lecture import Lecture
from symqueue.derivations.telling.laws import ByMasses, Told
from symqueue.symbolic.nodes.coefficient import coefficient


class _Finite(Lecture):
    @cached_property
    def p(self) -> Callable[..., sp.Expr]:
        return mass_term(self.board, "p pi", self._law_of("number"))

    @cached_property
    def masses(self) -> Callable[..., sp.Expr]:
        raise NotImplementedError

    def _by_masses(self, method: str, shift: int) -> Told:
        return self.new(
            ByMasses, method, opening=lambda: self.masses, mass=self.p, top=self.system.top, shift=sp.S(shift)
        )

    @cached_property
    def number(self) -> Told:
        return self._by_masses("number", 0)

    @cached_property
    def line(self) -> Told:
        return self._by_masses("line", 1)

    def admitted(self) -> sp.Expr:
        return self.told("throughput")


class Room(_Finite):
    @cached_property
    def masses(self) -> Callable[..., sp.Expr]:
        board, p, queue, top = self.board, self.p, self.solution, self.system.capacity
        n, k, z, net = board.variable("n"), board.variable("k j i"), board.variable("z"), self.solution.net
        during = net.h(net.rate * (1 - z))
        a = board.term(
            f"{board.glossary.letter('a alpha')}_",
            lambda _, j: coefficient(lambda x: during.subs(z, x), j),
            False,
        )
        reason = (
            "Those whom departures leave behind form a Markov chain. Below the capacity its masses are "
            "in proportion to the time averages {}, and {} is the chance of {} arrivals in a service."
        )
        balance = p(0) * a(n) + sp.Sum(p(k) * a(n - k + 1), (k, 1, n + 1))
        board.say(said(reason, p(n), a(k), k), line(p(n), balance, states=n <= top - 2), is_modelled=True)
        series = coefficient(lambda x: ((1 - z) * during / (during - z)).subs(z, x), n)
        reason = (
            "These are the equations of the queue with no limit, so they have its generating function, "
            "at any load."
        )
        board.say(reason, line(p(n), p(0) * series, states=n <= top - 1))
        total = board.term('"total"', lambda _: queue.total, False)()
        board.say("Add them up.", board.define(total, self.names["C"], (1 - p(top)) / p(0)))
        reason = "The server is busy with those who are admitted."
        board.say(reason, line(1 - p(0), self.letters["rho"] * (1 - p(top))), is_modelled=True)
        board.say("Solve the last two equations.", board.found(p(0)), board.found(p(top)))
        return p

    def chance_of_empty(self) -> sp.Expr:
        return self.masses(0)

    @cached_property
    def wait(self) -> Told:
        reason = (
            "An admitted customer waits for the rest of one service, and for a whole one for each other "
            "whom it finds. Sum over their joint law (Takagi, 1993)."
        )
        return self.with_little(self.by_theorem("wait", reason, lambda: self.masses), self.line)

    def blocking(self, term: sp.Expr) -> None:
        reason = (
            "Poisson arrivals see time averages (Wolff, 1982), and those who find the system full are lost."
        )
        self.board.say(reason, self.board.found(term, self.masses(self.system.capacity)))

    def throughput(self, term: sp.Expr) -> None:
        rule = self.system.arrivals.rate * (1 - self.masses(self.system.capacity))
        self.board.say(
            said("Those who find room are served, which gives the throughput {}.", term),
            self.board.found(term, rule),
        )


class Sources(_Finite):
    @cached_property
    def served(self) -> sp.Expr:
        """The mean number served in a busy period, once told."""
        board = self.board
        term = board.term(
            'E["served"]', lambda source: source.busy().moment(1) / source.system.service.moment(1)
        )()
        reason = (
            "The sources that work just after a departure form a Markov chain, whose binomial moments "
            "satisfy a recursion of first order. Solving it gives the mean number served in a busy "
            "period (Takács, 1962)."
        )
        shown = board.define(term, self.names["G"])
        board.say(reason, line(term, *shown.sides), is_modelled=True)
        return shown.sides[0]

    @cached_property
    def masses(self) -> Callable[..., sp.Expr]:
        board, n, system = self.board, self.board.variable("n"), self.system
        seen, rate = self.seen, self.admitted()
        balance = line(
            (system.population - n) * system.arrivals.rate * self.p(n),
            rate * seen(n),
            states=n <= system.top - 1,
        )
        board.say(
            said("The arrivals that find {} come from the idle sources, which gives the time averages.", n),
            balance,
            is_modelled=True,
        )
        return self.p

    @cached_property
    def seen(self) -> Callable[..., sp.Expr]:
        seen, n, _ = (
            mass_term(self.board, "a alpha", self._law_of("found")),
            self.board.variable("n"),
            self.served,
        )
        reason = (
            "Arrivals find what departures leave. Those masses follow from the binomial moments, by "
            "inclusion and exclusion."
        )
        self.board.say(reason, self.board.found(seen(n), states=n <= self.system.top - 1), is_modelled=True)
        return seen

    @cached_property
    def found(self) -> Told:
        return self.new(
            ByMasses, "found", opening=lambda: self.seen, mass=lambda n: self.seen(n), top=self.system.top - 1
        )

    def throughput(self, term: sp.Expr) -> None:
        served, system = self.served, self.system
        rule = served / (served * system.service.moment(1) + 1 / system.most_rate)
        reason = said(
            (
                "So many are served in each cycle of a busy period and an idle spell, which gives the "
                "throughput {}."
            ),
            term,
        )
        self.board.say(reason, self.board.found(term, rule), is_modelled=True)

    @cached_property
    def wait(self) -> Told:
        reason = (
            "A customer waits for the rest of one service, and for a whole one for each other whom it "
            "finds. Sum over their joint law (Takács, 1962)."
        )
        return self.in_a_round(
            self.by_theorem("wait", reason, lambda: self.served), self.system.service.moment(1)
        )

    @cached_property
    def sojourn(self) -> Told:
        return self.in_a_round(super().sojourn, sp.S.Zero)

    @cached_property
    def number(self) -> Told:
        return self.with_little(super().number, self.sojourn)

    @cached_property
    def line(self) -> Told:
        return self.with_little(super().line, self.wait)

    def chance_of_empty(self) -> sp.Expr:
        rule = 1 - self.admitted() * self.system.service.moment(1)
        self.board.say("Apply Little's law (1961) to the server.", self.board.found(self.p(0), rule))
        return self.p(0)
