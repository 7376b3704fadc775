"""Service with endlessly many atoms, against the same law cut off where its tail no longer counts."""

import pytest
import sympy as sp
from sympy import Rational as R

import symqueue as sq
from symqueue.laws.law import bare
from tests.digits import assert_digits, mp

ENDLESS = sq.Geometric(R(3, 4)) / 2
CUT = sq.Empirical([R(k, 2) for k in range(1, 41)], weights=[4 ** (40 - k) for k in range(1, 41)])  # at 1e-24
MEASURES = {
    "M/G/inf busy tail": lambda law: sq.MGInf(2, law).busy_period().sf(3.2),
    "M/G/inf busy density": lambda law: sq.MGInf(2, law).busy_period().pdf(1.7),
    "time average": lambda law: sq.MGInf(2, law).time_average(0, 3).cdf(1.2),
    "its variance": lambda law: sq.MtGInf(lambda t: 2 + sp.sin(t), law).time_average(0, 3).var(),
    "workload": lambda law: sq.MG1(1, law, initial=1).workload(4.1).cdf(1.2),
    "mean workload": lambda law: sq.MG1(1, law).workload(4.1).mean(),
    "number": lambda law: sq.MG1(1, law).number_in_system(4.1).pmf(2),
    "busy period": lambda law: sq.MG1(1, law).busy_period().sf(6),
}


@pytest.mark.parametrize("measure", MEASURES.values(), ids=MEASURES)
def test_it_agrees_with_its_first_atoms(measure):
    assert_digits(sq.evaluate(measure(ENDLESS)), sq.evaluate(measure(CUT), 17), 15)


def test_the_second_moment_of_the_infinite_busy_period():
    """E B**2 = 2 exp(2 rho) / lambda int (exp(-L(t)) - exp(-rho)) dt, and L is linear on each cell."""
    rate, total, present = 2, mp.mpf(0), mp.mpf(0)
    load = mp.mpf(4) / 3
    for k in range(60):
        slope = rate * mp.mpf(4) ** -k
        total += -mp.exp(-present) * mp.expm1(-slope / 2) / slope - mp.exp(-load) / 2
        present += slope / 2
    expected = 2 * mp.exp(2 * load) / rate * total
    assert_digits(sq.evaluate(sq.MGInf(rate, ENDLESS).busy_period().moment(2)), expected, 15)


@pytest.mark.slow
def test_a_late_busy_period_by_one_line_and_by_sums():
    tail = sq.MG1(0.9, (sq.Poisson(9) + 1) / 10).busy_period().sf(450)
    assert_digits(sq.evaluate(tail, method="smooth masses"), sq.evaluate(tail, 17, method="paths"), 15)


def test_an_endless_staircase_is_integrated_step_by_step():
    x = sq.symbols("x")
    area = sp.Integral(x * R(1, 2) ** sp.floor(3 * x), (x, 0, sp.oo))
    assert_digits(sq.evaluate(area), R(1, 3), 15)  # the sum of (2 k + 1) / (18 2**k)


def test_a_sum_knows_the_peaks_of_its_parts():
    parts = sq.Mixture([R(1, 2), R(1, 2)], [sq.Deterministic(4), sq.Exponential(1)]) / 2 + sq.Erlang(4, 8)
    assert bare(parts).peaks() == ((R(5, 2), R(1, 100)),)


@pytest.mark.slow
def test_the_wait_for_a_sum_of_scaled_laws():
    wait = sq.MG1(0.9, sq.Pareto(2.5, 0.6) / 2 + sq.Gamma(2.5, 2.5) / 2).waiting_time()
    assert_digits(sq.evaluate(wait.sf(0.7)), sq.evaluate(wait.sf(0.7), 17, method="termwise"), 15)
