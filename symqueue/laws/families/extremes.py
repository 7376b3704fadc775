"""The greatest and the least of independent values."""

from collections import Counter
from collections.abc import Callable
from functools import reduce
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.law import Law, law_or_number
from symqueue.laws.operations.minimum import minimum
from symqueue.laws.operations.order import maximum, order_statistic
from symqueue.symbolic.inputs.call import constructor_call
from symqueue.symbolic.inputs.parameters import Checks


class _Extreme(Law, is_interface=True):
    def __init__(self, values: tuple, of_two: Callable[..., Distribution], is_greatest: bool) -> None:
        check = Checks()
        values = tuple(values[0]) if len(values) == 1 and isinstance(values[0], list | tuple) else values
        if not values:
            raise ParameterError(f"{type(self).__name__} needs at least one law")
        given = [law_or_number(value, f"argument {k}", check) for k, value in enumerate(values, 1)]
        parts, counts = dict(given), Counter(law for law, _ in given)
        alike = (
            order_statistic(parts[law], sp.S(count if is_greatest else 1), sp.S(count))
            for law, count in counts.items()
        )
        super().__init__(
            reduce(of_two, alike), constructor_call(self, *(law for law, _ in given)), check.open
        )


class Maximum(_Extreme):
    """The greatest of independent values, as when a job waits for all its parts. Its CDF is their product.

    Each is a law or a number.

    >>> import symqueue as sq
    >>> sq.Maximum(sq.Exponential(1), sq.Exponential(2)).mean()
    7/6
    """

    def __init__(self, *laws: Any) -> None:
        super().__init__(laws, maximum, is_greatest=True)


class Minimum(_Extreme):
    """The least of independent values, as when the first reply counts. Its tail is their product.

    Each is a law or a number.

    >>> import symqueue as sq
    >>> sq.Minimum(sq.Uniform(0, 1), sq.Uniform(0, 1), sq.Uniform(0, 2)).mean()
    7/24
    """

    def __init__(self, *laws: Any) -> None:
        super().__init__(laws, minimum, is_greatest=False)
