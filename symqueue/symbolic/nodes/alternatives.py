"""Nodes that wrap another expression: one with several routes to its value, and one with none."""

from functools import partial
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, UnstableError, brief
from symqueue.numerics.core.balls import Function, Value
from symqueue.numerics.core.precision import Declined, current_job, first_confident
from symqueue.numerics.integration.limits import Unbounded
from symqueue.symbolic.compiler.program import Program, Variables, condition
from symqueue.symbolic.nodes.node import Node, Notation

_UNUSED = sp.Dummy("unused")


class Checked(Node):
    """An expression that only our precision loop may evaluate, with other routes to the same value.

    SymPy evaluates a closed `Integral` or `Sum`, unchecked, whenever it prints or compares one; inside this
    node it cannot. Each route is a pair of an equal expression and a condition. Routes whose conditions hold
    are tried first, then the expression itself, then the other routes.
    """

    @classmethod
    def _reduced(cls, body: Any, variable: Any, *routes: Any) -> sp.Expr | None:
        is_plain = not body.has(Node, sp.Integral, sp.Sum, sp.Product, sp.hyper)
        return body if is_plain or (isinstance(body, Node) and not routes) else None

    def _plain(self) -> sp.Expr:
        return self.body

    def doit(self, **hints: Any) -> sp.Expr:
        """SymPy's own attempt at the wrapped integral or sum."""
        return checked(self.body.doit(**hints), *self.operands)

    def _compile(self, variables: Variables) -> Function:
        own = _Lazy(self.body, variables)
        routes = [(_Lazy(route, variables), condition(test, variables)) for route, test in self.operands]

        def first_that_works(*values: Value) -> Value:
            method = current_job().method
            if routes and method is not None:
                forced = [route for route, _ in routes] if method == "uniformization" else []
                return first_confident(partial(route, *values) for route in (forced or [own]))
            early = [route for route, test in routes if test(*values)]
            late = [route for route, _ in routes if route not in early]
            return first_confident(partial(route, *values) for route in (*early, own, *late))

        return first_that_works

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        routes = [
            (route.diff(symbol), test) for route, test in self.operands if not route.has(WithoutDerivative)
        ]
        return checked(self.body.diff(symbol), *routes)

    def _kinks(self, variable: sp.Symbol) -> list[Any]:
        return [self.body, *(route for route, _ in self.operands)]

    def _notation(self, body: Any, variable: sp.Symbol) -> Notation:
        return Notation(body)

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


def checked(expr: sp.Expr, *routes: Any) -> sp.Expr:
    return Checked(expr, _UNUSED, *(sp.Tuple(*route) for route in routes))


class Unstable(Node):
    """What a stationary measure becomes at a load of 1 or more. Evaluating it raises `UnstableError`."""

    def _compile(self, variables: Variables) -> Function:
        load = Program(self.body, variables)

        def refuse(*values: Value) -> Value:
            try:
                raise instability(load(*values))
            except Unbounded:
                raise instability(sp.oo) from None

        return refuse

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self

    def _notation(self, body: Any, variable: sp.Symbol) -> Notation:
        return Notation(sp.Symbol(type(self).__name__.lower()))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return rf"\text{{{type(self).__name__.lower()}}}"

    def _sympystr(self, printer: Any) -> str:
        return f"{type(self).__name__}({printer._print(self.body)})"


def instability(load: object) -> UnstableError:
    return UnstableError(
        f"there is no stationary law, because rho = {brief(load)} is not below 1; "
        "lower the arrival rate, or ask at a finite time t"
    )


def unstable(load: sp.Expr) -> sp.Expr:
    return Unstable(load, _UNUSED)


class Overfull(Unstable):
    """What a measure becomes if the capacity turns out too small. Evaluating it raises `ParameterError`."""

    def _compile(self, variables: Variables) -> Function:
        room = Program(self.body, variables)

        def refuse(*values: Value) -> Value:
            raise ParameterError(
                "capacity counts everyone present, so it must be at least servers and initial; "
                f"it is {-room(*values)} short"
            )

        return refuse


def overfull(room: sp.Expr) -> sp.Expr:
    return Overfull(room, _UNUSED)


class Unavailable(WithoutDerivative):
    """The branch of a route in which it does not apply."""

    def _compile(self, variables: Variables) -> Function:
        def decline(*_: Value) -> Value:
            raise Declined("this route does not apply to these arguments")

        return decline

    def _notation(self, body: Any, variable: sp.Symbol) -> Notation:
        return Notation(sp.Symbol("unavailable"))


def unavailable() -> sp.Expr:
    return Unavailable(0, _UNUSED)
