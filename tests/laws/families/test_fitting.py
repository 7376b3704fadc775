"""`Coxian.fit` matches moments exactly, with few stages."""

import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symqueue as sq
from tests.queues.checks import assert_digits

seeded = settings(max_examples=7, deadline=None, derandomize=True, database=None)
ratios = st.fractions("1/6", 30, max_denominator=20).map(sp.Rational)


def assert_is_a_law(law):
    assert all(sq.evaluate(rate) > 0 for rate in law.rates)
    assert all(0 <= sq.evaluate(chance) <= 1 for chance in law.exits)


@seeded
@given(ratios, ratios | ratios.map(lambda ratio: 1 / ratio))
def test_mean_and_scv(mean, scv):
    law = sq.Coxian.fit(mean=mean, scv=scv)
    assert_is_a_law(law)
    assert_digits(law.mean(), mean)
    assert_digits(law.scv(), scv)
    assert len(law.rates) == (2 if scv > 1 else sp.ceiling(1 / scv))


@seeded
@given(ratios, ratios, ratios)
def test_any_three_feasible_moments(mean, spread, skew):
    second = mean**2 * (1 + spread)
    moments = [mean, second, second**2 / mean * (1 + skew)]
    law = sq.Coxian.fit(moments=moments)
    assert_is_a_law(law)
    for order, moment in enumerate(moments, 1):
        assert_digits(law.moment(order), moment)


def test_the_moments_of_an_erlang_law_give_it_back():
    assert sq.Coxian.fit(moments=[sq.Erlang(3, 2).moment(n) for n in (1, 2, 3)]) == sq.Coxian(
        [2] * 3, [0, 0, 1]
    )


def test_a_fit_carries_a_law_into_gig1():
    # The mean wait with Poisson arrivals depends on two moments only.
    service = sq.Uniform(0, 1)
    queue = sq.GIG1(sq.Exponential(1), sq.Coxian.fit(mean=service.mean(), scv=service.scv()))
    assert_digits(queue.waiting_time().mean(), "1/3")
