"""The base of our SymPy nodes: an expression that binds a variable, prints, differentiates and evaluates.

SymPy's `subs` and `cse` reach into any argument, so they would capture or lift a bound variable. A node
therefore keeps its definition inside an opaque `Template`, and shows SymPy only its free symbols.
"""

from __future__ import annotations

import pickle
from functools import lru_cache
from itertools import count
from typing import Any, ClassVar

import mpmath
import sympy as sp
from mpmath import libmp

from symqueue.numerics.core.balls import Function
from symqueue.numerics.core.precision import remembered
from symqueue.pickles import load, stored_as
from symqueue.symbolic.algebra.signs import plain_form
from symqueue.symbolic.compiler.program import Variables, compile_whole
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.evaluation.evaluator import lambdify
from symqueue.symbolic.inputs.exact import without_floats
from symqueue.symbolic.printing.forms import Notated
from symqueue.symbolic.printing.formulas import embedded_latex, embedded_picture


@stored_as("Template")
class Template(sp.Atom):
    """A node's body, the variable bound in it, its other operands, and their free symbols in order."""

    __slots__ = ("body", "free", "operands", "variable")

    def __new__(cls, body: sp.Basic, variable: sp.Dummy, operands: tuple, free: tuple) -> Template:
        self = super().__new__(cls)
        self.body, self.variable, self.operands, self.free = body, variable, operands, free
        return self

    def _hashable_content(self) -> tuple:
        return self.body, self.variable, *self.operands

    def __reduce_ex__(self, protocol: Any) -> tuple:
        return load, ("Template", self.body, self.variable, self.operands, self.free)

    @sp.cacheit
    def sort_key(self, order: Any = None) -> tuple:
        keys = tuple(part.sort_key() for part in (self.body, *self.operands))
        return self.class_key(), (len(keys), keys), sp.S.One.sort_key(), sp.S.One

    def _sympystr(self, printer: Any) -> str:
        return f"Template({printer._print(self.body)})"


def symbol_order(variable: sp.Symbol) -> tuple:
    return variable.name, getattr(variable, "dummy_index", -1), sorted(variable.assumptions0.items())


class Node(Notated):
    """`Node(body, variable, *operands)`, with `variable` bound in `body` alone.

    A subclass states `_compile`, `notation` and `_eval_derivative`, and `_kinks` if it is not smooth.
    """

    is_commutative = True
    variable_name: ClassVar[str] = "x"
    variable_assumptions: ClassVar[dict[str, bool]] = {}
    printed_operands: ClassVar[int | None] = None
    hides_delays: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        stored_as(cls.__name__)(cls)

    def __reduce_ex__(self, protocol: Any) -> tuple:
        return load, (type(self).__name__, self.body, self.variable, *self.operands)

    def __new__(cls, *args: Any) -> Any:
        if isinstance(args[0], Template):
            template = args[0]
            if args[1:] == template.free:
                return sp.Expr.__new__(cls, *args)
            changes = {
                old: without_floats(sp.S(new)) for old, new in zip(template.free, args[1:], strict=True)
            }
            return cls._built(template.body, template.variable, template.operands, changes)
        body, variable, *operands = (without_floats(sp.sympify(arg, strict=True)) for arg in args)
        return cls._built(body, variable, tuple(operands), {})

    @classmethod
    def _built(cls, body: sp.Basic, variable: sp.Symbol, operands: tuple, changes: dict) -> sp.Expr:
        used = (body.free_symbols - {variable}).union(*(operand.free_symbols for operand in operands))
        taken = set().union(*(changes.get(symbol, symbol).free_symbols for symbol in used))
        bound = cls.unused_variable(taken)
        body = replaced(body, {**changes, variable: bound})
        operands = tuple(replaced(operand, changes) for operand in operands)
        if sp.nan in (body, *operands) or sp.zoo in (body, *operands):
            return sp.nan
        reduced = cls._reduced(body, bound, *operands)
        if reduced is not None:
            return reduced
        free = (body.free_symbols - {bound}).union(*(operand.free_symbols for operand in operands))
        ordered = tuple(sorted(free, key=symbol_order))
        return sp.Expr.__new__(cls, Template(body, bound, operands, ordered), *ordered)

    @classmethod
    def unused_variable(cls, taken: set[sp.Symbol]) -> sp.Dummy:
        """The first free one of a fixed sequence, so that equal nodes compare equal."""
        candidates = (
            sp.Dummy(cls.variable_name, dummy_index=k, **cls.variable_assumptions) for k in count(1)
        )
        return next(candidate for candidate in candidates if candidate not in taken)

    @property
    def body(self) -> Any:
        return self.args[0].body

    @property
    def variable(self) -> sp.Dummy:
        return self.args[0].variable

    @property
    def operands(self) -> tuple:
        return self.args[0].operands

    @classmethod
    def _reduced(cls, *parts: Any) -> sp.Expr | None:
        """A plain expression for the node, where one is immediate."""
        return None

    def _plain(self) -> sp.Expr | None:
        """A plain expression that may take some work; it serves to prove a value zero."""
        return None

    def _compile(self, variables: Variables) -> Function:
        raise NotImplementedError

    def _kinks(self, variable: sp.Symbol) -> list[Any]:
        """Where the node, as a function of `variable`, may not be smooth."""
        return []

    def envelope(self) -> sp.Expr:
        """A transform that keeps high frequencies at least as well as this node does; see `RippleSearch`."""
        return self

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        if old.is_Symbol or old.is_Number:
            return self if old.is_Number else None
        fresh = sp.Dummy(self.variable_name, **self.variable_assumptions)
        body = self.body.xreplace({self.variable: fresh})._subs(old, new)
        return self.func(body, fresh, *(operand._subs(old, new) for operand in self.operands))

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        # Sign tests ask for 2 bits, and trust whatever comes back.
        return evaluate(self, max(libmp.prec_to_dps(prec) + 2, 5))

    def displayed(self) -> tuple[Any, sp.Symbol]:
        """The body in a variable whose name no free symbol has."""
        names = {symbol.name for symbol in self.args[1:]}
        stem = self.variable_name
        name = next(name for name in (f"{stem}{k or ''}" for k in count()) if name not in names)
        variable = sp.Symbol(name, **self.variable_assumptions)
        return self.body.xreplace({self.variable: variable}), variable

    def written_parts(self) -> tuple[list[sp.Basic], sp.Symbol | None]:
        body, variable = self.displayed()
        return [body, *self.operands], variable if body.has(variable) else None

    def _sympystr(self, printer: Any) -> str:
        parts = (*self.displayed(), *self.operands[: self.printed_operands])
        return f"{type(self).__name__}({', '.join(map(printer._print, parts))})"

    def _sympyrepr(self, printer: Any) -> str:
        parts = (self.body, self.variable, *self.operands)
        return f"{type(self).__name__}({', '.join(map(printer._print, parts))})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return embedded_latex(self, printer._print_level > 1, exp)

    def _pretty(self, printer: Any) -> Any:
        return embedded_picture(self, printer._print_level > 1)

    def _mpmathcode(self, printer: Any) -> str:
        # Stock lambdify knows nothing of us, so the generated code carries the node with it.
        call = printer._module_format(f"{__name__}.call_pickled_node")
        return f"{call}({pickle.dumps(self).hex()!r}, {', '.join(map(printer._print, self.args[1:]))})"


def replaced(expr: sp.Basic, changes: dict) -> Any:
    changes = {old: new for old, new in changes.items() if old != new}
    if not changes or not expr.has(sp.Derivative, sp.Subs):
        return expr.xreplace(changes)
    # A derivative of an undefined function cannot take a number in place of its variable.
    return expr.subs(changes, simultaneous=True)


def holds_imaginary_unit(expr: sp.Basic) -> bool:
    inner = (part for node in expr.atoms(Node) for part in (node.body, *node.operands))
    return expr.has(sp.I) or any(map(holds_imaginary_unit, inner))


@compile_whole.register
def _compile_node(node: Node, variables: Variables) -> Function:
    return remembered(node._compile(variables))


@plain_form.register
def _plain_node(node: Node) -> sp.Expr | None:
    return node._plain()


@lru_cache(maxsize=64)
def _evaluator(pickled: str, digits: int) -> Any:
    node = pickle.loads(bytes.fromhex(pickled))
    return lambdify(list(node.args[1:]), node, digits)


@stored_as("call_pickled_node")
def call_pickled_node(pickled: str, *values: Any) -> Any:
    """A node's value at the caller's mpmath precision, for code from `sympy.lambdify`."""
    return _evaluator(pickled, mpmath.mp.dps + 2)(*values) * 1
