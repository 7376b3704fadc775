"""Section 3, continued: the generating function and the moments of the number in the system."""

from typing import Any

import sympy as sp

from symqueue.derivations.document.comparisons import below, by_mpmath, equal
from symqueue.papers.bertsimas1989.length import RESOLVENT, SUM, on_small_chain
from symqueue.papers.bertsimas1989.notation import (
    EXAMPLE,
    MM1,
    SMALL,
    SMALL_AT_RATES,
    SMALL_POINT,
    THREE_STAGES,
    Model,
    in_time,
)
from symqueue.papers.claim import BEYOND, RECONSTRUCTED, Parts
from symqueue.papers.models import HALF, count_is, count_power, geometric, s, t, z
from symqueue.papers.paper import Section

claim = Section("bertsimas1989", "Generating function of the queue length")
_DOUBLE_ROOT_AT = sp.Rational("6.0144783137618748")  # two roots of THREE_STAGES meet within 1e-16 of here


def _generating(model: Model, point: Any, argument: Any) -> sp.Expr:
    return in_time(model.queue.number_in_system(t).pgf(argument), point)


@claim(
    "psi",
    "The transform of $E z^{N(t)}$ is $1/s + K sum_r c_r (1 - z)(beta(x_r) - 1)/((s - x_r)(1 - z w_r))$.",
    SUM,
    "The copy consulted divides $K$ by the sum, and leaves a product over the other roots outside it.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    chain = SMALL_AT_RATES.chain
    yield equal(
        "Psi(s, z)", _generating(SMALL, s, z), chain.transform(1, geometric(HALF)), {**SMALL_POINT, z: HALF}
    )
    for model in (MM1, EXAMPLE):
        at = model.at(1)
        terms = [at.c(r) * (1 - z) * (model.beta(r) - 1) / ((1 - r) * (1 - z * at.w(r))) for r in at.roots]
        yield equal("Psi(1, z)", _generating(model, 1, z), 1 + at.K * sp.Add(*terms), {z: HALF})


def _tail(model: Model, point: Any, count: int) -> sp.Expr:
    return in_time(model.queue.number_in_system(t).sf(count - 1), point)


@claim(
    "psi-symmetric",
    "$Psi$ and the tails of $N(t)$ are divided differences at the roots, so they are symmetric in them.",
    f"divided differences and {RESOLVENT}",
    "The explicit form is not in the paper.",
    source=BEYOND,
)
def _() -> Parts:
    chained = SMALL_AT_RATES.chain.transform(1, lambda count, *_: int(count >= 2))
    yield equal("int_0^oo e^{-s t} P(N(t) >= 2) d t", _tail(SMALL, s, 2), chained, SMALL_POINT)
    at, tail = THREE_STAGES.at(1), THREE_STAGES.beta.tail
    difference = at.divided(lambda r: tail(r) / ((1 - r) * (1 - z * at.w(r))))
    yield equal(
        "Psi(1, z)", _generating(THREE_STAGES, 1, z), 1 - at.K * at.g * (1 - z) * difference, {z: HALF}
    )


@claim(
    "distinctness",
    "The forms that are symmetric in the roots stay right where two roots meet, which does happen.",
    RESOLVENT,
)
def _() -> Parts:
    model, point = THREE_STAGES, _DOUBLE_ROOT_AT
    yield equal(
        "sigma(s)", model.queue.busy_period().lst(s), model.busy_chain.lifetime_transform(point), {s: point}
    )
    gap = by_mpmath(lambda mp: abs(model.all_roots(mp, point)[0] - model.all_roots(mp, point)[1]))
    yield below("|x_1 - x_2|", gap, "1e-7")
    yield equal("sigma(s)", model.queue.busy_period().lst(point), model.busy_chain.lifetime_transform(point))
    chained = model.chain.transform(point, lambda count, *_: int(count >= 2))
    yield equal("int_0^oo e^{-s t} P(N(t) >= 2) d t", _tail(model, point, 2), chained)


@claim(
    "N-moments",
    "The empty probability and the first two moments of $N(t)$ have transforms in the roots.",
    f"the formulas in $P(s)$ and {RESOLVENT}",
    "This is not in the paper.",
    source=BEYOND,
)
def _() -> Parts:
    mean = in_time(SMALL.queue.number_in_system(t).mean(), s)
    yield on_small_chain("int_0^oo e^{-s t} E[N(t)] d t", mean, count_power(1))
    law, at, beta = EXAMPLE.queue.number_in_system(t), EXAMPLE.at(1), EXAMPLE.beta
    square = at.total(lambda r: at.c(r) * (1 - beta(r)) * (1 + at.w(r)) / ((1 - r) * (1 - at.w(r)) ** 2))
    for name, measure, formula, reward in (
        ("P(N(t) = 0)", law.pmf(0), 1 - at.K * at.g * beta.tail(1) / at.P(1), count_is(0)),
        ("E[N(t)]", law.mean(), at.K * (1 - at.g * beta.top(1) / at.P(1)), count_power(1)),
        ("E[N(t)^2]", law.moment(2), at.K * square, count_power(2)),
    ):
        for other in (formula, EXAMPLE.chain.transform(1, reward)):
            yield equal(f"int_0^oo e^{{-t}} {name} d t", in_time(measure, 1), other)
