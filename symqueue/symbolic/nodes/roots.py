"""Nodes for roots: of an implicit equation, and of a polynomial, chosen by their real parts."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import sympy as sp
from flint import acb, ctx, fmpq, fmpq_poly

from symqueue.errors import SymqueueError
from symqueue.numerics.core.balls import Function, Value, ball, unknown
from symqueue.numerics.core.columns import WithColumns
from symqueue.numerics.core.memo import Memo
from symqueue.numerics.core.precision import Declined, by_proof, current_job, doubt, estimated, working_bits
from symqueue.numerics.core.series import Laurent
from symqueue.numerics.search.fixed_point import FixedPoints, root_series
from symqueue.numerics.search.roots import (
    Clustered,
    roots_with_multiplicity,
    separated,
    split_by_real_part,
)
from symqueue.symbolic.algebra.closing import as_shown
from symqueue.symbolic.algebra.polynomials import degree_of
from symqueue.symbolic.algebra.signs import sign_of, size
from symqueue.symbolic.algebra.tidy import completed_square, tidy
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.nodes.node import Node, holds_imaginary_unit, slope_of_root
from symqueue.symbolic.nodes.root_names import RootNames
from symqueue.symbolic.printing.forms import BigProduct, BigSum, Named, Phrase, Statement, words
from symqueue.symbolic.printing.naming import Names

_SHARED_VARIABLE = sp.Dummy("x")
_HIGHEST_EXPANDED = 12
_UNSEEN = sp.Dummy("unseen")


def numbers_only(values: Sequence[Value]) -> None:
    if not all(isinstance(value, fmpq | acb) for value in values):
        raise Declined("an implicit quantity cannot be expanded in a series")


class NamedRoot(Node):
    def equation(self) -> sp.Expr:
        """What is 0 at a single root."""
        return self.body

    def written_parts(self) -> tuple[list[sp.Basic], None]:
        """The variable is shown under the root's name, so it takes up no letter."""
        return [self.body.xreplace({self.variable: _UNSEEN}), *self.args[1:]], None


class ImplicitRoot(NamedRoot):
    """`ImplicitRoot(f, z)`: the solution of z = f(z) with |z| <= 1 to which iteration from 0 leads.

    A further operand says that the builder knows the queue to be stable, so that the root is 1 if 1 is one.
    """

    variable_name = "z"
    printed_operands = 0
    columns_kept = 64  # those of a whole inversion, which the next term of a variance needs again

    @classmethod
    def _reduced(cls, image: Any, z: Any, *operands: Any) -> sp.Expr | None:
        if operands and image.xreplace({z: sp.S.One}) == 1:
            return sp.S.One
        return None if image.has(z) else image

    def compile(self, variables: Variables) -> Function:
        image = Program(self.body, [*variables, self.variable])
        roots = FixedPoints(image)

        def solve(*values: Value) -> Value:
            if any(type(value) is Laurent for value in values):
                return root_series(image, values, solve)
            numbers_only(values)
            return roots(*values)

        return WithColumns(solve, roots.over)

    def equation(self) -> sp.Expr:
        return self.body - self.variable

    def envelope(self) -> sp.Expr:
        return self.body.xreplace({self.variable: sp.S.One})

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        slope = self.body.diff(symbol) / (1 - self.body.diff(self.variable))
        return slope.subs(self.variable, self)

    def notation(self, names: Names) -> sp.Basic:
        # Where 1 is a root too, the bound alone would not say which is meant.
        is_ambiguous = self.body.xreplace({self.variable: sp.S.One}) == 1
        letters = ("sigma",) * is_ambiguous + ("gamma", "eta", "xi", "zeta")
        name = Named.of(names.fresh(*letters), None, names.arguments(self))
        unknown: sp.Expr = name
        opening: Statement = []
        if any(inner.has(self.variable) for inner in self.body.atoms(Node)):
            # An inner root is a function of this unknown, so the unknown needs a letter of its own.
            unknown = names.bind(names.fresh("z", "w", "v", "u"))
            opening = [(name,), *words(" is the root "), (unknown,), *words(" of ")]
        equation = sp.Eq(unknown, self.shown_body().xreplace({self.variable: unknown}), evaluate=False)
        size = Phrase.of(r"\left|#0\right| \leq 1", "|#0| <= 1", unknown)
        if is_ambiguous:
            names.define([(name,), *words(" is the least root of "), (equation,), *words(" in [0, 1]")])
        else:
            names.define([*opening, (equation,), *words(" with "), (size,)])
        return name


def explicit_roots(poly: sp.Expr, x: sp.Symbol) -> list[sp.Expr] | None:
    """The roots of a linear or quadratic polynomial by real part; a principal root has Re >= 0."""
    if degree_of(poly, x) > 2:
        return None
    leading, *rest = sp.Poly(poly, x).all_coeffs()
    if len(rest) < 2:
        return [tidy(-rest[0] / leading)] if rest else None
    side = sign_of(leading)
    a, b, c = (sp.cancel(part / (side or leading)) for part in (leading, *rest))
    spread = sp.sqrt(completed_square(b**2 - 4 * a * c))
    return [sp.Mul(sp.S.Half, 1 / a, -b - spread), sp.Mul(sp.S.Half, 1 / a, -b + spread)]


class Polynomial:
    """A compiled polynomial in x, whose coefficients depend on `variables`."""

    def __init__(self, poly: sp.Expr, x: sp.Symbol, variables: Variables) -> None:
        self.degree = degree_of(poly, x)
        self.program = Program(poly, [*variables, x])
        self.is_rational = all(part.is_Pow and part.exp.is_Integer for part in poly.atoms(sp.Pow)) and not (
            poly.atoms(sp.Function, sp.NumberSymbol, Node) or poly.has(sp.I)
        )

    def coefficients(self, *values: Value) -> list[Value]:
        """From the constant term up: exact if they can be."""
        if self.is_rational and all(isinstance(value, fmpq) for value in values):
            result = self.program(*values, fmpq_poly([0, 1]))
            if isinstance(result, fmpq | fmpq_poly):
                return fmpq_poly(result).coeffs()
        result = self.program(*values, Laurent.of([0, 1], self.degree + 1))
        return result.poly.left_shift(result.valuation).coeffs() if isinstance(result, Laurent) else [result]


class _RootFinder:
    """The roots for one node. Nodes on the same polynomial, at the same point, share them."""

    recent = Memo(8, is_shared=True)

    def __init__(self, poly: sp.Expr, x: sp.Symbol, count: int, variables: Variables) -> None:
        free = poly.free_symbols
        self.used = [k for k, variable in enumerate(variables) if variable in free]
        self.poly = Polynomial(poly, x, [variables[k] for k in self.used])
        self.count, self.key = count, poly.xreplace({x: _SHARED_VARIABLE})

    def groups(self, values: Sequence[Value], nudge: int, both: bool) -> tuple[list[acb], list[acb]]:
        values = [values[k] for k in self.used]
        # The entry holds the values, so no other object takes their identities.
        key = (ctx.prec, nudge, self.count, self.key, current_job().proof, *map(id, values))
        found, *_ = self.recent.get(
            key, lambda: (self._split(values, nudge, both), both, values), lambda kept: kept[1] or not both
        )
        return found

    def _split(self, values: Sequence[Value], nudge: int, both: bool) -> tuple[list[acb], list[acb]]:
        bits = ctx.prec
        # Roots are ill-conditioned in the coefficients, by a few bits for each degree.
        with working_bits(bits + 16 + 5 * self.poly.degree):
            coefficients = self.poly.coefficients(*values)
            if not all(ball(c).is_finite() for c in coefficients):
                return [unknown()] * self.count, [unknown()] * (self.poly.degree - self.count)
            if nudge:
                coefficients = separated(coefficients, nudge, bits // 3)
            return split_by_real_part(coefficients, self.count, both)


def _shown_polynomial(poly: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """One in numbers alone is multiplied out, unless that makes it much longer."""
    if poly.free_symbols != {x} or degree_of(poly, x) > _HIGHEST_EXPANDED or poly.has(Node):
        return poly
    expanded = sp.Poly(poly, x).primitive()[1]
    expanded = (-expanded if expanded.LC().could_extract_minus_sign() else expanded).as_expr()
    return expanded if size(expanded) < 1.3 * size(poly) else poly


class OverRoots(NamedRoot):
    """`((f, p), x, first, last)`: a symmetric function of f at the roots x_first..x_last of p.

    Roots are numbered by real part, and the range starts at the first or ends at the last.
    """

    runs_over_roots = True

    @staticmethod
    def combine(terms: Sequence[Any], roots: Sequence[Any]) -> Any:
        raise NotImplementedError

    @classmethod
    def _reduced(cls, body: Any, x: Any, first: Any, last: Any) -> sp.Expr | None:
        roots = explicit_roots(body[1], x)
        if roots is None:
            return None
        roots = roots[first - 1 : last]
        if len(roots) == 2 and sp.expand(roots[0] - roots[1]) == 0 and cls is DividedDifference:
            return body[0].diff(x).subs(x, roots[0])
        return sp.S(cls.combine([body[0].subs(x, root) for root in roots], roots))

    def compile(self, variables: Variables) -> Function:
        (function, poly), (first, last) = self.body, map(int, self.operands)
        finder = _RootFinder(poly, self.variable, last if first == 1 else first - 1, variables)
        term = Program(function, [*variables, self.variable])

        has_real_formula = not holds_imaginary_unit(self.body)

        def over(values: Sequence[Value], nudge: int) -> acb:
            roots = finder.groups(values, nudge, first > 1)[first > 1]
            value = ball(self.combine([term(*values, root) for root in roots], roots))
            # With real data the chosen roots come in conjugate pairs.
            is_real = has_real_formula and all(ball(x).imag.is_zero() for x in values)
            return acb(value.real) if is_real and value.imag.contains(0) else value

        def run(*values: Value) -> acb:
            numbers_only(values)
            by_proof("isolated roots of a polynomial")
            try:
                return over(values, 0)
            except Clustered:
                # A symmetric function is smooth in the coefficients even where roots coincide.
                estimated("a function of repeated roots")
            try:
                with working_bits(3 * ctx.prec):
                    return over(values, 1).union(over(values, -1))
            except Clustered:
                return unknown()

        return run

    def shown_body(self) -> sp.Tuple:
        return sp.Tuple(as_shown(self.body[0]), _shown_polynomial(self.body[1], self.variable))

    def _over(self, kind: type["OverRoots"], function: sp.Expr) -> sp.Expr:
        return kind((function, self.body[1]), self.variable, *self.operands)

    def _total_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        (function, poly), x = self.body, self.variable
        return function.diff(symbol) - function.diff(x) * poly.diff(symbol) / poly.diff(x)

    def _written_term(self, names: Names) -> tuple[sp.Expr, sp.Symbol, RootNames]:
        """f at the root x_r, the index r, and the names of the roots."""
        (function, poly), (first, last) = self.shown_body(), self.operands
        roots, r = RootNames.of(poly, self.variable, names), names.index("rji", self.free_symbols)
        roots.ranges.add((int(first), int(last)))
        return function.xreplace({self.variable: roots.root(first if first == last else r)}), r, roots

    def _summed(self, term: sp.Expr, r: sp.Symbol) -> sp.Expr:
        coefficient, rest = term.as_coeff_Mul()
        return (
            term if self.operands[0] == self.operands[1] else coefficient * BigSum.of(rest, r, *self.operands)
        )


class SumOverRoots(OverRoots):
    """The sum of f(x_r)."""

    @staticmethod
    def combine(terms: Sequence[Any], roots: Sequence[Any]) -> Any:
        return sum(terms)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self._over(SumOverRoots, self._total_derivative(symbol))

    def notation(self, names: Names) -> sp.Basic:
        term, r, _ = self._written_term(names)
        return self._summed(term, r)


class ProductOverRoots(OverRoots):
    """The product of f(x_r)."""

    @staticmethod
    def combine(terms: Sequence[Any], roots: Sequence[Any]) -> Any:
        return math.prod(terms)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self * self._over(SumOverRoots, self._total_derivative(symbol) / self.body[0])

    def notation(self, names: Names) -> sp.Basic:
        term, r, _ = self._written_term(names)
        return term if self.operands[0] == self.operands[1] else BigProduct.of(term, r, *self.operands)


class DividedDifference(OverRoots):
    """The sum of f(x_r) / prod_{k != r} (x_r - x_k), and its limit where roots coincide."""

    @staticmethod
    def combine(terms: Sequence[Any], roots: Sequence[Any]) -> Any:
        gaps = [
            math.prod(root - other for j, other in enumerate(roots) if j != k) for k, root in enumerate(roots)
        ]
        return sum(term / gap for term, gap in zip(terms, gaps, strict=True))

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        (function, poly), x, (first, last) = self.body, self.variable, self.operands
        if not poly.has(symbol):
            return self._over(DividedDifference, function.diff(symbol))
        y, degree = sp.Dummy("y"), degree_of(poly, x)
        rest = (1, first - 1) if first > 1 else (last + 1, degree)
        others = ProductOverRoots((x - y, poly.xreplace({x: y})), y, *rest) if rest[0] <= rest[1] else 1
        leading = poly.diff(x, degree) / sp.factorial(degree)
        return self._over(SumOverRoots, function * leading * others / poly.diff(x)).diff(symbol)

    def notation(self, names: Names) -> sp.Basic:
        (term, r, roots), (first, last) = self._written_term(names), self.operands
        if first != last:
            k = names.index("klm", {r, *self.free_symbols})
            others = Phrase.of(r"#0=#1,\, #0 \neq #2", "#0=#1, #0!=#2", k, first, r)
            term /= BigProduct(roots.root(r) - roots.root(k), others, last)
        return self._summed(term, r)


class PolynomialRoot(NamedRoot):
    """`PolynomialRoot(p, x, r)`: the r-th root of p by real part, and then by imaginary part."""

    @classmethod
    def _reduced(cls, poly: Any, x: Any, index: Any) -> sp.Expr | None:
        roots = explicit_roots(poly, x)
        return None if roots is None else roots[index - 1]

    def compile(self, variables: Variables) -> Function:
        poly, index = Polynomial(self.body, self.variable, variables), int(self.operands[0])

        def root(*values: Value) -> acb:
            numbers_only(values)
            try:
                with working_bits(ctx.prec + 5 * poly.degree):
                    found = roots_with_multiplicity(poly.coefficients(*values))
            except Clustered:
                doubt("a root is repeated, and the polynomial's coefficients are not rational")
                return unknown()
            roots = sorted((r for r, count in found for _ in range(count)), key=lambda r: r.real.mid())
            level = [k for k, other in enumerate(roots) if other.real.overlaps(roots[index - 1].real)]
            tied = sorted((roots[k] for k in level), key=lambda r: r.imag.mid())
            if not all(any(r.overlaps(other.conjugate(exact=True)) for other in tied) for r in tied[1:]):
                estimated("the order of roots with nearly equal real parts")
            return tied[level.index(index - 1)]

        return root

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return slope_of_root(self, symbol)

    def notation(self, names: Names) -> sp.Basic:
        roots = RootNames.of(self.shown_body(), self.variable, names)
        roots.is_singled_out = True
        name = roots.root(self.operands[0])
        if not self.free_symbols:
            with suppress(SymqueueError):
                names.once(self, lambda: names.define([(name,), ("~", evaluate(self, 6))]))
        return name

    def shown_body(self) -> sp.Expr:
        return _shown_polynomial(self.body, self.variable)
