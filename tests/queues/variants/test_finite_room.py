"""M/G/1/K and M/G/c/c."""

from functools import cache

import numpy as np
import pytest
import sympy as sp

import symqueue as sq
from symqueue.symbolic.nodes.alternatives import Checked
from tests.digits import assert_digits, mp
from tests.queues import checks
from tests.queues.variants.customers import assert_average, assert_simulated, first_come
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
    value,
)

SERVICE, RATE = sq.Erlang(2, 3), 2
SIZES = [(1, 1), (1, 2), (1, 4), (3, 3)]


@cache
def pair(servers, capacity):
    queue = sq.Queue(RATE, hidden(SERVICE), servers, capacity)
    assert method_of(queue) == ("LossSystem" if servers == capacity else "FiniteRoom")
    return queue, Fcfs(RATE, SERVICE, servers, capacity)


@pytest.mark.slow
@pytest.mark.parametrize("measure", COUNTS + TIMES)
@pytest.mark.parametrize("size", SIZES, ids=str)
def test_a_law_is_that_of_the_chain(size, measure):
    assert_law(*(getattr(each, measure)() for each in pair(*size)), thorough=size == (1, 4))


@pytest.mark.parametrize("size", SIZES, ids=str)
def test_the_shares_and_the_mean_busy_period_are_those_of_the_chain(size):
    queue, chain = pair(*size)
    assert_shares(queue, chain)
    assert_answer(queue.busy_period(), chain.busy_period(), "moment", 1)


@pytest.mark.parametrize("capacity", [1, 2, 4])
def test_the_busy_period_is_that_of_the_chain(capacity):
    assert_law(*(each.busy_period() for each in pair(1, capacity)), thorough=True)


@pytest.mark.parametrize("capacity", [2, 4])
def test_the_transform_of_the_wait_has_a_value_at_the_arrival_rate(capacity):
    assert_answer(*(each.waiting_time() for each in pair(1, capacity)), "lst", RATE)


def busy_transform(rate, times, capacity, s):
    """By the number present when a service begins. Service takes each of `times` with equal chance."""

    def mean(function):
        return sum(function(t) * mp.exp(-s * t) for t in times) / len(times)

    chances = [mean(lambda t, j=j: mp.exp(-rate * t) * (rate * t) ** j / mp.fac(j)) for j in range(capacity)]
    system = mp.eye(capacity)
    for n in range(1, capacity):
        admitted = chances[: capacity - n]
        for j, chance in enumerate([*admitted, mean(lambda t: 1) - sum(admitted)]):
            system[n, n + j - 1] -= chance
    return mp.lu_solve(system, mp.eye(capacity)[:, 0])[1]


@pytest.mark.parametrize("capacity", [3, 6])
@pytest.mark.parametrize("times", [(1,), (0.5, 1, 2)], ids=str)
def test_the_moments_of_the_busy_period_follow_from_its_first_service(times, capacity):
    busy = sq.Queue(0.75, sq.Empirical(times), capacity=capacity).busy_period()
    for n in (1, 2):
        expected = (-1) ** n * mp.diff(lambda s: busy_transform(mp.mpf(0.75), times, capacity, s), 0, n)
        assert_digits(sq.evaluate(busy.moment(n), 20), expected, 20)


def test_a_busy_period_of_constant_services_has_atoms():
    # With one place to wait, it ends at the first service during which nobody comes.
    busy = sq.Queue(1, sq.Deterministic(1), capacity=2).busy_period()
    checks.assert_digits(busy.cdf(5 * HALF), 1 - (1 - sp.exp(-1)) ** 2)
    checks.assert_digits(busy.pmf(2), (1 - sp.exp(-1)) * sp.exp(-1))
    assert value(busy.quantile(HALF)) == 2


def test_a_symbolic_capacity_may_be_one():
    capacity = sp.Symbol("K", integer=True, positive=True)
    formula = sq.Queue(1, sq.Deterministic(1), capacity=capacity).busy_period().lst(1)
    checks.assert_digits(formula, sp.exp(-1), subs={capacity: 1})


def test_the_chance_of_waiting_is_a_formula_with_no_inversion():
    queue = sq.Queue("M/G/1/K")
    assert not queue.waiting_time().sf(0).has(sp.oo)
    assert "InverseLaplace" not in str(queue.waiting_time().sf(0))


def test_constant_service_matches_a_simulation():
    service = sq.Deterministic(1)
    queue = sq.Queue(3 * HALF, service, capacity=3)
    waits, sojourns = first_come(3 * HALF, service, capacity=3)
    assert_average(queue.blocking_probability(), np.isnan(waits))
    assert_average(queue.service_level(1), waits <= 1)
    assert_simulated(queue.waiting_time(), waits)
    assert_simulated(queue.sojourn_time(), sojourns)


def test_a_rare_loss_keeps_its_digits():
    blocking = sq.Queue(1, hidden(sq.Exponential(2)), capacity=200).blocking_probability()
    checks.assert_digits(blocking, sp.Rational(1, 2**201 - 1))


@pytest.mark.parametrize("rate", ["0.999", "1.001"])
def test_a_large_room_blocks_as_the_two_leading_poles_say(rate):
    """With constant service, C is the sum of the residues at 1 and at the other real root of a(z) = z."""
    rho, room = mp.mpf(rate), 3000
    root = -mp.lambertw(-rho * mp.exp(-rho), -1 if rho < 1 else 0) / rho
    total = 1 / (1 - rho) + root ** (1 - room) / (1 - rho * root)
    got = sq.Queue(rate, sq.Deterministic(1), capacity=room).blocking_probability()
    assert_digits(sq.evaluate(got, 25), 1 - 1 / (rho + 1 / total), 25)


@pytest.mark.parametrize("measure", ["cdf", "sf", "pdf"])
def test_an_early_wait_from_the_endless_room_is_the_inverse_of_its_own_transform(measure):
    formula = getattr(sq.Queue("0.9", sq.Deterministic(1), capacity=8).waiting_time(), measure)("6.5")
    (node,) = (
        node for node in formula.atoms(Checked) if node.routes and node.routes[0].name == "endless room"
    )
    assert_digits(sq.evaluate(node, method="endless room"), sq.evaluate(node.body, 20), 15)


def test_a_room_too_large_for_memory_is_refused_before_any_long_work():
    with pytest.raises(sq.AccuracyError, match="would not fit in memory"):
        sq.evaluate(sq.Queue("0.99", sq.Deterministic(1), capacity=10**7).waiting_time().sf(3))
