"""Laws with power, stretched-exponential and log-normal tails."""

from typing import Any

import sympy as sp

from symqueue.laws.law import Law, Ringing
from symqueue.symbolic.algebra.signs import below, when
from symqueue.symbolic.inputs import parameters


class _ShapeAndScale(Law):
    shape: sp.Expr
    scale: sp.Expr

    def __init__(self, shape: Any, scale: Any) -> None:
        self._set(shape=parameters.positive(shape, "shape"), scale=parameters.positive(scale, "scale"))
        self._describe(self.shape, self.scale)

    def _scale(self) -> sp.Expr:
        return self.scale


class _PowerTail(_ShapeAndScale):
    def _has_moment(self, n: int) -> sp.Basic:
        return below(sp.S(n), self.shape)

    def _tail_transform(self, s: sp.Expr) -> sp.Expr:
        """The transform of Pareto's law."""
        return self.shape * sp.expint(self.shape + 1, self.scale * s)

    def _area(self, ratio: sp.Expr) -> sp.Expr:
        """scale times the integral of y**-shape from 1 to `ratio`."""
        return self.scale * (
            sp.log(ratio) if self.shape == 1 else (1 - ratio ** (1 - self.shape)) / (self.shape - 1)
        )


class Lomax(_PowerTail):
    """P(X > x) = (1 + x/scale)**-shape. Moments of order `shape` and above are infinite.

    >>> import symqueue as sq
    >>> sq.Lomax(2, 3).mean(), sq.Lomax(2, 3).var()
    (3, oo)
    """

    def _sf(self, x: sp.Expr) -> sp.Expr:
        return (1 + x / self.scale) ** -self.shape

    def _lst(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(self.scale * s) * self._tail_transform(s)

    def _moment(self, n: int) -> sp.Expr:
        return sp.Mul(*(k * self.scale / (self.shape - k) for k in range(1, n + 1)))

    def _limited(self, x: sp.Expr) -> sp.Expr:
        return self._area(1 + x / self.scale)

    def _ringing(self) -> Ringing:
        return ()


class Pareto(_PowerTail):
    """P(X > x) = (scale/x)**shape for x >= scale. Moments of order `shape` and above are infinite.

    >>> import symqueue as sq
    >>> sq.Pareto(3, 2).mean()
    3
    """

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.scale, sp.oo

    def _sf(self, x: sp.Expr) -> sp.Expr:
        return (x / self.scale) ** -self.shape

    def _lst(self, s: sp.Expr) -> sp.Expr:
        return self._tail_transform(s)

    def _moment(self, n: int) -> sp.Expr:
        return self.shape * self.scale**n / (self.shape - n)

    def _limited(self, x: sp.Expr) -> sp.Expr:
        return when(below(x, self.scale), lambda: x, lambda: self.scale + self._area(x / self.scale))


class Weibull(_ShapeAndScale):
    """P(X > x) = exp(-(x/scale)**shape).

    >>> import symqueue as sq
    >>> sq.Weibull("1/2", 1).moment(2)
    24
    """

    def _sf(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-((x / self.scale) ** self.shape))

    def _moment(self, n: int) -> sp.Expr:
        return self.scale**n * sp.gamma(1 + n / self.shape)

    def _limited(self, x: sp.Expr) -> sp.Expr:
        return self.scale / self.shape * sp.lowergamma(1 / self.shape, (x / self.scale) ** self.shape)

    def _excess(self, x: sp.Expr) -> sp.Expr:
        return self.scale / self.shape * sp.uppergamma(1 / self.shape, (x / self.scale) ** self.shape)


class LogNormal(Law):
    """The law of exp(Y), for a normal Y with mean `mu` and standard deviation `sigma` > 0.

    >>> import symqueue as sq
    >>> sq.LogNormal(0, 1).mean()
    exp(1/2)
    """

    mu: sp.Expr
    sigma: sp.Expr

    def __init__(self, mu: Any, sigma: Any) -> None:
        self._set(mu=parameters.real(mu, "mu"), sigma=parameters.positive(sigma, "sigma"))
        self._describe(self.mu, self.sigma)

    def _score(self, x: sp.Expr, tilt: int = 0) -> sp.Expr:
        return -sp.oo if x == 0 else (sp.log(x) - self.mu - tilt * self.sigma**2) / (self.sigma * sp.sqrt(2))

    def _sf(self, x: sp.Expr) -> sp.Expr:
        return sp.erfc(self._score(x)) / 2

    def _pdf(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero if x == 0 else super()._pdf(x)

    def _moment(self, n: int) -> sp.Expr:
        return sp.exp(n * self.mu + n**2 * self.sigma**2 / 2)

    def _limited(self, x: sp.Expr) -> sp.Expr:
        return self._moment(1) * (1 - sp.erfc(self._score(x, 1)) / 2) + x * self._sf(x)

    def _scale(self) -> sp.Expr:
        return sp.exp(self.mu)
