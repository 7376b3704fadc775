"""Nodes for what rests on the zeros that a denominator has in the unit disc or the right half-plane."""

import math
from collections.abc import Callable
from typing import Any

import sympy as sp
from flint import acb, acb_mat
from sympy.core.symbol import Str

from symqueue.errors import ParameterError
from symqueue.numerics.core.balls import Function, Value, ball
from symqueue.numerics.core.series import Laurent
from symqueue.symbolic.algebra.closing import as_shown
from symqueue.symbolic.algebra.tidy import Positive, tidy
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.nodes.deferred import slope_by_difference
from symqueue.symbolic.nodes.node import Node, local_series, no_series, replaced
from symqueue.symbolic.nodes.roots import numbers_only
from symqueue.symbolic.printing.forms import BigProduct, BigSum, Named, words
from symqueue.symbolic.printing.naming import Names
from symqueue.symbolic.textbook.taylor import polynomial, taylor_terms
from symqueue.symbolic.transforms.domains import DOMAINS
from symqueue.symbolic.transforms.finder import X, finder_of

SUM, PRODUCT = Str("sum"), Str("product")


def _is_real(value: Value) -> bool:
    numbers = value.poly.coeffs() if isinstance(value, Laurent) else [ball(value)]
    return all(number.imag.is_zero() for number in numbers)


def _real_part(value: Value) -> Value:
    if isinstance(value, Laurent):
        return Laurent.of([c.real for c in value.poly.coeffs()], value.length, value.valuation)
    return acb(value.real)


class _OnInnerZeros(Node):
    """`((f, F), x, domain, count, ...)`. Each value counts the zeros of F anew."""

    def _zeros(self, variables: Variables) -> Function:
        equation, (name, count, *_) = replaced(self.body[1], {self.variable: X}), self.operands
        used = [k for k, variable in enumerate(variables) if variable in equation.free_symbols]
        finder = finder_of(equation, DOMAINS[name.name], tuple(variables[k] for k in used))

        def zeros(*values: Value) -> list[acb]:
            numbers_only(own := [values[k] for k in used])
            found = finder(*own)
            if len(found) != count:
                raise ParameterError(
                    f"this formula is for {count} zeros of a denominator in the {name.name}, "
                    f"and at these values it has {len(found)}; the model may be unstable"
                )
            return found

        return zeros

    def shown_body(self) -> sp.Tuple:
        return sp.Tuple(self.body[0], as_shown(self.body[1]))

    def written_parts(self) -> tuple[list[sp.Basic], None]:
        return [self.body.xreplace({self.variable: X})], None

    def _letter(self, names: Names) -> str:
        """That of the zeros, which the clause defines."""
        equation, (name, count, *_) = self.shown_body()[1], self.operands
        domain = DOMAINS[name.name]

        def define() -> str:
            letter = names.fresh(*(("z", "zeta", "xi") if domain.is_disc else ("s", "sigma", "xi")))
            x = names.bind(letter)
            first, last = (Named.of(x.name, k, []) for k in (sp.S.One, count))
            subject = [(first,)] if count == 1 else [(first, ","), *[("...", ",")] * bool(count > 2), (last,)]
            is_zero_one = domain.is_disc and replaced(equation, {self.variable: sp.S.Zero}) == 0
            verb = (" is the root" if count == 1 else " are the roots") + ", other than 0," * is_zero_one
            shown = sp.Eq(equation.xreplace({self.variable: x}), 0, evaluate=False)
            names.define([*subject, *words(f"{verb} in the open {domain.name} of "), (shown,)])
            return x.name

        return names.once(("inner zeros", equation.xreplace({self.variable: X})), define)


class OverInnerZeros(_OnInnerZeros):
    """`OverInnerZeros((f, F), x, domain, count, kind)`: the "sum" or the "product" of f at those zeros."""

    @classmethod
    def _reduced(cls, body: Any, x: Any, *operands: Any) -> sp.Expr | None:
        _, count, kind = operands
        return None if body[0].has(x) else body[0] * count if kind == SUM else body[0] ** count

    def of(self, function: sp.Expr, kind: Str) -> sp.Expr:
        constant, rest = (
            function.as_independent(self.variable, as_Add=False) if kind == SUM else (1, function)
        )
        return constant * OverInnerZeros((rest, self.body[1]), self.variable, *self.operands[:2], kind)

    def compile(self, variables: Variables) -> Function:
        zeros, term = self._zeros(variables), Program(self.body[0], [*variables, self.variable])
        combine: Function = sum if self.operands[2] == SUM else math.prod

        def run(*values: Value) -> Value:
            value = ball(combine(term(*values, zero) for zero in zeros(*values)))
            # The zeros come in conjugate pairs.
            return _real_part(value) if all(map(_is_real, values)) and not self.body.has(sp.I) else value

        return run

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        (function, equation), x = self.body, self.variable
        slope = function.diff(symbol) - function.diff(x) * equation.diff(symbol) / equation.diff(x)
        return self.of(slope, SUM) if self.operands[2] == SUM else self * self.of(tidy(slope / function), SUM)

    def notation(self, names: Names) -> sp.Basic:
        (_, count, kind), letter = self.operands, self._letter(names)
        r = count if count == 1 else names.index("rji", self.free_symbols)
        term = self.body[0].xreplace({self.variable: Named.of(letter, r, [])})
        return term if count == 1 else (BigSum if kind == SUM else BigProduct).of(term, r, 1, count)


def series_over(
    function: sp.Expr,
    kind: Str,
    over: Callable[[sp.Expr, Str], sp.Expr],
    h: sp.Symbol,
    count: int,
    positive: Positive,
) -> sp.Expr:
    """Of the sum or the product of a function at roots that stay. `over` gives those of a function of `X`."""
    terms = taylor_terms(function, h, 0, count, positive)
    if terms is None:
        raise no_series(function, "its term has none")
    if kind == SUM:
        return polynomial([over(tidy(term), SUM) for term in terms], h)
    slopes, series = list[sp.Expr](), [sp.S.One]  # those of the logarithm, which add up
    for k in range(1, count):
        slopes.append(
            tidy((k * terms[k] - sp.Add(*(slopes[j] * terms[k - 1 - j] for j in range(k - 1)))) / terms[0])
        )
        series.append(sp.Add(*(over(slopes[j], SUM) * series[k - 1 - j] for j in range(k))) / k)
    return over(tidy(terms[0]), PRODUCT) * polynomial(series, h)


@local_series.register
def _term_by_term(node: OverInnerZeros, h: sp.Symbol, count: int, positive: Positive) -> sp.Expr:
    (function, equation), x = node.body, node.variable
    if equation.has(h):
        return local_series.dispatch(Node)(node, h, count, positive)
    return series_over(
        replaced(function, {x: X}),
        node.operands[2],
        lambda f, kind: node.of(replaced(f, {X: x}), kind),
        h,
        count,
        positive,
    )


class FixedUnknown(_OnInnerZeros):
    """`FixedUnknown(((f_0, f_1, ...), F), x, domain, count, k, *names)`: the k-th of the constants c
    with which f_0 + c_1 f_1 + ... vanishes at those zeros.
    """

    def compile(self, variables: Variables) -> Function:
        zeros, parts = self._zeros(variables), Program(self.body[0], [*variables, self.variable])

        def run(*values: Value) -> Value:
            numbers_only(values)
            rows = [[ball(part) for part in parts(*values, zero)] for zero in zeros(*values)]
            weights, sides = acb_mat([row[1:] for row in rows]), acb_mat([[-row[0]] for row in rows])
            value = weights.solve(sides, nonstop=True)[int(self.operands[2]), 0]
            return acb(value.real) if all(ball(x).imag.is_zero() for x in values) else value

        return run

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return slope_by_difference(self, symbol)

    def _sympystr(self, printer: Any) -> str:
        return f"FixedUnknown({self.operands[3 + self.operands[2]].name})"

    def notation(self, names: Names) -> sp.Basic:
        (first, *weights), constants = self.body[0], [sp.Symbol(name.name) for name in self.operands[3:]]

        def define() -> None:
            r = names.index("rji", self.free_symbols)
            total = first + sp.Add(*(c * weight for c, weight in zip(constants, weights, strict=True)))
            at_zero = total.xreplace({self.variable: Named.of(self._letter(names), r, [])})
            listed = [*((c, ",") for c in constants[:-1]), (constants[-1],)]
            equation = sp.Eq(at_zero, 0, evaluate=False)
            names.define([*listed, *words(" solve "), (equation,), *words(" for each "), (r,)])

        names.once(("unknowns", self.body.xreplace({self.variable: X})), define)
        return constants[self.operands[2]]
