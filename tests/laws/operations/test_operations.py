"""Composed laws against direct sums and integrals, and against the laws that they equal."""

from itertools import combinations

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symqueue as sq
from tests.digits import assert_digits, mp
from tests.laws.examples import NAMES
from tests.simulation import assert_mean, single_server

R = sp.Rational
lam, mu, p, s, x = sq.symbols("lambda mu p s x")
H, V = sq.General("H"), sq.General("V")
rates = st.fractions(R(1, 4), 4, max_denominator=4)
simple_laws = st.one_of(
    st.builds(sq.Exponential, rates),
    st.builds(sq.Erlang, st.integers(2, 3), rates),
    st.builds(sq.Deterministic, rates),
    st.builds(sq.Uniform, st.just(0), rates),
    st.builds(sq.Empirical, st.lists(rates, min_size=2, max_size=3)),
)


def law(code):
    return eval(code, NAMES)


@pytest.mark.parametrize(
    ("composed", "plain"),
    [
        ("Gamma(0.5, 2) + Gamma(0.7, 2)", "Gamma(1.2, 2)"),
        ("sum([Exponential(3)] * 3)", "Erlang(3, 3)"),
        ("Compound(3, Exponential(3))", "Erlang(3, 3)"),
        ("Poisson(1) + Poisson(2) + Poisson(0.5)", "Poisson(3.5)"),
        ("Uniform(0, 1) * 2 + 1", "Uniform(1, 3)"),
        ("2 * (Lomax(5, 1) + 1)", "Pareto(5, 2)"),
        ("E * LogNormal(0, 1)", "LogNormal(1, 1)"),
        ("Deterministic(3).equilibrium()", "Uniform(0, 3)"),
        ("Lomax(6, 2).equilibrium()", "Lomax(5, 2)"),
        ("Exponential(1).capped(Exponential(2))", "Exponential(3)"),
        ("Weibull(2, 1).capped(Weibull(2, 1))", "Weibull(2, 1/sqrt(2))"),
        ("Empirical([1, 2, 5, 7]).capped(3)", "Empirical([1, 2, 3, 3])"),
        ("Empirical([0.5, 1]) + Empirical([1, 2])", "Empirical([1.5, 2, 2.5, 3])"),
        ("Compound(Geometric(0.25), Exponential(2))", "Exponential(0.5)"),
        ("Compound(Geometric(0.5), Geometric(0.5))", "Geometric(0.25)"),
        ("Compound(Poisson(4), Empirical([0, 1]))", "Poisson(2)"),
    ],
)
def test_a_composed_law_equals_a_family(composed, plain):
    for measure in ("cdf(2.25)", "sf(2.75)", "pdf(2.25)", "pmf(2)", "moment(3)", "lst(0.5)", "quantile(0.7)"):
        value, expected = (law(f"({code}).{measure}") for code in (composed, plain))
        assert_digits(sq.evaluate(value, 15), sq.evaluate(expected, 25), 15)


def test_a_sum_with_no_closed_transform():
    with mp.workdps(25):
        expected = mp.quad(lambda y: mp.npdf(mp.log(y)) / y * mp.ncdf(mp.log(3 - y)), mp.linspace(0, 3, 13))
    assert_digits(sq.evaluate((sq.LogNormal(0, 1) + sq.LogNormal(0, 1)).cdf(3)), expected, 15)


def test_atoms_and_kinks_of_a_random_sum():
    """Irwin and Hall's law for each number of uniform draws, and Poisson's for the draws at the cap."""
    top = mp.mpf(5) / 2
    volumes = [
        mp.fsum((-1) ** k * mp.binomial(n, k) * (top - k) ** n for k in range(3)) for n in range(1, 70)
    ]
    expected = mp.exp(-3) * (1 + mp.fsum(3**n * v / mp.factorial(n) ** 2 for n, v in enumerate(volumes, 1)))
    assert_digits(sq.evaluate(sq.Compound(sq.Poisson(3), sq.Uniform(0, 1)).cdf(2.5), 30), expected, 30)
    claims = sq.Compound(sq.Poisson(3), sq.Exponential(1).capped(1))
    assert_digits(sq.evaluate(claims.pmf(2), 20), mp.exp(-3) * (3 / mp.e) ** 2 / 2, 20)


def test_formulas_for_any_law():
    h1, h2, h3 = (H.moment(n) for n in (1, 2, 3))
    assert sq.Compound(sq.Poisson(lam), H).cumulant(3) == lam * h3
    assert sp.expand(sq.Compound(sq.Geometric(p), H).var() - H.var() / p - (1 - p) * h1**2 / p**2) == 0
    assert (H + V).lst(s) == H.lst(s) * V.lst(s)
    assert H.equilibrium().moment(2) == h3 / (3 * h1)
    assert sp.expand((3 * H + 1).moment(2)) == 9 * h2 + 6 * h1 + 1
    assert sq.Compound(sq.Geometric(p), sq.Exponential(mu)).sf(x) == sp.exp(-mu * p * x)


def test_infinite_moments_and_defects_pass_through():
    heavy, endless = sq.Lomax(2, 1), sq.MG1(2, sq.Exponential(1)).busy_period()
    assert [(heavy + 1).var(), sq.Compound(sq.Poisson(1), heavy).var(), heavy.equilibrium().mean()] == [
        sp.oo
    ] * 3
    assert heavy.capped(1).mean() == R(1, 2) and heavy.capped(heavy).var() == R(2, 9)
    assert (endless + endless).cdf(sp.oo) == R(1, 4) and endless.capped(3).cdf(sp.oo) == 1
    assert sq.Compound(sq.Poisson(1), endless).cdf(sp.oo) == sp.exp(-R(1, 2))


@pytest.mark.parametrize(
    ("composed", "plain"),
    [
        ("Exponential(2) + Exponential(3)", "Coxian([2, 3], [0, 1])"),
        ("Erlang(2, 2) / 2", "Erlang(2, 4)"),
        ("Erlang(2, 2).equilibrium()", "Coxian([2, 2], [0.5, 1])"),
        ("Compound(Geometric(0.5), Erlang(2, 8))", "PhaseType([1, 0], [[-8, 8], [4, -8]])"),
        ("Compound(2, Exponential(4))", "Erlang(2, 4)"),
    ],
)
def test_stage_laws_stay_stage_laws(composed, plain):
    value, expected = (sq.GIG1(sq.Erlang(2, 1), law(code)).waiting_time().sf(1) for code in (composed, plain))
    assert_digits(sq.evaluate(value, 20), sq.evaluate(expected, 30), 20)


def test_a_queue_with_a_time_out_against_simulation():
    service = sq.Exponential(1).capped(2) + 0.25
    samples = sq.Empirical(np.minimum(-np.log((np.arange(4000) + 0.5) / 4000), 2).round(6) + 0.25)
    work = single_server(0.5, samples, 0, 3, runs=40_000)["workload"]
    assert_mean(sq.MG1(0.5, service).workload(3).mean(), work)


@given(simple_laws, simple_laws, rates)
def test_a_sum_commutes_and_has_the_moments_of_its_parts(first, second, point):
    total = first + second
    assert total.moment(2) == first.moment(2) + 2 * first.mean() * second.mean() + second.moment(2)
    below, above = sq.evaluate(total.cdf(point)), sq.evaluate((second + first).sf(point))
    assert float(below + above) == pytest.approx(1, abs=1e-13)


@pytest.mark.slow
@given(simple_laws, rates)
def test_the_mean_of_a_capped_law_is_the_equilibrium_cdf(time, cap):
    assert sq.verify(time.capped(cap).mean(), time.mean() * time.equilibrium().cdf(cap))
    assert sq.verify(
        time.capped(cap).lst(1), 1 - sp.Integral(sp.exp(-x) * time.sf(x), (x, 0, R(cap))), digits=12
    )


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("Exponential(1) + -1", "added to a law must not be negative"),
        ("Exponential(1) + 'one'", "must be a number"),
        ("-2 * Exponential(1)", "factor of a law must not be negative"),
        ("Exponential(1) * Exponential(1)", "use Compound"),
        ("Exponential(1) / 0", "divisor of a law must be positive"),
        ("Lomax(1, 1).equilibrium()", "finite, positive mean"),
        ("Deterministic(0).equilibrium()", "finite, positive mean"),
        ("Exponential(1).capped(-1)", "limit must not be negative"),
        ("Compound(Exponential(1), Exponential(1))", "count must be a law on the whole numbers"),
        ("Compound(1.5, Exponential(1))", "count must be a whole number"),
        ("Compound(Poisson(1), 2)", "law must be a law"),
        ("Geometric(0)", "p must be positive"),
        ("Geometric(1.5)", "p must lie between 0 and 1"),
        ("Exponential(1).mgf(I)", "r must be a finite real number"),
    ],
)
def test_bad_input(code, words):
    with pytest.raises(sq.ParameterError, match=words):
        law(code)


def test_a_sum_of_eight_uniform_laws_is_a_volume_by_inclusion_and_exclusion():
    widths = range(1, 9)
    corners = (corner for size in range(9) for corner in combinations(widths, size))
    volume = sum((-1) ** len(corner) * max(15 - sum(corner), 0) ** 8 for corner in corners)
    law = sum((sq.Uniform(0, width) for width in widths[1:]), sq.Uniform(0, 1))
    assert_digits(sq.evaluate(law.cdf(15), 25), volume / sp.factorial(8) ** 2, 25)
