"""M/G/1 under other orders of service.

None lets the server idle, so all have the busy period of the plain queue.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import sympy as sp
from sympy.core.function import AppliedUndef

from symqueue.errors import ParameterError
from symqueue.laws.bare.counts import GeometricCount
from symqueue.laws.bare.distribution import Distribution, OfValue
from symqueue.laws.bare.finite import NOTHING, Constant
from symqueue.laws.bare.mean_only import MeanOnly
from symqueue.laws.operations.affine import affine
from symqueue.laws.operations.convolution import convolution
from symqueue.laws.operations.equilibrium import Equilibrium
from symqueue.laws.operations.excess import CountExcess
from symqueue.laws.operations.first_passage import Clearance, Clearing
from symqueue.laws.operations.mixture import mixture
from symqueue.laws.operations.net_input import NetInput
from symqueue.queues.mg1.solution import PoissonSingleServer
from symqueue.queues.stationary import StationarySolution
from symqueue.queues.system import System
from symqueue.queues.variants.sharing import SharedDelay, SharedSojourn, ThenServed
from symqueue.symbolic.calculus.closed_forms import integral, summation
from symqueue.symbolic.nodes.deferred import named_in_symbols, shorthand


class _Discipline(StationarySolution):
    for_more = (
        "'fcfs', 'lcfs' and 'lcfs-pr' have whole laws, as have 'ps' and 'random' with exponential service, "
        "and 'fcfs' has them at any time"
    )

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"M/G/1 under '{self.system.discipline}'"

    @cached_property
    def plain(self) -> PoissonSingleServer:
        return PoissonSingleServer(self.system)

    @property
    def net(self) -> NetInput:
        return self.plain.stable_net

    @property
    def speed(self) -> sp.Expr | None:
        """The rate of service, if that is exponential."""
        return 1 / self.system.service.moment(1) if self.system.is_exponential else None

    def busy(self) -> Distribution:
        return self.plain.busy()

    def _mean_only(self, what: str, mean: Callable[[], sp.Expr], has_mean: sp.Basic = sp.true) -> MeanOnly:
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


class RandomOrder(_Discipline):
    """The mean wait is that of the plain queue, and its second moment is 1 / (1 - rho/2) times as large.

    That is by Takacs (1963). If service is exponential, whoever waits does so for a sojourn under sharing.
    """

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.left_out = () if self.speed else ("probability of waiting", "transform")

    def in_system(self) -> Distribution:
        return self.plain.number(sp.oo)

    def in_line(self) -> Distribution:
        return self.plain.line(sp.oo)

    def _with_service(self, what: str, service: Distribution) -> Distribution:
        plain, rho = self.plain.wait(sp.oo), self.net.rho
        if self.speed:
            return convolution(mixture([(1 - rho, NOTHING), (rho, SharedSojourn(rho, self.speed))]), service)

        def second() -> sp.Expr:
            return (
                2 * plain.moment(2) / (2 - rho) + 2 * plain.moment(1) * service.moment(1) + service.moment(2)
            )

        law = self._mean_only(what, lambda: plain.moment(1) + service.moment(1), plain.has_moment(1))
        return replace(law, second=second, has_second=plain.has_moment(2))

    def delay(self) -> Distribution:
        return self._with_service("wait", NOTHING)

    def stay(self) -> Distribution:
        rho, service = self.net.rho, self.net.service
        if self.speed:
            return mixture([(1 - rho, service), (rho, ThenServed((SharedSojourn(rho, self.speed), service)))])
        return self._with_service("sojourn", service)

    def sojourn_of_size(self, size: sp.Expr) -> Distribution:
        return self._with_service("sojourn", Constant(size))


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

    def sojourn_of_size(self, size: sp.Expr) -> Distribution:
        return Clearing(self.net, size)


class ProcessorSharing(_Symmetric):
    """A job of size x stays for x / (1 - rho) in the mean. With exponential service there are whole laws."""

    left_out = ("wait", "queue")

    def in_line(self) -> Distribution:
        raise ParameterError(
            "under 'ps' everyone present is in service, so ask for the number or the sojourn"
        )

    delay = in_line

    def stay(self) -> Distribution:
        if self.speed:
            return SharedSojourn(self.net.rho, self.speed)
        return self._mean_only("sojourn", lambda: self.net.service.moment(1) / (1 - self.net.rho))

    def sojourn_of_size(self, size: sp.Expr) -> Distribution:
        if self.speed:
            busy = PoissonSingleServer(replace(self.system, is_assumed=True)).busy()
            return affine(SharedDelay(self.net.rho, self.speed, size, busy), offset=size)
        return self._mean_only("sojourn", lambda: size / (1 - self.net.rho))


class _BySize(_Discipline):
    """With rho(x) the load of the jobs of size up to x, a job of size x first waits, in the mean,

    lambda m(x) / (2 (1 - rho(x)) (1 - rho(x-))). A subclass states m. Equal jobs go in their order of
    arrival.
    """

    left_out: tuple[str, ...] = ("probability", "deviation", "generating function", "transform")

    def _load_up_to(self, x: sp.Expr) -> sp.Expr:
        service, rate = self.net.service, self.net.rate
        if not service.sf(x).has(AppliedUndef):
            return rate * (service.limited_mean(x) - x * service.sf(x))
        return shorthand("rho", lambda y: rate * integral(lambda t: t * service.pdf(t), 0, y, "t"), x, False)

    def _spare(self, x: sp.Expr, is_atom: bool = True) -> tuple[sp.Expr, sp.Expr]:
        """1 - rho(x) and 1 - rho(x-)."""
        spare = 1 - self._load_up_to(x)
        return spare, spare + (self.net.rate * x * self.net.service.pmf(x) if is_atom else 0)

    def _first_wait(self, square: OfValue, x: sp.Expr, is_atom: bool = True) -> sp.Expr:
        return self.net.rate * square(x) / (2 * sp.Mul(*self._spare(x, is_atom)))

    def _over_sizes(self, function: Callable[[sp.Expr, bool], sp.Expr]) -> sp.Expr:
        """The mean of a function of the size, and of whether that may be an atom."""
        service = self.net.service
        sudden = service.over_atoms(lambda x: function(x, True), sp.oo)
        if sudden is None:
            raise ParameterError(f"{self.name} needs a service law whose atoms are known")
        if service.is_discrete():
            return sudden
        return sudden + integral(lambda x: service.pdf(x) * function(x, False), *service.support(), "x")

    def _mean_first_wait(self, square: OfValue) -> sp.Expr:
        return self._over_sizes(partial(self._first_wait, square))

    def _square(self, x: sp.Expr) -> sp.Expr:
        """E min(S, x)**2."""
        service = self.net.service
        if service.is_count() and service.atoms() is None:
            return summation(lambda n: (2 * n + 1) * service.sf(n), 0, sp.floor(x) - 1, "m") + (
                x**2 - sp.floor(x) ** 2
            ) * service.sf(x)
        return service.limited_square(x)

    def _stay_of_size(self, x: sp.Expr, is_atom: bool = True) -> sp.Expr:
        raise NotImplementedError

    def _mean_stay(self) -> sp.Expr:
        return self._over_sizes(self._stay_of_size)

    def stay(self) -> Distribution:
        return self._mean_only("sojourn", self._mean_stay)

    def sojourn_of_size(self, size: sp.Expr) -> Distribution:
        return self._mean_only("sojourn", lambda: self._stay_of_size(size))

    def in_line(self) -> Distribution:
        return self._mean_only("number waiting", lambda: self.net.rate * self._mean_stay() - self.net.rho)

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

    def sojourn_of_size(self, size: sp.Expr) -> Distribution:
        service = self.net.service
        return self._mean_only(
            "sojourn",
            lambda: size + self._first_wait(lambda x: service.moment(2), size),
            service.has_moment(2),
        )

    def in_line(self) -> Distribution:
        return self._by_little("number waiting", self.delay())


class ShortestRemainingFirst(_BySize):
    """m(x) = E min(S, x)**2, and a job then stays for int_0^x dt / (1 - rho(t)) (Schrage and Miller,
    1966).
    """

    def _stay_of_size(self, x: sp.Expr, is_atom: bool = True) -> sp.Expr:
        return self._first_wait(self._square, x) + integral(
            lambda t: 1 / (1 - self._load_up_to(t)), 0, x, "t"
        )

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

    def delay(self) -> Distribution:
        return self._mean_only("wait", lambda: self._mean_first_wait(self._square))


class PreemptiveShortestFirst(_BySize):
    """Each size is a preemptive class: m(x) = E[S**2; S <= x], and service takes x / (1 - rho(x-))."""

    def _work(self, x: sp.Expr) -> sp.Expr:
        return self._square(x) - x**2 * self.net.service.sf(x)

    def _stay_of_size(self, x: sp.Expr, is_atom: bool = True) -> sp.Expr:
        return self._first_wait(self._work, x, is_atom) + x / self._spare(x, is_atom)[1]

    def delay(self) -> Distribution:
        return self._mean_only("wait", lambda: self._mean_first_wait(self._work))


class LeastServedFirst(_BySize):
    """A job of size x sees the others cut off at x, and leaves last among them (Schrage, 1967).

    With r = lambda E min(S, x), it stays for lambda E min(S, x)**2 / (2 (1 - r)**2) + x / (1 - r).
    """

    left_out = (*_BySize.left_out, "wait", "queue")

    def _stay_of_size(self, x: sp.Expr, is_atom: bool = True) -> sp.Expr:
        rate, service = self.net.rate, self.net.service
        load = named_in_symbols("rho", lambda y: rate * service.limited_mean(y), x)
        return rate * named_in_symbols("m", self._square, x) / (2 * (1 - load) ** 2) + x / (1 - load)

    def in_line(self) -> Distribution:
        raise ParameterError(
            "under 'fb' service begins at once, and is shared, so ask for the number or the sojourn"
        )

    delay = in_line


DISCIPLINES: dict[str, type[_Discipline]] = {
    "lcfs": LastComeFirst,
    "lcfs-pr": PreemptiveLastComeFirst,
    "random": RandomOrder,
    "ps": ProcessorSharing,
    "fb": LeastServedFirst,
    "sjf": ShortestJobFirst,
    "psjf": PreemptiveShortestFirst,
    "srpt": ShortestRemainingFirst,
}
