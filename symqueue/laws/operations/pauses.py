"""A time that Poisson events interrupt, each for a pause."""

from dataclasses import dataclass

import sympy as sp

from symqueue.laws.bare.by_transform import ByTransform
from symqueue.laws.bare.counts import PoissonCount
from symqueue.laws.bare.distribution import (
    Atoms,
    Distribution,
    Periods,
    Stages,
    is_proper,
    joined,
    single_peak,
    tail_of,
)
from symqueue.laws.bare.finite import Constant
from symqueue.laws.bare.stages import with_pauses
from symqueue.laws.bare.tails import Tail, added
from symqueue.laws.operations.affine import Affine
from symqueue.laws.operations.compound import compound
from symqueue.symbolic.algebra.signs import all_of, when
from symqueue.symbolic.calculus.expansion import transform_moment


def interrupted(work: Distribution, rate: sp.Expr, pause: Distribution) -> Distribution:
    if rate == 0 or 0 in (work.support()[1], pause.support()[1]):
        return work
    if isinstance(work, Constant):
        return PausedConstant(work, rate, pause)
    return Paused(work, rate, pause)


def _peaks(whole: Distribution, work: Distribution, pause: Distribution) -> Periods | None:
    """Those of its parts. Many short pauses make one more."""
    return joined(work.peaks(), pause.peaks(), single_peak(whole))


class PausedConstant(Affine):
    """The work, and a Poisson number of pauses."""

    def __init__(self, work: Constant, rate: sp.Expr, pause: Distribution) -> None:
        self.work, self.pause = work, pause
        super().__init__(compound(PoissonCount(rate * work.value), pause), sp.S.One, work.value)

    def peaks(self) -> Periods | None:
        return _peaks(self, self.work, self.pause)


@dataclass(frozen=True)
class Paused(ByTransform):
    """E exp(-s T) = E exp(-X (s + rate - rate E exp(-s P))), for the work X and a pause P (Gaver, 1962)."""

    work: Distribution
    rate: sp.Expr
    pause: Distribution

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self.work.lst(s + self.rate - self.rate * self.pause.lst(s))

    def moment(self, n: int) -> sp.Expr:
        def transform(s: sp.Expr) -> sp.Expr:
            return self.work.lst_series(s + self.rate * (1 - self.pause.lst_series(s, n)), n)

        return transform_moment(transform, n)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.work.support()[0], sp.oo

    def total_mass(self) -> sp.Expr:
        work, pause = self.work, self.pause
        return when(is_proper(pause), work.total_mass, lambda: work.lst(self.rate * (1 - pause.total_mass())))

    def mass_at_zero(self) -> sp.Expr:
        return self.work.pmf(sp.S.Zero)

    def atoms(self) -> Atoms | None:
        """Those of the work, if no pause takes any time, unless pauses have atoms too."""
        own, pauses = self.work.atoms(), self.pause.atoms()
        if own is not None and all(point == 0 for point, _ in own):
            return own
        if own is None or pauses is None or any(point != 0 for point, _ in pauses):
            return None
        rate = self.rate * (1 - self.pause.pmf(sp.S.Zero))
        return tuple((point, mass * sp.exp(-rate * point)) for point, mass in own)

    def jump_bound(self, x: sp.Expr) -> sp.Expr:
        atoms = self.atoms()
        if atoms is None:
            return sp.S.One
        last = sp.Max(0, *(point for point, _ in atoms))
        return last and sp.Piecewise((1, x <= 2 * last), (0, True))

    def is_discrete(self) -> bool:
        return self.work.is_discrete() and self.pause.is_discrete()

    def stages(self) -> Stages | None:
        work, pause = self.work.stages(), self.pause.stages()
        return work and pause and with_pauses(work, self.rate, pause)

    def peaks(self) -> Periods | None:
        return _peaks(self, self.work, self.pause)

    def ripples(self) -> Periods | None:
        return joined(self.work.ripples(), self.pause.peaks(), self.pause.ripples())

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return self.work.positive_factors() + self.pause.positive_factors()

    def typical_size(self) -> sp.Expr:
        return self.work.typical_size() * (1 + self.rate * self.pause.typical_size())

    def has_moment(self, n: int) -> sp.Basic:
        return all_of([self.work.has_moment(n), self.pause.has_moment(n)])

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        own = self.pause.has_mgf(r)
        return own if own == sp.false else own & self.work.has_mgf(r + self.rate * (self.pause.mgf(r) - 1))

    def tail(self) -> Tail:
        """With heavy tails, it is long through one long pause, or through long work with its mean pauses."""
        work, pause = tail_of(self.work), tail_of(self.pause)
        heavy = [tail for tail in (work, pause) if tail.rate == 0]
        if not heavy:
            return super().tail()
        if self.has_moment(1) != sp.true or not all(tail.has_stretch_below(sp.S.Half) for tail in heavy):
            return Tail(sp.S.Zero)
        ways = work.scaled(1 + self.rate * self.pause.moment(1)), pause.times(self.rate * self.work.moment(1))
        return added([tail for tail in ways if tail.rate == 0])
