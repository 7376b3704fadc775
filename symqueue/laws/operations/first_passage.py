"""First passage of the net input to 0: the time to clear some customers, or some work."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import sympy as sp

from symqueue.laws.bare.by_transform import ByTransform, OfLst
from symqueue.laws.bare.counts import poisson_mass
from symqueue.laws.bare.distribution import Distribution, Periods, joined, tail_of, unknown_mgf
from symqueue.laws.bare.tails import Tail
from symqueue.laws.operations.affine import Affine
from symqueue.laws.operations.compound import jumps_of_sums
from symqueue.laws.operations.lattice import span_of
from symqueue.laws.operations.net_input import NetInput
from symqueue.symbolic.algebra.signs import at_least, below, when
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.expansion import moment_series


@dataclass(frozen=True)
class _Passage(Distribution):
    """It may never end if rho > 1, and has moments only if rho < 1."""

    net: NetInput

    def total_mass(self) -> sp.Expr:
        """1 if rho <= 1, and otherwise the transform at 0."""
        if self.net.is_stable == sp.true:
            return sp.S.One
        has_mean = self.net.service.has_moment(1)
        recurs = has_mean if has_mean == sp.false else has_mean & at_least(sp.S.One, self.net.rho)
        return when(recurs, lambda: 1, lambda: self.lst(sp.S.Zero))

    def has_moment(self, n: int) -> sp.Basic:
        return self.net.is_stable & self.net.service.has_moment(n)

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return self.net.positive_factors()


@dataclass(frozen=True)
class Cleared(_Passage):
    """The time to clear a random `work` X and all that arrives meanwhile: E exp(-s T) = E exp(-u(s) X).

    Here u is `drift_root`. A subclass states the tail.
    """

    work: Distribution

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self.work.lst(self.net.drift_root(s))

    def moment(self, n: int) -> sp.Expr:
        return self.mixed_moment(0, n)

    def mixed_moment(self, of_work: int, of_time: int) -> sp.Expr:
        """E X**of_work T**of_time."""
        moments = [self.work.moment(k) if k else sp.S.One for k in range(of_work, of_work + of_time + 1)]
        if not of_time or not any(moment.free_symbols for moment in moments):
            return (
                self.net.clearing_moment(lambda u: -moment_series(moments[1:], u), of_time)
                if of_time
                else moments[0]
            )
        # Each moment of the work keeps its own term, as in a book.
        letters, positive = [sp.Dummy(positive=True) for _ in moments[1:]], self.positive_factors()
        whole = self.net.clearing_moment(lambda u: -moment_series(letters, u), of_time)
        shares = (tidy(whole.diff(letter), *positive) for letter in letters)
        return sp.Add(
            *(share * tidy(moment, *positive) for share, moment in zip(shares, moments[1:], strict=True))
        )

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self.work.support()
        return low, sp.oo if high != 0 else high

    def has_moment(self, n: int) -> sp.Basic:
        return super().has_moment(n) & self.work.has_moment(n)

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        converges = self.net.has_busy_mgf(r)
        if converges != sp.false:
            raise unknown_mgf()
        return converges

    def typical_size(self) -> sp.Expr:
        return self.work.typical_size()

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return super().positive_factors() + self.work.positive_factors()


@dataclass(frozen=True)
class Clearance(Cleared, ByTransform):
    """A `Cleared` time with its law by inversion. `shorter` is the transform in s and u, if it simplifies."""

    shorter: Callable[[sp.Expr, sp.Expr], sp.Expr] | None = None

    def _in_root(self, s: sp.Expr, u: sp.Expr) -> sp.Expr:
        return self.work.lst(u) if self.shorter is None else self.shorter(s, u)

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self._in_root(s, self.net.drift_root(s))

    def invert(self, of_lst: OfLst, x: sp.Expr) -> sp.Expr:
        return self.net.invert_with(
            lambda gamma, u, s: of_lst(self._in_root(s, u), s), x, self.jump_bound(x), self._own_ripples()
        )

    def _own_ripples(self) -> Periods | None:
        return self.work.ripples()

    def ripples(self) -> Periods | None:
        return joined(self.net.ripples, self._own_ripples())

    def mass_at_zero(self) -> sp.Expr:
        return self.work.pmf(sp.S.Zero)

    def jump_bound(self, x: sp.Expr) -> sp.Expr:
        """An atom needs one of the work, and then only atoms among the services."""
        atoms = self.work.atoms()
        if atoms is not None and all(point == 0 for point, _ in atoms):
            return sp.S.Zero
        if atoms is None or self.net.has_atoms:
            return sp.S.One
        return sp.Piecewise((1, x <= 2 * sp.Max(*(point for point, _ in atoms))), (0, True))

    def atom(self, x: sp.Expr) -> sp.Expr:
        """P(T = x): an atom of the work with nobody arriving, unless atoms of services could make it up."""
        net, zero = self.net, sp.S.Zero
        alone = self.work.pmf(x) * sp.exp(-net.rate * (1 - net.service.pmf(zero)) * x)
        if not net.has_atoms or x == self.work.support()[0]:
            return alone
        return net.jump(lambda gamma, u, s: self.work.lst(u) / s, x)

    def tail(self) -> Tail:
        """The root u reaches the singularity of the work's transform, unless its own branch point comes
        first.
        """
        net, work = self.net, tail_of(self.work).rate
        busy = net.busy_tail()[1].rate
        if 0 in (work, busy) or work == sp.oo:
            return Tail(sp.Min(work, busy))
        v = sp.Dummy("v", positive=True)
        slope = (net.rate * net.service.mgf(v).diff(v)).xreplace({v: work})
        is_first = net.service.has_mgf(work)
        is_first = is_first if is_first == sp.false else is_first & below(slope, sp.S.One)
        return Tail(when(is_first, lambda: -net.drift(-work), lambda: busy))

    def is_discrete(self) -> bool:
        return self.work.is_discrete() and self.net.service.is_discrete()

    def typical_size(self) -> sp.Expr:
        size = self.work.typical_size()
        return size / (1 - self.net.rho) if self.net.is_stable == sp.true else size


class Emptying(_Passage, ByTransform):
    """A total of service times, whose transform is a function of gamma."""

    def _measure(self, shown: sp.Expr, name: str, x: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def of_gamma(self, gamma: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def fewest_services(self) -> sp.Expr:
        raise NotImplementedError

    def ends_after(self, n: sp.Expr, total: sp.Expr) -> sp.Expr:
        """The chance that it ends after n services, given that they take this total (the ballot theorem)."""
        raise NotImplementedError

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self.of_gamma(self.net.gamma(s))

    def invert(self, of_lst: OfLst, x: sp.Expr) -> sp.Expr:
        return self.net.invert_with(
            lambda gamma, u, s: of_lst(self.of_gamma(gamma), s), x, self.jump_bound(x), ()
        )

    def by_ballot(self, name: str, x: sp.Expr) -> sp.Expr:
        """The "cdf", the "pmf" or the CDF's "slope" in the work, as a sum over the number of services."""
        lattice, fewest = self.net.lattice, self.fewest_services()
        assert lattice is not None
        if name == "pmf":
            return lattice.sum_at(self.ends_after, fewest, x)
        return lattice.sum_up_to(
            self.ends_after if name == "cdf" else self._slope, fewest, x, may_be_empty=False
        )

    def _slope(self, n: sp.Expr, total: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def _by_ballot_or(self, inverse: Callable[[], sp.Expr], name: str, x: sp.Expr) -> sp.Expr:
        return self._measure(self.net.by_ballot_or(inverse, lambda _: self.by_ballot(name, x), x), name, x)

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._by_ballot_or(partial(super().cdf_inside, x), "cdf", x)

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        inverse = partial(super().sf_inside, x)
        return self.net.by_ballot_or(
            lambda: self._measure(inverse(), "sf", x), lambda _: 1 - self.cdf_inside(x), x
        )

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        """Until a service with a density can end it is 0, which no inversion could prove."""
        is_early = below(x, self.net.service.density_from()) if x.is_number else sp.false
        return sp.S.Zero if is_early == sp.true else super().pdf_inside(x)

    def atom(self, x: sp.Expr) -> sp.Expr:
        return self._by_ballot_or(
            lambda: self.net.jump(lambda gamma, u, s: self.of_gamma(gamma) / s, x), "pmf", x
        )

    def limited_mean(self, x: sp.Expr) -> sp.Expr:
        return self._measure(super().limited_mean(x), "limited mean", x)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self.net.service.support()
        return self.fewest_services() * low, sp.oo if high != 0 else high

    def mass_at_zero(self) -> sp.Expr:
        return self.of_gamma(self.net.service.pmf(sp.S.Zero))

    def jump_bound(self, x: sp.Expr) -> sp.Expr:
        return jumps_of_sums(self.net.service, x)

    def is_discrete(self) -> bool:
        return self.net.service.is_discrete()

    def span(self) -> sp.Expr | None:
        return span_of(self.net.service) if self.is_discrete() else None

    def ripples(self) -> Periods | None:
        return self.net.ripples

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return self.net.has_busy_mgf(r)

    def tail(self) -> Tail:
        """Near its singularity the transform is linear in gamma."""
        gamma, tail = self.net.busy_tail()
        z = sp.Dummy("z")
        return tail.times(self.of_gamma(z).diff(z).xreplace({z: gamma}))

    def typical_size(self) -> sp.Expr:
        return sp.Max(self.fewest_services(), 1) * self.net.service.typical_size()


@dataclass(frozen=True)
class Busy(Emptying):
    """The busy period that i `customers` begin. Its transform is gamma**i."""

    customers: sp.Expr = sp.S.One

    def of_gamma(self, gamma: sp.Expr) -> sp.Expr:
        return gamma**self.customers

    def fewest_services(self) -> sp.Expr:
        return self.customers

    def ends_after(self, n: sp.Expr, total: sp.Expr) -> sp.Expr:
        """(i/n) P(n - i arrivals in that time). With constant service, this is Borel and Tanner's law."""
        return self.customers / n * poisson_mass(n - self.customers, self.net.rate * total)

    def jump_bound(self, x: sp.Expr) -> sp.Expr:
        return self.net.busy_jump_bound(x, self.customers)

    def _measure(self, shown: sp.Expr, name: str, x: sp.Expr) -> sp.Expr:
        return self.net.measure(shown, f"busy {name}", self.customers, x)

    def moment(self, n: int) -> sp.Expr:
        if self.customers == 1 and n > 1:  # gamma = 1 + (s - u) / lambda gives the shortest form
            return self.net.clearing_moment(lambda u: -1 / self.net.rate, n)
        return self.net.clearing_moment(
            lambda u: (self.net.service.lst_series(u, n) ** self.customers).diff(u), n
        )


@dataclass(frozen=True)
class Overrun(Emptying):
    """The time that later arrivals add to the `work` w. Its transform is exp(-w lambda (1 - gamma))."""

    work: sp.Expr

    def of_gamma(self, gamma: sp.Expr) -> sp.Expr:
        return sp.exp(-self.work * self.net.rate * (1 - gamma))

    def fewest_services(self) -> sp.Expr:
        return sp.S.Zero

    def ends_after(self, n: sp.Expr, total: sp.Expr) -> sp.Expr:
        """w/(w + total) P(n arrivals in the time w + total)."""
        return self.work / (self.work + total) * poisson_mass(n, self.net.rate * (self.work + total))

    def _measure(self, shown: sp.Expr, name: str, x: sp.Expr) -> sp.Expr:
        return self.net.measure(shown, f"overrun {name}", self.work, x)

    def slope_in_work(self, x: sp.Expr) -> sp.Expr:
        """The derivative of P(w + T <= y) in w at y = w + x, between its steps."""
        inverse = partial(self.net.invert, lambda gamma, u, s: -u / s * self.of_gamma(gamma), x)
        return self._by_ballot_or(inverse, "slope", x)

    def _slope(self, n: sp.Expr, total: sp.Expr) -> sp.Expr:
        w = sp.Dummy("w", positive=True)
        slope = sp.powsimp(sp.factor_terms(Overrun(self.net, w).ends_after(n, total).diff(w)))
        return slope.xreplace({w: self.work})


class Clearing(Affine):
    """The time to clear the work w and all that arrives meanwhile. Its transform is exp(-w drift_root(s))."""

    def __init__(self, net: NetInput, work: sp.Expr) -> None:
        self.net = net
        super().__init__(Overrun(net, work), sp.S.One, work)

    def moment(self, n: int) -> sp.Expr:
        return self.net.clearing_moment(lambda u: -self.offset * sp.exp(-self.offset * u), n)

    def cumulant(self, n: int) -> sp.Expr:
        return self.net.clearing_moment(lambda u: -self.offset, n)
