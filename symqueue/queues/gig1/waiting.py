"""The wait of a customer who arrives at a given time (Theorem 3); with its own service, the sojourn time."""

from collections.abc import Callable

import sympy as sp

from symqueue.laws import phases
from symqueue.laws.counts import coefficient
from symqueue.laws.law import Atoms, Law, Ringing, zero
from symqueue.queues.gig1.core import Core
from symqueue.queues.gig1.factorization import Factorization
from symqueue.queues.gig1.number import Number
from symqueue.symbolic.algebra import power_series
from symqueue.symbolic.algebra.signs import equal, when
from symqueue.symbolic.laplace.inverse import inverse_of
from symqueue.symbolic.markov.uniformized import WORK_DENSITY, WORK_TAIL

_HIGHEST_REWARD = 8  # moments of higher order would make long polynomials, and go by the roots alone
OfWaits = Callable[[Callable[[sp.Expr], sp.Expr], Factorization], sp.Expr]


class Waiting(Law):
    """From an empty start the law is a sum of exp(x_r y), and each measure a divided difference."""

    _core: Core
    _time: sp.Expr
    _added: int

    def __init__(self, core: Core, time: sp.Expr, added: int, load: sp.Expr | None) -> None:
        self._set(_core=core, _time=time, _added=added, _load=load, _positive=(core.idle,))

    def _numerator(self, roots: Factorization, x: sp.Expr) -> sp.Expr:
        return (roots.service.top if self._added else roots.service.bottom)(x)

    def _mixture(self, roots: Factorization, kernel: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """A linear measure, from its value on the density exp(x y)."""
        return roots.scale * roots.divided(lambda x: self._numerator(roots, x) * kernel(x))

    def _measure_of(
        self, from_empty: Callable[[Factorization], sp.Expr], of_waits: OfWaits, chain: sp.Expr | None
    ) -> sp.Expr:
        core = self._core
        if self._time == sp.oo:
            return from_empty(core.roots(sp.S.Zero))

        def transform(roots: Factorization) -> sp.Expr:
            if core.customers == 0:
                return roots.arrivals * from_empty(roots)
            return of_waits(
                lambda omega: roots.waits(omega, core.customers) * roots.service(omega) ** self._added, roots
            )

        routes = [] if chain is None else [(core.arrival_weights[1] * chain, True)]
        return core.invert(transform, self._time, *routes) / core.arrival_rate(self._time)

    def _work_left(self, measure: sp.Expr, x: sp.Expr) -> sp.Expr:
        return self._core.chain(
            lambda n: [self._added], self._time, self._core.arrival_weights[0], measure, x
        )

    def _in_level(self, transform: Callable[[sp.Expr], sp.Expr], x: sp.Expr) -> sp.Expr:
        return inverse_of(transform, x, 0, self._core.service._ringing(), closed=False)

    def _sf(self, x: sp.Expr) -> sp.Expr:
        if x == 0:
            return 1 - self._pmf(x)
        return self._measure_of(
            lambda roots: self._mixture(roots, lambda root: -sp.exp(root * x) / root),
            lambda waits, roots: self._in_level(lambda omega: (roots.arrivals - waits(omega)) / omega, x),
            self._work_left(WORK_TAIL, x),
        )

    def _pdf(self, x: sp.Expr) -> sp.Expr:
        return self._measure_of(
            lambda roots: self._mixture(roots, lambda root: sp.exp(root * x)),
            lambda waits, roots: self._in_level(waits, x),
            self._work_left(WORK_DENSITY, x),
        )

    def _pmf(self, x: sp.Expr) -> sp.Expr:
        if self._added:
            return sp.S.Zero
        if self._time == sp.oo:
            return when(equal(x, sp.S.Zero), lambda: self._core.roots(sp.S.Zero).scale, zero)
        return when(
            equal(x, sp.S.Zero), lambda: Number(self._core, self._time, True, None)._at(sp.S.Zero), zero
        )

    def _atoms(self) -> Atoms:
        return () if self._added else ((sp.S.Zero, self._pmf(sp.S.Zero)),)

    def _lst(self, s: sp.Expr) -> sp.Expr:
        return self._measure_of(
            lambda roots: roots.scale * self._numerator(roots, s) / roots.left(s),
            lambda waits, roots: waits(s),
            None,
        )

    def _work_moments(self, order: int, n: sp.Symbol) -> list[sp.Expr]:
        """By service stage, a moment of the work that n customers bring."""
        service = self._core.service
        others = [sp.S.One]
        for k in range(1, order + 1):
            others.append(
                power_series.moment_from(
                    [(n + self._added - 1) * service._cumulant(j) for j in range(1, k + 1)]
                )
            )
        first = phases.phase_moments(self._core.service_stages[1], order)
        moments = [
            sp.Add(*(sp.binomial(order, k) * first[k][j] * others[order - k] for k in range(order + 1)))
            for j in range(len(first[0]))
        ]
        return [sp.Piecewise((moment, n + self._added > 0), (0, True)) for moment in moments]

    def _moment(self, n: int) -> sp.Expr:
        core, chain = self._core, None
        if self._time != sp.oo and n <= _HIGHEST_REWARD:
            chain = core.chain(
                lambda k: self._work_moments(n, k),
                self._time,
                core.arrival_weights[0],
                argument=sp.Integer(n),
            )

        def expanded(waits: Callable[[sp.Expr], sp.Expr], roots: Factorization) -> sp.Expr:
            reach = sp.Min(sp.Abs(sp.re(roots.s)) / (2 - core.idle), core.slowest) / 16
            return power_series.moment_of(coefficient(waits, n, reach), n)

        return self._measure_of(
            lambda roots: self._mixture(roots, lambda root: sp.factorial(n) / (-root) ** (n + 1)),
            expanded,
            chain,
        )

    def _scale(self) -> sp.Expr:
        return self._core.service._scale()

    def _ringing(self) -> Ringing:
        return self._core.service._ringing()
