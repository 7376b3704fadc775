"""Every number becomes exact at the door."""

from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from sympy import Rational as R

import symqueue as sq
from symqueue.symbolic.inputs.exact import exact
from tests.digits import mp

x = sq.symbols("x")


@pytest.mark.parametrize(
    ("value", "meant"),
    [
        (0.1, R(1, 10)),
        (4 / 3, R(4, 3)),
        (0.1 + 0.2, R("0.30000000000000004")),
        (1e23, sp.Integer(10) ** 23),
        (5e-324, R(5, 10**324)),
        (Fraction(1, 10**30), R(1, 10**30)),
        (Decimal("1.3333333333333333"), R("1.3333333333333333")),
        (" 4/3 ", R(4, 3)),
        ("1e-400", R(1, 10**400)),
        ("-0.5/3", R(-1, 6)),
        ("inf", sp.oo),
        (float("-inf"), -sp.oo),
        (np.int64(7), sp.Integer(7)),
        (np.float64(2) / 3, R(2, 3)),
        (np.float32(0.1), R(1, 10)),
        (np.float32(1) / 3, R(1, 3)),
        (np.float32(3.14159), R("3.14159")),
        (np.array(0.25), R(1, 4)),
        (mpmath.mpf("0.1"), R(1, 10)),
        (mp.mpf(1) / 7, R(1, 7)),
        (mpmath.pi, sp.pi),
        (0.1 + 2j, R(1, 10) + 2 * sp.I),
        (sp.Float("0.1", 50), R(1, 10)),
        (sp.Float("0.12345", 5), R("0.12345")),
        (0.1 * x**0.5, sp.sqrt(x) / 10),
    ],
    ids=lambda value: str(value)[:24],
)
def test_what_a_number_means(value, meant):
    assert exact(value) == meant


@given(st.integers(-(10**6), 10**6), st.integers(1, 10_000))
def test_a_small_fraction_survives_a_float(top, bottom):
    assert exact(top / bottom) == exact(sp.Float(top / bottom)) == R(top, bottom)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_float_rounds_back(value):
    number = exact(value)
    assert number.p / number.q == value


@pytest.mark.parametrize(
    "value",
    ["1 + 1", "pi", "print(1)", "", "1/0", "1e999999999", float("nan"), Decimal("NaN"), True, None, [1]],
)
def test_what_is_no_number_is_refused_by_name(value):
    with pytest.raises(sq.ParameterError, match="the value of x"):
        sq.evaluate(x, subs={x: value})


def test_symbols_are_positive_unless_told_otherwise():
    assert all(symbol.is_positive for symbol in sq.symbols("lambda mu"))
    assert sq.symbols("n", integer=True).is_nonnegative
    assert sq.symbols("u", real=True).is_positive is None
