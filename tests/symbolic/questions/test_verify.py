"""The three verdicts of `verify`."""

import pytest
import sympy as sp
from sympy import Rational as R
from sympy import exp, sqrt

import symqueue as sq

lam, mu, s, t = sq.symbols("lambda mu s t")
y = sp.Symbol("y", real=True)


@pytest.mark.parametrize(
    ("lhs", "rhs"),
    [
        (sp.sin(t) ** 2, 1 - sp.cos(t) ** 2),
        (1 / (mu - lam) - 1 / mu, lam / (mu * (mu - lam))),
        (t + 1, sp.Symbol("t") + 1),
        (0.1 * t, t / 10),
    ],
    ids=str,
)
def test_algebra_proves(lhs, rhs):
    verdict = sq.verify(lhs, rhs)
    assert verdict and verdict.status == repr(verdict) == "proved"


def test_numbers_only_agree():
    verdict = sq.verify(sq.inverse_laplace(1 / (s * sqrt(s + 1)), s, t), sp.erf(sqrt(t)), digits=20)
    assert verdict and repr(verdict) == "agrees to 20 digits at 8 points"


def test_the_digits_decide():
    near = exp(t) * (1 + R(1, 10**25))
    assert sq.verify(exp(t), near, digits=24).status == "agrees"
    assert sq.verify(exp(t), near, digits=26).status == "fails"


def test_a_failure_carries_a_true_counterexample():
    ours = sq.MG1(lam, sq.Exponential(mu), stable=True).busy_period().var()
    misprint = (lam + mu) / (mu - lam) ** 2
    verdict = sq.verify(ours, misprint, where=lam < mu)
    point = verdict.counterexample
    assert not verdict and point[lam] < point[mu]
    assert abs(verdict.lhs / ours.subs(point) - 1) < 1e-28
    assert abs(verdict.rhs / misprint.subs(point) - 1) < 1e-28
    assert verdict == sq.verify(ours, misprint, where=lam < mu)


@pytest.mark.parametrize(
    ("lhs", "rhs"),
    [
        (sqrt(y**2), y),
        (sp.Min(t, 10), t),
        (abs(t - 20), 20 - t),
        (sp.oo, -sp.oo),
        (sp.Dummy("a"), sp.Dummy("a")),
    ],
    ids=["negative values", "a far kink", "a farther kink", "infinities", "two dummies"],
)
def test_unequal_formulas_fail(lhs, rhs):
    assert not sq.verify(lhs, rhs)


def test_a_value_that_sympy_takes_for_zero_is_not_proved_so():
    assert not sq.verify(sp.acos(1 - R(1, 10**60)), 0)


def test_where_restricts_the_points():
    assert sq.verify(abs(mu - lam), mu - lam, where=lam < mu)
    assert not sq.verify(abs(mu - lam), mu - lam)


def test_a_guard_does_not_stand_in_the_way_of_a_proof():
    a, b = sq.symbols("a b")
    assert sq.verify(sq.MGInf(2, sq.Uniform(a, b)).number_in_system().mean(), a + b).status == "proved"


def test_unstable_points_are_skipped():
    assert sq.verify(sq.MG1(lam, sq.Exponential(mu)).sojourn_time().mean(), 1 / (mu - lam))


@pytest.mark.parametrize("where", [False, "t < 1", t])
def test_a_bad_region_is_named(where):
    with pytest.raises(sq.ParameterError, match="where"):
        sq.verify(t, 1, where=where)
