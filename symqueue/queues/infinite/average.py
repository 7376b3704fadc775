"""The time average of the number present over a window."""

from collections.abc import Callable

import sympy as sp

from symqueue.laws.inverted import Inverted, OfLst
from symqueue.laws.law import Ringing
from symqueue.queues.infinite.core import Core
from symqueue.symbolic.algebra.power_series import cumulant_from, moment_from
from symqueue.symbolic.calculus.closed_forms import integral
from symqueue.symbolic.laplace.inverse import inverse_of, jump_of, transform_of
from symqueue.symbolic.laplace.routes import FADING_SCV


class TimeAverage(Inverted):
    """Each customer adds the share of the window that it spends inside, so the law is compound Poisson."""

    _core: Core
    _start: sp.Expr
    _length: sp.Expr

    def __init__(self, core: Core, start: sp.Expr, stop: sp.Expr) -> None:
        self._set(_core=core, _start=start, _length=stop - start)

    def _overlapping(self, overlap: sp.Expr) -> sp.Expr:
        """The mean of the Poisson number who spend longer than `overlap` in the window."""
        core, start = self._core, self._start
        later = core.arrived(start + self._length - overlap, start)
        return core.together(start, start + overlap) + core.service._tail(overlap) * later

    def _old_overlapping(self, overlap: sp.Expr) -> sp.Expr:
        return self._core.survives(self._start + overlap)

    def _area_transform(self, s: sp.Expr) -> sp.Expr:
        """The transform of the area under N, whose delays are those of the service law and the window."""
        new = sp.exp(-s * transform_of(self._overlapping, s, self._length))
        if self._core.fixed == 0:
            return new
        return new * (1 - s * transform_of(self._old_overlapping, s, self._length)) ** self._core.fixed

    def _lst(self, s: sp.Expr) -> sp.Expr:
        return self._area_transform(s / self._length)

    def _invert(self, of_lst: OfLst, x: sp.Expr) -> sp.Expr:
        length = self._length
        return inverse_of(
            lambda s: of_lst(self._area_transform(s), s * length) * length,
            x * length,
            self._jumps(x),
            self._echoes(),
        )

    def _atom(self, x: sp.Expr) -> sp.Expr:
        return jump_of(lambda s: self._area_transform(s) / s, x * self._length)

    def _echoes(self) -> Ringing:
        return ((self._length, sp.Rational(FADING_SCV)), *self._core.service._ringing())

    def _mass_at_zero(self) -> sp.Expr:
        return (
            sp.exp(-self._overlapping(sp.S.Zero)) * (1 - self._old_overlapping(sp.S.Zero)) ** self._core.fixed
        )

    def _jumps(self, x: sp.Expr) -> sp.Expr:
        # An atom needs every overlap to be the whole window, or a whole service time that is itself an atom.
        core, start, stop = self._core, self._start, self._start + self._length
        atoms = core.service._atoms()
        if atoms is None:
            return sp.S.One
        exact = sp.Add(*(mass for point, mass in atoms if point != 0))
        if exact == 0 and start == 0 and core.starts_empty:
            return sp.S.Zero
        return sp.exp(
            core.together(start, stop) + exact * core.arrived(stop, start) - self._overlapping(sp.S.Zero)
        )

    def _share_moment(self, overlapping: Callable[[sp.Expr], sp.Expr], n: int) -> sp.Expr:
        return n * integral(lambda v: v ** (n - 1) * overlapping(v), 0, self._length) / self._length**n

    def _cumulant(self, n: int) -> sp.Expr:
        new, fixed = self._share_moment(self._overlapping, n), self._core.fixed
        return (
            new
            if fixed == 0
            else new
            + fixed * cumulant_from([self._share_moment(self._old_overlapping, k + 1) for k in range(n)])
        )

    def _moment(self, n: int) -> sp.Expr:
        return moment_from([self._cumulant(k + 1) for k in range(n)])

    def _ringing(self) -> Ringing:
        return ()

    def _scale(self) -> sp.Expr:
        return self._cumulant(1)
