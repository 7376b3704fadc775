"""A number whose formula is put into textbook form only when it is shown."""

import operator
from collections.abc import Callable
from typing import Any

import sympy as sp
from sympy.printing.precedence import precedence

from symqueue.errors import ParameterError
from symqueue.numerics.core.balls import Function
from symqueue.symbolic.algebra.closing import as_shown
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.compiler.program import Program, Variables, compile_whole
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.nodes.alternatives import UNUSED, Checked
from symqueue.symbolic.nodes.node import Node, Template
from symqueue.symbolic.printing.naming import Names


class Abbreviation(Node):
    """A positive number that takes longer to write as a formula than to compute. It prints as one."""

    is_positive = True  # SymPy asks before it divides by a sum, and searches long if it is not told

    @classmethod
    def of(cls, body: sp.Expr, *operands: sp.Basic) -> sp.Expr:
        """From exact numbers, which need none of the checks of a node."""
        return cls(Template(body, cls.unused_variable(set()), operands, ()))

    def written_out(self) -> sp.Expr:
        raise NotImplementedError

    def _plain(self) -> sp.Expr:
        return self.written_out()

    def doit(self, **hints: Any) -> sp.Expr:
        """What it stands for."""
        return self.written_out().doit(**hints)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self.written_out().diff(symbol)

    def notation(self, names: Names) -> sp.Basic:
        return self.written_out()

    def written_parts(self) -> tuple[list[sp.Basic], None]:
        return [self.written_out()], None

    def _sympystr(self, printer: Any) -> str:
        return printer._print(self.written_out())

    @property
    def precedence(self) -> int:
        return precedence(self.written_out())


class Quantity(Checked):
    """`Quantity(formula, _)`: a result with no free symbol, as its builder left it.

    It is compared with a number by balls, where SymPy would take the word of floats.
    """

    @classmethod
    def _reduced(cls, body: Any, variable: Any, *_: Any) -> sp.Expr | None:
        return body if body.is_Atom or isinstance(body, Quantity) else None

    def compile(self, variables: Variables) -> Function:
        return Program(self.body, variables)

    def shown_body(self) -> sp.Expr:
        return as_shown(in_full(self.body))

    def written_parts(self) -> tuple[list[sp.Basic], None]:
        return [self.shown_body()], None

    def _compared(self, relation: Callable[[Any, Any], Any], other: Any) -> Any:
        try:
            difference = self.body - exact(other)
        except ParameterError:
            return NotImplemented
        side = None if isinstance(other, str) or difference.free_symbols else sign_of(difference)
        if side is None:
            return getattr(super(), f"__{relation.__name__}__")(other)
        return sp.true if relation(side, 0) else sp.false

    def __ge__(self, other: Any) -> Any:
        return self._compared(operator.ge, other)

    def __gt__(self, other: Any) -> Any:
        return self._compared(operator.gt, other)

    def __le__(self, other: Any) -> Any:
        return self._compared(operator.le, other)

    def __lt__(self, other: Any) -> Any:
        return self._compared(operator.lt, other)


def quantity(formula: sp.Expr) -> sp.Expr:
    """The `Quantity` of a formula with no free symbol and no float."""
    return formula if formula.is_Atom else Quantity(Template(formula, UNUSED, (), ()))


@compile_whole.register
def _unshared(node: Quantity | Abbreviation, variables: Variables) -> Function:
    """Looking its value up would cost as much as computing it."""
    return node.compile(variables)


def in_full(expr: sp.Expr) -> sp.Expr:
    """`expr` with its quantities opened and its abbreviations written out, for algebra to see."""
    parts = expr.atoms(Quantity, Abbreviation)
    return expr.xreplace(
        {part: in_full(part.body) if isinstance(part, Quantity) else part.written_out() for part in parts}
    )
