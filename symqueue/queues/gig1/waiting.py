"""The wait of a customer who arrives at a given time (Theorem 3); with its own service, the sojourn time."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy as sp

from symqueue.laws.bare.distribution import Atoms, Distribution, OfValue, Periods, unknown_mgf
from symqueue.laws.bare.tails import Tail, of_transform, power_tail, unknown_tail
from symqueue.queues.gig1.factorization import Factorization
from symqueue.queues.gig1.number import StageNumber
from symqueue.queues.gig1.stage_model import StageModel
from symqueue.symbolic.algebra.power_series import moment_from
from symqueue.symbolic.algebra.signs import below
from symqueue.symbolic.calculus.closed_forms import gamma_function
from symqueue.symbolic.calculus.expansion import taylor_coefficient, transform_moment
from symqueue.symbolic.laplace.inverse import inverse_of

OfWaits = Callable[[OfValue, Factorization], sp.Expr]


@dataclass(frozen=True)
class StageWait(Distribution):
    """The wait, plus a number of `own_services`: 1 for the sojourn.

    From an empty start the density is a sum of exp(x_r y), and each measure a divided difference.
    """

    model: StageModel
    time: sp.Expr
    own_services: int

    def _numerator(self, roots: Factorization, x: sp.Expr) -> sp.Expr:
        return (roots.service.top if self.own_services else roots.service.bottom)(x)

    def _over_exponentials(self, roots: Factorization, of_root: OfValue) -> sp.Expr:
        """A linear measure, from its value on the density exp(x y)."""
        return roots.scale * roots.left_roots.divided_difference(
            lambda x: self._numerator(roots, x) * of_root(x)
        )

    def _measure(self, from_empty: Callable[[Factorization], sp.Expr], of_waits: OfWaits) -> sp.Expr:
        model = self.model
        if self.time == sp.oo:
            return from_empty(model.roots(sp.S.Zero))

        def transform(roots: Factorization) -> sp.Expr:
            if model.customers == 0:
                return roots.arrivals * from_empty(roots)
            return of_waits(
                lambda omega: roots.waits(omega, model.customers) * roots.service(omega) ** self.own_services,
                roots,
            )

        return model.invert(transform, self.time) / model.arrival_rate(self.time)

    def _in_level(self, transform: OfValue, x: sp.Expr) -> sp.Expr:
        return inverse_of(transform, x, 0, self.ripples(), closed=False)

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        if x == 0:
            return 1 - self.pmf_inside(x)
        return self._measure(
            lambda roots: self._over_exponentials(roots, lambda root: -sp.exp(root * x) / root),
            lambda waits, roots: self._in_level(lambda omega: (roots.arrivals - waits(omega)) / omega, x),
        )

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._measure(
            lambda roots: self._over_exponentials(roots, lambda root: sp.exp(root * x)),
            lambda waits, roots: self._in_level(waits, x),
        )

    def atoms(self) -> Atoms:
        if self.own_services:
            return ()
        if self.time == sp.oo:
            return ((sp.S.Zero, self.model.roots(sp.S.Zero).scale),)
        return ((sp.S.Zero, StageNumber(self.model, self.time, seen_by_arrival=True).mass_at(sp.S.Zero)),)

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self._measure(
            lambda roots: roots.scale * self._numerator(roots, s) / roots.left_roots.product(s),
            lambda waits, roots: waits(s),
        )

    def cumulant(self, n: int) -> sp.Expr:
        """In the long run the transform is a polynomial over the product of s - x_r, so its logarithm is a
        sum.
        """
        if self.time != sp.oo:
            return super().cumulant(n)
        roots = self.model.roots(sp.S.Zero)
        above = taylor_coefficient(
            lambda s: self._numerator(roots, s).diff(s) / self._numerator(roots, s), n - 1
        )
        return sp.factorial(n - 1) * (roots.left_roots.sum(lambda x: (-x) ** -n) + (-1) ** n * above)

    def moment_of_order(self, n: sp.Expr) -> sp.Expr:
        if self.time != sp.oo:
            return super().moment_of_order(n)
        roots = self.model.roots(sp.S.Zero)
        return gamma_function(n + 1) * self._over_exponentials(roots, lambda root: (-root) ** (-n - 1))

    def tail(self) -> Tail:
        """The term of the root that is nearest to 0."""
        if self.time != sp.oo:
            raise unknown_tail()
        roots = self.model.roots(sp.S.Zero)
        weight = roots.scale * roots.left_roots.last_term(lambda x: -self._numerator(roots, x) / x)
        tail = power_tail(weight, 0, -roots.left_roots.last_root)
        return of_transform(self.lst, self.positive_factors()) or replace(tail, degenerate=roots.degenerate)

    def moment(self, n: int) -> sp.Expr:
        model = self.model
        if self.time == sp.oo:
            return moment_from([self.cumulant(k) for k in range(1, n + 1)])

        def expanded(waits: OfValue, roots: Factorization) -> sp.Expr:
            reach = (
                sp.Min(sp.Abs(sp.re(roots.s)) / (1 + model.rho), model.slowest) / 16
            )  # an empirical margin
            return transform_moment(waits, n, reach=reach)

        return self._measure(
            lambda roots: self._over_exponentials(roots, lambda root: sp.factorial(n) / (-root) ** (n + 1)),
            expanded,
        )

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        if self.time != sp.oo:
            raise unknown_mgf()
        return below(r, self.model.roots(sp.S.Zero).decay_rate)

    def ripples(self) -> Periods | None:
        return self.model.service.peaks()

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return (1 - self.model.rho,) if self.time == sp.oo else ()

    def typical_size(self) -> sp.Expr:
        return self.model.service.typical_size()
