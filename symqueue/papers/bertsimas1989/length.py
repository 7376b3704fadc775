"""Section 3: the number in the system."""

from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import sympy as sp

from symqueue.derivations.document.comparisons import Comparison, below, by_mpmath, combined, equal
from symqueue.derivations.document.prose import Formula
from symqueue.laws.families.phase_type import Coxian
from symqueue.papers.bertsimas1989.notation import (
    EVERY_LOAD,
    EXAMPLE,
    ROOT,
    SMALL,
    SMALL_AT_RATES,
    SMALL_POINT,
    THREE_STAGES,
    Model,
    Spectrum,
    at_small_roots,
    state_is,
)
from symqueue.papers.chains import OfState
from symqueue.papers.claim import BEYOND, RECONSTRUCTED, Parts
from symqueue.papers.models import HALF, erlang, s, x
from symqueue.papers.paper import Section

claim = Section("bertsimas1989", "Queue length")
RESOLVENT = "the resolvent of the Markov chain"
_FLOWS = f"the flows between states and {RESOLVENT}"
SUM = f"the paper's sum and {RESOLVENT}"
_COMPLEX = 2 + sp.I
_ANY_ROOTS = sp.symbols("x_1:4", negative=True)


def on_small_chain(name: str, transform: sp.Expr, reward: OfState) -> Comparison:
    return equal(name, transform, SMALL_AT_RATES.chain.transform(1, reward), SMALL_POINT)


def _balance(pi: Any, model: Model, point: Any, state: tuple[int, int, int], start: Any = 0) -> Comparison:
    """The forward equation of one state, in components."""
    count, i, k = state
    sources = product(range(max(count - 1, 0), count + 2), range(len(model.alpha)), range(len(model.beta)))
    inflow = sp.Add(
        *(
            rate * pi(*source)
            for source in sources
            for target, rate in model.chain.moves(*source)
            if target == state and rate != 0 and (source[0] or not source[2])
        )
    )
    outflow = sum(rate for _, rate in model.chain.moves(*state))
    index = f"{count},{i + 1}" + (f",{k + 1}" if count else "")
    return equal(f"pi_{{{index}}}(s)", pi(*state), (start + inflow) / (point + outflow))


def _level(count: int) -> Parts:
    name = f"pi_{{{count},1{',1' * bool(count)}}}(s)"
    yield on_small_chain(name, SMALL.state_transform(s, count, 0), state_is(count, 0, 0))
    for i, k in [(0, 0), (2, 1)] if count else [(0, 0), (1, 0)]:
        start = EXAMPLE.start[i] if count == 0 else 0
        yield _balance(lambda *state: EXAMPLE.state_transform(1, *state), EXAMPLE, 1, (count, i, k), start)


@claim(
    "eq1",
    "From level 2 on, $s pi_n = pi_{n-1} V^+ + pi_n V^0 + pi_{n+1} V^-$.",
    _FLOWS,
    "The copy consulted orders its Kronecker factors both ways, so we work with components.",
)
def _() -> Parts:
    yield from _level(2)


@claim("eq2", "Level 0 is fed by the start and by services that end at level 1.", _FLOWS)
def _() -> Parts:
    yield from _level(0)


@claim(
    "eq3",
    "Arrivals at an empty system feed level 1 in the first stage of both laws.",
    _FLOWS,
)
def _() -> Parts:
    yield from _level(1)


def _product_form(spectrum: Spectrum, root: sp.Expr, count: int, i: int, k: int) -> sp.Expr:
    model = spectrum.model
    return (
        model.alpha.vector(spectrum.s - root)[i]
        * model.beta.vector(root)[k]
        * spectrum.w(root) ** (count - 1)
    )


@claim(
    "eq4",
    "Separating the variables splits $s$ into a part $s - x$ for arrivals and a part $x$ for service.",
    "algebra",
)
def _() -> Parts:
    alpha, beta = EXAMPLE.alpha, EXAMPLE.beta
    joint = sp.kronecker_product(alpha.vector(s - x), beta.vector(x))
    arrivals = sp.kronecker_product(alpha.inner + alpha.outer / alpha(s - x), sp.eye(2))
    services = sp.kronecker_product(sp.eye(3), beta.inner + beta.outer / beta(x))
    yield Formula("s alpha^1(s - x) beta^1(x)", s * joint[0])
    for ours, moved in zip(s * joint, -joint * (arrivals + services), strict=True):
        yield equal("s alpha^i(s - x) beta^j(x)", ours, moved, {s: 1, x: HALF})


@claim(
    "claim1", "The ratio between levels is $w = alpha(s - x) = 1/beta(x)$.", "both transforms at each root"
)
def _() -> Parts:
    yield equal("w", SMALL.arrival.lst(s - ROOT), 1 / SMALL.beta(ROOT), *at_small_roots())
    for root in EXAMPLE.queue.roots(1):
        yield equal("w", EXAMPLE.arrival.lst(1 - root), 1 / EXAMPLE.beta(root))


@claim(
    "claim2",
    "$b(x)$ is a row eigenvector of $B_0 + B_1/beta(x)$, with the eigenvalue $-x$; likewise for arrivals.",
    "algebra",
)
def _() -> Parts:
    for stages in (SMALL.beta, EXAMPLE.alpha, THREE_STAGES.beta):
        moved = stages.vector(x) * (stages.inner + stages.outer / stages.law.lst(x))
        for k, entry in enumerate(stages.vector(x)):
            yield equal(f"-x beta^{k + 1}(x)", -x * entry, moved[k])


@claim("eq5", "At each root, $alpha^i(s - x) beta^j(x) w^{n-1}$ solves eq1.", "the flows between states")
def _() -> Parts:
    small = _balance(partial(_product_form, SMALL.at(s), ROOT), SMALL, s, (2, 0, 1))
    yield replace(small, name="alpha^1(s - x) beta^2(x) w", points=at_small_roots())
    spectrum = EXAMPLE.at(1)
    for root in spectrum.roots:
        yield _balance(lambda *state: _product_form(spectrum, root, *state), EXAMPLE, 1, (3, 0, 0))  # noqa: B023


@claim(
    "eq6",
    "For $Re s > 0$, keep the solutions of $alpha(s - x) beta(x) = 1$ with $Re x < 0$; there $|w| < 1$.",
    "mpmath's polynomial roots",
    "The other $L$ roots have $Re x > Re s$. Nothing is asserted for $Re s < 0$.",
)
def _() -> Parts:
    ratio = combined(
        lambda root: 1 / SMALL_AT_RATES.beta(root), by_mpmath(lambda mp: SMALL_AT_RATES.all_roots(mp, 1)[0])
    )
    yield equal("w_1", SMALL.arrival.lst(s - SMALL.queue.roots(s)[0]), ratio, SMALL_POINT)
    for r, root in enumerate(EXAMPLE.queue.roots(_COMPLEX)):
        yield equal(f"x_{r + 1}", root, by_mpmath(lambda mp, r=r: EXAMPLE.all_roots(mp, _COMPLEX)[r]))
        yield below(f"Re x_{r + 1}", sp.re(root, evaluate=False), 0)
        yield below(f"|w_{r + 1}|", sp.Abs(EXAMPLE.alpha(_COMPLEX - root), evaluate=False), 1)
    yield below("Re s", sp.re(_COMPLEX), by_mpmath(lambda mp: EXAMPLE.all_roots(mp, _COMPLEX)[2].real))


@claim(
    "claim3",
    "For $Re s > 0$, eq6 has exactly $M$ roots.",
    "mpmath's polynomial roots",
    "The paper assumes $rho < 1$, which only limits at $s = 0$ need.",
)
def _() -> Parts:
    yield Formula("M", sp.S(len(SMALL.queue.roots(s))))
    for model, point in product(EVERY_LOAD, (sp.Rational(1, 100), _COMPLEX)):
        found = by_mpmath(lambda mp, m=model, p=point: sum(root.real < 0 for root in m.all_roots(mp, p)))
        yield equal("M", len(model.queue.roots(point)), found)


@claim(
    "redundant-stages",
    "A factor common to $N_B$ and $Q_B$ gives a constant root of no weight, which does no harm.",
    "the same queue without the redundant stage",
    "This is not in the paper.",
    source=BEYOND,
)
def _() -> Parts:
    model = Model(erlang(2, 1), Coxian([2, 1], [HALF, 1]))
    spectrum, plain = model.at(1), Model(model.arrival, erlang(1, 1))
    yield equal("sigma(1)", plain.queue.busy_period().lst(1), 1 - model.beta.tail(1) / spectrum.P(1))
    yield equal("x_1", spectrum.roots[0], -model.service.rates[0])


@claim(
    "thm1",
    "For $n >= 1$, $pi_{n,i,j}(s) = sum_r D_r alpha^i(s - x_r) beta^j(x_r) w_r^{n-1}$, at any load.",
    RESOLVENT,
)
def _() -> Parts:
    chain = SMALL_AT_RATES.chain
    yield equal(
        "pi_{2,1,2}(s)", SMALL.state_transform(s, 2, 0, 1), chain.transform(1, state_is(2, 0, 1)), SMALL_POINT
    )
    for model in EVERY_LOAD:
        chained = model.chain.transform(_COMPLEX, state_is(3, 0, 1))
        yield equal("pi_{3,1,2}(s)", model.state_transform(_COMPLEX, 3, 0, 1), chained)


@claim(
    "eq7",
    "With distinct roots the solution is a sum of $M$ product forms, whether $M$ is odd or even.",
    SUM,
)
def _() -> Parts:
    yield on_small_chain("pi_{3,2,1}(s)", SMALL.state_transform(s, 3, 1, 0), state_is(3, 1, 0))
    for model in (EXAMPLE, THREE_STAGES):
        spectrum = model.at(1)
        terms = [spectrum.D(root) * _product_form(spectrum, root, 3, 1, 0) for root in spectrum.roots]
        yield equal("pi_{3,2,1}(s)", model.state_transform(1, 3, 1, 0), sp.Add(*terms))


def _empty_vector(spectrum: Spectrum, i: int) -> sp.Expr:
    model, point = spectrum.model, spectrum.s
    vector = model.alpha.vector
    returned = spectrum.total(
        lambda r: spectrum.D(r) / r * model.beta(r) * (vector(point - r) - vector(point))[i]
    )
    return returned + sum(share * vector(point, k)[i] for k, share in enumerate(model.start))


@claim("claim4", "The transform of level 0 follows from that of level 1.", RESOLVENT)
def _() -> Parts:
    chain = SMALL_AT_RATES.chain
    yield equal(
        "pi_{0,2}(s)", SMALL.state_transform(s, 0, 1), chain.transform(1, state_is(0, 1, 0)), SMALL_POINT
    )


@claim("eq8", "$pi_0 = sum_k P_{0,k} a_k(s) + sum_r (D_r/x_r) beta(x_r) (a(s - x_r) - a(s))$.", SUM)
def _() -> Parts:
    yield on_small_chain("pi_{0,1}(s)", SMALL.state_transform(s, 0, 0), state_is(0, 0, 0))
    for model, i in product((EXAMPLE.stationary, THREE_STAGES), (0, 1)):
        yield equal(f"pi_{{0,{i + 1}}}(s)", model.state_transform(1, 0, i), _empty_vector(model.at(1), i))


def _condition(spectrum: Spectrum, k: int) -> sp.Expr:
    vector = spectrum.model.beta.vector
    return spectrum.total(lambda r: spectrum.D(r) / r * vector(r)[k] / vector(0)[k])


@claim(
    "claim5",
    "The coefficients $D_r$ obey $M$ linear conditions, each with the right side $-K(s)$.",
    "algebra",
)
def _() -> Parts:
    spectrum = Spectrum(SMALL, s, _ANY_ROOTS[:2])
    for k in range(2):
        yield equal("-K(s)", sp.factor(-spectrum.K), sp.cancel(_condition(spectrum, k)))


@claim("eq9", "For each $k$, $sum_r (D_r/x_r) beta^k(x_r)/beta^k(0) = -K(s)$.", RESOLVENT)
def _() -> Parts:
    yield on_small_chain("K(s)", sp.factor(SMALL.at(s).K), lambda count, i, k: SMALL_AT_RATES.alpha.exits[i])
    arrivals = THREE_STAGES.chain.transform(1, lambda count, i, k: THREE_STAGES.alpha.exits[i])
    for k in range(3):
        yield equal("K(s)", -_condition(THREE_STAGES.at(1), k), arrivals)


@claim(
    "eq10",
    "$sum_r D_r b(x_r)$ is the flow of arrivals at an empty system, placed in the first stage.",
    RESOLVENT,
)
def _() -> Parts:
    yield Formula(
        "sum_r D_r beta^1(x_r)", lambda_flow := SMALL.alpha.exits[1] * SMALL.state_transform(s, 0, 1)
    )
    flow = SMALL_AT_RATES.chain.transform(
        1, lambda count, i, k: SMALL_AT_RATES.alpha.exits[i] * int(count == 0)
    )
    spectrum, free = SMALL_AT_RATES.at(1), Spectrum(SMALL, s, _ANY_ROOTS[:2])
    yield equal("sum_i p_i lambda_i pi_{0,i}", lambda_flow, flow, SMALL_POINT)
    yield equal(
        "sum_r D_r beta^1(x_r)",
        spectrum.total(lambda r: spectrum.D(r) * SMALL_AT_RATES.beta.vector(r)[0]),
        flow,
    )
    yield equal(
        "sum_r D_r beta^2(x_r)", sp.cancel(free.total(lambda r: free.D(r) * SMALL.beta.vector(r)[1])), 0
    )


@claim("eq11", "As vectors, $sum_r (D_r/x_r) b(x_r) = -K(s) b(0)$.", "algebra")
def _() -> Parts:
    spectrum, vector = Spectrum(THREE_STAGES, s, _ANY_ROOTS), THREE_STAGES.beta.vector
    free = Spectrum(SMALL, s, _ANY_ROOTS[:2])
    first = free.total(lambda r: free.D(r) / r * SMALL.beta.vector(r)[0])
    yield equal("-K(s) beta^1(0)", sp.factor(-free.K * SMALL.beta.vector(0)[0]), first)
    for k in range(3):
        combination = sp.cancel(sp.together(sp.Add(*(spectrum.c(r) * vector(r)[k] for r in spectrum.roots))))
        yield equal(f"-beta^{k + 1}(0)", -vector(0)[k], combination)


@claim("claim6", "The solution of eq9 is $D_r = K(s) x_r c_r$.", "a linear solve")
def _() -> Parts:
    spectrum, vector = Spectrum(SMALL, s, _ANY_ROOTS[:2]), SMALL.beta.vector
    system = sp.Matrix(2, 2, lambda k, r: vector(spectrum.roots[r])[k] / (vector(0)[k] * spectrum.roots[r]))
    for r, solved in enumerate(system.LUsolve(-sp.ones(2, 1))):
        yield equal(f"D_{r + 1}", sp.factor(spectrum.D(spectrum.roots[r])), sp.factor(spectrum.K * solved))


@claim(
    "claim6-Cr",
    "The Vandermonde solution is $C_r = -D_r beta^M(x_r)/(K x_r beta^M(0))$.",
    "algebra",
    "The copy consulted defines $C_r$ without the minus sign; this is inside the proof only.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    spectrum, vector = Spectrum(THREE_STAGES, s, _ANY_ROOTS), THREE_STAGES.beta.vector
    first, *others = spectrum.roots
    scaled = -spectrum.D(first) * vector(first)[2] / (spectrum.K * first * vector(0)[2])
    yield equal("C_1", sp.Mul(*(other / (other - first) for other in others)), scaled)
