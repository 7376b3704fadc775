"""Laws from `sympy.stats` variables. The families lie above this module, so it calls them by stable name."""

from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.pickles import load
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.calculus.closed_forms import integral
from symqueue.symbolic.inputs.exact import without_floats
from symqueue.symbolic.nodes.kinks import linear_parts

# By SymPy's name for the distribution: our law of c times the variable, from c and SymPy's parameters.
_SCALED: dict[str, Any] = {
    "Exponential": lambda c, rate: load("Exponential", rate / c),
    "Gamma": lambda c, shape, scale: load("Gamma", shape, 1 / (c * scale)),
    "ChiSquared": lambda c, k: load("Gamma", k / 2, 1 / (2 * c)),
    "Uniform": lambda c, low, high: load("Uniform", c * low, c * high),
    "Weibull": lambda c, scale, shape: load("Weibull", shape, c * scale),
    "Rayleigh": lambda c, sigma: load("Weibull", 2, c * sigma * sp.sqrt(2)),
    "LogNormal": lambda c, mu, sigma: load("LogNormal", mu + sp.log(c), sigma),
    "Pareto": lambda c, scale, shape: load("Pareto", shape, c * scale),
    "Lomax": lambda c, shape, scale: load("Lomax", shape, c * scale),
}


def is_random(value: Any) -> bool:
    return isinstance(value, sp.Expr) and any(
        hasattr(part, "pspace") for part in sp.preorder_traversal(value)
    )


def law_from_stats(variable: Any, name: str) -> Any:
    """The law of a + c X, for one random variable X and c > 0."""
    from sympy import stats

    randoms, x = stats.random_symbols(variable), sp.Dummy("x")
    line = linear_parts(without_floats(variable.xreplace({randoms[0]: x})), x) if len(randoms) == 1 else None
    if line is None or sign_of(line[0]) == -1:
        raise ParameterError(
            f"{name} must be one random variable, times a positive number or plus a constant, "
            f"got {brief(variable)}; add laws, as in Exponential(1) + Uniform(0, 1), for sums"
        )
    (scale, shift), space = line, randoms[0].pspace
    if space.is_Finite:
        masses = without_floats(sp.Dict(dict(stats.density(randoms[0]).dict)))
        return load(
            "Mixture",
            list(masses.values()),
            [load("Deterministic", scale * value + shift) for value in masses],
        )
    distribution = without_floats(space.distribution)
    kind = type(distribution).__name__.removesuffix("Distribution")
    if kind in _SCALED and shift == 0:
        return _SCALED[kind](scale, *distribution.args)
    if kind == "Poisson" and line == (1, 0):
        return load("Poisson", *distribution.args)
    if not space.is_Continuous:
        raise ParameterError(f"{name} must be continuous, finite or Poisson, got a {kind} variable")
    low, high = distribution.set.inf, distribution.set.sup
    if sign_of(scale * low + shift) == -1:
        raise ParameterError(f"{name} must not be negative, but this {kind} variable can be")
    t, y = sp.Dummy("t", positive=True), sp.Dummy("y", positive=True)
    # SymPy's own `cdf` may integrate without end, so only a stated formula is taken.
    stated, value = distribution._cdf(y), (t - shift) / scale
    cdf = 1 - integral(distribution.pdf, y, high) if stated is None else stated
    inside = sp.true if high == sp.oo else value < high
    return load("Law.from_cdf", sp.Piecewise((0, value < low), (cdf.subs(y, value), inside), (1, True)), t)
