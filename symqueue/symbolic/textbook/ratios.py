"""A formula in names whose values are rational in its symbols, such as rho = lambda/mu.

A name is first put in wherever its value shows, which keeps the formula's own layout. Eliminating a symbol
can do more, as mu - lambda becomes mu (1 - rho), and is taken where it clearly does.
"""

from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import Any

import sympy as sp

from symqueue.symbolic.algebra.length import length
from symqueue.symbolic.algebra.normal_form import NO_FORM, FormulaField, is_rational_operation
from symqueue.symbolic.algebra.tidy import Positive, tidy
from symqueue.symbolic.nodes.node import Node, replaced

Values = dict[sp.Symbol, sp.Expr]
_MOST_TERMS = 24  # empirical: a ratio with more is slow to tidy, and is never the shortest form
# Empirical, in the units of `length`: so that one rho is preferred to a lambda and a mu.
_EACH_SYMBOL, _WORTH_OF_A_NAME = 0.7, 1.1
_CLEARLY = 0.92
_NAMED_INSIDE = (sp.Pow, sp.Function, sp.Sum, sp.Product, sp.Integral, sp.Tuple)


def effort(form: sp.Expr, has_names: bool) -> float:
    """Of reading it."""
    return length(form) + _EACH_SYMBOL * len(form.free_symbols) - _WORTH_OF_A_NAME * has_names


def is_clearly_better(form: sp.Expr, other: sp.Expr, names: Collection[Any]) -> bool:
    new, old = (effort(each, not each.free_symbols.isdisjoint(names)) for each in (form, other))
    return new < _CLEARLY * old


def solved_for(value: sp.Expr, name: sp.Expr, part: sp.Expr) -> sp.Expr | None:
    """`part` from value = name, if that is linear in it."""
    masks = {leaf: sp.Dummy() for leaf in {part, *_functions_in(value)}}
    top, bottom = sp.together(value.xreplace(masks)).as_numer_denom()
    line, back = (top - name * bottom).as_poly(masks[part]), {mask: leaf for leaf, mask in masks.items()}
    if line is None or line.degree() != 1 or any(leaf.has(part) for leaf in masks if leaf != part):
        return None
    return sp.factor(-line.nth(0) / line.nth(1)).xreplace(back)


def tidied(expr: sp.Expr, positive: Iterable[sp.Expr], names: Iterable[sp.Symbol]) -> sp.Expr:
    """With each name written as if it were below 1, as a load and a chance are."""
    margins = (*positive, *(1 - name for name in names if name in expr.free_symbols))
    with suppress(*NO_FORM):
        field = FormulaField(expr)
        value = field.lowest(field.element(expr))
        if len(value.top) + len(value.bottom) <= _MOST_TERMS:
            return tidy(
                expr, *(tidy(margin) for margin in margins if margin.free_symbols <= expr.free_symbols)
            )
    return expr


def _as_gaps(total: sp.Expr) -> list[sp.Expr] | None:
    """1 - x and 1 - y, if it is their product multiplied out."""
    gaps = [1 - x for x in total.free_symbols]
    return gaps if len(gaps) == 2 and total == sp.expand(gaps[0] * gaps[1]) else None


def neat(expr: sp.Expr) -> sp.Expr:
    """rho rho**K as rho**(K + 1), and 2 - 2 rho below a line as 2 (1 - rho)."""
    if not is_rational_operation(expr):
        return expr
    expr = expr.func(*map(neat, expr.args))
    if expr.is_Pow and expr.base.is_Add and expr.exp.is_negative:
        if (gaps := _as_gaps(expr.base)) is not None:
            return sp.Mul(*(gap**expr.exp for gap in gaps))
        content, rest = expr.base.primitive()
        return content**expr.exp * rest**expr.exp if content.is_Integer else expr
    if expr.is_Mul and any(factor.is_Pow and factor.exp.free_symbols for factor in expr.args):
        return sp.Mul(*(base**power for base, power in expr.as_powers_dict().items()))
    return expr


def in_powers_of_gap(product: sp.Expr) -> sp.Expr:
    """(a - a rho + b)/(1 - rho)**5 as a/(1 - rho)**4 + b/(1 - rho)**5."""
    top, bottom = sp.fraction(product)
    base, power = bottom.as_base_exp()
    x, gap = 1 - base, sp.Dummy()
    if not (
        x.is_Symbol and top.is_Add and top.has(x) and top.is_polynomial() and power.is_Integer and power > 1
    ):
        return product
    terms = sp.Poly(top.subs(x, 1 - gap), gap).terms()
    is_plain = all(not weight.is_Add and weight.is_positive for _, weight in terms) and len(terms) < len(
        top.args
    )
    return sp.Add(*(weight * base ** (k - power) for (k,), weight in terms)) if is_plain else product


def _functions_in(expr: sp.Expr) -> set[sp.Expr]:
    """The outermost parts that are not rational operations."""
    if expr.is_Atom:
        return set()
    return set().union(*map(_functions_in, expr.args)) if is_rational_operation(expr) else {expr}


def spotted(expr: sp.Expr, values: Values) -> sp.Expr:
    """From the leaves up, each part in which a value shows, if that shortens it."""
    if not is_rational_operation(expr):
        return expr
    if expr.is_Pow:
        return spotted(expr.base, values) ** expr.exp
    for name, value in sorted(values.items(), key=lambda pair: -length(pair[1])):
        content, part = value.as_content_primitive()
        if part.free_symbols <= expr.free_symbols and part.is_Add == expr.is_Add:
            masks = (
                {arg: sp.Dummy() for arg in expr.args if not expr.is_Add and arg.has(sp.Add)}
                if not part.has(sp.Add)
                else {}
            )
            other = (
                expr.xreplace(masks).subs(part, name / content).xreplace({x: arg for arg, x in masks.items()})
            )
            expr = other if length(other) < length(expr) else expr
    return expr.func(*(spotted(arg, values) for arg in expr.args)) if expr.args else expr


def _reopened(expr: sp.Expr, values: Values) -> sp.Expr:
    """s + mu - mu rho as s + mu - lambda."""
    terms = (term for total in expr.atoms(sp.Add) for term in total.args if term.is_Mul and term.has(*values))
    opened = {term: term.xreplace(values) for term in terms if not term.has(sp.Add)}
    return expr.xreplace({term: new for term, new in opened.items() if length(new) < length(term) - 0.5})


def _eliminated(expr: sp.Expr, values: Values, positive: Positive) -> list[sp.Expr]:
    """For one name after another, the forms without one symbol of its value. None may bring in a symbol."""
    kept: list[tuple[sp.Expr, dict]] = [(expr, {})]
    for name, whole in values.items():
        new = []
        for form, changes in kept if not whole.is_Add else ():
            value = tidy(whole.xreplace(changes))
            above, below = (form.free_symbols.intersection(sp.Mul.make_args(x)) for x in sp.fraction(value))
            for symbol in sp.ordered(above or below):
                if not symbol.is_integer and (other := solved_for(value, name, symbol)) is not None:
                    step = {symbol: other}
                    further = {old: each.xreplace(step) for old, each in changes.items()} | step
                    margins = (margin.xreplace(further) for margin in positive)
                    new.append((tidied(replaced(form, step), margins, values), further))
        new = [pair for pair in new if pair[0].free_symbols <= expr.free_symbols | set(values)]
        kept = [*sorted(new + kept[:-1], key=lambda pair: effort(pair[0], True))[:2], (expr, {})]
    return [form for form, _ in kept[:-1]]


def in_ratios(expr: Any, values: Values, positive: Positive, is_inner: bool = False) -> Any:
    """Inside each function the names are chosen anew, and there only where they shorten it."""
    if expr.is_Atom or isinstance(expr, Node | sp.Subs | sp.Derivative) or not values:
        return expr
    if isinstance(expr, sp.Piecewise):
        return sp.Piecewise(*((in_ratios(value, values, positive), test) for value, test in expr.args))
    if not is_rational_operation(expr):
        if not isinstance(expr, _NAMED_INSIDE):
            return expr
        return expr.func(
            *(
                in_ratios(
                    arg,
                    values,
                    positive,
                    is_inner=not arg.has(sp.Pow, sp.Function) or isinstance(expr, sp.exp),
                )
                for arg in expr.args
            )
        )
    masks = {part: sp.Dummy(positive=True) for part in _functions_in(expr)}
    shown = {mask: in_ratios(part, values, positive) for part, mask in masks.items()}
    masked = expr.xreplace(masks)
    forms = _eliminated(masked, values, positive)
    if masked.is_Add:
        forms.append(sp.Add(*(in_ratios(term, values, positive) for term in masked.args)))
    forms = [neat(_reopened(form, values).xreplace(shown)) for form in forms]
    if any(part.is_Pow and part.base.is_Symbol for part in masks):  # lambda**n and mu**-n may be apart
        forms += map(neat, _eliminated(expr, values, positive))
    own = neat(spotted(masked, values).xreplace(shown))
    if is_inner:
        return min([own, *(form for form in forms if length(form) < length(own) - 0.5)], key=length)
    best = min(forms or [own], key=lambda form: effort(form, not form.free_symbols.isdisjoint(values)))
    return best if is_clearly_better(best, own, values) else own
