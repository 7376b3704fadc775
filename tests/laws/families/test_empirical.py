"""`Empirical` keeps a sample exact."""

import numpy as np
import pytest
import sympy as sp

import symqueue as sq
from tests.queues.checks import assert_close, assert_digits

SAMPLES = np.random.default_rng(3).gamma(2, 0.5, 10_000).round(4)


@pytest.fixture(scope="module")
def law():
    return sq.Empirical(SAMPLES)


def test_a_large_sample_against_numpy(law):
    assert_close(law.var(), SAMPLES.var())
    assert_close(law.lst(0.5), np.exp(-SAMPLES / 2).mean())
    assert_close(law.cdf(sp.pi), np.mean(np.pi >= SAMPLES))
    assert_close(law.quantile(0.9), np.quantile(SAMPLES, 0.9, method="inverted_cdf"))


def test_the_wait_for_a_large_sample_against_a_renewal_equation(law):
    # F(x) = 1 - rho + lambda int_0^x F(x - y) S(y) dy, by trapezoids on the lattice of the samples.
    step, cells = 1e-4, 10_000
    kernel = (
        0.5 * step * (1 - np.searchsorted(np.sort(SAMPLES), step * (np.arange(cells) + 0.5)) / len(SAMPLES))
    )
    cdf = np.full(cells + 1, 1 - SAMPLES.mean() / 2)
    for n in range(1, cells + 1):
        known = kernel[:n] @ cdf[n - 1 :: -1] + kernel[1:n] @ cdf[n - 1 : 0 : -1]
        cdf[n] = (cdf[0] + known / 2) / (1 - kernel[0] / 2)
    assert float(sq.evaluate(sq.MG1(0.5, law).waiting_time().cdf(1), 4)) == pytest.approx(cdf[-1], abs=1e-4)


def test_decimals_stay_exact():
    assert sq.Empirical(np.array([0.1, 0.2, 0.7])).mean() == sp.Rational(1, 3)


def test_a_sample_is_a_mixture_of_constants():
    mixture = sq.Mixture([0.25, 0.5, 0.25], [sq.Deterministic(x) for x in (1, 2, 3.5)])
    first, second = (sq.MG1(0.25, law) for law in (sq.Empirical([2, 1, 3.5, 2]), mixture))
    assert_digits(first.waiting_time().cdf(4), second.waiting_time().cdf(4))
    assert_digits(first.busy_period().pmf(3), second.busy_period().pmf(3))
