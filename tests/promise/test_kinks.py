"""Values at and just after a kink, where a quick or a slow rise can pass for a jump."""

import pytest
import sympy as sp
from sympy import Rational as R

import symqueue as sq
from tests.digits import assert_digits, mp

s = sp.Symbol("s")
SAMPLES = [R(k, 10) for k in range(1, 15)]  # too many to be written out


@pytest.mark.parametrize("rate", [10**6, 10**12, pytest.param(10**60, marks=pytest.mark.slow)])
def test_a_quick_rise_is_no_jump(rate):
    """No service is shorter than 1, so up to there the density is (1 - rho) lambda exp(lambda x)."""
    service = sq.Gamma(1.5, rate) + 1
    expected = (1 - (1 + mp.mpf(1.5) / rate) / 2) / 2 * mp.exp(mp.mpf(1) / 2)
    assert_digits(sq.evaluate(sq.MG1(0.5, service).waiting_time().pdf(1), 6), expected, 6)


def test_a_slow_rise_is_no_jump():
    with pytest.raises(sq.AccuracyError):
        sq.evaluate(sq.inverse_laplace((s + 1) ** -R(1, 10**12) / s, s, 0), 3)


def test_a_density_jumps_beside_an_atom():
    """It is the mean of the wait's density over the samples, the last of which sees it start."""
    queue = sq.PriorityQueue([(0.35, sq.Empirical(SAMPLES)), (0.35, sq.Gamma(R(1, 9), R(1, 9)))])[0]
    wait, x = queue.waiting_time(), R(3, 10)
    start = sum(R(35, 100) * share for share in (1 - R(35, 100) * R(3, 4) - R(35, 100), 1))
    expected = (start + sum(wait.pdf(x - value) for value in SAMPLES[:2])) / len(SAMPLES)
    assert_digits(sq.evaluate(queue.sojourn_time().pdf(x), 10), sq.evaluate(expected, 14), 10)


def test_a_density_is_infinite_after_an_atom():
    queue = sq.Queue(0.3, sq.Gamma(0.5, 1), setup=sq.Empirical(SAMPLES))
    assert sq.evaluate(queue.sojourn_time().pdf(0.5), 6) == sp.oo


def test_a_sum_ends_where_a_log_normal_law_starts():
    wait, count = sq.LogNormal(0, 1), sq.Geometric(0.5)
    expected = sum(mp.ncdf(mp.log(20 - k)) / 2**k for k in range(1, 20))
    assert_digits(sq.evaluate((count + wait).cdf(20), 20), expected, 20)


def test_the_workload_takes_no_jump_from_an_approximation():
    """Any arrival would leave more work than 1."""
    value = sq.MG1(1.5, sq.Uniform(2, 3)).workload(0.5).cdf(1)
    assert_digits(sq.evaluate(value, 25, method="exponentials"), mp.exp(-mp.mpf(3) / 4), 25)


def test_the_workload_has_moments_at_a_point_of_the_lattice():
    value = sq.MG1(0.3, sq.Empirical([0.1, 0.25, 0.7])).workload(0.8).moment(2)
    assert_digits(sq.evaluate(value, method="paths"), sq.evaluate(value, 20, method="cells"), 15)


def test_a_preempted_class_with_samples_has_a_density():
    stay = sq.PriorityQueue([(0.35, sq.Gamma(2.5, 2.5)), (0.35, sq.Empirical(SAMPLES))], True)[
        1
    ].sojourn_time()
    x, step = R(55, 100), R(1, 10**6)
    slope = sq.evaluate((stay.cdf(x + step) - stay.cdf(x - step)) / (2 * step), 10)
    assert_digits(sq.evaluate(stay.pdf(x), 8), slope, 8)


@pytest.mark.parametrize("digits", [5, 15])
def test_a_value_just_after_a_kink(digits):
    value = sq.MG1(0.8, sq.Deterministic(1)).waiting_time().sf(17 + R(2, 10**9))
    assert_digits(sq.evaluate(value, digits), sq.evaluate(value, 20, method="residues"), digits)
