"""An inverse transform or a coefficient whose argument grows as h falls to 0."""

from contextlib import suppress

import sympy as sp

from symqueue.errors import SymqueueError
from symqueue.numerics.core.precision import job
from symqueue.symbolic.algebra.closing import closed
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.algebra.tidy import Positive, sign_given, tidy
from symqueue.symbolic.calculus.trials import Trial, holds_at_trials, quick_ball
from symqueue.symbolic.inputs.substitution import substitute
from symqueue.symbolic.laplace.inverse import InverseLaplace, Jump, inverse_of
from symqueue.symbolic.limits.late import NEGLIGIBLE, critical_form
from symqueue.symbolic.limits.plain import plain_limit
from symqueue.symbolic.nodes.alternatives import checked
from symqueue.symbolic.nodes.coefficient import Coefficient
from symqueue.symbolic.nodes.node import Node, replaced
from symqueue.symbolic.textbook.taylor import UNDEFINED, taylor_terms
from symqueue.symbolic.transforms.domains import DISC
from symqueue.symbolic.transforms.factored import factored
from symqueue.symbolic.transforms.finder import X, finder_of
from symqueue.symbolic.transforms.local import LOG, Expansion
from symqueue.symbolic.transforms.singular_points import Search

_CONFIRMED_AT = (5, 8)  # empirical: the bits of two distances at which an inversion is still quick


def _scale_of(argument: sp.Expr, h: sp.Symbol) -> sp.Expr | None:
    """The c > 0 with which it grows like c / h."""
    terms = None if argument.has(Node) else taylor_terms(argument * h, h, 0, 1)
    return terms[0] if terms and sign_of(terms[0]) == 1 else None


@critical_form.register
def _by_continuity(
    node: InverseLaplace, h: sp.Symbol, error: sp.Symbol, is_fine: bool, positive: Positive
) -> sp.Expr | None:
    """f(t / h) has the transform h F(h s), whose limit is that of a law's tail by Levy's theorem.

    Other functions may oscillate about it, so their values close by must confirm it.
    """
    time, s = _scale_of(node.operands[0], h), sp.Dummy("s", positive=True)
    if isinstance(node, Jump) or time is None or not node.body.has(h):
        return None
    scaled = plain_limit(h * replaced(node.body, {node.variable: h * s}), h, positive)
    if scaled is None or scaled.has(*UNDEFINED):
        return None
    value = closed(inverse_of(lambda x: replaced(tidy(scaled), {s: x}), time, 0, ()), positive)

    def is_neared(trial: Trial) -> bool | None:
        gaps = (substitute(trial.at(node - value), {h: sp.Rational(1, 2**depth)}) for depth in _CONFIRMED_AT)
        near, nearer = (quick_ball(gap, 48) for gap in gaps)
        return not abs(nearer) > abs(near) / 2 + 2.0**-10 if near.is_finite() and nearer.is_finite() else None

    is_confirmed = holds_at_trials(is_neared, sp.Tuple(node.xreplace({h: sp.S.Half}), value), positive, 1)
    return value + error if is_confirmed and not value.has(Node) else None


def _has_no_pole_inside(function: sp.Expr, positive: Positive) -> bool:
    """With symbols, a zero could only enter the disc at 1, where the sign of each factor is known."""
    factors = [factor for factor, power in factored(function).factors if power < 0 and factor.is_Add]
    leading = [DISC.leading(factor, X, sp.S.One)[1] for factor in factors]
    if not all(sign_given(term, *positive) for term in leading):
        return False

    def is_clear(trial: Trial) -> bool:
        with job():
            return not any(finder_of(trial.at(factor), DISC)() for factor in factors)

    is_border_clear = all(DISC.leading(factor, X, sp.S.NegativeOne)[0] == 0 for factor in factors)
    return is_border_clear and holds_at_trials(
        is_clear, sp.Tuple(*factors).xreplace({X: sp.S.Half}), positive, 1
    )


@critical_form.register
def _far_coefficient(
    node: Coefficient, h: sp.Symbol, error: sp.Symbol, is_fine: bool, positive: Positive
) -> sp.Expr | None:
    """As a capacity grows: a polynomial from the pole at 1, and the next singularity's term."""
    n, function = node.operands[0], replaced(node.body, {node.variable: X})
    if function.has(h) or _scale_of(n, h) is None:
        return None
    with suppress(SymqueueError):
        if not _has_no_pole_inside(function, positive):
            return None
        order = -sum(
            DISC.leading(factor, X, sp.S.One)[0] * power for factor, power in factored(function).factors
        )
        terms = DISC.terms(function * (1 - X) ** order, X, sp.S.One, order) if order > 0 else []
        total = sp.Add(
            *(tidy(c) * sp.expand_func(sp.binomial(n + k, k)) for k, c in enumerate(reversed(terms)))
        )
        search = Search(sp.S.One, positive)
        points = search.points(function)
        if len(points) == 1 and (term := Expansion(search, points[0]).of(function).singular):
            place, (size, power) = points[0].place, term
            if not is_fine:
                return total + error * h**NEGLIGIBLE
            if power == -1 and not size.has(LOG) and search.is_alone(points[0]):
                return total + tidy(size / place, *positive) * sp.exp(-n * checked(sp.log(place))) * (
                    1 + error
                )
    return None
