"""Seeded questions over models and composed laws, as source text whose parameters have names."""

import random
import re
from typing import NamedTuple

import sympy as sp

import symqueue as sq

SYMBOLS = {str(x): x for x in sq.symbols("lam b p x t")}
SYMBOLS |= {name: sp.Symbol(name, integer=True, nonnegative=True) for name in ("m", "c", "K")}

PLAIN = [  # each has a mean near 1, for b = 1
    "Exponential(1/b)", "Erlang(3, 3/b)", "HyperExponential([p, 1 - p], [1.8, 0.6])", "Deterministic(b)",
    "Uniform(0.5, b + 0.5)", "Gamma(2.5, 2.5)", "Gamma(0.4, 0.4)", "Lomax(3.5, 2.5*b)", "Pareto(2.5, 0.6)",
    "Weibull(1.5, 1.1)", "LogNormal(0, 0.25)", "Coxian([2/b, 1], [p, 1])",
    "Mixture([p, 1 - p], [Deterministic(0.5), Exponential(0.8)])",
    "Empirical([0.31, 0.47, 0.82, 0.95, 1.13, 1.4, 1.92])",
]  # fmt: skip
STAGES = [
    "Exponential(1/b)",
    "Erlang(2, 2/b)",
    "HyperExponential([p, 1 - p], [1.8, 0.6])",
    "Coxian([2/b, 1], [p, 1])",
]
TIME = ["mean()", "var()", "cdf(x)", "sf(x)", "sf(x)", "pdf(x)", "quantile(0.9)", "lst(x)"]
COUNT = ["mean()", "var()", "pmf(2)", "pmf(0)", "sf(3)", "quantile(0.95)", "pgf(1/(1 + x))"]
SHAPE = ["decay_rate()", "quantile(1)", "quantile(0)", "mgf(1.5)", "cdf(oo)", "moment(4)", "pmf(0)"]


class Question(NamedTuple):
    """`values` has a number for each name in `source`, and `borders` one on the edge of its conditions."""

    source: str
    values: dict
    borders: dict

    def asked(self, values, symbolic=()):
        names = {name: SYMBOLS[name] if name in symbolic else value for name, value in values.items()}
        return eval(self.source, {**vars(sp), **vars(sq), **names})


def law(pick):
    plain, other, steps = pick(PLAIN), pick(PLAIN), pick([2, 4, 10, 50])
    return pick([
        plain, plain, plain,
        f"(Geometric(1/{steps})/{steps})",
        f"((Poisson({steps - 1}) + 1)/{steps})",
        f"(Geometric(1/{steps})/{2 * steps} + {plain}/2)",
        f"(Geometric(1/{steps})/{steps}).equilibrium()",
        f"({plain}*0.75 + 0.25)",
        f"({plain}/2 + {other}/2)",
        f"{plain}.capped({pick([1.5, 4])})",
        f"Compound(Geometric(p), {plain}/2)",
        f"(Compound(m, {plain})/2 + 0.1)",
        f"Mixture([p, 1 - p], [{plain}/2, {other}*1.5])",
        f"{pick(['Coxian', 'Gamma', 'LogNormal', 'Weibull'])}.fit(mean=1, scv={pick([0.05, 0.3, 9])})",
        f"Empirical([k/50 for k in range({pick([1, 25])}, 100, {pick([1, 7])})])",
    ])  # fmt: skip


def _chain(pick):
    birth = pick(
        [
            "lam",
            "lam/(n + 1)",
            "lam*(1 - p)",
            "lam*(K - n)",
            "lam*p**n",
            "Piecewise((lam, Eq(n, 2)), (0.5, True))",
        ]
    )
    death = pick(["2", "n/b", "Min(n, c)", "2 - p", "1 - p", "Piecewise((1 - p, Eq(n, 2)), (2, True))"])
    start, room = pick(["0", "1", "m"]), pick(["oo", "4", "K"])
    return pick([
        f"BirthDeath(lambda n: {birth}, lambda n: {death}, capacity={room}, initial={start})",
        "MarkovChain({(0, 1): lam, (1, 0): b, (1, 2): 1 - p, (2, 3): p, (3, 2): 1})",
        "MarkovChain({(0, 1): b, (1, 2): 1, (2, 0): 1 - p, (2, 3): lam}, [p, 1 - p, 0, 0])",
    ])  # fmt: skip


def _practice(pick):
    """The same for the models that vary in time, that have two laws, a patience, an order or classes."""
    own, other, part = law(pick), pick(PLAIN), pick([0, 1])
    steady = ["waiting_time()", "sojourn_time()"], ["number_in_system()", "number_in_queue()"]
    in_time = ["waiting_time(t)"], ["number_in_system(t)", "number_in_queue(t)"]
    rate = pick(["Piecewise((2*lam, u < 1), (4*lam, u < 3), (lam, True))", "lam*(2 + sin(u))"])
    staff = pick(["c", "lambda u: Piecewise((c, u < 1), (1, u < 2), (c + 1, True))"])
    limit = pick(["", ", patience_rate=1 - p", ", capacity=K"])
    served, stays = "waiting_time(served=True)", ["sojourn_time()", "sojourn_time(size=t)"]
    order = pick(["fb", "psjf", "random", "ps", "srpt", "lcfs-pr"])
    rates, customers = pick([("[lam/2, lam/3]", None), (None, "[2, 3]"), ("[lam/2, 0]", "[0, 2]")])
    demands = f"DemandNetwork([[b, p], [1 - p, 1]], {rates}, {customers}, [1, {pick([1, 2, 'oo'])}])"
    return pick([
        (f"Queue(lambda u: {rate}, 1/b, servers={staff}{limit})", *in_time),
        (f"Queue({other}/lam, {pick(PLAIN)})", ["waiting_time()"], []),
        (f"Queue(Empirical([0.5, 1.25, 4]), {pick(['Deterministic(1)', PLAIN[-1]])})", steady[0], []),
        (f"Queue(4*lam, 1/b, servers=c, patience={other})", [*steady[0], served], steady[1]),
        ("Queue(4*lam, 1/b, servers=c, patience_rate=1 - p/2, capacity=K)", [served], []),
        (f"Queue(lam, {pick([own, '1/b'])}, discipline='{order}')", stays, []),
        (f"PriorityQueue([(lam, 1/b), (lam/2, 1/b)], {pick([True, False])}, servers=c)[{part}]", *steady),
        (demands, [], [f"number_at({part})", f"number_at({part}, {pick([0, 1])})"]),
        ("Queue(lam, MAP([[-3, 1], [p, -1 - p]], [[2*p, 2 - 2*p], [0, 1]]))", *steady),
    ])  # fmt: skip


def _model(pick):
    """Its source, and its measures that are times and that are counts."""
    own, other, stages, part = law(pick), law(pick), pick(STAGES), pick([0, 1])
    steady = ["waiting_time()", "sojourn_time()"], ["number_in_system()"]
    transient = [*steady[0], "busy_period()"], [*steady[1], "number_in_system(t)"]
    variant = pick(["batch=Geometric(p)", "discipline='lcfs'", "capacity=K"])
    arrivals = pick(["Erlang(2, 2*lam)", "Coxian([2*lam, lam], [p, 1])"])
    return pick([
        (own, [""], []),
        (own, [""], []),
        (f"MG1(lam, {own})", [*transient[0], "waiting_time()", "workload(t)"], transient[1]),
        (f"MG1(lam, {own})", [*transient[0], "waiting_time()"], steady[1]),
        (f"MGInf(2*lam, {own}, initial={pick(['0', 'm'])})", ["busy_period()"], ["number_in_system(t)"]),
        (f"Queue(lam, {own}, {pick(['vacation', 'setup'])}={other})", *steady),
        (f"Queue(lam/2, {own}, {variant})", *steady),
        (f"PriorityQueue([(lam/2, {own}), (lam/2, {other})], {pick([True, False])})[{part}]", *steady),
        (f"Queue({own}, 1/lam, servers={pick(['1', 'c'])})", *steady),
        (f"Queue({arrivals}, {pick([own, stages])})", *steady),
        (f"Queue(lam, {stages}, servers=c{pick(['', ', capacity=K', ', population=K'])})", *transient),
        (f"Queue(lam, 1/b, servers=c{pick(['', ', capacity=K', ', patience_rate=1 - p'])})", *transient),
        (f"Network([2, 1/b], [[1 - p, p], [p/2, 0]], [lam, 1 - p], servers=[1, c])[{part}]", *steady),
        (f"Network([2, 1/b], [[1 - p, p], [1, 0]], customers=K, servers=[1, c])[{part}]", *steady),
        (_chain(pick), [f"first_passage({pick([0, 2, 3])})"], ["state()", "state(t)"]),
        (_chain(pick), [f"first_passage({pick([0, 2, 3])})"], ["state()", "state(t)"]),
    ])  # fmt: skip


def question(seed, shapes=0, inversions=0):
    """These shares ask for tails, ends and infinite moments; and for the law of a time in a general queue."""
    generator = random.Random(seed)
    pick, is_inversion = generator.choice, generator.random() < inversions
    draw = _practice if seed % 5 == 4 else _model
    model, times, counts = draw(pick)
    while is_inversion and not model.startswith(("MG", "Queue", "Priority")):
        model, times, counts = draw(pick)
    measure = pick(times if is_inversion else times + counts)
    usual = TIME[2:-1] if is_inversion else TIME if measure in times else COUNT
    method = pick(SHAPE if generator.random() < shapes else usual)
    source = ".".join(filter(None, [model, measure, method]))
    values = {"lam": pick(["3/10", "3/5"]), "b": pick(["1", "3/4"]), "p": pick(["1/2", "4/5"]), "m": 2}
    values |= {
        "c": pick([2, 3]),
        "K": pick([4, 6]),
        "x": pick(["1/2", "1", "23/10", "5", "12", *(["1/100000000", "300"] if seed % 8 == 7 else [])]),
        "t": pick(["4/5", "5"]),
    }
    borders = {"p": 1, "m": 0, "c": 1, "K": pick([1, 2, values["c"]]), "b": pick(["1", "2"])}
    used = set(re.findall(r"\w+", source))
    return Question(
        source, *({k: sp.Rational(v) for k, v in each.items() if k in used} for each in (values, borders))
    )
