"""The workload of M/G/1, which is also the wait; with one more service it is the sojourn time."""

from collections.abc import Callable

import sympy as sp

from symqueue.laws.counts import gamma_share, is_whole, poisson_mass
from symqueue.laws.inverted import Inverted, fading
from symqueue.laws.law import Atoms, Law, Ringing, zero
from symqueue.queues.mg1.busy import busy_period
from symqueue.queues.mg1.transforms import Core
from symqueue.symbolic.algebra import power_series
from symqueue.symbolic.algebra.signs import equal, when
from symqueue.symbolic.calculus.closed_forms import integral, summation
from symqueue.symbolic.laplace.inverse import inverse_of, jump_of
from symqueue.symbolic.nodes.alternatives import checked
from symqueue.symbolic.nodes.deferred import difference

_MANY_ATOMS = 4


class StationaryWork(Inverted):
    """The stationary workload plus `added` service times."""

    _core: Core
    _added: int

    def __init__(self, core: Core, added: int, load: sp.Expr | None) -> None:
        self._set(_core=core, _added=added, _load=load, _positive=(core.idle,))

    def _lst(self, s: sp.Expr) -> sp.Expr:
        return self._core.idle * s / self._core.drift(s) * self._core.h(s) ** self._added

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self._core.service._support()
        return self._added * low, sp.oo if high != 0 else high

    def _mass_at_zero(self) -> sp.Expr:
        return self._pmf(sp.S.Zero)

    def _pmf(self, x: sp.Expr) -> sp.Expr:
        return self._core.idle * (
            self._core.service._mass_at(x) if self._added else when(equal(x, sp.S.Zero), lambda: 1, zero)
        )

    def _atoms(self) -> Atoms | None:
        atoms = self._core.service._atoms() if self._added else ((sp.S.Zero, sp.S.One),)
        return None if atoms is None else tuple((point, self._core.idle * mass) for point, mass in atoms)

    def _echoes(self) -> Ringing:
        return fading(self._core.service)

    @property
    def _is_rough(self) -> bool:
        atoms = self._core.atoms
        return atoms is None or len(atoms) > (0 if self._added else _MANY_ATOMS)

    def _rough_tail(self, x: sp.Expr) -> sp.Expr:
        """With many atoms, invert only what is left after the terms with the jumps and sharpest kinks."""
        core = self._core

        def rest(s: sp.Symbol) -> sp.Expr:
            step = core.rate * (1 - core.h(s)) / s  # the workload is a geometric sum of these steps
            known = core.idle * (core.h(s) if self._added else 1 + step)
            return (weight - (self._lst(s) - known)) / s

        weight = 1 - core.idle * (1 if self._added else 2 - core.idle)
        exact = core.service._tail(x) if self._added else core.rate * core.service._excess(x)
        return core.idle * exact + inverse_of(rest, x, 0, self._echoes())

    def _sf(self, x: sp.Expr) -> sp.Expr:
        if not self._is_rough:
            return super()._sf(x)
        return self._at_bottom(x, lambda mass: 1 - mass, lambda: self._rough_tail(x))

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        return 1 - self._sf(x) if self._is_rough else super()._cdf(x)

    def _has_moment(self, n: int) -> sp.Basic:
        return self._core.service._has_moment(n + 1)

    def _moment(self, n: int) -> sp.Expr:
        series = self._core.expansion(n + 1)
        return series.ring.expression(
            power_series.moment_of(
                power_series.product(series.wait(), power_series.power(series.h, self._added))[n], n
            )
        )

    def _scale(self) -> sp.Expr:
        return self._core.service._scale()

    def _ringing(self) -> Ringing:
        return self._core.service._ringing() if self._added else ()


class TransientWork(Law):
    """The workload at `time`, from `start` customers, plus `added` service times (Neuts' Theorem 1)."""

    _core: Core
    _start: sp.Expr
    _time: sp.Expr
    _added: int

    def __init__(self, core: Core, start: sp.Expr, time: sp.Expr, added: int) -> None:
        self._set(_core=core, _start=start, _time=time, _added=added)

    def _empty(self, time: sp.Expr) -> sp.Expr:
        """The probability that the system is empty."""
        core = self._core
        if core.constant is not None:
            return self._over_ballots(self._ballot, time)

        def drained(n: sp.Expr, v: sp.Expr) -> sp.Expr:
            return (1 - (n - self._start) * v / (n * time)) * poisson_mass(n - self._start, core.rate * time)

        return core.with_lattice_route(
            core.invert(lambda gamma, u, xi: gamma**self._start / u, time),
            lambda: (
                sp.KroneckerDelta(self._start, 0) * sp.exp(-core.rate * time)
                + core.over_services(drained, sp.Max(self._start, 1), time)
            ),
            time,
        )

    def _ballot(self, j: sp.Expr, time: sp.Expr) -> sp.Expr:
        """With a constant service time, the chance of j arrivals and an empty system (the ballot theorem)."""
        spare = sp.Piecewise((1, sp.Eq(j, 0)), (1 - j * self._core.constant / time, True))
        return spare * poisson_mass(j, self._core.rate * time)

    def _over_ballots(self, term: Callable[[sp.Expr, sp.Expr], sp.Expr], time: sp.Expr) -> sp.Expr:
        last = sp.Max(sp.floor(time / self._core.constant) - self._start, -1)
        return summation(lambda j: term(j, time), 0, last, "j")

    def _constant_density(self, x: sp.Expr) -> sp.Expr:
        """The slope of Takacs' formula, term by term."""
        core, t, y = self._core, self._time, sp.Dummy("y", positive=True)

        def lifted(k: sp.Expr) -> sp.Expr:
            since = k * core.constant - y
            arrived = poisson_mass(k - self._added, core.rate * since)
            return self._over_ballots(
                lambda j, _: -(self._ballot(j, t - since) * arrived).diff(y).xreplace({y: x}),
                t - since.xreplace({y: x}),
            )

        return summation(lifted, sp.floor(x / core.constant) + 1, sp.floor((x + t) / core.constant))

    def _double(self, w: sp.Expr, gamma: sp.Expr, u: sp.Expr, xi: sp.Expr) -> sp.Expr:
        """The transform in time of E exp(-w X)."""
        h = self._core.h(w)
        return h**self._added * (w * gamma**self._start / u - h**self._start) / (self._core.drift(w) - xi)

    def _lst(self, s: sp.Expr) -> sp.Expr:
        if self._time == 0:
            return self._core.h(s) ** (self._start + self._added)
        return self._core.invert(lambda *time: self._double(s, *time), self._time)

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self._core.service._support()
        top = (
            sp.oo
            if self._time != 0
            else high * count
            if (count := self._start + self._added) != 0
            else sp.S.Zero
        )
        return sp.Max(self._start * low - self._time, 0) + self._added * low, top

    def _nested(self, of_double: Callable[..., sp.Expr], x: sp.Expr) -> sp.Expr:
        core = self._core

        def in_level(gamma: sp.Expr, u: sp.Expr, xi: sp.Expr) -> sp.Expr:
            # A plain symbol stands in while the inner inverse looks for a closed form.
            root = sp.Dummy("gamma")
            shifted = xi + core.rate - core.rate * root
            inner = inverse_of(
                lambda w: of_double(self._double(w, root, shifted, xi), w, xi),
                x,
                0,
                core.service._ringing(),
                closed=False,
            )
            return inner.xreplace({root: gamma})

        return core.invert(in_level, self._time)

    def _input(self, services: sp.Expr, duration: sp.Expr) -> Callable[[sp.Symbol], sp.Expr]:
        """The transform of so many services and the work that arrives in `duration`."""
        core = self._core
        return lambda s: core.h(s) ** services * sp.exp(-core.rate * duration * (1 - core.h(s)))

    def _input_atom(self, services: sp.Expr, duration: sp.Expr, x: sp.Expr) -> sp.Expr:
        core = self._core
        if core.constant is None:
            return jump_of(lambda s: self._input(services, duration)(s) / s, x)
        count = sp.expand(x / core.constant) - services
        return when(is_whole(count) & (count >= 0), lambda: poisson_mass(count, core.rate * duration), zero)

    def _by_paths(self, x: sp.Expr) -> sp.Expr:
        """Takacs' formula: the free net input, less the paths that were lifted by an idle spell."""
        core, t, services = self._core, self._time, self._start + self._added
        if core.constant is None:
            free = inverse_of(lambda s: self._input(services, t)(s) / s, t + x, core.jumps(t + x), core.kinks)
        else:
            count = sp.floor((t + x) / core.constant) - services
            free = when(count >= 0, lambda: gamma_share(sp.uppergamma, count + 1, core.rate * t), zero)
        if t == 0:
            return free
        if not core.service._is_atomic:
            free -= integral(
                lambda r: self._empty(t - r) * inverse_of(self._input(self._added, r), x + r, 1), 0, t, "r"
            )
        if core.atoms != []:
            span = core.span

            def lifted(j: sp.Expr) -> sp.Expr:
                return self._empty(t + x - j * span) * self._input_atom(
                    sp.S(self._added), j * span - x, j * span
                )

            free -= summation(lifted, sp.floor(x / span) + 1, sp.floor((x + t) / span), "j")
        return free

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        if x == 0:
            return self._pmf(x)
        return (
            self._by_paths(x)
            if self._core.delays or self._time == 0
            else self._nested(lambda double, w, xi: double / w, x)
        )

    def _sf(self, x: sp.Expr) -> sp.Expr:
        return 1 - self._cdf(x)

    def _pdf(self, x: sp.Expr) -> sp.Expr:
        if self._core.constant is not None:
            return self._constant_density(x)
        if self._core.delays or self._time == 0:
            return difference(self._cdf, x, 1)
        return self._nested(lambda double, w, xi: double, x)

    def _atoms(self) -> Atoms | None:
        return None

    def _pmf(self, x: sp.Expr) -> sp.Expr:
        core, t = self._core, self._time
        fresh = core.service._mass_at(x) if self._added else when(equal(x, sp.S.Zero), lambda: 1, zero)
        idle = fresh * self._empty(t) if fresh != 0 else sp.S.Zero
        if core.atoms == [] or self._start == 0 or x == 0:
            return idle
        # Any other atom belongs to a first busy period that has not yet ended.
        busy = busy_period(core, self._start, sp.true)
        span, added = core.span, sp.S(self._added)

        def ended(j: sp.Expr) -> sp.Expr:
            return busy._mass_at(j * span) * self._input_atom(added, t - j * span, t + x - j * span)

        first = self._input_atom(self._start + added, t, t + x) - summation(ended, 0, sp.floor(t / span), "j")
        return idle + when(equal(x, sp.S.Zero), zero, lambda: first)

    def _has_moment(self, n: int) -> sp.Basic:
        return self._core.service._has_moment(n)

    def _moment(self, n: int) -> sp.Expr:
        empty, slow = sp.Dummy("p"), sp.Dummy("y")
        series = self._core.expansion(n, empty, slow, self._start, with_mean=False)
        p, y, start = series.extra
        top = power_series.power(series.h, start)
        if self._time == 0:
            return series.ring.expression(
                power_series.moment_of(
                    power_series.product(top, power_series.power(series.h, self._added))[n], n
                )
            )
        top[1] -= p
        bottom = [
            series.ring.one,
            -y * (1 + series.rate * series.h[1]),
            *(-y * series.rate * c for c in series.h[2:]),
        ]
        term = power_series.product(
            power_series.product(top, power_series.power(bottom, -1)),
            power_series.power(series.h, self._added),
        )[n]
        moment = series.ring.expression(power_series.moment_of(y * term, n))
        shown = self._core.invert(
            lambda gamma, u, xi: moment.xreplace({empty: gamma**self._start / u, slow: 1 / xi}), self._time
        )

        def by_sums() -> sp.Expr:
            return sp.Add(
                *(
                    c * (self._idled(k) if p else self._time ** (k - 1) / sp.factorial(k - 1))
                    for (p, k), c in sp.Poly(moment, empty, slow).terms()
                )
            )

        if self._core.constant is not None:
            return checked(shown, (by_sums(), True))
        return self._core.with_lattice_route(shown, by_sums, self._time)

    def _idled(self, order: int) -> sp.Expr:
        """With service times on a lattice, the probability of an empty system, integrated `order` times."""
        rate, t = self._core.rate, self._time

        def weighted(j: sp.Expr, start: sp.Expr) -> sp.Expr:
            """The integral from `start` to t of (t - r)**(order - 1) times a Poisson probability of j."""
            total = sp.S.Zero
            for m in range(order):
                mass = gamma_share(sp.uppergamma, j + m + 1, rate * start) - gamma_share(
                    sp.uppergamma, j + m + 1, rate * t
                )
                total += (
                    sp.binomial(order - 1, m) * t ** (order - 1 - m) * sp.rf(j + 1, m) * mass / (-rate) ** m
                )
            return total / (rate * sp.factorial(order - 1))

        def served(n: sp.Expr, v: sp.Expr) -> sp.Expr:
            return weighted(n - self._start, v) - rate * v / n * weighted(n - self._start - 1, v)

        def unaided(n: sp.Expr, v: sp.Expr) -> sp.Expr:
            return weighted(sp.S.Zero, v)

        first = when(
            equal(self._start, sp.S.Zero),
            lambda: weighted(sp.S.Zero, sp.S.Zero),
            lambda: self._core.within(unaided, self._start, t),
        )
        return first + self._core.over_services(served, self._start + 1, t)

    def _scale(self) -> sp.Expr:
        return self._core.service._scale()

    def _ringing(self) -> Ringing:
        return self._core.service._ringing()
