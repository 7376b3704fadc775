"""The laws of the many-server queue."""

import sympy as sp

from symqueue.laws.counts import Count, Reward, Rewarded, coefficient, gamma_share
from symqueue.laws.inverted import Inverted
from symqueue.laws.law import Atoms, Law, Ringing
from symqueue.queues.mmc import large_room
from symqueue.queues.mmc.core import Core, OfLevel
from symqueue.symbolic.algebra.power_series import moment_of
from symqueue.symbolic.algebra.signs import at_least, below, when
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.closed_forms import integral, summation
from symqueue.symbolic.laplace.inverse import inverse_of
from symqueue.symbolic.markov.birth_death import RATIO, Descent, LevelMean
from symqueue.symbolic.nodes.alternatives import checked
from symqueue.symbolic.nodes.deferred import at


class _Stationary(Law):
    _core: Core

    def __init__(self, core: Core, load: sp.Expr | None) -> None:
        self._set(_core=core, _load=load, _positive=(core.full_rate - core.arrival,))

    def _ringing(self) -> Ringing:
        return ()


class StationaryNumber(_Stationary, Count):
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self._core.capacity

    def _at(self, n: sp.Expr) -> sp.Expr:
        core = self._core
        weight = when(
            below(n, core.servers),
            lambda: core.with_idle(core.servers - n),
            lambda: core.with_waiting(n - core.servers),
        )
        return core.share(weight, core.total)

    def _above(self, n: sp.Expr) -> sp.Expr:
        core = self._core

        def from_idle() -> sp.Expr:
            return core.over_idle(lambda _: 1, most=core.servers - n - 1) + core.over_waiting(lambda _: 1)

        weight = when(
            below(n, core.servers),
            from_idle,
            lambda: core.over_waiting(lambda _: 1, first=n + 1 - core.servers),
        )
        return core.share(weight, core.total)

    def _up_to(self, n: sp.Expr) -> sp.Expr:
        core = self._core
        return when(
            below(n, core.servers),
            lambda: core.share(core.over_idle(lambda _: 1, core.servers - n), core.total),
            lambda: 1 - self._above(n),
        )

    def _pgf(self, z: sp.Expr) -> sp.Expr:
        core = self._core
        busy = (
            z**core.servers / (1 - core.rho * z)
            if core.is_open
            else core.over_waiting(lambda j: z ** (core.servers + j))
        )
        return core.share(core.over_idle(lambda n: z**n) + busy, core.total)

    def _moment(self, n: int) -> sp.Expr:
        core = self._core
        return (
            core.over_idle(lambda level: level**n) + core.over_waiting(lambda j: (core.servers + j) ** n)
        ) / core.total

    def _scale(self) -> sp.Expr:
        return self._core.servers


class TransientNumber(Rewarded):
    """The chain is reversible, so its transforms have only real poles and nothing rings."""

    _core: Core
    _start: sp.Expr
    _time: sp.Expr

    def __init__(self, core: Core, start: sp.Expr, time: sp.Expr) -> None:
        self._set(_core=core, _start=start, _time=time)

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self._core.capacity

    def _mean_of(self, reward: Reward) -> sp.Expr:
        core, n = self._core, sp.Dummy("n", integer=True, nonnegative=True)
        named = reward.value if reward.kind in ("equal", "above") else 0
        body = reward(n), reward.beyond(n, RATIO), named
        return inverse_of(lambda s: LevelMean(body, n, s, core.rates, core.capacity, self._start), self._time)

    def _scale(self) -> sp.Expr:
        return self._core.servers


class Waiting(_Stationary):
    """A customer who finds j waiting is offered a server after j + 1 departures, and may leave first."""

    def _mixed(self, given: OfLevel, prompt: sp.Expr = sp.S.Zero) -> sp.Expr:
        """The mean of a measure, from its value given j and its value with no wait."""
        core = self._core
        return (core.some_idle * prompt + core.over_waiting(given, last=core.room - 1)) / core.admitted

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.oo if self._core.room != 0 else sp.S.Zero

    def _atoms(self) -> Atoms:
        return ((sp.S.Zero, self._core.share(self._core.some_idle, self._core.admitted)),)

    def _sf(self, x: sp.Expr) -> sp.Expr:
        core = self._core
        full, patience = core.full_rate, core.patience
        if x == 0 or core.is_open:
            return core.share(core.delayed, core.admitted) * sp.exp(-tidy(full - core.arrival) * x)
        if large_room.applies(core):
            return large_room.waiting_tail(core, x)
        if patience == 0:
            return self._mixed(lambda j: gamma_share(sp.uppergamma, j + 1, full * x))
        patient = sp.exp(-patience * x)
        if core.room != sp.oo:
            return patient * self._mixed(lambda j: sp.betainc_regularized(full / patience, j + 1, 0, patient))
        crowd = core.arrival / patience
        offered = sp.exp(crowd * (1 - patient) - full * x) * sp.hyper(
            [1], [full / patience + 1], crowd * patient
        )
        return checked(patient * offered) / core.admitted

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        return large_room.waiting_cdf(self._core, x) if large_room.applies(self._core) else 1 - self._sf(x)

    def _served(self, s: sp.Expr, j: sp.Expr) -> sp.Expr:
        """E exp(-s W) over the customers who reach a server."""
        core = self._core
        if core.patience == 0:
            return (core.full_rate / (core.full_rate + s)) ** (j + 1)
        stages = core.full_rate / core.patience
        return sp.rf(stages, j + 1) / sp.rf(stages + 1 + s / core.patience, j + 1)

    def _with_service(self, s: sp.Expr, service: sp.Expr) -> sp.Expr:
        """The transform of the wait, and of a service with transform `service` for those who are served."""
        core = self._core
        if core.is_open:
            served = core.full_rate / (core.full_rate - core.arrival + s)
            return service * (core.share(core.some_idle, core.total) + core.share(1, core.total) * served)
        leaves = core.patience / (core.patience + s) if core.patience != 0 else 0
        return self._mixed(lambda j: leaves + self._served(s, j) * (service - leaves), service)

    def _lst(self, s: sp.Expr) -> sp.Expr:
        return self._with_service(s, sp.S.One)

    def _moment(self, n: int) -> sp.Expr:
        core = self._core
        if core.patience == 0:
            return self._mixed(lambda j: sp.Mul(*(j + k + 1 for k in range(n))) / core.full_rate**n)
        if n == 1:
            return self._mixed(lambda j: (j + 1) / (core.full_rate + (j + 1) * core.patience))
        if n == 2 and core.room == sp.oo:
            stages = core.full_rate / core.patience

            def given(j: sp.Expr) -> sp.Expr:
                harmonic = sp.polygamma(0, stages + j + 2, evaluate=False) - sp.polygamma(
                    0, stages + 1, evaluate=False
                )
                return 2 * (1 - stages * (1 + harmonic) / (stages + j + 1)) / core.patience**2

            return self._mixed(given)
        if core.room == sp.oo:
            return super()._moment(n)
        return moment_of(coefficient(self._lst, n, core.patience / 2), n)

    def _scale(self) -> sp.Expr:
        return 1 / self._core.full_rate


class Sojourn(Inverted):
    """The time from admission to leaving, served or not."""

    _waiting: Waiting

    def __init__(self, waiting: Waiting) -> None:
        self._set(_waiting=waiting, _load=waiting._load, _positive=waiting._positive)

    def _lst(self, s: sp.Expr) -> sp.Expr:
        service = self._waiting._core.service
        return self._waiting._with_service(s, service / (service + s))

    def _moment(self, n: int) -> sp.Expr:
        # Those who abandon after a wait x do so at the rate patience * P(W > x).
        core, waiting = self._waiting._core, self._waiting
        waits = [sp.S.One, *(waiting._moment(k) for k in range(1, n + 1))]
        served = [waits[k] - core.patience * waits[k + 1] / (k + 1) for k in range(n)]
        return waits[n] + sp.Add(*(sp.ff(n, n - k) * served[k] / core.service ** (n - k) for k in range(n)))

    def _sf(self, x: sp.Expr) -> sp.Expr:
        core = self._waiting._core
        if large_room.applies(core):
            return self._waiting._sf(x) + large_room.in_service(core, x) if x != 0 else sp.S.One
        if core.patience == 0 or core.room != sp.oo:
            return super()._sf(x)
        still_waiting = integral(lambda w: sp.exp(core.service * (w - x)) * self._waiting._sf(w), 0, x, "w")
        return sp.exp(-core.service * x) + (core.service - core.patience) * still_waiting

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        core = self._waiting._core
        if large_room.applies(core):
            return large_room.waiting_cdf(core, x) - large_room.in_service(core, x)
        return 1 - self._sf(x)

    def _pdf(self, x: sp.Expr) -> sp.Expr:
        core = self._waiting._core
        if large_room.applies(core):
            return core.service * large_room.in_service(core, x)
        if core.patience == 0 or core.room != sp.oo:
            return super()._pdf(x)
        return core.service * self._sf(x) - (core.service - core.patience) * self._waiting._sf(x)

    def _scale(self) -> sp.Expr:
        return 1 / self._waiting._core.service

    def _ringing(self) -> Ringing:
        return ()


class BusyPeriod(Inverted):
    """The time from an arrival at an empty system until it is empty again."""

    _core: Core
    _light: sp.Basic

    def __init__(self, core: Core, light: sp.Basic) -> None:
        self._set(_core=core, _light=light, _positive=(core.full_rate - core.arrival,))

    def _lst(self, s: sp.Expr) -> sp.Expr:
        return 1 - Descent(0, sp.Dummy(), s, self._core.rates, self._core.capacity, 1)

    def _mass(self) -> sp.Expr:
        core = self._core

        def ruin() -> sp.Expr:
            # The gambler's ruin: escape has the reciprocal of the sum of prod_{k <= n} mu_k / lambda.
            odds = core.service / core.arrival

            def climb(n: sp.Expr) -> sp.Expr:
                return at(lambda k: sp.factorial(k) * odds**k, n)

            return tidy(
                1 - 1 / (summation(climb, 0, core.servers - 1) + climb(core.servers) / (1 - 1 / core.rho))
            )

        return when(self._light | at_least(sp.S.One, core.rho), lambda: 1, ruin)

    def _has_moment(self, n: int) -> sp.Basic:
        return self._light

    def _moment(self, n: int) -> sp.Expr:
        core = self._core
        if n == 1:
            return (core.total / core.with_idle(core.servers) - 1) / core.arrival
        s = sp.Dummy("s")
        transform = self._lst(s)
        if n <= 3 and not transform.has(Descent):
            return (-1) ** n * _without_root(transform.diff(s, n).subs(s, 0), core)
        return moment_of(coefficient(self._lst, n), n)

    def _scale(self) -> sp.Expr:
        return self._moment(1) if self._light == sp.true else 1 / self._core.service

    def _ringing(self) -> Ringing:
        return ()


def _without_root(expr: sp.Expr, core: Core) -> sp.Expr:
    """At s = 0 the square root in a stable queue's transform is the spare capacity."""
    spare = core.full_rate - core.arrival
    return expr.replace(
        lambda part: part.is_Pow and sp.expand(part.base - spare**2) == 0,
        lambda part: spare ** (2 * part.exp),
    )
