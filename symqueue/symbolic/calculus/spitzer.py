"""The node for Spitzer's sums over a random walk whose rises have a light tail."""

import math

import sympy as sp
from flint import acb, ctx, fmpq

from symqueue.numerics.core.balls import Function, Value, ball, fingerprint, real, widen
from symqueue.numerics.core.memo import Memo
from symqueue.numerics.core.precision import Declined, current_job, doubt, estimated, gap, tolerance
from symqueue.numerics.integration.pollaczek import Integrals, Line, strip_width
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.nodes.deferred import slope_by_difference
from symqueue.symbolic.nodes.kinks import linear_parts
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.nodes.roots import numbers_only
from symqueue.symbolic.printing.forms import words
from symqueue.symbolic.printing.naming import Names

_KEPT = Memo(32, is_shared=True)
_FINER = 12  # the further bits of the second rule


def _fans(s: acb) -> list[tuple[float, ...]]:
    """The angles and the reach that are tried for a complex s. Round ones let many values share a rule."""
    if s.imag.is_zero():
        return [()]
    first = math.ceil(-math.log2(min(max(float(s.real / abs(s)), 1e-9), 0.25)) + 0.25)
    reach = 64.0 ** math.ceil(math.log(float(abs(s)) + 2, 64))
    return [(2.0**-k, reach) for k in range(first, first + 4)]


class SpitzerSum(Node):
    """`SpitzerSum(phi, z, limit, n, s)`, for steps with the moment generating function phi below the `limit`.

    With S_k the sum of k steps and s = 0, it is the sum of E[S_k**n; S_k > 0] / k. With n = 0 and Re s > 0,
    it is that of E[exp(-s S_k); S_k > 0] / k. Pollaczek's integral gives both.
    """

    variable_name = "z"
    is_dear = True

    def compile(self, variables: Variables) -> Function:
        z, w = self.variable, sp.Dummy("w")
        lines = {part: linear_parts(part.exp, z) for part in self.body.atoms(sp.exp) if part.has(z)}
        waves = {part: line[0] for part, line in lines.items() if line is not None}
        phi = Program(self.body.xreplace({part: part.xreplace({z: w}) for part in waves}), [z, w, *variables])
        slopes, order = [Program(slope, variables) for slope in waves.values()], int(self.operands[1])
        limit_of, s_of = (Program(x, variables) for x in (sp.Min(self.operands[0], 10**12), self.operands[2]))
        used = [k for k, x in enumerate(variables) if self.body.has(x)]

        def line_at(values: tuple[Value, ...], bits: int) -> Line:
            delays = [slope(*values) for slope in slopes]
            if not all(isinstance(delay, fmpq) for delay in delays):
                raise Declined("Pollaczek's integral needs the kinks of both laws at rational times")

            def bound(z: Value, w: Value) -> Value:
                return phi(z, w, *values)

            return Line(bound, delays, strip_width(bound, float(real(limit_of(*values)))), bits)

        def integral(values: tuple[Value, ...], s: acb, bits: int, *fan: float) -> acb:
            key = self.body, bits, ctx.prec, *(fingerprint(values[k]) for k in used)
            line = _KEPT.get(key, lambda: line_at(values, bits))
            rule = _KEPT.get((key, fan), lambda: Integrals(line.fan(*fan) if fan else line.rule()))
            return math.factorial(order) * rule.at(s, order + 1)

        def run(*values: Value) -> Value:
            numbers_only(values)
            estimated("Pollaczek's integral")
            s, bits = ball(s_of(*values)), int(min(current_job().needed + 4, ctx.prec - _FINER))
            if s.real < 0 or (waves and not s.imag.is_zero()):
                raise Declined("Pollaczek's integral needs Re s >= 0, and a real s if a law has a kink")
            for fan in _fans(s):
                first, second = (integral(values, s, each, *fan) for each in (bits, bits + _FINER))
                if not gap(first, second) > tolerance(abs(second) + 1, bits - 4):
                    break
            else:
                doubt("two rules for Pollaczek's integral differ, as at a kink that a transform hides")
            return widen(second, gap(first, second), s.imag.is_zero())

        return run

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return slope_by_difference(self, symbol)

    def notation(self, names: Names) -> sp.Basic:
        (phi, z), (_, order, s) = self.displayed(), self.operands

        def defined() -> sp.Symbol:
            y, c = (sp.Symbol(names.fresh(*letters)) for letters in ("yuv", "cab"))
            names.define([(z,), ("=", c + sp.I * y), *words(" for any small "), (c,), *words(" above 0")])
            return y

        y = names.once(SpitzerSum, defined)
        inside = sp.re(sp.log(1 - phi) / (z + s) ** (order + 1), evaluate=False)
        return -sp.factorial(order) / sp.pi * sp.Integral(inside, (y, 0, sp.oo))
