"""The node that shows one formula and keeps named routes to its value."""

from functools import partial
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.symbol import Str

from symqueue.numerics.core.balls import Function, Value
from symqueue.numerics.core.precision import Declined, current_job, first_confident
from symqueue.symbolic.compiler.program import Program, Variables, condition
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.printing.forms import Phrase
from symqueue.symbolic.printing.naming import Names

_UNUSED = sp.Dummy("unused")


class Route(NamedTuple):
    """Another formula for a value. Where `is_preferred` holds, it is tried before the one that is shown."""

    name: str
    formula: sp.Expr
    is_preferred: Any = True


INVERSION, UNIFORMIZATION, BALLOT = "inversion", "uniformization", "ballot"
FORCIBLE_ROUTES = (UNIFORMIZATION, BALLOT)  # every other `method` is a way to invert


class Checked(Node):
    """An expression that only our precision loop may evaluate, with named routes to the same value.

    SymPy evaluates a closed `Integral` or `Sum`, unchecked, whenever it prints or compares one; inside this
    node it cannot. Preferred routes are tried first, then the expression itself, then the other routes.
    """

    @classmethod
    def _reduced(cls, body: Any, variable: Any, *routes: Any) -> sp.Expr | None:
        is_plain = not body.has(Node, sp.Integral, sp.Sum, sp.Product, sp.hyper)
        return body if is_plain or (isinstance(body, Node) and not routes) else None

    @property
    def routes(self) -> list[Route]:
        return [Route(name.name, formula, test) for name, formula, test in self.operands]

    def _plain(self) -> sp.Expr:
        return self.body

    def doit(self, **hints: Any) -> sp.Expr:
        """SymPy's own attempt at the wrapped integral or sum."""
        return checked(self.body.doit(**hints), *self.routes)

    def _compile(self, variables: Variables) -> Function:
        own = _Lazy(self.body, variables)
        routes = [(_Lazy(formula, variables), condition(test, variables)) for _, formula, test in self.routes]
        by_name = {route.name: lazy for route, (lazy, _) in zip(self.routes, routes, strict=True)}

        def first_that_works(*values: Value) -> Value:
            method = current_job().method
            if routes and method is not None:
                return forced(method)(*values)
            early = [route for route, is_preferred in routes if is_preferred(*values)]
            late = [route for route, _ in routes if route not in early]
            return first_confident(partial(route, *values) for route in (*early, own, *late))

        def forced(method: str) -> Function:
            if method not in FORCIBLE_ROUTES:
                return by_name.get(INVERSION, own)
            if method not in by_name:
                raise Declined(f"method '{method}' does not apply to this measure; leave method out")
            return by_name[method]

        return first_that_works

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        routes = [
            Route(name, formula.diff(symbol), test)
            for name, formula, test in self.routes
            if name != UNIFORMIZATION and not formula.has(WithoutDerivative)
        ]
        return checked(self.body.diff(symbol), *routes)

    def _kinks(self, variable: sp.Symbol) -> list[Any]:
        return [self.body, *(route.formula for route in self.routes)]

    def notation(self, names: Names) -> sp.Basic:
        return self.body

    def _sympystr(self, printer: Any) -> str:
        text = printer._print(self.body)
        return (
            f"({text})"
            if printer._print_level > 1 and not self.body.is_Function and self.body.func in _INFIX
            else text
        )


_INFIX = (sp.Add, sp.Mul, sp.Pow)


class _Lazy:
    """A program that is compiled when it is first needed."""

    def __init__(self, expr: sp.Expr, variables: Variables) -> None:
        self.expr, self.variables = expr, variables
        self.program: Program | None = None

    def __call__(self, *values: Value) -> Value:
        if self.expr.has(sp.nan) or any(
            node.operands[0] == sp.oo for node in self.expr.atoms(WithoutDerivative) if node.operands
        ):
            raise Declined("a route is undefined at this point")
        self.program = self.program or Program(self.expr, self.variables)
        return self.program(*values)


class WithoutDerivative(Node):
    """A node that serves only as a route, and is dropped when its `Checked` is differentiated."""


def checked(expr: sp.Expr, *routes: Route) -> sp.Expr:
    return Checked(expr, _UNUSED, *((Str(name), formula, test) for name, formula, test in routes))


class Unavailable(WithoutDerivative):
    """The branch of a route in which it does not apply."""

    def _compile(self, variables: Variables) -> Function:
        def decline(*_: Value) -> Value:
            raise Declined("this route does not apply to these arguments")

        return decline

    def notation(self, names: Names) -> sp.Basic:
        return Phrase.of(r"\text{unavailable}", "unavailable")


def unavailable() -> sp.Expr:
    return Unavailable(0, _UNUSED)
