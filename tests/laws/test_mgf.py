"""The mgf is the expectation where that is finite, and `oo` where the transform's formula goes on."""

import pytest
import sympy as sp

import symqueue as sq
from tests.digits import assert_digits, mp
from tests.laws.examples import NAMES

R = sp.Rational
SPACE = {**NAMES, "s": sq.symbols("s"), "t": sq.symbols("t")}
# A law, a point inside with the value there from a closed form, and a point where it diverges.
CASES = [
    ("Erlang(2, 2)", 1, 4, 2),
    ("Weibull(1, 2)", 0.25, 2, 0.5),
    ("Coxian([3, 1], [1, 1])", 2, 3, 3),
    ("PhaseType([1, 0], [[-3, 2], [1, -2]])", 0.5, 2, 5),
    ("Geometric(0.75)", sp.log(2), 3, 2),
    ("Law.from_lst(6/((s + 2)*(s + 3)), s)", 1, 3, 4),
    ("Law.from_lst(exp(1/(1 + s) - 1), s)", 0.5, sp.E, 2),
    ("Law.from_lst(exp(1 - sqrt(1 + 2*s)), s)", R(3, 8), sp.exp(R(1, 2)), 1),
    ("Law.from_cdf(1 - (1 + t)*exp(-t), t)", 0.5, 4, 1),
    ("Law.from_cdf(1 - exp(-t)/(1 + t)**2, t)", 1, 2, 1.1),
    ("(2*Exponential(1) + 1)", 0.25, 2 * sp.exp(R(1, 4)), 0.5),
    ("Exponential(1).equilibrium()", 0.5, 2, 1),
    ("Exponential(1).capped(Exponential(1))", 1, 2, 2),
    ("Compound(Geometric(0.5), Exponential(1))", 0.25, 2, 0.75),
    ("MG1(1, Exponential(4)).busy_period()", 0.5, (9 - sp.sqrt(17)) / 4, 1.1),
    ("MG1(0.5, Deterministic(1)).busy_period()", 0.19, -2 * sp.LambertW(-sp.exp(-R(31, 100)) / 2), 0.194),
    ("MGInf(1, Deterministic(0.5)).busy_period()", 1, 2, 4),
    *[
        case
        for queue in (
            "MG1(1, Exponential(4))",
            "MMc(1, 4, 1)",
            "GIG1(Coxian([1, 1], [1, 1]), Exponential(4))",
        )
        for case in [
            (f"{queue}.waiting_time()", 2, 1.5, 3.5),
            (f"{queue}.sojourn_time()", 2, 3, 3),
            (f"{queue}.number_in_system()", sp.log(2), 1.5, 2),
        ]
    ],
]


@pytest.mark.parametrize(("code", "inside", "value", "outside"), CASES, ids=[case[0] for case in CASES])
def test_on_both_sides_of_the_border(code, inside, value, outside):
    law = eval(code, SPACE)
    assert_digits(sq.evaluate(law.mgf(inside)), sq.evaluate(value, 25), 15)
    assert sq.evaluate(law.mgf(outside)) == sp.oo
    assert law.mgf(0) == 1 and sq.verify(law.mgf(-1), law.lst(1), digits=12)


@pytest.mark.parametrize(
    "code",
    [
        "Weibull(0.5, 1)",
        "Law.from_lst(exp(-sqrt(s)), s)",
        "MG1(0.5, Lomax(3, 2)).waiting_time()",
        "MG1(0.5, LogNormal(0, 1)).workload(1)",
        "MG1(1, Erlang(2, 2)).busy_period()",
    ],
)
def test_a_heavy_tail_has_none(code):
    assert eval(code, SPACE).mgf("1e-9") == sp.oo


def test_a_light_tail_with_no_closed_form():
    with mp.workdps(25):
        expected = mp.quad(lambda x: 2 * x * mp.exp(3 * x - x**2), [0, 2, 5, 20])
    assert_digits(sq.evaluate(sq.Weibull(2, 1).mgf(3)), expected, 15)


def test_a_symbol_keeps_the_border():
    r = sp.Symbol("r", real=True)
    values = [sq.evaluate(sq.Exponential(2).mgf(r), 3, {r: point}) for point in (-2, 0, 1, 3)]
    assert list(map(float, values)) == [0.5, 1, 2, float("inf")]


def test_an_unknown_border_is_refused():
    with pytest.raises(sq.AccuracyError, match="continuation"):
        sq.MMc(1, 1, 2).number_in_system(1).mgf(1)


def test_a_part_whose_chance_becomes_zero_does_not_count():
    p = sq.symbols("p")
    heavy = sq.Mixture([p, 1 - p], [sq.Exponential(1), sq.Pareto(2, 1)])
    formulas = {
        sq.Mixture([p, 1 - p], [sq.Exponential(1), sq.Pareto(1, 1)]).mean(): 1,
        sq.MG1("1/2", heavy).waiting_time().mean(): 1,
        sq.HyperExponential([p, 1 - p], [3, 1]).mgf(2): 3,
        sq.Coxian([3, 1], [p, 1]).mgf(2): 3,
    }
    for formula, value in formulas.items():
        assert float(sq.evaluate(formula, subs={p: 1})) == value
        assert sq.evaluate(formula, subs={p: "9/10"}) == sp.oo
