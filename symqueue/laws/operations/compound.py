"""The sum of a random number of independent draws."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import sympy as sp

from symqueue.laws.bare.by_transform import ByTransform
from symqueue.laws.bare.counts import Count, GeometricCount
from symqueue.laws.bare.distribution import (
    Distribution,
    Periods,
    Stages,
    is_proper,
    joined,
    pgf_at,
    single_peak,
    tail_of,
)
from symqueue.laws.bare.finite import NOTHING, Constant, Sampled
from symqueue.laws.bare.stages import in_series, restarted
from symqueue.laws.bare.tails import (
    Tail,
    by_cases,
    lambert_root,
    of_transform,
    order_of,
    power_tail,
    unknown_tail,
)
from symqueue.laws.operations.affine import Affine, affine
from symqueue.laws.operations.lattice import span_of
from symqueue.laws.operations.mixture import mixture
from symqueue.symbolic.algebra.signs import all_of, below, when
from symqueue.symbolic.algebra.tidy import content_out, tidy
from symqueue.symbolic.calculus.expansion import transform_moment
from symqueue.symbolic.inputs.parameters import within_limit
from symqueue.symbolic.laplace.inverse import form_of, inverse_of
from symqueue.symbolic.nodes.crossing import PositiveRoot
from symqueue.symbolic.nodes.node import Node

_FEW_KINKS = 4  # empirical: with more, the first draw is worth taking out of an inversion
_WIDEST_LATTICE = 100_000  # empirical: the most spans in one draw for which coefficients beat inversion


def compound(count: Distribution, term: Distribution) -> Distribution:
    """The law of X_1 + ... + X_N, for a count N and draws X_k of `term`."""
    if count.support()[1] == 0 or term.support()[1] == 0:
        return NOTHING
    if count.support() == (1, 1):
        return term
    if isinstance(term, Constant):
        return affine(count, term.value)
    span, steps = _in_steps(term)
    return RandomSum(count, term) if steps is None else affine(RandomCount(count, steps), span)


def _in_steps(term: Distribution) -> tuple[sp.Expr, Distribution | None]:
    """The law as a span times a count, if it is one."""
    if isinstance(term, Affine) and term.offset == 0 and term.base.is_count():
        return term.factor, term.base
    atoms, span = (term.atoms(), span_of(term)) if term.is_discrete() else (None, None)
    if atoms is None or span is None:
        return sp.S.One, term if term.is_count() else None
    steps = [(point / span, mass) for point, mass in atoms]
    if max(step for step, _ in steps) > _WIDEST_LATTICE:
        return sp.S.One, None
    if all(mass.is_Rational for _, mass in steps):
        return span, Sampled(steps)
    return span, mixture((mass, Constant(step)) for step, mass in steps)


def jumps_of_sums(term: Distribution, x: sp.Expr) -> sp.Expr:
    """A bound on the chance that draws of `term` which are all atoms add up to a given total near x > 0."""
    atoms = term.atoms()
    if atoms is None:
        return sp.S.One
    points, masses = [point for point, _ in atoms if point != 0], [mass for _, mass in atoms]
    if not points:
        return sp.S.Zero
    if term.is_discrete():  # no atom of a sum is heavier than the heaviest of one term
        return max(masses) if all(mass.is_Number for mass in masses) else sp.S.One
    return sp.Add(*masses) ** (x / sp.Max(*points))


@dataclass(frozen=True)
class _Compound(Distribution):
    """The transform is G(h(s)), for the generating function G of the count."""

    count: Distribution
    term: Distribution

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        (fewest, most), (low, high) = self.count.support(), self.term.support()
        return fewest * low, sp.oo if sp.oo in (most, high) else most * high

    def total_mass(self) -> sp.Expr:
        mass = self.term.total_mass()
        return when(is_proper(self.term), self.count.total_mass, lambda: pgf_at(self.count, mass))

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return self.count.positive_factors() + self.term.positive_factors()

    def typical_size(self) -> sp.Expr:
        return self.count.typical_size() * self.term.typical_size()

    def has_moment(self, n: int) -> sp.Basic:
        return all_of([self.count.has_moment(n), self.term.has_moment(n)])

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        converges = self.term.has_mgf(r)
        return (
            converges if converges == sp.false else converges & self.count.has_mgf(sp.log(self.term.mgf(r)))
        )

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self.count.pgf(self.term.lst(s))

    def moment(self, n: int) -> sp.Expr:
        mean = content_out(self.count.moment(1))

        def transform(s: sp.Expr) -> sp.Expr:
            # Term by term, so that a mean in the count cancels against one in the term.
            excess = sp.Add.make_args(self.term.lst_series(s, n) - 1)
            return self.count.pgf_series(sp.Add(*(mean * part for part in excess)), n)

        return transform_moment(transform, n)

    def tail(self) -> Tail:
        """One large draw if those are subexponential.

        Otherwise Cramer and Lundberg: M(r) reaches the pole of G.
        """
        if not self.is_discrete() and (rational := of_transform(self.lst, self.positive_factors())):
            return rational
        count, term = tail_of(self.count), tail_of(self.term)
        if term.rate == 0 or count.rate == 0:
            is_single = term.has_stretch_below(1) and order_of(term, count) == -1
            return term.times(self.count.moment(1)) if is_single else Tail(sp.S.Zero)
        if count.rate == sp.oo:
            return Tail(term.rate, degenerate=term.degenerate)
        ratio = self.count.ratio if isinstance(self.count, GeometricCount) else sp.exp(-count.rate)
        if term.has_power_from(-1):
            return self._tail_at_pole(ratio, term)
        if term.leading is None:
            raise unknown_tail()
        z, edge = sp.Dummy("z"), self.term.mgf(term.rate)
        return by_cases(
            [
                (below(ratio * edge, sp.S.One), lambda: term.times(self.count.pgf(z).diff(z).subs(z, edge))),
                (below(sp.S.One, ratio * edge), lambda: self._tail_at_pole(ratio, term)),
                (sp.true, lambda: Tail(term.rate)),
            ]
        )

    def _tail_at_pole(self, ratio: sp.Expr, term: Tail) -> Tail:
        v, count = sp.Dummy("v", positive=True), self.count
        rising = ratio * self.term.mgf(v)
        rate = lambert_root(rising, v) or PositiveRoot(rising, v, term.rate, 1 / self.term.typical_size())
        is_spread = not self.term.is_discrete()
        span = None if is_spread or self.term.atoms() is None else span_of(self.term)
        tail = Tail(rate)
        if isinstance(count, GeometricCount) and (is_spread or span is not None):
            weight = (1 - ratio) / (ratio**count.first * (tidy(v * rising).diff(v) - 1))
            tail = power_tail(tidy(weight).xreplace({v: rate}), 0, rate)
        return replace(tail if span is None else tail.on_lattice(span), slower_than=(term.rate,))


class RandomCount(_Compound, Count):
    def pgf(self, z: sp.Expr) -> sp.Expr:
        return self.count.pgf(self.term.pgf(z))

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        return pgf_at(self.count, self.term.pmf(n)) if n == 0 else super().mass_at(n)

    def factorial_moment(self, n: int) -> sp.Expr:
        return Distribution.factorial_moment(self, n)


class RandomSum(_Compound, ByTransform):
    def is_discrete(self) -> bool:
        return self.term.is_discrete()

    def stages(self) -> Stages | None:
        """A fixed number of stage laws is one, and so is a geometric number from 1 up."""
        stages, (fewest, most) = self.term.stages(), self.count.support()
        if stages is not None and fewest == most and most.is_Integer:
            within_limit(most * len(stages.initial), "the number of stages", "stages")
            return reduce(in_series, [stages] * int(most))
        if stages is not None and isinstance(self.count, GeometricCount) and fewest == 1:
            return restarted(stages, self.count.ratio)
        return None

    def peaks(self) -> Periods | None:
        """The peaks of one draw. A count that is large and steady makes one more."""
        fewest, most = self.count.support()
        if isinstance(self.count, GeometricCount):
            return self.term.peaks()
        return joined(self.term.peaks(), single_peak(self)) if fewest == most else None

    def ripples(self) -> Periods | None:
        return joined(self.term.peaks(), self.term.ripples())

    def mass_at_zero(self) -> sp.Expr:
        return pgf_at(self.count, self.term.pmf(sp.S.Zero))

    def jump_bound(self, x: sp.Expr) -> sp.Expr:
        return jumps_of_sums(self.term, x)

    @cached_property
    def _is_rough(self) -> bool:
        """Whether one draw has many kinks. Those of a sum of two are already milder."""
        form, _ = form_of(self.term.lst)
        has_many = len(form.delays) > _FEW_KINKS or any(node.hides_delays for node in form.expr.atoms(Node))
        return has_many and not self.is_discrete()

    def _tail_beside_one_draw(self, x: sp.Expr) -> sp.Expr:
        once = self.count.pmf(sp.S.One)

        def others(s: sp.Symbol) -> sp.Expr:
            return (1 - once - (self.lst(s) - once * self.term.lst(s))) / s

        return once * self.term.sf(x) + inverse_of(others, x, self.jump_bound(x), self.ripples())

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        if not self._is_rough:
            return super().sf_inside(x)
        return self.with_exact_start(x, lambda mass: 1 - mass, lambda: self._tail_beside_one_draw(x))

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return 1 - self.sf_inside(x) if self._is_rough else super().cdf_inside(x)
