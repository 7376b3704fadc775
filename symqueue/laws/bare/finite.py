"""Laws with finitely many values."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate

import sympy as sp
from flint import fmpq

from symqueue.laws.bare.distribution import Atoms, Distribution, OfValue, Periods, single_peak
from symqueue.symbolic.compiler.numbers import to_rational
from symqueue.symbolic.nodes.deferred import raised
from symqueue.symbolic.nodes.samples import Samples, sample_mean


@dataclass(frozen=True)
class Constant(Distribution):
    value: sp.Expr

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.value, self.value

    def atoms(self) -> Atoms:
        return ((self.value, sp.S.One),)

    def is_count(self) -> bool:
        return bool(self.value.is_integer)

    def is_discrete(self) -> bool:
        return True

    def peaks(self) -> Periods:
        return () if self.value == 0 else ((self.value, sp.S.Zero),)

    def ripples(self) -> Periods:
        return ()

    def typical_size(self) -> sp.Expr:
        return self.value if self.value != 0 else sp.S.One

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return sp.S.One

    def lst(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(-s * self.value)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return raised(z, self.value)

    def moment(self, n: int) -> sp.Expr:
        return self.value**n

    def moment_of_order(self, n: sp.Expr) -> sp.Expr:
        return self.value**n

    def limited_mean(self, x: sp.Expr) -> sp.Expr:
        return sp.Min(x, self.value)

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return self.value


NOTHING = Constant(sp.S.Zero)


class Sampled(Distribution):
    """Rational values with rational masses. There may be thousands, so they stay out of SymPy's sight."""

    def __init__(self, atoms: Iterable[tuple[sp.Rational, sp.Rational]]) -> None:
        masses: defaultdict[Fraction, Fraction] = defaultdict(Fraction)
        for value, mass in atoms:
            masses[Fraction(value.p, value.q)] += Fraction(mass.p, mass.q)
        self._values = sorted(masses)
        self._below = list(accumulate((masses[value] for value in self._values), initial=Fraction(0)))
        self.samples = Samples(tuple((sp.S(value), sp.S(masses[value])) for value in self._values))

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.samples.pairs[0][0], self.samples.pairs[-1][0]

    def atoms(self) -> Atoms:
        return self.samples.pairs

    def is_count(self) -> bool:
        return all(value.denominator == 1 for value in self._values)

    def is_discrete(self) -> bool:
        return True

    def peaks(self) -> Periods:
        return single_peak(self)

    def ripples(self) -> Periods:
        return ()

    def typical_size(self) -> sp.Expr:
        return self.moment(1) or sp.S.One

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        if x.is_Rational:
            return sp.S(self._below[bisect_right(self._values, Fraction(x.p, x.q))])
        return sample_mean(lambda v: sp.Heaviside(x - v, 1), self.samples)

    def pmf_inside(self, x: sp.Expr) -> sp.Expr:
        if x.is_Rational:
            return self.cdf_inside(x) - sp.S(self._below[bisect_left(self._values, Fraction(x.p, x.q))])
        return sample_mean(lambda v: sp.KroneckerDelta(x, v), self.samples)

    def over_atoms(self, function: OfValue, top: sp.Expr) -> sp.Expr:
        return sample_mean(function, self.samples)

    def lst(self, s: sp.Expr) -> sp.Expr:
        return sample_mean(lambda v: sp.exp(-s * v), self.samples)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return sample_mean(lambda v: z**v, self.samples)

    def moment(self, n: int) -> sp.Expr:
        return to_rational(sum(fmpq(v.p, v.q) ** n * fmpq(mass.p, mass.q) for v, mass in self.samples.pairs))

    def moment_of_order(self, n: sp.Expr) -> sp.Expr:
        return sample_mean(lambda v: v**n, self.samples)

    def limited_mean(self, x: sp.Expr) -> sp.Expr:
        return sample_mean(lambda v: sp.Min(x, v), self.samples)

    def limited_square(self, x: sp.Expr) -> sp.Expr:
        return sample_mean(lambda v: sp.Min(x, v) ** 2, self.samples)

    def quantile(self, p: sp.Expr) -> sp.Expr:
        if p.is_Rational:
            return self.samples.pairs[bisect_left(self._below, Fraction(p.p, p.q)) - 1][0]
        return super().quantile(p)
