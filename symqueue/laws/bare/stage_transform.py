"""The transform of a stage law as a ratio of polynomials."""

from dataclasses import dataclass

import sympy as sp

from symqueue.laws.bare import stages as algebra
from symqueue.laws.bare.distribution import OfValue, Stages
from symqueue.symbolic.algebra.fractions import Field, Fraction
from symqueue.symbolic.algebra.normal_form import leaves_of
from symqueue.symbolic.algebra.signs import size

_X = sp.Dummy("x")
_LARGEST_FACTORED = 2000  # empirical: the size of a polynomial that is still factored quickly
_MOST_WORK = 10**9  # products of terms


def _leading(poly: Fraction) -> Fraction:
    """Here and below, x is the first generator of the field."""
    rows = poly.field.coefficients(poly.top, 0)
    return poly.field.fraction(rows[max(rows)], poly.bottom)


def _monic(poly: Fraction) -> Fraction:
    return poly / _leading(poly)


def _in_powers(poly: Fraction) -> sp.Expr:
    if poly.bottom.is_one() and not any(poly.top.degrees()[1:]):
        return poly.written()
    rows = poly.field.coefficients(poly.top, 0).items()
    return sp.Add(*(poly.field.fraction(row, poly.bottom).written() * _X**k for k, row in rows))


def _function(poly: Fraction) -> OfValue:
    """In powers of x, or in factors if that is no longer."""
    forms = [_in_powers(poly)]
    if poly.top.degrees()[0] > 1 and size(forms[0]) < _LARGEST_FACTORED:
        found = [(poly.field.fraction(f), power) for f, power in poly.top.factor()[1] if f.degrees()[0]]
        forms.append(
            sp.Mul(_leading(poly).written(), *(_in_powers(_monic(f)) ** power for f, power in found))
        )
    return sp.Lambda(_X, min(reversed(forms), key=size))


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
        field = Field(len({_X}.union(*map(leaves_of, (*tops, bottom)))), most_work=_MOST_WORK)
        x, polys = field.generator(_X), [field.element(poly) for poly in (*tops, bottom)]
        if reduced:  # redundant stages would only add roots that carry no weight
            common = _monic(field.fraction(polys[0].top.gcd(polys[1].top).gcd(polys[2].top)))
            polys = [poly / common for poly in polys]
        gap = polys[2] - polys[0]
        polys.append(field.fraction(gap.top // x.top, gap.bottom))
        top, lower, tail = (_function(polys[k]) for k in (0, 2, 3))
        start = top if polys[1] == polys[0] else _function(polys[1])
        rate = (
            (_leading(polys[1]) / _leading(polys[3])).written()
            if _monic(polys[1]) == _monic(polys[3])
            else None
        )
        return cls(top, start, lower, tail, int(polys[2].top.degrees()[0]), rate)

    @property
    def top_slope(self) -> sp.Expr:
        """The derivative of log(top) at 0."""
        return (self.top(_X).diff(_X) / self.top(_X)).xreplace({_X: sp.S.Zero})

    def __call__(self, x: sp.Expr) -> sp.Expr:
        return self.top(x) / self.bottom(x)
