"""The infinite-server queue with a time-varying arrival rate."""

from typing import Any

import sympy as sp
from sympy.utilities.iterables import multiset_partitions

from symqueue.errors import ParameterError, UnstableError, brief
from symqueue.laws.counts import Poisson, PoissonAndBinomial, binomial_mass, poisson, poisson_mass
from symqueue.laws.custom import limit
from symqueue.laws.law import Law
from symqueue.laws.mixture import Mixture
from symqueue.queues.infinite.average import TimeAverage
from symqueue.queues.infinite.core import Core
from symqueue.queues.infinite.functional import PROCESSES, characteristic_functional
from symqueue.queues.queue import Measures, Queue, service_law, time_of
from symqueue.symbolic.algebra.signs import at_least, sign_of, when
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.closed_forms import pieces, summation
from symqueue.symbolic.calculus.sign_search import first_negative
from symqueue.symbolic.inputs import parameters

_MOST_TIMES = 8  # a fixed start sums over the partitions of the times


def _start(initial: Any, service: Law) -> tuple[Any, sp.Expr, sp.Expr]:
    """The argument as it is kept, the fixed number and the Poisson mean."""
    if isinstance(initial, str) and initial == "busy":
        return initial, sp.S.One, sp.S.Zero
    if isinstance(initial, Law | str) and not isinstance(initial, Poisson) and not str(initial).isdigit():
        raise ParameterError(f"initial must be a count, Poisson(mean) or 'busy', got {brief(initial)}")
    fixed = sp.S.Zero if isinstance(initial, Poisson) else parameters.whole(initial, "initial", symbolic=True)
    scattered = initial._mean if isinstance(initial, Poisson) else sp.S.Zero
    if (fixed, scattered) != (0, 0) and (service._has_moment(1) == sp.false or service._moment(1) == 0):
        raise ParameterError(
            f"initial customers need a service law with a finite, positive mean, got {brief(service)}"
        )
    return initial if isinstance(initial, Poisson) else fixed, fixed, scattered


class MtGInf(Queue):
    """Infinitely many servers, and Poisson arrivals at the rate `arrival_rate(t)` (Rockower, 1976).

    `initial` is a count, `Poisson(mean)`, or "busy" for one customer whose service begins at time 0. The
    customers of the first two have equilibrium remaining times. `rho` is the mean number present in the
    limit, or the offered load as a function of time if the rate has no limit.

    >>> import symqueue as sq
    >>> sq.MtGInf(lambda t: t, sq.Exponential(1)).number_in_system(2).mean()
    exp(-2) + 1
    """

    arrival_rate: Any
    service: Law
    initial: Any
    _core: Core

    def __init__(self, arrival_rate: Any, service: Any, initial: Any = 0) -> None:
        rate, law = parameters.function_of_time(arrival_rate, "arrival_rate"), service_law(service)
        time = first_negative(rate.expr, *rate.variables)
        if time is not None or rate.expr.is_negative:
            where = f"at t = {time or 0}"
            raise ParameterError(
                f"arrival_rate must not be negative, but {brief(self._shown(rate))} is negative {where}; "
                "Max(rate, 0) cuts it off"
            )
        initial, fixed, scattered = _start(initial, law)
        core = Core(rate, law, fixed, scattered, fresh=isinstance(initial, str))
        self._set(
            arrival_rate=rate.expr if core.is_steady else rate, service=law, initial=initial, _core=core
        )
        self._describe(self.arrival_rate, law, **({} if initial == 0 else {"initial": initial}))

    @staticmethod
    def _shown(rate: sp.Lambda) -> sp.Expr:
        return rate(sp.Symbol("t"))

    def _final_rate(self) -> sp.Expr | None:
        t, expr = self._core.rate.variables[0], self._core.rate.expr
        found = pieces(expr, t, sp.S.Zero, sp.oo)
        last = found[-1][2] if found else expr
        return limit(last, t, sp.oo) if last.has(t) else last

    @property
    def rho(self) -> Any:
        mean, rate = (
            when(self.service._has_moment(1), lambda: self.service._moment(1), lambda: sp.oo),
            self._final_rate(),
        )
        if rate is None or rate == sp.oo:
            return sp.Lambda(self._core.rate.variables, self._core.rate.expr * mean)
        return rate * mean if rate != 0 else rate

    def _limiting_rate(self) -> sp.Expr:
        rate = self._final_rate()
        if rate is None or rate == sp.oo:
            raise UnstableError(
                "there is no stationary law, because arrival_rate has no finite limit; ask at a finite time t"
            )
        return rate

    def _limit(self) -> sp.Expr:
        self._limiting_rate()
        if self.service._has_moment(1) == sp.false:
            raise UnstableError(
                f"there is no stationary law, because the mean of {brief(self.service)} is infinite"
            )
        return self.rho

    def _count(self, mean: sp.Expr, chance: sp.Expr, name: str, *arguments: Any) -> Law:
        fixed = self._core.fixed
        law = (
            poisson(tidy(mean))
            if fixed == 0 or chance == 0
            else PoissonAndBinomial(tidy(mean), fixed, chance)
        )
        return self._measure(law, name, *arguments)

    def number_in_system(self, t: Any = sp.oo) -> Law:
        """The law of N(t): Poisson with mean int_0^t arrival_rate(x) S(t - x) dx, plus initial survivors."""
        time, core = time_of(t), self._core
        if time == sp.oo:
            return self._count(self._limit(), sp.S.Zero, "number_in_system")
        return self._count(core.together(time, time), core.survives(time), "number_in_system", time)

    def arrivals(self, t: Any) -> Law:
        """The law of the number of arrivals in (0, t]."""
        time = parameters.nonnegative(t, "t")
        return self._count(self._core.arrived(time), sp.S.Zero, "arrivals", time)

    def _departed(self, time: sp.Expr) -> sp.Expr:
        core = self._core
        return core.arrived(time) + core.scattered - core.together(time, time)

    def departures(self, t: Any) -> Law:
        """The law of the departures in [0, t]. Unless the start is fixed, it is independent of N(t)."""
        time = parameters.nonnegative(t, "t")
        return self._count(self._departed(time), 1 - self._core.survives(time), "departures", time)

    def departure_rate(self, t: Any = sp.oo) -> sp.Expr:
        """The mean rate of departures at time t, int arrival_rate(t - y) dG(y), with those of the start."""
        time, core = time_of(t), self._core
        if time == sp.oo:
            return self._limiting_rate()
        if core.starts_empty:
            return tidy(core.new_departure_rate(time))
        leaving = (
            self.service._density(time) if core.fresh else self.service._tail(time) / self.service._moment(1)
        )
        return tidy(core.new_departure_rate(time) + (core.fixed + core.scattered) * leaving)

    def number_given_departures(self, t: Any, departures: Any) -> Law:
        """The law of N(t), given the number of departures by then. Only a fixed start makes that informative.

        >>> import symqueue as sq
        >>> queue = sq.MtGInf(0, sq.Exponential(1), initial=sq.Poisson(3))
        >>> queue.number_given_departures(1, 5).mean()
        3*exp(-1)
        """
        time, count, core = (
            parameters.nonnegative(t, "t"),
            parameters.whole(departures, "departures"),
            self._core,
        )
        if core.fixed == 0:
            return self._measure(self.number_in_system(time), "number_given_departures", time, count)
        fixed = parameters.whole(core.fixed, "initial")
        gone = range(min(count, fixed) + 1)
        weights = [
            binomial_mass(sp.S(k), fixed, 1 - core.survives(time))
            * poisson_mass(count - k, self._departed(time))
            for k in gone
        ]
        if sign_of(sp.Add(*weights)) == 0:
            raise ParameterError(f"departures = {count} is impossible by t = {time}")
        laws = [PoissonAndBinomial(core.together(time, time), fixed - k, sp.S.One) for k in gone]
        return self._measure(
            Mixture([w / sp.Add(*weights) for w in weights], laws), "number_given_departures", time, count
        )

    def cumulant(self, *times: Any) -> sp.Expr:
        """The joint cumulant of N at these times. From empty, it is the mean number present at all."""
        points = [parameters.nonnegative(time, "a time") for time in parameters.listed(times, "times")]
        core, old = self._core, sp.S.Zero
        if core.fixed != 0:
            if len(points) > _MOST_TIMES:
                raise ParameterError(f"a fixed start allows at most {_MOST_TIMES} times, got {len(points)}")
            for blocks in multiset_partitions(len(points)):
                present = (core.survives(sp.Max(*(points[k] for k in block))) for block in blocks)
                old += (-1) ** (len(blocks) - 1) * sp.factorial(len(blocks) - 1) * sp.Mul(*present)
        return tidy(core.together(sp.Min(*points), sp.Max(*points)) + core.fixed * old)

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
        return when(
            in_order, lambda: self._joint(*pairs[0], *pairs[1]), lambda: self._joint(*pairs[1], *pairs[0])
        )

    def _joint(self, a: sp.Expr, early: sp.Expr, b: sp.Expr, late: sp.Expr) -> sp.Expr:
        core = self._core
        both = core.together(a, b)
        only_early, only_late = core.together(a, a) - both, core.together(b, b) - both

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
            ways = sp.binomial(core.fixed, i) * sp.binomial(i, k)
            return (
                ways
                * (1 - core.survives(a)) ** (core.fixed - i)
                * (core.survives(a) - core.survives(b)) ** (i - k)
                * core.survives(b) ** k
            )

        return summation(
            lambda i: summation(lambda k: old(i, k) * new(early - i, late - k), 0, sp.Min(i, late)),
            0,
            sp.Min(core.fixed, early),
            "i",
        )

    def time_average(self, start: Any, stop: Any) -> Law:
        """The law of the average of N over the window from `start` to `stop`.

        >>> import symqueue as sq
        >>> sq.MtGInf(2, sq.Deterministic(1)).time_average(0, 2).mean()
        3/2
        """
        low, high = parameters.nonnegative(start, "start"), parameters.positive(stop, "stop")
        if sign_of(high - low) in (-1, 0):
            raise ParameterError(
                f"stop must be after start, got start = {brief(low)} and stop = {brief(high)}"
            )
        return self._measure(TimeAverage(self._core, low, high), "time_average", low, high)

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
        return characteristic_functional(self._core, test.expr, test.variables[0], process)

    def _measures(self) -> Measures:
        t = sp.Symbol("t", positive=True)
        settles = self._final_rate() not in (None, sp.oo)
        limiting = {"mean number in system in the limit": lambda: self.number_in_system().mean()}
        return {
            "mean service time": self.service.mean,
            "mean number in system at t": lambda: self.number_in_system(t).mean(),
            "departure rate at t": lambda: self.departure_rate(t),
        } | (limiting if settles else {})
