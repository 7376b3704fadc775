"""The stationary M/G/1 queue, composed of its service law."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import sympy as sp

from symqueue.laws.bare.counts import GeometricCount
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.finite import NOTHING
from symqueue.laws.families.gamma import Exponential
from symqueue.laws.law import bare
from symqueue.laws.operations.arrivals import ArrivalsDuring
from symqueue.laws.operations.compound import RandomSum, compound
from symqueue.laws.operations.convolution import Convolution, convolution
from symqueue.laws.operations.equilibrium import Equilibrium
from symqueue.laws.operations.first_passage import Busy, Cleared
from symqueue.laws.operations.mixture import Mixed, mixture
from symqueue.laws.operations.net_input import NetInput
from symqueue.symbolic.nodes.measure import measure, subject


def _memoryless(net: NetInput) -> Distribution | None:
    """The sojourn of M/M/1 with rational rates, which is exponential with the rate mu - lambda."""
    if not (net.rate.is_Rational and net.rho.is_Rational and 0 < net.rho < 1):
        return None
    rate = 1 / net.service.moment(1)
    return bare(Exponential(rate - net.rate)) if net.service == bare(Exponential(rate)) else None


def wait(net: NetInput) -> Distribution:
    """Pollaczek and Khinchine: a geometric number of equilibrium service times, with P(0) = 1 - rho."""
    if (spare := _memoryless(net)) is not None:
        return mixture([(1 - net.rho, NOTHING), (net.rho, spare)])
    count, term = GeometricCount(net.rho), Equilibrium(net.service)
    return _SampledWait(count, term, net) if net.samples or net.steps else compound(count, term)


def sojourn(net: NetInput) -> Distribution:
    if (spare := _memoryless(net)) is not None:
        return spare
    parts = wait(net), net.service
    return _SampledSojourn(parts, net) if net.samples or net.steps else convolution(*parts)


@subject("M/G/1 on a lattice")
class OnLattice(NamedTuple):
    """Service has these `samples`, or else is `span` times a count with this `pgf`."""

    rate: sp.Expr
    mean: sp.Expr
    samples: Any = None
    span: Any = None
    pgf: Any = None


class _WithSeries(Distribution):
    """A stationary time, for service on a lattice."""

    net: NetInput
    name: ClassVar[str]

    def _measure(self, shown: sp.Expr, kind: str, x: sp.Expr) -> sp.Expr:
        net = self.net
        queue = OnLattice(net.rate, net.service.moment(1), net.samples, *(net.steps or ()))
        return measure(shown, f"{self.name} {kind}", queue, x)

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._measure(super().cdf_inside(x), "cdf", x)

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._measure(super().sf_inside(x), "sf", x)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._measure(super().pdf_inside(x), "pdf", x)


@dataclass(frozen=True)
class _SampledWait(_WithSeries, RandomSum):
    net: NetInput
    name = "wait"


@dataclass(frozen=True)
class _SampledSojourn(_WithSeries, Convolution):
    net: NetInput
    name = "sojourn"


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

    def typical_size(self) -> sp.Expr:
        return self.net.service.typical_size() / (1 - self.net.rho)


class NumberPresent(ArrivalsDuring):
    """The number that a customer leaves behind, who arrived during its sojourn. E z**N is Pollaczek's."""

    def __init__(self, net: NetInput) -> None:
        self.net = net
        super().__init__(net.rate, sojourn(net))

    def pgf(self, z: sp.Expr) -> sp.Expr:
        h = self.net.h(self.net.rate * (1 - z))
        return (1 - self.net.rho) * (1 - z) * h / (h - z)

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        return 1 - self.net.rho if n == 0 else super().mass_at(n)


class NumberWaiting(ArrivalsDuring):
    """The number behind a customer whose service begins, who arrived during its wait."""

    def __init__(self, net: NetInput) -> None:
        self.net = net
        super().__init__(net.rate, wait(net))

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return (1 - self.net.rho) * (1 - z) / (self.net.h(self.net.rate * (1 - z)) - z)
