"""GI/G/1 where one of the two laws has stages, by the roots of a(-x) h(x) = 1.

Bertsimas and Nakazato (1989) take both transforms to be rational. Only one has to be: its stages then count
the roots on their own side of the axis, and Wiener and Hopf's factor on that side is a polynomial. Nobody
overtakes, so those present are the renewals during a sojourn (Haji and Newell, 1971).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from symqueue.laws.bare.by_transform import ByTransform
from symqueue.laws.bare.counts import Count
from symqueue.laws.bare.distribution import Atoms, Distribution, OfValue, Periods, joined, tail_of
from symqueue.laws.bare.stage_transform import StageTransform
from symqueue.laws.bare.tails import Tail, geometric_tail, power_tail, unknown_tail
from symqueue.laws.operations.equilibrium import Equilibrium, faded
from symqueue.laws.operations.renewals import RenewalsDuring
from symqueue.queues.stationary import StationarySolution
from symqueue.symbolic.algebra.power_series import moment_from
from symqueue.symbolic.algebra.signs import below, equal, when
from symqueue.symbolic.calculus.expansion import taylor_coefficient
from symqueue.symbolic.calculus.half_plane import LeftZeros
from symqueue.symbolic.nodes.crossing import PositiveRoot


def _stage_transform(law: Distribution) -> StageTransform:
    stages = law.stages()
    assert stages is not None
    return StageTransform.of(stages, stages.initial)


class _OneSided(StationarySolution):
    name = "GI/G/1 with stages on one side"

    @property
    def gaps(self) -> Distribution:
        assert self.system.arrivals.gaps is not None
        return self.system.arrivals.gaps

    def _busy_mean(self) -> sp.Expr:
        return self.system.service.moment(1) / self.delay().pmf(sp.S.Zero)


class StagesInService(_OneSided):
    """With h = N/Q of degree M, Q(x) = N(x) a(-x) has M roots x_r with Re x < 0.

    The wait has the transform Q(s)/Q(0) prod x_r / (x_r - s), and the sojourn the same with N(s) for Q(s).
    """

    @cached_property
    def service(self) -> StageTransform:
        return _stage_transform(self.system.service)

    @cached_property
    def roots(self) -> LeftZeros:
        top, bottom = self.service.top, self.service.bottom
        return LeftZeros(lambda x: (bottom(x) - top(x) * self.gaps.lst(-x)) / x, lambda x: -bottom(x))

    def delay(self) -> "_Exponentials":
        return _Exponentials(self, is_served=False)

    def stay(self) -> "_Exponentials":
        return _Exponentials(self, is_served=True)

    def seen(self) -> Distribution:
        return _Geometrics(self.stay(), self.gaps)

    def in_system(self) -> Distribution:
        return _Geometrics(self.stay(), Equilibrium(self.gaps))

    def in_line(self) -> Distribution:
        return _Geometrics(self.delay(), Equilibrium(self.gaps))


@dataclass(frozen=True)
class _Exponentials(Distribution):
    """P(T > y) = sum_r c_r exp(x_r y)."""

    queue: StagesInService
    is_served: bool

    def _numerator(self, x: sp.Expr) -> sp.Expr:
        service = self.queue.service
        return (service.top if self.is_served else service.bottom)(x) / service.bottom(sp.S.Zero)

    @cached_property
    def _scale(self) -> sp.Expr:
        return self.queue.roots.product(lambda x: -x)

    def over_roots(self, function: OfValue) -> sp.Expr:
        """The sum of c_r function(x_r)."""
        return self._scale * self.queue.roots.divided_difference(
            lambda x: -self._numerator(x) * function(x) / x
        )

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return 1 - self.pmf_inside(x) if x == 0 else self.over_roots(lambda root: sp.exp(root * x))

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.over_roots(lambda root: -root * sp.exp(root * x))

    def atoms(self) -> Atoms:
        return () if self.is_served else ((sp.S.Zero, self._scale / self.queue.service.bottom(sp.S.Zero)),)

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self._numerator(s) * self.queue.roots.product(lambda x: x / (x - s))

    def cumulant(self, n: int) -> sp.Expr:
        above = taylor_coefficient(lambda s: self._numerator(s).diff(s) / self._numerator(s), n - 1)
        return sp.factorial(n - 1) * (self.queue.roots.sum(lambda x: (-x) ** -n) + (-1) ** n * above)

    def moment(self, n: int) -> sp.Expr:
        return moment_from([self.cumulant(k) for k in range(1, n + 1)])

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return below(r, -self.queue.roots.last_root)

    def tail(self) -> Tail:
        last = self.queue.roots.last_root
        return power_tail(
            self._scale * self.queue.roots.last_term(lambda x: -self._numerator(x) / x), 0, -last
        )

    def ripples(self) -> Periods | None:
        return self.queue.system.service.peaks()

    def typical_size(self) -> sp.Expr:
        return self.queue.system.service.typical_size() / (1 - self.queue.rho)


@dataclass(frozen=True)
class _Geometrics(Count):
    """P(N > n) = sum_r c_r f(-x_r) a(-x_r)**n, where f is the transform of the time to the `first`
    renewal.
    """

    time: _Exponentials
    first: Distribution

    def _over(self, function: OfValue) -> sp.Expr:
        """The sum of c_r f(-x_r) function(a(-x_r))."""
        gaps = self.time.queue.gaps
        return self.time.over_roots(lambda x: self.first.lst(-x) * function(gaps.lst(-x)))

    def mass_above(self, n: sp.Expr) -> sp.Expr:
        return self._over(lambda ratio: ratio**n)

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        return when(
            equal(n, sp.S.Zero),
            lambda: 1 - self.mass_above(sp.S.Zero),
            lambda: self._over(lambda ratio: ratio ** (n - 1) * (1 - ratio)),
        )

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return 1 - (1 - z) * self._over(lambda ratio: 1 / (1 - z * ratio))

    def factorial_moment(self, n: int) -> sp.Expr:
        if n == 1 and isinstance(self.first, Equilibrium):
            return self.time.moment(1) / self.time.queue.gaps.moment(1)
        return sp.factorial(n) * self._over(lambda ratio: ratio ** (n - 1) / (1 - ratio) ** n)

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def tail(self) -> Tail:
        tail = self.time.tail()
        assert tail.leading is not None
        return geometric_tail(
            tail.leading[0] * self.first.lst(tail.rate), self.time.queue.gaps.lst(tail.rate)
        )

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return below(r, self.tail().rate)

    def typical_size(self) -> sp.Expr:
        return 1 / (1 - self.time.queue.rho)


class StagesInArrivals(_OneSided):
    """With a = N/Q of degree L, Q(x) = N(x) h(-x) has L - 1 roots x_r with Re x < 0.

    The wait has the transform Q(0) (E S - E A) s prod (1 + s/x_r) / (Q(-s) - N(-s) h(s)).
    """

    @cached_property
    def arrival(self) -> StageTransform:
        return _stage_transform(self.gaps)

    @cached_property
    def roots(self) -> LeftZeros:
        arrival, service = self.arrival, self.system.service
        return LeftZeros(lambda x: (arrival.bottom(x) - arrival.top(x) * service.lst(-x)) / x, arrival.tail)

    def delay(self) -> Distribution:
        return _OneSidedWait(self)

    def seen(self) -> Distribution:
        return RenewalsDuring(self.arrival, self.stay(), is_steady=False)

    def in_system(self) -> Distribution:
        return replace(RenewalsDuring(self.arrival, self.stay(), is_steady=True), occupied=self.rho)

    def in_line(self) -> Distribution:
        return RenewalsDuring(self.arrival, self.delay(), is_steady=True)


@dataclass(frozen=True)
class _OneSidedWait(ByTransform):
    queue: StagesInArrivals

    @cached_property
    def _slack(self) -> sp.Expr:
        queue = self.queue
        return queue.arrival.bottom(sp.S.Zero) * (queue.gaps.moment(1) - queue.system.service.moment(1))

    def _bottom(self, s: sp.Expr, h: sp.Expr) -> sp.Expr:
        return self.queue.arrival.top(-s) * h - self.queue.arrival.bottom(-s)

    def lst(self, s: sp.Expr) -> sp.Expr:
        factor = self.queue.roots.polynomial(s, self.queue.arrival.degree - 1)
        return self._slack * s * factor / self._bottom(s, self.queue.system.service.lst(s))

    def cumulant(self, n: int) -> sp.Expr:
        def slope(s: sp.Expr) -> sp.Expr:
            bottom = self._bottom(s, self.queue.system.service.lst_series(s, n + 1))
            return 1 / s - bottom.diff(s) / bottom

        rest = (-1) ** n * taylor_coefficient(slope, n - 1)
        return sp.factorial(n - 1) * (rest - self.queue.roots.sum(lambda x: x**-n))

    def moment(self, n: int) -> sp.Expr:
        return moment_from([self.cumulant(k) for k in range(1, n + 1)])

    def total_mass(self) -> sp.Expr:
        return sp.S.One

    def mass_at_zero(self) -> sp.Expr:
        return self._slack / self.queue.roots.product(lambda x: -x)

    def jump_bound(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero

    def has_moment(self, n: int) -> sp.Basic:
        return self.queue.system.service.has_moment(n + 1)

    def tail(self) -> Tail:
        """Kingman's exponent: the positive root of E exp(theta (S - A)) = 1, if service is light enough."""
        service, v = self.queue.system.service, sp.Dummy("v", positive=True)
        own = tail_of(service)
        if own.rate == 0:
            return Tail(own.rate)
        if own.rate != sp.oo and not own.has_power_from(-1):
            raise unknown_tail()
        return Tail(
            PositiveRoot(self.queue.gaps.lst(v) * service.mgf(v), v, own.rate, 1 / self.typical_size())
        )

    def ripples(self) -> Periods | None:
        service = self.queue.system.service
        return joined(faded(service.peaks()), service.ripples())

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return (1 - self.queue.rho,)

    def typical_size(self) -> sp.Expr:
        return self.queue.system.service.typical_size() / (1 - self.queue.rho)
