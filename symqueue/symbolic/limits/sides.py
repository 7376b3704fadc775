"""A formula on one side of a point: each case and each step is replaced by what it is as h falls to 0."""

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from symqueue.symbolic.algebra.cases import decided
from symqueue.symbolic.algebra.signs import at_least, below, sign_of
from symqueue.symbolic.algebra.tidy import Positive, sign_given
from symqueue.symbolic.limits.plain import direction_of, plain_limit, plain_series
from symqueue.symbolic.nodes.deferred import Deferred, Shorthand
from symqueue.symbolic.nodes.guards import Invalid
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.nodes.samples import SampleMean

STEPS = (sp.floor, sp.ceiling, sp.frac, sp.Mod, sp.Heaviside, sp.Min, sp.Max, sp.KroneckerDelta)
_KINKS = (*STEPS, sp.Abs, sp.sign)
_MOST_WRITTEN = 200  # empirical: the terms of a sum that is written out
_MOST_CASES = 32


class UnknownSide(sp.PoleError):
    """Which branch applies close to the point cannot be told."""


class Case(NamedTuple):
    """`expr` has no step in h. It applies where `chosen` holds and no earlier case does, which is `facts`.

    `fractions` stand for the fractional parts of numbers that grow, and so run through [0, 1).
    """

    expr: sp.Expr
    chosen: tuple[sp.Basic, ...] = ()
    facts: tuple[sp.Basic, ...] = ()
    fractions: tuple[sp.Symbol, ...] = ()

    @property
    def positive(self) -> Positive:
        """At all but exceptional points, an inequality is strict."""
        tests = (test for fact in self.facts for test in sp.And.make_args(fact) if not test.has(Node))
        return tuple(test.gts - test.lts for test in tests if isinstance(test, sp.Ge | sp.Gt | sp.Le | sp.Lt))

    @property
    def is_outside(self) -> bool:
        """Whether the model's conditions fail."""
        return self.expr is sp.nan or self.expr.has(Invalid)

    def replaced(self, part: sp.Basic, value: sp.Basic) -> "Case":
        return self._replace(expr=self.expr.xreplace({part: value}))


def _is_positive(level: sp.Expr, h: sp.Symbol, positive: Positive, or_zero: bool) -> sp.Basic:
    """The condition on the other symbols that level > 0 for every small h; with `or_zero`, level >= 0."""
    if (side := sign_of(level)) is not None:
        return sp.S(side > 0 or (or_zero and side == 0))
    start = plain_limit(level, h, positive)
    if start is not None and sign_of(start) == 0:
        start = plain_limit(1 / level, h, positive)
    if start is None:
        raise UnknownSide(f"the sign of {level} close to the point is not known")
    if start.has(sp.oo, -sp.oo):
        start = direction_of(start)
    if side := sign_given(start, *positive):
        return sp.S(side > 0)
    if not start.free_symbols:
        raise UnknownSide(f"the sign of {start} is not known")
    # Where the level starts from 0, its next term decides.
    terms = plain_series(level - start, h, 2, positive) or {}
    slope = sign_given(next(iter(terms.values())), *positive) if terms else None
    if slope is None and not level.has(h):
        slope = 1 if or_zero else -1
    if slope is None:
        raise UnknownSide(f"the sign of {level} is not known where {start} is 0")
    return at_least(start, sp.S.Zero) if slope == 1 else below(sp.S.Zero, start)


def _in_the_end(test: sp.Basic, h: sp.Symbol, positive: Positive, is_guard: bool = False) -> sp.Basic:
    """The condition on the other symbols under which `test` holds for every small h."""

    def of_relation(relation: sp.Rel) -> sp.Basic:
        if isinstance(relation, sp.Eq | sp.Ne):
            gap = relation.lhs - relation.rhs
            is_apart = _is_positive(gap, h, positive, False) | _is_positive(-gap, h, positive, False)
            is_apart = sp.true if gap.is_polynomial(h) and sign_of(gap.diff(h)) else is_apart
            return is_apart if isinstance(relation, sp.Ne) else ~is_apart
        found = _is_positive(relation.gts - relation.lts, h, positive, "=" in relation.rel_op)
        if not isinstance(found, sp.Rel):
            return found
        at_point = (
            relation.xreplace({h: sp.S.Zero})
            if not relation.gts.subs(h, 0).has(sp.zoo, sp.nan)
            and not relation.lts.subs(h, 0).has(sp.zoo, sp.nan)
            else None
        )
        if not isinstance(at_point, sp.Rel):
            return found
        # On the border of a guard the formula itself may be singular, so a strict one stays strict.
        is_weak = "=" in found.rel_op and not (is_guard and "=" not in relation.rel_op)
        return at_point.weak if is_weak else at_point.strict

    return test.xreplace(
        {relation: of_relation(relation) for relation in test.atoms(sp.Rel) if relation.has(h)}
    )


def _whole_part(level: sp.Expr, h: sp.Symbol, case: Case) -> tuple[sp.Expr, Case]:
    start = plain_limit(level, h, case.positive)
    if start in (sp.oo, -sp.oo):
        fraction = sp.Dummy("fraction", nonnegative=True)
        return level - fraction, case._replace(fractions=(*case.fractions, fraction))
    if start is None or start.has(sp.oo, -sp.oo):
        raise UnknownSide(f"{level} has no known limit")
    is_above = _is_positive(level - start, h, case.positive, True)
    if is_above not in (sp.true, sp.false):
        raise UnknownSide(f"it is not known from which side {level} tends to {start}")
    return sp.floor(start) if is_above else sp.ceiling(start) - 1, case


def _without_step(step: sp.Expr, h: sp.Symbol, case: Case) -> Case:
    """With a simpler step, or a `Piecewise`, in its place."""
    x, *others = step.args
    if isinstance(step, sp.floor):
        value, case = _whole_part(x, h, case)
    elif isinstance(step, sp.ceiling):
        value = -sp.floor(-x, evaluate=False)
    elif isinstance(step, sp.frac | sp.Mod):
        modulus = others[0] if others else sp.S.One
        value = x - modulus * sp.floor(x / modulus)
    elif isinstance(step, sp.KroneckerDelta):
        value = sp.Piecewise((1, sp.Eq(x, others[0])), (0, True))
    elif isinstance(step, sp.Min | sp.Max):
        rest = step.func(*others)
        value = sp.Piecewise((x, x < rest if isinstance(step, sp.Min) else x > rest), (rest, True))
    else:
        above, under = (x, -x) if isinstance(step, sp.Abs) else (1, -1 if isinstance(step, sp.sign) else 0)
        value = sp.Piecewise((above, x > 0), (under, True))
    return case.replaced(step, value)


def _written_out(part: sp.Basic) -> sp.Expr | None:
    """A short sum, or a node that only hides a plain formula."""
    if isinstance(part, Shorthand):
        return part.written_out()
    if isinstance(part, Deferred) and part.operands[0] <= _MOST_WRITTEN:
        return part.body.xreplace({part.variable: part.operands[0]})
    if isinstance(part, SampleMean) and len(part.operands[0].pairs) <= _MOST_WRITTEN:
        return part.written_out()
    if isinstance(part, sp.Sum | sp.Product):
        _, low, high = part.limits[-1]
        if low.is_Integer and high.is_Integer and -1 <= high - low < _MOST_WRITTEN:
            term = part.func(part.function, *part.limits[:-1]) if part.limits[:-1] else part.function
            terms = (term.xreplace({part.limits[-1][0]: sp.Integer(k)}) for k in range(low, high + 1))
            return sp.Add(*terms) if isinstance(part, sp.Sum) else sp.Mul(*terms)
    return None


def _next_switch(expr: sp.Basic, h: sp.Symbol) -> sp.Basic | None:
    """The part to settle first: a condition before its branches, which may be undefined where it fails."""
    if isinstance(expr, sp.Piecewise):
        return _next_switch(expr.args[0].cond, h) or expr
    parts = [end for limit in expr.limits for end in limit[1:]] if hasattr(expr, "limits") else expr.args
    for part in () if isinstance(expr, Node | sp.Limit | sp.Subs | sp.Derivative) else parts:
        if (found := _next_switch(part, h)) is not None:
            return found
    is_step = isinstance(expr, _KINKS) and not expr.args[0].has(sp.I)
    return expr if expr.has(h) and (is_step or _written_out(expr) is not None) else None


def _cases(case: Case, h: sp.Symbol) -> Iterator[Case]:
    while (part := _next_switch(case.expr, h)) is not None and not isinstance(part, sp.Piecewise):
        case = (
            _without_step(part, h, case)
            if isinstance(part, _KINKS)
            else case.replaced(part, _written_out(part))
        )
    if part is None:
        yield case
        return
    (value, test), *others = part.args
    is_guard = all(isinstance(other.expr, Invalid) for other in others)
    test = decided(_in_the_end(test, h, case.positive, is_guard), case.facts)
    if test.has(*case.fractions):
        raise UnknownSide("a condition holds and fails by turns")
    if test != sp.false:
        holds = () if test == sp.true else sp.And.make_args(test)
        inside = case._replace(chosen=(*case.chosen, *holds), facts=(*case.facts, *holds))
        yield from _cases(inside.replaced(part, value), h)
    if test != sp.true:
        rest, outside = sp.Piecewise(*others) if others else sp.nan, case._replace(facts=(*case.facts, ~test))
        yield from [outside._replace(expr=rest)] if is_guard else _cases(outside.replaced(part, rest), h)


def cases_of(expr: sp.Expr, h: sp.Symbol) -> list[Case]:
    """In the order of a `Piecewise`. There are several only if the other symbols leave a condition open."""
    found = []
    for case in _cases(Case(expr), h):
        found.append(case)
        if len(found) > _MOST_CASES:
            raise UnknownSide("the symbols leave too many cases open")
    return found
