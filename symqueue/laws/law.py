"""The interface that every law shares, with a fallback for each formula that a family does not state."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.symbolic.algebra.power_series import cumulant_from
from symqueue.symbolic.algebra.signs import at_least, below, equal, sign_of, when
from symqueue.symbolic.algebra.tidy import square_root, tidy
from symqueue.symbolic.calculus.closed_forms import integral
from symqueue.symbolic.calculus.sign_search import first_negative
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.laplace.inverse import transform_of
from symqueue.symbolic.models.model import Described
from symqueue.symbolic.nodes.alternatives import overfull, unstable
from symqueue.symbolic.nodes.crossing import Crossing, WholeCrossing, solved
from symqueue.symbolic.nodes.node import Node

Atoms = tuple[tuple[sp.Expr, sp.Expr], ...]  # (position, mass)
Ringing = tuple[tuple[sp.Expr, sp.Expr], ...]  # (mean, squared coefficient of variation)
StageForm = tuple[tuple[sp.Expr, ...], tuple[tuple[sp.Expr, ...], ...]]  # (initial, generator)
_SHARP_SCV = sp.Rational(1, 6)  # sums of less variable times ring for long enough to mislead an inversion


class Law(Described):
    """The law of a time or a count that is not negative. Every method returns a SymPy expression.

    Service times, inter-arrival times and results share this interface, so a busy period can serve as a
    service time. A defective law has mass at infinity: `cdf(oo)` is below 1 and `sf` includes the defect.

    >>> import symqueue as sq
    >>> law = sq.Erlang(2, 3)
    >>> law.mean(), law.scv(), law.cdf(1)
    (2/3, 1/2, 1 - 4*exp(-3))
    """

    # A family states `_sf` or `_cdf`, and whatever else has a formula. These take a finite argument inside
    # the support, and may assume that the moments they use exist.

    _builders: ClassVar[dict[str, Callable[..., Law]]] = {}
    _is_count = False
    _is_atomic = False  # no continuous part
    _load: sp.Expr | None = None  # the law exists only where this is below 1
    _room: sp.Expr | None = None  # and only where this is not negative
    _positive: tuple[sp.Expr, ...] = ()  # factors that formulas should show with this sign

    def __init__(self) -> None:
        raise ParameterError("Law is the interface; build one such as Exponential(1), or use Law.from_cdf")

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.oo

    def _mass(self) -> sp.Expr:
        return sp.S.One

    def _atoms(self) -> Atoms | None:
        """None when they cannot be listed."""
        return ()

    def _stages(self) -> StageForm | None:
        return None

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        return 1 - self._sf(x)

    def _sf(self, x: sp.Expr) -> sp.Expr:
        return 1 - self._cdf(x)

    def _pdf(self, x: sp.Expr) -> sp.Expr:
        t = sp.Dummy("x", positive=True)
        density = sp.S.Zero if self._is_atomic else (-self._sf(t).diff(t)).subs(t, x)
        return sp.oo if x == 0 and density.has(sp.zoo, sp.nan) else density

    def _pmf(self, x: sp.Expr) -> sp.Expr:
        return sp.Add(
            *(sp.Piecewise((mass, equal(x, point)), (0, True)) for point, mass in self._atoms() or ())
        )

    def _lst(self, s: sp.Expr) -> sp.Expr:
        return 1 - s * transform_of(self._tail, s, self._support()[1])

    def _pgf(self, z: sp.Expr) -> sp.Expr:
        return sp.Add(*(mass * z**point for point, mass in self._atoms() or ()))

    def _has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def _moment(self, n: int) -> sp.Expr:
        return n * integral(lambda x: x ** (n - 1) * self._tail(x), 0, self._support()[1], "x")

    def _cumulant(self, n: int) -> sp.Expr:
        return cumulant_from([self._moment(k) for k in range(1, n + 1)])

    def _limited(self, x: sp.Expr) -> sp.Expr:
        """E min(X, x), the integral of the tail up to any x >= 0."""
        return integral(self._tail, 0, x)

    def _excess(self, x: sp.Expr) -> sp.Expr:
        """E max(X - x, 0), the integral of the tail beyond any x >= 0."""
        return self._moment(1) - self._limited(x)

    def _scale(self) -> sp.Expr:
        """A typical size, cheap to evaluate."""
        return sp.S.One

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        low = self._support()[0]
        # A level that the first atom meets exactly, as the median does at rho = 1/2, takes algebra to see.
        if p.is_number and not (first := self._pmf(low)).has(Node) and at_least(first, p) == sp.true:
            return low
        if self._is_count:
            n = sp.Dummy("n", integer=True, nonnegative=True)
            return WholeCrossing(self._below(n), n, p, 0, self._scale())
        x, atoms = sp.Dummy("x", positive=True), self._atoms()
        closed = (
            solved(self._sf(x), x, 1 - p) if atoms is not None and all(a == low for a, _ in atoms) else None
        )
        if closed is not None:
            return when(at_least(self._pmf(low), p) if atoms else sp.false, lambda: low, lambda: tidy(closed))
        x = sp.Dummy("x", nonnegative=True)
        if sign_of(p - sp.Rational(999, 1000)) == 1:  # in the far tail, sf keeps the digits that cdf loses
            return Crossing(-self._tail(x), x, p - 1, low, self._scale())
        return Crossing(self._below(x), x, p, low, self._scale())

    def _ringing(self) -> Ringing:
        """The parts of the law that are nearly constant."""
        if self._has_moment(2) != sp.true or sign_of(mean := self._moment(1)) == 0:
            return ()
        scv = self._moment(2) / mean**2 - 1
        return () if sign_of(scv - _SHARP_SCV) == 1 else ((mean, scv),)

    def _on_line(
        self, x: sp.Expr, inside: Callable[[sp.Expr], sp.Expr], before: Any, after: Callable[[], Any]
    ) -> sp.Expr:
        """A formula for the support, continued to the whole line."""
        low, high = self._support()
        if x in (sp.oo, -sp.oo):
            return sp.S(after() if x == sp.oo else before)
        beyond = sp.false if high == sp.oo else at_least(x, high)
        return when(below(x, low), lambda: before, lambda: when(beyond, after, lambda: inside(x)))

    def _at_bottom(
        self, x: sp.Expr, there: Callable[[sp.Expr], sp.Expr], above: Callable[[], sp.Expr]
    ) -> sp.Expr:
        # At the bottom of the support an inversion or an integral would find 0 only approximately.
        low = self._support()[0]
        return when(equal(x, low) if low != 0 or x == 0 else sp.false, lambda: there(self._pmf(low)), above)

    def _below(self, x: sp.Expr) -> sp.Expr:
        return self._on_line(x, self._cdf, 0, self._mass)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self._on_line(x, self._sf, 1, lambda: 1 - self._mass())

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self._on_line(x, self._pdf, 0, zero)

    def _mass_at(self, x: sp.Expr) -> sp.Expr:
        return when(below(x, self._support()[0]), zero, lambda: self._pmf(x))

    def _result(self, value: sp.Expr) -> sp.Expr:
        return guarded(value, self._load, self._room)

    def _finite_or_infinite(self, order: int, value: Callable[[], sp.Expr]) -> sp.Expr:
        if self._support()[1] == 0:
            return self._result(sp.S.Zero)
        return self._result(
            when(self._has_moment(order), lambda: tidy(value(), *self._positive), lambda: sp.oo)
        )

    def cdf(self, x: Any) -> sp.Expr:
        """P(X <= x), continuous from the right."""
        return self._result(self._below(parameters.real(x, "x", infinite=True)))

    def sf(self, x: Any) -> sp.Expr:
        """P(X > x)."""
        return self._result(self._tail(parameters.real(x, "x", infinite=True)))

    def pdf(self, x: Any) -> sp.Expr:
        """The density of the continuous part, continuous from the right."""
        return self._result(self._density(parameters.real(x, "x", infinite=True)))

    def pmf(self, x: Any) -> sp.Expr:
        """P(X = x). At `oo` it is the defect."""
        x = parameters.real(x, "x", infinite=True)
        if x in (sp.oo, -sp.oo):
            return self._result(1 - self._mass() if x == sp.oo else sp.S.Zero)
        mass = self._mass_at(x)
        if x.is_Symbol and x.is_positive and not (self._is_count or x.is_integer):
            # A positive symbol may still be given the value 0, as in a table that starts there.
            mass += self._mass_at(sp.S.Zero) * sp.KroneckerDelta(x, 0, evaluate=False)
        return self._result(mass)

    def hazard(self, x: Any) -> sp.Expr:
        """pdf(x) / sf(x); for a count, P(X = x) / P(X >= x)."""
        x = parameters.real(x, "x")
        mass = self._mass_at(x) if self._is_count else sp.S.Zero
        remaining = self._tail(x) + mass
        if remaining == 0:
            raise ParameterError(f"x = {brief(x)} lies beyond the support, where there is no hazard rate")
        return self._result(tidy((self._density(x) + mass) / remaining))

    def quantile(self, p: Any) -> sp.Expr:
        """The least x with cdf(x) >= p, for 0 <= p <= 1. It is `oo` where p exceeds the mass."""
        p, (low, high) = parameters.probability(p, "p"), self._support()
        if p in (0, 1):
            return self._result(high if p else low)
        mass = self._mass()
        found = when(sp.true if mass == 1 else below(p, mass), lambda: self._quantile(p), lambda: sp.oo)
        if p.free_symbols and found.has(Crossing, WholeCrossing):  # a search cannot reach the level 1
            found = sp.Piecewise((high, sp.Eq(p, 1)), (found, True))
        return self._result(found)

    def lst(self, s: Any) -> sp.Expr:
        """The Laplace-Stieltjes transform E exp(-s X), for Re s >= 0; elsewhere, its continuation."""
        s = exact(s, "s")
        return self._result(
            self._mass() if s == 0 else self._mass_at(sp.S.Zero) if s == sp.oo else self._lst(s)
        )

    def cf(self, u: Any) -> sp.Expr:
        """The characteristic function E exp(i u X)."""
        return self.lst(-sp.I * parameters.real(u, "u"))

    def pgf(self, z: Any) -> sp.Expr:
        """The generating function E z**X of a count, for |z| <= 1."""
        z = exact(z, "z")
        if not self._is_count:
            raise ParameterError(f"pgf is for counts, and {brief(self)} is not one; use lst")
        return self._result(self._mass() if z == 1 else self._mass_at(z) if z == 0 else self._pgf(z))

    def moment(self, n: Any) -> sp.Expr:
        """The raw moment E X**n for a whole n, or `oo`."""
        order = parameters.moment_order(n)
        return (
            self._finite_or_infinite(order, lambda: self._moment(order)) if order else self._result(sp.S.One)
        )

    def cumulant(self, n: Any) -> sp.Expr:
        """The n-th cumulant; `oo` when the n-th moment is."""
        order = parameters.moment_order(n, least=1)
        return self._finite_or_infinite(order, lambda: self._cumulant(order))

    def mean(self) -> sp.Expr:
        """E X."""
        return self.moment(1)

    def var(self) -> sp.Expr:
        """The variance."""
        return self.cumulant(2)

    def std(self) -> sp.Expr:
        """The standard deviation."""
        return self._finite_or_infinite(2, lambda: square_root(self._cumulant(2), *self._positive))

    def scv(self) -> sp.Expr:
        """The squared coefficient of variation, var / mean**2."""
        if self._has_moment(1) == sp.false or self._moment(1) == 0:
            raise ParameterError(
                f"scv needs a finite, positive mean, and that of {brief(self)} is {self.mean()}"
            )
        return self._finite_or_infinite(2, lambda: self._cumulant(2) / self._moment(1) ** 2)

    def _ages(self, direction: int) -> sp.Basic:
        t = sp.Symbol("t", positive=True)
        if self._has_moment(1) == sp.false:
            raise ParameterError(f"{brief(self)} has no finite mean to compare residual lives with")
        return holds_always(direction * (self._moment(1) * self._tail(t) - self._excess(t)), t, self._scale())

    def is_nbue(self) -> sp.Basic:
        """Whether the mean residual life never exceeds the mean ("new better than used in expectation").

        The answer is true or false, from a search over t; with free symbols it may be an inequality in t.
        """
        return self._ages(1)

    def is_nwue(self) -> sp.Basic:
        """Whether the mean residual life is never below the mean; see `is_nbue`."""
        return self._ages(-1)

    @staticmethod
    def from_cdf(expr: Any, t: sp.Symbol) -> Law:
        """The law with CDF `expr` for t >= 0. It must rise from a value that is not negative to 1.

        >>> import symqueue as sq, sympy
        >>> t = sq.symbols("t")
        >>> sq.Law.from_cdf(1 - (1 + t) * sympy.exp(-t), t).mean()
        2
        """
        return Law._builders["cdf"](expr, t)

    @staticmethod
    def from_lst(expr: Any, s: sp.Symbol) -> Law:
        """The law with Laplace-Stieltjes transform `expr`, which must be 1 at s = 0.

        >>> import symqueue as sq
        >>> s = sq.symbols("s")
        >>> sq.Law.from_lst(6 / ((s + 2) * (s + 3)), s).var()
        13/36
        """
        return Law._builders["lst"](expr, s)


def zero() -> sp.Expr:
    return sp.S.Zero


def guarded(value: sp.Expr, load: sp.Expr | None, room: sp.Expr | None = None) -> sp.Expr:
    """A formula that must not be used if `load` later turns out to be 1 or more, or `room` negative."""
    if load is not None:
        value = sp.Piecewise((value, load < 1), (unstable(load), True))
    return sp.S(value) if room is None else sp.Piecewise((value, room >= 0), (overfull(room), True))


def holds_always(margin: sp.Expr, t: sp.Symbol, scale: sp.Expr) -> sp.Basic:
    """The condition margin >= 0 for all t > 0: decided by a search, or left as an inequality in t."""
    margin = tidy(margin)
    if not margin.has(t) or margin.free_symbols - {t} or margin.atoms(sp.core.function.AppliedUndef):
        return at_least(margin, sp.S.Zero)
    return sp.S(first_negative(margin, t, scale) is None)


def as_law(value: Any, name: str) -> Law:
    """A law, from one of ours or from a `sympy.stats` variable."""
    if isinstance(value, Law):
        return value
    if isinstance(value, sp.Expr) and any(hasattr(part, "pspace") for part in sp.preorder_traversal(value)):
        return Law._builders["stats"](value, name)
    raise ParameterError(f"{name} must be a law such as Exponential(1), got {brief(value)}")
