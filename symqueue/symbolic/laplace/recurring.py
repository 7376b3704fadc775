"""The parts of a transform that recur along a Bromwich line, so that each value is computed once.

If all delays are multiples of d, then exp(-d s) has the period 2 pi i / d. So has every function of such
factors alone, as are the transform of a law on a lattice and the root of its busy period.
"""

from functools import cache
from typing import Any

import sympy as sp
from flint import fmpq

from symqueue.numerics.core.balls import common_span
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.laplace.forward import Laplace
from symqueue.symbolic.nodes.kinks import linear_parts
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.nodes.roots import ImplicitRoot
from symqueue.symbolic.nodes.samples import SampleMean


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
    """A compiled transform: its `parts` that recur, and the `rest`, which takes their values before s."""

    def __init__(self, transform: sp.Expr, s: sp.Symbol, variables: Variables) -> None:
        splitter = _Splitter(s)
        masked = splitter.masked(transform)
        parts = {part: name for part, name in splitter.parts.items() if masked.has(name)}
        self.parts = Program(sp.Tuple(*parts), [*variables, s])
        self.rest = Program(masked, [*variables, *parts.values(), s])
        self.span = common_span(fmpq(delay.p, delay.q) for delay in splitter.delays)
        self.is_cheap = all(isinstance(f, sp.exp) or not f.has(s) for f in masked.atoms(Node, sp.Function))
