"""The leading singular term of a formula at a point, in the distance h from it."""

from functools import reduce
from typing import NamedTuple

import sympy as sp

from symqueue.errors import brief
from symqueue.numerics.core.precision import Declined
from symqueue.symbolic.algebra.polynomials import masked
from symqueue.symbolic.algebra.signs import is_zero, sign_of
from symqueue.symbolic.algebra.tidy import sign_given, tidy
from symqueue.symbolic.calculus.trials import is_finite_and_not_zero
from symqueue.symbolic.nodes.alternatives import checked
from symqueue.symbolic.nodes.node import replaced
from symqueue.symbolic.nodes.roots import ImplicitRoot
from symqueue.symbolic.transforms.factored import factored
from symqueue.symbolic.transforms.finder import X
from symqueue.symbolic.transforms.first_zero import FirstZero
from symqueue.symbolic.transforms.singular_points import (
    Point,
    Search,
    along,
    inverse_of_root,
    is_entire,
)

LOG = sp.Dummy("log_h", real=True)  # it stands in a coefficient
_UNCLEAR = "the leading term of the transform at its singularity is not known"
_HIGHEST_ORDER = 8  # of a zero


class Essential(Declined):
    """The point is singular, and no power describes it."""


class Term(NamedTuple):
    """size * h**power."""

    size: sp.Expr
    power: sp.Expr

    @property
    def is_smooth(self) -> bool:
        return bool(self.power.is_integer and self.power.is_nonnegative and not self.size.has(LOG))

    def times(self, other: "Term") -> "Term":
        return Term(self.size * other.size, self.power + other.power)

    def over(self, other: "Term") -> "Term":
        return Term(self.size / other.size, self.power - other.power)


class Local(NamedTuple):
    """lead * (1 + ...), where `rough` is the first term in the bracket that is not smooth."""

    lead: Term
    rough: Term | None = None

    @property
    def singular(self) -> Term | None:
        """Its first term that is not smooth."""
        return (self.rough and self.lead.times(self.rough)) if self.lead.is_smooth else self.lead


def _constant(value: sp.Expr) -> Local:
    return Local(Term(value, sp.S.Zero))


def _exponential_of(exponent: sp.Expr) -> sp.Expr:
    """With exp(a log b) as b**a."""
    parts = (
        term.as_independent(sp.log, as_Add=False)
        for term in sp.Add.make_args(sp.expand_mul(exponent, deep=False))
    )
    return sp.Mul(*(rest.args[0] ** c if isinstance(rest, sp.log) else sp.exp(c * rest) for c, rest in parts))


class Expansion:
    """At one point of a search. `doubtful` gathers the values that were taken not to be 0."""

    def __init__(self, search: Search, point: Point) -> None:
        self.search, self.point, self.positive, self.doubtful = (
            search,
            point,
            search.positive,
            list[sp.Expr](),
        )

    def of(self, expr: sp.Expr) -> Local:
        constant, factors = factored(expr)
        parts = []
        for factor, power in factors:
            known = len(self.doubtful)
            parts.append(self._raised(self._of_factor(factor), sp.S(power)))
            if power < 0:  # a 0 below the line shows in the formula, and cancels no singularity
                del self.doubtful[known:]
        return reduce(self._product, parts, _constant(constant))

    def _at(self, expr: sp.Expr) -> sp.Expr:
        return replaced(expr, {X: self.point.place})

    def _not_zero(self, term: Term) -> Term:
        size = term.size.diff(LOG) if term.size.has(LOG) else term.size
        if sign_given(size, *self.positive) not in (1, -1):
            if not size.free_symbols or not is_finite_and_not_zero(size, self.positive):
                raise Declined(_UNCLEAR)
            self.doubtful.append(size)
        return term

    def _least(self, terms: list[Term]) -> Term | None:
        """The sum of those with the lowest power."""
        least: list[Term] = []
        for term in terms:
            side = sign_of(term.power - least[0].power) if least else -1
            if side is None:
                raise Declined(_UNCLEAR)
            least = [term] if side < 0 else [*least, term] if side == 0 else least
        if len(least) < 2:
            return least[0] if least else None
        return self._not_zero(Term(sp.Add(*(term.size for term in least)), least[0].power))

    def _product(self, first: Local, second: Local) -> Local:
        return Local(
            first.lead.times(second.lead), self._least([t for t in (first.rough, second.rough) if t])
        )

    def _raised(self, base: Local, exponent: sp.Expr) -> Local:
        (size, power), rough = base
        if size.has(LOG) and exponent != 1:
            raise Essential(_UNCLEAR)
        size = size if exponent.is_Integer else tidy(size, *self.positive)
        return Local(
            Term(size**exponent, power * exponent), rough and Term(rough.size * exponent, rough.power)
        )

    def _sum(self, parts: list[Local]) -> Local:
        lead = self._least([part.lead for part in parts])
        assert lead is not None
        others = [part.lead for part in parts if part.lead.power != lead.power]
        others += [part.lead.times(part.rough) for part in parts if part.rough]
        ratios = [term.over(lead) for term in others] if not lead.size.has(LOG) else []
        return Local(lead, self._least([term for term in ratios if not term.is_smooth]))

    def _analytic(self, expr: sp.Expr) -> Local:
        for order in range(_HIGHEST_ORDER):
            value = self._at(expr.diff(X, order)) * (-1) ** order / sp.factorial(order)
            if not ((order == 0 and expr in self.point.zeros) or is_zero(value)):
                # A node is found where the sign changes with a slope.
                is_simple = (
                    order == 1 and expr in self.point.zeros and isinstance(self.point.place, FirstZero)
                )
                term = Term(value, sp.Integer(order))
                return Local(term if is_simple else self._not_zero(term))
        raise Declined(_UNCLEAR)

    def _of_factor(self, factor: sp.Expr) -> Local:
        plain, leaves = masked(factor)
        found = {mask: self._of_leaf(leaf) for mask, leaf in leaves.items() if not is_entire(leaf)}
        rough = {mask: local for mask, local in found.items() if local is not None}
        if not rough:
            return self._analytic(factor)
        parts = []
        for powers, weight in sp.Poly(plain, *rough).terms():
            each = (
                self._raised(local, sp.S(k)) for local, k in zip(rough.values(), powers, strict=True) if k
            )
            parts.append(reduce(self._product, each, self.of(weight.xreplace(leaves))))
        return self._sum(parts)

    def _is_singular(self, expr: sp.Expr) -> bool:
        """Whether a factor that vanishes here is one at which this leaf may be singular."""
        own = Search(self.search.start, self.positive)
        return any(point.zeros & self.point.zeros for point in own.points(expr))

    def _of_leaf(self, leaf: sp.Expr) -> Local | None:
        """None if it is analytic here."""
        if not self._is_singular(leaf):
            return None
        if isinstance(leaf, ImplicitRoot):
            turn = self.search.turns[leaf]
            bend = replaced(inverse_of_root(leaf).diff(X, 2), {X: turn})
            return Local(Term(turn, sp.S.Zero), Term(-sp.sqrt(-2 / tidy(bend)) / turn, sp.S.Half))
        if isinstance(leaf, sp.Integral):
            return self._integral(leaf)
        if leaf.is_Pow and leaf.base.has(X):
            return self._raised(self.of(leaf.base), leaf.exp)
        if isinstance(leaf, sp.log):
            (size, power), rough = self.of(leaf.args[0])
            value = sp.log(size) + power * LOG
            if is_zero(value) or size.has(LOG):
                raise Declined(_UNCLEAR)
            return Local(Term(value, sp.S.Zero), rough and Term(rough.size / value, rough.power))
        if isinstance(leaf, sp.exp) or leaf.is_Pow:
            return self._exponential(leaf.exp * sp.log(leaf.base))
        raise Declined(f"the singularity of {brief(leaf)} is not known")

    def _exponential(self, exponent: sp.Expr) -> Local:
        local = self.of(exponent)
        (size, power), singular = local.lead, local.singular
        side = sign_of(power)
        if side not in (0, 1):
            raise Essential(_UNCLEAR) if side else Declined(_UNCLEAR)
        if side == 0 and size.has(LOG):
            return Local(Term(_exponential_of(size.xreplace({LOG: 0})), tidy(size.diff(LOG), *self.positive)))
        return Local(Term(sp.S.One if side else sp.exp(size), sp.S.Zero), singular)

    def _integral(self, integral: sp.Integral) -> Local:
        """A pole of its derivative gives a logarithm, beside the integral of what is left."""
        slope, place, start = along(integral), self.point.place, self.search.start
        local, x = self.of(slope), sp.Dummy("x", positive=True)
        if local.lead.power != -1 or local.rough is not None or local.lead.size.has(LOG):
            is_steep = sign_of(local.lead.power + 1) == -1
            raise Essential(_UNCLEAR) if is_steep else Declined(_UNCLEAR)
        residue = tidy(local.lead.size, *self.positive)
        left = tidy(replaced(slope, {X: x}) - residue / (place - x), *self.positive)
        rest = 0 if left == 0 else checked(sp.Integral(left, (x, start, place)))
        first = integral.subs(X, start)
        first = 0 if first.limits[0][1] == first.limits[0][2] else checked(first)
        return _constant(first + rest + residue * (sp.log(place - start) - LOG))
