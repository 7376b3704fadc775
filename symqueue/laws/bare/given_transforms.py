"""The laws that a user gives by a transform or a generating function."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import product

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.functions.combinatorial.numbers import stirling

from symqueue.errors import AccuracyError, ParameterError, SymqueueError
from symqueue.laws.bare.by_transform import ByTransform, OfLst
from symqueue.laws.bare.counts import Count
from symqueue.symbolic.algebra.length import length
from symqueue.symbolic.algebra.normal_form import NO_FORM, FormulaField, cancelled, is_square_root
from symqueue.symbolic.algebra.polynomials import degree_of
from symqueue.symbolic.algebra.power_series import cumulant_from, moment_of
from symqueue.symbolic.algebra.signs import at_least, below, equal, is_elementary, is_zero, sign_of, size
from symqueue.symbolic.algebra.tidy import Positive, tidy
from symqueue.symbolic.calculus.limits import limit
from symqueue.symbolic.calculus.sign_search import first_negative
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.laplace.inverse import inverse_of
from symqueue.symbolic.laplace.singularities import continued
from symqueue.symbolic.limits.plain import plain_series
from symqueue.symbolic.nodes.alternatives import general_form
from symqueue.symbolic.nodes.coefficient import coefficient
from symqueue.symbolic.nodes.guards import Invalid
from symqueue.symbolic.nodes.node import Node, replaced
from symqueue.symbolic.nodes.roots import ImplicitRoot
from symqueue.symbolic.transforms.domains import DISC, HALF_PLANE, Domain, H
from symqueue.symbolic.transforms.finder import X
from symqueue.symbolic.transforms.lawful import require_no_negative_mass
from symqueue.symbolic.transforms.unknowns import Fixed, Transform, with_unknowns_fixed

_MOST_WORK = 10**7  # empirical
_LARGEST_TESTED = 400  # empirical: the size of a formula whose poles are looked for


def _without_guards(expr: sp.Expr, check: Checks) -> sp.Expr:
    """A queue's result may be part of the formula. Its conditions become the law's."""
    for cases in expr.atoms(sp.Piecewise):
        (value, test), *others = cases.args
        if not test.has(X) and all(isinstance(other, Invalid) for other, _ in others):
            check.require(test, "the conditions of a part of expr fail")
            return _without_guards(expr.xreplace({cases: value}), check)
    return expr


def _checked(given: sp.Expr, x: sp.Symbol, unknowns: tuple, domain: Domain, check: Checks) -> Fixed:
    """The formula in `X`, with its unknowns fixed."""
    expr = general_form(_without_guards(given.subs(x, X), check))
    expr, margins = _with_stable_roots(expr, domain)
    errors = []
    for sides in _sides_of_radicals(expr, domain):
        try:
            fixed = _normalized(expr, x, unknowns, domain._replace(positive=margins + sides), check)
        except SymqueueError as error:
            errors.append(error)
            continue
        for margin in (*margins, *sides, *fixed.margins):
            check.require(below(sp.S.Zero, margin), "expr is a law's only where {} is positive", margin)
        return Fixed(fixed.expr, (*margins, *sides, *fixed.margins), fixed.fixing)
    raise errors[0]


def _sides_of_radicals(expr: sp.Expr, domain: Domain) -> Iterator[Positive]:
    """At the base, a busy period's radical is |mu - lambda|. Each sign is tried, and then none."""
    roots = (
        tidy(replaced(p.base, {X: domain.base}) ** sp.S.Half)
        for p in expr.atoms(sp.Pow)
        if is_square_root(p) and p.has(X)
    )
    gaps = sorted({gap.args[0] for root in roots for gap in root.atoms(sp.Abs)}, key=sp.default_sort_key)
    yield from product(*((-gap, gap) for gap in gaps))
    yield from [()] * bool(gaps)


def _normalized(expr: sp.Expr, x: sp.Symbol, unknowns: tuple, domain: Domain, check: Checks) -> Fixed:
    if unknowns:
        return with_unknowns_fixed(expr, unknowns, domain)
    start = _value_at_base(expr, domain)
    start = start and tidy(start, *domain.positive)
    if (
        start is not None
        and not start.has(AppliedUndef)
        and (start.free_symbols or sign_of(start - 1) is not None)
    ):
        is_one = equal(start, sp.S.One)
        start = evaluate(start, 6) if is_one == sp.false and start.has(Node) else start
        is_wrong_side = domain.positive and is_one != sp.true and any(map(is_square_root, expr.atoms(sp.Pow)))
        check.require(
            sp.false if is_wrong_side else is_one,
            f"expr must be 1 at {x.name} = {domain.base}, got {{}}",
            start,
        )
    return Fixed(expr, ())


def _with_stable_roots(expr: sp.Expr, domain: Domain) -> tuple[sp.Expr, Positive]:
    """A root such as a busy period's is 1 at the base, provided that its slope there is below 1."""
    margins = []
    for root in expr.atoms(ImplicitRoot):
        image, z = replaced(root.body, {X: domain.base}), root.variable
        if root.has(X) and not root.operands:
            with suppress(AccuracyError):
                value, fall = DISC.terms(image, z, sp.S.One, 2)
                if is_zero(value - 1) and sign_of(margin := tidy(1 + fall)) in (1, None):
                    expr = expr.xreplace({root: ImplicitRoot(root.body, z, 1)})
                    margins += [margin] * bool(margin.free_symbols)
    return expr, tuple(margins)


def _value_at_base(expr: sp.Expr, domain: Domain) -> sp.Expr | None:
    with suppress(AccuracyError):
        return domain.terms(expr, X, domain.base, 1)[0]
    return limit(replaced(expr, {X: domain.base + domain.inward * X}), X, sp.S.Zero)


def _require_law(expr: sp.Expr, domain: Domain) -> None:
    if expr.free_symbols == {X} and not expr.has(AppliedUndef) and size(expr) < _LARGEST_TESTED:
        with suppress(AccuracyError):
            if is_elementary(expr):
                Transform(expr, (), domain).require_no_pole()
        require_no_negative_mass(expr, X, domain)


class _Expanded(ByTransform):
    """A formula in `X`, whose moments are written out even if it holds nodes."""

    def __init__(self, expr: sp.Expr, positive: Positive) -> None:
        self._expr, self._positive = expr, positive

    def total_mass(self) -> sp.Expr:
        return sp.S.One

    def positive_factors(self) -> Positive:
        return self._positive

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self._expr.subs(X, s)

    def expanded_moment(self, n: int) -> sp.Expr:
        value = ByTransform.moment(self, n) if self.is_regular else moment_of(self.series(n)[n], n)
        with suppress(*NO_FORM):  # as it is expanded, it may be too long to be tidied
            field = FormulaField(value, most_work=_MOST_WORK)
            return min(value, field.lowest(field.element(value)).expression(), key=size)
        return value

    def cumulants_by_factors(self, n: int) -> list[list[sp.Expr]]:
        """Those up to the order n of each factor in symbols, as if it were a law. They add up."""
        domain, found = HALF_PLANE._replace(positive=self._positive), []
        factors = [factor for factor in sp.Mul.make_args(self._expr) if factor.has(X)]
        with suppress(AccuracyError):
            for factor in factors if factors[1:] and self._expr.free_symbols != {X} else ():
                base, power = factor.args if factor.is_Pow and not factor.exp.has(X) else (factor, 1)
                order, first = domain.leading(base, X, sp.S.Zero)
                terms = domain.terms(base, X, sp.S.Zero, order + n + 1)[order:]
                moments = [moment_of(terms[k] / first, k) for k in range(1, n + 1)]
                found.append([power * cumulant_from(moments[: k + 1]) for k in range(n)])
            return found
        return []

    def shorter(self, whole: sp.Expr, parts: Iterable[sp.Expr]) -> sp.Expr:
        """A book writes a product's mean as the sum of its factors' means."""
        total = sp.Add(*(tidy(part, *self._positive) for part in parts))
        return min(total, tidy(whole, *self._positive), key=length) if total != 0 else whole


class GivenTransform(_Expanded):
    """See `Law.from_lst`."""

    def __init__(self, given: sp.Expr, s: sp.Symbol, unknowns: tuple, check: Checks) -> None:
        expr, margins, self.fixing = _checked(given, s, unknowns, HALF_PLANE, check)
        super().__init__(expr, margins)
        x = sp.Dummy("s", positive=True)
        for order in range(0 if unknowns or self._expr.has(Node) else 3):
            point = first_negative((-1) ** order * self.lst(x).diff(x, order), x, is_smooth=True)
            if point is not None:
                raise ParameterError(
                    f"expr must be positive, falling and convex like any transform, and is not at s = {point}"
                )
        if not unknowns:
            _require_law(self._expr, HALF_PLANE)

    def moment(self, n: int) -> sp.Expr:
        return self.cumulant(1) if n == 1 else self.expanded_moment(n)

    def cumulant(self, n: int) -> sp.Expr:
        whole = cumulant_from([self.expanded_moment(k) for k in range(1, n + 1)])
        return self.shorter(whole, (own[-1] for own in self.cumulants_by_factors(n)))

    def invert(self, of_lst: OfLst, x: sp.Expr) -> sp.Expr:
        """What is meant by a root of a polynomial in s is its continuation from the real axis."""
        y = sp.Dummy("s", positive=True)
        regular = sp.Lambda(y, continued(self.lst(y), y, 3))
        return inverse_of(lambda s: of_lst(regular(s), s), x, self.jump_bound(x), None)


class GivenPgf(Count):
    """See `Law.from_pgf`. E (1 - s)**N has the factorial moments of N where a transform has the moments."""

    def __init__(self, given: sp.Expr, z: sp.Symbol, unknowns: tuple, check: Checks) -> None:
        self._expr, margins, self.fixing = _checked(given, z, unknowns, DISC, check)
        if not unknowns:
            _require_law(self._expr, DISC)
            _require_whole_powers(self._expr)
            for mass in self._listed_masses():
                check.require(at_least(mass, sp.S.Zero), "expr has the negative mass {}", mass)
            for margin in _margin_at_zero(self._expr):
                margins += (margin,)
                check.require(
                    at_least(margin, sp.S.Zero), "expr gives 0 a negative mass, since {} < 0", margin
                )
        self._near_one = _Expanded(self._expr.subs(X, 1 - X), margins)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        value = self._expr.subs(X, z)
        if z.is_number and value.has(sp.nan, sp.zoo):
            return coefficient(lambda step: self._expr.subs(X, z + step), 0, reach=(1 - abs(z)) / 2 or 1)
        return value

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        value = self._expr.subs(X, 0) if n == 0 else sp.nan
        return super().mass_at(n) if value.has(sp.nan, sp.zoo) else value

    def _listed_masses(self) -> list[sp.Expr]:
        """Those of a polynomial, from the highest down; none for any other function."""
        is_rational = self._expr.is_rational_function(X) and not self._expr.has(Node)
        plain = cancelled(self._expr) if is_rational and size(self._expr) < _LARGEST_TESTED else None
        is_short = plain is not None and plain.is_polynomial(X) and degree_of(plain, X) <= _LARGEST_TESTED
        return sp.Poly(plain, X).all_coeffs() if is_short else []

    @cached_property
    def _largest(self) -> sp.Expr:
        return sp.S(len(masses) - 1) if (masses := self._listed_masses()) else sp.oo

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self._largest

    def has_moment(self, n: int) -> sp.Basic:
        return self._near_one.has_moment(n)

    def factorial_moment(self, n: int) -> sp.Expr:
        return self._near_one.expanded_moment(n)

    def moment(self, n: int) -> sp.Expr:
        return self.cumulant(1) if n == 1 else super().moment(n)

    def cumulant(self, n: int) -> sp.Expr:
        whole = cumulant_from([Count.moment(self, k) for k in range(1, n + 1)])
        each = self._near_one.cumulants_by_factors(n)
        parts = (sp.Add(*(stirling(n, k) * own[k - 1] for k in range(1, n + 1))) for own in each)
        return self._near_one.shorter(whole, parts)

    def positive_factors(self) -> Positive:
        return self._near_one.positive_factors()


def _require_whole_powers(expr: sp.Expr) -> None:
    bases = [p.base for p in expr.atoms(sp.Pow) if p.exp.is_integer is False] + [
        f.args[0] for f in expr.atoms(sp.log)
    ]
    if any(base.has(X) and base.subs(X, 0) == 0 for base in bases):
        for power, weight in (plain_series(expr.subs(X, H), H, 3, ()) or {}).items():
            if not power.is_polynomial(H) and weight != 0:
                raise ParameterError("expr must be a series in whole powers, but it has a branch point at 0")


def _margin_at_zero(expr: sp.Expr) -> Positive:
    """The one factor of P(N = 0) whose sign is open, such as 1 - rho."""
    value = expr.subs(X, 0)
    if not value.free_symbols or value.has(sp.nan, sp.zoo, Node, sp.Integral):
        return ()
    factors = [factor for factor in sp.Mul.make_args(tidy(value)) if sign_of(factor) != 1]
    base, power = factors[0].as_base_exp() if len(factors) == 1 else (sp.S.One, sp.S(2))
    return () if power.is_even or base.has(AppliedUndef) or not base.free_symbols else (base,)
