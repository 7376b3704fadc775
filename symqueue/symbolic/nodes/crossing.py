"""The node for a bracketed root: quantiles, peak times and design questions."""

from functools import partial

import sympy as sp
from flint import fmpq

from symqueue.errors import ParameterError
from symqueue.numerics.core.balls import Function, Value, ball, may_be_zero, midpoint, sign
from symqueue.numerics.core.precision import current_job, estimated, working_bits
from symqueue.numerics.search.bracketing import (
    NeverReached,
    Sharpened,
    first_crossing,
    first_whole_crossing,
    guessed_scale,
    guessed_whole,
    nearer_scale,
    with_few_bits,
)
from symqueue.symbolic.algebra.signs import below, is_zero, size, when
from symqueue.symbolic.compiler.numbers import to_rational
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.inputs.substitution import substitute
from symqueue.symbolic.nodes.alternatives import Checked
from symqueue.symbolic.nodes.deferred import slope_by_difference
from symqueue.symbolic.nodes.kinks import Kinks, switches
from symqueue.symbolic.nodes.node import Node, replaced, slope_of_root
from symqueue.symbolic.printing.forms import Named, Phrase, words
from symqueue.symbolic.printing.naming import Names


class Crossing(Node):
    """`Crossing(f, x, level, start, scale)`: the least x >= start with f(x) >= level.

    f must be non-decreasing and right-continuous. `scale` is a first guess at x - start. A further
    operand is f(start), where that is quicker by another formula.
    """

    variable_assumptions = {"nonnegative": True}  # noqa: RUF012
    printed_operands = 1

    def _search(
        self, excess: Function, guessed: Function | None, start: Value, scale: Value, kinks: Function
    ) -> Value:
        start, scale, level = midpoint(start), midpoint(scale), self.operands[0]
        if any(node.is_staircase for part in self.body.atoms(Checked) for node in part.always_first()):
            excess = partial(with_few_bits, excess)
        if guessed is not None and (guess := guessed_scale(guessed, start, scale, float(level))):
            return first_crossing(excess, start, guess, kinks, is_close=True, is_sharp=True)
        is_close = False
        if level.is_Rational and self.body.has(Node):
            scale, is_close = nearer_scale(excess, start, scale, float(level))
        return first_crossing(excess, start, scale, kinks, is_close)

    def _compile_guessed(self, variables: Variables) -> Function | None:
        """f less the level, if each of its costly parts can be guessed."""
        x, level, body = self.variable, self.operands[0], self.body
        if not level.is_Rational or current_job().proof or current_job().method is not None:
            return None
        while wrapped := {part: part.for_a_guess() for part in body.atoms(Checked) if x in part.free_symbols}:
            if None in wrapped.values():
                return None
            body = replaced(body, wrapped)
        costly = [part for part in body.atoms(Node, sp.Integral, sp.Sum) if x in part.free_symbols]
        if not costly or not all(isinstance(part, Node) for part in costly):
            return None
        parts, names = [part.compile_guess([*variables, x]) for part in costly], [sp.Dummy() for _ in costly]
        if None in parts:
            return None
        rest = Program(replaced(body, dict(zip(costly, names, strict=True))) - level, [*variables, x, *names])
        return lambda *values: rest(*values, *(part(*values) for part in parts))

    def untied(self, excess: Value, point: dict[sp.Symbol, Value]) -> Value:
        """0 where algebra shows that f meets the level exactly at a simple point."""
        is_simple = all(isinstance(v, fmpq) and v.height_bits() < 24 for v in point.values())
        if not (is_simple and may_be_zero(excess)):
            return excess
        exact = {x: to_rational(value) for x, value in point.items()}
        return fmpq(0) if is_zero(substitute(self.body - self.operands[0], exact)) else excess

    def compile(self, variables: Variables) -> Function:
        level, start, scale, *first = self.operands
        at_start = [Program(value - level, variables) for value in first]
        excess = Program(self.body - level, [*variables, self.variable])
        start_of, scale_of, level_of = (Program(part, variables) for part in (start, scale, level))
        kinks, guessed = Kinks(self.body, self.variable, variables), self._compile_guessed(variables)

        def solve(*values: Value) -> Value:
            estimated("a root search")
            with working_bits(32):
                if any(sign(program(*values)) == 1 for program in at_start):
                    return start_of(*values)
                guess, size = scale_of(*values), level_of(*values)
            guess = guess if ball(guess).is_finite() else fmpq(1)

            sharp = Sharpened(partial(excess, *values), size)

            def untied(x: Value) -> Value:
                if at_start and type(x) is fmpq and x == start_of(*values):
                    return at_start[0](*values)
                point = dict(zip((*variables, self.variable), (*values, x), strict=True))
                return self.untied(sharp(x), point)

            try:
                return self._search(
                    untied,
                    guessed and partial(guessed, *values),
                    start_of(*values),
                    guess,
                    lambda low, high: kinks.between(low, high, *values),
                )
            except NeverReached:
                raise ParameterError(f"the level {level} is never reached") from None

        return solve

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        """By the implicit function theorem, unless the level lies within a jump of f, as at its start."""
        (level, start, _, *first), x = self.operands, self.variable
        if any(
            switch.steps or switch.stair or switch.level.xreplace({x: start}) != 0
            for switch in switches(self.body, x)
        ):
            return slope_by_difference(self, symbol)
        slope = ((level - self.body).diff(symbol) / self.body.diff(x)).subs(x, self)
        at_start = first[0] if first else replaced(self.body, {x: start})
        return when(below(level, at_start), lambda: start.diff(symbol), lambda: slope)

    def notation(self, names: Names) -> sp.Basic:
        (body, variable), (level, start, *_) = self.displayed(), self.operands
        tex, text = (r"\text{ whole}", " whole") if variable.is_integer else ("", "")
        least = Phrase.of(
            rf"#0 \geq #1{tex} : #2 \geq #3", f"#0 >= #1{text} : #2 >= #3", variable, start, body, level
        )
        return Phrase.of(r"\min\left\{#0\right\}", "min{#0}", least)


class WholeCrossing(Crossing):
    """The least whole number at which f reaches the level."""

    variable_name = "n"
    variable_assumptions = {"nonnegative": True, "integer": True}  # noqa: RUF012

    def _search(
        self, excess: Function, guessed: Function | None, start: Value, scale: Value, kinks: Function
    ) -> Value:
        first = int(midpoint(start).ceil())
        trial = first + int(midpoint(scale).ceil())
        guess = None if guessed is None else guessed_whole(guessed, first, trial)
        return first_whole_crossing(excess, first, trial if guess is None else guess, guess is not None)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.S.Zero


class PositiveRoot(Node):
    """`PositiveRoot(f, x, edge, scale)`: the x in (0, edge) at which an increasing f, which starts below 1,
    is 1.
    """

    variable_name = "theta"
    variable_assumptions = {"positive": True}  # noqa: RUF012
    printed_operands = 0

    def compile(self, variables: Variables) -> Function:
        (edge, scale), x = self.operands, sp.Dummy("x", nonnegative=True)
        inside = self.body.xreplace({self.variable: x}), sp.true if edge == sp.oo else x < edge
        return Program(Crossing(sp.Piecewise((0, x <= 0), inside, (2, True)), x, 1, 0, scale), variables)

    def equation(self) -> sp.Expr:
        return self.body - 1

    def _eval_is_extended_positive(self) -> bool:
        return True

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return slope_of_root(self, symbol)

    def written_parts(self) -> tuple[list[sp.Basic], None]:
        return [self.body.xreplace({self.variable: sp.Dummy("unseen")})], None

    def notation(self, names: Names) -> sp.Basic:
        name = Named.of(names.fresh("theta", "eta", "xi", "kappa"), None, names.arguments(self, ()))
        equation = sp.Eq(self.shown_body().xreplace({self.variable: name}), 1, evaluate=False)
        names.define([(name,), *words(" is the least positive root of "), (equation,)])
        return name


_LARGEST_EXPANDED = 60  # empirical: a longer level only grows when it is multiplied out
_INVERSES = {sp.exp: sp.log, sp.log: sp.exp, sp.erf: sp.erfinv, sp.erfc: sp.erfcinv}


def solved(expr: sp.Expr, x: sp.Symbol, level: sp.Expr, bases_positive: bool = False) -> sp.Expr | None:
    """The x at which a monotone `expr` equals `level`, if x occurs in it once."""
    while expr != x:
        moving = [arg for arg in expr.args if arg.has(x)]
        if len(moving) != 1:
            return None
        if expr.is_Add or expr.is_Mul:
            rest = expr.func(*(arg for arg in expr.args if arg is not moving[0]))
            level = level - rest if expr.is_Add else level / rest
        elif expr.func in _INVERSES:
            level = _INVERSES[expr.func](sp.expand_mul(level) if size(level) < _LARGEST_EXPANDED else level)
        elif (
            expr.is_Pow
            and moving[0] is expr.base
            and (bases_positive or expr.base.is_nonnegative or expr.exp == -1)
        ):
            level = level ** (1 / expr.exp)
        else:
            return None
        expr = moving[0]
    return level
