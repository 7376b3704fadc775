"""M/M/c+G, from the wait that a customer of endless patience would have."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import sympy as sp

from symqueue.derivations.document.lines import line
from symqueue.derivations.document.showing import said
from symqueue.derivations.openings.lecture import Lecture
from symqueue.derivations.openings.witnesses import Abandoning
from symqueue.derivations.telling.checking import Witness
from symqueue.derivations.telling.laws import ByTail, Told, measure_of
from symqueue.symbolic.calculus.trials import Trial


class _Offered(NamedTuple):
    """The terms of the offered wait: its atom at 0, and its density."""

    free: sp.Expr
    density: Callable[[sp.Expr], sp.Expr]


class Impatient(Lecture):
    def witness(self, case: Trial) -> Witness:
        system, concrete = self.system, self.general.concrete_law
        rate, speed = (float(case.at(x)) for x in (system.arrivals.rate, 1 / system.service.moment(1)))
        return Abandoning(
            rate, speed, int(case.at(system.servers)), concrete(system.endurance, case)
        ).witness()

    @cached_property
    def _limited(self) -> Callable[[sp.Expr], sp.Expr]:
        x, gloss = self.board.variable("x y v"), "the mean patience, cut off at that time"
        return self.board.glossary.add_function("H L M", x, self.system.endurance.limited_mean(x), gloss).func

    @cached_property
    def offered(self) -> _Offered:
        """Baccelli and Hebuterne (1981)."""
        board, queue, patience = self.board, self.solution, self.system.endurance
        rate, full, x = queue.weights.arrival, queue.weights.full_rate, board.variable("x y v")
        letter = board.glossary.letter("V U")

        def density(source: Any, level: sp.Expr) -> sp.Expr:
            return source.offered().pdf_inside(level)

        def slope(source: Any, level: sp.Expr) -> sp.Expr:
            law = source.offered()
            return law.slope(level) if hasattr(law, "slope") else law.pdf_inside(x).diff(x).subs(x, level)

        f, change = board.term(f"f_{letter}", density), board.term(f"f'_{letter}", slope)
        free = board.term(f"P({letter} = 0)", lambda source: measure_of(source.offered(), "pmf", sp.S.Zero))()
        reason = (
            "Let {} be the wait of a customer with endless patience. It falls as time passes. An arrival "
            "raises it only if it will outlast it, and then by a time of the rate {}. Equate the "
            "crossings of a level, and differentiate (Baccelli and Hebuterne, 1981)."
        )
        equation = line(change(x), (rate * patience.sf(x) - full) * f(x))
        board.say(said(reason, sp.Symbol(letter), full), equation, is_modelled=True)
        idle = board.glossary.add(self.names["E"])
        reason = (
            "It leaves 0 when an arrival takes the last free server. Below that, the masses balance as in "
            "Erlang's loss system."
        )
        board.say(reason, line(f(0), rate * free / idle), is_modelled=True)
        height = sp.exp(rate * self._limited(x) - full * x)
        area = board.glossary.add(self.names["J"]._replace(form=sp.Integral(height, (x, 0, sp.oo))))
        board.glossary.positive += (board.glossary.opened(idle + full * area - 1),)
        board.say("Solve the equation.", line(f(x), f(0) * height))
        board.known[free], board.known[f(x)] = (
            idle / (idle + rate * area),
            rate * height / (idle + rate * area),
        )
        board.say(
            "The atom and the density add up to 1.", *(line(each, board.known[each]) for each in (free, f(x)))
        )
        return _Offered(free, f)

    def _over_offered(
        self, function: Callable[[sp.Expr], sp.Expr], low: Any = 0, high: Any = sp.oo
    ) -> sp.Expr:
        x = self.board.variable("x y v")
        return sp.Integral(function(x) * self.offered.density(x), (x, low, high))

    def _moments(self, told: Told, reason: str, weight: Callable[..., sp.Expr], orders: list[int]) -> None:
        rules = {k: self._over_offered(partial(weight, k)) for k in orders}
        self.board.say(reason, *(self.board.found(told.term("moment", k), rule) for k, rule in rules.items()))

    @cached_property
    def wait(self) -> Told:
        def opening(t: sp.Symbol) -> None:
            rule = self.system.endurance.sf(t) * self._over_offered(lambda _: 1, t)
            reason = "A customer is still in line if both its patience and that wait last longer."
            self.board.say(reason, self.board.found(told.term("sf", t), rule))

        def weight(k: int, x: sp.Expr) -> sp.Expr:
            y = self.board.variable("u w v")
            return (
                self._limited(x)
                if k == 1
                else sp.Integral(k * y ** (k - 1) * self.system.endurance.sf(y), (y, 0, x))
            )

        told = self.new(ByTail, "wait", opening=opening)
        told.tell_moments = partial(
            self._moments, told, "A customer waits for the lesser of its patience and that wait.", weight
        )
        return told

    @cached_property
    def wait_of_served(self) -> Told:
        def opening(t: sp.Symbol) -> None:
            rule = self._over_offered(self.system.endurance.sf, t) / (1 - self.told("abandonment"))
            reason = "Count those who outlast a longer wait, among all who are served."
            self.board.say(reason, self.board.found(told.term("sf", t), rule))

        def weight(k: int, x: sp.Expr) -> sp.Expr:
            return x**k * self.system.endurance.sf(x) / (1 - self.told("abandonment"))

        told = ByTail(self.board, "W D Y", "the wait of those who are served", self._law_of("wait_of_served"))
        moments = partial(self._moments, told, "Average over those who outlast their wait.", weight)
        vars(told).update(opening=opening, tell_moments=moments)
        return told

    def _by_mean(self, method: str, reason: str, rule: Callable[[], sp.Expr]) -> Told:
        told = self.new(Told, method)
        told.mean_by = lambda: self.board.say(reason, self.board.found(told.term("moment", 1), rule()))
        return told

    @cached_property
    def sojourn(self) -> Told:
        def rule() -> sp.Expr:
            return self.wait.mean() + (1 - self.told("abandonment")) * self.system.service.moment(1)

        return self._by_mean("sojourn", "Only those who are served add a service to their wait.", rule)

    @cached_property
    def line(self) -> Told:
        return self.with_little(self.new(Told, "line"), self.wait)

    @cached_property
    def number(self) -> Told:
        return self.with_little(self.new(Told, "number"), self.sojourn)

    def abandonment(self, term: sp.Expr) -> None:
        rule = self._over_offered(self.system.endurance.cdf)
        reason = "A customer abandons if its patience is shorter than that wait. Integrate by parts."
        self.board.say(reason, self.board.found(term, rule))

    def throughput(self, term: sp.Expr) -> None:
        rule = self.system.arrivals.rate * (1 - self.told("abandonment"))
        self.board.say("All who do not abandon are served.", self.board.found(term, rule))

    def served_within(self, term: sp.Expr, t: sp.Symbol) -> None:
        rule = self._over_offered(self.system.endurance.sf, 0, t) + self.offered.free
        reason = "Count those who find a free server, and those who outlast a wait no longer than that."
        self.board.say(reason, self.board.found(term, rule))
