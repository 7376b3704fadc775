"""From the arguments of `table` and `plot` to an axis and labelled formulas."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import click
import sympy as sp
from mpmath.libmp import dps_to_prec

from symqueue.cli import options
from symqueue.cli.language import sizes
from symqueue.cli.language.interpreter import symbol_from
from symqueue.cli.language.parser import Parsed, parse
from symqueue.cli.language.syntax import ExpressionError, tree_of
from symqueue.cli.language.vocabulary import formula
from symqueue.cli.options import read
from symqueue.cli.program import warn
from symqueue.cli.work import progress, time_cap
from symqueue.errors import ParameterError, SymqueueError, brief
from symqueue.output.sweeps.grid import axis_of
from symqueue.symbolic.models.lacking import suggestion

_LABELLED = re.compile(r"\s*(\w[\w .%/-]*?)\s*=(?!=)(.*)", re.DOTALL)
_LONGEST_LABEL = 30
_MOST_CASES = 200
_DEFAULT_COUNT = 11
_GUARD_DIGITS = 5
_OUT_OF_RANGE = re.compile(" must |whole number|integer symbol")
_NEEDS_A_NUMBER = re.compile("whole number|be a (plain )?number, got|one free symbol|no value for")


@dataclass(frozen=True)
class Sweep:
    """The arguments of `symqueue.table` and `symqueue.plot`."""

    columns: dict[str, sp.Expr]
    over: tuple
    subs: dict[sp.Symbol, sp.Expr]


def _over(text: str, values: dict[str, Any]) -> tuple[tuple, list[sp.Expr]]:
    """`over` as the library takes it, and the numbers that bound it."""
    name, source = options.assignment(text, "--over", "t=0:10, t=0:10:11 or t=1,2,5")
    if name in values:
        raise click.UsageError(f"{name} is in both --over and --at; take it out of --at")
    ends = options.split_outside_brackets(source, ":")
    if len(ends) > 3 or not all(end.strip() for end in ends):
        raise click.UsageError(f"--over must look like t=START:STOP or t=START:STOP:COUNT, got {brief(text)}")
    given = [parse(end, values).value for end in ends]
    listed = given[0] if len(given) == 1 and isinstance(given[0], list | tuple) else given
    numbers = [formula(number, "each value of --over") for number in listed]
    if not numbers or not all(
        number.is_number and number.is_extended_real is not False for number in numbers
    ):
        raise ExpressionError(f"--over needs real numbers, got {brief(source)}")
    bounds = numbers if len(ends) == 1 else numbers[:2]
    symbol = symbol_from(name, min(bounds))
    return ((symbol, numbers) if len(ends) == 1 else (symbol, *numbers)), [min(bounds), max(bounds)]


def _short(text: str) -> str:
    """A long chain of calls goes by its measure: busy_period().cdf(t), without the queue in front."""
    _, *measure = options.split_outside_brackets(text, ".")
    is_chain = measure and all(re.fullmatch(r"[a-z_]+(\(.*\))?", part) for part in measure)
    if len(text) > _LONGEST_LABEL and is_chain and isinstance(tree_of(text), ast.Call | ast.Attribute):
        return ".".join(measure)
    return text


def _labelled(arguments: Sequence[str]) -> dict[str, str]:
    found = [_LABELLED.fullmatch(argument) for argument in arguments]
    texts = [" ".join((m[2] if m else a).split()) for m, a in zip(found, arguments, strict=True)]
    short = [m[1] if m else _short(text) for m, text in zip(found, texts, strict=True)]
    columns: dict[str, str] = {}
    for match, text, label in zip(found, texts, short, strict=True):
        label = label if match or short.count(label) == 1 else text
        columns[f"{label} ({len(columns) + 1})" if label in columns else label] = text
    return columns


def _objection(text: str, values: dict[str, Any]) -> str:
    """What a model says against the range of a parameter. It has nothing to say against a symbol."""
    try:
        parse(text, values, 3)
    except SymqueueError as error:
        is_range = isinstance(error, ParameterError) and not isinstance(error, ExpressionError)
        return str(error) if is_range and _OUT_OF_RANGE.search(str(error)) else ""
    return ""


def _is_count(text: str, values: dict[str, Any], symbol: sp.Symbol, bounds: list[sp.Expr]) -> bool:
    """Erlang B and C take any number of servers, but between whole ends the whole numbers are meant."""
    objection = _objection(text, values | {symbol.name: sp.floor(bounds[0]) + sp.Rational(3, 2)})
    if "whole number" in objection or "integer symbol" in objection:
        return True
    has_whole_ends = all(bound.is_Integer for bound in bounds)
    return has_whole_ends and _objection(text, values | {symbol.name: -sp.S.Half}).startswith("servers must")


def _checked_range(text: str, values: dict[str, Any], over: tuple, bounds: list[sp.Expr]) -> tuple:
    """`over`, narrowed to whole numbers if it is a range of counts."""
    symbol = over[0]
    if len(over) == 3 and _is_count(text, values, symbol, bounds):
        return symbol, axis_of(over, set()).points(_DEFAULT_COUNT, whole=True)
    for bound in bounds:
        # At 0 and oo a formula gives its limit.
        if bound.is_finite and bound != 0 and (objection := _objection(text, values | {symbol.name: bound})):
            raise ParameterError(f"at {symbol} = {bound}: {objection}")
    return over


def _case(text: str, values: dict[str, Any], digits: int) -> Parsed:
    parsed = read(text, values, digits + _GUARD_DIGITS)
    if isinstance(parsed.value, sp.Float) and parsed.value._prec >= dps_to_prec(digits + _GUARD_DIGITS):
        return replace(parsed, value=sp.Rational(parsed.value))
    return replace(parsed, value=formula(parsed.value, "EXPR"))


def _column(text: str, values: dict[str, Any], over: tuple, digits: int) -> tuple[Parsed, tuple]:
    """The formula, and the points at which it holds."""
    symbol = over[0]
    try:
        with time_cap():
            return parse(text, values | {symbol.name: symbol}, swept=symbol.name), over
    except ParameterError as error:
        points = axis_of(over, set()).points(_DEFAULT_COUNT)
        if not _NEEDS_A_NUMBER.search(str(error)) or len(points) > _MOST_CASES:
            raise
    # Some arguments cannot be symbols: the order of a moment, or a target of solve_for.
    cases = {}
    for point in points:
        try:
            with time_cap():
                cases[point] = _case(text, values | {symbol.name: point}, digits)
        except SymqueueError as error:
            raise SymqueueError(f"at {symbol} = {point}: {error}") from None
    pieces = [(case.value, sp.Eq(symbol, point)) for point, case in cases.items()]
    return replace(cases[points[0]], value=sp.Piecewise(*pieces)), (symbol, points)


def sweep_of(arguments: Sequence[str], over_text: str, at: Sequence[str], digits: int = 15) -> Sweep:
    values = options.given_values(at)
    results: dict[str, Parsed] = {}
    with time_cap():
        over, bounds = _over(over_text, values)
    symbol = over[0]
    for label, text in _labelled(arguments).items():
        with progress("Building the formulas"):
            with time_cap():
                over = _checked_range(text, values, over, bounds)
            results[label], over = _column(text, values, over, digits)
        options.require_values(results[label], values, symbol.name)
    columns = {}
    for label, parsed in results.items():
        is_list = isinstance(parsed.value, list | tuple)
        for k, entry in enumerate(parsed.value if is_list else [parsed.value]):
            columns[f"{label}[{k}]" if is_list else label] = column = formula(entry, "EXPR")
            for bound in bounds:
                sizes.check_substitution(column, {symbol: bound}, (sp.Pow, sp.exp))
    used = frozenset().union(*(parsed.names for parsed in results.values()))
    if symbol.name not in used:
        warn(f"no EXPR uses {symbol.name}{suggestion(symbol.name, used)}")
    options.warn_of_unused({name: 0 for name in values if name not in over_text}, results.values())
    return Sweep(columns, over, {x: value for p in results.values() for x, value in p.pending.items()})
