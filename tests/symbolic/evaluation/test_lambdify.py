"""Evaluators: shapes, types, pickling and failed points."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp

import symqueue as sq
from symqueue.symbolic.laplace.inverse import InverseLaplace
from tests.digits import assert_digits, mp

a, s, t = sq.symbols("a s t")
BESSEL = InverseLaplace(1 / sp.sqrt(s**2 + a**2), s, t, ())


def test_a_scalar_gives_an_mpf_with_all_its_digits():
    value = sq.lambdify([a, t], BESSEL, 40)(2, "1/3")
    assert isinstance(value, mpmath.mpf)
    assert_digits(value, mp.besselj(0, mp.mpf(2) / 3), 40)


def test_arguments_are_exact():
    assert_digits(sq.lambdify(t, 1 / t, 40)(3), mp.mpf(1) / 3, 40)
    assert sq.lambdify(t, 3 * t - sp.Rational(3, 10))(0.1) == 0


def test_arrays_broadcast():
    values = sq.lambdify([a, t], BESSEL, 20)(np.array([[1], [30]]), [0, 0.5, 7])
    assert values.shape == (2, 3)
    for (row, column), value in np.ndenumerate(values):
        assert_digits(value, mp.besselj(0, [1, 30][row] * [0, 0.5, 7][column]), 20)


def test_shared_work_does_not_depend_on_the_order_of_points():
    wait = sq.inverse_laplace(1 / (2 * s - 1 + sp.exp(-s)), s, t)
    times = [9, "1/2", 3, 0, 20, 1, 3]
    assert [str(sq.evaluate(wait, 12, {t: time})) for time in times] == [
        mpmath.nstr(value, 12, strip_zeros=False) for value in sq.lambdify(t, wait, 14)(times)
    ]


def test_dtype():
    root = sq.lambdify("y", sp.sqrt(sp.Symbol("y")))
    assert root([4, 9], dtype=float).dtype == np.float64
    assert root([4, -9], dtype=complex).tolist() == [2, 3j]
    assert root([], dtype=float).shape == (0,)
    with pytest.raises(sq.ParameterError, match="dtype=complex"):
        root(-1, dtype=float)
    with pytest.raises(sq.ParameterError, match="dtype"):
        root(1, dtype=int)


def test_limits_and_irrational_points():
    values = sq.lambdify(t, sp.sin(t) / t)([0, sp.pi, sp.pi / 2], dtype=float)
    assert values.tolist() == [1, 0, pytest.approx(2 / np.pi, rel=1e-15)]


def test_an_evaluator_pickles_after_use():
    evaluator = sq.lambdify([a, t], BESSEL, 25)
    value = evaluator(1, 2)
    assert pickle.loads(pickle.dumps(evaluator))(1, 2) == value


def test_failed_points_leave_the_others():
    with pytest.raises(sq.AccuracyError, match=r"at t = 1: .*1 of 3 points") as caught:
        sq.lambdify(t, 1 / (t - 1))([0, 1, 3], dtype=float)
    np.testing.assert_array_equal(caught.value.results, [-1, np.nan, 0.5])
    assert len(caught.value.failures) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sq.lambdify(t, a * t), "no value for a"),
        (lambda: sq.lambdify([t, t], t), "distinct"),
        (lambda: sq.lambdify(t, t)(1, 2), "takes 1"),
        (lambda: sq.lambdify([a, t], a * t)([1, 2], [1, 2, 3]), "broadcast"),
        (lambda: sq.lambdify(t, t)(-1), "positive"),
        (lambda: sq.lambdify(t, t)(float("nan")), "nan"),
        (lambda: sq.lambdify(t, t)(1, executor=4), "executor"),
    ],
)
def test_bad_calls_are_named(call, message):
    with pytest.raises(sq.ParameterError, match=message):
        call()
