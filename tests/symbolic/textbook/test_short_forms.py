"""A shorter form has the value of the longer route."""

import mpmath
import pytest
import sympy as sp

import symqueue as sq
from tests.digits import assert_digits


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize(
    ("law", "tail"),
    [
        (sq.Gamma("1/2", 2), lambda x: mpmath.erfc(mpmath.sqrt(2 * x))),
        (sq.Lomax(3, 2), lambda x: (2 / (x + 2)) ** 3),
        (sq.Pareto(3, 1), lambda x: min(1, x**-3)),
    ],
    ids=["gamma", "lomax", "pareto"],
)
def test_moments_under_an_exponential_timeout_need_no_integral(law, tail, order):
    for capped in (law.capped(sq.Exponential(3)), sq.Exponential(3).capped(law)):
        moment = capped.moment(order)
        assert "Integral" not in str(moment)
        with mpmath.workdps(40):
            area = mpmath.quad(
                lambda x: order * x ** (order - 1) * tail(x) * mpmath.exp(-3 * x), [0, 1, 5, 20, 60]
            )
            assert_digits(sq.evaluate(moment, 20), sp.Float(area, 40), 20)


def test_a_timeout_counts_a_busy_period_that_never_ends():
    """With lambda = 2 and mu = 1 the transform at 3 is the lesser root of 2 b**2 - 6 b + 1."""
    mean = sq.Queue(2, 1).busy_period().capped(sq.Exponential(3)).mean()
    assert sp.simplify(mean - (1 - (3 - sp.sqrt(7)) / 2) / 3) == 0


@pytest.mark.parametrize("sources", [1, 2, 6])
def test_the_mean_repair_time_is_that_of_the_chain(sources):
    symbol = sp.Symbol("K", integer=True, positive=True)
    formula = sq.Queue("1/3", 2, population=symbol).sojourn_time().mean()
    chain = sq.Queue("1/3", 2, population=sources).sojourn_time().mean()
    assert_digits(sq.evaluate(formula, 20, {symbol: sources}), sq.evaluate(chain, 25), 20)


@pytest.mark.parametrize("level", [0, 2, 7])
def test_patience_at_the_service_rate_is_the_limit_of_any_patience(level):
    theta = sq.symbols("theta")
    general = sq.Queue(5, 2, servers=3, patience_rate=theta).number_in_system().pmf(level)
    special = sq.Queue(5, 2, servers=3, patience_rate=2).number_in_system().pmf(level)
    assert_digits(sq.evaluate(special, 20), sq.evaluate(general, 25, {theta: 2}), 20)


def test_powers_of_one_base_merge():
    x, a, b = sq.symbols("x a b")
    assert sq.simplify((1 - x) ** ((a + b) / b) * (1 - x) ** (-a / b - 2)) == 1 / (1 - x)
    assert sq.simplify(x**a * x ** (b - a) * (1 + x) ** a) == x**b * (1 + x) ** a


def test_real_roots_give_no_cosine():
    lam, p, fast, slow, t = sq.symbols("lambda p mu_1 mu_2 t")
    tail = sq.Queue(lam, sq.HyperExponential([p, 1 - p], [fast, slow]), stable=True).waiting_time().sf(t)
    assert "cosh(" in str(tail)
    assert "cos(" not in str(tail)
    by_numbers = sq.Queue(1, sq.HyperExponential(["1/4", "3/4"], [5, 2])).waiting_time().sf(2)
    point = {lam: 1, p: "1/4", fast: 5, slow: 2, t: 2}
    assert_digits(sq.evaluate(tail, 20, point), sq.evaluate(by_numbers, 25), 20)


@pytest.mark.parametrize("square", ["1/4", 1, 4])
def test_a_guess_that_roots_are_real_holds_where_they_are_not(square):
    a, s, t = sq.symbols("a s t")
    inverse = sq.inverse_laplace(1 / (s**2 + 2 * s + a), s, t)
    with mpmath.workdps(30):
        gap = mpmath.sqrt(1 - mpmath.mpf(sp.S(square).p) / sp.S(square).q)
        value = mpmath.exp(-1) * mpmath.re(mpmath.sinh(gap) / gap if gap else 1)
        assert_digits(sq.evaluate(inverse, 20, {a: square, t: 1}), sp.Float(value, 30), 20)
