"""The abstract law, for formulas that hold for every law."""

import re
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from symqueue.errors import ParameterError, brief
from symqueue.laws.bare.distribution import Atoms, Distribution
from symqueue.laws.bare.tails import Tail
from symqueue.laws.law import Law, bare
from symqueue.symbolic.inputs.call import constructor_call
from symqueue.symbolic.models.model import with_replacement
from symqueue.symbolic.nodes.abstract import abstract_moment, abstract_transform


class General(Law):
    """An abstract law. With the name H, its CDF is H(x), its transform Hhat(s) and its moments H_1, H_2, ...

    >>> import symqueue as sq
    >>> sq.General("H").var()
    -H_1**2 + H_2
    """

    def __init__(self, name: str) -> None:
        if not (isinstance(name, str) and name.isalnum() and name[0].isalpha()):
            raise ParameterError(f"name must be letters and digits, such as 'H', got {brief(name)}")
        self.name = name
        super().__init__(_General(name), constructor_call(self, name))


@dataclass(frozen=True)
class _General(Distribution):
    """Its formulas are written as if it had a density and every moment."""

    name: str

    def atoms(self) -> Atoms:
        return ()

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return sp.true

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return sp.Function(self.name, nonnegative=True)(x)

    def pmf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.cdf_inside(x) if x == 0 else sp.Function(f"{self.name}_mass", nonnegative=True)(x)

    def lst(self, s: sp.Expr) -> sp.Expr:
        return abstract_transform(self.name, s)

    def moment(self, n: int) -> sp.Expr:
        return abstract_moment(self.name, n)

    def tail(self) -> Tail:
        """Cramer's condition is assumed: the mgf is finite wherever a root of it is needed."""
        return Tail(sp.oo)


@dataclass(frozen=True)
class _GeneralCount(_General):
    """The same as a count from `least` up, whose generating function is its transform at -log z."""

    least: int

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S(self.least), sp.oo

    def atoms(self) -> None:  # type: ignore[override]
        return None

    def is_count(self) -> bool:
        return True


def abstract_law(name: str, is_count: bool = False) -> Distribution:
    """With no name of the user's behind it, so that any letter will do. A count is at least 1."""
    return _GeneralCount(name, 1) if is_count else _General(name)


def abstract_name(law: Distribution) -> str | None:
    return law.name if isinstance(law, _General) else None


def as_count(law: Law, least: int) -> Distribution:
    """The formulas of a law that stands where a count is needed."""
    return _GeneralCount(law.name, least) if isinstance(law, General) else bare(law)


@with_replacement.register
def _with_law(old: General, new: Law, expr: sp.Expr) -> sp.Expr:
    """Another argument may be written in the moments, as in MG1(rho/H.mean(), H)."""
    orders = {x: re.fullmatch(rf"{old.name}_(\d+)", x.name) for x in expr.free_symbols}
    expr = expr.xreplace({x: new.moment(int(order[1])) for x, order in orders.items() if order})
    functions = {old.name: new.cdf, f"{old.name}hat": new.lst, f"{old.name}_mass": new.pmf}
    return expr.replace(
        lambda part: isinstance(part, AppliedUndef) and part.name in functions,
        lambda part: functions[part.name](*part.args),
    )
