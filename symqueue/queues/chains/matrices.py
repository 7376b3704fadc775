"""Reading a matrix of rates that a user gives."""

import numbers
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.pickles import load, stored_as
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.arrays import as_lists
from symqueue.symbolic.inputs.call import source_of_value
from symqueue.symbolic.inputs.parameters import Checks

Cells = dict[tuple[int, int], Any]
# How far, relatively, a diagonal that was added up in floats may be off, by the bytes of a float.
_ROUNDING = {2: sp.Rational(1, 200), 4: sp.Rational(1, 10**6), 8: sp.Rational(1, 10**12)}
_LARGEST_DENSE = 20  # states; a larger matrix is kept, and shown, by its entries


@stored_as("SparseRates")
class SparseRates(tuple):
    """The entries (row, column, rate) of a large matrix, written as the dict that stands for it."""

    def __repr__(self) -> str:
        return "{" + ", ".join(f"({i}, {j}): {source_of_value(rate)}" for i, j, rate in self) + "}"

    def __reduce__(self) -> tuple:
        return load, ("SparseRates", tuple(self))


def _is_number(value: Any) -> bool:
    """One of Python's or NumPy's. Anything else, even if it equals 0, must pass the full check."""
    return type(value) in (int, float) or getattr(getattr(value, "dtype", None), "kind", "") in (
        "i",
        "u",
        "f",
    )


def _listed_cells(rows: list, name: str) -> Iterator[tuple[tuple[int, int], Any]]:
    for i, row in enumerate(rows):
        row = parameters.listed(row, f"row {i} of {name}")
        if len(row) != len(rows):
            raise ParameterError(
                f"{name} must be square, but row {i} has {len(row)} entries, not {len(rows)}"
            )
        for j, value in enumerate(row):
            if value is not sp.S.Zero and not (_is_number(value) and value == 0):
                yield (i, j), value


def cells_of(matrix: Any, name: str) -> tuple[int, Cells, bool]:
    """The size, the entries that may not be 0, and whether the diagonal may have been left out."""
    if isinstance(matrix, SparseRates):
        matrix = {(i, j): rate for i, j, rate in matrix}
    if isinstance(matrix, Mapping):
        for key in matrix or [None]:
            if not (
                isinstance(key, tuple)
                and len(key) == 2
                and all(isinstance(k, numbers.Integral) and int(k) >= 0 for k in key)
            ):
                raise ParameterError(f"a key of {name} must be a pair of states (from, to), got {brief(key)}")
        cells = {(int(i), int(j)): value for (i, j), value in matrix.items()}
        return 1 + max(map(max, cells)), cells, True
    shape: Any = getattr(matrix, "shape", None)
    if shape is not None and (len(shape) != 2 or shape[0] != shape[1] or not shape[0]):
        raise ParameterError(f"{name} must be a square matrix, got the shape {brief(shape)}")
    if hasattr(matrix, "todok"):  # SymPy's matrices, and SciPy's sparse ones
        return int(shape[0]), {(int(i), int(j)): value for (i, j), value in matrix.todok().items()}, False
    rows = parameters.listed(as_lists(matrix), name)
    return len(rows), dict(_listed_cells(rows, name)), False


def rates_of(check: Checks, cells: Cells, name: str, with_diagonal: bool = False) -> Cells:
    """The exact rates, none negative."""
    rates, known = {}, dict[Any, sp.Expr]()
    for (i, j), value in sorted(cells.items(), key=lambda cell: cell[0]):
        if i != j or with_diagonal:
            key = (type(value), value) if isinstance(value, numbers.Number | sp.Basic) else (i, j)
            if key not in known:
                known[key] = check.nonnegative(value, f"the rate in row {i}, column {j} of {name}")
            rates[i, j] = known[key]
    return {cell: rate for cell, rate in rates.items() if rate != 0}


def row_sums(size: int, *matrices: Cells) -> list[sp.Expr]:
    rows = defaultdict(list)
    for rates in matrices:
        for (i, _), rate in rates.items():
            rows[i].append(rate)
    return [sp.Add(*rows[i]) for i in range(size)]


def check_diagonal(cells: Cells, sums: list[sp.Expr], name: str, is_optional: bool, whole: int = 0) -> None:
    """That each row sums to `whole`, but for the rounding of floats."""
    for i, total in enumerate(sums):
        if is_optional and (i, i) not in cells:
            continue
        given = cells.get((i, i), 0)
        gap = parameters.real(given, f"the diagonal in row {i} of {name}") + total - whole
        is_float = isinstance(given, numbers.Real | sp.Float) and not isinstance(given, numbers.Rational)
        is_float |= bool(whole and gap.is_Rational and gap.q > 10**12)  # any entry may have been rounded
        allowed = (
            _ROUNDING[min(getattr(given, "itemsize", 8), 8)] * (whole or total) if is_float else sp.S.Zero
        )
        is_rounded = gap.is_Rational and allowed.is_Rational and abs(gap) <= allowed
        if not is_rounded and sign_of(gap) != 0:
            raise ParameterError(f"row {i} of {name} must sum to {whole}, got {brief(gap + whole)}")


def staying(
    check: Checks, cells: Cells, rates: Cells, size: int, name: str, is_optional: bool
) -> list[sp.Expr]:
    """The diagonal of a matrix of chances. A row of floats whose sum rounds to 1 is scaled to that."""
    sums = row_sums(size, rates)
    check_diagonal(cells, sums, name, is_optional, whole=1)
    diagonal = [
        1 - total if is_optional and (i, i) not in cells else parameters.real(cells.get((i, i), 0), name)
        for i, total in enumerate(sums)
    ]
    scales = [
        scale if (scale := own + total).is_Rational else 1 for own, total in zip(diagonal, sums, strict=True)
    ]
    rates |= {(i, j): rate / scales[i] for (i, j), rate in rates.items()}
    return [
        check.nonnegative(own / scales[i], f"the chance to stay in row {i} of {name}")
        for i, own in enumerate(diagonal)
    ]


def as_kept(size: int, rates: Cells, diagonal: list[sp.Expr] | None = None) -> tuple:
    """The form in which a model keeps a matrix among its arguments."""
    cells = rates | {(i, i): value for i, value in enumerate(diagonal or ())}
    if size <= _LARGEST_DENSE:
        return tuple(tuple(cells.get((i, j), sp.S.Zero) for j in range(size)) for i in range(size))
    last = {(size - 1, size - 1): cells.get((size - 1, size - 1), sp.S.Zero)}  # it fixes the size
    return SparseRates(
        (i, j, rate) for (i, j), rate in sorted((rates | last).items(), key=lambda cell: cell[0])
    )
