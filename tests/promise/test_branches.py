"""Rates are read at every level, and a formula holds on the borders of its conditions."""

import pytest
import sympy as sp
from sympy import Rational as R

import symqueue as sq
from tests.digits import assert_digits

a, b, p, t = sq.symbols("a b p t")
m = sp.Symbol("m", integer=True, nonnegative=True)
K = sp.Symbol("K", integer=True, positive=True)


def test_a_rate_set_at_one_level():
    chain = sq.BirthDeath(1, lambda n: sp.Piecewise((1, sp.Eq(n, 1)), (2, True)))
    assert R(1, 3) in sq.enclose(chain.state().pmf(0))  # the weights are 1, 1, 1/2, 1/4, ...


@pytest.mark.parametrize("death", [lambda n: sp.Mod(n, 3), lambda n: abs(2 - 2 ** (n - 2))])
def test_every_rate_of_a_finite_chain_is_read(death):
    chain = sq.BirthDeath(1, death, capacity=5, initial=4)
    moves = {(n, n + 1): 1 for n in range(5)} | {(n, n - 1): death(sp.S(n)) for n in range(1, 6)}
    listed = sq.MarkovChain(moves, 4)
    assert sq.evaluate(chain.first_passage(0).cdf(sp.oo)) == 0
    assert_digits(sq.evaluate(chain.state().mean()), listed.state().mean(), 15)


def test_a_chain_that_may_escape():
    ruin = sq.BirthDeath(lambda n: 2 * 4**n, lambda n: 4**n, initial=1).first_passage(0)
    assert_digits(sq.evaluate(ruin.cdf(sp.oo)), R(1, 2), 15)  # its jumps are those of the gambler


def test_a_chain_that_explodes_has_no_finite_mean():
    with pytest.raises(sq.AccuracyError, match="explode"):
        sq.BirthDeath(lambda n: (n + 1) ** 2, 0).state(R(1, 100)).mean()


@pytest.mark.parametrize(
    ("ask", "symbol", "border", "expected"),
    [
        (lambda p: sq.MarkovChain({(0, 1): 1, (1, 0): 1, (1, 2): 1 - p}).state().pmf(2), p, 1, 0),
        (lambda p: sq.BirthDeath(1, 1 - p, capacity=3, initial=1).first_passage(0).cdf(sp.oo), p, 1, 0),
        (lambda p: sq.Coxian([4, 1], [p, 1]).decay_rate(), p, 1, 4),
        (lambda K: sq.Queue(1, 2, capacity=K).waiting_time().decay_rate(), K, 1, sp.oo),
        (lambda m: sq.Compound(m, sq.Lomax(R(1, 2), 1)).mean(), m, 0, 0),
    ],
)
def test_a_formula_holds_where_a_branch_is_gone(ask, symbol, border, expected):
    assert ask(symbol).subs(symbol, border) == expected


def test_equal_rates():
    assert (sq.Exponential(a) + sq.Exponential(b)).sf(t).subs({a: 1, b: 1, t: 1}) == 2 / sp.E
