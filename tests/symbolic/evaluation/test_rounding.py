"""A value prints as its exact number rounds, although a Float is rounded to binary first."""

from decimal import ROUND_HALF_UP, Context, Decimal

import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symqueue as sq


@given(
    st.integers(2, 40).flatmap(lambda digits: st.integers(10 ** (digits - 1), 10**digits - 1)),
    st.sampled_from([0, 1, 370, 460, 490, 498, 502, 510, 540, 630, 999]),
    st.integers(-60, 30),
    st.sampled_from([1, -1]),
)
def test_near_a_tie(shown, following, power, side):
    digits, text = len(str(shown)), f"{side * shown}{following:03}e{power}"
    expected = Context(digits, ROUND_HALF_UP).create_decimal(text)
    assert Decimal(str(sq.evaluate(sp.Rational(text), digits))) == expected
