"""A transform that is rational in s and in its delay factors, as compiled polynomials."""

from collections.abc import Sequence
from contextlib import suppress

import sympy as sp
from flint import acb, fmpq

from symqueue.numerics.core.balls import Value
from symqueue.numerics.core.precision import Declined
from symqueue.numerics.laplace.residues import DelayPolynomial
from symqueue.symbolic.algebra.fractions import Field, Polynomial
from symqueue.symbolic.algebra.normal_form import NO_FORM, leaves_of
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.laplace.delay_form import DelayForm

_HIGHEST_DEGREE = 250  # beyond this, multiplying out and finding roots costs more than a Bromwich line
_MOST_WORK = 10**8  # products of terms
_SPARE_GENERATORS = 4  # for products of square roots


def _may_count(coefficient: Value) -> bool:
    return isinstance(coefficient, acb) or bool(coefficient != 0)


def _repeated(field: Field, factor: Polynomial, s: sp.Symbol) -> list[tuple[Polynomial, int]]:
    """A factor split by multiplicity, if its coefficients hold square roots that hide a repeated root."""
    degrees = {
        part: degree for part, degree in zip(field.generators, factor.degrees(), strict=False) if degree
    }
    surds = degrees.keys() - {s}
    is_small = 0 < len(surds) <= 2 and 1 < degrees.get(s, 0) <= 8
    if not (is_small and all(surd.is_Pow and (surd**2).is_Rational for surd in surds)):
        return [(factor, 1)]
    leading, parts = sp.Poly(field.written(factor), s, extension=True).sqf_list()
    return [(field.polynomial(part.as_expr()), count) for part, count in ((leading, 1), *parts)]


class RationalForm:
    """`parts` are the numerator and the factors of the denominator, or none if they are too long."""

    def __init__(self, form: DelayForm, s: sp.Symbol, variables: Variables) -> None:
        generators = (s, *form.factors)
        self.parts: list[tuple[list[tuple[int, ...]], Program, int]] = []
        field = Field(len({*leaves_of(form.expr), *generators}) + _SPARE_GENERATORS, _MOST_WORK)
        with suppress(*NO_FORM):
            value, index = field.element(form.expr), field.index(field.generator(s))
            if max(value.top.degrees()[index], value.bottom.degrees()[index]) > _HIGHEST_DEGREE:
                return
            constant, found = value.bottom.factor()
            factors = [
                (part, m * power) for factor, power in found for part, m in _repeated(field, factor, s)
            ]
            moving = [field.index(field.generator(x)) for x in generators]
            fixed = [pair for pair in factors if not any(pair[0].degrees()[k] for k in moving)]
            scale = sp.Mul(*(field.written(part) ** -power for part, power in fixed))
            for part, power in [(value.top / constant, 1), *(pair for pair in factors if pair not in fixed)]:
                terms = field.collected(part, generators)
                coefficients = sp.Tuple(*(term * (1 if self.parts else scale) for term in terms.values()))
                self.parts.append((list(terms), Program(coefficients, variables), int(power)))

    @property
    def is_usable(self) -> bool:
        return bool(self.parts)

    def polynomials(
        self, steps: Sequence[int], values: Sequence[Value]
    ) -> tuple[DelayPolynomial, list[tuple[DelayPolynomial, int]]]:
        """The numerator, and the factors of the denominator with their powers."""
        if not self.is_usable:
            raise Declined(f"residues are taken only up to degree {_HIGHEST_DEGREE}")
        found = []
        for monomials, coefficients, power in self.parts:
            rows: DelayPolynomial = {}
            for (degree, *counts), coefficient in zip(monomials, coefficients(*values), strict=True):
                if _may_count(coefficient):
                    row = rows.setdefault(sum(n * step for n, step in zip(counts, steps, strict=True)), [])
                    row += [fmpq(0)] * (degree + 1 - len(row))
                    row[degree] += coefficient
            found.append(({k: row for k, row in rows.items() if any(map(_may_count, row))}, power))
        if not all(rows for rows, _ in found[1:]):
            raise Declined("a denominator of the transform is zero")
        return found[0][0], found[1:]
