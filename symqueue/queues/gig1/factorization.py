"""The roots x_r(s) of alpha(s - x) beta(x) = 1, and the transforms in time that are built from them.

F(s, x) = Q_A(s - x) Q_B(x) - N_A(s - x) N_B(x) has M roots with Re x < 0 and L with Re x > Re s. A start
with customers present, which the paper does not treat, adds sums over the second group: they are what makes
the transform of the waiting times regular there (a Wiener-Hopf argument).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symqueue.laws.bare import stages as algebra
from symqueue.laws.bare.distribution import Stages
from symqueue.symbolic.algebra.signs import size
from symqueue.symbolic.algebra.tidy import masked
from symqueue.symbolic.nodes.roots import (
    DividedDifference,
    PolynomialRoot,
    ProductOverRoots,
    SumOverRoots,
    degree_of,
)

OfRoot = Callable[[sp.Expr], sp.Expr]
_X = sp.Dummy("x")
_LARGEST_FACTORED = 2000  # empirical: the size of a polynomial that SymPy still factors quickly


@dataclass(frozen=True)
class StageTransform:
    """The transforms top/bottom of a stage law, and first/bottom of its first time, in the variable _X."""

    top: OfRoot
    first: OfRoot
    bottom: OfRoot
    tail: OfRoot  # (bottom - top) / x
    degree: int
    steady_rate: sp.Expr | None  # first / tail, if the first time is in equilibrium

    @classmethod
    def of(cls, stages: Stages, first: algebra.Vector, reduced: bool = True) -> "StageTransform":
        tops, bottom = algebra.transform_polynomials(stages[1], [stages[0], first], _X)
        plain, back = masked(sp.Tuple(*tops, bottom), (_X,))
        polys = [poly.to_field() for poly in sp.parallel_poly_from_expr(plain, _X)[0]]
        if reduced:  # redundant stages would only add roots that carry no weight
            common = polys[0].gcd(polys[1]).gcd(polys[2])
            polys = [poly.quo(common) for poly in polys]
        polys.append(sp.Poly((polys[2] - polys[0]).all_coeffs()[:-1], _X))

        def function(poly: sp.Poly) -> OfRoot:
            forms = [poly.as_expr()]
            if poly.degree() > 1 and size(forms[0]) < _LARGEST_FACTORED:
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

    arrival: StageTransform
    service: StageTransform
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

    @property
    def left_roots(self) -> "RootGroup":
        """The M roots x_r with Re x < 0."""
        return RootGroup(self, 1, self.service.degree)

    @property
    def right_roots(self) -> "RootGroup":
        return RootGroup(self, self.service.degree + 1, degree_of(self.polynomial, _X))

    @property
    def decay_rate(self) -> sp.Expr:
        """At s = 0, that of the stationary wait: minus the left root that is nearest to 0."""
        return -sp.re(PolynomialRoot(self.polynomial, _X, self.service.degree))

    @cached_property
    def scale(self) -> sp.Expr:
        """g = P(0) / Q_B(0)."""
        return self.left_roots.product(sp.S.Zero) / self.service.bottom(sp.S.Zero)

    @property
    def arrivals(self) -> sp.Expr:
        """K(s), the transform of the arrival rate."""
        arrival = self.arrival
        return (arrival.steady_rate or arrival.first(self.s) / arrival.tail(self.s)) / self.s

    def initial_work(self, x: sp.Expr, customers: sp.Expr) -> sp.Expr:
        """The transform of the work that is present at time 0."""
        return self.service.first(x) / self.service.bottom(x) * self.service(x) ** (customers - 1)

    def reflected(self, x: sp.Expr, customers: sp.Expr) -> sp.Expr:
        """What idle spells add to a start with customers present, over the product for the right roots."""
        weight = self.right_roots.divided_difference(
            lambda y: self.arrival.first(self.s - y) * self.initial_work(y, customers) / (y * (x - y))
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
            free - omega * self.reflected(omega, customers) / self.left_roots.product(omega)
        )


@dataclass(frozen=True)
class RootGroup:
    """The roots from `first` to `last`, numbered by real part, and symmetric functions of them."""

    roots: Factorization
    first: int
    last: int

    def _over(self, kind: type, function: OfRoot) -> sp.Expr:
        x = sp.Dummy("x")
        return kind((function(x), self.roots.polynomial.xreplace({_X: x})), x, self.first, self.last)

    def product(self, x: sp.Expr) -> sp.Expr:
        """The product of x - x_r, which for the left roots is the paper's P(x)."""
        return sp.S.One if self.last < self.first else self._over(ProductOverRoots, lambda root: x - root)

    def divided_difference(self, function: OfRoot) -> sp.Expr:
        """The sum of function(x_r) / prod_{k != r} (x_r - x_k)."""
        return self._over(DividedDifference, function)

    def residue_sum(self, function: OfRoot) -> sp.Expr:
        """The sum of the residues of function / F."""
        return self._over(SumOverRoots, lambda x: function(x) / self.roots.characteristic(x).diff(x))
