"""The base of our SymPy nodes: an expression that binds a variable, prints, differentiates and evaluates.

SymPy's `subs` and `cse` reach into any argument, so they would capture or lift a bound variable. A node
therefore keeps its definition inside an opaque `Template`, and shows SymPy only its free symbols.
"""

from __future__ import annotations

import pickle
from functools import singledispatch
from itertools import count
from typing import Any, ClassVar

import sympy as sp
from mpmath import libmp
from sympy.core.function import UndefinedFunction

from symqueue.numerics.core.balls import Function
from symqueue.numerics.core.memo import COLUMNS_KEPT, exact_cache, remembered
from symqueue.numerics.core.precision import algebra_checkpoint, current_job
from symqueue.pickles import load, stored_as
from symqueue.symbolic.algebra.closing import as_shown, closed
from symqueue.symbolic.algebra.signs import plain_form
from symqueue.symbolic.algebra.tidy import Positive, tidy
from symqueue.symbolic.compiler.ball_functions import is_borrowed
from symqueue.symbolic.compiler.opaque import Opaque
from symqueue.symbolic.compiler.program import Variables, compile_whole
from symqueue.symbolic.evaluation.doubles import call_pickled_node, node_in_doubles
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.inputs.exact import without_floats
from symqueue.symbolic.inputs.renaming import is_renaming, renamed
from symqueue.symbolic.inputs.substitution import substitute
from symqueue.symbolic.printing.forms import Notated
from symqueue.symbolic.printing.formulas import embedded_latex, embedded_picture

_ROUNDING = (sp.floor, sp.ceiling, sp.frac, sp.Mod)  # SymPy guesses these at an irrational number
_LARGEST_WORKED = 10**6  # SymPy would write out a power or a factorial of a larger number
_COUNTS = (1, 3, 6)  # the terms of a series that are tried for one that is not 0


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

    @exact_cache(128)
    def sort_key(self, order: Any = None) -> tuple:
        keys = tuple(part.sort_key() for part in (self.body, *self.operands))
        return self.class_key(), (len(keys), keys), sp.S.One.sort_key(), sp.S.One

    def _sympystr(self, printer: Any) -> str:
        return f"Template({printer._print(self.body)})"


def symbol_order(variable: sp.Symbol) -> tuple:
    return variable.name, getattr(variable, "dummy_index", -1), sorted(variable.assumptions0.items())


class Node(Notated, Opaque):
    """`Node(body, variable, *operands)`, with `variable` bound in `body` alone.

    A subclass states `compile`, `notation` and `_eval_derivative`, and `kinks` if it is not smooth.
    """

    is_commutative = True
    variable_name: ClassVar[str] = "x"
    variable_assumptions: ClassVar[dict[str, bool]] = {}
    printed_operands: ClassVar[int | None] = None
    can_guess: ClassVar[bool] = False  # whether it has a `compile_guess`
    is_staircase: ClassVar[bool] = False  # whether a search in it needs only the signs of its values
    spares_a_guess: ClassVar[bool] = False  # whether its values cost less than a guess from the formula
    columns_kept: ClassVar[int] = COLUMNS_KEPT  # of its values, for equal nodes in one formula
    is_choice: ClassVar[bool] = False  # whether its value is that of one of its parts
    is_dear: ClassVar[bool] = False  # whether a value at each new scale takes much work
    hides_delays: ClassVar[bool] = False
    ends_roughly: ClassVar[bool] = False  # whether its inverse is singular just before its kinks, not after
    is_variable_positive: ClassVar[bool] = False  # for the signs in its printed body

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
        parts = (arg if isinstance(arg, sp.Basic) else sp.sympify(arg, strict=True) for arg in args)
        body, variable, *operands = map(without_floats, parts)
        return cls._built(body, variable, tuple(operands), {})

    @classmethod
    def _built(cls, body: sp.Basic, variable: sp.Symbol, operands: tuple, changes: dict) -> sp.Expr:
        algebra_checkpoint()
        used = (body.free_symbols - {variable}).union(*(operand.free_symbols for operand in operands))
        taken = set().union(*(changes.get(symbol, symbol).free_symbols for symbol in used))
        bound = cls.unused_variable(taken)
        body = replaced(body, {**changes, variable: bound})
        operands = tuple(replaced(operand, changes) for operand in operands)
        if any(part is sp.nan or part is sp.zoo for part in (body, *operands)):
            return cls._undefined(*operands)
        reduced = cls._reduced(body, bound, *operands)
        if reduced is not None:
            return reduced
        if changes:
            used = (body.free_symbols - {bound}).union(*(operand.free_symbols for operand in operands))
        ordered = tuple(sorted(used, key=symbol_order))
        return sp.Expr.__new__(cls, Template(body, bound, operands, ordered), *ordered)

    @classmethod
    def unused_variable(cls, taken: set[sp.Symbol]) -> sp.Dummy:
        """The first free one of a fixed sequence, so that equal nodes compare equal."""
        return next(variable for k in count(1) if (variable := _variable(cls, k)) not in taken)

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set(self.args[1:])

    @property
    def variable(self) -> sp.Dummy:
        return self.args[0].variable

    @classmethod
    def _reduced(cls, *parts: Any) -> sp.Expr | None:
        """A plain expression for the node, where one is immediate."""
        return None

    @classmethod
    def _undefined(cls, *operands: Any) -> sp.Expr:
        """What is left when a substitution makes a part undefined."""
        return sp.nan

    def _plain(self) -> sp.Expr | None:
        """A plain expression that may take some work; it serves to prove a value zero."""
        return None

    def compile(self, variables: Variables) -> Function:
        raise NotImplementedError

    def compile_guess(self, variables: Variables) -> Function | None:
        """A far quicker value, good to a few digits at best. It may only tell a search where to start."""
        return None

    def kinks(self, variable: sp.Symbol) -> list[Any]:
        """Where the node, as a function of `variable`, may not be smooth."""
        return []

    def peaks(self, variable: sp.Symbol) -> list[sp.Expr]:
        """Values of `variable` near which the node, if it `is_dear`, may have a narrow peak."""
        return []

    def delays(self) -> list[sp.Expr]:
        """Those of a transform that `hides_delays`, if its body does not show them."""
        return []

    def envelope(self) -> sp.Expr:
        """A transform that keeps high frequencies at least as well as this node does; see `RippleSearch`."""
        return self

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        if isinstance(old, UndefinedFunction):
            return with_function(self, old, new)
        if old.is_Symbol or old.is_Number:
            return self if old.is_Number else None
        fresh = sp.Dummy(self.variable_name, **self.variable_assumptions)
        body = self.body.xreplace({self.variable: fresh})._subs(old, new)
        return self.func(body, fresh, *(operand._subs(old, new) for operand in self.operands))

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return decimal_form(self, max(libmp.prec_to_dps(prec), 1))
        # Sign tests ask for 2 bits, and trust whatever comes back.
        return evaluate(self, max(libmp.prec_to_dps(prec) + 2, 5))._eval_evalf(prec)

    def doit(self, **hints: Any) -> sp.Expr:
        """A closed form, or a series or an integral in SymPy's own functions, where one is known."""
        form = closed(self)
        if form != self:
            form = form.xreplace({node: node.doit() for node in form.atoms(Node) if node != self})
        elif (series := series_form(self)) is not None:
            form = series
        is_inner_result = isinstance(self.body, Node) and not self.body.has(self.variable)
        return self._guarded(form if is_inner_result and form.has(sp.Sum) else tidy(form))

    def _guarded(self, form: sp.Expr) -> sp.Expr:
        """SymPy would evaluate a sum of numbers unchecked whenever it is printed."""
        is_unsafe = any(not part.free_symbols for part in form.atoms(sp.Sum, sp.Integral))
        return beside_node(form, self) if is_unsafe else form

    def _eval_simplify(self, **options: Any) -> sp.Expr:
        return self._guarded(as_shown(self))

    def _eval_nseries(self, x: sp.Symbol, n: Any, logx: Any = None, cdir: int = 0) -> sp.Expr:
        count = max(int(sp.ceiling(n)), 1)
        if not x.is_positive or cdir == -1:
            raise no_series(
                self, "`series` and `limit` know the side of the approach, and this call does not"
            )
        return local_series(self, x, count, ()) + sp.Order(x**count, x)

    def _eval_as_leading_term(self, x: sp.Symbol, logx: Any = None, cdir: int = 0) -> sp.Expr:
        for terms in _COUNTS:
            if (series := self._eval_nseries(x, terms, logx, cdir).removeO()) != 0:
                return series.as_leading_term(x)
        raise no_series(self, "its first terms are all 0")

    def _eval_rewrite_as_tractable(self, *args: Any, limitvar: Any = None, **options: Any) -> sp.Expr:
        if limitvar is not None and self.has(limitvar):
            raise ValueError("Gruntz's algorithm knows no asymptote of a node; use `limit`")
        return self

    @property
    def positive(self) -> Positive:
        """Expressions that its builder takes to be positive, such as 1 - rho."""
        return ()

    def shown_body(self) -> Any:
        """The body as it is printed. The one that is evaluated keeps the form that its routes expect."""
        return _shown(self.body, self.variable, self.is_variable_positive, self.positive)

    def displayed(self) -> tuple[Any, sp.Symbol]:
        """The body in a variable whose name no free symbol has."""
        names = {symbol.name for symbol in self.args[1:]}
        stem = self.variable_name
        name = next(name for name in (f"{stem}{k or ''}" for k in count()) if name not in names)
        variable = sp.Symbol(name, **self.variable_assumptions)
        return self.shown_body().xreplace({self.variable: variable}), variable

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

    def _code(self, printer: Any, function: Any, formula: sp.Expr) -> str:
        call, symbols = printer._module_format(f"{function.__module__}.{function.__name__}"), self.args[1:]
        return (
            f"{call}({pickle.dumps((symbols, formula)).hex()!r}, {', '.join(map(printer._print, symbols))})"
        )

    def _mpmathcode(self, printer: Any) -> str:
        return self._code(printer, call_pickled_node, self)

    def _numpycode(self, printer: Any) -> str:
        return self._code(printer, node_in_doubles, self)

    _pythoncode = _numpycode


@exact_cache(256)
def _variable(kind: type[Node], index: int) -> sp.Dummy:
    return sp.Dummy(kind.variable_name, dummy_index=index, **kind.variable_assumptions)


@exact_cache(512)
def _shown(body: Any, variable: sp.Dummy, is_positive: bool, positive: Positive) -> Any:
    if not isinstance(body, sp.Expr):
        return body
    if not is_positive:
        return as_shown(body, positive)
    # With such constants in sight, SymPy would solve quartics for the sign of a polynomial in the variable.
    masks = {wave: sp.Dummy(real=True) for wave in body.atoms(sp.sin, sp.cos) if not wave.free_symbols}
    masks[variable] = sp.Dummy(variable.name, positive=True)
    return as_shown(body.xreplace(masks), positive).xreplace({mask: part for part, mask in masks.items()})


# What SymPy's algebra asks of a node. The rules for each kind are in `symbolic/textbook` and `limits`.


@singledispatch
def series_form(node: Node) -> sp.Expr | None:
    """A series or an integral for a node that has no closed form."""
    return None


@singledispatch
def decimal_form(node: Node, digits: int) -> sp.Expr | None:
    """A formula in its free symbols, with decimal constants."""
    return None


@singledispatch
def local_series(part: sp.Expr, x: sp.Symbol, count: int, positive: Positive) -> sp.Expr:
    """The terms below x**count as x falls to 0. It raises `PoleError` unless the rest is of that order."""
    raise no_series(part, "there is no rule for it")


def no_series(part: sp.Expr, reason: str) -> sp.PoleError:
    return sp.PoleError(f"no series of this {type(part).__name__} is known here: {reason}")


@singledispatch
def beside_node(form: sp.Expr, node: Node) -> sp.Expr:
    """`form` to show, with the node as the route to its value."""
    return node


def replaced(expr: sp.Basic, changes: dict) -> Any:
    changes = {old: new for old, new in changes.items() if old != new}
    if not changes:
        return expr
    if expr.has(sp.Derivative, sp.Subs):
        # A derivative of an undefined function cannot take a number in place of its variable.
        return expr.subs(changes, simultaneous=True)
    is_huge = any(new.is_Integer and abs(new) > _LARGEST_WORKED for new in changes.values())
    is_irrational = any(not new.free_symbols and not new.is_Number for new in changes.values())
    if is_huge or (is_irrational and expr.has(*_ROUNDING)):
        return substitute(expr, changes)
    return renamed(expr, changes) if is_renaming(expr, changes) else expr.xreplace(changes)


def with_part(expr: Any, old: sp.Expr, new: sp.Expr) -> Any:
    """`expr` with `new` for a part that binds nothing of its surroundings, inside nodes too."""
    if expr == old or not expr.has(Node):
        return new if expr == old else expr
    if isinstance(expr, Node):
        parts = [with_part(part, old, new) for part in (expr.body, *expr.operands)]
        return (
            expr if parts == [expr.body, *expr.operands] else expr.func(parts[0], expr.variable, *parts[1:])
        )
    return expr.func(*(with_part(arg, old, new) for arg in expr.args))


def with_function(expr: Any, old: UndefinedFunction, new: Any) -> Any:
    """`expr` with `new` for an undefined function, inside nodes too. SymPy's `subs` fails on an integral."""
    if isinstance(expr, Node):
        fresh = sp.Dummy(expr.variable_name, **expr.variable_assumptions)
        body, *operands = (with_function(part, old, new) for part in (expr.body, *expr.operands))
        return expr.func(replaced(body, {expr.variable: fresh}), fresh, *operands)
    parts = tuple(with_function(arg, old, new) for arg in expr.args)
    if isinstance(expr, old):
        return new(*parts)
    if parts == expr.args:
        return expr
    changed = expr.func(*parts)
    return changed.doit(deep=False) if isinstance(changed, sp.Derivative | sp.Subs) else changed


def may_be_estimated(expr: sp.Basic) -> bool:
    """Whether some part may take a route whose error is estimated, which a cache must not forget."""
    return expr.has(Node, sp.Integral, sp.Sum, sp.Product, sp.Limit, sp.Derivative) or any(
        is_borrowed(part.func) for part in expr.atoms(sp.Function) if not isinstance(part, sp.Piecewise)
    )


def holds_imaginary_unit(expr: sp.Basic) -> bool:
    inner = (part for node in expr.atoms(Node) for part in (node.body, *node.operands))
    return expr.has(sp.I) or any(map(holds_imaginary_unit, inner))


@compile_whole.register
def _compile_node(node: Node, variables: Variables) -> Function:
    """Equal nodes in one evaluation share their values, as the root under both moments of a variance does."""
    shared, key = current_job().compiled, (node, *variables)
    if shared is None:
        return remembered(node.compile(variables))
    if key not in shared:
        shared[key] = remembered(node.compile(variables), columns_kept=node.columns_kept)
    return shared[key]


@plain_form.register
def _plain_node(node: Node) -> sp.Expr | None:
    return node._plain()


def slope_of_root(root: Node, symbol: sp.Symbol) -> sp.Expr:
    """By the implicit function theorem, for a node at which its body has a fixed value."""
    return (-root.body.diff(symbol) / root.body.diff(root.variable)).subs(root.variable, root)
