"""Tidying changes no value, and adds no point at which a formula is undefined."""

import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Rational as R
from sympy import exp, sqrt

import symqueue as sq
from symqueue.symbolic.algebra.identities import is_identically_zero
from symqueue.symbolic.algebra.tidy import square_root, tidy

lam, mu, s = sq.symbols("lambda mu s")
n = sq.symbols("n", integer=True)
ROOT = sqrt((lam + mu + s) ** 2 - 4 * lam * mu)
LEAVES = [lam, mu, s, mu - lam, lam + s, sp.S.One, R(-3, 2), ROOT, sqrt(lam), sqrt(2), exp(-s), exp(2 * s)]
LEAVES += [exp(-lam * s), (lam / mu) ** n, (lam / mu) ** (n + 1), sp.factorial(n), sp.factorial(n + 1)]
OPERATIONS = [sp.Add, sp.Mul, lambda x, y: x - y, lambda x, y: x / y if y != 0 else x]
formulas = st.recursive(
    st.sampled_from(LEAVES),
    lambda parts: st.builds(lambda f, x, y: f(x, y), st.sampled_from(OPERATIONS), parts, parts),
    max_leaves=9,
)
points = st.fixed_dictionaries({x: st.integers(1, 3) for x in (lam, mu, s)} | {n: st.integers(0, 2)})


def value_at(expr, point):
    """None where some denominator is 0."""
    powers = (power for power in expr.atoms(sp.Pow) if power.exp.is_negative)
    if any(abs(power.base.subs(point).evalf(60, chop=True)) < 1e-40 for power in powers):
        return None
    return expr.subs(point).evalf(60)


@settings(max_examples=150)
@given(formulas, points)
def test_the_value_is_kept_wherever_there_is_one(formula, point):
    before, after = value_at(formula, point), value_at(tidy(formula), point)
    assert before is None or abs(after - before) < 1e-35 * (1 + abs(before))


@given(formulas, formulas)
def test_only_zero_is_proved_zero(first, second):
    point = {lam: R(3, 7), mu: R(11, 5), s: R(13, 17), n: 2}
    gap = value_at(first - second, point)
    assert not is_identically_zero(first - second) or gap is None or abs(gap) < 1e-35


def test_a_factor_cancels_across_a_root():
    assert tidy((lam + mu + s - ROOT) * (lam + mu + s + ROOT) / lam) == 4 * mu


def test_a_square_leaves_a_root_only_if_its_sign_is_known():
    assert square_root((mu - lam) ** 2, 1 - lam / mu) == mu - lam
    assert square_root((mu - lam) ** 2) == abs(mu - lam)


def test_a_finite_room_gives_no_sign_to_the_spare_rate():
    wait = sq.MMc(lam, mu, 1, capacity=sp.Symbol("K", integer=True, positive=True)).waiting_time()
    numbers = sq.MMc(3, 1, 1, capacity=4).waiting_time()
    assert sq.evaluate(wait.std(), 20, {lam: 3, mu: 1, "K": 4}) == sq.evaluate(numbers.std(), 20)


def test_a_formula_that_is_too_long_comes_back_as_it_is():
    long = sp.Add(*(1 / (s + k * lam + mu**k) ** 3 for k in range(1, 60)))
    assert tidy(long) == long
