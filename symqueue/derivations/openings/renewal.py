"""Queues that the roots of one equation solve: GI/M/c, M/D/c, and GI/G/1 with stages on one side."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import sympy as sp

from symqueue.derivations.document.lines import line
from symqueue.derivations.document.showing import said
from symqueue.derivations.openings.general import General
from symqueue.derivations.openings.ladder import mass_term
from symqueue.derivations.openings.lecture import Lecture
from symqueue.derivations.openings.witnesses import Sampled
from symqueue.derivations.telling.checking import Witness
from symqueue.derivations.telling.laws import ByMasses, ByTransform, Told
from symqueue.laws.operations.arrivals import ArrivalsDuring
from symqueue.queues.renewal.one_sided import StagesInService
from symqueue.symbolic.calculus.trials import Trial


class RenewalArrivals(Lecture):
    """GI/M/c."""

    @cached_property
    def seen(self) -> Callable[..., sp.Expr]:
        """The masses that arrivals find, once told."""
        board, c, gaps = self.board, self.system.servers, self.system.arrivals.gaps
        n, k, speed = board.variable("n"), board.variable("k j i"), c * self.solution.speed
        a = mass_term(board, "a alpha", self._law_of("found"))
        b = board.term(
            f"{board.glossary.letter('b beta')}_", lambda _, j: ArrivalsDuring(speed, gaps).pmf(j), False
        )
        reason = (
            "What arrivals find is a Markov chain, with the masses {}. While no server is idle, {} "
            "services end between two arrivals with a chance {} (Kendall, 1953)."
        )
        balance = line(a(n), sp.Sum(a(n - 1 + k) * b(k), (k, 0, sp.oo)), states=n >= c)
        board.say(said(reason, a(n), k, b(k)), balance, is_modelled=True)
        root = board.glossary.add(self.names["sigma"])
        board.defined.add(root)
        reason = (
            "Masses that fall by a ratio {} solve this if that is a root of the equation below. By "
            "Rouché's theorem it has just one root between 0 and 1."
        )
        board.say(said(reason, root), line(root, gaps.lst(speed * (1 - root))))
        if c == 1:
            board.say("The masses add up to 1.", board.found(a(n)))
            return a
        waits = board.term(
            'P("all busy")', lambda source: source.found(sp.oo).sf(source.system.servers - 1)
        )()
        reason = (
            "The equations of the lower levels fix the chance of finding every server busy (Takács, 1962)."
        )
        shown = board.define(waits, self.names["C"])
        board.say(reason, line(waits, *shown.sides), is_modelled=True)
        board.say(
            "That is the sum of the geometric masses.",
            line(a(n), shown.sides[0] * (1 - root) * root ** (n - c), states=n >= c),
        )
        return a

    @cached_property
    def masses(self) -> Callable[..., sp.Expr]:
        board, a, n, system = self.board, self.seen, self.board.variable("n"), self.system
        busy = 1 if system.servers == 1 else sp.Min(n, system.servers)
        reason = said(
            "The level falls from {} as often as it rises to it, which gives the time averages {}.",
            n,
            self.p(n),
        )
        crossing = line(
            busy * self.solution.speed * self.p(n), system.arrivals.rate * a(n - 1), states=n >= 1
        )
        board.say(reason, crossing, is_modelled=True)
        return self.p

    @cached_property
    def p(self) -> Callable[..., sp.Expr]:
        return mass_term(self.board, "p pi", self._law_of("number"))

    @cached_property
    def found(self) -> Told:
        return self.new(ByMasses, "found", opening=lambda: self.seen, mass=lambda n: self.seen(n))

    @cached_property
    def number(self) -> Told:
        return self.with_little(
            self.new(ByMasses, "number", opening=lambda: self.masses, mass=self.p), self.sojourn
        )

    @cached_property
    def line(self) -> Told:
        told = self.new(ByMasses, "line", opening=lambda: self.masses, mass=self.p, shift=self.system.servers)
        return self.with_little(told, self.wait)

    @cached_property
    def wait(self) -> Told:
        return self.stages_ahead(lambda: self.seen, sp.oo)

    @cached_property
    def sojourn(self) -> Told:
        return (
            self.stages_ahead(lambda: self.seen, sp.oo, "sojourn")
            if self.system.servers == 1
            else super().sojourn
        )

    @cached_property
    def busy(self) -> Told:
        return _busy_mean(self, lambda: self.seen(0))


def _busy_mean(lecture: Lecture, empty: Callable[[], sp.Expr]) -> Told:
    told, board = lecture.new(Told, "busy"), lecture.board

    def mean() -> None:
        rule = lecture.system.service.moment(1) / empty()
        reason = (
            "Each customer who finds the system empty begins a busy period. So one over that chance is "
            "the mean number served in it."
        )
        board.say(reason, board.found(told.term("moment", 1), rule), is_modelled=True)

    told.mean_by = mean if lecture.system.servers == 1 else None
    return told


class ConstantService(Lecture):
    """M/D/c."""

    def witness(self, case: Trial) -> Witness:
        system = self.system
        return Witness(
            Sampled(
                float(case.at(system.most_rate * system.service.moment(1))), int(case.at(system.servers))
            ),
            1e-9,
        )

    def __init__(self, general: General, solution: Any) -> None:
        super().__init__(general, solution)
        self.general.region.light.clear()
        self.general.region.wish = (self.solution.rho > 0.2) & (self.solution.rho < 0.6)

    def _tell_line(self) -> None:
        board, c, system = self.board, self.system.servers, self.system
        z, n, load = board.variable("z"), board.variable("n"), system.most_rate * system.service.moment(1)
        waiting, present = self.line.transform_term, self.number.transform_term
        reason = (
            "After one service time, all who were in service have left. Those who waited remain, with "
            "the new arrivals (Crommelin, 1932). So for {} and {},"
        )
        arrivals = sp.exp(board.named(load) * (z - 1))
        board.say(
            said(reason, self.number.called, self.line.called),
            line(present, waiting * arrivals),
            is_modelled=True,
        )
        boundary = sp.Sum(self.number.term("pmf", n) * (z**c - z**n), (n, 0, c - 1))
        board.say(
            "Those beyond the servers wait. Put that in, and solve.",
            line(waiting, boundary / (z**c - arrivals)),
            is_modelled=True,
        )
        reason = (
            "By Rouché's theorem the denominator has {} zeros in the unit disc, one of them at 1. The "
            "numerator is a polynomial with the same zeros, and the total mass fixes its scale."
        )
        board.say(said(reason, c), board.found(waiting))

    @cached_property
    def line(self) -> Told:
        return self.new(ByTransform, "line", opening=self._tell_line)

    @cached_property
    def number(self) -> Told:
        def opening() -> None:
            self.line.transform()
            self.board.say("Put that into the first equation.", self.board.found(told.transform_term))

        told = self.new(ByTransform, "number", opening=opening)
        return self.with_little(told, lambda: self.sojourn)

    @cached_property
    def wait(self) -> Told:
        def opening() -> None:
            self.line.transform()
            rule = self.line.term("pgf", 1 - told.variable / self.system.arrivals.rate)
            reason = said(
                "Nobody overtakes, so the line is the arrivals during {} (Haji and Newell, 1971).",
                told.called,
            )
            self.board.say(reason, self.board.found(told.transform_term, rule))

        told = self.new(ByTransform, "wait", opening=opening)
        return self.with_little(told, self.line)


class OneSided(Lecture):
    """GI/G/1, where the service or the arrivals have stages."""

    def _tell_wait(self) -> None:
        board, s, queue, wait = self.board, self.wait.variable, self.solution, self.wait.transform_term
        is_service = isinstance(queue, StagesInService)
        law, stages = (self.system.service, queue.service) if is_service else (queue.gaps, queue.arrival)
        letter = board.glossary.letter("S H" if is_service else "A G")
        own = board.term(f"{letter}hat", lambda _, x: law.lst(x), False)(s)
        reason = (
            f"{'A service' if is_service else 'The time between arrivals'} has {stages.degree} stages, so "
            "its transform is rational."
        )
        board.say(reason, line(own, board.tidied(stages.top(s) / stages.bottom(s))))
        kernel = board.term(
            board.glossary.letter("K Psi"),
            lambda _, x: 1 - queue.gaps.lst(-x) * self.system.service.lst(x),
            False,
        )(s)
        reason = (
            "The next wait is this wait and a service, less the time to the next arrival, or else 0 "
            "(Lindley, 1952). So the transform of {} times the kernel below has no pole on the left."
        )
        other = queue.gaps.lst(-s) * own if is_service else own.xreplace({s: -s}) * self.system.service.lst(s)
        board.say(said(reason, self.wait.called), line(kernel, 1 - other))
        reason = (
            "By Rouché's theorem, the stages count the zeros of the kernel on their own side. The factor "
            "of Wiener and Hopf on that side is then a ratio of polynomials, which gives the transform."
        )
        board.say(reason, board.found(wait), is_modelled=True)

    @cached_property
    def wait(self) -> Told:
        return self.new(ByTransform, "wait", opening=self._tell_wait)

    def _renewals(self, method: str, time: Told, first: str) -> Told:
        reason = said(
            (
                f"Nobody overtakes, so this counts the renewals of the arrivals during {{}}, from {first} "
                "(Haji and Newell, 1971)."
            ),
            time.called,
        )
        return self.by_theorem(method, reason, time.transform)

    @cached_property
    def number(self) -> Told:
        return self.with_little(self._renewals("number", self.sojourn, "a random moment"), self.sojourn)

    @cached_property
    def line(self) -> Told:
        return self.with_little(self._renewals("line", self.wait, "a random moment"), self.wait)

    @cached_property
    def found(self) -> Told:
        return self._renewals("found", self.sojourn, "an arrival")

    @cached_property
    def busy(self) -> Told:
        def empty() -> sp.Expr:
            self.wait.transform()
            term = self.wait.term("pmf", 0)
            self.board.say("Far to the right, the transform tends to the mass at 0.", self.board.found(term))
            return term

        return _busy_mean(self, empty)
