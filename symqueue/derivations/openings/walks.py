"""GI/G/1 for any two laws, and GI/D/c, as the maximum of a random walk."""

from functools import cached_property
from typing import Any

import sympy as sp

from symqueue.derivations.document.lines import line
from symqueue.derivations.document.showing import said
from symqueue.derivations.openings.general import General
from symqueue.derivations.openings.lecture import Lecture
from symqueue.derivations.openings.simulations import InTurn, simulated
from symqueue.derivations.telling.board import NoSteps
from symqueue.derivations.telling.checking import Witness
from symqueue.derivations.telling.laws import ByTransform, Told
from symqueue.symbolic.algebra.power_series import moment_from
from symqueue.symbolic.calculus.trials import Trial
from symqueue.symbolic.markov.walks import WalkMean


class _Maximum(ByTransform):
    def _inverse(self, method: str, t: sp.Symbol) -> None:
        if not self.board.known[self.transform_term].has(WalkMean):
            return super()._inverse(method, t)
        reason = "On a lattice that is a generating function, whose coefficients are the masses. Add them up."
        return self.board.say(reason, self.board.found(self.term("sf", t)))

    def tell_moments(self, orders: list[int]) -> None:
        board = self.board
        self.transform()
        cumulants = [self.term("moment", 1), *(self.term("cumulant", k) for k in range(2, orders[-1] + 1))]
        reason = (
            "Expand the exponent in {}. Its coefficients are the cumulants, of which the first is the mean."
        )
        board.say(said(reason, self.variable), *map(board.found, cumulants))
        higher = (board.found(self.term("moment", k), moment_from(cumulants[:k])) for k in orders if k > 1)
        board.say("The moments are polynomials in the cumulants.", *higher)


class Walk(Lecture):
    def __init__(self, general: General, solution: Any) -> None:
        super().__init__(general, solution)
        if self.system.servers != 1:  # a simulation must see many waits
            general.region.light.clear()
            general.region.wish = (solution.rho > 0.6) & (solution.rho < 0.8)

    def witness(self, case: Trial) -> Witness:
        system = self.system
        if system.servers == 1:
            return super().witness(case)
        gaps, service = (
            self.general.concrete_law(system.arrivals.gaps, case),
            case.at(system.service.moment(1)),
        )
        return simulated(InTurn(gaps, float(service), int(case.at(system.servers))))

    @cached_property
    def wait(self) -> Told:
        def opening() -> None:
            board, system, z = self.board, self.system, sp.I * self.board.variable("y u v")
            value = system.arrivals.gaps.lst(z) ** system.servers * system.service.lst(-z)
            letter = board.glossary.letter("U X")
            step = board.term(f"E[e^{{i #0 {letter}}}]", lambda _, y: value.subs(z / sp.I, y), False)(
                z / sp.I
            )
            in_turn = "The servers take the customers in turn, so each sees gaps that are sums of {}. "
            reason = said(in_turn, system.servers) if system.servers != 1 else said("")
            reason += said(
                "A wait is the one before it plus a step {}, a service less a gap, or else 0 "
                "(Lindley, 1952). The steps are independent, and have the characteristic function",
                sp.Symbol(letter),
            )
            board.say(reason, line(step, value))
            reason = said(
                "Unwind that recursion. Then {} is the maximum of the sums of the steps, which is a compound "
                "Poisson law (Spitzer, 1956).",
                told.called,
            )
            board.say(reason, board.found(told.transform_term), is_modelled=True)

        told = self.new(_Maximum, "wait", opening=opening)
        return told

    @cached_property
    def line(self) -> Told:
        return self.with_little(self.new(Told, "line"), self.wait)

    @cached_property
    def number(self) -> Told:
        return self.with_little(self.new(Told, "number"), self.sojourn)

    @cached_property
    def busy(self) -> Told:
        raise NoSteps("its busy period has no steps")
