"""The M/G/1 queue."""

from typing import Any

import sympy as sp

from symqueue.errors import ParameterError
from symqueue.laws.bounded import Deterministic
from symqueue.laws.law import Law
from symqueue.queues.mg1.busy import ResidualGivenWork, busy_period
from symqueue.queues.mg1.joint import Residual, Work, WorkloadAndResidual
from symqueue.queues.mg1.number import StationaryNumber, TransientNumber
from symqueue.queues.mg1.transforms import Core
from symqueue.queues.mg1.workload import StationaryWork, TransientWork
from symqueue.queues.queue import Measures, Queue, service_law, time_of, waiting_line_measures
from symqueue.symbolic.algebra.signs import when
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.exact import exact


class MG1(Queue):
    """One server, first come first served, with Poisson arrivals and any service law (Neuts, 1967).

    At time 0 there are `initial` customers, and a service is just beginning. A measure at t = oo, the
    default, is stationary and needs rho = arrival_rate * service.mean() < 1. Where SymPy cannot decide
    that, the result is a `Piecewise`; `stable=True` assumes it.

    >>> import symqueue as sq
    >>> lam, mu = sq.symbols("lambda mu")
    >>> sq.MG1(lam, sq.Exponential(mu), stable=True).busy_period().var()
    (lambda + mu)/(-lambda + mu)**3
    """

    arrival_rate: sp.Expr
    service: Law
    initial: sp.Expr
    _core: Core

    def __init__(self, arrival_rate: Any, service: Any, initial: Any = 0, stable: bool = False) -> None:
        rate, law = parameters.positive(arrival_rate, "arrival_rate"), service_law(service)
        start = parameters.whole(initial, "initial", symbolic=True)
        rho = when(law._has_moment(1), lambda: rate * law._moment(1), lambda: sp.oo)
        self._set(arrival_rate=rate, service=law, initial=start, rho=rho, _core=Core(rate, law))
        self._describe(rate, law, **({"initial": start} if start != 0 else {}), **self._assume(stable))

    def _light(self) -> sp.Basic:
        has_mean = self.service._has_moment(1)
        if has_mean in (sp.true, sp.false):
            return super()._light()
        return sp.true if self.stable else has_mean & (self._core.idle > 0)

    def _work(self, time: sp.Expr, added: int = 0) -> Work:
        if time == sp.oo:
            return StationaryWork(self._core, added, self._stationary_load())
        return TransientWork(self._core, self.initial, time, added)

    def _residual(self, time: sp.Expr) -> Residual:
        return Residual(self._work(time), sp.true if time == sp.oo else self._light())

    def busy_period(self, customers: Any = 1) -> Law:
        """The time to empty a system of `customers`; its transform is gamma**customers.

        gamma(s) is the root of z = h(s + lambda - lambda z) in the unit disc. For rho > 1 it is defective.

        >>> import symqueue as sq
        >>> sq.MG1(2, sq.Exponential(1)).busy_period().cdf("oo")
        1/2
        """
        count = parameters.whole(customers, "customers", least=1, symbolic=True)
        return self._measure(
            busy_period(self._core, count, self._light()), "busy_period", *[count][: count != 1]
        )

    def workload(self, t: Any = sp.oo) -> Law:
        """The work in the system at time t, which is Neuts' virtual waiting time eta(t).

        >>> import symqueue as sq
        >>> sq.MG1(0.5, sq.Deterministic(1)).workload().mean()
        1/2
        """
        return self._measure(self._work(time := time_of(t)), "workload", time)

    def waiting_time(self, t: Any = sp.oo) -> Law:
        """The wait, before service, of a customer who arrives at time t: the workload then."""
        return self._measure(self._work(time := time_of(t)), "waiting_time", time)

    def sojourn_time(self, t: Any = sp.oo) -> Law:
        """The wait and the service of a customer who arrives at time t."""
        return self._measure(self._work(time := time_of(t), added=1), "sojourn_time", time)

    def residual_busy_period(self, t: Any = sp.oo) -> Law:
        """The time theta(t) from t until the server is next free, later arrivals included."""
        return self._measure(self._residual(time := time_of(t)), "residual_busy_period", time)

    def workload_and_residual(self, t: Any = sp.oo) -> WorkloadAndResidual:
        """The joint law of eta(t) and theta(t)."""
        return self._measure(
            WorkloadAndResidual(self._residual(time := time_of(t))), "workload_and_residual", time
        )

    def residual_given_workload(self, workload: Any) -> Law:
        """The law of theta given eta = w, whose transform is exp(-w (s + lambda - lambda gamma(s)))."""
        work = parameters.nonnegative(workload, "workload")
        return self._measure(
            ResidualGivenWork(self._core, work, self._light()), "residual_given_workload", work
        )

    def number_in_system(self, t: Any = sp.oo) -> Law:
        """The number of customers present at time t, the one in service included.

        >>> import symqueue as sq
        >>> sq.MG1(1, sq.Exponential(3)).number_in_system().pmf(2)
        2/27
        """
        time = time_of(t)
        if time == 0 and self.service._mass_at(sp.S.Zero) == 0:
            return Deterministic(self.initial)
        work = self._work(time, added=int(time == sp.oo))
        law = StationaryNumber(work) if isinstance(work, StationaryWork) else TransientNumber(work)
        return self._measure(law, "number_in_system", time)

    def busy_periods_begun(self, t: Any) -> sp.Expr:
        """The renewal function: the mean number of busy periods that begin in (0, t]."""
        time, rate = parameters.nonnegative(t, "t"), self.arrival_rate
        return self._core.invert(lambda gamma, u, xi: rate * gamma**self.initial / (u * xi), time)

    def departure_transform(self, z: Any, s: Any) -> sp.Expr:
        """The sum of z**j exp(-s T) over the start and the departures of the first busy period, in the mean.

        A departure at time T counts if it leaves j >= 1 customers behind. It needs |z| <= 1, Re s > 0 and at
        least one initial customer.
        """
        z, s = exact(z, "z"), exact(s, "s")
        if self.initial == 0:
            raise ParameterError("initial must be at least 1 for a first busy period to be under way, got 0")
        served = self._core.h(s + self.arrival_rate * (1 - z))
        return z * (z**self.initial - self._core.gamma(s) ** self.initial) / (z - served)

    def _measures(self) -> Measures:
        return waiting_line_measures(self)
