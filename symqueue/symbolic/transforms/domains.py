"""Where a transform is regular, and how a formula behaves at one point there."""

from typing import NamedTuple

import sympy as sp

from symqueue.errors import brief
from symqueue.numerics.core.precision import Declined
from symqueue.symbolic.algebra.signs import is_zero
from symqueue.symbolic.algebra.tidy import Positive, tidy
from symqueue.symbolic.calculus.trials import is_finite_and_not_zero
from symqueue.symbolic.limits.plain import plain_series
from symqueue.symbolic.nodes.node import replaced
from symqueue.symbolic.textbook.taylor import UNDEFINED, taylor_terms

_HIGHEST_ORDER = 60  # of a zero
H = sp.Dummy("h", positive=True)


class Domain(NamedTuple):
    """The transform is 1 at its `base`, from which the direction `inward` leads into the region."""

    name: str
    base: sp.Expr
    inward: int
    usual_zeros: tuple[sp.Expr, ...]
    positive: Positive = ()  # what is known of the symbols

    @property
    def is_disc(self) -> bool:
        return self.inward < 0

    def terms(self, expr: sp.Expr, x: sp.Symbol, point: sp.Expr, count: int) -> list[sp.Expr]:
        """The first Taylor coefficients in the distance from a point. At the base they are one-sided."""
        value = replaced(expr, {x: point})
        if (
            count == 1
            and not value.has(*UNDEFINED)
            and not any(f.args[1] == 0 for f in value.atoms(sp.expint))
        ):
            return [tidy(value, *self.positive) if self.positive else value]
        local = replaced(expr, {x: point + self.inward * H})
        terms = taylor_terms(local, H, 0, count, self.positive)
        if (
            terms is None
            and point == self.base
            and (series := plain_series(local, H, count, self.positive)) is not None
        ):
            rest = {power: c for power, c in series.items() if power not in [H**k for k in range(count)]}
            if all(sp.limit(power / H ** (count - 1), H, 0) == 0 or is_zero(c) for power, c in rest.items()):
                return [series.get(H**k, sp.S.Zero) for k in range(count)]
        if terms is None:
            raise Declined(f"cannot expand {brief(expr)} at {x.name} = {point}")
        return terms

    def leading(self, expr: sp.Expr, x: sp.Symbol, point: sp.Expr) -> tuple[int, sp.Expr]:
        """The order of its zero at a point, which may be 0, and its first coefficient there."""
        for order in range(_HIGHEST_ORDER):
            term = self.terms(expr, x, point, order + 1)[order]
            if not is_zero(term):
                if is_finite_and_not_zero(term):
                    return order, term
                break
        raise Declined(f"cannot tell the order of the zero of {brief(expr)} at {x.name} = {point}")


DISC = Domain("unit disc", sp.S.One, -1, (sp.S.One, sp.S.Zero, sp.S.NegativeOne))
HALF_PLANE = Domain("right half-plane", sp.S.Zero, 1, (sp.S.Zero,))
DOMAINS = {domain.name: domain for domain in (DISC, HALF_PLANE)}
