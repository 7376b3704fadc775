"""The options that several commands share."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from itertools import pairwise
from typing import Any

import click
import sympy as sp

import symqueue as sq
from symqueue.cli.language.parser import Parsed, definition, formulas_in, parse
from symqueue.cli.language.syntax import (
    ExpressionError,
    canonical,
    decimal_comma,
    like_decimal_comma,
    like_kendall,
)
from symqueue.cli.program import warn
from symqueue.cli.work import time_cap
from symqueue.errors import brief
from symqueue.numerics.core.precision import Limits
from symqueue.symbolic.models.lacking import suggestion

_ASSIGNMENT = re.compile(r"\s*([^\W\d_]\w*)\s*=(?!=)(.*)", re.DOTALL)


def assignment(text: str, option: str, example: str) -> tuple[str, str]:
    found = _ASSIGNMENT.fullmatch(text)
    if not found or not found[2].strip():
        raise click.UsageError(f"{option} must look like {example}, got {brief(text)}")
    return canonical(found[1]), found[2]


def split_outside_brackets(text: str, separator: str) -> list[str]:
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == separator and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return parts


def _assignments_in(text: str) -> list[str]:
    parts = split_outside_brackets(text, ",")
    for before, after in pairwise(parts):
        if (whole := re.search(r"\d+$", before)) and (fraction := re.match(r"\d+", after)):
            raise click.UsageError(f"in --at, {decimal_comma(f'{whole[0]},{fraction[0]}')}")
    return parts


def given_values(assignments: Iterable[str]) -> dict[str, Any]:
    """The names and values of --at. One option may hold several, with commas between."""
    values = {}
    for text in (part for whole in assignments for part in _assignments_in(whole)):
        name, source = assignment(text, "--at", "mu=4/3")
        if name in values:
            raise click.UsageError(f"--at gives {name} twice")
        try:
            with time_cap():
                values[name] = definition(source)
        except sq.SymqueueError as error:
            raise ExpressionError(f"--at {name}: {error}") from None
    return values


def require_values(parsed: Parsed, values: Mapping[str, Any], swept: str = "") -> None:
    """Name the symbols that still need a value, and a likely misspelling."""
    free: set[sp.Symbol] = set().union(*(part.free_symbols for part in formulas_in(parsed.value)))
    missing = sorted({x.name for x in free - parsed.pending.keys()} - {swept})
    if not missing:
        return
    spare = {*values, swept} - parsed.names - {""}
    hints = [hint for name in missing if (hint := suggestion(name, spare))]
    hints += ["; Euler's number is E"] if "e" in missing else []
    mend = "; add " + " ".join(f"--at {name}=..." for name in missing)
    raise ExpressionError(f"no value for {', '.join(missing)}{hints[0] if hints else mend}")


def read(text: str, values: Mapping[str, Any], digits: int | None) -> Parsed:
    """`parse`, with a warning where the text may mean something else."""
    if warning := like_kendall(text, values):
        warn(warning)
    parsed = parse(text, values, digits)
    if warning := like_decimal_comma(text):
        warn(warning)
    return parsed


def warn_of_unused(values: Mapping[str, Any], results: Iterable[Parsed]) -> None:
    used: set[str] = set().union(*(parsed.names for parsed in results))
    for name in values:
        if name not in used:
            warn(f"--at {name} is not used{suggestion(name, used - values.keys())}")


def _set_seconds(context: click.Context, _: click.Parameter, seconds: float | None) -> None:
    context.with_resource(sq.limits(seconds=seconds))


def _set_limits(context: click.Context, _: click.Parameter, settings: tuple[str, ...]) -> None:
    known = [field.name for field in fields(Limits)]
    for setting in settings:
        name, value = assignment(setting.replace("-digits", "_digits"), "--limit", "stages=500")
        if name not in known or not re.fullmatch(r"[0-9]{1,15}", value):
            raise click.UsageError(
                f"--limit takes one of {', '.join(known)} and a whole number, got {brief(setting)}"
            )
        context.with_resource(sq.limits(**{name: int(value)}))


def limit_options(command: Callable[..., None]) -> Callable[..., None]:
    """--seconds and --limit, which hold for as long as the command runs."""
    seconds = click.option(
        "--seconds",
        type=float,
        metavar="N",
        callback=_set_seconds,
        expose_value=False,
        help=f"The most time for one value.  [default: {Limits.seconds}]",
    )
    limit = click.option(
        "--limit",
        multiple=True,
        metavar="NAME=N",
        callback=_set_limits,
        expose_value=False,
        help="Raise the cap on digits, extra_digits, stages, order or states.",
    )
    return seconds(limit(command))


at_option = click.option(
    "--at",
    multiple=True,
    metavar="NAME=VALUE",
    help="A value for a name, such as mu=4/3. Repeat it for more.",
)
digits_option = click.option(
    "-d", "--digits", type=click.IntRange(min=1), metavar="N", help="Significant digits.  [default: 15]"
)
