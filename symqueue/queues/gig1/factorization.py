"""The roots x_r(s) of alpha(s - x) beta(x) = 1, and the transforms in time that are built from them.

F(s, x) = Q_A(s - x) Q_B(x) - N_A(s - x) N_B(x) has M roots with Re x < 0 and L with Re x > Re s. A start
with customers present, which the paper does not treat, adds sums over the second group: they are what makes
the transform of the waiting times regular there (a Wiener-Hopf argument).
"""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symqueue.laws.bare.distribution import OfValue
from symqueue.laws.bare.stage_transform import StageTransform
from symqueue.symbolic.algebra.polynomials import degree_of
from symqueue.symbolic.algebra.tidy import vanishing_denominators
from symqueue.symbolic.nodes.root_group import RootGroup

_X = sp.Dummy("x")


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
    def left_roots(self) -> RootGroup:
        """The M roots x_r with Re x < 0. Their product of x - x_r is the paper's P(x)."""
        return RootGroup(self.polynomial, _X, 1, self.service.degree)

    @property
    def right_roots(self) -> RootGroup:
        return RootGroup(self.polynomial, _X, self.service.degree + 1, degree_of(self.polynomial, _X))

    def residue_sum(self, group: RootGroup, function: OfValue) -> sp.Expr:
        """The sum of the residues of function / F at these roots."""
        return group.sum(lambda x: function(x) / self.characteristic(x).diff(x))

    @property
    def decay_rate(self) -> sp.Expr:
        """At s = 0, that of the stationary wait: minus the left root that is nearest to 0."""
        return -sp.re(self.left_roots.last_root)

    @property
    def degenerate(self) -> sp.Expr:
        """A formula that is 0 where a stage of service is redundant, and so brings a spurious root."""
        top, bottom = self.service.top(_X), self.service.bottom(_X)
        if top.free_symbols | bottom.free_symbols <= {_X} or not top.has(_X):
            return sp.S.One
        return sp.Mul(*vanishing_denominators(1 / sp.resultant(top, bottom, _X)))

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
