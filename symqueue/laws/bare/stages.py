"""Exact linear algebra on the generator of a phase-type law."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from symqueue.laws.bare.distribution import Stages
from symqueue.numerics.core.precision import algebra_checkpoint
from symqueue.symbolic.algebra.polynomials import masked
from symqueue.symbolic.algebra.power_series import Ring
from symqueue.symbolic.inputs.parameters import within_limit

Vector = Sequence[sp.Expr]
Generator = Sequence[Vector]


def chain_of_stages(rates: Vector, exits: Vector) -> Stages:
    size = range(len(rates))
    rows = [
        [-rates[i] if j == i else (1 - exits[i]) * rates[i] if j == i + 1 else sp.S.Zero for j in size]
        for i in size
    ]
    return Stages(tuple(sp.S(int(i == 0)) for i in size), tuple(map(tuple, rows)))


def exit_rates(generator: Generator) -> list[sp.Expr]:
    return [sp.expand_mul(-sp.Add(*row)) for row in generator]


def dot(row: Vector, column: Vector) -> sp.Expr:
    return sp.Add(*(a * b for a, b in zip(row, column, strict=True) if a != 0))


def is_chain(generator: Generator) -> bool:
    """Whether each phase leads only to the next."""
    return all(
        entry == 0 for i, row in enumerate(generator) for j, entry in enumerate(row) if j - i not in (0, 1)
    )


def _exact_matrix(rows: Any) -> tuple[DomainMatrix, dict]:
    entries, back = masked(sp.Tuple(*(sp.Tuple(*row) for row in rows)))
    return DomainMatrix.from_Matrix(sp.Matrix([list(row) for row in entries])).to_field(), back


def resolvent_times(generator: Generator, s: sp.Expr, column: Vector) -> list[sp.Expr]:
    """(s I - generator)**-1 times a column."""
    algebra_checkpoint()
    size = len(column)
    if is_chain(generator):
        solution = [*column, sp.S.Zero]
        for i in reversed(range(size)):
            onward = generator[i][i + 1] * solution[i + 1] if i + 1 < size else 0
            solution[i] = (column[i] + onward) / (s - generator[i][i])
        return solution[:size]
    rows = [
        [*((s if i == j else 0) - entry for j, entry in enumerate(row)), column[i]]
        for i, row in enumerate(generator)
    ]
    matrix, back = _exact_matrix(rows)
    return [
        entry.xreplace(back)
        for entry in matrix[:, :size].to_dense().lu_solve(matrix[:, size:].to_dense()).to_Matrix()
    ]


def phase_moments(generator: Generator, order: int) -> list[list[sp.Expr]]:
    """For k = 0..order, the k-th moment from each phase."""
    moments = [[sp.S.One] * len(generator)]
    for k in range(1, order + 1):
        column = resolvent_times(generator, sp.S.Zero, [k * moment for moment in moments[-1]])
        moments.append([sp.expand_mul(moment) for moment in column] if k > 1 else column)
    return moments


def occupancy(start: Vector, generator: Generator, s: sp.Expr) -> list[sp.Expr]:
    """start (s I - generator)**-1: the transform of being in each phase."""
    flipped = [[row[i] for row in reversed(generator)] for i in reversed(range(len(start)))]
    return resolvent_times(flipped, s, start[::-1])[::-1]


def in_equilibrium(stages: Stages) -> Stages:
    """The stages of the equilibrium law: each is first in proportion to the mean time spent there."""
    times = occupancy(*stages, sp.S.Zero)
    return Stages(tuple(time / sp.Add(*times) for time in times), stages.generator)


def in_series(first: Stages, second: Stages) -> Stages:
    """One chain, and then the other."""
    within_limit(len(first.initial) + len(second.initial), "the number of stages", "stages")
    onward = [tuple(rate * p for p in second.initial) for rate in exit_rates(first.generator)]
    upper = [(*row, *more) for row, more in zip(first.generator, onward, strict=True)]
    lower = [(sp.S.Zero,) * len(first.initial) + row for row in second.generator]
    return Stages(first.initial + (sp.S.Zero,) * len(second.initial), (*upper, *lower))


def restarted(stages: Stages, chance: sp.Expr) -> Stages:
    """The chain that begins anew at absorption, with this chance."""
    rows = [
        tuple(entry + chance * rate * p for entry, p in zip(row, stages.initial, strict=True))
        for row, rate in zip(stages.generator, exit_rates(stages.generator), strict=True)
    ]
    return Stages(stages.initial, tuple(rows))


def _as_stages(initial: sp.Matrix, generator: sp.Matrix) -> Stages:
    return Stages(tuple(initial), tuple(map(tuple, generator.tolist())))


def in_parallel(first: Stages, second: Stages, needs_both: bool) -> Stages:
    """Two chains that run at once, until one has ended or until both have."""
    (a, s), (b, t) = ((sp.Matrix([each.initial]), sp.Matrix(each.generator)) for each in (first, second))
    times, ones = sp.kronecker_product, (sp.eye(s.rows), sp.eye(t.rows))
    both = times(s, ones[1]) + times(ones[0], t)
    if not needs_both:
        return _as_stages(times(a, b), both)
    generator, exits = (
        sp.diag(both, s, t),
        [sp.Matrix(exit_rates(each.generator)) for each in (first, second)],
    )
    generator[: both.rows, both.rows :] = times(ones[0], exits[1]).row_join(times(exits[0], ones[1]))
    return _as_stages(times(a, b).row_join(sp.zeros(1, s.rows + t.rows)), generator)


def with_pauses(work: Stages, rate: sp.Expr, pause: Stages) -> Stages:
    """Each stage of the work is left at this rate for the stages of a pause, and is then resumed."""
    size, times = len(work.initial), sp.kronecker_product
    within_limit(size * (1 + len(pause.initial)), "the number of stages", "stages")
    one = sp.eye(size)
    generator = sp.diag(sp.Matrix(work.generator) - rate * one, times(one, sp.Matrix(pause.generator)))
    generator[:size, size:] = times(one, rate * sp.Matrix([pause.initial]))
    generator[size:, :size] = times(one, sp.Matrix(exit_rates(pause.generator)))
    return _as_stages(sp.Matrix([work.initial]).row_join(sp.zeros(1, generator.rows - size)), generator)


def reachable(stages: Stages) -> list[int]:
    """The stages that the chain can visit."""
    found = [i for i, p in enumerate(stages.initial) if p != 0]
    for i in found:
        found += [j for j, rate in enumerate(stages.generator[i]) if rate != 0 and j not in found]
    return sorted(found)


def _chain_polynomials(
    generator: Generator, exits: Vector, starts: Sequence[Vector], s: sp.Symbol
) -> tuple[list[sp.Expr], sp.Expr]:
    """`transform_polynomials` stage by stage from the last, with no determinant."""
    size = len(exits)
    onward = [generator[i][i + 1] if i + 1 < size else sp.S.Zero for i in range(size)]
    ring = Ring([*(s - generator[i][i] for i in range(size)), *exits, *onward, *chain(*starts)])
    poles, leaving, moving, *weights = (
        ring.elements[k : k + size] for k in range(0, len(ring.elements), size)
    )
    top, bottom, tops = ring.zero, ring.one, [ring.zero] * len(starts)
    for i in reversed(range(size)):
        top, bottom = leaving[i] * bottom + moving[i] * top, poles[i] * bottom
        tops = [poles[i] * total + start[i] * top for total, start in zip(tops, weights, strict=True)]
    return [ring.written(total) for total in tops], ring.written(bottom)


def transform_polynomials(
    generator: Generator, starts: Sequence[Vector], s: sp.Symbol
) -> tuple[list[sp.Expr], sp.Expr]:
    """The numerators of the transforms from each of `starts`, over the monic det(s I - generator)."""
    exits = exit_rates(generator)
    if is_chain(generator):
        return _chain_polynomials(generator, exits, starts, s)

    def characteristic(start: Vector) -> list[sp.Expr]:
        matrix, back = _exact_matrix(
            [[e + exits[i] * p for e, p in zip(row, start, strict=True)] for i, row in enumerate(generator)]
        )
        return [matrix.domain.to_sympy(c).xreplace(back) for c in reversed(matrix.to_dense().charpoly())]

    # The matrix determinant lemma: restarting at an exit subtracts the numerator.
    bottom, powers = characteristic([sp.S.Zero] * len(exits)), [s**k for k in range(len(exits) + 1)]
    tops = [
        [sp.expand(b - c) for b, c in zip(bottom, characteristic(start), strict=True)] for start in starts
    ]
    return [dot(top, powers) for top in tops], dot(bottom, powers)
