"""Networks with classes, priorities at several servers, and a MAP as service, against their chains."""

import math
from collections import defaultdict
from itertools import product

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symqueue as sq
from symqueue import DemandNetwork, PriorityQueue, Queue
from tests.chains import stationary
from tests.digits import assert_digits


def masses_of(states, moves):
    place = {state: k for k, state in enumerate(states)}
    generator = np.zeros((len(place), len(place)))
    for state, k in place.items():
        for rate, target in moves(*state):
            if target in place and rate:
                generator[k, place[target]] += rate
                generator[k, k] -= rate
    return dict(zip(place, stationary(generator), strict=True))


def test_a_mixed_network_is_its_chain():
    """Two closed jobs go round two stations, and open ones visit the first, which has two servers."""

    def moves(closed, opened):
        share = min(closed + opened, 2) / max(closed + opened, 1)
        yield 0.5, (closed, opened + 1)
        yield opened * share / 1.5, (closed, opened - 1)
        yield closed * share / 2, (closed - 1, opened)
        yield (2 - closed) / 3, (closed + 1, opened)

    masses = masses_of(list(product(range(3), range(60))), moves)
    network = DemandNetwork([[2, 3], [1.5, 0]], [0, 0.5], [2, 0], servers=[2, sp.oo])

    def mean(function):
        return pytest.approx(sum(p * function(*state) for state, p in masses.items()), rel=1e-9)

    assert float(network.throughput(0)) == mean(lambda closed, _: (2 - closed) / 3)
    assert float(network.mean_response_time(1)) == mean(lambda _, opened: opened / 0.5)
    assert float(network.number_at(0).pmf(3)) == mean(lambda *state: sum(state) == 3)
    assert float(network.number_at(0).moment(2)) == mean(lambda *state: sum(state) ** 2)
    assert float(network.number_at(0, 1).sf(2)) == mean(lambda _, opened: opened > 2)
    assert float(network.number_at(1, 0).pgf(0.5)) == mean(lambda closed, _: 0.5 ** (2 - closed))
    assert float(network.utilization(0)) == mean(lambda *state: min(sum(state), 2) / 2)


@settings(max_examples=15)
@given(
    st.lists(st.lists(st.integers(1, 5), min_size=2, max_size=2), min_size=2, max_size=2),
    st.lists(st.integers(1, 3), min_size=2, max_size=2),
    st.lists(st.sampled_from([1, 2, 3, 9, sp.oo]), min_size=2, max_size=2),
)
def test_a_closed_network_sums_its_weights(demands, customers, servers):
    def weight(i, counts):
        orders = sp.factorial(sum(counts)) / math.prod(min(j + 1, servers[i]) for j in range(sum(counts)))
        return orders * math.prod(
            row[i] ** n / sp.factorial(n) for row, n in zip(demands, counts, strict=True)
        )

    states = product(*(range(n + 1) for n in customers))
    weights = {
        x: weight(0, x) * weight(1, [n - k for n, k in zip(customers, x, strict=True)]) for x in states
    }
    network = DemandNetwork(demands, customers=customers, servers=servers)
    assert network.normalizing_constant() == sum(weights.values())
    assert network.number_at(0, 1).mean() == sum(x[1] * w for x, w in weights.items()) / sum(weights.values())


def test_an_open_station_is_an_m_m_c_queue():
    lam, a = sq.symbols("lambda a")
    n = sq.symbols("n", integer=True)
    ours, theirs = (
        DemandNetwork([a], lam, servers=3).number_at(0),
        Queue(lam, 1 / a, servers=3).number_in_system(),
    )
    for point in ({lam: 2, a: 1, n: 1}, {lam: 1, a: 2, n: 6}):
        assert sq.evaluate(ours.pmf(n) + ours.var(), 20, point) == sq.evaluate(
            theirs.pmf(n) + theirs.var(), 20, point
        )
    with pytest.raises(sq.UnstableError):
        sq.evaluate(ours.mean(), 5, {lam: 4, a: 1})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2],), "give arrival_rates"),
        (([[1, 2], [1]], [1, 1]), "one entry for each station"),
        (([[1, 2], [1, 1]], 0.1), "one entry for each class"),
        (([1, 2], 0.1, 3), "both"),
        (([0, 0], None, 3), "above 0"),
    ],
)
def test_a_network_that_is_refused(arguments, message):
    with pytest.raises(sq.ParameterError, match=message):
        DemandNetwork(*arguments)


@pytest.mark.parametrize("is_preemptive", [False, True])
def test_priorities_at_two_servers(is_preemptive):
    def preempting(high, low):
        yield from ((0.4, (high + 1, low)), (0.5, (high, low + 1)), (min(high, 2), (high - 1, low)))
        yield min(low, 2 - min(high, 2)), (high, low - 1)

    def waiting(busy, high, low):
        yield 0.4, (busy + 1, 0, 0) if busy < 2 else (2, high + 1, low)
        yield 0.5, (busy + 1, 0, 0) if busy < 2 else (2, high, low + 1)
        yield busy, (2, high - 1, low) if high else (2, 0, low - 1) if low else (busy - 1, 0, 0)

    grid = list(product(range(20), range(35)))
    low = PriorityQueue([(0.4, 1), (0.5, 1)], is_preemptive, servers=2)[1]
    if is_preemptive:
        mean = sum(state[1] * p for state, p in masses_of(grid, preempting).items())
        assert float(low.sojourn_time().mean()) == pytest.approx(mean / 0.5, rel=1e-8)
    else:
        masses = masses_of([(0, 0, 0), (1, 0, 0), *((2, *x) for x in grid)], waiting)
        assert float(low.number_in_queue().pmf(2)) == pytest.approx(
            sum(p for x, p in masses.items() if x[2] == 2), rel=1e-8
        )


def test_several_servers_need_one_rate():
    with pytest.raises(sq.ParameterError, match="same exponential service rate"):
        PriorityQueue([(1, 1), (1, 2)], servers=3)


def test_a_map_as_service():
    quiet, ending = [[-5, 1], [0.5, -1.5]], [[3, 1], [0, 1]]

    def moves(n, j):
        yield 0.8, (n + 1, j)
        for k in (0, 1) if n else ():
            yield from ((quiet[j][k] * (j != k), (n, k)), (ending[j][k], (n - 1, k)))

    masses, queue = defaultdict(float), Queue(0.8, sq.MAP(quiet, ending))
    for (n, _), p in masses_of(list(product(range(150), (0, 1))), moves).items():
        masses[n] += p
    assert float(queue.number_in_system().pmf(2)) == pytest.approx(masses[2], rel=1e-9)
    # Those who are left behind came during a sojourn, or during a wait.
    assert float(queue.sojourn_time().lst(0.4)) == pytest.approx(
        sum(p / 2**n for n, p in masses.items()), rel=1e-9
    )
    assert float(queue.waiting_time().lst(0.8)) == pytest.approx(masses[0] + masses[1], rel=1e-9)
    assert float(queue.busy_period().mean()) == pytest.approx((1 / masses[0] - 1) / 0.8, rel=1e-9)


def test_a_map_of_renewals_is_its_law():
    queues = (
        Queue(sq.Erlang(2, 2), x, capacity=4)
        for x in (sq.MAP([[-3, 3], [0, -3]], [[0, 0], [3, 0]]), sq.Erlang(2, 3))
    )
    assert_digits(*(sq.evaluate(queue.sojourn_time().sf(1), 20) for queue in queues), 19)
