"""`Empirical` keeps a sample exact."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sympy as sp

import symqueue as sq
from symqueue.laws.law import bare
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


@pytest.mark.parametrize(("kind", "count"), [("float64", 5000), ("float32", 5000), ("float16", 99)])
@pytest.mark.parametrize("container", [list, np.array, pd.Series])
def test_noise_in_the_last_bits_of_a_short_decimal_is_dropped(kind, count, container):
    noisy = np.arange(1, count, dtype=kind) * np.dtype(kind).type(0.01)
    assert any(len(str(value)) > 5 for value in noisy)
    assert sq.Empirical(container(noisy)).samples == tuple(sp.Rational(k, 100) for k in range(1, count))


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        (9.99999999999999, "9.99999999999999"),
        (0.35000000000000037, "0.35000000000000037"),
        (4e15 + 1, "4000000000000001"),
        (np.float32(1.000001), "1.000001"),
        (np.float16(999), "999"),
        (1 / 3, "1/3"),
        ("0.35000000000000003", "0.35000000000000003"),
    ],
)
def test_a_sample_that_may_be_meant_is_not_moved(given, kept):
    assert sq.Empirical([given]).samples == (sp.Rational(kept),)


def test_a_pickle_keeps_a_sample_beside_a_short_decimal():
    law = pickle.loads(pickle.dumps(sq.Empirical(["0.35000000000000003"])))
    assert law.mean() == sp.Rational("0.35000000000000003")


@pytest.mark.parametrize("point", [-1, 0, 1, 7, sp.Rational(15, 2), sp.pi, 20, 21])
def test_running_sums_give_the_averages_over_the_samples(point):
    samples, x = [*range(1, 21), 7], sp.Symbol("x", real=True)
    law = sq.Empirical(samples)
    for formula, of_sample in [
        (law.cdf(x), lambda v: int(bool(v <= point))),
        (law.pmf(x), lambda v: int(v == point)),
        (bare(law).limited_mean(x), lambda v: sp.Min(v, point)),
        (bare(law).limited_square(x), lambda v: sp.Min(v, point) ** 2),
    ]:
        assert_digits(formula, sp.S(sum(map(of_sample, samples))) / 21, subs={x: point})
