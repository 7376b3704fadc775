"""M/G/1: the plain queue, with batches, vacations and set-up, and under other disciplines."""

from functools import cached_property
from typing import Any

import sympy as sp

from symqueue.derivations.document.lines import line
from symqueue.derivations.document.showing import said
from symqueue.derivations.openings.lecture import Lecture
from symqueue.derivations.openings.witnesses import OneServer
from symqueue.derivations.telling.board import NoSteps
from symqueue.derivations.telling.checking import Witness
from symqueue.derivations.telling.composed import Composition, Parts, composition, told_of
from symqueue.derivations.telling.laws import ByMasses, ByTransform, Told, measure_of
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.finite import Constant
from symqueue.laws.operations.compound import RandomSum
from symqueue.laws.operations.first_passage import Busy, Cleared
from symqueue.laws.operations.net_input import NetInput
from symqueue.laws.operations.pauses import Paused
from symqueue.queues.mg1 import stationary
from symqueue.queues.variants.interruptions import Ahead
from symqueue.symbolic.calculus.trials import Trial

_WORK_FOUND = (
    "A customer waits for the work that it finds. That is the same in any order of service, and if the last "
    "to come is served at once, each who is present has an independent rest of a service left (Cooper and "
    "Niu, 1986). So {}."
)


def busy_period(lecture: Lecture, net: NetInput) -> Told:
    return lecture.composed(
        "busy",
        Busy(net),
        "Serve the latest arrival first, which leaves the server just as busy. Then {} (Takács, 1962).",
    )


@composition.register
def _ahead(law: Ahead, parts: Parts) -> Composition:
    name, batch = parts(law.batch)
    return Composition(
        said(
            (
                "the number ahead of a customer in its own batch {}, where a batch counts as often as it "
                "has members"
            ),
            name,
        ),
        Ahead(batch),
    )


class Plain(Lecture):
    def law(self, name: str, arguments: tuple) -> Told:
        """With the two laws that only `MG1` has."""
        if name == "busy_period" and arguments:
            shape: Distribution = RandomSum(Constant(arguments[0]), self.busy.lettered)
            noun, opening = (
                "the time to empty",
                "Serve the customers of the start one by one, each with all who come meanwhile. So {}.",
            )
        elif name == "residual_busy_period":
            self.cast[Busy(self.solution.net)] = self.busy
            shape = Cleared(self.solution.net, self.wait.lettered)
            noun, opening = (
                "the time until the server is free",
                "The work that is present is the wait of an arrival. So {} (Neuts, 1967).",
            )
        else:
            return super().law(name, arguments)

        def law_of(source: Any) -> Distribution:
            return (
                Busy(source.stable_net, *arguments) if arguments else stationary.Residual(source.stable_net)
            )

        told = told_of(self.board, "T Y", shape, self.cast, noun, law_of)
        told.opening, told.is_evident = opening, True
        return told

    @cached_property
    def wait(self) -> Told:
        return self.composed("wait", stationary.wait(self.solution.net), _WORK_FOUND)

    @cached_property
    def busy(self) -> Told:
        return busy_period(self, self.solution.net)


class _Variant(Plain):
    def witness(self, case: Trial) -> Witness:
        system, concrete = self.system, self.general.concrete_law
        classes = [(case.at(system.arrivals.rate), concrete(system.service, case))]
        absences = concrete(system.vacation, case), concrete(system.setup, case)
        return OneServer(classes, system.discipline, system.batch is not None, *absences).witness()


class Interrupted(_Variant):
    @cached_property
    def wait(self) -> Told:
        system, plain = self.system, stationary.wait(self.solution.net)
        self.cast[plain] = told_of(self.board, "D Y", plain, self.cast)
        parts = ["that of the plain queue" + (", in which a batch is one customer" if system.batch else "")]
        parts += ["what is left of the server's absence"] * bool(system.vacation or system.setup)
        parts += ["the services ahead in the customer's own batch"] * bool(system.batch)
        opening = f"The wait splits into {', and '.join(parts)} (Fuhrmann and Cooper, 1985). So {{}}."
        return self.composed("wait", self.solution.delay(), opening)

    def _with_batches(self, method: str, time: Told) -> Told:
        def opening() -> None:
            board, system, z = self.board, self.system, told.variable
            point = system.arrivals.rate * (1 - system.batch.pgf(z))
            value = system.service.lst(point)
            during = board.term(board.glossary.letter("A K"), lambda _, x: value.subs(z, x), False)(z)
            reason = (
                "Batches come as a Poisson stream, so the number who arrive during one service has the "
                "generating function"
            )
            board.say(reason, board.found(during))
            rule = (1 - self.letters["rho"]) * (1 - z) / (during - z) * (during if method == "number" else 1)
            reason = (
                "From one departure to the next, the number falls by 1 and gains those arrivals. Solving "
                "that chain gives the form of Pollaczek and Khinchine"
            )
            if system.vacation or system.setup:
                reason += ", times a factor for the arrivals while the server is absent"
                rule *= board.named(board.tidied(self.solution.extra.lst(point)))
            board.say(reason + " (Takagi, 1991).", line(told.transform_term, rule), is_modelled=True)
            board.say("Put those arrivals in.", board.found(told.transform_term))

        told = self.new(ByTransform, method, opening=opening)
        return self.with_little(told, time)

    @cached_property
    def number(self) -> Told:
        return self._with_batches("number", self.sojourn) if self.system.batch else super().number

    @cached_property
    def line(self) -> Told:
        return self._with_batches("line", self.wait) if self.system.batch else super().line

    @cached_property
    def found(self) -> Told:
        if self.system.batch:
            raise NoSteps("what a member of a batch finds has no steps")
        return super().found

    @cached_property
    def busy(self) -> Told:
        shape = self.solution.busy()
        if isinstance(shape, Busy):
            return super().busy
        return self.composed(
            "busy", shape, "The first arrival brings its own work, and that of waiting for the server. So {}."
        )


class LastFirst(_Variant):
    @cached_property
    def plain(self) -> Plain:
        """The order of service does not change how many are present."""
        lecture = Plain(self.general, self.solution.plain)
        self.board.remarks.append(
            said(
                "The number is the same in any order that interrupts no service, so these steps take "
                "the order of arrival."
            )
        )
        self.board.scope = self.board.scope.with_source(self.solution.plain)
        return lecture

    @cached_property
    def wait(self) -> Told:
        opening = (
            "A customer waits for the rest of any service that it finds, and for all who come after it "
            "meanwhile (Wishart, 1960). So {}."
        )
        return self.composed("wait", self.solution.delay(), opening)

    @cached_property
    def number(self) -> Told:
        return self.plain.number

    @cached_property
    def line(self) -> Told:
        return self.plain.line


class Symmetric(_Variant):
    """Processor sharing, and last come first served with preemption."""

    @cached_property
    def number(self) -> Told:
        def opening() -> None:
            if p(0) not in board.known:
                reason = said(
                    (
                        "Service begins at once, so the queue is symmetric, and its masses {} depend on "
                        "the service only through its mean (Kelly, 1979)."
                    ),
                    p(n),
                )
                board.say(reason, line(p(n + 1), rho * p(n)), is_modelled=True)
                board.say("The masses add up to 1.", board.found(p(0), 1 / sp.Sum(rho**n, (n, 0, sp.oo))))

        board, n, rho = self.board, self.board.variable("n"), self.letters["rho"]
        p = board.term(
            f"{board.glossary.letter('p pi q')}_",
            lambda source, k: measure_of(source.number(sp.oo), "pmf", k),
        )
        return self.new(ByMasses, "number", opening=opening, mass=p)

    @cached_property
    def line(self) -> Told:
        if self.system.discipline == "ps":
            raise NoSteps("nobody waits in this model")
        return self.new(ByMasses, "line", opening=self.number.opening, mass=self.number.mass, shift=sp.S.One)  # type: ignore[attr-defined]

    @cached_property
    def wait(self) -> Told:
        raise NoSteps("nobody waits in this model")

    @cached_property
    def sojourn(self) -> Told:
        return self.composed(
            "sojourn",
            Busy(self.solution.net),
            "A customer leaves when the busy period that it begins is over. So {} (Takács, 1962).",
        )

    def of_size(self, size: sp.Expr) -> Told:
        reason = (
            "A job leaves when its own work is done, with a busy period for each arrival during it. Their "
            "number is Poisson (Takács, 1962)."
        )
        shape = Paused(Constant(size), self.system.arrivals.rate, self.busy.lettered)
        return self.composed_of_size(size, shape, reason + " So {}.")
