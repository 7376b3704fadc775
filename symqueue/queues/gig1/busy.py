"""The busy period of a stage model (Theorem 2)."""

from dataclasses import replace

import sympy as sp

from symqueue.laws import phases
from symqueue.laws.counts import coefficient
from symqueue.laws.inverted import Inverted
from symqueue.laws.law import Law, Ringing
from symqueue.queues.gig1.core import Core
from symqueue.queues.gig1.factorization import Factorization
from symqueue.symbolic.algebra.power_series import moment_of
from symqueue.symbolic.algebra.signs import at_least, when
from symqueue.symbolic.algebra.tidy import tidy


def _tail_transform(roots: Factorization) -> sp.Expr:
    """(1 - sigma(s)) / s = E(s) / P(s)."""
    return roots.service.tail(roots.s) / roots.left(roots.s)


class BusyPeriod(Inverted):
    """`poisson` is the same law from the M/G/1 formulas, when those apply and give simpler moments."""

    _core: Core
    _light: sp.Basic
    _poisson: Law | None

    def __init__(self, core: Core, light: sp.Basic, poisson: Law | None) -> None:
        fresh = replace(
            core, customers=sp.S.One, arriving=core.arrival_stages[0], serving=core.service_stages[0]
        )
        self._set(_core=fresh, _light=light, _poisson=poisson, _positive=(core.idle,))

    def _lst(self, s: sp.Expr) -> sp.Expr:
        roots = self._core.roots(s)
        if roots.arrival.degree > 1 or roots.service.degree > 1:
            return 1 - s * _tail_transform(roots)
        # The same value through the other root of the quadratic, which clears the root from the denominator.
        return tidy(1 + roots.right(s) / roots.arrival.bottom(sp.S.Zero))

    def _echoes(self) -> Ringing:
        return self._core.ringing

    def _ringing(self) -> Ringing:
        return self._core.service._ringing()

    def _over(self, x: sp.Expr, level: int) -> tuple[sp.Expr, bool]:
        return self._core.chain(lambda n: [sp.KroneckerDelta(n, level)], x, weights=[], absorbing=True), True

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        return (
            sp.S.Zero
            if x == 0
            else self._core.invert(lambda r: 1 / r.s - _tail_transform(r), x, self._over(x, 0))
        )

    def _sf(self, x: sp.Expr) -> sp.Expr:
        return sp.S.One if x == 0 else self._core.invert(_tail_transform, x, self._over(x, 1))

    def _pdf(self, x: sp.Expr) -> sp.Expr:
        exits = phases.exit_rates(self._core.service_stages[1])
        total = sp.Add(*exits)
        ending = self._core.chain(
            lambda n: [sp.KroneckerDelta(n, 1) * rate / total for rate in exits], x, absorbing=True
        )
        return self._core.invert(lambda r: 1 - r.s * _tail_transform(r), x, (total * ending, True))

    def _mass(self) -> sp.Expr:
        def survival() -> sp.Expr:
            # In overload the last kept root tends to 0 like s/(1 - rho).
            roots = self._core.roots(sp.S.Zero)
            share = -self._core.idle / (1 - self._core.idle)
            return tidy(
                1 - share * roots.service.tail(sp.S.Zero) / roots.left(sp.S.Zero, roots.service.degree - 1)
            )

        return when(self._light | at_least(self._core.idle, sp.S.Zero), lambda: 1, survival)

    def _has_moment(self, n: int) -> sp.Basic:
        return self._light

    def _moment(self, n: int) -> sp.Expr:
        core, s = self._core, sp.Dummy("s")
        if self._poisson is not None:
            return self._poisson._moment(n)
        if n == 1:
            return _tail_transform(core.roots(sp.S.Zero))
        if n == 2:
            return -2 * _tail_transform(core.roots(s)).diff(s).xreplace({s: sp.S.Zero})
        # The nearest branch point lies at about the heavy-traffic decay rate; the margin is empirical.
        spread = sum(law._moment(2) / law._moment(1) ** 2 for law in (core.arrival, core.service))
        reach = core.idle**2 * core.slowest / (16 * spread)
        return -moment_of(coefficient(lambda s: _tail_transform(core.roots(s)), n - 1, reach), n)

    def _scale(self) -> sp.Expr:
        return self._core.service._scale()
