"""The stationary M/G/1 queue, composed of its service law."""

import sympy as sp

from symqueue.laws.bare.counts import GeometricCount
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.finite import NOTHING
from symqueue.laws.operations.arrivals import ArrivalsDuring
from symqueue.laws.operations.compound import compound
from symqueue.laws.operations.convolution import convolution
from symqueue.laws.operations.equilibrium import Equilibrium
from symqueue.laws.operations.first_passage import Busy, Cleared
from symqueue.laws.operations.mixture import Mixed
from symqueue.laws.operations.net_input import NetInput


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
        return Cleared(self.net, wait(self.net)).moment(n)


class NumberPresent(ArrivalsDuring):
    """Those whom a customer leaves behind arrived during its sojourn. E z**N has Pollaczek's shorter form."""

    def __init__(self, net: NetInput) -> None:
        self.net = net
        super().__init__(net.rate, sojourn(net))

    def pgf(self, z: sp.Expr) -> sp.Expr:
        h = self.net.h(self.net.rate * (1 - z))
        return (1 - self.net.rho) * (1 - z) * h / (h - z)

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        return 1 - self.net.rho if n == 0 else super().mass_at(n)


class NumberWaiting(ArrivalsDuring):
    """Those who wait behind a customer whose service begins arrived during its wait."""

    def __init__(self, net: NetInput) -> None:
        self.net = net
        super().__init__(net.rate, wait(net))

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return (1 - self.net.rho) * (1 - z) / (self.net.h(self.net.rate * (1 - z)) - z)
