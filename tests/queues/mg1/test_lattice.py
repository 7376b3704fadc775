"""M/G/1 with service times on a lattice: finite sums against inversion, and late times against others."""

import numpy as np
import pytest
from scipy.stats import poisson

import symqueue as sq
from tests.queues.checks import assert_close, assert_digits
from tests.simulation import assert_mean, single_server, single_server_busy

CONSTANT, COARSE = sq.Deterministic(1), sq.Empirical([0.5, 1, 1, 2])
FINE = sq.Empirical([0.31, 0.77, 1.2, 1.9, 0.55])
MEASURES = {
    "busy CDF": lambda: sq.MG1(1.5, COARSE).busy_period(2).cdf(6),
    "busy atom": lambda: sq.MG1(0.5, COARSE).busy_period().pmf(3.5),
    "empty from empty": lambda: sq.MG1(0.5, COARSE).workload(4.2).pmf(0),
    "empty from two": lambda: sq.MG1(0.5, COARSE, initial=2).workload(4).pmf(0),
    "generating function": lambda: sq.MG1(0.5, CONSTANT, initial=1).number_in_system(4.5).pgf(0.3),
    "mean number": lambda: sq.MG1(0.5, CONSTANT, initial=2).number_in_system(4).mean(),
}


@pytest.mark.parametrize("name", MEASURES)
def test_the_sum_is_the_inverse(name):
    measure = MEASURES[name]()
    assert {"sums", "steps"} & {route.name for route in measure.routes}
    assert_digits(measure, measure.body, 20, method="ballot")


def test_a_fine_lattice_after_many_services():
    queue, lengths = sq.MG1(0.8, FINE), single_server_busy(0.8, FINE, 1, runs=20_000)
    assert_mean(queue.busy_period().cdf(10.005), lengths <= 10.005)
    work = single_server(0.8, FINE, 0, 10, runs=50_000)["workload"]
    assert_mean(queue.workload(10).pmf(0), work == 0)
    assert_mean(queue.workload(10).mean(), work)


def test_the_number_with_constant_service_at_a_late_time():
    levels = np.arange(300)
    chances, arrivals = (levels == 0) * 1.0, poisson.pmf(levels, 0.99)
    for _ in range(450):
        chances = np.convolve([chances[0] + chances[1], *chances[2:]], arrivals)[:300]
    assert_close(sq.MG1(0.99, CONSTANT).number_in_system(450).mean(), chances @ levels)
