"""The mean of a function of a value, over all its values or over a range of them."""

import sympy as sp

from symqueue.errors import AccuracyError, brief
from symqueue.laws.bare.distribution import Distribution, OfValue, pgf_at
from symqueue.symbolic.algebra.signs import all_of, at_least, below, sign_of, when, zero
from symqueue.symbolic.calculus.closed_forms import integral, summation
from symqueue.symbolic.calculus.pieces import pieces
from symqueue.symbolic.nodes.kinks import linear_parts

_X = sp.Dummy("x", positive=True)
BELOW_ALL = sp.S.NegativeOne  # as the low end of a range, it takes in the value 0


def expectation(law: Distribution, function: sp.Lambda) -> sp.Expr:
    """E f(X), piece by piece between the kinks of f."""
    low, high = law.support()
    if law.is_discrete() and law.atoms() is not None:
        return sp.S(law.over_atoms(function, high))
    found = pieces(function(_X), _X, sp.S.Zero, sp.oo, is_merged=False)
    if found is None and law.is_count():
        return summation(lambda k: function(k) * law.pmf(k), low, high)
    if found is None:
        return _by_density(law, function, sp.S.Zero, high) + _at_point(law, function(0), sp.S.Zero)
    total = sp.S.Zero
    for start, stop, piece in found:
        smooth, before = sp.Lambda(_X, piece), BELOW_ALL if start == 0 else start
        total += mean_between(law, smooth, before, stop)
        for end in (end for end in (start, stop) if end != before and end != sp.oo):
            total += 0 if function(end) == smooth(end) else _at_point(law, function(end) - smooth(end), end)
    return total


def _at_point(law: Distribution, value: sp.Expr, x: sp.Expr) -> sp.Expr:
    """A function need not be defined where the law has no mass."""
    atoms = law.atoms()
    mass = sp.S.Zero if value == 0 or atoms == () else law.pmf(x)
    return mass if mass == 0 else value * mass


def is_between(x: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Basic:
    """The condition low < x <= high."""
    return below(low, x) & (sp.true if high == sp.oo else at_least(high, x))


def mean_between(law: Distribution, smooth: OfValue, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """E[f(X); low < X <= high], for low = `BELOW_ALL` or low >= 0."""
    if smooth(_X) == 0 or (high != sp.oo and below(high, law.support()[0]) == sp.true):
        return sp.S.Zero
    if high == sp.oo and (whole := _by_transforms(law, sp.S(smooth(_X)))) is not None:
        return whole if low == BELOW_ALL else whole - mean_between(law, smooth, BELOW_ALL, low)
    if law.is_discrete() and law.atoms() is not None:

        def inside(x: sp.Expr) -> sp.Expr:
            return when(is_between(x, low, high), lambda: smooth(x), zero)

        return sp.S(law.over_atoms(inside, high))
    if law.is_count():
        first = sp.Max(sp.floor(low) + 1, law.support()[0])
        last = sp.Max(sp.Min(sp.floor(high), law.support()[1]), first - 1)
        if first.is_Integer and sp.S(smooth(first)).has(sp.nan, sp.zoo) and last != first - 1:
            return _at_point(law, sp.nan, first) + mean_between(law, smooth, first, high)
        return summation(lambda k: smooth(k) * law.pmf(k), first, last)
    if low == BELOW_ALL:
        return _at_point(law, smooth(sp.S.Zero), sp.S.Zero) + mean_between(law, smooth, sp.S.Zero, high)
    if low == high:
        return sp.S.Zero
    if high != sp.oo and not sp.S(smooth(low)).has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        return _by_parts(law, smooth, low, high)
    return _by_density(law, smooth, low, high)


def _by_parts(law: Distribution, smooth: OfValue, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """f(a) P(X > a) - f(b) P(X > b), and the integral of f' P(X > x), which needs no list of atoms."""
    slope = sp.S(smooth(_X)).diff(_X)
    line = linear_parts(slope, _X) if slope.has(_X) else (sp.S.Zero, slope)
    if line is None:
        area = integral(lambda x: slope.xreplace({_X: x}) * law.sf(x), low, high, "x")
    else:
        parts = zip((line[1], line[0] / 2), (law.limited_mean, law.limited_square), strict=True)
        area = sp.Add(*(c * (part(high) - (0 if low == 0 else part(low))) for c, part in parts if c != 0))
    return smooth(low) * law.sf(low) - smooth(high) * law.sf(high) + area


def _by_density(law: Distribution, function: OfValue, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    atoms = law.atoms()
    if atoms is None:
        if high == sp.oo and not sp.S(function(low)).has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            slope = sp.S(function(_X)).diff(_X)
            if slope.is_nonnegative or slope.is_nonpositive or law.support()[1] != sp.oo:  # Fubini's theorem
                tail = integral(lambda x: slope.xreplace({_X: x}) * law.sf(x), low, law.support()[1], "x")
                return function(low) * law.sf(low) + tail
        raise AccuracyError(
            f"this law has endlessly many atoms, so {brief(function(_X))} must be monotone and finite at 0"
        )
    start, stop = sp.Max(low, law.support()[0]), sp.Min(high, law.support()[1])
    total = integral(lambda x: function(x) * law.pdf(x), start, sp.Max(start, stop), "x")
    for point, mass in atoms:
        is_inside = is_between(point, low, high)
        total += 0 if is_inside == sp.false else sp.Piecewise((mass * function(point), is_inside), (0, True))
    return total


def _by_transforms(law: Distribution, smooth: sp.Expr) -> sp.Expr | None:
    """For a sum of terms c x**k exp(r x): moments, and derivatives of the transform."""
    terms = [_exponential_term(term) for term in sp.Add.make_args(sp.expand(smooth, power_base=False))]
    known = [term for term in terms if term is not None]
    if len(known) < len(terms):
        return None
    if any(ratio != 1 for *_, ratio in known) and not all(k.is_Integer for _, k, _ in known):
        return None
    try:
        finite = all_of(_is_finite(law, k, ratio) for _, k, ratio in known)
    except AccuracyError:
        return None
    if finite != sp.true and len(known) > 1 and not all(k.is_Number and ratio == 1 for _, k, ratio in known):
        return None
    side = sp.sign(max(known, key=lambda term: term[1])[0])
    return when(finite, lambda: sp.Add(*(c * _mean_of(law, k, r) for c, k, r in known)), lambda: side * sp.oo)


def _exponential_term(term: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """c, k and q in c x**k q**x."""
    constant, moving = term.as_independent(_X, as_Add=False)
    power, ratio = sp.S.Zero, sp.S.One
    for factor in sp.Mul.make_args(moving) if moving != 1 else ():
        base, exponent = factor.as_base_exp()
        if base == _X and exponent.is_positive and not exponent.has(_X):
            power += exponent
        elif not base.has(_X) and base.is_positive and (line := linear_parts(exponent, _X)):
            constant, ratio = constant * base ** line[1], ratio * base ** line[0]
        else:
            return None
    return constant, power, ratio


def _is_finite(law: Distribution, k: sp.Expr, ratio: sp.Expr) -> sp.Basic:
    if ratio == 1:
        return sp.true if k == 0 else law.has_moment(int(k) if k.is_Integer else k)
    rate = sp.expand_log(sp.log(ratio))
    if sign_of(rate) == -1:
        return sp.true
    if k != 0:
        raise AccuracyError("a power may tip the balance")
    return at_least(sp.S.One, ratio) | law.has_mgf(rate)


def _mean_of(law: Distribution, k: sp.Expr, ratio: sp.Expr) -> sp.Expr:
    if ratio == 1:
        return sp.S.One if k == 0 else law.moment(int(k)) if k.is_Integer else law.moment_of_order(k)
    if k == 0 and law.is_count():
        return pgf_at(law, ratio)
    s = sp.Dummy("s", positive=True)
    return (-1) ** k * law.lst(s).diff(s, k).subs(s, -sp.expand_log(sp.log(ratio)))
