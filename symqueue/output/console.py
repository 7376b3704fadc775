"""Formulas and their values at a Python or IPython prompt."""

import builtins
import sys
from functools import partial
from typing import Any

import sympy as sp

from symqueue.output.values import with_value


def _holds_formulas(value: Any) -> bool:
    if type(value) in (list, tuple, dict):
        items = list(value.values() if isinstance(value, dict) else value)
        return bool(items) and all(map(_holds_formulas, items))
    return isinstance(value, sp.Basic | sp.MatrixBase)


def display(value: Any, unfold: str) -> None:
    """A `sys.displayhook`. `unfold` says how to see a formula that is too long to show unasked."""
    if value is not None:
        builtins._ = value  # type: ignore[attr-defined]
        print(with_value(value, unfold) if _holds_formulas(value) else repr(value))


def print_in_shell(shell: Any, unfold: str) -> None:
    """The same in IPython."""

    def show(value: Any, printer: Any, cycle: bool, usual: Any = None) -> None:
        is_ours = not cycle and _holds_formulas(value)
        return printer.text(with_value(value, unfold)) if is_ours else usual(value, printer, cycle)

    text = shell.display_formatter.formatters["text/plain"]
    for kind in (sp.Basic, sp.MatrixBase, list, tuple, dict):
        text.for_type(kind, partial(show, usual=text.type_printers.get(kind)))


def init_printing() -> None:
    """Print as `symqueue repl` does: in two dimensions, in textbook order, and with a number's value.

    It holds for what a Python or IPython prompt echoes. `print` and `str` stay as they are.

    >>> import sys, symqueue as sq
    >>> usual = sys.displayhook
    >>> sq.init_printing()
    >>> sq.Queue(2, 1, servers=3).waiting_time().mean()  # doctest: +ELLIPSIS
    4/9 ... 0.444444
    >>> sys.displayhook = usual
    """
    unfold = "print(symqueue.output.pretty(_)) shows it"
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell is None:
        sys.displayhook = partial(display, unfold=unfold)
    else:
        print_in_shell(shell, unfold)
