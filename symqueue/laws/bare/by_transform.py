"""Laws that are known by their transform."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import sympy as sp

from symqueue.errors import AccuracyError, ParameterError, brief
from symqueue.laws.bare.distribution import Atoms, Distribution, has_mgf_by_tail, is_proper
from symqueue.laws.bare.tails import Tail, of_transform, unknown_tail
from symqueue.symbolic.algebra.polynomials import degree_of, masked
from symqueue.symbolic.algebra.power_series import moment_of
from symqueue.symbolic.algebra.signs import below, equal, size, when, zero
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.expansion import transform_moment, written_coefficient
from symqueue.symbolic.calculus.limits import LARGEST_FOR_LIMITS, limit
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.laplace.delay_form import delay_form
from symqueue.symbolic.laplace.inverse import inverse_of, jump_of
from symqueue.symbolic.limits.plain import plain_series
from symqueue.symbolic.nodes.kinks import linear_parts
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.nodes.roots import PolynomialRoot
from symqueue.symbolic.textbook.taylor import taylor_terms

OfLst = Callable[[sp.Expr, sp.Expr], sp.Expr]  # a transform, from the value of the law's own and from s
_S = sp.Dummy("s", positive=True)


class ByTransform(Distribution):
    """A law that states `lst`. Its CDF and density come by inversion, and its moments by one expansion.

    Whatever else it leaves out is read off that formula.
    """

    @cached_property
    def _formula(self) -> sp.Expr:
        return self.lst(_S)

    def total_mass(self) -> sp.Expr:
        return self._value_at_zero

    @cached_property
    def _value_at_zero(self) -> sp.Expr:
        value = self._formula.xreplace({_S: sp.S.Zero})
        if value.has(sp.nan, sp.zoo):
            value = written_coefficient(self._formula, _S, 0) or limit(self._formula, _S, sp.S.Zero)
        return self.invert(lambda lst, s: lst / s, sp.oo) if value is None else tidy(value)

    def mass_at_zero(self) -> sp.Expr:
        """The limit of the transform as s grows."""
        return self._value_at_infinity

    @cached_property
    def _value_at_infinity(self) -> sp.Expr:
        mass = _far_value(self._formula)
        return inverse_of(lambda s: self.lst(s) / s, sp.S.Zero, 0, ()) if mass is None else mass

    def jump_bound(self, x: sp.Expr) -> sp.Expr:
        """A bound on the atoms near x > 0."""
        return sp.S.One if self._may_jump else sp.S.Zero

    @cached_property
    def _may_jump(self) -> bool:
        """An atom away from 0 needs a delay whose coefficient does not vanish for large s."""
        form = delay_form(self._formula, _S)
        if form.hidden or not form.factors:
            return form.hidden
        sizes = {factor: sp.Dummy(positive=True) for factor in form.factors}
        far = _far_value(form.expr.xreplace(sizes))
        return far is None or far.has(*sizes.values())

    def atoms(self) -> Atoms | None:
        if self.jump_bound(sp.Dummy(positive=True)) != 0:
            return None
        return ((sp.S.Zero, mass),) if (mass := self.mass_at_zero()) != 0 else ()

    def invert(self, of_lst: OfLst, x: sp.Expr) -> sp.Expr:
        return inverse_of(lambda s: of_lst(self.lst(s), s), x, self.jump_bound(x), self.ripples())

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.with_exact_start(x, lambda mass: mass, lambda: self.invert(lambda lst, s: lst / s, x))

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.with_exact_start(
            x, lambda mass: 1 - mass, lambda: self.invert(lambda lst, s: (1 - lst) / s, x)
        )

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return zero() if self.is_discrete() else self.invert(lambda lst, s: lst - self.mass_at_zero(), x)

    def pmf_inside(self, x: sp.Expr) -> sp.Expr:
        if self.atoms() is not None:
            return super().pmf_inside(x)
        return when(equal(x, sp.S.Zero), self.mass_at_zero, lambda: self.atom(x))

    def atom(self, x: sp.Expr) -> sp.Expr:
        """P(X = x) for x > 0, when the atoms cannot be listed."""
        return jump_of(lambda s: self.lst(s) / s, x)

    def limited_mean(self, x: sp.Expr) -> sp.Expr:
        return x if x == 0 else self.invert(lambda lst, s: (1 - lst) / s**2, x)

    def has_moment(self, n: int) -> sp.Basic:
        """The transform must be 1 at 0, and its expansion there must have no fractional power up to s**n."""
        ends = is_proper(self)
        if ends == sp.false or self.is_regular:
            return ends
        return sp.And(ends, *(below(sp.S(n), power) for power, _ in self.rough_terms(n)))

    @cached_property
    def is_regular(self) -> bool:
        return not self._formula.has(Node) and written_coefficient(self._formula, _S, 1) is not None

    def _terms(self, n: int) -> dict[sp.Expr, sp.Expr]:
        """The coefficient of each s**p log(s)**k, for a transform with a branch point or a function at 0."""
        kept, positive = vars(self).setdefault("_kept_terms", {}), self.positive_factors()
        if n not in kept:
            is_whole = sp.S(n).is_Integer
            terms = taylor_terms(self._formula, _S, 0, int(n) + 1, positive) if is_whole else None
            kept[n] = terms and {_S**k: term for k, term in enumerate(terms)}
            if terms is None and size(self._formula) <= LARGEST_FOR_LIMITS and sp.S(n).is_number:
                kept[n] = _by_powers(plain_series(self._formula, _S, int(sp.floor(n)) + 1, positive))
        if kept[n] is None:
            raise AccuracyError(f"cannot expand {brief(self._formula)} at s = 0, so cannot find its moments")
        return kept[n]

    def series(self, n: int) -> dict[int, sp.Expr]:
        """The coefficients of the whole powers up to s**n."""
        return {k: self._terms(n).get(_S**k, sp.S.Zero) for k in range(n + 1)}

    def rough_terms(self, n: int) -> list[tuple[sp.Expr, sp.Expr]]:
        """The power and the coefficient of each other term below s**(n + 1), which keeps any logarithm."""
        rough = ((term, c) for term, c in self._terms(n).items() if not term.is_polynomial(_S))
        return [(power := _power_of(term), c * term / _S**power) for term, c in rough]

    def moment(self, n: int) -> sp.Expr:
        """E X**n = (-1)**n n! [s**n] E exp(-s X)."""
        if self._formula.has(Node) or self.is_regular:
            return transform_moment(self.lst, n, *self.positive_factors(), reach=self.regular_radius())
        return moment_of(self.series(n)[n], n)

    def tail(self) -> Tail:
        found = of_transform(self.lst, self.positive_factors())
        if found is None:
            raise unknown_tail()
        return found

    def regular_radius(self) -> sp.Expr:
        """A guess at how far from 0 the transform is regular. It sets the circles of a Cauchy integral."""
        return sp.S.One

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        """By Pringsheim's theorem, the first singularity on the negative real axis ends the mgf."""
        if self.support()[1] != sp.oo:
            return sp.true
        if self.has_moment(2) == sp.false:
            return sp.false
        converges = _first_singularity_beyond(self._formula, r)
        if (
            converges is None
            and self.is_regular
            and not (self._formula.free_symbols - {_S} or r.free_symbols)
        ):
            converges = _judged_on_the_axis(self._formula, r)
        return has_mgf_by_tail(self, r) if converges is None else is_proper(self) & converges


class Atomless(ByTransform):
    """A law that states `lst`, and is known to have no atoms."""

    def mass_at_zero(self) -> sp.Expr:
        return sp.S.Zero

    def jump_bound(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero


def _by_powers(terms: dict[sp.Expr, sp.Expr] | None) -> dict[sp.Expr, sp.Expr] | None:
    """With s in no coefficient, or None unless each term is c s**p log(s)**k."""
    found: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand(sp.Add(*(c * power for power, c in (terms or {}).items())))):
        constant, power = term.as_independent(_S, as_Add=False)
        found[power] = found.get(power, 0) + constant
    return None if terms is None or None in map(_power_of, found) else found


def _power_of(term: sp.Expr) -> sp.Expr | None:
    """The p in c s**p log(s)**k, or None for any other term."""
    logarithm = sp.Dummy()
    rest, power = term.subs(sp.log(_S), logarithm).as_coeff_exponent(_S)
    return None if rest.has(_S) or power.has(_S) or not rest.is_polynomial(logarithm) else power


def _far_value(expr: sp.Expr) -> sp.Expr | None:
    """The limit as s grows. Where no part is indeterminate it takes no search, which can be slow."""
    if not expr.has(Node):
        value = expr.xreplace({_S: sp.oo})
        if not value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds):
            return value
    return limit(expr, _S, sp.oo)


def _first_singularity_beyond(transform: sp.Expr, r: sp.Expr) -> sp.Basic | None:
    """For a product of delays, negative powers of linear terms and a rational function."""
    conditions, rational = [], sp.S.One
    for factor in sp.Mul.make_args(transform):
        base, power = factor.as_base_exp()
        if factor.is_rational_function(_S) and not any(node.has(_S) for node in factor.atoms(Node)):
            rational *= factor
        elif linear_parts(base, _S) and power.is_negative and not power.has(_S):
            conditions.append(below(sp.S.Zero, base.xreplace({_S: -r}) / base.xreplace({_S: sp.S.Zero})))
        elif not (isinstance(factor, sp.exp) and power.is_polynomial(_S)):
            return None
    if conditions and rational.has(_S) and sp.cancel(rational).as_numer_denom()[0].has(_S):
        return None  # a zero of the one could cancel a singularity of the other
    plain, back = masked(rational, (_S,))
    bottom = sp.cancel(plain).as_numer_denom()[1].xreplace(back)
    if bottom.has(_S):
        conditions.append(below(r, -sp.re(PolynomialRoot(bottom, _S, degree_of(bottom, _S)))))
    return sp.And(*conditions)


def _judged_on_the_axis(transform: sp.Expr, r: sp.Expr) -> sp.Basic | None:
    """For numbers: true if no part can be singular from -r to 0, and false if the value is no mgf's."""
    bases = [p.base for p in transform.atoms(sp.Pow) if p.has(_S) and not (p.exp.is_Integer and p.exp > 0)]
    polynomials = [base.as_poly(_S) for base in bases]
    is_exact = r.is_Rational and all(
        poly is not None and poly.domain in (sp.ZZ, sp.QQ) for poly in polynomials
    )
    if is_exact and all(poly.count_roots(-r, 0) == int(poly.TC() == 0) for poly in polynomials):
        return sp.true
    with suppress(AccuracyError, ParameterError):
        value = evaluate(transform.xreplace({_S: -r}), 5)
        if not (value.is_real and value >= 1):
            return sp.false
    return None
