"""Laws whose mean is known apart from the rest."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import sympy as sp

from symqueue.errors import ParameterError
from symqueue.laws.bare.distribution import Distribution


@dataclass(frozen=True)
class MeanOnly(Distribution):
    """`name` says what it is the law of, and `advice` where a whole law can be had."""

    name: str
    mean: Callable[[], sp.Expr]
    advice: str
    has_mean: sp.Basic = sp.true

    def _refuse(self, *_: Any) -> NoReturn:
        raise ParameterError(f"only the mean of {self.name} is offered; {self.advice}")

    cdf = sf = pdf = pmf = lst = pgf = quantile = _refuse  # type: ignore[assignment]
    has_mgf = tail = limited_mean = moment_of_order = _refuse  # type: ignore[assignment]

    def has_moment(self, n: int) -> sp.Basic:
        return self.has_mean if n == 1 else self._refuse()

    def moment(self, n: int) -> sp.Expr:
        return self.mean() if n == 1 else self._refuse()


class Postponed(NamedTuple):
    """A law with a rational `mean`. It is built when anything else is asked of it."""

    mean: sp.Rational
    build: Callable[[], Distribution]
