"""Sections 1 and 2: the characteristic functional."""

from typing import Any

import sympy as sp

from symqueue.derivations.document.cases import Case
from symqueue.derivations.document.comparisons import Route, by_mpmath, equal, grid
from symqueue.derivations.document.prose import Formula, Name
from symqueue.laws.families.counts import Poisson
from symqueue.laws.families.gamma import Erlang
from symqueue.numerics.core.memo import exact_cache
from symqueue.papers.chains import Leg
from symqueue.papers.claim import RECONSTRUCTED, Parts
from symqueue.papers.models import GENERAL, HALF, count_is, count_power, geometric, n, poisson, t, v, x, y, z
from symqueue.papers.paper import Section
from symqueue.papers.rockower1976.notation import (
    CHAIN,
    ETA,
    FLAT,
    RAMP,
    RATE,
    REBUILT,
    SCATTERED,
    SLOW,
    STAGED,
    STEP,
    H,
    K,
    T,
    a,
    b,
    general,
    m,
    m0,
    r,
    ramp,
    ramp_together,
    staged,
    stepped,
    survival,
    weight_before,
)
from symqueue.queues.infinite.model import MtGInf

claim = Section("rockower1976", "The characteristic functional")
_POOL = sp.Symbol("n^*", positive=True)
_NEW, _OLD = Name("C_{new}"), Name("C_{old}")


def _old(count: Any = 1, test: Any = STEP) -> sp.Expr:
    return MtGInf(0, Erlang(2, 2), count).characteristic_functional(test)


def _over_pairs(mp: Any, weight: Any) -> Any:
    """The integral of weight(b - a) K(a, b) over 0 < a < b < 1, for the ramp."""

    def together(first: Any, last: Any) -> Any:
        def primitive(x: Any) -> Any:
            lag = last - x
            return mp.exp(-2 * lag) * ((1 + x) * (1 + lag) - (2 * lag + 3) / 4)

        return primitive(first) - primitive(0)

    def inner(last: Any) -> Any:
        return mp.quad(
            lambda first: weight(last - first) * together(first, last), [0, last], method="gauss-legendre"
        )

    return mp.quad(inner, [0, 1], method="gauss-legendre")


@claim(
    "s1-functional",
    "The functional $C[eta] = E exp(i int eta(t) N(t) d t)$ holds the whole law of the process.",
    f"quadrature and {CHAIN}",
)
def _() -> Parts:
    formula = general().characteristic_functional(ETA)
    yield Formula("C[eta]", formula)
    queue, chain = staged(0)
    yield equal("C[eta]", queue.characteristic_functional(STEP), stepped(chain))
    yield equal("C[eta]", Case(formula, RAMP), by_customers(0))


@claim("s1-moments", "The $n$-th derivative of the functional at 0 is $i^n E[N(t_1) ... N(t_n)]$.", CHAIN)
def _() -> Parts:
    queue, chain = staged(0)
    functional = queue.characteristic_functional(
        sp.Lambda(t, a * sp.DiracDelta(t - HALF) + b * sp.DiracDelta(t - 1))
    )
    chained = chain.along(Leg(HALF, count_power(1)), Leg(HALF, count_power(1)))
    yield equal(
        'E[N(1/2) N(1)]"in the example"', sp.expand(-functional.diff(a, b).subs({a: 0, b: 0})), chained
    )


@claim(
    "eq1",
    "The number present is the sum of two independent counts: the arrivals, and those there at the start.",
    CHAIN,
)
def _() -> Parts:
    formula = general(m).number_in_system(t).pgf(z)
    yield Formula("E z^{N(t)}", formula)
    (new, _), (old, _), (_, chain) = staged(0), staged(2, 0), staged(2)
    convolved = sum(new.number_in_system(1).pmf(k) * old.number_in_system(1).pmf(2 - k) for k in range(3))
    yield equal("P(N(1) = 2)", convolved, chain.at(1, count_is(2)))
    yield equal("E z^{N(t)}", Case(formula, STAGED), chain.at(1, geometric(HALF)), {m: 2, t: 1, z: HALF})


@claim(
    "eq2",
    "The derivation takes a pool of $n^* = Lambda(T)$ arrivals on $[0, T]$, and lets it grow; its size "
    "drops out.",
    "quadrature and a limit",
)
def _() -> Parts:
    formula = general().arrivals(T).mean()
    yield Formula("n^*", formula)
    for ours in (ramp().arrivals(T).mean(), Case(formula, RAMP)):
        yield equal("n^*", ours, by_mpmath(lambda mp: mp.quad(lambda time: 1 + time, [0, 3])), {T: 3})
    mean = ramp().number_in_system(1).mean()
    pooled = sp.limit((1 - y / _POOL) ** _POOL, _POOL, sp.oo).subs(y, mean)
    yield equal("P(N(1) = 0)", ramp().number_in_system(1).pmf(0), pooled)


@claim(
    "s2-arrival-density",
    "A member of the pool arrives with the density $lambda(t)/n^*$.",
    "conditioning the Poisson counts",
    REBUILT,
    source=RECONSTRUCTED,
)
def _() -> Parts:
    formula = RATE(t) / general().arrivals(T).mean()
    yield Formula("f(t)", formula)
    early, whole = ramp().arrivals(t), ramp().arrivals(T)
    one_early = early.pmf(1) * whole.pmf(0) / early.pmf(0) / whole.pmf(1)
    yield equal("f(t)", Case(formula, RAMP), sp.powsimp(one_early).diff(t), {t: 1, T: 3})


@claim("eq3", "A member of the pool is present at $t$ with the probability $n_0(t)/n^*$.", "quadrature")
def _() -> Parts:
    formula = general().number_in_system(t).mean()
    yield Formula("n_0(t)", formula)
    for ours in (ramp().number_in_system(t).mean(), Case(formula, RAMP)):
        yield equal("n_0(t)", ours, ramp_together(t, t), *grid({t: [HALF, 3]}))


@claim(
    "eq4",
    "A customer of the start is still there with the probability $r(t) = mu int_t^oo S$.",
    f"quadrature and {CHAIN}",
    "The copy consulted divides by $1/N$, with $N$ the size of the pool, where $1/mu$ belongs.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    formula = MtGInf(0, GENERAL, 1).number_in_system(t).mean()
    yield Formula("r(t)", formula)
    yield equal("r(1)", staged(1, 0)[0].number_in_system(1).pmf(1), staged(1, 0)[1].at(1, count_is(1)))
    yield equal("r(t)", Case(formula, STAGED), staged(1, 0)[1].at(1, count_is(1)), {t: 1})
    law = Erlang(3, 2)
    yield equal(
        "r(t)",
        MtGInf(0, law, 1).number_in_system(t).pmf(1),
        sp.Integral(law.sf(v), (v, t, sp.oo)) / law.mean(),
        {t: 1},
    )


@claim(
    "eq5",
    "Customers are independent, so the functional is a product of powers of those of single customers.",
    CHAIN,
    "The check takes $n^* = 2$ streams of arrivals in place of single ones.",
)
def _() -> Parts:
    each = Name("C_1")
    formula = each**_POOL * _OLD**m
    yield Formula("C[eta]", formula)
    yield equal("C_{old}^3", _old() ** 3, stepped(staged(3, 0)[1]))
    half = staged(0, SLOW / 2)[0].characteristic_functional(STEP)
    yield equal("C_{new}", half**2, stepped(staged(0)[1]))
    yield equal("C[eta]", Case(formula, {each: half, _POOL: 2, _OLD: _old(), m: 2}), stepped(staged(2)[1]))


@claim(
    "s2-product",
    "A stay is an interval, so being present at several times depends only on the first and the last.",
    f"quadrature and {CHAIN}",
    "The subscripts that tell the first time from the last are lost in the copy consulted.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    formula = general().covariance(a, a + b)
    yield Formula("K(a, a + b)", formula)
    yield equal("K(1, 3)", ramp().cumulant(2, 3, 1), ramp_together(1, 3))
    yield equal("K(a, a + b)", Case(formula, RAMP), ramp_together(1, 3), {a: 1, b: 2})
    stays = staged(1, 0)[1].along(*[Leg(HALF, count_power(1))] * 3)
    yield equal("r(3/2)", staged(1, 0)[0].number_in_system(3 * HALF).mean(), stays)


def _beyond_the_mean() -> sp.Expr:
    """Z for the ramp and a flat test function, from the library's functional."""
    queue = ramp()
    return (
        sp.log(queue.characteristic_functional(FLAT), evaluate=False) - sp.I * queue.time_average(0, 1).mean()
    )


@claim(
    "eq6",
    "For one arrival, the terms of order 2 and above add up to $Z/n^*$, a series of double integrals.",
    "quadrature",
    REBUILT,
    source=RECONSTRUCTED,
)
def _() -> Parts:
    pairs = sp.Integral(ETA(a) * ETA(b) * H(a, b) ** (n - 2) * K(a, b), (a, 0, b), (b, 0, sp.oo))
    formula = sp.Sum(sp.I**n / sp.factorial(n - 2) * pairs, (n, 2, sp.oo))
    yield Formula("Z", formula)
    for order in (2, 4):
        term = by_mpmath(
            lambda mp, k=order: _over_pairs(mp, lambda lag: lag ** (k - 2)) / mp.factorial(k - 2)
        )
        yield equal(
            f"Z_{order}/i^{order}", ramp().time_average(0, 1).cumulant(order) / sp.factorial(order), term
        )
    yield equal("Z", Case(formula, RAMP), _beyond_the_mean())


@claim(
    "eq7",
    "As the pool grows, the functional of the arrivals becomes $exp(i int eta n_0 + Z)$, and the series for "
    "$Z$ collapses.",
    "quadrature",
    REBUILT,
    source=RECONSTRUCTED,
)
def _() -> Parts:
    formula = -sp.Integral(ETA(a) * ETA(b) * sp.exp(sp.I * H(a, b)) * K(a, b), (a, 0, b), (b, 0, sp.oo))
    yield Formula("Z", formula)
    by_quadrature = by_mpmath(lambda mp: -_over_pairs(mp, mp.expj))
    for ours in (Case(formula, RAMP), _beyond_the_mean()):
        yield equal("Z", ours, by_quadrature)


@claim(
    "eq8",
    "For a customer of the start, the term of order $n$ integrates $r(max t_j)$ against the test function.",
    "that series, by quadrature",
    REBUILT,
    source=RECONSTRUCTED,
)
def _() -> Parts:
    term = sp.I**n / sp.factorial(n - 1) * sp.Integral(ETA(t) * H(0, t) ** (n - 1) * r(t), (t, 0, sp.oo))
    formula = 1 + sp.Sum(term, (n, 1, sp.oo))
    yield Formula("C_{old}", formula)

    def series(mp: Any) -> Any:
        def moment(k: int) -> Any:
            return mp.gammainc(k + 1, 0, 2) / 2 ** (k + 1)

        return 1 + mp.fsum(
            mp.j**k / mp.factorial(k - 1) * (moment(k - 1) + moment(k)) for k in range(1, mp.dps + 10)
        )

    for ours in (_old(test=FLAT), Case(formula, RAMP)):
        yield equal("C_{old}", ours, by_mpmath(series))


@claim(
    "eq9",
    "The series (8) sums to one integral, which is the mean of $e^{i H(0, y)}$ over the remaining time $y$.",
    f"quadrature and {CHAIN}",
    "The copy consulted has $e^{-i H}$, which can give a modulus above 1.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    formula = MtGInf(0, GENERAL, 1).characteristic_functional(ETA)
    yield Formula("C_{old}", formula)
    turned = sp.exp(sp.I * weight_before(t))
    yield equal("C_{old}", _old(), 1 + sp.I * sp.Integral(STEP(t) * survival(t) * turned, (t, 0, 1)))
    yield equal("C_{old}", _old(), sp.Integral(Erlang(2, 2).sf(t) * turned, (t, 0, sp.oo)))
    yield equal("C_{old}", _old(), stepped(staged(1, 0)[1]))
    yield equal("C_{old}", Case(formula, {**STAGED, ETA: STEP}), stepped(staged(1, 0)[1]))


@claim(
    "eq10",
    "With exactly $m$ customers at the start, the functional is $C_{new} C_{old}^m$.",
    CHAIN,
    f"{REBUILT} The covariance is not in the paper.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    formula, covariance = _NEW * _OLD**m, K(a, b) + m * r(b) * (1 - r(a))
    yield Formula("C_m", formula)
    yield Formula("Cov(N(a), N(b))", covariance)
    queue, chain = staged(2)
    parts = {_NEW: staged(0)[0].characteristic_functional(STEP), _OLD: _old(), m: 2}
    for ours in (queue.characteristic_functional(STEP), Case(formula, parts)):
        yield equal("C_2", ours, stepped(chain))
    case = Case(covariance, {**RAMP, K: ramp_together})
    yield equal("Cov(N(a), N(b))", ramp(m).covariance(1, 3), case, {m: 2, a: 1, b: 3})


@claim(
    "s2-mixture",
    "A Poisson number at the start mixes the $C_m$ into $C_{new} exp(m_0 (C_{old} - 1))$.",
    f"the Poisson series and {CHAIN}",
    REBUILT,
    source=RECONSTRUCTED,
)
def _() -> Parts:
    formula = _NEW * sp.exp(m0 * (_OLD - 1))
    yield Formula("C[eta]", formula)
    (queue, chain), mean = staged(SCATTERED), SCATTERED[1]
    new = staged(0)[0].characteristic_functional(STEP)
    yield equal("C[eta]", Case(formula, {_NEW: new, _OLD: _old(), m0: mean}), stepped(chain))
    count = sp.Symbol("k", integer=True, nonnegative=True)
    mixed = sp.Sum(poisson(count, mean) * z**count, (count, 0, sp.oo)).doit().subs(z, _old())
    yield equal("C[eta]", queue.characteristic_functional(STEP), new * mixed)


@claim(
    "eq11",
    "With a Poisson start, the logarithm of the functional is a sum over customers of $E e^{i H} - 1$.",
    f"quadrature and {CHAIN}",
    "The limits and the first $-1$ are lost in the copy consulted.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    stay = sp.Integral(sp.exp(sp.I * H(x, x + y)) * GENERAL.pdf(y), (y, 0, sp.oo))
    start = sp.Integral(GENERAL.sf(y) * (sp.exp(sp.I * H(0, y)) - 1), (y, 0, sp.oo)) / GENERAL.mean()
    formula = sp.Integral(RATE(x) * (stay - 1), (x, 0, sp.oo)) + m0 * start
    yield Formula("log C[eta]", formula)
    queue, chain = staged(SCATTERED)
    yield equal("C[eta]", queue.characteristic_functional(STEP), stepped(chain))
    yield equal("C[eta]", ramp(Poisson(2)).characteristic_functional(FLAT), by_customers(2))
    # A constant test function leaves the inner integral closed, and a rate that fades keeps it finite.
    fading = sp.Lambda(t, sp.exp(-t))
    case = Case(formula, {RATE: fading, GENERAL: Erlang(2, 2), H: sp.Lambda((a, b), b - a), m0: 2})
    ours = MtGInf(fading, Erlang(2, 2), Poisson(2)).characteristic_functional(1)
    yield equal("log C[eta]", case, sp.log(ours, evaluate=False))


@exact_cache(32)
def by_customers(scattered: int) -> Route:
    """The functional of the ramp at the flat test function, from a Poisson start with this mean."""
    return by_mpmath(lambda mp: mp.exp(_exponent(mp, scattered)))


def _exponent(mp: Any, scattered: int) -> Any:
    """(11) by quadrature."""

    def stay(room: Any) -> Any:
        inside = mp.quad(lambda y: mp.expj(y) * 4 * y * mp.exp(-2 * y), [0, room], method="gauss-legendre")
        return inside + mp.expj(room) * (1 + 2 * room) * mp.exp(-2 * room) - 1

    new = mp.quad(lambda x: (1 + x) * stay(1 - x), [0, 1], method="gauss-legendre")
    old = mp.quad(lambda y: (1 + 2 * y) * mp.exp(-2 * y) * (mp.expj(min(y, 1)) - 1), [0, 1, mp.inf])
    return new + scattered * old
