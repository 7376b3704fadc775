"""The measures that the infinite-server queue shares with all others."""

from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, UnstableError, brief
from symqueue.laws.bare.counts import BinomialCount, PoissonCount
from symqueue.laws.bare.distribution import Distribution, mean_or_infinity
from symqueue.laws.bare.finite import NOTHING
from symqueue.laws.families.counts import Poisson
from symqueue.laws.law import Law, bare, quoted, require_positive_mean
from symqueue.laws.operations.convolution import convolution
from symqueue.queues.infinite.busy_period import InfiniteServerBusyPeriod
from symqueue.queues.infinite.populations import Populations
from symqueue.queues.system import Arrivals, Solution, System
from symqueue.symbolic.algebra.signs import size
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.limits import limit
from symqueue.symbolic.calculus.pieces import pieces
from symqueue.symbolic.calculus.sign_search import first_negative
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.models.summary import Measures
from symqueue.symbolic.nodes.quantity import quantity
from symqueue.symbolic.textbook.glossary import BookName

_LONGEST_MEAN = 100  # empirical: SymPy is slow to find the sign of a longer number, as it does for each power


def checked_rate(check: Checks, arrival_rate: Any) -> sp.Lambda:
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


def checked_start(check: Checks, rate: sp.Lambda, service: Law, initial: Any) -> tuple[Any, Populations]:
    """The argument as it is kept, and the populations."""
    if isinstance(initial, str) and initial == "busy":
        return initial, Populations(rate, bare(service), sp.S.One, sp.S.Zero, is_fresh=True)
    if isinstance(initial, Poisson):
        fixed, poisson_mean = sp.S.Zero, bare(initial).moment(1)
    elif isinstance(initial, Law | str) and not str(initial).isdigit():
        raise ParameterError(f"initial must be a count, Poisson(mean) or 'busy', got {brief(initial)}")
    else:
        initial = fixed = check.whole(initial, "initial", symbolic=True)
        poisson_mean = sp.S.Zero
    if (fixed, poisson_mean) != (0, 0):
        require_positive_mean(check, service, "initial customers need a service law with")
    return initial, Populations(rate, bare(service), fixed, poisson_mean, is_fresh=False)


class InfiniteServers(Solution):
    """Nobody waits."""

    def __init__(self, populations: Populations, service: Law) -> None:
        super().__init__(System(Arrivals.poisson(populations.rate.expr), populations.service, sp.oo))
        self.populations, self.service = populations, service

    def stability(self) -> Requirement:
        message = f"there is no stationary law, because the mean of {quoted(self.service)} is infinite"
        return Requirement(self.populations.service.has_moment(1), message, is_stability=True)

    def _final_rate(self) -> sp.Expr | None:
        t, expr = self.populations.rate.variables[0], self.populations.rate.expr
        found = pieces(expr, t, sp.S.Zero, sp.oo)
        last = found[-1][2] if found else expr
        return limit(last, t, sp.oo) if last.has(t) else last

    @property
    def rho(self) -> Any:
        mean, rate = mean_or_infinity(self.populations.service), self._final_rate()
        if rate is None or rate == sp.oo:
            return sp.Lambda(self.populations.rate.variables, self.populations.rate.expr * mean)
        return rate * mean if rate != 0 else rate

    def book_names(self) -> dict[str, BookName]:
        return super().book_names() if self.populations.is_steady else {}

    def throughput(self) -> sp.Expr:
        """The limit of the arrival rate."""
        rate = self._final_rate()
        if rate is None or rate == sp.oo:
            raise UnstableError(
                "there is no stationary law, because arrival_rate has no finite limit; ask at a finite time t"
            )
        return rate

    def count(self, mean: sp.Expr, chance: sp.Expr) -> Distribution:
        """A Poisson number, and each customer of a fixed start with this chance."""
        is_long = mean.is_number and size(mean) > _LONGEST_MEAN
        new, fixed = PoissonCount(quantity(mean) if is_long else tidy(mean)), self.populations.fixed
        return new if fixed == 0 or chance == 0 else convolution(BinomialCount(fixed, chance), new)

    def number(self, time: sp.Expr) -> Distribution:
        """Poisson with mean int_0^t rate(x) S(t - x) dx, plus the survivors of the start."""
        populations = self.populations
        if time == sp.oo:
            return self.count(self.throughput() * populations.service.moment(1), sp.S.Zero)
        return self.count(populations.together(time, time), populations.survives(time))

    def line(self, time: sp.Expr) -> Distribution:
        return NOTHING

    def wait(self, time: sp.Expr) -> Distribution:
        return NOTHING

    def sojourn(self, time: sp.Expr) -> Distribution:
        return self.populations.service

    def busy(self) -> Distribution:
        populations = self.populations
        if not populations.is_steady or populations.rate.expr == 0:
            raise ParameterError("the busy period needs an arrival rate that is constant and positive")
        return InfiniteServerBusyPeriod(populations.rate.expr, populations.service)

    def utilization(self) -> sp.Expr:
        return sp.S.Zero

    def main_measures(self, queue: Any) -> Measures:
        if self.populations.is_steady:
            return {
                "load rho": lambda: self.rho,
                "probability that the system is empty": lambda: queue.number_in_system().pmf(0),
                "mean busy period": lambda: queue.busy_period().mean(),
                "standard deviation of the busy period": lambda: queue.busy_period().std(),
            }
        return self.measures_in_time(queue)

    def measures_in_time(self, queue: Any) -> Measures:
        t, settles = sp.Symbol("t", positive=True), self._final_rate() not in (None, sp.oo)
        limiting = {"mean number in system in the limit": lambda: queue.number_in_system().mean()}
        return {
            "mean service time": self.service.mean,
            "mean number in system at t": lambda: queue.number_in_system(t).mean(),
        } | (limiting if settles else {})
