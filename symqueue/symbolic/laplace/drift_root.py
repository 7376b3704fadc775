"""Takacs' change of variable, which takes the implicit root out of a transform of M/G/1.

With u = s + lambda - lambda gamma(s) as the variable of integration, gamma is h(u) and s is
u - lambda + lambda h(u). The delays of h can then be split off and inverted term by term.
"""

from typing import Any

import sympy as sp

from symqueue.numerics.core.balls import Function
from symqueue.numerics.core.precision import Declined
from symqueue.symbolic.calculus.expansion import taylor_coefficient
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.laplace.inverse import InverseLaplace, Jump
from symqueue.symbolic.laplace.inverter import TERMWISE
from symqueue.symbolic.nodes.coefficient import Coefficient
from symqueue.symbolic.nodes.kinks import Switch
from symqueue.symbolic.nodes.node import Node, replaced
from symqueue.symbolic.nodes.roots import ImplicitRoot
from symqueue.symbolic.printing.naming import Names

_LONGEST_EXPANSION = 8  # the highest Taylor coefficient that is written out; its formula doubles with each


def in_drift_root(
    transform: sp.Expr, gamma: sp.Expr, s: sp.Symbol, rate: sp.Expr, time: sp.Expr, is_jump: bool = False
) -> sp.Expr:
    """The inverse of `transform` at `time`, or its jump there, with no `gamma` left in it."""
    if not isinstance(gamma, ImplicitRoot):
        raise Declined("the busy period has no implicit root here")
    u, root = sp.Dummy("u"), sp.Dummy("gamma")
    h = replaced(gamma.body, {gamma.variable: sp.S.One, s: u})

    def plain(expr: sp.Expr) -> sp.Expr:
        written = {node: written_out(node) for node in expr.atoms(Coefficient) if node.body.has(gamma)}
        return expr.xreplace({**written, gamma: root})

    def written_out(node: Coefficient) -> sp.Expr:
        order, body = node.operands[0], plain(node.body)
        if not (order.is_Integer and order <= _LONGEST_EXPANSION):
            raise Declined("the delays of so high a Taylor coefficient are too many to split off")
        return taylor_coefficient(lambda x: body.xreplace({node.variable: x}), int(order))

    explicit = replaced(plain(transform), {root: h, s: u - rate + rate * h})
    weight = (1 + rate * h.diff(u)) * sp.exp(-rate * time * (1 - h))
    return (Jump if is_jump else InverseLaplace)(explicit * weight, u, time, TERMWISE)


class InDriftRoot(Node):
    """`InDriftRoot((F, gamma), s, rate, time, delays)`: that inverse, as a route that is built on first
    use.
    """

    variable_name = "s"

    def _inverse(self) -> sp.Expr:
        return in_drift_root(*self.body, self.variable, *self.operands[:2])  # type: ignore[call-arg]

    def compile(self, variables: Variables) -> Function:
        return Program(self._inverse(), variables)

    def notation(self, names: Names) -> sp.Basic:
        return self._inverse()

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        (transform, gamma), s, time = self.body, self.variable, self.operands[1]
        slope = transform.diff(symbol) + time.diff(symbol) * s * transform
        return InDriftRoot(sp.Tuple(slope, gamma), s, *self.operands)

    def kinks(self, variable: sp.Symbol) -> list[Any]:
        return [
            Switch(self.operands[1], tuple(delay for delay in self.operands[2] if not delay.has(variable)))
        ]
