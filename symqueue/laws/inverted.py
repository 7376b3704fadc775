"""Laws that are known by their transform."""

from collections.abc import Callable

import sympy as sp

from symqueue.laws.law import Atoms, Law, Ringing, zero
from symqueue.symbolic.algebra.signs import equal, when
from symqueue.symbolic.laplace.inverse import inverse_of, jump_of
from symqueue.symbolic.laplace.routes import FADING_SCV

OfLst = Callable[[sp.Expr, sp.Expr], sp.Expr]  # a transform, from the value of the law's own and from s


class Inverted(Law):
    """A law that states `_lst`, and gets its CDF, tail and density by inversion."""

    def _jumps(self, x: sp.Expr) -> sp.Expr:
        """A bound on the atoms near x > 0."""
        return sp.S.Zero

    def _echoes(self) -> Ringing:
        """What may make the inverse oscillate."""
        return ()

    def _mass_at_zero(self) -> sp.Expr:
        return sp.S.Zero

    def _invert(self, of_lst: OfLst, x: sp.Expr) -> sp.Expr:
        return inverse_of(lambda s: of_lst(self._lst(s), s), x, self._jumps(x), self._echoes())

    def _atoms(self) -> Atoms | None:
        if self._jumps(sp.Dummy(positive=True)) != 0:
            return None
        return ((sp.S.Zero, mass),) if (mass := self._mass_at_zero()) != 0 else ()

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        return self._at_bottom(x, lambda mass: mass, lambda: self._invert(lambda lst, s: lst / s, x))

    def _sf(self, x: sp.Expr) -> sp.Expr:
        return self._at_bottom(
            x, lambda mass: 1 - mass, lambda: self._invert(lambda lst, s: (1 - lst) / s, x)
        )

    def _pdf(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero if self._is_atomic else self._invert(lambda lst, s: lst - self._mass_at_zero(), x)

    def _pmf(self, x: sp.Expr) -> sp.Expr:
        has_atoms = self._atoms() is None
        return when(equal(x, sp.S.Zero), self._mass_at_zero, (lambda: self._atom(x)) if has_atoms else zero)

    def _atom(self, x: sp.Expr) -> sp.Expr:
        return jump_of(lambda s: self._lst(s) / s, x)

    def _limited(self, x: sp.Expr) -> sp.Expr:
        return self._invert(lambda lst, s: (1 - lst) / s**2, x)


def fading(law: Law) -> Ringing:
    """The ringing of a transform in which every service time of `law` is smoothed by a random wait."""
    return tuple((mean, sp.Rational(FADING_SCV)) for mean, _ in law._ringing())
