"""Rockower's symbols, and the queues on which his results are checked."""

from typing import Any

import sympy as sp

from symqueue.derivations.document.comparisons import Route
from symqueue.laws.families.counts import Poisson
from symqueue.laws.families.gamma import Erlang, Exponential
from symqueue.laws.families.phase_type import Coxian
from symqueue.papers.chains import Chain, Leg
from symqueue.papers.models import GENERAL, HALF, erlang, infinite_server, t, x
from symqueue.queues.infinite.model import MtGInf
from symqueue.symbolic.calculus.closed_forms import integral

a, b, u, m0, T = sp.symbols("a b u m_0 T", positive=True)
m = sp.Symbol("m", integer=True, positive=True)
RATE, ETA, H, K, r = map(sp.Function, ("lambda", "eta", "H", "K", "r"))
REBUILT = "The display is illegible in the copy consulted, and was rebuilt."
CHAIN = "the Markov chain of M/E2/inf"
STAGES: Coxian = erlang(2, 2)
SLOW = sp.Rational(1, 4)
SCATTERED = ("poisson", sp.Rational(1, 8))
STEP = sp.Lambda(t, sp.Piecewise((1, t < HALF), (-2, t < 1), (0, True)))
FLAT = sp.Lambda(t, sp.Piecewise((1, t < 1), (0, True)))


def general(initial: Any = 0) -> MtGInf:
    return MtGInf(RATE, GENERAL, initial)


def ramp(initial: Any = 0) -> MtGInf:
    """A rate that varies, which no chain here follows."""
    return MtGInf(sp.Lambda(t, 1 + t), Erlang(2, 2), initial)


def ramp_together(first: Any, last: Any) -> sp.Expr:
    """K for that queue, as the paper's integral."""
    return sp.Integral((1 + x) * (1 + 2 * (last - x)) * sp.exp(-2 * (last - x)), (x, 0, first))


def staged(start: Any, rate: Any = SLOW) -> tuple[MtGInf, Chain]:
    """M/E2/inf as the library builds it, and as a chain."""
    initial = Poisson(start[1]) if isinstance(start, tuple) else start
    return MtGInf(rate, Erlang(2, 2), initial), infinite_server(rate, STAGES, start)


def _first_step(count: int, *_: int) -> sp.Expr:
    return sp.I * count


def _second_step(count: int, *_: int) -> sp.Expr:
    return -2 * sp.I * count


def stepped(chain: Chain) -> Route:
    """The functional at STEP, by the formula of Feynman and Kac."""
    return chain.along(Leg(HALF, potential=_first_step), Leg(HALF, potential=_second_step))


def weight_before(time: sp.Expr) -> sp.Expr:
    """H(0, time) for STEP."""
    return sp.Piecewise((time, time < HALF), (3 * HALF - 2 * time, time < 1), (-HALF, True))


def survival(time: Any) -> sp.Expr:
    """r(t) for two stages of rate 2."""
    return (1 + time) * sp.exp(-2 * time)


def _flat_weight(start: sp.Expr, stop: sp.Expr) -> sp.Expr:
    """H(start, stop) for FLAT, at times where FLAT is not 0."""
    return stop - start


def _closed_together(first: sp.Expr, last: sp.Expr) -> sp.Expr:
    return integral(sp.Lambda(x, ramp_together(first, last).function), 0, first)


# What turns a formula for any queue into one for `ramp`, `staged`, or M/M/inf.
RAMP = {
    RATE: sp.Lambda(t, 1 + t),
    GENERAL: Erlang(2, 2),
    ETA: FLAT,
    H: _flat_weight,
    K: _closed_together,
    r: survival,
}
STAGED = {RATE: sp.Lambda(t, SLOW), GENERAL: Erlang(2, 2), r: survival, m0: SCATTERED[1]}
MEMORYLESS = {RATE: sp.Lambda(t, SLOW), GENERAL: Exponential(1), ETA: STEP}
