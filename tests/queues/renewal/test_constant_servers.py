"""M/D/c, against the chain of the number present at multiples of the service time."""

from functools import cache

import numpy as np
import pytest
import sympy as sp
from scipy.stats import poisson

import symqueue as sq
from tests.digits import is_right, mp
from tests.queues.checks import assert_digits
from tests.queues.variants.customers import assert_simulated, first_come
from tests.queues.variants.oracles import HALF, Count, assert_law, close, method_of, value

TOP, TIME = 120, 3 * HALF
CASES = [(HALF, 2), (sp.Rational(3, 2), 3)]
every_case = pytest.mark.parametrize(("rate", "servers"), CASES)


@cache
def pair(rate, servers):
    """One service time later, those in line are still present, with all who came meanwhile."""
    queue, numbers = sq.Queue(rate, sq.Deterministic(TIME), servers), np.arange(TOP)
    assert method_of(queue) == "ConstantServers"
    step = poisson.pmf(numbers - np.maximum(numbers - servers, 0)[:, None], float(rate * TIME))
    return queue, np.linalg.matrix_power(step, 4096)[0]


def wait_cdf(rate, servers, x):
    """Crommelin's argument: at most (k + 1) c - 1 of those present now are left after x - k d.

    Their law at that lag is the line's, with the arrivals of the rest of a service time.
    """
    masses, (k, lag) = pair(rate, servers)[1], divmod(x, float(TIME))
    line = np.append(masses[: servers + 1].sum(), masses[servers + 1 :])
    room = (k + 1) * servers - 1 - np.arange(len(line))
    return line @ poisson.cdf(room, float(rate) * (float(TIME) - lag)) / masses.sum()


@every_case
def test_the_numbers_are_those_of_the_chain(rate, servers):
    queue, masses = pair(rate, servers)
    assert_law(queue.number_in_system(), Count(enumerate(masses)))
    assert_law(queue.number_in_queue(), Count((max(n - servers, 0), p) for n, p in enumerate(masses)))
    assert value(queue.found_on_arrival().cdf(servers - 1)) == close(masses[:servers].sum())
    assert value(queue.waiting_time().pmf(0)) == close(masses[:servers].sum())
    assert (queue.throughput(), queue.utilization()) == (rate, rate * TIME / servers)


@every_case
@pytest.mark.parametrize("x", [HALF, 2])
def test_the_wait_has_the_cdf_of_the_chain_and_its_slope(rate, servers, x):
    queue, step = pair(rate, servers)[0], 1e-4
    below, at, above = (wait_cdf(rate, servers, float(x) + k * step) for k in (-1, 0, 1))
    assert value(queue.waiting_time().cdf(x)) == close(at)
    assert value(queue.sojourn_time().cdf(x + TIME)) == close(at)
    assert value(queue.waiting_time().pdf(x)) == pytest.approx((above - below) / (2 * step), rel=1e-6)


def test_a_quantile_of_the_wait_is_that_of_the_chain():
    quantile = pair(*CASES[1])[0].waiting_time().quantile(sp.Rational(99, 100))
    assert wait_cdf(*CASES[1], value(quantile)) == close(0.99)


def test_the_times_match_a_simulation():
    queue, (waits, sojourns) = pair(*CASES[1])[0], first_come(1.5, sq.Deterministic(TIME), 3)
    assert_simulated(queue.waiting_time(), waits)
    assert_simulated(queue.sojourn_time(), sojourns, 2)


def test_the_formulas_for_any_number_of_servers_hold_for_one():
    wait, plain = sq.Queue("M/D/c").waiting_time(), sq.Queue(HALF, sq.Deterministic(1)).waiting_time()
    values = {"lambda": HALF, "d": 1, "c": 1}
    assert_digits(wait.mean(), plain.mean(), subs=values)
    assert_digits(wait.cdf(5 * HALF), plain.cdf(5 * HALF), subs=values)


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "servers"), [("1.98", 2), ("11.9", 12)])
@pytest.mark.parametrize(("measure", "time"), [("sf", 40), ("pdf", 41), ("sf", "60.3")])
def test_a_late_wait_by_inversion_lies_in_the_proven_ball_of_its_series(rate, servers, measure, time):
    formula = getattr(sq.Queue(rate, sq.Deterministic(1), servers=servers).waiting_time(), measure)(time)
    assert_digits(formula, sq.enclose(formula, 45).inf, 40)


def test_a_far_quantile_in_heavy_traffic_is_that_of_the_leading_pole():
    rho = mp.mpf(999) / 1000
    inner, outer = (
        -mp.lambertw(sign * rho * mp.exp(-rho), branch) / rho for sign, branch in ((1, 0), (-1, -1))
    )
    weight = (1 - rho) * (outer - inner) / ((1 - inner) * outer * (rho * outer - 1))
    wait = sq.Queue("1.998", sq.Deterministic(1), servers=2).waiting_time()
    assert is_right(sq.evaluate(wait.quantile("0.99")), mp.log(100 * weight) / (2 * rho * (outer - 1)), 15)
