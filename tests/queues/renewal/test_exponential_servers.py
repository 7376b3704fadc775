"""GI/M/c."""

from functools import cache

import pytest
import sympy as sp

import symqueue as sq
from tests.digits import assert_digits, mp
from tests.queues.variants.customers import assert_simulated, first_come
from tests.queues.variants.oracles import (
    COUNTS,
    HALF,
    TIMES,
    Fcfs,
    assert_answer,
    assert_law,
    assert_shares,
    hidden,
    method_of,
)

ARRIVAL = sq.Erlang(2, 3)


@cache
def pair(servers):
    service = sq.Exponential(sp.Rational(4, servers))
    queue = sq.Queue(hidden(ARRIVAL), service, servers)
    assert method_of(queue) == "ExponentialServers"
    return queue, Fcfs(ARRIVAL, service, servers, top=30)


@pytest.mark.parametrize(
    ("servers", "measure"),
    [
        *((servers, each) for servers in (1, 2) for each in COUNTS + TIMES),
        (3, "found_on_arrival"),
        (3, "sojourn_time"),
    ],
)
def test_a_law_is_that_of_the_chain(servers, measure):
    assert_law(*(getattr(each, measure)() for each in pair(servers)), thorough=servers == 1)


@pytest.mark.parametrize("servers", [1, 2, 3])
def test_the_shares_and_the_mean_busy_period_are_those_of_the_chain(servers):
    queue, chain = pair(servers)
    assert_shares(queue, chain)
    assert_answer(queue.busy_period(), chain.busy_period(), "moment", 1)


@pytest.mark.parametrize("measure", TIMES)
@pytest.mark.parametrize(("rate", "servers"), [(1, 2), (2, 3)])
def test_the_wait_may_fall_at_the_rate_of_one_service(rate, servers, measure):
    # Here c (1 - sigma) = 1, where the usual formulas are 0/0.
    both = sq.Queue(hidden(sq.Exponential(rate)), 1, servers), Fcfs(rate, sq.Exponential(1), servers, top=80)
    assert_law(*(getattr(each, measure)() for each in both))


def test_constant_arrivals_wait_by_the_root():
    root = mp.findroot(lambda z: mp.exp(-2 * (1 - z)) - z, 0.2)
    tail = sq.Queue(sq.Deterministic(1), 2).waiting_time().sf(30)
    assert_digits(sq.evaluate(tail, 40), root * mp.exp(-60 * (1 - root)), 40)


def test_constant_arrivals_match_a_simulation():
    arrival = sq.Deterministic(HALF)
    queue, (waits, sojourns) = sq.Queue(arrival, 1, 3), first_come(arrival, 1, 3)
    assert_simulated(queue.waiting_time(), waits)
    assert_simulated(queue.sojourn_time(), sojourns)


@pytest.mark.slow
@pytest.mark.parametrize(
    "measure",
    [
        lambda law: law.var(),
        lambda law: law.sf(280),
        lambda law: law.quantile(0.9),
        lambda law: law.pgf(0.99),
    ],
)
def test_three_hundred_servers_have_erlangs_law_under_poisson_arrivals(measure):
    queue = sq.Queue(hidden(sq.Exponential("285.5")), 1, servers=300)
    assert method_of(queue) == "ExponentialServers"
    got, want = (measure(each.number_in_system()) for each in (queue, sq.MMc("285.5", 1, 300)))
    assert_digits(sq.evaluate(got), sq.evaluate(want, 20), 15)
