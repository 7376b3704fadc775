"""The node for the first zero of a transform's denominator on the real axis, past its region."""

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symqueue.errors import AccuracyError
from symqueue.numerics.core.balls import Function, Value, ball, midpoint, real, sign, unknown, widen
from symqueue.numerics.core.precision import by_proof, estimated, working_bits
from symqueue.numerics.search.contours import by_secants
from symqueue.numerics.search.first_zero import first_bracket
from symqueue.symbolic.algebra.signs import is_zero, octaves_of
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.nodes.crossing import PositiveRoot
from symqueue.symbolic.nodes.node import replaced
from symqueue.symbolic.nodes.roots import numbers_only
from symqueue.symbolic.printing.forms import Named, words
from symqueue.symbolic.printing.naming import Names

_NEAR, _HIGHEST_ORDER = 60, 4  # the octaves of the first stretch; and of a zero at its start


class NoZero(AccuracyError):
    """There is none before the edge."""


class FirstZero(PositiveRoot):
    """`FirstZero(f, x, edge, start)`: the least x in (start, edge) with f(x) = 0."""

    def compile(self, variables: Variables) -> Function:
        (edge, start), x = self.operands, self.variable
        slopes = [self.body]
        while len(slopes) <= _HIGHEST_ORDER and is_zero(replaced(slopes[-1], {x: start})):
            slopes.append(slopes[-1].diff(x))
        function, slope, first = (
            Program(f, [*variables, x]) for f in (self.body, self.body.diff(x), slopes[-1])
        )
        edge_of, depth = None if edge == sp.oo else Program(edge, variables), _NEAR + octaves_of(self.body)

        def solve(*values: Value) -> Value:
            numbers_only(values)
            step, origin = fmpq(1, 2**depth), fmpq(int(start))
            with working_bits(len(slopes) * depth + 128):
                if sign(first(*values, acb(arb(origin).union(arb(origin + step))))) in (1, -1):
                    by_proof("the mean value theorem, from cell to cell")
                else:
                    estimated("the first stretch of a search for a zero")
                end = edge_of and real(ball(edge_of(*values)))
                cell = first_bracket(
                    lambda y: function(*values, y), lambda y: slope(*values, y), origin + step, step, end
                )
            if cell is None:
                raise NoZero("the formula for the tail fails at these values; put them into the law first")
            return _sharpened(lambda y: function(*values, y), cell)

        return solve

    def equation(self) -> sp.Expr:
        return self.body

    def notation(self, names: Names) -> sp.Basic:
        start = self.operands[1]
        letters = ("theta", "eta", "xi", "kappa") if start == 0 else ("zeta", "eta", "xi", "kappa")
        name = Named.of(names.fresh(*letters), None, names.arguments(self, ()))
        equation = sp.Eq(self.shown_body().xreplace({self.variable: name}), 0, evaluate=False)
        which = "positive root" if start == 0 else f"root above {start}"
        names.define([(name,), *words(f" is the least {which} of "), (equation,)])
        return name


def _sharpened(function: Function, cell: arb) -> acb:
    """The function is monotone in the cell, so opposite signs beside a guess prove it."""
    low, high = midpoint(cell.lower()), midpoint(cell.upper())
    with working_bits(ctx.prec + 64):
        side = sign(function(acb(low)))
        for _ in range(12):
            middle = (low + high) / 2
            low, high = (middle, high) if sign(function(acb(middle))) == side else (low, middle)
        guess = by_secants(function, acb(low), acb(high - low))
        if guess is None:
            return unknown()
        zero = widen(acb(guess.real.mid()), 16 * guess.real.rad()).real
        sides = {sign(function(acb(end))) for end in (zero.lower(), zero.upper())}
    return acb(zero) if sides == {1, -1} and cell.contains(zero) else unknown()
