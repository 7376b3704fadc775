"""The transforms of Weibull and log-normal tails, against a quadrature along a turned path."""

from flint import acb, arb, fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

import symqueue as sq
from symqueue.numerics.core.precision import job, working_bits
from symqueue.numerics.laplace.log_normal import LogNormalTransform
from symqueue.numerics.laplace.stretched import StretchedTransform
from tests.digits import assert_digits, mp


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(2, 50), st.integers(0, 2), st.integers(1, 40), st.integers(-200, 200))
def test_its_ball_holds_the_integral(tenths, power, x, y):
    with job(), working_bits(80):
        value = StretchedTransform(arb(0.75), arb(fmpq(tenths, 10)), fmpq(power))(acb(x, y))
    if value is None:
        assert abs(complex(x, y)) < 40 * tenths / 10 or tenths > 20
        return
    with mp.workdps(35):
        k, s = mp.mpf(tenths) / 10, mp.mpc(x, y)
        way = mp.expj(-mp.sign(y) * min(abs(mp.arg(s)), mp.pi / (2.5 * k))) / abs(s)
        area = mp.quad(
            lambda r: (r * way) ** power * mp.exp(-s * r * way - 0.75 * (r * way) ** k) * way,
            [0, 1, 4, 16, 32, 64, 128, 256, 1024],
        )
    with job(), working_bits(120):
        assert value.contains(acb(mp.nstr(area.real, 33), mp.nstr(area.imag, 33)))
        assert value.rel_accuracy_bits() > 70


def test_a_weibull_law_of_shape_two_has_an_error_function():
    s = mp.mpf(40)
    expected = 1 - s * mp.sqrt(mp.pi) / 2 * mp.exp(s**2 / 4) * mp.erfc(s / 2)
    assert_digits(sq.evaluate(sq.Weibull(2, 1).lst(40), 30), expected, 30)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.sampled_from([0.125, 0.25, 1, 2.5]), st.integers(0, 3), st.integers(-5, 2), st.integers(-300, 300))
def test_the_ball_of_a_log_normal_tail_holds_the_integral(sigma, power, decade, y):
    s = complex(10.0**decade, y / 8)
    with job(), working_bits(60):
        value = LogNormalTransform(arb(0.5), arb(sigma), fmpq(power))(acb(s))
    with mp.workdps(28):
        turn = -1j * mp.sign(y) * min(abs(mp.arg(s)), max(3 * sigma, 0.5), 1.5)
        last = mp.log(100 / (s * mp.exp(turn)).real)
        near = [x for x in mp.linspace(0.5 - 6 * sigma, 0.5 + 12 * sigma, 10) if x < last]
        area = mp.quad(
            lambda v: (
                mp.exp((power + 1) * (v + turn) - s * mp.exp(v + turn))
                * mp.erfc((v + turn - 0.5) / sigma / mp.sqrt(2))
                / 2
            ),
            sorted(
                {
                    *mp.linspace(min(last, 0) - 65 / (power + 1), last, 8),
                    *near,
                    *mp.linspace(last - 7, last, 8),
                }
            ),
        )
    with job(), working_bits(100):
        assert value.contains(acb(mp.nstr(area.real, 26), mp.nstr(area.imag, 26)))
        assert value.rel_accuracy_bits() > 30
