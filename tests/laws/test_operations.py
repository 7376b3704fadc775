"""Extremes, conditioning, pauses and `expect`, against seeded draws, SciPy and queues."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from sympy import Max, Min, Piecewise, Rational, exp, oo

import symqueue as sq
from tests.digits import assert_digits

lam, mu, a, t = sq.symbols("lambda mu a t")
K, N = sp.symbols("K N", integer=True, positive=True)
DRAWS = 200_000
# Each law with its sampler.
LAWS = {
    "exponential": (sq.Exponential(1), lambda r, n: r.exponential(1, n)),
    "Erlang": (sq.Erlang(2, 2), lambda r, n: r.gamma(2, 0.5, n)),
    "uniform": (sq.Uniform(0.5, 2.5), lambda r, n: r.uniform(0.5, 2.5, n)),
    "Poisson": (sq.Poisson(1.5), lambda r, n: r.poisson(1.5, n)),
    "samples": (sq.Empirical([0, 0.5, 1, 1, 3]), lambda r, n: r.choice([0, 0.5, 1, 1, 3], n)),
    "capped": (sq.Exponential(0.5).capped(2), lambda r, n: np.minimum(r.exponential(2, n), 2)),
    "wait": (sq.Queue(1, 2).waiting_time(), lambda r, n: r.exponential(1, n) * (r.random(n) < 0.5)),
}
OPERATIONS = {
    "slowest": (lambda x, y: x.order_statistic(3, 3), lambda x, y, r: x((3, DRAWS)).max(0)),
    "median": (lambda x, y: x.order_statistic(4, 8), lambda x, y, r: np.sort(x((8, DRAWS)), 0)[3]),
    "maximum": (lambda x, y: sq.Maximum(x, y), lambda x, y, r: np.maximum(x(DRAWS), y(DRAWS))),
    "minimum": (lambda x, y: sq.Minimum(x, y), lambda x, y, r: np.minimum(x(DRAWS), y(DRAWS))),
    "floored": (lambda x, y: sq.Maximum(1, x), lambda x, y, r: np.maximum(x(DRAWS), 1)),
    "excess": (lambda x, y: x.excess(1), lambda x, y, r: np.maximum(x(DRAWS) - 1, 0)),
    "above": (lambda x, y: x.given(1), lambda x, y, r: (v := x(DRAWS))[v > 1]),
    "between": (lambda x, y: x.given(0, 2), lambda x, y, r: (v := x(DRAWS))[(v > 0) & (v <= 2)]),
    "arrivals": (lambda x, y: x.arrivals(2), lambda x, y, r: r.poisson(2 * x(DRAWS))),
    "pauses": (
        lambda x, y: x.interrupted(1, sq.Exponential(2)),
        lambda x, y, r: (v := x(DRAWS)) + r.gamma(r.poisson(v), 0.5),
    ),
}


def assert_mean(expr, values):
    assert abs(float(sq.evaluate(expr, 5)) - values.mean()) <= 5 * values.std() / len(values) ** 0.5 + 1e-4


def check(operation, first, second):
    (make, draw), random = OPERATIONS[operation], np.random.default_rng(3)
    (x, of_x), (y, of_y) = LAWS[first], LAWS[second]
    law, values = make(x, y), draw(lambda n: of_x(random, n), lambda n: of_y(random, n), random)
    assert_mean(law.mean(), values)
    assert_mean(law.moment(2), values**2)
    assert_mean(law.lst(1), np.exp(-values))
    for point in (0, 1, 2):
        assert_mean(law.pmf(point), values == point)
    assert_mean(law.cdf(1.3), values <= 1.3)
    assert_mean(law.expect(lambda v: Min(v, 1.5)), np.minimum(values, 1.5))
    median = float(sq.evaluate(law.quantile(0.63), 6))
    assert (values < median - 1e-4).mean() - 0.01 < 0.63 < (values <= median + 1e-4).mean() + 0.01


@pytest.mark.slow
@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("operation", OPERATIONS)
def test_each_operation_against_draws(operation, name):
    check(operation, name, "Erlang")


@given(st.sampled_from(["maximum", "minimum"]), st.sampled_from(sorted(LAWS)), st.sampled_from(sorted(LAWS)))
def test_any_two_laws_against_draws(operation, first, second):
    check(operation, first, second)


def test_closed_forms_of_order_statistics():
    assert sq.Exponential(mu).order_statistic(K, K).mean() == sp.harmonic(K) / mu
    assert sq.Uniform(0, 1).order_statistic(K, N).mean() == K / (N + 1)
    assert sq.Erlang(2, mu).order_statistic(2, 2).mean() == 11 / (4 * mu)
    assert (sq.Pareto(1, 1).order_statistic(1, 2).mean(), sq.Pareto(1, 1).order_statistic(2, 3).var()) == (
        2,
        oo,
    )
    assert sq.Lomax(3, 1).order_statistic(9, 10).sf_asymptote(t) == 45 / t**6


@pytest.mark.parametrize(
    ("law", "step"),
    [
        (sq.MG1(0.5, sq.Deterministic(1)).number_in_system(), 1),
        (sq.MG1(1, sq.Deterministic(0.25)).busy_period(), Rational(1, 4)),
    ],
)
def test_the_slowest_of_a_hundred_on_a_lattice(law, step):
    expected = step * sum(1 - sq.evaluate(law.cdf(k * step), 30) ** 100 for k in range(80))
    assert_digits(sq.evaluate(law.order_statistic(100, 100).mean()), expected, 15)


def test_pauses_that_are_busy_periods_clear_the_work():
    queue = sq.MG1(0.5, sq.Erlang(2, 2))
    cleared = queue.service.interrupted(0.5, queue.busy_period())
    assert cleared.var() == queue.busy_period().var()
    assert sq.evaluate(cleared.cdf(3)) == sq.evaluate(queue.busy_period().cdf(3))


@pytest.mark.parametrize(
    "service",
    [
        sq.Maximum(sq.Exponential(2), sq.Erlang(2, 3)),
        sq.Minimum(sq.Exponential(1), sq.Erlang(2, 3)),
        sq.Erlang(2, 4).interrupted(1, sq.HyperExponential([0.5, 0.5], [2, 5])),
        sq.Exponential(3).order_statistic(2, 3),
        sq.Erlang(2, 4).order_statistic(2, 2),
    ],
)
def test_its_stages_have_its_law(service):
    """The engine solves two servers from the stages alone. At so light a load, nobody waits."""
    stay = sq.Queue(Rational(1, 10**20), service, servers=2).sojourn_time()
    assert sq.evaluate(stay.sf(1)) == sq.evaluate(service.sf(1))


@pytest.mark.parametrize(
    ("law", "function", "expected"),
    [
        (sq.Exponential(mu), lambda x: x * exp(-a * x), mu / (mu + a) ** 2),
        (sq.Exponential(1), exp, oo),
        (sq.Exponential(4), sp.sqrt, sp.sqrt(sp.pi) / 4),
        (sq.Pareto(2, 1), lambda x: x - x**2, -oo),
        (sq.General("H"), lambda x: x**2 + 3, sq.General("H").moment(2) + 3),
        (sq.Geometric(Rational(1, 3)), lambda n: Min(n, 2), Rational(5, 3)),
        (sq.Poisson(1), lambda n: Piecewise((5, sp.Eq(n, 2)), (n, True)), 1 + 3 * exp(-1) / 2),
        (sq.Exponential(1).capped(1), lambda x: Piecewise((1, x >= 1), (0, True)), exp(-1)),
        (sq.Exponential(1).capped(1), lambda x: Piecewise((1, x > 1), (0, True)), 0),
        (sq.Queue(1, 2).waiting_time(), lambda x: Piecewise((1, x > 0), (7, True)), 4),
        (sq.Uniform(0, 2), lambda x: Max(x - 1, 0) ** 2, Rational(1, 6)),
    ],
)
def test_expect(law, function, expected):
    found = law.expect(function)
    assert found == expected or sp.simplify(found - expected) == 0


@pytest.mark.parametrize(
    "frozen",
    [stats.truncnorm(-1 / 0.3, np.inf, 1, 0.3), stats.truncnorm(-1, 2, 1, 0.5), stats.halfnorm(0, 2)],
)
def test_normal_laws_from_scipy(frozen):
    service = sq.Queue(0.25, frozen).service
    assert float(sq.evaluate(service.var(), 10)) == pytest.approx(frozen.var(), rel=1e-8)
    assert float(sq.evaluate(service.lst(1), 10)) == pytest.approx(
        integrate.quad(lambda x: np.exp(-x) * frozen.pdf(x), *frozen.support())[0]
    )


def test_a_general_batch():
    general = sq.Queue(lam, sq.General("H"), batch=sq.General("X"), stable=True)
    concrete = general.subs({"X": sq.Geometric(Rational(1, 2)), "H": sq.Exponential(mu)})
    moments = {"X_1": 2, "X_2": 6, "H_1": 1 / mu, "H_2": 2 / mu**2}
    for measure in (lambda queue: queue.waiting_time().mean(), lambda queue: queue.number_in_system().pmf(0)):
        formula = measure(general)
        assert (
            sp.cancel(
                formula.subs({x: moments.get(x.name, x) for x in formula.free_symbols}) - measure(concrete)
            )
            == 0
        )


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: sq.Uniform(0, 1).given(2), "has no mass above 2"),
        (lambda: sq.Exponential(1).given(3, 2), "low must be below high"),
        (lambda: sq.Exponential(1).order_statistic(4, 3), "at most n = 3"),
        (lambda: sq.Exponential(1).excess(-1), "must not be negative"),
        (lambda: sq.Poisson(1).expect(lambda n: 1 / n), "undefined"),
        (lambda: sq.Exponential(1).expect(t), "must be a function"),
        (lambda: sq.Queue(2, 1).busy_period().expect(lambda x: x), "defective"),
        (lambda: sq.Queue(1, stats.truncnorm(-1, 1)), "from 0 up"),
        (lambda: sq.Maximum(), "at least one"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises(sq.ParameterError, match=words):
        make()
