"""The parts of a transform that recur along a Bromwich line, so that each value is computed once.

If all delays are multiples of d, then exp(-d s) has the period 2 pi i / d. So has every function of such
factors alone, as are the transform of a law on a lattice and the root of its busy period.
"""

from functools import cache
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import Value, ball, common_span
from symqueue.numerics.core.precision import working_bits
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.laplace.forward import Laplace
from symqueue.symbolic.nodes.kinks import linear_parts
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.nodes.roots import ImplicitRoot
from symqueue.symbolic.nodes.samples import SampleMean

_MOST_KEPT = 100_000
_PLACES = 2**36  # into which a period is cut, to tell its points apart


class _Splitter:
    def __init__(self, s: sp.Symbol) -> None:
        self.s, self.delays = s, set[sp.Rational]()
        self.parts: dict[sp.Expr, sp.Dummy] = {}
        self.recurs, self.masked = cache(self._recurs), cache(self._masked)

    def _recurs(self, expr: Any) -> bool:
        if not expr.has(self.s) or expr == self.s:
            return expr != self.s
        if isinstance(expr, ImplicitRoot):
            return self.recurs(expr.body)
        is_sampled = isinstance(expr, SampleMean)
        term = expr.body if is_sampled else expr
        if isinstance(term, sp.exp) and (line := linear_parts(self.masked(term.args[0]), self.s)):
            delay = line[0] / expr.variable * expr.operands[0].span() if is_sampled else line[0]
            self.delays |= {abs(delay)} if delay.is_Rational else set()
            return bool(delay.is_Rational)
        is_plain = expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, sp.exp)
        return is_plain and all(map(self.recurs, expr.args))

    def _masked(self, expr: Any) -> sp.Expr:
        """With a symbol for each recurring part."""
        if not expr.has(self.s) or expr == self.s:
            return expr
        if self.recurs(expr):
            return self.parts.setdefault(expr, sp.Dummy())
        if isinstance(expr, Laplace) and not expr.body.has(self.s):
            return expr.func(expr.body, expr.variable, self.masked(expr.operands[0]), *expr.operands[1:])
        if expr.is_Add or expr.is_Mul:
            recurring, others = sp.sift(expr.args, self.recurs, binary=True)
            return expr.func(self.masked(expr.func(*recurring)), *map(self.masked, others))
        return expr.func(*map(self.masked, expr.args)) if expr.is_Pow or isinstance(expr, sp.exp) else expr


class Recurring:
    """A compiled transform, to be called with the parameters and then s. It is real for real s."""

    def __init__(self, transform: sp.Expr, s: sp.Symbol, variables: Variables) -> None:
        splitter = _Splitter(s)
        masked = splitter.masked(transform)
        parts = {part: name for part, name in splitter.parts.items() if masked.has(name)}
        self.parts = Program(sp.Tuple(*parts), [*variables, s])
        self.rest = Program(masked, [*variables, *parts.values(), s])
        self.span = common_span(fmpq(delay.p, delay.q) for delay in splitter.delays)
        # Empirical: one or two exponentials cost less than looking them up.
        self.pays = sp.Tuple(*parts).has(Node) or len(sp.Tuple(*parts).atoms(sp.exp)) > 2

    def at(self, *values: Value) -> Any:
        """The transform in s alone."""
        known: dict[Any, tuple[arb, list[Value]]] = {}  # a height, and the parts there

        @cache
        def period(bits: int) -> arb:
            with working_bits(2 * bits):
                return 2 * arb.pi() / self.span

        def transform(s: acb) -> Value:
            bits = ctx.prec
            place = _nearest(s.imag / period(bits) * _PLACES) % _PLACES
            line = s.real.man_exp(), bits
            if (line, place) not in known:
                if len(known) > _MOST_KEPT:
                    known.clear()
                if mirrored := known.get((line, _PLACES - place)):
                    parts = [ball(part).conjugate() for part in mirrored[1]]
                    known[line, place] = mirrored[0].neg(exact=True), parts
                else:
                    known[line, place] = s.imag, self.parts(*values, s)
            height, parts = known[line, place]
            # The rounding of s is not periodic. Where a part cancels against the rest, as in the transform of
            # a Pareto law, the two must be taken at one point, or the error would exceed the radius.
            with working_bits(2 * bits):
                point = acb(
                    s.real, (height + _nearest((s.imag - height) / period(bits)) * period(bits)).mid()
                )
            return self.rest(*values, *parts, point)

        return transform


def _nearest(number: arb) -> int:
    return int((number + 0.5).mid().floor().unique_fmpz())
