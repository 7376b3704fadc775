"""The transform of an abstract law: an undefined function whose derivatives at 0 are the moments."""

from collections import defaultdict
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from symqueue.pickles import load, stored_as
from symqueue.symbolic.algebra.closing import closed_form
from symqueue.symbolic.algebra.tidy import Positive, denominators, tidy
from symqueue.symbolic.nodes.node import Node


def abstract_moment(name: str, n: int) -> sp.Expr:
    return sp.Symbol(f"{name}_{n}", positive=True) if n else sp.S.One


class AbstractTransform(AppliedUndef):
    """It equals `sympy.Function("Hhat")` applied, so that a formula can be put in for it as for that one."""

    @classmethod
    def eval(cls, *args: sp.Expr) -> sp.Expr | None:
        return sp.S.One if args == (0,) else None

    def slope(self, order: int) -> sp.Expr:
        """The derivative of this order at 0."""
        return (-1) ** order * abstract_moment(self.name.removesuffix("hat"), order)

    def _eval_nseries(self, x: sp.Symbol, n: Any, logx: Any = None, cdir: int = 0) -> sp.Expr:
        (s,), count = self.args, max(int(sp.ceiling(n)), 1)
        if s.limit(x, 0) != 0:
            return super()._eval_nseries(x, n, logx, cdir)
        inner = s.nseries(x, n=count, logx=logx)
        terms = (self.slope(k) * inner**k / sp.factorial(k) for k in range(count))
        return sp.expand(sp.Add(*terms)) + sp.Order(s.as_leading_term(x) ** count, x)

    def _eval_as_leading_term(self, x: sp.Symbol, logx: Any = None, cdir: int = 0) -> sp.Expr:
        start = self.args[0].limit(x, 0)
        if not start.is_finite:
            raise sp.PoleError(f"{self.name} is not known for a large argument")
        return self.func(start)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        found = super().fdiff(argindex)
        if isinstance(found, sp.Subs):
            return sp.Subs(Derivative.of(found.expr), found.variables, found.point)
        return Derivative.of(found)

    def __reduce_ex__(self, protocol: Any) -> tuple:
        return load, ("abstract_transform", self.name.removesuffix("hat"), *self.args)


class Derivative(sp.Derivative):
    """SymPy's derivative of such a transform, which also knows its value and its series at 0."""

    def __new__(cls, *args: Any, **options: Any) -> sp.Expr:
        return cls.of(sp.Derivative(*args, **options))

    @classmethod
    def of(cls, plain: sp.Expr) -> sp.Expr:
        is_ours = isinstance(plain, sp.Derivative) and isinstance(plain.expr, AbstractTransform)
        is_simple = is_ours and plain.expr.args == tuple(set(plain.variables))
        return sp.Expr.__new__(cls, *plain.args) if is_simple else plain

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr:
        if self.expr.args == (old,) and new == 0:
            return self.expr.slope(int(self.derivative_count))
        return super()._eval_subs(old, new)

    def _eval_nseries(self, x: sp.Symbol, n: Any, logx: Any = None, cdir: int = 0) -> sp.Expr:
        count, order = max(int(sp.ceiling(n)), 1), int(self.derivative_count)
        return sp.Add(
            *(self.expr.slope(order + k) * x**k / sp.factorial(k) for k in range(count)), sp.Order(x**count)
        )

    def _eval_as_leading_term(self, x: sp.Symbol, logx: Any = None, cdir: int = 0) -> sp.Expr:
        return self.expr.slope(int(self.derivative_count))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, sp.Derivative) and self.args == other.args

    def __hash__(self) -> int:
        return super().__hash__()

    def __reduce_ex__(self, protocol: Any) -> tuple:
        return sp.diff, self.args


@stored_as("abstract_transform")
def abstract_transform(name: str, s: sp.Expr) -> sp.Expr:
    # Without SymPy's cache, which could hand back the plain function of this name.
    function = UndefinedFunction(f"{name}hat", bases=(AbstractTransform,))
    return sp.S.One if s == 0 else sp.Expr.__new__(function, s)


@closed_form.register
def _moment(value: sp.Subs, positive: Positive) -> sp.Expr | None:
    derivative = value.expr
    if value.point != (0,) or not isinstance(derivative, sp.Derivative):
        return None
    function = derivative.expr
    is_ours = isinstance(function, AbstractTransform) and function.args == value.variables
    return function.slope(int(derivative.derivative_count)) if is_ours else None


def _with_tidy_coefficients(series: sp.Expr, x: sp.Symbol) -> sp.Expr:
    terms: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for term in sp.Add.make_args(series):
        coefficient, power = term.as_independent(x, as_Add=False)
        terms[power] += coefficient
    return sp.Add(*(tidy(coefficient) * power for power, coefficient in terms.items()))


class Mul(sp.Mul):
    """A ratio that holds an abstract transform. It is SymPy's, but for the form of its series.

    SymPy multiplies 1 - rho out there, and then cannot cancel it. Any other operation gives a plain product.
    """

    @property
    def func(self) -> type:
        return sp.Mul

    def _plain(self) -> sp.Expr:
        return sp.Mul._from_args(self.args)

    def series(self, x: Any = None, *args: Any, **options: Any) -> Any:
        found = self._plain().series(x, *args, **options)
        return _with_tidy_coefficients(found, x) if isinstance(found, sp.Expr) and x is not None else found

    def _eval_nseries(self, x: sp.Symbol, n: Any, logx: Any = None, cdir: int = 0) -> sp.Expr:
        return _with_tidy_coefficients(self._plain()._eval_nseries(x, n, logx, cdir), x)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, sp.Mul) and self.args == other.args

    def __hash__(self) -> int:
        return hash(self._plain())

    def __reduce_ex__(self, protocol: Any) -> tuple:
        return load, ("with_tidy_series", self._plain())


@stored_as("with_tidy_series")
def with_tidy_series(expr: sp.Expr) -> sp.Expr:
    parts = [expr, *(node.body for node in expr.atoms(Node))]
    is_ratio = expr.is_Mul and denominators(expr) and any(part.has(AbstractTransform) for part in parts)
    return Mul._from_args(expr.args) if is_ratio else expr
