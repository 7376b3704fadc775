"""The transform of a stage law as a ratio of polynomials."""

from dataclasses import dataclass

import sympy as sp

from symqueue.laws.bare import stages as algebra
from symqueue.laws.bare.distribution import OfValue, Stages
from symqueue.symbolic.algebra.polynomials import masked
from symqueue.symbolic.algebra.signs import size

_X = sp.Dummy("x")
_LARGEST_FACTORED = 2000  # empirical: the size of a polynomial that SymPy still factors quickly


@dataclass(frozen=True)
class StageTransform:
    """top/bottom is the transform of a stage law, and first/bottom that of a time already under way."""

    top: OfValue
    first: OfValue
    bottom: OfValue
    tail: OfValue  # (bottom - top) / x
    degree: int
    steady_rate: sp.Expr | None  # first / tail, if the first time is in equilibrium

    @classmethod
    def of(cls, stages: Stages, first: algebra.Vector, reduced: bool = True) -> "StageTransform":
        tops, bottom = algebra.transform_polynomials(stages[1], [stages[0], first], _X)
        plain, back = masked(sp.Tuple(*tops, bottom), (_X,))
        polys = [poly.to_field() for poly in sp.parallel_poly_from_expr(plain, _X)[0]]
        if reduced:  # redundant stages would only add roots that carry no weight
            common = polys[0].gcd(polys[1]).gcd(polys[2])
            polys = [poly.quo(common) for poly in polys]
        polys.append(sp.Poly((polys[2] - polys[0]).all_coeffs()[:-1], _X))

        def function(poly: sp.Poly) -> OfValue:
            forms = [poly.as_expr()]
            if poly.degree() > 1 and size(forms[0]) < _LARGEST_FACTORED:
                factors = [factor.monic().as_expr() ** power for factor, power in poly.factor_list()[1]]
                forms.append(sp.Mul(poly.LC(), *factors))
            shortest = min(reversed(forms), key=size).xreplace(back)
            return sp.Lambda(_X, shortest)

        top, start, lower, tail = map(function, polys)
        is_steady = (polys[1] * polys[3].LC() - polys[3] * polys[1].LC()).is_zero
        rate = (polys[1].LC() / polys[3].LC()).xreplace(back) if is_steady else None
        return cls(top, start, lower, tail, polys[2].degree(), rate)

    @property
    def top_slope(self) -> sp.Expr:
        """The derivative of log(top) at 0."""
        return (self.top(_X).diff(_X) / self.top(_X)).xreplace({_X: sp.S.Zero})

    def __call__(self, x: sp.Expr) -> sp.Expr:
        return self.top(x) / self.bottom(x)
