"""The wait and the sojourn in the many-server queue."""

from dataclasses import dataclass, replace

import sympy as sp

from symqueue.laws.bare.by_transform import Atomless
from symqueue.laws.bare.counts import gamma_share
from symqueue.laws.bare.distribution import Atoms, Distribution, Periods
from symqueue.laws.bare.tails import Tail, power_tail
from symqueue.laws.operations.convolution import Convolution
from symqueue.queues.mmc.weights import OfLevel, Weights
from symqueue.symbolic.algebra.signs import below, equal
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.closed_forms import integral
from symqueue.symbolic.calculus.expansion import transform_moment
from symqueue.symbolic.calculus.hypergeometric import Terms
from symqueue.symbolic.nodes.alternatives import checked
from symqueue.symbolic.nodes.deferred import at


@dataclass(frozen=True)
class ManyServerWait(Distribution):
    """A customer who finds j waiting is offered a server after j + 1 departures, and may leave first."""

    weights: Weights

    def _mixed(self, given: OfLevel, prompt: sp.Expr = sp.S.Zero) -> sp.Expr:
        """The mean of a measure, from its value given j and its value with no wait."""
        weights = self.weights
        return (
            weights.some_idle * prompt + weights.over_waiting(given, last=weights.room - 1)
        ) / weights.admitted

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.oo if self.weights.room != 0 else sp.S.Zero

    def atoms(self) -> Atoms:
        return ((sp.S.Zero, self.weights.share(self.weights.some_idle, self.weights.admitted)),)

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        weights = self.weights
        full, patience = weights.full_rate, weights.patience
        if x == 0 or weights.is_open:
            return weights.share(weights.delayed, weights.admitted) * sp.exp(-tidy(weights.spare_rate) * x)
        if patience == 0:
            return self._mixed(lambda j: gamma_share(sp.uppergamma, j + 1, full * x))
        patient = sp.exp(-patience * x)
        if weights.room != sp.oo:
            return patient * self._mixed(lambda j: sp.betainc_regularized(full / patience, j + 1, 0, patient))
        crowd = weights.arrival / patience
        offered = sp.exp(crowd * (1 - patient) - full * x) * sp.hyper(
            [1], [full / patience + 1], crowd * patient
        )
        return weights.full * checked(patient * offered) / weights.admitted

    def served_after_waiting(self, x: sp.Expr) -> sp.Expr:
        """The weight of the arrivals who wait, reach a server by x, and have not abandoned by then.

        Behind j others, the offered wait V makes exp(-theta V) a Beta(c mu / theta, j + 1) variable.
        """
        weights = self.weights
        stages, patient = weights.full_rate / weights.patience, sp.exp(-weights.patience * x)
        if x == 0:
            return x
        if weights.room != sp.oo:

            def given(j: sp.Expr) -> sp.Expr:
                return stages / (stages + j + 1) * sp.betainc_regularized(j + 1, stages + 1, 0, 1 - patient)

            return weights.over_waiting(given, last=weights.room - 1)
        crowd = weights.arrival / weights.patience
        scale = patient * sp.exp(crowd * (1 - patient) - weights.full_rate * x)
        ever, later = (Terms(z, (), (stages + 2,)).total() for z in (crowd, crowd * patient))
        return weights.full * stages / (stages + 1) * (ever - scale * later)

    def _served(self, s: sp.Expr, j: sp.Expr) -> sp.Expr:
        """E exp(-s W) over the customers who reach a server."""
        weights = self.weights
        if weights.patience == 0:
            return (weights.full_rate / (weights.full_rate + s)) ** (j + 1)
        stages = weights.full_rate / weights.patience
        return sp.rf(stages, j + 1) / sp.rf(stages + 1 + s / weights.patience, j + 1)

    def with_service(self, s: sp.Expr, service: sp.Expr) -> sp.Expr:
        """The transform of the wait, and of a service with transform `service` for those who are served."""
        weights = self.weights
        if weights.is_open:
            served = weights.full_rate / (weights.full_rate - weights.arrival + s)
            return service * (
                weights.share(weights.some_idle, weights.total)
                + weights.share(weights.full, weights.total) * served
            )
        leaves = weights.patience / (weights.patience + s) if weights.patience != 0 else 0
        return self._mixed(lambda j: leaves + self._served(s, j) * (service - leaves), service)

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self.with_service(s, sp.S.One)

    def moment(self, n: int) -> sp.Expr:
        weights = self.weights
        if weights.patience == 0:
            return self._mixed(lambda j: sp.Mul(*(j + k + 1 for k in range(n))) / weights.full_rate**n)
        if n == 1:  # by Little's law
            return replace(weights, is_seen=False).over_waiting(lambda j: j) / (
                weights.arrival * weights.admitted
            )
        if n == 2 and weights.room == sp.oo:
            stages = weights.full_rate / weights.patience

            def given(j: sp.Expr) -> sp.Expr:
                harmonic = sp.polygamma(0, stages + j + 2, evaluate=False) - sp.polygamma(
                    0, stages + 1, evaluate=False
                )
                return 2 * (1 - stages * (1 + harmonic) / (stages + j + 1)) / weights.patience**2

            return self._mixed(given)
        if weights.room == sp.oo:
            return super().moment(n)
        return transform_moment(self.lst, n, reach=weights.patience / 2)

    def typical_size(self) -> sp.Expr:
        return 1 / self.weights.full_rate

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        weights = self.weights
        if weights.room == 0:
            return sp.true
        slowest = weights.spare_rate if weights.is_open else weights.full_rate + weights.patience
        converges = below(r, slowest)
        return converges if weights.room == sp.oo else converges | equal(weights.room, sp.S.Zero)

    def mgf(self, r: sp.Expr) -> sp.Expr:
        """With abandonment the terms of the transform have poles that cancel, so integrate the tail."""
        return super().mgf(r) if self.weights.patience == 0 else Distribution.lst(self, -r)

    def tail(self) -> Tail:
        """Without patience the longest line leads. With it, the first departure or the customer's own."""
        weights = self.weights
        full, last = weights.full_rate, weights.room - 1
        if weights.is_open:
            return power_tail(self.sf_inside(sp.S.Zero), 0, weights.spare_rate)
        if weights.patience == 0:
            scale = weights.with_waiting(last) * at(lambda j: full**j / sp.factorial(j), last)
            return power_tail(scale / weights.admitted, last, full)
        if weights.room == sp.oo:
            scale = weights.full * sp.exp(weights.arrival / weights.patience) / weights.admitted
        else:
            scale = self._mixed(lambda j: sp.binomial(full / weights.patience + j, j))
        return power_tail(scale, 0, full + weights.patience)

    def ripples(self) -> Periods:
        return ()

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return self.weights.positive


@dataclass(frozen=True)
class ImpatientSojourn(Atomless):
    """The time from admission to leaving. Only those who do not abandon add a service to their wait."""

    wait: ManyServerWait

    @property
    def weights(self) -> Weights:
        return self.wait.weights

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self.wait.with_service(s, self.weights.service / (self.weights.service + s))

    def moment(self, n: int) -> sp.Expr:
        """Those who abandon after a wait x do so at the rate patience * P(W > x)."""
        weights, waits = self.weights, [sp.S.One, *(self.wait.moment(k) for k in range(1, n + 1))]
        served = [waits[k] - weights.patience * waits[k + 1] / (k + 1) for k in range(n)]
        return waits[n] + sp.Add(
            *(sp.ff(n, n - k) * served[k] / weights.service ** (n - k) for k in range(n))
        )

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        """The tail T solves T' = -mu T + (mu - patience) P(W > x)."""
        mu = self.weights.service
        if self.weights.room != sp.oo:
            return super().sf_inside(x)
        still_waiting = integral(lambda w: sp.exp(mu * (w - x)) * self.wait.sf_inside(w), 0, x, "w")
        return sp.exp(-mu * x) + (mu - self.weights.patience) * still_waiting

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return 1 - self.sf_inside(x)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        mu = self.weights.service
        if self.weights.room != sp.oo:
            return super().pdf_inside(x)
        return mu * self.sf_inside(x) - (mu - self.weights.patience) * self.wait.sf_inside(x)

    def total_mass(self) -> sp.Expr:
        return sp.S.One

    def ripples(self) -> Periods:
        return ()

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return below(r, self.weights.service)

    def mgf(self, r: sp.Expr) -> sp.Expr:
        """From the equation of the tail: (mu - r) (M(r) - 1) = r + (mu - patience) (M_W(r) - 1)."""
        mu = self.weights.service
        return 1 + (r + (mu - self.weights.patience) * (self.wait.mgf(r) - 1)) / (mu - r)

    def tail(self) -> Tail:
        """The residue of that at r = mu."""
        mu = self.weights.service
        return power_tail(1 + (1 - self.weights.patience / mu) * (self.wait.mgf(mu) - 1), 0, mu)

    def typical_size(self) -> sp.Expr:
        return 1 / self.weights.service


@dataclass(frozen=True)
class RepairTime(Convolution):
    """Each of K sources makes a round in E T + 1/lambda, so E T = K / throughput - 1/lambda."""

    weights: Weights

    def moment(self, n: int) -> sp.Expr:
        if n != 1:
            return super().moment(n)
        weights = self.weights
        return weights.population / (weights.service * weights.carried()) - 1 / weights.arrival
