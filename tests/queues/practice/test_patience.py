"""M/M/c+G and the wait of those who are served."""

import heapq

import numpy as np
import pytest
import sympy as sp

import symqueue as sq
from symqueue import Queue
from tests.digits import assert_digits

QUESTIONS = [
    *("abandonment_probability()", "service_level(0.3)", "throughput()", "busy_period().mean()"),
    *(f"waiting_time().{x}" for x in ("var()", "sf(0.4)", "pdf(0.4)", "pmf(0)", "lst(2)")),
    *(f"waiting_time(served=True).{x}" for x in ("var()", "sf(0.4)", "pdf(0.4)", "pmf(0)", "lst(2)")),
    *(f"sojourn_time().{x}" for x in ("var()", "sf(0.4)", "pdf(0.4)")),
    *(f"number_in_system().{x}" for x in ("var()", "pmf(1)", "pmf(5)", "sf(1)", "sf(4)", "pgf(0.5)")),
    *(f"number_in_queue().{x}" for x in ("var()", "pmf(0)", "pmf(2)", "sf(1)", "pgf(0.5)")),
]


@pytest.mark.parametrize("question", QUESTIONS)
def test_it_reduces_to_erlang_a(question):
    hidden = sq.Mixture([0.5, 0.5], [sq.Exponential(2), sq.Exponential(2).capped(500)])
    queues = Queue(4, 1.5, servers=3, patience=hidden), Queue(4, 1.5, servers=3, patience=sq.Exponential(2))
    assert_digits(*(sq.evaluate(eval(f"queue.{question}", {"queue": queue}), 14) for queue in queues), 13)


@pytest.mark.parametrize(
    ("law", "draw"),
    [
        (sq.Uniform(0, 1), lambda rng, n: rng.uniform(0, 1, n)),
        (sq.Empirical([0, 0.5, 2]), lambda rng, n: rng.choice([0, 0.5, 2], n)),
    ],
)
def test_against_a_simulation(law, draw):
    rng, count, free, waits, served = np.random.default_rng(3), 200_000, [0.0] * 3, [], []
    for now, work, limit in zip(
        rng.exponential(1 / 4, count).cumsum(), rng.exponential(1, count), draw(rng, count), strict=True
    ):
        offered = max(free[0] - now, 0)
        waits.append(min(offered, limit))
        if offered <= limit:
            served.append(offered)
            heapq.heapreplace(free, now + offered + work)
    queue = Queue(4, 1, servers=3, patience=law)
    assert float(queue.abandonment_probability()) == pytest.approx(1 - len(served) / count, rel=0.02)
    assert float(queue.waiting_time().std()) == pytest.approx(np.std(waits), rel=0.02)
    assert float(queue.waiting_time(served=True).mean()) == pytest.approx(np.mean(served), rel=0.03)
    assert float(queue.number_in_queue().mean()) == pytest.approx(4 * np.mean(waits), rel=0.03)


def test_the_served_in_a_room_for_one_to_wait():
    """It is served after the lesser of two exponential times, with the chance mu / (mu + theta)."""
    lam, mu, theta = sq.symbols("lambda mu theta")
    wait = Queue(lam, mu, capacity=2, patience_rate=theta).waiting_time(served=True)
    waits = lam / (mu + theta)
    assert sp.cancel(wait.mean().doit() - waits / (1 + waits) / (mu + theta)) == 0


@pytest.mark.parametrize(
    "options",
    [
        {"patience": 2},
        {"patience": sq.Uniform(0, 1), "patience_rate": 1},
        {"patience": sq.Uniform(0, 1), "capacity": 5},
    ],
)
def test_refusals(options):
    with pytest.raises(sq.ParameterError, match="patience_rate"):
        Queue(1, 1, servers=2, **options)
