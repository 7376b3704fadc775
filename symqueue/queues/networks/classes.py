"""The product form with several classes (Baskett, Chandy, Muntz and Palacios, 1975).

A station has the generating function F(y) = sum_n y**n / prod_(j <= n) min(j, c). Its argument is u + x,
where u is the load of the open classes and x = sum_r D_r z_r marks the closed ones. The normalizing constant
G(N) is the coefficient of z**N in the product over the stations.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import sympy as sp
from flint import fmpq

from symqueue.errors import ParameterError
from symqueue.laws.bare.counts import Count
from symqueue.numerics.core.precision import LIMITS, algebra_checkpoint
from symqueue.symbolic.calculus.closed_forms import summation
from symqueue.symbolic.compiler.numbers import to_rational

_MOST_IN_SYMBOLS = 400  # empirical: the populations for which formulas are still worked out


class Station(NamedTuple):
    """`demands` are those of the closed classes, and `load` is that of the open ones."""

    demands: tuple[sp.Expr, ...]
    load: sp.Expr
    servers: sp.Expr

    def weight(self, k: sp.Expr, y: sp.Expr) -> sp.Expr:
        """The k-th derivative of F at y, over k!."""
        c = self.servers
        if c == sp.oo:
            return sp.exp(y) / sp.factorial(k)
        if y == 0 and k.is_Integer:
            return 1 / (sp.factorial(min(k, c)) * c ** max(k - c, 0))
        full = c ** (c - k) / sp.factorial(c)
        early = (
            sp.binomial(n, k) * y ** (n - k) * (1 / sp.factorial(n) - c ** (c - n) / sp.factorial(c))
            for n in range(c - 1)
            if not (k.is_Integer and n < k)
        )
        return full / (1 - y / c) ** (k + 1) + sp.Add(*early)


@dataclass(frozen=True)
class OpenJobs(Count):
    """The jobs of open classes with the `load` v, at a station that holds k `closed` jobs.

    The generating function is F_k(u - v + v z) / F_k(u), with F_k the k-th derivative.
    """

    station: Station
    closed: sp.Expr
    load: sp.Expr

    def _term(self, n: sp.Expr, y: sp.Expr) -> sp.Expr:
        k, station = self.closed, self.station
        return (
            self.load**n * sp.binomial(n + k, k) * station.weight(n + k, y) / station.weight(k, station.load)
        )

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return self._term(sp.S.Zero, self.station.load - self.load * (1 - z))

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        y, c = self.station.load - self.load, self.station.servers
        if y == 0 and not n.is_Integer and c != sp.oo:
            total = n + self.closed
            own = 1 / (sp.factorial(sp.Min(total, c)) * c ** sp.Max(total - c, 0)) if c > 1 else 1
            return (
                self.load**n
                * sp.binomial(total, self.closed)
                * own
                / self.station.weight(self.closed, self.load)
            )
        return self._term(n, y)

    def mass_above(self, n: sp.Expr) -> sp.Expr:
        return 1 - summation(self.mass_at, 0, n)

    def factorial_moment(self, n: int) -> sp.Expr:
        return sp.factorial(n) * self._term(sp.Integer(n), self.station.load)

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true


class Convolution:
    """Buzen's (1973) algorithm, over the populations up to `customers`. A series lists a value for each."""

    def __init__(self, stations: Sequence[Station], customers: Sequence[int]) -> None:
        self.stations, self.customers = stations, customers
        given = [x for each in stations for x in (*each.demands, each.load) if not x.is_Rational]
        size, most = math.prod(n + 1 for n in customers), _MOST_IN_SYMBOLS if given else LIMITS.get().states
        if size > most:
            mend = "put in rational numbers" if given else "raise it with `with symqueue.limits(states=...):`"
            raise ParameterError(
                f"the closed classes have {size:,} populations, past the limit of {most:,}; {mend}"
            )
        self.points = list(product(*(range(n + 1) for n in customers)))
        self.strides = [math.prod(n + 1 for n in customers[r + 1 :]) for r in range(len(customers))]
        # Each demand that is no rational number, and each 1/(1 - u/c), is a variable of a polynomial ring.
        spare = [1 / (1 - each.load / each.servers) for each in stations]
        self.leaves = list(dict.fromkeys(x for x in given + spare if not x.is_Rational))
        self.ring = sp.ring([sp.Dummy() for _ in self.leaves], sp.QQ)[0] if self.leaves else None

    def _read(self, x: sp.Expr) -> Any:
        if self.ring is None:
            return fmpq(x.p, x.q)
        return self.ring(x) if x.is_Rational else self.ring.gens[self.leaves.index(x)]

    def _written(self, value: Any) -> sp.Expr:
        return to_rational(fmpq(value)) if self.ring is None else self.ring(value).as_expr(*self.leaves)

    def _marked(self, series: list, demands: list, into: list) -> list:
        """`into` plus x times the series. If they are one list, that divides it by 1 - x."""
        algebra_checkpoint()
        used = [(r, self.strides[r], demand) for r, demand in enumerate(demands) if demand != 0]
        for k, point in enumerate(self.points):
            for r, stride, demand in used:
                if point[r]:
                    into[k] = into[k] + demand * series[k - stride]
        return into

    def _with_queue(self, series: list, station: Station) -> list:
        """F(y) is P(y) / (1 - y/c), with P(y) the sum of (1 - n/c) y**n / n! over n < c."""
        c, demands, load = station.servers, list(map(self._read, station.demands)), self._read(station.load)
        if c > sum(self.customers) + 1 and self.ring is None:  # no higher power of x counts
            weights, load = (
                [station.weight(sp.Integer(k), station.load) for k in range(sum(self.customers) + 1)],
                0,
            )
        else:
            weights = [(1 - n / c) / sp.factorial(n) for n in range(c)]
        total = [self._read(weights[-1]) * value for value in series]
        for weight in map(self._read, reversed(weights[:-1])):
            total = self._marked(
                total, demands, [weight * a + load * b for a, b in zip(series, total, strict=True)]
            )
        if len(weights) < c:
            return total
        spare = self._read(1 / (1 - station.load / c))
        total = [spare * value for value in total]
        return self._marked(total, [demand * spare * self._read(1 / c) for demand in demands], total)

    def _powers(self, demands: list) -> list:
        """The series of exp(x)."""
        tables = [
            [(demand**k if k else 1) * self._read(1 / sp.factorial(k)) for k in range(n + 1)]
            for demand, n in zip(demands, self.customers, strict=True)
        ]
        return [math.prod(factors, start=self._read(sp.S.One)) for factors in product(*tables)]

    def _constants(self, stations: Sequence[Station]) -> list:
        """Without the factors exp(u) of the delays."""
        delays = [each.demands for each in stations if each.servers == sp.oo]
        series = self._powers(
            [sum(self._read(each[r]) for each in delays) for r in range(len(self.customers))]
        )
        for station in stations:
            series = series if station.servers == sp.oo else self._with_queue(series, station)
        return series

    @cached_property
    def _whole(self) -> list:
        return self._constants(self.stations)

    def constant(self, without: int | None = None) -> sp.Expr:
        """G(N), or that with one job fewer of the closed class `without`."""
        return self._written(self._whole[-1 if without is None else -1 - self.strides[without]])

    def joint_masses(self, index: int, own: int | None) -> dict[tuple[int, int], sp.Expr]:
        """For (k, m), the chance of k closed jobs at this station, of which m are of the class `own`."""
        station, sums = self.stations[index], defaultdict[tuple[int, int], Any](int)
        others = self._constants([each for i, each in enumerate(self.stations) if i != index])
        powers = self._powers(list(map(self._read, station.demands)))
        for point, power, rest in zip(self.points, powers, reversed(others), strict=True):
            sums[sum(point), 0 if own is None else point[own]] += power * rest
        load, constant = sp.S.Zero if station.servers == sp.oo else station.load, self.constant()
        scales = [
            sp.factorial(k) * station.weight(sp.Integer(k), load) / constant
            for k in range(sum(self.customers) + 1)
        ]
        return {key: self._written(total) * scales[key[0]] for key, total in sums.items() if total != 0}
