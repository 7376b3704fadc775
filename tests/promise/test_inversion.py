"""Laws whose atoms or kinks a smooth inversion would pass over, and transforms at extreme scales."""

import mpmath
import pytest
import sympy as sp
from sympy import Rational as R

import symqueue as sq
from tests.digits import assert_digits, mp

s, t, x = sq.symbols("s t x")


def geometric_wait_tail(rate, p, level):
    """Erlang's alternating sum for the M/G/1 wait, over the negative binomial laws of n services."""
    with mpmath.workdps(80):
        rate, p, level = (mpmath.mpf(v.p) / v.q for v in map(sp.S, (rate, p, level)))
        total = mpmath.exp(rate * level)
        for k in range(1, int(level) + 1):
            ahead = rate * (k - level)
            sums = (
                mpmath.binomial(k - 1, n - 1) * (p / (1 - p) * ahead) ** n / mpmath.fac(n)
                for n in range(1, k + 1)
            )
            total += (1 - p) ** k * mpmath.exp(-ahead) * sum(sums)
        return sp.Float(1 - (1 - rate / p) * total, 40)


@pytest.mark.parametrize(
    ("rate", "p", "span", "level"),
    [
        (R(7, 100), R(1, 10), 1, 100),
        (R(7, 1280), R(1, 128), R(87, 10000), 1),
        (R(1, 4), R(1, 2), R(1, 3), 20),
    ],
)
def test_the_wait_with_geometric_service(rate, p, span, level):
    tail = sq.Queue(rate / span, span * sq.Geometric(p)).waiting_time().sf(level)
    assert_digits(sq.evaluate(tail), geometric_wait_tail(rate, p, sp.S(level) / span), 15)
    assert "proven" in str(sq.explain(tail))


def test_its_quantile():
    level = sq.evaluate(sq.Queue(R(7, 100), sq.Geometric(R(1, 10))).waiting_time().quantile(0.9), 20)
    assert_digits(geometric_wait_tail(R(7, 100), R(1, 10), R(level)), R(1, 10), 18)


@pytest.mark.slow
def test_kinks_in_a_transform_of_ones_own_are_not_passed_over():
    rate, p = R(7, 100), R(1, 10)
    service = p / (sp.exp(s) - 1 + p)
    tail = sq.inverse_laplace(1 / s - (1 - rate / p) / (s - rate + rate * service), s, R(201, 2))
    assert_digits(sq.evaluate(tail), geometric_wait_tail(rate, p, R(201, 2)), 15)


def test_delays_without_a_common_multiple_meet_at_a_tie():
    halves = 1 / (s * (1 - 2**-s / 2) * (1 - 3**-s / 2))  # the mass 2**-(j + k) at log(2**j 3**k)
    expected = sum(R(1, 2 ** (j + k)) for j in range(3) for k in range(2) if 2**j * 3**k <= 6)
    assert_digits(sq.evaluate(sq.inverse_laplace(halves, s, sp.log(R(13, 2)))), expected, 15)
    with pytest.raises(sq.AccuracyError):  # no precision tells log(6) from log(2) + log(3)
        sq.evaluate(sq.inverse_laplace(halves, s, sp.log(6)))


@pytest.mark.parametrize("law", [sq.Weibull(R(3, 2), 1), sq.Weibull(5, 1), sq.LogNormal(0, R(1, 10))])
def test_a_transform_at_a_tiny_argument_sees_the_law(law):
    tiny = R(1, 10**10)
    by_moments = 1 - law.mean() * tiny + law.moment(2) * tiny**2 / 2
    assert_digits(sq.evaluate(law.lst(tiny), 20), by_moments.evalf(30), 20)


def test_the_wait_in_heavy_traffic_is_nearly_exponential():
    wait = sq.Queue(R(999999, 10**6), sq.Weibull.fit(1, 0.5)).waiting_time()
    assert_digits(sq.evaluate(wait.sf(10**6)), mp.exp(-4 / 3), 5)  # Kingman's limit


@pytest.mark.slow
def test_nested_transforms_keep_their_variables_apart():
    nested = sq.laplace(sq.laplace(1 / (1 + x * t + x**2), x, 1) / (1 + t), t, 1)
    inner = sq.evaluate(nested, 8)
    assert_digits(inner, sp.Float("0.318270933005234"), 8)  # mpmath's double integral


def test_a_modulus_that_moves():
    pieces = (sp.integrate(5 - k / x, (x, max(R(k, 5), R(1, 10)), R(k + 1, 5))) for k in range(5))
    assert_digits(sq.evaluate(sp.Integral(sp.Mod(5, 1 / x), (x, R(1, 10), 1))), sum(pieces).evalf(30), 15)
