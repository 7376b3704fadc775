"""Series whose ratio of terms is a product of linear factors, as the weights of many chains are."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import sympy as sp
from flint import fmpq

from symqueue.numerics.core.balls import Function
from symqueue.symbolic.algebra.polynomials import masked
from symqueue.symbolic.algebra.power_series import forward_differences
from symqueue.symbolic.algebra.signs import at_least, below, equal
from symqueue.symbolic.compiler.ball_functions import hypergeometric
from symqueue.symbolic.compiler.program import Variables
from symqueue.symbolic.nodes.alternatives import checked
from symqueue.symbolic.nodes.deferred import at
from symqueue.symbolic.nodes.quantity import Abbreviation

HIGHEST_ELEMENTARY = 6  # empirical: 1F1(1; m + 1; x) is written with exp(x) up to this m


class Hypergeometric(Abbreviation):
    """`Hypergeometric(z, _, tops, bottoms)`: an entire `hyper` of positive rational numbers."""

    def written_out(self) -> sp.Expr:
        return checked(sp.hyper(*self.operands, self.body))

    def compile(self, variables: Variables) -> Function:
        tops, bottoms = self.operands
        numbers = [fmpq(part.p, part.q) for part in (self.body, *tops, *bottoms)]
        return partial(hypergeometric(len(tops)), *numbers)


def linear_factors(expr: sp.Expr, m: sp.Symbol) -> tuple[sp.Expr, Counter[sp.Expr]] | None:
    """c and the powers k_a with expr = c prod (m + a)**k_a, or None."""
    if not expr.is_rational_function(m):
        return None
    plain, back = masked(expr, (m,))
    constant, powers = sp.S.One, Counter[sp.Expr]()
    for part, side in zip(sp.together(plain).as_numer_denom(), (1, -1), strict=True):
        leading, factors = sp.factor_list(part)
        constant *= leading**side
        for factor, power in factors:
            coefficients = [c.xreplace(back) for c in sp.Poly(factor, m).all_coeffs()]
            if len(coefficients) > 2:
                return None
            constant *= coefficients[0] ** (side * power)
            if len(coefficients) == 2:
                powers[coefficients[1] / coefficients[0]] += side * int(power)
    return constant, powers


def _rising(a: sp.Expr, m: sp.Expr) -> sp.Expr:
    if a.is_Integer and 0 < a < 100 and not m.is_Integer:
        return sp.factorial(m + a - 1) / sp.factorial(a - 1)
    return sp.rf(a, m)


@dataclass(frozen=True)
class Terms:
    """t_m = z**m prod (a)_m / prod (b)_m, for a in `upper` and b in `lower`, in rising factorials."""

    z: sp.Expr
    upper: tuple[sp.Expr, ...] = ()
    lower: tuple[sp.Expr, ...] = ()

    @classmethod
    def of_ratio(cls, ratio: sp.Expr, m: sp.Symbol) -> "Terms | None":
        """The terms with t_(m + 1) / t_m = ratio."""
        found = linear_factors(ratio, m)
        if found is None:
            return None
        upper, lower = (sorted(part.elements(), key=sp.default_sort_key) for part in (+found[1], -found[1]))
        return cls(found[0], tuple(upper), tuple(lower))

    def term(self, m: sp.Expr) -> sp.Expr:
        if m in (0, 1):
            return self.z * math.prod(self.upper) / math.prod(self.lower) if m else sp.S.One
        falling = [a for a in self.upper if a.could_extract_minus_sign()]

        def formula(k: sp.Expr) -> sp.Expr:
            tops = (sp.ff(-a, k) if a in falling else _rising(a, k) for a in self.upper)
            power = (self.z * (-1) ** len(falling)) ** k
            return power * sp.Mul(*tops) / sp.Mul(*(_rising(b, k) for b in self.lower))

        return at(formula, m)

    def shifted(self, k: sp.Expr) -> "Terms":
        """t_(k + m) / t_k."""
        return replace(self, upper=tuple(a + k for a in self.upper), lower=tuple(b + k for b in self.lower))

    def converges(self, power: sp.Expr = sp.S.Zero) -> sp.Basic:
        """The condition that the sum of m**power t_m is finite, for z > 0."""
        if len(self.upper) != len(self.lower):
            return sp.S(len(self.upper) < len(self.lower))
        on_the_border = below(1 + power, sp.Add(*self.lower) - sp.Add(*self.upper))
        if on_the_border == sp.true:
            return at_least(sp.S.One, self.z)
        return below(self.z, sp.S.One) | (equal(self.z, sp.S.One) & on_the_border)

    def _series(self, first: sp.Expr) -> sp.Expr:
        """The sum of t_m (first)_m / m!."""
        upper, lower = Counter((first, *self.upper)), Counter(self.lower)
        tops, bottoms = list((upper - lower).elements()), list((lower - upper).elements())
        if not bottoms and len(tops) < 2:
            return (1 - self.z) ** -tops[0] if tops else sp.exp(self.z)
        is_number = all(part.is_Rational and part.p > 0 for part in (self.z, *tops, *bottoms))
        if is_number and 0 < len(tops) <= len(bottoms) and min(bottoms) > HIGHEST_ELEMENTARY + 1:
            return Hypergeometric.of(self.z, sp.Tuple(*tops), sp.Tuple(*bottoms))
        return checked(sp.hyper(tops, bottoms, self.z))

    def total(self) -> sp.Expr:
        return self._series(sp.S.One)

    def weighted(self, polynomial: sp.Expr, m: sp.Symbol) -> sp.Expr:
        """The sum of polynomial * t_m, by Newton's series: that of C(m, k) t_m is t_k times a `_series`."""
        differences = zip(map(sp.Integer, count()), forward_differences(polynomial, m), strict=False)
        return sp.Add(*(d * self.term(k) * self.shifted(k)._series(k + 1) for k, d in differences if d != 0))
