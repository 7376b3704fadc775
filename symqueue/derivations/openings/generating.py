"""The balance equations of a chain with one endless variable, as equations for its generating functions."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any

import sympy as sp

from symqueue.derivations.document.lines import Line, balanced, line
from symqueue.derivations.telling.board import Board
from symqueue.numerics.markov.reach import Reach
from symqueue.symbolic.algebra.tidy import square_root, tidy
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.textbook.glossary import BookName

OfPhase = Callable[[Hashable], sp.Expr]


def transformed(
    reach: Reach,
    rate: Callable[[Any], sp.Expr],
    z: sp.Symbol,
    functions: tuple[OfPhase, OfPhase, OfPhase],
    mass: Callable,
) -> list[Line]:
    """For each phase, the sum over the levels n of z**n times its balance equation.

    `functions` give a phase's generating function, its derivative and its total. All levels are first taken
    to move as the far ones do, and the masses of the low ones then make up the difference.
    """
    (function, slope, total), net = (
        functions,
        defaultdict[Hashable, dict](lambda: defaultdict(lambda: sp.S.Zero)),
    )
    for phase, moves in reach.moves.items():
        for move in moves:
            assert move.target is not None and move.line is not None
            level, target = move.target
            constant, growth = map(rate, move.line)
            for term, flow in ((function(phase), constant), (slope(phase), growth * z)):
                net[phase][term] -= flow
                net[target][term if move.is_step else total(phase)] += flow * z**level
            for n in (n for n, own in reach.low if own == phase):
                net[phase][mass(n, phase)] += (constant + growth * n) * z**n
                net[target][mass(n, phase)] -= (constant + growth * n) * z ** (level + n * move.is_step)
    for n, phase in reach.low:
        for state, flow in reach.chain.moves(n, phase):
            assert state is not None
            level, target = state
            net[phase][mass(n, phase)] -= rate(flow) * z**n
            net[target][mass(n, phase)] += rate(flow) * z**level
    lines = []
    for phase in reach.moves:
        lowest = min(
            min(sp.expand(term).as_coeff_exponent(z)[1] for term in sp.Add.make_args(sp.expand(weight)))
            for weight in net[phase].values()
        )
        weights = {term: sp.expand(weight / z ** min(lowest, 0)) for term, weight in net[phase].items()}
        own = [term for term in weights if term in (function(phase), slope(phase))]
        left = sp.Add(*(tidy(-weights[term]) * term for term in own))
        lines.append(
            line(left, sp.Add(*(tidy(weight) * term for term, weight in weights.items() if term not in own)))
        )
    return lines


def determinant(lines: list[Line], functions: list[sp.Expr]) -> sp.Expr:
    unknowns = {function: sp.Dummy() for function in functions}
    gaps = sp.Matrix([(each.sides[0] - each.sides[-1]).xreplace(unknowns) for each in lines])
    return sp.factor(gaps.jacobian(list(unknowns.values())).det(method="berkowitz"))


def name_roots(board: Board, polynomial: sp.Expr, z: sp.Symbol) -> list[Line]:
    """Each quadratic factor with a zero beyond the unit disc gives a ratio by which the masses fall."""
    case, lines = board.scope.region.cases[0], []
    for factor, _ in sp.factor_list(polynomial, z)[1]:
        if sp.degree(factor, z) == 2:
            a, b, c = sp.Poly(factor, z).all_coeffs()
            ratios = [tidy((side * square_root(b**2 - 4 * a * c) - b) / (2 * c)) for side in (-1, 1)]
            inside = [ratio for ratio in ratios if abs(evaluate(case.at(ratio))) < 1]
            for ratio in inside if len(inside) == 1 and factor.free_symbols != {z} else ():
                name = board.glossary.add(
                    BookName("r q eta xi", ratio, "one over the zero beyond the unit disc")
                )
                lines.append(balanced(sp.Add(*(sp.factor(-w) * name**k for k, w in enumerate((a, b, c))))))
    return lines
