"""The busy period of a stage model (Theorem 2)."""

from dataclasses import dataclass, replace

import sympy as sp

from symqueue.laws.bare.by_transform import Atomless
from symqueue.laws.bare.distribution import Periods
from symqueue.queues.gig1.factorization import Factorization
from symqueue.queues.gig1.stage_model import StageModel
from symqueue.symbolic.algebra.signs import at_least, when
from symqueue.symbolic.algebra.tidy import tidy


def _tail_transform(roots: Factorization) -> sp.Expr:
    """(1 - sigma(s)) / s = E(s) / P(s)."""
    return roots.service.tail(roots.s) / roots.left_roots.product(roots.s)


@dataclass(frozen=True)
class StageBusyPeriod(Atomless):
    """`model` starts with one customer."""

    model: StageModel
    is_stable: sp.Basic

    def lst(self, s: sp.Expr) -> sp.Expr:
        return 1 - s * _tail_transform(self.model.roots(s))

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero if x == 0 else self.model.invert(lambda r: 1 / r.s - _tail_transform(r), x)

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return sp.S.One if x == 0 else self.model.invert(_tail_transform, x)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.model.invert(lambda r: 1 - r.s * _tail_transform(r), x)

    def total_mass(self) -> sp.Expr:
        def in_overload() -> sp.Expr:
            # The last left root tends to 0 like s/(1 - rho).
            roots, rho = self.model.roots(sp.S.Zero), self.model.rho
            others = replace(roots.left_roots, last=roots.service.degree - 1).product(sp.S.Zero)
            return tidy(1 - (rho - 1) / rho * roots.service.tail(sp.S.Zero) / others)

        return when(self.is_stable | at_least(sp.S.One, self.model.rho), lambda: 1, in_overload)

    def moment(self, n: int) -> sp.Expr:
        return _tail_transform(self.model.roots(sp.S.Zero)) if n == 1 else super().moment(n)

    def regular_radius(self) -> sp.Expr:
        """The nearest branch point lies at about the heavy-traffic decay rate; the margin is empirical."""
        model = self.model
        spread = sum(law.moment(2) / law.moment(1) ** 2 for law in (model.arrival, model.service))
        return (1 - model.rho) ** 2 * model.slowest / (16 * spread)

    def has_moment(self, n: int) -> sp.Basic:
        return self.is_stable

    def ripples(self) -> Periods | None:
        return self.model.ripples

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return (1 - self.model.rho,) if self.is_stable == sp.true else ()

    def typical_size(self) -> sp.Expr:
        return self.model.service.typical_size()
