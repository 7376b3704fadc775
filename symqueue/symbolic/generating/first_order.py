"""The generating functions of a chain whose rates are linear in the level, in one phase.

The balance equations times z**n add up to P(z) A(z) + z P'(z) B(z) = 0. The functions of the other phases are
linear in that of this one and in its derivative, and what is left is P' = R P for a rational R. This solves
the classical retrial queue (Falin and Templeton, 1997).
"""

from collections import defaultdict
from collections.abc import Hashable

import sympy as sp

from symqueue.numerics.markov.reach import Reach
from symqueue.symbolic.algebra.fractions import Fraction
from symqueue.symbolic.algebra.poles import principal_parts
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.generating.algebra import Algebra, NoFormula
from symqueue.symbolic.generating.kernel import Functions
from symqueue.symbolic.generating.linear import combined, solved

_SLOPE = "slope"  # the unknown P' of that one phase


def _follows_one_rule(reach: Reach) -> bool:
    """Whether the low states move as the far ones do, so that the equations have no boundary terms."""
    for level, phase in reach.low:
        if phase not in reach.moves:
            return False
        gaps: dict[Hashable, Fraction] = defaultdict(int)  # type: ignore[arg-type]
        for target, rate in reach.chain.moves(level, phase):
            gaps[target] += rate
        for move in reach.moves[phase]:
            assert move.target and move.line
            gaps[level + move.step, move.target[1]] -= move.line[0] + move.line[1] * level
        if any(gap != 0 for target, gap in gaps.items() if target != (level, phase)):
            return False
    return True


def first_order(algebra: Algebra, reach: Reach) -> tuple[Functions, Fraction]:
    """Rational functions, each of which times E is a generating function, and E'/E. E is 1 at z = 1."""
    growing = {phase for phase, moves in reach.moves.items() if not all(move.is_constant for move in moves)}
    is_linear = all(move.is_step and move.line for move in reach.all_moves)
    if len(growing) != 1 or not is_linear or len(reach.closed_classes) != 1 or not _follows_one_rule(reach):
        raise NoFormula("the generating function has no equation of first order")
    (own,), z, columns = growing, algebra.z, defaultdict[Hashable, list](list)
    for phase, moves in reach.moves.items():
        for move in moves:
            assert move.target and move.line
            flow = combined(
                (move.line[0], {None if phase == own else phase: algebra.one}), (move.line[1], {_SLOPE: z})
            )
            columns[phase].append((-1, flow))
            columns[move.target[1]].append((z**move.step, flow))
    others = [phase for phase in reach.moves if phase != own]
    known = solved(algebra, (combined(*terms) for terms in columns.values()), [*others, _SLOPE])
    parts = {own: algebra.one} | {phase: known.value({phase: algebra.one}) for phase in others}
    total = sum(algebra.at(part, 1) for part in parts.values())
    return {phase: part / total for phase, part in parts.items()}, known.value({_SLOPE: algebra.one})


def exponential_of_integral(algebra: Algebra, slope: Fraction) -> sp.Expr:
    """exp of the integral of `slope` from 1 to z, where that has only simple poles at rational points."""
    field, factors, rest = algebra.field, [], slope
    for part in principal_parts(field, slope, 0):  # type: ignore[arg-type]
        if (part.degree, part.order) != (1, 1):
            raise NoFormula("the generating function is no product of powers")
        line = field.fraction(part.factor)
        residue = algebra.at(
            slope * line / algebra.derivative(line), -algebra.at(line, 0) / algebra.derivative(line)
        )
        rest -= residue * algebra.derivative(line) / line
        base, power = line / algebra.at(line, 1), residue
        if algebra.sampled(power.top).real * algebra.sampled(power.bottom).real < 0:
            base, power = 1 / base, -power
        factors.append(sp.Pow(*(tidy(value.expression(), *algebra.positive) for value in (base, power))))
    area = sum(row * (algebra.z ** (k + 1) - 1) / (k + 1) for k, row in algebra.rows(rest).items())
    return sp.Mul(*factors, sp.exp(tidy((algebra.one * area).expression(), *algebra.positive)))
