"""Laws with power, stretched-exponential and log-normal tails."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import sympy as sp

from symqueue.laws.bare.distribution import Periods, Unimodal
from symqueue.laws.bare.tails import Tail, X, by_cases, power_tail
from symqueue.laws.law import Law
from symqueue.pickles import stored_as
from symqueue.symbolic.algebra.signs import below, equal, when
from symqueue.symbolic.calculus.closed_forms import gamma_function
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.call import constructor_call
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.models.model import written_as
from symqueue.symbolic.nodes.crossing import PositiveRoot

_S = sp.Dummy("s")
_MOST_HALVES = 20  # a fitted 1/shape is written plainly if it is one of so many multiples of 1/2


class _ShapeAndScale(Law, is_interface=True):
    def _define(self, kind: Any, shape: Any, scale: Any) -> None:
        check = Checks()
        self.shape, self.scale = check.positive(shape, "shape"), check.positive(scale, "scale")
        super().__init__(
            kind(self.shape, self.scale), constructor_call(self, self.shape, self.scale), check.open
        )


class Lomax(_ShapeAndScale):
    """P(X > x) = (1 + x/scale)**-shape. Moments of order `shape` and above are infinite.

    >>> import symqueue as sq
    >>> sq.Lomax(2, 3).mean(), sq.Lomax(2, 3).var()
    (3, oo)
    """

    def __init__(self, shape: Any, scale: Any) -> None:
        self._define(_Lomax, shape, scale)


class Pareto(_ShapeAndScale):
    """P(X > x) = (scale/x)**shape for x >= scale. Moments of order `shape` and above are infinite.

    >>> import symqueue as sq
    >>> sq.Pareto(3, 2).mean()
    3
    """

    def __init__(self, shape: Any, scale: Any) -> None:
        self._define(_Pareto, shape, scale)


class Weibull(_ShapeAndScale):
    """P(X > x) = exp(-(x/scale)**shape).

    >>> import symqueue as sq
    >>> sq.Weibull("1/2", 1).moment(2)
    24
    """

    def __init__(self, shape: Any, scale: Any) -> None:
        self._define(_Weibull, shape, scale)

    @staticmethod
    @stored_as("Weibull.fit")
    def fit(mean: Any, scv: Any = 1) -> "Weibull":
        """The law with this `mean` and squared coefficient of variation.

        With x = 1/shape, Gamma(1 + 2x) = (1 + scv) Gamma(1 + x)**2 and scale = mean / Gamma(1 + x). The
        root is exact, and `evaluate` gives its digits.

        >>> import symqueue as sq
        >>> sq.Weibull.fit(mean=2, scv=5)
        Weibull(1/2, 1)
        >>> sq.evaluate(sq.Weibull.fit(mean=1, scv=0.25).shape, 10)
        2.101349095
        """
        mean, scv = parameters.positive(mean, "mean"), parameters.positive(scv, "scv")
        x = sp.Dummy("x", positive=True)
        ratio = sp.gamma(1 + 2 * x) / (sp.gamma(1 + x) ** 2 * (1 + scv))
        plain = (sp.Rational(k, 2) for k in range(1, _MOST_HALVES + 1))
        for root in (k for k in plain if ratio.xreplace({x: k}) == 1):
            return Weibull(1 / root, mean / sp.gamma(1 + root))
        root, law = PositiveRoot(ratio, x, sp.oo, 1), Weibull.__new__(Weibull)
        law._define(partial(_FittedWeibull, second=mean**2 * (1 + scv)), 1 / root, mean / sp.gamma(1 + root))
        return written_as(law, "Weibull.fit", mean=mean, scv=scv)


class LogNormal(Law):
    """The law of exp(Y), for a normal Y with mean `mu` and standard deviation `sigma` > 0.

    >>> import symqueue as sq
    >>> sq.LogNormal(0, 1).mean()
    exp(1/2)
    """

    def __init__(self, mu: Any, sigma: Any) -> None:
        check = Checks()
        self.mu, self.sigma = parameters.real(mu, "mu"), check.positive(sigma, "sigma")
        super().__init__(
            _LogNormal(self.mu, self.sigma), constructor_call(self, self.mu, self.sigma), check.open
        )

    @staticmethod
    @stored_as("LogNormal.fit")
    def fit(mean: Any, scv: Any = 1) -> "LogNormal":
        """The law with this `mean` and `scv`: sigma**2 = log(1 + scv), and mu = log(mean) - sigma**2 / 2.

        >>> import symqueue as sq
        >>> law = sq.LogNormal.fit(mean=2, scv=0.25)
        >>> law.mean(), law.var()
        (2, 1)
        """
        mean, scv = parameters.positive(mean, "mean"), parameters.positive(scv, "scv")
        law = LogNormal(sp.log(mean) - sp.log(1 + scv) / 2, sp.sqrt(sp.log(1 + scv)))
        return written_as(law, "LogNormal.fit", mean=mean, scv=scv)


@dataclass(frozen=True)
class _Scaled(Unimodal):
    shape: sp.Expr
    scale: sp.Expr

    def typical_size(self) -> sp.Expr:
        return self.scale


class _PowerTail(_Scaled):
    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return sp.false

    def has_moment(self, n: int) -> sp.Basic:
        return below(sp.S(n), self.shape)

    def tail(self) -> Tail:
        return power_tail(self.scale**self.shape, -self.shape)

    @cached_property
    def _in_a_symbol(self) -> sp.Expr:
        # SymPy multiplies a half-integer order out, which is slow for a long argument.
        return self.shape * sp.expint(self.shape + 1, self.scale * _S)

    def _tail_transform(self, s: sp.Expr) -> sp.Expr:
        """The transform of Pareto's law."""
        return self._in_a_symbol.xreplace({_S: s})

    def _area(self, ratio: sp.Expr) -> sp.Expr:
        """scale times the integral of y**-shape from 1 to `ratio`."""
        return self.scale * (
            sp.log(ratio) if self.shape == 1 else (1 - ratio ** (1 - self.shape)) / (self.shape - 1)
        )


class _Lomax(_PowerTail):
    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return (1 + x / self.scale) ** -self.shape

    def lst(self, s: sp.Expr) -> sp.Expr:
        # Multiplied out, the delay in the tail's transform cancels term by term.
        terms = sp.Add.make_args(self._in_a_symbol)
        return sp.Add(*(sp.exp(self.scale * _S) * term for term in terms)).xreplace({_S: s})

    def moment(self, n: int) -> sp.Expr:
        return sp.Mul(*(k * self.scale / (self.shape - k) for k in range(1, n + 1)))

    def moment_of_order(self, n: sp.Expr) -> sp.Expr:
        return self.scale**n * gamma_function(n + 1) * sp.gamma(self.shape - n) / sp.gamma(self.shape)

    def limited_mean(self, x: sp.Expr) -> sp.Expr:
        return self._area(1 + x / self.scale)

    def excess_mean(self, x: sp.Expr) -> sp.Expr:
        return self.moment(1) * (1 + x / self.scale) ** (1 - self.shape)

    def peaks(self) -> Periods:
        return ()


class _Pareto(_PowerTail):
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.scale, sp.oo

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return (x / self.scale) ** -self.shape

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self._tail_transform(s)

    def moment(self, n: int) -> sp.Expr:
        return self.shape * self.scale**n / (self.shape - n)

    moment_of_order = moment

    def limited_mean(self, x: sp.Expr) -> sp.Expr:
        return when(below(x, self.scale), lambda: x, lambda: self.scale + self._area(x / self.scale))


class _Weibull(_Scaled):
    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-((x / self.scale) ** self.shape))

    def moment(self, n: int) -> sp.Expr:
        return self.scale**n * sp.gamma(1 + n / self.shape)

    moment_of_order = moment

    def limited_mean(self, x: sp.Expr) -> sp.Expr:
        return self.scale / self.shape * sp.lowergamma(1 / self.shape, (x / self.scale) ** self.shape)

    def excess_mean(self, x: sp.Expr) -> sp.Expr:
        return self.scale / self.shape * sp.uppergamma(1 / self.shape, (x / self.scale) ** self.shape)

    def tail(self) -> Tail:
        form = self.sf_inside(X)
        return by_cases(
            [
                (below(self.shape, sp.S.One), lambda: Tail(sp.S.Zero, form, stretch=self.shape)),
                (below(sp.S.One, self.shape), lambda: Tail(sp.oo, form)),
                (sp.true, lambda: power_tail(sp.S.One, 0, 1 / self.scale)),
            ]
        )

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return below(sp.S.One, self.shape) | (equal(self.shape, sp.S.One) & below(r * self.scale, sp.S.One))


@dataclass(frozen=True)
class _FittedWeibull(_Weibull):
    second: sp.Expr  # the moment, which no algebra would recover from the root

    def moment(self, n: int) -> sp.Expr:
        return self.second if n == 2 else super().moment(n)


@dataclass(frozen=True)
class _LogNormal(Unimodal):
    mu: sp.Expr
    sigma: sp.Expr

    def _score(self, x: sp.Expr, tilt: int = 0) -> sp.Expr:
        return -sp.oo if x == 0 else (sp.log(x) - self.mu - tilt * self.sigma**2) / (self.sigma * sp.sqrt(2))

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        score = self._score(x)
        # At a symbol only a sign can come out, and SymPy's search for a zero is slow.
        return sp.erfc(score, evaluate=not x.is_Dummy or score.could_extract_minus_sign()) / 2

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero if x == 0 else super().pdf_inside(x)

    def moment(self, n: int) -> sp.Expr:
        return sp.exp(n * self.mu + n**2 * self.sigma**2 / 2)

    moment_of_order = moment

    def limited_mean(self, x: sp.Expr) -> sp.Expr:
        return self.moment(1) * (1 - sp.erfc(self._score(x, 1)) / 2) + x * self.sf_inside(x)

    def limited_square(self, x: sp.Expr) -> sp.Expr:
        return self.moment(2) * (1 - sp.erfc(self._score(x, 2)) / 2) + x**2 * self.sf_inside(x)

    def tail(self) -> Tail:
        score = (sp.log(X) - self.mu) / self.sigma
        return Tail(sp.S.Zero, sp.exp(-(score**2) / 2) / (score * sp.sqrt(2 * sp.pi)), stretch=sp.S.Zero)

    def typical_size(self) -> sp.Expr:
        return sp.exp(self.mu)

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return sp.false
