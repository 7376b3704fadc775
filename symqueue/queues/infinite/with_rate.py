"""Integrals of the service tail against the arrivals: as a sum over a lattice, or as one inverse."""

from collections.abc import Callable

import sympy as sp

from symqueue.laws.bare.distribution import Distribution, OfValue, Periods, joined
from symqueue.laws.operations.convolution import is_explicit
from symqueue.laws.operations.lattice import span_of
from symqueue.symbolic.calculus.closed_forms import integral, summation
from symqueue.symbolic.laplace.delay_form import delay_form
from symqueue.symbolic.laplace.inverse import inverse_of
from symqueue.symbolic.laplace.transforms import transform_of
from symqueue.symbolic.nodes.alternatives import Checked
from symqueue.symbolic.nodes.measure import OfTransform, measure
from symqueue.symbolic.nodes.node import replaced

_S = sp.Dummy("s")


def against_tail(service: Distribution, weight: OfValue, stop: sp.Expr, name: str) -> sp.Expr:
    """int_0^stop S(v) weight(v) dv. On an endless lattice it is E W(min(X, stop)), where W' is the weight."""
    is_endless = service.is_discrete() and service.atoms() is None and stop.is_number
    if is_endless and (span := span_of(service)) is not None:
        u = sp.Dummy("u", positive=True)
        total = integral(weight, 0, u, name)
        if is_explicit(total):
            within = summation(
                lambda k: service.pmf(k * span) * replaced(total, {u: k * span}), 1, sp.floor(stop / span)
            )
            return within + service.sf(stop) * replaced(total, {u: stop})
    return integral(lambda v: weight(v) * service.sf(v), 0, stop, name)


def with_inverse(
    shown: sp.Expr,
    rate: sp.Lambda,
    service: Distribution,
    of_tail: Callable[[sp.Expr, sp.Symbol], sp.Expr],
    time: sp.Expr,
) -> sp.Expr:
    """`shown`, whose transform in time is the rate's times `of_tail(G, s)`, where G is the service tail's.

    If that tail is itself an integral or an inverse, each of its values is dear, and one inversion is not.
    """
    if not shown.has(Checked) or service.is_discrete() or is_explicit(service.sf(sp.Dummy(positive=True))):
        return shown
    arrivals = transform_of(rate, _S)
    periods = joined(service.ripples(), _waves(arrivals, time))
    if periods is None:
        return shown

    def transform(s: sp.Symbol) -> sp.Expr:
        return arrivals.xreplace({_S: s}) * of_tail((1 - service.lst(s)) / s, s)

    return measure(shown, "convolution", OfTransform(inverse_of(transform, time, 0, periods, closed=False)))


def _waves(transform: sp.Expr, time: sp.Expr) -> Periods | None:
    """The waves of a rate, as ripples that outlast `time`. None unless it is rational and cannot explode."""
    if transform.free_symbols != {_S} or not is_explicit(transform) or transform.has(sp.Integral):
        return None
    form = delay_form(transform, _S)
    denominator = sp.denom(sp.together(form.expr))
    if not form.expr.is_rational_function(_S) or denominator.has(*form.factors):
        return None
    bottom = sp.Poly(denominator, _S)
    poles = sp.roots(bottom)
    if sum(poles.values()) < bottom.degree() or not all(sp.re(pole).is_nonpositive for pole in poles):
        return None
    periods = (2 * sp.pi / sp.im(pole) for pole in poles if not sp.im(pole).is_nonpositive)
    return tuple((period, period / (4 * time)) for period in periods)
