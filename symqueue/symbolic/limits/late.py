"""What stands for a transient measure as its time grows without bound."""

from contextlib import suppress
from functools import singledispatch

import sympy as sp

from symqueue.errors import SymqueueError
from symqueue.symbolic.algebra.closing import closed
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.algebra.tidy import Positive, sign_given, tidy
from symqueue.symbolic.calculus.trials import is_finite_and_not_zero
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.laplace.delay_form import delay_form
from symqueue.symbolic.laplace.inverse import InverseLaplace, Jump
from symqueue.symbolic.markov import exact
from symqueue.symbolic.markov.nodes import ALIVE, ENDING, ChainMean
from symqueue.symbolic.nodes.alternatives import Checked
from symqueue.symbolic.nodes.deferred import Shorthand
from symqueue.symbolic.nodes.node import Node, replaced
from symqueue.symbolic.nodes.roots import OverRoots
from symqueue.symbolic.textbook.asymptotes import late_terms
from symqueue.symbolic.textbook.taylor import taylor_terms

NEGLIGIBLE = 40  # the power of h that stands for an exponentially small term
_MOST_WRITTEN = 30  # empirical: the terms of a sum
_FASTEST_GROWTH = 12  # twice the highest power of t that is looked for


@singledispatch
def late_form(
    part: sp.Expr, h: sp.Symbol, error: sp.Symbol, is_fine: bool, positive: Positive
) -> sp.Expr | None:
    """A formula for a measure whose time grows as h falls to 0, in which `error` tends to 0.

    With `is_fine` it also says how the limit is approached.
    """
    return None


@singledispatch
def critical_form(
    part: sp.Expr, h: sp.Symbol, error: sp.Symbol, is_fine: bool, positive: Positive
) -> sp.Expr | None:
    """The same for a part that is singular because the model itself changes, as in heavy traffic.

    The rules are in `symbolic/transforms`. The formula may hold further parts with a series.
    """
    return None


@critical_form.register(sp.Sum)
@critical_form.register(sp.Product)
def _written_out(
    part: sp.Sum, h: sp.Symbol, error: sp.Symbol, is_fine: bool, positive: Positive
) -> sp.Expr | None:
    """So that a root among its terms gets its own series."""
    (k, low, high), *outer = part.limits
    if outer or not (low.is_Integer and high.is_Integer and 0 <= high - low < _MOST_WRITTEN):
        return None
    terms = (replaced(part.function, {k: sp.Integer(j)}) for j in range(low, high + 1))
    return (sp.Add if isinstance(part, sp.Sum) else sp.Mul)(*terms)


@critical_form.register(Checked)
@critical_form.register(Shorthand)
def _unwrapped(
    part: Node, h: sp.Symbol, error: sp.Symbol, is_fine: bool, positive: Positive
) -> sp.Expr | None:
    if isinstance(part, Shorthand):
        return part.written_out()
    return None if part.operands else part.body


def _is_late(time: sp.Expr, h: sp.Symbol) -> bool:
    return time.has(h) and not time.has(Node) and sp.limit(time, h, 0) == sp.oo


def _confirmed(value: sp.Expr) -> sp.Expr | None:
    """A limit that has no formula, if it is a finite number other than 0."""
    with suppress(SymqueueError):
        if not value.free_symbols and (number := evaluate(value, 5)).is_finite and number != 0:
            return value
    return None


def _growth(node: InverseLaplace, time: sp.Expr, positive: Positive) -> sp.Expr | None:
    """A transform c s**-m at 0 gives c t**(m - 1) / Gamma(m). It is 0 if the transform is bounded there.

    Its builder knows that nothing oscillates.
    """
    y = sp.Dummy("y", positive=True)
    transform = closed(node.body.xreplace({node.variable: y**2}), positive)
    if transform.has(OverRoots):
        return None
    terms = taylor_terms(transform * y**_FASTEST_GROWTH, y, 0, _FASTEST_GROWTH, positive)
    for k, term in enumerate(terms or ()):
        term = tidy(term, *positive)
        if sign_of(term) == 0:
            continue
        if sign_given(term, *positive) is None and not is_finite_and_not_zero(term, positive):
            return None  # it may be 0 just when the queue is stable
        order = sp.Rational(_FASTEST_GROWTH - k, 2)
        return term * time ** (order - 1) / sp.gamma(order)
    return None if terms is None else sp.S.Zero


@late_form.register
def _inverse(
    node: InverseLaplace, h: sp.Symbol, error: sp.Symbol, is_fine: bool, positive: Positive
) -> sp.Expr | None:
    (time, profile, *_), positive = node.operands, positive + node.positive
    if isinstance(node, Jump) or node.body.has(h) or not _is_late(time, h):
        return None
    final = _growth(node, time, positive) if profile else None
    if final is None:
        final = _confirmed(InverseLaplace(node.body, node.variable, sp.oo, profile))
        return None if final is None or is_fine else final + error
    if not is_fine and final != 0:
        return final * (1 + error)
    form = delay_form(node.body, node.variable)
    if not (is_fine or form.factors or form.hidden):  # with delays, a density may have spikes for ever
        return error
    s = sp.Dummy("s", positive=True)
    rest = node.body.xreplace({node.variable: s}) - final / s
    terms = None if final.has(h) else late_terms(rest, s, positive)
    return None if terms is None or len(terms) > 1 else final + terms[0].at(time) * (1 + error)


@late_form.register
def _chain(
    node: ChainMean, h: sp.Symbol, error: sp.Symbol, is_fine: bool, positive: Positive
) -> sp.Expr | None:
    kind, value, time = node.operands
    if is_fine or node.kind in (ALIVE, ENDING) or sp.Tuple(node.body, value).has(h) or not _is_late(time, h):
        return None
    final = exact.stationary_mean(node.body, node.kind, value)
    if final is None:
        final = _confirmed(ChainMean(node.body, node.variable, kind, value, sp.oo))
    return None if final is None else final + error
