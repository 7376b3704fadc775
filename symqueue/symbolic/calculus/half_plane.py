"""Symmetric functions of the roots that an equation with a transform in it has in the left half-plane."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import sympy as sp
from flint import acb, ctx
from sympy.core.symbol import Str

from symqueue.numerics.core.balls import Function, Value, ball, midpoint
from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import estimated, working_bits
from symqueue.numerics.core.series import Laurent
from symqueue.numerics.search.half_plane import left_zeros
from symqueue.numerics.search.roots import roots_with_multiplicity
from symqueue.symbolic.algebra.closing import as_shown
from symqueue.symbolic.algebra.polynomials import degree_of
from symqueue.symbolic.compiler.program import ForParameters, Program, Variables
from symqueue.symbolic.nodes.deferred import slope_by_difference
from symqueue.symbolic.nodes.node import Node, holds_imaginary_unit, replaced
from symqueue.symbolic.nodes.roots import (
    DividedDifference,
    Polynomial,
    ProductOverRoots,
    SumOverRoots,
    numbers_only,
)
from symqueue.symbolic.printing.forms import BigProduct, BigSum, Named, Phrase, words
from symqueue.symbolic.printing.naming import Names

OfRoot = Callable[[sp.Expr], sp.Expr]
_X = sp.Dummy("x")
_COMBINE = {
    "sum": SumOverRoots.combine,
    "product": ProductOverRoots.combine,
    "difference": DividedDifference.combine,
    "last": lambda terms, roots: terms[-1],
    "last term": lambda terms, roots: terms[-1] / math.prod(roots[-1] - other for other in roots[:-1]),
}


@exact_cache(8)
def _finder(equation: sp.Expr, seed: sp.Expr, variables: tuple[sp.Symbol, ...]) -> Function:
    """All the nodes on one equation share its roots."""
    function, simpler = (Program(part, [*variables, _X]) for part in (equation, seed))
    # Factor by factor, so that rounding does not split a repeated root.
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(seed) if factor.has(_X)]
    factors = [(Polynomial(base, _X, variables), int(power)) for base, power in powers]
    best = ForParameters(lambda *_: [0, []], sp.Tuple(equation, seed), variables)

    def roots(*values: Value) -> list[acb]:
        estimated("the zeros of a function in a half-plane")
        numbers_only(values)
        known = best(*values)
        if known[0] < ctx.prec:
            with working_bits(ctx.prec + 32 + 2 * degree_of(seed, _X)):
                seeds = []
                for factor, power in factors:
                    centres = [midpoint(c) for c in factor.coefficients(*values)]
                    for root, count in roots_with_multiplicity(centres):
                        seeds += [root.mid()] * (count * power)
                known[1] = left_zeros(partial(function, *values), partial(simpler, *values), seeds, known[1])
            known[0] = ctx.prec + 16 if known[1][0].is_finite() else 0
        return known[1]

    return roots


class OverZeros(Node):
    """`OverZeros((f, F, seed), x, kind)`: a symmetric function of f at the roots of F with Re x < 0.

    They are as many as those of the polynomial `seed`, from which the search starts, and which has the sign
    of F at 0. The kinds are "sum", "product", "difference" (the divided one) and its "last term", and "last"
    (f at the root nearest to the axis).
    """

    printed_operands = 1

    @classmethod
    def _reduced(cls, body: Any, x: Any, kind: Any) -> sp.Expr | None:
        return None if body[2].has(x) else sp.S(int(kind.name == "product"))

    def compile(self, variables: Variables) -> Function:
        return self.over(self.finder(variables), variables)

    def finder(self, variables: Variables) -> Function:
        """From the values of the variables to the roots."""
        equation, seed = (replaced(part, {self.variable: _X}) for part in self.body[1:])
        used = [k for k, variable in enumerate(variables) if sp.Tuple(equation, seed).has(variable)]
        search = _finder(equation, seed, tuple(variables[k] for k in used))
        return lambda *values: search(*(values[k] for k in used))

    def over(self, finder: Function, variables: Variables) -> Function:
        function, combine = self.body[0], _COMBINE[self.operands[0].name]
        term, has_real_formula = (
            Program(function, [*variables, self.variable]),
            not holds_imaginary_unit(self.body),
        )

        def run(*values: Value) -> Value:
            roots = finder(*values)
            value = ball(combine([term(*values, root) for root in roots], roots))
            if isinstance(value, Laurent):
                return value
            is_real = has_real_formula and all(ball(x).imag.is_zero() for x in values)
            return acb(value.real) if is_real and value.imag.contains(0) else value

        return run

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        (function, equation, seed), kind, x = self.body, self.operands[0], self.variable
        if equation.has(symbol) and kind.name in ("difference", "last term"):
            return slope_by_difference(self, symbol)
        slope = function.diff(symbol) - function.diff(x) * equation.diff(symbol) / equation.diff(x)
        if kind.name == "product":
            return self * OverZeros((slope / function, equation, seed), x, Str("sum"))
        return OverZeros((slope, equation, seed), x, kind)

    def shown_body(self) -> sp.Tuple:
        """The equation is shown without its factor 1/x, which only takes out the root at 0."""
        equation = self.body[1]
        if 1 / self.variable in sp.Mul.make_args(equation):
            equation *= self.variable
        return sp.Tuple(as_shown(self.body[0]), equation)

    def written_parts(self) -> tuple[list[sp.Basic], None]:
        return [self.body.xreplace({self.variable: _X})], None

    def notation(self, names: Names) -> sp.Basic:
        (function, equation), kind = self.shown_body(), self.operands[0].name
        count = sp.Integer(degree_of(self.body[2], self.variable))

        def define() -> str:
            letter = names.bind(names.fresh("y", "w", "v", "xi"))
            first, last = (Named.of(letter.name, k, []) for k in (sp.S.One, count))
            subject = [(first,)] if count == 1 else [(first, ","), *[("...", ",")] * bool(count > 2), (last,)]
            verb = " is the root" if count == 1 else " are the roots, by increasing real part,"
            shown = sp.Eq(equation.xreplace({self.variable: letter}), 0, evaluate=False)
            names.define([*subject, *words(f"{verb} in the left half-plane of "), (shown,)])
            return letter.name

        letter = names.once(("zeros", equation.xreplace({self.variable: _X})), define)
        r = count if count == 1 or kind.startswith("last") else names.index("rji", self.free_symbols)
        term = function.xreplace({self.variable: Named.of(letter, r, [])})
        if kind == "last term" and count > 1:
            k = names.index("klm", self.free_symbols)
            term /= BigProduct.of(Named.of(letter, r, []) - Named.of(letter, k, []), k, 1, count - 1)
        if r == count or kind == "product":
            return term if r == count else BigProduct.of(term, r, 1, count)
        if kind == "difference":
            k = names.index("klm", {r, *self.free_symbols})
            others = Phrase.of(r"#0=1,\, #0 \neq #1", "#0=1, #0!=#1", k, r)
            term /= BigProduct(Named.of(letter, r, []) - Named.of(letter, k, []), others, count)
        return BigSum.of(term, r, 1, count)


@dataclass(frozen=True)
class LeftZeros:
    """The roots of `equation` with Re x < 0, with the methods of a `RootGroup`."""

    equation: OfRoot
    seed: OfRoot

    def _over(self, kind: str, function: OfRoot) -> sp.Expr:
        x = sp.Dummy("x")
        return OverZeros((function(x), self.equation(x), self.seed(x)), x, Str(kind))

    def sum(self, function: OfRoot) -> sp.Expr:
        return self._over("sum", function)

    def product(self, function: OfRoot) -> sp.Expr:
        return self._over("product", function)

    def divided_difference(self, function: OfRoot) -> sp.Expr:
        """The sum of function(x_r) / prod_{k != r} (x_r - x_k)."""
        return self._over("difference", function)

    @property
    def last_root(self) -> sp.Expr:
        return self._over("last", lambda x: x)

    def last_term(self, function: OfRoot) -> sp.Expr:
        """The term of the divided difference at the last root."""
        return self._over("last term", function)

    def polynomial(self, s: sp.Expr, count: int) -> sp.Expr:
        """The product of 1 + s/x_r over `count` roots. If they are few, s stands outside every node."""
        if count > 2:
            return self.product(lambda x: 1 + s / x)
        return 1 + s * self.sum(lambda x: 1 / x) + (s**2 / self.product(lambda x: x) if count == 2 else 0)
