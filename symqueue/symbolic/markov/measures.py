"""The formulas of a chain: exact where they are short, and otherwise nodes."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.symbol import Str

from symqueue.symbolic.algebra.closing import closed
from symqueue.symbolic.algebra.normal_form import cancelled
from symqueue.symbolic.algebra.signs import size
from symqueue.symbolic.algebra.tidy import tidy, vanishing_denominators
from symqueue.symbolic.laplace.inverse import InverseLaplace, Periods, inverse_of
from symqueue.symbolic.markov import exact
from symqueue.symbolic.markov.descriptions import LEVEL, Description, packed
from symqueue.symbolic.markov.nodes import ALIVE, ENDING, ChainMean, ChainStep, ChainTransform
from symqueue.symbolic.nodes.alternatives import closed_beside
from symqueue.symbolic.nodes.coefficient import coefficient
from symqueue.symbolic.nodes.measure import OfTransform, measure, subject
from symqueue.symbolic.nodes.node import Node

TRANSFORM_VARIABLE = sp.Dummy("s")
_LARGEST_SHOWN = 150  # empirical: a longer transform says less than the name of its chain
_LARGEST_TIDIED = 60  # empirical
_FEW_STATES = 5  # so few cannot go round regularly enough to ripple


@subject("chain")
class OfChain(NamedTuple):
    """A measure that is also this `formula` in the nodes of a chain.

    The one that is shown is the inverse of the chain's own transform (the kinds "state" and "events"),
    or comes from a queue's roots ("queue", and "moment" for a busy period).
    """

    formula: sp.Expr


def cycle_periods(states: int, rate: sp.Expr, time: sp.Expr) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
    """The fastest ripples that any chain of so many states, none left faster than `rate`, can show by then.

    The least damped chain is a ring (Dmitriev and Dynkin). A slower ring than this one may outlast it, so
    some are added that just reach `time`, at working precisions of about 30 to 7,000 bits.
    """
    if states <= _FEW_STATES:
        return ()
    periods = (sp.Max(states / rate, time / (states * 2 * 4**k)) for k in range(4))
    return tuple((period, sp.Rational(1, states)) for period in periods)


def _tidied(formula: sp.Expr) -> sp.Expr:
    """A long formula in one symbol comes from exact elimination, and has nothing left to cancel."""
    is_long = len(formula.free_symbols) <= 1 and size(formula) > _LARGEST_TIDIED
    return formula if is_long else tidy(formula)


class ChainFormulas:
    """`ripples(time)` are the periods with which the chain's measures may ripple at that time.

    With `is_bare`, every result is a bare node, to stand behind the formula of another method.
    """

    kind = "state"  # of an `OfChain`

    def __init__(
        self,
        description: Description,
        ripples: Callable[[sp.Expr], Periods | None] = lambda time: (),
        is_bare: bool = False,
    ) -> None:
        self.description, self.ripples, self.is_bare = description, ripples, is_bare

    @cached_property
    def body(self) -> sp.Tuple:
        return packed(self.description)

    def node(self, node: type, kind: str, value: Any, argument: Any) -> sp.Expr:
        return node(self.body, LEVEL, Str(kind), value, argument)

    def exactly(self, formula: Callable[..., sp.Expr | None], *arguments: Any) -> sp.Expr | None:
        return None if self.is_bare else formula(self.body, *arguments)

    def in_time(
        self, node: sp.Expr, known: sp.Expr | None, transform: Callable[[], sp.Expr], time: sp.Expr
    ) -> sp.Expr:
        """The inverse of the `known` transform if that is readable, and otherwise the node."""
        if self.is_bare:
            return node
        body = transform() if known is None else known
        inverse = inverse_of(lambda s: body.xreplace({TRANSFORM_VARIABLE: s}), time, 0, self.ripples(time))
        if not inverse.has(InverseLaplace):
            return _tidied(inverse)
        if known is not None and size(known) <= _LARGEST_SHOWN:
            return measure(inverse, self.kind, OfChain(node))
        return measure(node, "chain", OfTransform(inverse))

    def mean(self, kind: str, value: sp.Expr, time: sp.Expr) -> sp.Expr:
        """The mean of a reward of the level, at a time that may be `oo`."""
        if time == sp.oo:
            known = self.exactly(exact.stationary_mean, kind, value)
            return self.node(ChainMean, kind, value, time) if known is None else known
        return self.in_time(
            self.node(ChainMean, kind, value, time),
            self.exactly(exact.mean_transform, kind, value, TRANSFORM_VARIABLE),
            lambda: self.node(ChainTransform, kind, value, TRANSFORM_VARIABLE),
            time,
        )

    # For a chain that ends, at a time T.

    @cached_property
    def chance_to_begin(self) -> sp.Expr:
        """P(T > 0)."""
        known = self.exactly(exact.mass_at_start)
        return self.node(ChainMean, ALIVE, 0, 0) if known is None else known

    @cached_property
    def known_transform(self) -> sp.Expr | None:
        return self.exactly(exact.ending_transform, TRANSFORM_VARIABLE, 0)

    def transform(self, s: sp.Expr) -> sp.Expr:
        """E[exp(-s T); T > 0]."""
        known = self.known_transform
        return (
            self.node(ChainTransform, ENDING, 0, s)
            if known is None
            else known.xreplace({TRANSFORM_VARIABLE: s})
        )

    def moment(self, n: int) -> sp.Expr:
        known = self.exactly(exact.ending_transform, sp.S.Zero, n)
        return self.node(ChainTransform, ENDING, n, 0) if known is None else known

    def tail(self, x: sp.Expr, above_zero: sp.Expr) -> sp.Expr:
        """P(T > x), where P(T > 0) is given."""

        def transform() -> sp.Expr:
            return (above_zero - self.transform(TRANSFORM_VARIABLE)) / TRANSFORM_VARIABLE

        known = None if self.known_transform is None else _tidied(transform())
        return self.in_time(self.node(ChainMean, ALIVE, 0, x), known, transform, x)

    def density(self, x: sp.Expr) -> sp.Expr:
        return self.in_time(
            self.node(ChainMean, ENDING, 0, x),
            self.known_transform,
            lambda: self.transform(TRANSFORM_VARIABLE),
            x,
        )


class StepFormulas(ChainFormulas):
    """For a chain in steps. With its chances as rates it takes them at the times of a Poisson process.

    So it has the same limit, and z times the generating function in the steps is the transform at 1/z - 1.
    """

    def _after(
        self, kind: str, value: sp.Expr, steps: sp.Expr, transform: Callable[[], sp.Expr | None]
    ) -> sp.Expr:
        node = self.node(ChainStep, kind, value, steps)
        if steps.is_Integer:
            known = self.exactly(exact.after_steps, kind, value, int(steps))
            return node if known is None else known
        if (known := transform()) is None or size(known) > _LARGEST_SHOWN:
            return node
        shown = closed(
            coefficient(lambda z: cancelled(known.xreplace({TRANSFORM_VARIABLE: 1 / z - 1}) / z), steps)
        )
        if shown.has(Node):
            return node
        zeros = vanishing_denominators(shown.args[-1].expr if shown.is_Piecewise else shown)
        return closed_beside(shown, node, sp.Mul(*zeros)) if zeros else shown

    def mean(self, kind: str, value: sp.Expr, time: sp.Expr) -> sp.Expr:
        if time == sp.oo:
            return super().mean(kind, value, time)
        return self._after(
            kind, value, time, lambda: self.exactly(exact.mean_transform, kind, value, TRANSFORM_VARIABLE)
        )

    def tail(self, x: sp.Expr, above_zero: sp.Expr) -> sp.Expr:
        def transform() -> sp.Expr | None:
            return self.known_transform and (above_zero - self.known_transform) / TRANSFORM_VARIABLE

        return self._after(ALIVE, sp.S.Zero, x, transform)

    def density(self, x: sp.Expr) -> sp.Expr:
        """The chance of the end at the step x >= 1, which is its rate one step earlier."""
        earlier = x - 1 if x.is_Integer else sp.Dummy("k", integer=True, nonnegative=True)
        return self._after(ENDING, sp.S.Zero, earlier, lambda: self.known_transform).xreplace(
            {earlier: x - 1}
        )
