"""Queues with very variable or composed laws, each against a second formula."""

import pytest
import sympy as sp
from sympy import Rational as R

import symqueue as sq
from symqueue.numerics.core.precision import recording
from symqueue.symbolic.nodes.coefficient import Coefficient
from symqueue.symbolic.nodes.roots import ImplicitRoot
from tests.digits import assert_digits, mp


def test_bursty_arrivals_with_a_heavy_tail_find_their_root():
    """With L stages the wait's atom follows from the one root x of a(-x) h(x) = 1, which mpmath finds."""
    arrivals, service = sq.HyperExponential([0.98, 0.02], [2, R(1, 25)]), sq.Lomax(3.5, 2)

    def transform(x):
        return 1 - x * 2 * mp.exp(2 * x) * mp.expint(3.5, 2 * x)

    chance, slow = mp.mpf(98) / 100, mp.mpf(1) / 25
    root = mp.findroot(
        lambda x: (
            (2 - x) * (slow - x) - (chance * 2 * (slow - x) + (1 - chance) * slow * (2 - x)) * transform(x)
        ),
        (0.05, 1.9),
        solver="anderson",
    )
    expected = 2 * slow * (chance / 2 + (1 - chance) / slow - mp.mpf(4) / 5) / root
    assert_digits(sq.evaluate(sq.Queue(arrivals, service).waiting_time().pmf(0)), expected, 15)


def test_a_long_series_of_an_implicit_root():
    """The number served in an M/D/1 busy period has Borel's law."""
    x, z, n, rho = sp.Dummy("x"), sp.Dummy("z"), 300, mp.mpf(9) / 10
    mass = Coefficient(ImplicitRoot(x * sp.exp(R(9, 10) * (z - 1)), z), x, n, 1)
    assert_digits(sq.evaluate(mass, 30), mp.exp(-rho * n) * (rho * n) ** (n - 1) / mp.factorial(n), 30)


def test_last_come_first_served_with_an_endless_lattice():
    queue, x = sq.Queue(0.7, sq.Geometric(0.5) / 2, discipline="lcfs"), R(23, 10)
    expected = sum(queue.waiting_time().cdf(x - R(k, 2)) / 2**k for k in range(1, 5))
    assert_digits(sq.evaluate(queue.sojourn_time().cdf(x), 10), sq.evaluate(expected, 13), 10)


def test_a_late_busy_period_has_no_jumps_that_count():
    service = sq.Mixture([0.9, 0.1], [sq.Deterministic(0.5), sq.Uniform(2, 6)])
    value = sq.MG1(1, service).busy_period().sf(200)
    with recording() as taken:
        found = sq.evaluate(value, 8)
    assert "inversion cell by cell" not in taken
    assert_digits(found, sq.evaluate(value, 11, method="cells"), 8)


def test_a_quantile_needs_no_first_guess():
    departures = sq.MtGInf(lambda t: 5 + 3 * sp.sin(t), sq.LogNormal(0, 0.25) * 0.75 + 0.25).departures(40)
    mean, count = mp.mpf(str(sq.evaluate(departures.mean()))), int(sq.evaluate(departures.quantile(0.95)))
    below, reached = (mp.gammainc(n + 1, mean, regularized=True) for n in (count - 1, count))
    assert below < 0.95 <= reached


@pytest.mark.slow
def test_a_late_percentile_on_a_lattice_needs_only_signs():
    busy = sq.MG1(0.9, sq.Empirical([0.31, 0.47, 0.82, 0.95, 1.13, 1.4, 1.92])).busy_period()
    point = R(str(sq.evaluate(busy.quantile(0.99))))
    below, reached = (sq.evaluate(busy.cdf(x), 12, method="paths") for x in (point - R(1, 100), point))
    assert below < R(99, 100) <= reached


def test_a_busy_period_has_no_density_before_a_service_has():
    service = sq.Mixture([0.9, 0.1], [sq.Empirical([0.3, 0.5]), sq.Uniform(0.5, 1.5) * 10])
    busy = sq.MG1(0.9, service).busy_period()
    assert sq.evaluate(busy.pdf(1.7)) == 0
    assert_digits(sq.evaluate(busy.pdf(5.1), 8), mp.exp(-mp.mpf(459) / 100) / 100, 8)
