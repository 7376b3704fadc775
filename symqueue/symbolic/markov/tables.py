"""The rates of a large chain, as one leaf of a formula."""

from collections.abc import Iterable, Iterator
from typing import Any

import sympy as sp

from symqueue.pickles import load, stored_as

Rate = tuple[int, int, sp.Expr]  # from, to, and the rate
_FEWEST_RATES = 100  # empirical: from so many on, SymPy's walks over them cost more than the chain's solution


@stored_as("RateTable")
class RateTable(sp.Atom):
    """Rational rates. They hold nothing to substitute, so SymPy need not visit them one by one."""

    __slots__ = ("rows",)
    _iterable = False  # for SymPy's `flatten`

    def __new__(cls, rows: Iterable[tuple[int, int, int, int]]) -> "RateTable":
        """Each row has the two states, and the numerator and the denominator of the rate."""
        self = super().__new__(cls)
        self.rows = tuple(rows)
        return self

    def __iter__(self) -> Iterator[Rate]:
        return ((i, j, sp.Rational(p, q)) for i, j, p, q in self.rows)

    def _hashable_content(self) -> tuple:
        return (self.rows,)

    def __reduce_ex__(self, protocol: Any) -> tuple:
        return load, ("RateTable", self.rows)

    def _sympystr(self, printer: Any) -> str:
        return f"RateTable({self.rows})"


def tabled(rates: Any) -> Any:
    """Many rational rates as a `RateTable`, and any others as they are."""
    if isinstance(rates, RateTable) or len(rates) < _FEWEST_RATES:
        return rates
    if not all(rate.is_Rational for _, _, rate in rates):
        return rates
    return RateTable((int(i), int(j), rate.p, rate.q) for i, j, rate in rates)
