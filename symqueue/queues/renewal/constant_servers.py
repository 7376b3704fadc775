"""M/D/c (Crommelin, 1932), with the CDF of the wait in the form of Franx (2001)."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symqueue.laws.bare.distribution import Atoms, Distribution, OfValue, Periods
from symqueue.laws.bare.tails import Tail
from symqueue.laws.operations.arrivals import ArrivalsDuring
from symqueue.queues.stationary import StationarySolution
from symqueue.symbolic.algebra.power_series import moment_from
from symqueue.symbolic.algebra.signs import below
from symqueue.symbolic.calculus.closed_forms import product_over, summation
from symqueue.symbolic.calculus.expansion import taylor_coefficient
from symqueue.symbolic.laplace.inverse import inverse_of
from symqueue.symbolic.nodes.alternatives import checked
from symqueue.symbolic.nodes.coefficient import coefficient
from symqueue.symbolic.nodes.deferred import shorthand
from symqueue.symbolic.nodes.measure import OfTransform, measure


class ConstantServers(StationarySolution):
    """Nobody overtakes, so those present arrived during a sojourn, and those in line during a wait."""

    name = "M/D/c"

    def delay(self) -> "_ConstantServiceWait":
        system = self.system
        return _ConstantServiceWait(system.arrivals.rate, system.service.moment(1), system.servers)

    def in_system(self) -> Distribution:
        return ArrivalsDuring(self.system.arrivals.rate, self.stay())

    def in_line(self) -> Distribution:
        return ArrivalsDuring(self.system.arrivals.rate, self.delay())

    def _busy_mean(self) -> sp.Expr:
        return (1 / self.delay().chance_of_empty() - 1) / self.system.arrivals.rate


@dataclass(frozen=True)
class _ConstantServiceWait(Distribution):
    """With a = lambda d, the line has the generating function

    Q(z) = (c - a) (1 - z) / (exp(a (z - 1)) - z**c) prod_(k=1)^(c-1) (z - z_k) / (1 - z_k),

    where z_k = -W(-rho exp(2 pi i k / c - rho)) / rho are the zeros of its denominator inside the unit disc.
    """

    rate: sp.Expr
    service: sp.Expr
    servers: sp.Expr

    @cached_property
    def rho(self) -> sp.Expr:
        return self.rate * self.service / self.servers

    def _zero(self, k: sp.Expr) -> sp.Expr:
        def zero(j: sp.Expr) -> sp.Expr:
            turn = sp.exp(2 * sp.pi * sp.I * j / self.servers)
            return -sp.LambertW(-self.rho * sp.exp(-self.rho) * turn, evaluate=False) / self.rho

        return zero(k) if self.servers == 2 else shorthand("zeta", zero, k)

    def _real(self, value: sp.Expr) -> sp.Expr:
        """The zeros come in conjugate pairs."""
        return value if self.servers == 2 else checked(sp.re(value, evaluate=False))

    def _of_line(self, z: sp.Expr) -> sp.Expr:
        """Q(z) / (1 - z), which generates the CDF of the line."""
        c, load = self.servers, self.rate * self.service
        zeros = product_over(lambda k: (z - self._zero(k)) / (1 - self._zero(k)), 1, c - 1)
        return (c - load) * zeros / (sp.exp(load * (z - 1)) - z**c)

    def lst(self, s: sp.Expr) -> sp.Expr:
        return s / self.rate * self._of_line(1 - s / self.rate)

    def chance_of_empty(self) -> sp.Expr:
        """Q(0) exp(-a): nobody waited one service time ago, and nobody has come since."""
        zeros = product_over(lambda k: self._zero(k) / (self._zero(k) - 1), 1, self.servers - 1)
        return self.servers * (1 - self.rho) * self._real(zeros)

    def _at_level(self, x: sp.Expr, weight: OfValue) -> sp.Expr:
        """W <= x if fewer than k c are in line or arrive in the time k d - x, for (k - 1) d <= x < k d."""
        k = sp.floor(x / self.service) + 1
        arrivals = self.rate * (k * self.service - x)
        return self._real(
            coefficient(
                lambda z: weight(z) * self._of_line(z) * sp.exp(arrivals * (z - 1)), k * self.servers - 1
            )
        )

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return (
            self.atoms()[0][1]
            if x == 0
            else self._or_inverse(self._at_level(x, lambda z: sp.S.One), lambda s: self.lst(s) / s, x)
        )

    def _or_inverse(self, shown: sp.Expr, transform: OfValue, x: sp.Expr) -> sp.Expr:
        inverse = inverse_of(transform, x, 0, self.ripples(), closed=False)
        return measure(shown, "wait in services", OfTransform(inverse), x / self.service)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._or_inverse(self._at_level(x, lambda z: self.rate * (1 - z)), self.lst, x)

    def atoms(self) -> Atoms:
        spare = self.servers * (1 - self.rho)
        return (
            (
                sp.S.Zero,
                spare * self._real(product_over(lambda k: 1 / (1 - self._zero(k)), 1, self.servers - 1)),
            ),
        )

    def cumulant(self, n: int) -> sp.Expr:
        """lambda**n times it is the n-th derivative of log Q at 1."""
        c, load = self.servers, self.rate * self.service

        def slope(y: sp.Expr) -> sp.Expr:
            bottom = sp.exp(load * y) - (1 + y) ** c
            return 1 / y - bottom.diff(y) / bottom

        zeros = self._real(summation(lambda k: (self._zero(k) - 1) ** -n, 1, c - 1, has_long_terms=True))
        return sp.factorial(n - 1) * (taylor_coefficient(slope, n - 1) - zeros) / self.rate**n

    def moment(self, n: int) -> sp.Expr:
        return moment_from([self.cumulant(k) for k in range(1, n + 1)])

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def tail(self) -> Tail:
        """From the real zero beyond 1."""
        return Tail(
            self.rate * (-sp.LambertW(-self.rho * sp.exp(-self.rho), -1, evaluate=False) / self.rho - 1)
        )

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return below(r, self.tail().rate)

    def ripples(self) -> Periods | None:
        return None

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return (1 - self.rho,)

    def typical_size(self) -> sp.Expr:
        return self.service / (self.servers * (1 - self.rho))
