"""One of several laws, chosen at random."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import sympy as sp

from symqueue.laws.bare.distribution import (
    Atoms,
    Distribution,
    Humps,
    OfValue,
    Periods,
    Stages,
    joined,
    tail_of,
)
from symqueue.laws.bare.tails import Tail, added
from symqueue.symbolic.algebra.signs import all_of, equal
from symqueue.symbolic.algebra.tidy import content_out, sign_given


def merged_atoms(atoms: Iterable[tuple[sp.Expr, sp.Expr]]) -> Atoms:
    """Each position once."""
    masses: dict[sp.Expr, sp.Expr] = {}
    for point, mass in atoms:
        masses[point] = masses.get(point, 0) + mass
    return tuple(masses.items())


def mixture(parts: Iterable[tuple[sp.Expr, Distribution]]) -> Distribution:
    """Each law with its probability."""
    return Mixed(tuple((chance, law) for chance, law in parts if chance != 0))


@dataclass(frozen=True)
class Mixed(Distribution):
    parts: tuple[tuple[sp.Expr, Distribution], ...]

    @property
    def _laws(self) -> list[Distribution]:
        return [law for _, law in self.parts]

    def _average(self, measure: Callable[[Distribution], sp.Expr]) -> sp.Expr:
        return sp.Add(*(content_out(chance) * measure(law) for chance, law in self.parts))

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        lows, highs = zip(*(law.support() for law in self._laws), strict=True)
        return sp.Min(*lows), sp.Max(*highs)

    def density_from(self) -> sp.Expr:
        return sp.Min(*(law.density_from() for law in self._laws))

    def total_mass(self) -> sp.Expr:
        return 1 - self._average(lambda law: 1 - law.total_mass())

    def atoms(self) -> Atoms | None:
        found = []
        for chance, law in self.parts:
            if (atoms := law.atoms()) is None:
                return None
            found += [(point, chance * mass) for point, mass in atoms]
        return merged_atoms(found)

    def is_count(self) -> bool:
        return all(law.is_count() for law in self._laws)

    def is_discrete(self) -> bool:
        return all(law.is_discrete() for law in self._laws)

    def stages(self) -> Stages | None:
        initial, blocks = [], []
        for chance, law in self.parts:
            if (stages := law.stages()) is None:
                return None
            initial += [chance * p for p in stages.initial]
            blocks.append(sp.Matrix(stages.generator))
        return Stages(tuple(initial), tuple(map(tuple, sp.diag(*blocks).tolist())))

    def humps(self) -> Humps | None:
        return joined(*(law.humps() for law in self._laws))

    def peaks(self) -> Periods | None:
        return joined(*(law.peaks() for law in self._laws))

    def ripples(self) -> Periods | None:
        return joined(*(law.ripples() for law in self._laws))

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return tuple(factor for law in self._laws for factor in law.positive_factors())

    def typical_size(self) -> sp.Expr:
        return self._average(lambda law: law.typical_size())

    def _holds_where_chosen(self, condition: Callable[[Distribution], sp.Basic]) -> sp.Basic:
        """A chance such as 1 - p may turn out to be 0, and its law then does not count."""
        tests = [(chance, condition(law)) for chance, law in self.parts]
        return all_of(test | equal(chance, sp.S.Zero) for chance, test in tests if test != sp.true)

    def has_moment(self, n: int) -> sp.Basic:
        return self._holds_where_chosen(lambda law: law.has_moment(n))

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return self._holds_where_chosen(lambda law: law.has_mgf(r))

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law.cdf(x))

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law.sf(x))

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law.pdf(x))

    def pmf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law.pmf(x))

    def over_atoms(self, function: OfValue, top: sp.Expr) -> sp.Expr | None:
        sums = [law.over_atoms(function, top) for law in self._laws]
        if None in sums:
            return None
        return sp.Add(*(chance * total for (chance, _), total in zip(self.parts, sums, strict=True)))

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law.lst(s))

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law.pgf(z))

    def moment(self, n: int) -> sp.Expr:
        return self._average(lambda law: sp.S.Zero if law.has_moment(n) == sp.false else law.moment(n))

    def moment_of_order(self, n: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law.moment_of_order(n))

    def tail(self) -> Tail:
        """A part whose chance turns out to be 0 has no say in the rate."""
        parts = [(chance, tail_of(law)) for chance, law in self.parts if law.support()[1] == sp.oo]
        total = added([tail.times(chance) for chance, tail in parts], self.positive_factors())
        doubtful = (chance for chance, _ in parts if sign_given(chance, *self.positive_factors()) != 1)
        return replace(total, degenerate=total.degenerate * sp.Mul(*doubtful))

    def limited_mean(self, x: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law.limited_mean(x))

    def excess_mean(self, x: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law.excess_mean(x))
