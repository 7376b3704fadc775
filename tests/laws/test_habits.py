"""What people bring from NumPy, SciPy and pandas. The references are SciPy's own values."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import symqueue as sq

FROZEN = [
    stats.expon(1, 2),
    stats.gamma(2.5, scale=3),
    stats.erlang(3, 0.5),
    stats.chi2(3, scale=2),
    stats.lognorm(s=0.5, scale=2),
    stats.weibull_min(1.5, 0.25, 2),
    stats.rayleigh(scale=2),
    stats.pareto(5.5, scale=2),
    stats.pareto(6, -0.5),
    stats.lomax(6, scale=3),
    stats.genpareto(0.2, scale=2),
    stats.genpareto(0),
    stats.uniform(1, 2),
    stats.powerlaw(2, scale=3),
    stats.poisson(3, loc=1),
    stats.geom(0.25),
    stats.geom(0.25, loc=-1),
    stats.bernoulli(0.3),
    stats.binom(5, 0.3),
    stats.nbinom(2, 0.4),
    stats.rv_discrete(values=([1, 2, 5], [0.2, 0.7, 0.1])),
]


def doubles(formulas):
    return np.array(sq.evaluate(formulas), dtype=float)


@pytest.mark.slow
@pytest.mark.parametrize("frozen", FROZEN, ids=lambda law: getattr(law, "dist", law).name)
def test_a_scipy_law(frozen):
    law, points = sq.Mixture([1], [frozen]), [0.5, 1, 2.25, 4]
    assert doubles(law.cdf(points)) == pytest.approx(frozen.cdf(points), rel=1e-12)
    ours = doubles([law.mean(), law.var(), law.skewness(), law.kurtosis()])
    assert ours == pytest.approx(np.array(frozen.stats(moments="mvsk")), rel=1e-10, abs=1e-13)
    levels = [frozen.median(), frozen.ppf(0.85), frozen.isf(0.015)]
    assert doubles([law.median(), law.ppf(0.85), law.isf(0.015)]) == pytest.approx(levels, rel=1e-10)


class Impostor(stats.rv_continuous):
    def _cdf(self, x):
        return x


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (stats.norm(1), "SciPy's norm"),
        (stats.expon, "frozen"),
        (stats.gamma(2, loc=-0.1), "floc=0"),
        (stats.genpareto(-0.5), "genpareto, and its c"),
        (stats.gamma([1, 2]), "its a must be a number"),
        (Impostor(a=0, b=1, name="expon")(), "no counterpart"),
    ],
)
def test_a_scipy_law_that_is_refused(law, words):
    with pytest.raises(sq.ParameterError, match=words):
        sq.Queue(0.1, law)


def test_scipy_laws_go_wherever_a_law_does():
    assert sq.Queue(stats.expon(), stats.gamma(2, scale=0.2), 2) == sq.Queue(
        sq.Exponential(1), sq.Gamma(2, 5), 2
    )
    assert (stats.expon() + sq.Exponential(1)).var() == 2
    assert sq.Compound(stats.poisson(3), stats.expon()).mean() == 3


@given(
    st.sampled_from([sq.Gamma, sq.LogNormal, sq.Weibull]),
    st.fractions("1/10", 10, max_denominator=20),
    st.fractions("1/20", 20, max_denominator=20),
)
def test_a_fit_has_its_moments(family, mean, scv):
    law = family.fit(mean=mean, scv=scv)
    frozen = {
        sq.Gamma: lambda: stats.gamma(float(law.shape), scale=float(1 / law.rate)),
        sq.LogNormal: lambda: stats.lognorm(float(law.sigma), scale=float(sp.exp(law.mu))),
        sq.Weibull: lambda: stats.weibull_min(float(law.shape), scale=float(law.scale)),
    }[family]()
    assert frozen.stats() == pytest.approx((float(mean), float(scv * mean**2)), rel=1e-10)
    assert (law.mean(), law.scv()) == (sp.S(mean), sp.S(scv))
    assert pickle.loads(pickle.dumps(law)) == law == eval(repr(law), vars(sq) | {"Rational": sp.Rational})


def test_a_fit_in_symbols_and_within_a_family():
    m, c = sq.symbols("m c")
    assert sq.Weibull.fit(m, c).subs({m: 2, c: 5}) == sq.Weibull("1/2", 1)
    assert (sq.Erlang.fit(2, "1/3"), sq.Exponential.fit(2)) == (sq.Erlang(3, "3/2"), sq.Exponential("1/2"))
    for family in (sq.Erlang, sq.Exponential):
        with pytest.raises(sq.ParameterError, match=r"use Gamma\.fit"):
            family.fit(1, 0.4)


def test_shape_needs_a_variance():
    a = sq.symbols("a")
    assert sq.Lomax("5/2", 1).skewness() == sp.oo
    for call in (sq.Lomax(2, 1).kurtosis, sq.Deterministic(1).skewness):
        with pytest.raises(sq.ParameterError, match="finite, positive variance"):
            call()
    with pytest.raises(sq.ParameterError, match="a > 2"):
        sq.evaluate(sq.Lomax(a, 1).skewness(), subs={a: 1.5})


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 4)), min_size=1).filter(lambda x: x[0][1]))
def test_weights_are_repeats(pairs):
    samples, weights = zip(*pairs, strict=True)
    law, repeated = sq.Empirical(samples, weights), sq.Empirical(np.repeat(samples, weights))
    assert law.quantile([0, 0.3, 0.5, 1]) == repeated.quantile([0, 0.3, 0.5, 1])
    assert law.var() == repeated.var() and pickle.loads(pickle.dumps(law)) == law


def test_a_series():
    series = pd.Series([1.1, 2], index=["a", "b"], dtype="float32")
    assert sq.Empirical(series) == sq.Empirical(["11/10", 2])


@pytest.mark.parametrize(
    ("samples", "weights", "words"),
    [
        (pd.Series([1, None, 2]), None, r"samples\[1\] is missing"),
        (pd.Series([1, None], dtype="Int64"), None, r"samples\[1\] is missing"),
        (np.ma.array([1, 2, 3], mask=[0, 0, 1]), None, r"samples\[2\] is missing"),
        (pd.Series([1, -2], index=[5, 7]), None, r"samples\[1\] must not be negative"),
        (pd.Series(pd.to_timedelta([1], unit="s")), None, "time difference.*dividing"),
        (np.array([1], "timedelta64[ns]"), None, "time difference"),
        ([datetime.timedelta(1)], None, "time difference"),
        (pd.DataFrame({0: [3], 1: [4]}), None, "one column"),
        ([1, 2], [1, -1], r"weights\[1\] must not be negative"),
        ([1, 2], [0, 0], "all be 0"),
        ([1, 2], [1], "same length"),
    ],
)
def test_bad_samples(samples, weights, words):
    with pytest.raises(sq.ParameterError, match=words):
        sq.Empirical(samples, weights)


LAWS = {
    "closed": lambda: sq.Erlang(2, 3),
    "inverted": lambda: sq.MG1(0.5, sq.LogNormal(0, 0.5)).sojourn_time(),
    "with atoms": lambda: sq.MGInf(1, sq.Deterministic(1)).busy_period(),
    "a count": lambda: sq.Poisson(2),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("method", ["cdf", "pdf"])
def test_an_array_is_its_entries(name, method):
    measure, points = getattr(LAWS[name](), method), np.arange(-1, 11).reshape(3, 4) / 2
    array = measure(points)
    assert isinstance(array, sp.Array) and array.shape == (3, 4)
    expected = np.array([[float(sq.evaluate(measure(x))) for x in row] for row in points])
    assert doubles(array) == pytest.approx(expected, rel=1e-14, abs=0)
    assert np.array(array, dtype=float) == pytest.approx(expected, rel=1e-13, abs=0)


def test_an_array_with_a_symbol():
    mu, points = sq.symbols("mu"), np.linspace(0, 2, 12)
    array = sq.Exponential(mu).sf(x=points)
    assert np.array(sq.evaluate(array, subs={mu: 2}), dtype=float) == pytest.approx(np.exp(-2 * points))
    with pytest.raises(sq.ParameterError, match="no value for mu"):
        sq.evaluate(array)
    with pytest.raises(sq.ParameterError, match=r"entry \[1\]: p must lie"):
        sq.Exponential(1).quantile([0.5, 2])


def test_the_summary_of_a_law():
    summary, frozen = sq.Gamma(2.5, 2).summary(10), stats.gamma(2.5, scale=0.5)
    expected = [frozen.mean(), frozen.std(), 0.4, *frozen.ppf([0.5, 0.9, 0.95, 0.99])]
    assert list(map(float, summary.measures.values())) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("wrap", [pd.Series, np.array, list])
def test_moments_are_no_lengths_of_time(wrap):
    with pytest.raises(sq.ParameterError, match="take differences"):
        sq.Empirical(wrap(pd.date_range("2020", periods=3)))


def test_weights_in_another_order_than_their_samples():
    samples, weights = pd.Series([1, 3], index=["a", "b"]), pd.Series([3, 1], index=["b", "a"])
    with pytest.raises(sq.ParameterError, match="two orders"):
        sq.Empirical(samples, weights)
    assert sq.Empirical(samples, weights[samples.index]).mean() == sp.Rational(5, 2)


def test_a_frozen_law_of_listed_values():
    frozen = stats.rv_discrete(values=([1, 2], [0.25, 0.75]))(loc=1)
    assert sq.Queue(0.1, frozen).utilization() == sp.Rational(11, 40)


def test_a_summary_does_not_list_every_sample():
    assert repr(sq.Empirical(range(1, 500)).summary()).splitlines()[0] == "Empirical([1, 2, 3, 4, ...])"
