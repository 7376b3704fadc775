"""How the roots of a polynomial are named in a printed formula."""

from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from symqueue.symbolic.algebra.polynomials import degree_of
from symqueue.symbolic.printing.forms import Named, Statement, words
from symqueue.symbolic.printing.naming import Names


@dataclass
class RootNames:
    """The roots of one polynomial, and which of them the formula uses."""

    letter: str
    poly: sp.Expr
    variable: sp.Symbol
    arguments: list[sp.Symbol]
    ranges: set[tuple[int, int]] = field(default_factory=set)
    is_singled_out: bool = False

    @classmethod
    def of(cls, poly: sp.Expr, variable: sp.Symbol, names: Names) -> "RootNames":
        """Every node on the same polynomial shares one letter and one clause."""

        def make() -> RootNames:
            arguments = [x for x in names.arguments(poly) if x != variable]
            roots = cls(names.bind(names.fresh("x", "y", "w", "v", "xi")).name, poly, variable, arguments)
            names.clauses.append(roots.clause)
            return roots

        return names.once(poly.xreplace({variable: sp.Dummy("x", dummy_index=0)}), make)

    def root(self, index: Any) -> Named:
        return Named.of(self.letter, index, self.arguments)

    def clause(self) -> Statement:
        degree = degree_of(self.poly, self.variable)
        first, last = next(iter(self.ranges)) if len(self.ranges) == 1 else (1, degree)
        if self.is_singled_out or (first, last) == (1, degree):
            ties = ", then imaginary part," if self.is_singled_out else ","
            first, last, which = 1, degree, f" are the roots, by increasing real part{ties} of "
        else:
            roots = "is the root" if first == last else f"are the {last - first + 1} roots"
            which = f" {roots} with {'least' if first == 1 else 'greatest'} real part of "
        between = [] if last - first < 2 else [("...", ",")]
        subject = [] if first == last else [(self.root(first), ","), *between]
        equation = sp.Eq(self.poly.xreplace({self.variable: sp.Symbol(self.letter)}), 0, evaluate=False)
        return [*subject, (self.root(last),), *words(which), (equation,)]
