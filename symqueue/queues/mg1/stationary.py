"""The stationary M/G/1 queue, composed of its service law."""

from dataclasses import dataclass

import sympy as sp

from symqueue.laws.bare.counts import Count, GeometricCount
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.finite import NOTHING
from symqueue.laws.operations.compound import compound
from symqueue.laws.operations.convolution import convolution
from symqueue.laws.operations.equilibrium import Equilibrium
from symqueue.laws.operations.mixture import Mixed
from symqueue.queues.mg1.emptying import Busy
from symqueue.queues.mg1.net_input import NetInput


def wait(net: NetInput) -> Distribution:
    """Pollaczek and Khinchine: a geometric number of equilibrium service times, with P(0) = 1 - rho."""
    return compound(GeometricCount(net.rho), Equilibrium(net.service))


def sojourn(net: NetInput) -> Distribution:
    return convolution(wait(net), net.service)


class Residual(Mixed):
    """The server is free with probability 1 - rho, and otherwise is found during a busy period.

    By Neuts' Theorem 2 the transform is also that of the wait at u = drift_root(s), which is (1 - rho) u / s.
    """

    def __init__(self, net: NetInput) -> None:
        self.net = net
        super().__init__(((1 - net.rho, NOTHING), (net.rho, Equilibrium(Busy(net)))))

    def lst(self, s: sp.Expr) -> sp.Expr:
        return (1 - self.net.rho) * self.net.drift_root(s) / s

    def moment(self, n: int) -> sp.Expr:
        return self.net.clearing_moment(lambda u: wait(self.net).lst_series(u, n), n)


@dataclass(frozen=True)
class NumberPresent(Count):
    """Those whom a customer leaves behind arrived during its sojourn: E z**N = E exp(-lambda (1 - z) T)."""

    net: NetInput

    def pgf(self, z: sp.Expr) -> sp.Expr:
        h = self.net.h(self.net.rate * (1 - z))
        return (1 - self.net.rho) * (1 - z) * h / (h - z)

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        return 1 - self.net.rho if n == 0 else super().mass_at(n)

    def factorial_moment(self, n: int) -> sp.Expr:
        return self.net.rate**n * sojourn(self.net).moment(n)

    def has_moment(self, n: int) -> sp.Basic:
        return sojourn(self.net).has_moment(n)

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return sojourn(self.net).has_mgf(self.net.rate * (sp.exp(r) - 1))

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return self.net.positive_factors()
