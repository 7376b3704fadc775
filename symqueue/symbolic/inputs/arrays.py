"""Lists and arrays of arguments."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, SymqueueError, brief
from symqueue.symbolic.inputs.exact import exact

_MOST_ENTRIES = 1_000_000


def is_array(value: Any) -> bool:
    """A list, a tuple, a range, or an array of NumPy, pandas or SymPy."""
    if isinstance(value, list | tuple | range | sp.NDimArray | sp.Tuple):
        return True
    return not isinstance(value, sp.Basic | sp.MatrixBase) and bool(getattr(value, "shape", ()))


def as_lists(values: Any) -> Any:
    """Nested lists of the entries, each as it is stored.

    `tolist` would lengthen a float32, whose short mantissa says which decimal was meant. It would also turn
    a time difference into a number, and drop a mask.
    """
    if isinstance(values, sp.MatrixBase | sp.NDimArray):
        return values.tolist()
    if hasattr(values, "columns"):  # each column of a table has its own type
        return [list(row) for row in zip(*(as_lists(column) for _, column in values.items()), strict=True)]
    if not is_array(values):
        return values
    # A Series hands out Python's floats, and each row of a NumPy matrix is a matrix again.
    plain = values.to_numpy() if hasattr(values, "to_numpy") else getattr(values, "A", values)
    return [as_lists(item) for item in plain]


def as_array(values: Any) -> Any:
    """The values as a NumPy array."""
    import numpy as np

    return values if type(values) is np.ndarray else np.array(as_lists(values), dtype=object)


def entries_of(values: Any, name: str) -> tuple[list[sp.Expr], tuple[int, ...]]:
    """The exact entries, row by row, and the shape."""
    if not len(values):
        raise ParameterError(f"{name} must hold at least one value, got {brief(values)}")
    if len(values) > _MOST_ENTRIES:
        raise ParameterError(f"{name} may hold {_MOST_ENTRIES} values, got {len(values)}")
    array = as_array(values)
    places = product(*map(range, array.shape))
    return [exact(array[place], f"{name}{list(place)}") for place in places], array.shape


def each_entry(function: Callable[[Any], sp.Expr], entries: Sequence[Any], shape: tuple) -> sp.Array:
    """`function` of each entry. An error names the entry's place."""
    results = []
    for entry, place in zip(entries, product(*map(range, shape)), strict=True):
        try:
            results.append(function(entry))
        except SymqueueError as error:
            error.args = (f"entry {list(place)}: {error}", *error.args[1:])
            raise
    return sp.Array(results, shape)
