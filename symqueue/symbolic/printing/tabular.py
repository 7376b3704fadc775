"""Rows under a header, as LaTeX tables that need the booktabs package."""

import heapq
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from symqueue.symbolic.printing import cells

Row = Sequence[Any]
_PAGE_CHARACTERS = 88  # of digits at 10 points, across a report's text
_COLUMN_GAP = 2.4  # in characters


def numeric_columns(header: Row, rows: Sequence[Row]) -> list[bool]:
    return [
        all(cells.is_missing(row[k]) or cells.is_number(row[k]) for row in rows) for k in range(len(header))
    ]


def _line(entries: Iterable[Any], as_latex: Callable[[Any], str], end: str = r"\\") -> str:
    return f"{' & '.join(map(as_latex, entries))} {end}"


def tabular(header: Row, rows: Sequence[Row]) -> str:
    layout = "".join("r" if numeric else "l" for numeric in numeric_columns(header, rows))
    top, *body = (_line(row, cells.as_latex) for row in (header, *rows))
    lines = rf"\begin{{tabular}}{{{layout}}}", r"\toprule", top, r"\midrule", *body, r"\bottomrule"
    return "\n".join((*lines, "\\end{tabular}\n"))


def long_tabular(header: Row, rows: Sequence[Row]) -> str:
    """A table that runs over pages. Its columns wrap, or go in groups, to fit the width."""
    numeric, columns = numeric_columns(header, rows), list(zip(header, *rows, strict=True))
    needs = [max(map(cells.width_of, column)) for column in columns]
    least = [max(map(cells.least_width_of, column)) for column in columns]
    parts = []
    for group in _groups(least):
        widths = _shared([needs[k] for k in group], [least[k] for k in group])
        layout = "".join(
            ("r" if numeric[k] else "l")
            if width >= needs[k]
            else rf">{{\raggedright\arraybackslash}}p{{{width / _PAGE_CHARACTERS:.3f}\linewidth}}"
            for k, width in zip(group, widths, strict=True)
        )
        top, *body = (_line((row[k] for k in group), cells.as_wrapping_latex) for row in (header, *rows))
        # The header is set before the rows are seen, so unprinted rows tell it the widths in one run.
        widest = [heapq.nlargest(3, columns[k][1:], key=cells.width_of) for k in group]
        unprinted = [_line(row, cells.as_wrapping_latex, r"\kill") for row in zip(*widest, strict=True)]
        head = rf"\begin{{longtable}}{{{layout}}}", *unprinted, r"\toprule", top, r"\midrule", r"\endhead"
        parts.append("\n".join((*head, r"\bottomrule", r"\endfoot", *body, r"\end{longtable}")))
    return "\n\n".join(parts)


def _groups(least: list[float]) -> list[list[int]]:
    """Sets of columns that fit a page. Each begins with the first column."""
    groups = [[0]]
    for k in range(1, len(least)):
        if len(groups[-1]) > 1 and sum(least[j] + _COLUMN_GAP for j in (*groups[-1], k)) > _PAGE_CHARACTERS:
            groups.append([0])
        groups[-1].append(k)
    return groups


def _shared(needs: list[float], least: list[float]) -> list[float]:
    """Column widths that fill at most a page: the widest columns give way first."""
    room = _PAGE_CHARACTERS - _COLUMN_GAP * len(needs)
    for floors in (least, [1.0] * len(needs)):
        for cap in range(_PAGE_CHARACTERS, 0, -1):
            widths = [max(min(need, cap), floor) for need, floor in zip(needs, floors, strict=True)]
            if sum(widths) <= room:
                return widths
    return needs
