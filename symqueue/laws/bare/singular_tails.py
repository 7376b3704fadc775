"""The tail of any law, from the dominant singularity of its transform (Flajolet and Odlyzko, 1990).

A term c h**p in the distance h from it stands for c x**(-p - 1) / Gamma(-p) in the inverse, times its decay.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import sympy as sp

from symqueue.laws.bare.tails import Tail, X, by_cases, geometric_tail, power_tail, unknown_tail
from symqueue.numerics.core.precision import Declined
from symqueue.symbolic.algebra.signs import all_of, below, sign_of, size
from symqueue.symbolic.algebra.tidy import Positive, tidy
from symqueue.symbolic.limits.plain import plain_series
from symqueue.symbolic.nodes.alternatives import Checked, general_form
from symqueue.symbolic.nodes.guards import refusal
from symqueue.symbolic.nodes.node import replaced
from symqueue.symbolic.transforms import finder, merging, scaled  # noqa: F401 (two of them state limits)
from symqueue.symbolic.transforms.local import LOG, Essential, Expansion, Term
from symqueue.symbolic.transforms.singular_points import AtTheStart, Point, Search

_LARGEST = 3000  # empirical: the size of a transform
_TIE = "the formula for the tail fails at these values; put them into the law with its .subs first"
Z = finder.X


def by_singularity(transform: Callable[[sp.Expr], sp.Expr], is_count: bool, positive: Positive) -> Tail:
    """From the generating function of a count, or the Laplace-Stieltjes transform of a time."""
    expr = general_form(transform(Z if is_count else -Z))
    while wrapped := [node for node in expr.atoms(Checked) if node.has(Z)]:
        expr = expr.xreplace({node: node.body for node in wrapped})
    if size(expr) > _LARGEST:
        raise unknown_tail()
    if is_count and (span := _span(expr)) > 1:
        steps = expr.xreplace(
            {power: Z ** (power.exp / span) for power in expr.atoms(sp.Pow) if power.base == Z}
        )
        return by_singularity(lambda z: replaced(steps, {Z: z}), True, positive).scaled(span)
    search = Search(sp.Integer(is_count), positive)
    try:
        points = search.points(expr)
        if len(points) < 2:
            return _at(expr, search, points[0]) if points else Tail(sp.oo)
        firsts = (all_of(below(p.place, other.place) for other in points if other is not p) for p in points)
        cases = [
            (test, partial(_at, expr, search, point)) for test, point in zip(firsts, points, strict=True)
        ]
        least = sp.Min(*(point.place for point in points))
        tail = by_cases([*cases, (sp.true, lambda: Tail(least, refusal(_TIE)))])
        return replace(tail, rate=sp.log(least) if is_count else least)
    except AtTheStart:
        return _heavy(expr, search)
    except Declined:
        raise unknown_tail() from None


def _span(expr: sp.Expr) -> sp.Expr:
    powers = [power for power in expr.atoms(sp.Pow) if power.base == Z and power.exp.is_Integer]
    is_bare = expr.xreplace({power: sp.Dummy() for power in powers}).has(Z)
    return sp.S.One if is_bare or not powers else sp.gcd_list([power.exp for power in powers])


def _inverted(term: Term) -> sp.Expr | None:
    """The factor of x**(-p - 1)."""
    size, power = term
    if not size.has(LOG):
        return size / sp.gamma(-power)
    is_plain = power.is_Integer and power >= 0 and not size.diff(LOG).has(LOG)
    return size.diff(LOG) * (-1) ** (power + 1) * sp.factorial(power) if is_plain else None


def _at(expr: sp.Expr, search: Search, point: Point) -> Tail:
    """The tail has the transform (expr - 1) / (Z - start)."""
    place, start, expansion = point.place, search.start, Expansion(search, point)
    rate = sp.log(place) if start else place
    try:
        term = expansion.of(expr).singular
    except Essential:
        return Tail(rate)
    if term is None or not (term.power.is_number or term.power.is_negative or sign_of(term.power) == -1):
        term = _with_open_power(term, expansion)
    scale, degenerate = _inverted(term), sp.Mul(*expansion.doubtful)
    if scale is None or not search.is_alone(point):
        return Tail(rate, degenerate=degenerate)
    scale = tidy(scale / (place - start) * (place**term.power if start else 1), *search.positive)
    if start:
        return replace(geometric_tail(scale * X ** (-term.power - 1), 1 / place), degenerate=degenerate)
    return replace(power_tail(scale, -term.power - 1, rate), degenerate=degenerate)


def _with_open_power(term: Term | None, expansion: Expansion) -> Term:
    """At a whole power the point is no singularity."""
    if term is None:
        raise Declined("the first singularity is removable")
    expansion.doubtful.append(1 / sp.gamma(-term.power))
    return term


def _heavy(expr: sp.Expr, search: Search) -> Tail:
    """By Karamata's theorem, from the first term of the transform that is not smooth."""
    h = sp.Dummy("h", positive=True)
    for stop in (2, 4, 7):
        terms = plain_series(replaced(expr, {Z: search.start - h}), h, stop, search.positive) or {}
        found = [
            (c * power).xreplace({sp.log(h): LOG}).expand().as_coeff_exponent(h) for power, c in terms.items()
        ]
        rough = [Term(*pair) for pair in found if pair[0] != 0 and not Term(*pair).is_smooth]
        if rough and all(term.power.is_Rational and not term.size.has(h) for term in rough):
            least = min(term.power for term in rough)
            scale = _inverted(Term(-sp.Add(*(term.size for term in rough if term.power == least)), least - 1))
            return Tail(sp.S.Zero) if scale is None else power_tail(tidy(scale, *search.positive), -least)
    raise unknown_tail()
