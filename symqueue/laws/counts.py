"""Laws on the whole numbers."""

from collections.abc import Callable
from typing import Any

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symqueue.laws.law import Atoms, Law, Ringing, zero
from symqueue.symbolic.algebra.power_series import geometric_sum
from symqueue.symbolic.algebra.signs import at_least, when
from symqueue.symbolic.calculus.closed_forms import summation
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.nodes.coefficient import Coefficient
from symqueue.symbolic.nodes.deferred import at


def whole_part(x: sp.Expr) -> sp.Expr:
    return x if x.is_integer else sp.floor(x)


def is_whole(x: sp.Expr) -> sp.Basic:
    return sp.Eq(x, sp.floor(x)) if x.is_integer is None else sp.S(x.is_integer)


def coefficient(function: Callable[[sp.Symbol], sp.Expr], order: Any, reach: Any = 1) -> sp.Expr:
    z = sp.Dummy("z")
    return Coefficient(function(z), z, order, reach)


class Count(Law):
    """A count states `_pgf` and `_factorial_moment`, and `_at` and `_above` where they have a formula."""

    _is_count = True
    _is_atomic = True

    def _at(self, n: sp.Expr) -> sp.Expr:
        """P(X = n) for a whole n."""
        return coefficient(self._pgf, n)

    def _above(self, n: sp.Expr) -> sp.Expr:
        """P(X > n) for a whole n."""
        return coefficient(lambda z: (1 - self._pgf(z)) / (1 - z), n)

    def _up_to(self, n: sp.Expr) -> sp.Expr:
        return 1 - self._above(n)

    def _factorial_moment(self, n: int) -> sp.Expr:
        raise NotImplementedError

    def _atoms(self) -> Atoms | None:
        return None

    def _pmf(self, x: sp.Expr) -> sp.Expr:
        high = self._support()[1]
        return when(
            is_whole(x) & (sp.true if high == sp.oo else at_least(high, x)), lambda: self._at(x), zero
        )

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        return self._up_to(whole_part(x))

    def _sf(self, x: sp.Expr) -> sp.Expr:
        return self._above(whole_part(x))

    def _lst(self, s: sp.Expr) -> sp.Expr:
        return self._pgf(sp.exp(-s))

    def _moment(self, n: int) -> sp.Expr:
        return sp.Add(*(stirling(n, k) * self._factorial_moment(k) for k in range(1, n + 1)))

    def _limited(self, x: sp.Expr) -> sp.Expr:
        n = whole_part(x)
        return summation(self._tail, 0, n - 1) + (x - n) * self._tail(n)

    def _ringing(self) -> Ringing:
        return ((sp.S.One, sp.S.Zero),)


class Rewarded(Count):
    """A count that states the mean of any simple function of it, as `_mean_of(reward)`."""

    def _mean_of(self, reward: "Reward") -> sp.Expr:
        raise NotImplementedError

    def _at(self, n: sp.Expr) -> sp.Expr:
        return self._mean_of(Reward("equal", n))

    def _above(self, n: sp.Expr) -> sp.Expr:
        return self._mean_of(Reward("above", n))

    def _pgf(self, z: sp.Expr) -> sp.Expr:
        return self._mean_of(Reward("power", z))

    def _moment(self, n: int) -> sp.Expr:
        return self._mean_of(Reward("moment", sp.Integer(n)))


class Reward:
    """A function of a count n: n == value ("equal"), n > value ("above"), value**n ("power") or n**value."""

    def __init__(self, kind: str, value: sp.Expr) -> None:
        self.kind, self.value = kind, value

    def __call__(self, n: sp.Expr) -> sp.Expr:
        if self.kind in ("equal", "above"):
            return sp.Piecewise(
                (1, sp.Eq(n, self.value) if self.kind == "equal" else n > self.value), (0, True)
            )
        return self.value**n if self.kind == "power" else n**self.value

    def beyond(self, n: sp.Expr, ratio: sp.Expr) -> sp.Expr:
        """The sum over k >= 1 of reward(n + k) * ratio**k, for an n no lower than any value named."""
        if self.kind == "power":
            return self.value ** (n + 1) * ratio / (1 - self.value * ratio)
        k = sp.Dummy("k")
        return (
            0
            if self.kind == "equal"
            else ratio * geometric_sum(sp.S.One if self.kind == "above" else self(n + k + 1), k, ratio)
        )


def poisson_mass(n: sp.Expr, mean: sp.Expr) -> sp.Expr:
    return at(lambda k: sp.exp(-mean) * mean**k / sp.factorial(k), n)


def gamma_share(kind: Any, shape: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The regularized incomplete gamma function; `kind` is SymPy's lower or upper one."""
    return at(lambda a: kind(a, x) / sp.gamma(a), shape)


class Poisson(Count):
    """P(X = n) = exp(-mean) mean**n / n!, for mean >= 0.

    >>> import symqueue as sq
    >>> sq.Poisson(2).pmf(3)
    4*exp(-2)/3
    """

    _mean: sp.Expr

    def __init__(self, mean: Any) -> None:
        self._set(_mean=parameters.nonnegative(mean, "mean"))
        self._describe(self._mean)

    def _at(self, n: sp.Expr) -> sp.Expr:
        return poisson_mass(n, self._mean)

    def _above(self, n: sp.Expr) -> sp.Expr:
        return gamma_share(sp.lowergamma, n + 1, self._mean)

    def _up_to(self, n: sp.Expr) -> sp.Expr:
        return gamma_share(sp.uppergamma, n + 1, self._mean)

    def _pgf(self, z: sp.Expr) -> sp.Expr:
        return sp.exp(self._mean * (z - 1))

    def _factorial_moment(self, n: int) -> sp.Expr:
        return self._mean**n

    def _cumulant(self, n: int) -> sp.Expr:
        return self._mean

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.S.Zero if self._mean == 0 else sp.oo

    def _scale(self) -> sp.Expr:
        return self._mean + 1


def poisson(mean: sp.Expr) -> Poisson:
    """A Poisson law whose mean is known to be valid, and may be costly to check."""
    law = Poisson(0)
    law._set(_mean=mean)
    law._describe(mean)
    return law


def binomial_mass(k: sp.Expr, trials: sp.Expr, chance: sp.Expr) -> sp.Expr:
    return at(lambda m: sp.binomial(m, k) * at(lambda j: chance**j * (1 - chance) ** (m - j), k), trials)


class PoissonAndBinomial(Count):
    """The sum of a Poisson count and an independent binomial one."""

    _new: Poisson
    _trials: sp.Expr
    _chance: sp.Expr

    def __init__(self, mean: sp.Expr, trials: sp.Expr, chance: sp.Expr) -> None:
        self._set(_new=poisson(mean), _trials=trials, _chance=chance)

    def _mixed(self, of_rest: Callable[[sp.Expr], sp.Expr], n: sp.Expr) -> sp.Expr:
        """The mean, over binomial values k <= n, of `of_rest(n - k)`."""
        return summation(
            lambda k: binomial_mass(k, self._trials, self._chance) * of_rest(n - k),
            0,
            sp.Min(n, self._trials),
        )

    def _at(self, n: sp.Expr) -> sp.Expr:
        return (
            binomial_mass(n, self._trials, self._chance)
            if self._new._mean == 0
            else self._mixed(self._new._at, n)
        )

    def _up_to(self, n: sp.Expr) -> sp.Expr:
        return self._mixed(self._new._below, n)

    def _above(self, n: sp.Expr) -> sp.Expr:
        return 1 - self._up_to(n)

    def _pgf(self, z: sp.Expr) -> sp.Expr:
        return self._new._pgf(z) * at(lambda m: (1 - self._chance + self._chance * z) ** m, self._trials)

    def _factorial_moment(self, n: int) -> sp.Expr:
        old = [sp.ff(self._trials, k) * self._chance**k for k in range(n + 1)]
        return sp.Add(*(sp.binomial(n, k) * old[k] * self._new._mean ** (n - k) for k in range(n + 1)))

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return (
            self._trials if self._chance == 1 else sp.S.Zero,
            self._trials if self._new._mean == 0 else sp.oo,
        )

    def _scale(self) -> sp.Expr:
        return self._factorial_moment(1) + 1
