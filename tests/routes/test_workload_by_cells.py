"""The routes that work on the cells of a lattice, against the ballot theorem and closed forms."""

import pytest
from sympy import Rational as R

import symqueue as sq
from tests.digits import assert_digits, mp

UNIFORM, CAPPED = sq.Uniform(0.5, 1.5), sq.Exponential(1).capped(1)
WORKLOADS = {
    "at a kink": lambda: sq.MG1(0.7, UNIFORM).workload(2).cdf(1),
    "just before one": lambda: sq.MG1(0.7, UNIFORM).workload(2).pdf(1 - R(1, 10**9)),
    "just after one": lambda: sq.MG1(0.7, CAPPED).workload(2.25).pdf(0.751),
    "a start": lambda: sq.MG1(0.7, UNIFORM, initial=2).workload(2.25).cdf(0.6),
    "a start and an atom": lambda: sq.MG1(0.7, CAPPED, initial=1).workload(2.25).pdf(0.4),
    "a tail": lambda: sq.MG1(0.7, UNIFORM).workload(1).sf(5.5),
}


@pytest.mark.parametrize("digits", [6, pytest.param(15, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", WORKLOADS)
def test_sums_of_exponentials_agree_with_the_paths(name, digits):
    value = WORKLOADS[name]()
    expected = sq.evaluate(value, digits + 3, method="paths")
    assert_digits(sq.evaluate(value, digits, method="exponentials"), expected, digits)


def test_a_singular_service_time_before_it_can_end():
    """Nobody has left by the time 1, so the work is what has come, less the time."""
    workload = sq.MG1(0.5, sq.Gamma(0.5, 1) + 1, initial=1).workload(1)
    mean, x = mp.mpf(1) / 2, mp.mpf(9) / 4
    expected = sum(
        mp.exp(-mean) * mean**n / mp.factorial(n) * mp.gammainc((n + 1) / 2, 0, x - n, regularized=True)
        for n in range(3)
    )
    assert_digits(sq.evaluate(workload.cdf(2.25), 10, method="exponentials"), expected, 10)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["cdf", "pdf"])
def test_one_rule_agrees_with_the_paths_once_the_kinks_have_faded(kind):
    value = getattr(sq.MG1(0.9, UNIFORM).workload(24), kind)(1)
    assert_digits(sq.evaluate(value, 6, method="one rule"), sq.evaluate(value, 10, method="paths"), 6)


@pytest.mark.parametrize("t", [R(7, 2), 4 - R(1, 10**9), R(41, 10), R(143, 10)], ids=str)
def test_a_singular_busy_period_agrees_with_its_series(t):
    """The density is the sum over n of exp(-lambda t) (lambda t)**(n - 1) / n! times that of n services."""
    rate, time = mp.mpf(2) / 5, mp.mpf(t.p) / t.q

    def term(n):
        services = (time - n) ** (mp.mpf(n) / 2 - 1) * mp.exp(n - time) / mp.gamma(n / 2)
        return mp.exp(-rate * time) * (rate * time) ** (n - 1) / mp.factorial(n) * services

    density = sq.MG1(0.4, sq.Gamma(0.5, 1) + 1).busy_period().pdf(t)
    assert_digits(sq.evaluate(density, 15, method="cells"), sum(map(term, range(1, int(mp.ceil(time))))), 15)


@pytest.mark.parametrize("rate", [R(1, 100), 2, 25], ids=str)
@pytest.mark.parametrize("kind", ["sf", "pdf"])
def test_a_renewal_equation_agrees_with_the_cells(rate, kind):
    value = getattr(sq.MGInf(rate, sq.Empirical([0.5, 1, 1.75])).busy_period(), kind)(7)
    assert_digits(sq.evaluate(value, 15, method="renewal"), sq.evaluate(value, 20, method="cells"), 15)
