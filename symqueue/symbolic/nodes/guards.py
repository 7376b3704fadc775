"""Guarding a formula: where a model's conditions fail, a node stands in that raises the error."""

from collections.abc import Iterable
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from symqueue.numerics.core.balls import Function, Value
from symqueue.numerics.integration.limits import Unbounded
from symqueue.symbolic.algebra.signs import all_of
from symqueue.symbolic.compiler.program import Program, Variables, condition
from symqueue.symbolic.evaluation.doubles import node_in_doubles
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.printing.forms import Phrase
from symqueue.symbolic.printing.naming import Names


def guarded(value: sp.Expr, requirements: Iterable[Requirement], with_reasons: bool = False) -> sp.Expr:
    """`value` where every condition holds, in one `Piecewise`.

    A closed form that needs no stability gets no second branch, unless `with_reasons`. It so stays stock
    SymPy, which every other library can take.
    """
    requirements = list(requirements)
    if not requirements:
        return sp.S(value)
    holds = all_of(requirement.condition for requirement in requirements)
    is_closed = not sp.S(value).has(Node, sp.Sum, sp.Integral) and holds.free_symbols and not holds.has(Node)
    if is_closed and not with_reasons and not any(requirement.is_stability for requirement in requirements):
        return sp.Piecewise((value, holds))
    kind = Unstable if all(requirement.is_stability for requirement in requirements) else Invalid
    return sp.Piecewise((value, holds), (kind(tuple(map(_entry, requirements)), sp.Dummy()), True))


def refusal(message: str) -> sp.Expr:
    """A node that raises this error when it is evaluated."""
    return Invalid((_entry(Requirement(sp.false, message)),), sp.Dummy())


def is_guard(part: sp.Basic) -> bool:
    return isinstance(part, sp.Piecewise) and all(isinstance(other, Invalid) for other, _ in part.args[1:])


def unguarded(expr: sp.Expr) -> sp.Expr:
    """The formula that holds wherever `expr` has a value."""
    return expr.replace(is_guard, lambda guard: guard.args[0].expr)


def raise_if_invalid(expr: sp.Basic) -> None:
    """Raise the error of a guard that a substitution has failed. It is the one branch that is left."""
    if isinstance(expr, Invalid) and not expr.free_symbols:
        evaluate(expr)
    for arg in () if isinstance(expr, sp.Piecewise) else expr.args:
        raise_if_invalid(arg)


def _entry(requirement: Requirement) -> tuple:
    """A condition is kept as a margin and a relation to 0, which no substitution can make SymPy reject."""
    test = requirement.condition
    if isinstance(test, sp.Rel):
        relation, margin = test.rel_op, test.lhs - test.rhs
    else:
        relation, margin = ">", sp.Piecewise((1, test), (0, True))
    return Str(requirement.message), int(requirement.is_stability), Str(relation), margin, *requirement.shown


class Invalid(Node):
    """What a formula becomes outside its conditions. Evaluating it raises the error of the first that fails.

    The body has an entry (message, is_stability, relation, margin, *shown) for each requirement.
    """

    is_refusal = True

    def compile(self, variables: Variables) -> Function:
        def value_of(expr: sp.Expr, values: tuple[Value, ...]) -> object:
            try:
                value = Program(expr, variables)(*values)
            except Unbounded as infinite:
                return infinite.sign * sp.oo
            return value.real.str(8, radius=False) if hasattr(value, "imag") else value

        def holds(entry: sp.Tuple, values: tuple[Value, ...]) -> bool | None:
            return condition(sp.Rel(entry[3], 0, entry[2].name, evaluate=False), variables)(*values)

        def refuse(*values: Value) -> Value:
            failed = next((entry for entry in self.body if not holds(entry, values)), self.body[-1])
            message, is_stability, _, _, *shown = failed
            requirement = Requirement(sp.false, message.name, is_stability=bool(is_stability))
            raise requirement.error(value_of(expr, values) for expr in shown)

        return refuse

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self

    def _numpycode(self, printer: Any) -> str:
        """NumPy also evaluates this branch where the conditions hold, and there it must not warn."""
        holds = sp.And(*(sp.Rel(entry[3], 0, entry[2].name) for entry in self.body))
        quiet = sp.Piecewise((0, holds), (self, True))
        return f"({self._code(printer, node_in_doubles, quiet)} * {printer._print(sp.nan)})"

    def written_parts(self) -> tuple[list[sp.Basic], None]:
        return [], None

    def notation(self, names: Names) -> sp.Basic:
        word = type(self).__name__.lower()
        return Phrase.of(rf"\text{{{word}}}", word)

    def _sympystr(self, printer: Any) -> str:
        return f"Invalid({', '.join(map(printer._print, self.args[1:]))})"


class Unstable(Invalid):
    """An `Invalid` whose conditions are all of stability. It prints with the load."""

    def _sympystr(self, printer: Any) -> str:
        return f"Unstable({', '.join(map(printer._print, self.body[-1][4:] or self.args[1:]))})"
