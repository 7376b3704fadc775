"""Integrals and sums for the builders: a closed form where one comes at once, and otherwise a node.

SymPy's `integrate` can run for minutes, so only the forms that queueing formulas lead to are tried:
polynomials times exponentials and sinusoids, powers of a linear term, and pieces of those.
"""

import math
from collections.abc import Callable
from itertools import product
from typing import Any

import sympy as sp
from sympy.integrals.rationaltools import ratint
from sympy.simplify.fu import TR8

from symqueue.numerics.core.memo import exact_cache
from symqueue.symbolic.algebra.signs import is_zero, plain_form, sign_of, size
from symqueue.symbolic.calculus.pieces import in_order, pieces
from symqueue.symbolic.nodes.alternatives import checked
from symqueue.symbolic.nodes.kinks import linear_parts
from symqueue.symbolic.nodes.node import Node

_LARGEST_INTEGRAND = 1500  # empirical: the size for which a closed form is looked for
_MOST_CLOSED_PIECES = 40  # empirical: the same for its pieces
LONGEST_WRITTEN_SUM = 12  # empirical: a longer sum reads better under a sign
_LONGEST_WRITTEN_PRODUCT = 3
_LARGEST_SUBSTITUTED = 60  # empirical: the size of a term for which a substitution is tried
_SUBSTITUTED = sp.Dummy("y", positive=True)


def _wave_antiderivative(degree: int, rate: sp.Expr, wave: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """That of x**degree * exp(rate x) * wave, less the factor exp(rate x), by parts."""
    frequency = sp.S.Zero if wave == 1 else (linear_parts(wave.args[0], x) or [None])[0]
    if frequency is None:
        return None
    if rate == 0 and frequency == 0:
        return x ** (degree + 1) / (degree + 1)
    return sp.Add(
        *(
            (-1) ** k
            * math.perm(degree, k)
            * x ** (degree - k)
            * _repeated_integral(k + 1, rate, wave, frequency, x)
            for k in range(degree + 1)
        )
    )


@exact_cache(256)
def _repeated_integral(times: int, rate: sp.Expr, wave: sp.Expr, frequency: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """That of exp(rate x) * wave, less the factor exp(rate x). The terms of a polynomial share them."""
    if frequency == 0:
        return wave / rate**times
    own, other = sp.S.One, sp.S.Zero  # the weights of the wave and of its derivative
    for _ in range(times):
        own, other = sp.expand_mul(rate * own + frequency**2 * other), sp.expand_mul(rate * other - own)
    return (own * wave + other * wave.diff(x)) / (rate**2 + frequency**2) ** times


def _power_antiderivative(degree: int, power: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """That of x**degree * (a x + b)**p."""
    base, exponent = power.as_base_exp()
    line = linear_parts(base, x)
    if line is None or exponent.has(x):
        return None
    slope, intercept = line
    total = sp.S.Zero
    for k in range(degree + 1):
        raised = exponent + k + 1
        primitive = sp.log(base) if raised == 0 else base**raised / raised
        total += sp.binomial(degree, k) * (-intercept) ** (degree - k) * primitive
    return total / slope ** (degree + 1)


def _terms(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, ...]:
    """`expr` multiplied out in x, leaving denominators and x-free factors alone."""
    if not expr.has(x):
        return (expr,)
    if expr.is_Add:
        return sp.Add.make_args(sp.Add(*(term for arg in expr.args for term in _terms(arg, x))))
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 1 and expr.base.is_Add:
        return sp.Add.make_args(sp.expand_multinomial(sp.Add(*_terms(expr.base, x)) ** expr.exp, deep=False))
    if expr.is_Mul:
        terms: tuple[sp.Expr, ...] = (sp.S.One,)
        for factor in expr.args:
            terms = sp.Add.make_args(sp.Add(*(a * b for a, b in product(terms, _terms(factor, x)))))
        return terms
    return (expr,)


def gamma_function(x: sp.Expr) -> sp.Expr:
    """As a factorial at a whole number."""
    return sp.factorial(x - 1) if x.is_integer and x.free_symbols else sp.gamma(x)


def _logarithmic_integral(degree: int, rate: sp.Expr, others: list[sp.Expr], x: sp.Symbol) -> sp.Expr | None:
    """That of (log x)**j x**(a - 1) exp(rate x) over [0, 1]: (-1)**j j! times the sum of rate**k / (k! (a +
    k)**(j + 1)).
    """
    logarithms, powers = sp.sift(others, lambda factor: factor.as_base_exp()[0] == sp.log(x), binary=True)
    scale, exponent = sp.Mul(*powers).as_coeff_exponent(x)
    j, a = sp.Mul(*logarithms).as_base_exp()[1], exponent + degree + 1
    if not (logarithms and scale == 1 and j.is_Integer and j > 0 and sign_of(a) == 1):
        return None
    return (-1) ** j * sp.factorial(j) / a ** (j + 1) * sp.hyper([a] * (j + 1), [a + 1] * (j + 1), rate)


def _stretched_integral(
    factor: sp.Expr, exponent: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, converges: bool
) -> sp.Expr | None:
    """That of x**q exp(c - a x**p) over 0 <= low <= high, as incomplete gamma functions."""
    shift, moving = exponent.as_independent(x, as_Add=True)
    (scale, q), (rate, p) = (
        factor.as_coeff_exponent(x),
        sp.collect(sp.expand_mul(-moving), x).as_coeff_exponent(x),
    )
    is_decaying = rate.is_positive or (converges and sign_of(rate) in (1, None))
    if (
        scale != 1
        or rate.has(x)
        or not (is_decaying and p.is_positive and (q + 1).is_positive and low.is_nonnegative)
    ):
        return None
    shape = (q + 1) / p
    ends = [
        gamma_function(shape) if end == 0 else 0 if end == sp.oo else sp.uppergamma(shape, rate * end**p)
        for end in (low, high)
    ]
    return sp.exp(shift) * (ends[0] - ends[1]) / (p * rate**shape)


def _term_integral(
    term: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, converges: bool
) -> sp.Expr | None:
    constant, moving = term.as_independent(x, as_Add=False)
    degree, exponent, others = 0, sp.S.Zero, []
    for factor in sp.Mul.make_args(moving):
        base, power = factor.as_base_exp()
        if base == x and power.is_Integer and power > 0:
            degree = int(power)
        elif power.has(x) and not base.has(x):
            exponent += power * sp.log(base)
        elif factor != 1:
            others.append(factor)
    line = linear_parts(exponent, x) if sp.expand(exponent).has(x) else (sp.S.Zero, sp.expand(exponent))
    is_gamma = (
        line is not None
        and line[0] != 0
        and (low, high) == (0, sp.oo)
        and any(f.is_Pow and f.base == x for f in others)
    )
    if line is not None and (low, high) == (0, 1) and any(factor.has(sp.log) for factor in others):
        value = _logarithmic_integral(degree, line[0], others, x)
        return None if value is None else constant * sp.exp(line[1]) * value
    if line is None or (is_gamma and any(factor.exp.free_symbols for factor in others if factor.is_Pow)):
        value = _stretched_integral(
            x**degree * sp.Mul(*others), exponent, x, low, high, converges and is_gamma
        )
        return None if value is None else constant * value
    if len(others) > 1:
        return None
    rate, other = line[0], others[0] if others else sp.S.One
    if other == 1 or isinstance(other, sp.sin | sp.cos):
        primitive = _wave_antiderivative(degree, rate, other, x)
        vanishes = sign_of(rate) == -1 or (converges and sign_of(rate) is None)
    elif rate == 0:
        primitive = _power_antiderivative(degree, other, x)
        vanishes = sign_of(other.as_base_exp()[1] + degree + 1) == -1
    elif other.is_Pow and other.base == x and low == 0 and high != sp.oo and not other.exp.has(x):
        raised = other.exp + degree + 1
        if sign_of(raised) != 1:
            return None
        return (
            constant * sp.exp(line[1]) * high**raised / raised * sp.hyper([raised], [raised + 1], rate * high)
        )
    else:
        return None
    if primitive is None or (high == sp.oo and not vanishes):
        return None
    ends = [
        sp.S.Zero
        if end == sp.oo
        else primitive.xreplace({x: end}) * sp.exp(sp.expand_mul(rate * end + line[1]))
        for end in (low, high)
    ]
    return None if sp.Tuple(*ends).has(sp.nan, sp.zoo, sp.oo, -sp.oo) else constant * (ends[1] - ends[0])


def _by_substitution(term: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """A small rational function of x, or a function of y = exp(-k x) that is simple in y."""
    constant, moving = term.as_independent(x, as_Add=False)
    if size(moving) > _LARGEST_SUBSTITUTED:
        return None
    if moving.is_rational_function(x):
        bottom = sp.together(moving).as_numer_denom()[1]
        if (
            high == sp.oo
            or moving.free_symbols != {x}
            or sp.degree(bottom, x) > 2
            or moving.atoms(sp.Function)
        ):
            return None
        primitive = ratint(moving, x)
        value = primitive.xreplace({x: high}) - primitive.xreplace({x: low})
        return None if value.has(sp.nan, sp.zoo, sp.oo, sp.I) else constant * value
    y = _SUBSTITUTED
    moving = moving.replace(sp.exp, lambda u: sp.Mul(*map(sp.exp, sp.Add.make_args(u))))
    lines = {part: line for part in moving.atoms(sp.exp) if (line := linear_parts(part.args[0], x))}
    if (
        not lines
        or x == y  # one substitution is enough
        or not all(slope.is_positive or slope.is_negative for slope, _ in lines.values())
    ):
        return None
    # The rate inside another function sets the substitution; one outside only adds a power.
    inner = [part for part in lines if any(f != part and f.has(part) for f in sp.Mul.make_args(moving))]
    rate = sp.Abs(lines[min(inner or lines, key=sp.default_sort_key)][0])
    changed = moving.xreplace({part: sp.exp(b) * y ** sp.expand(-a / rate) for part, (a, b) in lines.items()})
    if (low, high) == (0, sp.oo) and sp.Mul(
        *(f for f in sp.Mul.make_args(changed) if f.has(x))
    ).is_polynomial(x):
        changed = changed.xreplace({x: -sp.log(y) / rate})
    if changed.has(x):
        return None
    changed = sp.powsimp(sp.factor_terms(sp.together(changed / y)), combine="exp")
    value = _smooth_integral(
        changed, y, sp.exp(-rate * high) if high != sp.oo else sp.S.Zero, sp.exp(-rate * low), False
    )
    return None if value is None else constant * value / rate


def _smooth_integral(
    expr: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, converges: bool
) -> sp.Expr | None:
    total = []
    for term in _terms(expr, x):
        waves = sp.Mul(*(f for f in sp.Mul.make_args(term) if f.has(x) and f.has(sp.sin, sp.cos)))
        for part in _terms(term / waves * TR8(waves), x) if waves.is_Mul or waves.is_Pow else (term,):
            value = _term_integral(part, x, low, high, converges) if part != 0 else part
            total.append(_by_substitution(part, x, low, high) if value is None else value)
            if total[-1] is None:
                return None
    return sp.Add(*total)


def _extreme(kind: Any, points: list[sp.Expr]) -> sp.Expr:
    ordered = in_order(points)
    return kind(*points) if ordered is None else ordered[-1 if kind is sp.Max else 0]


def closed_integral(
    expr: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, converges: bool = False
) -> sp.Expr | None:
    """The integral over low <= high, or None. `converges` asserts that exponentials vanish at infinity."""
    if size(expr) > _LARGEST_INTEGRAND or any(node.has(x) for node in expr.atoms(Node)):
        return None
    found = pieces(expr, x, low, high, most=2 * _MOST_CLOSED_PIECES)
    if found is None:
        # The kinks of each factor may be in order even when those of the product are not.
        each = [pieces(factor, x, -sp.oo, sp.oo) for factor in sp.Mul.make_args(expr)]
        if None in each:
            return None
        found = []
        for choice in product(*each):  # type: ignore[arg-type]
            starts, stops, factors = zip(*choice, strict=True)
            if sp.Mul(*factors) != 0:
                start, stop = _extreme(sp.Max, [low, *starts]), _extreme(sp.Min, [high, *stops])
                # An empty piece must still have its ends where its formula is defined.
                found.append((start, _extreme(sp.Max, [start, stop]), sp.Mul(*factors)))
    if len(found) > _MOST_CLOSED_PIECES:
        return None
    total = [
        _smooth_integral(part, x, start, stop, converges) for start, stop, part in found if start != stop
    ]
    return None if None in total else sp.Add(*total)


@plain_form.register
def _plain_integral(expr: sp.Integral) -> sp.Expr | None:
    if (
        len(expr.limits) > 1
        or len(expr.limits[0]) != 3
        or sign_of(expr.limits[0][2] - expr.limits[0][1]) != 1
    ):
        return None
    (variable, low, high), x = expr.limits[0], sp.Dummy("x", real=True)
    body = expr.function.subs(variable, x)
    mirrored = body.subs(x, -x if low == -sp.oo else low + high - x)
    if (low == -sp.oo) == (high == sp.oo) and is_zero(body + mirrored):
        return sp.S.Zero
    return None if low == -sp.oo else closed_integral(body, x, low, high)


def _bound(kind: Any, body: sp.Expr, x: sp.Dummy, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """An integral or sum whose variable depends only on its content, so that equal ones compare equal."""
    names = {symbol.name for symbol in sp.Tuple(body, low, high).free_symbols - {x}}
    name = next(name for name in (x.name + "'" * k for k in range(len(names) + 1)) if name not in names)
    content = sp.Tuple(body.xreplace({x: sp.Symbol("", **x.assumptions0)}), low, high)
    variable = sp.Dummy(name, dummy_index=abs(hash(content)), **x.assumptions0)
    return kind(body.xreplace({x: variable}), (variable, low, high))


def integral(function: Callable[[sp.Symbol], sp.Expr], low: Any, high: Any, name: str = "v") -> sp.Expr:
    """The integral of `function` over 0 <= low <= high. A decay rate of unknown sign counts as positive."""
    x, low, high = sp.Dummy(name, positive=True), sp.S(low), sp.S(high)
    expr = sp.S(function(x))
    if low == high or expr == 0:
        return sp.S.Zero
    closed = closed_integral(expr, x, low, high, converges=True)
    if closed is not None:
        return closed
    found = pieces(expr, x, low, high)
    # With many cases SymPy's `Integral` would list all their combinations.
    is_split = found and (len(found) == 1 or sum(cases.has(x) for cases in expr.atoms(sp.Piecewise)) > 3)
    parts = found if found and is_split else [(low, high, expr)]
    return sp.Add(*(_open_integral(part, x, start, stop) for start, stop, part in parts))


def open_integral(
    function: Callable[[sp.Symbol], sp.Expr], low: sp.Expr, high: sp.Expr, name: str
) -> sp.Expr:
    """An `integral` whose closed form would be too long to be of use."""
    x = sp.Dummy(name, positive=True)
    return _open_integral(function(x), x, low, high)


def _open_integral(expr: sp.Expr, x: sp.Dummy, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    constant, moving = expr.as_independent(x, as_Add=False)
    return constant * checked(_bound(sp.Integral, moving, x, low, high))


def summation(
    function: Callable[[sp.Expr], sp.Expr], low: Any, high: Any, name: str = "k", has_long_terms: bool = False
) -> sp.Expr:
    """The sum of `function` over low..high, for 0 <= low <= high + 1: written out when it is short."""
    low, high = sp.S(low), sp.S(high)
    if (high - low).is_Integer and high - low < (2 if has_long_terms else LONGEST_WRITTEN_SUM):
        return sp.Add(*(function(low + k) for k in range(high - low + 1)))
    k = sp.Dummy(name, integer=True, **{"positive" if low.is_positive else "nonnegative": True})
    total = _bound(sp.Sum, sp.S(function(k)), k, low, high)
    return (
        total
        if total.free_symbols and (high - low).is_polynomial() and not total.has(Node)
        else checked(total)
    )


def product_over(function: Callable[[sp.Expr], sp.Expr], low: Any, high: Any, name: str = "k") -> sp.Expr:
    """The product of `function` over 1 <= low <= high + 1: written out when it is short."""
    low, high = sp.S(low), sp.S(high)
    if (high - low).is_Integer and high - low < _LONGEST_WRITTEN_PRODUCT:
        return sp.Mul(*(function(low + k) for k in range(high - low + 1)))
    k = sp.Dummy(name, integer=True, positive=True)
    return checked(_bound(sp.Product, sp.S(function(k)), k, low, high))
