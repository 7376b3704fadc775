"""`sf_asymptote` and `decay_rate`, against the exact tail far out."""

import pytest
import sympy as sp
from sympy import Rational as R

import symqueue as sq
from symqueue import GIG1, MG1, Deterministic, Erlang, Exponential, Gamma, Lomax, MGInf, MMc, Uniform

lam, mu, a, b, p, t = sq.symbols("lambda mu a b p t")
HALF = R(1, 2)
STAGED, CONSTANT = GIG1(Erlang(3, 3), Erlang(4, 5)), MG1(HALF, Deterministic(1))

# A pole's term is soon exact. At a branch point or a power, the relative error falls like 1/x.
POLES = [
    (Exponential(1) + Uniform(0, 1), 40),
    (sq.Coxian([2, 4, 6], [HALF, R(3, 10), 1]), 30),
    (sq.Geometric(R(1, 3)), R(41, 2)),
    (sq.Compound(sq.Geometric(HALF), Uniform(0, 1)), 30),
    (sq.Compound(sq.Geometric(HALF), sq.Empirical([2, 4, 4, 6])), 201),
    (sq.Law.from_lst(6 / ((t + 2) * (t + 3)), t), 40),
    (CONSTANT.waiting_time(), 30),
    (CONSTANT.sojourn_time(), 30),
    (CONSTANT.number_in_system(), 40),
    (CONSTANT.number_in_queue(), 40),
    (MG1(HALF, Gamma(HALF, HALF)).sojourn_time(), 200),
    (MG1(HALF, Erlang(3, 3)).waiting_time(), 40),
    (MG1(2, Exponential(1)).busy_period(), 300),
    (STAGED.waiting_time(), 30),
    (STAGED.number_in_system(), 30),
    (STAGED.found_on_arrival(), 30),
    (STAGED.number_in_queue(), 30),
    (MMc(10, 1, 13).sojourn_time(), 30),
    (MMc(10, 1, 13).number_in_queue(), 30),
    (MMc(1, 4, 2).busy_period(), 200),
    (MMc(1, 2, 3, capacity=6).busy_period(), 100),
    (MMc(3, 1, 2, patience_rate=1).waiting_time(), 30),
    (MMc(3, 1, 2, patience_rate=1, capacity=5).waiting_time(), 30),
    (MMc(3, 1, 2, patience_rate=2).sojourn_time(), 30),
    (MGInf(1, Exponential(1)).busy_period(), 60),
    (MGInf(1, Deterministic(1)).busy_period(), 30),
    (sq.BirthDeath(1, lambda n: sp.Min(n, 3)).state(), 30),
]
SLOW = [
    (Gamma(HALF, 2), 500),
    (sq.Weibull(2, 1).equilibrium(), 100),
    (sq.Pareto(3, 2) + Exponential(1), 1000),
    (Lomax(3, 2) + Lomax(3, 1), 1000),
    (Exponential(1) + Gamma(HALF, 1), 200),
    (Exponential(2) + Gamma(R(3, 2), 1) + 3, 300),
    (Exponential(1).capped(Lomax(2, 1)), 1000),
    (sq.Mixture([HALF, HALF], [Lomax(2, 1), Exponential(1)]), 1000),
    (sq.Poisson(2), 1000),
    (CONSTANT.busy_period(), R(1001, 2)),
    (MG1(1, Exponential(4)).busy_period(2), 200),
    (MG1(R(1, 4), Gamma(HALF, HALF)).busy_period(), 500),
    (MG1(1, Exponential(1)).busy_period(), 1000),
    (MG1(1, Exponential(4)).residual_busy_period(), 200),
    (MG1(HALF, Lomax(3, 2)).busy_period(), 5000),
    (MG1(HALF, Lomax(3, 2)).sojourn_time(), 1000),
    (MG1(R(1, 10), MG1(1, Exponential(4)).busy_period()).waiting_time(), 200),
    (MMc(1, 1, 2).busy_period(), 500),
    (MMc(10, 1, 11).sojourn_time(), 500),
    (MMc(3, 1, 2, capacity=6).waiting_time(), 500),
    (MGInf(1, Lomax(3, 2)).busy_period(), 1000),
]


def error(law, x):
    return sq.evaluate(law.sf(x), 14) / sq.evaluate(law.sf_asymptote(t).subs(t, x), 14) - 1


@pytest.mark.slow
@pytest.mark.parametrize(("law", "x"), POLES, ids=repr)
def test_a_dominant_pole(law, x):
    assert abs(error(law, x)) < 1e-9
    fall = sp.log(sq.evaluate(law.sf(x), 14) / sq.evaluate(law.sf(x + 2), 14)) / 2
    assert abs(fall - sq.evaluate(law.decay_rate())) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize(("law", "x"), SLOW, ids=repr)
def test_the_ratio_tends_to_one(law, x):
    near, far = abs(error(law, x)), abs(error(law, 2 * x))
    assert far < 0.6 * near < 0.05


def test_heavy_and_light_rates():
    assert (
        Lomax(3, 2).decay_rate() == sq.LogNormal(0, 1).decay_rate() == sq.Weibull(HALF, 1).decay_rate() == 0
    )
    assert Uniform(0, 1).decay_rate() == sq.Weibull(2, 1).decay_rate() == sq.Poisson(3).decay_rate() == sp.oo


def test_formulas_in_symbols():
    assert sq.Queue("M/M/1").busy_period().decay_rate() == (sp.sqrt(mu) - sp.sqrt(lam)) ** 2
    assert MG1(lam, Exponential(mu)).busy_period().decay_rate().subs({lam: 3, mu: 1}) == 0
    heavy = MG1(lam, Lomax(a, b), stable=True).waiting_time().sf_asymptote(t)
    assert heavy == lam * b**a * t ** (1 - a) / (a - 1 - lam * b)
    assert "least positive root" in sq.latex(sq.Queue("M/G/1").waiting_time().decay_rate())


def test_a_value_that_removes_the_slowest_stage():
    law = sq.HyperExponential([p, 1 - p], [a, b])
    assert law.decay_rate().subs({p: HALF, a: 3, b: 1}) == 1
    assert law.decay_rate().subs({p: 1, a: 3, b: 1}) == 3
    assert law.subs({p: 1, a: 3, b: 1}).decay_rate() == 3


def test_what_has_no_theorem_is_refused():
    for law in (sq.General("H"), sq.General("H") + Exponential(1), STAGED.busy_period()):
        with pytest.raises(sq.AccuracyError, match="no theorem"):
            law.decay_rate()
    with pytest.raises(sq.AccuracyError, match="asymptote"):
        MG1(R(1, 4), sq.Weibull(R(3, 4), 1)).busy_period().sf_asymptote(t)
    with pytest.raises(sq.ParameterError, match="largest value"):
        Uniform(0, 1).sf_asymptote(t)
