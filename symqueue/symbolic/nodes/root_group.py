"""Symmetric functions of some roots of a polynomial."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy as sp

from symqueue.symbolic.nodes.node import replaced
from symqueue.symbolic.nodes.roots import DividedDifference, PolynomialRoot, ProductOverRoots, SumOverRoots

OfRoot = Callable[[sp.Expr], sp.Expr]


@dataclass(frozen=True)
class RootGroup:
    """The roots x_r from `first` to `last`, numbered from 1 by real part."""

    polynomial: sp.Expr
    variable: sp.Symbol
    first: int
    last: int

    def _over(self, kind: type, function: OfRoot) -> sp.Expr:
        x = sp.Dummy("x")
        return kind((function(x), replaced(self.polynomial, {self.variable: x})), x, self.first, self.last)

    def sum(self, function: OfRoot) -> sp.Expr:
        return self._over(SumOverRoots, function)

    def product(self, x: sp.Expr) -> sp.Expr:
        """The product of x - x_r."""
        return sp.S.One if self.last < self.first else self._over(ProductOverRoots, lambda root: x - root)

    def divided_difference(self, function: OfRoot) -> sp.Expr:
        """The sum of function(x_r) / prod_{k != r} (x_r - x_k)."""
        return self._over(DividedDifference, function)

    @property
    def last_root(self) -> sp.Expr:
        return PolynomialRoot(self.polynomial, self.variable, self.last)

    def last_term(self, function: OfRoot) -> sp.Expr:
        """The term of the divided difference at the last root, which must be simple."""
        return function(self.last_root) / replace(self, last=self.last - 1).product(self.last_root)
