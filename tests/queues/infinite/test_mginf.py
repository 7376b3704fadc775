"""MGInf against typed-in closed forms, a Markov chain and a seeded simulation."""

import pytest
import sympy as sp
from scipy.linalg import expm

import symqueue as sq
from tests.chains import birth_death
from tests.queues.checks import assert_close, assert_digits, assert_formula
from tests.simulation import assert_mean, infinite_server_busy

lam, rho, beta, t = sq.symbols("lambda rho beta t")
growth = sp.exp(rho)


def test_a_riccati_busy_period_is_an_atom_and_an_exponential():
    tail = (lam + beta) / lam * (1 - 1 / growth) * sp.exp(-(lam + beta) * t / growth)
    assert_formula(sq.MGInf(lam, sq.Riccati(lam, rho, beta), stable=True).busy_period().sf(t), tail)


@pytest.mark.parametrize(
    ("service", "expected"),
    [
        (sq.Riccati.g1(lam, rho), (rho + 1) / (growth + rho)),
        (sq.Riccati.g2(lam, rho), rho / (growth + rho - 1)),
        (sq.Deterministic(rho / lam), (rho + 1) / (sp.E * growth + rho)),
        (sq.Exponential(lam / rho), 1 / rho - 1 / (growth - 1)),
    ],
    ids=["G1", "G2", "D", "M"],
)
def test_peakedness_and_eta_have_closed_forms(service, expected):
    queue, point = sq.MGInf(lam, service), {lam: 3, rho: sp.Rational(7, 5)}
    assert not queue.peakedness().has(sp.Integral)
    assert_digits(queue.peakedness(), expected.subs(point), subs=point)
    assert_digits(queue.eta(), (1 + expected * rho / (growth - rho - 1)).subs(point), subs=point)


@pytest.mark.parametrize("service", [sq.Erlang(2, 2), sq.HyperExponential([0.5, 0.5], [1, 3])], ids=str)
def test_bounds_hold(service):
    queue = sq.MGInf(1, service)
    for measure, (low, high) in (
        (queue.busy_period().var(), queue.busy_variance_bounds()),
        (queue.peakedness(), queue.peakedness_bounds()),
        (queue.eta(), queue.eta_bounds()),
    ):
        assert sq.evaluate(low) < sq.evaluate(measure) < sq.evaluate(high)


def test_the_variance_bounds_meet_for_constant_service():
    queue = sq.MGInf(lam, sq.Deterministic(rho / lam))
    for variance in (queue.busy_period().var(), *queue.busy_variance_bounds()):
        assert_formula(variance, (growth**2 - 2 * rho * growth - 1) / lam**2)


def test_exponential_service_against_a_chain():
    generator, queue = birth_death(3, 2, 40, 40), sq.MGInf(3, sq.Exponential(2), initial=4)
    p = expm(0.5 * generator)[4]
    assert_close(queue.busy_period().sf(2), expm(2 * generator[1:, 1:])[0].sum())
    assert_close(queue.number_in_system(0.5).pmf(3), p[3])
    assert_close(queue.pmf_derivative(3, 0.5), (p @ generator)[3])
    assert_close(queue.mean_derivative(0.5), p @ generator @ range(41))
    assert_close(queue.joint_pmf((0.5, 3), (1.5, 1)), p[3] * expm(generator)[3, 1])


@pytest.mark.parametrize(
    "service",
    [
        sq.Uniform(0.5, 1.5),
        sq.Pareto(1.5, 0.5),
        sq.Empirical([0.5, 1, 1, 2]),
        sq.Mixture([0.5, 0.5], [sq.Deterministic(1), sq.Exponential(1)]),
        sq.Mixture([0.5, 0.5], [sq.Deterministic(0), sq.Deterministic(2)]),
    ],
    ids=str,
)
def test_busy_period_against_simulation(service):
    busy, samples = sq.MGInf(0.5, service).busy_period(), infinite_server_busy(0.5, service, runs=100_000)
    assert_mean(busy.pmf(1), samples == 1)
    assert_mean(busy.cdf(1), samples <= 1)
    assert_mean(busy.cdf(2.3), samples <= 2.3)


def test_shape_conditions_and_peak_times():
    light, heavy = sq.MGInf(1, sq.Exponential(2)), sq.MGInf(3, sq.Exponential(2))
    assert (light.empty_probability_rises(), light.mean_rises()) == (True, False)
    assert (heavy.empty_probability_rises(), heavy.mean_rises()) == (False, True)
    assert_digits(heavy.peak_time(1), sp.log(3) / 2)
    assert heavy.peak_time(2) == sp.oo


@pytest.mark.parametrize("service", [sq.Erlang(2, 1), sq.Deterministic(0), sq.Lomax(0.5, 1)], ids=str)
def test_in_the_limit_customers_leave_as_fast_as_they_come(service):
    assert sq.MGInf(3, service).departure_rate() == 3


@pytest.mark.parametrize(("first", "last"), [(5, 5), (25, 25), (25, 31), (70, 70)])
def test_a_step_rate_with_many_samples_is_a_sum_over_unit_intervals(first, last):
    samples = [k * k % 37 + 1 for k in range(60)]
    queue = sq.MtGInf(lambda u: sp.Piecewise((2, u < 10), (0, u < 20), (5, True)), 1 + sq.Empirical(samples))
    rates = [2] * 10 + [0] * 10 + [5] * 50
    both = sum(rates[k] for k in range(first) for v in samples if k + 1 + v >= last)
    assert_digits(queue.covariance(first, last), sp.Rational(both, 60))
    if first == last:
        assert_digits(queue.number_in_system(t).mean(), sp.Rational(both, 60), subs={t: first})
