"""MMc in the limit, against exact rational arithmetic and textbook formulas."""

from fractions import Fraction as F

import pytest
import sympy as sp
from flint import fmpq

import symqueue as sq
from tests.queues.checks import assert_digits, assert_formula

MODELS = [  # arrival rate, service rate, servers, capacity, patience rate
    (F(3), F(2), 1, 1, F(0)),
    (F(7), F(1), 5, 5, F(0)),
    (F(3), F(1), 3, 40, F(0)),
    (1 + F(1, 10**9), F(1), 1, 10, F(0)),
    (2 - F(1, 10**9), F(1), 2, 200, F(0)),
    (F(190), F(1), 200, 300, F(0)),
    (F(2), F(1), 1, 2000, F(0)),
    (F(12), F(1), 10, 25, F(1, 2)),
    (F(1, 100), F(3), 4, 9, F(50)),
]


def balance(arrival, service, servers, capacity, patience):
    weights = [F(1)]
    for n in range(1, capacity + 1):
        weights.append(weights[-1] * arrival / (min(n, servers) * service + max(n - servers, 0) * patience))
    total = sum(weights)
    return [weight / total for weight in weights]


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_finite_capacity(model):
    arrival, _, servers, capacity, patience = model
    queue, p = sq.MMc(*model), balance(*model)
    number, admitted = queue.number_in_system(), 1 - p[-1]
    mean, waiting = (sum(max(n - less, 0) * share for n, share in enumerate(p)) for less in (0, servers))
    pairs = [
        (number.pmf(0), p[0]),
        (number.cdf(servers - 1), sum(p[:servers])),
        (number.sf(capacity - 1), p[-1]),
        (number.pmf(capacity + 1), 0),
        (number.var(), sum(n * n * share for n, share in enumerate(p)) - mean**2),
        (queue.blocking_probability(), p[-1]),
        (queue.abandonment_probability(), patience * waiting / arrival),
        (queue.waiting_time().sf(0), sum(p[servers:-1]) / admitted),
        (queue.waiting_time().mean(), waiting / (arrival * admitted)),
        (queue.sojourn_time().mean(), mean / (arrival * admitted)),
        (queue.busy_period().mean(), (1 / p[0] - 1) / arrival),
    ]
    for got, exact in pairs:
        assert_digits(got, sp.Rational(exact), 30)


def test_ten_thousand_servers():
    inverse = fmpq(1)
    for n in range(1, 10_001):
        inverse = 1 + inverse * n / 9900
    erlang_b = sp.Rational(int(inverse.q), int(inverse.p))
    erlang_c = erlang_b / (1 - sp.Rational(99, 100) * (1 - erlang_b))
    assert_digits(sq.MMc(9900, 1, 10_000, capacity=10_000).blocking_probability(), erlang_b, 30)
    wait = sq.MMc(9900, 1, 10_000).waiting_time()
    assert_digits(wait.sf(0), erlang_c, 30)
    assert_digits(wait.quantile(0.99), sp.log(100 * erlang_c.n(50)) / 100, 30)


def test_patience_equal_to_service_is_the_infinite_server_queue():
    queue = sq.MMc(6, 2, 2, patience_rate=2)
    assert_digits(queue.number_in_system().pmf(5), sp.exp(-3) * 3**5 / 120)
    assert_digits(queue.number_in_system(1).mean(), 3 - 3 * sp.exp(-2))
    assert_digits(queue.sojourn_time().sf(1), sp.exp(-2))
    assert_digits(queue.busy_period().cdf(2), sq.MGInf(6, sq.Exponential(2)).busy_period().cdf(2))


def test_formulas_in_the_rates():
    lam, mu = sq.symbols("lambda mu")
    assert_formula(
        sq.MMc(lam, mu, 2, stable=True).waiting_time().mean(), lam**2 / (mu * (4 * mu**2 - lam**2))
    )
    assert_formula(sq.MMc(lam, mu, 1, stable=True).busy_period().var(), (lam + mu) / (mu - lam) ** 3)
    assert_formula(sq.MMc(lam, mu, 1, capacity=1).blocking_probability(), lam / (lam + mu))


def test_overload():
    assert_digits(sq.MMc(3, 1, 1).busy_period().cdf(sp.oo), "1/3")
    # The chance of ruin is 1 - 1/(1 + 1/4 + 1/8 + ...).
    assert_digits(sq.MMc(4, 1, 2).busy_period().cdf(sp.oo), "1/3")
    assert sq.MMc(2, 1, 2).busy_period().mean() == sp.oo
    with pytest.raises(sq.UnstableError, match="8/7"):
        sq.MMc(16, 1, 14).waiting_time()
