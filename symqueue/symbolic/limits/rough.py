"""A series in rational powers of h and in log h, as the transform of a heavy tail has at 0.

SymPy's own series of a quotient of such functions can be wrong. Here the logarithm is a constant and a
root of h is the variable, which leaves a Taylor series.
"""

import math

import sympy as sp

from symqueue.symbolic.algebra.signs import is_zero
from symqueue.symbolic.algebra.tidy import Positive
from symqueue.symbolic.textbook.taylor import SPARE_TERMS, UNDEFINED, taylor_terms

_HIGHEST_ROOT, _HIGHEST_ORDER = 12, 4  # empirical: of h; and of a zero under a logarithm
_LOG = sp.Dummy("log_h", real=True)


def _vanishes(expr: sp.Expr, h: sp.Symbol) -> bool:
    return bool(expr.has(h) and expr.subs(h, 0) == 0)


def _lower_gamma(a: sp.Expr, x: sp.Expr, count: int) -> sp.Expr:
    """Over x**a, less any term that has a pole in a."""
    terms = ((-x) ** k / (math.factorial(k) * (a + k)) for k in range(count) if a + k != 0)
    return sp.Add(*terms) + sp.Dummy("remainder") * x**count


def _opened(part: sp.Function, count: int) -> sp.Expr:
    """By the series of the incomplete gamma function, with E_n(x) = x**(n - 1) Gamma(1 - n, x)."""
    order, x = part.args
    if isinstance(part, sp.lowergamma):
        return x**order * _lower_gamma(order, x, count)
    a, shift = (1 - order, sp.S.Zero) if isinstance(part, sp.expint) else (order, order)
    whole = sp.gamma(a)
    if a.is_Integer and a <= 0:
        whole = (-1) ** a * (sp.harmonic(-a) - sp.EulerGamma - sp.log(x)) / sp.factorial(-a)
    return whole * x ** (shift - a) - x**shift * _lower_gamma(a, x, count)


def _without_logarithms(expr: sp.Expr, u: sp.Symbol, root: int) -> sp.Expr | None:
    for part in [part for part in expr.atoms(sp.log) if _vanishes(part.args[0], u)]:
        terms = taylor_terms(part.args[0], u, 0, _HIGHEST_ORDER * root) or []
        order = next((k for k, term in enumerate(terms) if not is_zero(term)), None)
        if order is None:
            return None
        expr = expr.xreplace({part: order * _LOG / root + sp.log(sp.expand_mul(part.args[0] / u**order))})
    return expr


def rough_series(expr: sp.Expr, h: sp.Symbol, stop: int, positive: Positive) -> dict[sp.Expr, sp.Expr] | None:
    """The coefficient of each h**p log(h)**k below h**stop, for a formula that is bounded at 0."""
    special = [
        part for part in expr.atoms(sp.expint, sp.uppergamma, sp.lowergamma) if _vanishes(part.args[1], h)
    ]
    u = sp.Dummy("u", positive=True)
    if not all(part.args[0].is_Rational for part in special):
        return None
    for spare in SPARE_TERMS[1:]:
        form = expr.xreplace({part: _opened(part, stop + spare) for part in special})
        powers = [power.exp for power in form.atoms(sp.Pow) if _vanishes(power.base, h)]
        root = math.lcm(*(power.q if power.is_Rational else _HIGHEST_ROOT + 1 for power in powers))
        plain = _without_logarithms(form.subs(h, u**root), u, root) if root <= _HIGHEST_ROOT else None
        terms = None if plain is None else taylor_terms(plain, u, 0, stop * root, positive)
        if terms is None or sp.Tuple(*terms).has(*UNDEFINED) or not all(t.is_polynomial(_LOG) for t in terms):
            return None
        if not any(term.free_symbols - expr.free_symbols - {_LOG} for term in terms if term != 0):
            return {
                h ** sp.Rational(k, root) * sp.log(h) ** j: factor
                for k, term in enumerate(terms)
                for (j,), factor in sp.Poly(term, _LOG).terms()
                if not is_zero(factor)
            }
    return None
