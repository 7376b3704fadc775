"""The gamma law and its special cases."""

import math
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.bare.counts import gamma_share
from symqueue.laws.bare.distribution import Stages, Unimodal
from symqueue.laws.bare.stages import chain_of_stages
from symqueue.laws.bare.tails import Tail, power_tail
from symqueue.laws.law import Law
from symqueue.symbolic.algebra.signs import below
from symqueue.symbolic.calculus.closed_forms import gamma_function
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.call import constructor_call
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.nodes.deferred import LARGEST_WRITTEN, at

_ERLANG_ALLOWANCE = 50  # an Erlang law needs no matrix, so it may have this many times the usual stages


class Gamma(Law):
    """The density rate**shape x**(shape - 1) exp(-rate x) / Gamma(shape), for shape, rate > 0.

    >>> import symqueue as sq
    >>> sq.Gamma("1/2", 2).lst(6)
    1/2
    """

    def __init__(self, shape: Any, rate: Any) -> None:
        check = Checks()
        self.shape, self.rate = check.positive(shape, "shape"), check.positive(rate, "rate")
        super().__init__(
            _Gamma(self.shape, self.rate), constructor_call(self, self.shape, self.rate), check.open
        )

    @classmethod
    def fit(cls, mean: Any, scv: Any = 1) -> "Gamma":
        """The law with this `mean` and squared coefficient of variation: shape = 1/scv, rate = shape/mean.

        For `Erlang`, 1/scv must be whole, and for `Exponential` it must be 1.

        >>> import symqueue as sq
        >>> sq.Gamma.fit(mean=2, scv=0.4)
        Gamma(5/2, 5/4)
        """
        mean, shape = parameters.positive(mean, "mean"), 1 / parameters.positive(scv, "scv")
        if cls is Exponential and shape == 1:
            return Exponential(1 / mean)
        if cls is Exponential or (cls is Erlang and shape.is_integer is False):
            raise ParameterError(f"no {cls.__name__} law has scv = {brief(1 / shape)}; use Gamma.fit")
        return (Erlang if cls is Erlang else Gamma)(shape, shape / mean)


class Erlang(Gamma):
    """The sum of `stages` independent exponential times, each of this `rate`.

    >>> import symqueue as sq
    >>> sq.Erlang(3, 2).mean()
    3/2
    """

    def __init__(self, stages: Any, rate: Any) -> None:
        check = Checks()
        self.stages = self.shape = check.whole(stages, "stages", least=1, symbolic=True)
        parameters.within_limit(self.stages, "stages", "stages", allowance=_ERLANG_ALLOWANCE)
        self.rate = check.positive(rate, "rate")
        Law.__init__(
            self, _Gamma(self.shape, self.rate), constructor_call(self, self.shape, self.rate), check.open
        )


class Exponential(Gamma):
    """P(X > x) = exp(-rate x), for rate > 0.

    >>> import symqueue as sq
    >>> sq.Exponential(2).quantile("1/2")
    log(2)/2
    """

    def __init__(self, rate: Any) -> None:
        check = Checks()
        self.shape, self.rate = sp.S.One, check.positive(rate, "rate")
        Law.__init__(self, _Gamma(self.shape, self.rate), constructor_call(self, self.rate), check.open)


@dataclass(frozen=True)
class _Gamma(Unimodal):
    shape: sp.Expr
    rate: sp.Expr

    @property
    def _is_elementary(self) -> bool:
        return bool(self.shape.is_Integer and self.shape < LARGEST_WRITTEN)

    def _upper(self, shape: sp.Expr, x: sp.Expr) -> sp.Expr:
        return sp.factor_terms(gamma_share(sp.uppergamma, shape, self.rate * x))

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return (
            1 - self.sf_inside(x)
            if self._is_elementary
            else gamma_share(sp.lowergamma, self.shape, self.rate * x)
        )

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._upper(self.shape, x) if x != 0 else sp.S.One

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        if x == 0 and self.shape.is_number and self.shape != 1:
            return sp.oo if self.shape < 1 else sp.S.Zero
        return at(
            lambda a: self.rate * (self.rate * x) ** (a - 1) * sp.exp(-self.rate * x) / sp.gamma(a),
            self.shape,
        )

    def lst(self, s: sp.Expr) -> sp.Expr:
        if self._is_elementary:
            return (self.rate / (self.rate + s)) ** self.shape
        return (
            (1 + s / self.rate) ** -self.shape
            if s.free_symbols
            else at(lambda a: (1 + s / self.rate) ** -a, self.shape)
        )

    def moment(self, n: int) -> sp.Expr:
        if self.shape is sp.S.One and self.rate.is_Rational:  # the commonest law pays for no algebra
            return sp.Rational(math.factorial(n) * self.rate.q**n, self.rate.p**n)
        return sp.Mul(*(self.shape + k for k in range(n))) / self.rate**n

    def moment_of_order(self, n: sp.Expr) -> sp.Expr:
        return gamma_function(self.shape + n) / (sp.gamma(self.shape) * self.rate**n)

    def tail(self) -> Tail:
        return power_tail(self.rate ** (self.shape - 1) / sp.gamma(self.shape), self.shape - 1, self.rate)

    def cumulant(self, n: int) -> sp.Expr:
        return sp.factorial(n - 1) * self.shape / self.rate**n

    def excess_mean(self, x: sp.Expr) -> sp.Expr:
        excess = self.moment(1) * self._upper(self.shape + 1, x) - x * self.sf_inside(x)
        return sp.factor_terms(sp.expand_mul(excess)) if self._is_elementary else excess

    def limited_mean(self, x: sp.Expr) -> sp.Expr:
        if self._is_elementary:
            return self.moment(1) - self.excess_mean(x)
        return self.moment(1) * gamma_share(
            sp.lowergamma, self.shape + 1, self.rate * x
        ) + x * self.sf_inside(x)

    def typical_size(self) -> sp.Expr:
        return self.moment(1)

    def stages(self) -> Stages | None:
        if not self.shape.is_Integer:
            return None
        parameters.within_limit(self.shape, "the number of stages", "stages")
        return chain_of_stages(
            [self.rate] * int(self.shape), [sp.S.Zero] * (int(self.shape) - 1) + [sp.S.One]
        )

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return below(r, self.rate)
