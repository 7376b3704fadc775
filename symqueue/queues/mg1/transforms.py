"""The busy-period transform of M/G/1, its power series, and inversion of what is built from it."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy as sp

from symqueue.errors import AccuracyError
from symqueue.laws.inverted import fading
from symqueue.laws.law import Law, Ringing
from symqueue.symbolic.algebra import power_series
from symqueue.symbolic.algebra.signs import at_least, sign_of, size, when
from symqueue.symbolic.calculus.closed_forms import summation
from symqueue.symbolic.laplace.inverse import delays_of, inverse_of, jump_of
from symqueue.symbolic.laplace.routes import FADING_SCV
from symqueue.symbolic.nodes.alternatives import checked
from symqueue.symbolic.nodes.lattice_sum import PartialMean, reach
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.nodes.roots import ImplicitRoot, degree_of, explicit_roots
from symqueue.symbolic.nodes.samples import Samples

# A transform in time, from gamma(xi), from u = xi + lambda - lambda gamma(xi), and from xi.
InTime = Callable[[sp.Expr, sp.Expr, sp.Expr], sp.Expr]
OfServices = Callable[[sp.Expr, sp.Expr], sp.Expr]  # of a number of services, and the time that they take
_MOST_DELAYS = 30  # empirical: later than this many, a plain line costs less than taking them one by one


@dataclass(frozen=True)
class Core:
    """Poisson arrivals at `rate`, and a service law."""

    rate: sp.Expr
    service: Law

    def h(self, s: sp.Expr) -> sp.Expr:
        return self.service._lst(s)

    @cached_property
    def idle(self) -> sp.Expr:
        """1 - rho, for a service law with a mean."""
        return 1 - self.rate * self.service._moment(1)

    @property
    def recurs(self) -> sp.Basic:
        """The condition rho <= 1, under which every busy period ends."""
        has_mean = self.service._has_moment(1)
        return has_mean if has_mean == sp.false else has_mean & at_least(self.idle, sp.S.Zero)

    def ending_chance(self, lst: Callable[[sp.Expr], sp.Expr], light: sp.Basic) -> sp.Expr:
        """The mass of a time until the queue empties, from its transform and the condition rho < 1."""
        return sp.S.One if light == sp.true else when(self.recurs, lambda: 1, lambda: lst(sp.S.Zero))

    def drift(self, u: sp.Expr) -> sp.Expr:
        """The exponent of the net input: E exp(-u (work brought - t)) = exp(t drift(u))."""
        return u - self.rate + self.rate * self.h(u)

    def gamma(self, s: sp.Expr) -> sp.Expr:
        """The root of z = h(s + lambda - lambda z) in the unit disc."""
        z, u = sp.Dummy("z"), sp.Dummy("u")
        transform, shifted = self.h(u), s + self.rate - self.rate * z
        if size(transform) < 60 and transform.is_rational_function(u) and not transform.has(Node):
            top, bottom = sp.cancel(transform).as_numer_denom()
            if not top.has(u) and degree_of(bottom, u) == 1:
                quadratic = sp.expand((top - z * bottom.subs(u, shifted)) / bottom.diff(u))
                return explicit_roots(quadratic, z)[0]  # type: ignore[index]
        return ImplicitRoot(self.h(shifted), z)

    @cached_property
    def delays(self) -> tuple[sp.Expr, ...]:
        return delays_of(self.h)

    @cached_property
    def atoms(self) -> list[tuple[sp.Expr, sp.Expr]] | None:
        """The atoms of the service time away from 0."""
        atoms = self.service._atoms()
        return None if atoms is None else [(point, mass) for point, mass in atoms if point != 0]

    @cached_property
    def constant(self) -> sp.Expr | None:
        """The service time, if it never varies."""
        low, high = self.service._support()
        return low if low == high != 0 else None

    def jumps(self, time: sp.Expr) -> sp.Expr:
        """A bound on the chance that service times with atoms, and no others, fill this much time."""
        if self.atoms is None:
            return sp.S.One
        if self.service._is_atomic:  # no atom of a sum is heavier than the heaviest of one term
            masses = [mass for _, mass in self.service._atoms() or ()]
            return max(masses) if all(mass.is_Number for mass in masses) else sp.S.One
        if not self.atoms:
            return sp.S.Zero
        share = sp.Add(*(mass for _, mass in self.service._atoms() or ()))
        return share ** (time / sp.Max(*(point for point, _ in self.atoms)))

    @cached_property
    def kinks(self) -> Ringing:
        return (*fading(self.service), *((delay, sp.Rational(FADING_SCV)) for delay in self.delays))

    def _explicit(self, build: InTime, time: sp.Expr) -> Callable[[sp.Symbol], sp.Expr]:
        """The transform with u as the variable of integration (Takacs), which leaves no implicit root."""

        def transform(u: sp.Symbol) -> sp.Expr:
            h = self.h(u)
            return (
                build(h, u, self.drift(u)) * (1 + self.rate * h.diff(u)) * sp.exp(-self.rate * time * (1 - h))
            )

        return transform

    def invert(self, build: InTime, time: sp.Expr, explicit: InTime | None = None) -> sp.Expr:
        """The inverse at `time`. `explicit` may stand in for `build` where delays must be split off."""

        def transform(xi: sp.Symbol) -> sp.Expr:
            gamma = self.gamma(xi)
            return build(gamma, xi + self.rate - self.rate * gamma, xi)

        sharp = [(mean, scv) for mean, scv in self.service._ringing() if scv != 0]  # atoms count as jumps
        shown = inverse_of(transform, time, self.jumps(time), (*self.kinks, *sharp))
        if not self.delays:
            return shown
        route = inverse_of(self._explicit(explicit or build, time), time, jumps=1)
        return checked(shown, (route, time < _MOST_DELAYS * sp.Min(*self.delays)))

    def jump(self, build: InTime, time: sp.Expr) -> sp.Expr:
        return sp.S.Zero if self.atoms == [] else jump_of(self._explicit(build, time), time)

    @cached_property
    def span(self) -> sp.Expr:
        """The largest number of which every atom is a whole multiple."""
        points = [point for point, _ in self.atoms] if self.atoms is not None else list(self.delays)
        if self.atoms is None and self.service._is_count:
            return sp.S.One
        ratios = [point / points[0] for point in points]
        if not (points and all(r.is_Rational for r in ratios)):
            raise AccuracyError(
                "the transient workload needs the atoms of the service time to be multiples of one number"
            )
        return points[0] * sp.gcd_list(ratios)

    @cached_property
    def lattice(self) -> Samples | None:
        """The service times with their chances, if they are just a few positive rational numbers."""
        atoms = self.service._atoms() if self.service._is_atomic and self.constant is None else None
        if not atoms or not all(x.is_Rational and x > 0 for atom in atoms for x in atom):
            return None
        masses: defaultdict[sp.Expr, sp.Expr] = defaultdict(int)
        for point, mass in atoms:
            masses[point] += mass
        return Samples(tuple(sorted(masses.items(), key=lambda atom: Fraction(atom[0].p, atom[0].q))))

    def within(self, term: OfServices, n: sp.Expr, time: sp.Expr) -> sp.Expr:
        """E[term(n, S); S <= time], where S is the time of n services, which are constant or on a lattice."""
        if self.lattice is None:
            return when(at_least(time, n * self.constant), lambda: term(n, n * self.constant), lambda: 0)
        v = sp.Dummy("v", positive=True)
        return PartialMean(term(n, v), v, time, n, self.lattice)

    def over_services(self, term: OfServices, fewest: sp.Expr, time: sp.Expr) -> sp.Expr:
        """The sum of `within` over n >= fewest."""
        most = sp.Max(sp.floor(time / self.service._support()[0]), fewest - 1)
        return summation(lambda n: self.within(term, n, time), fewest, most, "n")

    def with_lattice_route(self, shown: sp.Expr, route: Callable[[], sp.Expr], time: sp.Expr) -> sp.Expr:
        """Inversion must take the jumps one by one, so a finite sum over a lattice goes much further."""
        if self.lattice is None or time == sp.oo:
            return shown
        farthest = reach(self.lattice)
        return shown if (time < farthest) == sp.false else checked(shown, (route(), time < farthest))

    def expansion(self, order: int, *extra: sp.Expr, with_mean: bool = True) -> "Expansion":
        moments = [self.service._moment(k) for k in range(1, order + 1)]
        ring = power_series.Ring(
            [self.rate, 1 / self.idle if with_mean and sign_of(self.idle) != 0 else 1, *moments, *extra]
        )
        rate, stretch, *rest = ring.elements
        return Expansion(
            ring, rate, stretch, power_series.transform_series([ring.one, *rest[:order]]), rest[order:]
        )


@dataclass(frozen=True)
class Expansion:
    """The series of h, in a ring that also holds lambda and `stretch` = 1/(1 - rho)."""

    ring: power_series.Ring
    rate: Any
    stretch: Any
    h: power_series.Series
    extra: list[Any]

    def wait(self, exponent: int = 1) -> power_series.Series:
        """A power of the Pollaczek-Khinchine transform (1 - rho) u / drift(u), one term shorter than h."""
        return power_series.power(
            [self.ring.one, *(self.rate * self.stretch * c for c in self.h[2:])], -exponent
        )

    def composed(self, outer: power_series.Series, order: int) -> Any:
        """The coefficient of s**order in outer(u), where drift(u) = s, by Lagrange's inversion."""
        slope = [k * c for k, c in enumerate(outer)][1 : order + 1]
        kernel = self.wait(order)
        return sum(slope[k] * kernel[order - 1 - k] for k in range(order)) * self.stretch**order / order
