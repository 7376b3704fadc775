"""One run of a chain serves many times, and its rates may be many."""

import pickle

import mpmath
import pytest
import sympy as sp

import symqueue as sq
from tests.digits import assert_digits


@pytest.mark.parametrize("rate", [sp.Rational(7, 3), sp.sqrt(5)])
def test_a_busy_density_at_times_in_any_order(rate):
    for time in map(sp.Rational, ("1/100", "3", "1/2", "301/100", "40", "1/1000")):
        bessel = sp.sqrt(rate) * sp.besseli(1, 2 * time * sp.sqrt(rate)) * sp.exp(-(1 + rate) * time) / time
        stepped = sq.Queue(1, sq.PhaseType([1, 0], [[-1 - rate, 1], [1, -1 - rate]])).busy_period().pdf(time)
        assert_digits(sq.evaluate(stepped, 30, method="uniformization"), bessel.evalf(40), 30)


def test_a_long_ring_counts_poisson_events_and_pickles():
    ring = sq.MarkovChain({(i, (i + 1) % 150): "5/3" for i in range(150)})
    mass = ring.state(120).pmf(40)
    with mpmath.workdps(40):
        laps = sum(mpmath.exp(-200) * mpmath.mpf(200) ** n / mpmath.factorial(n) for n in range(40, 900, 150))
    assert_digits(sq.evaluate(mass, 25), sp.Float(laps, 40), 25)
    assert pickle.loads(pickle.dumps(mass)) == mass
