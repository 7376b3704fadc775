"""Nodes for two inversions of M/G/1: the workload in its level and in time at once, and a late busy
period.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import Function, Value, real, whole
from symqueue.numerics.core.columns import with_first
from symqueue.numerics.core.precision import Declined, working_bits
from symqueue.numerics.laplace.bromwich import Spectrum
from symqueue.numerics.laplace.singularities import Horizon, highest_ripple
from symqueue.routes.nodes.paths import masses_of, require_exact
from symqueue.routes.workload.kinked import KinkedWorkload
from symqueue.routes.workload.late_busy import LateBusyPeriod
from symqueue.routes.workload.smooth import SmoothWorkload
from symqueue.symbolic.compiler.program import ForParameters, Program, Variables
from symqueue.symbolic.nodes.alternatives import WithoutDerivative
from symqueue.symbolic.nodes.kinks import Switch
from symqueue.symbolic.nodes.samples import Samples


class InvertedTwice(WithoutDerivative):
    """`InvertedTwice((h, P0), s, rate, start, time, x, span, order, periods)`: the CDF (order 0) or the
    density.
    """

    variable_name = "s"
    knows_kinks = can_guess = True
    method: ClassVar[type] = SmoothWorkload

    def kinks(self, variable: sp.Symbol) -> list[Any]:
        x, span = self.operands[3:5]
        return [Switch(x, (span,))] if span != 0 else []

    def _prepared(self, variables: Variables) -> Callable[..., tuple[Any, fmpq, list[Value]]]:
        """A function that gives the method for these parameters, the level and the ripples."""
        *operands, order, periods = self.operands
        service, empty = (Program(part, [*variables, self.variable]) for part in self.body)
        numbers = Program(sp.Tuple(*operands, *sp.flatten(periods)), variables)
        by_precision = ForParameters(lambda *_: {}, sp.Tuple(self.body, *operands[:3]), variables)

        def prepared(*values: Value) -> tuple[Any, fmpq, list[Value]]:
            with working_bits(3 * ctx.prec + 128):
                rate, start, time, x, span, *ripples = numbers(*values)
                rate = real(rate)
            count = whole(start)
            if not all(isinstance(number, fmpq) and number > 0 for number in (time, x)) or count is None:
                raise Declined("this route needs a time and a level that are rational and positive")
            known = by_precision(*values)
            if ctx.prec not in known:
                transforms = with_first(service, *values), with_first(empty, *values)
                known[ctx.prec] = self.method(*transforms, rate, count, time, int(order), span)
            return known[ctx.prec], x, ripples

        return prepared

    def compile(self, variables: Variables) -> Function:
        prepared = self._prepared(variables)

        def value(*values: Value) -> acb:
            method, x, ripples = prepared(*values)
            return method(x, partial(_spectrum, ripples))

        return value

    def compile_guess(self, variables: Variables) -> Function | None:
        prepared = self._prepared(variables)
        return lambda *values: SmoothWorkload.guess(*prepared(*values)[:2])


class InvertedByCells(InvertedTwice):
    """The same, before the kinks in time have faded."""

    method, can_guess = KinkedWorkload, False

    def kinks(self, variable: sp.Symbol) -> list[Any]:
        time, x, span = self.operands[2:5]
        return [Switch(x, (span,)), Switch(time + x, (span,))]


def _spectrum(ripples: list[Value], time: fmpq, with_kinks: bool) -> Spectrum:
    numbers = [float(real(number)) for number in ripples]
    pairs = [pair for pair in zip(numbers[::2], numbers[1::2], strict=True) if with_kinks or pair[1]]
    return Spectrum(height=highest_ripple(pairs, Horizon.at(time)), is_regular=True)


class LateBusyAt(WithoutDerivative):
    """`LateBusyAt(transform, s, samples, rate, start, measure, x)`: a method of `LateBusyPeriod`.

    In place of the samples may stand a span and the `FunctionOf` that generates the masses at its multiples.
    """

    variable_name = "s"
    knows_kinks = is_staircase = True

    @property
    def span(self) -> sp.Expr:
        service = self.operands[0]
        return service.span() if isinstance(service, Samples) else service[0]

    def kinks(self, variable: sp.Symbol) -> list[Any]:
        return [Switch(self.operands[4], (self.span,))]

    def compile(self, variables: Variables) -> Function:
        service, rate, start, measure, x = self.operands
        transform = Program(self.body, [*variables, self.variable])
        numbers = Program(sp.Tuple(rate, start, x, self.span), variables)

        def build(*values: Value) -> LateBusyPeriod:
            arrivals, customers, _, span = numbers(*values)
            require_exact(customers, span)
            if isinstance(service, Samples):
                atoms = service.exact_pairs()
            else:
                pgf = partial(Program(service[1].body, [*variables, service[1].variable]), *values)
                atoms = [(k * span, mass) for k, mass in enumerate(_leading_masses(pgf))]
            return LateBusyPeriod(
                partial(transform, *values), atoms, span, float(real(arrivals)), int(customers)
            )

        late = ForParameters(build, self.body, variables)

        def value(*values: Value) -> acb:
            point = numbers(*values)[2]
            require_exact(point)
            return getattr(late(*values), measure.name)(point)

        return value


def _leading_masses(pgf: Function) -> list[arb]:
    """Those of a count, up to where the rest would not show in a double."""
    for length in (4**k for k in range(3, 9)):
        with working_bits(128 + min(length, 2048)):
            masses = masses_of(pgf, length)
            if abs(1 - sum(masses)) < 2.0**-53:
                return masses
    raise Declined("the service time has too many values that matter")
