"""Inversion in a far tail, on a line through the saddle point.

The error of an inversion is absolute. Where exp(c t) F(c) is least on the real axis it is about as small as
f(t) itself, so inverting F(s + c) keeps the relative accuracy of a tiny value at the usual precision.
"""

import math
from typing import Any

import sympy as sp
from flint import acb, ctx, fmpq

from symqueue.numerics.core.balls import LN2, Function, Value, ball, log2, real
from symqueue.numerics.core.precision import Declined, working_bits
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.laplace.inverse import InverseLaplace
from symqueue.symbolic.nodes.alternatives import WithoutDerivative

_LEAST_GAIN = 14  # bits; a larger value is had as well on the usual line
_MOST_STEPS = 24
_STEP = fmpq(3, 2)


class TiltedInverse(WithoutDerivative):
    """`TiltedInverse(F, s, t, profile, sides)`, for a positive f whose transform is regular on these sides of
    0.
    """

    variable_name = "s"

    def compile(self, variables: Variables) -> Function:
        (time, (jumps, *periods), sides), s, c = self.operands, self.variable, sp.Dummy("c", real=True)
        transform, time_of = Program(self.body, [*variables, s]), Program(time, variables)
        compiled: list[Program] = []

        def value(*values: Value) -> Value:
            t = real(time_of(*values))
            if ctx.prec < 48 or not t > 0:  # a search needs no relative accuracy
                raise Declined("no tilt is needed here")
            with working_bits(48):
                size, tilt = min(
                    _saddle(lambda point: transform(*values, point), t, int(side)) for side in sides
                )
            if size > -_LEAST_GAIN:
                raise Declined("no tilt is needed here")
            if not compiled:
                shifted = InverseLaplace(
                    self.body.xreplace({s: s + c}), s, time, (jumps * sp.exp(-c * time), *periods)
                )
                compiled.append(Program(sp.exp(c * time) * shifted, [*variables, c]))
            return compiled[0](*values, tilt)

        return value


def _saddle(transform: Function, time: Any, side: int) -> tuple[float, fmpq]:
    """log2 of the least exp(c t) |c F(c)| that is found on one side, and its c."""
    best, tilt = (0.0, fmpq(0)), side * fmpq(2) ** math.ceil(3 - log2(time))
    for _ in range(_MOST_STEPS):
        value = ball(transform(acb(tilt))) * tilt
        size = log2(value.abs_upper()) + float(tilt * time) / LN2
        if not (size < best[0] - 0.5 and value.rel_accuracy_bits() > 4):
            break
        best, tilt = (size, tilt), tilt * _STEP
    return best
