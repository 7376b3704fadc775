"""The time of an inversion and its delays, on one exact lattice."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symqueue.errors import ParameterError
from symqueue.numerics.core.balls import Value, ball, is_exact_zero, largest, midpoint, power_of_two, radius
from symqueue.numerics.core.precision import Declined, working_bits
from symqueue.numerics.laplace.delays import sums_of
from symqueue.symbolic.compiler.program import Program, Variables

_MOST_COUNTED = 2000  # a cap: more sums of delays count as endless


@dataclass(frozen=True)
class Clock:
    """The delays as whole `steps` of a common `unit`; `error` bounds the rounding of an irrational time."""

    time: fmpq
    steps: tuple[int, ...]
    unit: fmpq
    error: arb

    @property
    def reach(self) -> int:
        """The whole steps that have passed."""
        return int((self.time / self.unit).floor()) if self.steps else 0

    @property
    def farthest(self) -> int:
        """The whole steps that may have passed, if rounding has put the clock back."""
        return int(((self.time + midpoint(self.error)) / self.unit).floor()) if self.steps else 0

    def elapsed(self, steps: int) -> fmpq:
        return self.time - steps * self.unit

    def elapsed_ball(self, steps: int) -> arb:
        elapsed = self.elapsed(steps)
        return arb(elapsed) + arb(0, self.error) if elapsed != 0 else arb(0)

    def count(self) -> float:
        """How many sums of delays have passed."""
        try:
            return len(sums_of([abs(step) for step in self.steps if step], self.reach, _MOST_COUNTED))
        except Declined:
            return math.inf

    def started(self, terms: dict[int, Any]) -> dict[int, Any] | None:
        """The terms whose delay has passed; None if rounding leaves that in doubt for one."""
        if self.error > 0 and any(0 < abs(self.elapsed(steps)) < self.error for steps in terms):
            return None
        return {steps: term for steps, term in terms.items() if 0 <= steps <= self.reach}


def _nudged(term: Value, k: int) -> fmpq:
    if isinstance(term, fmpq) or term.is_exact():
        return midpoint(term)
    return midpoint(term) + midpoint(term.real.rad() * arb(k + 1).sin())


class Timing:
    """A compiled time and delays. Irrational ones are rounded by shared constants, so ties stay exact."""

    def __init__(self, time: sp.Expr, delays: Sequence[sp.Expr], variables: Variables) -> None:
        lengths = [sp.expand(length).as_coefficients_dict() for length in (time, *delays)]
        basis = list(dict.fromkeys(term for length in lengths for term in length))
        self.basis = Program(sp.Tuple(*basis), variables)
        ratios = [[length.get(term, sp.S.Zero) for term in basis] for length in lengths]
        self.weights = [[fmpq(ratio.p, ratio.q) for ratio in row] for row in ratios]

    def __call__(self, *values: Value) -> Clock | None:
        """None when the precision is too low to read the clock."""
        bits = ctx.prec
        with working_bits(3 * bits // 2 + 64):
            basis = self.basis(*values)
            if len(self.weights) == 1 and all(isinstance(term, fmpq) for term in basis):
                return Clock(sum(map(mul, self.weights[0], basis), fmpq(0)), (), fmpq(1), arb(0))
            rounded = [term for term in basis if isinstance(term, acb) and not term.is_exact()]
            if not all(term.is_finite() for term in rounded):
                return None
            if not all(ball(term).imag.contains(0) for term in basis):
                raise ParameterError("the time and the delays of an inverse transform must be real")
            # Each constant is nudged in its own way, so that rounding makes no tie that the formula lacks.
            centres = [_nudged(term, k) for k, term in enumerate(basis)]
            time, *delays = (sum(map(mul, row, centres), fmpq(0)) for row in self.weights)
            radii = [radius(term) if isinstance(term, acb) else arb(0) for term in basis]
            own, *others = (
                sum((abs(w) * r for w, r in zip(row, radii, strict=True)), arb(0)) for row in self.weights
            )
            shares = (
                blur / abs(delay)
                for blur, delay in zip(others, delays, strict=True)
                if not is_exact_zero(blur)
            )
            drift = largest(shares)
            if not drift < power_of_two(-bits // 2):
                return None
            error = (4 * (own + abs(time) * drift)).upper()
        if not error <= abs(time) * power_of_two(-bits // 2):
            return None
        scale = math.lcm(*(int(delay.q) for delay in delays))
        common = math.gcd(*(int(delay * scale) for delay in delays)) or 1
        return Clock(
            time, tuple(int(delay * scale) // common for delay in delays), fmpq(common, scale), error
        )
