"""Nodes for two inversions of M/G/1: the workload in its level and in time at once, and a late busy
period.
"""

from functools import partial
from typing import Any

import sympy as sp
from flint import acb, ctx, fmpq

from symqueue.numerics.core.balls import Function, Value, real, whole
from symqueue.numerics.core.precision import Declined, working_bits
from symqueue.numerics.laplace.bromwich import Spectrum
from symqueue.numerics.laplace.singularities import Horizon, highest_ripple
from symqueue.routes.nodes.paths import require_exact
from symqueue.routes.workload.late_busy import LateBusyPeriod
from symqueue.routes.workload.smooth import SmoothWorkload
from symqueue.symbolic.compiler.program import ForParameters, Program, Variables
from symqueue.symbolic.nodes.alternatives import WithoutDerivative
from symqueue.symbolic.nodes.kinks import Switch


class InvertedTwice(WithoutDerivative):
    """`InvertedTwice((h, P0), s, rate, start, time, x, span, order, periods)`: the CDF (order 0) or the
    density.
    """

    variable_name = "s"
    knows_kinks = True

    def _kinks(self, variable: sp.Symbol) -> list[Any]:
        x, span = self.operands[3:5]
        return [Switch(x, (span,))] if span != 0 else []

    def _compile(self, variables: Variables) -> Function:
        *operands, order, periods = self.operands
        service, empty = (Program(part, [*variables, self.variable]) for part in self.body)
        numbers = Program(sp.Tuple(*operands, *sp.flatten(periods)), variables)
        by_precision = ForParameters(lambda *_: {}, sp.Tuple(self.body, *operands[:3]), variables)

        def value(*values: Value) -> acb:
            with working_bits(3 * ctx.prec + 128):
                rate, start, time, x, span, *ripples = numbers(*values)
                rate = real(rate)
            count = whole(start)
            if not all(isinstance(number, fmpq) and number > 0 for number in (time, x)) or count is None:
                raise Declined("this route needs a time and a level that are rational and positive")
            known = by_precision(*values)
            if ctx.prec not in known:
                transforms = partial(service, *values), partial(empty, *values)
                known[ctx.prec] = SmoothWorkload(*transforms, rate, count, time, int(order), span)
            return known[ctx.prec](x, *(_spectrum(ripples, horizon) for horizon in (x, time)))

        return value


def _spectrum(ripples: list[Value], time: fmpq) -> Spectrum:
    numbers = [float(real(number)) for number in ripples]
    pairs = zip(numbers[::2], numbers[1::2], strict=True)
    return Spectrum(height=highest_ripple(pairs, Horizon.at(time)))


class LateBusyAt(WithoutDerivative):
    """`LateBusyAt(transform, s, samples, rate, start, measure, x)`: a method of `LateBusyPeriod`."""

    variable_name = "s"
    knows_kinks = True

    def _kinks(self, variable: sp.Symbol) -> list[Any]:
        return [Switch(self.operands[4], (self.operands[0].span(),))]

    def _compile(self, variables: Variables) -> Function:
        samples, rate, start, measure, x = self.operands
        transform, span = Program(self.body, [*variables, self.variable]), samples.span()
        numbers = Program(sp.Tuple(rate, start, x), variables)

        def build(*values: Value) -> LateBusyPeriod:
            arrivals, customers, _ = numbers(*values)
            require_exact(customers)
            lattice = samples.exact_pairs(), fmpq(span.p, span.q)
            return LateBusyPeriod(
                partial(transform, *values), *lattice, float(real(arrivals)), int(customers)
            )

        late = ForParameters(build, self.body, variables)

        def value(*values: Value) -> acb:
            point = numbers(*values)[2]
            require_exact(point)
            return getattr(late(*values), measure.name)(point)

        return value
