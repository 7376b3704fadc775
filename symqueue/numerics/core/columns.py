"""A function at many points at once. A list of balls, a column, stands in the place of one argument or more.

An inversion needs its transform at thousands of points, and at one point the arithmetic costs far less than
Python's way to it. A function that can share that work between points has a method `over`.
"""

from collections.abc import Callable
from itertools import islice, repeat
from typing import Any

from symqueue.numerics.core.balls import Function, Value
from symqueue.numerics.core.precision import checkpoint

Column = list[Value]
LONGEST_COLUMN = 1024  # a cap, for memory
_BETWEEN_CHECKS = 32  # points


def is_column(value: Any) -> bool:
    return type(value) is list


def point_by_point(function: Function, *values: Value) -> Column:
    results, pending = list[Value](), map(function, *(v if is_column(v) else repeat(v) for v in values))
    while some := list(islice(pending, _BETWEEN_CHECKS)):
        checkpoint()
        results += some
    return results


def over(function: Function, *values: Value) -> Column:
    """The function at each point. At least one of the values must be a column."""
    together = getattr(function, "over", None)
    return point_by_point(function, *values) if together is None else together(*values)


class WithColumns:
    """A function of one point, and another that takes columns."""

    def __init__(self, function: Function, over: Callable[..., Column] | None) -> None:
        self.function, self.over = function, over

    def __call__(self, *values: Value) -> Value:
        return self.function(*values)


def with_first(function: Function, *first: Value) -> WithColumns:
    """`functools.partial`, for a function that may take columns."""
    return WithColumns(lambda *rest: function(*first, *rest), lambda *rest: over(function, *first, *rest))
