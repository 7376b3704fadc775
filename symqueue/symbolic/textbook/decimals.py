"""`evalf` with a free symbol: a sum over poles or roots, each constant with its digits confirmed."""

import math
from collections.abc import Iterable
from contextlib import suppress

import sympy as sp

from symqueue.symbolic.algebra.normal_form import NO_FORM, FormulaField
from symqueue.symbolic.algebra.poles import principal_parts
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.evaluation.table import INVERSION
from symqueue.symbolic.laplace.inverse import InverseLaplace, Jump
from symqueue.symbolic.nodes.alternatives import Checked
from symqueue.symbolic.nodes.kinks import linear_parts
from symqueue.symbolic.nodes.node import Node, decimal_form
from symqueue.symbolic.nodes.roots import DividedDifference, OverRoots, PolynomialRoot, ProductOverRoots


def in_decimals(expr: sp.Expr, digits: int) -> sp.Expr:
    """`expr` with each constant factor or term as a decimal. Whole exponents and their factors stay."""
    if not expr.free_symbols:
        return expr if expr.is_Integer else evaluate(expr, digits)
    if isinstance(expr, Node):
        found = decimal_form(expr, digits)
        return expr if found is None else found
    if expr.is_Add or expr.is_Mul:
        constant, rest = expr.as_independent(*expr.free_symbols)
        parts = [in_decimals(part, digits) for part in expr.func.make_args(rest)]
        if expr.is_Mul and len(parts) == 1 and rest.is_Add:
            return sp.Add(*(in_decimals(constant * term, digits) for term in rest.args))
        return expr.func(in_decimals(constant, digits), *parts)
    if expr.is_Pow or isinstance(expr, sp.exp | sp.sin | sp.cos):
        return expr.func(*(in_decimals(arg, digits) for arg in expr.args))
    return expr


def _waves(terms: Iterable[tuple[sp.Expr, sp.Expr, sp.Expr, sp.Expr]], digits: int) -> sp.Expr:
    """The real sum of weight * factor * exp(root * time), whose complex terms come in conjugate pairs."""
    total = []
    for weight, factor, root, time in terms:
        rate, frequency = evaluate(root, digits).as_real_imag()
        if frequency >= 0:
            cosine, sine = evaluate(weight * (2 if frequency else 1), digits).as_real_imag()
            decay = factor * sp.exp(rate * time)
            total += [cosine * decay * sp.cos(frequency * time), -sine * decay * sp.sin(frequency * time)]
    return sp.Add(*total)


@decimal_form.register
def _inverse(node: InverseLaplace, digits: int) -> sp.Expr | None:
    """Each term w / (s - x)**k of a principal part adds w exp(x t) t**(k - 1) / (k - 1)!."""
    s, time = node.variable, node.operands[0]
    if (
        isinstance(node, Jump)
        or node.body.free_symbols != {s}
        or node.body.has(sp.I)
        or not time.is_nonnegative
    ):
        return None
    with suppress(*NO_FORM):
        field = FormulaField(node.body, s, most_work=10**8)
        value = field.element(node.body)
        if not field.is_rational_in(value, s):
            return None
        terms = []
        for part in principal_parts(field, value, field.index(field.generator(s))):
            roots = [PolynomialRoot(field.written(part.factor), s, r + 1) for r in range(part.degree)]
            for k, weight in part.weights():
                share = weight.written() / math.factorial(k - 1)
                terms += [(share.xreplace({s: root}), time ** (k - 1), root, time) for root in roots]
        return _waves(terms, digits)
    return None


@decimal_form.register
def _over_roots(node: OverRoots, digits: int) -> sp.Expr | None:
    (function, polynomial), x = node.body, node.variable
    if polynomial.free_symbols != {x} or function.has(Node):
        return None
    roots = [PolynomialRoot(polynomial, x, r) for r in range(node.operands[0], node.operands[1] + 1)]
    if len({evaluate(root, 30) for root in roots}) < len(roots):
        return None
    if isinstance(node, ProductOverRoots):
        return sp.Mul(*(in_decimals(function.xreplace({x: root}), digits) for root in roots))
    gaps = [sp.Mul(*(root - other for other in roots if other != root)) for root in roots]
    weights = [1 / gap if isinstance(node, DividedDifference) else sp.S.One for gap in gaps]
    constant, moving = function.as_independent(*node.free_symbols, as_Add=False)
    line = linear_parts(moving.args[0], x) if isinstance(moving, sp.exp) else None
    pairs = zip(weights, roots, strict=True)
    if line is not None and line[1] == 0:
        return _waves(
            ((w * constant.xreplace({x: root}), sp.S.One, root, line[0]) for w, root in pairs), digits
        )
    return sp.Add(*(in_decimals(weight * function.xreplace({x: root}), digits) for weight, root in pairs))


@decimal_form.register
def _first_without_nodes(node: Checked, digits: int) -> sp.Expr | None:
    formulas = [node.body, *(route.formula for route in node.routes if route.name == INVERSION)]
    found = (in_decimals(formula, digits) for formula in formulas)
    return next((formula for formula in found if not formula.has(Node, sp.Sum, sp.Integral)), None)
