"""Finding the delays in a transform, however they are written."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import Declined
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.calculus.pieces import pieces
from symqueue.symbolic.laplace.forward import MOST_SPLIT, Continuation, Laplace
from symqueue.symbolic.nodes.alternatives import Checked
from symqueue.symbolic.nodes.deferred import Shorthand
from symqueue.symbolic.nodes.kinks import linear_parts, switches
from symqueue.symbolic.nodes.node import Node, replaced
from symqueue.symbolic.nodes.samples import Samples

_INNER = sp.Dummy("inner")
_HYPERBOLIC = (sp.sinh, sp.cosh, sp.tanh, sp.coth, sp.sech, sp.csch)
# These behave like exp(sign * u) in their last argument u.
_EXPONENTIAL_TAILS = {sp.uppergamma: -1, sp.expint: -1, sp.besselk: -1, sp.Ei: 1}


@dataclass(frozen=True)
class DelayForm:
    """A transform as `expr`, a function of s and of the `factors`, which stand for exp(-delay * s).

    `hidden` says that a node holds delays that could not be brought out. Each of those is a sum of
    multiples of the `inner` ones, unless some are not known and `is_complete` is false.
    """

    expr: sp.Expr
    factors: tuple[sp.Dummy, ...]
    delays: tuple[sp.Expr, ...]
    hidden: bool
    inner: tuple[sp.Expr, ...] = ()
    is_complete: bool = True

    def undelayed(self, expr: sp.Expr) -> sp.Expr:
        """`expr` with every delayed term dropped."""
        return expr.xreplace(dict.fromkeys(self.factors, sp.S.Zero))


def _growth(expr: sp.Expr, s: sp.Symbol) -> float:
    """A quick upper bound on the power of s with which a rational function grows."""
    if not expr.has(s) or expr == s:
        return int(expr == s)
    if expr.is_Add or expr.is_Mul:
        parts = [_growth(arg, s) for arg in expr.args]
        return max(parts) if expr.is_Add else sum(parts)
    if expr.is_Pow and expr.exp.is_Integer and (expr.exp > 0 or expr.base.is_polynomial(s)):
        return int(expr.exp) * (_growth(expr.base, s) if expr.exp > 0 else int(sp.degree(expr.base, s)))
    return math.inf


def _kink_places(body: sp.Expr, t: sp.Symbol, ends: Iterable[sp.Expr]) -> list[sp.Expr] | None:
    """Lengths whose sums hold the ends and every kink of a function of t, or None if some are not known."""
    places = [end for end in ends if not end.is_infinite]
    for switch in switches(body, t):
        line = linear_parts(switch.level, t)
        if line is None:
            return None
        places += [-line[1] / line[0], *(step / line[0] for step in ((1,) if switch.stair else switch.steps))]
    return [place for place in places if place != 0]


def _over_variable(delay: sp.Expr, x: sp.Symbol, places: list[sp.Expr] | None) -> list[sp.Expr] | None:
    """The same for a delay that is linear in a variable, from the places of that one."""
    line = linear_parts(delay, x)
    return None if line is None or places is None else [line[1], *(line[0] * place for place in places)]


def _bound_places(node: Node) -> dict[sp.Symbol, list[sp.Expr] | None]:
    """For each variable that runs inside a node, the places at which it starts, stops or steps."""
    places: dict[sp.Symbol, list[sp.Expr] | None] = {}
    for part in node.body.atoms(sp.Sum, sp.Product, sp.Integral):
        for x, *ends in part.limits:
            places[x] = _kink_places(part.function, x, ends) if isinstance(part, sp.Integral) else [sp.S.One]
    samples = [operand for operand in node.operands if isinstance(operand, Samples)]
    return places | {node.variable: samples[0].spacings() if samples else None}


def _without_variables(
    delays: list[sp.Expr], places: dict[sp.Symbol, list[sp.Expr] | None]
) -> list[sp.Expr] | None:
    found, waiting = list[sp.Expr](), list(delays)
    while waiting:
        delay = waiting.pop()
        running = [x for x in places if delay.has(x)]
        parts = _over_variable(delay, running[0], places[running[0]]) if running else []
        if parts is None:
            return None
        found, waiting = found + ([] if running else [delay]), waiting + parts
    return found


class _Splitter:
    def __init__(self, s: sp.Symbol) -> None:
        self.s, self.hidden, self.is_complete = s, False, True
        self.factors: dict[sp.Expr, sp.Dummy] = {}
        self.done: dict[sp.Expr, sp.Expr] = {}
        self.inner: list[sp.Expr] = []

    def shift(self, slope: sp.Expr) -> sp.Expr:
        """exp(slope * s), in delay factors."""
        if slope == 0:
            return sp.S.One
        side = sign_of(slope) or (-1 if slope.could_extract_minus_sign() else 1)
        return self.factors.setdefault(sp.expand(side * slope), sp.Dummy("z")) ** -side

    def slope(self, argument: sp.Expr) -> sp.Expr:
        """The real rate at which the undelayed part of `argument` grows with s, or 0 if it is not linear."""
        s, total = self.s, sp.S.Zero
        plain = argument.xreplace(dict.fromkeys(self.factors.values(), sp.S.Zero))
        for term in sp.Add.make_args(sp.expand_mul(plain, deep=False)):
            if (
                not term.has(s)
                or term.has(sp.zoo, sp.nan)
                or not term.is_algebraic_expr(s)
                or _growth(term, s) < 1
            ):
                continue
            line = linear_parts(term, s)
            if line is None:
                small = sp.Dummy(positive=True)
                coefficient, power = term.xreplace({s: 1 / small}).leadterm(small)
                if power < -1:
                    return sp.S.Zero
                line = (coefficient if power == -1 else sp.S.Zero), sp.S.Zero
            total += line[0]
        return sp.S.Zero if total.has(sp.I) else total

    def exponential(self, argument: sp.Expr) -> sp.Expr:
        slope = self.slope(argument)
        if slope == 0:
            return sp.exp(argument)
        return self.shift(slope) * sp.exp(sp.expand_mul(argument - slope * self.s, deep=False))

    def split(self, expr: Any) -> sp.Expr:
        if expr not in self.done:
            self.done[expr] = self._split(expr)
        return self.done[expr]

    def _split(self, expr: Any) -> sp.Expr:
        if not expr.has(self.s) or expr.is_Symbol:
            return expr
        if isinstance(expr, Node):
            return self.node(expr)
        if isinstance(expr, _HYPERBOLIC):
            return self.split(expr.rewrite(sp.exp, deep=False))
        if expr.is_Pow and expr.exp.has(self.s) and not expr.base.has(self.s):
            return self.exponential(self.split(expr.exp) * sp.log(expr.base))
        if isinstance(expr, sp.hyper):
            return self.kummer(expr)
        args = [self.split(arg) for arg in expr.args]
        if isinstance(expr, sp.exp):
            return self.exponential(args[0])
        if isinstance(expr, sp.erf | sp.erfc) and self.slope(square := sp.expand(args[0] ** 2)) != 0:
            tail = self.shift(-self.slope(square)) * sp.exp(self.slope(square) * self.s) * sp.erfc(args[0])
            return tail if isinstance(expr, sp.erfc) else 1 - tail
        if isinstance(expr, sp.lowergamma) and self.slope(args[1]) != 0:
            return sp.gamma(args[0]) - self.split(sp.uppergamma(*args))
        if expr.is_Add and self.factors:
            # A delay that every term shares must come out, so that it can cancel against an advance.
            shifts, rests = zip(
                *(arg.as_independent(*self.factors.values(), as_Add=False)[::-1] for arg in args), strict=True
            )
            if len(set(shifts)) == 1:
                return shifts[0] * sp.Add(*rests)
        rebuilt = expr.func(*args) if tuple(args) != expr.args else expr
        if expr.func in _EXPONENTIAL_TAILS:
            slope = _EXPONENTIAL_TAILS[expr.func] * self.slope(args[-1])
            return self.shift(slope) * sp.exp(-slope * self.s) * rebuilt
        return rebuilt

    def kummer(self, expr: sp.hyper) -> sp.Expr:
        """1F1(c; c + 1; -u), the transform of a power on [0, 1], as its parts from 0 and from 1."""
        u, (c, *more) = -expr.argument, expr.ap or (None,)
        if more or c is None or c.has(self.s) or tuple(expr.bq) != (c + 1,) or self.slope(u) == 0:
            return expr
        return self.split(sp.gamma(c + 1) * u**-c - c * sp.expint(1 - c, u, evaluate=False))

    def note(self, delays: list[sp.Expr] | None) -> None:
        """Delays that stay inside a node."""
        self.hidden, self.is_complete = True, self.is_complete and delays is not None
        self.inner += [
            -delay if delay.could_extract_minus_sign() else delay for delay in delays or () if delay != 0
        ]

    def note_inside(self, node: Node) -> None:
        inner = _INNER if not node.has(_INNER) else sp.Dummy()
        if node.hides_delays:
            self.note(node.delays())
        parts = [*(node.body if isinstance(node.body, sp.Tuple) else [node.body])]
        parts += [node.operands[0]] if isinstance(node, Laplace) else []
        for part in (part for part in parts if isinstance(part, sp.Expr) and part.has(self.s)):
            form = delay_form(replaced(part, {node.variable: inner}), self.s)
            if form.factors or form.hidden:
                places = {inner if x == node.variable else x: each for x, each in _bound_places(node).items()}
                self.note(
                    _without_variables([*form.delays, *form.inner], places) if form.is_complete else None
                )

    def node(self, node: Node) -> sp.Expr:
        if isinstance(node, Checked) and not node.body.has(sp.Integral, sp.Sum):
            return self.split(node.body)
        if isinstance(node, Shorthand):
            return self.split(node.written_out())
        if not isinstance(node, Laplace):
            self.note_inside(node)
            return node
        t, (argument, stop) = node.variable, node.operands
        self.note_inside(node)
        if stop == sp.oo and not switches(node.body, t):
            return node
        found = (
            None
            if node.body.has(self.s) or linear_parts(argument, self.s) is None
            else pieces(node.body, t, sp.S.Zero, stop, most=MOST_SPLIT)
        )
        if found is None:
            places, rate = _kink_places(node.body, t, [stop]), self.slope(argument) or sp.S.One
            self.note(None if places is None else [rate * place for place in places])
            return node
        total, before = sp.S.Zero, sp.S.Zero
        for start, _, piece in [*found, *([] if stop == sp.oo else [(stop, sp.oo, sp.S.Zero)])]:
            jump = (piece - before).xreplace({t: t + start})
            total += self.exponential(-start * argument) * Continuation(jump, t, argument, sp.oo)
            before = piece
        return total


@exact_cache(256)
def delay_form(transform: sp.Expr, s: sp.Symbol) -> DelayForm:
    splitter = _Splitter(s)
    try:
        expr = splitter.split(transform)
    except (NotImplementedError, ValueError, sp.PoleError) as error:
        raise Declined(f"the behaviour of the transform for large s is not understood: {error}") from None
    used = {delay: factor for delay, factor in splitter.factors.items() if expr.has(factor)}
    if not used and not transform.has(*_HYPERBOLIC):
        expr = transform
    inner = tuple(dict.fromkeys(splitter.inner))
    return DelayForm(expr, tuple(used.values()), tuple(used), splitter.hidden, inner, splitter.is_complete)
