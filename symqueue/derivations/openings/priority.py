"""A class of a priority queue."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import sympy as sp

from symqueue.derivations.document.lines import line
from symqueue.derivations.document.showing import said
from symqueue.derivations.openings.general import General, region_of
from symqueue.derivations.openings.lecture import Lecture
from symqueue.derivations.openings.single_server import busy_period
from symqueue.derivations.openings.witnesses import Among, OneServer
from symqueue.derivations.telling.board import NoSteps
from symqueue.derivations.telling.checking import Witness
from symqueue.derivations.telling.laws import Told, measure_of
from symqueue.laws.law import bare
from symqueue.queues.measures import solution_behind
from symqueue.queues.system import Arrivals
from symqueue.queues.variants.priority import Classes, PriorityClass, PriorityQueue, merged_classes
from symqueue.queues.variants.priority_servers import ClassAtServers
from symqueue.symbolic.calculus.trials import Trial

_MOST_LISTED = 4  # classes whose equations are all shown


def _among(classes: Classes, index: int, is_preemptive: bool) -> Among:
    return Among(lambda k: PriorityClass(classes, k, is_preemptive, True), index)


class Priority(Lecture):
    def __init__(self, general: General, queue: PriorityQueue, index: int, condition: sp.Basic) -> None:
        own = [(rate, bare(law)) for rate, law in queue.classes]
        self.index, self.is_preemptive = index, queue.preemptive
        self.classes = [
            (
                general.number(rate, f"lambda_{k} nu_{k} alpha_{k}", f"the rate of class {k}", is_light=True),
                general.law(law, "S", f"a service of class {k}", f"mu_{k} eta_{k} beta_{k}"),
            )
            for k, (rate, law) in enumerate(own)
        ]
        solution = _among(self.classes, index, queue.preemptive)
        stable = solution.other(len(own) - 1).stability().condition
        general.begin(
            solution, stable, partial(_among, own, index, queue.preemptive), region_of(queue, condition)
        )
        general.board.glossary.positive += tuple(
            1 - name.value for key, name in solution.book_names().items() if key != "R"
        )
        super().__init__(general, solution)

    def witness(self, case: Trial) -> Witness:
        classes = [(case.at(rate), self.general.concrete_law(law, case)) for rate, law in self.classes]
        return OneServer(classes, "preemptive" if self.is_preemptive else "fcfs").witness(self.index)

    def _mean(self, letter: str, method: str, k: int) -> sp.Expr:
        def value(source: Any) -> sp.Expr:
            return measure_of(getattr(source.other(k), method)(sp.oo), "moment", sp.S.One)

        return self.board.term(f"E[{letter}_{k}]", value)()

    def _by_mean_values(self) -> None:
        """Cobham (1954)."""
        board, own, letter = self.board, self.index, self.wait.symbol.name.partition("_")[0]
        means = [law.moment(1) for _, law in self.classes]
        waits = [*(self._mean(letter, "wait", k) for k in range(own)), self.wait.term("moment", 1)]
        loads = [rate * mean for (rate, _), mean in zip(self.classes, means, strict=True)]
        residual = self.letters["R"]
        board.defined.add(residual)
        opening = (
            "Arrivals see time averages. Each class is in service for the share of the time that is its "
            "load, and then half its second moment over its mean is left. So an arrival finds the mean "
            "residual work"
        )
        board.say(opening, line(residual, board.glossary.definition(residual)))
        waiting = board.glossary.letter("Q L")
        found = sum(self._mean(waiting, "line", k) * means[k] for k in range(own + 1))
        reason = said(
            f"A customer of class {own} waits for that, for those of its own and higher classes whom "
            "it finds in line, and for the higher ones who come while it waits (Cobham, 1954)."
        )
        board.say(
            reason,
            line(waits[own], residual + found + self.letters.get(f"sigma_{own - 1}", 0) * waits[own]),
            is_modelled=True,
        )
        free = [1, *(1 - self.letters[f"sigma_{k}"] for k in range(own + 1))]
        shown = range(own + 1) if own < _MOST_LISTED else (own - 1, own)
        equations = (
            line(
                free[k + 1] * waits[k],
                residual + sum(loads[j] * waits[j] for j in range(k)),
            )
            for k in shown
        )
        same = " The higher classes have the same equation." * bool(own)
        board.say(f"By Little's law (1961), each line is its rate times its mean wait.{same}", *equations)
        board.say(
            "Solve them from the highest class down." if own else "Solve for it.",
            *(board.found(waits[k], residual / (free[k] * free[k + 1])) for k in shown),
        )

    @cached_property
    def wait(self) -> Told:
        rest = (
            ""
            if self.is_preemptive or self.index == len(self.classes) - 1
            else ", and for the rest of a lower service"
        )
        later = " It waits as well for the higher classes that come until that is done (Gaver, 1962)." * bool(
            self.index
        )
        opening = (
            f"A customer waits for the work of its own and higher classes that it finds{rest}.{later} So "
            "{}."
        )
        told = self.composed("wait", self.solution.delay(), opening)
        told.symbol = sp.Symbol(f"{told.symbol}_{self.index}")
        told.mean_by = None if self.is_preemptive else self._by_mean_values
        return told

    @cached_property
    def sojourn(self) -> Told:
        if not (self.is_preemptive and self.index):
            return super().sojourn
        opening = (
            "Lower classes do not count. A customer leaves when the work that it finds and its own are "
            "done, with that of the higher classes that come meanwhile (Gaver, 1962). So {}."
        )
        return self.composed("sojourn", self.solution.stay(), opening)

    @cached_property
    def busy(self) -> Told:
        """That of the server."""
        told = busy_period(self, merged_classes(self.classes))
        told.is_modelled, told.law_of = False, lambda _: told.shape  # type: ignore[attr-defined]
        return told


class AtServers(Lecture):
    """Several servers, and one exponential service for all the classes."""

    def __init__(self, general: General, queue: PriorityQueue, index: int, condition: sp.Basic) -> None:
        own = [solution_behind(part) for part in queue]
        self.rates = [
            general.number(rate, f"lambda_{k} nu_{k} alpha_{k}", f"the rate of class {k}", is_light=True)
            for k, (rate, _) in enumerate(queue.classes)
        ]
        whole = replace(
            own[0].system,
            arrivals=Arrivals.poisson(sp.Add(*self.rates)),
            service=general.law(own[0].system.service, "S", "a service time", "mu nu eta"),
            servers=general.count(own[0].system.servers, "c m", "the number of servers"),
            is_assumed=True,
        )
        solution, self.is_preemptive = (
            ClassAtServers(whole, self.rates, index, queue.preemptive),
            queue.preemptive,
        )
        stable = whole.arrivals.rate < solution.full_rate
        general.begin(solution, stable, lambda: own[index], region_of(queue, condition))
        super().__init__(general, solution)

    def witness(self, case: Trial) -> Witness:
        service = self.general.concrete_law(self.system.service, case)
        classes, order = (
            [(case.at(rate), service) for rate in self.rates],
            "preemptive" if self.is_preemptive else "fcfs",
        )
        return OneServer(classes, order, servers=int(case.at(self.system.servers))).witness(
            self.solution.index
        )

    @cached_property
    def wait(self) -> Told:
        opening = (
            "While all the servers are busy they work as one. So a customer who is delayed waits as at one "
            "server, for the work of its own and higher classes that it finds, and for the higher ones that "
            "come meanwhile (Davis, 1966). So {}."
        )
        told = self.composed("wait", self.solution.delay(), opening)
        board = self.board
        whose = "its own and the higher classes" if self.is_preemptive else "all the classes"
        reason = f"A customer is delayed if {whose} fill the servers, as they would those of M/M/c."
        delayed = told.term("sf", 0)
        board.say(reason, board.define(delayed, self.names["C"], delayed), is_modelled=True)

        def mean() -> None:
            index, full = self.solution.index, self.solution.full_rate
            spare = [1 - self.letters.get(f"sigma_{k}", 0) for k in (index - 1, index)]
            reason = (
                "While all the servers are busy they work as one, whose next departure takes {} in the mean. "
                "So Cobham's (1954) argument holds, with that as the rest of a service if one is delayed."
            )
            rule = board.known[delayed] / (full * spare[0] * spare[1])
            board.say(said(reason, 1 / full), board.found(told.term("moment", 1), rule), is_modelled=True)

        told.mean_by = mean
        return told

    @cached_property
    def sojourn(self) -> Told:
        if not self.solution.is_displaced:
            return super().sojourn
        return self.with_little(self.new(Told, "sojourn"), self.number)

    @cached_property
    def number(self) -> Told:
        told = self.new(Told, "number")
        if not self.solution.is_displaced:
            return self.with_little(told, self.sojourn)
        reason = (
            "The classes up to any one never see the lower ones, and so form an M/M/c queue of their own. "
            "Take the mean number of the higher classes from that with this one."
        )

        def in_line(k: int, rate: sp.Expr) -> sp.Expr:
            """The mean number that waits among the classes up to k."""
            erlang, load = self.solution.alone(rate).book_names()["C"], self.letters[f"sigma_{k}"]
            delayed = erlang._replace(letters=f"C_{k} P_{k}", gloss=f"Erlang's C for the classes up to {k}")
            return self.board.glossary.add(delayed) * load / (1 - load)

        def mean() -> None:
            own, served = self.solution, self.system.arrivals.rate * self.system.service.moment(1)
            rule = served - in_line(own.index - 1, own.higher) + in_line(own.index, own.up_to_own)
            self.board.say(reason, self.board.found(told.term("moment", 1), rule), is_modelled=True)

        told.mean_by = mean
        return told

    @cached_property
    def busy(self) -> Told:
        raise NoSteps("the busy period is that of M/M/c")
