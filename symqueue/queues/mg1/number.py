"""The number in an M/G/1 system."""

from collections.abc import Callable

import sympy as sp

from symqueue.laws.counts import Count, coefficient
from symqueue.queues.mg1.workload import StationaryWork, TransientWork
from symqueue.symbolic.algebra import power_series
from symqueue.symbolic.calculus.closed_forms import summation
from symqueue.symbolic.nodes.alternatives import checked

OfZ = Callable[[sp.Expr], sp.Expr]
_MOST_STEPS = 10_000  # the sum has half the square of this many terms
_LONGEST_EXPANSION = 8  # the highest order at which delays are split off; its formula doubles with each


class StationaryNumber(Count):
    """The customers present are those who arrived during one sojourn time."""

    _sojourn: StationaryWork

    def __init__(self, sojourn: StationaryWork) -> None:
        self._set(_sojourn=sojourn, _load=sojourn._load, _positive=sojourn._positive)

    def _pgf(self, z: sp.Expr) -> sp.Expr:
        core = self._sojourn._core
        h = core.h(core.rate * (1 - z))
        return core.idle * (1 - z) * h / (h - z)

    def _at(self, n: sp.Expr) -> sp.Expr:
        return self._sojourn._core.idle if n == 0 else super()._at(n)

    def _has_moment(self, n: int) -> sp.Basic:
        return self._sojourn._has_moment(n)

    def _factorial_moment(self, n: int) -> sp.Expr:
        return self._sojourn._core.rate**n * self._sojourn._moment(n)


class TransientNumber(Count):
    """From the starts of services: their generating function has a zero where z = gamma."""

    _work: TransientWork

    def __init__(self, work: TransientWork) -> None:
        self._set(_work=work)

    def _transform(self, z: sp.Expr, empty: sp.Expr, v: sp.Expr, h: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The transform in time of E z**N as a fraction, where v = xi + lambda - lambda z and h = h(v)."""
        bottom = v * (z - h)
        return empty * bottom + (1 - h) * z * (z**self._work._start - v * empty), bottom

    def _at_point(self, z: sp.Expr, gamma: sp.Expr, u: sp.Expr, xi: sp.Expr) -> sp.Expr:
        core = self._work._core
        v = xi + core.rate - core.rate * z
        top, bottom = self._transform(z, gamma**self._work._start / u, v, core.h(v))
        return top / bottom

    def _pgf(self, z: sp.Expr) -> sp.Expr:
        shown = self._work._core.invert(lambda *time: self._at_point(z, *time), self._work._time)
        return self._with_steps(shown, lambda term: term(z))

    def _with_steps(self, shown: sp.Expr, measure: Callable[[OfZ], sp.Expr]) -> sp.Expr:
        """A constant service time D gives N(t) = max(N(t - D) - 1, 0) + arrivals, and so a finite sum.

        `measure` is linear, and is applied to each term of the generating function.
        """
        work, core = self._work, self._work._core
        if core.constant is None:
            return shown
        steps = sp.floor(work._time / core.constant)

        def idle(k: sp.Expr) -> sp.Expr:
            span = k * core.constant
            later = measure(lambda z: (z - 1) * sp.exp(core.rate * span * (z - 1)) / z**k)
            return work._empty(work._time - span) * later

        free = measure(lambda z: z ** (work._start - steps) * sp.exp(core.rate * work._time * (z - 1)))
        return checked(shown, (free + summation(idle, 1, steps), work._time < _MOST_STEPS * core.constant))

    def _written_out(
        self, centre: int, order: sp.Expr, weight: Callable[[sp.Expr], sp.Expr]
    ) -> Callable[..., sp.Expr]:
        """A Taylor coefficient about z = centre, in the derivatives of h."""
        core, x, count = self._work._core, sp.Dummy("x"), int(order) + 1

        def build(gamma: sp.Expr, u: sp.Expr, xi: sp.Expr) -> sp.Expr:
            empty, base, slopes = sp.Dummy("p"), sp.Dummy("v"), sp.symbols(f"h:{count}", cls=sp.Dummy)
            h = sp.Add(*(slope * (-core.rate * x) ** k / sp.factorial(k) for k, slope in enumerate(slopes)))
            top, bottom = self._transform(centre + x, empty, base - core.rate * x, h)
            series = [sp.Poly(part, x).all_coeffs()[::-1] for part in (top, bottom / weight(centre + x))]
            point, derivative, values = xi + core.rate * (1 - centre), core.h(x), {}
            for slope in slopes:
                values[slope], derivative = derivative.subs(x, point), derivative.diff(x)
            term = power_series.quotient_term(*series, count - 1)  # type: ignore[call-arg]
            return term.xreplace({**values, base: point, empty: gamma**self._work._start / u})

        return build

    def _coefficient(self, centre: int, order: sp.Expr, weight: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        core = self._work._core

        def build(gamma: sp.Expr, u: sp.Expr, xi: sp.Expr) -> sp.Expr:
            reach = sp.re(xi) / core.rate if centre else 1
            return coefficient(
                lambda x: self._at_point(centre + x, gamma, u, xi) * weight(centre + x), order, reach
            )

        is_short = order.is_Integer and order <= _LONGEST_EXPANSION and self._work._start.is_Integer
        written = (
            self._written_out(centre, order, weight) if is_short and (core.delays or order <= 2) else None
        )
        return core.invert(written if written and order <= 2 else build, self._work._time, explicit=written)

    def _up_to(self, n: sp.Expr) -> sp.Expr:
        constant = self._work._core.constant
        if constant is not None or n == 0:
            return self._work._below(n * (constant or 0))
        return self._coefficient(0, n, lambda z: 1 / (1 - z))

    def _above(self, n: sp.Expr) -> sp.Expr:
        return 1 - self._up_to(n)

    def _at(self, n: sp.Expr) -> sp.Expr:
        if self._work._core.constant is not None or n == 0:
            return self._below(n) - self._below(n - 1)
        return self._coefficient(0, n, lambda z: sp.S.One)

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        start, time, shortest = self._work._start, self._work._time, self._work._core.service._support()[0]
        return sp.Max(start - sp.floor(time / shortest), 0) if shortest != 0 else sp.S.Zero, sp.oo

    def _factorial_moment(self, n: int) -> sp.Expr:
        z = sp.Dummy("z", positive=True)
        shown = sp.factorial(n) * self._coefficient(1, sp.Integer(n), lambda z: sp.S.One)
        return self._with_steps(shown, lambda term: term(z).diff(z, n).subs(z, 1))
