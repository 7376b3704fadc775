"""Series of nodes, for SymPy's `series` and for coefficients."""

import math
from contextlib import suppress

import sympy as sp

from symqueue.numerics.core.precision import Declined
from symqueue.symbolic.algebra.closing import as_shown, closed
from symqueue.symbolic.algebra.normal_form import leaves_of
from symqueue.symbolic.algebra.signs import sign_of, size
from symqueue.symbolic.algebra.tidy import Positive, tidy
from symqueue.symbolic.calculus.expansion import written_terms
from symqueue.symbolic.laplace.delay_form import delay_form
from symqueue.symbolic.laplace.inverse import InverseLaplace, Jump
from symqueue.symbolic.markov import exact
from symqueue.symbolic.markov.nodes import ChainMean
from symqueue.symbolic.nodes.alternatives import Checked
from symqueue.symbolic.nodes.guards import Invalid
from symqueue.symbolic.nodes.kinks import switches
from symqueue.symbolic.nodes.node import Node, node_series
from symqueue.symbolic.nodes.roots import ImplicitRoot, OverRoots

_SPARE_TERMS = (0, 1, 2, 4)  # a 0/0 takes up some terms of each part's series
_LARGEST_DERIVATIVE = 3000  # empirical
_UNDEFINED = (sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds)


def no_series(node: sp.Expr, reason: str) -> sp.PoleError:
    return sp.PoleError(f"no series of this {type(node).__name__} is known here: {reason}")


def _by_derivatives(part: sp.Expr, x: sp.Symbol, count: int) -> sp.Expr:
    terms, derivative = [], part
    for k in range(count):
        derivative = derivative.diff(x) if k else derivative
        value = derivative.subs(x, 0) if size(derivative) < _LARGEST_DERIVATIVE else sp.nan
        if any(leaf in _UNDEFINED for leaf in leaves_of(value)) or value.has(sp.nan, sp.zoo):
            raise no_series(part, f"its derivative of order {k} is undefined or too long")
        terms.append(closed(value) * x**k / math.factorial(k))
    return sp.Add(*terms)


def _polynomial(part: sp.Expr, x: sp.Symbol, count: int) -> sp.Expr:
    """The terms below x**count of a function or a node."""
    if isinstance(part, Node):
        return node_series(part, x, count)
    if len(moving := [arg for arg in part.args if arg.has(x)]) != 1 or not isinstance(part, sp.Function):
        raise no_series(part, "it is not a function of one argument")
    start, y = taylor_terms(moving[0], x, 0, 1), sp.Dummy("y")
    if start is None or switches(part, x):
        raise no_series(part, "it is not smooth")
    total = sp.S.Zero
    for k in range(count):
        value = closed(
            part.func(*(y if arg is moving[0] else arg for arg in part.args)).diff(y, k).subs(y, start[0])
        )
        if value.has(*_UNDEFINED):
            raise no_series(part, f"its derivative of order {k} is undefined")
        total += value * (moving[0] - start[0]) ** k / math.factorial(k)
    return total


def _opaque_parts(expr: sp.Expr, x: sp.Symbol) -> set[sp.Expr]:
    if not expr.has(x) or expr == x:
        return set()
    if expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, sp.exp):
        return set().union(*(_opaque_parts(arg, x) for arg in expr.args))
    return {expr}


def taylor_terms(
    expr: sp.Expr, x: sp.Symbol, first: int, stop: int, positive: Positive = ()
) -> list[sp.Expr] | None:
    """The coefficients from x**first up to x**stop, or None. With `first` = 0 the formula must be regular.

    Each function or node is replaced by its series with an unknown remainder, which must drop out.
    """
    parts = {part: sp.Dummy("remainder") for part in _opaque_parts(expr, x)}
    for count in (max(stop, 1) + spare for spare in (_SPARE_TERMS if parts else (0,))):
        try:
            series = {part: _polynomial(part, x, count) + rest * x**count for part, rest in parts.items()}
        except sp.PoleError:
            return None
        terms = written_terms(expr.xreplace(series), x, first, stop, *positive)
        if terms is not None and not sp.Tuple(*terms).has(*parts.values()):
            return terms
    return None


@node_series.register
def _smooth(node: Node, x: sp.Symbol, count: int) -> sp.Expr:
    form = closed(node)
    if (
        form != node
        and not form.has(Node, sp.LambertW)
        and (terms := taylor_terms(form, x, 0, count)) is not None
    ):
        return sp.Add(*(tidy(term) * x**k for k, term in enumerate(terms)))
    for switch in switches(node, x):
        level = switch.level.subs(x, 0)
        is_clear = not switch.steps or (
            len(switch.steps) == 1 and (level / switch.steps[0]).is_integer is False
        )
        if switch.stair or not is_clear or not sign_of(level):
            raise no_series(node, "it may have a kink at this point")
    return _by_derivatives(node, x, count)


@node_series.register
def _invalid(node: Invalid, x: sp.Symbol, count: int) -> sp.Expr:
    return node


@node_series.register
def _first_that_has_one(node: Checked, x: sp.Symbol, count: int) -> sp.Expr:
    formulas = [node.body, *(route.formula for route in node.routes)]
    for formula in reversed(formulas) if node.body.has(sp.LambertW) else formulas:
        if (terms := taylor_terms(formula, x, 0, count)) is not None:
            return sp.Add(*(tidy(term) * x**k for k, term in enumerate(terms)))
    if node.body.has(sp.Sum, sp.Integral):
        return _by_derivatives(node, x, count) if not switches(node, x) else _smooth(node, x, count)
    if node.body.has(Node, sp.LambertW):
        raise no_series(node, "neither its formula nor a route to it is regular")
    return node.body.series(x, 0, count).removeO()


@node_series.register
def _implicit_root(node: ImplicitRoot, x: sp.Symbol, count: int) -> sp.Expr:
    """Term by term: c_k (1 - df/dz) is the coefficient of x**k in f(the terms so far)."""
    z, unknown = node.variable, sp.Dummy("c")
    start = node.subs(x, 0)
    if node.body.subs(x, 0).has(sp.nan, sp.zoo):
        start = sp.S.Zero  # as for a large s, where f falls to 0
        if taylor_terms(node.body.xreplace({z: start}), x, 0, 1) != [0]:
            raise no_series(node, "its equation is singular")
    total = start = closed(start)
    for k in range(1, count):
        terms = taylor_terms(node.body.xreplace({z: total + unknown * x**k}), x, k, k + 1)
        slope = None if terms is None else tidy(1 - terms[0].diff(unknown))
        if terms is None or slope is None or slope.has(unknown) or sign_of(slope) == 0:
            raise no_series(node, "it has a branch point")
        total += tidy(terms[0].xreplace({unknown: sp.S.Zero}) / slope) * x**k
    return total


def _in_powers_of(time: sp.Expr, derivatives: list[sp.Expr], x: sp.Symbol) -> sp.Expr:
    total = sp.Add(*(tidy(value) * time**k / math.factorial(k) for k, value in enumerate(derivatives)))
    return total if time == x else total.series(x, 0, len(derivatives)).removeO()


def _without_delays(transform: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """What is left of it at times before every delay."""
    for root in (root for root in transform.atoms(ImplicitRoot) if root.has(s)):
        z = sp.Dummy("z")
        transform = transform.xreplace(
            {root: ImplicitRoot(_without_delays(root.body.xreplace({root.variable: z}), s), z)}
        )
    form = delay_form(transform, s)
    if form.hidden or not all(sign_of(delay) == 1 for delay in form.delays):
        raise Declined("the delays cannot be split off")
    return form.undelayed(form.expr)


@node_series.register
def _inverse(node: InverseLaplace, x: sp.Symbol, count: int) -> sp.Expr:
    """At time 0, by Watson's lemma: the coefficient of s**-(k + 1) is the k-th derivative."""
    time, s, y = node.operands[0], sp.Dummy("s", positive=True), sp.Dummy("y", positive=True)
    start = time.subs(x, 0)
    if start.has(*_UNDEFINED) and time.has(x):
        raise no_series(node, "only its leading term is known at late times")
    if start != 0 or not time.has(x):
        return _smooth(node, x, count)
    with suppress(Declined):
        transform = closed(_without_delays(node.body.xreplace({node.variable: s}), s))
        if (
            not (isinstance(node, Jump) or transform.has(x) or transform.has(OverRoots))
            and sign_of(time) == 1
        ):
            terms = taylor_terms(transform.xreplace({s: 1 / y}), y, 1, count + 1)
            if terms is not None:
                return _in_powers_of(time, terms, x)
    raise no_series(node, "its transform has none in whole powers of 1/s")


@node_series.register
def _chain(node: ChainMean, x: sp.Symbol, count: int) -> sp.Expr:
    """At time 0, from the powers of the generator."""
    value, time = node.operands[1:]
    if not time.has(x) or time.subs(x, 0) != 0 or node.body.has(x):
        if time.has(x) and time.subs(x, 0).has(*_UNDEFINED):
            raise no_series(node, "only its leading term is known at late times")
        return as_shown(_by_derivatives(node, x, count))
    derivatives = exact.derivatives_at_start(node.body, node.kind, value, count)
    if derivatives is None:
        raise no_series(node, "the powers of its generator are too long")
    return _in_powers_of(time, derivatives, x)
