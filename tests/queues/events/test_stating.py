"""Slips in the statement of a chain, unstable chains, and chains as objects."""

import pickle

import pytest
import sympy as sp
from sympy import Eq, Rational, oo

import symqueue as sq
from symqueue import Event
from tests.queues.events.models import MODELS, POINT, SHORTEST_QUEUE, a, chain, j, lam, m, mu, n

UP, DOWN = Event(1, {n: n + 1}), Event(2, {n: n - 1})


def own(ranges, initial=None, **events):
    return sq.EventChain(ranges, events, initial)


def plain():
    return own({n: oo}, up=UP, down=DOWN)


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (
            lambda: own({n: oo}, up=Event(3 - n, {n: n + 2}), down=DOWN),
            "'up' has a negative rate, -1, .* n = 4",
        ),
        (
            lambda: own({n: oo}, up=Event(1000.5 - n, {n: n + 1}), down=DOWN),
            "negative rate, -1/2, .* n = 1001",
        ),
        (lambda: own({n: oo}, up=UP, half=Event(1, {n: n / 2})), "'half' leads to n = 1/2, .* n = 1"),
        (lambda: own({n: oo}, up=Event(1 / n, {n: n + 1})), "'up' has a rate that is undefined .* n = 0"),
        (lambda: own({n: oo}, up=Event(1, {m: m + 1})), "'up' has the unknown variable m"),
        (lambda: own({j: ["on", "off"]}, up=Event(1, {j: "of"})), "'up' has the unknown name 'of'"),
        (
            lambda: own({n: oo, j: 1}, up=Event(1, {n: n + 1}, j == 1 and n > 0)),
            "'up' is False, as Python's own",
        ),
        (lambda: own({n: oo}, up=Event(1, {n: n + 1}, Eq(j, 1))), "holds none of the variables"),
        (lambda: own({a: oo}, up=Event(1, {a: a + 1})), "integer=True"),
        (lambda: own({n: oo}, up=Event(sp.Symbol("n"), {n: n + 1})), "is not the variable n"),
        (lambda: own({n: 3}, {n: 5}, up=UP), "at most 3, got 5"),
        (lambda: own({n: oo}, up=(1, {n: n + 1})), "must map names to Event"),
        (lambda: Event(lambda n: n, {n: n + 1}), "an expression in the variables"),
        (lambda: plain().law(5 - n), "got -1 in the state n = 6"),
        (lambda: plain().law(n / 2), "got 1/2 in the state n = 1"),
        (lambda: plain().probability(n == 0), "Python's own"),
        (lambda: plain().mean(n > 0), "ask `probability`"),
        (lambda: plain().frequency("upp"), "the events are 'up', 'down'"),
    ],
)
def test_a_slip_is_named(slip, words):
    with pytest.raises(sq.ParameterError, match=words):
        slip()


def test_an_event_that_never_happens_gets_a_warning():
    with pytest.warns(UserWarning, match="'odd' can never happen"):
        own({n: oo}, up=Event(1, {n: n + 2}), down=Event(3, {n: n - 2}), odd=Event(1, {n: 0}, {n: 7}))


def test_an_unstable_chain_has_laws_in_time_alone():
    growing = own({n: oo}, up=Event(3, {n: n + 1}), down=DOWN)
    with pytest.raises(sq.UnstableError, match="is 3/2, and not below 1"):
        growing.mean(n)
    assert sq.evaluate(growing.mean(n, 1)) == sq.evaluate(sq.MMc(3, 2, 1).number_in_system(1).mean())


@pytest.mark.parametrize("data", [MODELS["breakdowns"], MODELS["retrials"], SHORTEST_QUEUE])
def test_a_formula_checks_its_load_after_substitution(data):
    with pytest.raises(sq.UnstableError, match="no stationary law"):
        sq.evaluate(chain(data, stable=False).mean(n), subs=POINT | {lam: 6})


def test_an_explosive_chain_says_so():
    with pytest.raises(sq.UnstableError, match="explodes"):
        own({n: oo}, birth=Event((n + 1) ** 2, {n: n + 1})).mean(n, 1)


def test_past_the_cap_it_refuses_with_the_count():
    events = {"a": UP, "b": Event(1, {n: n - 1, m: m + 1}), "c": Event(1, {m: m - 1})}
    with pytest.raises(sq.ParameterError, match="1,002,001"):
        sq.evaluate(sq.EventChain({n: 1000, m: 1000}, events).mean(m))


def test_names_for_values():
    server = own(
        {j: ["idle", "busy"]},
        start=Event(lam, {j: "busy"}, {j: "idle"}),
        end=Event(mu, {j: "idle"}, {j: "busy"}),
    )
    assert server.probability({j: "busy"}) == lam / (lam + mu)
    assert server.first_passage({j: "idle"}, {j: "busy"}).mean() == 1 / mu


@pytest.mark.parametrize("data", [MODELS["breakdowns"], MODELS["bulk service"], SHORTEST_QUEUE])
def test_it_pickles_and_substitutes(data):
    general = chain(data)
    point = {x: value for x, value in POINT.items() if any(event[0].has(x) for event in data[1].values())}
    copy, law, mean = pickle.loads(pickle.dumps((general, general.law(n), general.mean(n))))
    assert copy == general and hash(copy) == hash(general)
    values = [copy.subs(point).mean(n), law.subs(point).mean(), mean.subs(point)]
    assert len({sq.evaluate(each, 20) for each in values}) == 1


def test_a_chain_in_steps():
    a, b = sq.symbols("a b")
    weather = sq.DiscreteChain([[1 - a, a], [b, 1 - b]], stable=True)
    assert weather.state().pmf(1) == a / (a + b)
    assert (
        sp.cancel(weather.state(n).pmf(1).subs(n, 3) - (sp.Matrix([[1 - a, a], [b, 1 - b]]) ** 3)[0, 1]) == 0
    )
    assert weather.first_passage(1).var() == (1 - a) / a**2


def test_a_periodic_chain_has_its_long_run_shares():
    swing = sq.DiscreteChain([[0, 1], [1, 0]])
    assert (swing.state().pmf(0), swing.state(10**9 + 1).pmf(0).n()) == (Rational(1, 2), 0)


def test_a_gamblers_ruin():
    steps = {(k, k + step): Rational(1, 2) for k in range(1, 5) for step in (-1, 1)}
    game = sq.DiscreteChain(steps, initial=2)
    assert (game.first_passage([0, 5]).mean(), game.first_passage(5).cdf(oo)) == (6, Rational(2, 5))


def test_a_row_of_chances_must_sum_to_one():
    with pytest.raises(sq.ParameterError, match="row 0 of matrix must sum to 1, got 9/10"):
        sq.DiscreteChain([[0.5, 0.4], [0.2, 0.8]])


def test_any_labels_for_states():
    ring = sq.MarkovChain({((0, 0), -1): 1, (-1, "x"): 2, ("x", (0, 0)): mu}, initial="x")
    assert sp.cancel(ring.first_passage(-1).mean() - 1 - 1 / mu) == 0
    assert pickle.loads(pickle.dumps(ring)).subs(mu, 3).state().pmf((0, 0)) == Rational(6, 11)
    with pytest.raises(sq.ParameterError, match="one of the states"):
        ring.state().pmf("y")
    with pytest.raises(AttributeError, match="only pmf"):
        ring.state().mean()


def test_conditions_are_short_or_refused():
    size = sq.symbols("K", integer=True)
    assert own({n: 3}, up=UP, down=Event(mu * (1 - a), {n: n - 1})).conditions == (a <= 1)
    with pytest.raises(sq.AccuracyError, match="give K a value"):
        _ = own({n: oo}, up=UP, down=Event(mu, {n: n - size})).conditions


def test_states_that_count_from_one_get_a_warning():
    with pytest.warns(UserWarning, match="state 0, which no key holds"):
        sq.MarkovChain({(1, 2): 1, (2, 1): 2})
