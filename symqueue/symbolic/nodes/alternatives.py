"""The node that shows one formula and keeps named routes to its value."""

import math
from functools import partial
from typing import Any, ClassVar, NamedTuple

import sympy as sp
from flint import acb, fmpq
from sympy.core.symbol import Str
from sympy.printing.precedence import precedence

from symqueue.numerics.core.balls import Function, Value, may_be_zero
from symqueue.numerics.core.precision import (
    Declined,
    current_job,
    default_routes,
    first_confident,
)
from symqueue.symbolic.algebra.cases import without_needless_cases
from symqueue.symbolic.algebra.closing import as_shown, closed, is_better
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.algebra.tidy import Positive, denominators, tidy, vanishing_denominators
from symqueue.symbolic.compiler.program import Program, Variables, condition
from symqueue.symbolic.evaluation.table import INVERSION, METHODS, UNIFORMIZATION, is_way_to_invert
from symqueue.symbolic.inputs.sealed import proven_ball
from symqueue.symbolic.nodes.deferred import LARGEST_WRITTEN, Deferred
from symqueue.symbolic.nodes.guards import Invalid
from symqueue.symbolic.nodes.node import Node, beside_node, replaced
from symqueue.symbolic.printing.forms import Phrase
from symqueue.symbolic.printing.naming import Names

UNUSED = Node.unused_variable(set())  # for a node that binds nothing


class Route(NamedTuple):
    """Another formula for a value, named as its row in the table of methods.

    Where `is_preferred` holds, it is tried before the one that is shown. For `rival`, see `Job`.
    """

    name: str
    formula: sp.Expr
    is_preferred: Any = True
    rival: float = 0


class Checked(Node):
    """An expression that only our precision loop may evaluate, with named routes to the same value.

    SymPy evaluates a closed `Integral` or `Sum`, unchecked, whenever it prints or compares one; inside this
    node it cannot. Preferred routes are tried first, then the expression itself, then the other routes.
    A `Measure` looks its routes up. Only a derivative, or a result of an earlier version, holds any.
    """

    is_choice = True

    @classmethod
    def _reduced(cls, body: Any, variable: Any, *routes: Any) -> sp.Expr | None:
        return body if _is_plain(body) or (isinstance(body, Node) and not routes) else None

    @property
    def routes(self) -> list[Route]:
        return [Route(name.name, formula, test) for name, formula, test in self.operands]

    def formulas(self) -> list[sp.Expr]:
        """The body, and the routes that algebra can work on."""
        others = (route.formula for route in self.routes if not route.formula.has(WithoutDerivative, Invalid))
        return list(dict.fromkeys([self.body, *others]))

    def _plain(self) -> sp.Expr:
        return self.body

    def compile(self, variables: Variables) -> Function:
        if not self.routes:
            return _Lazy(self.body, variables)
        own = _Taken(Route("", self.body), variables)
        routes = [_Taken(route, variables) for route in self.routes]

        def first_that_works(*values: Value) -> Value:
            job = current_job()
            if job.method is not None:
                return forced(job.method, *values)
            usable = [route for route in routes if route.may_prove or not job.proof]
            early = [route for route in usable if route.is_preferred(*values)]
            late = [route for route in usable if route not in early]
            return first_confident(partial(route, *values) for route in (*early, own, *late))

        def forced(name: str, *values: Value) -> Value:
            if called := [route for route in routes if route.is_called(name)]:
                with default_routes():
                    return first_confident(partial(route, *values, is_alone=True) for route in called)
            if is_way_to_invert(name):
                return next((route for route in routes if route.is_called(INVERSION)), own)(*values)
            if isinstance(self.body, Checked) or getattr(self.body, "method", None) == name:
                return own(*values)
            raise Declined(f"method '{name}' does not apply to this measure; leave method out")

        return first_that_works

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        routes = [
            Route(name, formula.diff(symbol), test)
            for name, formula, test, _ in self.routes
            if name != UNIFORMIZATION and not formula.has(WithoutDerivative)
        ]
        return checked(self.body.diff(symbol), *routes)

    def for_a_guess(self) -> sp.Expr | None:
        """The first route that is one node with a guess, or else the body.

        None if a chain's steps, or a table that costs the same for any search, make a guess needless.
        """
        if any(route.name == UNIFORMIZATION for route in self.routes):
            return None
        formulas = (r.formula for r in self.routes if r.name != INVERSION or r.is_preferred == sp.true)
        guesses = (node for node in formulas if isinstance(node, Node) and node.can_guess)
        return next(guesses, None if any(node.spares_a_guess for node in self.always_first()) else self.body)

    def always_first(self) -> list[Node]:
        """The nodes of a route that is always taken first, if they all know their kinks."""
        known = [
            node
            for route in self.routes[:1]
            if route.is_preferred == sp.true
            for node in route.formula.atoms(WithoutDerivative)
        ]
        return known if all(node.knows_kinks for node in known) else []

    def kinks(self, variable: sp.Symbol) -> list[Any]:
        return self.always_first() or [self.body, *(route.formula for route in self.routes)]

    def notation(self, names: Names) -> sp.Basic:
        return self.shown_body()

    def _sympystr(self, printer: Any) -> str:
        return printer._print(self.shown_body())

    @property
    def precedence(self) -> int:
        return precedence(self.shown_body())

    def guarded_form(self) -> sp.Expr | None:
        return self.body if isinstance(self.body, sp.Piecewise) and len(self.body.args) == 1 else None


class ClosedForm(Checked):
    """`ClosedForm(shown, _, general, singular)`: a closed form, and the `general` formula that it came from.

    That one takes over where `singular` is 0, as at rho = 1 in M/M/1/K, and wherever it is the quicker.
    """

    @classmethod
    def _built(cls, body: sp.Basic, variable: sp.Symbol, operands: tuple, changes: dict) -> sp.Expr:
        if changes and any(
            _is_beyond_sympy(part, changes) for part in body.atoms(sp.lowergamma, sp.LambertW)
        ):
            return replaced(operands[0], changes)
        return super()._built(body, variable, operands, changes)

    @classmethod
    def _reduced(cls, shown: Any, variable: Any, *operands: Any) -> sp.Expr | None:
        general, singular = operands
        side = None if singular.free_symbols else sign_of(singular)
        if side == 0 or shown.has(sp.nan, sp.zoo):
            return cls._undefined(general)
        # SymPy's series of Lambert's W is wrong except at 0, so that function stays out of its reach.
        is_safe = not any(part.free_symbols for part in shown.atoms(sp.LambertW))
        is_safe &= not (
            general.has(sp.hyper) and any(part.args[0].free_symbols for part in shown.atoms(sp.lowergamma))
        )
        return shown if side is not None and _is_plain(shown) and is_safe else None

    @classmethod
    def _undefined(cls, *operands: Any) -> sp.Expr:
        """The general formula may have another closed form here."""
        special = as_shown(operands[0]) if operands[0].has(sp.Sum, sp.Limit, Checked) else operands[0]
        is_safe = _is_plain(special) and not special.has(sp.Piecewise) and not vanishing_denominators(special)
        if is_safe:
            return special
        is_closed_limit = isinstance(operands[0], sp.Limit) and _is_plain(special)
        return (
            closed_beside(special, operands[0], sp.Mul(*vanishing_denominators(special)))
            if is_closed_limit
            else operands[0]
        )

    @property
    def routes(self) -> list[Route]:
        return [Route(INVERSION, self.operands[0], sp.S(not _is_plain(self.body)))]

    def formulas(self) -> list[sp.Expr]:
        """Lambert's W comes last: its values, such as W(-rho exp(-rho)) = -rho, rest on the conditions."""
        return sorted(super().formulas(), key=lambda formula: formula.has(sp.LambertW))

    def shown_body(self) -> sp.Expr:
        return self.body

    def compile(self, variables: Variables) -> Function:
        shown, general, singular = (_Lazy(part, variables) for part in (self.body, *self.operands))
        is_plain = _is_plain(self.body.xreplace({node: node.body for node in self.body.atoms(Deferred)}))

        def run(*values: Value) -> Value:
            if current_job().method is not None:
                return general(*values)
            is_number = all(isinstance(value, fmpq | acb) for value in values)
            is_clear = is_plain and not (is_number and may_be_zero(singular(*values)))
            return first_confident(
                partial(each, *values) for each in ((shown, general) if is_clear else (general, shown))
            )

        return run

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        general, singular = self.operands
        if self.body.has(sp.floor):  # a sum up to floor(t/d) has no derivative in SymPy
            return general.diff(symbol)
        if isinstance(general, sp.Limit):  # the limit of an analytic formula
            slope = sp.Limit(general.args[0].diff(symbol), *general.args[1:])
            return closed_beside(self.body.diff(symbol), slope, singular)
        return closed_beside(self.body.diff(symbol), general.diff(symbol), singular)

    def written_parts(self) -> tuple[list[sp.Basic], None]:
        return [self.body], None


def closed_beside(shown: sp.Expr, general: sp.Expr, singular: sp.Expr = sp.S.One) -> sp.Expr:
    return ClosedForm(shown, UNUSED, general, singular)


def with_closed_forms(expr: sp.Expr, positive: Positive = (), facts: tuple[sp.Basic, ...] = ()) -> sp.Expr:
    """`expr` as it is shown, with itself as the general formula. The conditions in `facts` hold."""
    opened = closed(expr, positive)
    if opened == expr:
        return tidy(expr, *positive)
    shown = tidy(without_needless_cases(opened, facts), *positive)
    if not is_better(shown, expr):
        return tidy(expr, *positive)
    branches = [shown, *(value for cases in shown.atoms(sp.Piecewise) for value, _ in cases.args)]
    below = set().union(*map(denominators, branches)) & _special_symbols(expr)
    zeros = {zero for branch in branches for zero in vanishing_denominators(branch, *positive)}
    return closed_beside(shown, expr, sp.Mul(*zeros, *below))


def _special_symbols(expr: sp.Expr) -> set[sp.Expr]:
    """A time may be 0, and so may whatever an earlier closed form had to allow for."""
    found = set()
    for node in expr.atoms(Node):
        found |= {
            part
            for operand in node.operands
            if isinstance(operand, sp.Expr)
            for part in sp.Mul.make_args(operand)
        }
        if isinstance(node, Checked):
            found |= _special_symbols(node.body)
    return {part for part in found if part.is_Symbol}


def general_form(expr: sp.Expr) -> sp.Expr:
    """`expr` with each closed form replaced by the formula that it came from, which the routes know."""
    nodes = expr.atoms(ClosedForm)
    forms = (node.body if isinstance(node.operands[0], sp.Limit) else node.operands[0] for node in nodes)
    return expr.xreplace(dict(zip(nodes, map(general_form, forms), strict=True)))


beside_node.register(sp.Expr, closed_beside)


def _is_beyond_sympy(function: sp.Function, changes: dict) -> bool:
    """It would write out an incomplete gamma function of a large shape, term by term.

    Next to the branch point of Lambert's function it guesses whether that is real, and may contradict itself.
    """
    first = replaced(function.args[0], changes)
    if isinstance(function, sp.lowergamma):
        return bool(first.is_Rational and first > LARGEST_WRITTEN)
    return (
        first.is_number
        and not first.has(sp.nan, sp.zoo, sp.oo)
        and bool(abs(proven_ball(1 + sp.E * first)) < 1e-6)
    )


def _is_plain(expr: sp.Expr) -> bool:
    return not expr.has(Node, sp.Integral, sp.Sum, sp.Product, sp.Limit, sp.hyper)


class _Lazy:
    """A program that is compiled when it is first needed."""

    def __init__(self, expr: sp.Expr, variables: Variables) -> None:
        self.expr, self.variables = expr, variables
        self.program: Program | None = None

    def __call__(self, *values: Value) -> Value:
        if self.program is None:
            if self.expr.has(sp.nan) or any(
                node.operands[0] == sp.oo for node in self.expr.atoms(WithoutDerivative) if node.operands
            ):
                raise Declined("a route is undefined at this point")
            self.program = Program(self.expr, self.variables)
        return self.program(*values)


class _Taken:
    """A compiled route. One that an earlier version stored may have no row."""

    def __init__(self, route: Route, variables: Variables) -> None:
        self.route, self.method = route, METHODS.get(route.name)
        self.program, self.is_preferred = (
            _Lazy(route.formula, variables),
            condition(sp.S(route.is_preferred), variables),
        )
        self.may_prove = self.method is None or self.method.proves

    def is_called(self, name: str) -> bool:
        return name == self.route.name if self.method is None else self.method.is_called(name)

    def __call__(self, *values: Value, is_alone: bool = False) -> Value:
        job = current_job()  # a costly route may give up in favour of the next
        earlier, job.rival = job.rival, math.inf if is_alone else self.route.rival
        try:
            value = self.program(*values)
        finally:
            job.rival = earlier
        if self.method is not None:
            self.method.note_taken()
        return value


class WithoutDerivative(Node):
    """A node that serves only as a route, and is dropped when its `Checked` is differentiated."""

    knows_kinks: ClassVar[bool] = False

    def notation(self, names: Names) -> sp.Basic:
        """No formula shows a route, so its name is enough for someone who looks inside."""
        name = type(self).__name__
        return Phrase.of(rf"\text{{{name}}}", name)


def checked(expr: sp.Expr, *routes: Route) -> sp.Expr:
    return Checked(expr, UNUSED, *((Str(name), formula, test) for name, formula, test, _ in routes))


class Unavailable(WithoutDerivative):
    """The branch of a route in which it does not apply. Only formulas stored by 0.1.0 hold one."""

    def compile(self, variables: Variables) -> Function:
        def decline(*_: Value) -> Value:
            raise Declined("this route does not apply to these arguments")

        return decline

    def notation(self, names: Names) -> sp.Basic:
        return Phrase.of(r"\text{unavailable}", "unavailable")
