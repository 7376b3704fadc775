"""A stage model with its start, and the two routes to each of its transient measures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symqueue.laws import phases
from symqueue.laws.law import Law, Ringing, StageForm
from symqueue.queues.gig1.factorization import Factorization, Rational
from symqueue.symbolic.laplace.inverse import inverse_of
from symqueue.symbolic.markov.uniformized import REWARD, ChainMeasure
from symqueue.symbolic.nodes.alternatives import checked


@dataclass(frozen=True)
class Core:
    arrival: Law
    service: Law
    arrival_stages: StageForm
    service_stages: StageForm
    customers: sp.Expr
    arriving: tuple[sp.Expr, ...]  # the law of the arrival stage at time 0
    serving: tuple[sp.Expr, ...]

    @cached_property
    def transforms(self) -> tuple[Rational, Rational]:
        return Rational.of(self.arrival_stages, self.arriving), Rational.of(self.service_stages, self.serving)

    def roots(self, s: sp.Expr) -> Factorization:
        return Factorization(*self.transforms, s)

    @cached_property
    def rate(self) -> sp.Expr:
        return 1 / self.arrival._moment(1)

    @cached_property
    def idle(self) -> sp.Expr:
        return 1 - self.rate * self.service._moment(1)

    @cached_property
    def ringing(self) -> Ringing:
        return (*self.arrival._ringing(), *self.service._ringing())

    @cached_property
    def slowest(self) -> sp.Expr:
        """A rate below that of every mode of either law."""
        generators = self.arrival_stages[1], self.service_stages[1]
        return 1 / sp.Add(
            *(mean for generator in generators for mean in phases.phase_moments(generator, 1)[1])
        )

    @cached_property
    def arrival_weights(self) -> tuple[list[sp.Expr], sp.Expr]:
        """The arrival rate from each stage, as a share of their sum, and that sum."""
        exits = phases.exit_rates(self.arrival_stages[1])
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
        weights = [sp.S.One] * len(self.arriving) if weights is None else weights
        start = self.customers, self.arriving, self.serving
        chain = sp.Tuple(*self.arrival_stages, *self.service_stages, *start, tuple(weights), int(absorbing))
        return ChainMeasure(tuple(rewards(n)), n, time, chain, measure, argument)

    def invert(self, transform: Callable[[Factorization], sp.Expr], time: sp.Expr, *routes: tuple) -> sp.Expr:
        """The inverse of a transform in the roots, with other routes as `checked` takes them."""
        return checked(inverse_of(lambda s: transform(self.roots(s)), time, 0, self.ringing), *routes)

    def arrival_rate(self, time: sp.Expr) -> sp.Expr:
        """The rate of arrivals at this time, by which what an arrival sees is normalized."""
        if self.transforms[0].steady_rate is not None:
            return self.transforms[0].steady_rate
        return inverse_of(lambda s: self.roots(s).arrivals, time, 0, self.arrival._ringing())
