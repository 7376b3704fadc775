"""The infinite-server queue with a time-varying arrival rate."""

from typing import Any

import sympy as sp
from sympy.utilities.iterables import multiset_partitions

from symqueue.errors import ParameterError, brief
from symqueue.laws.bare.counts import BinomialCount, PoissonCount, poisson_mass
from symqueue.laws.law import Law
from symqueue.laws.operations.affine import affine
from symqueue.laws.operations.mixture import mixture
from symqueue.queues.infinite.average import time_average
from symqueue.queues.infinite.functional import PROCESSES, characteristic_functional
from symqueue.queues.infinite.solution import InfiniteServers, checked_rate, checked_start
from symqueue.queues.measures import ServiceSystem
from symqueue.queues.queue import service_law
from symqueue.symbolic.algebra.signs import at_least, below, sign_of, when
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.closed_forms import summation
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.models.summary import Measures

_MOST_TIMES = 8  # a fixed start sums over the partitions of the times


class MtGInf(ServiceSystem):
    """Infinitely many servers, and Poisson arrivals at the rate `arrival_rate(t)` (Rockower, 1976).

    `initial` is a count, `Poisson(mean)`, or "busy" for one customer whose service begins at time 0. The
    customers of the first two have equilibrium remaining times. `rho` is the mean number present in the
    limit, or the offered load as a function of time if the rate has no limit. `stable=True` assumes the
    `conditions` that symbols leave open, which otherwise guard each result.

    >>> import symqueue as sq
    >>> sq.MtGInf(lambda t: t, sq.Exponential(1)).number_in_system(2).mean()
    exp(-2) + 1
    """

    _solution: InfiniteServers

    def __init__(self, arrival_rate: Any, service: Any, initial: Any = 0, stable: bool = False) -> None:
        check = Checks()
        rate, self.service = self._checked_rate(check, arrival_rate), service_law(check, service)
        self.initial, self._populations = checked_start(check, rate, self.service, initial)
        self._solution = InfiniteServers(self._populations, self.service)
        self.arrival_rate = rate.expr if self._populations.is_steady else rate
        options = {} if self.initial == 0 else {"initial": self.initial}
        super().__init__(check, stable, self.arrival_rate, self.service, **options)

    def _checked_rate(self, check: Checks, arrival_rate: Any) -> sp.Lambda:
        return checked_rate(check, arrival_rate)

    def _count(self, mean: sp.Expr, chance: sp.Expr, check: Checks, name: str, *arguments: Any) -> Law:
        return self._law(self._solution.count(mean, chance), check, name, *arguments)

    def arrivals(self, t: Any) -> Law:
        """The law of the number of arrivals in (0, t]."""
        time, check = self._checks_at(parameters.real(t, "t"))
        return self._count(self._populations.arrived(time), sp.S.Zero, check, "arrivals", time)

    def _departed(self, time: sp.Expr) -> sp.Expr:
        populations = self._populations
        return populations.arrived(time) + populations.poisson_mean - populations.together(time, time)

    def departures(self, t: Any) -> Law:
        """The law of the departures in [0, t]. Unless the start is fixed, it is independent of N(t)."""
        time, check = self._checks_at(parameters.real(t, "t"))
        return self._count(
            self._departed(time), 1 - self._populations.survives(time), check, "departures", time
        )

    def departure_rate(self, t: Any = sp.oo) -> sp.Expr:
        """The mean rate of departures at time t, int arrival_rate(t - y) dG(y), with those of the start."""
        return self._formula(self._departure_rate(parameters.nonnegative(t, "t", infinite=True)))

    def _departure_rate(self, time: sp.Expr) -> sp.Expr:
        populations = self._populations
        if time == sp.oo:
            return self._solution.throughput()
        old = populations.fixed + populations.poisson_mean
        leaving = old * populations.remaining.pdf(time) if old != 0 else 0
        return tidy(populations.new_departure_rate(time) + leaving)

    def number_given_departures(self, t: Any, departures: Any) -> Law:
        """The law of N(t), given the number of departures by then. Only a fixed start makes that informative.

        >>> import symqueue as sq
        >>> queue = sq.MtGInf(0, sq.Exponential(1), initial=sq.Poisson(3))
        >>> queue.number_given_departures(1, 5).mean()
        3*exp(-1)
        """
        time, check = self._checks_at(parameters.real(t, "t"))
        count, populations = parameters.whole(departures, "departures"), self._populations
        present, name = populations.together(time, time), "number_given_departures"
        if populations.fixed == 0:
            return self._count(present, sp.S.Zero, check, name, time, count)
        fixed = parameters.whole(populations.fixed, "initial")
        old_gone = BinomialCount(fixed, 1 - populations.survives(time))
        weights = {
            k: old_gone.mass_at(k) * poisson_mass(count - k, self._departed(time))
            for k in map(sp.Integer, range(min(count, fixed) + 1))
        }
        total = sp.Add(*weights.values())
        if sign_of(total) == 0:
            raise ParameterError(f"departures = {count} is impossible by t = {time}")
        laws = [
            (weight / total, affine(PoissonCount(present), offset=fixed - k)) for k, weight in weights.items()
        ]
        return self._law(mixture(laws), check, name, time, count)

    def cumulant(self, *times: Any) -> sp.Expr:
        """The joint cumulant of N at these times. From empty, it is the mean number present at all."""
        points = [parameters.nonnegative(time, "a time") for time in parameters.listed(times, "times")]
        populations, old = self._populations, sp.S.Zero
        if populations.fixed != 0:
            if len(points) > _MOST_TIMES:
                raise ParameterError(f"a fixed start allows at most {_MOST_TIMES} times, got {len(points)}")
            for blocks in multiset_partitions(len(points)):
                present = (populations.survives(sp.Max(*(points[k] for k in block))) for block in blocks)
                old += (-1) ** (len(blocks) - 1) * sp.factorial(len(blocks) - 1) * sp.Mul(*present)
        return self._formula(
            tidy(populations.together(sp.Min(*points), sp.Max(*points)) + populations.fixed * old)
        )

    def covariance(self, t1: Any, t2: Any) -> sp.Expr:
        """Cov(N(t1), N(t2)).

        >>> import symqueue as sq
        >>> sq.MtGInf(1, sq.Deterministic(2)).covariance(3, 4)
        1
        """
        return self.cumulant(parameters.nonnegative(t1, "t1"), parameters.nonnegative(t2, "t2"))

    def joint_pmf(self, first: Any, second: Any) -> sp.Expr:
        """P(N(t1) = n1 and N(t2) = n2), for `first` = (t1, n1) and `second` = (t2, n2)."""
        pairs = []
        for name, pair in (("first", first), ("second", second)):
            if len(parameters.listed(pair, name)) != 2:
                raise ParameterError(f"{name} must be a pair (t, n), got {brief(pair)}")
            pairs.append(
                (parameters.nonnegative(pair[0], "t"), parameters.whole(pair[1], "n", symbolic=True))
            )
        in_order = at_least(pairs[1][0], pairs[0][0])
        return self._formula(
            when(
                in_order, lambda: self._joint(*pairs[0], *pairs[1]), lambda: self._joint(*pairs[1], *pairs[0])
            )
        )

    def _joint(self, a: sp.Expr, early: sp.Expr, b: sp.Expr, late: sp.Expr) -> sp.Expr:
        """N(a) and N(b) share the Poisson number who are present at both times, and the old who stay."""
        populations = self._populations
        both = populations.together(a, b)
        only_early, only_late = populations.together(a, a) - both, populations.together(b, b) - both

        def new(m: sp.Expr, n: sp.Expr) -> sp.Expr:
            return summation(
                lambda j: (
                    poisson_mass(j, both) * poisson_mass(m - j, only_early) * poisson_mass(n - j, only_late)
                ),
                0,
                sp.Min(m, n),
                "j",
            )

        def old(i: sp.Expr, k: sp.Expr) -> sp.Expr:
            ways = sp.binomial(populations.fixed, i) * sp.binomial(i, k)
            return (
                ways
                * (1 - populations.survives(a)) ** (populations.fixed - i)
                * (populations.survives(a) - populations.survives(b)) ** (i - k)
                * populations.survives(b) ** k
            )

        return summation(
            lambda i: summation(lambda k: old(i, k) * new(early - i, late - k), 0, sp.Min(i, late)),
            0,
            sp.Min(populations.fixed, early),
            "i",
        )

    def time_average(self, start: Any, stop: Any) -> Law:
        """The law of the average of N over the window from `start` to `stop`.

        >>> import symqueue as sq
        >>> sq.MtGInf(2, sq.Deterministic(1)).time_average(0, 2).mean()
        3/2
        """
        check = Checks()
        low, high = check.nonnegative(start, "start"), parameters.positive(stop, "stop")
        check.require(below(low, high), "stop must be after start, got start = {} and stop = {}", low, high)
        return self._law(time_average(self._populations, low, high), check, "time_average", low, high)

    def characteristic_functional(self, test_function: Any, process: str = "number") -> sp.Expr:
        """E exp(i int test_function(t) X(t) dt), Rockower's characteristic functional.

        X is the "number" present, the "arrivals" or the "departures", as `process` says.
        The test function may hold steps and `DiracDelta` masses.

        >>> import symqueue as sq, sympy
        >>> queue = sq.MtGInf(2, sq.Deterministic(1))
        >>> queue.characteristic_functional(lambda t: sympy.pi * sympy.DiracDelta(t - 3))
        exp(-4)
        """
        if process not in PROCESSES:
            raise ParameterError(f"process must be one of {', '.join(PROCESSES)}, got {brief(process)}")
        test = parameters.function_of_time(test_function, "test_function")
        return self._formula(
            characteristic_functional(self._populations, test.expr, test.variables[0], process)
        )

    def _measures(self) -> Measures:
        t = sp.Symbol("t", positive=True)
        return self._solution.measures_in_time(self) | {"departure rate at t": lambda: self.departure_rate(t)}
