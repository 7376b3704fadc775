"""A closed form has the value of the formula that it replaces, at special points too."""

import pickle

import pytest
import sympy as sp
from sympy import Rational as R
from sympy import exp

import symqueue as sq
from symqueue.symbolic.nodes.node import Node
from tests.digits import assert_digits, mp

lam, mu, rho, a, d, p, s, t, z = sq.symbols("lambda mu rho a d p s t z")
n, k = sq.symbols("n k", integer=True)
K = sp.Symbol("K", integer=True, positive=True)
H = sq.General("H")
ROOM = sq.MMc(lam, mu, 1, capacity=K)


def assert_same(first, second, digits=20):
    assert_digits(sq.evaluate(first, digits), sq.evaluate(second, digits + 5), digits)


@pytest.mark.parametrize(
    ("measure", "at_one"),
    [
        (ROOM.blocking_probability(), 1 / (K + 1)),
        (ROOM.number_in_system().mean(), K / 2),
        (ROOM.busy_period().mean(), K / mu),
        (ROOM.sojourn_time().mean(), (K + 1) / (2 * mu)),
    ],
)
def test_a_load_of_one_is_no_special_point(measure, at_one):
    assert "Sum" not in str(measure)
    assert sp.simplify(measure.subs(lam, mu) - at_one) == 0
    point, expected = {lam: 2, mu: 2, K: 4}, at_one.subs({mu: 2, K: 4})
    assert measure.subs(point) == pickle.loads(pickle.dumps(measure)).subs(point) == expected
    assert_digits(sq.evaluate(measure, 30, point), expected, 30)
    assert_digits(sq.lambdify([lam, mu, K], measure, 30)(2, 2, 4), expected, 30)
    assert_digits(sq.evaluate(measure, 30, point | {lam: 2 + R(1, 10**40)}), expected, 30)
    assert sq.simplify(measure, {rho: lam / mu}).subs({rho: 1, lam: 2, mu: 2, K: 4}) == expected


def test_a_closed_form_can_be_differentiated_at_its_special_point():
    assert ROOM.blocking_probability().diff(lam).subs({lam: 1, mu: 1, K: 3}) == R(3, 8)


def test_a_bessel_density_keeps_its_value_at_time_zero():
    density = sq.MG1(1, sq.Exponential(3)).busy_period(2).pdf(t)
    assert "besseli(2" in str(density) and density.subs(t, 0) is not sp.nan
    assert_digits(sq.evaluate(density.diff(t), 10, {t: "1e-30"}), 9, 10)


def test_a_long_sum_over_delays_is_evaluated_by_its_other_route():
    tail = sq.MG1(R(99, 100), sq.Deterministic(1)).waiting_time()
    assert "floor(t)" in str(tail.sf(t))
    assert_same(tail.sf(t).subs(t, 3000), tail.sf_asymptote(3000))


@pytest.mark.parametrize(
    "law",
    [
        sq.MG1(R(1, 2), sq.Deterministic(R(3, 2))).waiting_time(),
        sq.MG1(R(1, 2), sq.Deterministic(R(3, 2))).sojourn_time(),
        sq.GIG1(sq.Erlang(2, 1), sq.Erlang(2, 2)).waiting_time(),
        sq.MG1(1, sq.HyperExponential([R(1, 4), R(3, 4)], [1, 3])).waiting_time(),
    ],
    ids=repr,
)
def test_the_printed_density_integrates_to_the_printed_cdf(law):
    shown = {name: getattr(law, name)(t).doit() for name in ("cdf", "pdf")}
    assert not any(formula.has(Node) for formula in shown.values())
    rise = shown["cdf"].subs(t, R(22, 5)) - shown["cdf"].subs(t, R(31, 10))
    assert_same(sp.Integral(shown["pdf"], (t, R(31, 10), R(22, 5))), rise, 15)
    assert_digits(sq.evaluate(shown["cdf"], 20, {t: 4}), sq.evaluate(law.cdf(4), 25, method="bromwich"), 20)


@pytest.mark.slow
@pytest.mark.parametrize("start", [0, 1, 3])
@pytest.mark.parametrize("arrival", [1, 2, 3])
def test_the_bessel_series_of_the_transient_queue(arrival, start):
    number = sq.MG1(arrival, sq.Exponential(2), initial=start).number_in_system(t)
    for measure in (number.pmf(1), number.mean()):
        series = measure.doit()
        assert series.has(sp.besseli) and not series.has(Node)
        assert_digits(sq.evaluate(series, 15, {t: 2}), sq.evaluate(measure, 20, {t: 2}, "uniformization"), 15)


@pytest.mark.parametrize("customers", [1, 3])
@pytest.mark.parametrize("service", [sq.Erlang(2, 5), sq.Gamma(R(1, 2), 2)], ids=repr)
def test_takacs_series(service, customers):
    density = sq.MG1(1, service).busy_period(customers).pdf(t)
    assert density.doit().has(sp.Sum) and not density.doit().has(Node)
    assert_same(density.doit().subs(t, 2), density.subs(t, 2), 15)


@pytest.mark.parametrize(
    "law",
    [
        sq.MG1(1, sq.Erlang(2, 4)).number_in_system(),
        sq.MG1(1, sq.Erlang(2, 4)).number_in_queue(),
        sq.GIG1(sq.Erlang(2, 2), sq.Exponential(2)).number_in_system(),
        sq.Geometric(R(1, 3)) + sq.Geometric(R(1, 3)) + sq.Geometric(R(1, 2)),
    ],
    ids=repr,
)
def test_a_closed_mass_function_has_the_coefficients_of_the_generating_function(law):
    formula, generating = law.pmf(n), law.pgf(z)
    assert not formula.has(Node)
    for order in range(5):
        assert_same(
            1 + formula.subs(n, order), 1 + generating.diff(z, order).subs(z, 0) / sp.factorial(order)
        )


@pytest.mark.parametrize(
    "law",
    [
        sq.Gamma(R(3, 2), 2),
        sq.Uniform(1, 3),
        sq.Lomax(5, 2),
        sq.Pareto(5, 2),
        sq.Weibull(2, 3),
        sq.LogNormal(0, 1),
        sq.Power(2),
        sq.Empirical([0, 1, 3]),
        sq.Poisson(2),
        2 * sq.Erlang(2, 1).equilibrium(),
        sq.Exponential(1) + 1,
        sq.MG1(1, sq.Erlang(2, 6)).waiting_time(),
        sq.MMc(2, 1, 3).sojourn_time(),
        sq.GIG1(sq.Erlang(3, 3), sq.Erlang(4, 5)).waiting_time(),
    ],
    ids=repr,
)
def test_a_moment_of_symbolic_order(law):
    formula = law.moment(k)
    for order in (0, 1, 3):
        assert_same(formula.subs(k, order), law.moment(order), 15)


def test_a_symbolic_order_beyond_the_tail_index_gives_infinity():
    assert sq.Lomax(3, 2).moment(k).subs(k, 3) == sp.oo
    with pytest.raises(sq.ParameterError, match="not negative"):
        sq.Exponential(1).moment(sp.Symbol("m"))


@pytest.mark.parametrize(
    "formula",
    [
        sq.MG1(1, sq.Erlang(3, 4)).waiting_time().sf(t),
        sq.GIG1(sq.Erlang(3, 3), sq.Erlang(4, 5)).waiting_time().cdf(t),
        sq.MMc(1, 2, 2, capacity=12).number_in_system(t).mean(),
        sq.inverse_laplace(1 / (s**3 + 2 * s + 1) ** 2, s, t),
        sq.inverse_laplace(1 / (s**25 + s + 3), s, t),
    ],
    ids=range(5),
)
def test_evalf_with_the_time_free_gives_exponentials(formula):
    decimals = formula.evalf(40)
    assert decimals.has(exp) and not decimals.has(Node, sp.I)
    assert_digits(decimals.subs(t, 3).evalf(40), sq.evaluate(formula, 25, {t: 3}), 15)


def test_every_decimal_of_evalf_is_right():
    formula = sq.GIG1(sq.Erlang(3, 3), sq.Erlang(4, 5)).waiting_time().sf(t)
    short, long = (sorted(formula.evalf(digits).atoms(sp.Float)) for digits in (6, 30))
    for rough, fine in zip(short, long, strict=True):
        assert len(str(rough).lstrip("-0.").replace(".", "")) == 6
        assert_digits(rough, fine, 6)


def test_lambert_w_holds_its_digits_in_overload():
    chance = sq.MG1(2, sq.Deterministic(1)).busy_period().cdf(sp.oo)
    assert_digits(sq.evaluate(chance, 25), mp.findroot(lambda x: x - mp.exp(2 * x - 2), 0.2), 25)


def test_the_exponential_busy_period_of_infinite_servers_against_quadrature():
    busy = sq.MGInf(lam, sq.Exponential(mu)).busy_period()
    same = sq.MGInf(2, sq.Weibull(1, R(1, 3))).busy_period()
    assert "Integral" not in str(busy.moment(3))
    empty = mp.quad(lambda u: mp.exp(-u - 2 * (1 - mp.exp(-3 * u)) / 3), [0, 1, 10, 200])
    assert_digits(sq.evaluate(busy.lst(1), 20, {lam: 2, mu: 3}), 1 + (1 - 1 / empty) / 2, 20)
    assert_same(busy.moment(2).subs({lam: 2, mu: 3}), 2 * sp.Integral(t * same.sf(t), (t, 0, 90)), 5)


@pytest.mark.parametrize(
    ("total", "point"),
    [
        (sp.Sum(k**2 * z**k, (k, 2, n)), {z: R(2, 3), n: 6}),
        (sp.Sum(k**2 * z**k, (k, 2, n)), {z: 1, n: 6}),
        (sp.Sum(k * sp.binomial(n, k) * z**k, (k, 0, n)), {z: R(2, 3), n: 6}),
        (sp.Sum(k**2 * z**k / sp.factorial(k), (k, 0, sp.oo)), {z: R(2, 3)}),
    ],
)
def test_a_closed_sum(total, point):
    closed = sq.simplify(total)
    assert "Sum" not in str(closed)
    assert_same(closed.subs(point), total.subs(point))


def test_simplify_refuses_bad_definitions():
    with pytest.raises(sq.ParameterError, match="must be a dict"):
        sq.simplify(lam, [rho])
    with pytest.raises(sq.ParameterError, match="must be a symbol"):
        sq.simplify(lam, {rho: rho * lam})
    with pytest.raises(sq.ParameterError):
        sq.simplify("__import__('os')")


def test_an_abstract_transform_is_still_an_undefined_function():
    transform, function = sq.MG1(lam, H, stable=True).waiting_time().lst(s), sp.Function("Hhat")
    book = s * (1 - lam * H.mean()) / (s - lam + lam * function(s))
    assert book.subs(function, sp.Lambda(s, H.lst(s))) == transform != book
    assert (
        transform.replace(function, sp.exp)
        == transform.subs(function(s), sp.exp(s))
        == book.subs(function, sp.exp)
    )
    assert not transform.subs(function, sp.Lambda(s, 1 / (1 + s))).has(function)
    assert pickle.loads(pickle.dumps(transform)).series(s, 0, 2) == transform.series(s, 0, 2)
