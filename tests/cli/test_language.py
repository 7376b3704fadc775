import ast
from pathlib import Path

import pytest
import sympy as sp

import symqueue as sq
from symqueue.cli import language
from symqueue.cli.language.parser import definition, parse
from symqueue.cli.language.syntax import ExpressionError

lam, mu, beta, gamma, N, S, s, t, x = sq.symbols("lambda mu beta gamma N S s t x")
R = sp.Rational
SINE = sq.MtGInf(lambda t: 2 + sp.sin(t), sq.Exponential(1))


def value(text, **at):
    parsed = parse(text, {name: definition(source) for name, source in at.items()})
    return parsed.value.subs(parsed.pending) if parsed.pending else parsed.value


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("4/3", R(4, 3)),
        ("0.1 + 1_0e-3", R(11, 100)),
        ("0.12345678901234567890123", R(12345678901234567890123, 10**23)),
        ("1e-400", R(1, 10**400)),
        ("1.5j", 3 * sp.I / 2),
        ("lambda + lam + λ + lamda", 4 * lam),
        ("μ + µ - mu", mu),
        ("λ*0.1", lam / 10),
        ("2*x^2^3", 2 * x**8),
        ("-x^2", -(x**2)),
        ("x² − 2×x", x**2 - 2 * x),
        ("  1 +\n 2", 3),
        ("7 % 4 + 7 // 2", 6),
        ("beta*gamma + N/S", beta * gamma + N / S),
        ("gamma(gamma)", sp.gamma(gamma)),
        ("E^(I*pi) + 1/oo", -1),
        ("sympy.sin(sp.pi/2) + sq.Exponential(2).mean()", R(3, 2)),
        ("Rational(1, 3) + Rational('0.5')", R(5, 6)),
        ("1 < t <= 2", sp.Lt(1, t) & (t <= 2)),
        ("not t < 1 or (t > 3) & (x > 1)", (t >= 1) | ((t > 3) & (x > 1))),
        ("x == 1", sp.Eq(x, 1)),
        ("exp(10^-40) - 1 > 10^-40", sp.true),
        ("ceiling(exp(10^-200) - 10^-200)", 2),
        ("floor(log(8)/log(2)), floor(-pi), (2*pi) // 1, pi % 1", (3, -4, 6, sp.pi - 3)),
        ("sign(exp(10^-200) - 1 - 10^-200), Heaviside(3 - pi)", (1, 0)),
        ("Max(3, pi, E), Min(exp(10^-200) - 10^-200, 1)", (sp.pi, 1)),
        ("5 if t < 2 else 1", sp.Piecewise((5, t < 2), (1, True))),
        ("Piecewise((5, t < 2), (1, True))", sp.Piecewise((5, t < 2), (1, True))),
        ("[1/2]*2 + range(3, 5)", [R(1, 2), R(1, 2), 3, 4]),
        ("(x^3).diff(x, 2).subs(x, 2)", 12),
        ("cancel((x^2 - 1)/(x - 1))", x + 1),
        ("binomial(10^9, 2)", 10**9 * (10**9 - 1) // 2),
        ("1^(10^100) + x^(10^9)", 1 + x**10**9),
        ("+".join(["x"] * 300), 300 * x),
        ("inverse_laplace(1/(s + 1), s, t)", sp.exp(-t)),
        ("laplace(exp(-t), t, s)", 1 / (s + 1)),
        ("Law.from_lst(2/(s + 2), s).mean()", R(1, 2)),
        ("Coxian.fit(mean=2, scv=3).scv()", 3),
        ("Empirical([1, 2.5]).mean()", R(7, 4)),
        ("MMc(2, 1, servers=2, capacity=2).blocking_probability()", R(2, 5)),
        ("MG1(lambda, Exponential(mu), stable=True).service", sq.Exponential(mu)),
        ("GIG1(Exponential(1), Exponential(2)).roots(1)[-1]", -sp.sqrt(2)),
        ("MtGInf(lambda t: 2 + sin(t), Exponential(1))", SINE),
        ("MtGInf(lambda u : 2 + sin(u), Exponential(1))", SINE),
        ("MtGInf(service=Exponential(1), arrival_rate=2 + sin(t))", SINE),
        ("MtGInf(lambda t: lambda*t, Exponential(1)).rho(2)", 2 * lam),
        ("MGInf(1, Exponential(1), initial='busy').initial", "busy"),
        ("solve_for(lambda c: MMc(10, 1, c).waiting_time().cdf(0.2) >= 0.8) + 1", 14),
        ("solve_for(symbols('c', integer=True)^2 >= 10)", 4),
    ],
)
def test_meaning(text, expected):
    assert value(text) == expected


@pytest.mark.parametrize(
    "model",
    [
        SINE,
        sq.GIG1(sq.Erlang(2, lam), sq.Coxian([5, 3], ["4/5", 1]), arrival_stage="stationary"),
        sq.MG1(R(1, 10**5), sq.Mixture(["1/2", "1/2"], [sq.Uniform(0, 1), sq.General("H")])).busy_period(2),
        sq.MtGInf(lambda t: sp.Piecewise((3, t < 2), (1, True)), sq.Gamma(sp.sqrt(2), mu), sq.Poisson(2)),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_repr_reads_back(model):
    assert value(repr(model)) == model


@pytest.mark.parametrize(
    ("text", "at", "expected"),
    [
        ("Erlang(k, 2).mean()", {"k": "3"}, R(3, 2)),
        ("abs(x)", {"x": "-2"}, 2),
        ("diff(abs(x), x)", {"x": "-2"}, -1),
        ("diff(t*x, x) + t", {"t": "2"}, 4),
        ("diff(f, x)", {"x": "-3", "f": "x^2"}, -6),
        ("q.rho", {"q": "MG1(r, Exponential(4))", "r": "2*h", "h": "1/2"}, R(1, 4)),
        ("mu", {"mu": "2*mu"}, 2 * mu),
        ("E + gamma", {"E": "1", "gamma": "2"}, 3),
        ("MtGInf(t, Exponential(1)).number_in_system(t).mean()", {"t": "2"}, 1 + sp.exp(-2)),
        ("Law.from_cdf(1 - exp(-t), t).sf(t)", {"t": "2"}, sp.exp(-2)),
        ("inverse_laplace(1/s^2, s, s)", {"s": "3"}, 3),
        ("General('H').var()", {"H_1": "1", "H_2": "5"}, 4),
    ],
)
def test_given_values_respect_bound_variables(text, at, expected):
    assert value(text, **at) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Integral(abs(x) - x, (x, -1, 1))", 1),
        ("Integral(abs(x) - x, (x, 1, -1))", -1),
        ("Integral(x*y, (y, 0, x), (x, 0, 2))", 2),
        ("Sum(KroneckerDelta(k, 0), (k, 0, 5))", 1),
        ("Sum(Poisson(2).pmf(k), (k, 0, oo))", 1),
        ("Max(Sum(exp(-200)*200^k/factorial(k), (k, 0, oo)), 1/2)", 1),
        ("Product(k, (k, 1, 4))", 24),
    ],
)
def test_a_range_sets_the_assumptions_of_its_variable(text, expected):
    assert abs(sq.evaluate(value(text)) - expected) < 1e-14


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("1 +", "cannot read"),
        ("2mu", "needs its *"),
        ("x = 1", "cannot read"),
        ("1\0", "cannot read"),
        ("1/0", "undefined"),
        ("1/(1/0)", "undefined"),
        ("nan", "not a number"),
        ("I < 1", "no value"),
        ("sin + 1", "call it"),
        ("sin(1, 2)", "cannot take 2"),
        ("(1 + x)(2)", "is a * missing"),
        ("Exponental(1)", "did you mean Exponential?"),
        ("mg1(1, 2)", "did you mean MG1?"),
        ("Coxain.fit(mean=1)", "did you mean Coxian?"),
        ("Coxian.fits(mean=1)", "did you mean fit?"),
        ("Exponential(1).variance()", "did you mean var?"),
        ("Exponential(rat=1)", "did you mean rate?"),
        ("Law()", "Law.from_cdf"),
        ("Exponential()", "missing a required argument"),
        ("Exponential.mean()", "needs its arguments first"),
        ("Exponential(1) - 1", "such as .mean()"),
        ("MG1(1, Exponential(2)).mean()", "take it of a law"),
        ("MG1(1, Exponential(2)).busy_period.mean()", "call it first"),
        ("MG1(1, Exponential(2)).rho()", "without brackets"),
        ("(1, 2)[2]", "from 0 to 1"),
        ("Integral(x, x)", "a formula and a range"),
        ("lambda a, b: a", "one variable"),
        ("latex(x)", "show EXPR --latex"),
        ("2*solve_for(x^2 == 2)", "is rounded"),
        ("Exponential(evaluate(pi))", "is rounded"),
        (
            "solve_for(MMc(2, 1, 3, capacity=K).blocking_probability() <= 0.01, K)",
            "solve_for(lambda c:",
        ),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(ExpressionError) as caught:
        parse(text)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "open('made', 'w')",
        "eval('1')",
        "sympify('x')",
        "S('x')",
        "sq.report([], 'made')",
        "sq.papers",
        "sympy.sympify('x')",
        "x.__class__",
        "x.func",
        "x.args",
        "Exponential(1)._call",
        "Exponential.mro()",
        "Exponential(1).mean.__globals__",
        "'a'.format(1)",
        "sin('x')",
        "'x' + x",
        "Piecewise(('x', True))",
        "Piecewise((1, 'x'))",
        "Integral('x', (x, 0, 1))",
        "x.subs(x, 'y')",
        "Eq('x', 1)",
        "solve_for(lambda c: 'x')",
        "General(\"open('made', 'w')\")",
        "f'{x}'",
        "b'x'",
        "[k for k in range(3)]",
        "(y := 1)",
        "Exponential(*[1])",
        "Exponential(**{'rate': 1})",
        "[1, 2][0:1]",
        "1 << 10",
    ],
)
def test_only_the_whitelist_is_reachable(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ExpressionError):
        parse(text)
    assert not list(tmp_path.iterdir())


def test_the_parser_calls_nothing_that_runs_text():
    calls = {
        getattr(node.func, "id", getattr(node.func, "attr", ""))
        for path in Path(language.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call)
    }
    assert "tree_of" in calls
    assert not calls & {"eval", "exec", "sympify", "S", "parse_expr", "open", "__import__"}


@pytest.mark.parametrize(
    "text",
    [
        "9**9**9**9",
        "(2*x)^(10^9)",
        "sqrt(3)^(10^9)",
        "(1 + 10^-9)^(10^9)",
        "9^(x + 10^9)",
        "(10^9999)^9999",
        "10^99999 * 10^99999",
        "sqrt(10^50000 + 1)",
        "exp(10^9*log(9))",
        "E^(10^9*log(9))",
        "2^(10^9*log(9)/log(2))",
        "exp(exp(exp(exp(10))))",
        "pi^pi^pi^pi^pi^pi",
        "floor(exp(10^9))",
        "exp(10^9) % 3",
        "factorial(10**9)",
        "factorial(factorial(20))",
        "gamma(10^9 + 1/2)",
        "binomial(10^9, 10^8)",
        "uppergamma(10^6, 1)",
        "zeta(10^8)",
        "(9^x).subs(x, 10^9)",
        "range(10^9)",
        "[1]*10^9",
        "[[1]*10000]*10000",
        pytest.param("9" * 30_000, id="long number"),
        pytest.param("1+" * 20_000 + "1", id="long sum"),
        pytest.param("(" * 5000 + "1" + ")" * 5000, id="brackets"),
        pytest.param("sin(" * 80 + "1" + ")" * 80, id="calls"),
        pytest.param("-" * 9000 + "1", id="signs"),
    ],
)
def test_endless_work_is_refused(text):
    with pytest.raises(ExpressionError, match=r"too (large|long|deeply)"):
        parse(text)


@pytest.mark.parametrize(
    "text", ["9^n", "n^n^n", "factorial(n)", "diff(factorial(n), n)", "9^n*(n - 10^9)/sin(n - 10^9)"]
)
def test_endless_work_is_refused_at_given_values(text):
    with pytest.raises(ExpressionError, match="too large"):
        value(text, n="10^9")
