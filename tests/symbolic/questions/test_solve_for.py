"""Design questions with known answers."""

import pytest
import sympy as sp

import symqueue as sq
from tests.queues.checks import assert_digits

lam = sq.symbols("lambda")
c = sp.Symbol("c", integer=True, positive=True)


def erlang_c(load, servers):
    blocked = sp.S.One
    for n in range(1, servers + 1):
        blocked = load * blocked / (n + load * blocked)
    return blocked / (1 - sp.Rational(load, servers) * (1 - blocked))


def test_the_rate_at_which_a_percentile_is_met():
    # In M/M/1 with unit service, P(W > 2) = lambda exp(2 lambda - 2).
    found = sq.solve_for(sp.Eq(sq.MMc(lam, 1, 1).waiting_time().quantile(0.99), 2), lam, digits=30)
    assert_digits(found, sp.LambertW(sp.exp(2) / 50) / 2, 30)


def test_a_root_just_short_of_saturation():
    found = sq.solve_for(sp.Eq(sq.MG1(lam, sq.Deterministic(1)).waiting_time().mean(), 10**6), lam, digits=20)
    assert_digits(found, "2000000/2000001", 20)


def test_the_fewest_servers():
    late = {n: erlang_c(30, n) * sp.exp(sp.Rational(30 - n, 9)) for n in range(31, 45)}
    fewest = min(n for n, share in late.items() if share <= sp.Rational(1, 5))
    assert sq.solve_for(sq.MMc("1/6", "1/180", c).waiting_time().cdf(20) >= 0.8, c) == fewest
    assert sq.solve_for(lambda n: sq.MMc("1/6", "1/180", n).waiting_time().cdf(20) >= 0.8) == fewest


def test_a_target_met_exactly_counts():
    assert sq.solve_for(sq.MMc(2, 1, c, capacity=c).blocking_probability() <= sp.Rational(2, 5), c) == 2


def test_no_solution():
    wait = sq.MMc(lam, 1, 1, capacity=3).waiting_time().mean()
    with pytest.raises(sq.ParameterError, match="no solution"):
        sq.solve_for(sp.Eq(wait, 5), lam)
    with pytest.raises(sq.ParameterError, match="no solution"):
        sq.solve_for(lambda n: sq.MMc(10, 1, n).waiting_time().mean() <= 0.1, between=(1, 11))


def test_a_count_whose_model_exists_only_in_a_range():
    def blocking(servers, capacity):
        return sq.MMc(8, 1, servers, capacity=capacity).blocking_probability()

    n = sp.Symbol("n", integer=True, positive=True)
    servers = next(c for c in range(1, 13) if blocking(c, 12) <= 0.07)
    assert servers > 8  # so that the doubling search oversteps the capacity
    assert sq.solve_for(blocking(n, 12) <= 0.07, n) == servers
    assert sq.solve_for(lambda c: blocking(c, 12) <= 0.07) == servers
    places = next(k for k in range(10, 99) if blocking(10, k) <= 0.01)
    assert sq.solve_for(blocking(10, n) <= 0.01, n) == places
    with pytest.raises(sq.ParameterError, match=r"no solution.* up to 12"):
        sq.solve_for(blocking(n, 12) <= 0.001, n)
    with pytest.raises(sq.ParameterError, match="arrival_rate"):
        sq.solve_for(lambda c: sq.MMc(-1, 1, c).rho < 1)
