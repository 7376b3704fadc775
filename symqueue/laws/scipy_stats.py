"""Laws from frozen `scipy.stats` distributions. SciPy itself is never imported."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.pickles import load
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.exact import exact

_ROUNDING = sp.Rational(1, 10**14)


def _failures(p: sp.Expr) -> Any:
    """The number of failures before the first success."""
    return load("Mixture", [p, 1 - p], [load("Deterministic", 0), load("Geometric", p)])


def _trial(p: sp.Expr) -> Any:
    return load("Mixture", [1 - p, p], [load("Deterministic", 0), load("Deterministic", 1)])


def _gamma(scale: sp.Expr, shape: sp.Expr) -> Any:
    return load("Gamma", shape, 1 / scale)


def _generalized_pareto(scale: sp.Expr, c: sp.Expr) -> Any:
    if c < 0:
        raise ParameterError(f"its c must not be negative, got {c}")
    return load("Lomax", 1 / c, scale / c) if c else load("Exponential", 1 / scale)


# By SciPy's name for the family: our law at loc = 0, from the scale and SciPy's shape parameters.
_FAMILIES: dict[str, Callable[..., Any]] = {
    "expon": lambda scale: load("Exponential", 1 / scale),
    "gamma": _gamma,
    "erlang": _gamma,
    "chi2": lambda scale, df: _gamma(2 * scale, df / 2),
    "lognorm": lambda scale, s: load("LogNormal", sp.log(scale), s),
    "weibull_min": lambda scale, c: load("Weibull", c, scale),
    "rayleigh": lambda scale: load("Weibull", 2, scale * sp.sqrt(2)),
    "pareto": lambda scale, b: load("Pareto", b, scale),
    "lomax": lambda scale, c: load("Lomax", c, scale),
    "genpareto": _generalized_pareto,
    "truncnorm": lambda scale, a, b: _truncated_normal(a, b, sp.S.Zero, scale),
    "halfnorm": lambda scale: _truncated_normal(sp.S.Zero, sp.oo, sp.S.Zero, scale),
    "uniform": lambda scale: load("Uniform", 0, scale),
    "powerlaw": lambda scale, a: load("Power", a) if scale == 1 else scale * load("Power", a),
    "poisson": lambda _, mu: load("Poisson", mu),
    "geom": lambda _, p: load("Geometric", p),
    "bernoulli": lambda _, p: _trial(p),
    "binom": lambda _, n, p: load("Compound", n, _trial(p)),
    "nbinom": lambda _, n, p: load("Compound", n, _failures(p)),
}


def is_from_scipy(value: Any) -> bool:
    return any(kind.__module__.startswith("scipy.stats") for kind in type(value).__mro__)


def _arguments(frozen: Any) -> tuple[list[sp.Expr], sp.Expr, sp.Expr]:
    """The shape parameters, loc and scale, whether they were given by position or by name."""
    shapes = (frozen.dist.shapes or "").replace(",", " ").split()
    given = {"loc": 0, "scale": 1, **dict(zip([*shapes, "loc", "scale"], frozen.args, strict=False))}
    given |= frozen.kwds
    values = [
        parameters.real(given[name], f"its {name}", infinite=frozen.dist.name == "truncnorm")
        for name in shapes
    ]
    return values, parameters.real(given["loc"], "its loc"), parameters.positive(given["scale"], "its scale")


def _truncated_normal(a: sp.Expr, b: sp.Expr, loc: sp.Expr, scale: sp.Expr) -> Any:
    """SciPy's a and b count in units of the scale, so a cut at 0 comes with the rounding of -loc/scale."""
    low, high, t = loc + a * scale, loc + b * scale, sp.Symbol("t", positive=True)
    low = sp.S.Zero if abs(low) <= abs(loc) * _ROUNDING else low
    if not 0 <= low < high:
        raise ParameterError(f"it must be cut to a range from 0 up, got {low.evalf(6)} to {high.evalf(6)}")
    start, stop, here = (sp.erf((x - loc) / (sp.sqrt(2) * scale)) for x in (low, high, t))
    inside = (here - start) / (stop - start), True if high == sp.oo else t < high
    return load("Law.from_cdf", sp.Piecewise((0, t < low), inside, (1, True)), t)


def _shifted(family: str, shapes: list[sp.Expr], loc: sp.Expr, scale: sp.Expr) -> Any:
    if family == "truncnorm":
        return _truncated_normal(shapes[0], shapes[1], loc, scale)
    if family == "uniform" and loc >= 0:
        return load("Uniform", loc, loc + scale)
    if loc >= 0:
        law = _FAMILIES[family](scale, *shapes)
    elif family == "pareto" and loc + scale >= 0:
        law, loc = load("Lomax", *shapes, scale), loc + scale
    elif family == "geom" and loc == -1:
        law, loc = _failures(*shapes), loc + 1
    else:
        raise ParameterError(f"with loc = {brief(loc.evalf(6))} it can be negative; fit it with floc=0")
    return loc + law if loc else law


def law_from_scipy(value: Any, name: str) -> Any:
    """Our law with the same distribution."""
    source = getattr(value, "dist", value)
    if hasattr(source, "xk"):  # rv_discrete(values=...)
        loc = 0 if source is value else _arguments(value)[1]
        return load("Empirical", [exact(x, name) + loc for x in source.xk], source.pk)
    if hasattr(value, "freeze") and getattr(value, "name", "") in _FAMILIES:
        raise ParameterError(
            f"{name} must be a frozen law; call scipy.stats.{value.name} with its parameters"
        )
    family = getattr(source, "name", None) or type(source).__name__
    # A user's own subclass may carry the name of a family, and any law.
    is_stock = type(source).__module__.startswith("scipy.stats") and type(source).__name__.endswith("_gen")
    if family not in _FAMILIES or not is_stock:
        raise ParameterError(
            f"{name} is SciPy's {family}, which has no counterpart here; write it with Law.from_cdf, "
            f"or freeze one of {', '.join(_FAMILIES)}"
        )
    try:
        return _shifted(family, *_arguments(value))
    except ParameterError as error:
        raise ParameterError(f"{name} is SciPy's {family}, and {error}") from None
