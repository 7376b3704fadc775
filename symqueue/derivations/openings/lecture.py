"""What the derivations of all queues share: Little's law, and the sojourn as a wait and a service."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy as sp

from symqueue.derivations.document.showing import Sentence, said
from symqueue.derivations.openings.general import General
from symqueue.derivations.telling.board import NoSteps
from symqueue.derivations.telling.checking import Witness
from symqueue.derivations.telling.composed import told_of
from symqueue.derivations.telling.laws import ByTail, ByTransform, Told
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.operations.affine import Affine
from symqueue.laws.operations.arrivals import ArrivalsDuring
from symqueue.laws.operations.convolution import Convolution
from symqueue.queues.chains.solution import ChainSolution
from symqueue.queues.system import Arrivals, Solution
from symqueue.symbolic.calculus.trials import Trial
from symqueue.symbolic.textbook.glossary import BookName
from symqueue.symbolic.textbook.results import textbook

# For each law of a solution: its letters, and what it is called.
LAWS = {
    "number": ("N L M", "the number present"),
    "line": ("Q L M", "the number waiting"),
    "found": ("A M J", "the number that an arrival finds"),
    "wait": ("W D Y", "the wait"),
    "sojourn": ("T Y Z", "the sojourn time"),
    "busy": ("B Y Z", "the busy period"),
}
PUBLIC_LAWS = {
    "number_in_system": "number",
    "number_in_queue": "line",
    "found_on_arrival": "found",
    "waiting_time": "wait",
    "workload": "wait",
    "sojourn_time": "sojourn",
    "busy_period": "busy",
}
# For each measure that is one formula: its method of a solution, its term, and what it is called.
SHARES = {
    "blocking_probability": ("blocking", 'P("blocked")', "the chance of being blocked"),
    "abandonment_probability": ("abandonment", 'P("abandons")', "the chance of abandoning"),
    "throughput": ("throughput", "Theta", "the throughput"),
    "utilization": ("utilization", 'P("a given server is busy")', "the utilization"),
    "service_level": ("served_within", 'P("served within" #0)', "the service level"),
}
_TERMS = {method: pattern for method, pattern, _ in SHARES.values()}


class Lecture:
    """The steps for one kind of queue. `solution` solves the general model.

    A subclass gives each law that it can tell, as a property with the name of the solution's method.
    """

    def __init__(self, general: General, solution: Any) -> None:
        self.general, self.board, self.solution, self.system = (
            general,
            general.board,
            solution,
            solution.system,
        )
        self.cast: dict[Distribution, Told] = {}
        self.names: dict[str, BookName] = solution.book_names()
        self.letters = {
            key: self.board.glossary.add(name) for key, name in self.names.items() if name.is_ratio
        }
        self.board.witness = self.witness

    def witness(self, case: Trial) -> Witness:
        """The Markov chain of the stages, which knows nothing of any formula."""
        system, concrete = self.system, self.general.concrete_law
        gaps = concrete(system.arrivals.gaps, case)
        arrivals = (
            Arrivals.renewal(gaps, gaps.stages()) if gaps else Arrivals.poisson(case.at(system.arrivals.rate))
        )
        counts = {
            name: case.at(getattr(system, name))
            for name in ("servers", "capacity", "population", "patience", "initial")
        }
        chain = replace(system, arrivals=arrivals, service=concrete(system.service, case), **counts)
        return Witness(ChainSolution(chain, is_bare=True))

    # Its laws.

    def law(self, name: str, arguments: tuple) -> Told:
        if name not in PUBLIC_LAWS or arguments:
            raise NoSteps("only its stationary laws have steps" if arguments else f"{name} has no steps")
        return getattr(self, PUBLIC_LAWS[name])

    def new_of_size(self, size: sp.Expr, kind: Any = Told) -> Any:
        """The sojourn of a job of this size."""
        return kind(self.board, "T Y Z", *self._of_size(size))

    def _of_size(self, size: sp.Expr) -> tuple[Sentence, Callable[[Any], Any]]:
        """Its noun and its law. In the user's own model, the size has the user's value."""

        def law_of(source: Any) -> Any:
            if isinstance(source, Solution):
                return source.sojourn_of_size(size if source is self.solution else self.general.special(size))
            return source.sojourn_of_size(self.general.region.cases[0].at(size))

        return said("the sojourn time at the size {}", size), law_of

    def composed_of_size(self, size: sp.Expr, shape: Distribution, opening: str) -> Told:
        told = told_of(self.board, "T Y Z", shape, self.cast, *self._of_size(size))
        told.opening, told.is_evident = opening, True
        return told

    def of_size(self, size: sp.Expr) -> Told:
        shape = Affine(self.wait.lettered, sp.S.One, size)
        return self.composed_of_size(size, shape, "A job's size has no bearing on its wait. So {}.")

    @cached_property
    def wait_of_served(self) -> Told:
        if self.system.patience != 0:
            raise NoSteps("with a capacity or a population, the wait of those who are served has none")
        return self.wait

    def _law_of(self, method: str) -> Callable[[Any], Any]:
        return lambda source: source.busy() if method == "busy" else getattr(source, method)(sp.oo)

    def new(self, kind: Any, method: str, **attributes: Any) -> Any:
        told = kind(self.board, *LAWS[method], self._law_of(method), method in ("number", "line", "found"))
        vars(told).update(attributes)
        return told

    def composed(self, method: str, shape: Distribution, opening: str) -> Told:
        told = told_of(self.board, LAWS[method][0], shape, self.cast, LAWS[method][1], self._law_of(method))
        told.opening = opening
        return told

    def by_theorem(
        self, method: str, reason: Sentence | str, before: Callable[[], Any] = lambda: None
    ) -> Told:
        """A law whose transform a cited theorem gives at once."""

        def opening() -> None:
            before()
            self.board.say(reason, self.board.found(told.transform_term), is_modelled=True)

        told = self.new(ByTransform, method, opening=opening)
        return told

    @cached_property
    def number(self) -> Told:
        shape = ArrivalsDuring(self.system.arrivals.rate, self.sojourn.lettered)
        opening = (
            "Nobody overtakes, so a customer leaves behind those who came during its stay. Departures "
            "see what arrivals do, and those see time averages. So {} (Haji and Newell, 1971)."
        )
        return self.with_little(self.composed("number", shape, opening), self.sojourn)

    @cached_property
    def line(self) -> Told:
        shape = ArrivalsDuring(self.system.arrivals.rate, self.wait.lettered)
        opening = (
            "Nobody overtakes, so those behind a customer whose service begins came during its wait. So "
            "{} (Haji and Newell, 1971)."
        )
        return self.with_little(self.composed("line", shape, opening), self.wait)

    @cached_property
    def found(self) -> Told:
        self.board.remarks.append(
            Sentence("Poisson arrivals see time averages (Wolff, 1982), so an arrival finds the same law.")
        )
        return self.number

    @cached_property
    def wait(self) -> Told:
        raise NoSteps("its wait has no steps")

    @cached_property
    def sojourn(self) -> Told:
        shape = Convolution((self.wait.lettered, self.system.service))
        told = self.composed("sojourn", shape, "A customer's own service has no bearing on its wait. So {}.")
        told.is_evident = True  # type: ignore[attr-defined]
        return told

    @cached_property
    def busy(self) -> Told:
        return self.busy_by_cycles()

    def busy_by_cycles(self) -> Told:
        told = self.new(Told, "busy")

        def mean() -> None:
            empty, rate = self.chance_of_empty(), self.system.most_rate
            reason = said(
                "Idle spells of mean {} alternate with busy periods, and take up the share {} of the time.",
                1 / rate,
                empty,
            )
            term = told.term("moment", 1)
            self.board.say(reason, self.board.found(term, (1 - empty) / (rate * empty)), is_modelled=True)

        told.mean_by = mean
        return told

    def chance_of_empty(self) -> sp.Expr:
        raise NoSteps("its busy period has no steps")

    # Little's law.

    def admitted(self) -> sp.Expr:
        """The rate at which customers enter."""
        return self.board.named(self.system.most_rate)

    def with_little(self, told: Told, other: Told | Callable[[], Told]) -> Told:
        """Its mean follows from that of the other, of which one is a count and one a time."""

        def mean() -> None:
            known = (other if isinstance(other, Told) else other()).mean()
            rate = self.admitted()
            rule = known * rate if told.is_count else known / rate
            reason = said("Little's law (1961) gives the mean of {}.", told.called)
            self.board.say(reason, self.board.found(told.term("moment", 1), rule))

        told.mean_by = mean
        return told

    def in_a_round(self, told: Told, rest: sp.Expr) -> Told:
        """With finitely many sources, each goes round through an idle spell, this time, and the `rest`."""

        def mean() -> None:
            system = self.system
            rule = system.population / self.admitted() - 1 / system.arrivals.rate - rest
            reason = "Apply Little's law (1961) to a whole round of a source, and take from it all but {}."
            self.board.say(said(reason, told.called), self.board.found(told.term("moment", 1), rule))

        told.mean_by = mean
        return told

    # A wait behind exponential servers.

    def stages_ahead(
        self, found: Callable[[], Callable[[sp.Expr], sp.Expr]], last: sp.Expr, method: str = "wait"
    ) -> Told:
        """`found()` tells the chance that an admitted customer finds each level, up to `last`.

        With one server, the `method` may also be "sojourn".
        """
        board, servers = self.board, self.system.servers
        least = servers if method == "wait" else sp.S.Zero

        def opening(t: sp.Symbol) -> None:
            mass, j, speed = found(), board.variable("j i k"), servers / self.system.service.moment(1)
            erlang = sp.uppergamma(j + 1, speed * t) / sp.factorial(j)
            rule = sp.Sum(mass(least + j) * erlang, (j, 0, last - least))
            reason = (
                f"Whoever finds {{}} present {'waits' if least else 'stays'} for {{}} departures at the "
                "rate {}. So {} is a mixture of Erlang laws, whose tails are incomplete gamma "
                "functions."
            )
            board.say(
                said(reason, least + j, j + 1, speed, told.called), board.found(told.term("sf", t), rule)
            )

        told = self.new(ByTail, method, opening=opening)
        return told

    # The measures that are one formula. Each gives its term.

    def share(self, name: str, *arguments: sp.Expr) -> sp.Expr:
        if name == "mean_response_time":
            return self.response_time()  # type: ignore[attr-defined]
        if name not in SHARES:
            raise NoSteps(f"{name} has no steps")
        return self.told(SHARES[name][0], *arguments)

    def title(self, name: str, *arguments: Any) -> Sentence:
        noun = SHARES[name][2] if name in SHARES else "the " + name.replace("_", " ")
        return Sentence(noun[0].upper() + noun[1:])

    def term(self, method: str, *arguments: sp.Expr) -> sp.Expr:
        return self.board.term(_TERMS[method], lambda source, *x: textbook(getattr(source, method)(*x)))(
            *arguments
        )

    def told(self, method: str, *arguments: sp.Expr) -> sp.Expr:
        term = self.term(method, *arguments)
        if term not in self.board.known:
            getattr(self, method)(term, *arguments)
        return term

    def blocking(self, term: sp.Expr) -> None:
        raise NoSteps("nobody is blocked in this model, so it is 0")

    def abandonment(self, term: sp.Expr) -> None:
        raise NoSteps("nobody abandons in this model, so it is 0")

    def throughput(self, term: sp.Expr) -> None:
        self.board.say("All who enter are served.", self.board.found(term, self.admitted()))

    def utilization(self, term: sp.Expr) -> None:
        rule = self.told("throughput") * self.system.service.moment(1) / self.system.servers
        self.board.say("Apply Little's law (1961) to the servers.", self.board.found(term, rule))

    def served_within(self, term: sp.Expr, t: sp.Symbol) -> None:
        if self.system.patience != 0:
            raise NoSteps("with abandonment the service level has no steps")
        self.wait.curve("sf", t)
        entering = 1 if self.system.top == self.system.population else 1 - self.told("blocking")
        rule = entering * (1 - self.wait.term("sf", t))
        self.board.say("Count those who enter, and wait no longer than that.", self.board.found(term, rule))
