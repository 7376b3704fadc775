"""Checks on arguments. A symbolic value passes unless SymPy can tell that it is wrong."""

import operator
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.numerics.core.precision import LIMITS
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.inputs.exact import exact


@contextmanager
def limits(
    seconds: float | None = None,
    digits: int | None = None,
    extra_digits: int | None = None,
    stages: int | None = None,
    order: int | None = None,
) -> Iterator[None]:
    """Change the caps on work inside a `with` block, for this thread.

    `seconds` (120) caps the time for one value. `digits` (10,000), `stages` (200) and `order` (200) cap
    the digits asked for, the stages of a law and the order of a moment. `extra_digits` (20,000) caps the
    precision spent on cancellation; a route whose error is estimated gets a tenth of it.

    >>> import symqueue as sq
    >>> with sq.limits(order=300):
    ...     sq.Deterministic(1).moment(250)
    1
    """
    asked = {
        "seconds": seconds,
        "digits": digits,
        "extra_digits": extra_digits,
        "stages": stages,
        "order": order,
    }
    changes: dict[str, Any] = {name: value for name, value in asked.items() if value is not None}
    for name, value in changes.items():
        if isinstance(value, bool) or not isinstance(value, int | float) or not value > 0:
            raise ParameterError(f"{name} must be a positive number, got {brief(value)}")
    token = LIMITS.set(replace(LIMITS.get(), **changes))
    try:
        yield
    finally:
        LIMITS.reset(token)


def within_limit(value: Any, name: str, limit: str, allowance: int = 1) -> None:
    most = allowance * getattr(LIMITS.get(), limit)
    if (isinstance(value, int) or value.is_Number) and value > most:
        raise ParameterError(
            f"{name} is {brief(value)}, past the limit of {most}; "
            f"raise it with `with symqueue.limits({limit}=...):`"
        )


def digit_count(digits: Any) -> int:
    if isinstance(digits, bool) or not hasattr(digits, "__index__") or digits < 1:
        raise ParameterError(f"digits must be a positive whole number, got {brief(digits)}")
    within_limit(operator.index(digits), "digits", "digits")
    return operator.index(digits)


def real(value: Any, name: str, infinite: bool = False) -> sp.Expr:
    number = exact(value, name)
    if number.is_extended_real is False or (not infinite and number.is_finite is False):
        raise ParameterError(
            f"{name} must be a {'' if infinite else 'finite '}real number, got {brief(number)}"
        )
    return number


def positive(value: Any, name: str) -> sp.Expr:
    number = real(value, name)
    if sign_of(number) in (-1, 0) or number.is_nonpositive:
        raise ParameterError(f"{name} must be positive, got {brief(number)}")
    return number


def nonnegative(value: Any, name: str, infinite: bool = False) -> sp.Expr:
    number = real(value, name, infinite)
    if sign_of(number) == -1:
        raise ParameterError(f"{name} must not be negative, got {brief(number)}")
    return number


def probability(value: Any, name: str) -> sp.Expr:
    number = real(value, name)
    if -1 in (sign_of(number), sign_of(1 - number)):
        raise ParameterError(f"{name} must lie between 0 and 1, got {brief(number)}")
    return number


def whole(value: Any, name: str, least: int = 0, symbolic: bool = False) -> sp.Expr:
    number = exact(value, name)
    unknown = symbolic and number.free_symbols and number.is_integer is not False
    if not (number.is_Integer or unknown) or sign_of(number - least) == -1:
        raise ParameterError(f"{name} must be a whole number, at least {least}, got {brief(number)}")
    return number


def moment_order(value: Any, name: str = "n", least: int = 0) -> int:
    order = int(whole(value, name, least))
    within_limit(order, f"the order {name}", "order")
    return order


def listed(values: Any, name: str) -> list[Any]:
    try:
        items = [] if isinstance(values, str | bytes | dict | set) else list(values)
    except TypeError:
        items = []
    if not items:
        raise ParameterError(f"{name} must be a list with at least one entry, got {brief(values)}")
    return items


def probabilities(values: Any, name: str) -> tuple[sp.Expr, ...]:
    """Probabilities that sum to exactly 1."""
    numbers = tuple(probability(value, f"{name}[{k}]") for k, value in enumerate(listed(values, name)))
    total = sp.cancel(sp.Add(*numbers))
    if sign_of(total - 1) != 0:
        mend = "write the last as 1 minus the others"
        raise ParameterError(
            f"{name} must sum to 1, got {brief(list(numbers))} with sum {brief(total)}; {mend}"
        )
    return numbers


def same_length(**sequences: Any) -> None:
    if len({len(values) for values in sequences.values()}) > 1:
        lengths = " and ".join(str(len(values)) for values in sequences.values())
        raise ParameterError(f"{' and '.join(sequences)} must have the same length, got {lengths}")


def symbol(value: Any, name: str) -> sp.Symbol:
    if not isinstance(value, sp.Symbol):
        raise ParameterError(f"{name} must be a symbol, as from symqueue.symbols, got {brief(value)}")
    return value


def function_of_time(value: Any, name: str) -> sp.Lambda:
    """A callable, a `Lambda` or a constant, as a `Lambda` of a time that is not negative."""
    time = sp.Dummy("t", nonnegative=True, dummy_index=0)
    if isinstance(value, sp.Lambda) or (callable(value) and not isinstance(value, sp.Basic)):
        try:
            value = value(time)
        except (TypeError, AttributeError) as error:
            raise ParameterError(
                f"{name} must take one SymPy symbol and return an expression "
                f"(use sympy.sin and sympy.Piecewise, not math.sin or `if`): {error}"
            ) from error
    return sp.Lambda(time, real(value, name))
