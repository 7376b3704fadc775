"""The stationary weights of the birth-and-death queue: a**n / n! up to c servers, for a = lambda / mu.

Every sum has only positive terms. Where the incomplete gamma function stands in for a sum, the weights are
relative to the level c, so that none is astronomically large.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from symqueue.symbolic.algebra.power_series import forward_differences, geometric_sum
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.closed_forms import summation
from symqueue.symbolic.calculus.exp_terms import exp_terms
from symqueue.symbolic.calculus.hypergeometric import Terms
from symqueue.symbolic.nodes.deferred import at

_WAITING = sp.Dummy("j")  # never part of a result
OfLevel = Callable[[sp.Expr], sp.Expr]
_MOST_SUMMED = 2000  # empirical: with more servers, the incomplete gamma function is far quicker


def _falling(x: sp.Expr, k: sp.Expr) -> sp.Expr:
    """x (x - 1) ... (x - k + 1), in factorials if both are symbols."""
    if x.free_symbols and k.free_symbols:
        return sp.factorial(x) / sp.factorial(x - k)
    return sp.ff(x, k, evaluate=k.is_Integer)


@dataclass(frozen=True)
class Weights:
    """The rates and the counts, and sums over the levels with their weights.

    With a finite `population`, `arrival` is the rate of one idle source, and `is_seen` weights each level by
    its idle sources, as arrivals do.
    """

    arrival: sp.Expr
    service: sp.Expr
    servers: sp.Expr
    capacity: sp.Expr
    patience: sp.Expr
    population: sp.Expr = sp.oo
    is_seen: bool = False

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

    @property
    def is_repair_shop(self) -> bool:
        """Whether one server has finitely many sources, none of which is turned away or gives up."""
        return self.servers == 1 and self.capacity == self.population != sp.oo and self.patience == 0

    @property
    def _is_continuous(self) -> bool:
        """Whether sums over idle servers go by the incomplete gamma function, which takes any real c."""
        is_summed = self.servers.is_integer and not (self.servers.is_Integer and self.servers > _MOST_SUMMED)
        return self.population == sp.oo and not is_summed

    @property
    def positive(self) -> tuple[sp.Expr, ...]:
        """What a stationary law needs to be positive."""
        return (self.spare_rate,) if self.is_open else ()

    @cached_property
    def _rational_load(self) -> sp.Rational | None:
        """The offered load a, if the weights are a**n / n! for a rational a."""
        offered = self.arrival / self.service
        return offered if offered.is_Rational and self.population == sp.oo else None

    def _level(self, n: sp.Expr) -> sp.Expr:
        """The weight of a level n <= c. An arrival sees the other sources (Engset)."""
        if self._rational_load and n.is_Integer and n >= 0:
            return exp_terms(self._rational_load, int(n), int(n))
        offered, sources = self.arrival / self.service, self.population - int(self.is_seen)
        if sources == sp.oo:
            return at(lambda k: offered**k / sp.factorial(k), n)
        return at(lambda k: sp.binomial(sources, k) * offered**k, n) * (
            self.population if self.is_seen else 1
        )

    def _levels(self, first: sp.Expr, last: sp.Expr) -> sp.Expr:
        """The weight of the levels from `first` to `last` <= c."""
        if self._rational_load and first.is_Integer and last.is_Integer:
            return exp_terms(self._rational_load, int(first), int(last))
        return summation(self._level, first, last)

    @cached_property
    def full(self) -> sp.Expr:
        """The weight of the level c."""
        return sp.S.One if self._is_continuous else self._level(self.servers)

    def with_idle(self, idle: sp.Expr) -> sp.Expr:
        """The weight of the level with so many idle servers."""
        if not self._is_continuous:
            return self._level(self.servers - idle)

        return at(lambda k: _falling(self.servers, k) / (self.arrival / self.service) ** k, idle)

    def with_waiting(self, waiting: sp.Expr) -> sp.Expr:
        if waiting == 0 and self.population == sp.oo:
            return self.full
        scale, relative = self._waiting_weights
        return scale * relative(waiting)

    @cached_property
    def _waiting_weights(self) -> tuple[sp.Expr, OfLevel]:
        """A constant and a function of the number waiting, whose product is the weight."""
        if not self.population.free_symbols:
            return self.full, self._beyond_full
        # In factorials, which must not be those of the sources beyond the servers: there may be -1 of them.
        sources, c = self.population - int(self.is_seen), self.servers
        scale = sp.factorial(self.population) * (self.arrival / self.service) ** c / sp.factorial(c)
        patient = replace(self, population=sp.oo)
        return scale, lambda j: patient._beyond_full(j) / sp.factorial(sources - c - j)

    def _beyond_full(self, waiting: sp.Expr) -> sp.Expr:
        """The product over k <= waiting of lambda_k / (c mu + k patience)."""
        spare = self.population - self.servers - int(self.is_seen)

        def weight(j: sp.Expr) -> sp.Expr:
            sources = 1 if spare == sp.oo else sp.ff(spare, j, evaluate=j.is_Integer)
            if self.patience == 0:
                return sources * self.rho**j
            return (
                sources * (self.arrival / self.patience) ** j / sp.rf(self.full_rate / self.patience + 1, j)
            )

        return at(weight, waiting)

    def _gamma_sum(self, count: sp.Expr) -> sp.Expr:
        """The weights of the levels below `count`: c! a**-c exp(a) Gamma(count, a) / Gamma(count)."""
        offered = self.arrival / self.service

        def scaled(c: sp.Expr, k: sp.Expr) -> sp.Expr:
            ways = c if c == k else sp.factorial(c) / sp.gamma(k)
            return ways * sp.exp(offered) * sp.uppergamma(k, offered, evaluate=False) / offered**c

        if count == self.servers:
            return at(lambda c: scaled(c, c), count)
        return at(lambda c: at(lambda k: scaled(c, k), count), self.servers)

    def idle_up_to(self, n: sp.Expr) -> sp.Expr:
        """The weight of the levels up to n < c."""
        return self._gamma_sum(n + 1) if self._is_continuous else self._levels(sp.S.Zero, n)

    def idle_above(self, n: sp.Expr) -> sp.Expr:
        """The weight of the levels above n and below c."""
        if self._is_continuous:
            return self.some_idle - self.idle_up_to(n)
        return self._levels(n + 1, self.servers - 1)

    def over_idle(self, function: OfLevel) -> sp.Expr:
        """The weighted sum of a function of the level, over levels with idle servers."""
        n = sp.Dummy("n")
        if not self._is_continuous:
            return summation(lambda k: self._level(k) * function(k), 0, self.servers - 1)
        if not (polynomial := sp.S(function(n))).is_polynomial(n):
            return summation(lambda k: self.with_idle(k) * function(self.servers - k), 1, self.servers)
        # The sum of n (n - 1) ... (n - k + 1) times the weights is a**k times the weight below c - k.
        below, total = self._gamma_sum(self.servers), sp.S.Zero
        for k, difference in enumerate(forward_differences(polynomial, n)):
            total += difference * (self.arrival / self.service) ** k / sp.factorial(k) * below
            below -= self.with_idle(sp.Integer(k + 1))
        return total

    @property
    def _impatient(self) -> Terms:
        return Terms(self.arrival / self.patience, (), (self.full_rate / self.patience + 1,))

    def over_waiting(
        self, function: OfLevel, first: sp.Expr = sp.S.Zero, last: sp.Expr | None = None
    ) -> sp.Expr:
        """The weighted sum of a function of the number waiting, over levels with every server busy."""
        j, last = _WAITING, self.room if last is None else last
        if last == sp.oo and (polynomial := sp.S(function(first + j))).is_polynomial(j):
            if self.is_open:
                return self.with_waiting(first) * geometric_sum(polynomial, j, self.rho)
            return self.with_waiting(first) * self._impatient.shifted(first).weighted(polynomial, j)
        scale, relative = self._waiting_weights
        return scale * summation(lambda j: relative(j) * function(j), first, last, "j")

    def waiting_powers(self, z: sp.Expr) -> sp.Expr:
        """The weighted sum of z**j over the levels with every server busy and j waiting."""
        if self.capacity != sp.oo:
            return self.over_waiting(lambda j: z**j)
        return self.full * (
            1 / (1 - self.rho * z)
            if self.is_open
            else replace(self._impatient, z=z * self._impatient.z).total()
        )

    @cached_property
    def some_idle(self) -> sp.Expr:
        return self._gamma_sum(self.servers) if self._is_continuous else self.idle_up_to(self.servers - 1)

    @cached_property
    def total(self) -> sp.Expr:
        if self.room == 0 and not self._is_continuous:
            return self._levels(sp.S.Zero, self.servers)
        if self.servers == 1 and self.patience == 0 and self.population.free_symbols:
            sources, offered = self.population - int(self.is_seen), self.arrival / self.service
            ways = summation(
                lambda n: _falling(sources, n) * offered**n,
                0,
                self.capacity - int(self.is_seen and self.capacity == self.population),
                "n",
            )
            return self._level(sp.S.Zero) * ways
        return self.some_idle + self.over_waiting(lambda j: 1)

    @cached_property
    def delayed(self) -> sp.Expr:
        """The weight of the levels at which an arrival is admitted and must wait."""
        return self.over_waiting(lambda j: 1, last=self.room - 1)

    @property
    def admitted(self) -> sp.Expr:
        return self.some_idle + self.delayed

    @property
    def mean_waiting(self) -> sp.Expr:
        return self.over_waiting(lambda j: j) / self.total

    def carried(self) -> sp.Expr:
        """The mean number of busy servers: what is offered, less what is blocked or abandons."""
        offered = self.arrival / self.service
        if self.is_open:
            return offered
        if self.servers == 1:
            return 1 - self.some_idle / self.total
        if self.population != sp.oo:
            return (self.over_idle(lambda n: n) + self.servers * self.over_waiting(lambda j: 1)) / self.total
        blocked = 0 if self.capacity == sp.oo else self.with_waiting(self.room) / self.total
        return offered * (1 - blocked) - (self.patience and self.patience / self.service * self.mean_waiting)

    def share(self, weight: sp.Expr, whole: sp.Expr) -> sp.Expr:
        """A number is left for the whole result to tidy."""
        ratio = weight / whole
        return tidy(ratio, *self.positive) if ratio.free_symbols else ratio
