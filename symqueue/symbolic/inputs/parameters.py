"""Checks on arguments. A symbolic value passes unless SymPy can tell that it is wrong."""

import operator
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.numerics.core.precision import LIMITS
from symqueue.symbolic.algebra.signs import at_least, below, is_whole, sign_of
from symqueue.symbolic.inputs.arrays import as_lists
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.inputs.sealed import beside_a_tie


@contextmanager
def limits(
    seconds: float | None = None,
    digits: int | None = None,
    extra_digits: int | None = None,
    stages: int | None = None,
    order: int | None = None,
    states: int | None = None,
) -> Iterator[None]:
    """Change the caps on work inside a `with` block, for this thread.

    `seconds` (120) caps the time for one formula, and for one value. `digits` (10,000), `stages` (200) and
    `order` (200) cap the digits asked for, the stages of a law and the order of a moment. `extra_digits`
    (20,000) caps the precision spent on cancellation; a route whose error is estimated gets a tenth of it.
    `states` (200,000) caps the states of a Markov chain.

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
        "states": states,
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
    number = beside_a_tie(exact(value, name))
    if number.is_Rational:
        return number
    if number.is_extended_real is False or (not infinite and number.is_finite is False):
        raise ParameterError(
            f"{name} must be a {'' if infinite else 'finite '}real number, got {brief(number)}"
        )
    return number


class Checks:
    """Checks the arguments of a model. What symbols leave open is kept in `open`, to be checked later.

    >>> import sympy
    >>> check = Checks()
    >>> check.probability(sympy.Symbol("p", positive=True), "p")
    p
    >>> [requirement.condition for requirement in check.open]
    [p <= 1]
    """

    def __init__(self) -> None:
        self.open: list[Requirement] = []

    def require(self, condition: sp.Basic, message: str, *shown: sp.Expr) -> None:
        """Raise a `ParameterError` if the condition is false. `message` has a {} for each of `shown`."""
        if condition is not sp.true:
            self.include(Requirement(condition, message, shown))

    def include(self, requirement: Requirement) -> None:
        if requirement.condition == sp.false:
            raise requirement.error(requirement.shown)
        for part in sp.And.make_args(requirement.condition):
            if part != sp.true:
                self.open.append(replace(requirement, condition=_number_last(part)))

    def positive(self, value: Any, name: str) -> sp.Expr:
        number = real(value, name)
        if number.is_Rational and number.p > 0:
            return number
        # A symbol that cannot be negative may still be given the value 0, which stands for the limit.
        is_settled = number.free_symbols and number.is_nonnegative and not number.is_zero
        condition = sp.true if is_settled else below(sp.S.Zero, number)
        self.require(condition, f"{name} must be positive, got {{}}", number)
        return number

    def nonnegative(self, value: Any, name: str, infinite: bool = False) -> sp.Expr:
        number = real(value, name, infinite)
        self.require(at_least(number, sp.S.Zero), f"{name} must not be negative, got {{}}", number)
        return number

    def probability(self, value: Any, name: str) -> sp.Expr:
        number = real(value, name)
        if number.is_Rational and 0 <= number.p <= number.q:  # a matrix has many
            return number
        condition = at_least(number, sp.S.Zero) & at_least(sp.S.One, number)
        self.require(condition, f"{name} must lie between 0 and 1, got {{}}", number)
        return number

    def probabilities(self, values: Any, name: str) -> tuple[sp.Expr, ...]:
        """Probabilities that sum to exactly 1."""
        given = listed(values, name)
        numbers = tuple(real(value, f"{name}[{k}]") for k, value in enumerate(given))
        for k, number in enumerate(numbers):
            # With the sum fixed, a symbolic one is at most 1 because the others are not negative.
            if number.free_symbols:
                self.require(
                    at_least(number, sp.S.Zero), f"{name}[{k}] must lie between 0 and 1, got {{}}", number
                )
            else:
                self.probability(number, f"{name}[{k}]")
        total = sp.cancel(sp.Add(*numbers))
        if sign_of(total - 1) != 0:
            mend = "write the last as 1 minus the others"
            raise ParameterError(
                f"{name} must sum to 1, got {brief(list(numbers))} with sum {brief(total)}; {mend}"
            )
        return numbers

    def whole(self, value: Any, name: str, least: int = 0, symbolic: bool = False) -> sp.Expr:
        number = exact(value, name)
        if number.is_Integer and number.p >= least:
            return number
        if number.is_Integer or (symbolic and number.free_symbols and number.is_integer is not False):
            condition = is_whole(number) & at_least(number, sp.Integer(least))
        else:
            condition = sp.false
        self.require(condition, f"{name} must be a whole number, at least {least}, got {{}}", number)
        return number


def _number_last(condition: sp.Basic) -> sp.Basic:
    """p <= 1 and 1 - p >= 0 become one condition, written as the first."""
    if not isinstance(condition, sp.Rel) or isinstance(condition, sp.Eq | sp.Ne):
        return condition
    if condition.lhs.is_Number:
        condition = condition.reversed
    constant, rest = condition.lhs.as_coeff_Add()
    if condition.rhs == 0 and constant > 0 and rest.could_extract_minus_sign():
        return type(condition)(constant, -rest, evaluate=False).reversed
    return condition


# For the arguments of a function, whose symbols leave no condition behind.
def positive(value: Any, name: str) -> sp.Expr:
    return Checks().positive(value, name)


def nonnegative(value: Any, name: str, infinite: bool = False) -> sp.Expr:
    return Checks().nonnegative(value, name, infinite)


def probability(value: Any, name: str) -> sp.Expr:
    return Checks().probability(value, name)


def whole(value: Any, name: str, least: int = 0, symbolic: bool = False) -> sp.Expr:
    return Checks().whole(value, name, least, symbolic)


def moment_order(value: Any, name: str = "n", least: int = 0) -> int:
    order = int(whole(value, name, least))
    within_limit(order, f"the order {name}", "order")
    return order


def listed(values: Any, name: str) -> list[Any]:
    try:
        is_stored = hasattr(values, "dtype") or hasattr(values, "columns")
        items = (
            []
            if isinstance(values, str | bytes | dict | set)
            else list(as_lists(values) if is_stored else values)
        )
    except TypeError:
        items = []
    if not items:
        raise ParameterError(f"{name} must be a list with at least one entry, got {brief(values)}")
    return items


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
    return function_of(sp.Dummy("t", nonnegative=True, dummy_index=0), value, name)


def is_function(value: Any) -> bool:
    """A symbol can be called too."""
    return callable(value) and not isinstance(value, sp.Symbol)


def unless_constant(function: sp.Lambda) -> sp.Expr:
    """The function, or else its one value."""
    return function if function.expr.has(*function.variables) else function.expr


def function_of(variable: sp.Symbol, value: Any, name: str) -> sp.Lambda:
    """The function is called with a symbol of its own, which a model that it builds cannot capture."""
    fresh = sp.Dummy(variable.name, **variable.assumptions0)
    if isinstance(value, sp.Lambda) or (callable(value) and not isinstance(value, sp.Basic)):
        try:
            value = value(fresh)
        except (TypeError, AttributeError) as error:
            raise ParameterError(
                f"{name} must take one SymPy symbol and return an expression "
                f"(use sympy.sin and sympy.Piecewise, not math.sin or `if`): {error}"
            ) from error
    return sp.Lambda(variable, real(value, name).xreplace({fresh: variable}))
