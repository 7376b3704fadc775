"""A network that is given by the demands of its classes."""

import math
from functools import cached_property
from typing import Any

import sympy as sp

from symqueue.derivations.document.showing import Sentence, said
from symqueue.derivations.openings.general import General, region_of
from symqueue.derivations.openings.simulations import Rounds, simulated
from symqueue.derivations.telling.board import NoSteps
from symqueue.derivations.telling.checking import Witness
from symqueue.derivations.telling.laws import Told
from symqueue.queues.networks.demands import DemandNetwork
from symqueue.symbolic.calculus.trials import Trial
from symqueue.symbolic.models.model import symbols_in

_MOST_LETTERED = 60  # empirical: the terms of a normalizing constant that is still written in letters
_PRODUCT = (
    "The joint law is a product of one weight for each station (Baskett, Chandy, Muntz and Palacios, 1975)."
)


def _with(network: DemandNetwork, **changes: Any) -> DemandNetwork:
    parts = {name: getattr(network, name) for name in ("demands", "arrival_rates", "customers", "servers")}
    return DemandNetwork(**parts | changes, stable=True)


def _in_letters(general: General, own: DemandNetwork) -> DemandNetwork:
    terms = math.prod(math.comb(int(n) + len(own.servers) - 1, int(n)) for n in own.customers)
    if terms > _MOST_LETTERED:
        return _with(own)

    def demand(value: sp.Expr, r: int, i: int) -> sp.Expr:
        place, whose = (f"{r}{i}", f" of class {r}") if own.demands[1:] else (i, "")
        return value and general.number(value, f"D_{place} x_{place}", f"the demand{whose} at station {i}")

    rates = [
        rate and general.number(rate, f"lambda_{r} nu_{r}", f"the arrival rate of class {r}")
        for r, rate in enumerate(own.arrival_rates)
    ]
    demands = [[demand(value, r, i) for i, value in enumerate(row)] for r, row in enumerate(own.demands)]
    return _with(own, demands=demands, arrival_rates=rates)


def _mean_number(source: Any, i: int, classes: list[int]) -> sp.Expr:
    if isinstance(source, Rounds):
        return source.mean_number(i, classes)
    return sp.Add(*(source.number_at(i, r).mean() for r in classes))


class Demands:
    """It offers `law`, `share` and `title`, as a `Lecture` does."""

    def __init__(self, general: General, own: DemandNetwork) -> None:
        self.board, self.network = general.board, _in_letters(general, own)
        network, self.classes = self.network, list(range(len(own.demands)))
        general.region.symbols |= symbols_in(network)
        self.loads = [
            sp.Add(*map(sp.Mul, network.arrival_rates, column))
            for column in zip(*network.demands, strict=True)
        ]
        if any(load.free_symbols for load in self.loads):  # a simulation must settle
            general.region.wish = sp.And(
                *(load < c / 2 for load, c in zip(self.loads, network.servers, strict=True))
            )
        general.begin(network, network.conditions, lambda: _with(own), region_of(own, own.conditions))
        self.board.witness = self.witness

    def witness(self, case: Trial) -> Witness:
        return simulated(Rounds(self.network.subs({x: case.values[x] for x in symbols_in(self.network)})))

    def _chosen(self, r: Any = None) -> list[int]:
        return self.classes if r is None else [self.classes[r]]

    def _fewer(self, r: int) -> list[sp.Expr]:
        return [n - (k == r) for k, n in enumerate(self.network.customers)]

    @cached_property
    def _letter(self) -> str:
        return self.board.glossary.letter("G C")

    def constant(self, customers: Any) -> sp.Expr:
        """Its term, once told."""
        board, closed = self.board, [r for r in self.classes if self.network.customers[r]]

        def value(source: DemandNetwork, *counts: sp.Expr) -> sp.Expr:
            given = dict(zip(closed, counts, strict=True))
            return _with(source, customers=[given.get(r, 0) for r in self.classes]).normalizing_constant()

        term = board.term(self._letter, value, False)(*(customers[r] for r in closed))
        if term not in board.known:
            reason = f"{_PRODUCT} Add the weights up, one station at a time (Buzen, 1973)."
            board.say("Do the same with one customer fewer." if board.known else reason, board.found(term))
        return term

    def flow(self, r: int) -> sp.Expr:
        board, network = self.board, self.network
        term = board.term(f"X_{r}" if self.classes[1:] else "X", lambda source: source.throughput(r))()
        if term not in board.known and network.customers[r] == 0:
            board.say("An open class leaves as fast as it comes.", board.found(term), is_modelled=True)
        elif term not in board.known:
            whole = self.constant(network.customers)
            reason = (
                "A rate of service times a weight is the weight with that customer taken out. Sum over the "
                "states, for the throughput {}."
            )
            rule = self.constant(self._fewer(r)) / whole
            board.say(said(reason, term), board.found(term, rule), is_modelled=True)
        return term

    def _number_term(self, i: int, classes: list[int]) -> sp.Expr:
        place = f"{classes[0]}{i}" if classes != self.classes else i
        return self.board.term(f"E[N_{{{place}}}]", lambda source: _mean_number(source, i, classes))()

    def _number_rule(self, i: int, r: int) -> tuple[str, sp.Expr | None]:
        """The argument for the mean number of one class at one station."""
        network, board = self.network, self.board
        work = (self.flow(r) if network.customers[r] else network.arrival_rates[r]) * network.demands[r][i]
        if network.servers[i] == sp.oo:
            return "Nobody waits at a delay, so Little's law (1961) gives its mean number.", work
        if network.servers[i] != 1:
            return f"{_PRODUCT} Sum over the masses of this station.", None
        if not any(network.customers):
            load = board.name(f"rho_{i} u_{i}", self.loads[i], f"the load of station {i}")
            return f"{_PRODUCT} So each station is a queue of its own, under sharing.", work / (1 - load)
        if not network.customers[r]:
            return f"{_PRODUCT} Sum over the masses of this station.", None
        others = board.term(
            f"E[A_{{{r}{i}}}]",
            lambda source: _mean_number(_with(source, customers=self._fewer(r)), i, self.classes),
            False,
        )()
        reason = (
            "An arrival finds the mean number of the network without itself (Lavenberg and Reiser, 1980)."
        )
        board.say(reason, board.found(others))
        return "It shares the server with those. Apply Little's law (1961).", work * (1 + others)

    def mean_number(self, i: int, r: int, term: sp.Expr | None = None) -> sp.Expr:
        term = self._number_term(i, [r]) if term is None else term
        reason, rule = self._number_rule(i, r)
        self.board.say(reason, self.board.found(term, rule), is_modelled=True)
        return term

    def law(self, name: str, arguments: tuple) -> Told:
        i, classes = int(arguments[0]), self._chosen(*arguments[1:])
        noun = f"the number{f' of class {classes[0]}' * (classes != self.classes)} at station {i}"
        told = Told(self.board, "N L M", noun, lambda source: _Mean(source, i, classes), is_count=True)

        def mean() -> None:
            if classes[1:]:
                rule = sp.Add(*(self.mean_number(i, r) for r in classes))
                self.board.say("Add the classes up.", self.board.found(told.term("moment", 1), rule))
            else:
                self.mean_number(i, classes[0], told.term("moment", 1))

        told.mean_by = mean
        return told

    def title(self, name: str, *arguments: Any) -> Sentence:
        whose = "station" if name == "utilization" else "class"
        return Sentence(
            "The " + name.replace("_", " ") + "".join(f" of {whose} {x}" for x in arguments if x is not None)
        )

    def share(self, name: str, *arguments: Any) -> sp.Expr:
        board, network = self.board, self.network
        if name == "normalizing_constant":
            if not any(network.customers):
                raise NoSteps("with no closed class, it is only the product of the stations' sums")
            return self.constant(network.customers)
        classes = self.classes if name == "utilization" else self._chosen(*arguments)
        flows = {r: self.flow(r) for r in classes}
        if name == "throughput" and not classes[1:]:
            return flows[classes[0]]
        if name == "throughput":
            pattern, reason, rule = "X", "Add the classes up.", sp.Add(*flows.values())
        elif name == "utilization":
            (i,) = arguments
            pattern, reason = f"U_{{{i % len(network.servers)}}}", "Apply Little's law (1961) to the servers."
            rule = sp.Add(*(flow * network.demands[r][i] for r, flow in flows.items())) / network.servers[i]
        else:
            stations, opened = range(len(network.servers)), [r for r in classes if not network.customers[r]]
            present = [self.mean_number(i, r) for r in opened for i in stations if network.demands[r][i] != 0]
            pattern, reason = 'E["response"]', "Apply Little's law (1961) to the whole network."
            rule = sp.Add(*present, *(network.customers[r] for r in classes)) / sp.Add(*flows.values())
        term = board.term(pattern, lambda source: getattr(source, name)(*arguments))()
        board.say(reason, board.found(term, rule))
        return term


class _Mean:
    """What a `Told` asks of a law that has only a mean."""

    def __init__(self, source: Any, i: int, classes: list[int]) -> None:
        self.mean = _mean_number(source, i, classes)

    def moment(self, order: sp.Expr) -> sp.Expr:
        return self.mean
