"""Tails from the dominant singularity, against the tails themselves far out."""

import pytest
import sympy as sp
from sympy import Rational, exp, log, oo, pi, sqrt

import symqueue as sq
from symqueue import Law
from tests.digits import assert_digits

a, mu, s, t, w, z = sq.symbols("a mu s t w z")
HALF = Rational(1, 2)
LAWS = {
    "a triple pole": (lambda: Law.from_pgf(exp(z - 1) / (2 - z) ** 3, z), 2000, 0.01),
    "a branch point": (lambda: Law.from_pgf((2 - z) ** -2.5, z), 2000, 0.01),
    "a root above the line": (lambda: Law.from_pgf((2 - sqrt(4 - 3 * z)), z), 2000, 0.01),
    "a logarithm": (lambda: Law.from_pgf(log(1 - z / 2) / log(HALF), z), 2000, 0.01),
    "a negative pole further out": (lambda: Law.from_pgf(4 / ((2 - z) * (3 + z)), z), 100, 1e-12),
    "a transcendental zero": (lambda: Law.from_pgf((1 - z) / (2 - 2 * z * exp((1 - z) / 2)), z), 60, 1e-12),
    "steps of two": (lambda: Law.from_pgf(1 / (2 - z**2), z), 61, 1e-12),
    "Borel's law": (lambda: Law.from_pgf(sq.fixed_point(z * exp((w - 1) / 2), w), z), 1000, 0.02),
    "a heavy count": (lambda: Law.from_pgf(1 - sqrt(1 - z), z), 2000, 0.01),
    "the inverse Gaussian law": (lambda: Law.from_lst(exp(1 - sqrt(1 + 2 * s)), s), 400, 0.01),
    "a logarithm in s": (lambda: Law.from_lst(log(1 + s) / s, s), 300, 0.01),
    "a pole before a branch point": (lambda: Law.from_lst((1 + s / 2) ** -1.5 / (1 + s), s), 50, 1e-12),
    "a stable law": (lambda: Law.from_lst(exp(-sqrt(s)), s), 10**4, 1e-4),
    "batches in a queue": (lambda: sq.Queue(1, 4, batch=sq.Geometric(HALF)).number_in_system(), 50, 1e-12),
    "a lattice service": (lambda: sq.Queue("1/4", sq.Geometric(HALF)).waiting_time(), 60, 1e-3),
    "pauses": (lambda: sq.Exponential(1).interrupted(HALF, sq.Uniform(0, 1)), 40, 1e-9),
}


@pytest.mark.parametrize("name", LAWS)
def test_the_asymptote_meets_the_tail(name):
    make, far, gap = LAWS[name]
    law = make()
    assert abs(sq.evaluate(law.sf_asymptote(far) / law.sf(far), 13) - 1) < gap


def test_symbols_that_leave_the_nearest_singularity_open():
    general = Law.from_lst((1 + s / a) ** -1.5 * mu / (mu + s), s)
    for point in ({a: 1, mu: 2}, {a: 2, mu: 1}):
        assert sp.simplify(general.sf_asymptote(t).subs(point) - general.subs(point).sf_asymptote(t)) == 0
    with pytest.raises(sq.SymqueueError, match="fails at these values"):
        sq.evaluate(general.sf_asymptote(1).subs({a: 1, mu: 1}))
    assert general.decay_rate().subs({a: 1, mu: 1}) == 1
    assert general.subs({a: 1, mu: 1}).sf_asymptote(t) == 4 * t ** Rational(3, 2) * exp(-t) / (3 * sqrt(pi))


@pytest.mark.parametrize(
    ("law", "rate"),
    [
        (lambda: Law.from_pgf((1 + z) / (4 - 2 * z**2), z), log(2) / 2),
        (lambda: Law.from_lst(1 / (2 - exp(-s)), s), log(2)),
        (lambda: Law.from_pgf(exp(1 / (2 - z) - 1), z), log(2)),
        (lambda: Law.from_lst(2 / ((s + 1) * ((s + 1) ** 2 + 1)), s), sp.S.One),
        (lambda: Law.from_lst(sq.fixed_point(exp(-s - (1 - w) / 2), w), s), log(2) - HALF),
        (lambda: sq.Queue(HALF, sq.Deterministic(1), discipline="lcfs").waiting_time(), log(2) - HALF),
        (
            lambda: Law.from_pgf(sq.fixed_point(z * (3 + w**3) / 4, w), z),
            log(4 * (sp.S(3) / 2) ** Rational(1, 3) * 2 / 9),
        ),
    ],
    ids=[
        "two poles",
        "a lattice",
        "an essential point",
        "a wave",
        "a root on a lattice",
        "lcfs",
        "a period of 3",
    ],
)
def test_where_only_the_rate_is_known(law, rate):
    assert_digits(sq.evaluate(law().decay_rate(), 20), rate.n(30), 20)
    with pytest.raises(sq.AccuracyError, match="although decay_rate"):
        law().sf_asymptote(t)


def test_the_mgf_ends_at_the_singularity():
    pole, root = Law.from_pgf((2 - z) ** -2.5, z), Law.from_pgf(2 - sqrt(4 - 3 * z), z)
    assert (pole.mgf(log(2)), root.mgf(log(Rational(4, 3))), root.mgf(1)) == (oo, 2, oo)


@pytest.mark.parametrize(
    "queue",
    [
        sq.Queue(sq.Erlang(2, 3), sq.Erlang(3, 3), servers=2),
        sq.Queue(
            sq.MAP([[-4, 1], [2, -3]], [[3, 0], [0, 1]]), sq.HyperExponential([0.5, 0.5], [1, 2]), servers=3
        ),
    ],
)
def test_the_decay_rates_of_several_servers(queue):
    for law in (queue.waiting_time(), queue.number_in_system()):
        assert abs(sq.evaluate(log(law.sf(80) / law.sf(81)) / law.decay_rate(), 10) - 1) < 1e-8
