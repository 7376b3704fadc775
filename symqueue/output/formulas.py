"""Formulas as LaTeX, as displayed equations, and as terminal text."""

from typing import Any

import sympy as sp

from symqueue.output.text import escape, text_in_math


def latex(obj: Any) -> str:
    """Math-mode LaTeX for `obj`."""
    if hasattr(obj, "to_latex"):
        return obj.to_latex()
    return text_in_math(obj) if isinstance(obj, str) else sp.latex(obj, full_prec=True)


def pretty(obj: Any, width: int | None = None) -> str:
    """`obj` for a terminal."""
    return sp.pretty(obj, num_columns=width)


def display_math(obj: Any, label: Any = None) -> str:
    """A complete displayed equation, with `label` as its tag."""
    tag = "" if label is None else rf"\tag{{{escape(label)}}}"
    return f"\\begin{{equation*}}\n{latex(obj)}{tag}\n\\end{{equation*}}"


def one_line(expr: sp.Basic) -> str:
    return sp.sstr(expr, full_prec=True)
