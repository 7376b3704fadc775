"""The Taylor series of nodes, sums and integrals, as h falls to 0.

None is taken to be regular. Either a theorem gives its series, or its values close by must confirm it.
"""

import math
from contextlib import suppress

import sympy as sp

from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import Declined
from symqueue.symbolic.algebra.closing import closed
from symqueue.symbolic.algebra.signs import scales_of, sign_of, size
from symqueue.symbolic.algebra.tidy import Positive, tidy
from symqueue.symbolic.calculus.trials import Trial, holds_at_trials, quick_ball
from symqueue.symbolic.inputs.substitution import substitute
from symqueue.symbolic.laplace.delay_form import delay_form
from symqueue.symbolic.laplace.inverse import InverseLaplace, Jump
from symqueue.symbolic.markov import exact
from symqueue.symbolic.markov.nodes import ChainMean
from symqueue.symbolic.nodes.alternatives import Checked, checked
from symqueue.symbolic.nodes.guards import Invalid
from symqueue.symbolic.nodes.kinks import switches
from symqueue.symbolic.nodes.node import Node, local_series, no_series
from symqueue.symbolic.nodes.roots import ImplicitRoot, OverRoots
from symqueue.symbolic.textbook.taylor import UNDEFINED, polynomial, taylor_terms

_LARGEST_DERIVATIVE = 3000  # empirical
_NEAR, _NEARER = (
    14,
    22,
)  # the bits by which the distances that confirm a series lie below the formula's scales


def _follows(part: sp.Expr, terms: list[sp.Expr], h: sp.Symbol, positive: Positive) -> bool:
    """Whether the rest of the series, over h**count, settles as h falls."""
    count = len(terms)

    def settles(trial: Trial) -> bool | None:
        function, *numbers = (trial.at(expr) for expr in (part, *terms))
        depths = [depth + scales_of(function) // 3 for depth in (_NEAR, _NEARER)]
        bits, steps = 48 + count * depths[1], [sp.Rational(1, 2**depth) for depth in depths]
        if not quick_ball(sp.Add(*map(abs, numbers), evaluate=False), 48).is_finite():
            return None
        rests = [substitute(function, {h: step}) - polynomial(numbers, step) for step in steps]
        near, nearer = (quick_ball(rest / step**count, bits) for rest, step in zip(rests, steps, strict=True))
        if not (near.is_finite() and nearer.is_finite()):
            return None
        scale = abs(quick_ball(substitute(function, {h: steps[0]}), 48))
        return bool(abs(nearer - near) < abs(near) / 50 or abs(nearer) <= abs(near) / 2 + scale / 2**20)

    return holds_at_trials(settles, sp.Tuple(part.xreplace({h: sp.S.Half}), *terms), positive, enough=2)


@exact_cache(64)
def _by_derivatives(part: sp.Expr, h: sp.Symbol, count: int, positive: Positive) -> sp.Expr:
    terms, derivative = [], part
    for k in range(count):
        derivative = derivative.diff(h) if k else derivative
        value = derivative.subs(h, 0) if size(derivative) < _LARGEST_DERIVATIVE else sp.nan
        if value.has(sp.nan, sp.zoo, sp.AccumBounds) or value in UNDEFINED:
            raise no_series(part, f"its derivative of order {k} is undefined or too long")
        terms.append(_kept(closed(value)) / math.factorial(k))
    if not _follows(part, terms, h, positive):
        raise no_series(part, "it is singular at this point, or its values close by do not confirm one")
    return polynomial(terms, h)


def _kept(value: sp.Expr) -> sp.Expr:
    """Out of SymPy's sight, if it would evaluate a sum or an integral unchecked."""
    empty = {part: sp.S.Zero for part in value.atoms(sp.Integral) if any(a == b for _, a, b in part.limits)}
    value = value.xreplace(empty)
    return checked(value) if value.has(sp.Sum, sp.Integral, sp.Product) else value


def _has_kink(part: sp.Expr, h: sp.Symbol) -> bool:
    for switch in switches(part, h):
        level = switch.level.subs(h, 0)
        is_clear = not switch.steps or (
            len(switch.steps) == 1 and (level / switch.steps[0]).is_integer is False
        )
        if switch.stair or not is_clear or not sign_of(level):
            return True
    return False


@local_series.register(Node)
@local_series.register(sp.Sum)
@local_series.register(sp.Product)
def _smooth(part: sp.Expr, h: sp.Symbol, count: int, positive: Positive) -> sp.Expr:
    form = closed(part, positive)
    is_plain = form != part and not form.has(Node, sp.Sum, sp.Product, sp.Integral, sp.LambertW)
    if is_plain and (terms := taylor_terms(form, h, 0, count, positive)) is not None:
        return polynomial([tidy(term, *positive) for term in terms], h)
    # A kink leaves the value alone, and a jump shows in the values close by.
    if (count > 1 or part.free_symbols != {h}) and _has_kink(part, h):
        raise no_series(part, "it may have a kink at this point")
    return _by_derivatives(part, h, count, positive)


@local_series.register
def _integral(part: sp.Integral, h: sp.Symbol, count: int, positive: Positive) -> sp.Expr:
    """Over a range that shrinks to a point, that of the integrand's series, which may start with 0/0."""
    (x, *ends), y = part.limits[0], sp.Dummy("y", positive=True)
    if len(part.limits) == 1 and len(ends) == 2 and not part.function.has(h):
        start = ends[0].subs(h, 0)
        slopes = [sp.expand(end - start) / h for end in ends]
        sides = {sign_of(slope) for slope in slopes} - {0}
        if len(sides) == 1 and None not in sides and not sp.Tuple(*slopes).has(h, *UNDEFINED):
            side = sides.pop()
            terms = taylor_terms(part.function.subs(x, start + side * y), y, 0, max(count - 1, 1), positive)
            if terms is not None:
                area = polynomial([sp.S.Zero, *(term / (k + 1) for k, term in enumerate(terms))], y)
                low, high = (area.xreplace({y: side * slope * h}) for slope in slopes)
                return side * (high - low)
    return _smooth(part, h, count, positive)


@local_series.register
def _invalid(node: Invalid, h: sp.Symbol, count: int, positive: Positive) -> sp.Expr:
    raise no_series(node, "it lies outside the model's conditions")


@local_series.register
def _first_that_has_one(node: Checked, h: sp.Symbol, count: int, positive: Positive) -> sp.Expr:
    for formula in node.formulas():
        if (terms := taylor_terms(formula, h, 0, count, positive)) is not None:
            return polynomial([tidy(term, *positive) for term in terms], h)
    raise no_series(node, "neither its formula nor a route to it is regular")


def _in_powers_of(time: sp.Expr, derivatives: list[sp.Expr], h: sp.Symbol) -> sp.Expr:
    total = polynomial([tidy(value) / math.factorial(k) for k, value in enumerate(derivatives)], time)
    terms = taylor_terms(total, h, 0, len(derivatives))
    if terms is None:
        raise no_series(time, "the time is not a smooth function")
    return polynomial(terms, h)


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


def _start_of(node: Node, time: sp.Expr, h: sp.Symbol) -> sp.Expr:
    start = time.subs(h, 0)
    if time.has(h) and start.has(*UNDEFINED):
        raise no_series(node, "only its leading term is known at late times")
    return start


@local_series.register
def _inverse(node: InverseLaplace, h: sp.Symbol, count: int, positive: Positive) -> sp.Expr:
    """At time 0, by Watson's lemma: the coefficient of s**-(k + 1) is the k-th derivative."""
    time, s, y = node.operands[0], sp.Dummy("s", positive=True), sp.Dummy("y", positive=True)
    if _start_of(node, time, h) != 0 or not time.has(h):
        return _smooth(node, h, count, positive + node.positive)
    with suppress(Declined):
        transform = closed(_without_delays(node.body.xreplace({node.variable: s}), s))
        if not (isinstance(node, Jump) or transform.has(h, OverRoots)) and sign_of(time) == 1:
            # From the power 0 on, so that a growing transform is refused.
            terms = taylor_terms(transform.xreplace({s: 1 / y}), y, 0, count + 1)
            if terms is not None:
                return _in_powers_of(time, terms[1:], h)
    if count == 1:
        return _smooth(node, h, count, positive + node.positive)
    raise no_series(node, "its transform has none in whole powers of 1/s")


@local_series.register
def _chain(node: ChainMean, h: sp.Symbol, count: int, positive: Positive) -> sp.Expr:
    """At time 0, from the powers of the generator."""
    value, time = node.operands[1:]
    if _start_of(node, time, h) != 0 or sp.Tuple(node.body, value).has(h):
        return _by_derivatives(node, h, count, positive)
    derivatives = exact.derivatives_at_start(node.body, node.kind, value, count)
    if derivatives is None or sign_of(time) != 1:
        raise no_series(node, "the powers of its generator are too long")
    return _in_powers_of(time, derivatives, h)
