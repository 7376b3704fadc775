"""A stage model with its start, and its roots."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symqueue.laws.bare import stages as algebra
from symqueue.laws.bare.distribution import Distribution, Periods, Stages, joined
from symqueue.laws.bare.stage_transform import StageTransform
from symqueue.queues.gig1.factorization import Factorization
from symqueue.symbolic.laplace.inverse import inverse_of


@dataclass(frozen=True)
class StageModel:
    arrival: Distribution
    service: Distribution
    arrival_stages: Stages
    service_stages: Stages
    customers: sp.Expr
    arriving: tuple[sp.Expr, ...]  # the law of the arrival stage at time 0
    serving: tuple[sp.Expr, ...]

    @cached_property
    def transforms(self) -> tuple[StageTransform, StageTransform]:
        return (
            StageTransform.of(self.arrival_stages, self.arriving),
            StageTransform.of(self.service_stages, self.serving),
        )

    def roots(self, s: sp.Expr) -> Factorization:
        return Factorization(*self.transforms, s)

    @cached_property
    def rate(self) -> sp.Expr:
        return 1 / self.arrival.moment(1)

    @cached_property
    def rho(self) -> sp.Expr:
        return self.rate * self.service.moment(1)

    @cached_property
    def ripples(self) -> Periods | None:
        return joined(self.arrival.peaks(), self.service.peaks())

    @cached_property
    def slowest(self) -> sp.Expr:
        """A rate below that of every mode of either law."""
        generators = self.arrival_stages.generator, self.service_stages.generator
        return 1 / sp.Add(
            *(mean for generator in generators for mean in algebra.phase_moments(generator, 1)[1])
        )

    def invert(self, transform: Callable[[Factorization], sp.Expr], time: sp.Expr) -> sp.Expr:
        """The inverse of a transform in the roots."""
        return inverse_of(lambda s: transform(self.roots(s)), time, 0, self.ripples)

    def arrival_rate(self, time: sp.Expr) -> sp.Expr:
        """The rate of arrivals at this time, by which what an arrival sees is normalized."""
        if self.transforms[0].steady_rate is not None:
            return self.transforms[0].steady_rate
        return inverse_of(lambda s: self.roots(s).arrivals, time, 0, self.arrival.peaks())
