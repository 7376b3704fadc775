"""The parameters of each family mean what they mean in SciPy and in `sympy.stats`."""

import pytest
import sympy as sp
from scipy import stats as scipy
from sympy import stats

import symqueue as sq
from tests.queues.checks import assert_close, assert_digits

R = sp.Rational
TWINS = [
    (sq.Exponential(2), scipy.expon(scale=0.5)),
    (sq.Erlang(300, 400), scipy.erlang(300, scale=1 / 400)),
    (sq.Gamma(0.3, 2), scipy.gamma(0.3, scale=0.5)),
    (sq.Uniform(0.5, 2), scipy.uniform(0.5, 1.5)),
    (sq.Power(2.5), scipy.powerlaw(2.5)),
    (sq.Lomax(3.5, 2), scipy.lomax(3.5, scale=2)),
    (sq.Pareto(3.5, 0.5), scipy.pareto(3.5, scale=0.5)),
    (sq.Weibull(1.5, 2), scipy.weibull_min(1.5, scale=2)),
    (sq.LogNormal(sp.log(2), 0.75), scipy.lognorm(0.75, scale=2)),
]


@pytest.mark.parametrize(("ours", "theirs"), TWINS, ids=[repr(pair[0]) for pair in TWINS])
def test_scipy_agrees(ours, theirs):
    assert_close(ours.cdf(0.8), theirs.cdf(0.8))
    assert_close(ours.pdf(0.8), theirs.pdf(0.8))
    assert_close(ours.quantile(0.9999), theirs.ppf(0.9999))
    assert_close(ours.var(), theirs.var())


VARIABLES = {
    "gamma": (3 * stats.Gamma("X", 2, 0.5), R(9, 2)),
    "weibull": (stats.Weibull("X", 2, R(1, 2)), 80),
    "pareto": (stats.Pareto("X", 2, 3), 3),
    "lomax": (stats.Lomax("X", 3, 4), 12),
    "rayleigh": (stats.Rayleigh("X", 2), 8 - 2 * sp.pi),
    "shifted": (1 + stats.Exponential("X", 2), R(1, 4)),
    "beta": (stats.Beta("X", 2, 3), R(1, 25)),
    "triangular": (stats.Triangular("X", 0, 2, 1), R(1, 6)),
    "chi": (stats.Chi("X", 2), 2 - sp.pi / 2),
    "infinite": (stats.GammaInverse("X", 2, 1), sp.oo),
    "die": (stats.Die("X", 6) / 2, R(35, 48)),
}


@pytest.mark.parametrize("name", VARIABLES)
def test_a_sympy_variable_serves_as_a_law(name):
    variable, variance = VARIABLES[name]
    assert_digits(sq.MG1(1, variable).service.var(), variance, 15)


def test_a_variable_that_can_be_negative_is_refused():
    with pytest.raises(sq.ParameterError, match="service must not be negative"):
        sq.MG1(1, stats.Normal("X", 5, 1))
