"""Plots."""

from typing import Any

from symqueue.output.grid import prepared


def plot(expr: Any, over: Any, *, subs: Any = None, log: bool = False, ax: Any = None, **options: Any) -> Any:
    """Labelled matplotlib axes that show `expr`."""
    from matplotlib import pyplot

    ax = ax or pyplot.subplots()[1]
    axis, columns = prepared(expr, over, subs, 4)
    points = axis.points(41)
    for column in columns:
        values = [float("nan") if isinstance(y, Exception) else float(y) for y in column.at(points)]
        ax.plot(list(map(float, points)), values, label=str(column.label))
    ax.set(xlabel=str(axis.symbol), yscale="log" if log else "linear")
    ax.legend()
    return ax
