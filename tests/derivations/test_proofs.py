"""What proves a step proves nothing false."""

import pytest
import sympy as sp

from symqueue.derivations.telling.proofs import is_identity

x = sp.Symbol("x", positive=True)
c, n, k = sp.symbols("c n k", integer=True, nonnegative=True)
term = x**k / sp.factorial(k)
cases = sp.Piecewise((x**n, n < c), (x**c * 2 ** (n - c), True))


@pytest.mark.parametrize(
    ("gap", "facts", "positive", "holds"),
    [
        (sp.Sum(term, (k, 0, c)) - sp.Sum(term, (k, 0, c - 1)) - term.subs(k, c), (), (), True),
        (sp.Sum(term, (k, 0, c)) - sp.Sum(term, (k, 0, c - 1)), (), (), False),
        (sp.Sum(term, (k, 0, c)) - sp.Sum(term, (k, 1, c)), (), (), False),
        (sp.Sum(x**k, (k, 0, sp.oo)) - 1 / (1 - x), (), (1 - x,), True),
        (sp.Sum(x**k, (k, 0, sp.oo)) - 1 / (1 - x), (), (), False),
        (cases - x**n, (n <= c,), (), True),
        (cases - x**n, (n <= c + 1,), (), False),
        (cases - x**n, (), (), False),
    ],
)
def test_identity(gap, facts, positive, holds):
    assert is_identity(gap, facts, positive) == holds
