"""The inverse Laplace transform: its node, and the functions that build it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any

import sympy as sp

from symqueue.errors import AccuracyError, ParameterError, brief
from symqueue.numerics.core.balls import Function
from symqueue.numerics.core.precision import Declined
from symqueue.symbolic.algebra.signs import is_elementary, sign_of
from symqueue.symbolic.algebra.tidy import Positive
from symqueue.symbolic.compiler.program import Variables
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.inputs.renaming import is_renaming, renamed
from symqueue.symbolic.laplace.closed_inverse import closed_inverse
from symqueue.symbolic.laplace.delay_form import DelayForm, delay_form
from symqueue.symbolic.laplace.forward import Laplace
from symqueue.symbolic.laplace.inverter import NOT_ONE_SIDED, TERMWISE, Inverter
from symqueue.symbolic.laplace.routes import inverse_value
from symqueue.symbolic.nodes.alternatives import (
    general_form,
    with_closed_forms,
)
from symqueue.symbolic.nodes.coefficient import Coefficient
from symqueue.symbolic.nodes.kinks import Switch, linear_parts
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.nodes.roots import ImplicitRoot
from symqueue.symbolic.printing.forms import Phrase
from symqueue.symbolic.printing.naming import Names

_NARROW = sp.Rational(1, 64)  # empirical
_NESTING = ContextVar("symqueue_transforms", default=0)
Periods = Iterable[tuple[sp.Expr, sp.Expr]]  # (mean, squared coefficient of variation)


class InverseLaplace(Node):
    """`InverseLaplace(F, s, t, profile)`: the right-continuous f(t) whose transform is F, less any impulses.

    With an empty profile, the singularities of F are searched for. A builder that knows F to be regular
    for Re s > 0 gives `(jumps, periods)` instead: a bound on the jumps of f away from 0, and the nearly
    constant times that could make f ripple. With `(jumps,)`, the ripples are searched for. Any further
    operands are expressions that the builder takes to be positive.
    """

    variable_name = "s"
    printed_operands = 1
    is_variable_positive = is_dear = can_guess = True

    @classmethod
    def _reduced(cls, body: Any, s: Any, time: Any, profile: Any, *positive: Any) -> sp.Expr | None:
        return sp.S.Zero if body == 0 or (time.is_extended_negative and profile) else None

    @property
    def time(self) -> sp.Expr:
        return self.operands[0]

    @property
    def profile(self) -> sp.Tuple:
        return self.operands[1]

    @property
    def positive(self) -> Positive:
        return self.operands[2:]

    def _plain(self) -> sp.Expr | None:
        time = self.time
        if sign_of(time) not in (0, 1) or time == sp.oo:
            return None
        return closed_inverse(delay_form(self.body, self.variable), self.variable, time, roomy=True)

    def compile(self, variables: Variables) -> Function:
        return partial(inverse_value, Inverter(self, variables))

    def compile_guess(self, variables: Variables) -> Function | None:
        """Residues are as quick as a guess."""
        if type(self) is not InverseLaplace or not self.profile or self.profile == TERMWISE:
            return None
        inverter = Inverter(self, variables)
        return None if inverter.terms.is_rational and not inverter.form.factors else inverter.guess

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        # The initial values that s F(s) adds are impulses, which the node leaves out.
        s, time = self.variable, self.time
        return InverseLaplace(self.body.diff(symbol) + time.diff(symbol) * s * self.body, s, *self.operands)

    def kinks(self, variable: sp.Symbol) -> list[Any]:
        try:
            form = delay_form(self.body, self.variable)
            delays = (*form.delays, *form.inner)
        except Declined:
            delays = ()
        return [Switch(self.time, tuple(delay for delay in delays if not delay.has(variable)))]

    def peaks(self, variable: sp.Symbol) -> list[sp.Expr]:
        """Around each nearly constant time."""
        line = linear_parts(self.time, variable)
        periods = self.profile[1] if len(self.profile) > 1 else ()
        narrow = [(mean, sp.sqrt(scv)) for mean, scv in periods if is_narrow(scv)]
        times = [mean * (1 + k * cv) for mean, cv in narrow if not mean.has(variable) for k in (-4, -1, 1, 4)]
        return [] if line is None else [(time - line[1]) / line[0] for time in times]

    def notation(self, names: Names) -> sp.Basic:
        body, variable = self.displayed()
        tex = r"\mathcal{L}^{-1}_{#0}\left[#1\right]\left(#2\right)"
        return Phrase.of(tex, "invL_#0[#1](#2)", variable, body, self.time)


def is_narrow(scv: sp.Expr) -> bool:
    """Whether a mesh could step over a peak with this squared coefficient of variation."""
    return bool(scv.is_Number and 0 < scv < _NARROW)


class Jump(InverseLaplace):
    """The jump f(t) - f(t-) of that inverse."""

    def _plain(self) -> None:
        return None

    def compile(self, variables: Variables) -> Function:
        return Inverter(self, variables).jump

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr | None:
        return None if self.time.has(symbol) else Jump(self.body.diff(symbol), self.variable, *self.operands)

    def notation(self, names: Names) -> sp.Basic:
        return Phrase.of(r"\Delta#0", "jump of #0", super().notation(names))


def jump_of(transform: Callable[[sp.Symbol], sp.Expr], time: sp.Expr) -> sp.Expr:
    s = sp.Dummy("s")
    return Jump(transform(s), s, time, (1, ()))


@contextmanager
def transform_variable() -> Iterator[sp.Dummy]:
    """An s that no enclosing transform uses. It is the same each time, so the formulas in it are cached."""
    token = _NESTING.set(_NESTING.get() + 1)
    try:
        yield _variable_at(_NESTING.get())
    finally:
        _NESTING.reset(token)


@cache
def _variable_at(nesting: int) -> sp.Dummy:
    return sp.Dummy("s")


def form_of(transform: Callable[[sp.Symbol], sp.Expr]) -> tuple[DelayForm, sp.Symbol]:
    """A transform with its delays brought out, and its variable."""
    with transform_variable() as s:
        return delay_form(transform(s), s), s


def delays_of(transform: Callable[[sp.Symbol], sp.Expr]) -> tuple[sp.Expr, ...]:
    return form_of(transform)[0].delays


def inverse_of(
    transform: Callable[[sp.Symbol], sp.Expr],
    time: sp.Expr,
    jumps: Any,
    periods: Periods | None,
    closed: bool = True,
    positive: Positive = (),
) -> sp.Expr:
    """The inverse, at `time` >= 0, of a transform that its builder knows to be regular for Re s > 0.

    `jumps` bounds the jumps near that time, and `periods` is None if they are not known.
    """
    with transform_variable() as s:
        body = transform(s)
    is_open = (
        not closed
        or time == sp.oo
        or any(node.has(s) for node in body.atoms(ImplicitRoot, Laplace, Coefficient))
    )
    formula = None if is_open else closed_inverse(delay_form(body, s), s, time)
    profile = (jumps,) if periods is None else (jumps, tuple(dict.fromkeys(periods)))
    profile = (2, ()) if profile == TERMWISE.args else profile  # as true a bound, which is not that mark
    assumed = (value for value in positive if value.free_symbols)
    return InverseLaplace(body, s, time, profile, *assumed) if formula is None else formula


def inverse_laplace(F: Any, s: sp.Symbol, t: Any) -> sp.Expr:
    """The function f on t >= 0 with F(s) = int_0^oo exp(-s t) f(t) dt.

    The result is a closed form where a readable one comes quickly, and otherwise a node that `evaluate`
    computes. f is right-continuous at jumps, is the limit from above at t = 0, and is 0 before. t may be
    a symbol, a number or `oo`. Impulses show as `DiracDelta` only in a closed form in a symbol t.

    >>> import symqueue as sq, sympy
    >>> s, t = sq.symbols("s t")
    >>> sq.inverse_laplace(1 / (s * (s + 2)), s, t)
    1/2 - exp(-2*t)/2
    >>> sq.evaluate(sq.inverse_laplace(1 / sympy.sqrt(s**2 + 1), s, 100), 25)
    0.01998585030422312242422839
    """
    transform, time = general_form(exact(F, "F")), parameters.real(t, "t", infinite=True)
    variable = InverseLaplace.unused_variable(transform.free_symbols | time.free_symbols)
    change = {parameters.symbol(s, "s"): variable}
    is_plain = is_elementary(transform) and is_renaming(transform, change)
    body = renamed(transform, change) if is_plain else transform.subs(change)
    try:
        form = delay_form(body, variable)
    except Declined as error:
        raise AccuracyError(str(error)) from None
    advanced = [term for term in sp.Add.make_args(form.expr) if term.as_independent(*form.factors)[1].is_Pow]
    if len(sp.Add.make_args(form.expr)) == 1 and any(_is_advance(term, form.factors) for term in advanced):
        raise ParameterError(f"F = {brief(transform)}: {NOT_ONE_SIDED}")
    closed = None if time.is_infinite else closed_inverse(form, variable, time, impulses=True)
    if closed is None:
        node = InverseLaplace(body, variable, time, ())
        return with_closed_forms(node) if time.free_symbols else node
    side = sign_of(time)
    if side is None and not time.is_nonnegative:
        impulses, regular = sp.sift(
            sp.Add.make_args(closed), lambda term: term.has(sp.DiracDelta), binary=True
        )
        return sp.Piecewise((sp.Add(*regular), time >= 0), (0, True)) + sp.Add(*impulses)
    return sp.S.Zero if side == -1 else closed


def _is_advance(term: sp.Expr, factors: tuple[sp.Dummy, ...]) -> bool:
    base, power = term.as_independent(*factors)[1].as_base_exp()
    return base in factors and bool(power.is_negative)
