"""The workload eta and the residual busy period theta of M/G/1, together (Neuts' Theorems 1 and 2)."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError
from symqueue.laws.law import Atoms, Law, Ringing, guarded, zero
from symqueue.queues.mg1.busy import Overrun, busy_period, residual_moment
from symqueue.queues.mg1.workload import StationaryWork, TransientWork
from symqueue.symbolic.algebra.signs import at_least, below, equal, when
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.closed_forms import integral, summation
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.models.model import Described

Work = StationaryWork | TransientWork
OfTime = Callable[[sp.Expr], sp.Expr]


class Residual(Law):
    """theta. Given eta = w, it is w and the overrun that w sets off."""

    _work: Work
    _light: sp.Basic

    def __init__(self, work: Work, light: sp.Basic) -> None:
        self._set(
            _work=work,
            _light=light,
            _load=work._load,
            _positive=(work._core.idle,) if light != sp.false else (),
        )

    def _tilt(self, s: sp.Expr) -> sp.Expr:
        """E exp(-s theta) = E exp(-tilt eta)."""
        core = self._work._core
        return s + core.rate - core.rate * core.gamma(s)

    def _lst(self, s: sp.Expr) -> sp.Expr:
        if isinstance(self._work, StationaryWork):
            return self._work._core.idle * self._tilt(s) / s
        return self._work._lst(self._tilt(s))

    def _mass(self) -> sp.Expr:
        return self._work._core.ending_chance(self._lst, self._light)

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self._work._support()
        return low, sp.oo if high != 0 else high

    def _with_work_below(self, x: sp.Expr, top: sp.Expr) -> sp.Expr:
        """P(theta <= x, eta <= top) for top <= x: the mean of g(eta) = P(theta <= x | eta), by parts."""
        work, core = self._work, self._work._core
        if top == 0:
            return work._mass_at(top)
        total = Overrun(core, top, self._light)._cdf(x - top) * work._below(top)

        def slope(w: sp.Expr) -> sp.Expr:
            if core.constant is not None:
                overrun, j = Overrun(core, w, self._light), sp.Dummy("j", integer=True, nonnegative=True)
                rate = sp.powsimp(sp.factor_terms(overrun._added(j).diff(w)))
                return summation(lambda k: rate.subs(j, k), 0, sp.floor((x - w) / core.constant), "j")
            return core.invert(lambda gamma, u, s: -u / s * sp.exp(-w * core.rate * (1 - gamma)), x - w)

        total -= integral(lambda w: work._below(w) * slope(w), 0, top, "w")
        if core.atoms == []:
            return total
        span = core.span

        def step(j: sp.Expr) -> sp.Expr:
            w = x - j * span
            return Overrun(core, w, self._light)._atom(j * span) * work._below(w)

        return total + summation(step, sp.floor((x - top) / span) + 1, sp.floor(x / span), "j")

    def _busy(self, customers: sp.Expr = sp.S.One) -> Law:
        return busy_period(self._work._core, customers, self._light)

    def _over_busy_periods(
        self, work: TransientWork, of_length: Callable[[Law], OfTime], x: sp.Expr
    ) -> sp.Expr:
        """Sum over the busy period in progress: the first, or one begun by an arrival at an empty system."""
        t, later = work._time, of_length(self._busy())
        first = zero() if work._start == 0 else of_length(self._busy(work._start))(t + x)
        return first + work._core.rate * integral(
            lambda age: work._empty(t - age) * later(age + x), 0, t, "r"
        )

    def _sf(self, x: sp.Expr) -> sp.Expr:
        work = self._work
        if isinstance(work, StationaryWork):
            return 1 - self._cdf(x)
        return self._at_bottom(
            x, lambda mass: 1 - mass, lambda: self._over_busy_periods(work, lambda busy: busy._tail, x)
        )

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        core = self._work._core
        if isinstance(self._work, TransientWork):
            return 1 - self._sf(x)
        return self._pmf(x) if x == 0 else core.idle * (1 + core.rate * self._busy()._limited(x))

    def _pdf(self, x: sp.Expr) -> sp.Expr:
        work, core = self._work, self._work._core
        if isinstance(work, StationaryWork):
            return core.idle * core.rate * self._busy()._tail(x)
        smooth = zero() if core.service._is_atomic else self._over_busy_periods(work, lambda b: b._density, x)
        if core.atoms == []:
            return smooth
        end, span = work._time + x, core.span

        def begun(j: sp.Expr) -> sp.Expr:
            """An atom of a busy period's length is spread out by the time at which it began."""
            return work._empty(end - j * span) * self._busy()._mass_at(j * span)

        return smooth + core.rate * summation(begun, sp.floor(x / span) + 1, sp.floor(end / span), "j")

    def _atoms(self) -> Atoms | None:
        return self._work._atoms()

    def _pmf(self, x: sp.Expr) -> sp.Expr:
        work = self._work
        if isinstance(work, StationaryWork):
            return work._pmf(x)
        # Away from 0, theta has an atom only where the first busy period ends.
        first = zero if work._start == 0 else lambda: self._busy(work._start)._mass_at(work._time + x)
        return when(equal(x, sp.S.Zero), lambda: work._pmf(sp.S.Zero), first)

    def _has_moment(self, n: int) -> sp.Basic:
        return self._light & self._work._has_moment(n)

    def _mixed_moment(self, workload: int, residual: int) -> sp.Expr:
        moments = [
            self._work._moment(workload + k) if workload + k else sp.S.One for k in range(residual + 1)
        ]
        return residual_moment(self._work._core, residual, moments) if residual else moments[0]

    def _moment(self, n: int) -> sp.Expr:
        return self._mixed_moment(0, n)

    def _scale(self) -> sp.Expr:
        return self._work._scale()

    def _ringing(self) -> Ringing:
        return self._work._ringing()


class WorkloadAndResidual(Described):
    """The joint law of the workload and the residual busy period. Both are 0 when the server is idle.

    >>> import symqueue as sq
    >>> joint = sq.MG1(0.5, sq.Exponential(1)).workload_and_residual()
    >>> joint.cov(), joint.given_busy().cov()
    (6, 8)
    """

    _residual: Residual
    _is_busy: bool

    def __init__(self, residual: Residual, is_busy: bool = False) -> None:
        self._set(_residual=residual, _is_busy=is_busy)

    def _conditioned(self, mean: sp.Expr, when_idle: int) -> sp.Expr:
        """The mean of a function, from its plain mean and its value in an idle system."""
        idle = self._residual._work._pmf(sp.S.Zero) if self._is_busy else 0
        return (mean - when_idle * idle) / (1 - idle)

    def _result(self, value: sp.Expr) -> sp.Expr:
        return guarded(value, self._residual._load)

    def cdf(self, workload: Any = sp.oo, residual: Any = sp.oo) -> sp.Expr:
        """P(eta <= workload, theta <= residual). A residual of `oo` sets no condition."""
        y, x = (
            parameters.real(workload, "workload", infinite=True),
            parameters.real(residual, "residual", infinite=True),
        )
        law = self._residual

        def inside() -> sp.Expr:
            if x == sp.oo:
                return law._work._below(y)
            return when(
                sp.true if y == sp.oo else at_least(y, x),
                lambda: law._below(x),
                lambda: law._with_work_below(x, y),
            )

        outside = below(x, sp.S.Zero) | below(y, sp.S.Zero)
        return self._result(when(outside, zero, lambda: self._conditioned(inside(), 1)))

    def lst(self, workload: Any = 0, residual: Any = 0) -> sp.Expr:
        """E exp(-workload * eta - residual * theta), for arguments whose real parts are not negative."""
        s2, s1, law = exact(workload, "workload"), exact(residual, "residual"), self._residual
        value = law._work._lst(s2 if s1 == 0 else s2 + law._tilt(s1)) if (s1, s2) != (0, 0) else sp.S.One
        return self._result(self._conditioned(value, 1))

    def _moment(self, workload: int, residual: int) -> sp.Expr:
        return self._conditioned(self._residual._mixed_moment(workload, residual), 0)

    def _finite_or_infinite(self, order: int, needs_residual: bool, value: Callable[[], sp.Expr]) -> sp.Expr:
        law = self._residual if needs_residual else self._residual._work
        return self._result(
            when(law._has_moment(order), lambda: tidy(value(), *law._positive), lambda: sp.oo)
        )

    def _covariance(self, first: tuple[int, int], second: tuple[int, int]) -> sp.Expr:
        return self._moment(first[0] + second[0], first[1] + second[1]) - self._moment(*first) * self._moment(
            *second
        )

    def moment(self, workload: Any = 0, residual: Any = 0) -> sp.Expr:
        """The mixed moment E eta**workload * theta**residual, or `oo`."""
        b, a = parameters.moment_order(workload, "workload"), parameters.moment_order(residual, "residual")
        return (
            self._finite_or_infinite(a + b, a > 0, lambda: self._moment(b, a))
            if a + b
            else self._result(sp.S.One)
        )

    def cov(self) -> sp.Expr:
        """The covariance of eta and theta, or `oo`."""
        return self._finite_or_infinite(2, True, lambda: self._covariance((1, 0), (0, 1)))

    def corr(self) -> sp.Expr:
        """The correlation of eta and theta, whose variances must be finite."""
        if self._residual._has_moment(2) == sp.false:
            raise ParameterError("there is no correlation, because the variances are infinite; cov() is oo")
        across, first, second = (
            self._covariance(*pair) for pair in (((1, 0), (0, 1)), ((1, 0), (1, 0)), ((0, 1), (0, 1)))
        )
        return self._result(sp.sqrt(tidy(across**2 / (first * second), *self._residual._positive)))

    def given_busy(self) -> "WorkloadAndResidual":
        """The same law, given that the server is busy."""
        if self._residual._work._support()[1] == 0:
            raise ParameterError("the server is certainly idle, so there is no law given that it is busy")
        return self._measure(WorkloadAndResidual(self._residual, is_busy=True), "given_busy")
