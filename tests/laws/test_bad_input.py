"""A bad argument is refused at the door, with its name and its value."""

import re

import pytest

import symqueue as sq
from tests.laws.examples import NAMES

# The call, the words that open the message, and what it shows: after "got", if it says that.
BAD = [
    ("Exponential(-1)", "rate", "-1"),
    ("Exponential(0)", "rate", "0"),
    ("Exponential(float('nan'))", "rate", "nan"),
    ("Exponential(oo)", "rate", "oo"),
    ("Exponential(2*I)", "rate", "2*I"),
    ("Exponential('1 + 1')", "rate", "1 + 1"),
    ("Exponential(None)", "rate", "None"),
    ("Erlang(2.5, 1)", "stages", "5/2"),
    ("Gamma(-2, 1)", "shape", "-2"),
    ("HyperExponential([0.5, 0.25], [1, 2])", "probabilities", "3/4"),
    ("HyperExponential([0.5, 0.5], [1, -2])", "rates[1]", "-2"),
    ("HyperExponential([0.5, 0.5], [1, 2, 3])", "probabilities and rates", "2 and 3"),
    ("Coxian([1, 2], [0.5, 0.5])", "the last of exits", "1/2"),
    ("Coxian([1, 2], [1.5, 1])", "exits[0]", "3/2"),
    ("PhaseType([1, 0], [[-1, 2], [0, -1]])", "row 0 of generator", "[-1, 2]"),
    ("PhaseType([1, 0], [[-1, 1], [1, -1]])", "generator", "never absorbs"),
    ("PhaseType([1, 0], [[-1]])", "generator must be 2 by 2,", "[[-1]]"),
    ("Deterministic(-3)", "value", "-3"),
    ("Uniform(3, 2)", "high", "high = 2"),
    ("Power(0)", "exponent", "0"),
    ("Lomax(2, -1)", "scale", "-1"),
    ("Pareto(0, 1)", "shape", "0"),
    ("Weibull(-1, 1)", "shape", "-1"),
    ("LogNormal(0, -1)", "sigma", "-1"),
    ("Riccati(1, 1, 5)", "beta", "5"),
    ("Riccati(1, 1, lambda t: -1 + 1/(1 + t))", "beta", "no finite integral"),
    ("Mixture([0.5, 0.5], [Exponential(1), 7])", "laws[1]", "7"),
    ("Empirical([1, -2])", "samples[1]", "-2"),
    ("Empirical([])", "samples", "[]"),
    ("Poisson(-1)", "mean", "-1"),
    ("General('a b')", "name", "a b"),
    ("Law.from_cdf(2 - exp(-t), t)", "expr", "2"),
    ("Law.from_lst(2/(1 + t), t)", "expr", "2"),
    ("Coxian.fit(mean=1, scv=0)", "scv", "0"),
    ("Coxian.fit(moments=[1, 0.5, 3])", "moments must satisfy m2 > m1**2,", "1/2"),
    ("Coxian.fit(moments=[1, 2, 3])", "moments must satisfy m1*m3 > m2**2,", "3"),
    ("Exponential(1).quantile(1.5)", "p", "3/2"),
    ("Exponential(1).moment(-1)", "n", "-1"),
    ("Exponential(1).moment(0.5)", "n", "1/2"),
    ("Exponential(1).cdf(I)", "x", "I"),
    ("Exponential(1).pgf(0.5)", "pgf", "Exponential(1)"),
    ("Uniform(0, 1).hazard(2)", "x", "2"),
    ("Lomax(1, 1).scv()", "scv", "oo"),
    ("MG1(-1, Exponential(1))", "arrival_rate", "-1"),
    ("MG1(1, 2)", "service", "2"),
    ("MG1(1, Exponential(2), initial=1.5)", "initial", "3/2"),
    ("MG1(1, Exponential(2)).workload(-1)", "t", "-1"),
    ("MG1(1, Exponential(2)).busy_period(0)", "customers", "0"),
    ("MG1(1, MG1(2, Exponential(1)).busy_period())", "service", "defective"),
    ("Queue(Uniform(0, 1), Uniform(0, 0.5), servers=2)", "arrival", "stages"),
    ("Queue(Uniform(0, 2), Uniform(0, 0.5), capacity=5)", "arrival", "Coxian.fit"),
    ("GIG1(Erlang(2, 1), Exponential(3), arrival_stage=3)", "arrival_stage", "3"),
    ("GIG1(Erlang(2, 1), Erlang(2, 3), service_stage=2)", "service_stage", "2"),
    ("MtGInf(lambda t: 1 - t, Exponential(1))", "arrival_rate", "at t ="),
    ("MGInf(lambda t: t, Exponential(1))", "arrival_rate", "MtGInf"),
    ("MGInf(1, Exponential(1), initial='full')", "initial", "full"),
    ("MGInf(1, Exponential(1)).time_average(3, 2)", "stop", "stop = 2"),
    ("MGInf(1, Exponential(1)).characteristic_functional(1, 'queue')", "process", "queue"),
    ("MMc(1, 1, 0)", "servers", "0"),
    ("MMc(1, 1, 3, capacity=2)", "capacity", "2"),
    (
        "MMc(1, 1, 3, capacity=4, initial=5)",
        "capacity counts everyone present, so it must be at least initial = 5,",
        "4",
    ),
    ("MMc(1, 1, 3, patience_rate=-1)", "patience_rate", "-1"),
]


@pytest.mark.parametrize(("code", "name", "shown"), BAD, ids=[case[0] for case in BAD])
def test_the_message_names_argument_and_value(code, name, shown):
    with pytest.raises(sq.ParameterError) as caught:
        eval(code, {**NAMES, "t": sq.symbols("t")})
    message = str(caught.value)
    assert message.startswith(f"{name} ")
    assert re.search(rf"(?<![\w./-]){re.escape(shown)}(?![\w./])", message.split(" got ")[-1]), message
