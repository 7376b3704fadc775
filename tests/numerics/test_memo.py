"""A kept value says what a fresh one would, and no cache grows for ever."""

import pytest
from sympy import Rational as R

import symqueue as sq
from symqueue.numerics.core.memo import Memo, empty_caches, exact_cache
from symqueue.numerics.core.precision import Declined, current_job, doubt, estimated, job, recording


def guess():
    estimated("a guess")
    doubt("it may be off")
    return 7


def test_it_replays_doubt_and_estimates():
    memo = Memo(4)
    with job():
        memo.get("key", guess)
    with job(), recording() as routes:
        assert memo.get("key", lambda: 8) == 7
        assert (routes, current_job().doubt, current_job().estimated) == (
            {"a guess": False},
            "it may be off",
            True,
        )


def test_a_proof_gets_no_estimate():
    memo = Memo(4)
    with job():
        memo.get("key", guess)
    with job(proof=True):
        with pytest.raises(Declined, match="no proof"):
            memo.get("key", guess)
        assert memo.get("key", lambda: 8) == 8


def test_the_oldest_goes_first():
    memo = Memo(10, weight=len)
    with job():
        for key in ("aaaa", "bbbb", "aaaa", "cccc"):
            memo.get(key, lambda key=key: key)
    assert list(memo) == ["aaaa", "cccc"]


def test_a_result_that_no_longer_serves_is_replaced():
    memo = Memo(2)
    with job():
        assert [memo.get("bits", lambda n=n: n, lambda kept, n=n: kept >= n) for n in (5, 3, 9)] == [5, 5, 9]


def test_all_can_be_emptied():
    memo, square = Memo(2, is_shared=True), exact_cache(2)(lambda n: n * n)
    with job():
        memo.get(3, lambda: square(3))
    empty_caches()
    assert (list(memo), square.cache_info().currsize) == ([], 0)


@pytest.mark.parametrize(
    "ask",
    [
        lambda: sq.MG1(0.5, sq.Weibull(1.5, 1)).waiting_time().lst(1),
        lambda: sq.MG1(0.7, sq.Empirical([0.5, 0.75, 1.5])).busy_period().cdf(3),
        lambda: sq.Queue(sq.Erlang(2, 2), sq.Erlang(2, 3), servers=2).number_in_system(R(3, 2)).mean(),
        lambda: sq.BirthDeath(lambda n: 1 / (n + 1), lambda n: 1 + 1 / (n + 2)).state(1).pmf(0),
        lambda: sq.GIG1(sq.Erlang(3, 3), sq.Erlang(3, 4)).waiting_time().mean(),
    ],
)
def test_warm_and_cold_caches_agree_on_what_is_proven(ask):
    empty_caches()
    runs = []
    for _ in range(2):
        with recording() as routes:
            runs.append((sq.evaluate(ask()), all(routes.values()), list(routes)[:1]))
    assert runs[0] == runs[1]
