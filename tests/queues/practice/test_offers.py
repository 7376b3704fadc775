"""The approximations, and what the front door offers or refuses."""

import math

import pytest
import sympy as sp

import symqueue as sq
from symqueue import Queue, approximate_wait

lam, mu, t = sq.symbols("lambda mu t")
H = sq.General("H")


@pytest.mark.parametrize("method", ["allen-cunneen", "Kraemer-Langenbach-Belz"])
def test_an_approximation_is_exact_where_it_should_be(method):
    assert approximate_wait(2, 1, 3, method) == Queue(2, 1, servers=3).waiting_time().mean()
    gap = approximate_wait(lam, H, method=method, stable=True) - Queue("M/G/1").waiting_time().mean()
    assert sp.simplify(gap) == 0


def test_the_correction_for_regular_arrivals():
    assert float(approximate_wait(sq.Deterministic(2), 1, method="klb")) == pytest.approx(
        math.exp(-2 / 3) / 2
    )
    assert approximate_wait(sq.Deterministic(2), sq.Deterministic(1), method="klb") == 0


@pytest.mark.parametrize("servers", [1, 3])
@pytest.mark.parametrize("gaps", [sq.Erlang(3, 3), sq.HyperExponential([0.9, 0.1], [3, "1/7"])])
def test_kingmans_bound_is_above_and_for_one_server_tight(gaps, servers):
    for load, most in (("1/2", sp.oo), ("999/1000", 1.01 if servers == 1 else sp.oo)):
        service = sq.Erlang(2, 2 / (sp.S(load) * servers))
        exact = Queue(gaps, service, servers=servers).waiting_time().mean()
        assert 1 < sq.evaluate(approximate_wait(gaps, service, servers, "kingman") / exact) < most


def test_an_approximation_checks_its_load():
    with pytest.raises(sq.UnstableError):
        approximate_wait(2, 1)
    with pytest.raises(sq.UnstableError):
        sq.evaluate(approximate_wait(lam, 1), 5, {lam: 2})
    with pytest.raises(sq.ParameterError, match="finite variance"):
        approximate_wait(0.1, sq.Lomax(2, 1))


def test_a_queue_has_its_papers_measures():
    assert Queue(1, 3).workload(t) == sq.MG1(1, sq.Exponential(3)).workload(t)
    assert Queue(1, 3).busy_period(4).mean() == 2
    assert Queue(2, sq.Deterministic(1), servers=sp.oo).time_average(0, 2).mean() == sp.Rational(3, 2)
    assert Queue(lambda t: t, 1, servers=sp.oo).arrivals(2).mean() == 2
    assert len(Queue(sq.Erlang(2, 1), sq.Erlang(2, 3)).roots(1)) == 2
    assert "residual_busy_period" in dir(Queue(1, 3))


@pytest.mark.parametrize(
    ("question", "stock", "message"),
    [
        (lambda: Queue(1, 1, servers=2).workload, AttributeError, "only for M/G/1.*waiting_time"),
        (lambda: Queue(1, 2).wait_time, AttributeError, "did you mean waiting_time"),
        (lambda: sq.Exponential(1).variance, AttributeError, "did you mean var"),
        (lambda: Queue(1, 2, server=3), TypeError, "no argument server; did you mean servers"),
        (lambda: Queue(1, 2).service_level(), TypeError, "service_level takes x, t"),
        (lambda: sq.MG1(1, H, servers=2), TypeError, "MG1 takes arrival_rate"),
    ],
)
def test_what_is_lacking_gets_our_error(question, stock, message):
    with pytest.raises(sq.ParameterError, match=message) as caught:
        question()
    assert isinstance(caught.value, stock)
