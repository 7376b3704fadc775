"""The infinite-server queue with a time-varying arrival rate."""

from typing import Any

import sympy as sp
from sympy.utilities.iterables import multiset_partitions

from symqueue.errors import ParameterError, UnstableError, brief
from symqueue.laws.bare.counts import BinomialCount, PoissonCount, poisson_mass
from symqueue.laws.bare.distribution import mean_or_infinity
from symqueue.laws.families.counts import Poisson
from symqueue.laws.law import Law, bare, quoted, require_positive_mean
from symqueue.laws.operations.affine import affine
from symqueue.laws.operations.convolution import convolution
from symqueue.laws.operations.mixture import mixture
from symqueue.queues.infinite.average import time_average
from symqueue.queues.infinite.functional import PROCESSES, characteristic_functional
from symqueue.queues.infinite.populations import Populations
from symqueue.queues.queue import QueueModel, service_law
from symqueue.symbolic.algebra.signs import at_least, below, sign_of, when
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.closed_forms import pieces, summation
from symqueue.symbolic.calculus.limits import limit
from symqueue.symbolic.calculus.sign_search import first_negative
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.models.summary import Measures

_MOST_TIMES = 8  # a fixed start sums over the partitions of the times


def _start(check: Checks, initial: Any, service: Law) -> tuple[Any, sp.Expr, sp.Expr]:
    """The argument as it is kept, the fixed number and the Poisson mean."""
    if isinstance(initial, str) and initial == "busy":
        return initial, sp.S.One, sp.S.Zero
    if isinstance(initial, Poisson):
        fixed, poisson_mean = sp.S.Zero, bare(initial).moment(1)
    elif isinstance(initial, Law | str) and not str(initial).isdigit():
        raise ParameterError(f"initial must be a count, Poisson(mean) or 'busy', got {brief(initial)}")
    else:
        initial = fixed = check.whole(initial, "initial", symbolic=True)
        poisson_mean = sp.S.Zero
    if (fixed, poisson_mean) != (0, 0):
        require_positive_mean(check, service, "initial customers need a service law with")
    return initial, fixed, poisson_mean


class MtGInf(QueueModel):
    """Infinitely many servers, and Poisson arrivals at the rate `arrival_rate(t)` (Rockower, 1976).

    `initial` is a count, `Poisson(mean)`, or "busy" for one customer whose service begins at time 0. The
    customers of the first two have equilibrium remaining times. `rho` is the mean number present in the
    limit, or the offered load as a function of time if the rate has no limit. `stable=True` assumes the
    `conditions` that symbols leave open, which otherwise guard each result.

    >>> import symqueue as sq
    >>> sq.MtGInf(lambda t: t, sq.Exponential(1)).number_in_system(2).mean()
    exp(-2) + 1
    """

    def __init__(self, arrival_rate: Any, service: Any, initial: Any = 0, stable: bool = False) -> None:
        check = Checks()
        rate, self.service = self._checked_rate(check, arrival_rate), service_law(check, service)
        self.initial, fixed, poisson_mean = _start(check, initial, self.service)
        is_fresh = isinstance(self.initial, str)
        self._populations = Populations(rate, bare(self.service), fixed, poisson_mean, is_fresh)
        self.arrival_rate = rate.expr if self._populations.is_steady else rate
        options = {} if self.initial == 0 else {"initial": self.initial}
        super().__init__(check, stable, self.arrival_rate, self.service, **options)

    def _checked_rate(self, check: Checks, arrival_rate: Any) -> sp.Lambda:
        rate = parameters.function_of_time(arrival_rate, "arrival_rate")
        time = first_negative(rate.expr, *rate.variables)
        if time is not None or rate.expr.is_negative:
            raise ParameterError(
                f"arrival_rate must not be negative, but {brief(rate(sp.Symbol('t')))} is negative "
                f"at t = {time or 0}; Max(rate, 0) cuts it off"
            )
        if not rate.expr.has(*rate.variables):
            check.nonnegative(rate.expr, "arrival_rate")
        return rate

    def _stability(self) -> Requirement:
        message = f"there is no stationary law, because the mean of {quoted(self.service)} is infinite"
        return Requirement(self._populations.service.has_moment(1), message, is_stability=True)

    def _final_rate(self) -> sp.Expr | None:
        t, expr = self._populations.rate.variables[0], self._populations.rate.expr
        found = pieces(expr, t, sp.S.Zero, sp.oo)
        last = found[-1][2] if found else expr
        return limit(last, t, sp.oo) if last.has(t) else last

    @property
    def rho(self) -> Any:
        mean, rate = mean_or_infinity(self._populations.service), self._final_rate()
        if rate is None or rate == sp.oo:
            return sp.Lambda(self._populations.rate.variables, self._populations.rate.expr * mean)
        return rate * mean if rate != 0 else rate

    def _limiting_rate(self) -> sp.Expr:
        rate = self._final_rate()
        if rate is None or rate == sp.oo:
            raise UnstableError(
                "there is no stationary law, because arrival_rate has no finite limit; ask at a finite time t"
            )
        return rate

    def _count(self, mean: sp.Expr, chance: sp.Expr, check: Checks, name: str, *arguments: Any) -> Law:
        """A Poisson number, and each customer of a fixed start with this chance."""
        new, fixed = PoissonCount(tidy(mean)), self._populations.fixed
        if fixed == 0 or chance == 0:
            return self._law(new, check, name, *arguments, kind=Poisson)
        return self._law(convolution(BinomialCount(fixed, chance), new), check, name, *arguments)

    def number_in_system(self, t: Any = sp.oo) -> Law:
        """The law of N(t): Poisson with mean int_0^t arrival_rate(x) S(t - x) dx, plus initial survivors."""
        (time, check), populations = self._checks_at(t), self._populations
        if time == sp.oo:
            mean, chance = self._limiting_rate() * populations.service.moment(1), sp.S.Zero
        else:
            mean, chance = populations.together(time, time), populations.survives(time)
        return self._count(mean, chance, check, "number_in_system", time)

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
            return self._limiting_rate()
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
        settles = self._final_rate() not in (None, sp.oo)
        limiting = {"mean number in system in the limit": lambda: self.number_in_system().mean()}
        return {
            "mean service time": self.service.mean,
            "mean number in system at t": lambda: self.number_in_system(t).mean(),
            "departure rate at t": lambda: self.departure_rate(t),
        } | (limiting if settles else {})
