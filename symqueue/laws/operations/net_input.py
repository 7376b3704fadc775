"""Compound Poisson work against a unit drain: its exponent, the root gamma, and inversion of what uses it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symqueue.errors import AccuracyError
from symqueue.laws.bare.counts import PoissonCount
from symqueue.laws.bare.distribution import Distribution, OfValue, Periods, joined, tail_of
from symqueue.laws.bare.tails import Tail, by_cases, power_tail, unknown_tail
from symqueue.laws.operations.affine import affine
from symqueue.laws.operations.compound import compound, jumps_of_sums
from symqueue.laws.operations.equilibrium import faded
from symqueue.laws.operations.lattice import Lattice, as_steps, span_of
from symqueue.symbolic.algebra.polynomials import degree_of
from symqueue.symbolic.algebra.signs import at_least, size
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.expansion import taylor_coefficient
from symqueue.symbolic.laplace.drift_root import in_drift_root
from symqueue.symbolic.laplace.inverse import InverseLaplace, delays_of, inverse_of
from symqueue.symbolic.laplace.inverter import FADING_SCV
from symqueue.symbolic.nodes.crossing import Crossing, PositiveRoot, solved
from symqueue.symbolic.nodes.measure import FunctionOf, measure, subject
from symqueue.symbolic.nodes.node import Node, replaced
from symqueue.symbolic.nodes.roots import ImplicitRoot, explicit_roots
from symqueue.symbolic.nodes.samples import Samples, as_atoms, as_samples, pairs_of

# A transform in time, from gamma(xi), from u = xi + lambda - lambda gamma(xi), and from xi.
InTime = Callable[[sp.Expr, sp.Expr, sp.Expr], sp.Expr]
_S = sp.Dummy("s")
_MOST_ARRIVALS = 10**9  # keeps a bound within the accuracy of a double
_LARGEST_SOLVED = 60  # empirical: the size of a service transform that may be a disguised exponential


@subject("M/G/1")
class SingleServer(NamedTuple):
    """M/G/1 from `start` customers, or for an `Overrun` from so much work. The rest describes its service.

    `atoms` are as from `as_atoms`, and `spread` gives the density and the CDF if the `transform` hides kinks
    or a sharp peak. With too many atoms to list, it is `span` times a count with this `pgf`. Each is None
    where it is not known, and so are the `ripples`. `size` is a typical value.
    """

    rate: sp.Expr
    start: sp.Expr
    is_stable: sp.Basic
    transform: Any
    delays: Any
    is_discrete: Any
    atoms: Any
    spread: Any
    ripples: Any
    size: sp.Expr
    span: Any = None
    pgf: Any = None

    @property
    def has_atoms(self) -> bool:
        """Away from 0."""
        return self.atoms is None or any(point != 0 for point, _ in pairs_of(self.atoms))

    @property
    def is_listed(self) -> bool:
        """Whether the service time has finitely many values."""
        return bool(self.is_discrete) and self.atoms is not None

    @property
    def is_sampled(self) -> bool:
        """Whether it has several."""
        return self.is_listed and len(pairs_of(self.atoms)) > 1


@subject("M/G/1 root")
class InRoot(NamedTuple):
    """An inverse whose transform holds the root `gamma`, for a service time with these `delays`."""

    rate: sp.Expr
    gamma: Any
    delays: Any

    @property
    def holds_for_derivatives(self) -> bool:
        return True


@dataclass(frozen=True)
class NetInput:
    """The work that Poisson arrivals bring, less the time that passes. `is_stable` says rho < 1."""

    rate: sp.Expr
    service: Distribution
    is_stable: sp.Basic

    def h(self, s: sp.Expr) -> sp.Expr:
        return self.service.lst(s) if s.is_number else replaced(self._transform, {_S: s})

    @cached_property
    def _transform(self) -> sp.Expr:
        return self.service.lst(_S)

    @cached_property
    def rho(self) -> sp.Expr:
        """The load, for a service law with a mean."""
        return self.rate * self.service.moment(1)

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        return (1 - self.rho,) if self.is_stable == sp.true else ()

    def work_brought(self, duration: sp.Expr, services: sp.Expr) -> Distribution:
        """The work of so many services, and of the arrivals in `duration`."""
        return compound(affine(PoissonCount(self.rate * duration), offset=services), self.service)

    def drift(self, u: sp.Expr) -> sp.Expr:
        """u - lambda + lambda h(u), for which E exp(-u (work brought - t)) = exp(t drift(u))."""
        return u - self.rate + self.rate * self.h(u)

    def gamma(self, s: sp.Expr) -> sp.Expr:
        """The root of z = h(s + lambda - lambda z) in the unit disc."""
        z, u = (
            ImplicitRoot.unused_variable(
                s.free_symbols | self._transform.free_symbols | self.rate.free_symbols
            ),
            _S,
        )
        transform, shifted = self._transform, s + self.rate - self.rate * z
        if (
            size(transform) < _LARGEST_SOLVED
            and transform.is_rational_function(u)
            and not transform.has(Node)
        ):
            top, bottom = sp.cancel(transform).as_numer_denom()
            if not top.has(u) and degree_of(bottom, u) == 1:
                quadratic = sp.expand((top - z * bottom.subs(u, shifted)) / bottom.diff(u))
                return explicit_roots(quadratic, z)[0]  # type: ignore[index]
        return ImplicitRoot(self.h(shifted), z, *([sp.true] if self.is_stable == sp.true else []))

    def drift_root(self, s: sp.Expr) -> sp.Expr:
        """u = s + lambda - lambda gamma(s), the root of drift(u) = s. Work w is cleared with exp(-w u)."""
        return s + self.rate - self.rate * self.gamma(s)

    def clearing_moment(self, slope: OfValue, n: int) -> sp.Expr:
        """A moment of the time whose transform is F(u), where drift(u) = s. F' is the `slope`.

        By Lagrange's inversion, n [s**n] F(u) = [u**(n - 1)] F'(u) (u / drift(u))**n.
        """

        def integrand(u: sp.Expr) -> sp.Expr:
            # Nothing is evaluated, since SymPy would search for the sign of each part.
            product, power = partial(sp.Mul, evaluate=False), partial(sp.Pow, evaluate=False)
            shares = (sp.Rational((-1) ** k, math.factorial(k)) for k in range(2, n + 1))
            terms = (
                product(c, self.rate, self.service.moment(k + 2), power(u, k + 1))
                for k, c in enumerate(shares)
            )
            over_u = sp.Add(1, -self.rho, *terms, evaluate=False)  # drift(u) / u
            return product(slope(u), power(over_u, -n))

        return taylor_coefficient(integrand, n - 1, 1 - self.rho, times=(-1) ** n * math.factorial(n - 1))

    def has_busy_mgf(self, r: sp.Expr) -> sp.Basic:
        """gamma(-r) exists up to the largest value of -drift(-v), where lambda E X exp(v X) reaches 1."""
        v = sp.Dummy("v", positive=True)
        converges = self.service.has_mgf(v) & self.is_stable
        if converges == sp.false:
            return converges
        slope = sp.Piecewise((self.rate * self.h(-v).diff(v), converges), (2, True))
        turn = Crossing(slope, v, 1, 0, 1 / self.service.typical_size())
        return self.is_stable & at_least(-self.drift(-turn), r)

    def busy_tail(self) -> tuple[sp.Expr, Tail]:
        """gamma at its singularity, and the tail of a busy period that surely ends.

        A heavy tail is that of one long service, over 1 - rho (De Meyer and Teugels, 1980). Otherwise gamma
        has a branch point where lambda M'(v) = 1, and the density falls like t**(-3/2) times an exponential.
        """
        service, rate, v = tail_of(self.service), self.rate, sp.Dummy("v", positive=True)
        if self.is_stable != sp.true:
            if self.is_stable == sp.false:
                return sp.S.One, self._critical_tail()
            gamma, stable = replace(self, is_stable=sp.true).busy_tail()
            tail = by_cases([(self.is_stable, lambda: stable), (sp.true, self._critical_tail)])
            return sp.Piecewise((gamma, self.is_stable), (1, True)), tail
        if service.rate == 0:
            is_regular = service.has_stretch_below(sp.S.Half)
            return sp.S.One, service.scaled(1 / (1 - self.rho)).times(
                1 / (1 - self.rho)
            ) if is_regular else Tail(service.rate)
        if not service.has_power_from(-2):
            raise unknown_tail()
        mgf = self.service.mgf(v)
        slope = tidy(rate * mgf.diff(v))
        turn = solved(sp.powsimp(rate * mgf.diff(v)), v, sp.S.One, bases_positive=True) or PositiveRoot(
            slope, v, service.rate, 1 / self.service.typical_size()
        )
        gamma, bend = (tidy(part.xreplace({v: turn})) for part in (mgf, mgf.diff(v, 2)))
        decay = tidy(turn + rate - rate * gamma)
        tail = power_tail(1 / (decay * rate * sp.sqrt(2 * sp.pi * rate * bend)), -sp.Rational(3, 2), decay)
        if not self.service.is_discrete():
            return gamma, tail
        span = None if self.service.atoms() is None else span_of(self.service)
        return gamma, Tail(decay) if span is None else tail.on_lattice(span)

    def _critical_tail(self) -> Tail:
        """At rho = 1 the branch point is at 0."""
        if self.service.has_moment(2) != sp.true:
            return Tail(sp.S.Zero)
        return power_tail(sp.sqrt(2 / (sp.pi * self.rate * self.service.moment(2))) / self.rate, -sp.S.Half)

    @cached_property
    def delays(self) -> tuple[sp.Expr, ...]:
        return delays_of(self.h)

    @cached_property
    def has_atoms(self) -> bool:
        """Whether the service time has an atom away from 0."""
        return jumps_of_sums(self.service, sp.S.One) != 0

    @cached_property
    def span(self) -> sp.Expr:
        span = span_of(self.service)
        if span is None:
            raise AccuracyError(
                "the transient workload needs the atoms of the service time to be multiples of one number"
            )
        return span

    @cached_property
    def ripples(self) -> Periods | None:
        """The ripples of sums of service times. Atoms count as jumps, and each delay leaves a kink."""
        peaks = self.service.peaks()
        sharp = None if peaks is None else tuple((mean, scv) for mean, scv in peaks if scv != 0)
        kinks = tuple((delay, sp.Rational(FADING_SCV)) for delay in self.delays)
        return joined(faded(peaks), kinks, sharp, self.service.ripples())

    def _jump_bound(self, time: sp.Expr, start: sp.Expr | None) -> sp.Expr:
        """A jump needs a run of services that are all atoms, and so enough arrivals: Chernoff's bound."""
        bound, atoms = jumps_of_sums(self.service, time), self.service.atoms()
        if start == 0:  # every event comes after the first arrival, whose time has a density
            return sp.S.Zero
        if start is None or bound == 0 or not atoms or self.service.is_discrete():
            return bound
        mean, arrivals = self.rate * time, time / sp.Max(*(point for point, _ in atoms)) - start - 1
        if not (mean.is_Rational and arrivals.is_Rational and 0 < mean < arrivals < _MOST_ARRIVALS):
            return bound
        nats = float(arrivals - mean) + float(arrivals) * (
            math.log(mean.p) - math.log(mean.q) - math.log(arrivals)
        )
        return bound * sp.exp(math.ceil(nats))

    def busy_jump_bound(self, time: sp.Expr, customers: sp.Expr) -> sp.Expr:
        """The work that ends a busy period at a fixed time t is all atoms, and is t.

        With M the mgf of the atoms alone, Chernoff's bound on that is M**i exp(t (lambda (M - 1) - theta)).
        """
        bound, atoms = jumps_of_sums(self.service, time), self.service.atoms()
        numbers = sp.Tuple(self.rate, customers, *sp.flatten(atoms or ()))
        if bound == 0 or not atoms or self.service.is_discrete() or not all(x.is_Rational for x in numbers):
            return bound
        longest, rate = max(point for point, _ in atoms), float(self.rate)
        tilts = (k / 4 for k in range(17))  # theta times the longest atom
        mgfs = {v: sum(float(p) * math.exp(v * float(x / longest)) for x, p in atoms) for v in tilts}
        decay, mgf = max((v / float(longest) - rate * (m - 1), m) for v, m in mgfs.items())
        return sp.Min(
            bound, math.ceil(mgf) ** customers * sp.exp(-sp.Rational(0.999 * decay) * time), evaluate=False
        )

    def invert(self, build: InTime, time: sp.Expr, start: sp.Expr | None = None) -> sp.Expr:
        """The inverse at `time`, of a measure of a queue that begins with `start` customers, if it does."""
        return self.invert_with(build, time, self._jump_bound(time, start), ())

    def invert_with(self, build: InTime, time: sp.Expr, jumps: sp.Expr, ripples: Periods | None) -> sp.Expr:
        """The inverse of a transform that holds another law too, with that law's bound on jumps and its
        ripples.
        """

        def transform(xi: sp.Symbol) -> sp.Expr:
            return build(self.gamma(xi), self.drift_root(xi), xi)

        shown = inverse_of(
            transform, time, jumps, joined(self.ripples, ripples), positive=self.positive_factors()
        )
        if not self.delays or not isinstance(shown, InverseLaplace):
            return shown
        return measure(shown, "inverse", InRoot(self.rate, FunctionOf(self.gamma(_S), _S), self.delays))

    def jump(self, build: InTime, time: sp.Expr) -> sp.Expr:
        if not self.has_atoms:
            return sp.S.Zero
        xi = sp.Dummy("s")
        transform = build(self.gamma(xi), self.drift_root(xi), xi)
        return in_drift_root(transform, self.gamma(xi), xi, self.rate, time, is_jump=True)

    def measure(self, shown: sp.Expr, kind: str, start: sp.Expr, *arguments: Any) -> sp.Expr:
        """`shown` as this measure of the queue; see `SingleServer`."""
        if shown.has(AppliedUndef) or self._transform.has(AppliedUndef):
            return shown
        return measure(shown, kind, self._described._replace(start=start), *arguments)

    @cached_property
    def _described(self) -> SingleServer:
        service, atoms = self.service, self.service.atoms()
        span, pgf = self.steps or (None, None)
        return SingleServer(
            rate=self.rate,
            start=sp.S.Zero,
            is_stable=self.is_stable,
            transform=FunctionOf(self._transform, _S),
            delays=self.delays,
            is_discrete=service.is_discrete(),
            atoms=None if atoms is None else as_atoms(atoms),
            spread=None if atoms is None else self._spread(),
            ripples=self.ripples,
            size=service.typical_size(),
            span=span,
            pgf=pgf,
        )

    def _spread(self) -> FunctionOf | None:
        # The transform of a time that varies little is tiny on a Bromwich line.
        is_sharp = bool(self.service.peaks()) and self._transform.has(Node)
        if not (self.delays or self.has_atoms or is_sharp):
            return None
        y = sp.Dummy("y", positive=True)
        parts = (
            sp.Tuple(0, 0)
            if self.service.is_discrete()
            else sp.Tuple(self.service.pdf(y), self.service.cdf(y))
        )
        return None if parts.has(InverseLaplace) else FunctionOf(parts, y)

    @property
    def is_sampled(self) -> bool:
        """Whether the service time has several atoms and no density."""
        low, high = self.service.support()
        return low != high and self.service.is_discrete()

    @cached_property
    def samples(self) -> Samples | None:
        """The atoms of a service time that `is_sampled`, if they are rational."""
        return as_samples(self.service.atoms()) if self.is_sampled else None

    @cached_property
    def steps(self) -> tuple[sp.Expr, FunctionOf] | None:
        """The span and the generating function of a service time with too many atoms to list."""
        return as_steps(self.service) if self.is_sampled and self.service.atoms() is None else None

    @cached_property
    def lattice(self) -> Lattice | None:
        return Lattice.of(self.service)

    def by_ballot_or(
        self, inverse: Callable[[], sp.Expr], ballot: Callable[[Lattice], sp.Expr], time: sp.Expr
    ) -> sp.Expr:
        """With constant service the ballot theorem gives a plain sum, which is the formula to show."""
        if self.lattice is not None and self.lattice.is_one_point and time != sp.oo:
            return ballot(self.lattice)
        return inverse()
