"""The node for the wait in GI/G/1 when both laws lie on one lattice."""

from typing import Any

import sympy as sp
from flint import acb, arb, arb_poly, ctx, fmpq, fmpq_poly

from symqueue.numerics.core.balls import Function, Value, ball, power_of_two, widen
from symqueue.numerics.core.memo import Memo
from symqueue.numerics.core.precision import Declined, by_proof, estimated, working_bits
from symqueue.numerics.core.series import Laurent
from symqueue.numerics.markov.masses import Reward, reward_at
from symqueue.numerics.search.ladder import Maximum, ladder_heights
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.markov.spitzer import mean_of
from symqueue.symbolic.nodes.deferred import slope_by_difference
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.nodes.roots import numbers_only
from symqueue.symbolic.nodes.samples import Samples
from symqueue.symbolic.printing.forms import BigSum, Named, Phrase, words
from symqueue.symbolic.printing.naming import Names

_KEPT = Memo(8, is_shared=True)
_MOST_MASSES = 2**15  # a cap, for an endless law


def _polynomial(law: Any, span: sp.Rational) -> fmpq_poly | arb_poly:
    """The masses of samples, or as many as count of a law with a generating function."""
    if isinstance(law, Samples):
        listed = {int(value / span): fmpq(mass.p, mass.q) for value, mass in law.pairs}
        return fmpq_poly([listed.get(k, 0) for k in range(max(listed) + 1)])
    estimated("a law on a lattice, cut off where its tail is negligible")
    pgf, negligible = Program(law.body, [law.variable]), power_of_two(-2 * ctx.prec)
    length, bits = 32, 3 * ctx.prec
    while length < _MOST_MASSES and bits < _MOST_MASSES:
        with working_bits(bits):
            series = pgf(Laurent.of([0, 1], length))
            masses = [series[k].real for k in range(length)]
            rest = arb(1) - sum(masses)
        if abs(rest) < negligible:
            return arb_poly(masses)
        length, bits = (2 * length, bits) if 4 * rest.rad() < negligible else (length, 2 * bits)
    raise Declined("a law has too many values that matter; use rounded samples of it")


class WalkMean(Node):
    """`WalkMean((gaps, services, span, copies, is_served), n, kind, value)`: the mean reward of the wait.

    Each law is `Samples`, or the `FunctionOf` that generates its masses at the multiples of the span.
    The wait is counted in units of the span, with a service if it `is_served`. A gap is a sum of so many
    `copies`.
    """

    variable_name = "n"

    def _maximum(self) -> Maximum:
        gaps, services, span, copies, is_served = self.body

        def heights() -> Any:
            gap = _polynomial(gaps, span) ** int(copies)
            backwards, service = type(gap)(gap.coeffs()[::-1]), _polynomial(services, span)
            is_exact = type(backwards) is type(service)
            return ladder_heights(
                backwards * service if is_exact else arb_poly(backwards) * arb_poly(service), gap.degree()
            )

        def kept(key: Any, compute: Any) -> Any:
            return _KEPT.get(key, lambda: (ctx.prec, compute()), lambda old: old[0] >= ctx.prec)[1]

        added = _polynomial(services, span) if is_served else fmpq_poly([1])
        return kept(self.body, lambda: Maximum(kept(self.body[:-1], heights), added))

    def compile(self, variables: Variables) -> Function:
        kind, value_of = self.operands[0].name, Program(self.operands[1], variables)
        is_listed = all(isinstance(law, Samples) for law in self.body[:2])

        def run(*values: Value) -> Value:
            numbers_only(values)
            if not isinstance(reward := reward_at(kind, value_of(*values)), Reward):
                return reward
            law, value = self._maximum(), reward.value
            by_proof("Wiener and Hopf's factorization on a circle")
            if kind in ("above", "equal"):
                found = law.above(value) if kind == "above" else law.above(value - 1) - law.above(value)
            elif not is_listed and not (4 * value < ctx.prec if kind == "moment" else abs(ball(value)) <= 1):
                raise Declined("with an endless law, so high a moment or such a transform is not offered")
            else:
                found = law.moment(int(value)) if kind == "moment" else law.pgf(value)
            # What was cut off is far smaller still.
            return acb(found) if is_listed else widen(acb(found), power_of_two(-ctx.prec))

        return run

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return slope_by_difference(self, symbol)

    def written_parts(self) -> tuple[list[sp.Basic], None]:
        return [self.operands[1]], None

    def _sympystr(self, printer: Any) -> str:
        whose = "sojourn" if self.body[4] else "wait"
        return (
            f"WalkMean(<{whose} in units of {self.body[2]}>, {', '.join(map(printer._print, self.operands))})"
        )

    def notation(self, names: Names) -> sp.Basic:
        _, _, span, copies, is_served = self.body

        def defined() -> Named:
            name, sums = Named.of(names.fresh("M", "N", "K")), names.fresh("X", "Y", "Z")
            z, k = sp.Symbol("z"), sp.Symbol("k")
            term = (mean_of(z ** Phrase.of("#0^{+}", "max(#0, 0)", Named.of(sums, k))) - 1) / k
            formula = sp.exp(BigSum.of(term, k, 1, sp.oo), evaluate=False)
            whole = mean_of(z ** sp.Symbol("B")) * formula if is_served else formula
            names.define([(mean_of(z**name),), ("=", whole), *words(" (Spitzer's series)")])
            gaps = "as many gaps" if copies == 1 else f"{copies} times as many gaps"
            service = ", and B is one service time" * bool(is_served)
            clause = words(f" is the sum of k service times less {gaps}{service}, in units of ")
            names.define([(Named.of(sums, k),), *clause, (span,)])
            return name

        name, (kind, value) = names.once(self.body, defined), self.operands
        if sign := {"above": ">", "equal": "="}.get(kind.name):
            return Phrase.of(rf"\operatorname{{P}}\left(#0 {sign} #1\right)", f"P(#0 {sign} #1)", name, value)
        return mean_of(name**value if kind.name == "moment" else value**name)
