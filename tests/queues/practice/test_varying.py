"""Rates and staffing that vary in time, against the forward equations in SciPy."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad, solve_ivp

import symqueue as sq
from symqueue import Queue
from tests.digits import assert_digits

t, lam = sq.symbols("t lambda")
LEVELS = np.arange(90)


def rate(t):
    return sp.Piecewise((3, t < 2), (5, t < 3), (1, True))


def staff(t):
    return sp.Piecewise((4, t < 2.5), (2, t < 3.25), (5, True))


def solved(masses, slope, times):
    for span in pairwise(times):
        masses = solve_ivp(slope, span, masses, "DOP853", args=(sum(span) / 2,), rtol=1e-12, atol=1e-15).y[
            :, -1
        ]
    return masses


def masses_at(time, births, servers, patience, top=LEVELS[-1]):
    def slope(u, p, middle):
        c = int(servers(middle))
        up, down = (
            births(u, middle) * (top > LEVELS) * p,
            (np.minimum(LEVELS, c) + patience * np.maximum(LEVELS - c, 0)) * p,
        )
        return np.roll(up, 1) + np.roll(down, -1) - up - down

    return solved(1.0 * (LEVELS == 0), slope, sorted({0, time, *(x for x in (2, 2.5, 3, 3.25) if x < time)}))


def still_waiting(found, start, x, patience):
    """By the number ahead, which must fall below the servers; and the chance of being served."""
    p, served, cuts = found, 0, sorted({start, start + x, *(u for u in (2.5, 3.25) if start < u < start + x)})
    for low, high in zip(cuts, [*cuts[1:], cuts[-1]], strict=True):
        c = int(staff(low))
        served, p = served + p[:c].sum(), p * (c <= LEVELS)

        def slope(u, p, middle, c=c):
            down = (c + patience * (LEVELS - c)) * (c <= LEVELS) * p
            return np.roll(down, -1) - down - patience * (c <= LEVELS) * p

        p = solved(p, slope, [low, high]) if high > low else p
        served, p = served + p[:c].sum(), p * (c <= LEVELS)
    return p.sum(), served


@pytest.mark.parametrize("patience", [0, 0.5])
def test_steps_in_the_rate_and_the_staffing(patience):
    queue = Queue(rate, 1, servers=staff, patience_rate=patience)
    masses = masses_at(2.25, lambda u, middle: float(rate(middle)), staff, patience)
    wait = queue.waiting_time(2.25)
    assert float(queue.number_in_system(2.25).var()) == pytest.approx(
        masses @ LEVELS**2 - (masses @ LEVELS) ** 2
    )
    assert float(queue.number_in_queue(2.25).mean()) == pytest.approx(masses @ np.maximum(LEVELS - 4, 0))
    for x in (0.1, 0.5, 1, 1.5):
        waiting, served = still_waiting(masses, 2.25, x, patience)
        assert float(wait.sf(x)) == pytest.approx(waiting, rel=1e-8)
        assert float(queue.service_level(x, 2.25)) == pytest.approx(served, rel=1e-8)
    mean = sum(
        quad(lambda x: still_waiting(masses, 2.25, x, patience)[0], *ends, epsabs=1e-7)[0]
        for ends in ((0, 0.25), (0.25, 1), (1, 9))
    )
    assert float(wait.mean()) == pytest.approx(mean, rel=1e-6)


def test_a_server_who_comes_gives_the_wait_an_atom():
    wait = Queue(rate, 1, servers=staff).waiting_time(3)
    assert sq.evaluate(wait.pmf("1/4")) == pytest.approx(float(wait.sf(0.25 - 1e-10) - wait.sf("1/4")))
    assert float(wait.quantile(float(wait.cdf("1/4")) - 0.01)) == 0.25


def test_a_smooth_rate_with_a_capacity():
    queue = Queue(lambda t: 3 + 2 * sp.sin(t), 1, servers=3, capacity=7, patience_rate=0.25)
    masses = masses_at(6, lambda u, middle: 3 + 2 * np.sin(u), lambda u: 3, 0.25, top=7)
    assert float(queue.found_on_arrival(6).pmf(7)) == pytest.approx(masses[7], rel=1e-9)
    with pytest.raises(sq.AccuracyError, match="no proof"):
        sq.enclose(queue.number_in_system(6).mean())


@pytest.mark.parametrize(
    "births",
    [
        lambda t: 2 + sp.cos(3 * t),
        lambda t: 40 * sp.exp(-900 * (t - 1) ** 2),
        lambda t: sp.Piecewise((t, t < 1), (2, True)),
        lambda t: 1 + sp.Mod(sp.floor(2 * t), 2),
    ],
)
def test_it_reduces_to_infinitely_many_servers(births):
    """If those who wait give up as fast as others are served."""
    number = Queue(births, 1, servers=2, patience_rate=1).number_in_system(3)
    assert_digits(
        sq.evaluate(number.pmf(2), 25),
        sq.evaluate(sq.MtGInf(births, sq.Exponential(1)).number_in_system(3).pmf(2), 30),
        25,
    )


@pytest.mark.parametrize(
    "question", ["number_in_system(2).mean()", "waiting_time(2).sf(1)", "sojourn_time(2).var()"]
)
def test_it_reduces_to_a_constant_rate_before_the_first_step(question):
    varying, constant = (Queue(x, sq.Erlang(2, 3), servers=2, initial=1) for x in (rate, 3))
    values = (sq.evaluate(eval(f"queue.{question}", {"queue": queue}), 25) for queue in (varying, constant))
    assert_digits(*values, 24)


def test_step_rates_are_proven_and_take_symbols():
    mean = Queue(lambda t: lam * rate(t), 1, servers=staff).number_in_system(t).mean()
    value = sq.evaluate(Queue(rate, 1, servers=staff).number_in_system(4).mean(), 30)
    assert sq.enclose(pickle.loads(pickle.dumps(mean)), 20, {lam: 1, t: 4}).contains(value)
    assert "arrival rate" in sq.latex(mean)


@pytest.mark.parametrize(
    ("question", "message"),
    [
        (lambda: Queue(rate, 1).waiting_time(), "give a time"),
        (lambda: Queue(rate, sq.Deterministic(1)), "needs laws with stages"),
        (lambda: Queue(1, sq.Erlang(2, 2), servers=staff), "exponential service"),
        (
            lambda: sq.evaluate(Queue(1, 1, servers=lambda t: 1 + t).number_in_system(1).mean()),
            "step function",
        ),
        (lambda: Queue(lambda t: 1 - t, 1), "must not be negative"),
    ],
)
def test_refusals(question, message):
    with pytest.raises(sq.ParameterError, match=message):
        question()


def test_a_chain_of_events_takes_rates_in_time():
    """The number is Poisson, and (1 + t) times its mean grows at (1 + t) lambda(t)."""
    n, up = sq.symbols("n up", integer=True)
    events = {
        "birth": sq.Event(lambda t: sp.Piecewise((2, t < 1), (3 + sp.sin(t), True)), {n: n + 1}),
        "death": sq.Event(lambda t: n / (1 + t), {n: n - 1}),
        "failure": sq.Event(rate, {up: 0}, when={up: 1}),
    }
    chain = sq.EventChain({n: sp.oo, up: 1}, events, initial={up: 1})
    mean = (3 + sp.integrate((1 + t) * (3 + sp.sin(t)), (t, 1, 3))) / 4
    assert_digits(sq.evaluate(chain.law(n, 3).pmf(2), 25), sq.evaluate(mean**2 * sp.exp(-mean) / 2, 30), 25)
    assert_digits(sq.evaluate(chain.frequency("death", 3), 20), sq.evaluate(mean / 4, 30), 20)
    assert_digits(sq.evaluate(chain.probability({up: 1}, 3), 20), sq.evaluate(sp.exp(-11), 30), 20)
    assert "death" in sq.latex(chain.mean(n, t))
    for question in (lambda: chain.mean(n), lambda: chain.first_passage(n > 2), chain.balance_equations):
        with pytest.raises(sq.ParameterError, match="vary in time"):
            question()


def test_the_slope_in_a_rate():
    mean = Queue(lambda t: lam * rate(t), 1, patience_rate=1).number_in_system(1).mean()
    assert_digits(sq.evaluate(mean.diff(lam), 15, {lam: 1}), sq.evaluate(3 - 3 / sp.E, 20), 15)
