"""The caps on work: each refuses clearly, and each can be moved."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy as sp

import symqueue as sq
from symqueue.symbolic.laplace.inverse import InverseLaplace
from tests.digits import assert_digits, mp

s = sq.symbols("s")


@pytest.mark.parametrize(
    ("name", "default", "call"),
    [
        ("digits", 10_000, lambda n: len(str(sq.evaluate(sp.pi, n))) - 1),
        ("stages", 200, lambda n: sq.GIG1(sq.Erlang(n, n), sq.Exponential(2)).arrival.scv() ** -1),
        ("order", 200, lambda n: sp.log(sq.Deterministic(sp.E).moment(n))),
    ],
)
def test_a_cap_refuses_and_can_be_raised(name, default, call):
    with sq.limits(**{name: default + 1}):
        assert call(default + 1) == default + 1
    assert call(default) == default
    with pytest.raises(sq.ParameterError, match=rf"limits\({name}="):
        call(default + 1)


@pytest.mark.parametrize(
    "expr",
    [
        InverseLaplace(1 / sp.sqrt(s**2 + 1), s, 5, ()),
        sp.Integral(sp.exp(-(s**3)), (s, 0, 1)),
        sp.Sum(1 / s**3, (s, 1, sp.oo)),
    ],
    ids=["inversion", "integral", "sum"],
)
def test_work_stops_at_the_deadline(expr):
    with sq.limits(seconds=1e-9), pytest.raises(sq.AccuracyError, match=r"limits\(seconds="):
        sq.evaluate(expr)
    assert sq.evaluate(expr).is_Float


def test_cancellation_is_capped():
    expr = sp.cos(sp.Rational(1, 10**500)) - 1
    with sq.limits(extra_digits=100), pytest.raises(sq.AccuracyError, match="extra_digits") as caught:
        sq.evaluate(expr)
    assert caught.value.digits == 0
    assert_digits(sq.evaluate(expr), -(mp.mpf(10) ** -1000) / 2, 15)


def test_a_cap_belongs_to_its_thread():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()
        with sq.limits(digits=5):
            assert str(pool.submit(sq.evaluate, sp.pi, 7).result()) == "3.141593"


@pytest.mark.parametrize("value", [0, -1, "10", True, float("nan")])
def test_a_bad_cap_is_named(value):
    with pytest.raises(sq.ParameterError, match="seconds"), sq.limits(seconds=value):
        pass
