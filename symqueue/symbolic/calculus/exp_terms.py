"""Terms of the exponential series, which are the weights of Erlang's formulas."""

import math

import sympy as sp
from flint import acb, arb, fmpq, fmpq_poly

from symqueue.numerics.core.balls import Function
from symqueue.symbolic.algebra.fractions import rational
from symqueue.symbolic.algebra.length import length
from symqueue.symbolic.calculus.closed_forms import LONGEST_WRITTEN_SUM, summation
from symqueue.symbolic.compiler.program import Variables
from symqueue.symbolic.nodes.deferred import LARGEST_WRITTEN, at
from symqueue.symbolic.nodes.quantity import Abbreviation

LONGEST_TOTAL = 20  # empirical, in the units of `length`: a longer fraction says less than its sum


class ExpTerms(Abbreviation):
    """`ExpTerms(a, _, first, last)`: the sum of a**k / k! over first <= k <= last, for a rational a > 0."""

    def written_out(self) -> sp.Expr:
        def term(n: sp.Expr) -> sp.Expr:
            return at(lambda k: self.body**k / sp.factorial(k), n)

        return summation(term, *self.operands)

    def compile(self, variables: Variables) -> Function:
        a, (first, last) = fmpq(self.body.p, self.body.q), map(int, self.operands)

        def by_horner() -> acb:
            ratio, total = arb(a), arb(1)
            for k in range(last, first, -1):
                total = total * ratio / k + 1
            return acb(total * ratio**first * arb(first + 1).rgamma())

        return by_horner


def exp_terms(a: sp.Rational, first: int, last: int) -> sp.Expr:
    """The sum of a**k / k! over first <= k <= last: a fraction if that is short."""
    if last <= LARGEST_WRITTEN or last < first:
        numerators = [0] * first + [math.perm(last, last - k) for k in range(first, last + 1)]
        value = fmpq_poly(numerators)(fmpq(a.p, a.q)) / math.factorial(max(last, 0))
        total = rational(value)
        if last - first < LONGEST_WRITTEN_SUM or length(total) <= LONGEST_TOTAL:
            return total
    return ExpTerms.of(a, sp.Integer(first), sp.Integer(last))
