"""The gamma law and its special cases."""

from typing import Any

import sympy as sp

from symqueue.laws.counts import gamma_share
from symqueue.laws.law import Law, StageForm
from symqueue.laws.phases import chain_of_stages
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.nodes.deferred import LARGEST_WRITTEN, at

_ERLANG_ALLOWANCE = 50  # an Erlang law needs no matrix, so it may have this many times the usual stages


class Gamma(Law):
    """The density rate**shape x**(shape - 1) exp(-rate x) / Gamma(shape), for shape, rate > 0.

    >>> import symqueue as sq
    >>> sq.Gamma("1/2", 2).lst(6)
    1/2
    """

    shape: sp.Expr
    rate: sp.Expr

    def __init__(self, shape: Any, rate: Any) -> None:
        self._set(shape=parameters.positive(shape, "shape"), rate=parameters.positive(rate, "rate"))
        self._describe(self.shape, self.rate)

    @property
    def _is_elementary(self) -> bool:
        return bool(self.shape.is_Integer and self.shape < LARGEST_WRITTEN)

    def _upper(self, shape: sp.Expr, x: sp.Expr) -> sp.Expr:
        return sp.factor_terms(gamma_share(sp.uppergamma, shape, self.rate * x))

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        return (
            1 - self._sf(x) if self._is_elementary else gamma_share(sp.lowergamma, self.shape, self.rate * x)
        )

    def _sf(self, x: sp.Expr) -> sp.Expr:
        return self._upper(self.shape, x) if x != 0 else sp.S.One

    def _pdf(self, x: sp.Expr) -> sp.Expr:
        if x == 0 and self.shape.is_number and self.shape != 1:
            return sp.oo if self.shape < 1 else sp.S.Zero
        return at(
            lambda a: self.rate * (self.rate * x) ** (a - 1) * sp.exp(-self.rate * x) / sp.gamma(a),
            self.shape,
        )

    def _lst(self, s: sp.Expr) -> sp.Expr:
        if self._is_elementary:
            return (self.rate / (self.rate + s)) ** self.shape
        return (
            (1 + s / self.rate) ** -self.shape
            if s.free_symbols
            else at(lambda a: (1 + s / self.rate) ** -a, self.shape)
        )

    def _moment(self, n: int) -> sp.Expr:
        return sp.Mul(*(self.shape + k for k in range(n))) / self.rate**n

    def _cumulant(self, n: int) -> sp.Expr:
        return sp.factorial(n - 1) * self.shape / self.rate**n

    def _excess(self, x: sp.Expr) -> sp.Expr:
        excess = self._moment(1) * self._upper(self.shape + 1, x) - x * self._sf(x)
        return sp.factor_terms(sp.expand_mul(excess)) if self._is_elementary else excess

    def _limited(self, x: sp.Expr) -> sp.Expr:
        if self._is_elementary:
            return self._moment(1) - self._excess(x)
        return self._moment(1) * gamma_share(sp.lowergamma, self.shape + 1, self.rate * x) + x * self._sf(x)

    def _scale(self) -> sp.Expr:
        return self._moment(1)

    def _stages(self) -> StageForm | None:
        if not self.shape.is_Integer:
            return None
        parameters.within_limit(self.shape, "the number of stages", "stages")
        return chain_of_stages(
            [self.rate] * int(self.shape), [sp.S.Zero] * (int(self.shape) - 1) + [sp.S.One]
        )


class Erlang(Gamma):
    """The sum of `stages` independent exponential times, each of this `rate`.

    >>> import symqueue as sq
    >>> sq.Erlang(3, 2).mean()
    3/2
    """

    stages: sp.Expr

    def __init__(self, stages: Any, rate: Any) -> None:
        count = parameters.whole(stages, "stages", least=1, symbolic=True)
        parameters.within_limit(count, "stages", "stages", allowance=_ERLANG_ALLOWANCE)
        super().__init__(count, rate)
        self._set(stages=count)


class Exponential(Gamma):
    """P(X > x) = exp(-rate x), for rate > 0.

    >>> import symqueue as sq
    >>> sq.Exponential(2).quantile("1/2")
    log(2)/2
    """

    def __init__(self, rate: Any) -> None:
        super().__init__(1, rate)
        self._describe(self.rate)
