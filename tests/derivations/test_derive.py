"""Each derivation passes its check, ends in the method's result, and reads as a book's."""

from dataclasses import replace

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symqueue as sq
from symqueue import Event, EventChain, Queue, derive
from symqueue.derivations.claims import CLAIMS
from tests.manual import derivations as manual
from tests.tex import compile_tex

lam, mu, nu, a, b, d, p, s, t, z = sq.symbols("lambda mu nu a b d p s t z")
n, m, up = sq.symbols("n m up", integer=True)
c, K = sp.symbols("c K", integer=True, positive=True)
A, H, V = map(sq.General, "AHV")
H1, H2, V1, V2 = H.mean(), H.moment(2), V.mean(), V.moment(2)
rho, sigma, C, R, sigma_0, sigma_1 = sq.symbols("rho sigma C R sigma_0 sigma_1")
arrival, service = Event(lam, {n: n + 1}), Event(mu, {n: n - 1})
KENDALLS_C = Queue("M/M/c").servers
served = H.arrivals(lam).pgf(z)


def chain(ranges, **events):
    return EventChain(ranges, {"arrival": arrival, **events}, stable=True)


def written_out(derivation):
    formula = derivation.formula
    for _ in derivation.definitions:
        formula = formula.subs(derivation.definitions)
    return formula


BOOKS = {
    "M/M/1": (lambda: (Queue("M/M/1").number_in_system().pmf, n), (1 - rho) * rho**n),
    "M/M/c": (lambda: (Queue("M/M/c").waiting_time().mean,), C / (c * mu - lam)),
    "M/G/1": (lambda: (Queue("M/G/1").waiting_time().mean,), lam * H2 / (2 * (1 - rho))),
    "busy period": (lambda: (Queue("M/G/1").busy_period().moment, 2), H2 / (1 - rho) ** 3),
    "GI/M/1": (lambda: (Queue("G/M/1").waiting_time().mean,), sigma / (mu * (1 - sigma))),
    "vacations": (
        lambda: (Queue(lam, H, vacation=V, stable=True).waiting_time().mean,),
        lam * H2 / (2 * (1 - rho)) + V2 / (2 * V1),
    ),
    "priorities": (
        lambda: (sq.PriorityQueue([(lam, H), (nu, V)], stable=True)[1].waiting_time().mean,),
        R / ((1 - sigma_0) * (1 - sigma_1)),
    ),
    "M/G/inf": (lambda: (sq.MGInf(lam, H).busy_period().mean,), (sp.exp(rho) - 1) / lam),
    "own transform": (
        lambda: (sq.Law.from_pgf(p * (1 - z) * served / (served - z), z, unknowns=[p]).mean,),
        rho + lam**2 * H2 / (2 * (1 - rho)),
    ),
}


@pytest.mark.parametrize("name", BOOKS)
def test_it_ends_as_the_book_does(name):
    question, book = BOOKS[name]
    method, *arguments = question()
    derivation = derive(method, *arguments)
    assert sp.simplify(derivation.formula.subs(KENDALLS_C, c) - book) == 0
    assert derivation.result == method(*arguments)
    assert 4 <= len(derivation) <= 12
    assert all(finding.holds for finding in derivation.check())
    assert all(step.reason and isinstance(step.equation, sp.Eq) for step in derivation)


OWN_MODELS = {
    "disasters": lambda: (chain({n: sp.oo}, service=service, disaster=Event(b, {n: 0})).law(n).pmf, m),
    "breakdowns": lambda: (
        chain(
            {n: sp.oo, up: 1},
            service=Event(mu, {n: n - 1}, when={up: 1}),
            failure=Event(b, {up: 0}, when={up: 1}),
            repair=Event(a, {up: 1}, when={up: 0}),
        ).probability,
        {up: 1},
    ),
    "linear rates": lambda: (chain({n: sp.oo}, s=Event(n * mu, {n: n - 1}), d=Event(b, {n: 0})).mean, n),
    "in time": lambda: (sq.BirthDeath(lam, lambda k: k * mu).state(t).var,),
    "passage": lambda: (sq.MarkovChain({(0, 1): lam, (1, 0): mu, (1, 2): nu}).first_passage(2).lst, s),
    "steps": lambda: (sq.DiscreteChain([[1 - a, a], [b, 1 - b]], stable=True).state().mean,),
    "composed": lambda: (H.interrupted(b, V).var,),
    "numbers": lambda: (Queue(0.5, sq.Erlang(2, 2)).waiting_time().sf, 1),
    "network": lambda: (sq.Network([mu, nu], [[0, 1], [1, 0]], customers=K)[1].sojourn_time().mean,),
}


@pytest.mark.parametrize("name", OWN_MODELS)
def test_a_model_of_ones_own(name):
    findings = derive(*OWN_MODELS[name]()).check(15)
    assert len(findings) >= 2
    assert all(finding.holds for finding in findings)


@pytest.mark.slow
@pytest.mark.parametrize("name", manual.MODELS)
def test_what_the_manual_lists_passes_its_check(name):
    model = manual.MODELS[name]()
    measures = ("number_in_queue", "sojourn_time", "busy_period")
    found = [each for measure in measures for each in manual.derivations(model, measure).values() if each]
    assert found or name == "PH/PH/c"
    assert all(finding.holds for each in found for finding in each.check(15))


@pytest.mark.parametrize("name", ["M/M/c", "M/G/1", "priorities", "own transform"])
def test_each_spoiled_step_is_caught(name):
    derivation = derive(*BOOKS[name][0]())
    for k, step in enumerate(derivation):
        *others, last = step.comparison.lines
        spoiled = replace(last, sides=(*last.sides[:-1], last.sides[-1] * sp.Rational(21, 20)))
        step = replace(step, comparison=replace(step.comparison, lines=(*others, spoiled)))
        with pytest.raises(sq.SymqueueError, match=f"step {k + 1} of"):
            replace(derivation, steps=(*derivation.steps[:k], step)).check()


def test_the_algebra_of_erlangs_delay_formula_is_proved():
    kinds = [finding.kind for finding in derive(*BOOKS["M/M/c"][0]()).check()]
    assert kinds == ["tested", *["proved"] * 5]


@pytest.mark.parametrize("method", ["pmf", "sf"])
def test_a_formula_holds_beyond_a_finite_room(method):
    derivation = derive(getattr(Queue(lam, mu, capacity=K).number_in_system(), method), n)
    assert written_out(derivation).subs({lam: 1, mu: 2, K: 3, n: 5}) == 0


@settings(max_examples=8)
@given(st.integers(1, 9), st.integers(1, 4), st.integers(0, 3))
def test_numbers_end_in_the_value_of_the_masses(tenths, servers, room):
    load, top = sp.Rational(tenths, 10) * servers, servers + room
    weights = [load**k / sp.prod(min(j, servers) for j in range(1, k + 1)) for k in range(top + 1)]
    derivation = derive(Queue(load, 1, servers=servers, capacity=top).blocking_probability)
    assert written_out(derivation).doit() == weights[-1] / sum(weights)


def test_a_name_of_the_users_is_not_taken():
    derivation = derive(Queue(rho, 2, stable=True).number_in_system().mean)
    assert rho not in derivation.definitions
    assert sp.cancel(written_out(derivation) - rho / (2 - rho)) == 0


@pytest.mark.parametrize(
    ("question", "message"),
    [
        (lambda: (Queue("M/M/1").waiting_time().mean(),), "without calling it"),
        (lambda: (Queue("M/M/1").waiting_time,), "derive one of its measures"),
        (lambda: (Queue("M/M/1").waiting_time().sf,), "pass its arguments after the method"),
        (
            lambda: (Queue("M/M/1/K").busy_period().lst, s),
            r"nearest measure with steps is derive\(law.mean\)",
        ),
        (lambda: (Queue("M/E2/2").waiting_time().mean,), "no formula to derive"),
    ],
)
def test_a_refusal_says_why(question, message):
    with pytest.raises(sq.ParameterError, match=message):
        derive(*question())


def test_a_papers_result_points_to_its_claim():
    assert all(sq.papers.named(paper)[claim].id == claim for paper, claim in CLAIMS.values())
    assert "eq21 of symqueue.papers.neuts1967" in " ".join(str(derive(*BOOKS["M/G/1"][0]())).split())


def test_a_report_of_derivations_compiles(tmp_path):
    items = [derive(*question()) for question, _ in BOOKS.values()] + [derive(*OWN_MODELS["breakdowns"]())]
    assert compile_tex(sq.report(items, tmp_path / "steps.tex")).exists()


def scheduled(discipline, service=H):
    return Queue(lam, service, discipline=discipline, stable=True)


def at_servers(preemptive):
    return sq.PriorityQueue([(lam, mu), (nu, mu)], preemptive, servers=c, stable=True)[1]


IN_PRACTICE = {
    "random order": lambda: (scheduled("random").waiting_time().var,),
    "a size, fcfs": lambda: (Queue(0.5, sq.Erlang(2, 2)).sojourn_time(size=3).var,),
    "a size, lcfs-pr": lambda: (scheduled("lcfs-pr").sojourn_time(size=a).var,),
    "two laws": lambda: (Queue(A, H, stable=True).sojourn_time().var,),
    "GI/D/c": lambda: (Queue(sq.Gamma(2.5, 6), sq.Deterministic(1), servers=3).waiting_time().mean,),
    "priorities at servers": lambda: (at_servers(False).waiting_time().mean,),
    "demands": lambda: (sq.DemandNetwork([a, b], customers=2).throughput,),
}
SLOW_IN_PRACTICE = {
    **{
        f"a size, {order}": lambda order=order: (scheduled(order).sojourn_time(size=a).mean,)
        for order in ("ps", "fb", "sjf", "psjf", "srpt")
    },
    "a size, ps, exponential": lambda: (scheduled("ps", mu).sojourn_time(size=a).lst, s),
    "fb": lambda: (scheduled("fb").sojourn_time().mean,),
    "psjf": lambda: (scheduled("psjf").sojourn_time().mean,),
    "ps": lambda: (scheduled("ps", mu).sojourn_time().lst, s),
    "random order, exponential": lambda: (scheduled("random", mu).waiting_time().lst, s),
    "patience": lambda: (Queue(3, 1, servers=3, patience=sq.Uniform(0, 2)).waiting_time().mean,),
    "served": lambda: (Queue(3, 1, servers=3, patience_rate=0.5).waiting_time(served=True).mean,),
    "displaced": lambda: (at_servers(True).sojourn_time().mean,),
    "wait at servers": lambda: (at_servers(True).waiting_time().lst, s),
    "open demands": lambda: (sq.DemandNetwork([[1, 3], [2, 4]], ["3/19", "2/19"]).mean_response_time, 0),
    "mixed demands": lambda: (sq.DemandNetwork([[1, 2], [2, 1]], [0, 0.1], [2, 0], [2, 1]).utilization, 0),
    "a station": lambda: (sq.DemandNetwork([[1, 2], [2, 1]], customers=[1, 1]).number_at(0).mean,),
}


@pytest.mark.parametrize(
    "name", [*IN_PRACTICE, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW_IN_PRACTICE)]
)
def test_the_models_of_practice(name):
    method, *arguments = (IN_PRACTICE | SLOW_IN_PRACTICE)[name]()
    derivation = derive(method, *arguments)
    assert str(derivation.result) == str(method(*arguments))  # each integral has a variable of its own
    assert "tested" in [finding.kind for finding in derivation.check(10)]


def test_priorities_at_servers_end_as_cobhams_formula_does():
    formula = derive(at_servers(False).waiting_time().mean).formula
    assert formula == C / (c * mu * (1 - sigma_0) * (1 - sigma_1))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a size, ps", "a size, fb", "GI/D/c", "demands", "random order"])
def test_a_witness_catches_a_spoiled_step_of_practice(name):
    derivation = derive(*(IN_PRACTICE | SLOW_IN_PRACTICE)[name]())
    tested = [step.comparison for step in derivation if step.comparison.witness is not None]
    assert tested
    for equations in tested:
        last = equations.lines[-1]
        spoiled = replace(last, sides=(last.sides[0], last.sides[-1] * sp.Rational(11, 10)))
        assert not replace(equations, lines=(spoiled,)).run(10).holds
