"""One example of every public law, and of every law that a queue returns."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
import sympy as sp

import symqueue as sq

NAMES = {**vars(sp), **{name: getattr(sq, name) for name in sq.__all__ if name != "papers"}}


@dataclass(frozen=True)
class Example:
    """`edges` holds every jump and kink that matters; past `top` the tail adds nothing to two moments."""

    code: str
    top: float
    edges: tuple[float, ...] = ()
    atoms: tuple[float, ...] = ()
    is_count: bool = False

    @property
    def law(self):
        return _built(self.code)

    @property
    def inner(self):
        """A point of the support, on no edge."""
        return sp.Rational(1) if self.is_count else sp.Rational(27, 20) if self.top > 1 else sp.Rational(2, 5)


@cache
def _built(code):
    return eval(code, {**NAMES, "t": sq.symbols("t"), "s": sq.symbols("s")})


def count(code, top):
    return Example(code, top, atoms=(0, 1, 2), is_count=True)


@cache
def tail_grid(example):
    """Nodes, weights and values of `sf`, for integrals over the half-line."""
    x = sp.Symbol("x", nonnegative=True)
    unit, weights = np.polynomial.legendre.leggauss(10)
    unit, weights = (unit + 1) / 2, weights / 2
    if example.is_count:
        whole = np.arange(example.top)
        tail = [float(sq.evaluate(example.law.sf(int(n)), 9)) for n in whole]
        return np.add.outer(whole, unit).ravel(), np.tile(weights, len(whole)), np.repeat(tail, len(unit))
    powers = [3.0**k for k in range(40) if max(example.edges, default=0) < 3**k < example.top]
    edges = sorted({0, *example.edges, *powers, example.top})
    # Squaring the first panel's variable removes a square root at 0.
    panels = [(edges[1] * unit**2, edges[1] * 2 * unit * weights)]
    panels += [(a + (b - a) * unit, (b - a) * weights) for a, b in pairwise(edges[1:])]
    nodes, weights = np.concatenate(panels, axis=1)
    return nodes, weights, sq.lambdify(x, example.law.sf(x), 9)(nodes, dtype=float)


LAWS = [
    Example("Exponential(2)", 12),
    Example("Erlang(3, 2)", 16),
    Example("Gamma('1/2', 1)", 25),
    Example("HyperExponential([0.25, 0.75], [1, 3])", 25),
    Example("Coxian([2, 4, 6], [0.5, 0.3, 1])", 12),
    Example("PhaseType([0.3, 0.7], [[-3, 1], [2, -6]])", 12),
    Example("Deterministic('3/2')", 1.5, atoms=(1.5,)),
    Example("Uniform(0.5, 1.5)", 1.5, (0.5,)),
    Example("Power('1/2')", 1),
    Example("Lomax(5, 4)", 1e4),
    Example("Pareto(5, 1)", 1e4, (1,)),
    Example("Weibull('1/2', 1)", 900),
    Example("LogNormal(0, 0.5)", 40, (0.3, 1)),
    Example("Riccati(1, 1, '1/4')", 25, atoms=(0,)),
    Example("Mixture([0.5, 0.5], [Deterministic(1), Exponential(1)])", 25, (1,), (1,)),
    Example("Empirical([0.5, 1, 1, 2])", 2, (0.5, 1), (0.5, 1, 2)),
    Example("Law.from_cdf(Piecewise((t/4, t < 1), (1 - exp(-t), True)), t)", 25, (1,), (1,)),
    Example("Law.from_lst((1 + 6/((s + 2)*(s + 3)))/2, s)", 12, atoms=(0,)),
    count("Law.from_pgf((2 - s)**-1.5, s)", 36),
    Example("Maximum(Exponential(1), Uniform(0, 2))", 25, (2,)),
    Example("Minimum(Exponential(1), Erlang(2, 2))", 12),
    count("Poisson(2)", 18),
    Example("Geometric('2/3')", 22, atoms=(1, 2), is_count=True),
    Example("Compound(Poisson(1), Erlang(2, 3))", 14, atoms=(0,)),
]

COMPOSED = [
    Example("Exponential(1) + Erlang(2, 3)", 27),
    Example("Uniform(0, 1) + Empirical([0.5, 1]) + 0.25", 2.25, (0.75, 1.25, 1.75)),
    Example("Weibull(2, 1) + Mixture([0.5, 0.5], [Deterministic(0), Exponential(2)])", 14),
    Example("Exponential(1).capped(1) + Riccati(1, 1, 0)", 27, (1,), (1,)),
    Example("Gamma('3/2', 2)/2 + 1", 8, (1, 1.01, 1.1)),
    Example("Uniform(1, 2).equilibrium()", 2, (1,)),
    Example("LogNormal(0, 1).capped(2)", 2, (0.01, 0.1, 0.4, 1), (2,)),
    Example("Exponential(1).capped(Uniform(0, 2))", 2),
    Example("Compound(Geometric(0.75), Uniform(0, 1))", 12, tuple(range(1, 8))),
    Example("Compound(Poisson(1), Empirical([0.5, 1]))", 11, tuple(np.arange(1, 22) / 2), (0, 0.5, 1)),
    count("Poisson(1) + Empirical([0, 2])", 16),
    Example("Uniform(0, 2).order_statistic(2, 3)", 2),
    Example("Erlang(2, 1).given(1, 3)", 3, (1,)),
    Example("Erlang(2, 2).excess(1)", 14, atoms=(0,)),
    Example("Deterministic(1).interrupted(1, Exponential(2))", 18, (1,), (1,)),
    count("Exponential(2).arrivals(1)", 22),
    count("Poisson(2).excess(1)", 17),
    count("Poisson(2).given(0)", 18),
    count("Poisson(3).capped(4)", 5),
    count("Compound(Poisson(1), Geometric(0.75))", 26),
]

_SINGLE = "MG1(0.25, Exponential(2))"
_CONSTANT = "MG1(0.125, Deterministic(1))"
_STAGES = "GIG1(Erlang(2, 1), Erlang(2, 4), initial=1)"
_VARYING = "MtGInf(lambda t: 2 + sin(t), Exponential(1), initial=2)"
_WHOLE = tuple(range(1, 16))

RESULTS = [
    Example(f"{_SINGLE}.busy_period(2)", 30),
    Example(f"{_SINGLE}.waiting_time()", 14, atoms=(0,)),
    Example(f"{_SINGLE}.residual_busy_period()", 30, atoms=(0,)),
    Example(f"{_SINGLE}.residual_given_workload(1)", 30, (1,), (1,)),
    Example(f"{_CONSTANT}.busy_period()", 16, _WHOLE, (1, 2)),
    Example(f"{_CONSTANT}.sojourn_time()", 8, _WHOLE[:7], (1,)),
    Example(
        "MG1(0.125, Deterministic(1), initial=1).workload(0.5)", 7, tuple(np.arange(1, 14) / 2), (0.5, 1.5)
    ),
    count(f"{_CONSTANT}.number_in_system()", 9),
    count("MG1(0.25, Exponential(2)).number_in_system(0.5)", 5),
    Example(f"{_STAGES}.busy_period()", 14),
    Example(f"{_STAGES}.waiting_time()", 8, atoms=(0,)),
    Example(f"{_STAGES}.sojourn_time(1)", 9),
    count(f"{_STAGES}.number_in_system()", 9),
    count(f"{_STAGES}.found_on_arrival()", 9),
    Example("MGInf(0.5, Exponential(2)).busy_period()", 14),
    Example("MGInf(0.5, Deterministic(1)).busy_period()", 13, _WHOLE[:12], (1,)),
    Example("MGInf(0.5, Exponential(2)).time_average(0, 1)", 6, _WHOLE[:5], (0,)),
    count(f"{_VARYING}.number_in_system(1)", 18),
    count(f"{_VARYING}.departures(1)", 16),
    count("MGInf(1, Exponential(1), initial=2).number_given_departures(1, 1)", 12),
    count("MMc(1, 1, 3).number_in_system()", 22),
    count("MMc(2, 1, 2, capacity=6, patience_rate=0.5, initial=4).number_in_system(1)", 7),
    Example("MMc(2, 1, 3).waiting_time()", 25, atoms=(0,)),
    Example("MMc(3, 1, 2, capacity=5).waiting_time()", 16, atoms=(0,)),
    Example("MMc(3, 1, 2, patience_rate=0.5).waiting_time()", 12, atoms=(0,)),
    Example("MMc(3, 1, 2, capacity=5, patience_rate=0.5).sojourn_time()", 27),
    Example("MMc(0.5, 2, 2, capacity=3).busy_period()", 16),
]

EXAMPLES = LAWS + COMPOSED + RESULTS
