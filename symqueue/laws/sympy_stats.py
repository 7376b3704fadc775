"""Laws from `sympy.stats` variables. The families lie above this module, so it calls them by stable name."""

from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.pickles import load
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.calculus.closed_forms import integral
from symqueue.symbolic.calculus.limits import limit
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


def _finite(variable: Any, scale: sp.Expr, shift: sp.Expr, name: str) -> Any:
    from sympy import stats

    if getattr(getattr(variable.pspace, "distribution", None), "is_symbolic", False):
        raise ParameterError(f"{name} must have a fixed number of values, got {brief(variable)} with symbols")
    density = stats.density(variable)
    masses = without_floats(sp.Dict(dict(getattr(density, "dict", density))))
    laws = [load("Deterministic", scale * value + shift) for value in masses]
    return load("Mixture", list(masses.values()), laws)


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
    if space.is_Finite and type(getattr(space, "distribution", None)).__name__ == "BinomialDistribution":
        trials, chance, success, failure = without_floats(sp.Tuple(*space.distribution.args))
        if not trials.is_Integer and (success, failure) == (1, 0):
            trial = load("Mixture", [1 - chance, chance], [load("Deterministic", k) for k in (0, 1)])
            return scale * load("Compound", trials, trial) + shift
    if space.is_Finite:
        return _finite(randoms[0], scale, shift, name)
    if not hasattr(space, "distribution"):
        raise ParameterError(
            f"{name} is a conditioned random variable, which has no counterpart here; "
            "write its law with Law.from_cdf"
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
    # Some of SymPy's supports ignore a location, so the CDF must confirm that nothing lies below.
    at_start = limit(cdf, y, low) if (first := cdf.subs(y, low)).has(sp.nan, sp.zoo) else first
    if at_start is None or sign_of(at_start) != 0:
        raise ParameterError(f"{name} must not be negative, and this {kind} variable may be")
    inside = sp.true if high == sp.oo else value < high
    return load("Law.from_cdf", sp.Piecewise((0, value < low), (cdf.subs(y, value), inside), (1, True)), t)
