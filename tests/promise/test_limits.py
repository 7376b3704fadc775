"""`limit` and `series` through nodes, guards and jumps: each is right or stays unevaluated."""

import pytest
import sympy as sp
from sympy import Rational as R

import symqueue as sq
from tests.digits import assert_digits

lam, rho, a, s, t, x, z = sq.symbols("lambda rho a s t x z")
H = sq.General("H")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("queue", "kingman"),
    [
        (sq.Queue(sq.Erlang(4, 4 * rho), sq.Erlang(3, 3), stable=True), R(7, 24)),
        (sq.Queue(sq.Uniform(0, 2 / rho), 1, stable=True), R(2, 3)),
        (sq.Queue(2 * rho, sq.Erlang(2, 2), servers=2, stable=True), R(3, 8)),
    ],
)
def test_no_node_is_taken_for_finite_at_the_border_of_stability(queue, kingman):
    assert_digits(sq.evaluate(sp.limit((1 - rho) * queue.waiting_time().mean(), rho, 1, "-"), 6), kingman, 6)


def test_a_guarded_result_has_limits_and_series():
    wait = sq.Queue(lam, 1).waiting_time()
    assert wait.mean().series(lam, 0, 3).removeO() == lam + lam**2
    assert sp.limit((1 - lam) * wait.mean(), lam, 1, "-") == 1
    assert sp.limit(wait.sf(t), t, sp.oo).subs(lam, R(1, 2)) == 0


def test_a_limit_from_the_unstable_side_says_so():
    with pytest.raises(sq.UnstableError, match="give dir='-'"):
        sp.limit(sq.Queue(lam, 1).waiting_time().mean(), lam, 1)


def test_each_side_of_a_jump():
    tail = sq.Exponential(1).capped(2).sf(t)
    assert (sp.limit(tail, t, 2, "-"), sp.limit(tail, t, 2, "+")) == (sp.exp(-2), 0)
    steps = sq.Geometric(R(1, 2)).cdf(t)
    assert (sp.limit(steps, t, 2, "-"), sp.limit(steps, t, 2, "+")) == (R(1, 2), R(3, 4))


def test_a_limit_in_the_capacity():
    room = sp.Symbol("K", integer=True, positive=True)
    assert sp.limit(sq.Queue(2, 1, capacity=room).blocking_probability(), room, sp.oo) == R(1, 2)


def test_a_growing_chain_need_not_die_out():
    empty = sq.BirthDeath(lambda n: 2 * n, lambda n: n, initial=1).state(t).pmf(0)
    found = sp.limit(empty, t, sp.oo)
    assert found == R(1, 2) or isinstance(found, sp.Limit)


def test_the_derivatives_of_a_general_transform_are_its_moments():
    found = sp.limit(sq.Queue("M/G/1").number_in_system().pgf(z).diff(z), z, 1)
    load = lam * H.mean()
    assert sp.cancel(found - load - lam**2 * H.moment(2) / (2 * (1 - load))) == 0


def test_a_plain_function_of_the_same_name_changes_nothing():
    plain = sp.Function("Hhat")
    sp.limit(s * (1 - lam * H.mean()) / (s - lam + lam * plain(s)), s, 0)
    transform = sq.Queue("M/G/1").waiting_time().lst(s)
    assert transform.series(s, 0, 2).removeO().subs(s, 0) == 1
    exponential = transform.subs(plain, sp.Lambda(x, 1 / (1 + x))).subs(H.mean(), 1)
    assert sp.cancel(exponential - (1 - lam) * (1 + s) / (1 - lam + s)) == 0


def test_moments_of_a_transform_with_an_integral():
    law = sq.Law.from_lst(sp.exp(-sp.Integral(x, (x, sp.exp(-s), 1))), s)  # twice a Poisson count of mean 1/2
    assert (sq.evaluate(law.mean()), sq.evaluate(law.var())) == (1.0, 2.0)


def test_a_quantile_is_flat_across_an_atom():
    p = sq.symbols("p")
    quantile = sq.Queue(R(1, 2), sq.Erlang(3, 3)).waiting_time().quantile(p)
    assert sq.evaluate(quantile.diff(p), subs={p: R(1, 4)}) == 0


def test_other_expressions_go_to_sympy():
    assert sp.limit(sp.sin(x) / x, x, 0) == 1
    assert sp.exp(x).series(x, 0, 2) == 1 + x + sp.O(x**2)
    assert sp.limit(sp.frac(x), x, sp.oo) == sp.AccumBounds(0, 1)
