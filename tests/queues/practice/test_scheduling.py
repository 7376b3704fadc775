"""The stay of a job of a given size, and the whole laws under sharing and in random order."""

import random
from collections import defaultdict

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

import symqueue as sq
from symqueue import Queue
from tests.digits import assert_digits

RANKS = {  # of a job [size, done, arrival]; those of the least rank share the server
    "fcfs": lambda job: job[2],
    "lcfs": lambda job: (job[1] == 0, -job[2]),
    "lcfs-pr": lambda job: -job[2],
    "random": lambda job: (job[1] == 0, random.random()),
    "ps": lambda job: 0,
    "fb": lambda job: round(job[1], 9),
    "sjf": lambda job: (job[1] == 0, job[0], job[2]),
    "psjf": lambda job: (job[0], job[2]),
    "srpt": lambda job: (job[0] - job[1], job[2]),
}


def stays(order, rate, sizes, count=60_000):
    random.seed(2)
    jobs, clock, found = [], 0.0, defaultdict(list)
    for _ in range(count):
        arrival = clock + random.expovariate(rate)
        while jobs and clock < arrival:
            ranks = list(map(RANKS[order], jobs))
            least = min(ranks)
            served = [job for job, rank in zip(jobs, ranks, strict=True) if rank == least]
            levels = [job[1] - served[0][1] for job in jobs if order == "fb" and job not in served]
            share = min((arrival - clock) / len(served), *(job[0] - job[1] for job in served), *levels)
            clock = arrival if share == (arrival - clock) / len(served) else clock + share * len(served)
            for job in served:
                job[1] += share
                if job[0] - job[1] < 1e-9:
                    jobs.remove(job)
                    found[job[0]].append(clock - job[2])
        clock = arrival
        jobs.append([random.choice(sizes), 0, clock])
    return found


@pytest.mark.parametrize("order", RANKS)
def test_each_size_against_a_simulation(order):
    queue, found = Queue(0.25, sq.Empirical([1, 2, 3]), discipline=order), stays(order, 0.25, [1, 2, 3])
    means = [queue.sojourn_time(size=x).mean() for x in (1, 2, 3)]
    assert list(map(float, means)) == pytest.approx([np.mean(found[x]) for x in (1, 2, 3)], rel=0.03)
    assert sq.evaluate(sum(means) / 3) == sq.evaluate(queue.sojourn_time().mean())
    if order == "random":
        assert float(queue.sojourn_time(size=1).var()) == pytest.approx(np.var(found[1]), rel=0.1)


def test_least_served_first_gains_nothing_without_memory():
    assert_digits(
        sq.evaluate(Queue(0.6, 1, discipline="fb").sojourn_time().mean(), 20), sp.Rational(5, 2), 20
    )


def test_the_law_under_sharing_is_that_of_a_tagged_chain():
    n = np.arange(120)
    moves = np.diag(np.full(119, 1.2), 1) + np.diag(2 * n[1:] / (n[1:] + 1), -1) - 3.2 * np.eye(120)
    start, stay = 0.4 * 0.6**n, Queue(1.2, 2, discipline="ps").sojourn_time()
    assert float(stay.sf(3)) == pytest.approx((start @ expm(3 * moves)).sum(), rel=1e-11)
    assert float(stay.moment(3)) == pytest.approx(
        6 * (start @ np.linalg.matrix_power(-moves, -3)).sum(), rel=1e-11
    )
    assert float(stay.lst(1)) == pytest.approx(
        1 - (start @ np.linalg.inv(np.eye(120) - moves)).sum(), rel=1e-11
    )
    wait = Queue(1.2, 2, discipline="random").waiting_time()
    assert wait.moment(2) == Queue(1.2, 2).waiting_time().moment(2) / (1 - sp.Rational(3, 10))


def test_the_transform_of_a_size_under_sharing_averages_to_the_whole():
    queue, x = Queue(1.2, 2, discipline="ps"), sq.symbols("x")
    stay = queue.sojourn_time(size=x)
    for given, whole in (
        (stay.lst(1), queue.sojourn_time().lst(1)),
        (stay.moment(2), queue.sojourn_time().moment(2)),
    ):
        assert_digits(
            sq.evaluate(sp.Integral(given * 2 * sp.exp(-2 * x), (x, 0, sp.oo))), sq.evaluate(whole, 20), 14
        )


def test_a_size_in_a_preemptive_class():
    second = sq.PriorityQueue([(0.3, 1), (0.2, sq.Deterministic(2))], preemptive=True)[1]
    assert second.sojourn_time(size=2).var() == second.sojourn_time().var()


def test_the_sojourn_in_random_order_is_that_of_a_tagged_chain():
    """The last state is that of being in service, and the others count those who wait beside the job."""
    n = np.arange(120)
    moves = (
        np.diag([*np.full(119, 1.2), 0], 1) + np.diag([*2 * n[1:] / (n[1:] + 1), 0], -1) - 3.2 * np.eye(121)
    )
    moves[:120, 120], moves[120, 120] = 2 / (n + 1), -2
    later = np.array([*0.4 * 0.6 ** (n + 1), 0.4]) @ expm(3 * moves)
    stay = Queue(1.2, 2, discipline="random").sojourn_time()
    assert float(stay.sf(3)) == pytest.approx(later.sum(), rel=1e-11)
    assert float(stay.pdf(3)) == pytest.approx(2 * later[120], rel=1e-11)
