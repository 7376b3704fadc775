"""Leading terms of nodes, for SymPy's `limit`. Where none is known, the limit stays unevaluated."""

from contextlib import suppress

import sympy as sp

from symqueue.errors import SymqueueError
from symqueue.symbolic.algebra.closing import closed
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.algebra.tidy import sign_given, tidy
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.laplace.inverse import InverseLaplace, Jump
from symqueue.symbolic.markov import exact
from symqueue.symbolic.markov.nodes import ALIVE, ENDING, ChainMean
from symqueue.symbolic.nodes.alternatives import Checked
from symqueue.symbolic.nodes.node import Node, leading_term, node_series, tractable_form
from symqueue.symbolic.nodes.roots import OverRoots
from symqueue.symbolic.textbook.asymptotes import late_terms
from symqueue.symbolic.textbook.taylor import no_series, taylor_terms

_COUNTS = (1, 3, 6)  # the terms of a series that are tried for one that is not 0
_FASTEST_GROWTH = 12  # twice the highest power of t that is looked for


@leading_term.register
def _from_series(node: Node, x: sp.Symbol) -> sp.Expr:
    for count in _COUNTS:
        if (series := node_series(node, x, count)) != 0:
            return series.as_leading_term(x)
    raise no_series(node, "its first terms are all 0")


def _is_late(time: sp.Expr, x: sp.Symbol, point: sp.Expr = sp.S.Zero) -> bool:
    return time.has(x) and sp.limit(time, x, point) == sp.oo


def _confirmed(value: sp.Expr) -> sp.Expr | None:
    """A limit that has no formula, if it is a finite number other than 0."""
    with suppress(SymqueueError):
        if not value.free_symbols and (number := evaluate(value, 5)).is_finite and number != 0:
            return value
    return None


def _growth(node: InverseLaplace, time: sp.Expr) -> sp.Expr | None:
    """A transform c s**-m at 0 gives c t**(m - 1) / Gamma(m). Its builder knows that nothing oscillates."""
    y = sp.Dummy("y", positive=True)
    transform = closed(node.body.xreplace({node.variable: y**2}), node.positive)
    if not node.operands[1] or transform.has(OverRoots):
        return None
    terms = taylor_terms(transform * y**_FASTEST_GROWTH, y, 0, _FASTEST_GROWTH, node.positive)
    for k, term in enumerate(terms or ()):
        term = tidy(term, *node.positive)
        is_rational = not term.has(sp.Abs, Node) and term.is_rational_function()
        if term.free_symbols and not is_rational and sign_given(term, *node.positive) is None:
            return None  # it may be 0 just when the queue is stable
        if sign_of(term) != 0:
            order = sp.Rational(_FASTEST_GROWTH - k, 2)
            return term * time ** (order - 1) / sp.gamma(order)
    return None


@leading_term.register
def _inverse(node: InverseLaplace, x: sp.Symbol) -> sp.Expr:
    time, profile = node.operands[:2]
    if not _is_late(time, x):
        return _from_series(node, x)
    if not (
        isinstance(node, Jump)
        or node.body.has(x)
        or (profile and profile[0] != 0 and profile[0].is_number is False)
    ):
        found = _growth(node, time) or _confirmed(InverseLaplace(node.body, node.variable, sp.oo, profile))
        if found is not None:
            return found.as_leading_term(x)
    raise no_series(node, "it tends to 0, or its limit depends on the symbols")


@leading_term.register
def _chain(node: ChainMean, x: sp.Symbol) -> sp.Expr:
    kind, value, time = node.operands
    if not _is_late(time, x):
        return _from_series(node, x)
    if node.kind not in (ALIVE, ENDING) and not sp.Tuple(node.body, value).has(x):
        found = exact.stationary_mean(node.body, node.kind, value)
        if found := found or _confirmed(ChainMean(node.body, node.variable, kind, value, sp.oo)):
            return found
    raise no_series(node, "it tends to 0, or its limit depends on the symbols")


@leading_term.register
def _first_that_has_one(node: Checked, x: sp.Symbol) -> sp.Expr:
    for formula in (node.body, *(route.formula for route in node.routes)):
        with suppress(sp.PoleError, NotImplementedError, ValueError):
            if not formula.has(sp.Sum, sp.Integral, sp.LambertW):
                return formula.as_leading_term(x)
    return _from_series(node, x)


@tractable_form.register
def _checked(node: Checked, x: sp.Symbol) -> sp.Expr | None:
    if node.body.has(sp.Sum, sp.Integral, sp.LambertW):
        return None
    return node.body.rewrite("tractable", deep=True, limitvar=x)


@tractable_form.register
def _decaying(node: InverseLaplace, x: sp.Symbol) -> sp.Expr | None:
    """Its limit and its asymptote. A result that needs more holds the symbol `unknown`."""
    time, s = node.operands[0], sp.Dummy("s", positive=True)
    if isinstance(node, Jump) or node.body.has(x) or not node.operands[1] or not _is_late(time, x, sp.oo):
        return None
    final = _growth(node, time) or sp.S.Zero
    transform = node.body.xreplace({node.variable: s}) - final / s
    terms = None if final.has(x) else late_terms(transform, s, node.positive)
    if terms is None or len(terms) > 1:
        return None
    return final + terms[0].at(time) * (1 + sp.Dummy("unknown", real=True) / time)
