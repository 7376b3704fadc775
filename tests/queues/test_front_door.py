"""`Queue`: one formula under every name, Kendall's notation, and what it refuses."""

import pickle

import pytest
import sympy as sp
from sympy import Rational as R
from sympy import oo

import symqueue as sq
from tests.digits import mp, number
from tests.exact_chains import Dense

lam, mu, s, t, theta = sq.symbols("lambda mu s t theta")
c, K, n = sq.symbols("c K n", integer=True)
ERLANG, H = sq.Erlang(2, 2 * mu), sq.General("H")

ALIKE = {
    "M/M/1": [
        sq.Queue("M/M/1"),
        sq.Queue(sq.Exponential(lam), sq.PhaseType([1], [[-mu]]), stable=True),
        sq.Queue(sq.MAP([[-lam]], [[lam]]), mu, stable=True),
        sq.MMc(lam, mu, 1, stable=True),
        sq.MG1(lam, sq.Exponential(mu), stable=True),
        sq.GIG1(sq.Exponential(lam), sq.Exponential(mu), stable=True),
    ],
    "M/E2/1": [sq.Queue(lam, ERLANG), sq.MG1(lam, ERLANG), sq.GIG1(sq.Exponential(lam), ERLANG)],
    "E2/M/1": [sq.Queue("E2/M/1"), sq.GIG1(sq.Erlang(2, 2 * lam), sq.Exponential(mu), stable=True)],
    "M/G/1": [sq.Queue("M/G/1"), sq.MG1(lam, H, stable=True)],
    "M/M/c/K": [sq.Queue("M/M/c/K"), sq.MMc(lam, mu, c, K, stable=True)],
    "M/M/c+M": [sq.Queue("M/M/c+M"), sq.MMc(lam, mu, c, patience_rate=theta, stable=True)],
    "M/M/inf": [sq.Queue("M/M/inf"), sq.MGInf(lam, sq.Exponential(mu)), sq.MtGInf(lam, sq.Exponential(mu))],
}
MEASURES = {
    "number": lambda queue: queue.number_in_system().pmf(n),
    "number at t": lambda queue: queue.number_in_system(t).mean(),
    "line": lambda queue: queue.number_in_queue().var(),
    "found": lambda queue: queue.found_on_arrival().mean(),
    "wait": lambda queue: queue.waiting_time().sf(t),
    "sojourn": lambda queue: queue.sojourn_time().lst(s),
    "busy": lambda queue: queue.busy_period().pdf(t),
    "shares": lambda queue: (queue.utilization(), queue.throughput(), queue.service_level(t)),
    "losses": lambda queue: (queue.blocking_probability(), queue.abandonment_probability()),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ALIKE)
@pytest.mark.parametrize("measure", MEASURES)
def test_one_queue_has_one_printed_formula(name, measure):
    formulas = [MEASURES[measure](queue) for queue in ALIKE[name]]
    assert len({(str(formula), sq.latex(formula)) for formula in formulas}) == 1


@pytest.mark.parametrize("queue", ALIKE["M/M/1"], ids=repr)
def test_and_one_proof(queue):
    queue = queue.subs({lam: 1, mu: 2})
    present = Dense([0], lambda k: [(k + 1, int(k < 30)), (k - 1, 2 * (k > 0))]).at({0: 1}, 1)
    mean = sum(k * mass for k, mass in present.items())
    ended = mp.quad(
        lambda u: mp.exp(-3 * u) * mp.besseli(1, mp.sqrt(8) * u) * mp.sqrt(2) / u, [0, 1], maxdegree=5
    )
    for formula, value in ((queue.number_in_system(1).mean(), mean), (queue.busy_period().cdf(1), ended)):
        interval = sq.enclose(formula)
        assert number(interval.start) <= value <= number(interval.end)


def test_the_new_measures_of_the_old_queues():
    queue = sq.MG1(lam, H, stable=True)
    first, second = H.mean(), H.moment(2)
    assert (queue.utilization(), queue.throughput(), queue.blocking_probability()) == (lam * first, lam, 0)
    assert (
        sq.verify(queue.number_in_queue().mean(), lam**2 * second / (2 * (1 - lam * first))).status
        == "proved"
    )
    line, present = (
        sq.MG1(1, sq.Exponential(2)).number_in_queue(),
        sq.MG1(1, sq.Exponential(2)).number_in_system(),
    )
    assert (line.pmf(0), line.pmf(2), line.var()) == (present.cdf(1), present.pmf(3), R(5, 4))
    assert sq.MGInf(lam, H).service_level(0) == 1 and sq.MGInf(lam, H).sojourn_time().mean() == first


def test_the_line_of_one_server_at_a_finite_time():
    one, chain = sq.MG1(1, sq.Erlang(2, 3), initial=2), sq.Queue(1, sq.Erlang(2, 3), capacity=60, initial=2)
    for measure in (
        lambda law: law.var(),
        lambda law: law.pmf(0),
        lambda law: law.sf(1),
        lambda law: law.pgf(R(1, 3)),
    ):
        assert sq.verify(measure(one.number_in_queue(1)), measure(chain.number_in_queue(1)), 20)


@pytest.mark.parametrize(
    ("notation", "queue"),
    [
        ("M/D/1", sq.Queue(lam, sq.Deterministic(sq.symbols("d")), stable=True)),
        ("M/E3/2/inf", sq.Queue(lam, sq.Erlang(3, 3 * mu), 2, stable=True)),
        ("M / M / c / c", sq.Queue(lam, mu, c, c, stable=True)),
        ("M/M/2/5/N", sq.Queue(lam, mu, 2, 5, sq.symbols("N", integer=True), stable=True)),
    ],
)
def test_kendalls_notation(notation, queue):
    assert sq.Queue(notation) == queue == pickle.loads(pickle.dumps(queue))


@pytest.mark.slow
@pytest.mark.parametrize(
    "notation", ["M/M/1", "M/G/1", "M/M/c/K", "M/M/c/K/N", "M/M/c+M", "H2/E2/2/3", "M/G/inf"]
)
def test_a_formula_sheet(notation):
    sheet = sq.Queue(notation).summary()
    assert all(isinstance(value, sp.Expr) for value in sheet.measures.values())
    assert "mean busy period" in repr(sheet) and "displaystyle" in sheet._repr_html_() and sheet.to_document()


def test_symbolic_counts_take_values():
    values = {lam: R(1, 5), mu: 1, "c": 2, "K": 6, "N": 10}
    late, early = sq.Queue("M/M/c/K/N").summary(), sq.Queue("M/M/c/K/N").subs(values).summary(20)
    for label, value in early.measures.items():
        assert sq.evaluate(late[label], 20, values) == value


def test_more_servers_or_room_than_sources_changes_nothing():
    assert sq.Queue(1, 2, oo, population=3).number_in_system().mean() == 1
    assert (
        sq.Queue(1, 2, 2, 9, 3).number_in_system().mean()
        == sq.Queue(1, 2, 2, population=3).number_in_system().mean()
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sq.Queue(1), "service is missing"),
        (lambda: sq.Queue("M/X/1"), "Kendall's notation is"),
        (lambda: sq.Queue("M/M/c", servers=3), "already given"),
        (lambda: sq.Queue(1, sq.Uniform(0, 1), 2), "Coxian.fit"),
        (lambda: sq.Queue(sq.Erlang(2, 1), 1, population=5), "arrival must be a rate"),
        (lambda: sq.Queue(sq.Erlang(2, 1), 1, oo), "needs Poisson arrivals"),
        (lambda: sq.Queue(lambda time: 1 + time, sq.Uniform(0, 1)), "servers=oo"),
        (lambda: sq.Queue(1, 1, 3, 2), "at least servers = 3"),
        (lambda: sq.Queue(1, 1, R(5, 2), 4), "servers must be a whole number"),
        (lambda: sq.Queue(1, 1, R(5, 2)).number_in_system(), "only the continuous formula"),
        (lambda: sq.Queue(1, 1, R(5, 2)).busy_period(), "only the continuous formula"),
        (lambda: sq.Queue(1, 2).service_level(-1), "x must not be negative"),
        (lambda: sq.Queue(1, sq.Erlang(2, 2), 2, 10**6), "3,000,000 states"),
        (lambda: sq.Queue(1, sq.Erlang(10, 10), 30), "211,915,132 states in each"),
    ],
)
def test_what_has_no_method_is_refused(call, words):
    with pytest.raises(sq.ParameterError, match=words):
        call()
