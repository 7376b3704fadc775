"""A formula on the borders of its model's conditions, such as p = 1, K = 1 or a count of 0.

There a branch of the model is gone: a stage, a move of a chain, a place to wait. A formula that rests on the
model's shape, as a decay rate does, need not hold. So the model is built anew on each border, and an answer
that differs becomes a case of its own.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import sympy as sp

from symqueue.errors import AccuracyError, SymqueueError
from symqueue.symbolic.algebra.cases import without_needless_cases
from symqueue.symbolic.algebra.signs import is_zero
from symqueue.symbolic.algebra.tidy import denominators, vanishing_denominators
from symqueue.symbolic.calculus.trials import Trial, holds_at_trials, quick_ball
from symqueue.symbolic.inputs.substitution import substitute
from symqueue.symbolic.models.model import Model, requirements_of, symbols_in
from symqueue.symbolic.nodes.alternatives import closed_beside
from symqueue.symbolic.nodes.guards import Invalid, is_guard, refusal, unguarded
from symqueue.symbolic.nodes.kinks import linear_parts
from symqueue.symbolic.nodes.node import Node, symbol_order
from symqueue.symbolic.textbook.results import known_positive

_MOST_BORDERS = 4  # each is built with the others still free, so the work grows as their factorial
_OWN_SUBS = "this formula does not hold at these values; put them into the model with its .subs first"


class Border(NamedTuple):
    """Where `margin` is 0. `point` gives one symbol there in terms of the others, if that is possible."""

    margin: sp.Expr
    point: dict[sp.Symbol, sp.Expr] | None


def _solved(margin: sp.Expr) -> Iterator[Border]:
    for factor in sp.Mul.make_args(sp.factor(sp.together(margin).as_numer_denom()[0])):
        factor = factor.as_base_exp()[0]
        if not factor.free_symbols or factor.is_nonzero:
            continue
        lines = ((x, linear_parts(factor, x)) for x in sorted(factor.free_symbols, key=sp.default_sort_key))
        points = [{x: -line[1] / line[0]} for x, line in lines if line and line[0].is_nonzero]
        yield Border(factor, points[0] if points else None)


def borders_of(model: Model) -> list[Border]:
    """The borders of a model's weak inequalities, and the least value of each symbol that has one."""
    tests = [each.condition for each in requirements_of(model) if isinstance(each.condition, sp.Ge | sp.Le)]
    margins = [test.gts - test.lts for test in tests]
    for x in sorted(symbols_in(model), key=sp.default_sort_key):
        if x.is_nonnegative and (x.is_integer or not x.is_positive):
            margins.append(x - int(bool(x.is_positive)))
    found: dict = {}
    for border in (border for margin in margins for border in _solved(margin)):
        found.setdefault(tuple((border.point or {border.margin: 0}).items()), border)
    return [
        border
        for border in found.values()
        if all(_at(test, border.point or {}) != sp.false for test in tests)
    ]


def _at(expr: sp.Basic, point: dict) -> sp.Basic:
    try:
        return substitute(expr, point)
    except (TypeError, ValueError, ZeroDivisionError):  # a condition divides by 0 there
        return sp.nan


def _conditions(model: Model) -> sp.Basic:
    """With stability, unless that is not known."""
    try:
        return model.conditions
    except AccuracyError:
        return sp.And(*(requirement.condition for requirement in requirements_of(model)))


def _is_undefined(expr: sp.Basic) -> bool:
    inner = (node.body for node in expr.atoms(Node) if not isinstance(node, Invalid))
    return expr.has(sp.nan, sp.zoo) or any(map(_is_undefined, inner))


def _is_same(first: sp.Expr, second: sp.Expr) -> bool:
    """Wherever the second has a value."""
    if first == second or (
        not (first - second).has(sp.Piecewise, sp.nan, sp.oo, -sp.oo) and is_zero(first - second)
    ):
        return True

    def agrees(trial: Trial) -> bool | None:
        one, other = trial.at(first), trial.at(second)
        if one == other or sp.oo in (one, other):
            return None if other.has(Invalid, sp.nan) else one == other
        wanted, found = quick_ball(other, 64), quick_ball(one, 64)
        return found.is_finite() and found.overlaps(wanted) if wanted.is_finite() else None

    return holds_at_trials(agrees, sp.Tuple(first, second), ())


def _with_case(formula: sp.Expr, value: sp.Expr, test: sp.Basic) -> sp.Expr:
    """The case goes inside a guard, which so stays outermost."""
    if is_guard(formula):
        (inside, holds), *others = formula.args
        known = (_at(part, {test.lhs: test.rhs}) for part in sp.And.make_args(holds))
        value = without_needless_cases(value, tuple(fact for fact in known if isinstance(fact, sp.Rel)))
        return sp.Piecewise((_with_case(inside, value, test), holds), *others, evaluate=False)
    if isinstance(value, Invalid):
        return sp.Piecewise((formula, ~test), (value, True))
    return sp.Piecewise((value, test), (formula, True))


def right_on_borders(formula: sp.Expr, model: Model, measure: Callable[[Model, dict], sp.Expr]) -> sp.Expr:
    """`measure(model, point)` asks the same question of a model that was built at this point."""
    borders = borders_of(model)
    unsolved = [border.margin for border in borders if border.point is None or len(borders) > _MOST_BORDERS]
    for point in (border.point for border in borders if border.point and border.margin not in unsolved):
        own = _at(formula, point)
        if isinstance(own, Invalid) and is_guard(formula):
            continue
        try:
            value = measure(model.subs(point), point)
        except SymqueueError as error:
            if _at(_conditions(model), point) in (sp.false, sp.nan):  # they exclude this point already
                continue
            value = refusal(str(error).replace("{", "{{").replace("}", "}}"))
        if isinstance(value, Invalid) or not _is_same(own, value):
            formula = _with_case(formula, value, sp.Eq(*next(iter(point.items()))))
    return closed_beside(formula, refusal(_OWN_SUBS), sp.Mul(*unsolved)) if unsolved else formula


def defined_on_borders(formula: sp.Expr, model: Model, measure: Callable[[Model, dict], sp.Expr]) -> sp.Expr:
    """A continuous measure, with a case that is not shown where its formula is 0/0 on a border."""
    if is_guard(formula):
        (inside, holds), *others = formula.args
        found = defined_on_borders(inside, model, measure)
        return formula if found is inside else sp.Piecewise((found, holds), *others, evaluate=False)
    cases, margins = [], []
    for margin, point in borders_of(model) if formula.has(sp.Pow) or formula.has(Node) else ():
        if point is not None and formula.has(*point) and _is_undefined(_at(formula, point)):
            with suppress(SymqueueError):
                cases.append(
                    (unguarded(measure(model.subs(point), point)), sp.Eq(*next(iter(point.items()))))
                )
                margins.append(margin)
    return (
        closed_beside(formula, sp.Piecewise(*cases, (formula, True)), sp.Mul(*margins)) if cases else formula
    )


def right_at_ties(formula: sp.Expr, model: Model) -> sp.Expr:
    """A measure that is continuous in the model's symbols, with its limit where two rates meet."""
    if isinstance(formula, sp.Piecewise):
        branches = [(right_at_ties(value, model), test) for value, test in formula.args]
        return formula if branches == list(formula.args) else sp.Piecewise(*branches, evaluate=False)
    symbols = sorted(
        (x for x in symbols_in(model) & formula.free_symbols if not x.is_integer), key=symbol_order
    )
    if not any(factor.is_Add and factor.has(*symbols) for factor in denominators(formula)) or formula.has(
        Node
    ):
        return formula
    below = vanishing_denominators(formula, *known_positive(_conditions(model)))
    ties = [factor for factor in below if factor.free_symbols <= set(symbols) and factor.is_polynomial()]
    h = sp.Dummy("h", positive=True, dummy_index=0)
    apart = {x: x * (1 - (k + 1) ** 2 * h) for k, x in enumerate(symbols) if sp.Tuple(*ties).has(x)}
    return closed_beside(formula, sp.Limit(formula.xreplace(apart), h, 0), sp.Mul(*ties)) if ties else formula
