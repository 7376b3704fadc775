"""The busy period of M/G/inf, from Stadje's transform."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symqueue.errors import AccuracyError
from symqueue.laws.bare.by_transform import ByTransform
from symqueue.laws.bare.distribution import Atoms, Distribution, OfValue, Periods, joined, tail_of
from symqueue.laws.bare.tails import Tail, power_tail, unknown_tail
from symqueue.laws.operations.convolution import Convolution, is_explicit
from symqueue.laws.operations.equilibrium import faded
from symqueue.laws.operations.lattice import span_of
from symqueue.symbolic.algebra.signs import at_least, below, size, when
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.closed_forms import closed_integral, integral, summation
from symqueue.symbolic.calculus.expansion import moment_series, transform_moment
from symqueue.symbolic.calculus.limits import limit
from symqueue.symbolic.laplace.forward import Laplace
from symqueue.symbolic.laplace.inverse import InverseLaplace, delays_of, inverse_of
from symqueue.symbolic.laplace.transforms import transform_of
from symqueue.symbolic.nodes.crossing import PositiveRoot
from symqueue.symbolic.nodes.deferred import shorthand
from symqueue.symbolic.nodes.measure import FunctionOf, OfTransform, measure, subject
from symqueue.symbolic.nodes.node import replaced

_LONGEST = 24  # empirical: the size of a polynomial
_FEW_PIECES = 4  # empirical
_T = sp.Dummy("t", positive=True)


@subject("M/G/inf busy period")
class Renewal(NamedTuple):
    """The renewal equation for a service time with this `tail`, whose `kinks` are multiples of `span`."""

    rate: sp.Expr
    mean: sp.Expr
    tail: Any
    span: sp.Expr
    kinks: Any
    longest: sp.Expr
    is_discrete: Any


@dataclass(frozen=True)
class InfiniteServerBusyPeriod(ByTransform):
    """u = lambda P(B > t) solves the renewal equation u = f + f * u, for f = lambda S(t) exp(-L(t)).

    L(t) is the mean number present from an empty start. So the tail has the transform C / (lambda (1 - C)),
    where C is that of f.
    """

    rate: sp.Expr
    service: Distribution

    def _empty(self, t: sp.Expr) -> sp.Expr:
        return sp.exp(-self.rate * self.service.limited_mean(t))

    @cached_property
    def _kernel_in_a_symbol(self) -> sp.Expr:
        return self.rate * self.service.sf(_T) * self._empty(_T)

    def _kernel(self, t: sp.Expr) -> sp.Expr:
        if t.is_Symbol and t.is_positive:
            return replaced(self._kernel_in_a_symbol, {_T: t})
        return self.rate * self.service.sf(t) * self._empty(t)

    @cached_property
    def _present(self) -> sp.Expr:
        if isinstance(self.service, Convolution):
            return self.rate * self.service.limited_mean_by_atoms(_T)
        return self.rate * self.service.limited_mean(_T)

    @cached_property
    def _is_dear(self) -> bool:
        """Whether L(t) takes an inversion, or is so long that SymPy is slow to work with it."""
        present = self._present
        sums = (part for part in present.atoms(sp.Add) if part.has(_T) and part.is_polynomial(_T))
        has_many_pieces = len(present.atoms(sp.Piecewise)) > _FEW_PIECES
        is_long = present.free_symbols == {_T} and (
            has_many_pieces or any(size(part) > _LONGEST for part in sums)
        )
        return not self.service.is_discrete() and (is_long or present.has(InverseLaplace))

    def _named_present(self, t: sp.Expr) -> sp.Expr:
        return shorthand("L", lambda x: replaced(self._present, {_T: x}), t, is_subscript=False)

    def _kernel_integral(self, weight: OfValue) -> sp.Expr:
        return integral(lambda t: weight(t) * self._kernel(t), 0, self.service.support()[1], "t")

    def _kernel_moment(self, j: int) -> sp.Expr:
        """On an endless lattice the kernel is an exponential on each cell, with the rate lambda S."""
        span = span_of(self.service) if self.service.is_discrete() and self.service.atoms() is None else None
        if span is None:
            return self._moment_by_parts(j) if self._is_dear else self._kernel_integral(lambda t: t**j)

        def on_cell(k: sp.Expr) -> sp.Expr:
            start, decay = k * span, self.rate * self.service.sf(k * span)

            def within(m: int) -> sp.Expr:
                """The integral of v**m decay exp(-decay v) over one cell, in a form that does not cancel."""
                return decay * span ** (m + 1) / (m + 1) * sp.hyper([m + 1], [m + 2], -decay * span)

            return self._empty(start) * sum(
                math.comb(j, m) * start ** (j - m) * within(m) for m in range(j + 1)
            )

        return summation(on_cell, 0, sp.ceiling(self.service.support()[1] / span) - 1)

    def _moment_by_parts(self, j: int) -> sp.Expr:
        """With R = rho - L, it is j exp(-rho) int t**(j - 1) (exp(R) - 1) dt. The term R gives a moment."""
        rate, rho = self.rate, self.rate * self.service.moment(1)

        def rest(t: sp.Expr) -> sp.Expr:
            left = rho - self._named_present(t)
            return t ** (j - 1) * left**2 * sp.hyper([1], [3], left) / 2  # exp(R) - 1 - R would cancel

        longest = self.service.support()[1]
        return sp.exp(-rho) * (
            rate * self.service.moment(j + 1) / (j + 1) + j * integral(rest, 0, longest, "t")
        )

    @cached_property
    def _kernel_transform(self) -> sp.Lambda:
        s = sp.Dummy("s")
        return sp.Lambda(s, transform_of(self._kernel, s, self.service.support()[1]))

    def _kernel_at(self, s: sp.Expr) -> sp.Expr:
        """C at one point, for which the integral may be simpler than it is for all s."""
        return self._kernel_integral(lambda t: sp.exp(-s * t))

    def _tail_from(self, kernel: sp.Expr) -> sp.Expr:
        return kernel / (self.rate * (1 - kernel))

    def _tail_transform(self, s: sp.Expr) -> sp.Expr:
        """For Re s > 0. By parts, 1 - C is s times the transform of exp(-L), which does without S."""
        if not self._is_dear:
            return self._tail_from(self._kernel_transform(s))
        return (1 / (s * Laplace(sp.exp(-self._named_present(_T)), _T, s, sp.oo)) - 1) / self.rate

    def lst(self, s: sp.Expr) -> sp.Expr:
        """Stadje's 1 + (s - 1 / int exp(-s t - L(t)) dt) / lambda, where that integral is closed or
        abstract.
        """
        t, x = sp.Dummy("t", positive=True), sp.Dummy("s", positive=True)
        if self.service.support() == (0, sp.oo):
            empty = closed_integral(sp.exp(-x * t) * self._empty(t), t, sp.S.Zero, sp.oo, converges=True)
            if empty is None and self.service.sf(t).has(AppliedUndef):
                empty = Laplace(self._empty(t), t, x, sp.oo)
            if empty is not None:
                return (1 + tidy((x - 1 / empty) / self.rate)).xreplace({x: s})
        return tidy(1 - s * self._tail_from(self._kernel_transform(s)))

    def lst_at_one_point(self, s: sp.Expr) -> sp.Expr:
        return tidy(1 - s * self._tail_from(self._kernel_at(s)))

    def moment(self, n: int) -> sp.Expr:
        """The transform is 1 + (s - s / (1 - C)) / lambda, and 1 - C(0) = exp(-rho)."""
        idle = sp.exp(-self.rate * self.service.moment(1))
        kernel = [self._kernel_moment(j) for j in range(1, n)]
        return transform_moment(lambda s: (s - s / (idle - moment_series([0, *kernel], s))) / self.rate, n)

    def _inverse(self, transform: OfValue, x: sp.Expr) -> sp.Expr:
        return inverse_of(transform, x, self.jump_bound(x), self.ripples())

    def _measure(self, shown: sp.Expr, kind: str, x: sp.Expr) -> sp.Expr:
        service, (low, high) = self.service, self.service.support()
        if low == high or not isinstance(shown, InverseLaplace) or service.has_moment(1) != sp.true:
            return shown
        if service.is_discrete():
            span, kinks = span_of(service), tuple(point for point, _ in service.atoms() or () if point != 0)
        else:
            kinks = delays_of(service.lst) if is_explicit(service.sf(_T)) else ()
            span = sp.gcd(list(kinks)) if kinks and all(kink.is_Rational for kink in kinks) else None
        if span is None:
            return shown
        tail = FunctionOf(service.sf(_T), _T)
        of = Renewal(self.rate, service.moment(1), tail, span, kinks, high, service.is_discrete())
        return measure(shown, kind, of, x)

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        low, high = self.service.support()
        if low == high:
            return 1 - self._with_constant_service(low, x)
        return self.with_exact_start(
            x,
            lambda mass: 1 - mass,
            lambda: self._measure(self._inverse(self._tail_transform, x), "sf", x),
        )

    def _with_constant_service(self, time: sp.Expr, x: sp.Expr) -> sp.Expr:
        """The CDF as a finite sum, from the expansion of the transform in its delay."""

        def term(j: sp.Expr) -> sp.Expr:
            y = self.rate * (x - (j + 1) * time)
            return (
                (-1) ** j * sp.exp(-(j + 1) * self.rate * time) * y**j / sp.factorial(j) * (1 + y / (j + 1))
            )

        inverse = OfTransform(1 - self._inverse(self._tail_transform, x))
        return measure(summation(term, 0, sp.floor(x / time) - 1, "j"), "alternating sum", inverse, x / time)

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return 1 - self.sf_inside(x)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        shown = self._inverse(lambda s: self.service.sf(sp.S.Zero) - s * self._tail_transform(s), x)
        return self._measure(shown, "pdf", x)

    def pmf_inside(self, x: sp.Expr) -> sp.Expr:
        """The first customer stays exactly x, and everyone else has left by then."""
        mass = self.service.pmf(x)
        return mass * self._empty(x) if mass != 0 else mass

    def atoms(self) -> Atoms | None:
        atoms = self.service.atoms()
        return None if atoms is None else tuple((point, mass * self._empty(point)) for point, mass in atoms)

    def jump_bound(self, x: sp.Expr) -> sp.Expr:
        atoms = self.service.atoms()
        if atoms is None:
            return self.service.sf(x / 2)
        last = sp.Max(0, *(point for point, _ in atoms))
        return sp.S.Zero if last == 0 else sp.Piecewise((1, x <= 2 * last), (0, True))

    def ripples(self) -> Periods | None:
        return joined(faded(self.service.peaks()), self.service.ripples())

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self.service.support()
        return low, sp.oo if high != 0 else high

    def total_mass(self) -> sp.Expr:
        has_mean, t = self.service.has_moment(1), sp.Dummy("t", positive=True)
        if has_mean != sp.false:
            return when(has_mean, lambda: 1, self._mass_without_mean)
        # The empty probability falls like t**-power, and the system recurs unless that is summable.
        power = limit(self.rate * t * self.service.sf_inside(t), t, sp.oo)
        if power is None:
            raise AccuracyError(
                "cannot tell from the tail of the service law whether the busy period always ends"
            )
        return when(at_least(sp.S.One, power), lambda: 1, self._mass_without_mean)

    def _mass_without_mean(self) -> sp.Expr:
        return 1 - 1 / (self.rate * integral(self._empty, 0, sp.oo, "t"))

    def has_moment(self, n: int) -> sp.Basic:
        return self.service.has_moment(n)

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        converges = self.service.has_mgf(r)
        return converges if converges == sp.false else converges & below(self._kernel_at(-r), sp.S.One)

    def tail(self) -> Tail:
        """The key renewal theorem, at the r with C(-r) = 1; or one long service, times exp(rho)."""
        service, v = tail_of(self.service), sp.Dummy("v", positive=True)
        if service.rate == 0:
            is_single = service.has_stretch_below(1) and self.service.has_moment(1) == sp.true
            return (
                service.times(sp.exp(self.rate * self.service.moment(1))) if is_single else Tail(service.rate)
            )
        if not service.has_power_from(-1):
            raise unknown_tail()
        # With bounded service the closed form of C is 0/0 at some r, which may be the root itself.
        t, stop = sp.Dummy("t", positive=True), self.service.support()[1]
        kernel = self._kernel_transform(-v) if stop == sp.oo else Laplace(self._kernel(t), t, -v, stop)
        rate = PositiveRoot(kernel, v, service.rate, 1 / self.moment(1))
        return power_tail(1 / (self.rate * Laplace(t * self._kernel(t), t, -rate, stop)), 0, rate)

    def mgf(self, r: sp.Expr) -> sp.Expr:
        return self.lst_at_one_point(-r)

    def typical_size(self) -> sp.Expr:
        return self.moment(1) if self.has_moment(1) == sp.true else self.service.typical_size()
