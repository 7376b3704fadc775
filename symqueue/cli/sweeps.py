"""The commands that vary a symbol: `table` and `plot`."""

import io
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click
import sympy as sp

import symqueue as sq
from symqueue.cli import options
from symqueue.cli.columns import Sweep, sweep_of
from symqueue.cli.program import ExpressionCommand, warn
from symqueue.cli.work import Tally, progress, workers
from symqueue.output import Table, write_atomically
from symqueue.output.sweeps.tables import tabulate
from symqueue.symbolic.printing.files import writable_path


def _as_text(table: Table) -> str:
    """The rows, without the notes on failures, which go to stderr."""
    return "\n".join(str(table).splitlines()[: len(table) + 2]) + "\n"


def _with_exact_counts(table: Table, sweep: Sweep, digits: int) -> Table:
    """A column of whole numbers, such as the servers from solve_for, shows 14 and not 14.000."""
    symbol, rows = sweep.over[0], [list(row) for row in table]
    counts = {
        k: column
        for k, column in enumerate(sweep.columns.values(), 1)
        if all(
            value.is_Integer
            for value, _ in (column.args if isinstance(column, sp.Piecewise) else [(column, True)])
        )
    }
    if table.failures or not counts:
        return table
    for row in rows:
        for k, column in counts.items():
            row[k] = column.subs({symbol: row[0], **sweep.subs})
    return Table([symbol, *sweep.columns], rows, digits=digits)


_FORMATS: dict[str, Callable[[Table], str]] = {
    "text": _as_text,
    "csv": Table.to_csv,
    "json": Table.to_json,
    "latex": Table.to_latex,
}
_FORMAT_OF_SUFFIX = {".csv": "csv", ".json": "json", ".tex": "latex"}
_PICTURES = ("png", "svg", "pdf")
_MOST_JOBS = 61  # the largest pool that Windows allows

_expressions = click.argument("expressions", metavar="EXPR...", nargs=-1, required=True)
_jobs = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1, _MOST_JOBS),
    default=1,
    metavar="N",
    help="Spread the points over N processes.",
)


@click.command(cls=ExpressionCommand)
@_expressions
@click.option(
    "--over",
    required=True,
    metavar="NAME=RANGE",
    help="The symbol that varies: t=START:STOP:COUNT (11 points with no count), or a list, t=1,2,5.",
)
@options.digits_option
@options.at_option
@click.option("--format", "form", type=click.Choice(list(_FORMATS)), help="[default: by FILE, or else text]")
@click.option("-o", "--output", metavar="FILE", help="Write to FILE, unless a value fails.")
@_jobs
@options.limit_options
def table(
    expressions: tuple[str, ...],
    over: str,
    digits: int | None,
    at: tuple[str, ...],
    form: str | None,
    output: str | None,
    jobs: int,
) -> None:
    """Tabulate each EXPR as one symbol varies.

    LABEL=EXPR names a column. If some values fail, the others are printed and the status is 1.

    \b
    Examples:
      symqueue table "MG1(1, Exponential(4/3)).busy_period().cdf(t)" --over t=0:10:11
      symqueue table "delayed=MMc(10, 1, c).waiting_time().sf(0)" --over c=11,12,15 --format csv
    """
    path = None if output in (None, "-") else writable_path(output)
    form = form or _FORMAT_OF_SUFFIX.get(path.suffix.lower() if path else "", "text")
    sweep = sweep_of(expressions, over, at, digits or 15)
    with workers(jobs) as pool, progress("Evaluating") as advance:
        tally = Tally(pool, advance) if pool else None
        report = tally.expect if tally else advance
        result = tabulate(sweep.columns, sweep.over, digits or 15, sweep.subs, tally, report)
    text = _FORMATS[form](_with_exact_counts(result, sweep, digits or 15))
    if path and not result.failures:
        write_atomically(path, text)
        return
    # The values of a failed run may have been costly, so they are printed even if they were meant for a file.
    click.echo(text, nl=False)
    if result.failures:
        count = f"{len(result.failures)} of {len(result) * len(sweep.columns)} values failed"
        unwritten = f", so {path} was not written" if path else ""
        raise sq.SymqueueError(f"{count}{unwritten}; {result.failures[0]}")


@click.command(cls=ExpressionCommand)
@_expressions
@click.option("--over", required=True, metavar="NAME=RANGE", help="The symbol that varies: t=START:STOP.")
@click.option("-o", "--output", required=True, metavar="FILE", help="A .png, .svg or .pdf file.")
@click.option("--log", is_flag=True, help="A logarithmic vertical axis, for tails.")
@click.option(
    "--bars/--lines", default=None, help="Bars at whole numbers, or a curve.  [default: bars for a pmf]"
)
@click.option("--title", metavar="TEXT", help="A title above the plot.")
@click.option("--xlabel", metavar="TEXT", help="A label for the horizontal axis.")
@click.option("--ylabel", metavar="TEXT", help="A label for the vertical axis.")
@options.at_option
@_jobs
@options.limit_options
def plot(
    expressions: tuple[str, ...], over: str, output: str, at: tuple[str, ...], jobs: int, **style: Any
) -> None:
    """Draw each EXPR as one symbol varies.

    LABEL=EXPR names a curve. A point that fails is marked with a cross, and named in a warning.

    \b
    Examples:
      symqueue plot "MG1(1, Exponential(4/3)).busy_period().cdf(t)" --over t=0:10 -o busy.png
      symqueue plot "two=MMc(1.5, 1, 2).waiting_time().sf(t)" \\
                    "three=MMc(1.5, 1, 3).waiting_time().sf(t)" --over t=0:8 --log -o tails.svg
    """
    kind = Path(output).suffix.lower().lstrip(".")
    if kind not in _PICTURES:
        raise click.UsageError(f"-o must name a .png, .svg or .pdf file, got {output!r}")
    path = writable_path(output)
    if find_spec("matplotlib") is None:
        raise sq.SymqueueError("plots need matplotlib; install it, or symqueue[plot], with pip")
    sweep = sweep_of(expressions, over, at)
    picture = io.BytesIO()
    with workers(jobs) as executor, progress("Drawing"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        from matplotlib.figure import Figure  # not pyplot, which would look for a display

        figure = Figure(layout="constrained")
        sq.plot(sweep.columns, sweep.over, subs=sweep.subs, ax=figure.subplots(), executor=executor, **style)
        figure.savefig(picture, format=kind, dpi=150)
    write_atomically(path, picture.getvalue())
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        warn(message)
