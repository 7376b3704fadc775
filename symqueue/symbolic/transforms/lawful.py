"""Tests that show a formula in numbers to be no law's transform. Passing them is evidence, and no proof."""

from contextlib import suppress

import sympy as sp
from flint import arb, fmpq

from symqueue.errors import AccuracyError, ParameterError
from symqueue.numerics.core.balls import ball, real
from symqueue.numerics.core.precision import job, working_bits
from symqueue.numerics.core.series import Laurent
from symqueue.numerics.integration.limits import Unbounded
from symqueue.symbolic.compiler.numbers import to_rational
from symqueue.symbolic.compiler.program import Program
from symqueue.symbolic.laplace.forward import Laplace
from symqueue.symbolic.nodes.node import replaced
from symqueue.symbolic.transforms.domains import Domain

_MASSES, _BITS = 40, 256  # empirical
_OFF_ANY_ZERO = fmpq(1009, 887)


def require_no_negative_mass(expr: sp.Expr, x: sp.Symbol, domain: Domain) -> None:
    """The masses of a time are those of the number of Poisson arrivals during it."""
    count = 3 if expr.has(Laplace, sp.Integral) else _MASSES
    with (
        suppress(AccuracyError, ZeroDivisionError, Unbounded),
        job(),
        working_bits(_BITS if count > 3 else 64),
    ):
        rate = None if domain.is_disc else _telling_rate(expr, x)
        function = expr if rate is None else replaced(expr, {x: rate * (1 - x)})
        series = Program(function, [x])(Laurent.of([1], count + 4, 1))
        for k in range(min(count, series.order) if isinstance(series, Laurent) else 0):
            if real(series[k]) < 0:
                mass = f"{float(real(series[k])):.3g}"
                raise ParameterError(
                    f"expr gives the value {k} the negative mass {mass}; the model may be unstable"
                    if rate is None
                    else f"expr must have derivatives of alternating signs like any transform, "
                    f"and that of order {k} has the wrong sign at s = {float(rate):.3g}"
                )


def _telling_rate(expr: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """A few arrivals then come in a typical time."""
    function = Program(expr, [s])
    middle = (1 + real(ball(function(_OFF_ANY_ZERO * 2**20)))) / 2
    low, high = -24, 20
    while high - low > 1:
        octave = (low + high) // 2
        is_before = real(ball(function(_OFF_ANY_ZERO * fmpq(2) ** octave))) > arb(middle)
        low, high = (octave, high) if is_before else (low, octave)
    return to_rational(_OFF_ANY_ZERO * fmpq(2) ** (high + 2))
