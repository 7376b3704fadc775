"""M/G/1 under other orders of service.

None lets the server idle, so all have the busy period of the plain queue.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from symqueue.errors import ParameterError
from symqueue.laws.bare.counts import GeometricCount
from symqueue.laws.bare.distribution import Distribution, OfValue
from symqueue.laws.bare.finite import NOTHING
from symqueue.laws.bare.mean_only import MeanOnly
from symqueue.laws.operations.equilibrium import Equilibrium
from symqueue.laws.operations.excess import CountExcess
from symqueue.laws.operations.first_passage import Clearance
from symqueue.laws.operations.mixture import mixture
from symqueue.laws.operations.net_input import NetInput
from symqueue.queues.mg1.solution import PoissonSingleServer
from symqueue.queues.stationary import StationarySolution
from symqueue.symbolic.calculus.closed_forms import integral, summation
from symqueue.symbolic.nodes.deferred import shorthand


class _Discipline(StationarySolution):
    for_more = "'fcfs', 'lcfs' and 'lcfs-pr' have whole laws, and 'fcfs' has them at any time"

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"M/G/1 under '{self.system.discipline}'"

    @cached_property
    def plain(self) -> PoissonSingleServer:
        return PoissonSingleServer(self.system)

    @property
    def net(self) -> NetInput:
        return self.plain.stable_net

    def busy(self) -> Distribution:
        return self.plain.busy()

    def _mean_only(
        self, what: str, mean: Callable[[], sp.Expr], has_mean: sp.Basic = sp.true
    ) -> Distribution:
        return MeanOnly(f"the {what} in {self.name}", mean, self.for_more, has_mean)


class LastComeFirst(_Discipline):
    """A customer who finds the server busy waits for the rest of that service, and for all who come
    meanwhile.

    The wait has the transform 1 - rho + lambda (1 - gamma(s)) / (s + lambda - lambda gamma(s)).
    """

    def in_system(self) -> Distribution:
        return self.plain.number(sp.oo)

    def in_line(self) -> Distribution:
        return self.plain.line(sp.oo)

    def delay(self) -> Distribution:
        net = self.net
        work = mixture([(1 - net.rho, NOTHING), (net.rho, Equilibrium(net.service))])
        return Clearance(net, work, lambda s, u: 2 - net.rho - s / u)


class _Symmetric(_Discipline):
    """Service begins at once, and the number present is geometric whatever the service law (Kelly, 1979)."""

    def in_system(self) -> Distribution:
        return GeometricCount(self.net.rho)


class PreemptiveLastComeFirst(_Symmetric):
    """A customer stays for the busy period that it begins."""

    def in_line(self) -> Distribution:
        return CountExcess(self.in_system(), sp.S.One)

    def delay(self) -> Distribution:
        return NOTHING

    def stay(self) -> Distribution:
        return PoissonSingleServer(replace(self.system, is_assumed=True)).busy()


class ProcessorSharing(_Symmetric):
    """E T = E S / (1 - rho)."""

    left_out = ("wait", "queue")

    def in_line(self) -> Distribution:
        raise ParameterError(
            "under 'ps' everyone present is in service, so ask for the number or the sojourn"
        )

    delay = in_line

    def stay(self) -> Distribution:
        return self._mean_only("sojourn", lambda: self.net.service.moment(1) / (1 - self.net.rho))


class _BySize(_Discipline):
    """With rho(x) the load of the jobs of size up to x, a job of size x first waits, in the mean,

    lambda m(x) / (2 (1 - rho(x)) (1 - rho(x-))). A subclass states m. Equal jobs go in their order of
    arrival.
    """

    left_out = ("probability", "deviation", "generating function", "transform")

    def _load_up_to(self, x: sp.Expr) -> sp.Expr:
        service, rate = self.net.service, self.net.rate
        if not service.sf(x).has(AppliedUndef):
            return rate * (service.limited_mean(x) - x * service.sf(x))
        return shorthand("rho", lambda y: rate * integral(lambda t: t * service.pdf(t), 0, y, "t"), x, False)

    def _mean_first_wait(self, square: OfValue) -> sp.Expr:
        service, rate = self.net.service, self.net.rate

        def at_atom(x: sp.Expr) -> sp.Expr:
            spare = 1 - self._load_up_to(x)
            return square(x) / (spare * (spare + rate * x * service.pmf(x)))

        def between(x: sp.Expr) -> sp.Expr:
            return service.pdf(x) * square(x) / (1 - self._load_up_to(x)) ** 2

        sudden = service.over_atoms(at_atom, sp.oo)
        if sudden is None:
            raise ParameterError(f"{self.name} needs a service law whose atoms are known")
        return (
            rate * (sudden + (0 if service.is_discrete() else integral(between, *service.support(), "x"))) / 2
        )

    def _by_little(self, what: str, time: Distribution) -> Distribution:
        return self._mean_only(what, lambda: self.net.rate * time.moment(1), time.has_moment(1))

    def in_system(self) -> Distribution:
        return self._by_little("number present", self.stay())


class ShortestJobFirst(_BySize):
    """No service is interrupted, so m(x) = E S**2 (Phipps, 1956)."""

    def delay(self) -> Distribution:
        service = self.net.service
        return self._mean_only(
            "wait",
            lambda: service.moment(2) * self._mean_first_wait(lambda x: sp.S.One),
            service.has_moment(2),
        )

    def stay(self) -> Distribution:
        wait = self.delay()
        return self._mean_only(
            "sojourn", lambda: wait.moment(1) + self.net.service.moment(1), wait.has_moment(1)
        )

    def in_line(self) -> Distribution:
        return self._by_little("number waiting", self.delay())


class ShortestRemainingFirst(_BySize):
    """m(x) = E min(S, x)**2, and a job then stays for int_0^x dt / (1 - rho(t)) (Schrage and Miller,
    1966).
    """

    def _square(self, x: sp.Expr) -> sp.Expr:
        service = self.net.service
        if service.is_count() and service.atoms() is None:
            return summation(lambda n: (2 * n + 1) * service.sf(n), 0, x - 1, "m")
        return service.limited_square(x)

    def _mean_stay(self) -> sp.Expr:
        service, longest = self.net.service, self.net.service.support()[1]

        def slowed(t: sp.Expr) -> sp.Expr:
            return service.sf(t) / (1 - self._load_up_to(t))

        if service.is_discrete() and service.atoms() is not None:
            # By parts, the stay is E S and a sum over the steps of rho, which has the form of the first wait.
            return service.moment(1) + self._mean_first_wait(
                lambda x: self._square(x) + 2 * x * service.excess_mean(x)
            )
        residence = (
            summation(slowed, 0, longest, "n") if service.is_count() else integral(slowed, 0, longest, "t")
        )
        return self._mean_first_wait(self._square) + residence

    def stay(self) -> Distribution:
        return self._mean_only("sojourn", self._mean_stay)

    def delay(self) -> Distribution:
        return self._mean_only("wait", lambda: self._mean_first_wait(self._square))

    def in_line(self) -> Distribution:
        return self._mean_only("number waiting", lambda: self.net.rate * self._mean_stay() - self.net.rho)


DISCIPLINES: dict[str, type[_Discipline]] = {
    "lcfs": LastComeFirst,
    "lcfs-pr": PreemptiveLastComeFirst,
    "ps": ProcessorSharing,
    "sjf": ShortestJobFirst,
    "srpt": ShortestRemainingFirst,
}
