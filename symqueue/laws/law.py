"""The public face of a law, and the operations that make one law of others."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.bare.distribution import Distribution, is_proper
from symqueue.laws.bare.finite import Constant
from symqueue.laws.bare.given import GivenCdf
from symqueue.laws.bare.given_transforms import GivenPgf, GivenTransform
from symqueue.laws.bare.mean_only import Postponed
from symqueue.laws.measures import Measured
from symqueue.laws.operations.affine import affine
from symqueue.laws.operations.arrivals import arrivals_during
from symqueue.laws.operations.convolution import convolution
from symqueue.laws.operations.equilibrium import Equilibrium
from symqueue.laws.operations.excess import Conditioned, conditioned, excess
from symqueue.laws.operations.expectation import expectation
from symqueue.laws.operations.minimum import minimum
from symqueue.laws.operations.order import order_statistic
from symqueue.laws.operations.pauses import interrupted
from symqueue.laws.scipy_stats import is_from_scipy, law_from_scipy
from symqueue.laws.sympy_stats import is_random, law_from_stats
from symqueue.pickles import stored_as
from symqueue.symbolic.algebra.signs import at_least, below
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.call import Call, call_of
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.nodes.guards import guarded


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
        limit, bare = law_or_number(limit, "limit", check, infinite=True)
        return Law(
            self._bare if limit == sp.oo else minimum(self._bare, bare),
            Call(self, "capped", (limit,)),
            check.open,
        )

    def arrivals(self, rate: Any) -> Law:
        """The law of the number of Poisson arrivals during X. Its generating function is lst(rate (1 - z)).

        >>> import symqueue as sq
        >>> sq.Exponential(2).arrivals(1).pmf(3)
        2/81
        """
        check = Checks()
        rate = check.nonnegative(rate, "rate")
        return Law(arrivals_during(rate, self._bare), Call(self, "arrivals", (rate,)), check.open)

    def interrupted(self, rate: Any, pause: Any) -> Law:
        """The law of X with a `pause`, a law or a number, added at each Poisson event during X itself.

        Its transform is lst(s + rate - rate pause.lst(s)). With a busy period as the pause, it is the time
        to clear the work X.

        >>> import symqueue as sq
        >>> sq.General("H").interrupted(sq.symbols("b"), sq.General("V")).mean()
        H_1*(V_1*b + 1)
        """
        check = Checks()
        rate, (pause, part) = check.nonnegative(rate, "rate"), law_or_number(pause, "pause", check)
        return Law(interrupted(self._bare, rate, part), Call(self, "interrupted", (rate, pause)), check.open)

    def order_statistic(self, k: Any, n: Any) -> Law:
        """The law of the k-th least of n independent draws. With k = n it is the slowest of n requests.

        >>> import symqueue as sq
        >>> sq.Exponential(1).order_statistic(3, 3).mean(), sq.Uniform(0, 1).order_statistic(2, 3).var()
        (11/6, 1/20)
        """
        check = Checks()
        k, n = check.whole(k, "k", 1, symbolic=True), check.whole(n, "n", 1, symbolic=True)
        check.require(at_least(n, k), "k must be at most n = {}, got {}", n, k)
        return Law(order_statistic(self._bare, k, n), Call(self, "order_statistic", (k, n)), check.open)

    def given(self, low: Any, high: Any = sp.oo) -> Law:
        """The law of X, given low < X <= high. So `given(0)` is the wait of those who wait.

        >>> import symqueue as sq
        >>> sq.Queue(1, 3).waiting_time().given(0).mean(), sq.Poisson(1).given(-1, 2).pmf(2)
        (1/2, 1/5)
        """
        check = Checks()
        low, high = parameters.real(low, "low", infinite=True), parameters.real(high, "high", infinite=True)
        start = sp.S.NegativeOne if low == -sp.oo else low
        is_range = sp.S(low != sp.oo) if high == sp.oo else below(start, high)
        check.require(is_range, "low must be below high, got {} and {}", low, high)
        if (chance := Conditioned(self._bare, start, high).chance).is_number:
            check.require(
                below(sp.S.Zero, chance), f"{quoted(self)} has no mass above {{}} and up to {{}}", low, high
            )
        call = Call(self, "given", (low,) if high == sp.oo else (low, high))
        return Law(conditioned(self._bare, start, high), call, check.open)

    def excess(self, x: Any) -> Law:
        """The law of max(X - x, 0), such as the lateness past a deadline.

        >>> import symqueue as sq
        >>> sq.Uniform(0, 2).excess(1).mean()
        1/4
        """
        check = Checks()
        x = check.nonnegative(x, "x")
        return Law(excess(self._bare, x), Call(self, "excess", (x,)), check.open)

    def expect(self, f: Any) -> sp.Expr:
        """E f(X), for a function of one SymPy symbol, such as a cost. The law must not be defective.

        >>> import symqueue as sq, sympy
        >>> sq.Exponential(1).expect(lambda x: sympy.Min(x, 2) ** 2)
        2 - 6*exp(-2)
        """
        if not callable(f) or (isinstance(f, sp.Expr) and not isinstance(f, sp.Lambda)):
            raise ParameterError(f"f must be a function such as lambda x: x**2, got {brief(f)}")
        check, function = Checks(), parameters.function_of(sp.Dummy("x", nonnegative=True), f, "f")
        require_proper(check, self, "for expect, a law")
        result = self._result(guarded(expectation(self._bare, function), check.open))
        if result.has(sp.nan, sp.zoo):
            raise ParameterError(f"f is undefined at a value that {brief(self)} takes")
        return result

    @staticmethod
    @stored_as("Law.from_cdf")
    def from_cdf(expr: Any, t: sp.Symbol) -> Law:
        """The law with CDF `expr` for t >= 0. It must rise from a value that is not negative to 1.

        >>> import symqueue as sq, sympy
        >>> t = sq.symbols("t")
        >>> sq.Law.from_cdf(1 - (1 + t) * sympy.exp(-t), t).mean()
        2
        """
        formula, t, check = exact(expr, "expr"), parameters.symbol(t, "t"), Checks()
        return Law(GivenCdf(formula, t, check), Call(None, "Law.from_cdf", (formula, t), bound=t), check.open)

    @staticmethod
    @stored_as("Law.from_lst")
    def from_lst(expr: Any, s: sp.Symbol, unknowns: Any = ()) -> Law:
        """The law with Laplace-Stieltjes transform `expr`, which must be 1 at s = 0.

        The symbols in `unknowns` enter linearly. They are fixed by that, and by there being no pole in the
        right half-plane.

        >>> import symqueue as sq
        >>> s, lam, p = sq.symbols("s lambda p")
        >>> sq.Law.from_lst(6 / ((s + 2) * (s + 3)), s).var()
        13/36
        >>> sq.Law.from_lst(p * s / (s - lam + lam * sq.General("H").lst(s)), s, [p]).mean()
        H_2*lambda/(2*(-H_1*lambda + 1))
        """
        return _given(GivenTransform, "Law.from_lst", expr, parameters.symbol(s, "s"), unknowns)

    @staticmethod
    @stored_as("Law.from_pgf")
    def from_pgf(expr: Any, z: sp.Symbol, unknowns: Any = ()) -> Law:
        """The law of a count with the generating function `expr`, which must be 1 at z = 1.

        The symbols in `unknowns` enter linearly. They are fixed by that, and by there being no pole in the
        unit disc.

        >>> import symqueue as sq, sympy
        >>> z, a, b = sq.symbols("z a b")
        >>> slots = (a * (z**2 - 1) + b * (z**2 - z)) / (z**2 - sympy.exp(z - 1))
        >>> sq.evaluate(sq.Law.from_pgf(slots, z, unknowns=[a, b]).mean())
        0.176741057112837
        """
        return _given(GivenPgf, "Law.from_pgf", expr, parameters.symbol(z, "z"), unknowns)


def _given(kind: Any, name: str, expr: Any, variable: sp.Symbol, unknowns: Any) -> Law:
    formula, check = exact(expr, "expr"), Checks()
    listed = (
        [unknowns] if isinstance(unknowns, sp.Basic | str) or not isinstance(unknowns, Iterable) else unknowns
    )
    constants = tuple(dict.fromkeys(parameters.symbol(each, "each of unknowns") for each in listed))
    if variable in constants:
        raise ParameterError(f"unknowns must not hold the variable {variable}")
    options = (("unknowns", constants),) if constants else ()
    call = Call(None, name, (formula, variable), options, (variable, *constants) if constants else variable)
    return Law(kind(formula, variable, constants, check), call, check.open)


def law_or_number(value: Any, name: str, check: Checks, infinite: bool = False) -> tuple[Any, Distribution]:
    if is_law(value):
        law = as_law(value, name)
        return law, bare(law)
    number = check.nonnegative(value, name, infinite)
    return number, Constant(number)


def _sum(*terms: Any) -> Law:
    check, parts = Checks(), []
    operands: list[Any] = []
    for term in terms:
        operand, part = law_or_number(term, "what is added to a law", check)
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
