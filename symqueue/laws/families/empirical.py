"""The law of measured data."""

from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.bare.finite import Sampled
from symqueue.laws.law import Law
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.call import constructor_call
from symqueue.symbolic.inputs.exact import exact_measurement, is_missing


class Empirical(Law):
    """The law that takes `samples[k]` with a probability in proportion to `weights[k]`, or all alike.

    Both are lists, NumPy arrays or pandas Series of numbers that are not negative. They are kept exact, and
    are paired by position. A float within four units in the last place of a short decimal, as 35 * 0.01 is,
    stands for that decimal.

    >>> import symqueue as sq
    >>> law = sq.Empirical([1, 2, 2, 3.5])
    >>> law.mean(), law.cdf(2), law.quantile(0.8)
    (17/8, 3/4, 7/2)
    >>> sq.Empirical([1, 2, 4], weights=[1, 2, 1]).mean()
    9/4
    """

    def __init__(self, samples: Any, weights: Any = None) -> None:
        self.samples = _numbers(samples, "samples")
        if (
            hasattr(samples, "iloc")
            and hasattr(weights, "iloc")
            and _is_reordered(samples.index, weights.index)
        ):
            raise ParameterError(
                "samples and weights have one index in two orders; use weights[samples.index]"
            )
        self.weights = None if weights is None else _numbers(weights, "weights")
        shares = self.weights or (sp.S.One,) * len(self.samples)
        parameters.same_length(samples=self.samples, weights=shares)
        total = sum(shares) if self.weights else sp.Integer(len(shares))
        if total == 0:
            raise ParameterError("weights must not all be 0")
        atoms = [(value, share / total) for value, share in zip(self.samples, shares, strict=True) if share]
        options = {"weights": self.weights} if self.weights else {}
        super().__init__(Sampled(atoms), constructor_call(self, self.samples, **options))


def _is_reordered(index: Any, other: Any) -> bool:
    """Then pandas would pair the values by label, and we by position."""
    return not index.equals(other) and set(index) == set(other)


def _numbers(values: Any, name: str) -> tuple[sp.Rational, ...]:
    if hasattr(values, "columns"):
        raise ParameterError(f"{name} must be one column of the table, as in frame['seconds']")
    listed = parameters.listed(values, name)
    return tuple(_number(value, f"{name}[{k}]") for k, value in enumerate(listed))


def _number(value: Any, name: str) -> sp.Rational:
    if is_missing(value):
        raise ParameterError(f"{name} is missing ({value}); drop such values first, as pandas' dropna() does")
    number = exact_measurement(value, name)
    if not (number.is_Rational and number.p >= 0):  # the full check is slow for thousands of samples
        parameters.nonnegative(number, name)
    if not number.is_Rational:
        raise ParameterError(f"{name} must be a plain number, got {brief(number)}")
    return number
