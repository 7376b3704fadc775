"""M/G/1 at a finite time, by transforms in time (Takács, 1955; Neuts, 1967)."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import sympy as sp

from symqueue.derivations.document.lines import line
from symqueue.derivations.document.showing import said
from symqueue.derivations.openings.general import General
from symqueue.derivations.openings.lecture import PUBLIC_LAWS, Lecture
from symqueue.derivations.telling.board import NoSteps
from symqueue.derivations.telling.composed import told_of
from symqueue.derivations.telling.laws import Told, measure_of
from symqueue.laws.operations.first_passage import Busy
from symqueue.symbolic.laplace.transforms import laplace

_TIME = sp.Dummy("t", positive=True)


class _Inverted(Told):
    """`opening` tells its double transform, from which each measure comes by an inversion in time."""

    opening: Callable[[], Any]

    def _tell(self, how: str, *terms: sp.Expr) -> None:
        self.opening()
        self.board.say(f"{how} in time.", *map(self.board.found, terms))

    def tell_transform(self) -> None:
        self._tell("Invert", self.transform_term)

    def tell_moments(self, orders: list[int]) -> None:
        self._tell("Expand it for the moments, and invert", *(self.term("moment", k) for k in orders))

    def tell_curve(self, method: str, x: sp.Symbol) -> None:
        self._tell(
            "Take the coefficient, and invert" if self.is_count else "Invert in the work, and",
            self.term(method, x),
        )


class InTime(Lecture):
    def __init__(self, general: General, solution: Any, time: sp.Expr) -> None:
        self.time = time
        super().__init__(general, solution)

    def law(self, name: str, arguments: tuple) -> Told:
        if PUBLIC_LAWS.get(name) not in ("wait", "number", "found"):
            raise NoSteps("at a finite time, only its wait and its number have steps")
        return self.wait if PUBLIC_LAWS[name] == "wait" else self.number

    def _law_of(self, method: str) -> Callable[[Any], Any]:
        return lambda source: getattr(source, method)(self.time)

    def _in_time(self, pattern: str, method: str, measure: str, *arguments: sp.Expr) -> sp.Expr:
        """The term for the transform in time of a measure."""

        def value(source: Any, xi: sp.Expr, *point: sp.Expr) -> sp.Expr:
            x = sp.Dummy("xi", positive=True)
            return laplace(
                measure_of(getattr(source, method)(_TIME), measure, *(point or [sp.S.Zero])), _TIME, x
            ).subs(x, xi)

        return self.board.term(pattern, value)(self.board.variable("xi eta zeta"), *arguments)

    @cached_property
    def empty(self) -> sp.Expr:
        """The transform in time of the chance of an empty system, once told."""
        board, net, xi = self.board, self.solution.net, self.board.variable("xi eta zeta")
        busy = told_of(board, "B Y", Busy(net), self.cast, "a busy period")
        busy.transform()
        term, gamma = self._in_time(board.glossary.letter("P_0 Q_0"), "number", "pmf"), busy.term("lst", xi)
        first = " The customers of the start first take a busy period each." * (self.system.initial != 0)
        reason = (
            f"Let {{}} be the Laplace transform in time of the chance that the system is empty.{first} "
            "Idle spells and busy periods then alternate."
        )
        board.say(
            said(reason, term),
            line(term, gamma**self.system.initial / (xi + net.rate - net.rate * gamma)),
            is_modelled=True,
        )
        return term

    def _double(self, method: str, reason: str, rule: Callable[[sp.Expr, sp.Expr], sp.Expr]) -> Told:
        def opening() -> None:
            board, x = self.board, told.variable
            formula = rule(x, self.empty)
            term = self._in_time(
                board.glossary.letter("Phi Psi"), method, "pgf" if told.is_count else "lst", x
            )
            words = said(
                "Let {} be the Laplace transform in time of {}, for {}. ",
                term,
                told.transform_term,
                told.called,
            )
            board.say(words + reason, line(term, formula), is_modelled=told.is_count)

        told = self.new(_Inverted, method, opening=cache(opening), time=self.time)
        return told

    @cached_property
    def wait(self) -> Told:
        net, xi = self.solution.net, self.board.variable("xi eta zeta")
        reason = (
            "The work falls at unit speed unless the system is empty, and jumps by a service at each "
            "arrival (Takács, 1955)."
        )
        return self._double(
            "wait",
            reason,
            lambda s, empty: (net.h(s) ** self.system.initial - s * empty) / (xi - net.drift(s)),
        )

    @cached_property
    def number(self) -> Told:
        net, xi = self.solution.net, self.board.variable("xi eta zeta")

        def rule(z: sp.Expr, empty: sp.Expr) -> sp.Expr:
            v = xi + net.rate - net.rate * z
            return empty + (1 - net.h(v)) * z * (z**self.system.initial - v * empty) / (v * (z - net.h(v)))

        reason = (
            "Unless the system is empty, a service is under way. Sum over when it began, with whom, and "
            "the arrivals since (Takács, 1962)."
        )
        return self._double("number", reason, rule)
