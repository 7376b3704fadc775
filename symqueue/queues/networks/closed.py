"""A station of a closed network (Gordon and Newell, 1967).

With x the visits over the service rate, a station of c servers has the weights f(n) = x**n / n! up to c, and
then falls by y = x/c. The normalizing constant G(N) is the coefficient of z**N in the product of their
generating functions, and every measure is a ratio of two such coefficients.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import sympy as sp
from flint import acb, acb_poly, ctx, fmpq

from symqueue.errors import ParameterError
from symqueue.laws.bare.distribution import Atoms, Distribution, OfValue, Periods
from symqueue.laws.bare.finite import NOTHING
from symqueue.laws.bare.rewards import Reward, RewardedCount
from symqueue.numerics.core.balls import Function
from symqueue.numerics.core.precision import working_bits
from symqueue.numerics.core.rational_series import Ratio, halving_bits
from symqueue.queues.queue import load_below_one
from symqueue.queues.stationary import StationarySolution
from symqueue.queues.system import System
from symqueue.symbolic.algebra.power_series import geometric_sum
from symqueue.symbolic.algebra.signs import at_least, below, equal, when
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.closed_forms import summation
from symqueue.symbolic.calculus.expansion import written_coefficient
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.nodes.coefficient import Coefficient
from symqueue.symbolic.nodes.deferred import at
from symqueue.symbolic.nodes.quantity import Abbreviation
from symqueue.symbolic.textbook.glossary import BookName

_N = sp.Dummy("n")
_MOST_WRITTEN, _MOST_CUSTOMERS = (
    300,
    12,
)  # empirical: the states and customers of a network whose constants are written out


class Station(NamedTuple):
    visits: sp.Expr
    speed: sp.Expr
    servers: sp.Expr

    @property
    def demand(self) -> sp.Expr:
        return self.visits / self.speed

    def idle_weight(self, n: sp.Expr, z: sp.Expr) -> sp.Expr:
        """f(n) z**n, for n <= c."""
        return at(lambda k: (self.demand * z) ** k / sp.factorial(k), n)

    def ratio(self, z: sp.Expr) -> sp.Expr:
        return self.demand * z / self.servers

    def full(self, z: sp.Expr) -> sp.Expr:
        """The generating function of the weights from c on."""
        return self.idle_weight(self.servers, z) / (1 - self.ratio(z))

    def up_to(self, n: sp.Expr, z: sp.Expr) -> sp.Expr:
        """The generating function of the weights up to n <= c."""
        return summation(lambda k: self.idle_weight(k, z), 0, n)

    def generating(self, z: sp.Expr) -> sp.Expr:
        if self.servers == sp.oo:
            return sp.exp(self.demand * z)
        if self.servers == 1:
            return 1 / (1 - self.demand * z)
        return self.up_to(self.servers - 1, z) + self.full(z)


class NormalizingConstant(Abbreviation):
    """`NormalizingConstant(f, z, demands, N)`: the coefficient of z**N in f(z) / prod (1 - demand z)."""

    variable_name = "z"
    variable_assumptions = Coefficient.variable_assumptions

    def written_out(self) -> sp.Expr:
        (demands, customers), z = self.operands, self.variable
        return Coefficient(self.body / sp.Mul(*(1 - demand * z for demand in demands)), z, customers, 1)

    def compile(self, variables: Variables) -> Function:
        (demands, customers), own = self.operands, Program(self.body, [self.variable])

        def coefficient() -> acb:
            with working_bits(ctx.prec + halving_bits(len(demands) + 2, int(customers))):
                bottom = math.prod(acb_poly([1, fmpq(-demand.p, demand.q)]) for demand in demands)
                return (own(Ratio.variable()) * Ratio(acb_poly([1]), bottom)).coefficient(int(customers))

        return coefficient


@dataclass(frozen=True)
class View:
    """One station among the `others`, with so many `customers` in the network."""

    station: Station
    others: tuple[Station, ...]
    customers: sp.Expr

    def _constant(self, own: OfValue, customers: sp.Expr, is_positive: bool = False) -> sp.Expr:
        """The coefficient of z**customers in own(z) times the generating functions of the others."""
        z = NormalizingConstant.unused_variable(set())
        demands = [other.demand for other in self.others if other.servers == 1 and other.demand.is_Rational]
        is_large = (
            customers.is_Integer and customers > _MOST_CUSTOMERS and len(demands) == len(self.others) > 0
        )
        if is_positive and is_large and self.station.servers == 1 and self.station.demand.is_Rational:
            return NormalizingConstant.of(own(z), sp.Tuple(*demands), customers)
        z = sp.Dummy("z")
        product = own(z) * sp.Mul(*(other.generating(z) for other in self.others))
        if customers.is_Integer and 0 <= customers <= _MOST_CUSTOMERS:
            states = sp.binomial(customers + len(self.others), customers)
            written = written_coefficient(product, z, int(customers)) if states <= _MOST_WRITTEN else None
            if written is not None:
                return written
        return Coefficient(product, z, customers, 1)

    @cached_property
    def total(self) -> sp.Expr:
        """The normalizing constant G(N)."""
        return self._constant(self.station.generating, self.customers, is_positive=True)

    def single_server_moment(self, order: sp.Expr) -> sp.Expr:
        """The sum of n**order (x z)**n is rational in z."""
        weights = self._constant(
            lambda z: geometric_sum(_N**order, _N, self.station.ratio(z)), self.customers, True
        )
        return weights / self.total

    def share(self, own: OfValue, present: sp.Expr = sp.S.Zero) -> sp.Expr:
        """The mean of a function of the number here, whose product with f generates z**present own(z)."""
        return self._constant(own, self.customers - present) / self.total


@dataclass(frozen=True)
class _Number(RewardedCount):
    """The number at the station, or if `is_line` the number that wait."""

    view: View
    is_line: bool = False

    def _weight(self, n: sp.Expr) -> sp.Expr:
        station, one = self.view.station, sp.S.One
        if station.servers == sp.oo:
            return station.idle_weight(n, one)
        return when(
            sp.true if station.servers == 1 else at_least(n, station.servers),
            lambda: (
                station.idle_weight(station.servers, one)
                * at(lambda k: station.ratio(one) ** k, n - station.servers)
            ),
            lambda: station.idle_weight(n, one),
        )

    def _above(self, n: sp.Expr) -> sp.Expr:
        view, station = self.view, self.view.station
        is_full = sp.false if station.servers == sp.oo else at_least(n, station.servers - 1)
        return when(
            is_full,
            lambda: self._weight(n + 1) * view.share(lambda z: 1 / (1 - station.ratio(z)), n + 1),
            lambda: 1 - view.share(lambda z: station.up_to(n, z)),
        )

    def _generating(self, z: sp.Expr, mark: sp.Expr) -> sp.Expr:
        """The sum of f(n) z**n, times `mark` for each customer who counts."""
        station = self.view.station
        if not self.is_line:
            return station.generating(mark * z)
        return station.up_to(station.servers - 1, z) + station.idle_weight(station.servers, z) / (
            1 - mark * station.ratio(z)
        )

    def mean_of(self, reward: Reward) -> sp.Expr:
        view, (kind, value) = self.view, reward
        n = value + (view.station.servers if self.is_line else 0)
        if kind == "equal":
            return when(
                equal(value, sp.S.Zero) if self.is_line else sp.false,
                lambda: 1 - self._above(n),
                lambda: self._weight(n) * view.share(lambda z: sp.S.One, n),
            )
        if kind == "above":
            return self._above(n)
        if kind == "power":
            return view.share(lambda z: self._generating(z, value))
        if view.station.servers == 1 and not self.is_line:
            return view.single_server_moment(value)
        u = sp.Dummy("u")
        return view.share(lambda z: self._generating(z, sp.exp(u)).diff(u, int(value)).subs(u, 0))

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        view = self.view
        most = sp.Max(view.customers - view.station.servers, 0) if self.is_line else view.customers
        return sp.S.Zero, most


@dataclass(frozen=True)
class _Delay(Distribution):
    """The wait of an arrival, who sees the network without itself (Lavenberg and Reiser, 1980).

    Under the coefficient, the weights from c on make it exponential with the rate c mu (1 - y z).
    If `is_served`, its own service is added.
    """

    seen: View
    is_served: bool

    def _over_waits(self, of_rate: OfValue) -> sp.Expr:
        station = self.seen.station
        first = station.idle_weight(station.servers, sp.S.One)

        def own(z: sp.Expr) -> sp.Expr:
            return of_rate(station.servers * station.speed * (1 - station.ratio(z))) / (1 - station.ratio(z))

        return first * self.seen.share(own, station.servers)

    def _tail(self, x: sp.Expr, order: int) -> sp.Expr:
        """The tail, or with the order 1 the density."""
        station, mu = self.seen.station, self.seen.station.speed

        def falling(rate: sp.Expr) -> sp.Expr:
            return rate**order * sp.exp(-rate * x)

        if not self.is_served:
            return self._over_waits(falling)
        if station.servers == 1:
            return self.seen.share(lambda z: station.generating(z) * falling(mu * (1 - station.ratio(z))))
        return falling(mu) + self._over_waits(lambda rate: mu * (falling(rate) - falling(mu)) / (mu - rate))

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._tail(x, 0)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._tail(x, 1)

    def atoms(self) -> Atoms:
        return () if self.is_served else ((sp.S.Zero, 1 - self._over_waits(lambda rate: sp.S.One)),)

    def lst(self, s: sp.Expr) -> sp.Expr:
        mu = self.seen.station.speed
        return (1 - self._over_waits(lambda rate: s / (rate + s))) * (mu / (mu + s) if self.is_served else 1)

    def moment(self, n: int) -> sp.Expr:
        mu = self.seen.station.speed
        if not self.is_served:
            return sp.factorial(n) * self._over_waits(lambda rate: rate**-n)
        waits = self._over_waits(lambda rate: sp.Add(*(rate**-k * mu ** (k - n) for k in range(1, n + 1))))
        return sp.factorial(n) * (mu**-n + waits)

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        station = self.seen.station
        converges = below(r, station.speed * (1 if self.is_served else station.servers))
        return converges | self._is_zero

    @property
    def _is_zero(self) -> sp.Basic:
        """The condition that a wait finds a free server every time."""
        return sp.false if self.is_served else below(self.seen.customers, self.seen.station.servers)

    def largest(self) -> sp.Expr:
        return when(self._is_zero, lambda: 0, lambda: sp.oo)

    def ripples(self) -> Periods:
        return ()

    def typical_size(self) -> sp.Expr:
        return self.moment(1) + 1 / self.seen.station.speed


class StationSolution(StationarySolution):
    name = "a station of a network"
    for_more = "a MarkovChain has laws at any time"

    def busy(self) -> Distribution:
        raise ParameterError(
            "the busy period of a station is not offered, since its arrivals are not Poisson"
        )


class ClosedStation(StationSolution):
    def __init__(self, system: System, stations: Sequence[Station], index: int, customers: sp.Expr) -> None:
        super().__init__(system)
        self.view = View(stations[index], (*stations[:index], *stations[index + 1 :]), customers)
        self.on_arrival = replace(self.view, customers=customers - 1)

    @property
    def _never_waits(self) -> bool:
        servers = self.view.station.servers
        return servers == sp.oo or at_least(servers, self.view.customers) == sp.true

    @property
    def rho(self) -> sp.Expr:
        return self.utilization()

    def stability(self) -> Requirement:
        return load_below_one(sp.S.Zero)

    def book_names(self) -> dict[str, BookName]:
        return {}

    def throughput(self) -> sp.Expr:
        """The visits times G(N - 1) / G(N)."""
        return tidy(self.view.station.visits * self.on_arrival.total / self.view.total)

    def in_system(self) -> Distribution:
        return _Number(self.view)

    def seen(self) -> Distribution:
        return _Number(self.on_arrival)

    def in_line(self) -> Distribution:
        return NOTHING if self._never_waits else _Number(self.view, is_line=True)

    def delay(self) -> Distribution:
        return NOTHING if self._never_waits else _Delay(self.on_arrival, is_served=False)

    def stay(self) -> Distribution:
        return self.system.service if self._never_waits else _Delay(self.on_arrival, is_served=True)
