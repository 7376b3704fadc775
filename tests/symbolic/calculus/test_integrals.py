"""`evaluate` on integrals with kinks, singular ends, slow tails, and mass that a rule could step over."""

import pytest
import sympy as sp
from sympy import Integral, cos, erf, exp, log, oo, pi, sin, sqrt, tanh
from sympy import Rational as R

import symqueue as sq
from tests.digits import assert_digits, mp, number

x, y = sp.symbols("x y")
OFF = x - R(3, 10)


# fmt: off
INTEGRALS = {
    "singular ends": (1 / sqrt(1 - x**2), -1, 1, lambda: +mp.pi),
    "barely integrable": (log(x) * x ** R(-99, 100), 0, 1, lambda: -(10**4)),
    "singular inside": (1 / sqrt(abs(x - R(1, 4))), 0, 1, lambda: 1 + mp.sqrt(3)),
    "crossing a branch point": (sqrt(x - 1), 0, 2, lambda: mp.mpc(2, 2) / 3),
    "jump at a branch cut": (sqrt(exp(sp.I * x)), 0, 5, lambda: 4 + 2j * (1 + mp.expj(2.5))),
    "cancelling near an end": ((1 - cos(x)) / x**2, 0, 1, lambda: mp.si(1) + mp.cos(1) - 1),
    "many kinks": (abs(sin(x)), 0, 20, lambda: 13 - mp.cos(20)),
    "stairs": (sp.floor(x) * exp(-x), 0, oo, lambda: 1 / (mp.e - 1)),
    "reversed": (exp(x), 1, 0, lambda: 1 - mp.e),
    "zero": (sin(x), 0, 2 * pi, lambda: 0),
    "slow tail": (x ** R(-101, 100), 1, oo, lambda: 100),
    "logarithmic tail": (1 / (x * log(x) ** 2), 2, oo, lambda: 1 / mp.log(2)),
    "crests that are no peaks": ((1 - cos(3 * x)) / x**2, 0, oo, lambda: 3 * mp.pi / 2),
    "peak among crests": ((1 - cos(x)) * exp(-((x - 1000) ** 2)), 0, oo,
                          lambda: mp.sqrt(mp.pi) * (1 - mp.cos(1000) * mp.exp(-0.25))),
    "oscillating tail": (sin(x) / x, 0, oo, lambda: mp.pi / 2),
    "oscillating about a slow tail": (sin(x) ** 2 / x**2, 0, oo, lambda: mp.pi / 2),
    "far peak": (exp(-((x - 1000) ** 2)), -oo, oo, lambda: mp.sqrt(mp.pi)),
    "broad peak": (x**200 * exp(-x), 0, oo, lambda: mp.factorial(200)),
    "continuous Poisson mass": (exp(5 * x) / sp.gamma(x + 1), 0, oo, lambda: mp.exp(mp.exp(5))),
    "far tent": (sp.Max(0, 1 - abs(x - 1000)), 0, oo, lambda: 1),
    "peak on a plateau": (1 + exp(-(10**12) * OFF**2), 0, 1, lambda: 1 + mp.sqrt(mp.pi) / 10**6),
    "two scales": (exp(-x) + exp(-x / 10**30) / 10**40, 0, oo, lambda: number(1 + R(1, 10**10))),
    "boundary layer": (tanh(10**7 * x), 0, 1, lambda: 1 - mp.log(2) / 10**7),
    "boundary layer of erf": (erf(10**9 * x), 0, 1, lambda: 1 - 1 / mp.sqrt(mp.pi) / 10**9),
    "high power": (1 + x ** (10**9), 0, 1, lambda: number(1 + R(1, 10**9 + 1))),
    "smooth pulse": (1 + tanh(10**6 * OFF) - tanh(10**6 * OFF - 100), 0, 1, lambda: mp.mpf("1.0002")),
    "steep logistic": (1 / (1 + exp(10**6 * x - 500010)), 0, 1, lambda: mp.mpf("0.50001")),
    "narrow window": (sp.Piecewise((1, abs(OFF) < R(1, 10**4)), (0, True)), 0, 1, lambda: mp.mpf("0.0002")),
    "narrow cap": (sp.Max(0, 1 - 10**8 * OFF**2), 0, 1, lambda: mp.mpf(4) / 30000),
    "window of two conditions": (sp.Piecewise((x, (x > 100) & (x < 102)), (0, True)), 0, oo, lambda: 202),
    "many narrow windows": (sp.Piecewise((1, sin(x) > R(9999, 10000)), (0, True)), 0, 100,
                            lambda: 32 * mp.acos(mp.mpf("0.9999"))),
}
# fmt: on


@pytest.mark.parametrize("name", INTEGRALS)
def test_integral(name):
    integrand, low, high, reference = INTEGRALS[name]
    assert_digits(sq.evaluate(Integral(integrand, (x, low, high)), 20), reference(), 20)


@pytest.mark.slow
def test_a_phase_that_stands_still_far_out():
    edge = mp.sqrt(500 / mp.pi)
    fresnel = mp.cos(250) * (0.5 + mp.fresnelc(edge)) + mp.sin(250) * (0.5 + mp.fresnels(edge))
    value = sq.evaluate(Integral(cos(x**2 / 1000 - x), (x, 0, oo)), 4)
    assert_digits(value, mp.sqrt(500 * mp.pi) * fresnel, 4)


def test_a_narrow_window_whose_condition_is_not_elementary():
    level = R(885604, 10**6)
    ends = [mp.findroot(lambda v: mp.gamma(v) - number(level), guess) for guess in (1.46, 1.463)]
    window = sp.Piecewise((1, sp.gamma(x) < level), (0, True))
    assert_digits(sq.evaluate(Integral(window, (x, 1, 10)), 20), ends[1] - ends[0], 20)


@pytest.mark.slow
@pytest.mark.parametrize(
    "spot",
    [
        sp.Piecewise((1, OFF**2 + (y - R(2, 5)) ** 2 < R(1, 10**6)), (0, True)),
        exp(-(10**6) * ((OFF + y - R(2, 5)) ** 2 + (y - R(2, 5)) ** 2)),
    ],
    ids=["disc", "sheared bell"],
)
def test_a_small_spot_in_a_double_integral(spot):
    assert_digits(sq.evaluate(Integral(R(1, 10**6) + spot, (x, 0, 1), (y, 0, 1)), 4), (1 + mp.pi) / 10**6, 4)


def test_a_double_integral_with_a_ridge():
    assert_digits(sq.evaluate(Integral(sp.Max(x, y), (x, 0, 1), (y, 0, 1))), R(2, 3), 15)


@pytest.mark.parametrize(
    ("integrand", "low", "high"),
    [
        (1 / x, 1, oo),
        (1 / x**3, -1, 1),
        (1 / (x - R(1, 2)) ** 2, 0, 1),
        (x / (1 + x**2), -oo, oo),
        (sin(x), 0, oo),
        (exp(-x) + R(1, 10**40) / (1 + x), 0, oo),
        (sin(x) * (R(1, 10**9) + 1 / x), 1, oo),
    ],
    ids=str,
)
def test_a_divergent_integral_is_refused(integrand, low, high):
    with pytest.raises(sq.AccuracyError, match="diverge"):
        sq.evaluate(Integral(integrand, (x, low, high)))
