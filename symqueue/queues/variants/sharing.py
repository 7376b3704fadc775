"""The sojourn in M/M/1 under processor sharing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symqueue.laws.bare.by_transform import ByTransform
from symqueue.laws.bare.distribution import Atoms, Distribution, OfValue, Periods
from symqueue.laws.bare.tails import Tail
from symqueue.laws.operations.convolution import Convolution
from symqueue.numerics.core.precision import algebra_checkpoint
from symqueue.symbolic.algebra.signs import at_least
from symqueue.symbolic.calculus.closed_forms import open_integral
from symqueue.symbolic.nodes.deferred import named_in_symbols


@dataclass(frozen=True)
class SharedSojourn(Distribution):
    """A mixture of exponential laws, whose rates mu (1 + rho - 2 sqrt(rho) cos u) fill the spectrum.

    The weights are those of Flatto (1997) for the wait in random order, which has the same law when it is
    not 0 (Borst, Boxma, Morrison and Nunez-Queija, 2003).
    """

    rho: sp.Expr
    mu: sp.Expr

    def mixed(self, of_rate: OfValue) -> sp.Expr:
        root = sp.sqrt(self.rho)

        def speed(u: sp.Expr) -> sp.Expr:
            return 1 + self.rho - 2 * root * sp.cos(u)

        def angle(u: sp.Expr) -> sp.Expr:
            return sp.atan(root * sp.sin(u) / (1 - root * sp.cos(u)))

        def weight(u: sp.Expr) -> sp.Expr:
            growth = sp.exp((2 * named_in_symbols("phi", angle, u) + u) * sp.cot(u))
            return growth * sp.sin(u) / (1 + sp.exp(sp.pi * sp.cot(u)))

        def weighted(u: sp.Expr) -> sp.Expr:
            share = named_in_symbols("xi", speed, u)
            return named_in_symbols("w", weight, u) * of_rate(self.mu * share) / share**2

        return 2 * (1 - self.rho) * open_integral(weighted, sp.S.Zero, sp.pi, "u")

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return sp.S.One if x == 0 else self.mixed(lambda rate: sp.exp(-rate * x))

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.mixed(lambda rate: rate * sp.exp(-rate * x))

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self.mixed(lambda rate: rate / (rate + s))

    def moment(self, n: int) -> sp.Expr:
        """With j others present, the k-th moment v is a polynomial in j of degree k, and at mu = 1

        (1 + rho) v(j) = k v_(k-1)(j) + rho v(j + 1) + j v(j - 1) / (j + 1).
        """
        field, rho = sp.field([sp.Dummy("rho")], sp.QQ)
        ring, j = sp.ring("j", field)
        moment = ring.one
        for k in range(1, n + 1):
            algebra_checkpoint()
            rest, moment = k * (j + 1) * moment, ring.zero
            for d in range(k, -1, -1):
                image = (
                    (j + 1) * ((1 + rho) * j**d - rho * (j + 1) ** d) - j * (j - 1) ** d if d else ring.one
                )
                weight = rest.coeff(j**d) / image.coeff(j**d)
                rest, moment = rest - image * weight, moment + j**d * weight
        # By Newton's series: the mean of C(j, d) over the geometric number found is (rho / (1 - rho))**d.
        total = field.zero
        for d in range(n + 1):
            total, moment = (
                total + moment.coeff(1) * (rho / (1 - rho)) ** d,
                moment.compose(j, j + 1) - moment,
            )
        return sp.factor(total.as_expr()).xreplace({field.symbols[0]: self.rho}) / self.mu**n

    def atoms(self) -> Atoms:
        return ()

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def tail(self) -> Tail:
        return Tail(self.mu * (1 - sp.sqrt(self.rho)) ** 2)

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        """The weights vanish faster than any power at the least rate."""
        return at_least(self.tail().rate, r)

    def ripples(self) -> Periods:
        return ()

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return (1 - self.rho,)

    def typical_size(self) -> sp.Expr:
        return 1 / (self.mu * (1 - self.rho))


@dataclass(frozen=True)
class ThenServed(Convolution):
    """A `SharedSojourn` and then one service. Each of its exponential laws is convolved in closed form."""

    def _mixed(self, x: sp.Expr, of_rate: Callable[[sp.Expr, sp.Expr], sp.Expr]) -> sp.Expr:
        """`of_rate` also gets the chance of being in service at x, in a form that holds at the rate mu."""
        shared: Any = self.parts[0]
        mu = shared.mu
        return shared.mixed(
            lambda rate: of_rate(rate, rate * x * sp.exp(-mu * x) * sp.hyper([1], [2], (mu - rate) * x))
        )

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return sp.S.One if x == 0 else self._mixed(x, lambda rate, served: sp.exp(-rate * x) + served)

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return 1 - self.sf_inside(x)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._mixed(x, lambda _, served: served / self.parts[1].moment(1))


@dataclass(frozen=True)
class SharedDelay(ByTransform):
    """The sojourn of a job of this `size` x, less x (Coffman, Muntz and Trotter, 1970).

    With r the transform of the busy period, it has the transform (1 - rho) (1 - rho r**2)
    exp(-lambda (1 - r) x) / ((1 - rho r)**2 - rho (1 - r)**2 exp(-mu x (1/r - rho r))).
    """

    rho: sp.Expr
    mu: sp.Expr
    size: sp.Expr
    busy: Distribution

    def lst(self, s: sp.Expr) -> sp.Expr:
        rho, work, r = self.rho, self.mu * self.size, self.busy.lst(s)
        echo = sp.exp(-s * self.size) * sp.exp(-work * (1 + rho - 2 * rho * r))
        return (
            (1 - rho)
            * (1 - rho * r**2)
            * sp.exp(-rho * work * (1 - r))
            / ((1 - rho * r) ** 2 - rho * (1 - r) ** 2 * echo)
        )

    def moment(self, n: int) -> sp.Expr:
        rho, x = self.rho, self.size
        if n > 2:
            return super().moment(n)
        spread = (1 - sp.exp(-self.mu * (1 - rho) * x)) / (self.mu * (1 - rho))
        return (rho * x / (1 - rho)) ** n + (n - 1) * 2 * rho * (x - spread) / (self.mu * (1 - rho) ** 3)

    def total_mass(self) -> sp.Expr:
        return sp.S.One

    def mass_at_zero(self) -> sp.Expr:
        return (1 - self.rho) * sp.exp(-self.rho * self.mu * self.size)

    def jump_bound(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return (1 - self.rho,)

    def typical_size(self) -> sp.Expr:
        return self.size / (1 - self.rho)
