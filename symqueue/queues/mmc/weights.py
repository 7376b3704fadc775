"""The stationary weights of the birth-and-death queue, relative to the level where all servers are busy.

That level is near the mode of a well-staffed system, so no weight is astronomically large, and every sum
has only positive terms.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symqueue.symbolic.algebra.power_series import geometric_sum
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.closed_forms import summation
from symqueue.symbolic.nodes.deferred import at

OfLevel = Callable[[sp.Expr], sp.Expr]


@dataclass(frozen=True)
class Weights:
    """The rates, the servers and the capacity, and sums over the levels with their weights."""

    arrival: sp.Expr
    service: sp.Expr
    servers: sp.Expr
    capacity: sp.Expr
    patience: sp.Expr

    @property
    def rates(self) -> tuple[sp.Expr, ...]:
        return self.arrival, self.service, self.servers, self.patience

    @property
    def full_rate(self) -> sp.Expr:
        return self.servers * self.service

    @property
    def rho(self) -> sp.Expr:
        return self.arrival / self.full_rate

    @property
    def spare_rate(self) -> sp.Expr:
        return self.full_rate - self.arrival

    @property
    def room(self) -> sp.Expr:
        return self.capacity - self.servers

    @property
    def is_open(self) -> bool:
        """Whether the queue can grow without bound, with a geometric tail."""
        return self.capacity == sp.oo and self.patience == 0

    def with_idle(self, idle: sp.Expr) -> sp.Expr:
        """The weight of the level with so many idle servers."""
        offered = self.arrival / self.service
        if not self.servers.is_Integer:
            return sp.factorial(self.servers) / (sp.factorial(self.servers - idle) * offered**idle)
        return at(lambda k: sp.ff(self.servers, k, evaluate=k.is_Integer) / offered**k, idle)

    def with_waiting(self, waiting: sp.Expr) -> sp.Expr:
        """The product over k <= waiting of lambda / (c mu + k patience)."""
        if self.patience == 0:
            return at(lambda j: self.rho**j, waiting)
        return at(
            lambda j: (self.arrival / self.patience) ** j / sp.rf(self.full_rate / self.patience + 1, j),
            waiting,
        )

    def over_idle(
        self, function: OfLevel, fewest: sp.Expr = sp.S.One, most: sp.Expr | None = None
    ) -> sp.Expr:
        """The weighted sum of a function of the level, over levels with idle servers."""
        return summation(
            lambda k: self.with_idle(k) * function(self.servers - k),
            fewest,
            self.servers if most is None else most,
        )

    def over_waiting(
        self, function: OfLevel, first: sp.Expr = sp.S.Zero, last: sp.Expr | None = None
    ) -> sp.Expr:
        """The weighted sum of a function of the number waiting, over levels with every server busy."""
        j = sp.Dummy("j")
        last = self.room if last is None else last
        if self.is_open and last == sp.oo and (polynomial := sp.S(function(first + j))).is_polynomial(j):
            return self.with_waiting(first) * geometric_sum(sp.expand(polynomial), j, self.rho)
        return summation(lambda j: self.with_waiting(j) * function(j), first, last, "j")

    @cached_property
    def some_idle(self) -> sp.Expr:
        return self.over_idle(lambda n: 1)

    @cached_property
    def total(self) -> sp.Expr:
        return self.some_idle + self.over_waiting(lambda j: 1)

    @cached_property
    def delayed(self) -> sp.Expr:
        """The weight of the levels at which an arrival is admitted and must wait."""
        return self.over_waiting(lambda j: 1, last=self.room - 1)

    @property
    def admitted(self) -> sp.Expr:
        return self.some_idle + self.delayed

    def share(self, weight: sp.Expr, whole: sp.Expr) -> sp.Expr:
        return tidy(weight / whole, self.spare_rate)
