"""A network that is given by the demands of its classes."""

from collections import defaultdict
from functools import cache, cached_property, partial
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.bare.counts import PoissonCount
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.finite import NOTHING, Constant, Sampled
from symqueue.laws.law import Law
from symqueue.laws.operations.affine import affine
from symqueue.laws.operations.mixture import mixture
from symqueue.queues.networks.classes import Convolution, OpenJobs, Station
from symqueue.queues.queue import QueueModel
from symqueue.symbolic.algebra.signs import all_of, below
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.models.summary import Measures


def _is_list(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


def _for_each(value: Any, name: str, count: int, unit: str) -> list[Any]:
    values = (
        list(parameters.listed(value, name))
        if _is_list(value)
        else [value] * (count if unit == "station" else 1)
    )
    if len(values) != count:
        raise ParameterError(f"{name} must have one entry for each {unit}, so {count}, got {len(values)}")
    return values


def _rows(check: Checks, demands: Any) -> tuple[tuple[sp.Expr, ...], ...]:
    given = demands.tolist() if isinstance(demands, sp.MatrixBase) else getattr(demands, "values", demands)
    given = parameters.listed(demands if callable(given) else given, "demands")
    rows = [parameters.listed(row, "a row of demands") for row in given] if _is_list(given[0]) else [given]
    if len(set(map(len, rows))) > 1:
        raise ParameterError("each row of demands is a class, and must have one entry for each station")
    table = tuple(
        tuple(check.nonnegative(x, f"the demand of class {r} at station {i}") for i, x in enumerate(row))
        for r, row in enumerate(rows)
    )
    for r, row in enumerate(table):
        check.require(below(sp.S.Zero, sp.Add(*row)), f"class {r} must have a demand above 0 at some station")
    return table


def _position(value: Any, count: int, noun: str) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or not -count <= value < count:
        raise ParameterError(f"a {noun} is a whole number from 0 to {count - 1}, got {brief(value)}")
    return int(value) % count


class DemandNetwork(QueueModel):
    """A network in product form, in which a job of class r needs the mean service `demands[r][i]` in all at
    station i. With one class the outer list may be left out.

    An open class has one of the `arrival_rates`, and a closed one a number of `customers`. A mixed network
    gives both lists, with 0 for the other kind. A station shares its `servers` among the jobs that it holds,
    and `oo` is a delay. The laws depend on the service times only through their means (Baskett, Chandy,
    Muntz and Palacios, 1975). The open classes must load each station below 1.

    >>> import symqueue as sq
    >>> a, b = sq.symbols("a b")
    >>> sq.DemandNetwork([a, b], customers=2).throughput()
    (a + b)/(a**2 + a*b + b**2)
    >>> sq.DemandNetwork([[1, 3], [2, 4]], arrival_rates=["3/19", "2/19"]).mean_response_time(0)
    361/12
    """

    def __init__(
        self,
        demands: Any,
        arrival_rates: Any = None,
        customers: Any = None,
        servers: Any = 1,
        stable: bool = False,
    ) -> None:
        check = Checks()
        self.demands = _rows(check, demands)
        classes, stations = len(self.demands), len(self.demands[0])
        if arrival_rates is None and customers is None:
            raise ParameterError("give arrival_rates for open classes, or customers for closed ones, or both")
        rates, counts = (
            [0] * classes if value is None else _for_each(value, name, classes, "class")
            for name, value in (("arrival_rates", arrival_rates), ("customers", customers))
        )
        self.arrival_rates = tuple(
            check.nonnegative(rate, f"arrival_rates[{r}]") for r, rate in enumerate(rates)
        )
        self.customers = tuple(check.whole(n, f"customers[{r}]", symbolic=True) for r, n in enumerate(counts))
        self.servers = tuple(
            sp.oo if exact(c, "servers") == sp.oo else check.whole(c, f"servers[{i}]", 1, symbolic=True)
            for i, c in enumerate(_for_each(servers, "servers", stations, "station"))
        )
        if sp.Tuple(*self.customers, *self.servers).free_symbols:
            raise ParameterError(
                "customers and servers must be numbers here; for one class, Network takes symbols"
            )
        for r in (r for r in range(classes) if self.arrival_rates[r] != 0 and self.customers[r] != 0):
            raise ParameterError(f"class {r} has both an arrival rate and customers; put 0 for one of them")
        self._closed = [r for r, n in enumerate(self.customers) if n != 0]
        self._stations = [
            Station(tuple(self.demands[r][i] for r in self._closed), sp.Add(*self._open_loads(i)), c)
            for i, c in enumerate(self.servers)
        ]
        self._joint = cache(self._convolution.joint_masses)
        given = {"arrival_rates": arrival_rates, "customers": customers}
        options = {name: getattr(self, name) for name, value in given.items() if value is not None}
        options |= {} if set(self.servers) == {1} else {"servers": self.servers}
        super().__init__(check, stable, self.demands, **options)

    def _open_loads(self, i: int) -> list[sp.Expr]:
        return [rate * row[i] for rate, row in zip(self.arrival_rates, self.demands, strict=True)]

    @cached_property
    def _convolution(self) -> Convolution:
        return Convolution(self._stations, [int(self.customers[r]) for r in self._closed])

    def _stability(self) -> Requirement:
        loads = [each.load / each.servers for each in self._stations]
        message = (
            "there is no stationary law, because the open classes load a station to {}; lower their rates"
        )
        condition = all_of(below(load, sp.S.One) for load in loads)
        return Requirement(
            condition, message, (sp.Max(*loads, evaluate=not condition.free_symbols),), is_stability=True
        )

    def _classes(self, r: Any) -> list[int]:
        return list(range(len(self.demands))) if r is None else [_position(r, len(self.demands), "class")]

    def _flow(self, r: int) -> sp.Expr:
        if r not in self._closed:
            return self.arrival_rates[r]
        return self._convolution.constant(self._closed.index(r)) / self._convolution.constant()

    def _number(self, i: int, classes: list[int]) -> Distribution:
        station, closed = self._stations[i], [self._closed.index(r) for r in classes if r in self._closed]
        load = sp.Add(*(self._open_loads(i)[r] for r in classes))
        own, masses = closed[0] if len(classes) == len(closed) == 1 else None, defaultdict[int, sp.Expr](int)
        for (k, m), mass in (self._joint(i, own) if self._closed else {(0, 0): sp.S.One}).items():
            masses[k if own is None else m] += mass
        if load == 0 and not closed:
            return NOTHING
        if load == 0 and all(mass.is_Rational for mass in masses.values()):
            return Sampled((sp.Integer(k), mass) for k, mass in masses.items())

        def given(k: sp.Expr) -> Distribution:
            if load == 0:
                return Constant(k)
            jobs = PoissonCount(load) if station.servers == sp.oo else OpenJobs(station, k, load)
            return affine(jobs, offset=k) if closed else jobs

        laws = [(mass, given(sp.Integer(k))) for k, mass in masses.items()]
        return mixture(laws) if laws[1:] else laws[0][1]

    def throughput(self, r: Any = None) -> sp.Expr:
        """The jobs of class r, or of all, that end in unit time: G(N - e_r) / G(N) for a closed class."""
        check = self._stationary_checks()
        return self._formula(sp.Add(*map(self._flow, self._classes(r))), check)

    def mean_response_time(self, r: Any = None) -> sp.Expr:
        """The mean time of a job in the network, by Little's law. A closed job's round includes any delay."""
        check, classes = self._stationary_checks(), self._classes(r)
        if (flow := sp.Add(*map(self._flow, classes))) == 0:
            raise ParameterError("a class with no arrivals and no customers has no response time")
        opened = [r for r in classes if r not in self._closed]
        present = [self._number(i, opened).moment(1) for i in range(len(self.servers))]
        return self._formula(sp.Add(*present, *(self.customers[r] for r in classes)) / flow, check)

    def utilization(self, i: Any) -> sp.Expr:
        """The mean share of the servers of station i that are busy. For a delay it is 0."""
        check, i = self._stationary_checks(), _position(i, len(self.servers), "station")
        busy = sp.Add(*(self._flow(r) * row[i] for r, row in enumerate(self.demands)))
        return self._formula(busy / self.servers[i], check)

    def number_at(self, i: Any, r: Any = None) -> Law:
        """The stationary law of the jobs at station i, of class r or of all.

        >>> import symqueue as sq
        >>> sq.DemandNetwork([[1, 2], [2, 1]], customers=[1, 1]).number_at(0).pmf(2)
        4/13
        """
        check, i, classes = (
            self._stationary_checks(),
            _position(i, len(self.servers), "station"),
            self._classes(r),
        )
        return self._law(self._number(i, classes), check, "number_at", i, *([] if r is None else classes))

    def normalizing_constant(self) -> sp.Expr:
        """The sum of the weights of all states, in which the empty network would weigh 1."""
        check, delays = self._stationary_checks(), (each for each in self._stations if each.servers == sp.oo)
        return self._formula(
            self._convolution.constant() * sp.exp(sp.Add(*(each.load for each in delays))), check
        )

    def _measures(self) -> Measures:
        measures: Measures = {}
        for r in range(len(self.demands)):
            measures[f"class {r}: throughput"] = partial(self.throughput, r)
            measures[f"class {r}: mean response time"] = partial(self.mean_response_time, r)
        for i, servers in enumerate(self.servers):
            measures |= (
                {} if servers == sp.oo else {f"station {i}: utilization": partial(self.utilization, i)}
            )
            measures[f"station {i}: mean number"] = partial(lambda i: self.number_at(i).mean(), i)
        return measures
