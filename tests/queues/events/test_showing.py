"""Balance equations, diagrams and named quantities."""

import pickle

import pytest
import sympy as sp

import symqueue as sq
from tests.queues.events.models import (
    ARRIVAL,
    MODELS,
    POINT,
    SERVICE,
    SHORTEST_QUEUE,
    a,
    b,
    chain,
    j,
    lam,
    m,
    model,
    mu,
    n,
    truncated,
)
from tests.tex import compile_tex

EVERY = MODELS | {"shortest queue": SHORTEST_QUEUE}
every_model = pytest.mark.parametrize("name", EVERY)


def own_state(equation):
    (mass,) = equation.lhs.atoms(sp.Indexed)
    return mass.indices


@every_model
def test_each_state_has_one_equation_which_its_masses_satisfy(name):
    cut = truncated(EVERY[name], 14 if name == "shortest queue" else 40)
    masses, equations = dict(zip(cut.states, cut.law(), strict=True)), chain(EVERY[name]).balance_equations()
    for state in (state for state in cut.states if max(state) < 6):
        at = dict(zip(cut.variables, map(sp.Integer, state), strict=True))
        (equation,) = [
            e for e, where in equations if sp.Tuple(*own_state(e)).subs(at) == state and where.subs(at)
        ]
        gap = (equation.lhs - equation.rhs).subs(at).subs(POINT).xreplace({sp.oo: 40}).doit()
        gap = gap.xreplace({p: masses.get(tuple(map(int, p.indices)), 0) for p in gap.atoms(sp.Indexed)})
        assert abs(gap) < 1e-12


def test_equations_print_as_in_a_paper():
    assert str(chain(MODELS["breakdowns"]).balance_equations()).splitlines()[3] in (
        "(λ + μ + b)⋅p[n, 1] = λ⋅p[n - 1, 1] + μ⋅p[n + 1, 1] + a⋅p[n, 0]  for n ≥ 1",
        "(lambda + mu + b)*p[n, 1] = lambda*p[n - 1, 1] + mu*p[n + 1, 1] + a*p[n, 0]  for n >= 1",
    )


@every_model
def test_each_arrow_has_the_rate_of_the_generator(name):
    diagram, cut = chain(EVERY[name]).diagram(), truncated(EVERY[name], 14)
    drawn = {
        (diagram.states[source], diagram.states[target]): rate
        for (source, target), rate in diagram.moves.items()
        if source in diagram.states and target in diagram.states
    }
    shown = [state for state in diagram.states.values() if state in cut.states]
    assert len(shown) == len(diagram.states) >= 4
    for source, target in ((x, y) for x in shown for y in shown if x != y):
        rate = cut.generator[cut.states.index(source), cut.states.index(target)]
        assert float(sp.S(drawn.get((source, target), 0)).subs(POINT)) == pytest.approx(rate)
    assert bool(diagram.dots) == (name != "blocking")


def test_a_diagram_is_saved_as_an_image_and_as_tikz(tmp_path):
    diagram = chain(MODELS["breakdowns"]).diagram()
    assert diagram.save(tmp_path / "chain.png").read_bytes().startswith(b"\x89PNG")
    assert r"\begin{tikzpicture}" in diagram.save(tmp_path / "chain.tex").read_text()
    assert pickle.loads(pickle.dumps(diagram)) == diagram


def test_three_variables_have_no_diagram():
    data = model(
        {n: 1, m: 1, j: 1}, a=(1, {n: 1 - n}, True), b=(1, {m: 1 - m}, True), c=(1, {j: 1 - j}, True)
    )
    with pytest.raises(sq.ParameterError, match="two variables"):
        chain(data).diagram()


@pytest.mark.slow
def test_a_report_of_every_model_compiles(tmp_path):
    items = []
    for name, data in EVERY.items():
        own = chain(data)
        items += [(name, own), own.diagram(), own.balance_equations(), ("Mean", own.mean(n))]
    compile_tex(sq.report(items, tmp_path / "models.tex"))


@pytest.mark.slow
def test_names_stay_text(tmp_path):
    events = {
        r"50% \input{x} _": sq.Event(a, {j: "b$y"}, {j: r"\idle"}),
        "back & forth": sq.Event(b, {j: r"\idle"}, {j: "b$y"}),
    }
    own = sq.EventChain({j: [r"\idle", "b$y"]}, events)
    path = sq.report([own, own.diagram(), own.balance_equations(), own.summary()], tmp_path / "names.tex")
    assert r"\input" not in path.read_text() and r"\idle" not in path.read_text()
    compile_tex(path)


def test_a_named_quantity_says_what_it_is():
    text = sq.latex(chain(SHORTEST_QUEUE).mean(n + m))
    assert all(word in text for word in ("n + m", "arrival", "other", r"\lambda", r"\mu"))


@pytest.mark.parametrize(
    "queue",
    [
        sq.Queue(2, 1, servers=3, capacity=7),
        sq.Queue("1/4", 1, servers=2, population=6),
        sq.Queue(3, 1, servers=2, patience_rate="1/2"),
        sq.Queue(1, 3, vacation=sq.Exponential(2)),
        sq.Queue(1, 3, setup=sq.Exponential(2)),
    ],
    ids=["room", "sources", "patience", "vacations", "setup"],
)
def test_the_chain_of_a_queue_has_its_law(queue):
    own, number = queue.chain(), queue.number_in_system()
    for ours, theirs in ((own.mean(n), number.mean()), (own.probability({n: 2}), number.pmf(2))):
        assert sq.evaluate(ours, 20) == sq.evaluate(theirs, 20)


def test_the_equations_of_a_queue_with_symbolic_counts():
    servers, room = sp.symbols("c K", integer=True, positive=True)
    general = sq.Queue(lam, mu, servers=servers, capacity=room).chain().balance_equations()
    p, at = general[0].equation.lhs.atoms(sp.Indexed).pop().base, {servers: 2, room: 6, n: 4}
    (found,) = [e.subs(at) for e, where in general if own_state(e) == (n,) and where.subs(at)]
    assert sp.expand(found.lhs - found.rhs - ((lam + 2 * mu) * p[4] - lam * p[3] - 2 * mu * p[5])) == 0


def test_a_queue_with_other_times_has_no_chain():
    with pytest.raises(sq.ParameterError, match="exponential"):
        sq.Queue(1, sq.Uniform(0, 1)).chain()


def test_a_summary_has_each_variable_and_event():
    summary = chain(model({n: 2}, arrival=ARRIVAL, service=SERVICE)).subs({lam: 1, mu: 2}).summary()
    assert (str(summary["mean of n"]), str(summary["frequency of service"])) == ("0.571429", "0.857143")


def test_an_index_of_summation_is_not_the_users_symbol():
    top, k = sq.symbols("c k", integer=True)
    loss = chain(model({n: top}, arrival=ARRIVAL, service=(n * mu, {n: n - 1}, True)))
    assert r"\sum_{j=0}" in sq.latex(loss.law(n).pmf(k))
