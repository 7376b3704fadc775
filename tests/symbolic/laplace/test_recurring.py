"""The parts of a transform that are looked up along a line, against the transform itself."""

from functools import partial

import sympy as sp
from flint import fmpq

import symqueue as sq
from symqueue.numerics.core.precision import job, working_bits
from symqueue.numerics.laplace.blocks import Blocks, LatticeTransform
from symqueue.symbolic.compiler.program import Program
from symqueue.symbolic.laplace.recurring import Recurring


def test_a_part_that_cancels_against_the_rest_is_taken_at_the_same_point():
    s = sp.Dummy("s")
    transform = sq.Pareto(2.5, 0.6).lst(s) * sq.Empirical([0.2, 0.4, 1.4]).lst(s)
    with job():
        split, span = Recurring(transform, s, []), fmpq(1, 5)
        looked_up = LatticeTransform(split.rest, span, periodic=partial(split.parts.over))
        lines = [
            Blocks(each, span, fmpq(1), 80, False)
            for each in (looked_up, LatticeTransform(Program(transform, [s]), span))
        ]
        for number in (0, 1000, 3000):
            with working_bits(lines[0].bits):
                first, second = (line.block(number, 0)[0] for line in lines)
                assert all(
                    abs(a / b - 1) < 2.0**-64 for a, b in zip(first.coeffs(), second.coeffs(), strict=True)
                )
