"""The transform of an abstract law: an undefined function whose derivatives at 0 are the moments.

SymPy's cache swaps objects that are equal. So none of these is equal to its plain counterpart, which
behaves differently; `subs` and `replace` accept the plain one instead.
"""

from functools import cache
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from symqueue.pickles import load, stored_as


def abstract_moment(name: str, n: int) -> sp.Expr:
    return sp.Symbol(f"{name}_{n}", positive=True) if n else sp.S.One


class AbstractTransform(AppliedUndef):
    """Hhat(s). A formula can be put in for it as for `sympy.Function("Hhat")`."""

    @classmethod
    def eval(cls, *args: sp.Expr) -> sp.Expr | None:
        return sp.S.One if args == (0,) else None

    @property
    def law_name(self) -> str:
        return str(self.name).removesuffix("hat")

    def slope(self, order: int) -> sp.Expr:
        """The derivative of this order at 0."""
        return (-1) ** order * abstract_moment(self.law_name, order)

    def _eval_subs(self, old: Any, new: Any) -> sp.Expr | None:
        plain = sp.Function(self.name)
        if old == plain:
            return new(*(arg._subs(old, new) for arg in self.args))
        return new if old == plain(*self.args) else super()._eval_subs(old, new)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        found = super().fdiff(argindex)
        return Subs(*found.args) if isinstance(found, sp.Subs) else _knowing(found)

    def __reduce_ex__(self, protocol: Any) -> tuple:
        return load, ("abstract_transform", self.law_name, *self.args)


def _is_slope(expr: sp.Basic) -> bool:
    """Whether it is a derivative of such a transform by its own argument."""
    is_ours = isinstance(expr, sp.Derivative) and isinstance(expr.expr, AbstractTransform)
    return is_ours and expr.expr.args == tuple(set(expr.variables))


def _knowing(expr: sp.Expr) -> sp.Expr:
    return sp.Expr.__new__(Derivative, *expr.args) if _is_slope(expr) else expr


class Derivative(sp.Derivative):
    """SymPy's derivative of such a transform, which also knows its value at 0."""

    def __new__(cls, *args: Any, **options: Any) -> sp.Expr:
        return _knowing(sp.Derivative(*args, **options))

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr:
        if self.expr.args == (old,) and not new.is_Symbol:
            bound = sp.Dummy("xi")
            return Subs(self.xreplace({old: bound}), bound, new)
        if old == sp.Derivative(sp.Function(self.expr.name)(*self.expr.args), *self.variable_count):
            return new
        inner = self.expr._subs(old, new)
        return self if inner == self.expr else Derivative(inner, *self._subs_counts(old, new))

    def _subs_counts(self, old: sp.Basic, new: sp.Basic) -> list[tuple[sp.Basic, sp.Basic]]:
        return [(new if x == old else x, count) for x, count in self.variable_count]

    def __reduce_ex__(self, protocol: Any) -> tuple:
        return sp.diff, self.args


class Subs(sp.Subs):
    """A derivative of an abstract transform at a point. At 0 it is a moment."""

    def __new__(cls, expr: sp.Expr, variables: Any, point: Any) -> sp.Expr:
        plain = sp.Subs(_knowing(expr), variables, point)
        if not (isinstance(plain, sp.Subs) and _is_slope(expr) and expr.expr.args == tuple(plain.variables)):
            return plain
        if plain.point == (0,):
            return expr.expr.slope(int(expr.derivative_count))
        return super().__new__(cls, *plain.args)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        higher = Subs(self.expr.diff(*self.variables), self.variables, self.point)
        return self.point[0].diff(symbol) * higher

    def _hashable_content(self) -> tuple:
        return *super()._hashable_content(), sp.S.One  # SymPy's equality looks at nothing else

    def __reduce_ex__(self, protocol: Any) -> tuple:
        return load, ("abstract_slope", *self.args)


stored_as("abstract_slope")(Subs)


@cache
def _function(name: str) -> UndefinedFunction:
    """A subclass of the plain function, so that `replace` and `has` find it by that one."""
    return UndefinedFunction(name, bases=(AbstractTransform, sp.Function(name)), is_abstract_transform=True)


@stored_as("abstract_transform")
def abstract_transform(name: str, s: sp.Expr) -> sp.Expr:
    return _function(f"{name}hat")(s)


stored_as("with_tidy_series")(sp.S)  # pickles of format 2 mark a ratio with this name
