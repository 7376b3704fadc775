"""The one expansion of a formula, against SymPy's own series."""

import pytest
import sympy as sp
from sympy import exp, sqrt

import symqueue as sq
from symqueue.symbolic.calculus.expansion import taylor_coefficient, written_coefficient
from tests.digits import assert_digits

a, b, s = sq.symbols("a b s")


@pytest.mark.parametrize(
    "expr",
    [
        s / (s - a + a * exp(-b * s)),
        (exp(-a * s) - exp(-b * s)) / s,
        (1 + s / a) ** -b * exp(b / (1 + s)),
        (1 - (1 - exp(-s)) / s) ** 3 / s**2,
        a + s - sqrt((a + s) ** 2 + b * s),
        (a - 1 + s) ** 3,
    ],
    ids=str,
)
def test_it_matches_sympys_series(expr):
    expected, point = sp.series(expr, s, 0, 4).removeO(), {a: sp.Rational(2, 3), b: sp.Rational(5, 7)}
    for order in range(4):
        value = written_coefficient(expr, s, order).subs(point)
        assert_digits(
            sq.evaluate(value, 20), sq.evaluate(sp.expand(expected).coeff(s, order).subs(point), 30), 20
        )


@pytest.mark.parametrize("expr", [sqrt(s), exp(1 / s), s**a, sp.expint(3, s)], ids=str)
def test_a_singular_formula_has_none(expr):
    assert written_coefficient(expr, s, 1) is None


def test_what_cannot_be_written_out_is_a_node():
    assert_digits(sq.evaluate(taylor_coefficient(sp.tan, 5), 20), sp.Rational(2, 15), 20)
