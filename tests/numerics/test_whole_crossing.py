"""The search for the least whole number at which a function reaches 0."""

from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st

import symqueue as sq
from symqueue.numerics.core.precision import job
from symqueue.numerics.search.bracketing import first_whole_crossing, guessed_whole


@given(st.integers(0, 5), st.integers(-3, 200), st.integers(0, 200), st.booleans())
def test_any_guess_leads_to_the_same_number(start, root, guess, is_close):
    with job():
        assert first_whole_crossing(lambda n: n - root, start, guess, is_close) == max(root, start)


def test_a_right_guess_is_confirmed_by_two_values():
    asked = []
    with job():
        assert first_whole_crossing(lambda n: asked.append(n) or n - 19, 0, 19, is_close=True) == 19
    assert asked == [19, 18]


def test_unchecked_values_that_level_off_give_no_guess():
    with job():
        assert guessed_whole(lambda n: fmpq(-1, 10**6), 0, 3) is None


def test_a_guessed_percentile_of_the_transient_number_is_where_the_cdf_crosses():
    number = sq.MG1(0.7, sq.Gamma(0.4, 0.4)).number_in_system(40)
    count = int(sq.evaluate(number.quantile(0.95)))
    assert sq.evaluate(number.cdf(count - 1)) < 0.95 <= sq.evaluate(number.cdf(count))
