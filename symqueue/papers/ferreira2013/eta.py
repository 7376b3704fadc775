"""Section 4: eta, and Table 1."""

from collections.abc import Iterator
from typing import Any

import sympy as sp

from symqueue.derivations.document.cases import Case
from symqueue.derivations.document.comparisons import at_most, combined, equal, grid, rounded, shown, within
from symqueue.derivations.document.prose import Formula
from symqueue.laws.families.bounded import Power
from symqueue.laws.families.gamma import Exponential
from symqueue.output import Table
from symqueue.papers.claim import BEYOND, Parts
from symqueue.papers.ferreira2013.moments import ANY
from symqueue.papers.ferreira2013.notation import PEAKEDNESS, power_peakedness, queue_of
from symqueue.papers.ferreira2013.peakedness import BETTER, WORSE, diverging, series_term
from symqueue.papers.models import GENERAL, HALF, lam, rho, t, v
from symqueue.papers.paper import Section
from symqueue.queues.infinite.homogeneous import MGInf
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.inputs.parameters import digit_count

claim = Section("ferreira2013", "Eta")
_LOADS = (HALF, 1, 5, 10, 15, 20)
_PRINTED = {
    "G1": "3.3469730 1.7488465 1.0013731 1.0000002 1.0000000 1.0000000",
    "G2": "2.4633636 1.5121659 1.0011518 1.0000002 1.0000000 1.0000000",
    "D": "2.0123054 1.3319113 1.0005158 1.0000001 1.0000000 1.0000000",
    "M": "2.5414941 1.5819767 1.0067837 1.0000454 1.0000000 1.0000000",
    "P": "2.4721612 1.5747122 1.0120525 1.0001526 1.0000000 1.0000000",
}
_TOP = (sp.exp(rho) - 1) / (sp.exp(rho) - rho - 1)
_POINTS = grid({lam: 2, rho: [HALF, 5]})


def _eta(peakedness: Any, load: Any = rho) -> sp.Expr:
    return 1 + peakedness * load / (sp.exp(load) - load - 1)


def _cells() -> Iterator[tuple[str, sp.Expr, str]]:
    for law, row in _PRINTED.items():
        for load, text in zip(_LOADS, row.split(), strict=True):
            yield law, sp.S(load), text


def table1(digits: Any = 10) -> Table:
    """The printed values of eta beside ours, to so many digits."""
    digits, rows = digit_count(digits), []
    for law, load, text in _cells():
        ours = queue_of(law, load, 1).eta()
        remark = "" if rounded("eta", ours, text).run(digits).holds else "the copy consulted differs"
        rows.append([law, load, sp.Float(text, len(text) - 1), evaluate(ours, digits), remark])
    return Table(["service", rho, "printed", sp.Symbol("eta"), "remark"], rows)


@claim(
    "s4-split",
    "The series (4) is said to split into two terms that need only the mean, and a rest.",
    "the closed forms",
    "It is the same series, and diverges where that does; eq12 does not rest on it. The copy consulted "
    "calls the first two terms sensitive to the law, where its note 7 says the opposite.",
)
def _() -> Parts:
    load = lam * GENERAL.mean()
    yield equal(
        '"terms 0 and 1"', series_term(ANY, 0).expr + series_term(ANY, 1).expr, 1 - (sp.exp(load) - 1) / load
    )
    yield from diverging(2)


@claim(
    "eq12",
    "$eta$ rescales the peakedness. At a given load it rises with $p$, so (9) and (10) carry over.",
    "quadrature",
)
def _() -> Parts:
    p = sp.Symbol("p")
    yield Formula("eta", _eta(p))
    yield equal("eta", Case(_eta(p), {p: PEAKEDNESS["D"]}), queue_of("D").eta(), *_POINTS)
    yield equal("eta", queue_of("P", 2).eta(), combined(lambda value: _eta(value, 2), power_peakedness(2)))
    better, memoryless, worse = (MGInf(2, law).eta() for law in (BETTER[1], Exponential(1), WORSE[1]))
    yield at_most("eta", better, memoryless)
    yield at_most('eta("M")', memoryless, worse)


@claim(
    "s4-closed",
    "The four closed forms of $p$ give those of $eta$.",
    "the paper's formulas",
    "The paper only says that they can be found.",
    source=BEYOND,
)
def _() -> Parts:
    for law in ("G1", "G2", "D"):
        yield shown(equal(f'eta("{law}")', _eta(PEAKEDNESS[law]), queue_of(law).eta(), *_POINTS))
    yield shown(equal('eta("M")', 1 / (1 - sp.exp(-rho)), queue_of("M").eta()))


@claim("eq13", "As $0 <= p <= 1$, $eta$ lies between 1 and a function of the load.", "algebra and five laws")
def _() -> Parts:
    low, high = queue_of("M").eta_bounds()
    yield Formula("eta", high, "<=")
    yield equal('"the upper bound"', high, _TOP)
    for law in _PRINTED:
        yield at_most("1", low, queue_of(law, 1, 1).eta())
        yield at_most("eta", queue_of(law, 1, 1).eta(), high, {rho: 1})


@claim(
    "eq14",
    "$eta$ tends to 1 as the load grows, uniformly over service laws.",
    "the limits of the upper bound, and of $eta$ for D and M",
    "D has the least $eta$ of any law, by the note to eq11.",
)
def _() -> Parts:
    for eta in (queue_of("M").eta_bounds()[1], queue_of("D").eta(), queue_of("M").eta()):
        yield equal("lim_{rho -> oo} eta", sp.limit(eta, rho, sp.oo), 1)


@claim(
    "s4-heavy",
    "Under a heavy load the busy period is roughly exponential.",
    "that exponential, only at $lambda = 20$ and $alpha = 1$",
    "By (13), $eta$ is then near 1 for any law, so its value is no evidence of this.",
)
def _() -> Parts:
    memoryless = Exponential(1 / queue_of("D").busy_period().mean()).cdf(t)
    yield Formula('P(B <= t)"roughly"', memoryless)
    point = {lam: 20, rho: 20, t: 25 * 10**6}
    for law in ("D", "M"):
        yield within(
            "P(B <= t)", queue_of(law, 20, 20).busy_period().cdf(point[t]), memoryless, "1e-4", point
        )


@claim(
    "note8",
    "P is the law $G(t) = t^c$ on $[0, 1]$. Table 1 takes $c = 1/2$, so that $lambda = 3 rho$.",
    "quadrature",
)
def _() -> Parts:
    c = sp.Symbol("c", positive=True)
    yield equal("alpha", Power(c).mean(), sp.Integral(1 - v**c, (v, 0, 1)), *grid({c: [HALF, 3]}))
    yield equal("rho", queue_of("P").rho, rho)


@claim(
    "table1",
    "Table 1 lists $eta$ for five laws at six loads.",
    "the printed table, the closed forms and quadrature",
)
def _() -> Parts:
    yield Formula('eta("P", rho = 1)', queue_of("P", 1).eta())
    for law, load, text in _cells():
        name, ours = f'eta("{law}", rho = {load})', queue_of(law, load, 1).eta()
        if law == "P":
            yield equal(name, ours, combined(lambda p, load=load: _eta(p, load), power_peakedness(load)))
        else:
            yield equal(name, ours, _eta(PEAKEDNESS[law]).subs(rho, load))
        yield rounded(name, ours, text)
