"""The Markov chains that the claims rely on, against textbook formulas."""

import sympy as sp

from symqueue.papers.chains import Chain, Leg
from symqueue.papers.models import count_is, count_power

DIGITS = 40


def agrees(route, value):
    return abs(sp.N(route(DIGITS) - value, DIGITS + 5)) < abs(sp.N(value)) / 10**DIGITS


def single_server(start, ends=False):
    return Chain(
        lambda n: [((n + 1,), 1), (None if ends and n == 1 else (n - 1,), 2 * bool(n))], {(start,): 1}
    )


def test_a_poisson_process_at_a_time_and_along_a_path():
    chain = Chain(lambda n: [((n + 1,), 3)], {(0,): 1})
    assert agrees(chain.at(2, count_is(4)), sp.exp(-6) * 6**4 / 24)
    assert agrees(chain.along(Leg(1, count_power(1)), Leg(1, count_power(1))), 3 + 3 * 6)
    turned = chain.along(Leg(1, potential=lambda n: sp.I * n))
    assert agrees(turned, sp.exp(3 * ((sp.exp(sp.I) - 1) / sp.I - 1)))


def test_the_stationary_law_and_the_resolvent():
    assert agrees(single_server(0).stationary((0,), count_power(2)), 3)
    assert agrees(single_server(0).transform(1, count_is(0)), 1 / sp.sqrt(2))


def test_the_time_until_a_chain_ends():
    chain = single_server(1, ends=True)
    assert agrees(chain.lifetime_moment(2), 4)
    assert agrees(chain.lifetime_transform(sp.I), (3 + sp.I - sp.sqrt((3 + sp.I) ** 2 - 8)) / 2)
