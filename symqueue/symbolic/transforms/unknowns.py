"""Fixing the unknown constants of a transform: it is 1 at its base, and has no pole in its region.

The zeros of its denominator are counted at numbers. With symbols those are a trial point at which the result
is a law; the conditions then keep each explicit zero on its side, and a node counts the others anew.
"""

from contextlib import suppress
from functools import cached_property, reduce
from itertools import islice
from typing import NamedTuple

import sympy as sp
from sympy.core.symbol import Str

from symqueue.errors import AccuracyError, ParameterError, SymqueueError, brief
from symqueue.numerics.core.balls import ball, may_be_zero
from symqueue.numerics.core.precision import Declined, algebra_checkpoint, job, working_bits
from symqueue.symbolic.algebra.normal_form import NO_FORM, FormulaField, cancelled
from symqueue.symbolic.algebra.polynomials import degree_of
from symqueue.symbolic.algebra.signs import is_zero, sign_of
from symqueue.symbolic.algebra.tidy import square_root, tidy
from symqueue.symbolic.calculus.trials import Trial, abstract_laws, is_finite_and_not_zero, trials
from symqueue.symbolic.compiler.program import Program
from symqueue.symbolic.nodes.abstract import abstract_moment
from symqueue.symbolic.nodes.node import Node, replaced
from symqueue.symbolic.transforms.domains import Domain
from symqueue.symbolic.transforms.finder import X, finder_of
from symqueue.symbolic.transforms.lawful import require_no_negative_mass
from symqueue.symbolic.transforms.nodes import PRODUCT, SUM, FixedUnknown, OverInnerZeros

_MOST_DRAWN, _MOST_TRIALS, _MOST_MOMENTS, _MOST_WORK = 400, 80, 5, 10**7  # empirical


class Fixed(NamedTuple):
    """The transform with no unknowns, and what must be positive for it."""

    expr: sp.Expr
    margins: tuple[sp.Expr, ...]
    fixing: "Fixing | None" = None


class Fixing(NamedTuple):
    """How the unknowns of a `transform` were fixed: by its usual zeros, `explicit` ones and `others`.

    `known` has what follows without those others, which are the zeros of `below`.
    """

    transform: "Transform"
    explicit: tuple[sp.Expr, ...]
    others: int
    below: sp.Expr
    known: dict

    def constants(self) -> dict[sp.Symbol, sp.Expr]:
        known = self.transform.with_last_equations(self.known, self.below, self.others)
        return {u: tidy(u.xreplace(known).xreplace(known)) for u in self.transform.unknowns}


class _Zeros(NamedTuple):
    """Of one factor: the `explicit` ones besides the usual, and the number of `others`."""

    explicit: tuple[sp.Expr, ...]
    others: int
    margins: tuple[sp.Expr, ...]


class Transform:
    """A formula in `X` that is linear in its unknowns: its `top` over some `factors` and their powers."""

    def __init__(self, expr: sp.Expr, unknowns: tuple[sp.Symbol, ...], domain: Domain) -> None:
        self.expr, self.unknowns, self.domain = expr, unknowns, domain
        try:
            field = FormulaField(expr, most_work=_MOST_WORK)
            value = field.element(expr)
        except NO_FORM:
            raise Declined("expr is too long to be put over one denominator") from None
        self.top, self.bottom = field.written(value.top), field.written(value.bottom)
        factors = ((field.written(factor), power) for factor, power in value.bottom.factor()[1])
        self.factors = [(f, power) for f, power in factors if f.has(X) and not isinstance(f, sp.exp | sp.Pow)]
        for unknown in unknowns:
            if self.bottom.has(unknown) or self.top.diff(unknown).has(*unknowns) or not self.top.has(unknown):
                raise ParameterError(
                    f"expr must hold each unknown, and be linear in them, but is not in {unknown}"
                )

    # The zeros below the line.

    def zeros_at(self, trial: Trial) -> tuple[_Zeros, ...]:
        return tuple(self._zeros_of(factor, trial) for factor, _ in self.factors)

    def _zeros_of(self, factor: sp.Expr, trial: Trial) -> _Zeros:
        domain = self.domain

        def margin(value: sp.Expr) -> sp.Expr:
            if not (side := sign_of(trial.at(value))):
                raise Declined("a zero lies on the border at this point")
            return side * value

        at_base = margin(domain.leading(factor, X, domain.base)[1])
        if not (factor.is_polynomial(X) and not factor.has(Node) and degree_of(factor, X) <= 2):
            with job():
                return _Zeros((), len(finder_of(trial.at(factor), domain)()), (at_base,))
        line = sp.Poly(factor, X)
        if any(line.eval(point) == 0 for point in domain.usual_zeros):
            return _Zeros((), 0, ())
        ends = (line.eval(-1), line.eval(1)) if domain.is_disc else (line.eval(0), line.LC())
        sides = [sign_of(trial.at(end)) for end in ends]
        if sides[0] == sides[1]:
            with job():
                return _Zeros(
                    (), len(finder_of(trial.at(factor), domain)()) * (line.degree() - 1), (at_base,)
                )
        if line.degree() == 1:
            return _Zeros((tidy(-line.nth(0) / line.nth(1)),), 0, tuple(map(margin, ends)))
        # Between the two ends it changes sign once, with the slope +-sqrt(discriminant).
        a, b, c = line.all_coeffs()
        root = tidy((sides[1] * square_root(b**2 - 4 * a * c) - b) / (2 * a))
        return _Zeros((root,), 0, tuple(map(margin, ends)))

    @cached_property
    def usual(self) -> tuple[list[sp.Expr], sp.Expr]:
        """The equations from the usual zeros, and the value at the base if they hold."""
        domain, equations, at_base = self.domain, list[sp.Expr](), sp.S.One
        for point in domain.usual_zeros:
            order = sum(domain.leading(factor, X, point)[0] * power for factor, power in self.factors)
            if point == domain.base:
                *lower, first = domain.terms(self.top, X, point, order + 1)
                equations, at_base = (
                    equations + lower,
                    first / domain.terms(self.bottom, X, point, order + 1)[-1],
                )
            elif order:
                equations += domain.terms(self.top, X, point, order)
        return equations, at_base

    # The constants.

    def fixed(self, zeros: tuple[_Zeros, ...]) -> Fixed:
        equations = list(self.usual[0])
        for (factor, power), own in zip(self.factors, zeros, strict=True):
            for point in own.explicit:
                equations += self.domain.terms(self.top, X, point, power)
            if own.others and power > 1:
                raise Declined(f"the zeros of {brief(factor)} are repeated, and have no closed form")
        count = sum(own.others for own in zeros)
        below = sp.Mul(*(factor for (factor, _), own in zip(self.factors, zeros, strict=True) if own.others))
        known = self._solved(equations, {}, f"expr has a pole in the {self.domain.name}")
        fixing = Fixing(self, tuple(point for own in zeros for point in own.explicit), count, below, known)
        expr = self._by_product(known, below, count) if count else None
        if expr is None:
            known = self.with_last_equations(known, below, count)
            expr = self.expr.xreplace({u: tidy(u.xreplace(known).xreplace(known)) for u in self.unknowns})
            expr = self._divided(known, zeros) or expr
        margins = (tidy(margin) for own in zeros for margin in own.margins if sign_of(margin) is None)
        return Fixed(expr, tuple(dict.fromkeys(margins)), fixing)

    def with_last_equations(self, known: dict, below: sp.Expr, count: int) -> dict:
        """The unknowns, from the total mass and from the zeros that have no closed form."""
        at_base = self.usual[1]
        failure = f"expr must be 1 at {self.domain.base}, got {brief(tidy(at_base.xreplace(known)))}"
        known = self._solved([at_base - 1], known, failure)
        return known | self._at_zeros(known, below, count)

    def _divided(self, known: dict, zeros: tuple[_Zeros, ...]) -> sp.Expr | None:
        """A rational function, without the factor that its top shares with a quadratic below."""
        pairs = zip(self.factors, zeros, strict=True)
        split = [
            (f, own.explicit[0])
            for (f, power), own in pairs
            if own.explicit and power == 1 and degree_of(f, X) == 2
        ]
        if len(split) != 1 or not self.top.is_polynomial(X) or self.top.has(Node):
            return None
        ((factor, root),), r = split, sp.Dummy("r")
        top, other = (sp.quo(part, X - r, X).xreplace({r: root}) for part in (self.top, factor))
        return tidy(top.xreplace(known).xreplace(known) / (other * cancelled(self.bottom / factor)))

    def _left(self, known: dict) -> list[sp.Symbol]:
        return [unknown for unknown in self.unknowns if unknown not in known]

    def _solved(self, equations: list[sp.Expr], known: dict, failure: str) -> dict:
        for given in equations:
            algebra_checkpoint()
            equation = cancelled(given.xreplace(known))
            slopes = ((unknown, equation.diff(unknown)) for unknown in reversed(self._left(known)))
            unknown, slope = next((pair for pair in slopes if is_finite_and_not_zero(pair[1])), (None, None))
            if unknown is not None:
                value = {unknown: cancelled(unknown - equation / slope)}
                known = {other: cancelled(each.xreplace(value)) for other, each in known.items()} | value
            elif not is_zero(equation) and is_finite_and_not_zero(equation):
                raise ParameterError(failure + ", whatever its unknowns are" * bool(self.unknowns))
        return known

    def _parts(self, known: dict) -> list[sp.Expr]:
        """f_0, f_1, ... with the top f_0 + c_1 f_1 + ..., in the unknowns that are left."""
        top, left = self.top.xreplace(known), self._left(known)
        return [cancelled(top.xreplace(dict.fromkeys(left, sp.S.Zero))), *(top.diff(c) for c in left)]

    def _without_common_factor(self, parts: list[sp.Expr]) -> tuple[sp.Expr, list[sp.Expr]]:
        field = FormulaField(*parts, most_work=_MOST_WORK)
        values = [field.element(part) for part in parts]
        common = field.fraction(reduce(lambda a, b: a.gcd(b), (value.top for value in values)))
        return common.expression(), [(value / common).expression() for value in values]

    def _by_product(self, known: dict, below: sp.Expr, count: int) -> sp.Expr | None:
        """If the unknowns make up any polynomial of degree `count`, it is the product over the zeros."""
        first, *others = self._parts(known)
        if first != 0 or len(others) != count + 1 or count == 1:
            return None
        common, polynomials = self._without_common_factor(others)
        if not all(p.is_polynomial(X) and not p.has(Node) and degree_of(p, X) <= count for p in polynomials):
            return None
        plain = Transform(sp.Dummy() * common / self.bottom, (), self.domain)
        smooth, x = tidy(plain.expr / plain.usual[1]), sp.Dummy("x")
        term = (X - x) / (1 - x) if self.domain.is_disc else 1 - X / x
        return smooth * OverInnerZeros(
            (term, replaced(below, {X: x})), x, Str(self.domain.name), count, PRODUCT
        )

    def _at_zeros(self, known: dict, below: sp.Expr, count: int) -> dict:
        left, name, x = self._left(known), Str(self.domain.name), sp.Dummy("x")
        if len(left) != count and (left or self.unknowns):
            fixed, is_short = len(self.unknowns) - len(left) + count, len(left) > count
            raise ParameterError(
                f"there are too {'few' if is_short else 'many'} equations for the unknowns, {fixed} for "
                f"{len(self.unknowns)}: the total mass gives one, and the others come from the zeros "
                f"of the denominator in the {name.name}" + ("" if is_short else "; the model may be unstable")
            )
        if not left:
            return {}
        parts = sp.Tuple(*self._without_common_factor(self._parts(known))[1])
        if count == 1:
            zero = OverInnerZeros((x, replaced(below, {X: x})), x, name, 1, SUM)
            return {left[0]: replaced(-parts[0] / parts[1], {X: zero})}
        body = replaced(sp.Tuple(parts.func(*map(tidy, parts)), below), {X: x})
        return {
            c: FixedUnknown(body, x, name, count, k, *(Str(u.name) for u in left)) for k, c in enumerate(left)
        }

    def require_no_pole(self) -> None:
        """For a formula in numbers."""
        with suppress(AccuracyError):
            self._solved(self.usual[0], {}, f"expr has a pole in the {self.domain.name}")
            for (factor, _), own in zip(self.factors, self.zeros_at(Trial({}, {})), strict=True):
                with job(), working_bits(128):
                    points = [ball(Program(point)()) for point in own.explicit]
                    points += finder_of(factor, self.domain)() if own.others else []
                    for point in points:
                        if (
                            not may_be_zero(value := ball(Program(self.top, [X])(point)))
                            and value.is_finite()
                        ):
                            place = f"{complex(point):.4g}".removesuffix("+0j")
                            raise ParameterError(f"expr has a pole at {place}, in the {self.domain.name}")


def with_unknowns_fixed(expr: sp.Expr, unknowns: tuple[sp.Symbol, ...], domain: Domain) -> Fixed:
    """Of a formula in `X`."""
    transform, outcomes = Transform(expr, unknowns, domain), dict[tuple, Fixed | SymqueueError]()
    errors: list[SymqueueError] = []
    laws = abstract_laws(expr)
    moments = {abstract_moment(name, order) for name in laws for order in range(1, _MOST_MOMENTS)}
    drawn = islice(trials(expr.free_symbols - {X, *unknowns} | moments, laws), _MOST_DRAWN)
    inside = (trial for trial in drawn if all(sign_of(trial.at(margin)) == 1 for margin in domain.positive))
    for trial in islice(inside, _MOST_TRIALS):
        try:
            zeros = transform.zeros_at(trial)
        except SymqueueError as error:
            errors.append(error)
            continue
        if zeros not in outcomes:
            try:
                outcomes[zeros] = transform.fixed(zeros)
            except SymqueueError as error:
                outcomes[zeros] = error
        if isinstance(fixed := outcomes[zeros], Fixed):
            try:
                require_no_negative_mass(trial.at(fixed.expr), X, domain)
                return fixed
            except ParameterError as error:
                errors.insert(0, error)
    # A stable model has the fewest zeros.
    fewest = sorted(outcomes, key=lambda zeros: sum(own.others + len(own.explicit) for own in zeros))
    raise [
        *(e for e in map(outcomes.get, fewest[:1]) if isinstance(e, SymqueueError)),
        *errors,
        Declined("no values meet the conditions of expr"),
    ][0]
