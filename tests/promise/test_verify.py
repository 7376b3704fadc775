"""`verify` draws only points at which a model exists, and judges abstract laws by concrete ones."""

import sympy as sp
from sympy import Rational as R

import symqueue as sq

lam, mu, s = sq.symbols("lambda mu s")
H = sq.General("H")


def test_a_model_keeps_the_points_stable():
    queue = sq.Queue("M/M/1")
    ours, book = queue.waiting_time().quantile(R(99, 100)), sp.Max(0, sp.log(100 * lam / mu) / (mu - lam))
    assert sq.verify(ours, book, where=queue)
    assert not sq.verify(ours, book + R(1, 10**20), where=queue)


def test_a_model_keeps_the_moments_possible():
    deviation = sp.sqrt(H.moment(2) - H.mean() ** 2)
    assert sq.verify(deviation, sp.sqrt(abs(H.var())), where=sq.Queue("M/G/1"))


def test_a_failure_counts_the_points_and_suggests_a_model():
    verdict = sq.verify(abs(mu - lam), mu - lam)
    assert 0 < verdict.agreed < verdict.points
    assert f"{verdict.agreed} of {verdict.points} points" in str(verdict)
    assert "where=" in str(verdict)


def test_a_wrong_sign_in_a_general_transform():
    ours, free = sq.Queue("M/G/1").waiting_time().lst(s), 1 - lam * H.mean()
    assert sq.verify(ours, free * s / (s - lam + lam * H.lst(s)))
    verdict = sq.verify(ours, free * s / (s + lam - lam * H.lst(s)))
    assert not verdict
    assert [name for name, _ in verdict.laws] == ["H"]


def test_a_rightly_rounded_entry_agrees():
    assert sq.verify(R(275385, 10**6), 0.28, digits=2)
    assert not sq.verify(R(275385, 10**6), 0.27, digits=2)


def test_a_short_difference_is_shown():
    verdict = sq.verify(sq.Queue("M/M/1").waiting_time().mean(), 1 / (mu - lam), where=lam < mu)
    assert "The difference is -1/mu" in str(verdict)
