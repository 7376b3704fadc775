"""The M/G/1 queue."""

from typing import Any

import sympy as sp

from symqueue.errors import ParameterError
from symqueue.laws.bare.finite import NOTHING
from symqueue.laws.law import Law, bare
from symqueue.laws.operations.first_passage import Busy, Clearing
from symqueue.laws.operations.net_input import NetInput
from symqueue.queues.measures import ServiceSystem
from symqueue.queues.methods import solution_of
from symqueue.queues.mg1 import stationary
from symqueue.queues.mg1.joint import JointLaw, Pair
from symqueue.queues.mg1.residual import ResidualAt
from symqueue.queues.queue import service_law
from symqueue.queues.system import Arrivals, System
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.inputs.parameters import Checks


class MG1(ServiceSystem):
    """One server, first come first served, with Poisson arrivals and any service law (Neuts, 1967).

    At time 0 there are `initial` customers, and a service is just beginning. A measure at t = oo, the
    default, is stationary and needs rho = arrival_rate * service.mean() < 1. Where symbols leave
    that or any other of the `conditions` open, the result is a `Piecewise`; `stable=True` assumes them.

    >>> import symqueue as sq
    >>> lam, mu = sq.symbols("lambda mu")
    >>> sq.MG1(lam, sq.Exponential(mu), stable=True).busy_period().var()
    (lambda + mu)/(-lambda + mu)**3
    """

    _solution: Any

    def __init__(self, arrival_rate: Any, service: Any, initial: Any = 0, stable: bool = False) -> None:
        check = Checks()
        self.arrival_rate, self.service = (
            check.positive(arrival_rate, "arrival_rate"),
            service_law(check, service),
        )
        self.initial = check.whole(initial, "initial", symbolic=True)
        arrivals = Arrivals.poisson(self.arrival_rate)
        self._solution = solution_of(
            System(arrivals, bare(self.service), initial=self.initial, is_assumed=stable)
        )
        options = {"initial": self.initial} if self.initial != 0 else {}
        super().__init__(check, stable, self.arrival_rate, self.service, **options)

    @property
    def _net(self) -> NetInput:
        return self._solution.net

    def _pair(self, time: sp.Expr) -> Pair:
        if time == sp.oo:
            net = self._solution.stable_net
            return Pair(net, stationary.wait(net), stationary.Residual(net))
        work = self._solution.workload(time)
        return Pair(self._net, work, ResidualAt(self._net, work))

    def busy_period(self, customers: Any = 1) -> Law:
        """The time to empty a system of `customers`; its transform is gamma**customers.

        gamma(s) is the root of z = h(s + lambda - lambda z) in the unit disc. For rho > 1 it is defective.

        >>> import symqueue as sq
        >>> sq.MG1(2, sq.Exponential(1)).busy_period().cdf("oo")
        1/2
        """
        check = Checks()
        count = check.whole(customers, "customers", least=1, symbolic=True)
        if count == 1:
            return super().busy_period()
        return self._law(Busy(self._net, count), check, "busy_period", count)

    def workload(self, t: Any = sp.oo) -> Law:
        """The work in the system at time t, which is Neuts' virtual waiting time eta(t).

        >>> import symqueue as sq
        >>> sq.MG1(0.5, sq.Deterministic(1)).workload().mean()
        1/2
        """
        return self._measure("workload", "wait", t)

    def residual_busy_period(self, t: Any = sp.oo) -> Law:
        """The time theta(t) from t until the server is next free, later arrivals included."""
        time, check = self._checks_at(t)
        return self._law(self._pair(time).residual, check, "residual_busy_period", time)

    def workload_and_residual(self, t: Any = sp.oo) -> JointLaw:
        """The joint law of eta(t) and theta(t)."""
        time, check = self._checks_at(t)
        return JointLaw(self._pair(time), self._call_to("workload_and_residual", time), self._guards(check))

    def residual_given_workload(self, workload: Any) -> Law:
        """The law of theta given eta = w, whose transform is exp(-w (s + lambda - lambda gamma(s)))."""
        check = Checks()
        work = check.nonnegative(workload, "workload")
        law = NOTHING if work == 0 else Clearing(self._net, work)
        return self._law(law, check, "residual_given_workload", work)

    def busy_periods_begun(self, t: Any) -> sp.Expr:
        """The renewal function: the mean number of busy periods that begin in (0, t]."""
        time, rate = parameters.nonnegative(t, "t"), self.arrival_rate
        return self._formula(
            self._net.invert(lambda gamma, u, xi: rate * gamma**self.initial / (u * xi), time)
        )

    def departure_transform(self, z: Any, s: Any) -> sp.Expr:
        """The sum of z**j exp(-s T) over the start and the departures of the first busy period, in the mean.

        A departure at time T counts if it leaves j >= 1 customers behind. It needs |z| <= 1, Re s > 0 and at
        least one initial customer.
        """
        z, s = exact(z, "z"), exact(s, "s")
        if self.initial == 0:
            raise ParameterError("initial must be at least 1 for a first busy period to be under way, got 0")
        served = self._net.h(s + self.arrival_rate * (1 - z))
        return self._formula(z * (z**self.initial - self._net.gamma(s) ** self.initial) / (z - served))
