"""A stage model with its start, and the two routes to each of its transient measures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from symqueue.laws.bare import stages as algebra
from symqueue.laws.bare.distribution import Distribution, Periods, Stages, joined
from symqueue.laws.bare.stage_transform import StageTransform
from symqueue.queues.gig1.factorization import Factorization
from symqueue.symbolic.laplace.inverse import inverse_of
from symqueue.symbolic.markov.uniformized import REWARD, ChainMeasure, StageChain
from symqueue.symbolic.nodes.alternatives import UNIFORMIZATION, Route, checked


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

    @cached_property
    def arrival_weights(self) -> tuple[list[sp.Expr], sp.Expr]:
        """The arrival rate from each stage, as a share of their sum, and that sum."""
        exits = algebra.exit_rates(self.arrival_stages.generator)
        return [rate / sp.Add(*exits) for rate in exits], sp.Add(*exits)

    def chain(
        self,
        rewards: Callable[[sp.Symbol], Sequence[sp.Expr]],
        time: sp.Expr,
        weights: Sequence[sp.Expr] | None = None,
        measure: sp.Expr = REWARD,
        argument: sp.Expr = sp.S.Zero,
        absorbing: bool = False,
    ) -> sp.Expr:
        """A measure by uniformization. By default every arrival stage counts alike."""
        n = sp.Dummy("n", integer=True, nonnegative=True)
        chain = StageChain(
            *self.arrival_stages,
            *self.service_stages,
            customers=self.customers,
            arriving=self.arriving,
            serving=self.serving,
            weights=tuple([sp.S.One] * len(self.arriving) if weights is None else weights),
            absorbing=int(absorbing),
        )
        return ChainMeasure(tuple(rewards(n)), n, time, sp.Tuple(*chain), measure, argument)

    def invert(
        self,
        transform: Callable[[Factorization], sp.Expr],
        time: sp.Expr,
        by_chain: sp.Expr | None,
        where: Any = True,
    ) -> sp.Expr:
        """The inverse of a transform in the roots. `by_chain` gives the same, `where` that holds."""
        inverse = inverse_of(lambda s: transform(self.roots(s)), time, 0, self.ripples)
        return inverse if by_chain is None else checked(inverse, Route(UNIFORMIZATION, by_chain, where))

    def arrival_rate(self, time: sp.Expr) -> sp.Expr:
        """The rate of arrivals at this time, by which what an arrival sees is normalized."""
        if self.transforms[0].steady_rate is not None:
            return self.transforms[0].steady_rate
        return inverse_of(lambda s: self.roots(s).arrivals, time, 0, self.arrival.peaks())
