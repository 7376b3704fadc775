"""A quantile is the least x with cdf(x) >= p, also at atoms, across gaps and at exact ties."""

import pytest

from tests.laws.examples import NAMES
from tests.queues.checks import assert_digits

CASES = {
    "Mixture([0.5, 0.5], [Deterministic(1), Exponential(1)]).quantile(0.5)": "1",
    "Mixture([0.5, 0.5], [Uniform(0, 1), Uniform(2, 3)]).quantile(0.5)": "1",
    "Mixture([0.5, 0.5], [Deterministic(1), Deterministic(pi)]).quantile(0.6)": "pi",
    "Mixture([0.5, 0.5], [Deterministic(0), Exponential(1)]).quantile(0.75)": "log(2)",
    "Empirical([1, 2, 3, 4]).quantile(0.5)": "2",
    "Exponential(1).quantile(1 - Rational(1, 10**40))": "40*log(10)",
    "Poisson(1).quantile(2/E)": "1",
    "MG1(0.5, Deterministic(1)).busy_period().quantile(exp(-S.Half))": "1",
    "MG1(0.5, Deterministic(1)).sojourn_time().quantile(0.3)": "1",
    "MG1(0.5, Erlang(2, 2)).waiting_time().quantile(0.5)": "0",
    "MG1(0.5, Erlang(2, 2)).number_in_system().quantile(0.5)": "0",
    "MG1(1, Exponential(2)).number_in_system().quantile(0.875)": "2",
    "MG1(1, Erlang(2, 4)).number_in_system().quantile(Rational(25, 32))": "1",
    "MG1(Rational(999999, 10**6), Exponential(1)).number_in_system().quantile(0.99)": "4605167",
    "BirthDeath(1, 1, capacity=9).state().median()": "4",
    "BirthDeath(lambda n: 301 - n, lambda n: n).state().median()": "150",
    "MG1(2, Exponential(1)).busy_period().quantile(0.5)": "oo",
    "MGInf(1, Deterministic(1)).busy_period().quantile(0.3)": "1",
    "MMc(1, 1, 1, capacity=3).number_in_system().quantile(0.5)": "1",
}


@pytest.mark.parametrize("code", CASES)
def test_quantile(code):
    assert_digits(eval(code, dict(NAMES)), eval(CASES[code], dict(NAMES)), 20)
