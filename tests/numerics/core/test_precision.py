"""The precision loop, on balls whose errors the test chooses."""

import pytest
from flint import acb, arb, ctx

from symqueue.numerics.core.balls import unknown
from symqueue.numerics.core.precision import (
    Declined,
    Unresolved,
    agreed,
    current_job,
    doubt,
    estimated,
    first_confident,
    job,
    refine,
)


@pytest.fixture(autouse=True)
def in_a_job():
    with job():
        yield


def test_precision_rises_until_cancellation_is_overcome():
    tried = []

    def compute():
        tried.append(ctx.prec)
        return acb((arb(10) ** -100).exp() - 1) * arb(10) ** 100

    value = refine(compute, 30)
    assert abs(value - 1) < 1e-30
    assert tried == sorted(set(tried)) and 430 < tried[-1] < 1500


def test_a_ball_that_stays_wide_reports_only_the_digits_it_has():
    with pytest.raises(Unresolved) as caught:
        refine(lambda: acb(arb(1.5, 1e-10)), 30)
    assert 7 <= caught.value.digits <= 10


def test_a_doubt_becomes_the_message():
    def compute():
        doubt("the reason")
        return unknown()

    with pytest.raises(Unresolved, match="the reason"):
        refine(compute, 15)


def test_zero_needs_a_proof():
    def compute():
        return acb(arb(2).sqrt() ** 2 - 2)

    assert refine(compute, 15, is_zero=lambda: True).is_zero()
    with pytest.raises(Unresolved, match="could not be proved zero"):
        refine(compute, 15)


def test_agreement_is_to_the_working_precision():
    assert agreed(acb(1), acb(1) + 2.0**-60, arb(1), 64)
    assert not agreed(acb(1), acb(1) + 2.0**-50, arb(1), 64)
    assert not agreed(unknown(), unknown(), arb(1))


def declines():
    raise Declined("not this way")


def doubts(radius):
    def route():
        doubt(f"within {radius}")
        return acb(arb(1, radius))

    return route


def test_the_first_confident_route_wins():
    assert first_confident([declines, doubts(0.1), lambda: acb(7), lambda: acb(8)]) == 7
    assert not current_job().doubt


def test_among_doubtful_routes_the_narrowest_wins():
    assert first_confident([doubts(0.5), doubts(0.01), declines, doubts(0.1)]).real.rad() < 0.02
    assert current_job().doubt == "within 0.01"
    with pytest.raises(Declined, match="not this way"):
        first_confident([declines])


def test_a_proof_declines_an_estimate():
    with job(proof=True), pytest.raises(Declined, match=r"no proof.*a guess"):
        estimated("a guess")
