"""From the arguments of `table` and `plot` to an axis and labelled formulas."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import click
import sympy as sp

from symqueue.cli import options
from symqueue.cli.language import sizes
from symqueue.cli.language.interpreter import symbol_from
from symqueue.cli.language.parser import Parsed, parse
from symqueue.cli.language.syntax import ExpressionError, suggestion, tree_of
from symqueue.cli.language.vocabulary import formula
from symqueue.cli.work import progress, time_cap
from symqueue.errors import ParameterError, SymqueueError
from symqueue.output.grid import axis_of
from symqueue.symbolic.exact import brief

_LABELLED = re.compile(r"\s*(\w[\w .%/-]*?)\s*=(?!=)(.*)", re.DOTALL)
_LONGEST_LABEL = 30
_MOST_CASES = 200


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
    if len(text) > _LONGEST_LABEL and is_chain and type(tree_of(text)).__name__ in ("Call", "Attribute"):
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


def _case_by_case(text: str, values: dict[str, Any], over: tuple, refusal: SymqueueError) -> Parsed:
    """Some counts cannot be symbols, as the stages of a law cannot. Build the formula at each of them."""
    symbol, points = over[0], axis_of(over, set()).points(11, whole=len(over) == 3)
    if len(points) > _MOST_CASES or not all(point.is_Integer for point in points):
        raise refusal
    cases = [parse(text, values | {symbol.name: point}) for point in points]
    pieces = [(formula(case.value, "EXPR"), sp.Eq(symbol, x)) for case, x in zip(cases, points, strict=True)]
    return Parsed(sp.Piecewise(*pieces), cases[0].pending, cases[0].names)


def sweep_of(arguments: Sequence[str], over_text: str, at: Sequence[str]) -> Sweep:
    values = options.given_values(at)
    results: dict[str, Parsed] = {}
    with time_cap():
        over, bounds = _over(over_text, values)
    symbol = over[0]
    for label, text in _labelled(arguments).items():
        with progress(f"Building {label}"), time_cap():
            try:
                parsed = parse(text, values | {symbol.name: symbol})
            except ParameterError as error:
                if "whole number" not in str(error):
                    raise
                parsed = _case_by_case(text, values, over, error)
                over = (symbol, axis_of(over, set()).points(11, whole=len(over) == 3))
            options.require_values(parsed, values, symbol.name)
            results[label] = parsed
    columns = {}
    for label, parsed in results.items():
        is_list = isinstance(parsed.value, list | tuple)
        for k, entry in enumerate(parsed.value if is_list else [parsed.value]):
            columns[f"{label}[{k}]" if is_list else label] = column = formula(entry, "EXPR")
            for bound in bounds:
                sizes.check_substitution(column, {symbol: bound}, (sp.Pow, sp.exp))
    used = frozenset().union(*(parsed.names for parsed in results.values()))
    if symbol.name not in used:
        click.echo(f"warning: no EXPR uses {symbol.name}{suggestion(symbol.name, used)}", err=True)
    options.warn_of_unused({name: 0 for name in values if name not in over_text}, results.values())
    return Sweep(columns, over, {x: value for p in results.values() for x, value in p.pending.items()})
