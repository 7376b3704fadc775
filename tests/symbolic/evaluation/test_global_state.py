"""mpmath's and flint's precisions are global. Our results neither depend on them nor disturb them."""

import sys
from concurrent.futures import ThreadPoolExecutor

import flint
import mpmath
import pytest
import sympy as sp

import symqueue as sq
from symqueue.numerics.core.precision import checkpoint
from tests.digits import assert_digits, mp
from tests.pairs import BY_NAME, s

t = sq.symbols("t")
SMOOTH = sq.inverse_laplace(1 / (s * sp.sqrt(s + 1)), s, t)
CALLS = {
    "evaluate": lambda: sq.evaluate(SMOOTH, 30, {t: 0.1}),
    "mpmath's Talbot": lambda: sq.evaluate(SMOOTH, 30, {t: 2}, method="talbot"),
    "integral": lambda: sq.evaluate(sp.Integral(sp.exp(-(t**3)), (t, 0, 1)), 30),
    "lambdify": lambda: sq.lambdify(t, SMOOTH, 30)(2)._mpf_,
    "enclose": lambda: sq.enclose(sq.inverse_laplace(1 / (s**3 + s + 1), s, 2), 30),
    "hosono": lambda: sq.hosono(1 / (s + 1), s, 1, p=6, digits=30),
}


def state():
    return mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap


@pytest.fixture(autouse=True)
def restored():
    before = state()
    yield
    mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap = before


@pytest.mark.parametrize("name", CALLS)
def test_the_callers_precision_is_ignored_and_kept(name):
    results = []
    for settings in [(10, 11, 3), (700, 900, 50)]:
        mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap = settings
        results.append(CALLS[name]())
        assert state() == settings
    assert results[0] == results[1]


@pytest.mark.parametrize("method", [None, "talbot"])
def test_precision_is_kept_after_a_refusal(method):
    before = state()
    with pytest.raises(sq.AccuracyError):
        sq.evaluate(SMOOTH / (t - 2), 30, {t: 2}, method)
    assert state() == before


def interrupted(call, at):
    """Raise KeyboardInterrupt, as Ctrl-C would, when the work passes its checkpoint number `at`."""
    passed, tracer = 0, sys.gettrace()

    def trace(frame, *_):
        nonlocal passed
        passed += frame.f_code is checkpoint.__code__
        if passed == at:
            raise KeyboardInterrupt

    sys.settrace(trace)
    try:
        with pytest.raises(KeyboardInterrupt):
            call()
    finally:
        sys.settrace(tracer)


@pytest.mark.parametrize("name", CALLS)
def test_precision_is_kept_after_ctrl_c(name):
    before = state()
    interrupted(CALLS[name], at=2)
    assert state() == before


@pytest.mark.parametrize("at", [1, 8, 20])
def test_an_evaluator_survives_ctrl_c_and_frees_its_lock(at):
    evaluator = sq.lambdify(t, SMOOTH, 30)
    interrupted(lambda: evaluator(2), at)
    with ThreadPoolExecutor(1) as pool:
        assert_digits(pool.submit(evaluator, 2).result(), mp.erf(mp.sqrt(2)), 30)


def test_threads_at_different_precisions():
    pairs = [BY_NAME[name] for name in ("cubic", "Bessel J0", "M/D/1 wait", "log t", "Poisson atoms")]
    tasks = [(pair, digits) for digits in (5, 60, 12, 45, 30) for pair in pairs]
    before, interval = state(), sys.getswitchinterval()

    def value(task):
        pair, digits = task
        return sq.evaluate(sq.inverse_laplace(pair.transform, s, pair.time), digits)

    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(5) as pool:
            values = list(pool.map(value, tasks))
    finally:
        sys.setswitchinterval(interval)
    assert state() == before
    for (pair, digits), found in zip(tasks, values, strict=True):
        assert_digits(found, pair.reference(), digits)
