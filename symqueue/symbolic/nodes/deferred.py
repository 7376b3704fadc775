"""Small nodes: a substitution that is put off, a name for a long part, and one-sided differences."""

from collections.abc import Callable
from typing import Any

import sympy as sp
from flint import ctx, fmpq
from sympy.core.function import AppliedUndef
from sympy.core.symbol import Str
from sympy.printing.precedence import precedence

from symqueue.numerics.core.balls import Function, Value, ball, log2, midpoint, real, widen
from symqueue.numerics.core.precision import estimated, gap, working_bits
from symqueue.symbolic.algebra.closing import as_shown, closed_form
from symqueue.symbolic.algebra.length import length
from symqueue.symbolic.algebra.tidy import Positive
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.nodes.kinks import Switch, switches
from symqueue.symbolic.nodes.node import Node, replaced
from symqueue.symbolic.printing.forms import Named, Phrase, Spelt
from symqueue.symbolic.printing.naming import Names

_LONGEST_UNNAMED = 12  # empirical, in the units of `length`
_UNSEEN = sp.Dummy("unseen")
LARGEST_WRITTEN = 40  # empirical: the largest index that is put into a formula at once
_HIGHEST_POWER = 10**6


class Deferred(Node):
    """`Deferred(f, k, value)`: f at a k so large that SymPy would write out thousands of digits or terms."""

    variable_name = "k"
    variable_assumptions = {"positive": True}  # noqa: RUF012

    @classmethod
    def _reduced(cls, body: Any, k: Any, value: Any) -> sp.Expr | None:
        return None if body.has(k) else body

    def _plain(self) -> sp.Expr | None:
        # SymPy writes an incomplete gamma function of whole shape as a sum, slowly. Both caps are empirical.
        most = 200 if self.body.has(sp.uppergamma, sp.lowergamma) else 2000
        return self.body.xreplace({self.variable: self.operands[0]}) if self.operands[0] < most else None

    def doit(self, **hints: Any) -> sp.Expr:
        """The substitution, carried out."""
        return self.body.xreplace({self.variable: self.operands[0]}).doit(**hints)

    def compile(self, variables: Variables) -> Function:
        body, value = Program(self.body, [self.variable, *variables]), Program(self.operands[0])
        return lambda *values: body(value(), *values)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return Deferred(self.body.diff(symbol), self.variable, *self.operands)

    def kinks(self, variable: sp.Symbol) -> list[Any]:
        found = switches(self.body, variable)
        return [Switch(s.level.xreplace({self.variable: self.operands[0]}), s.steps, s.stair) for s in found]

    def notation(self, names: Names) -> sp.Basic:
        return self.shown_body().xreplace({self.variable: Spelt(self.operands[0])})

    def written_parts(self) -> tuple[list[sp.Basic], None]:
        return [self.body.xreplace({self.variable: Spelt(self.operands[0])})], None

    def _with_numeral(self) -> sp.Expr:
        value = self.operands[0]
        return self.shown_body().xreplace(
            {self.variable: sp.Symbol(str(value) if value.is_Integer else f"({value})")}
        )

    def _sympystr(self, printer: Any) -> str:
        return printer._print(self._with_numeral())

    @property
    def precedence(self) -> int:
        return precedence(self._with_numeral())


def at(function: Callable[[sp.Symbol], sp.Expr], value: Any, is_put_off: bool = False) -> sp.Expr:
    """`function(value)`, put off on request or if the value is large."""
    value, k = sp.S(value), sp.Dummy("k", nonnegative=True)
    return (
        Deferred(function(k), k, value)
        if value.is_Number and (is_put_off or value > LARGEST_WRITTEN)
        else function(value)
    )


def raised(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """base**exponent, put off where SymPy would write out millions of digits."""
    is_huge = exponent.is_Rational and exponent > _HIGHEST_POWER and not base.is_Symbol
    return at(lambda k: base**k, exponent) if is_huge else base**exponent


class Shorthand(Node):
    """`Shorthand(f, k, letter, argument, is_subscript)`: f at this argument, printed as D_r or as rho(x).

    One clause defines the letter for every argument.
    """

    variable_name = "k"
    variable_assumptions = {"nonnegative": True}  # noqa: RUF012
    printed_length = 2

    @classmethod
    def _reduced(cls, body: Any, k: Any, letter: Any, argument: Any, is_subscript: Any) -> sp.Expr | None:
        value = replaced(body, {k: argument})
        is_plain = not value.has(Node, sp.Sum, sp.Product, sp.Integral)
        return value if is_plain and length(value) <= _longest_unnamed(body, k) else None

    def written_out(self) -> sp.Expr:
        return replaced(self.body, {self.variable: self.operands[1]})

    _plain = written_out

    def doit(self, **hints: Any) -> sp.Expr:
        """What it stands for."""
        return self.written_out().doit(**hints)

    def compile(self, variables: Variables) -> Function:
        return Program(self.written_out(), variables)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self.written_out().diff(symbol)

    def kinks(self, variable: sp.Symbol) -> list[Any]:
        return [self.written_out()]

    def _sympystr(self, printer: Any) -> str:
        return printer._print(self.written_out())

    @property
    def precedence(self) -> int:
        return precedence(self.written_out())

    def written_parts(self) -> tuple[list[sp.Basic], None]:
        return [self.body.xreplace({self.variable: _UNSEEN}), self.operands[1]], None

    def _constant(self, names: Names) -> Named:
        letter = self.operands[0].name
        name = Named.of(
            names.fresh(letter, *(f"{letter}_{k}" for k in range(2, 6))), None, names.arguments(self)
        )
        names.define([(name,), ("=", self.shown_body())])
        return name

    def notation(self, names: Names) -> sp.Basic:
        letter, argument, is_subscript = self.operands
        if not self.body.has(self.variable):
            return names.once(self, lambda: self._constant(names))

        def named(name: str, at: sp.Expr) -> Named:
            return Named.of(name, at) if is_subscript else Named.of(name, None, [at])

        def define() -> str:
            name, k = (
                names.fresh(letter.name),
                names.index("kmn" if is_subscript else "xyu", self.free_symbols),
            )
            names.define([(named(name, k),), ("=", self.shown_body().xreplace({self.variable: k}))])
            return name

        # As text, since equal sums may differ in their dummies.
        key = letter, str(self.body.xreplace({self.variable: _UNSEEN}))
        return named(names.once(key, define), argument)


@closed_form.register
def _short_after_all(node: Shorthand, positive: Positive) -> sp.Expr | None:
    value = as_shown(node.written_out(), positive)
    is_short = length(value) <= _longest_unnamed(node.body, node.variable)
    return value if is_short and not value.has(Node) else None


def _longest_unnamed(body: sp.Expr, k: sp.Symbol) -> float:
    """A constant is named because it recurs."""
    return _LONGEST_UNNAMED if body.has(k) else 4


def lettered(letter: str, value: sp.Expr) -> sp.Expr:
    """A value that is printed under a name, if it has none yet."""
    return value if isinstance(value, Node) else shorthand(letter, lambda _: value, 0)


def shorthand(
    letter: str, function: Callable[[sp.Symbol], sp.Expr], argument: Any, is_subscript: bool = True
) -> sp.Expr:
    """`function(argument)`, which is printed under a name unless it is short."""
    k = sp.Dummy("k", nonnegative=True, **({"integer": True} if is_subscript else {}))
    return Shorthand(function(k), k, Str(letter), argument, int(is_subscript))


def named_in_symbols(letter: str, function: Callable[[sp.Expr], sp.Expr], argument: Any) -> sp.Expr:
    """A `shorthand` such as rho(x) in a formula with symbols. A number is left open to quicker methods."""
    x = sp.Dummy("x", positive=True)
    body = function(x)
    if body.free_symbols <= {x} and not body.has(AppliedUndef):
        return function(sp.S(argument))
    return shorthand(letter, lambda k: replaced(body, {x: k}), argument, is_subscript=False)


class Difference(Node):
    """`Difference(f, x, point, order)`: the jump of f there (order 0), or its slope just after (1)."""

    variable_assumptions = {"nonnegative": True}  # noqa: RUF012

    def compile(self, variables: Variables) -> Function:
        function, point_of = (
            Program(self.body, [*variables, self.variable]),
            Program(self.operands[0], variables),
        )
        is_slope = self.operands[1] == 1

        def difference(*values: Value) -> Value:
            estimated("a finite difference")
            # A slope's error is of second order in the step, and a jump's of first.
            depth = ctx.prec // 2 + 8 if is_slope else ctx.prec
            with working_bits(ctx.prec + (depth if is_slope else 0) + 16):
                point = point_of(*values)
                step = fmpq(2) ** (int(max(log2(real(point)), -16)) - depth)
                offsets = (0, 1, 2, 4) if is_slope else (0, -1, -2)
                f = [ball(function(*values, midpoint(point) + k * step)) for k in offsets]
                if not is_slope:
                    return widen(f[0] - f[1], 2 * gap(f[1], f[2]))
                fine, coarse = (
                    (4 * f[1] - 3 * f[0] - f[2]) / (2 * step),
                    (4 * f[2] - 3 * f[0] - f[3]) / (4 * step),
                )
                return widen(fine, 4 * gap(fine, coarse))

        return difference

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        x = sp.Dummy("x", nonnegative=True)
        return Difference(self.subs(symbol, x), x, symbol, 1)

    def notation(self, names: Names) -> sp.Basic:
        body, variable = self.displayed()
        tex, text = (r"\partial_{#0}", "d/d#0") if self.operands[1] else (r"\Delta_{#0}", "jump")
        return Phrase.of(
            tex + r"\left[#1\right]\left(#2\right)", text + "[#1](#2)", variable, body, self.operands[0]
        )


def difference(function: Callable[[sp.Symbol], sp.Expr], point: sp.Expr, order: int) -> sp.Expr:
    x = sp.Dummy("x", positive=True)
    return Difference(function(x), x, point, order)


def slope_by_difference(node: Node, symbol: sp.Symbol) -> sp.Expr:
    """The derivative from the right of a node that has no formula for one."""
    step = sp.Dummy("h", nonnegative=True)
    return Difference(node.subs(symbol, symbol + step), step, 0, 1)
