"""The parts of a transform that are looked up along a line, against the transform itself."""

import sympy as sp
from flint import acb, arb

import symqueue as sq
from symqueue.numerics.core.precision import job, working_bits
from symqueue.symbolic.compiler.program import Program
from symqueue.symbolic.laplace.recurring import Recurring


def test_a_part_that_cancels_against_the_rest_is_taken_at_the_same_point():
    """The points of a line are rounded to 64 bits, and a transform that cancels is computed with more."""
    s = sp.Dummy("s")
    transform = sq.Pareto(2.5, 0.6).lst(s) * sq.Empirical([0.2, 0.4, 1.4]).lst(s)
    with job():
        looked_up, direct = Recurring(transform, s, []).at(), Program(transform, [s])
        for turns in (0, 1000, 3000):
            with working_bits(64):
                point = acb(1, (3 + 10 * arb.pi() * turns).mid())
            with working_bits(160):
                assert abs(looked_up(point) / direct(point) - 1) < 2.0**-44
