"""Proving a formula zero in a field where functions of equal arguments are equal, however those are
written.
"""

import math
from itertools import product

import sympy as sp

from symqueue.symbolic.algebra.fractions import Fraction
from symqueue.symbolic.algebra.normal_form import NO_FORM, FormulaField, is_square_root

_PARTS = 12  # an exponential is this power of its generator, so that its roots are powers too
_LARGEST_SHIFT = 12


def _number(value: Fraction) -> sp.Rational | None:
    return value.expression() if value.top.is_constant() and value.bottom.is_constant() else None


class _Identities(FormulaField):
    def __init__(self, expr: sp.Expr) -> None:
        parts = {
            part for part in sp.preorder_traversal(expr) if not (part.is_Add or part.is_Mul or part.is_Number)
        }
        super().__init__(*(part for part in parts if part.is_Symbol), spare=len(parts))
        self.exponentials: list[tuple[Fraction, Fraction]] = []  # each exponent, with its generator
        self.others: list[tuple[type, list[Fraction], Fraction]] = []

    def _exponential(self, expr: sp.Expr) -> Fraction:
        exponent = self.read(expr.as_base_exp()[1])
        for known, generator in self.exponentials:
            ratio = _number(self.lowest(exponent / known))
            if ratio is not None and (_PARTS * ratio).is_Integer and abs(ratio) <= _LARGEST_SHIFT:
                return generator ** int(_PARTS * ratio)
        for (first, one), (second, other), a, b in product(
            self.exponentials, self.exponentials, (1, -1), (1, -1)
        ):
            if first is not second and exponent == a * first + b * second:
                return (one**a * other**b) ** _PARTS
        if exponent == 0:
            return self.element(1)
        self.exponentials.append((exponent, self.generator(expr)))
        return self.exponentials[-1][1] ** _PARTS

    def leaf(self, expr: sp.Expr) -> Fraction:
        if expr.as_base_exp()[0] is sp.E:
            return self._exponential(expr)
        if is_square_root(expr):
            return super().leaf(expr)
        if not (expr.is_Pow or isinstance(expr, sp.Function)) or not all(
            isinstance(a, sp.Expr) for a in expr.args
        ):
            return self.generator(expr)
        arguments = [self.read(arg) for arg in expr.args]
        for kind, known, generator in self.others:
            if kind != expr.func or len(known) != len(arguments) or known[:-1] != arguments[:-1]:
                continue
            shift = _number(arguments[-1] - known[-1])
            if shift == 0:
                return generator
            if shift is not None and shift.is_Integer and abs(shift) <= _LARGEST_SHIFT:
                if expr.is_Pow:
                    return generator * known[0] ** int(shift)
                if kind is sp.factorial:
                    low = arguments[0] if shift < 0 else known[0]
                    return generator * math.prod(low + k + 1 for k in range(abs(shift))) ** int(
                        sp.sign(shift)
                    )
        self.others.append((expr.func, arguments, self.generator(expr)))
        return self.others[-1][2]


def is_identically_zero(expr: sp.Expr) -> bool:
    try:
        return _Identities(expr).read(expr) == 0
    except NO_FORM:
        return False
