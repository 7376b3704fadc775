"""Laws whose mean is known apart from the rest."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import sympy as sp

from symqueue.errors import ParameterError
from symqueue.laws.bare.distribution import Distribution


@dataclass(frozen=True)
class MeanOnly(Distribution):
    """`name` says what it is the law of, and `advice` where a whole law can be had.

    It may have a `second` moment too, on the condition `has_second`.
    """

    name: str
    mean: Callable[[], sp.Expr]
    advice: str
    has_mean: sp.Basic = sp.true
    second: Callable[[], sp.Expr] | None = None
    has_second: sp.Basic = sp.true

    def _refuse(self, *_: Any) -> NoReturn:
        offered = "the mean of {} is" if self.second is None else "the mean and the variance of {} are"
        raise ParameterError(f"only {offered.format(self.name)} offered; {self.advice}")

    cdf = sf = pdf = pmf = lst = pgf = quantile = _refuse  # type: ignore[assignment]
    has_mgf = tail = limited_mean = moment_of_order = _refuse  # type: ignore[assignment]

    def has_moment(self, n: int) -> sp.Basic:
        return self.has_mean if n == 1 else self.has_second if n == 2 and self.second else self._refuse()

    def moment(self, n: int) -> sp.Expr:
        return self.mean() if n == 1 else self.second() if n == 2 and self.second else self._refuse()


class Postponed(NamedTuple):
    """A law with a rational `mean`. It is built when anything else is asked of it."""

    mean: sp.Rational
    build: Callable[[], Distribution]
