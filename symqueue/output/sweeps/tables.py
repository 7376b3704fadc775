"""Tables of checked values."""

import csv
import io
import json
import math
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, SymqueueError, brief
from symqueue.output.sweeps.grid import Failure, Progress, prepared, swept
from symqueue.pickles import stored_as
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.inputs.parameters import digit_count, listed
from symqueue.symbolic.printing import cells
from symqueue.symbolic.printing.files import write_atomically
from symqueue.symbolic.printing.notation import in_notation, read_notation
from symqueue.symbolic.printing.tabular import long_tabular, numeric_columns, tabular
from symqueue.symbolic.printing.text import TeX, escape, printable

_DEFAULT_COUNT = 11
_FAILURES_SHOWN = 5


@stored_as("Table")
class Table:
    """Rows under one header. A heading or an entry is text, a number or a SymPy expression.

    `columns` holds the headings as text and `rows` the entries. An entry that could not be computed is
    None, and `failures` says where and why. Each `to_` method returns text, and also writes it to `path`
    if one is given. `digits` is how many digits a fraction with no short decimal gets in CSV and JSON.

    >>> from symqueue.output import Table
    >>> Table(["model", "servers"], [["M/M/c", 3], ["M/G/1", 1]])
    model  servers
    -----  -------
    M/M/c        3
    M/G/1        1
    """

    _notation: Mapping[str, TeX] | None = None  # a table of an earlier version has none

    def __init__(
        self,
        columns: Sequence[Any],
        rows: Iterable[Sequence[Any]],
        failures: Iterable[Failure] = (),
        digits: int = 15,
        notation: Any = None,
    ) -> None:
        self._notation = read_notation(notation)
        self._headings = listed(columns, "columns")
        self.columns = [cells.as_text(heading) for heading in self._headings]
        if isinstance(rows, str | Mapping) or not isinstance(rows, Iterable):
            raise ParameterError(f"rows must be a list of rows, got {brief(rows)}")
        self._entries = [tuple(listed(row, f"rows[{k}]")) for k, row in enumerate(rows)]
        for k, row in enumerate(self._entries):
            if len(row) != len(self.columns):
                raise ParameterError(
                    f"rows[{k}] must have one entry for each of the {len(self.columns)} columns, "
                    f"got {len(row)}; use None for an empty one"
                )
        self.rows = [tuple(None if cells.is_missing(cell) else cell for cell in row) for row in self._entries]
        self.failures, self._digits = list(failures), max(digit_count(digits), 15)

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[tuple]:
        return iter(self.rows)

    def _notes(self) -> list[str]:
        notes = [str(failure) for failure in self.failures[:_FAILURES_SHOWN]]
        rest = len(self.failures) - len(notes)
        return notes + ([f"and {rest} more failures; .failures lists them all"] if rest else [])

    def __repr__(self) -> str:
        columns = []
        for k, (heading, numeric) in enumerate(
            zip(self.columns, numeric_columns(self._headings, self._entries), strict=True)
        ):
            texts = [printable(cells.as_text(row[k])) for row in self._entries]
            texts = _on_decimal_point(texts) if numeric else texts
            width = max(map(len, [printable(heading), *texts]))
            align = str.rjust if numeric else str.ljust
            columns.append([align(text, width) for text in (printable(heading), "-" * width, *texts)])
        lines = ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]
        notes = [textwrap.fill(printable(note), 100, subsequent_indent="  ") for note in self._notes()]
        return "\n".join(lines + (["", *notes] if notes else []))

    def _repr_html_(self) -> str:
        def line(tag: str, row: Sequence[Any]) -> str:
            texts = (cell if isinstance(cell, str) else cells.as_text(cell) for cell in row)
            entries = (
                f'<{tag} style="text-align: {side}">{cells.as_html(text)}</{tag}>'
                for text, side in zip(texts, sides, strict=True)
            )
            return f"<tr>{''.join(entries)}</tr>"

        with in_notation(self._notation):
            headings = [cells.as_typeset(heading) or heading for heading in self._headings]
        sides = ["right" if numeric else "left" for numeric in numeric_columns(self._headings, self._entries)]
        body = "\n".join(line("td", row) for row in self._entries)
        notes = "".join(f"\n<p>{cells.as_html(note)}</p>" for note in self._notes())
        return f"<table>\n<thead>{line('th', headings)}</thead>\n<tbody>\n{body}\n</tbody>\n</table>{notes}"

    def to_csv(self, path: Any = None) -> str:
        """One header row, then the rows. A failed entry is empty; text that looks like a formula gets a '."""
        stream = io.StringIO()
        for row in (self.columns, *self.rows):
            # The writer quotes a line break inside an entry only if its own terminator has that character.
            csv.writer(stream, lineterminator="\r\n").writerow([cells.as_csv(c, self._digits) for c in row])
            stream.seek(stream.tell() - 2)
            stream.write("\n")
            stream.truncate()
        return _saved(stream.getvalue(), path)

    def to_json(self, path: Any = None) -> str:
        """An object with "columns", "rows" and "failures". Numbers keep every digit; a failed one is null."""
        rows = ",".join(
            f"\n    [{', '.join(cells.as_json(c, self._digits) for c in row)}]" for row in self.rows
        )
        failures = [
            {
                "column": failure.label,
                "parameters": {str(symbol): str(value) for symbol, value in failure.parameters.items()},
                "error": str(failure.error),
            }
            for failure in self.failures
        ]
        parts = (
            f'"columns": {json.dumps(self.columns)}',
            f'"rows": [{rows}\n  ]',
            f'"failures": {json.dumps(failures)}',
        )
        return _saved("{\n  " + ",\n  ".join(parts) + "\n}\n", path)

    def to_dataframe(self) -> Any:
        """A pandas DataFrame. A failed entry is NaN.

        A column of numbers becomes integers or doubles. It stays SymPy's if a double cannot hold its size;
        `rows` has every digit.
        """
        try:
            import pandas
        except ImportError:
            raise SymqueueError("to_dataframe needs pandas; install it with `pip install pandas`") from None
        columns = [_as_doubles([row[k] for row in self.rows]) for k in range(len(self.columns))]
        return pandas.DataFrame(dict(enumerate(columns))).set_axis(self.columns, axis="columns")

    def to_latex(self, path: Any = None) -> str:
        """A `tabular` that needs the booktabs package."""
        with in_notation(self._notation):
            return _saved(tabular(self._headings, self._entries), path)

    def to_document(self) -> str:
        """The table for a report: it runs over pages, and its columns wrap or go in groups to fit."""
        notes = [rf"\noindent{{\small {escape(note)}\par}}" for note in self._notes()]
        with in_notation(self._notation):
            return "\n\n".join([long_tabular(self._headings, self._entries), *notes])


def _as_doubles(column: list[Any]) -> list[Any]:
    def double(cell: Any) -> Any:
        if not isinstance(cell, sp.Expr):
            return math.nan if cell is None else cell
        if cell.is_Integer and abs(cell) < 2**63:
            return int(cell)
        if not (cell.is_number and cell.is_extended_real) or cell.is_infinite:
            return float(cell) if cell in (sp.oo, -sp.oo) else None
        # By way of its text, a float keeps the digits that were confirmed and gains no others.
        value = float(str(cell if cell.is_Float else evaluate(cell, 17)))
        return value if cell == 0 or sys.float_info.min <= abs(value) < math.inf else None

    doubles = list(map(double, column))
    return column if any(value is None for value in doubles) else doubles


def _on_decimal_point(texts: list[str]) -> list[str]:
    tails = [len(text) - text.index(".") if "." in text else 0 for text in texts]
    longest = max(tails, default=0)
    return [
        text if text == "failed" else text + " " * (longest - tail)
        for text, tail in zip(texts, tails, strict=True)
    ]


def _saved(text: str, path: Any) -> str:
    if path is not None:
        write_atomically(path, text)
    return text


def table(
    expr: Any,
    over: Any,
    digits: int = 15,
    subs: Mapping[Any, Any] | None = None,
    executor: Any = None,
    notation: Any = None,
    *,
    _progress: Progress | None = None,
) -> Table:
    """The values of `expr` at exact points, each to `digits` significant digits.

    `expr` is an expression, a list of them, or a dict from labels to them. `over` is `(symbol, start,
    stop)`, with an optional count (11; for an integer symbol, each whole number), or `(symbol, values)`;
    the symbol may be given by name. `subs` fixes the other symbols, and `executor` spreads the points over
    a `concurrent.futures.Executor`. A point that fails is listed in `.failures`, and the rest are kept.

    With a list of two in `over`, the first runs down the rows and the second across the columns (5, unless it
    has a count). `notation` is as for `latex`.

    >>> import symqueue as sq
    >>> t = sq.symbols("t")
    >>> sq.table({"cdf": sq.Exponential(2).cdf(t)}, (t, 0, 1, 3), digits=6)
      t       cdf
    ---  --------
    0    0
    0.5  0.632121
    1    0.864665
    """
    with in_notation(notation):
        return tabulate(expr, over, digits, subs, executor, _progress, notation)


def tabulate(
    expr: Any,
    over: Any,
    digits: int,
    subs: Any,
    executor: Any,
    progress: Progress | None,
    notation: Any = None,
) -> Table:
    """`table`, with a function that is told of the progress."""
    axis, columns = prepared(expr, over, subs, digits)
    points = axis.points(_DEFAULT_COUNT)
    rows = list(zip(points, *swept(columns, points, executor, progress), strict=True))
    failures = [
        column.failure(point, outcome)
        for point, *outcomes in rows
        for column, outcome in zip(columns, outcomes, strict=True)
        if isinstance(outcome, SymqueueError)
    ]
    return Table([axis.symbol, *(column.label for column in columns)], rows, failures, digits, notation)
