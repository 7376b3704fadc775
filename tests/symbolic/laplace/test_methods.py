"""A forced route gives the same digits as any other, or is refused."""

import pytest
import sympy as sp

import symqueue as sq
from symqueue.symbolic.evaluation.table import method_names
from symqueue.symbolic.laplace.inverse import InverseLaplace
from tests.digits import assert_digits, is_right, mp
from tests.pairs import BY_NAME, s

NAMED = ["cohen", "euler", "talbot", "dehoog", "hosono", "platzman"]
# For each hard function, the methods that are refused, with the digits that the refusal offers.
REFUSED = {
    "square wave": {"cohen": 0, "euler": 3, "talbot": 0, "hosono": 3},
    "times a branch cut": {"cohen": 0, "talbot": 0},
    "repeated complex poles": {},
}


def forced(name, method, digits=20):
    pair = BY_NAME[name]
    return sq.evaluate(InverseLaplace(pair.transform, s, pair.time, ()), digits, method=method)


def test_every_method_is_tested_here():
    assert set(method_names()) >= {*NAMED, "bromwich", "residues", "uniformization", "ballot"}


@pytest.mark.parametrize("method", [*NAMED, "bromwich"])
@pytest.mark.parametrize("name", ["cubic", "error function", "log t", "Bessel I0", "exponential tail"])
def test_each_method_inverts_a_smooth_function(name, method):
    assert_digits(forced(name, method), BY_NAME[name].reference(), 20)


@pytest.mark.parametrize(("name", "method"), [(n, m) for n in REFUSED for m in NAMED if m not in REFUSED[n]])
def test_a_method_that_suits_a_hard_function_is_right(name, method):
    assert_digits(forced(name, method, 8), BY_NAME[name].reference(), 8)


@pytest.mark.parametrize(("name", "method"), [(n, m) for n in REFUSED for m in REFUSED[n]])
def test_a_method_that_fails_on_a_hard_function_is_refused(name, method):
    with pytest.raises(sq.AccuracyError, match=f"'{method}' disagrees") as caught:
        forced(name, method, 8)
    assert caught.value.digits == REFUSED[name][method]
    if caught.value.digits:
        assert_digits(caught.value.estimate, BY_NAME[name].reference(), caught.value.digits)


def test_talbot_across_a_cut_is_wrong_and_so_is_refused():
    unchecked = mp.clone()
    unchecked.dps = 20
    wrong = unchecked.invertlaplace(lambda p: 1 / unchecked.sqrt(p**2 + 1), 5, method="talbot")
    assert not is_right(wrong, mp.besselj(0, 5), 20)
    with pytest.raises(sq.AccuracyError, match="talbot"):
        forced("Bessel J0", "talbot")


@pytest.mark.parametrize(("name", "method"), [("Bessel J0", "residues"), ("cubic", "uniformization")])
def test_a_method_that_does_not_apply_says_so(name, method):
    with pytest.raises(sq.AccuracyError, match=f"'{method}' does not apply"):
        forced(name, method)


def test_an_unknown_method_lists_the_known_ones():
    with pytest.raises(sq.ParameterError, match=r"cohen.*'stehfest'"):
        sq.evaluate(sp.pi, method="stehfest")


@pytest.mark.parametrize("method", [None, "uniformization", "bromwich", "cohen", "euler", "hosono"])
def test_routes_agree_on_a_stage_model(method):
    busy = sq.GIG1(sq.Erlang(3, 3), sq.Erlang(4, 5)).busy_period()
    assert str(sq.evaluate(busy.cdf(5), 20, method=method)) == "0.89060825396215061680"


@pytest.mark.parametrize(
    ("measure", "method"),
    [
        (lambda: sq.MG1(0.3, sq.Empirical([0.5, 1, 4])).busy_period().cdf(6), "uniformization"),
        (lambda: sq.MGInf(1, sq.Deterministic(1)).busy_period().cdf(30), "uniformization"),
        (lambda: sq.MG1(0.5, sq.Uniform(0, 1)).busy_period().cdf(2), "uniformization"),
        (lambda: sq.GIG1(sq.Erlang(2, 1), sq.Erlang(2, 4)).busy_period().cdf(1), "ballot"),
    ],
)
def test_a_name_means_that_route_and_no_other(measure, method):
    with pytest.raises(sq.AccuracyError, match=f"'{method}' does not apply"):
        sq.evaluate(measure(), method=method)
