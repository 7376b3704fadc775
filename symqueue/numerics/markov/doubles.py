"""NumPy's linear algebra, for first guesses that ball arithmetic then corrects."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

# Empirical: BLAS begins to use threads at about this width, and they pay only at ten times that.
_NARROWEST_THREADED, _NARROWEST_PARALLEL = 60, 600


@cache
def _pools() -> Any:
    import numpy  # noqa: F401 (the controller sees only the libraries that are loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def fitting_threads(width: int) -> AbstractContextManager:
    """One thread for matrices of middling width. Idle ones spin, and slow a busy machine tenfold."""
    if _NARROWEST_THREADED <= width < _NARROWEST_PARALLEL:
        return _pools().limit(limits=1, user_api="blas")
    return nullcontext()


class SparseDoubles:
    """A matrix by its entries, which multiplies an array on either side."""

    __array_ufunc__ = None  # so that NumPy leaves `array @ self` to `__rmatmul__`

    def __init__(
        self, shape: tuple[int, int], rows: Sequence[int], columns: Sequence[int], values: Any
    ) -> None:
        import numpy

        self.numpy, self.shape, self.values = numpy, shape, values
        self.rows, self.columns = numpy.array(rows), numpy.array(columns)

    def _times(self, array: Any, height: int, targets: Any, sources: Any) -> Any:
        order = targets.argsort()
        filled, starts = self.numpy.unique(targets[order], return_index=True)
        terms = (array[sources[order]].T * self.values[order]).T
        product = self.numpy.zeros((height, *array.shape[1:]), terms.dtype)
        product[filled] = terms if len(filled) == len(terms) else self.numpy.add.reduceat(terms, starts)
        return product

    def __matmul__(self, array: Any) -> Any:
        return self._times(array, self.shape[0], self.rows, self.columns)

    def __rmatmul__(self, array: Any) -> Any:
        return self._times(array.T, self.shape[1], self.columns, self.rows).T
