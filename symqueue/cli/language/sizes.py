"""Refusals of work that SymPy would start at once and never finish, such as 9**9**9**9."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from symqueue.cli.language.syntax import ExpressionError
from symqueue.errors import brief
from symqueue.symbolic.nodes.node import Node

MOST_DIGITS = 100_000
MOST_ITEMS = 20_000
_MOST_ARGUMENT_DIGITS = 1_000  # roots factor their argument, and sin and floor need all of its digits
# SymPy expands these at whole or half-whole arguments. The caps are empirical: about a second each.
_LARGEST_ORDER = {
    sp.factorial: 20_000,
    sp.gamma: 20_000,
    sp.loggamma: 20_000,
    sp.zeta: 1_000,
    sp.digamma: 1_000,
    sp.besseli: 10_000,
    sp.besselj: 10_000,
    sp.besselk: 10_000,
    sp.lowergamma: 150,
    sp.uppergamma: 150,
    sp.expint: 150,
}
_GROWING = (sp.exp, sp.sinh, sp.cosh, sp.erfi, sp.Ei, sp.gamma, sp.factorial, sp.besseli)


def _too_large(what: str, most: int = MOST_DIGITS) -> ExpressionError:
    return ExpressionError(f"{what} is too large: it would take more than {most} digits to write out")


def _digits(number: sp.Rational) -> float:
    return math.log10(max(abs(number.p), number.q))


def _digits_in(expr: sp.Basic) -> float:
    return max(map(_digits, expr.atoms(sp.Rational)), default=0)


def _check_argument(argument: sp.Basic, what: str) -> None:
    """Its own parts have passed already, so a rough value comes quickly."""
    if _digits_in(argument) > MOST_DIGITS:
        raise _too_large(what)
    if not isinstance(argument, sp.Expr) or argument.has(Node, sp.Integral, sp.Sum):
        return
    for term in sp.Add.make_args(argument):
        factor = term.as_independent(*term.free_symbols, as_Add=False)[0]
        if factor.is_Rational or factor.has(sp.Pow, *_GROWING):
            size = abs(factor if factor.is_Rational else factor.evalf(2))
            if size.is_Number and size.is_finite and size > 10**_MOST_ARGUMENT_DIGITS:
                raise _too_large(what, _MOST_ARGUMENT_DIGITS)


def _check_power(base: sp.Expr, exponent: sp.Expr) -> None:
    _check_argument(exponent, "an exponent")
    if base is sp.E:
        _check_exponential(exponent)
    count = exponent.as_coeff_Add()[0]
    for factor in sp.Mul.make_args(base):
        inner, power = factor.as_base_exp()
        times = count * power.as_coeff_Add()[0]
        if not (times.is_Rational and inner.is_number) or inner in (0, 1, -1):
            continue
        if abs(times) * _digits_in(inner) > MOST_DIGITS:
            raise _too_large("a power")
        if not times.is_Integer and _digits_in(inner) > _MOST_ARGUMENT_DIGITS:
            raise _too_large("the number under a root", _MOST_ARGUMENT_DIGITS)
    if exponent.has(sp.log):  # SymPy turns b**(n log(a) / log(b)) into a**n
        _check_exponential(exponent)


def _check_exponential(argument: sp.Expr) -> None:
    """SymPy turns exp(n log(a)) into a**n."""
    for term in sp.Add.make_args(argument):
        count = term.as_coeff_Mul()[0]
        if count.is_Rational and any(abs(count) * _digits_in(a) > MOST_DIGITS for a in term.atoms(sp.log)):
            raise _too_large("a power")


def _check_binomial(n: sp.Expr, k: sp.Expr) -> None:
    if n.is_Integer and k.is_Integer and 0 <= k <= n:
        k = min(k, n - k)
    if n.is_number and k.is_Integer:
        if k * max(_digits_in(n), 1) > MOST_DIGITS or (k > 100 and not n.is_Rational):
            raise _too_large("a binomial coefficient")
    elif k.is_number:
        for argument in (n, k):
            check_call(sp.gamma, [argument])


def check_call(function: Any, arguments: Sequence[sp.Basic]) -> None:
    """Refuse a SymPy function, or `Pow`, at arguments where building it would take too long."""
    if function in (sp.Pow, sp.sqrt):
        _check_power(arguments[0], arguments[1] if function is sp.Pow else sp.S.Half)
        return
    name = function.__name__
    if function not in (sp.log, sp.Abs):
        for argument in arguments:
            _check_argument(argument, f"the argument of {name}")
    if function is sp.exp:
        _check_exponential(arguments[0])
    elif function is sp.binomial:
        _check_binomial(*arguments)
    elif function is sp.beta:
        for argument in arguments:
            check_call(sp.gamma, [argument])
    elif function in _LARGEST_ORDER:
        order, most = arguments[0], _LARGEST_ORDER[function]
        if order.is_Rational and (abs(order) > most or (function is sp.digamma and order.q > most)):
            raise ExpressionError(f"{name}({brief(order)}) is too large to expand; the limit is {most}")


def check_result(expr: sp.Expr) -> sp.Expr:
    coefficient = expr.as_coeff_Mul()[0]
    if coefficient.is_Rational and _digits(coefficient) > MOST_DIGITS:
        raise _too_large("a number")
    return expr


def check_substitution(
    expr: sp.Basic, values: Mapping[sp.Symbol, sp.Expr], kinds: Any = (sp.Pow, sp.Function)
) -> None:
    """Refuse a substitution that would make a number too large, from the inside out.

    Only parts of `kinds` are tried.
    """
    for part in dict.fromkeys(sp.postorder_traversal(expr)) if values else ():
        if isinstance(part, kinds) and part.has(*values):
            inner = part.atoms(sp.Function, Node, sp.Integral, sp.Sum)
            if all(
                isinstance(other, kinds) and not isinstance(other, Node | sp.Piecewise) for other in inner
            ):
                check_call(part.func, [argument.xreplace(values) for argument in part.args])


def count_items(value: Any) -> int:
    return max(1, sum(map(count_items, value))) if isinstance(value, list | tuple) else 1


def check_items(count: Any) -> None:
    if count > MOST_ITEMS:
        raise ExpressionError(f"a list is too long: {MOST_ITEMS} entries are allowed")
