"""The node for a mean over a sum of independent draws from finitely many rational values."""

import math
from typing import Any

import sympy as sp
from flint import acb, fmpq, fmpz, fmpz_poly

from symqueue.numerics.core.balls import Function, Value, real, unknown, whole
from symqueue.numerics.core.precision import Declined, checkpoint
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.nodes.alternatives import WithoutDerivative
from symqueue.symbolic.nodes.kinks import Switch
from symqueue.symbolic.nodes.samples import Samples
from symqueue.symbolic.printing.forms import Phrase
from symqueue.symbolic.printing.naming import Names

_MOST_TERMS = 2_000_000  # over all numbers of draws


def reach(samples: Samples) -> sp.Rational:
    """The total up to which all sums can be listed."""
    least = samples.pairs[0][0]
    return least * math.isqrt(int(2 * _MOST_TERMS * samples.span() / least))


class _Convolutions:
    """The law of a sum as an integer polynomial. A sum over the number of draws takes one step at a time."""

    def __init__(self, samples: Samples) -> None:
        span = samples.span()
        self.span = fmpq(span.p, span.q)
        self.weight = math.lcm(*(share.q for _, share in samples.pairs))
        self.counts = {int(value / span): int(share * self.weight) for value, share in samples.pairs}
        self.last = -1, 0, fmpz_poly(), fmpz_poly()

    def up_to(self, draws: int, level: int) -> fmpz_poly:
        known, done, one, power = self.last
        if level > known or draws < done:
            known = max(level, known)
            done, one, power = 0, fmpz_poly([self.counts.get(k, 0) for k in range(known + 1)]), fmpz_poly([1])
        for _ in range(draws - done):
            checkpoint()
            power = power.mul_low(one, known + 1)
        self.last = known, draws, one, power
        return power


class PartialMean(WithoutDerivative):
    """`PartialMean(f, v, top, n, samples)`: E[f(S); S <= top], where S is the sum of n positive samples."""

    variable_name = "v"
    variable_assumptions = {"positive": True}  # noqa: RUF012

    def compile(self, variables: Variables) -> Function:
        top, count, samples = self.operands
        laws, span = _Convolutions(samples), samples.span()
        farthest = int(reach(samples) / span)
        sizes = Program(sp.Tuple(sp.floor(top / span, evaluate=False), count), variables)
        term = Program(self.body, [*variables, self.variable])

        def mean(*values: Value) -> Value:
            level, draws = sizes(*values)
            if real(level) > farthest:
                raise Declined("the atoms have too many sums to take one by one")
            if (level := whole(level)) is None or (draws := whole(draws)) is None:
                return unknown()
            total = acb(0)
            for k, ways in enumerate(laws.up_to(draws, max(level, 0)).coeffs()[: max(level + 1, 0)]):
                if ways:
                    total += acb(ways) * term(*values, k * laws.span)
            checkpoint()
            return total / fmpz(laws.weight) ** draws

        return mean

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return PartialMean(self.body.diff(symbol), self.variable, *self.operands)

    def kinks(self, variable: sp.Symbol) -> list[Any]:
        return [Switch(self.operands[0], tuple(value for value, _ in self.operands[2].pairs))]

    def notation(self, names: Names) -> sp.Basic:
        (body, variable), (top, count, _) = self.displayed(), self.operands
        total = sp.Eq(variable, sp.IndexedBase("S")[count], evaluate=False)
        mean = Phrase.of(r"\mathbb{E}\left[#0\right]", "E[#0]", body * sp.Heaviside(top - variable, 1))
        return Phrase.of(r"\left[#0\right]_{#1}", "[#0][#1]", mean, total)
