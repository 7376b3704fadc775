"""The sum of independent values."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product

import sympy as sp
from sympy.core.function import AppliedUndef

from symqueue.laws.bare.by_transform import ByTransform
from symqueue.laws.bare.counts import Count
from symqueue.laws.bare.distribution import (
    MOST_HUMPS,
    Atoms,
    Distribution,
    Humps,
    OfValue,
    Periods,
    Stages,
    joined,
    peaks_among,
    tail_of,
)
from symqueue.laws.bare.finite import NOTHING, Constant
from symqueue.laws.bare.stages import in_series
from symqueue.laws.bare.tails import Tail, added, by_cases, of_transform, order_of, power_tail
from symqueue.laws.operations.affine import Affine, affine
from symqueue.laws.operations.mixture import merged_atoms
from symqueue.symbolic.algebra.signs import all_of, at_least, below, sign_of, when, zero
from symqueue.symbolic.calculus.closed_forms import integral
from symqueue.symbolic.calculus.expansion import transform_moment
from symqueue.symbolic.laplace.inverse import (
    InverseLaplace,
    form_of,
    inverse_of,
    is_narrow,
    transform_variable,
)
from symqueue.symbolic.nodes.measure import OfTransform, measure
from symqueue.symbolic.nodes.node import Node, replaced
from symqueue.symbolic.nodes.samples import SampleMean

_Y = sp.Dummy("y", positive=True)
_MOST_ATOMS = 20_000  # that are listed


def convolution(*laws: Distribution) -> Distribution:
    """The law of the sum. Constants become one shift, which no inversion then has to see."""
    parts: list[Distribution] = []
    shift, waiting = sp.S.Zero, list(laws)
    while waiting:
        law = waiting.pop(0)
        if isinstance(law, Constant):
            shift += law.value
        elif isinstance(law, Affine) and law.offset != 0:
            shift += law.offset
            waiting.insert(0, affine(law.base, law.factor))
        elif isinstance(law, _Sum):
            waiting[:0] = law.parts
        elif law.support()[1] != 0:
            parts.append(law)
    if len(parts) < 2:
        return affine(parts[0] if parts else NOTHING, offset=shift)
    kind = CountSum if all(part.is_count() for part in parts) else Convolution
    return affine(kind(tuple(parts)), offset=shift)


@dataclass(frozen=True)
class _Sum(Distribution):
    """The transforms multiply, and the cumulants add."""

    parts: tuple[Distribution, ...]

    def _without(self, k: int) -> Distribution:
        return convolution(*self.parts[:k], *self.parts[k + 1 :])

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        lows, highs = zip(*(part.support() for part in self.parts), strict=True)
        return sp.Add(*lows), sp.oo if sp.oo in highs else sp.Add(*highs)

    def total_mass(self) -> sp.Expr:
        return sp.Mul(*(part.total_mass() for part in self.parts))

    def atoms(self) -> Atoms | None:
        return self._atoms

    @cached_property
    def _atoms(self) -> Atoms | None:
        each = [part.atoms() for part in self.parts]
        if () in each:
            return ()
        total = NOTHING.atoms()
        for atoms in each:
            if atoms is None or len(atoms) * len(total) > _MOST_ATOMS:
                return None
            total = merged_atoms((a + b, p * q) for a, p in total for b, q in atoms)
        return total

    def may_cancel_at(self, s: sp.Expr) -> bool:
        return any(part.may_cancel_at(s) for part in self.parts)

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return tuple(factor for part in self.parts for factor in part.positive_factors())

    def typical_size(self) -> sp.Expr:
        return sp.Add(*(part.typical_size() for part in self.parts))

    def has_moment(self, n: int) -> sp.Basic:
        return all_of(part.has_moment(n) for part in self.parts)

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return all_of(part.has_mgf(r) for part in self.parts)

    def lst(self, s: sp.Expr) -> sp.Expr:
        return sp.Mul(*(part.lst(s) for part in self.parts))

    def moment(self, n: int) -> sp.Expr:
        if n == 1:
            return self.cumulant(n)
        return transform_moment(lambda s: sp.Mul(*(part.lst_series(s, n) for part in self.parts)), n)

    def cumulant(self, n: int) -> sp.Expr:
        return sp.Add(*(part.cumulant(n) for part in self.parts))

    def tail(self) -> Tail:
        rational = None if self.is_count() else of_transform(self.lst, self.positive_factors())
        return rational or _tail_of_sum(self.parts[0], self._without(0))


def _tail_of_sum(first: Distribution, second: Distribution) -> Tail:
    """The slower tail, times the other's mgf at its rate. At equal rates the singularities multiply."""
    tails, positive = (tail_of(first), tail_of(second)), first.positive_factors() + second.positive_factors()

    def led_by(k: int) -> Tail:
        tail, other = tails[k], (second, first)[k]
        if tail.rate == 0:
            return tail if tail.has_stretch_below(1) else Tail(tail.rate)
        return replace(tail, form=None) if tail.leading is None else tail.times(other.mgf(tail.rate))

    def tied() -> Tail:
        rate, one, other = tails[0].rate, tails[0].leading, tails[1].leading
        if all(tail.has_stretch_below(1) for tail in tails):
            return added(list(tails))
        if one is None or other is None or rate == 0:
            return Tail(rate)
        sides = [sign_of(term.power + 1) for term in (one, other)]
        if sides == [1, 1]:
            overlap = (
                sp.gamma(one.power + 1) * sp.gamma(other.power + 1) / sp.gamma(one.power + other.power + 2)
            )
            return power_tail(
                rate * one.coefficient * other.coefficient * overlap, one.power + other.power + 1, rate
            )
        if not set(sides) <= {1, -1}:
            return Tail(rate)
        return added([led_by(k) for k in (0, 1) if sides[1 - k] == -1])

    side = order_of(*tails, positive)
    if side is not None:
        return tied() if side == 0 else led_by(int(side > 0))
    rates = [tail.rate for tail in tails]
    return by_cases(
        [(below(*rates), lambda: led_by(0)), (below(*rates[::-1]), lambda: led_by(1)), (sp.true, tied)]
    )


class CountSum(_Sum, Count):
    """Two counts give the sum of P(X = k) P(Y = n - k). More give a coefficient of the product."""

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return sp.Mul(*(part.pgf(z) for part in self.parts))

    def factorial_moment(self, n: int) -> sp.Expr:
        return Distribution.factorial_moment(self, n)

    def _over_first(self, of_second: OfValue, n: sp.Expr) -> sp.Expr | None:
        return self.parts[0].over_atoms(lambda k: of_second(n - k), n) if len(self.parts) == 2 else None

    def mass_at(self, n: sp.Expr) -> sp.Expr:
        second = self.parts[1]
        mass = self._over_first(second.pmf_inside if second.support()[0] == 0 else second.pmf, n)
        return super().mass_at(n) if mass is None else mass

    def mass_above(self, n: sp.Expr) -> sp.Expr:
        second = self.parts[1]
        mass = self._over_first(second.cdf_inside if second.support() == (0, sp.oo) else second.cdf, n)
        return super().mass_above(n) if mass is None else 1 - mass


class Convolution(_Sum, ByTransform):
    """P(X + Y <= x) = int P(Y <= x - y) dP(X <= y), where both have formulas; otherwise by inversion."""

    def is_discrete(self) -> bool:
        return all(part.is_discrete() for part in self.parts)

    def stages(self) -> Stages | None:
        each = [stages for part in self.parts if (stages := part.stages()) is not None]
        return reduce(in_series, each) if len(each) == len(self.parts) else None

    def humps(self) -> Humps | None:
        """One from each part add up to one of the sum."""
        each = [part.humps() for part in self.parts]
        if None in each or math.prod(map(len, each)) > MOST_HUMPS:  # type: ignore[arg-type]
            return None
        return tuple(tuple(map(sum, zip(*choice, strict=True))) for choice in product(*each))  # type: ignore

    def peaks(self) -> Periods | None:
        return peaks_among(self.humps())

    def ripples(self) -> Periods | None:
        """Smoothing makes no new period. One peak alone makes none either, but a row of them does."""
        rows = [peaks for part in self.parts if (peaks := part.peaks()) is not None and len(peaks) > 1]
        # But a narrow one beside other humps is easily passed over.
        lone = [peak for peak in self.peaks() or () if is_narrow(peak[1]) and len(self.humps() or ()) > 1]
        return joined(*(part.ripples() for part in self.parts), *rows, tuple(lone))

    def mass_at_zero(self) -> sp.Expr:
        return sp.Mul(*(part.pmf(sp.S.Zero) for part in self.parts))

    def jump_bound(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero if _is_continuous_above_zero(self) else sp.S.One

    @cached_property
    def _split(self) -> tuple[Distribution, Distribution]:
        """One part and the sum of the others. The part is discrete, or has the fewest atoms."""

        def rank(k: int) -> tuple[bool, float]:
            atoms = self.parts[k].atoms()
            return not self.parts[k].is_discrete(), sp.oo if atoms is None else len(atoms)

        k = min(range(len(self.parts)), key=rank)
        return self.parts[k], self._without(k)

    @cached_property
    def _is_comb(self) -> bool:
        """Whether one part alone has a long row of atoms, which an inversion would smooth over."""
        first, rest = self._split
        if not (first.is_discrete() and (first.atoms() is None or _is_sampled(first))) or _is_sampled(rest):
            return False
        if first.atoms() is not None:
            return True
        # With delays on both sides each atom would need an inversion by cells, where one does for all.
        own, other = form_of(first.lst)[0], form_of(rest.lst)[0]
        delays = (*other.delays, *other.inner)
        is_on_lattice = delays and all(delay.is_Rational for delay in (*delays, *own.delays))
        return len(other.delays) <= 2 and not (is_on_lattice and not is_explicit(rest.sf(_Y)))

    @cached_property
    def _is_long_spline(self) -> bool:
        """Whether it has three or more parts whose transforms are rational but for a few delays.

        Then the inverse is exact term by term, and integrals inside integrals would only be longer.
        """
        if len(self.parts) < 3 or self._split[0].is_discrete():
            return False
        form, s = form_of(self.lst)
        return bool(form.expr.is_polynomial(*form.factors) and form.expr.is_rational_function(s))

    def _in_time(self, of_rest: OfValue, x: sp.Expr) -> sp.Expr | None:
        """E of_rest(x - X), for a function that is 0 below 0, if neither law needs an inversion."""
        first = self._split[0]
        if self._is_long_spline:
            return None
        if not (self._is_comb or (is_explicit(of_rest(_Y)) and is_explicit(first.pdf(_Y)))):
            return None
        sudden = first.over_atoms(lambda point: of_rest(x - point), x)
        if sudden is None or first.is_discrete():
            return sudden
        return sudden + integral(lambda y: first.pdf(y) * of_rest(x - y), 0, x, "y")

    def _with_inverse(self, in_time: sp.Expr, inverse: sp.Expr) -> sp.Expr:
        if self._split[0].is_discrete() or not in_time.has(Node) or not _is_continuous_above_zero(self):
            return in_time
        return measure(in_time, "convolution", OfTransform(inverse))

    def _tail_beside_atoms(self, x: sp.Expr) -> sp.Expr | None:
        """The jumps come from the atoms of one part. Sum over those, and invert only the continuous rest."""
        listed = [k for k, part in enumerate(self.parts) if part.atoms() is not None]
        if _is_continuous_above_zero(self) or not listed:
            return None
        k = min(listed, key=lambda k: len(self.parts[k].atoms() or ()))
        part, others = self.parts[k], self._without(k)

        def over_atoms(function: OfValue) -> sp.Expr:
            return part.over_atoms(function, sp.oo)

        def smooth(s: sp.Symbol) -> sp.Expr:
            continuous = part.lst(s) - over_atoms(lambda point: sp.exp(-s * point))
            return (1 - over_atoms(lambda _: 1) - continuous * others.lst(s)) / s

        sudden = over_atoms(lambda point: others.sf(x - point))
        return sudden if part.is_discrete() else sudden + inverse_of(smooth, x, 0, self.ripples())

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        inverse = super().sf_inside(x)
        if not inverse.has(InverseLaplace):
            return inverse
        first, rest = self._split
        within = self._in_time(lambda y: when(at_least(y, sp.S.Zero), lambda: rest.sf(y), zero), x)
        if within is not None:
            return self._with_inverse(first.sf(x) + within, inverse)
        beside = self._tail_beside_atoms(x)
        return inverse if beside is None else self.with_exact_start(x, lambda mass: 1 - mass, lambda: beside)

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        inverse = super().cdf_inside(x)
        if not inverse.has(InverseLaplace):
            return inverse
        within = self._in_time(self._split[1].cdf, x)
        if within is not None:
            return self._with_inverse(within, inverse)
        return inverse if _is_continuous_above_zero(self) else 1 - self.sf_inside(x)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        if self.is_discrete():
            return zero()
        first, rest = self._split
        # The inverse leaves the impulses out, and the CDF's jumps are none of the density's.
        inverse = inverse_of(lambda s: self.lst(s) - self.mass_at_zero(), x, 0, self.ripples())
        within = self._in_time(rest.pdf, x) if inverse.has(InverseLaplace) else None
        spread = zero() if first.is_discrete() else rest.over_atoms(lambda point: first.pdf(x - point), x)
        return inverse if within is None or spread is None else within + spread

    def limited_mean_by_atoms(self, x: sp.Expr) -> sp.Expr:
        """E min(X + Y, x) = E min(X, x) + E min(Y, max(x - X, 0)). It is long, but needs no inversion."""
        inverse, (first, rest) = self.limited_mean(x), self._split
        is_short = first.is_discrete() and first.atoms() is not None and not _is_sampled(first)
        is_short &= not rest.is_discrete()
        if not (is_short and inverse.has(InverseLaplace) and is_explicit(after := rest.limited_mean(_Y))):
            return inverse
        return first.limited_mean(x) + first.over_atoms(
            lambda point: when(below(point, x), lambda: replaced(after, {_Y: x - point}), zero), x
        )

    def pmf_inside(self, x: sp.Expr) -> sp.Expr:
        if self.atoms() == ():
            return zero()
        first, rest = self._split
        mass = first.over_atoms(lambda point: rest.pmf(x - point), x)
        return super().pmf_inside(x) if mass is None else mass


def _is_sampled(law: Distribution) -> bool:
    with transform_variable() as s:
        return law.lst(s).has(SampleMean)


def is_explicit(formula: sp.Expr) -> bool:
    """Whether a value takes no inversion, integral or series."""
    return not formula.has(AppliedUndef, sp.Sum) and all(
        isinstance(node, SampleMean) for node in formula.atoms(Node)
    )


def _is_continuous_above_zero(law: Distribution) -> bool:
    atoms = law.atoms()
    return atoms is not None and all(point == 0 for point, _ in atoms)
