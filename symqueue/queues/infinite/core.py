"""The two populations of an infinite-server queue: those who arrive, and those present at the start."""

from dataclasses import dataclass
from functools import partial

import sympy as sp

from symqueue.laws.law import Law
from symqueue.symbolic.algebra.signs import at_least, when
from symqueue.symbolic.calculus.closed_forms import integral
from symqueue.symbolic.nodes.deferred import difference


@dataclass(frozen=True)
class Core:
    """At the start there are `fixed` customers and a Poisson number with mean `scattered`.

    Their remaining times are in equilibrium, unless they are `fresh`.
    """

    rate: sp.Lambda
    service: Law
    fixed: sp.Expr
    scattered: sp.Expr
    fresh: bool

    @property
    def is_steady(self) -> bool:
        return not self.rate.expr.has(*self.rate.variables)

    @property
    def starts_empty(self) -> bool:
        return self.fixed == 0 and self.scattered == 0

    def arrived(self, stop: sp.Expr, start: sp.Expr = sp.S.Zero) -> sp.Expr:
        return self.rate.expr * (stop - start) if self.is_steady else integral(self.rate, start, stop, "x")

    def present(self, first: sp.Expr, last: sp.Expr) -> sp.Expr:
        """K(a, b): the mean number of arrivals who are present at both times."""
        if first == 0:
            return sp.S.Zero
        if self.is_steady:
            gap = last - first
            return self.rate.expr * (
                self.service._limited(last) - (self.service._limited(gap) if gap != 0 else 0)
            )
        lag = last - first
        return integral(lambda y: self.rate(first - y) * self.service._tail(y + lag), 0, first, "y")

    def survives(self, time: sp.Expr) -> sp.Expr:
        """r(t): the chance that a customer present at the start is still there."""
        if self.starts_empty:
            return sp.S.Zero
        if self.fresh:
            return self.service._tail(time)
        return self.service._excess(time) / self.service._moment(1) if time != 0 else sp.S.One

    def together(self, first: sp.Expr, last: sp.Expr) -> sp.Expr:
        """The Poisson part of the number present at both times."""
        return self.present(first, last) + self.scattered * self.survives(last)

    def new_departure_rate(self, time: sp.Expr) -> sp.Expr:
        service = self.service
        if self.is_steady:
            return self.rate.expr * service._below(time)
        atoms = service._atoms()
        if atoms is None:
            return self.rate(time) - difference(lambda x: self.present(x, x), time, 1)
        sudden = [
            mass * when(at_least(time, point), partial(self.rate, time - point), lambda: 0)
            for point, mass in atoms
        ]
        return sp.Add(*sudden) + integral(lambda y: self.rate(time - y) * service._density(y), 0, time, "y")
