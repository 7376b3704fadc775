"""Recognizing a Weibull or a log-normal tail, whose Laplace transform has a method of its own."""

import math
from collections.abc import Callable, Sequence

import sympy as sp
from flint import acb, ctx, fmpq

from symqueue.numerics.core.balls import Value, ball, fingerprint
from symqueue.numerics.core.columns import WithColumns, over
from symqueue.numerics.core.memo import Memo
from symqueue.numerics.core.precision import estimated, working_bits
from symqueue.numerics.laplace.log_normal import LogNormalTransform
from symqueue.numerics.laplace.stretched import StretchedTransform
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.nodes.kinks import linear_parts

_FEW_SLOPES = 8  # empirical: for so many Taylor coefficients, each may take a series of its own
_LOG = sp.Dummy(real=True)

Transform = Callable[[acb], acb | None]  # None at an s where its method fails


def _shape(body: sp.Expr, t: sp.Symbol) -> tuple[type, sp.Tuple] | None:
    """For t**q times such a tail: its method, a constant factor and its parameters."""
    factor, moving = body.as_independent(t, as_Add=False)
    tails, others = sp.sift(sp.Mul.make_args(moving), lambda f: f.func in (sp.exp, sp.erfc), binary=True)
    q = sp.Mul(*others).as_base_exp()[1] if others else sp.S.Zero
    if not (len(tails) == 1 and sp.Mul(*others) == t**q and q.is_Rational and q > -1):
        return None
    argument = tails[0].args[0]
    if tails[0].func is sp.erfc:
        level = argument.xreplace({sp.log(t): _LOG})
        line = None if level.has(t) else linear_parts(level, _LOG)
        if line is None:
            return None
        return LogNormalTransform, sp.Tuple(2 * factor, -line[1] / line[0], sp.S.Half**sp.S.Half / line[0], q)
    a, power = argument.as_independent(t, as_Add=False)
    base, k = power.as_base_exp()
    return (StretchedTransform, sp.Tuple(factor, -a, k, q)) if base == t and not k.has(t) else None


class KnownTail:
    """The transform over t > 0 of a function of this shape, for any values of its parameters."""

    def __init__(self, kind: type, parameters: Program) -> None:
        self.kind, self.parameters, self.built = kind, parameters, Memo(16)

    @classmethod
    def of(cls, body: sp.Expr, t: sp.Symbol, variables: Variables) -> "KnownTail | None":
        shape = _shape(body, t)
        return None if shape is None else cls(shape[0], Program(shape[1], variables))

    def transform(self, values: Sequence[Value], order: int = 0) -> Transform | None:
        """That of t**order times the function, if these parameters allow its method."""
        if not all(isinstance(value, fmpq | acb) for value in values):
            return None
        estimated("a numerical Laplace transform")
        return self.built.get(
            (ctx.prec, order, *map(fingerprint, values)), lambda: self._build(values, order)
        )

    def _build(self, values: Sequence[Value], order: int) -> Transform | None:
        with working_bits(2 * ctx.prec + 256):
            factor, place, spread, q = self.parameters(*values)
            place, spread = ball(place), ball(spread)
        is_sharp = all(x.imag.is_zero() and x.rel_accuracy_bits() > ctx.prec + 160 for x in (place, spread))
        is_in_range = 2**-10 < spread.real < 2**10 and (place.real > 0 or self.kind is LogNormalTransform)
        if not (is_sharp and is_in_range):
            return None
        method = self.kind(place.real, spread.real, q + order)

        def scaled(value: acb | None) -> acb | None:
            return None if value is None else factor * value

        return WithColumns(lambda s: scaled(method(s)), lambda points: [*map(scaled, over(method, points))])

    def taylor(self, values: Sequence[Value], s: acb, length: int) -> list[acb] | None:
        """The first Taylor coefficients about s, if they are few and its method gives them all."""
        if length > _FEW_SLOPES:
            return None
        coefficients = []
        for order in range(length):
            transform = self.transform(values, order)
            if transform is None or (value := transform(s)) is None:
                return None
            coefficients.append(value * fmpq((-1) ** order, math.factorial(order)))
        return coefficients
