"""`evaluate` on long and infinite sums and products."""

import pytest
import sympy as sp
from sympy import Product, Sum, exp, factorial, oo, sin
from sympy import Rational as R

import symqueue as sq
from tests.digits import assert_digits, mp

n = sp.Symbol("n", integer=True)
HALF = R(1, 2)

# fmt: off
SUMS = {
    "slow": (n ** R(-101, 100), 1, oo, lambda: mp.zeta(mp.mpf(101) / 100)),
    "alternating": ((-1) ** n / (n + 1), 0, oo, lambda: mp.log(2)),
    "oscillating": (sin(n) / n, 1, oo, lambda: (mp.pi - 1) / 2),
    "cancelling": ((-100) ** n / factorial(n), 0, oo, lambda: mp.exp(-100)),
    "Poisson mass at 200": (exp(-200) * 200**n / factorial(n), 0, oo, lambda: 1),
    "Poisson mass at a million": (exp(-(10**6)) * 10 ** (6 * n) / factorial(n), 0, oo, lambda: 1),
    "heavy traffic": (n * R(999_999, 10**6) ** n, 0, oo, lambda: 999_999 * 10**6),
    "zero for 5000 terms": (sp.binomial(n, 5000) * HALF**n, 0, oo, lambda: 2),
    "peak behind a dead head": (HALF**n + exp(-((n - 5000) ** 2)), 0, oo,
                                lambda: 2 + mp.jtheta(3, 0, mp.exp(-1))),
    "both ways": (1 / (1 + (n - 100) ** 2), -oo, oo, lambda: mp.pi * mp.coth(mp.pi)),
    "one far term": (sp.KroneckerDelta(n, 1000) + HALF**n, 0, oo, lambda: 3),
    "one far branch": (sp.Piecewise((1, sp.Eq(n, 1000)), (0, True)), 0, oo, lambda: 1),
    "far window": (sp.Piecewise((1, (n > 1000) & (n < 1011)), (0, True)), 0, oo, lambda: 10),
    "binomial series at its edge": (sp.binomial(HALF, n), 0, oo, lambda: mp.sqrt(2)),
    "long": (1 / n, 1, 10**12, lambda: mp.harmonic(10**12)),
    "long and alternating": ((-1) ** n * n, 0, 10**6, lambda: 500_000),
    "reversed, as Karr has it": (n, 5, 1, lambda: -9),
}
# fmt: on


@pytest.mark.parametrize("name", SUMS)
def test_sum(name):
    term, low, high, reference = SUMS[name]
    assert_digits(sq.evaluate(Sum(term, (n, low, high)), 25), reference(), 25)


def test_a_ratio_given_by_subs_may_be_negative():
    z = sp.Symbol("z")
    assert_digits(sq.evaluate(Sum(z**n, (n, 0, oo)), subs={z: "-0.999"}), R(1000, 1999), 15)
    assert_digits(sq.evaluate(Sum(z**n / n**2, (n, 1, oo)), subs={z: -1}), -(mp.pi**2) / 12, 15)


@pytest.mark.parametrize("root", [HALF, R(3, 2)])
def test_eulers_product_for_the_sine(root):
    assert_digits(sq.evaluate(Product(1 - root**2 / n**2, (n, 1, oo)), 25), mp.sincpi(root), 25)


@pytest.mark.parametrize(
    "term",
    [1 / n, (-1) ** n, 1 / (n - 1000) ** 2, HALF**n + R(1, 10**40) / n, (-1) ** n * (R(1, 10**9) + 1 / n)],
    ids=str,
)
def test_a_divergent_sum_is_refused(term):
    with pytest.raises(sq.AccuracyError):
        sq.evaluate(Sum(term, (n, 1, oo)))


def test_an_inner_sum_or_product_may_move_either_end_and_change_its_terms():
    k, y = sp.symbols("k y", integer=True)
    inner = Product(1 + y / k**2, (k, 1, n)) * Sum(1 / (k + y), (k, n, 30))
    want = sum(
        mp.fprod(1 + mp.mpf(b) / c**2 for c in range(1, a + 1))
        * mp.fsum(mp.one / (c + b) for c in range(a, 31))
        for a in range(1, 31)
        for b in (1, 2, 3)
    )
    for limits in ([(n, 1, 30), (y, 1, 3)], [(y, 1, 3), (n, 1, 30)]):
        assert_digits(sq.evaluate(Sum(inner, *limits), 25), want, 25)
