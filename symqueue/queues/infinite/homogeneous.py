"""The infinite-server queue with a constant arrival rate."""

from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.results import finite_or_infinite
from symqueue.laws.families.bounded import Deterministic
from symqueue.laws.families.gamma import Exponential
from symqueue.laws.law import bare
from symqueue.queues.infinite.busy_period import InfiniteServerBusyPeriod
from symqueue.queues.infinite.model import MtGInf
from symqueue.symbolic.algebra.signs import below, equal, when
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.sign_search import holds_always
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.models.summary import Measures
from symqueue.symbolic.nodes.crossing import Crossing, solved


class MGInf(MtGInf):
    """Infinitely many servers, and Poisson arrivals at a constant rate (Ferreira, 2003 and 2013).

    It has every measure of `MtGInf`. rho = arrival_rate * service.mean(). The transform of the busy period is
    Stadje's, 1 + (s - 1/int_0^oo exp(-s t - L(t)) dt)/lambda, where L(t) is the mean number from empty.

    >>> import symqueue as sq
    >>> lam, rho = sq.symbols("lambda rho")
    >>> sq.MGInf(lam, sq.Deterministic(rho / lam)).busy_period().mean()
    (exp(rho) - 1)/lambda
    """

    def _checked_rate(self, check: Checks, arrival_rate: Any) -> sp.Lambda:
        if parameters.is_function(arrival_rate):
            raise ParameterError("arrival_rate must be a number; for a function of time, use MtGInf")
        return parameters.function_of_time(check.positive(arrival_rate, "arrival_rate"), "arrival_rate")

    @property
    def _service(self) -> Distribution:
        return self._populations.service

    def _mean_service(self, order: int = 1) -> sp.Expr:
        if self._service.has_moment(order) == sp.false or self._service.moment(1) == 0:
            raise ParameterError(
                f"this needs a positive mean and a finite moment of order {order}, "
                f"which {brief(self.service)} lacks"
            )
        return self._service.moment(1)

    def peakedness(self) -> sp.Expr:
        """Ferreira's p: the busy-period transform at s = 1/(mean service time).

        >>> import symqueue as sq
        >>> sq.MGInf(1, sq.Deterministic(1)).peakedness()
        2/(1 + exp(2))
        """
        return self._formula(self._peakedness(self._service))

    def _peakedness(self, service: Distribution) -> sp.Expr:
        return InfiniteServerBusyPeriod(self.arrival_rate, service).lst_at_one_point(1 / self._mean_service())

    def _eta_of(self, peakedness: sp.Expr) -> sp.Expr:
        rho = self.arrival_rate * self._mean_service()
        return self._formula(tidy(1 + peakedness * rho / (sp.exp(rho) - rho - 1)))

    def eta(self) -> sp.Expr:
        """Ferreira's eta = 1 + p rho / (exp(rho) - rho - 1), for the peakedness p."""
        return self._eta_of(self._peakedness(self._service))

    def peakedness_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        """Bounds on the peakedness from the mean and the ageing of the service law.

        No law has a lower value than a constant time. An NBUE law has no higher value than the exponential,
        and an NWUE law no lower.
        """
        mean = self._mean_service()
        constant, memoryless = (
            self._formula(self._peakedness(bare(law))) for law in (Deterministic(mean), Exponential(1 / mean))
        )
        return (
            memoryless if self.service.is_nwue() == sp.true else constant,
            memoryless if self.service.is_nbue() == sp.true else sp.S.One,
        )

    def eta_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        """The bounds on eta that hold for every service law with this mean, from 0 <= p <= 1."""
        return sp.S.One, self._eta_of(sp.S.One)

    def busy_variance_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        """Sathe's two bounds on the variance of the busy period. They meet for constant service."""
        if self._service.has_moment(2) == sp.false:
            return sp.oo, sp.oo
        rho = self.arrival_rate * self._mean_service(2)
        scv = finite_or_infinite(
            self._service, 2, lambda: self._service.cumulant(2) / self._service.moment(1) ** 2
        )
        growth = sp.exp(rho)
        lower = growth**2 + growth * rho**2 * scv - 2 * rho * growth - 1
        upper = 2 * growth * (scv + 1) * (growth - 1 - rho) - (growth - 1) ** 2
        # The lower bound is 2 exp(rho) (sinh(rho) - rho) and more, so it needs no cutting off at 0.
        return self._formula(tidy(lower / self.arrival_rate**2)), self._formula(
            tidy(upper / self.arrival_rate**2)
        )

    def peak_time(self, n: Any) -> sp.Expr:
        """When P(N(t) = n) is largest, from an empty start: where the mean reaches n, or else `oo`.

        >>> import symqueue as sq
        >>> sq.MGInf(2, sq.Exponential(1)).peak_time(1)
        log(2)
        """
        count, service, t = (
            parameters.whole(n, "n", symbolic=True),
            self._service,
            sp.Dummy("t", nonnegative=True),
        )
        if not self._populations.starts_empty:
            raise ParameterError(f"peak_time is for an empty start, got initial = {brief(self.initial)}")
        if count == 0:
            return count

        def reached() -> sp.Expr:
            closed = solved(service.limited_mean(t), t, count / self.arrival_rate)
            return (
                Crossing(self.arrival_rate * service.limited_mean(t), t, count, 0, service.typical_size())
                if closed is None
                else tidy(closed)
            )

        rho = self.rho
        never = when(equal(count, rho), lambda: service.support()[1], lambda: sp.oo)
        return self._formula(when(below(count, rho), reached, lambda: never))

    def pmf_derivative(self, n: Any, t: Any) -> sp.Expr:
        """The derivative in t of P(N(t) = n), from this queue's start."""
        x = sp.Dummy("t", positive=True)
        mass = bare(self.number_in_system(x)).pmf(parameters.whole(n, "n", symbolic=True))
        return self._formula(tidy(mass.diff(x).subs(x, parameters.nonnegative(t, "t"))))

    def mean_derivative(self, t: Any) -> sp.Expr:
        """The derivative in t of E N(t), from this queue's start: arrivals less departures."""
        return self._formula(tidy(self.arrival_rate - self._departure_rate(parameters.nonnegative(t, "t"))))

    def _hazard_condition(self, margin: Any) -> sp.Basic:
        """Whether margin(S, g, G) >= 0 throughout. The hazard rate is cleared of its denominator S."""
        service, t = self._service, sp.Symbol("t", positive=True)
        tail = service.sf(t)
        value = margin(tail, service.pdf(t), 1 - tail)
        return holds_always(
            sp.powsimp(sp.expand_mul(value / tail)) if service.support()[1] == sp.oo else value,
            t,
            service.typical_size(),
        )

    def empty_probability_rises(self) -> sp.Basic:
        """Whether P(N(t) = 0) never falls after a busy period opens: the hazard rate is at least lambda G.

        The answer is true or false, from a search over t; with free symbols it is the inequality in t.

        >>> import symqueue as sq
        >>> sq.MGInf(1, sq.Exponential(2)).empty_probability_rises()
        True
        """
        return self._hazard_condition(lambda tail, density, cdf: density - self.arrival_rate * cdf * tail)

    def mean_rises(self) -> sp.Basic:
        """Whether E N(t) never falls after a busy period opens: h(t) <= lambda, and no atom away from 0."""
        atoms = self._service.atoms()
        if atoms is None or any(point != 0 for point, _ in atoms):
            return sp.false
        return self._hazard_condition(lambda tail, density, cdf: self.arrival_rate * tail - density)

    def _measures(self) -> Measures:
        return self._solution.main_measures(self) | {"peakedness": self.peakedness, "eta": self.eta}
