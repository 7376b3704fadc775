"""GI/G/1 with stages on one side."""

import pickle
from functools import cache

import pytest
import sympy as sp

import symqueue as sq
from tests import digits
from tests.digits import mp
from tests.queues.checks import assert_digits
from tests.queues.variants.customers import assert_simulated, first_come
from tests.queues.variants.oracles import (
    COUNTS,
    HALF,
    TIMES,
    Fcfs,
    assert_answer,
    assert_law,
    assert_shares,
    hidden,
    method_of,
)

SMOOTH, ROUGH = sq.Erlang(3, 2), sq.HyperExponential([0.25, 0.75], [1, 3])
# Three equal stages give complex roots, and two parallel ones real roots.
LAWS = {"smooth arrivals": (SMOOTH, ROUGH), "rough arrivals": (3 * ROUGH, sq.Erlang(2, 4))}
SIDES = ["StagesInService", "StagesInArrivals"]


@cache
def pair(laws, side):
    arrival, service = LAWS[laws]
    queue = sq.Queue(hidden(arrival), service) if side == SIDES[0] else sq.Queue(arrival, hidden(service))
    assert method_of(queue) == side
    return queue, Fcfs(arrival, service, top=50)


@pytest.mark.slow
@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize(
    ("laws", "measure"),
    [*(("smooth arrivals", each) for each in COUNTS + TIMES), ("rough arrivals", "waiting_time")],
)
def test_a_law_is_that_of_the_chain(laws, side, measure):
    assert_law(*(getattr(each, measure)() for each in pair(laws, side)), thorough=laws == "rough arrivals")


@pytest.mark.parametrize("side", SIDES)
def test_the_shares_and_the_mean_busy_period_are_those_of_the_chain(side):
    queue, chain = pair("smooth arrivals", side)
    assert_shares(queue, chain)
    assert_answer(queue.busy_period(), chain.busy_period(), "moment", 1)


@pytest.mark.parametrize(
    ("arrival", "service"),
    [(sq.Deterministic(1), sq.Erlang(2, 3)), (sq.Erlang(2, 1), sq.Uniform(HALF, 2))],
    ids=str,
)
def test_laws_with_kinks_match_a_simulation(arrival, service):
    queue, (waits, sojourns) = sq.GIG1(arrival, service), first_come(arrival, service)
    assert_simulated(queue.waiting_time(), waits)
    assert_simulated(queue.sojourn_time(), sojourns)


@pytest.mark.parametrize("servers", [2, 3])
def test_erlang_arrivals_wait_as_at_several_constant_servers(servers):
    """Each of c constant servers takes every c-th Poisson arrival."""
    service = sq.Deterministic(1)
    one, several = sq.Queue(sq.Erlang(servers, 1), service), sq.Queue(1, service, servers)
    assert_digits(one.waiting_time().var(), several.waiting_time().var())
    assert_digits(one.waiting_time().sf(3 * HALF), several.waiting_time().sf(3 * HALF))


def test_a_formula_over_the_roots_is_typeset_and_stored():
    gap, service = sq.symbols("d"), sq.Erlang(2, 3)
    tail = sq.Queue(sq.Deterministic(gap), service, stable=True).sojourn_time().sf(2)
    assert "d" in sq.latex(tail)
    assert "d" in sp.pretty(tail)
    expected = sq.Queue(sq.Deterministic(1), service).sojourn_time().sf(2)
    assert_digits(pickle.loads(pickle.dumps(tail)), expected, subs={gap: 1})


@pytest.mark.parametrize("build", [sq.Queue, sq.GIG1])
def test_stages_on_neither_side_are_solved_too(build):
    assert build(sq.Deterministic(1), sq.Uniform(0, 1)).waiting_time().mean() == 0


@pytest.mark.parametrize("slow", [6, 173, 2000])
@pytest.mark.parametrize(
    ("service", "transform"),
    [
        (sq.Deterministic("7/10"), lambda s: mp.exp(-s * 7 / 10)),
        (sq.Uniform("2/5", 1), lambda s: (mp.exp(-s * 2 / 5) - mp.exp(-s)) / (s * 3 / 5)),
        (sq.Empirical(["2/5", 1]), lambda s: (mp.exp(-s * 2 / 5) + mp.exp(-s)) / 2),
    ],
)
def test_bursty_arrivals_have_the_root_that_bisection_finds_between_their_rates(slow, service, transform):
    share, rate = sp.Rational(1, 2 * slow), sp.Rational(1, slow)
    gaps = sq.HyperExponential([1 - share, share], [2, rate])
    p, r, slack = map(digits.number, (share, rate, gaps.mean() - service.mean()))
    root = mp.findroot(
        lambda x: (2 - x) * (r - x) - (2 * (1 - p) * (r - x) + p * r * (2 - x)) * transform(x),
        (r, 2),
        solver="bisect",
        maxsteps=600,
    )
    digits.assert_digits(
        sq.evaluate(sq.Queue(gaps, service).waiting_time().pmf(0), 25), 2 * r * slack / root, 25
    )


def test_roots_that_crowd_round_a_repeated_rate_are_those_of_lamberts_function():
    stages, ratio = 6, mp.mpf(121) / 3
    roots = [-mp.lambertw(-turn * ratio * mp.exp(-ratio)) / ratio for turn in mp.unitroots(stages)]
    wait = sq.Queue(sq.Deterministic(1), sq.Erlang(stages, sp.Rational(121, 3) * stages)).waiting_time()
    digits.assert_digits(sq.evaluate(wait.sf(0)), 1 - mp.fprod(1 - y for y in roots).real, 15)
