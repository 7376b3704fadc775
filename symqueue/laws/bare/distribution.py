"""The bare mathematics of a law: the interface between the laws and the queues."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial, wraps
from typing import Any, NamedTuple

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symqueue.errors import AccuracyError
from symqueue.laws.bare.singular_tails import by_singularity
from symqueue.laws.bare.tails import BOUNDED, Tail, UnknownTail, X, by_cases, power_tail, unknown_tail
from symqueue.symbolic.algebra.closing import as_shown
from symqueue.symbolic.algebra.power_series import cumulant_from
from symqueue.symbolic.algebra.signs import at_least, below, equal, sign_of, when, zero
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.closed_forms import gamma_function, integral
from symqueue.symbolic.calculus.expansion import moment_series
from symqueue.symbolic.calculus.limits import limit, tail_index
from symqueue.symbolic.calculus.pieces import pieces
from symqueue.symbolic.laplace.transforms import transform_of
from symqueue.symbolic.nodes.crossing import Crossing, WholeCrossing, solved
from symqueue.symbolic.nodes.deferred import difference
from symqueue.symbolic.nodes.node import Node, replaced

Atoms = tuple[tuple[sp.Expr, sp.Expr], ...]  # (position, mass)
Periods = tuple[tuple[sp.Expr, sp.Expr], ...]  # (mean, squared coefficient of variation)
Humps = tuple[tuple[sp.Expr, sp.Expr], ...]  # (mean, variance)
OfValue = Callable[[sp.Expr], sp.Expr]

MOST_HUMPS = 64
_SHARP_SCV = sp.Rational(1, 6)  # empirical: sums of less variable times ripple enough to mislead an inversion
_FAR_TAIL = sp.Rational(999, 1000)  # past this level, sf keeps the digits that cdf loses
_MOST_SOLVED = 6  # a CDF that holds its argument more often, cases included, is not solved for it
_S = sp.Dummy("s")


class Stages(NamedTuple):
    """The law of the first stage, and the sub-generator of the chain that runs until absorption."""

    initial: tuple[sp.Expr, ...]
    generator: tuple[tuple[sp.Expr, ...], ...]


def _kept_by_symbol(method: Callable[[Any, sp.Expr], sp.Expr]) -> Any:
    """A composed law asks its parts for their transforms many times."""

    @wraps(method)
    def kept(law: Any, s: sp.Expr) -> sp.Expr:
        latest = vars(law).setdefault("_latest", {})
        if method not in latest or latest[method][0] != s:
            latest[method] = s, method(law, s)
        return latest[method][1]

    return kept


class Distribution:
    """The formulas of a law on [0, oo], for exact arguments, with no checks and no guards.

    A subclass states `sf_inside` or `cdf_inside`, or derives from `ByTransform` or `Count`. The rest has a
    fallback that is safe: it works the answer out, or says that it is not known, which costs time or ends in
    an error. So state whatever has a formula. One that uses a moment may assume that it exists.
    """

    def __init_subclass__(cls) -> None:
        if "lst" in vars(cls):
            cls.lst = _kept_by_symbol(cls.lst)  # type: ignore[method-assign]

    # What is known of the law.

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        """Two points between which all the finite mass lies."""
        return sp.S.Zero, sp.oo

    def density_from(self) -> sp.Expr:
        """A point below which it has only atoms."""
        return sp.oo if self.is_discrete() else self.support()[0]

    def largest(self) -> sp.Expr:
        """The least bound on its values, where symbols may put that below the end of `support`."""
        return self.support()[1]

    def total_mass(self) -> sp.Expr:
        """P(X < oo)."""
        return sp.S.One

    def atoms(self) -> Atoms | None:
        """None if they are not known, or too many to list."""
        return None

    def is_count(self) -> bool:
        """Whether every value is known to be a whole number."""
        return False

    def is_discrete(self) -> bool:
        """Whether it is known to have no density."""
        return self.is_count()

    def span(self) -> sp.Expr | None:
        """A number of which every value is a whole multiple, if its parts show one and its atoms do not."""
        return None

    def stages(self) -> Stages | None:
        """The phase-type form, if there is one."""
        return None

    def humps(self) -> Humps | None:
        """The atoms and the laws with one hump of which it is a mixture, if they are few and known."""
        atoms = self.atoms() if self.is_discrete() else None
        return None if atoms is None or len(atoms) > MOST_HUMPS else tuple((x, sp.S.Zero) for x, _ in atoms)

    def peaks(self) -> Periods | None:
        """The nearly constant times among its values, whose sums would ripple. None if not known."""
        return None

    def ripples(self) -> Periods | None:
        """The periods with which its own density ripples. None if not known."""
        return None

    def may_cancel_at(self, s: sp.Expr) -> bool:
        """Whether the formula of `lst` may be 0/0 here, inside a sum where that does not show."""
        return False

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        """Expressions such as 1 - rho, which formulas should show with this sign."""
        return ()

    def typical_size(self) -> sp.Expr:
        """Where a search over its values begins. It must be cheap to evaluate."""
        return sp.S.One

    def has_moment(self, n: int) -> sp.Basic:
        """The condition that E X**n is finite. The order may also be a formula."""
        if self.support()[1] != sp.oo:
            return sp.true
        t, tail = self._far_tail()
        index = tail_index(tail, t)
        # On the border a logarithmic factor decides, and only a tail no lighter than the power is clear.
        if index == n and not limit(t**n * tail, t, sp.oo):
            raise AccuracyError(f"cannot tell whether the moment of order {n} is finite")
        return sp.true if index == sp.oo else below(sp.S(n), index)

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        """The condition that E exp(r X) is finite, for r > 0."""
        if self.support()[1] != sp.oo:
            return sp.true
        t, tail = self._far_tail()
        rate = limit(-sp.log(tail) / t, t, sp.oo)
        if rate is None:
            raise unknown_mgf()
        if rate == sp.oo:
            return sp.true
        if rate == 0:
            return sp.false
        # On the border, the mgf is finite if what is left of the tail has a finite integral.
        index = tail_index(sp.powsimp(sp.expand_mul(sp.exp(rate * t) * tail)), t, may_grow=True)
        return below(r, rate) | (equal(r, rate) & below(sp.S.One, index))

    def tail(self) -> Tail:
        """How P(X > x) falls, for a law with no defect and no largest value."""
        t, tail = self._far_tail()
        rate = limit(-sp.log(tail) / t, t, sp.oo)
        if rate is None:
            raise unknown_tail()
        if rate != sp.oo:
            rest = sp.powsimp(sp.expand_mul(sp.exp(rate * t) * tail))
            power = limit(sp.log(rest) / sp.log(t), t, sp.oo)
            scale = limit(rest / t**power, t, sp.oo) if power is not None and power.is_finite else None
            if scale is not None and scale.is_positive:
                return power_tail(scale, power, rate)
        return Tail(rate, tail.xreplace({t: X}))

    def _far_tail(self) -> tuple[sp.Symbol, sp.Expr]:
        t = sp.Dummy("t", positive=True)
        found = pieces(tail := self.sf_inside(t), t, sp.S.Zero, sp.oo)
        tail = found[-1][2] if found else tail
        scale, shape = tail.as_independent(t, as_Add=False)
        if isinstance(shape, sp.erfc) and limit(u := shape.args[0], t, sp.oo) == sp.oo:
            return t, scale * sp.exp(-(u**2)) / (sp.sqrt(sp.pi) * u)  # SymPy finds no limit in erfc
        return t, tail

    # Formulas for a finite x inside the support.

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return 1 - self.sf_inside(x)

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return 1 - self.cdf_inside(x)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        t = sp.Dummy("x", positive=True)
        density = sp.S.Zero if self.is_discrete() else (-self.sf_inside(t).diff(t)).subs(t, x)
        return sp.oo if x == 0 and density.has(sp.zoo, sp.nan) else density

    def pmf_inside(self, x: sp.Expr) -> sp.Expr:
        atoms = self.atoms()
        if atoms is None:
            low = self.support()[0]
            return when(equal(x, low), lambda: self.cdf_inside(low), lambda: difference(self.cdf, x, 0))
        return sp.Add(*(sp.Piecewise((mass, equal(x, point)), (0, True)) for point, mass in atoms))

    # The same on the whole line.

    def cdf(self, x: sp.Expr) -> sp.Expr:
        return self.continued(self.cdf_inside, x, 0, self.total_mass)

    def sf(self, x: sp.Expr) -> sp.Expr:
        return self.continued(self.sf_inside, x, 1, lambda: 1 - self.total_mass())

    def pdf(self, x: sp.Expr) -> sp.Expr:
        return self.continued(self.pdf_inside, x, 0, zero)

    def pmf(self, x: sp.Expr) -> sp.Expr:
        return when(below(x, self.support()[0]), zero, lambda: self.pmf_inside(x))

    def continued(self, inside: OfValue, x: sp.Expr, before: Any, after: Callable[[], Any]) -> sp.Expr:
        """A formula for the support, with its values before and after it."""
        low, high = self.support()
        if x in (sp.oo, -sp.oo):
            return sp.S(after() if x == sp.oo else before)
        beyond = sp.false if high == sp.oo else at_least(x, high)
        return when(below(x, low), lambda: before, lambda: when(beyond, after, lambda: inside(x)))

    def with_exact_start(self, x: sp.Expr, of_mass: OfValue, above: Callable[[], sp.Expr]) -> sp.Expr:
        """`above()`, but `of_mass(first atom)` at the least value, where an inversion would be inexact."""
        low = self.support()[0]
        is_start = equal(x, low) if low != 0 or x == 0 else sp.false
        return when(is_start, lambda: of_mass(self.pmf_inside(low)), above)

    # Transforms and means.

    def lst(self, s: sp.Expr) -> sp.Expr:
        """E exp(-s X) = 1 - s int exp(-s x) P(X > x) dx. It may be 0/0 at s = 0."""
        if s.is_number:
            return 1 - s * transform_of(self.sf, s, self.support()[1])
        return 1 - s * replaced(self._transform_of_tail, {_S: s})

    @cached_property
    def _transform_of_tail(self) -> sp.Expr:
        return transform_of(self.sf, _S, self.support()[1])

    def mgf(self, r: sp.Expr) -> sp.Expr:
        """E exp(r X) where it is finite, for r != 0."""
        value = self.lst(-r)
        # A formula can be 0/0 left of the origin, where the integral of the tail is plain.
        return Distribution.lst(self, -r) if value.has(sp.nan, sp.zoo) else value

    def lst_series(self, s: sp.Expr, order: int) -> sp.Expr:
        """The Taylor polynomial of `lst`, which stands in for it when a composed transform is expanded."""
        return moment_series([sp.S.One, *map(self.moment, range(1, order + 1))], s)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        """E z**X, for a count. It may be 0/0 at z = 0 and z = 1."""
        return self.lst(-sp.log(z))

    def pgf_series(self, y: sp.Expr, order: int) -> sp.Expr:
        """A formula that agrees with pgf(1 + y/mean) up to y**order, for a count."""
        mean = self.moment(1)
        return 1 + sp.Add(
            *(self.factorial_moment(k) / mean**k / sp.factorial(k) * y**k for k in range(1, order + 1))
        )

    def moment(self, n: int) -> sp.Expr:
        """E X**n = n int x**(n - 1) P(X > x) dx, for n >= 1."""
        return n * integral(lambda x: x ** (n - 1) * self.sf(x), 0, self.support()[1], "x")

    def moment_of_order(self, n: sp.Expr) -> sp.Expr:
        """E X**n for an order n > 0 that is a formula."""
        x = sp.Dummy("x", positive=True)
        tail = as_shown(self.sf(x), self.positive_factors())
        area = integral(lambda y: y ** (n - 1) * tail.xreplace({x: y}), 0, self.support()[1], "x")
        return n * area.xreplace({gamma_function(n): gamma_function(n + 1) / n})

    def factorial_moment(self, n: int) -> sp.Expr:
        """E X (X - 1) ... (X - n + 1)."""
        return sp.Add(*(stirling(n, k, kind=1, signed=True) * self.moment(k) for k in range(1, n + 1)))

    def cumulant(self, n: int) -> sp.Expr:
        return cumulant_from([self.moment(k) for k in range(1, n + 1)])

    def limited_mean(self, x: sp.Expr) -> sp.Expr:
        """E min(X, x), the integral of the tail up to any x >= 0."""
        return integral(self.sf, 0, x)

    def limited_square(self, x: sp.Expr) -> sp.Expr:
        """E min(X, x)**2 = 2 int t P(X > t) dt, up to any x >= 0."""
        return 2 * integral(lambda t: t * self.sf(t), 0, x, "t")

    def excess_mean(self, x: sp.Expr) -> sp.Expr:
        """E max(X - x, 0), the integral of the tail beyond any x >= 0."""
        return self.moment(1) - self.limited_mean(x)

    def over_atoms(self, function: OfValue, top: sp.Expr) -> sp.Expr | None:
        """The sum of P(X = a) function(a), for a function that is 0 above `top`. None if it is not known."""
        atoms = self.atoms()
        return None if atoms is None else sp.Add(*(mass * function(point) for point, mass in atoms))

    def quantile(self, p: sp.Expr) -> sp.Expr:
        """The least x with cdf(x) >= p, for 0 < p < total_mass()."""
        low = self.support()[0]
        # A level that the first atom meets exactly, as the median does at rho = 1/2, takes algebra to see.
        first = self.pmf_inside(low) if p.is_number else None
        if first is not None and not first.has(Node) and at_least(first, p) == sp.true:
            return low
        if self.is_count():
            n = sp.Dummy("n", integer=True, nonnegative=True)
            return WholeCrossing(self.cdf(n), n, p, 0, self.typical_size())
        y, is_far = sp.Dummy("x", nonnegative=True), sign_of(p - _FAR_TAIL) == 1
        rising = -self.sf(y) if is_far else self.cdf(y)
        is_explicit = not any(node.has(y) for node in rising.atoms(Node)) and rising.count(y) <= _MOST_SOLVED
        x, atoms = sp.Dummy("x", positive=True), self.atoms() if is_explicit else None
        is_smooth = atoms is not None and all(point == low for point, _ in atoms)
        closed = solved(self.sf_inside(x), x, 1 - p) if is_smooth else None
        if closed is not None:
            in_atom = at_least(self.pmf_inside(low), p) if atoms else sp.false
            return when(in_atom, lambda: low, lambda: tidy(closed))
        known = [first - int(is_far)] if first is not None and (first.has(Node) or not is_explicit) else []
        return Crossing(rising, y, p - int(is_far), low, self.typical_size(), *known)


class Unimodal(Distribution):
    """A law whose density has one hump. It has no atoms and every moment, unless it says otherwise."""

    def atoms(self) -> Atoms:
        return ()

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def humps(self) -> Humps | None:
        """Its one hump, whose width is not known if the variance is infinite."""
        if self.has_moment(2) != sp.true or self.peaks() is None:
            return None
        return ((self.moment(1), self.cumulant(2)),)

    def peaks(self) -> Periods | None:
        return single_peak(self)

    def ripples(self) -> Periods | None:
        return ()


def single_peak(law: Distribution) -> Periods:
    """The peaks of a law with one hump: itself, if it varies little."""
    if law.has_moment(2) != sp.true:
        return ()
    return peaks_among(((law.moment(1), law.moment(2) - law.moment(1) ** 2),)) or ()


def peaks_among(humps: Humps | None) -> Periods | None:
    """The mean and the scv of each hump that varies little."""
    if humps is None:
        return None
    periods = ((mean, variance / mean**2) for mean, variance in humps if sign_of(mean) != 0)
    return tuple((mean, scv) for mean, scv in periods if sign_of(scv - _SHARP_SCV) != 1)


def joined(*groups: Periods | None) -> Periods | None:
    """All the periods, or None if some are not known."""
    return None if None in groups else tuple(period for group in groups for period in group or ())


def unknown_mgf() -> AccuracyError:
    return AccuracyError(
        "cannot tell up to which r > 0 this law has a finite mgf; lst(-r) is the continuation of its formula"
    )


def has_mgf_by_tail(law: Distribution, r: sp.Expr) -> sp.Basic:
    """Up to the decay rate, and at that rate if what is left of the tail has a finite integral."""
    try:
        tail = tail_of(law)
    except UnknownTail:
        raise unknown_mgf() from None
    if tail.rate in (0, sp.oo) or sign_of(r - tail.rate):
        return sp.true if tail.rate == sp.oo else below(r, tail.rate)
    factors = sp.Mul.make_args(tail.form.xreplace({sp.floor(X): X}) if tail.form is not None else sp.log(X))
    others = [
        factor.as_base_exp() for factor in factors if factor.has(X) and not factor.as_base_exp()[1].has(X)
    ]
    if any(base != X for base, _ in others):
        raise unknown_mgf()
    return below(r, tail.rate) | (
        equal(r, tail.rate) & below(sp.Add(*(power for _, power in others)), -sp.S.One)
    )


def pgf_at(count: Distribution, z: sp.Expr) -> sp.Expr:
    """The generating function, at 0 and 1 too."""
    return count.total_mass() if z == 1 else count.pmf(z) if z == 0 else count.pgf(z)


def mean_or_infinity(law: Distribution) -> sp.Expr:
    return when(law.has_moment(1), lambda: law.moment(1), lambda: sp.oo)


def tail_of(law: Distribution) -> Tail:
    """The tail of any law, a bounded or a defective one too."""
    if law.support()[1] != sp.oo:
        return BOUNDED
    return by_cases(
        [(is_proper(law), partial(_own_tail, law)), (sp.true, lambda: power_tail(1 - law.total_mass(), 0))]
    )


def _own_tail(law: Distribution) -> Tail:
    """By its own theorem, or where that says too little, by its transform."""
    try:
        tail = law.tail()
    except UnknownTail:
        return tail_by_transform(law)
    if tail.form is None and tail.rate != sp.oo and tail.rate != 0:
        with suppress(AccuracyError):
            if (found := tail_by_transform(law)).form is not None:
                return replace(found, slower_than=tail.slower_than)
    return tail


def tail_by_transform(law: Distribution) -> Tail:
    return by_singularity(law.pgf if law.is_count() else law.lst, law.is_count(), law.positive_factors())


def is_proper(law: Distribution) -> sp.Basic:
    """The condition P(X < oo) = 1."""
    mass = law.total_mass()
    folded = sp.piecewise_fold(mass) if mass.has(sp.Piecewise) else mass
    if isinstance(folded, sp.Piecewise) and folded.args[0][0] == 1:
        return folded.args[0][1]
    return at_least(mass, sp.S.One)
