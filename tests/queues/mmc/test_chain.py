"""The whole laws of MMc, against truncated Markov chains."""

import numpy as np
import pytest
from scipy.linalg import expm, solve

import symqueue as sq
from tests.chains import birth_death, stationary
from tests.queues.checks import assert_close

TOP = 90
every_model = pytest.mark.parametrize(
    "model",
    [
        (2, 1, 3, np.inf, 0),
        (1, 1, 2, np.inf, 0),
        (3, 1, 3, 7, 0),
        (3, 1, 2, np.inf, 0.5),
        (2, 0.5, 3, 8, 1.5),
    ],
    ids=str,
)


def chain(arrival, service, servers, capacity, patience):
    return birth_death(arrival, service, servers, min(capacity, TOP), patience)


def assert_absorption(law, start, generator):
    """`law` is the time to leave the states of `generator`."""
    ones = np.ones(len(start))
    later, mean = start @ expm(0.75 * generator), solve(-generator, ones)
    assert_close(law.sf(0.75), later.sum())
    assert_close(law.pdf(0.75), -later @ generator @ ones)
    assert_close(law.mean(), start @ mean)
    assert_close(law.moment(2), 2 * start @ solve(-generator, mean))
    assert_close(law.lst(2), 1 - 2 * start @ solve(2 * np.diag(ones) - generator, ones))


@every_model
@pytest.mark.parametrize(("initial", "time"), [(6, 1.5), (0, np.inf)])
def test_number_in_system(model, initial, time):
    generator = chain(*model)
    p = stationary(generator) if time == np.inf else expm(generator * time)[initial]
    law, n = sq.MMc(*model, initial=initial).number_in_system(time), np.arange(len(p))
    for level in (1, 5):
        assert_close(law.pmf(level), p[level])
        assert_close(law.sf(level), p[level + 1 :].sum())
    assert_close(law.moment(2), p @ n**2)
    assert_close(law.pgf(0.5), p @ 0.5**n)


@every_model
def test_a_tagged_customer(model):
    _, service, servers, _, patience = model
    seen = stationary(chain(*model))[:-1]
    start = np.append(seen[:servers].sum(), seen[servers:]) / seen.sum()
    # State 0 is in service, and state j is the j-th place in the queue.
    forward = servers * service + patience * np.arange(len(start) - 1)
    generator = np.diag(forward, -1) - np.diag(np.append(service, forward + patience))
    assert_absorption(sq.MMc(*model).sojourn_time(), start, generator)
    assert_absorption(sq.MMc(*model).waiting_time(), start[1:], generator[1:, 1:])


@every_model
def test_busy_period(model):
    generator = chain(*model)[1:, 1:]
    assert_absorption(sq.MMc(*model).busy_period(), np.eye(len(generator))[0], generator)


def test_an_overloaded_queue_has_a_transient_law():
    p = expm(birth_death(5, 1, 2, TOP) * 3)[2]
    assert_close(sq.MMc(5, 1, 2, initial=2).number_in_system(3).moment(2), p @ np.arange(TOP + 1) ** 2)


@pytest.mark.parametrize(("arrival", "servers"), [(2, 3), (2.9, 3), (3, 3), (3.1, 3), (1, 1), (0.9, 1)])
def test_the_times_in_a_large_room(arrival, servers):
    queue, room = sq.MMc(arrival, 1, servers, capacity=150), 150 - servers
    found = stationary(birth_death(arrival, 1, servers, 150, 0))[:-1]
    # State 0 is the tagged customer's service, and state j its wait for j departures.
    start = np.array([found[:servers].sum(), *found[servers:]]) / found.sum()
    rates = np.array([1.0] + [servers] * room)
    later = start @ expm((np.diag(rates[1:], -1) - np.diag(rates)) * 10)
    assert_close(queue.waiting_time().sf(10), later[1:].sum())
    assert_close(queue.sojourn_time().sf(10), later.sum())
    assert_close(queue.sojourn_time().pdf(10), later[0])
    assert_close(queue.waiting_time().cdf(10), 1 - later[1:].sum())
    assert_close(queue.sojourn_time().cdf(10), 1 - later.sum())
    t = sq.symbols("t")
    assert sq.evaluate(queue.sojourn_time().cdf(t), subs={t: 0}) == 0
