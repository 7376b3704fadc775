"""The public face of a law, and the operations that make one law of others."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.bare.distribution import Distribution, is_proper
from symqueue.laws.bare.finite import Constant
from symqueue.laws.bare.given import GivenCdf, GivenTransform
from symqueue.laws.bare.mean_only import Postponed
from symqueue.laws.measures import Measured
from symqueue.laws.operations.affine import affine
from symqueue.laws.operations.convolution import convolution
from symqueue.laws.operations.equilibrium import Equilibrium
from symqueue.laws.operations.minimum import minimum
from symqueue.laws.scipy_stats import is_from_scipy, law_from_scipy
from symqueue.laws.sympy_stats import is_random, law_from_stats
from symqueue.pickles import stored_as
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.call import Call, call_of
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.nodes.alternatives import general_form


class Law(Measured, is_interface=True):
    """The law of a time or a count that is not negative. Every method returns a SymPy expression.

    Service times, inter-arrival times and results share this interface, so a busy period can serve as a
    service time. A defective law has mass at infinity: `cdf(oo)` is below 1 and `sf` includes the defect.
    A method that takes a point also takes a list or an array of them, and then gives a SymPy `Array`.
    `X + Y` is the sum of independent values, so `X + X` is not `2 * X`; a number shifts or scales.

    >>> import symqueue as sq
    >>> law = sq.Erlang(2, 3)
    >>> law.mean(), law.scv(), law.cdf(1)
    (2/3, 1/2, 1 - 4*exp(-3))
    >>> (law + law).var(), (2 * law + 1).var()
    (4/9, 8/9)
    """

    __array_ufunc__ = None  # so that a NumPy number times a law comes to `__rmul__`

    def __init__(self, _bare: Any = None, _call: Any = None, _open: Iterable[Requirement] = ()) -> None:
        if not isinstance(_bare, Distribution | Postponed):
            raise ParameterError(
                "Law is the interface; build one such as Exponential(1), or use Law.from_cdf"
            )
        self._given = _bare
        super().__init__(_call, _open)

    def __add__(self, other: Any) -> Law:
        return _sum(self, other)

    def __radd__(self, other: Any) -> Law:
        return _sum(other, self)

    def __mul__(self, factor: Any) -> Law:
        if is_law(factor):
            raise ParameterError("a law can be multiplied only by a number; for a random sum, use Compound")
        check = Checks()
        factor = check.nonnegative(factor, "the factor of a law")
        return Law(affine(self._bare, factor), Call(None, "*", (factor, self)), check.open)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Law:
        return self * (1 / parameters.positive(divisor, "the divisor of a law"))

    def equilibrium(self) -> Law:
        """The law of what is left of a time that is found in progress: the density P(X > x) / E X.

        The mean must be finite and positive.

        >>> import symqueue as sq
        >>> sq.Deterministic(2).equilibrium().cdf("1/2"), sq.General("H").equilibrium().mean()
        (1/4, H_2/(2*H_1))
        """
        check = Checks()
        require_positive_mean(check, self, "an equilibrium law needs")
        return Law(Equilibrium(self._bare), Call(self, "equilibrium"), check.open)

    def capped(self, limit: Any) -> Law:
        """The law of min(X, limit), as with a time-out. `limit` is a number or an independent law.

        >>> import symqueue as sq
        >>> sq.Exponential(1).capped(2).pmf(2), sq.Exponential(1).capped(sq.Exponential(3)).mean()
        (exp(-2), 1/4)
        """
        check = Checks()
        limit, bare = _law_or_number(limit, "limit", check, infinite=True)
        return Law(
            self._bare if limit == sp.oo else minimum(self._bare, bare),
            Call(self, "capped", (limit,)),
            check.open,
        )

    @staticmethod
    @stored_as("Law.from_cdf")
    def from_cdf(expr: Any, t: sp.Symbol) -> Law:
        """The law with CDF `expr` for t >= 0. It must rise from a value that is not negative to 1.

        >>> import symqueue as sq, sympy
        >>> t = sq.symbols("t")
        >>> sq.Law.from_cdf(1 - (1 + t) * sympy.exp(-t), t).mean()
        2
        """
        return _given(GivenCdf, "Law.from_cdf", expr, parameters.symbol(t, "t"))

    @staticmethod
    @stored_as("Law.from_lst")
    def from_lst(expr: Any, s: sp.Symbol) -> Law:
        """The law with Laplace-Stieltjes transform `expr`, which must be 1 at s = 0.

        >>> import symqueue as sq
        >>> s = sq.symbols("s")
        >>> sq.Law.from_lst(6 / ((s + 2) * (s + 3)), s).var()
        13/36
        """
        return _given(GivenTransform, "Law.from_lst", expr, parameters.symbol(s, "s"))


def _given(kind: Any, name: str, expr: Any, variable: sp.Symbol) -> Law:
    formula, check = exact(expr, "expr"), Checks()
    return Law(
        kind(general_form(formula) if kind is GivenTransform else formula, variable, check),
        Call(None, name, (formula, variable), bound=variable),
        check.open,
    )


def _law_or_number(value: Any, name: str, check: Checks, infinite: bool = False) -> tuple[Any, Distribution]:
    if is_law(value):
        law = as_law(value, name)
        return law, bare(law)
    number = check.nonnegative(value, name, infinite)
    return number, Constant(number)


def _sum(*terms: Any) -> Law:
    check, parts = Checks(), []
    operands: list[Any] = []
    for term in terms:
        operand, part = _law_or_number(term, "what is added to a law", check)
        is_sum = isinstance(operand, Law) and call_of(operand).name == "+"
        operands += call_of(operand).arguments if is_sum else [operand]
        parts.append(part)
    for operand in operands:  # those of an inner sum too, since the call no longer holds that sum
        if not isinstance(operand, Law):
            check.nonnegative(operand, "what is added to a law")
    return Law(convolution(*parts), Call(None, "+", tuple(operands)), check.open)


def bare(law: Law) -> Distribution:
    """The formulas behind a law. A model that uses them must have that law in its `Call`."""
    return law._bare


def is_law(value: Any) -> bool:
    return isinstance(value, Law) or is_random(value) or is_from_scipy(value)


def as_law(value: Any, name: str) -> Law:
    """A law, from one of ours, a `sympy.stats` variable or a frozen `scipy.stats` law."""
    if isinstance(value, Law):
        return value
    if is_random(value):
        return law_from_stats(value, name)
    if is_from_scipy(value):
        return law_from_scipy(value, name)
    raise ParameterError(f"{name} must be a law such as Exponential(1), got {brief(value)}")


def quoted(law: Law) -> str:
    """As part of a message in which braces mark the values."""
    return brief(law).replace("{", "{{").replace("}", "}}")


def require_positive_mean(check: Checks, law: Law, subject: str) -> None:
    message = f"{subject} a finite, positive mean, which {quoted(law)} lacks"
    check.require(law._bare.has_moment(1), message)
    check.require(sp.S(law._bare.support()[1] != 0), message)


def require_proper(check: Checks, law: Law, name: str) -> None:
    if (ends := is_proper(law._bare)) != sp.true:
        check.require(ends, f"{name} must end with probability 1, and {quoted(law)} is defective")
