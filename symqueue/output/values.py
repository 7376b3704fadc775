"""A formula beside its value, for consoles and notebooks."""

from itertools import islice
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symqueue.errors import AccuracyError, SymqueueError
from symqueue.numerics.core.precision import LIMITS
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.inputs.parameters import limits
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.printing.formulas import latex, pretty, pretty_lines
from symqueue.symbolic.printing.terminal import about, terminal_width
from symqueue.symbolic.printing.text import escape, printable

DIGITS, SECONDS = 6, 2
_MOST_ROWS = 24  # a screen
_MOST_PARTS = 1500  # empirical: more never fit on one, and are slow to lay out
_MOST_DIGITS = 500


def has_value(obj: Any) -> bool:
    """Whether it is a number, or an array of them, that is not yet plain to read."""
    if isinstance(obj, sp.NDimArray):
        entries = sp.flatten(obj.tolist())
        return any(map(has_value, entries)) and all(entry.is_Number or has_value(entry) for entry in entries)
    if not isinstance(obj, sp.Expr) or isinstance(obj, sp.Lambda) or obj.is_Matrix or obj.free_symbols:
        return False
    is_plain = obj.is_Integer or (obj.is_Atom and not obj.is_Rational and not obj.is_NumberSymbol)
    # Digits from a rounded float could be wrong.
    return not is_plain and not obj.has(sp.Float, AppliedUndef, sp.Order)


def _value(obj: Any) -> Any:
    """The number, or in words why there is none."""
    seconds = min(SECONDS, LIMITS.get().seconds) / len(sp.flatten([obj])) ** 0.5
    try:
        with limits(seconds=seconds):
            return evaluate(obj, DIGITS)
    except AccuracyError:
        return "no value at once; evaluate tries for longer"
    except SymqueueError as error:
        return f"no value: {error}"


def _parts(expr: sp.Basic) -> Any:
    for part in sp.preorder_traversal(expr):
        yield part
        for inner in part.written_parts()[0] if isinstance(part, Node) else ():
            yield from _parts(inner)


def _is_huge(obj: Any) -> bool:
    parts = list(islice(_parts(obj), _MOST_PARTS))
    bits = sum(part.p.bit_length() + part.q.bit_length() for part in parts if isinstance(part, sp.Rational))
    return len(parts) == _MOST_PARTS or bits > _MOST_DIGITS * 10 / 3


def _layout(obj: Any, width: int) -> tuple[list[str], int] | None:
    """The rows of the formula, or None if it is too long to show unasked."""
    rows, baseline = ([], 0) if _is_huge(obj) else pretty_lines(obj, width)
    return (rows, baseline) if 0 < len(rows) <= _MOST_ROWS else None


def with_value(obj: Any, unfold: str | None = None) -> str:
    """`pretty(obj)`, and after it its value if no symbol is free.

    With `unfold`, which says how to see it whole, a formula that is longer than a screen is left out.

    >>> import symqueue as sq
    >>> with_value(sq.MMc(1, 1, 2).waiting_time().mean()).split()[-1]
    '0.333333'
    """
    if not has_value(obj):
        return pretty(obj)
    value, width = _value(obj), terminal_width()
    if isinstance(value, str):
        return f"{pretty(obj)}\n({printable(value)})"
    tail = f"{about()} {sp.sstr(value, full_prec=True)}"
    layout = _layout(obj, width) if unfold else pretty_lines(obj, width)
    if layout is None:
        return f"(a long formula; {unfold}) {tail}"
    rows, baseline = ([pretty(obj)], 0) if obj.is_Rational else layout
    longest = max(map(len, rows))
    is_one_line = all(rows) and not any(row.startswith(("where", "and")) for row in rows)
    if is_one_line and len(rows) <= 2 * baseline + 2 and longest + len(tail) < width:
        rows[baseline] = f"{rows[baseline].ljust(longest)} {tail}"
        return "\n".join(rows)
    return "\n".join([*rows, *([""] if len(rows) > 1 else []), tail])


def latex_with_value(obj: Any) -> str:
    """A formula and its value for a notebook, as math-mode LaTeX. `obj` must have a value."""
    value = _value(obj)
    if isinstance(value, str):
        return rf"{latex(obj)} \quad \text{{({escape(value)})}}"
    tail = rf"\approx {latex(value)}"
    if _layout(obj, 100) is None:
        return rf"\text{{(a long formula; symqueue.latex gives it)}} {tail}"
    formula = latex(obj)
    first, row_break, clauses = formula.partition(r" \\ & \text{where")
    return f"{first} {tail}{row_break}{clauses}"
