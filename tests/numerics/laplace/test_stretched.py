"""The series for the transform of a Weibull tail, against a quadrature along a turned path."""

from flint import acb, arb, fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

import symqueue as sq
from symqueue.numerics.core.precision import job, working_bits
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
