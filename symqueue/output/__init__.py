"""LaTeX, terminal text, tables, plots and reports."""

from symqueue.output.reports import Heading, report
from symqueue.output.sweeps.plots import plot
from symqueue.output.sweeps.tables import Table, table
from symqueue.symbolic.models.summary import Summary
from symqueue.symbolic.printing.files import write_atomically
from symqueue.symbolic.printing.formulas import display_math, latex, pretty
from symqueue.symbolic.printing.text import escape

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
