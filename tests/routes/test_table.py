"""Every row of the table of methods is forced, and compared with another. No result holds a route."""

import pickle
import pickletools

import pytest
import sympy as sp
from sympy import Rational as R

import symqueue as sq
from symqueue.numerics.core.precision import recording
from symqueue.symbolic.evaluation.table import METHODS
from tests.digits import assert_digits

s, t, lam = sq.symbols("s t lambda")
SAMPLED, CONSTANT, UNIFORM = sq.Empirical([0.5, 0.75, 1.5]), sq.Deterministic(1), sq.Uniform(0.5, 1.5)
MANY = sq.Empirical([R(k**2 % 97 + 3, 50) for k in range(40)])


def smooth():
    return sq.MG1(0.5, sq.Gamma(2.5, 2.5)).waiting_time().sf(2)


def delayed():
    return sq.MG1(0.5, UNIFORM).waiting_time().sf(2.3)


def staged():
    return sq.GIG1(sq.Erlang(2, 3), sq.Erlang(2, 5)).number_in_system(2).mean()


# By row: a value, and another method for it. None stands for the formula that is shown.
# fmt: off
EXAMPLES = {
    "residues": (delayed, "cells"),
    "series": (delayed, "residues"),
    "termwise": (delayed, "residues"),
    "cells": (delayed, "residues"),
    "line": (smooth, "proven line"),
    "proven line": (smooth, "line"),
    **dict.fromkeys(["cohen", "talbot", "dehoog", "euler", "hosono", "platzman"], (smooth, "proven line")),
    "uniformization": (staged, "line"),
    "inversion": (lambda: sq.MGInf(2, CONSTANT).busy_period().cdf(20.5), None),
    "kendall": (lambda: sq.BirthDeath(lambda n: n + 2, lambda n: 2 * n).state(1).sf(3), "uniformization"),
    "endless room": (lambda: sq.Queue(0.9, CONSTANT, capacity=8).waiting_time().sf(6.5), "termwise"),
    "renewal": (lambda: sq.MGInf(2, SAMPLED).busy_period().sf(2.1), "inversion"),
    "stairs": (lambda: sq.MGInf(3, SAMPLED).busy_period().pdf(30), "renewal"),
    "compound": (lambda: sq.MGInf(2, SAMPLED).time_average(0, 1).cdf(0.6), "inversion"),
    "saddle point": (lambda: sq.MGInf(5, sq.Exponential(1)).time_average(0, 40).sf(9), "line"),
    "one rule": (lambda: sq.MG1(0.7, sq.Gamma(2.5, 2.5)).workload(1).cdf(1), "line"),
    "exponentials": (lambda: sq.MG1(0.7, UNIFORM, initial=1).workload(1.25).cdf(0.9), "paths"),
    "smooth masses": (lambda: sq.MG1(0.95, MANY).busy_period().sf(120), "paths"),
    "paths": (lambda: sq.MG1(0.7, SAMPLED).busy_period().cdf(4), "sums"),
    "sums": (lambda: sq.MG1(0.7, SAMPLED).busy_period().cdf(4), "takacs"),
    "tail sum": (lambda: sq.MG1(0.5, CONSTANT).busy_period().cdf(20), None),
    "steps": (lambda: sq.MG1(0.5, CONSTANT, initial=2).number_in_system(4.5).mean(), "takacs"),
    "takacs": (lambda: sq.MG1(0.7, UNIFORM).busy_period().cdf(2.3), "cells"),
    "lattice series": (lambda: sq.MG1(0.7, SAMPLED).waiting_time().sf(3.1), "residues"),
}
# fmt: on
SLOW = ("one rule", "smooth masses", "platzman", "compound")


def test_every_row_has_an_example():
    assert set(EXAMPLES) == set(METHODS)


@pytest.mark.parametrize("name", [pytest.param(n, marks=[pytest.mark.slow] * (n in SLOW)) for n in EXAMPLES])
def test_a_row_agrees_with_another(name):
    build, other = EXAMPLES[name]
    with recording() as taken:
        value = sq.evaluate(build(), 12, method=name)
    with recording() as otherwise:
        assert_digits(value, sq.evaluate(build(), 14, method=other), 12)
    assert METHODS[name].title in taken
    assert METHODS[name].title not in otherwise or METHODS[name].title == METHODS[other].title


def test_a_family_takes_whichever_of_its_rows_applies():
    for name in ("paths", "steps", "lattice series"):
        value = EXAMPLES[name][0]()
        assert sq.evaluate(value, method="ballot") == sq.evaluate(value, method=name)


def test_a_row_that_does_not_apply_is_refused():
    for value, name in ((smooth(), "cells"), (smooth(), "paths"), (staged(), "takacs")):
        with pytest.raises(sq.AccuracyError, match="does not apply"):
            sq.evaluate(value, method=name)


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_pickle_holds_no_route(name):
    value = EXAMPLES[name][0]()
    words = {text for _, text, _ in pickletools.genops(pickle.dumps(value))}
    nodes = {
        "ByPaths",
        "LateBusyAt",
        "InDriftRoot",
        "PartialMean",
        "SampledWaitAt",
        "Volterra",
        "StairKernel",
        "InvertedTwice",
    }
    assert not words & {*nodes, "TiltedInverse", *METHODS}
    assert pickle.loads(pickle.dumps(value)) == value


def test_a_method_is_chosen_once_the_numbers_are_known():
    shorter, longer = sq.symbols("a b")
    service = sq.Mixture([R(1, 2), R(1, 2)], [sq.Deterministic(shorter), sq.Deterministic(longer)])
    value = sq.MG1(lam, service).busy_period().cdf(t).subs({shorter: R(1, 2), longer: 1, lam: 1, t: 3})
    expected = sq.evaluate(sq.MG1(1, sq.Empirical([0.5, 1])).busy_period().cdf(3), 20)
    assert_digits(sq.evaluate(value, method="sums"), expected, 15)


def test_a_queue_inside_a_queue_keeps_its_own_variables():
    inner = sq.MG1(R(1, 4), UNIFORM).busy_period()
    transform = sq.MG1(R(1, 4), inner).busy_period().lst(s)
    assert_digits(sq.evaluate(-transform.diff(s), subs={s: 0}), 2, 15)  # the mean, (4/3) / (1 - 1/3)
    assert sp.sympify(inner.cdf(t)).free_symbols == {t}
