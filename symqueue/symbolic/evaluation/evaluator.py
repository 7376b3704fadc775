"""Compiled evaluators: one expression at many points."""

from __future__ import annotations

import os
import threading
from collections.abc import Sequence
from contextvars import copy_context
from typing import TYPE_CHECKING, Any

import mpmath
import sympy as sp

from symqueue.errors import ParameterError, SymqueueError, brief
from symqueue.numerics.core.precision import LIMITS, Limits
from symqueue.pickles import load, stored_as
from symqueue.symbolic.evaluation.evaluate import CompiledFormula
from symqueue.symbolic.inputs.arrays import as_array
from symqueue.symbolic.inputs.exact import exact, exact_formula
from symqueue.symbolic.inputs.parameters import digit_count, symbol
from symqueue.symbolic.inputs.substitution import protected

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

Point = tuple[sp.Expr, ...]


def _awaited(future: Future) -> Any:
    """In short waits: Python can miss a Ctrl-C that comes just as an endless wait begins."""
    done = threading.Event()
    future.add_done_callback(lambda _: done.set())
    while not done.wait(0.2):
        pass
    return future.result()


@stored_as("Evaluator")
class Evaluator:
    """What `lambdify` returns."""

    def __init__(self, variables: Sequence[sp.Symbol], expr: sp.Expr, digits: int) -> None:
        self._variables, self._expr, self._digits = tuple(variables), expr, digits
        self._formula = CompiledFormula(expr, variables)

    def __reduce__(self) -> tuple:
        """SymPy rebuilds an expression as it unpickles it, and would then decide what was left open."""
        return load, ("Evaluator", self._variables, protected(self._expr), self._digits)

    def __repr__(self) -> str:
        return f"lambdify({list(self._variables)}, {self._expr}, digits={self._digits})"

    def _outcomes(self, points: Sequence[Point], limits: Limits) -> list[sp.Expr | SymqueueError]:
        LIMITS.set(limits)
        outcomes: list[sp.Expr | SymqueueError] = []
        for point in reversed(points):  # times usually rise, and a chain's steps to a late one serve the rest
            try:
                outcomes.append(self._formula.at(point, self._digits))
            except SymqueueError as error:
                where = ", ".join(f"{x} = {brief(v)}" for x, v in zip(self._variables, point, strict=True))
                error.args = (f"at {where}: {error}" if where else str(error),)
                outcomes.append(error)
        return outcomes[::-1]

    def _chunk(self, points: Sequence[Point], limits: Limits) -> list[sp.Expr | SymqueueError]:
        return copy_context().run(self._outcomes, points, limits)

    def sweep(
        self, points: Sequence[Point], executor: Executor | None = None
    ) -> list[sp.Expr | SymqueueError]:
        """For each exact point, in order, its SymPy number or the error that it raised."""
        if executor is None:
            return self._chunk(points, LIMITS.get())
        if not hasattr(executor, "submit"):
            raise ParameterError(f"executor must be a concurrent.futures.Executor, got {brief(executor)}")
        # Neighbouring points share work, so they travel together.
        size = max(1, -(-len(points) // (4 * (os.cpu_count() or 1))))
        chunks = [points[k : k + size] for k in range(0, len(points), size)]
        futures = [executor.submit(self._chunk, chunk, LIMITS.get()) for chunk in chunks]
        try:
            return [outcome for future in futures for outcome in _awaited(future)]
        finally:
            for future in futures:
                future.cancel()

    def __call__(self, *values: Any, dtype: Any = None, executor: Executor | None = None) -> Any:
        import numpy as np

        if len(values) != len(self._variables):
            names = ", ".join(map(str, self._variables))
            raise ParameterError(
                f"the evaluator takes {len(self._variables)} values ({names}), got {len(values)}"
            )
        try:
            arrays = np.broadcast_arrays(*map(as_array, values))
        except ValueError as error:
            raise ParameterError(f"the arguments do not broadcast together: {error}") from None
        shape = arrays[0].shape if arrays else ()
        points = [
            tuple(exact(array[index], x.name) for array, x in zip(arrays, self._variables, strict=True))
            for index in np.ndindex(shape)
        ]
        outcomes = self.sweep(points, executor)
        results = np.empty(len(points), dtype=object)
        results[:] = [mpmath.nan if isinstance(o, SymqueueError) else _to_mpmath(o) for o in outcomes]
        results = results.reshape(shape)
        if dtype is not None:
            results = _cast(results, dtype)
        failures = [outcome for outcome in outcomes if isinstance(outcome, SymqueueError)]
        if failures:
            raise _first_of(failures, results)
        return results if shape else results[()]


def _first_of(failures: list[SymqueueError], results: Any) -> SymqueueError:
    error = failures[0]
    error.results, error.failures = results, failures  # type: ignore[attr-defined]
    if results.size > 1:
        error.args = (
            f"{error} ({len(failures)} of {results.size} points failed; .results holds the others)",
        )
    return error


def _to_mpmath(number: sp.Expr) -> Any:
    if number.is_Float:
        return mpmath.mp.make_mpf(number._mpf_)
    if number in (sp.oo, -sp.oo):
        return mpmath.inf if number > 0 else -mpmath.inf
    parts = (number, sp.S.Zero) if number.is_Number else number.as_real_imag()
    real, imaginary = (part._mpf_ if part.is_Float else mpmath.libmp.fzero for part in parts)
    return mpmath.mp.make_mpf(real) if parts[1] == 0 else mpmath.mp.make_mpc((real, imaginary))


def _cast(results: Any, dtype: Any) -> Any:
    import numpy as np

    try:
        kind = np.dtype(dtype).kind
    except TypeError:
        kind = ""
    if kind not in ("f", "c", "O"):
        raise ParameterError(f"dtype must be float or complex, got {brief(dtype)}")
    if kind == "f" and any(isinstance(value, mpmath.mpc) for value in results.flat):
        raise ParameterError("the values are complex; pass dtype=complex")
    return results.astype(dtype)


def lambdify(args: Any, expr: Any, digits: int = 15) -> Evaluator:
    """A function of `args` that gives `expr` to `digits` significant digits, as mpmath numbers.

    Arrays broadcast and share the work. In the call, `dtype=float` gives a NumPy array, and `executor=`
    spreads the points over a `concurrent.futures.Executor`. If some points fail, the error names the
    first, and holds all the values in `.results` (NaN where one failed) and the errors in `.failures`.
    The evaluator pickles.

    >>> import symqueue as sq
    >>> t = sq.symbols("t")
    >>> cdf = sq.lambdify(t, sq.MG1(1, sq.Exponential(2)).busy_period().cdf(t))
    >>> cdf([1, 2], dtype=float)
    array([0.73240925, 0.86968663])
    """
    digits = digit_count(digits)
    expr = exact_formula(expr, digits)
    by_name = {variable.name: variable for variable in expr.free_symbols}
    variables = []
    for arg in args if isinstance(args, list | tuple) else [args]:
        variable = sp.Symbol(arg) if isinstance(arg, str) else symbol(arg, "args")
        variables.append(variable if variable in expr.free_symbols else by_name.get(variable.name, variable))
    if len(set(variables)) < len(variables):
        raise ParameterError(f"args must be distinct symbols, got {brief(args)}")
    missing = sorted(map(str, expr.free_symbols - set(variables)))
    if missing:
        raise ParameterError(f"no value for {', '.join(missing)}; add to args, or substitute first")
    return Evaluator(variables, expr, digits)
