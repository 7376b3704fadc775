"""The busy period."""

from typing import Any

import sympy as sp

from symqueue.derivations.document.cases import Case
from symqueue.derivations.document.comparisons import by_mpmath, combined, equal
from symqueue.derivations.document.prose import Formula
from symqueue.laws.families.gamma import Exponential
from symqueue.papers.chains import Chain
from symqueue.papers.claim import RECONSTRUCTED, Parts
from symqueue.papers.models import HALF, lam, mu, poisson, s, t, v, z
from symqueue.papers.neuts1967.notation import CHAIN, ME2, MM1, MODELS, OVERLOADED, SERVICE, STARTED, Model, i
from symqueue.papers.paper import Section
from symqueue.queues.mg1.model import MG1
from symqueue.symbolic.laplace.transforms import laplace

claim = Section("neuts1967", "Busy period")


@claim(
    "eq2", "The transform of the busy period solves $gamma(s) = hat H(s + lambda - lambda gamma(s))$.", CHAIN
)
def _() -> Parts:
    general = STARTED.busy_period().lst(s)
    yield Formula("E e^{-s B}", general)
    for model in MODELS:
        chained = model.draining(1).lifetime_transform(1)
        yield equal("gamma(1)", model.queue.busy_period().lst(1), chained)
        image = combined(lambda gamma, m=model: m.service.lst(1 + m.rate * (1 - gamma)), chained)
        yield equal("hat H(1 + lambda - lambda gamma(1))", image, chained)
        yield equal("gamma(s)", Case(general, model.concrete), chained, {s: 1})


@claim(
    "eq3",
    "For $Re s > 0$ and any load, $gamma(s)$ is the only root of eq2 in the unit disc.",
    "mpmath's polynomial roots and the Markov chain of M/M/1",
)
def _() -> Parts:
    closed = MG1(lam, Exponential(mu)).busy_period().lst(s)
    yield equal("gamma(s)", closed, MM1.draining(1).lifetime_transform(1), {lam: MM1.rate, mu: 1, s: 1})
    for model, point in ((ME2, 1 + 2 * sp.I), (OVERLOADED, sp.Rational(1, 10))):
        top = sp.numer(sp.together(z - model.service.lst(point + model.rate * (1 - z))))

        def inside(mp: Any, top: sp.Expr = top) -> list[Any]:
            coefficients = [mp.mpc(*map(mp.convert, c.as_real_imag())) for c in sp.Poly(top, z).all_coeffs()]
            return [root for root in mp.polyroots(coefficients, extraprec=mp.prec) if abs(root) <= 1]

        yield equal(
            "gamma(s)", model.queue.busy_period().lst(point), by_mpmath(lambda mp, f=inside: f(mp)[0])
        )
        yield equal('"the number of roots"', 1, by_mpmath(lambda mp, f=inside: len(f(mp))))


@claim("busy-i", "A busy period that $i$ customers begin is the sum of $i$ ordinary ones.", CHAIN)
def _() -> Parts:
    general = STARTED.busy_period(i).lst(s)
    yield Formula("gamma_i(s)", general)
    yield equal("gamma_2(s)", Case(general, ME2.concrete), ME2.draining(2).lifetime_transform(1), {s: 1})
    for model in MODELS:
        yield equal("gamma_3(1)", model.queue.busy_period(3).lst(1), model.draining(3).lifetime_transform(1))
    yield equal("1 - G^{(3)}(2)", ME2.queue.busy_period(3).sf(2), ME2.draining(3).at(2))


@claim(
    "eq4",
    "The mean number $M(t)$ of busy periods that begin after time 0 has a transform in $gamma$.",
    f"the geometric series of cycles and {CHAIN}",
    "The copy consulted lacks the exponent $-1$ on the bracket.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    gamma, idle = STARTED.busy_period().lst(s), lam / (lam + s)
    yield equal(
        "m(s)", s * laplace(STARTED.busy_periods_begun(t), t, s), idle * gamma**i / (1 - idle * gamma)
    )
    for model in MODELS:
        begun = model.chain.transform(1, lambda work, m=model: m.rate * int(work == 0))
        yield equal("m(1)", laplace(model.queue.busy_periods_begun(t), t, 1), begun)


def _departures(model: Model, ends_at: int) -> Chain:
    """The state is (customers, departures so far), for exponential service, until a given departure."""

    def moves(count: int, gone: int) -> Any:
        return [
            ((count + 1, gone), model.rate),
            (None if count == 1 or gone + 1 == ends_at else (count - 1, gone + 1), 1),
        ]

    return Chain(moves, {(model.initial, 0): 1})


@claim(
    "eq5",
    "$G_{i,j}^n$, the chance of an $n$-th departure by time $x$ that leaves $j$ behind within the first busy "
    "period, follows by recursion over one service.",
    "the Markov chain of M/M/1",
    "The copy consulted writes one index in two ways. We show and check its transform $g$.",
)
def _() -> Parts:
    j, k = sp.symbols("j k", integer=True, positive=True)
    g, n = sp.IndexedBase("g"), sp.Symbol("n")
    brought = sp.Integral(sp.exp(-s * v) * poisson(j - k + 1, lam * v) * SERVICE.pdf(v), (v, 0, sp.oo))
    step = sp.Sum(g[n, k] * brought, (k, 1, j + 1))
    yield Formula("g_{n+1,j}", step)
    # The transform at s = 1 of a service that brings m arrivals is a coefficient in z.
    series = MM1.service.lst(1 + MM1.rate * (1 - z))
    brings = [series.diff(z, m).subs(z, 0) / sp.factorial(m) for m in range(6)]

    def transform(departures: int, left: int) -> sp.Expr:
        if departures == 0:
            return sp.S(int(left == MM1.initial))
        return sum(transform(departures - 1, k) * brings[left - k + 1] for k in range(1, left + 2))

    for left in (1, 2):
        chained = _departures(MM1, 3).transform(1, lambda *state, left=left: int(state == (left + 1, 2)))
        third = Case(step, {**MM1.concrete, g: transform, n: 2, j: left, s: 1})
        yield equal(f"g_{{2,{left}}}^3(1)", third, chained)


@claim(
    "eq6",
    "Summed over $n$ and $j >= 1$, the transforms of eq5 have a closed generating function.",
    CHAIN,
    "The singularity at $z = gamma(s)$ is removable.",
)
def _() -> Parts:
    general = STARTED.departure_transform(z, s)
    yield Formula("sum_{n,j} g_{i,j}^n(s) z^j", general)
    for model in MODELS:

        def leaving(work: int, stages: int = model.stages) -> Any:
            return stages * HALF ** ((work - 1) // stages) if work > 1 and (work - 1) % stages == 0 else 0

        chained = combined(lambda later: HALF**2 + later, model.draining(2).transform(1, leaving))
        yield equal("sum_{n,j} g_{2,j}^n(1) 2^{-j}", model.queue.departure_transform(HALF, 1), chained)
        yield equal("sum_{n,j} g_{2,j}^n(s) z^j", Case(general, model.concrete), chained, {z: HALF, s: 1})
