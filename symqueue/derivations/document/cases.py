"""A displayed formula in one concrete case, so that the check evaluates the very expression that is shown."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symqueue.laws.families.general import General
from symqueue.laws.law import Law, bare
from symqueue.symbolic.calculus.closed_forms import integral
from symqueue.symbolic.nodes.node import Node

_MOMENTS = (1, 2, 3)  # no display holds a higher one


@dataclass(frozen=True, eq=False)
class Case:
    """`concrete` maps an abstract law to a law, a function or indexed name to a callable, and a symbol to a
    value.
    """

    general: sp.Expr
    concrete: Mapping[Any, Any]

    @cached_property
    def expr(self) -> sp.Expr:
        return _Substitution(self.concrete).of(self.general)


def _cdf_of(law: Law) -> Callable[[sp.Expr], sp.Expr]:
    """A formula calls it only at times that are not negative, although their signs may not show."""
    return bare(law).cdf_inside if bare(law).support() == (0, sp.oo) else law.cdf


def _summed_inside(series: sp.Sum) -> sp.Expr:
    """A series of integrals as the integral of its sum, which takes one quadrature."""
    (inner,) = series.function.atoms(sp.Integral)
    constant, term = (series.function / inner * inner.function).as_independent(*series.variables)
    return sp.Integral(constant * sp.Sum(term, *series.limits).doit(), *inner.limits)


class _Substitution:
    def __init__(self, concrete: Mapping[Any, Any]) -> None:
        self.values: dict[sp.Basic, sp.Expr] = {}
        self.functions: dict[str, Callable[..., Any]] = {}
        for key, value in concrete.items():
            if isinstance(key, General):
                self.functions |= {key.name: _cdf_of(value), f"{key.name}hat": bare(value).lst}
                self.values |= {key.moment(order): bare(value).moment(order) for order in _MOMENTS}
            elif isinstance(key, sp.Symbol):
                self.values[key] = sp.S(value)
            else:
                self.functions[key.name] = value

    def of(self, expr: Any, is_nested: bool = False) -> Any:
        """Integrals that are nested in another, or in a node, are closed where that is possible."""
        if isinstance(expr, Node):
            variable = sp.Dummy(expr.variable_name, **expr.variable_assumptions)
            body = self.of(expr.body.xreplace({expr.variable: variable}), True)
            return expr.func(body, variable, *map(self.of, expr.operands))
        if isinstance(expr, sp.Integral):
            return self._integral(expr, is_nested)
        if isinstance(expr, sp.Sum):
            return self._sum(expr, is_nested)
        if isinstance(expr, sp.Derivative):
            return self.of(expr.expr, True).diff(*expr.variable_count)
        if isinstance(expr, sp.Indexed) and expr.base.name in self.functions:
            return sp.S(self.functions[expr.base.name](*map(self.of, expr.indices)))
        if not expr.args:
            return self.values.get(expr, expr)
        arguments = [self.of(argument, is_nested) for argument in expr.args]
        if isinstance(expr, AppliedUndef) and expr.name in self.functions:
            return sp.S(self.functions[expr.name](*arguments))
        return expr.func(*arguments)

    def _integral(self, expr: sp.Integral, is_nested: bool) -> sp.Expr:
        *inner, (variable, *ends) = expr.limits
        body = self.of(sp.Integral(expr.function, *inner) if inner else expr.function, True)
        low, high = map(self.of, ends)
        if is_nested:
            return integral(lambda point: body.subs(variable, point), low, high)
        return sp.Integral(body, (variable, low, high))

    def _sum(self, expr: sp.Sum, is_nested: bool) -> sp.Expr:
        ((index, *ends),) = expr.limits
        low, high = map(self.of, ends)
        if (high - low).is_Integer:
            return sp.Add(*(self.of(expr.function.subs(index, k), is_nested) for k in range(low, high + 1)))
        if expr.function.has(sp.Integral):
            return self.of(_summed_inside(expr), is_nested)
        return sp.Sum(self.of(expr.function, True), (index, low, high))
