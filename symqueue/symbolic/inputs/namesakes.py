"""A warning where `subs` of a result is given another symbol of the same name, which SymPy would ignore.

A result is a plain SymPy object, so SymPy's method is wrapped. What it returns is never changed.
"""

import sys
import warnings
from collections.abc import Mapping
from functools import wraps
from typing import Any

import sympy as sp

from symqueue.symbolic.inputs.origins import calls_for

_stock_subs = sp.Expr.subs


def _keys(arguments: tuple) -> list[Any]:
    if len(arguments) != 1:
        return list(arguments[:1])
    if isinstance(arguments[0], list | tuple | set):
        return [pair[0] for pair in arguments[0] if isinstance(pair, list | tuple) and pair]
    return list(arguments[0]) if isinstance(arguments[0], Mapping) else []


@wraps(_stock_subs)
def _subs(self: sp.Expr, *arguments: Any, **options: Any) -> Any:
    if calls_for(self) and not sys._getframe(1).f_globals.get("__name__", "").startswith(
        ("sympy.", "symqueue.")
    ):
        held = self.free_symbols
        given = {sp.Symbol(key) if isinstance(key, str) else key for key in _keys(arguments)}
        own = {x.name for x in held - given if type(x) is sp.Symbol}
        for name in sorted(own & {key.name for key in given - held if type(key) is sp.Symbol}):
            warnings.warn(
                f"subs leaves {name} alone: the formula's {name} is another symbol, with other assumptions. "
                "Take it from the formula's free_symbols, or give the value to the model's own subs",
                stacklevel=2,
            )
    return _stock_subs(self, *arguments, **options)


sp.Expr.subs = _subs
