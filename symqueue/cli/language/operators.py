"""Arithmetic on formulas, and the two operations that build lists."""

import ast
import operator
from typing import Any

import sympy as sp

from symqueue.cli.language import sizes
from symqueue.cli.language.syntax import ExpressionError
from symqueue.cli.language.vocabulary import FUNCTIONS, condition, formula, needs_measure
from symqueue.laws.law import Law

RELATIONS = {ast.Eq: sp.Eq, ast.NotEq: sp.Ne, ast.Lt: sp.Lt, ast.LtE: sp.Le, ast.Gt: sp.Gt, ast.GtE: sp.Ge}
_CONNECTIVES = {ast.BitAnd: sp.And, ast.BitOr: sp.Or, ast.And: sp.And, ast.Or: sp.Or}
_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Mod: FUNCTIONS["Mod"],
    ast.FloorDiv: lambda left, right: FUNCTIONS["floor"](left / right),
}


def binary(sign: ast.AST, left: Any, right: Any) -> Any:
    kind: Any = type(sign)
    if kind in _CONNECTIVES:
        return _CONNECTIVES[kind](condition(left), condition(right))
    if kind not in _ARITHMETIC:
        raise ExpressionError("that operator is not allowed; there are + - * / ^ % and //")
    if isinstance(left, list) and kind is ast.Add and isinstance(right, list):
        sizes.check_items(sizes.count_items(left) + sizes.count_items(right))
        return left + right
    if isinstance(left, list) and kind is ast.Mult and isinstance(right, sp.Integer) and right >= 0:
        sizes.check_items(sizes.count_items(left) * right)
        return left * int(right)
    if isinstance(left, Law) or isinstance(right, Law):
        return _of_laws(kind, left, right)
    operands = [formula(operand, "an operand") for operand in (left, right)]
    if kind is ast.Pow:
        sizes.check_call(sp.Pow, operands)
    return sizes.check_result(_ARITHMETIC[kind](*operands))


def _of_laws(kind: Any, left: Any, right: Any) -> Law:
    law = left if isinstance(left, Law) else right
    if kind not in (ast.Add, ast.Mult, ast.Div) or (kind is ast.Div and isinstance(right, Law)):
        raise ExpressionError(f"laws can be added, and scaled by a number; for more, {needs_measure(law)}")
    return _ARITHMETIC[kind](*(x if isinstance(x, Law) else formula(x, "an operand") for x in (left, right)))


def unary(sign: ast.AST, operand: Any) -> Any:
    if isinstance(sign, ast.Not | ast.Invert):
        return sp.Not(condition(operand))
    value = formula(operand, "an operand")
    return -value if isinstance(sign, ast.USub) else value
