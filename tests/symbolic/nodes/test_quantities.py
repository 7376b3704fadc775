"""A question in numbers is not tidied on the way to its value, and is shown as if it had been."""

import pickle
from fractions import Fraction
from math import factorial

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from sympy import Rational as R

import symqueue as sq
from symqueue.symbolic.algebra import tidy
from symqueue.symbolic.nodes.quantity import in_full
from symqueue.symbolic.textbook.results import textbook
from tests.digits import assert_digits, mp

CYCLE = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]
ASKED = {
    "Erlang C": lambda: sq.MMc(R(100, 3), 1, 50).waiting_time().cdf(R(1, 3)),
    "Erlang B": lambda: sq.MMc(R(100, 3), 1, 50, capacity=50).blocking_probability(),
    "Erlang A": lambda: sq.MMc(80, 1, 100, patience_rate=R(1, 2)).abandonment_probability(),
    "a closed network": lambda: sq.Network([1, 2, 3], CYCLE, customers=200)[1].number_in_system().mean(),
}
every_question = pytest.mark.parametrize("ask", ASKED.values(), ids=ASKED)


def erlang_c(offered, servers):
    blocked = Fraction(1)
    for k in range(1, servers + 1):
        blocked = offered * blocked / (k + offered * blocked)
    return servers * blocked / (servers - offered * (1 - blocked))


@every_question
def test_no_form_is_searched_for_until_it_is_shown(ask, monkeypatch):
    tidy.tidy.cache_clear()
    monkeypatch.setattr(tidy, "_tidied", None)
    assert 0 < sq.evaluate(ask()) < 2
    with pytest.raises(TypeError):
        str(ask())


@every_question
def test_it_is_the_formula_that_it_stands_for(ask):
    value = ask()
    assert_digits(sq.evaluate(value, 30), sq.evaluate(in_full(value), 32), 30)
    assert sq.enclose(value).inf < sq.evaluate(value, 30) < sq.enclose(value).sup
    assert pickle.loads(pickle.dumps(value)) == value == ask()
    assert not any(
        word in text for text in (str(value), sq.latex(value)) for word in ("Template", "Quantity")
    )


def test_erlang_b_prints_as_its_sum():
    text = "((100/3)**50/factorial(50))/Sum((100/3)**_k/factorial(_k), (_k, 0, 50))"
    assert str(ASKED["Erlang B"]()) == text


@given(st.fractions(1, 60, max_denominator=12), st.integers(1, 30))
def test_erlang_c_by_its_recurrence(offered, spare):
    servers = int(offered) + spare
    chance, expected = sq.MMc(offered, 1, servers).waiting_time().sf(0), erlang_c(offered, servers)
    assert_digits(sq.evaluate(chance, 25), R(expected), 25)
    assert chance.is_Rational or servers > 12


def test_erlang_a_by_its_weights():
    weights = [mp.mpf(80) ** n / factorial(n) for n in range(101)]
    for j in range(1, 500):
        weights.append(weights[-1] * 80 / (100 + mp.mpf(j) / 2))
    expected = sum(j * weight for j, weight in enumerate(weights[100:])) / sum(weights) / 160
    assert_digits(sq.evaluate(ASKED["Erlang A"](), 30), expected, 30)


@pytest.mark.parametrize("rates", [(1, 2, 3), (2, 2, 2), (1, R(1000001, 10**6), 5)])
def test_a_closed_network_by_mean_value_analysis(rates):
    numbers = [Fraction(0)] * 3
    for customers in range(1, 101):
        stays = [(1 + number) / Fraction(str(rate)) for number, rate in zip(numbers, rates, strict=True)]
        numbers = [customers * stay / sum(stays) for stay in stays]
    network = sq.Network(rates, CYCLE, customers=100)
    for station, expected in zip(network, numbers, strict=True):
        assert_digits(sq.evaluate(station.number_in_system().mean(), 25), R(expected), 25)


def test_nodes_that_cancel_leave_a_fraction():
    wait = sq.MMc(R(100, 3), 1, 50).waiting_time()
    assert textbook(in_full(wait.pmf(0) + wait.sf(0))) == 1


def test_a_comparison_is_decided_by_balls():
    level = ASKED["Erlang C"]()
    close = R(str(sq.enclose(level, 60).inf))
    assert (level > close, level <= close, level >= 0.8, level < 0.8) == (True, False, True, False)
    assert (level >= sp.Symbol("x")).is_Relational


@pytest.mark.parametrize("preemptive", [False, True])
def test_a_mean_that_builds_no_law_is_that_of_the_law(preemptive):
    classes = [(R(1, 5), sq.Erlang(2, 3)), (R(1, 7), sq.Uniform(0, 2)), (R(1, 9), sq.Deterministic(2))]
    for queue in (*sq.PriorityQueue(classes, preemptive), sq.Queue(R(1, 3), sq.Uniform(1, 2))):
        for name in ("waiting_time", "sojourn_time", "number_in_queue", "number_in_system"):
            law = getattr(queue, name)()
            assert law.mean() == law.cumulant(1)


@pytest.mark.parametrize("offered", [R(1, 2), 3, 40, 700])
@pytest.mark.parametrize("target", [0.01, 0.8, 0.999999])
def test_staffing_from_a_guess_is_the_least_count(offered, target):
    def level(servers):
        return sq.MMc(offered, 1, servers).waiting_time().cdf(R(1, 9))

    servers = int(sq.solve_for(lambda c: level(c) >= target))
    assert sq.evaluate(level(servers)) >= target
    assert servers - 1 <= offered or sq.evaluate(level(servers - 1)) < target


def test_a_guess_that_is_no_count_of_servers_does_no_harm():
    assert sq.solve_for(lambda n: sq.MG1(30, sq.Exponential(n**2)).waiting_time().mean() <= R(1, 10)) == 7
