"""The routes that avoid or shorten an inversion, each against the formula that is shown or another method."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Rational as R

import symqueue as sq
from symqueue.symbolic.nodes.quantity import in_full
from tests.digits import assert_digits, mp, number
from tests.simulation import single_server

SAMPLED = sq.Empirical([0.5, 0.75, 1.5])
MIXED = sq.Mixture([0.7, 0.3], [sq.Deterministic(0.5), sq.Exponential(0.5)])
UNIFORM, PARETO = sq.Uniform(0.5, 1.5), sq.Pareto(2.5, 0.6)


def rate(t):
    return 5 + 3 * sp.sin(t)


BESIDE_THE_FORMULA = {
    "sampled wait": lambda: sq.MG1(0.7, SAMPLED).waiting_time().sf(3.1),
    "sampled wait density": lambda: sq.MG1(0.7, SAMPLED).waiting_time().pdf(1.5),
    "sampled sojourn at an atom": lambda: sq.MG1(0.7, SAMPLED).sojourn_time().cdf(1.5),
    "sampled sojourn density": lambda: sq.MG1(0.7, SAMPLED).sojourn_time().pdf(2.1),
    "sampled busy period": lambda: sq.MG1(0.7, SAMPLED).busy_period().cdf(6),
    "sampled workload": lambda: sq.MG1(0.7, SAMPLED, initial=2).workload(2.2).cdf(1.3),
    "sampled workload density": lambda: sq.MG1(0.7, SAMPLED).workload(2.2).pdf(1.5),
    "sampled empty system": lambda: sq.MG1(1.7, SAMPLED, initial=3).workload(5.1).pmf(0),
    "sampled mean workload": lambda: sq.MG1(0.7, SAMPLED, initial=1).workload(3.3).moment(2),
    "sampled number": lambda: sq.MG1(0.7, SAMPLED, initial=4).number_in_system(3).pmf(2),
    "sampled mean number": lambda: sq.MG1(0.7, SAMPLED, initial=2).number_in_system(3).mean(),
    "mixed number": lambda: sq.MG1(0.9, MIXED, initial=1).number_in_system(2.5).cdf(3),
    "Pareto number": lambda: sq.MG1(0.9, PARETO).number_in_system(2).cdf(1),
    "sharp number": lambda: sq.MG1(0.9, sq.LogNormal(0, 0.35)).number_in_system(5).cdf(1),
    "smooth workload": lambda: sq.MG1(1.2, sq.Gamma(0.4, 0.4), initial=2).workload(3).cdf(2.3),
    "smooth workload density": lambda: sq.MG1(0.7, sq.Gamma(2.5, 2.5)).workload(3).pdf(1.7),
    "infinite busy period": lambda: sq.MGInf(2, SAMPLED).busy_period().sf(4.5),
    "infinite busy density": lambda: sq.MGInf(2, SAMPLED).busy_period().pdf(1.5),
    "time average": lambda: sq.MtGInf(rate, SAMPLED).time_average(0, 1).cdf(2.5),
    "later time average": lambda: (
        sq.MGInf(2, SAMPLED, initial=sq.Poisson(1)).time_average(0.25, 1.25).pdf(1.3)
    ),
    "tail of a time average": lambda: sq.MtGInf(rate, SAMPLED).time_average(0, 2).sf(21),
    "long time average": lambda: sq.MGInf(2, SAMPLED).time_average(1, 4).sf(2.1),
    "left tail of an average": lambda: sq.MtGInf(rate, sq.Exponential(1)).time_average(0, 40).cdf(2.3),
    "right tail of an average": lambda: sq.MtGInf(rate, sq.Exponential(1)).time_average(0, 40).sf(9),
}


def first_route(expr):
    return next(node for node in sp.preorder_traversal(in_full(expr)) if getattr(node, "routes", None))


@pytest.mark.slow
@pytest.mark.parametrize("name", BESIDE_THE_FORMULA)
def test_a_route_agrees_with_the_formula_that_is_shown(name):
    node = first_route(BESIDE_THE_FORMULA[name]())
    route = next(route for route in node.routes if route.name != "smooth masses")  # that is for late times
    assert_digits(sq.evaluate(route.formula, 18), number(sq.evaluate(node.body, 20)), 18)


def test_a_workload_that_holds_one_uniform_service_at_most():
    """It is no more than x if the only arrival came at r and brought at most x + t - r."""
    t, x, lam = mp.mpf(3) / 10, mp.mpf(3) / 5, mp.mpf(7) / 10
    expected = mp.exp(-lam * t) * (1 + lam * mp.quad(lambda r: x + t - r - 0.5, [0, t]))
    assert_digits(sq.evaluate(sq.MG1(0.7, UNIFORM).workload(0.3).cdf(0.6), 30), expected, 30)


@pytest.mark.parametrize("law", [UNIFORM, PARETO, MIXED], ids=str)
def test_the_root_cell_by_cell_agrees_with_takacs_terms(law):
    node = first_route(sq.MG1(0.7, law).busy_period().cdf(2.3))
    assert_digits(sq.evaluate(node.body, 20), number(sq.evaluate(node.routes[0].formula, 22)), 20)


@pytest.mark.slow
@pytest.mark.parametrize("law", [UNIFORM, MIXED, SAMPLED], ids=str)
def test_a_late_workload_is_the_stationary_wait(law):
    queue = sq.MG1(0.1, law)
    for measure in ("cdf", "pdf"):
        late, limit = (getattr(wait, measure)(1.7) for wait in (queue.workload(40), queue.waiting_time()))
        assert abs(sq.evaluate(late, 8) - sq.evaluate(limit)) < 1e-7


@pytest.mark.parametrize("law", [PARETO, MIXED, SAMPLED], ids=str)
def test_the_workload_against_a_simulation(law):
    work = single_server(0.8, law, 1, 5)["workload"]
    chance = float(sq.evaluate(sq.MG1(0.8, law, initial=1).workload(5).cdf(1.3), 6))
    assert abs(np.mean(work <= 1.3) - chance) < 4.5 * np.sqrt(chance * (1 - chance) / len(work))


def waiting_cdf(rate, samples, x):
    """Before three services fit, the alternating sum over their totals is short."""
    values, rate = np.array([float(v) for v in samples]), float(rate)
    total = np.exp(rate * x)
    for k, left in ((1, x - values), (2, x - np.add.outer(values, values))):
        total += (-rate) ** k / k * np.mean(np.where(left >= 0, left**k * np.exp(rate * left), 0))
    return (1 - rate * values.mean()) * total


@pytest.mark.slow
def test_unrounded_samples_give_some_digits_and_say_so():
    samples = np.random.default_rng(5).uniform(1, 2, 1500)
    wait = sq.MG1(0.5, sq.Empirical(samples)).waiting_time()
    assert_digits(sq.evaluate(wait.cdf(2.9), 7), mp.mpf(waiting_cdf(0.5, samples, 2.9)), 7)
    with pytest.raises(sq.AccuracyError, match="can be had") as caught:
        sq.evaluate(wait.cdf(2.9).routes[0].formula)
    assert caught.value.digits >= 6
    assert_digits(caught.value.estimate, mp.mpf(waiting_cdf(0.5, samples, 2.9)), caught.value.digits)


@settings(max_examples=15)
@given(st.lists(st.integers(100, 180), min_size=2, max_size=30), st.integers(1, 299))
def test_the_series_on_a_lattice(hundredths, level):
    samples = [R(k, 100) for k in hundredths]
    value = sq.evaluate(sq.MG1(0.5, sq.Empirical(samples)).waiting_time().cdf(R(level, 100)))
    assert abs(value - waiting_cdf(0.5, samples, level / 100)) < 1e-13


@pytest.mark.parametrize("law", [sq.Lomax(3.5, 2.5), sq.LogNormal(0, 0.5), UNIFORM], ids=str)
@pytest.mark.parametrize("measure", ["busy_period", "residual_busy_period", "sojourn_time"])
def test_a_quantile_has_its_level(law, measure):
    time = getattr(sq.MG1(0.6, law), measure)()
    point = sq.evaluate(time.quantile(0.9), 17)
    assert_digits(sq.evaluate(time.cdf(R(str(point)))), mp.mpf(9) / 10, 15)


def test_a_quantile_inside_the_atom_of_an_empty_system():
    assert sq.evaluate(sq.MG1(0.3, sq.Weibull(1.5, 1.1)).workload(5).quantile(0.5)) == 0


@pytest.mark.slow
def test_running_out_of_time_still_gives_digits():
    tail = sq.MG1(0.5, sq.Gamma(2.5, 2.5)).busy_period().sf(3)
    with sq.limits(seconds=3), pytest.raises(sq.AccuracyError, match="can be had") as caught:
        sq.evaluate(tail, 9000)
    assert caught.value.digits >= 5
    assert_digits(caught.value.estimate, sq.evaluate(tail, caught.value.digits + 5), caught.value.digits)


def test_a_narrow_peak_is_not_lost_between_the_points_of_a_cell():
    law = sq.Mixture([0.5, 0.5], [sq.Deterministic(1), sq.LogNormal(-0.4, 1e-7)])
    with pytest.raises(sq.AccuracyError):
        sq.evaluate(first_route(sq.MG1(0.5, law).number_in_system(2).cdf(1)).routes[0].formula)


def test_takacs_terms_in_overload_where_their_sum_has_a_pole_right_of_the_axis():
    node = first_route(sq.MG1(12, sq.Uniform(1, 2)).busy_period().cdf(9.5))
    assert_digits(sq.evaluate(node.routes[0].formula), number(sq.evaluate(node.body, 20)), 15)


@pytest.mark.slow
@pytest.mark.parametrize("law", [sq.Uniform(0.25, 0.5), PARETO])
def test_a_late_workload_with_kinks_agrees_with_the_ballot_theorem(law):
    node = first_route(sq.MG1(0.4, law).workload(19).cdf(1.3))
    assert node.routes[0].name == "one rule"
    assert_digits(sq.evaluate(node.routes[0].formula), number(sq.evaluate(node, 17, method="ballot")), 15)


def test_the_busy_quantile_of_many_servers_is_that_of_a_nearly_exponential_time():
    """It ends at once with a chance near 1/80, and otherwise after a time that has no memory."""
    busy = sq.MMc(80, 1, 100, capacity=110).busy_period()
    late = number(sq.evaluate(busy.sf(1000), 20))
    expected = number(sq.evaluate(busy.mean(), 20)) / late * mp.log(100 * late)
    assert_digits(sq.evaluate(busy.quantile(0.99)), expected, 15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("load", "measure"), [(0.95, "busy_period"), (1.1, "busy_period"), (0.95, "residual_busy_period")]
)
def test_a_late_busy_period_with_samples_agrees_with_the_ballot_theorem(load, measure):
    samples = sq.Empirical([R(k**2 % 97 + 3, 50) for k in range(40)])
    node = first_route(getattr(sq.MG1(load, samples), measure)().sf(120.345))
    assert node.routes[0].name == "smooth masses"
    assert_digits(sq.evaluate(node.routes[0].formula, 12), number(sq.evaluate(node, 14, method="ballot")), 12)


def test_a_capped_hyperexponential_law_is_the_mixture_of_its_capped_branches():
    whole = sq.HyperExponential([0.9, 0.1], [1.8, 0.2]).capped(4)
    parts = sq.Mixture([0.9, 0.1], [sq.Exponential(1.8).capped(4), sq.Exponential(0.2).capped(4)])
    first, second = (sq.evaluate(sq.MG1(0.9, law).number_in_system(40).mean()) for law in (whole, parts))
    assert abs(first - second) < 1e-14
