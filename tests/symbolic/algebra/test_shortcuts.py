"""What spares SymPy's evaluation gives what that would give."""

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from symqueue.symbolic.algebra.power_series import Ring
from symqueue.symbolic.algebra.signs import at_least, is_zero, sign_of

a, b = sp.symbols("a b", positive=True)
n = sp.Symbol("n", integer=True, positive=True)
FACTORS = st.sampled_from([a, b, 1 / a, 1 / (1 - a * b), sp.S(-3), sp.Rational(2, 7), sp.sqrt(2), sp.exp(a)])
TERMS = st.lists(FACTORS, max_size=4).map(lambda factors: sp.Mul(*factors))


@given(st.lists(TERMS, max_size=3), st.lists(TERMS, max_size=3))
def test_a_polynomial_is_written_as_sympy_would_write_it(left, right):
    ring = Ring([sp.Add(*left), sp.Add(*right)])
    expected = sp.Add(*(x * y for x in left for y in right))
    assert ring.written(ring.elements[0] * ring.elements[1]) == expected


@pytest.mark.parametrize(
    ("expr", "side"),
    [
        (a - b, None),
        (1 - a * b, None),
        (a - 1000, None),
        (n - sp.S.Half, 1),
        (a / (a + b) - 1, -1),
        ((a + b) ** 2 - a**2 - 2 * a * b - b**2, 0),
    ],
)
def test_sample_points_hide_no_sign_and_invent_none(expr, side):
    assert sign_of(expr) == side
    assert is_zero(expr) == (side == 0)
    assert at_least(expr, sp.S.Zero) == (sp.Ge(expr, 0) if side is None else sp.S(side >= 0))
