"""Table 1: the CDF of the busy period of M/M/1 with lambda = 1 and mu = 4/3."""

from typing import Any, NamedTuple

import sympy as sp

from symqueue.derivations.document.comparisons import rounded
from symqueue.output import Table
from symqueue.papers.bertsimas1989.notation import MM1
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.inputs.parameters import digit_count

_STEPS = 28


class Row(NamedTuple):
    """A printed row. Its Exact and Hosono columns are the same, and trailing zeros are restored."""

    time: str
    exact: str
    platzman: str


ROWS = [
    Row(*line.split())
    for line in """0 0.000000 0.000000
    0.94104 0.565744 0.529196
    2.07421 0.734767 0.732878
    3.20737 0.806977 0.811223
    4.34054 0.848456 0.854939
    5.47371 0.875836 0.883652
    6.60688 0.875836 0.904243
    7.74004 0.910200 0.919855
    8.87321 0.921766 0.932158
    10.0064 0.931074 0.942134
    11.1395 0.938727 0.950400
    12.2727 0.945129 0.957369
    13.4059 0.950558 0.963326
    14.539 0.955216 0.968478
    15.6722 0.959252 0.972977
    16.8054 0.962779 0.976937
    17.9386 0.965883 0.980449
    19.0717 0.968631 0.983583
    20.2049 0.971080 0.986393
    21.3381 0.973271 0.988927
    22.4712 0.975241 0.991219
    23.6044 0.977019 0.993303
    24.7376 0.978630 0.995202
    25.8707 0.980094 0.996939
    29.2702 0.983766 1.000000""".splitlines()
]


def fitted_range() -> sp.Expr:
    """Three standard deviations above the mean."""
    law = MM1.queue.busy_period()
    return law.mean() + 3 * law.std()


def printed_range() -> tuple[sp.Expr, sp.Expr]:
    """U from the printed times alone, and the most that their rounding can move it.

    The grid spans U + 2 dA, and ends at U + dA.
    """
    first, inner, last = (sp.Rational(ROWS[k].time) for k in (1, -2, -1))
    gaps, half_unit = len(ROWS) - 3, sp.Rational("0.00005")
    step, step_error = (inner - first) / gaps, (half_unit + half_unit / 10) / gaps
    return 2 * last - _STEPS * step, 2 * half_unit + _STEPS * step_error


def resolution() -> sp.Expr:
    """The one free number of the grid, fitted to the first time after 0, which has the most places."""
    return (3 * fitted_range() - _STEPS * sp.Rational(ROWS[1].time)) / (_STEPS - 6)


def grid_point(index: int) -> sp.Expr:
    return index * (fitted_range() + 2 * resolution()) / _STEPS - resolution()


def unrounded_times() -> list[str]:
    """The printed times are points of a grid, to six digits; in one row that rounding shows in the CDF."""
    points = (grid_point(index) for index in [*range(3, _STEPS - 2), _STEPS])
    return ["0", *(str(evaluate(point, 10)) for point in points)]


def table1(digits: Any = 10) -> Table:
    """The printed table beside our values, to so many digits. "printed" is both Exact and Hosono."""
    digits, law, rows = digit_count(digits), MM1.queue.busy_period(), []
    for row, time in zip(ROWS, unrounded_times(), strict=True):
        on_grid, as_printed = (
            rounded("B", law.cdf(at), row.exact).run(digits).holds for at in (time, row.time)
        )
        remark = "" if as_printed else "agrees at unrounded t" if on_grid else "the copy consulted differs"
        printed = (sp.Float(text, len(text) - 2) if text[2] != "0" else sp.Rational(text) for text in row[1:])
        rows.append([sp.Rational(row.time), *printed, evaluate(law.cdf(row.time), digits), remark])
    return Table(["t", "printed", "P.A.B.", "P(B <= t)", "remark"], rows)
