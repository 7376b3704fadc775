"""Reading an expression, with values for some of its symbols."""

import ast
import functools
from collections.abc import Mapping, Set
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symqueue.cli.language import sizes
from symqueue.cli.language.interpreter import Interpreter, Undefined, chain_variables, symbol_from
from symqueue.cli.language.syntax import (
    ExpressionError,
    decimal_comma,
    tree_of,
    with_decimal_points,
    with_queue_called,
)
from symqueue.cli.language.vocabulary import ALSO_SYMBOLS, CONSTANTS, FUNCTIONS, RANGED
from symqueue.errors import ParameterError, SymqueueError

# What SymPy raises at arguments that make no sense, such as I < 1 or Mod(1, 0).
_NONSENSE = (TypeError, ValueError, ArithmeticError, NotImplementedError, sp.polys.BasePolynomialError)


@dataclass(frozen=True)
class Parsed:
    """What an expression means.

    `pending` holds the given values that are still to be put into `value`: those of a variable that is
    differentiated, and all of them where the expression is 0/0 and its limit is meant. `names` are the
    names that the text uses. `call` is the call that gave the value, if a call did.
    """

    value: Any
    pending: dict[sp.Symbol, sp.Expr]
    names: frozenset[str]
    call: functools.partial[Any] | None = None


def definition(text: str) -> Any:
    """The value of `name=text`. If it uses other names, it is kept as syntax and read where it is used."""
    tree = tree_of(text)
    fixed = {*CONSTANTS, *FUNCTIONS, *RANGED} - set(ALSO_SYMBOLS)
    return parse(text).value if _names(tree) <= fixed else tree


def parse(
    text: str, values: Mapping[str, Any] | None = None, digits: int | None = None, swept: str | None = None
) -> Parsed:
    """The formula, law, queue or list that `text` describes. No part of the text is run as code.

    A name in `values` stands for its value from the start, so it can be a number of stages, too.
    `swept` names a symbol that will vary, and whose every value the models' conditions must allow.

    >>> parse("MG1(lambda, Exponential(4/3)).rho ^ 2").value
    9*lambda**2/16
    """
    values = dict(values or {})
    text = with_queue_called(text, values)
    try:
        return _parsed(text, values, digits, swept)
    except ParameterError as error:
        for reading, number in with_decimal_points(text):
            if _makes_sense(reading, values, swept):
                error.args = (f"{decimal_comma(number)} if it is one number; as it stands, {error}",)
                break
        raise


def _makes_sense(text: str, values: dict[str, Any], swept: str | None) -> bool:
    try:
        _parsed(text, values, 3, swept)
    except SymqueueError as error:
        return not isinstance(error, ParameterError)
    return True


def _parsed(text: str, values: dict[str, Any], digits: int | None, swept: str | None) -> Parsed:
    tree = tree_of(text)
    trees = [tree, *(value for value in values.values() if isinstance(value, ast.expr))]
    names = frozenset().union(*map(_names, trees))
    values = values | {name: x for each in trees for name, x in chain_variables(each).items()}
    numbers = {name: x for name, x in values.items() if isinstance(x, sp.Expr) and not x.free_symbols}

    def read(late: Set[str]) -> Parsed:
        held = {name: symbol_from(name, numbers[name]) for name in late}
        unchecked = {*late, *(numbers.keys() - names), *([swept] if swept else [])}
        reader = Interpreter(values | held, digits, frozenset(unchecked))
        value = reader.value(tree)
        pending = {variable: numbers[name] for name, variable in held.items()}
        for part in formulas_in(value):
            # Some symbols come from a model and not from the text, as the moments of General("H") do.
            pending |= {x: numbers[x.name] for x in part.free_symbols if x.name in numbers.keys() - names}
            sizes.check_substitution(part, pending)
        used = names | reader.implied | {variable.name for variable in pending}
        return Parsed(value, pending, used, reader.calls.get(tree))

    try:
        try:
            late = set().union(*map(_variables, trees)) & numbers.keys()
            if any(numbers[name].is_negative for name in late):
                with suppress(ExpressionError):
                    read(set())  # a model can refuse a negative rate only if it sees the number
            return read(late)
        except Undefined:
            if not numbers:
                raise
            return read(numbers.keys())
    except SymqueueError:
        raise
    except RecursionError:
        raise ExpressionError("the expression is nested too deeply for SymPy") from None
    except _NONSENSE as error:
        reason = " ".join(str(error).split()) or type(error).__name__
        raise ExpressionError(f"the expression has no value: {reason}") from error


def _names(tree: ast.expr) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


def _variables(tree: ast.expr) -> set[str]:
    """The names that diff and subs act on. They must stay symbols until that is done."""
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and getattr(node.func, "id", getattr(node.func, "attr", "")) in (
            "diff",
            "subs",
        ):
            given = [*node.args[:2], *(keyword.value for keyword in node.keywords)]
            found |= {argument.id for argument in given if isinstance(argument, ast.Name)}
    return found


def formulas_in(value: Any) -> list[sp.Basic]:
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [part for item in value for part in formulas_in(item)]
    return [value] if isinstance(value, sp.Basic) else []
