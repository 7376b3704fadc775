"""Formulas and values of chains of events, against published formulas, truncated chains and Ciw."""

import re
import warnings

import ciw
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from sympy import Eq, Max, Min, Rational, exp, oo, sqrt

import symqueue as sq
from symqueue.symbolic.nodes.node import Node
from tests.digits import assert_digits
from tests.queues.events import literature
from tests.queues.events.models import (
    ARRIVAL,
    MODELS,
    POINT,
    SERVICE,
    SHORTEST_QUEUE,
    a,
    b,
    chain,
    in_numbers,
    j,
    k,
    lam,
    m,
    model,
    mu,
    n,
    nu,
    s,
    t,
    truncated,
    z,
)
from tests.simulation import assert_mean

HALF = Rational(1, 2)
AT = POINT | {k: 3, z: HALF, s: HALF, t: Rational(3, 2)}
BUSY = {n: 0}, {n: 2}
STATIONARY = {
    "mean": (lambda c: c.mean(n), lambda c: c.mean(n)),
    "second moment": (lambda c: c.law(n).moment(2), lambda c: c.mean(n**2)),
    "pmf": (lambda c: c.law(n).pmf(k), lambda c: c.mean({n: 3})),
    "tail": (lambda c: c.law(n).sf(k), lambda c: c.mean(n > 3)),
    "pgf": (lambda c: c.law(n).pgf(z), lambda c: c.mean(HALF**n)),
    "cost": (lambda c: c.mean(3 * Max(n - 2, 0) - 1), lambda c: c.mean(3 * Max(n - 2, 0) - 1)),
    "frequency": (lambda c: c.frequency("service"), lambda c: c.law() @ c.flows("service")),
    "seen": (
        lambda c: c.seen_by("arrival", n).mean(),
        lambda c: np.average(c.values(n), weights=c.law() * c.flows("arrival")),
    ),
}
IN_TIME = {
    "mean at t": (lambda c: c.mean(n, t), lambda c: c.mean(n, 1.5)),
    "empty at t": (lambda c: c.probability({n: 0}, t), lambda c: c.mean({n: 0}, 1.5)),
    "passage moment": (lambda c: c.first_passage(*BUSY).moment(2), lambda c: c.passage(*BUSY).moment(2)),
    "passage tail": (lambda c: c.first_passage(*BUSY).sf(t), lambda c: c.passage(*BUSY).sf(1.5)),
    "passage up": (lambda c: c.first_passage(n >= 3).lst(s), lambda c: c.passage(n >= 3).lst(0.5)),
}
QUESTIONS = STATIONARY | IN_TIME


def value(expr):
    return float(sq.evaluate(expr, 15, AT))


@pytest.mark.parametrize("published", literature.MODELS, ids=lambda function: function.__name__)
def test_a_published_formula(published):
    ours, theirs = published()
    assert_digits(sq.evaluate(ours, 25, literature.POINT), sq.evaluate(theirs, 30, literature.POINT), 25)
    assert len(re.findall(r"[\w.]+", str(ours))) <= 1.5 * len(re.findall(r"[\w.]+", str(theirs)))


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("name", MODELS)
def test_formula_and_value_against_truncation(name, question):
    ask, reference = QUESTIONS[question]
    expected = pytest.approx(reference(truncated(MODELS[name])), rel=1e-9)
    assert value(ask(chain(MODELS[name]))) == expected
    assert value(ask(chain(in_numbers(MODELS[name])))) == expected


@pytest.mark.parametrize(
    ("name", "count"),
    [("breakdowns", n), ("working vacations", n), ("bulk service", n), ("blocking", n + j), ("disasters", n)],
)
def test_a_sojourn_against_a_tagged_customer(name, count):
    stay, expected = chain(MODELS[name]).sojourn_time(count), truncated(MODELS[name], 36).stay(count)
    assert value(stay.mean()) == pytest.approx(expected.moment(1), rel=1e-7)
    assert value(stay.moment(2)) == pytest.approx(expected.moment(2), rel=1e-7)
    assert value(stay.sf(t)) == pytest.approx(expected.sf(1.5), rel=1e-7)


@pytest.mark.parametrize("name", ["breakdowns", "working vacations", "retrials", "disasters"])
def test_a_small_model_has_a_closed_mean_and_generating_function(name):
    law = chain(MODELS[name]).law(n)
    assert not re.search(r"E\[|Chain", str(law.mean()) + str(law.pgf(z)))


def test_the_mean_with_breakdowns_is_that_of_avi_itzhak_and_naor():
    breakdowns = chain(MODELS["breakdowns"])
    published = lam * ((a + b) ** 2 + b * mu) / ((a + b) * (a * mu - lam * (a + b)))
    assert not breakdowns.mean(n).has(Node) and (breakdowns.mean(n) - published).cancel() == 0
    assert breakdowns.conditions == (lam * (a + b) / (a * mu) < 1)


@pytest.mark.parametrize("question", ["mean", "tail", "mean at t", "passage moment", "passage tail"])
@pytest.mark.parametrize("name", ["random environment", "retrials", "disasters", "blocking"])
def test_a_proof_holds_the_value(name, question):
    ask, reference = QUESTIONS[question]
    box = sq.enclose(ask(chain(in_numbers(MODELS[name]))), 20, AT)
    assert box.sup - box.inf <= 1e-19 * box.sup
    assert float(box.inf) == pytest.approx(reference(truncated(MODELS[name])), rel=1e-9)


def test_two_endless_queues_are_checked_and_never_proven():
    mean = chain(in_numbers(SHORTEST_QUEUE)).mean(n + m)
    assert value(mean) == pytest.approx(truncated(SHORTEST_QUEUE, 12).mean(n + m), rel=1e-9)
    with pytest.raises(sq.AccuracyError, match="no proof"):
        sq.enclose(mean)


def test_a_tandem_has_jacksons_product_form():
    tandem = model({n: oo, m: oo}, a=ARRIVAL, b=(a, {n: n - 1, m: m + 1}, True), c=(mu, {m: m - 1}, True))
    first, second = Rational(1, 3), Rational(5, 24)
    expected = (1 - first) * first**2 * (1 - second) * second
    assert_digits(sq.evaluate(chain(in_numbers(tandem)).probability({n: 2, m: 1}), 25), expected, 25)


def test_where_a_formula_is_zero_over_zero():
    """With nu = mu, working vacations change nothing."""
    pmf = chain(MODELS["working vacations"]).law(n).pmf(k)
    assert_digits(sq.evaluate(pmf, 20, {lam: 1, mu: 2, nu: 2, b: 1, k: 3}), Rational(1, 16), 20)


def test_a_symbolic_bound():
    top = literature.K
    full = chain(model({n: top}, arrival=ARRIVAL, service=SERVICE)).probability({n: top})
    assert full.subs({lam: 1, mu: 2, top: 4}) == Rational(1, 31)
    assert_digits(sq.evaluate(full, 20, {lam: 1, mu: 1, top: 4}), Rational(1, 5), 20)


def test_a_power_tail_has_only_its_first_moments():
    """With births at n and resets at 3/2, the masses fall like n**(-5/2)."""
    law = chain(model({n: oo}, {n: 1}, birth=(n, {n: n + 1}, True), reset=(1.5, {n: 1}, True))).law(n)
    assert (law.mean(), law.var()) == (3, oo)


def test_a_passage_that_may_never_end():
    """A rise of 2 at the rate 2 and a fall at the rate 1: the chance x of a fall solves 3 x = 1 + 2 x**3."""
    pairs = chain(model({n: oo}, up=(2, {n: n + 2}, True), down=(1, {n: n - 1}, True)))
    passage = pairs.first_passage({n: 0}, {n: 1})
    assert_digits(sq.evaluate(passage.cdf(oo), 20), (sqrt(3) - 1).n(40) / 2, 20)
    assert passage.mean() == oo


def test_littles_law_leaves_out_those_who_are_trapped():
    """The chain ends with a server that works, or with nothing moving at all."""
    data = model(
        {n: oo, j: 2},
        {n: 2},
        arrival=(lam, {n: n + 1}, {j: 1}),
        service=(mu, {n: n - 1}, {j: 1}),
        starts=(a, {j: 1}, {j: 0}),
        sticks=(b, {j: 2}, {j: 0}),
    )
    assert value(chain(in_numbers(data)).sojourn_time(n).mean()) == pytest.approx(1 / 1.9, rel=1e-14)
    assert value(chain(data).mean(n)) == pytest.approx(truncated(data).mean(n), rel=1e-9)


def test_a_level_below_the_start_of_pure_births_has_no_mass():
    law = chain(model({n: oo}, {n: 2}, arrival=(1, {n: n + 1}, True))).law(n, 1)
    assert (law.pmf(1), law.sf(1)) == (0, 1)
    assert_digits(sq.evaluate(law.pmf(2), 20), exp(-1).n(40), 20)


def test_a_proof_for_an_endless_chain_that_dies_out():
    data = model(
        {n: oo, j: 1},
        {n: 2},
        birth=(1, {n: n + 1, j: 1 - j}, n > 0),
        death=(2 * n, {n: n - 1, j: 0}, True),
    )
    assert 1 in sq.enclose(chain(data).law(n).pgf(HALF))


def test_no_sojourn_without_arrivals_in_the_long_run():
    data = model({n: oo, j: 1}, arrival=(lam, {n: n + 1}, {j: 0}), service=SERVICE, closes=(b, {j: 1}, True))
    with pytest.raises(sq.ParameterError, match="no customer comes"):
        chain(data).sojourn_time(n)


@pytest.mark.slow
def test_balking_against_ciw():
    ciw.seed(11)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(3)],
        service_distributions=[ciw.dists.Exponential(1)],
        number_of_servers=[1],
        batching_distributions=[ciw.dists.Deterministic(1)],
        baulking_functions=[lambda found, **_: 1 - 1 / (found + 1) ** 2],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(12_000)
    served = [r for r in simulation.get_all_records() if r.record_type == "service" and r.arrival_date > 100]
    stays = np.array([r.exit_date - r.arrival_date for r in sorted(served, key=lambda r: r.arrival_date)])
    data = model({n: oo}, arrival=(3 / (n + 1) ** 2, {n: n + 1}, True), service=(1, {n: n - 1}, True))
    stay = chain(data).sojourn_time(n)
    for expr, values in ((stay.mean(), stays), (stay.sf(2), stays > 2)):
        assert_mean(expr, [batch.mean() for batch in np.array_split(values, 30)])


@pytest.mark.slow
def test_a_tandem_with_blocking_against_ciw():
    """j = 2 stands for a customer who is done at the first station, and waits there for the second."""
    ciw.seed(12)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1), None],
        service_distributions=[ciw.dists.Exponential(3), ciw.dists.Exponential(2)],
        number_of_servers=[1, 1],
        queue_capacities=[float("inf"), 0],
        routing=[[0.0, 1.0], [0.0, 0.0]],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(12_000)
    records = simulation.get_all_records()
    came = {r.id_number: r.arrival_date for r in records if r.node == 1}
    stays = np.array([r.exit_date - came[r.id_number] for r in records if r.node == 2])
    data = model(
        {n: oo, j: 2},
        arrival=(1, {n: n + 1}, True),
        first=(3, {n: n - 1, j: j + 1}, True),
        second=(2, {j: j - 1}, True),
    )
    stay = chain(data).sojourn_time(n + j)
    for expr, values in ((stay.mean(), stays), (stay.sf(2), stays > 2)):
        assert_mean(expr, [batch.mean() for batch in np.array_split(values, 30)])


CONDITIONS = st.sampled_from([True, True, Eq(j, 0), Eq(j, 1), n > 1, n < 2, Eq(j, 1) & (n > 0)])
LEVELS = st.sampled_from([n, n, n + 1, n - 1, Rational(0), Rational(1)])
PHASES = st.sampled_from([j, j + 1, j - 1, 1 - j, Rational(0)])


@st.composite
def event_systems(draw):
    """Light loads, so that a truncation at 60 is right to all the digits of a double."""
    rises = draw(st.sampled_from([lam, lam * (1 + j) / 2, lam / (n + 1)]))
    falls = draw(st.sampled_from([mu, mu * Min(n, 2), mu * n, mu * (1 + j)]))
    return model(
        {n: draw(st.sampled_from([oo, oo, oo, 4])), j: 1},
        {n: draw(st.sampled_from([0, 2])), j: draw(st.integers(0, 1))},
        arrival=(rises, {n: n + draw(st.integers(1, 2))}, True),
        service=(falls, {n: draw(st.sampled_from([n - 1, Max(n - 2, 0)]))}, True),
        switch=(a, {j: draw(PHASES)}, draw(CONDITIONS)),
        other=(b / 4, {n: draw(LEVELS), j: draw(PHASES)}, draw(CONDITIONS)),
    )


@given(event_systems(), st.sampled_from(sorted(QUESTIONS)))
def test_a_random_system_against_truncation(data, question):
    ask, reference = QUESTIONS[question]
    cut = truncated(data)
    assume(cut.mean(n > 50) < 1e-12)
    with warnings.catch_warnings(action="ignore"):
        in_symbols, with_numbers = chain(data), chain(in_numbers(data))
    expected = pytest.approx(reference(cut), rel=1e-7, abs=1e-12)
    assert value(ask(in_symbols)) == expected
    assert value(ask(with_numbers)) == expected


def test_those_left_behind_by_a_departure():
    plain = chain(model({n: oo}, arrival=ARRIVAL, service=SERVICE))
    assert plain.seen_by("service", n - 1).mean() == lam / (mu - lam)


def test_the_mean_of_a_fork_and_join():
    """Nelson and Tantawi (1988): (12 - rho) / 8 times the sojourn of M/M/1."""
    ends = {"first": (4, {n: n - 1}, True), "second": (4, {m: m - 1}, True)}
    stay = chain(model({n: oo, m: oo}, fork=(1, {n: n + 1, m: m + 1}, True), **ends)).sojourn_time(Max(n, m))
    assert_digits(sq.evaluate(stay.mean()), Rational(47, 96), 15)
