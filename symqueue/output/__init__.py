"""LaTeX, terminal text, tables, plots and reports."""

from symqueue.output.files import write_atomically
from symqueue.output.formulas import display_math, latex, pretty
from symqueue.output.plots import plot
from symqueue.output.reports import Heading, report
from symqueue.output.summary import Summary
from symqueue.output.tables import Table, table
from symqueue.output.text import escape

__all__ = [
    "Heading",
    "Summary",
    "Table",
    "display_math",
    "escape",
    "latex",
    "plot",
    "pretty",
    "report",
    "table",
    "write_atomically",
]
