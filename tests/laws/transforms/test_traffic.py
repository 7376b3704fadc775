"""Limits in heavy and light traffic, against Kingman's theorem and against values close by."""

import pytest
import sympy as sp
from sympy import Max, Rational, exp, limit, oo

import symqueue as sq
from symqueue import Deterministic, Erlang, Exponential, Uniform

rho, a, s, t, z = sq.symbols("rho a s t z")
K, H = sp.Symbol("K", integer=True, positive=True), sq.General("H")
SECOND = H.moment(2) / H.mean() ** 2
# Each has the mean service `servers`, and the sum of the two squared coefficients of variation.
QUEUES = {
    "E4/E3/1": (Erlang(4, 4 * rho), Erlang(3, 3), 1, Rational(7, 12)),
    "U/M/1": (Uniform(0, 2 / rho), 1, 1, Rational(4, 3)),
    "D/M/1": (Deterministic(1 / rho), 1, 1, 1),
    "D/M/3": (Deterministic(1 / rho), Exponential("1/3"), 3, 1),
    "D/E2/1": (Deterministic(1 / rho), Erlang(2, 2), 1, Rational(1, 2)),
    "E2/D/1": (Erlang(2, 2 * rho), Deterministic(1), 1, Rational(1, 2)),
    "M/D/1": (rho, Deterministic(1), 1, 1),
    "M/U/1": (rho, Uniform(0, 2), 1, Rational(4, 3)),
    "M/D/2": (rho, Deterministic(2), 2, 1),
    "M/E2/2": (rho, Erlang(2, 1), 2, Rational(3, 2)),
    "M/G/1": (rho, H / H.mean(), 1, SECOND),
    "G/M/1": (H / (rho * H.mean()), 1, 1, SECOND),
    "G/E2/1": (H / (rho * H.mean()), Erlang(2, 2), 1, SECOND - Rational(1, 2)),
}


def heavy(expr):
    return limit(expr, rho, 1, "-")


@pytest.mark.parametrize("name", QUEUES)
def test_kingmans_limit(name):
    arrival, service, servers, spread = QUEUES[name]
    wait, mean = sq.Queue(arrival, service, servers=servers).waiting_time(), sp.S(spread) / 2
    assert sp.cancel(heavy((1 - rho) * wait.mean()) - mean) == 0
    assert sp.cancel(heavy(wait.lst((1 - rho) * s)) - 1 / (1 + mean * s)) == 0
    assert sp.cancel(heavy(wait.decay_rate() / (1 - rho)) - 1 / mean) == 0
    assert sp.simplify(heavy(wait.sf(t).subs(t, a / (1 - rho))) / exp(-a / mean)) == 1


@pytest.mark.parametrize("name", ["E4/E3/1", "U/M/1", "D/M/3", "D/E2/1"])
def test_further_terms_meet_the_values_close_by(name):
    arrival, service, servers, _ = QUEUES[name]
    mean, near = sq.Queue(arrival, service, servers=servers).waiting_time().mean(), 1 - Rational(1, 10**6)
    series = mean.series(rho, 1, 2, "-").removeO()
    assert abs(sq.evaluate(mean.subs(rho, near), 22) - sq.evaluate(series.subs(rho, near), 22)) < 1e-11


def test_lamberts_function_is_kept_from_sympy_next_to_its_branch_point():
    mean = sq.Queue(sq.Deterministic(1 / rho), 1).waiting_time().mean()
    assert "LambertW" in str(mean.subs(rho, Rational(9, 10)))
    assert "LambertW" not in str(mean.subs(rho, 1 - Rational(1, 10**6)))


def test_a_root_that_is_1_in_disguise_is_not_divided_by():
    n = sq.symbols("n", integer=True)
    events = {"arrival": sq.Event(3 * rho, {n: n + 1}), "service": sq.Event(1, {n: Max(n - 3, 0)})}
    mean = sq.EventChain({n: oo}, events, stable=True).mean(n)
    assert (heavy((1 - rho) * mean), heavy(mean)) == (2, oo)
    assert mean.series(rho, 0, 3).removeO() == 3 * rho


def test_roots_that_part_like_a_square_root():
    """At the load 1, the busy period has 1 - gamma(s) near sqrt(2 s / E S**2)."""
    gamma = sq.MG1(1, Erlang(2, 2)).busy_period().lst(s)
    assert sp.simplify(limit((1 - gamma) / sp.sqrt(s), s, 0) ** 2) == Rational(4, 3)


def test_light_traffic_with_roots_that_coincide():
    mean = sq.Queue(Erlang(4, 4 * rho), Erlang(3, 3), stable=True).waiting_time().mean()
    series, near = mean.series(rho, 0, 6).removeO(), Rational(1, 10**6)
    assert series.is_polynomial() and abs(sq.evaluate((mean / series).subs(rho, near)) - 1) < 1e-9


@pytest.mark.parametrize("service", [Deterministic("1/2"), Uniform(0, 1), Erlang(2, 4)])
def test_a_capacity_that_grows(service):
    mean = sq.Queue(1, service, capacity=K).number_in_system().mean()
    found = limit(mean, K, oo)
    assert not found.has(sp.Limit)
    assert sq.evaluate(found) == sq.evaluate(sq.Queue(1, service).number_in_system().mean())


def test_patience_between_erlangs_two_formulas():
    queue = sq.Queue(2, 1, servers=3, patience_rate=a)
    assert limit(queue.waiting_time().mean(), a, 0) == sq.MMc(2, 1, 3).waiting_time().mean()
    assert limit(queue.abandonment_probability(), a, oo) == sq.MMc(2, 1, 3, capacity=3).blocking_probability()
    series, near = queue.abandonment_probability().series(a, 0, 3).removeO(), Rational(1, 10**5)
    assert abs(sq.evaluate((queue.abandonment_probability() / series).subs(a, near)) - 1) < 1e-7


def test_no_power_of_the_distance_outweighs_a_logarithm_or_an_exponential():
    queue, late = sq.Queue("1/2", Deterministic(1)), sq.Queue("1/2", 1).busy_period().sf(t)
    blocking = sq.Queue("1/2", Deterministic(1), capacity=K).blocking_probability()
    rate, busy_rate = queue.number_in_system().decay_rate(), (1 - sp.sqrt(2) / 2) ** 2
    for expr, x, right in (
        (blocking * 4**K, K, oo),
        (-sp.log(blocking) / K, K, rate),
        (-sp.log(late) / t, t, busy_rate),
    ):
        found = limit(expr, x, oo)  # each was once taken for 0
        assert isinstance(found, sp.Limit) or sq.evaluate(found) == sq.evaluate(right)
