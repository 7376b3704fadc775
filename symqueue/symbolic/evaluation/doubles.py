"""What the code from SymPy's own `lambdify` calls.

It knows nothing of us, so it carries each node with it.
"""

import pickle
import re
import warnings
from typing import Any

import mpmath

from symqueue.errors import SymqueueError
from symqueue.numerics.core.memo import exact_cache
from symqueue.pickles import stored_as
from symqueue.symbolic.evaluation.evaluator import Evaluator, lambdify

_DIGITS = 15


@exact_cache(64)
def _evaluator(pickled: str, digits: int) -> Evaluator:
    stored = pickle.loads(bytes.fromhex(pickled))
    symbols, formula = stored if isinstance(stored, tuple) else (stored.args[1:], stored)  # format 1
    return lambdify(list(symbols), formula, digits)


@stored_as("call_pickled_node")
def call_pickled_node(pickled: str, *values: Any) -> Any:
    """A node's value at the caller's mpmath precision."""
    return _evaluator(pickled, mpmath.mp.dps + 2)(*values) * 1


def node_in_doubles(pickled: str, *values: Any) -> Any:
    """A node's values as doubles. Where there is none it gives NaN, and a warning that says why.

    An error would not do: NumPy evaluates every branch of a Piecewise at every point.
    """
    try:
        results = _evaluator(pickled, _DIGITS)(*values, dtype=complex)
    except SymqueueError as error:
        if not hasattr(error, "results"):
            raise
        # The caller is generated code, whose names and lines would tell the user nothing.
        reason = re.sub(r"Dummy_\d+ = |; \.results holds the others", "", str(error))
        warnings.warn(reason, RuntimeWarning, stacklevel=1)
        results = error.results[()]
    return results if results.imag.any() else results.real
