"""A transform that is rational in s and in its delay factors, as compiled polynomials."""

from collections.abc import Sequence

import sympy as sp
from flint import acb, fmpq

from symqueue.numerics.core.balls import Value
from symqueue.numerics.core.precision import Declined
from symqueue.numerics.laplace.residues import DelayPolynomial
from symqueue.symbolic.algebra.polynomials import degree_of, masked
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.laplace.delay_form import DelayForm

_HIGHEST_DEGREE = 250  # beyond this, multiplying out and finding roots costs more than a Bromwich line


def _may_count(coefficient: Value) -> bool:
    return isinstance(coefficient, acb) or bool(coefficient != 0)


def _repeated(factor: sp.Expr, s: sp.Symbol, back: dict) -> list[tuple[sp.Expr, int]]:
    """A factor split by multiplicity, if its coefficients hold square roots that hide a repeated root."""
    surds = {mask: back[mask] for mask in factor.free_symbols & back.keys()}
    is_small = factor.free_symbols == {s, *surds} and 0 < len(surds) <= 2 and 1 < degree_of(factor, s) <= 8
    if not (is_small and all(surd.is_Pow and (surd**2).is_Rational for surd in surds.values())):
        return [(factor, 1)]
    leading, parts = sp.Poly(factor.xreplace(surds), s, extension=True).sqf_list()
    return [(leading, 1), *((part.as_expr(), count) for part, count in parts)]


class RationalForm:
    def __init__(self, form: DelayForm, s: sp.Symbol, variables: Variables) -> None:
        generators = (s, *form.factors)
        plain, back = masked(form.expr, generators)
        numerator, denominator = sp.together(plain).as_numer_denom()
        self.is_usable = max(degree_of(part, s) for part in (numerator, denominator)) <= _HIGHEST_DEGREE
        if not self.is_usable:
            return
        constant, factors = sp.factor_list(denominator)
        factors = [(part, m * power) for factor, power in factors for part, m in _repeated(factor, s, back)]
        for factor, power in factors:
            constant *= 1 if factor.has(*generators) else factor**power
        self.parts = []
        for part, power in [
            (numerator / constant, 1),
            *(pair for pair in factors if pair[0].has(*generators)),
        ]:
            terms = sp.Poly(part, *generators).terms()
            coefficients = Program(sp.Tuple(*(c.as_expr().xreplace(back) for _, c in terms)), variables)
            self.parts.append(([powers for powers, _ in terms], coefficients, int(power)))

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
