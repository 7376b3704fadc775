"""Plots, drawn with matplotlib from checked values."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp
from sympy.printing.pretty.pretty_symbology import pretty_symbol

from symqueue.errors import ParameterError, brief
from symqueue.output.sweeps.curves import Curve, least_gap
from symqueue.output.sweeps.grid import Axis, Column, Progress, prepared
from symqueue.symbolic.printing.cells import as_text, as_typeset
from symqueue.symbolic.printing.drawing import matplotlib_module
from symqueue.symbolic.printing.notation import in_notation
from symqueue.symbolic.printing.text import printable

_FIRST_POINTS = 25
_MOST_BARS = 101
_MOST_MARKED_JUMPS = 40


def _caption(label: Any) -> str:
    """Text that matplotlib shows as it is: it would typeset $...$, and hide a label that opens with _."""
    if (typeset := as_typeset(label)) is not None:
        return str(typeset)
    text = printable(as_text(label))
    if isinstance(label, sp.Eq) and label.lhs.is_Symbol:
        text = f"{_caption(label.lhs)} = {as_text(label.rhs)}"
    if isinstance(label, sp.Symbol):
        text = pretty_symbol(text) or text
    return ("\N{ZERO WIDTH SPACE}" if text.startswith("_") else "") + text.replace("$", r"\$")


def _name_by_measure(columns: list[Column]) -> None:
    captions = [column.caption for column in columns]
    for column in columns:
        if column.caption and not isinstance(column.label, sp.Eq) and captions.count(column.caption) == 1:
            column.label = column.caption


def _is_count_pmf(column: Column) -> bool:
    """Whether it is 0 unless its symbol is whole, in the way that a count's pmf is written."""
    x, expr = column.varying[0], column.expr
    tests = [test for test in expr.atoms(sp.Eq, sp.Ne) if test.has(x) and test.has(sp.floor, sp.frac, sp.Mod)]
    is_whole = {sp.Eq(sp.floor(x), x), sp.Eq(x, sp.floor(x)), sp.Eq(sp.frac(x), 0), sp.Eq(sp.Mod(x, 1), 0)}
    return bool(is_whole & set(tests)) and expr.xreplace(dict.fromkeys(is_whole, sp.false)) == 0


def _sampled(curve: Curve, axis: Axis, bars: bool | None) -> list[tuple[float, float]] | None:
    """Evaluate the curve. The result is its bars, or None if it is a line."""
    is_count = bool(axis.symbol.is_integer) or _is_count_pmf(curve.column)
    if is_count or bars or axis.values:
        curve.add(axis.points(_MOST_BARS, whole=True))
        return list(zip(*curve.line(), strict=True)) if (is_count if bars is None else bars) else None
    curve.add(axis.points(_FIRST_POINTS))
    if len(curve.failures) < len(curve.values):
        curve.find_jumps(min(axis.start, axis.stop), max(axis.start, axis.stop))
        if bars is None and curve.masses():
            return [(jump.x, jump.value) for jump in curve.masses()]
        if axis.count is None:
            curve.smooth()
    return None


def _draw_line(ax: Any, curve: Curve, has_markers: bool, log: bool) -> None:
    def drawn(values: Sequence[float]) -> list[float]:
        return [math.nan if log and value <= 0 else value for value in values]

    places, values = curve.line()
    marker = {"marker": "o", "markersize": 3} if has_markers else {}
    (line,) = ax.plot(places, drawn(values), label=_caption(curve.column.label), **marker)
    color, jumps = line.get_color(), curve.jumps
    for jump in jumps:
        ends = drawn([y for y in (jump.left, jump.value, jump.right) if not math.isnan(y)])
        ax.plot([jump.x] * len(ends), ends, color=color, linestyle=":", linewidth=0.8)
    if 0 < len(jumps) <= _MOST_MARKED_JUMPS:
        style = {"color": color, "linestyle": "none", "marker": "o", "markersize": 4}
        limits = [jump.left for jump in jumps] + [jump.right for jump in jumps]
        ax.plot([jump.x for jump in jumps] * 2, drawn(limits), markerfacecolor="white", **style)
        ax.plot([jump.x for jump in jumps], drawn([jump.value for jump in jumps]), **style)


def _draw_bars(ax: Any, groups: list[tuple[Curve, Any]], axis: Axis) -> None:
    places = [x for _, bars in groups for x, _ in bars]
    is_whole = all(x.is_integer() for x in places)
    gap = (
        least_gap(places)
        if is_whole or axis.values
        else min(least_gap(places), abs(float(axis.stop - axis.start)) / 20)
    )
    width = 0.8 * gap / len(groups)
    for k, (curve, bars) in enumerate(groups):
        # Lines and bars keep separate colour cycles, so an empty line picks the next colour for both.
        color = ax.plot([], [])[0].get_color()
        shifted = [x + (k - (len(groups) - 1) / 2) * width for x, _ in bars]
        ax.bar(shifted, [y for _, y in bars], width, color=color, label=_caption(curve.column.label))
    if is_whole:
        ax.xaxis.set_major_locator(matplotlib_module("ticker").MaxNLocator(integer=True))


def _report_failures(ax: Any, curves: list[Curve]) -> None:
    failures = [failure for curve in curves for failure in curve.failures]
    ax.failures = [*getattr(ax, "failures", ()), *failures]
    if not failures:
        return
    places = [float(next(iter(failure.parameters.values()))) for failure in failures]
    style = {"color": "crimson", "linestyle": "none", "marker": "x", "markersize": 5, "clip_on": False}
    label = {} if len(ax.failures) > len(failures) else {"label": "no value"}
    ax.plot(places, [0] * len(places), transform=ax.get_xaxis_transform(), **style, **label)
    total = sum(len(curve.values) for curve in curves)
    warnings.warn(
        f"{len(failures)} of {total} points are not drawn; the first is {failures[0]}", stacklevel=3
    )


def _check_drawable(curves: list[Curve], log: bool) -> None:
    values = [value for curve in curves for value in curve.values.values() if not math.isnan(value)]
    if not values:
        error = curves[0].failures[0].error
        error.args = (f"no point can be drawn; {error}",)
        raise error
    if log and not any(values):
        raise ParameterError("log=True needs a positive value, and every value is 0; drop it or widen over")


def plot(
    expr: Any,
    over: Any,
    *,
    subs: Mapping[Any, Any] | None = None,
    log: bool = False,
    ax: Any = None,
    bars: bool | None = None,
    title: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    digits: int = 5,
    executor: Any = None,
    notation: Any = None,
    _progress: Progress | None = None,
) -> Any:
    """Labelled matplotlib axes that show `expr`; it needs the `plot` extra.

    `expr`, `over`, `subs`, `executor` and `notation` are as for `table`; a second parameter in `over` gives a
    curve for each of its values. matplotlib typesets `TeX`. With no count in `over`, points are added
    where the curve bends. A jump is drawn as a jump, with a full dot at the value. An integer symbol or a
    pmf gives bars, unless `bars` says otherwise. `log=True` makes the vertical axis logarithmic, and
    leaves out zeros. `ax` draws on existing axes. A point that fails is marked with a cross, named in a
    warning, and listed in the axes' `.failures`; if every point fails, the first error is raised.

    >>> import symqueue as sq
    >>> t = sq.symbols("t")
    >>> axes = sq.plot({"P(W > t)": sq.MG1(1, sq.Exponential(2)).waiting_time().sf(t)}, (t, 0, 9), log=True)
    >>> axes.get_xlabel(), axes.get_ylabel(), axes.get_yscale()
    ('t', 'P(W > t)', 'log')
    """
    axes_class = matplotlib_module("axes").Axes
    if ax is not None and not isinstance(ax, axes_class):
        raise ParameterError(f"ax must be matplotlib axes, as from pyplot.subplots(), got {brief(ax)}")
    if not isinstance(log, bool) or not isinstance(bars, bool | None):
        name, value = ("bars", bars) if isinstance(log, bool) else ("log", log)
        raise ParameterError(f"{name} must be True or False, got {brief(value)}")
    with in_notation(notation):
        axis, columns = prepared(expr, over, subs, digits)
    for x in axis.values or (axis.start, axis.stop):
        if not x.is_extended_real or not math.isfinite(float(x)):
            raise ParameterError(f"over must hold finite real numbers for a plot, got {brief(x)}")
    if not isinstance(expr, Mapping):
        _name_by_measure(columns)
    curves = [Curve(column, digits, log, executor) for column in columns]
    shapes = []
    for k, curve in enumerate(curves):
        shapes.append(_sampled(curve, axis, bars))
        if _progress is not None:
            _progress(k + 1, len(curves))
    _check_drawable(curves, log)

    if ax is None:
        ax = matplotlib_module("pyplot").subplots(figsize=(6.4, 4), layout="constrained")[1]
    if log:
        ax.set_yscale("log")
    with in_notation(notation):
        if groups := [pair for pair in zip(curves, shapes, strict=True) if pair[1] is not None]:
            _draw_bars(ax, groups, axis)
        for curve, shape in zip(curves, shapes, strict=True):
            if shape is None:
                _draw_line(ax, curve, bool(axis.values or axis.symbol.is_integer), log)
        _report_failures(ax, curves)
        _label(ax, curves, axis.symbol if xlabel is None else xlabel, ylabel, title)
    return ax


def _shared_measure(curves: list[Curve]) -> str:
    captions = {curve.column.caption or "value" for curve in curves}
    if len(captions) == 1:
        return captions.pop()
    return "probability" if all(caption.startswith("P(") for caption in captions) else "value"


def _label(ax: Any, curves: list[Curve], xlabel: Any, ylabel: Any, title: Any) -> None:
    labels = ax.get_legend_handles_labels()[1]
    if ylabel is None and ax.get_ylabel() in ("", *labels):
        ylabel = curves[0].column.label if len(set(labels) - {"no value"}) == 1 else _shared_measure(curves)
    ax.set_xlabel(_caption(xlabel))
    if ylabel is not None:
        ax.set_ylabel(_caption(ylabel))
    if title is not None:
        ax.set_title(_caption(title))
    if len(labels) > 1 or labels != [ax.get_ylabel()]:
        ax.legend()
    ax.grid(alpha=0.3)
    ax.set_axisbelow(True)
