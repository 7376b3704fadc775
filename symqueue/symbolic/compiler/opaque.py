"""What the lower folders need to know of a node; `symbolic/nodes/node.py` has the rest."""

from typing import Any

import sympy as sp


class Opaque(sp.Expr):
    """An expression whose `body` and `operands` are out of SymPy's sight."""

    @property
    def body(self) -> Any:
        return self.args[0].body

    @property
    def operands(self) -> tuple:
        return self.args[0].operands
