"""Stieltjes integrals for a weight that has a density and point masses."""

from collections.abc import Callable

import sympy as sp

from symqueue.errors import ParameterError
from symqueue.symbolic.algebra.signs import below, sign_of
from symqueue.symbolic.calculus.closed_forms import integral
from symqueue.symbolic.calculus.pieces import pieces
from symqueue.symbolic.nodes.kinks import linear_parts


class Weight:
    """A test function on t >= 0: an ordinary part that vanishes from `stop` on, and point masses."""

    def __init__(self, expr: sp.Expr, t: sp.Symbol) -> None:
        impulses = [impulse for impulse in expr.atoms(sp.DiracDelta) if impulse.has(t)]
        masses: dict[sp.Expr, sp.Expr] = {}
        for impulse in impulses:
            line, marker = linear_parts(impulse.args[0], t), sp.Dummy()
            weight = expr.xreplace({impulse: marker}).diff(marker)
            if line is None or len(impulse.args) > 1 or weight.has(marker, sp.DiracDelta):
                raise ParameterError(
                    f"test_function may hold only plain masses such as u*DiracDelta(t - 1), got {impulse}"
                )
            point = -line[1] / line[0]
            if sign_of(point) != -1:
                masses[point] = masses.get(point, 0) + weight.subs(t, point) / abs(line[0])
        self.masses = masses
        self.density = sp.Lambda(t, expr.xreplace(dict.fromkeys(impulses, sp.S.Zero)))
        found = pieces(self.density.expr, t, sp.S.Zero, sp.oo)
        self.stop = found[-1][0] if found and found[-1][2] == 0 else sp.oo

    def before(self, time: sp.Expr) -> sp.Expr:
        """The weight of [0, time)."""
        counted = [
            mass if time == sp.oo else sp.Piecewise((mass, below(point, time)), (0, True))
            for point, mass in self.masses.items()
        ]
        return sp.Add(*counted) + integral(self.density, 0, self.stop if time == sp.oo else time, "w")

    def against(self, function: Callable[[sp.Expr], sp.Expr], direction: int = 1) -> sp.Expr:
        """The Stieltjes integral of `function` against exp(direction * i * before(b))."""
        turn = direction * sp.I
        total = (
            integral(
                lambda b: turn * self.density(b) * sp.exp(turn * self.before(b)) * function(b),
                0,
                self.stop,
                "b",
            )
            if self.density.expr != 0
            else 0
        )
        return total + sp.Add(
            *(
                sp.exp(turn * self.before(b)) * (sp.exp(turn * mass) - 1) * function(b)
                for b, mass in self.masses.items()
            )
        )

    @property
    def last(self) -> sp.Expr:
        return sp.Max(self.stop, *self.masses)
