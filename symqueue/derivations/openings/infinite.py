"""Infinitely many servers."""

from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from math import comb, exp, factorial
from typing import Any

import sympy as sp

from symqueue.derivations.document.lines import equals, line
from symqueue.derivations.document.showing import said
from symqueue.derivations.openings.general import General
from symqueue.derivations.openings.lecture import Lecture
from symqueue.derivations.openings.witnesses import Unlimited
from symqueue.derivations.telling.board import NoSteps
from symqueue.derivations.telling.checking import Region, Witness
from symqueue.derivations.telling.laws import ByTransform, Told
from symqueue.queues.chains.solution import ChainSolution
from symqueue.queues.infinite.solution import InfiniteServers
from symqueue.queues.system import Arrivals, System
from symqueue.symbolic.calculus.trials import Trial
from symqueue.symbolic.nodes.node import Node

_ENOUGH = 12  # servers, for a light load


class Infinite(Lecture):
    def __init__(self, general: General, own: InfiniteServers, time: sp.Expr, region: Region) -> None:
        given, board, u = own.populations, general.board, general.board.variable("u v x")
        if given.is_steady:
            rate = general.number(given.rate.expr, "lambda nu", "the arrival rate", is_light=True)
        elif time == sp.oo:
            raise NoSteps("with a rate that varies, only the laws at a finite time have steps")
        else:  # in a case, the CDF of a stand-in serves as the rate
            name = board.glossary.letter("lambda nu")
            rate, general.functions[sp.Function(name)] = sp.Function(name)(u), given.rate
            general.region.laws.add(name)
            board.setting.append(said("{} for the arrival rate", equals(rate, given.rate(u))))
        self.populations = replace(
            given,
            rate=sp.Lambda(u, rate),
            service=general.law(given.service, "S", "a service time", "mu nu eta"),
            fixed=general.count(given.fixed, "i k", "the number at the start"),
            poisson_mean=given.poisson_mean
            and general.number(given.poisson_mean, "m_0 b", "the mean number at the start"),
        )
        solution, self.time = InfiniteServers(self.populations, own.service), time
        general.begin(solution, sp.true, lambda: own, region)
        super().__init__(general, solution)

    def witness(self, case: Trial) -> Witness:
        given, service = self.populations, self.general.concrete_law(self.populations.service, case)
        if self.time == sp.oo:
            system = System(Arrivals.poisson(case.at(given.rate.expr)), service, sp.S(_ENOUGH), sp.S(_ENOUGH))
            return Witness(ChainSolution(system, is_bare=True), 1e-7)
        stages, mean, start = (
            len(service.stages().initial),
            float(case.at(given.poisson_mean)),
            defaultdict[tuple, float](float),
        )
        for extra in range(_ENOUGH * 2 if mean else 1):
            total, chance = int(case.at(given.fixed)) + extra, exp(-mean) * mean**extra / factorial(extra)
            for later in range(1 if given.is_fresh or stages == 1 else total + 1):
                share = 1 if given.is_fresh or stages == 1 else comb(total, later) / 2**total
                start[(total - later, later)[:stages]] += chance * share
        rate = sp.lambdify(
            given.rate.variables, case.with_laws(given.rate.expr).xreplace(case.values), "math"
        )
        return Witness(Unlimited(rate, service, start), 1e-5)

    def law(self, name: str, arguments: tuple) -> Told:
        if name in ("number_in_system", "found_on_arrival"):
            return self.number
        if name != "busy_period":
            raise NoSteps("only its number and its busy period have steps")
        return self.busy

    def _law_of(self, method: str) -> Any:
        return (
            super()._law_of(method) if method == "busy" else lambda source: source.number(self._time(source))
        )

    def _time(self, source: Any) -> sp.Expr:
        is_witness = isinstance(source, Unlimited)
        return self.general.region.cases[0].at(self.time) if is_witness else self.time

    def _present(self, t: sp.Expr) -> sp.Expr:
        """m(t), once told."""
        board, given, u = self.board, self.populations, self.board.variable("u v x")
        term = board.term(board.glossary.letter("m L"), lambda _, x: given.present(x, x), False)(t)
        lasts = board.term('P("service" > #0)', lambda _, x: given.service.sf_inside(x), False)
        rule = sp.Integral(given.rate.expr * lasts(u if given.is_steady else t - u), (u, 0, t))
        reason = (
            "Customers do not meet, so each is still there for as long as its own service lasts. The "
            "mean number of arrivals since the time 0 who are present at {} is"
        )
        board.say(
            said(reason, t), line(term, rule) if board.value(term).has(Node) else board.found(term, rule)
        )
        return term

    def _tell_number(self) -> None:
        board, given, told = self.board, self.populations, self.number
        z, t = told.variable, board.variable("t") if self.time == sp.oo else self.time
        mean, old = self._present(t), sp.S.One
        if self.time == sp.oo:
            limit = board.term(f"{mean.args[0].name}(oo)", lambda _: self.solution.rho, False)()
            board.say(
                "In the long run, the integral of the tail is the mean service time.", board.found(limit)
            )
            mean = limit
        elif not given.starts_empty:
            left = board.term(board.glossary.letter("r q"), lambda _, x: given.survives(x), False)(t)
            rest = (
                "its service is just beginning"
                if given.is_fresh
                else "the rest of its service has the equilibrium law"
            )
            board.say(
                f"A customer of the start is still there with the chance below, since {rest}.",
                board.found(left),
            )
            mean, old = mean + given.poisson_mean * left, (1 - left + left * z) ** given.fixed
        reason = (
            "A Poisson stream that is thinned independently stays Poisson (Palm, 1938), which gives the "
            "generating function of {}."
        )
        board.say(
            said(reason, told.called),
            board.found(told.transform_term, old * sp.exp(mean * (z - 1))),
            is_modelled=True,
        )

    @cached_property
    def number(self) -> Told:
        return self.new(ByTransform, "number", opening=self._tell_number, time=self.time)

    def chance_of_empty(self) -> sp.Expr:
        self.number.transform()
        term = self.number.term("pmf", 0)
        self.board.say(
            "Put 0 into it, for the chance that the system is empty.",
            self.board.found(term, self.number.term("pgf", 0)),
        )
        return term

    @cached_property
    def busy(self) -> Told:
        def opening() -> None:
            board, rate, s, t = (
                self.board,
                self.populations.rate.expr,
                told.variable,
                self.board.variable("t"),
            )
            mean = self._present(t)
            reason = (
                "That number is Poisson, so from an empty start the system is empty at {} with the "
                "chance {}. It then has been through some cycles of an idle spell and {} (Stadje, 1985)."
            )
            empty = sp.Integral(sp.exp(-s * t - mean), (t, 0, sp.oo))
            board.say(
                said(reason, t, sp.exp(-mean), told.called),
                line(empty, 1 / (s + rate - rate * told.transform_term)),
                is_modelled=True,
            )
            board.say("Solve for the transform.", board.found(told.transform_term))

        told = self.new(ByTransform, "busy", opening=opening)
        regenerating = self.busy_by_cycles()
        regenerating.symbol, told.mean_by = told.symbol, regenerating.mean_by
        return told
