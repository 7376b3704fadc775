"""The busy period of M/G/inf on a lattice, against the inverse of Stadje's transform and its moments."""

import pytest
import sympy as sp
from sympy import Rational as R

import symqueue as sq
from symqueue.laws.law import bare
from symqueue.symbolic.laplace.inverse import InverseLaplace
from tests.digits import assert_digits, mp

SAMPLED = sq.Empirical([0.25, 0.5, 1.25])
SERVICES = {
    "uniform": sq.Uniform(0.5, 1.5),
    "an atom": sq.Exponential(1).capped(1.5),
    "a power tail": sq.Pareto(2.5, 0.6),
    "a sum": SAMPLED + sq.Erlang(2, 4),
    "an endless lattice": sq.Geometric(0.25) / 4,
}


@pytest.mark.parametrize("kind", ["sf", "pdf"])
@pytest.mark.parametrize("name", SERVICES)
def test_the_renewal_equation_agrees_with_an_inversion(name, kind):
    value = getattr(sq.MGInf(2, SERVICES[name]).busy_period(), kind)(3.1)
    assert_digits(sq.evaluate(value, 10, method="renewal"), sq.evaluate(value, 13, method="cells"), 10)


def test_a_singular_kink_is_left_to_an_inversion():
    with pytest.raises(sq.AccuracyError, match="not smooth"):
        sq.evaluate(sq.MGInf(2, sq.Gamma(0.5, 1) + 0.5).busy_period().sf(2), method="renewal")


def test_hundreds_of_cells_agree_with_the_stairs():
    value = sq.MGInf(5, sq.Geometric(0.8) / 10 + 0.3).busy_period().sf(30)
    assert_digits(sq.evaluate(value, 10, method="renewal"), sq.evaluate(value, 12, method="stairs"), 10)


def test_a_sum_with_a_few_values_has_its_limited_mean():
    def tail(t):
        return sum(mp.exp(-mp.sqrt(max(t - a, 0))) for a in (0.25, 0.5, 1.25)) / 3

    value = bare(SAMPLED + sq.Weibull(0.5, 1)).limited_mean_by_atoms(sp.S.One)
    assert not value.has(InverseLaplace)
    assert_digits(sq.evaluate(value, 20), mp.quad(tail, [0, 0.25, 0.5, 1]), 20)


@pytest.mark.slow
def test_the_characteristic_function_if_the_tail_of_the_service_takes_an_inversion():
    """Near 0 its imaginary part is u E B, and E B = (exp(rho) - 1) / lambda."""
    busy, u = sq.MGInf(1, sq.Gamma(1.5, 2) + sq.Gamma(0.3, 5)).busy_period(), R(1, 1000)
    assert_digits(sp.im(sq.evaluate(busy.cf(u), 7)) / u, mp.expm1(0.81), 4)
