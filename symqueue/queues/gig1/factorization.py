"""The roots x_r(s) of alpha(s - x) beta(x) = 1, and the transforms in time that are built from them.

F(s, x) = Q_A(s - x) Q_B(x) - N_A(s - x) N_B(x) has M roots with Re x < 0 and L with Re x > Re s. A start
with customers present, which the paper does not treat, adds sums over the second group: they are what makes
the transform of the waiting times regular there (a Wiener-Hopf argument).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symqueue.laws import phases
from symqueue.laws.law import StageForm
from symqueue.symbolic.algebra.signs import size
from symqueue.symbolic.algebra.tidy import masked
from symqueue.symbolic.nodes.roots import DividedDifference, ProductOverRoots, SumOverRoots, degree_of

OfRoot = Callable[[sp.Expr], sp.Expr]
_X = sp.Dummy("x")


@dataclass(frozen=True)
class Rational:
    """The transforms top/bottom of a stage law, and first/bottom of its first time, in the variable _X."""

    top: OfRoot
    first: OfRoot
    bottom: OfRoot
    tail: OfRoot  # (bottom - top) / x
    degree: int
    steady_rate: sp.Expr | None  # first / tail, if the first time is in equilibrium

    @classmethod
    def of(cls, stages: StageForm, first: phases.Vector, reduced: bool = True) -> "Rational":
        tops, bottom = phases.transform_polynomials(stages[1], [stages[0], first], _X)
        plain, back = masked(sp.Tuple(*tops, bottom), (_X,))
        polys = [poly.to_field() for poly in sp.parallel_poly_from_expr(plain, _X)[0]]
        if reduced:  # redundant stages would only add roots that carry no weight
            common = polys[0].gcd(polys[1]).gcd(polys[2])
            polys = [poly.quo(common) for poly in polys]
        polys.append(sp.Poly((polys[2] - polys[0]).all_coeffs()[:-1], _X))

        def function(poly: sp.Poly) -> OfRoot:
            forms = [poly.as_expr()]
            if poly.degree() > 1 and size(forms[0]) < 2000:
                factors = [factor.monic().as_expr() ** power for factor, power in poly.factor_list()[1]]
                forms.append(sp.Mul(poly.LC(), *factors))
            shortest = min(reversed(forms), key=size).xreplace(back)
            return sp.Lambda(_X, shortest)

        top, start, lower, tail = map(function, polys)
        is_steady = (polys[1] * polys[3].LC() - polys[3] * polys[1].LC()).is_zero
        rate = (polys[1].LC() / polys[3].LC()).xreplace(back) if is_steady else None
        return cls(top, start, lower, tail, polys[2].degree(), rate)

    def __call__(self, x: sp.Expr) -> sp.Expr:
        return self.top(x) / self.bottom(x)


@dataclass(frozen=True)
class Factorization:
    """The roots at one s, or at s = 0 for the stationary law of a queue that has one."""

    arrival: Rational
    service: Rational
    s: sp.Expr

    def characteristic(self, x: sp.Expr) -> sp.Expr:
        a, b = self.arrival, self.service
        return a.bottom(self.s - x) * b.bottom(x) - a.top(self.s - x) * b.top(x)

    @cached_property
    def polynomial(self) -> sp.Expr:
        """F, without its root at 0 when s = 0."""
        if self.s != 0:
            return self.characteristic(_X)
        a, b = self.arrival, self.service
        return a.bottom(-_X) * b.tail(_X) - a.tail(-_X) * b.top(_X)

    def _over(self, kind: type, function: OfRoot, left: bool = True, count: int | None = None) -> sp.Expr:
        x, count = sp.Dummy("x"), self.service.degree if count is None else count
        poly = self.polynomial.xreplace({_X: x})
        return kind((function(x), poly), x, *((1, count) if left else (count + 1, degree_of(poly, x))))

    def left(self, x: sp.Expr, count: int | None = None) -> sp.Expr:
        """P(x), the product of x - x_r."""
        return sp.S.One if count == 0 else self._over(ProductOverRoots, lambda root: x - root, count=count)

    def right(self, x: sp.Expr) -> sp.Expr:
        """The same product over the other roots."""
        return self._over(ProductOverRoots, lambda root: x - root, left=False)

    def divided(self, function: OfRoot, left: bool = True) -> sp.Expr:
        return self._over(DividedDifference, function, left)

    def residues(self, function: OfRoot, left: bool) -> sp.Expr:
        """The sum of the residues of function / F at one group of roots."""
        return self._over(SumOverRoots, lambda x: function(x) / self.characteristic(x).diff(x), left)

    @cached_property
    def scale(self) -> sp.Expr:
        """g = P(0) / Q_B(0)."""
        return self.left(sp.S.Zero) / self.service.bottom(sp.S.Zero)

    @property
    def arrivals(self) -> sp.Expr:
        """K(s), the transform of the arrival rate."""
        arrival = self.arrival
        return (arrival.steady_rate or arrival.first(self.s) / arrival.tail(self.s)) / self.s

    def initial_work(self, x: sp.Expr, customers: sp.Expr) -> sp.Expr:
        return self.service.first(x) / self.service.bottom(x) * self.service(x) ** (customers - 1)

    def reflected(self, x: sp.Expr, customers: sp.Expr) -> sp.Expr:
        """What idle spells add to a start with customers present, over the product for the right roots."""
        weight = self.divided(
            lambda y: self.arrival.first(self.s - y) * self.initial_work(y, customers) / (y * (x - y)),
            left=False,
        )
        return (-1) ** self.arrival.degree * weight

    def waits(self, omega: sp.Expr, customers: sp.Expr) -> sp.Expr:
        """From a start with customers present: the sum over arrivals of E exp(-s T - omega W)."""
        free = (
            self.arrival.first(self.s - omega)
            * self.initial_work(omega, customers)
            / self.characteristic(omega)
        )
        return self.service.bottom(omega) * (
            free - omega * self.reflected(omega, customers) / self.left(omega)
        )
