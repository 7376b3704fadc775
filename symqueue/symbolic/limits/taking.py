"""The one-sided limit and the series of a result: through its nodes, its guards and its jumps."""

from collections.abc import Iterator

import sympy as sp

from symqueue.errors import ParameterError, SymqueueError, UnstableError
from symqueue.symbolic.algebra.polynomials import degree_of
from symqueue.symbolic.algebra.signs import all_of, is_zero
from symqueue.symbolic.inputs.exact import without_floats
from symqueue.symbolic.limits.plain import Terms, plain_limit, plain_series
from symqueue.symbolic.limits.sides import Case, UnknownSide, cases_of
from symqueue.symbolic.nodes.alternatives import Checked
from symqueue.symbolic.nodes.guards import Invalid, Unstable, refusal
from symqueue.symbolic.nodes.node import replaced
from symqueue.symbolic.textbook.results import textbook

_MOST_FORMS = 3  # a node has its formula and at most two routes that are formulas


class Approach:
    """x tends to `point` from above (`side` 1) or from below (-1), as the distance h falls to 0."""

    def __init__(self, x: sp.Symbol, point: sp.Expr, side: int) -> None:
        self.x, self.point, self.h = x, without_floats(point), sp.Dummy("h", positive=True)
        self.side = -sp.sign(point) if point.is_infinite else side

    @property
    def distance(self) -> sp.Expr:
        """h, in terms of x."""
        return -self.side / self.x if self.point.is_infinite else self.side * (self.x - self.point)

    def forms(self, expr: sp.Expr) -> Iterator[list[Case]]:
        """The cases of the formula that is shown, and then of each other formula for the same value."""
        place = -self.side / self.h if self.point.is_infinite else self.point + self.side * self.h
        seen, unknown = [], None
        for choice in range(_MOST_FORMS):
            form = _opened(without_floats(expr), self.x, choice)
            if form in seen:
                continue
            seen.append(form)
            try:
                cases = cases_of(replaced(form, {self.x: place}), self.h)
            except UnknownSide as error:
                unknown = error
                continue
            if all(case.is_outside for case in cases):
                raise self._outside(cases[0].expr)
            yield cases
        if unknown is not None and len(seen) == 1:
            raise unknown

    def _outside(self, guard: sp.Expr) -> SymqueueError:
        near = f"as {self.x} tends to {self.point}"
        if not self.point.is_infinite:
            side, other = ("above", "-") if self.side > 0 else ("below", "+")
            near += f" from {side}; if the limit from the other side is meant, give dir='{other}'"
        if guard.has(Unstable):
            return UnstableError(f"there is no stationary law {near}")
        return ParameterError(f"the model's conditions fail {near}")

    def guard_at_point(self, guard: sp.Expr) -> sp.Expr:
        if guard is sp.nan:
            return guard
        at_point = min(guard.atoms(Invalid), key=sp.default_sort_key).xreplace({self.h: sp.S.Zero})
        return (
            at_point
            if isinstance(at_point, Invalid)
            else refusal("the model's conditions fail close to the point")
        )


def _opened(expr: sp.Expr, x: sp.Symbol, choice: int) -> sp.Expr:
    """With one of its formulas in place of each node that has several."""
    while nodes := [node for node in expr.atoms(Checked) if node.has(x)]:
        expr = expr.xreplace({node: node.formulas()[: choice + 1][-1] for node in nodes})
    return expr


def _joined(values: list[sp.Expr], cases: list[Case]) -> sp.Expr:
    branches = [(value, all_of(case.chosen)) for value, case in zip(values, cases, strict=True)]
    return sp.Piecewise(*(branches[:-1] if values[-1] is sp.nan else branches))


def _limit_of(case: Case, approach: Approach) -> sp.Expr | None:
    if case.is_outside:
        return approach.guard_at_point(case.expr)
    value = plain_limit(case.expr, approach.h, case.positive)
    if value is None or value.has(*case.fractions):
        return None
    # A fractional part comes arbitrarily close to 0 and to 1, where a general one tells nothing.
    for end in (sp.S.Zero, sp.S.One) if case.fractions else ():
        at_end = plain_limit(
            case.expr.xreplace(dict.fromkeys(case.fractions, end)), approach.h, case.positive
        )
        if at_end is None or not (at_end == value or is_zero(at_end - value)):
            return None
    return value if value.has(sp.oo, -sp.oo) else textbook(value, *case.positive)


def limit_of_result(expr: sp.Expr, approach: Approach) -> sp.Expr | None:
    """None if it is not known. A condition on the other symbols stays, as a guard or a case."""
    for cases in approach.forms(expr):
        values = [_limit_of(case, approach) for case in cases]
        if None not in values:
            return _joined(values, cases)
    return None


def _terms_of(case: Case, approach: Approach, order: int) -> Terms | None:
    terms = {} if case.is_outside else plain_series(case.expr, approach.h, order, case.positive)
    if terms is None or case.fractions:
        return None
    return {power: textbook(term, *case.positive) for power, term in terms.items()}


def _is_polynomial(expr: sp.Expr, h: sp.Symbol, order: int) -> bool:
    return not expr.has(h) or (bool(expr.is_polynomial(h)) and degree_of(expr, h) < order)


def series_of_result(expr: sp.Expr, approach: Approach, order: int) -> sp.Expr:
    """The terms below this order, each with the cases of its own coefficient. It raises `PoleError`."""
    x, point, h = approach.x, approach.point, approach.h
    for cases in approach.forms(expr):
        each = [terms for case in cases if (terms := _terms_of(case, approach, order)) is not None]
        if len(each) < len(cases):
            continue
        total = []
        for power in dict.fromkeys(power for terms in each for power in terms):
            values = [
                approach.guard_at_point(case.expr) if case.is_outside else terms.get(power, sp.S.Zero)
                for terms, case in zip(each, cases, strict=True)
            ]
            # The sign goes into the coefficient, so that the powers are those of x - point.
            sign = approach.side ** power.as_coeff_exponent(h)[1] if power.is_rational_function(h) else 1
            signed = [
                value if case.is_outside else sign * value for value, case in zip(values, cases, strict=True)
            ]
            distance = approach.distance * (approach.side if power.is_rational_function(h) else 1)
            total.append(_joined(signed, cases) * power.xreplace({h: distance}))
        is_whole = all(case.is_outside or _is_polynomial(case.expr, h, order) for case in cases)
        return sp.Add(*total) + (0 if is_whole else sp.Order(approach.distance**order, (x, point)))
    raise sp.PoleError(
        f"no series in {x} is known at {point}: a part of the formula may be singular there, or have a kink"
    )
