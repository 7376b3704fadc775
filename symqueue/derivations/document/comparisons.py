"""Comparisons of two things that were computed independently."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cache
from itertools import product
from typing import Any

import mpmath
import sympy as sp

from symqueue.derivations.document.cases import Case
from symqueue.derivations.document.prose import Formula, prose_text
from symqueue.numerics.core.precision import recording
from symqueue.symbolic.algebra.signs import is_zero
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.markov.descriptions import unpacked
from symqueue.symbolic.markov.measures import OfChain
from symqueue.symbolic.markov.nodes import ChainMean, ChainTransform
from symqueue.symbolic.nodes.alternatives import Checked, checked
from symqueue.symbolic.nodes.measure import Measure
from symqueue.symbolic.nodes.roots import PolynomialRoot

Point = Mapping[sp.Symbol, Any]
Route = Callable[[int], Any]  # a number, from the digits that it must have
Side = Any  # a SymPy expression or a route; `equal` also takes a `Case`
_GUARD_DIGITS = 2
_SHOWN_DIGITS = 9
_DECIDING_DIGITS = 15  # so that asking for few digits cannot hide a difference, or blur an inequality
_INTEGRAL = sp.Function("integral")


def _as_derived(expr: sp.Expr) -> sp.Expr:
    """Without the chain of a queue with Poisson arrivals, which would answer in place of Neuts' formula."""

    def is_poisson_chain(node: Measure) -> bool:
        subject = node.question.subject
        chains = subject.formula.atoms(ChainMean, ChainTransform) if isinstance(subject, OfChain) else ()
        return any(len(unpacked(chain.body).system.arrival_phase) == 1 for chain in chains)

    return expr.xreplace({node: checked(node.body) for node in expr.atoms(Measure) if is_poisson_chain(node)})


def value(side: Side, point: tuple[tuple[sp.Symbol, Any], ...], digits: int) -> sp.Expr:
    """One side at one point."""
    expr = side if isinstance(side, sp.Basic) else side(digits)
    return evaluate(_as_derived(sp.S(expr)), digits, dict(point))


def _algebraic(expr: sp.Expr) -> sp.Expr:
    """`expr` with each integral as an opaque term that does not depend on the name of its variable."""

    def opaque(integral: sp.Integral) -> sp.Expr:
        body = integral.function
        for variable, low, high in integral.limits:
            bound = sp.Symbol(f"_{len(body.atoms(_INTEGRAL))}", positive=True)
            constant, moving = sp.factor_terms(body).as_independent(variable, as_Add=False)
            body = constant * _INTEGRAL(sp.expand(moving.xreplace({variable: bound})), bound, low, high)
        return body

    while wrapped := expr.atoms(Checked):
        expr = expr.xreplace({node: node.body for node in wrapped})
    return expr.replace(lambda part: isinstance(part, sp.Integral), opaque)


@dataclass(frozen=True)
class Comparison:
    """`left` is ours, and `name` says what it is.

    The role says what a failure means: our own formula is wrong ("ours"), the copy consulted shows something
    else ("printed"), or a general statement has a counterexample ("asserted").
    """

    name: str
    left: Side
    relation: str
    right: Side
    points: tuple[Point, ...] = ()
    role: str = "ours"
    tolerance: sp.Rational | None = None  # absolute, for numbers that were rounded in print
    is_shown: bool = False
    is_sample: bool = False  # a yes or no that a search gave, which proves nothing
    cases: tuple[Case, ...] = ()  # the general formulas that its sides came from

    @property
    def formula(self) -> Formula:
        """Our side of an equation, or the bound of an inequality."""
        return Formula(self.name, self.left if self.relation == "=" else self.right, self.relation)

    @property
    def lines(self) -> tuple[Formula, ...]:
        return (self.formula,)

    @property
    def has_symbols(self) -> bool:
        return any(getattr(side, "free_symbols", ()) for side in (self.left, self.right))

    def _holds(self, left: sp.Expr, right: sp.Expr, digits: int) -> bool:
        if left.is_infinite or right.is_infinite:
            return bool(left == right if self.relation == "=" else sp.Rel(left, right, self.relation))
        gap = left - right
        slack = self.tolerance or max(abs(left), abs(right)) / 10**digits
        if self.relation == "<":
            return bool(gap < -slack)
        return bool((abs(gap) if self.relation == "=" else gap) <= slack)

    def _is_identity(self) -> bool:
        are_formulas = isinstance(self.left, sp.Basic) and isinstance(self.right, sp.Basic)
        if not are_formulas or self.relation == "<" or self.tolerance:
            return False
        if self.left.has(PolynomialRoot) or self.right.has(PolynomialRoot):
            return False  # algebra knows no relation between roots, and is slow to give up
        if (self.points or not self.has_symbols) and any(case.expr.has(sp.Integral) for case in self.cases):
            return False  # a case is meant for quadrature, and algebra would first spend as long in vain
        return self.left == self.right or is_zero(_algebraic(self.left) - _algebraic(self.right))

    def run(self, digits: int) -> "Finding":
        """Try algebra, and then the points. With free symbols and no points, only a proof will do."""
        if self._is_identity():
            return Finding(self, holds=True, proved=True)
        if not self.points and self.has_symbols:
            return Finding(self, holds=False, proved=False)
        if self.tolerance:  # enough digits to place both sides well inside the tolerance
            digits = len(str(self.tolerance.q)) + 8
        elif self.relation != "=" or self.role != "ours":
            digits = max(digits, _DECIDING_DIGITS)
        sides = self.left, self.right
        with recording() as routes:
            for point in self.points or ({},):
                left, right = (value(side, tuple(point.items()), digits + _GUARD_DIGITS) for side in sides)
                if not (holds := self._holds(left, right, digits)):
                    break
        is_enclosed = all(routes.values()) and all(isinstance(side, sp.Basic) for side in sides)
        return Finding(self, holds, False, point, left, right, is_enclosed)


def _short(number: sp.Expr) -> str:
    if number.is_Float:  # evalf would round twice
        return mpmath.libmp.to_str(number._mpf_, _SHOWN_DIGITS, strip_zeros=False, min_fixed=-5)
    return str(number.evalf(_SHOWN_DIGITS))


@dataclass(frozen=True, repr=False)
class Finding:
    """The outcome of a comparison, with both values at the point where it failed, or else at the last one."""

    comparison: Comparison
    holds: bool
    proved: bool
    point: Point = field(default_factory=dict)
    left: Any = None
    right: Any = None
    enclosed: bool = False  # whether both sides were proven enclosures at every point

    @property
    def kind(self) -> str:
        """How the comparison was settled."""
        if self.proved and not self.comparison.is_sample:
            return "proved" if self.comparison.has_symbols else "exact"
        if self.comparison.relation != "=" or self.comparison.is_sample:
            return "tested"
        return "rounded" if self.comparison.tolerance else "agrees"

    def values(self) -> tuple[str, str]:
        """Both sides, short enough to read."""
        left, right = map(_short, (self.left, self.right))
        if self.comparison.role == "printed" and self.comparison.tolerance:
            right = f"{float(self.right):.{len(str(self.comparison.tolerance.q)) - 1}f}"
        return left, right

    def __repr__(self) -> str:
        return prose_text(self.to_prose())

    def to_prose(self) -> str:
        name, relation = self.comparison.name, self.comparison.relation
        if self.left is None:
            return f"${name}$ is {'proved' if self.proved else 'not what algebra makes of the other side'}"
        left, right = self.values()
        where = ", ".join(f"${symbol} = {number}$" for symbol, number in self.point.items())
        subject = f"${name}$" + (f" at {where}" if where else "")
        if self.comparison.role == "printed":
            verb = "agrees" if self.holds else "differs"
            return f"{subject} is ${left}$; the copy consulted {verb}, with ${right}$"
        needed = {"=": "equal", "<=": "be at most", "<": "be below"}[relation]
        if self.holds:
            return f"{subject}: ${left} {relation} {right}$"
        return f"{subject}: ${left}$ would have to {needed} ${right}$"


def _side(side: Any) -> Side:
    if isinstance(side, Case):
        return side.expr
    return side if callable(side) and not isinstance(side, sp.Basic) else exact(side)


def equal(name: str, left: Side, right: Side, *points: Point) -> Comparison:
    """Equal by algebra, or else to the digits asked at each point."""
    cases = tuple(side for side in (left, right) if isinstance(side, Case))
    return Comparison(name, _side(left), "=", _side(right), points, cases=cases)


def at_most(name: str, left: Side, right: Side, *points: Point) -> Comparison:
    return replace(equal(name, left, right, *points), relation="<=")


def below(name: str, left: Side, right: Side, *points: Point) -> Comparison:
    return replace(equal(name, left, right, *points), relation="<")


def within(name: str, left: Side, right: Side, tolerance: Any, *points: Point) -> Comparison:
    """A comparison with a tolerance, for a statement that is itself approximate."""
    return replace(equal(name, left, right, *points), tolerance=exact(tolerance))


def decided(name: str, condition: Any, expected: bool) -> Comparison:
    """A yes-or-no answer of the library."""
    return replace(equal(name, int(bool(condition)), int(expected)), is_sample=True)


def printed(name: str, ours: Side, theirs: Side, *points: Point) -> Comparison:
    """Our formula against that of the copy consulted."""
    return replace(equal(name, ours, theirs, *points), role="printed")


def rounded(name: str, ours: Side, text: str, *points: Point) -> Comparison:
    """Our value against a printed decimal, to half a unit in its last place."""
    half_unit = sp.Integer(10) ** int(Decimal(text).as_tuple().exponent) / 2
    return replace(within(name, ours, text, half_unit, *points), role="printed")


def asserted(comparison: Comparison) -> Comparison:
    """An instance of a general statement of the paper."""
    return replace(comparison, role="asserted")


def shown(comparison: Comparison) -> Comparison:
    """A comparison whose left side is one of the claim's formulas."""
    return replace(comparison, is_shown=True)


def grid(axes: Mapping[sp.Symbol, Any]) -> list[Point]:
    """Every combination of the values, where a list gives several."""
    columns = [values if isinstance(values, list) else [values] for values in axes.values()]
    return [dict(zip(axes, row, strict=True)) for row in product(*columns)]


def combined(function: Callable[..., Any], *routes: Side) -> Route:
    """A function of other routes. It may cancel a few digits."""
    return lambda digits: function(*(exact(value(route, (), digits + 4)) for route in routes))


def by_mpmath(compute: Callable[..., Any]) -> Route:
    """A route that shares no arithmetic with `evaluate`. `compute` takes a private mpmath context."""

    @cache  # several comparisons may share it
    def route(digits: int) -> sp.Expr:
        context = mpmath.mp.clone()
        context.dps = digits + 10
        result = context.mpc(compute(context))
        real, imaginary = (sp.Float(part._mpf_, digits + 5) for part in (result.real, result.imag))
        return real + sp.I * imaginary

    return route
