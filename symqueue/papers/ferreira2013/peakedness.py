"""Section 3: the peakedness."""

from typing import Any

import sympy as sp

from symqueue.derivations.document.cases import Case
from symqueue.derivations.document.comparisons import (
    asserted,
    at_most,
    below,
    by_mpmath,
    decided,
    equal,
    grid,
)
from symqueue.derivations.document.derivation import Steps, derivation
from symqueue.derivations.document.prose import Formula, Name
from symqueue.laws.families.bounded import Deterministic, Uniform
from symqueue.laws.families.gamma import Erlang, Exponential
from symqueue.laws.families.heavy import Lomax
from symqueue.laws.families.phase_type import HyperExponential
from symqueue.laws.law import Law
from symqueue.papers.claim import RECONSTRUCTED, Parts
from symqueue.papers.ferreira2003.varying import stadje_formula
from symqueue.papers.ferreira2013.moments import ANY, by_recursion
from symqueue.papers.ferreira2013.notation import PEAKEDNESS, power_peakedness, q, queue_of
from symqueue.papers.models import GENERAL, HALF, alpha, erlang, infinite_server, lam, n, rho, s, t
from symqueue.papers.paper import Section
from symqueue.queues.infinite.homogeneous import MGInf

claim = Section("ferreira2013", "Peakedness")
_POINTS = grid({lam: 2, rho: [HALF, 5]})
BETTER = (Deterministic(1), Erlang(2, 2), Uniform(0, 2))
WORSE = (Lomax(3, 2), HyperExponential([HALF, HALF], [2, "2/3"]))
_TIMES = grid({t: [sp.Rational(1, 10), HALF, 2, 5]})
_MEMORYLESS = alpha * sp.exp(-t / alpha)
_MOMENT = Name("E[B^n]")
SERIES_TERM = (-1) ** n * _MOMENT / (sp.factorial(n) * alpha**n)


def _kernel(law: str) -> sp.Expr:
    """C(1/alpha), by quadrature."""
    queue = queue_of(law)
    kernel = lam * queue.service.sf(t) * queue.number_in_system(t).pmf(0)
    return sp.Integral(sp.exp(-t * lam / rho) * kernel, (t, 0, rho / lam if law == "D" else sp.oo))


@derivation("The four closed forms of the peakedness")
def closed_forms() -> Steps:
    C = sp.Symbol("C")
    peakedness = 1 - C / (rho * (1 - C))
    yield (
        "At $s = 1/alpha$, the renewal form of (1) needs only the number $C = C(1/alpha)$.",
        equal("p", peakedness, (1 - s * C / (lam * (1 - C))).subs(s, lam / rho)),
    )
    for law, label, reason, kernel in (
        ("G1", 5, "For G1 the kernel is $q lambda e^{-lambda t}$.", q * rho / (rho + 1)),
        ("G2", 6, "For G2 it is $lambda e^{-lambda t/q}$.", q * rho / (rho + q)),
        (
            "D",
            7,
            "For D it is $lambda e^{-lambda t}$ up to $alpha$.",
            rho * (1 - sp.exp(-rho - 1)) / (rho + 1),
        ),
        ("M", 8, "For M, integrate in $y = e^{-t/alpha}$.", 1 - q / rho),
    ):
        yield reason, equal("C", kernel, _kernel(law), *_POINTS)
        yield f"That gives ({label}).", equal(f'p("{law}")', PEAKEDNESS[law], peakedness.subs(C, kernel))


@claim(
    "eq3",
    "The peakedness $p$ is the transform of the busy period at $1/alpha$.",
    "quadrature and the Markov chain of M/E2/inf",
    "It is not the ratio of variance to mean that has the same name.",
)
def _() -> Parts:
    general = stadje_formula(ANY.number_in_system(t).mean(), 1 / alpha)
    yield Formula("p", general)
    yield equal("p", queue_of("P", 1).peakedness(), power_peakedness(1))
    chained = infinite_server(HALF, erlang(2, 2), "busy", ends=True).lifetime_transform(1)
    yield equal("p", MGInf(HALF, Erlang(2, 2)).peakedness(), chained)
    yield equal("p", Case(general, {GENERAL: Erlang(2, 2), lam: HALF, alpha: 1}), chained)


def series_term(queue: MGInf, order: int) -> Case:
    return Case(
        SERIES_TERM, {n: order, _MOMENT: queue.busy_period().moment(order), alpha: queue.service.mean()}
    )


def diverging(first: int) -> Parts:
    """For G2 at rho = 1 the series is geometric, with a ratio outside the unit disc."""
    queue = queue_of("G2", 1, 1)
    for order in range(first, 5):
        yield equal(f'"term {order}"', series_term(queue, order), (1 - sp.E) ** order)
    ratio = -series_term(queue, first + 1).expr / series_term(queue, first).expr
    yield asserted(below('"the size of the ratio of the terms for G2 with"rho = 1', ratio, 1))


@claim(
    "eq4",
    "The peakedness is said to be the sum of its series in the moments.",
    "the closed forms",
    "The series converges just when $int_0^oo e^{t/alpha} f(t) d t < 1$: for D if $rho < 1$, and never for "
    "G1, G2 or M. For $rho >= 1$ it diverges for every law.",
)
def _() -> Parts:
    yield Formula('"term"n', SERIES_TERM)
    yield from diverging(1)

    def converging(mp: Any) -> Any:
        # For D with alpha = 1 and lambda = 1/2, the terms fall like 1.75**-n.
        kernel = [mp.gammainc(k + 1, 0, 0.5) * 2**k for k in range(4 * mp.dps)]
        moments = by_recursion(kernel, mp.exp(0.5), mp.mpf(0.5))
        return mp.fsum((-1) ** k * moment / mp.factorial(k) for k, moment in enumerate(moments))

    yield equal('p("D")', queue_of("D", HALF, 1).peakedness(), by_mpmath(converging))
    tilted = sp.Integral(lam * sp.exp(t - lam * t), (t, 0, 1))
    yield below("int_0^oo e^{t/alpha} f", tilted, 1, *grid({lam: [HALF, "0.99"]}))
    yield equal("int_0^oo e^{t/alpha} f", tilted, 1, {lam: 1})


def _closed(law: str) -> Parts:
    yield equal(f'p("{law}")', PEAKEDNESS[law], queue_of(law).peakedness(), *_POINTS)
    stadje = stadje_formula(queue_of(law).number_in_system(t).mean(), lam / rho)
    yield equal(f'p("{law}")', PEAKEDNESS[law], stadje, _POINTS[0])


@claim(
    "eq5",
    "The peakedness of G1 has a closed form.",
    "quadrature",
    "The copy consulted has $e^{rho + rho}$ as the denominator.",
    closed_forms,
    source=RECONSTRUCTED,
)
def _() -> Parts:
    yield from _closed("G1")


@claim(
    "eq6",
    "The peakedness of G2 has a closed form.",
    "quadrature",
    "The copy consulted has $e^{rho + rho - 1}$ as the denominator.",
    closed_forms,
    source=RECONSTRUCTED,
)
def _() -> Parts:
    yield from _closed("G2")


@claim(
    "eq7",
    "The peakedness of D has a closed form.",
    "quadrature",
    "The copy consulted has $e^{rho + 1 + rho}$ as the denominator. Its Table 1 "
    "agrees with the right forms of (5) to (7).",
    closed_forms,
    source=RECONSTRUCTED,
)
def _() -> Parts:
    yield from _closed("D")


@claim("eq8", "The peakedness of M has a closed form.", "quadrature", derivation=closed_forms)
def _() -> Parts:
    yield from _closed("M")


def _excess(law: Law) -> sp.Expr:
    return law.mean() - MGInf(1, law).number_in_system(t).mean()


@claim(
    "s3-nbue",
    "A law that is new better than used in expectation has $R(t) <= alpha e^{-t/alpha}$.",
    "three such laws",
    "The copy consulted has the inequality the other way.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    yield Formula("R(t)", _MEMORYLESS, "<=")
    for law in BETTER:
        yield decided('"being NBUE"', law.is_nbue(), True)
        yield at_most("R(t)", _excess(law), Case(_MEMORYLESS, {alpha: law.mean()}), *_TIMES)


@claim(
    "s3-nwue",
    "A law that is new worse than used in expectation has $R(t) >= alpha e^{-t/alpha}$.",
    "two such laws",
    "The copy consulted has the inequality the other way.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    yield Formula("R(t)", _MEMORYLESS, ">=")
    for law in WORSE:
        yield decided('"being NWUE"', law.is_nwue(), True)
        yield at_most("alpha e^{-t/alpha}", Case(_MEMORYLESS, {alpha: law.mean()}), _excess(law), *_TIMES)


@claim("eq9", "NBUE service has no more peakedness than M at the same load.", "three such laws")
def _() -> Parts:
    yield Formula("p", PEAKEDNESS["M"], "<=")
    for law in BETTER:
        yield at_most("p", MGInf(rho, law).peakedness(), PEAKEDNESS["M"], *grid({rho: [HALF, 3]}))
        yield equal('"the upper bound"', MGInf(rho, law).peakedness_bounds()[1], PEAKEDNESS["M"])


@claim("eq10", "NWUE service has no less peakedness than M at the same load.", "two such laws")
def _() -> Parts:
    yield Formula("p", PEAKEDNESS["M"], ">=")
    for law in WORSE:
        yield at_most('p("M")', PEAKEDNESS["M"], MGInf(rho, law).peakedness(), *grid({rho: [HALF, 3]}))
        yield equal('"the lower bound"', MGInf(rho, law).peakedness_bounds()[0], PEAKEDNESS["M"])


@claim(
    "eq11",
    "A service law with a lower tail everywhere is said to have at least as much peakedness.",
    "quadrature",
    "That holds for the transforms at a common $s$, but each $p$ uses its own mean. At a common mean, a "
    "lower $R$ gives a lower $p$, so D has the least.",
)
def _() -> Parts:
    yield Formula("p", PEAKEDNESS["D"], ">=")
    short, long = (MGInf("1/10", law) for law in (Uniform(0, 1), Exponential(1)))
    yield at_most("1 - G(t)", short.service.sf(t), long.service.sf(t), *_TIMES)
    yield at_most("E e^{-s B}", long.busy_period().lst(s), short.busy_period().lst(s), *grid({s: [1, 2]}))
    for law in (*BETTER[1:], *WORSE):
        yield at_most('p("D")', PEAKEDNESS["D"], MGInf(1, law).peakedness(), {rho: 1})
    name = 'p"of the exponential of mean 1, against that of the uniform on"[0, 1]"for"lambda = 1/10'
    yield asserted(at_most(name, long.peakedness(), short.peakedness()))
