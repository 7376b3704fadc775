"""The limit and the series, as h falls to 0, of a formula that has no steps.

Each node or function gives way to its first terms and an `error` that tends to 0. A result counts only if
it survives those errors, and divides by nothing that may be 0.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.polys.polyerrors import BasePolynomialError

from symqueue.symbolic.algebra.signs import is_elementary, is_zero, sign_of
from symqueue.symbolic.algebra.tidy import Positive, sign_given, tidy
from symqueue.symbolic.calculus.expansion import written_laurent
from symqueue.symbolic.calculus.trials import Trial, holds_at_trials, is_finite_and_not_zero, quick_ball
from symqueue.symbolic.limits import confluent, nodes  # noqa: F401 (they state the series of each kind)
from symqueue.symbolic.limits.late import critical_form, late_form
from symqueue.symbolic.limits.roots import tends_to
from symqueue.symbolic.limits.rough import rough_series
from symqueue.symbolic.nodes.kinks import linear_parts
from symqueue.symbolic.nodes.node import Node, local_series, no_series, replaced
from symqueue.symbolic.nodes.roots import NamedRoot
from symqueue.symbolic.textbook.taylor import SPARE_TERMS, UNDEFINED, opaque_parts

Terms = dict[sp.Expr, sp.Expr]  # the coefficient of each power of h, or of each term such as h log h

# SymPy's own series of these are wrong in places, or fail.
_NOT_FOR_SYMPY = (Node, sp.Sum, sp.Product, sp.Integral, sp.Limit, sp.hyper, sp.LambertW, AppliedUndef)
SYMPY_FAILS = (
    *(NotImplementedError, ValueError, TypeError, AttributeError, IndexError, RecursionError),
    *(ZeroDivisionError, sp.PoleError, BasePolynomialError),
)


class _Expanded:
    """`form` is the formula with `count` terms in place of each part that has them."""

    def __init__(self, expr: sp.Expr, h: sp.Symbol, count: int, positive: Positive) -> None:
        self.h, self.count, self.positive = h, count, positive
        self.errors: dict[sp.Symbol, sp.Expr] = {}
        self.form = self._of(expr)

    def _of(self, expr: Any) -> sp.Expr:
        return expr.xreplace({part: self._of_part(part) for part in opaque_parts(expr, self.h)})

    def _of_part(self, part: sp.Expr) -> sp.Expr:
        h, error = self.h, sp.Dummy("error", real=True)
        self.errors[error] = sp.S.Zero
        if (late := late_form(part, h, error, self.count > 1, self.positive)) is not None:
            return late
        if (critical := critical_form(part, h, error, self.count > 1, self.positive)) is not None:
            return self._of(critical)
        try:
            return local_series(part, h, self.count, self.positive) + error * h ** (self.count - 1)
        except sp.PoleError:
            if isinstance(part, _NOT_FOR_SYMPY) or not isinstance(part, sp.Function):
                raise
        del self.errors[error]
        return part.func(*map(self._of, part.args))

    def in_the_end(self, term: sp.Expr) -> sp.Expr:
        return term.xreplace(self.errors)

    def may_divide(self, term: sp.Expr) -> bool:
        return is_finite_and_not_zero(self.in_the_end(term), self.positive)

    def is_safe(self) -> bool:
        """Whether no part that is constant but for the errors has a pole, as 1/(1 - sigma) at rho = 1."""
        powers = (p.base for p in self.form.atoms(sp.Pow) if not (p.exp.is_Integer and p.exp > 0))
        parts = (*powers, *(part.args[0] for part in self.form.atoms(sp.log)))
        return all(self.may_divide(part) for part in parts if part.has(*self.errors) and not part.has(self.h))

    def laurent(self, stop: int) -> dict[int, sp.Expr] | None:
        """The terms below h**stop that are not identically 0."""
        found = written_laurent(self.form, self.h, stop, *self.positive, may_divide=self.may_divide)
        return found and {power: term for power, term in found.items() if not is_zero(term)}

    def for_sympy(self) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]:
        """The formula with symbols for constants that SymPy would judge by floats, and their meanings."""
        constants = [part for part in self.form.atoms(*_NOT_FOR_SYMPY) if not part.has(self.h)]
        masks = {part: sp.Dummy(**_known_of(part)) for part in constants}
        form, meanings = self.form.xreplace(masks), {mask: part for part, mask in masks.items()}
        powers = [p.base for p in form.atoms(sp.Pow) if not (p.exp.is_Integer and p.exp > 0)]
        arguments = [arg for f in form.atoms(sp.Function) if not isinstance(f, sp.exp) for arg in f.args]
        for part in (*powers, *arguments):
            if part.has(self.h) and part.has(*meanings, *self.errors):
                leading = part.as_leading_term(self.h).as_independent(self.h, as_Add=False)
                if leading[1].has(*self.errors) or not self.may_divide(leading[0].xreplace(meanings)):
                    raise no_series(part, "its leading term may be 0")
        return form, meanings


def _known_of(constant: sp.Expr) -> dict[str, bool]:
    side = None if constant.free_symbols else sign_of(constant)
    return {"positive": True} if side == 1 else {"negative": True} if side == -1 else {}


def _expansions(expr: sp.Expr, h: sp.Symbol, least: int, positive: Positive) -> Iterator[_Expanded]:
    """With ever more terms, as long as there are some."""
    for spare in SPARE_TERMS:
        try:
            expanded = _Expanded(expr, h, least + spare, positive)
        except SYMPY_FAILS:
            return
        if expanded.is_safe():
            yield expanded
        if not expanded.errors:
            return


def direction_of(infinite: sp.Expr) -> sp.Expr:
    """A finite formula with the sign of an infinite one: a - b for oo*sign(a - b)."""
    return infinite.replace(sp.sign, lambda x: x).xreplace({sp.oo: sp.S.One, -sp.oo: sp.S.NegativeOne})


def _infinite(coefficient: sp.Expr, positive: Positive) -> sp.Expr:
    coefficient = tidy(coefficient, *positive)
    return sp.oo * (sign_given(coefficient, *positive) or sp.sign(coefficient))


def _within(positive: Positive) -> tuple[dict, dict]:
    """A change of symbols after which SymPy sees that these expressions are positive, and its inverse."""
    forward, back = dict[sp.Symbol, sp.Expr](), dict[sp.Symbol, sp.Expr]()
    for given in positive:
        margin = sp.together(given.xreplace(forward)).as_numer_denom()
        for x in sorted(margin[0].free_symbols, key=sp.default_sort_key) if margin[1].is_positive else ():
            line, room = linear_parts(margin[0], x), sp.Dummy("room", positive=True)
            if line and x.is_positive and not x.is_Dummy and (bound := -line[1] / line[0]).is_positive:
                is_above = line[0].is_positive
                change = {x: bound * (1 + room) if is_above else bound / (1 + room)}
                forward = {old: new.xreplace(change) for old, new in forward.items()} | change
                back[room] = (x / bound - 1 if is_above else bound / x - 1).xreplace(back)
                break
    return forward, back


def _by_sympy(expanded: _Expanded) -> sp.Expr | None:
    """For logarithms, exponentials of 1/h, and special functions at their singular points."""
    h, positive = expanded.h, expanded.positive
    for forward, back in ({}, {}), *([_within(positive)] if positive else []):
        with suppress(*SYMPY_FAILS):
            form, meanings = expanded.for_sympy()
            form = form.xreplace(forward)
            form = form.replace(sp.exp, lambda x: sp.exp(sp.factor(x))) if forward else form
            value = expanded.in_the_end(sp.limit(form, h, 0)).xreplace(back).xreplace(meanings)
            signs = [part.args[0] for part in value.atoms(sp.sign)]
            if value.has(h, sp.Limit, sp.nan, sp.zoo, sp.AccumBounds, sp.Subs) or not all(
                map(expanded.may_divide, signs)
            ):
                continue
            if value.has(sp.oo, -sp.oo):
                return _infinite(direction_of(value), positive) if value.is_Atom or value.is_Mul else None
            return value
    return None


def _is_refuted(expr: sp.Expr, h: sp.Symbol, value: sp.Expr, positive: Positive) -> bool:
    """SymPy's limits of special functions can be wrong, so the values close by must not contradict one."""
    outcomes: list[bool] = []

    def agrees(trial: Trial) -> bool | None:
        found = quick_ball(sp.Limit(trial.at(expr), h, 0), 48)
        if found.is_finite():
            claimed = quick_ball(trial.at(value), 48)
            outcomes.append(claimed.is_finite() and not abs(found - claimed) > abs(claimed) / 2**20)
            return outcomes[-1]
        return True

    holds_at_trials(agrees, sp.Tuple(sp.Limit(expr, h, 0), value), positive, enough=2)
    return not all(outcomes)


def _may_branch(expr: sp.Expr, h: sp.Symbol) -> bool:
    """Two roots that merge may part like the square root of h."""
    return any(root.has(h) for root in expr.atoms(NamedRoot, sp.LambertW))


def plain_limit(expr: sp.Expr, h: sp.Symbol, positive: Positive) -> sp.Expr | None:
    """None if it is not known."""
    value = _limit(expr, h, positive) if expr.has(h) else expr
    return _limit(replaced(expr, {h: h**2}), h, positive) if value is None and _may_branch(expr, h) else value


def _limit(expr: sp.Expr, h: sp.Symbol, positive: Positive) -> sp.Expr | None:
    for expanded in _expansions(expr, h, 1, positive):
        terms = expanded.laurent(1)
        if terms is None:
            value = _by_sympy(expanded)
            if value is not None:
                is_special = not is_elementary(expanded.form) and not expr.has(Node)
                return None if is_special and _is_refuted(expr, h, value, positive) else value
        elif min(terms, default=0) == 0:
            value = expanded.in_the_end(terms.get(0, sp.S.Zero))
            if not value.has(sp.nan, sp.zoo):
                return value
        elif expanded.may_divide(terms[min(terms)]):
            return _infinite(expanded.in_the_end(terms[min(terms)]), positive)
    return None


def _series_by_sympy(expanded: _Expanded, stop: int) -> Terms | None:
    h, terms = expanded.h, defaultdict[Any, sp.Expr](lambda: sp.S.Zero)
    with suppress(*SYMPY_FAILS):
        form, meanings = expanded.for_sympy()
        series = form.series(h, 0, stop)
        if series.getO() is not None and not sp.Order(h**stop, h).contains(series.getO()):
            return None
        for term in sp.Add.make_args(sp.expand_mul(series.removeO())):
            coefficient, power = term.as_independent(h, as_Add=False)
            terms[power] += coefficient.xreplace(meanings)
        return None if sp.Tuple(*terms, *terms.values()).has(*UNDEFINED, sp.Subs, sp.Order) else dict(terms)
    return None


def plain_series(expr: sp.Expr, h: sp.Symbol, stop: int, positive: Positive) -> Terms | None:
    """The terms that are larger than h**stop, in rising order where they are powers. None if not known."""
    terms = _series(expr, h, stop, positive)
    if terms is None and _may_branch(expr, h):
        terms = _series(replaced(expr, {h: h**2}), h, 2 * stop, positive)
        return terms and {power.xreplace({h: sp.sqrt(h)}): term for power, term in terms.items()}
    return terms


def _series(expr: sp.Expr, h: sp.Symbol, stop: int, positive: Positive) -> Terms | None:
    for expanded in _expansions(expr, h, stop + 1, positive):
        found = expanded.laurent(stop)
        if found is None and (rough := rough_series(expr, h, stop, positive)) is not None:
            return rough
        terms = _series_by_sympy(expanded, stop) if found is None else {h**k: c for k, c in found.items()}
        if terms is not None and not sp.Tuple(*terms, *terms.values()).has(*expanded.errors):
            is_sure = found is not None or is_elementary(expanded.form)
            return terms if is_sure or _leaves_little(expr, terms, h, stop, positive) else None
    return None


def _leaves_little(expr: sp.Expr, terms: Terms, h: sp.Symbol, stop: int, positive: Positive) -> bool:
    """Whether the values close by confirm SymPy's series: the rest falls faster than h**(stop - 1/2)."""
    rest = (expr - sp.Add(*(c * power for power, c in terms.items()))) / h ** (stop - sp.S.Half)
    return tends_to(rest.xreplace({h: h**2}), sp.S.Zero, h, positive)
