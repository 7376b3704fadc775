"""Laws on the whole numbers."""

from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symqueue.laws.bare.distribution import Distribution, OfValue, Periods, has_mgf_by_tail
from symqueue.laws.bare.tails import Tail, X, geometric_tail, unknown_tail
from symqueue.symbolic.algebra.signs import at_least, below, is_whole, size, when, zero
from symqueue.symbolic.algebra.tidy import content_out
from symqueue.symbolic.calculus.closed_forms import summation
from symqueue.symbolic.calculus.expansion import taylor_coefficient
from symqueue.symbolic.nodes.coefficient import coefficient
from symqueue.symbolic.nodes.deferred import at

_LONGEST_ARGUMENT = 16


def whole_part(x: sp.Expr) -> sp.Expr:
    return x if x.is_integer else sp.floor(x)


class Count(Distribution):
    """A count states `pgf` and `has_moment`, and whatever else has a formula."""

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        """P(X = n) for a whole n."""
        return coefficient(self.pgf, n)

    def mass_above(self, n: sp.Expr) -> sp.Expr:
        """P(X > n) for a whole n."""
        return coefficient(lambda z: (1 - self.pgf(z)) / (1 - z), n)

    def mass_up_to(self, n: sp.Expr) -> sp.Expr:
        """P(X <= n) for a whole n."""
        return 1 - self.mass_above(n)

    def is_count(self) -> bool:
        return True

    def peaks(self) -> Periods:
        return ((sp.S.One, sp.S.Zero),)

    def ripples(self) -> Periods:
        return ()

    def pmf_inside(self, x: sp.Expr) -> sp.Expr:
        high = self.support()[1]
        is_possible = is_whole(x) & (sp.true if high == sp.oo else at_least(high, x))
        return when(is_possible, lambda: self.mass_at(x), zero)

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.mass_up_to(whole_part(x))

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.mass_above(whole_part(x))

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self.pgf(sp.exp(-s))

    def factorial_moment(self, n: int) -> sp.Expr:
        return sp.factorial(n) * taylor_coefficient(lambda y: self.pgf(1 + y), n)

    def moment(self, n: int) -> sp.Expr:
        return sp.Add(*(stirling(n, k) * self.factorial_moment(k) for k in range(1, n + 1)))

    def moment_of_order(self, n: sp.Expr) -> sp.Expr:
        return summation(lambda k: k**n * self.mass_at(k), sp.Max(self.support()[0], 1), self.support()[1])

    def tail(self) -> Tail:
        raise unknown_tail()

    def limited_mean(self, x: sp.Expr) -> sp.Expr:
        n = whole_part(x)
        return summation(self.sf, 0, n - 1) + (x - n) * self.sf(n)

    def over_atoms(self, function: OfValue, top: sp.Expr) -> sp.Expr:
        low, high = self.support()
        last = sp.Max(sp.Min(whole_part(top), high), low - 1)
        return summation(lambda k: self.mass_at(k) * function(k), low, last)

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return has_mgf_by_tail(self, r)


def poisson_mass(n: sp.Expr, mean: sp.Expr) -> sp.Expr:
    return at(lambda k: sp.exp(-mean) * mean**k / sp.factorial(k), n)


def gamma_share(kind: Any, shape: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The regularized incomplete gamma function; `kind` is SymPy's lower or upper one."""
    # SymPy writes a whole shape out as powers of x, which no one would read if x is long.
    is_long = (
        sp.S(shape).is_Integer and shape > 2 and (size(x) > _LONGEST_ARGUMENT or len(sp.Add.make_args(x)) > 2)
    )
    return at(lambda a: kind(a, x) / sp.gamma(a), shape, is_put_off=is_long)


@dataclass(frozen=True)
class PoissonCount(Count):
    """P(X = n) = exp(-mean) mean**n / n!."""

    mean: sp.Expr

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        return poisson_mass(n, self.mean)

    def mass_above(self, n: sp.Expr) -> sp.Expr:
        return gamma_share(sp.lowergamma, n + 1, self.mean)

    def mass_up_to(self, n: sp.Expr) -> sp.Expr:
        return gamma_share(sp.uppergamma, n + 1, self.mean)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return sp.exp(self.mean * (z - 1))

    def pgf_series(self, y: sp.Expr, order: int) -> sp.Expr:
        return sp.exp(y)

    def factorial_moment(self, n: int) -> sp.Expr:
        return self.mean**n

    def cumulant(self, n: int) -> sp.Expr:
        return self.mean

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.S.Zero if self.mean == 0 else sp.oo

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return sp.true

    def tail(self) -> Tail:
        n = sp.floor(X) + 1
        return Tail(sp.oo, sp.exp(-self.mean) * self.mean**n / sp.factorial(n))

    def typical_size(self) -> sp.Expr:
        return self.mean + 1


@dataclass(frozen=True)
class BinomialCount(Count):
    """P(X = k) = C(trials, k) chance**k (1 - chance)**(trials - k)."""

    trials: sp.Expr
    chance: sp.Expr

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        p = self.chance
        return at(lambda m: sp.binomial(m, n) * at(lambda j: p**j * (1 - p) ** (m - j), n), self.trials)

    def mass_up_to(self, n: sp.Expr) -> sp.Expr:
        return self.over_atoms(lambda _: 1, n)

    def mass_above(self, n: sp.Expr) -> sp.Expr:
        return 1 - self.mass_up_to(n)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return at(lambda m: (1 - self.chance + self.chance * z) ** m, self.trials)

    def factorial_moment(self, n: int) -> sp.Expr:
        return sp.ff(self.trials, n) * self.chance**n

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.trials if self.chance == 1 else sp.S.Zero, self.trials

    def typical_size(self) -> sp.Expr:
        return self.trials * self.chance + 1


@dataclass(frozen=True)
class GeometricCount(Count):
    """P(X = first + n) = (1 - ratio) ratio**n, where `first` is 0 or 1."""

    ratio: sp.Expr
    first: int = 0

    def _power(self, n: sp.Expr) -> sp.Expr:
        return at(lambda k: self.ratio**k, n)

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        return (1 - self.ratio) * self._power(n - self.first)

    def mass_above(self, n: sp.Expr) -> sp.Expr:
        return self._power(n + 1 - self.first)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        """(1 - ratio) z**first / (1 - ratio z), cleared of the fractions in ratio z."""
        step = content_out(self.ratio) * z
        below_line = [f for f in sp.Mul.make_args(step) if f.is_Pow and f.exp.is_Integer and f.exp < 0]
        bottom = 1 / sp.Mul(*below_line)
        return (1 - self.ratio) * z**self.first * bottom / (bottom - step * bottom)

    def pgf_series(self, y: sp.Expr, order: int) -> sp.Expr:
        return (1 + (1 - self.ratio) * y) / (1 - self.ratio * y) if self.first else 1 / (1 - y)

    def factorial_moment(self, n: int) -> sp.Expr:
        return sp.factorial(n) * self.ratio ** (n - self.first) / (1 - self.ratio) ** n

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S(self.first), sp.S(self.first) if self.ratio == 0 else sp.oo

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return below(self.ratio * sp.exp(r), sp.S.One)

    def tail(self) -> Tail:
        return geometric_tail(self.ratio ** (1 - self.first), self.ratio)

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return (1 - self.ratio,)

    def typical_size(self) -> sp.Expr:
        return 1 / (1 - self.ratio)
