"""The times until an M/G/1 queue empties: from some customers, or from a given amount of work."""

from collections.abc import Callable

import sympy as sp

from symqueue.laws.counts import is_whole, poisson_mass
from symqueue.laws.inverted import Inverted, OfLst
from symqueue.laws.law import Law, Ringing, zero
from symqueue.queues.mg1.transforms import Core
from symqueue.symbolic.algebra import power_series
from symqueue.symbolic.algebra.signs import equal, when
from symqueue.symbolic.calculus.closed_forms import summation
from symqueue.symbolic.nodes.alternatives import checked

_LONGEST_HEAD = 20_000  # past this many services, the tail of Borel's law is the shorter sum


class _Drain(Inverted):
    _core: Core
    _light: sp.Basic  # rho < 1

    def _of_root(self, gamma: sp.Expr) -> sp.Expr:
        """The transform, from the value of gamma."""
        raise NotImplementedError

    def _lst(self, s: sp.Expr) -> sp.Expr:
        return self._of_root(self._core.gamma(s))

    def _invert(self, of_lst: OfLst, x: sp.Expr) -> sp.Expr:
        return self._core.invert(lambda gamma, u, s: of_lst(self._of_root(gamma), s), x)

    def _atom(self, x: sp.Expr) -> sp.Expr:
        return self._core.jump(lambda gamma, u, s: self._of_root(gamma) / s, x)

    def _jumps(self, x: sp.Expr) -> sp.Expr:
        return self._core.jumps(x)

    def _mass(self) -> sp.Expr:
        return self._core.ending_chance(self._lst, self._light)

    def _mass_at_zero(self) -> sp.Expr:
        return self._of_root(self._core.service._mass_at(sp.S.Zero))

    def _has_moment(self, n: int) -> sp.Basic:
        return self._light & self._core.service._has_moment(n)

    def _ringing(self) -> Ringing:
        return self._core.service._ringing()


class BusyPeriod(_Drain):
    """The busy period that `customers` begin."""

    _customers: sp.Expr

    def __init__(self, core: Core, customers: sp.Expr, light: sp.Basic) -> None:
        self._set(_core=core, _customers=customers, _light=light, _is_atomic=core.service._is_atomic)
        self._set(_positive=(core.idle,) if light != sp.false else ())

    def _of_root(self, gamma: sp.Expr) -> sp.Expr:
        return gamma**self._customers

    def _ends(self, n: sp.Expr, time: sp.Expr) -> sp.Expr:
        """The chance that it ends after n services, given that they take this time (the ballot theorem)."""
        return self._customers / n * poisson_mass(n - self._customers, self._core.rate * time)

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self._core.service._support()
        return self._customers * low, sp.oo if high != 0 else high

    def _scale(self) -> sp.Expr:
        return self._customers * self._core.service._scale()

    def _moment(self, n: int) -> sp.Expr:
        series = self._core.expansion(n, self._customers, 1 / self._core.rate)
        if self._customers == 1 and n > 1:  # gamma = 1 + (s - u) / lambda gives the shortest form
            u = series.composed([series.ring.zero, series.ring.one, *[series.ring.zero] * n], n)
            return series.ring.expression(power_series.moment_of(-u * series.extra[1], n))
        return series.ring.expression(
            power_series.moment_of(series.composed(power_series.power(series.h, series.extra[0]), n), n)
        )


class LatticeBusyPeriod(BusyPeriod):
    """With finitely many rational service times, each measure is also a finite sum."""

    def _mean_of(self, function: Callable[[sp.Expr], sp.Expr], x: sp.Expr) -> sp.Expr:
        """E[function(B); B <= x]."""
        return self._core.over_services(lambda n, v: self._ends(n, v) * function(v), self._customers, x)

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        return self._core.with_lattice_route(super()._cdf(x), lambda: self._mean_of(lambda _: 1, x), x)

    def _sf(self, x: sp.Expr) -> sp.Expr:
        return self._core.with_lattice_route(super()._sf(x), lambda: 1 - self._mean_of(lambda _: 1, x), x)

    def _atom(self, x: sp.Expr) -> sp.Expr:
        def there(v: sp.Expr) -> sp.Expr:
            return sp.KroneckerDelta(v, x)

        return self._core.with_lattice_route(super()._atom(x), lambda: self._mean_of(there, x), x)

    def _limited(self, x: sp.Expr) -> sp.Expr:
        shown = super()._limited(x)
        return self._core.with_lattice_route(shown, lambda: x - self._mean_of(lambda v: x - v, x), x)


class ConstantBusyPeriod(BusyPeriod):
    """With a constant service time, the number served has the law of Borel and Tanner."""

    def _served(self, n: sp.Expr) -> sp.Expr:
        return self._ends(n, self._core.constant * n)

    def _pmf(self, x: sp.Expr) -> sp.Expr:
        return when(is_whole(x / self._core.constant), lambda: self._served(x / self._core.constant), zero)

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        last = sp.floor(x / self._core.constant)
        head = summation(self._served, self._customers, last, "n")
        return checked(
            head, (self._mass() - summation(self._served, last + 1, sp.oo, "n"), last > _LONGEST_HEAD)
        )

    def _sf(self, x: sp.Expr) -> sp.Expr:
        return 1 - self._cdf(x)


class Overrun(_Drain):
    """The time that later arrivals add to a given amount of work."""

    _work: sp.Expr

    def __init__(self, core: Core, work: sp.Expr, light: sp.Basic) -> None:
        self._set(_core=core, _work=work, _light=light, _is_atomic=core.service._is_atomic)

    def _of_root(self, gamma: sp.Expr) -> sp.Expr:
        return sp.exp(-self._work * self._core.rate * (1 - gamma))

    def _added(self, j: sp.Expr) -> sp.Expr:
        """With a constant service time, the chance that j more customers are served."""
        total = self._work + j * self._core.constant
        return self._work / total * poisson_mass(j, self._core.rate * total)

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        return (
            super()._cdf(x)
            if self._core.constant is None
            else summation(self._added, 0, sp.floor(x / self._core.constant), "j")
        )

    def _sf(self, x: sp.Expr) -> sp.Expr:
        return super()._sf(x) if self._core.constant is None else 1 - self._cdf(x)

    def _atom(self, x: sp.Expr) -> sp.Expr:
        if self._core.constant is None:
            return super()._atom(x)
        return when(is_whole(x / self._core.constant), lambda: self._added(x / self._core.constant), zero)


class ResidualGivenWork(Law):
    """The residual busy period, given the workload: that work, and the overrun."""

    _overrun: Overrun
    _work: sp.Expr

    def __init__(self, core: Core, work: sp.Expr, light: sp.Basic) -> None:
        self._set(
            _overrun=Overrun(core, work, light),
            _work=work,
            _positive=(core.idle,) if light != sp.false else (),
        )

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._work, sp.oo if self._work != 0 else self._work

    def _mass(self) -> sp.Expr:
        return self._overrun._mass()

    def _atoms(self) -> None:
        return None

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        return self._overrun._cdf(x - self._work)

    def _sf(self, x: sp.Expr) -> sp.Expr:
        return self._overrun._sf(x - self._work)

    def _pdf(self, x: sp.Expr) -> sp.Expr:
        return self._overrun._pdf(x - self._work)

    def _pmf(self, x: sp.Expr) -> sp.Expr:
        return when(
            equal(self._work, sp.S.Zero) & equal(x, sp.S.Zero),
            lambda: 1,
            lambda: self._overrun._pmf(x - self._work),
        )

    def _lst(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(-s * self._work) * self._overrun._lst(s)

    def _has_moment(self, n: int) -> sp.Basic:
        return self._overrun._has_moment(n) | sp.S(self._work == 0)

    def _moment(self, n: int) -> sp.Expr:
        return (
            residual_moment(self._overrun._core, n, [self._work**k for k in range(n + 1)])
            if self._work != 0
            else sp.S.Zero
        )

    def _scale(self) -> sp.Expr:
        return self._overrun._core.service._scale()


def residual_moment(core: Core, order: int, workload_moments: list[sp.Expr]) -> sp.Expr:
    """A moment of theta from those of eta, since E exp(-s theta) = E exp(-u eta) where drift(u) = s."""
    series = core.expansion(order, *workload_moments)
    return series.ring.expression(
        power_series.moment_of(series.composed(power_series.transform_series(series.extra), order), order)
    )


def busy_period(core: Core, customers: sp.Expr, light: sp.Basic) -> BusyPeriod:
    if core.constant is not None:
        return ConstantBusyPeriod(core, customers, light)
    return (BusyPeriod if core.lattice is None else LatticeBusyPeriod)(core, customers, light)
