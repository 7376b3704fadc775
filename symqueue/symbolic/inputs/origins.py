"""Where recent results came from.

A result is a plain SymPy object, with no room for a note. So the last few are listed here. No value depends
on this list: without it, an array is evaluated entry by entry, and a plot has a plainer label.
"""

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy as sp

from symqueue.symbolic.inputs.call import Call

_KEPT = 256
_MOST_CALLS = 16  # for one formula, each of which holds its model
_LOCK = threading.Lock()


class Sweep(NamedTuple):
    """An array is `formula` at `points` of `variable`, row by row. None marks an entry from elsewhere."""

    formula: sp.Expr
    variable: sp.Symbol
    points: Sequence[sp.Expr | None]


_CALLS: dict[sp.Basic, tuple[Call, ...]] = {}
_SWEEPS: dict[sp.Basic, Sweep] = {}


def _keep(notes: dict, result: sp.Basic, note: Any) -> None:
    with _LOCK:
        notes.pop(result, None)
        notes[result] = note
        if len(notes) > _KEPT:
            del notes[next(iter(notes))]


def note_call(result: sp.Basic, call: Call) -> None:
    if result.free_symbols:
        others = [other for other in calls_for(result) if other != call]
        _keep(_CALLS, result, (*others[1 - _MOST_CALLS :], call))


def calls_for(result: sp.Basic) -> tuple[Call, ...]:
    """Two measures may have one formula, as the density and the tail of Exponential(1) do."""
    return _CALLS.get(result, ())


def note_sweep(array: sp.Basic, sweep: Sweep) -> None:
    _keep(_SWEEPS, array, sweep)


def sweep_for(array: sp.Basic) -> Sweep | None:
    return _SWEEPS.get(array)
