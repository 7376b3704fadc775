"""Inverse transforms as a book gives them: closed forms, sums over delays, and series."""

from contextlib import suppress

import sympy as sp
from sympy.core.function import AppliedUndef

from symqueue.symbolic.algebra.closing import closed, closed_form
from symqueue.symbolic.algebra.normal_form import NO_FORM, FormulaField, is_square_root
from symqueue.symbolic.algebra.poles import partial_fractions
from symqueue.symbolic.algebra.signs import below, is_zero, sign_of, size, when, zero
from symqueue.symbolic.algebra.tidy import Positive, tidy
from symqueue.symbolic.laplace.bessel import bessel_inverse, in_powers
from symqueue.symbolic.laplace.closed_inverse import closed_inverse
from symqueue.symbolic.laplace.delay_form import DelayForm, delay_form
from symqueue.symbolic.laplace.inverse import InverseLaplace, Jump
from symqueue.symbolic.nodes.kinks import linear_parts
from symqueue.symbolic.nodes.node import Node, replaced, series_form
from symqueue.symbolic.nodes.roots import ImplicitRoot
from symqueue.symbolic.textbook.coefficients import coefficient_formula
from symqueue.symbolic.textbook.taylor import taylor_terms

_LARGEST = 1200  # empirical: the size of a transform
_LONGEST_WRITTEN = 4  # empirical: the delays that have passed, for a sum to be written out


def _index(name: str, expr: sp.Expr, **assumptions: bool) -> sp.Dummy:
    """An index whose name the formula does not use, and that is the same each time."""
    used = {symbol.name for symbol in expr.free_symbols}
    free = next(letter for letter in (name, *"jkmil", f"{name}1") if letter not in used)
    return sp.Dummy(free, dummy_index=0, **assumptions)


def _over_delays(form: DelayForm, s: sp.Symbol, time: sp.Expr) -> sp.Expr | None:
    """With z = exp(-d s), 1 / (s + b - c z) is the sum over k of (c z)**k / (s + b)**(k + 1)."""
    (z,), (delay,) = form.factors, form.delays
    field = FormulaField(form.expr)
    value, index = field.read(form.expr), field.index(field.generator(z))
    if not (field.is_rational_in(value, s) and field.is_rational_in(value, z)) or sign_of(delay) != 1:
        return None
    terms = partial_fractions(field, value, field.index(field.generator(s)))
    looped = [term for term in terms if term[1].degrees()[index]]
    if len(looped) != 1 or looped[0][2] > 1 or looped[0][1].degrees()[index] > 1:
        return None
    weight, loop = looped[0][0], field.fraction(looped[0][1])
    rest = (value - weight / loop).expression()
    slope, intercept = linear_parts(sp.expand(loop.expression()), s) or (z, z)
    total = closed_inverse(DelayForm(rest, form.factors, form.delays, False), s, time)
    if total is None or field.holds(field.fraction(weight.bottom), index) or slope.has(z):
        return None
    gain, decay = tidy(-intercept.diff(z) / slope), tidy(intercept.xreplace({z: sp.S.Zero}) / slope)
    k = _index("k", form.expr + time + delay, integer=True, nonnegative=True)
    for lag, row in field.coefficients(weight.top, index).items():
        elapsed = time - (k + lag) * delay
        backwards = gain.could_extract_minus_sign()
        base = (-gain) * ((k + lag) * delay - time) if backwards else gain * elapsed
        term, last = base**k * sp.exp(-decay * elapsed) / sp.factorial(k), sp.floor(time / delay) - lag
        last = sp.Max(last, -1) if lag > 1 else last
        if last.is_Integer and last < _LONGEST_WRITTEN:
            part = sp.Add(*(term.xreplace({k: sp.Integer(j)}) for j in range(last + 1)))
        else:
            part = sp.Sum(term, (k, 0, last))
        total += field.fraction(row, weight.bottom).expression() / slope * part
    return total


def _closed_transform(node: InverseLaplace, s: sp.Symbol, positive: Positive) -> sp.Expr | None:
    time = node.operands[0]
    if isinstance(node, Jump) or size(node.body) > _LARGEST or time.is_infinite:
        return None
    return closed(replaced(node.body, {node.variable: s}), positive + node.positive)


def _from_zero(formula: sp.Expr | None, time: sp.Expr) -> sp.Expr | None:
    return None if formula is None else when(below(time, sp.S.Zero), zero, lambda: formula)


@closed_form.register
def _inverse(node: InverseLaplace, positive: Positive) -> sp.Expr | None:
    return _from_zero(_closed_inverse(node, positive), node.operands[0])


@series_form.register
def _series(node: InverseLaplace) -> sp.Expr | None:
    return _from_zero(_as_series(node), node.operands[0])


def _holds_root(expr: sp.Basic) -> bool:
    return any(isinstance(node, ImplicitRoot) or _holds_root(node.body) for node in expr.atoms(Node))


def _closed_inverse(node: InverseLaplace, positive: Positive) -> sp.Expr | None:
    s, time = sp.Dummy("s", positive=True, dummy_index=0), node.operands[0]
    if _holds_root(node.body) or node.has(s):
        return None
    transform = _closed_transform(node, s, positive)
    if transform is None or any(part.has(s) for part in transform.atoms(Node)):
        return None
    if any(part.has(s) and not isinstance(part, sp.exp) for part in transform.atoms(sp.Function)):
        return None
    with suppress(*NO_FORM):
        form = delay_form(transform, s)
        if len(form.factors) == 1:
            return _over_delays(form, s, time)
        if not form.factors and any(is_square_root(part) and part.has(s) for part in transform.atoms(sp.Pow)):
            found = (
                bessel_inverse(transform.as_independent(s, as_Add=True)[1], s, time) if time != 0 else None
            )
            return None if found is None or found.has(sp.nan, sp.zoo) else found
        if node.body.has(Node):
            return closed_inverse(form, s, time)
    return None


def _bessel_series(transform: sp.Expr, s: sp.Symbol, time: sp.Expr) -> sp.Expr | None:
    """From the Taylor series of r times the transform, in powers of the root."""
    form = in_powers(transform, s)
    if form is None:
        return None
    constant, function = form.over_root.as_independent(form.y, as_Add=False)
    lowest = sp.Add(*(f.as_base_exp()[1] for f in sp.Mul.make_args(function) if f.as_base_exp()[0] == form.y))
    found = coefficient_formula(function / form.y**lowest, form.y)
    if found is None:
        return None
    (head, formula), j = found, _index("j", transform + time, integer=True, nonnegative=True)
    shift = form.order + lowest
    terms = [tidy(constant * weight) * form.bessel(lowest + k, time) for k, weight in enumerate(head)]
    for part in sp.Add.make_args(formula(j - shift)):
        outside, inside = sp.expand_power_exp(constant * part).as_independent(j, as_Add=False)
        rest = sp.Sum(tidy(inside) * form.bessel(j - form.order, time), (j, shift + len(head), sp.oo))
        terms.append(tidy(sp.powsimp(outside, force=True)) * rest)
    return sp.exp(-form.centre * time) * sp.Add(*terms)


def _takacs_series(root: ImplicitRoot, power: sp.Expr, s: sp.Symbol, time: sp.Expr) -> sp.Expr | None:
    """The inverse of gamma**i, for gamma = h(s + lambda - lambda gamma), by Lagrange's theorem.

    It is the sum over n >= i of (i/n) (lambda t)**(n - i) / (n - i)! times the inverse of h(s + lambda)**n.
    """
    z, n = root.variable, _index("n", root + time + power, integer=True, positive=True)
    h = root.body.xreplace({z: sp.S.Zero})
    arguments = [part for part in sp.preorder_traversal(root.body) if part.is_Add and part.has(z)]
    lines = [(linear_parts(part, z), linear_parts(part, s)) for part in arguments[-1:]]
    if not lines or None in lines[0]:
        return None
    rate = tidy(-lines[0][0][0] / lines[0][1][0])  # type: ignore[index]
    if not is_zero(sp.expand(root.body - h.xreplace({s: s - rate * z}))):
        return None
    constant, moving = h.as_independent(s, as_Add=False)
    base, shape = moving.as_base_exp()
    line = linear_parts(base, s)
    if line is not None and shape.is_negative and not shape.has(s):
        scale = tidy(constant ** (-1 / shape) / line[0])
        services = (scale * time) ** (-shape * n) * sp.exp(tidy(-line[1] / line[0]) * time)
        services /= time * (sp.factorial(-shape * n - 1) if shape.is_integer else sp.gamma(-shape * n))
    elif h.has(AppliedUndef):
        services = sp.exp(-rate * time) * InverseLaplace(h.xreplace({s: s - rate}) ** n, s, time, (0, ()))
    else:
        return None
    ways = 1 / sp.factorial(n) if power == 1 else power / (n * sp.factorial(n - power))
    return sp.Sum((rate * time) ** (n - power) * ways * services, (n, power, sp.oo))


def _density(transform: sp.Expr, s: sp.Symbol, time: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """The impulse at 0 and the rest of the inverse, of a constant plus powers of the busy period's root."""
    roots, z = [root for root in transform.atoms(ImplicitRoot) if root.has(s)], sp.Dummy("z", positive=True)
    if not roots:
        form, found = in_powers(transform, s), bessel_inverse(transform, s, time)
        if form is None or found is None or form.order != 0:
            return None
        return form.plain.xreplace({form.y: sp.S.Zero}), found
    constant, moving = sp.expand(transform.xreplace({roots[0]: z})).as_independent(z, as_Add=True)
    weight, power = moving.as_coeff_exponent(z)
    is_power = not (weight.has(z, s) or constant.has(s)) and power.is_integer and power.is_positive
    series = _takacs_series(roots[0], power, s, time) if is_power else None
    return None if series is None else (constant, weight * series)


def _is_distribution(transform: sp.Expr, s: sp.Symbol, start: sp.Expr, positive: Positive) -> bool:
    """Whether the inverse goes from 0 to 1 or back, so that it reads best as the integral of a density."""
    end = taylor_terms(s * transform, s, 0, 1, positive) if start in (0, 1) else None
    return end is not None and (start + tidy(end[0], *positive) == 1 or (start == 0 and end[0].has(sp.Abs)))


def _as_series(node: InverseLaplace) -> sp.Expr | None:
    s, time = sp.Dummy("s", positive=True), node.operands[0]
    transform = node.body.xreplace({node.variable: s})
    if _closed_transform(node, s, ()) is None or time == 0:
        return None
    transform = transform if transform.has(ImplicitRoot) else closed(transform, node.positive)
    if (found := _density(transform, s, time)) is not None:
        return found[1]
    u = _index("u", transform + time, positive=True)
    found = _density(sp.expand_mul(s * transform), s, u)
    if found is not None and (
        transform.has(ImplicitRoot) or _is_distribution(transform, s, found[0], node.positive)
    ):
        weight, moving = found[1].as_independent(u, as_Add=False)
        return found[0] + weight * sp.Integral(moving, (u, 0, time))
    if transform.is_rational_function(s) and not transform.has(Node):
        return closed_inverse(delay_form(transform, s), s, time, roomy=True)
    return _bessel_series(transform, s, time)
