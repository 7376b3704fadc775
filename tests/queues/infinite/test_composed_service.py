"""Infinitely many servers with a service time that is a sum, shifted, or on an endless lattice."""

import pytest
import sympy as sp
from sympy import Rational as R

import symqueue as sq
from tests.digits import assert_digits, mp

RATES = {
    "slow wave": lambda t: 5 + 3 * sp.sin(t),
    "faint fast wave": lambda t: 5 + sp.cos(9 * t) ** 2 / 10**6,
    "steps": lambda t: sp.Piecewise((2, t < 1), (7, t < R(5, 2)), (t / 10, True)),
}


def with_a_trace(law, other):
    """The same law to 20 digits, but with a tail that has no closed form."""
    return sq.Mixture([1 - R(1, 10**22), R(1, 10**22)], [law, other])


@pytest.mark.parametrize("frequency", [1, 18])
def test_the_late_mean_number_under_a_wave(frequency):
    """Once the start is forgotten, the mean is 5 E S + Im(exp(i w t) (1 - E exp(-i w S)) / (i w)) / 1000."""
    service, time, s = sq.Gamma(R(7, 10), 1) + sq.Gamma(R(3, 2), 3), 60, 1j * mp.mpf(frequency)
    mean = sq.MtGInf(lambda t: 5 + sp.sin(frequency * t) / 1000, service).number_in_system(time).mean()
    transform = (1 + s) ** (-mp.mpf(7) / 10) * (1 + s / 3) ** -1.5
    expected = 6 + (mp.exp(s * time) * (1 - transform) / s).imag / 1000
    for method in (None, "line"):
        assert_digits(sq.evaluate(mean, method=method), expected, 15)


@pytest.mark.parametrize("rate", RATES.values(), ids=RATES)
@pytest.mark.parametrize(
    "measure",
    [lambda queue: queue.number_in_system(7).pmf(2), lambda queue: queue.time_average(0, 3).moment(3)],
    ids=["number", "time average"],
)
def test_one_inversion_agrees_with_the_closed_form(rate, measure):
    plain = sq.Exponential(R(1, 2))
    formula = measure(sq.MtGInf(rate, with_a_trace(plain, sq.Gamma(0.7, 1) + sq.Gamma(1.5, 3))))
    assert "the inverse of its transform" in str(sq.explain(formula))
    assert_digits(
        sq.evaluate(formula, method="inversion"), sq.evaluate(measure(sq.MtGInf(rate, plain)), 17), 15
    )


def test_the_number_on_an_endless_lattice_and_beyond_it():
    def arrived(time):
        return 5 * time + 3 * (1 - mp.cos(time))

    service = sq.Mixture([0.5, 0.5], [sq.Geometric(0.02) / 50, sq.Deterministic(50)])
    gone = mp.fsum((1 - mp.mpf(1) / 50) ** (k - 1) / 50 * arrived(4 - mp.mpf(k) / 50) for k in range(1, 201))
    mean = sq.MtGInf(RATES["slow wave"], service).number_in_system(4).mean()
    assert_digits(sq.evaluate(mean), arrived(mp.mpf(4)) - gone / 2, 15)


def test_the_busy_period_with_a_shifted_log_normal_service():
    """The formula of its tail is undefined at the shift, where a panel of the transform probes it."""

    def empty(t):
        z = mp.log((t - 0.25) / 0.75)
        return mp.exp(-6 * (0.25 + (t - 0.25) * mp.ncdf(-z - 0.5) + 0.75 * mp.ncdf(z - 0.5)))

    s, busy = mp.mpf(1) / 2, sq.MGInf(6, sq.LogNormal(-0.5, 1) * 0.75 + 0.25).busy_period()
    late = mp.quad(lambda t: mp.exp(-s * t) * empty(t), [0.25, 0.26, 0.3, 0.5, 1, 3, 10, 40, 120])
    total = -mp.expm1(-(s + 6) / 4) / (s + 6) + late
    assert_digits(sq.evaluate(busy.lst(0.5)), 1 + (s - 1 / total) / 6, 15)


@pytest.mark.slow
def test_the_busy_period_from_the_kinks_of_a_sum():
    plain = sq.Uniform(0.5, 1) + sq.Exponential(2)
    hidden = with_a_trace(plain, sq.Uniform(0.5, 1) + sq.Lomax(3.5, 2.5))
    value = sq.evaluate(sq.MGInf(2, hidden).busy_period().cdf(1.1))
    assert_digits(value, sq.evaluate(sq.MGInf(2, plain).busy_period().cdf(1.1), 17), 15)


@pytest.mark.parametrize("time", [R(1, 2), 1, R(7, 2), 30])
def test_the_number_with_poisson_service_times(time):
    masses = ((k, mp.exp(-3) * mp.mpf(3) ** k / mp.factorial(k)) for k in range(80))
    expected = 2 * mp.fsum(min(k, mp.mpf(float(time))) * mass for k, mass in masses)
    assert_digits(sq.evaluate(sq.MGInf(2, sq.Poisson(3)).number_in_system(time).mean()), expected, 15)
