"""M/G/1 where the order of service is random, or depends on the sizes of the jobs."""

from functools import cached_property
from typing import Any

import sympy as sp

from symqueue.derivations.document.lines import line
from symqueue.derivations.document.showing import said
from symqueue.derivations.openings.general import General
from symqueue.derivations.openings.simulations import BySize, simulated
from symqueue.derivations.openings.single_server import LastFirst, Plain, Symmetric
from symqueue.derivations.telling.board import NoSteps
from symqueue.derivations.telling.checking import Witness
from symqueue.derivations.telling.laws import ByTransform, Told, measure_of
from symqueue.symbolic.calculus.trials import Trial


class RandomOrder(LastFirst):
    @cached_property
    def wait(self) -> Told:
        reason = (
            "Exponential service has no memory, so a delayed customer fares as one who shares the server "
            "with all the others. That time is a mixture of exponential laws (Flatto, 1997)."
        )
        if self.solution.speed:
            return self.by_theorem("wait", reason)
        return self.new(Told, "wait", tell_moments=self._moments)

    def _moments(self, orders: list[int]) -> None:
        board, letter = self.board, self.board.glossary.letter("D Y")

        def in_order(k: int) -> sp.Expr:
            def value(source: Any) -> sp.Expr:
                return measure_of(source.plain.wait(sp.oo), "moment", sp.S(k))

            return board.term(f"E[{letter}^{{{k}}}]".replace("^{1}", ""), value, False)()

        reason = "In the order of arrival, the wait {} has the moments of Pollaczek and Khinchine."
        board.say(said(reason, sp.Symbol(letter)), *(board.found(in_order(k)) for k in orders))
        reasons = {
            1: "The order does not change the number in line, and so by Little's law (1961) not the mean.",
            2: "Those who come later may now overtake, which raises the second moment (Takács, 1963).",
        }
        for k in orders:
            rule = in_order(k) / (1 - self.letters["rho"] / 2) ** (k - 1)
            board.say(reasons[k], board.found(self.wait.term("moment", k), rule), is_modelled=True)


class Sharing(Symmetric):
    def of_size(self, size: sp.Expr) -> Told:
        board, told = self.board, self.new_of_size(size, ByTransform if self.solution.speed else Told)
        _load_for_a_simulation(self)
        board.witness = lambda case: _by_size(self, case)

        def opening() -> None:
            reason = (
                "Follow the job and the number of the others, as its service goes on. The equations of that "
                "chain have this solution (Coffman, Muntz and Trotter, 1970)."
            )
            board.say(reason, board.found(told.transform_term), is_modelled=True)

        def mean() -> None:
            reason = (
                "At each stage of its service, a job shares the server with as many others as an arrival "
                "finds, who are {} in the mean (Kelly, 1979). So it is slowed by the same factor throughout."
            )
            others = self.letters["rho"] / (1 - self.letters["rho"])
            found = board.found(told.term("moment", 1), size * (1 + others))
            board.say(said(reason, others), found, is_modelled=True)

        told.opening, told.mean_by = opening, mean
        return told

    @cached_property
    def sojourn(self) -> Told:
        reason = (
            "Follow one job and the number of the others. The time until it leaves is a mixture of "
            "exponential laws (Borst, Boxma, Morrison and Núñez-Queija, 2003)."
        )
        told = self.by_theorem("sojourn", reason) if self.solution.speed else self.new(Told, "sojourn")
        return self.with_little(told, self.number)


def _load_for_a_simulation(lecture: Plain) -> None:
    region, rho = lecture.general.region, lecture.solution.rho
    region.light.clear()
    region.wish = (rho > 0.4) & (rho < 0.7)


def _by_size(lecture: Plain, case: Trial) -> Witness:
    system = lecture.system
    service = lecture.general.concrete_law(system.service, case)
    return simulated(BySize(float(case.at(system.arrivals.rate)), service, system.discipline))


class BySizes(Plain):
    """The shortest job, the shortest rest of one, or the least served. The service time has a density."""

    def __init__(self, general: General, solution: Any) -> None:
        super().__init__(general, solution)
        _load_for_a_simulation(self)
        if any(law.atoms() != () for law in general.laws.values()):
            self.board.remarks.append(
                said("The steps take no two jobs to have the same size. The last one also counts such ties.")
            )

    def witness(self, case: Trial) -> Witness:
        return _by_size(self, case)

    @cached_property
    def _size(self) -> sp.Symbol:
        return self.board.variable("x y v")

    @cached_property
    def _load(self) -> sp.Expr:
        """Of the jobs that a job of that size must let pass."""
        board, rate, service = self.board, self.system.arrivals.rate, self.system.service
        x, y = self._size, board.variable("u v w")
        if self.system.discipline == "fb":
            part, gloss = service.sf(y), "the load of all the jobs, each cut off at that size"
        else:
            part, gloss = y * service.pdf(y), "the load of the jobs up to that size"
        return board.glossary.add_function("sigma varsigma", x, rate * sp.Integral(part, (y, 0, x)), gloss)

    def _given_size(self, letter: str, value: sp.Expr) -> sp.Expr:
        x, opened = self._size, self.board.glossary.opened(value)
        return self.board.term(f'E[{letter} | "size" #0]', lambda _, size: opened.subs(x, size), False)(x)

    @cached_property
    def _work(self) -> sp.Expr:
        """The mean rest of the service in progress, as far as it counts for that size."""
        rate, service, x, y = (
            self.system.arrivals.rate,
            self.system.service,
            self._size,
            self.board.variable("u v w"),
        )
        if self.system.discipline == "sjf":
            return rate * service.moment(2) / 2
        part = y**2 * service.pdf(y) / 2 if self.system.discipline == "psjf" else y * service.sf(y)
        return rate * sp.Integral(part, (y, 0, x))

    @cached_property
    def _first_wait(self) -> sp.Expr:
        board, x, load, work = self.board, self._size, self._load, self._work
        whose = {
            "sjf": "of any service",
            "psjf": "of a shorter job",
            "srpt": "of the jobs that then have less left",
        }
        term = self._given_size("W", work / (1 - load) ** 2)
        reason = (
            "Each size is a class of priority (Phipps, 1956). A job of size {} waits for the rest "
            f"{whose[self.system.discipline]}, for the shorter jobs that it finds, and for those that come "
            "meanwhile."
        )
        board.say(said(reason, x), line(term, work / (1 - load) + load * term))
        board.say("Solve for it.", line(term, work / (1 - load) ** 2))
        board.known[term] = work / (1 - load) ** 2
        return term

    def _stay_of_size(self) -> tuple[str, sp.Expr]:
        """The argument for the mean stay of a job of that size, and its rule."""
        board, x, load, discipline = self.board, self._size, self._load, self.system.discipline
        if discipline == "fb":
            found = self._given_size("V", self._work / (1 - load))
            reason = (
                "A job of size {} meets only the first {} of each other job. So it finds the mean work of a "
                "plain queue whose services are cut off there (Schrage, 1967)."
            )
            board.say(said(reason, x, x), line(found, self._work / (1 - load)))
            board.known[found] = self._work / (1 - load)
            return "It leaves when that work and its own are done, with all that comes meanwhile.", (
                found + x
            ) / (1 - load)
        if discipline == "sjf":
            return "Once begun, a service runs to its end.", self._first_wait + x
        if discipline == "psjf":
            return "Once begun, it is slowed by the shorter arrivals.", self._first_wait + x / (1 - load)
        y = board.variable("y z r")
        reason = "Once begun, it is slowed by arrivals shorter than its rest (Schrage and Miller, 1966)."
        return reason, self._first_wait + sp.Integral(1 / (1 - load.func(y)), (y, 0, x))

    def of_size(self, size: sp.Expr) -> Told:
        told, board = self.new_of_size(size), self.board

        def mean() -> None:
            vars(self)["_size"] = size
            reason, rule = self._stay_of_size()
            board.say(reason, board.found(told.term("moment", 1), rule), is_modelled=True)

        told.mean_by = mean
        return told

    def _over_sizes(self, told: Told, reason: str, term: sp.Expr, extra: sp.Expr = sp.S.Zero) -> None:
        x, service = self._size, self.system.service
        rule = sp.Integral(term * service.pdf(x), (x, 0, sp.oo)) + extra
        self.board.say(reason, self.board.found(told.term("moment", 1), rule), is_modelled=True)

    @cached_property
    def wait(self) -> Told:
        if self.system.discipline == "fb":
            raise NoSteps("nobody waits in this model")
        told = self.new(Told, "wait")
        told.mean_by = lambda: self._over_sizes(told, "Average over the sizes.", self._first_wait)
        return told

    @cached_property
    def sojourn(self) -> Told:
        if self.system.discipline == "sjf":
            return super().sojourn
        told, board, x = self.new(Told, "sojourn"), self.board, self._size

        def mean() -> None:
            reason, rule = self._stay_of_size()
            if self.system.discipline == "srpt":
                slowed = sp.Integral(self.system.service.sf(x) / (1 - self._load), (x, 0, sp.oo))
                return self._over_sizes(
                    told, f"{reason} Add that, and average over the sizes.", self._first_wait, slowed
                )
            term = self._given_size(told.symbol.name, value := board.put_in(rule))
            board.say(reason, line(term, rule))
            board.known[term] = value
            return self._over_sizes(told, "Average over the sizes.", term)

        told.mean_by = mean
        return told

    @cached_property
    def number(self) -> Told:
        return self.with_little(self.new(Told, "number"), self.sojourn)

    @cached_property
    def line(self) -> Told:
        told = self.new(Told, "line")
        if self.system.discipline == "sjf":
            return self.with_little(told, self.wait)

        def mean() -> None:
            rule = self.number.mean() - self.letters["rho"]
            reason = "All who are present wait, but for the one in service while the server is busy."
            self.board.say(reason, self.board.found(told.term("moment", 1), rule))

        told.mean_by = mean
        return told
