"""A station of an open or a closed network."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import sympy as sp

from symqueue.derivations.document.lines import line
from symqueue.derivations.document.showing import said
from symqueue.derivations.openings.general import General, region_of
from symqueue.derivations.openings.ladder import Ladder, mass_term
from symqueue.derivations.openings.lecture import Lecture
from symqueue.derivations.openings.witnesses import Among, Stations
from symqueue.derivations.telling.board import NoSteps
from symqueue.derivations.telling.checking import Witness
from symqueue.derivations.telling.laws import ByMasses, Told, measure_of
from symqueue.queues.measures import solution_behind
from symqueue.queues.networks.closed import Station
from symqueue.queues.networks.model import Network
from symqueue.symbolic.calculus.trials import Trial
from symqueue.symbolic.models.model import symbols_in
from symqueue.symbolic.nodes.coefficient import Coefficient
from symqueue.symbolic.textbook.glossary import BookName

_MOST_STATIONS, _MOST_NESTED = 8, 3


def _among(network: Network, index: int) -> Among:
    parts = list(map(solution_behind, network))
    return Among(parts.__getitem__, index)


def general_network(general: General, own: Network, index: int) -> tuple[Network, Among]:
    if len(own) > _MOST_STATIONS:
        raise NoSteps(f"the steps take at most {_MOST_STATIONS} stations")
    rates = [
        general.number(rate, f"mu_{i} nu_{i} eta_{i}", f"the service rate of station {i}")
        for i, rate in enumerate(own.service_rates)
    ]
    servers = [
        general.count(count, f"c_{i} m_{i}", f"the servers of station {i}")
        for i, count in enumerate(own.servers)
    ]
    if own.customers is None:
        outside = enumerate(own.arrival_rates or ())
        sources = [
            rate
            and general.number(rate, f"lambda_{i} gamma_{i}", f"the rate from outside to station {i}", True)
            for i, rate in outside
        ]
        options: dict[str, Any] = {"arrival_rates": sources}
    else:
        options = {"customers": general.count(own.customers, "K M", "the number of customers")}
    network = Network(rates, own.routing, servers=servers, stable=True, **options)
    general.region.symbols |= symbols_in(network)
    source = _among(network, index)
    general.begin(source, network.conditions, partial(_among, own, index), region_of(own, own.conditions))
    return network, source


class _InNetwork(Lecture):
    def __init__(self, general: General, network: Network, source: Among) -> None:
        self.network, self.index = network, source.index
        super().__init__(general, source)

    def witness(self, case: Trial) -> Witness:
        return Stations(self.network.subs({x: case.values[x] for x in symbols_in(self.network)})).witness(
            self.index
        )

    @cached_property
    def busy(self) -> Told:
        raise NoSteps("a station has no busy period")

    @cached_property
    def flows(self) -> list[sp.Expr]:
        """The term of each station's throughput, once the traffic equations are told."""
        board, network = self.board, self.network
        flow = board.term(
            f"{board.glossary.letter('Lambda Gamma')}_", lambda source, i: source.other(int(i)).throughput()
        )
        flows, outside = [flow(i) for i in range(len(network))], network.arrival_rates or [0] * len(network)
        inflows = (
            outside[j] + sum(own * row[j] for own, row in zip(flows, network.routing, strict=True))
            for j in range(len(flows))
        )
        reason = said(
            "What flows into a station flows out of it, so the throughputs {} satisfy the traffic equations.",
            flow(board.variable("i j k")),
        )
        board.say(reason, *map(line, flows, inflows), is_modelled=True)
        return flows


class OpenStation(_InNetwork, Ladder):
    cut = (
        "The joint law is a product, and each factor is that of the station alone, as if its arrivals "
        "were Poisson (Jackson, 1957). So its masses balance across each cut."
    )

    @cached_property
    def weights(self) -> Any:
        if self.solution.weights is None:
            raise NoSteps("nobody waits at this station, so its number is Poisson")
        return self.solution.weights

    def before(self) -> None:
        board, flow = self.board, self.flows[self.index]
        name = self.letters.get("Lambda")
        board.defined.add(name)
        board.say("Solve them.", line(flow, self.system.arrivals.rate))

    def throughput(self, term: sp.Expr) -> None:
        self.board.say("Solve them.", self.board.found(term, self.flows[self.index]))

    def response_time(self) -> sp.Expr:
        board, stations = self.board, range(len(self.network))
        board.say(
            "Solve them.",
            *(line(flow, self.solution.other(i).system.arrivals.rate) for i, flow in enumerate(self.flows)),
        )
        for i in stations:
            for key, name in self.solution.other(i).book_names().items():
                if key in ("Lambda", "rho"):
                    board.glossary.add(name)
        means = [board.term(f"E[N_{i}]", partial(_mean_number, i))() for i in stations]
        reason = (
            "The joint law is a product, and each station has the mean number of its own M/M/c queue "
            "(Jackson, 1957)."
        )
        board.say(reason, *map(board.found, means), is_modelled=True)
        entering = sp.Add(*self.network.arrival_rates or ())
        term = board.term(
            'E["response"]', lambda source: sp.Add(*(_mean_number(i, source) for i in stations)) / entering
        )()
        board.say(
            "Apply Little's law (1961) to the whole network.", board.found(term, sp.Add(*means) / entering)
        )
        return term


def _mean_number(index: int, source: Any) -> sp.Expr:
    return measure_of(source.other(index).number(sp.oo), "moment", sp.S.One)


class ClosedStation(_InNetwork):
    @cached_property
    def stations(self) -> list[Station]:
        """Each with the name of its demand in place of its visits, once those are told."""
        board, flows = self.board, self.flows
        stations = [self.solution.other(i).view.station for i in range(len(flows))]
        demands = [
            board.name(f"x_{i} D_{i}", each.demand, f"the demand at station {i}")
            for i, each in enumerate(stations)
        ]
        ratios = [
            line(demand, flow / (flows[0] * each.speed), each.demand)
            for demand, flow, each in zip(demands, flows, stations, strict=True)
        ]
        board.defined.update(demands)
        board.glossary.passive.update(demands)
        board.say(
            "They fix only the ratios. A station's demand is its ratio over its rate of service.", *ratios
        )
        return [
            Station(demand, sp.S.One, each.servers) for demand, each in zip(demands, stations, strict=True)
        ]

    def _constant(self, letters: str, stations: list[Station], gloss: str) -> Callable[[sp.Expr], sp.Expr]:
        m, z = sp.Symbol(self.board.glossary.letter("m l"), integer=True, nonnegative=True), sp.Dummy("z")
        if len(stations) > _MOST_NESTED or any(each.servers not in (1, sp.oo) for each in stations):
            value = Coefficient(sp.Mul(*(each.generating(z) for each in stations)), z, m, 1)
        else:
            numbers = [sp.Dummy(name, integer=True, nonnegative=True) for name in "jk"[: len(stations) - 1]]
            value = sp.Mul(*map(_weight, stations, [*numbers, m - sum(numbers)]))
            for k in reversed(range(len(numbers))):
                value = sp.Sum(value, (numbers[k], 0, m - sum(numbers[:k])))
        return self.board.glossary.add(BookName(letters, sp.Lambda(m, value), gloss))

    @property
    def customers(self) -> sp.Expr:
        return self.network.customers

    @cached_property
    def constant(self) -> Callable[[sp.Expr], sp.Expr]:
        return self._constant("G C", self.stations, "the normalizing constant for so many customers")

    @cached_property
    def _of_others(self) -> Callable[[sp.Expr], sp.Expr]:
        others = [each for i, each in enumerate(self.stations) if i != self.index]
        return self._constant("F H", others, "the constant of the other stations")

    def _marginal(self, letters: str, method: str, customers: sp.Expr, reason: str) -> Callable[..., sp.Expr]:
        board, n, constant = self.board, self.board.variable("n"), self.constant
        mass = mass_term(board, letters, self._law_of(method))
        rule = _weight(self.stations[self.index], n) * self._of_others(customers - n) / constant(customers)
        board.say(said(reason, mass(n)), line(mass(n), rule, states=n <= customers), is_modelled=True)
        board.known[mass(n)] = rule
        return mass

    @cached_property
    def masses(self) -> Callable[..., sp.Expr]:
        reason = (
            "The joint law is a product of one weight for each station (Gordon and Newell, 1967). Sum "
            "over the others, for the masses {} here."
        )
        return self._marginal("p pi", "number", self.customers, reason)

    @cached_property
    def seen(self) -> Callable[..., sp.Expr]:
        reason = (
            "The joint law is a product (Gordon and Newell, 1967), and an arrival sees that of the "
            "network without itself (Lavenberg and Reiser, 1980). So it finds the masses {}."
        )
        return self._marginal("a alpha", "found", self.customers - 1, reason)

    def _by_masses(
        self, method: str, masses: Callable[[], Callable], top: sp.Expr, shift: Any = sp.S.Zero
    ) -> Told:
        return self.new(ByMasses, method, opening=masses, mass=lambda n: masses()(n), top=top, shift=shift)

    @cached_property
    def number(self) -> Told:
        told = self._by_masses("number", lambda: self.masses, self.customers)

        def by_tails() -> None:
            board, n, top, constant = (
                self.board,
                self.board.variable("n"),
                self.customers,
                self.constant,
            )
            at_least = board.term(f"P({told.symbol} >= #0)", lambda _, k: told.term("sf", k - 1), False)
            tail = self.stations[self.index].demand ** n * constant(top - n) / constant(top)
            reason = (
                "The joint law is a product of one weight for each station (Gordon and Newell, 1967). "
                "Take {} customers from this station, and what is left is any state with so many fewer "
                "(Buzen, 1973)."
            )
            board.say(
                said(reason, n),
                line(at_least(n), tail, states=(n >= 1) & (n <= top)),
                is_modelled=True,
            )
            board.say(
                "The mean is the sum of the tails.",
                board.found(told.term("moment", 1), sp.Sum(tail, (n, 1, top))),
            )

        told.mean_by = by_tails if self.system.servers == 1 else None
        return told

    @cached_property
    def found(self) -> Told:
        return self._by_masses("found", lambda: self.seen, self.customers - 1)

    @cached_property
    def line(self) -> Told:
        if self.system.servers == sp.oo:
            raise NoSteps("nobody waits at this station")
        return self._by_masses("line", lambda: self.masses, self.customers, self.system.servers)

    @cached_property
    def wait(self) -> Told:
        return self.with_little(self.stages_ahead(lambda: self.seen, self.customers - 1), self.line)

    @cached_property
    def sojourn(self) -> Told:
        top, is_single = self.customers - 1, self.system.servers == 1
        told = self.stages_ahead(lambda: self.seen, top, "sojourn") if is_single else super().sojourn
        return self.with_little(told, self._number_in_constants)

    def _number_in_constants(self) -> Told:
        """Its mean may have a closed form, which is of no use beside a throughput in G."""
        mean = self.number.mean()
        self.board.known[mean] = self.board.put_in(self.board.steps[-1].comparison.lines[-1].sides[1])
        return self.number

    def admitted(self) -> sp.Expr:
        return self.told("throughput")

    def throughput(self, term: sp.Expr) -> None:
        board, customers, constant = self.board, self.customers, self.constant
        rule = self.solution.view.station.visits * constant(customers - 1) / constant(customers)
        reason = (
            "In the product form (Gordon and Newell, 1967), the rate of service times a weight is the "
            "visits times the weight with one customer fewer. Sum over the states, for the throughput {} "
            "(Buzen, 1973)."
        )
        board.say(said(reason, term), board.found(term, rule), is_modelled=True)

    def response_time(self) -> sp.Expr:
        customers = self.customers
        term = self.board.term('E["round"]', lambda source: customers / source.other(0).throughput())()
        rule = customers / self.told("throughput")
        self.board.say("Apply Little's law (1961) to a whole round.", self.board.found(term, rule))
        return term


def _weight(station: Station, n: sp.Expr) -> sp.Expr:
    if station.servers in (1, sp.oo):
        return station.demand**n / (1 if station.servers == 1 else sp.factorial(n))
    busy = sp.Min(n, station.servers)
    return station.demand**n / (sp.factorial(busy) * station.servers ** (n - busy))
