"""The busy period of M/G/inf, from Stadje's transform."""

import math
from collections.abc import Callable
from functools import cached_property

import sympy as sp

from symqueue.errors import AccuracyError
from symqueue.laws.counts import coefficient
from symqueue.laws.custom import limit
from symqueue.laws.inverted import Inverted, fading
from symqueue.laws.law import Atoms, Law, Ringing
from symqueue.symbolic.algebra import power_series
from symqueue.symbolic.algebra.signs import at_least, when
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.closed_forms import integral, summation
from symqueue.symbolic.laplace.inverse import inverse_of, transform_of
from symqueue.symbolic.nodes.alternatives import checked

_HIGHEST_WRITTEN = 8  # the recursion for a higher moment would fill pages
_LONGEST_SUM = 400  # the alternating sum for constant service loses digits in proportion to its length


class BusyPeriod(Inverted):
    """u = lambda P(B > t) solves the renewal equation u = f + f * u, for f = lambda S(t) exp(-L(t))."""

    _rate: sp.Expr
    _service: Law

    def __init__(self, rate: sp.Expr, service: Law) -> None:
        self._set(_rate=rate, _service=service)

    def _empty(self, t: sp.Expr) -> sp.Expr:
        return sp.exp(-self._rate * self._service._limited(t))

    def _kernel(self, t: sp.Expr) -> sp.Expr:
        return self._rate * self._service._tail(t) * self._empty(t)

    @cached_property
    def _kernel_transform(self) -> sp.Lambda:
        s = sp.Dummy("s")
        return sp.Lambda(s, transform_of(self._kernel, s, self._service._support()[1]))

    def _tail_transform(self, s: sp.Expr, kernel: sp.Expr | None = None) -> sp.Expr:
        kernel = self._kernel_transform(s) if kernel is None else kernel
        return kernel / (self._rate * (1 - kernel))

    def _lst(self, s: sp.Expr) -> sp.Expr:
        return tidy(1 - s * self._tail_transform(s))

    def _at_one_point(self, s: sp.Expr) -> sp.Expr:
        """The transform at one s > 0, for which the integral may be simpler than it is for all s."""
        kernel = integral(lambda t: self._kernel(t) * sp.exp(-s * t), 0, self._service._support()[1], "t")
        return tidy(1 - s * self._tail_transform(s, kernel))

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self._service._support()
        return low, sp.oo if high != 0 else high

    def _pmf(self, x: sp.Expr) -> sp.Expr:
        # The first customer stays exactly x, and everyone else has left by then.
        mass = self._service._mass_at(x)
        return mass * self._empty(x) if mass != 0 else mass

    def _atoms(self) -> Atoms | None:
        atoms = self._service._atoms()
        return None if atoms is None else tuple((point, mass * self._empty(point)) for point, mass in atoms)

    def _jumps(self, x: sp.Expr) -> sp.Expr:
        atoms = self._service._atoms()
        if atoms is None:
            return self._service._tail(x / 2)
        last = sp.Max(0, *(point for point, _ in atoms))
        return sp.S.Zero if last == 0 else sp.Piecewise((1, x <= 2 * last), (0, True))

    def _inverse(self, transform: Callable[[sp.Symbol], sp.Expr], x: sp.Expr) -> sp.Expr:
        return inverse_of(transform, x, self._jumps(x), self._echoes())

    def _sf(self, x: sp.Expr) -> sp.Expr:
        return self._at_bottom(x, lambda mass: 1 - mass, lambda: self._inverse(self._tail_transform, x))

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        return 1 - self._sf(x)

    def _pdf(self, x: sp.Expr) -> sp.Expr:
        return self._inverse(lambda s: self._service._tail(sp.S.Zero) - s * self._tail_transform(s), x)

    def _echoes(self) -> Ringing:
        return fading(self._service)

    def _mass(self) -> sp.Expr:
        has_mean, t = self._service._has_moment(1), sp.Dummy("t", positive=True)
        if has_mean != sp.false:
            return when(has_mean, lambda: 1, self._without_mean)
        # The empty probability falls like t**-power, and the system recurs unless that is summable.
        power = limit(self._rate * t * self._service._sf(t), t, sp.oo)
        if power is None:
            raise AccuracyError(
                "cannot tell from the tail of the service law whether the busy period always ends"
            )
        return when(at_least(sp.S.One, power), lambda: 1, self._without_mean)

    def _without_mean(self) -> sp.Expr:
        return 1 - 1 / (self._rate * integral(self._empty, 0, sp.oo, "t"))

    def _has_moment(self, n: int) -> sp.Basic:
        return self._service._has_moment(n)

    def _kernel_moment(self, j: int) -> sp.Expr:
        return integral(lambda t: t**j * self._kernel(t), 0, self._service._support()[1], "t")

    def _moment(self, n: int) -> sp.Expr:
        growth = sp.exp(self._rate * self._service._moment(1))
        if n == 1:
            return (growth - 1) / self._rate
        kernel = [self._kernel_moment(j) for j in range(1, n)]
        if n > _HIGHEST_WRITTEN:

            def tail(s: sp.Symbol) -> sp.Expr:
                return 1 / (
                    1 / growth - sp.Add(*(c * (-s) ** j / sp.factorial(j) for j, c in enumerate(kernel, 1)))
                )

            return -power_series.moment_of(coefficient(tail, n - 1), n) / self._rate
        ring = power_series.Ring([growth, 1 / self._rate, *kernel])
        stretch, gap, *c = ring.elements
        moments = [ring.one, (stretch - 1) * gap]
        for k in range(2, n + 1):
            earlier = sum(math.comb(k, j) * moments[k - j] * c[j - 1] for j in range(1, k))
            moments.append(stretch * (k * c[k - 2] * gap + earlier))
        return ring.expression(moments[n])

    def _ringing(self) -> Ringing:
        return self._service._ringing()

    def _scale(self) -> sp.Expr:
        return self._moment(1) if self._has_moment(1) == sp.true else self._service._scale()


class ConstantBusyPeriod(BusyPeriod):
    """With a constant service time, expanding the transform in its delay gives a finite sum."""

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        time, rate = self._service._moment(1), self._rate

        def term(j: sp.Expr) -> sp.Expr:
            y = rate * (x - (j + 1) * time)
            return (-1) ** j * sp.exp(-(j + 1) * rate * time) * y**j / sp.factorial(j) * (1 + y / (j + 1))

        by_transform = 1 - self._inverse(self._tail_transform, x)
        return checked(
            summation(term, 0, sp.floor(x / time) - 1, "j"), (by_transform, x > _LONGEST_SUM * time)
        )

    def _sf(self, x: sp.Expr) -> sp.Expr:
        return 1 - self._cdf(x)
