"""Nodes for the busy period and the time averages of infinite servers, on a lattice. They are never shown."""

import math
from typing import Any

import sympy as sp
from flint import acb, arb, arb_poly, ctx, fmpq

from symqueue.numerics.core.balls import (
    Function,
    Value,
    ball,
    common_span,
    midpoint,
    power_of_two,
    real,
    widen,
)
from symqueue.numerics.core.precision import Declined, current_job, estimated, working_bits
from symqueue.numerics.integration.chebyshev import piecewise_polynomial
from symqueue.numerics.integration.pieces import TABLE
from symqueue.routes.nodes.paths import HIGHEST_BITS, MOST_ENTRIES, SEARCH_BITS, require_exact
from symqueue.routes.workload.compound import CompoundPoisson
from symqueue.routes.workload.measures import GUARD_BITS, Grid, Measure, NoPolynomial
from symqueue.routes.workload.renewal import KernelTransform, kernel_on_cells, renewal_density
from symqueue.symbolic.calculus.integrals import Integrand
from symqueue.symbolic.compiler.program import ForParameters, Program, Variables
from symqueue.symbolic.nodes.alternatives import WithoutDerivative
from symqueue.symbolic.nodes.kinks import Switch

_USUAL_BITS = 80
_LONG_PIECE = 8  # cells; a function is first replaced by a polynomial on a piece this long
_MOST_STAIRS = 100_000  # a cap


class Volterra(WithoutDerivative):
    """`Volterra(f, y, kinks, stop, x, equation, order)`, for an f that is 0 from `stop` on.

    If `stop` is `oo`, f must never rise.

    For the equation "renewal" it is u(x) of the busy period, where f is lambda times the tail of the service
    time, and for "renewal of stairs" that is constant on each cell. For "compound" it is the CDF of the
    compound Poisson law with f(y) jumps above y in the mean, and for "compound tail" its tail. The order 1
    gives the slope from the right.
    """

    variable_name = "y"
    variable_assumptions = {"positive": True}  # noqa: RUF012
    knows_kinks = spares_a_guess = True

    def kinks(self, variable: sp.Symbol) -> list[Any]:
        kinks, stop, x, *_ = self.operands
        return [Switch(x, (*kinks, *([] if stop == sp.oo else [stop])))]

    def compile(self, variables: Variables) -> Function:
        kinks, stop, x, equation, order = self.operands
        numbers = Program(sp.Tuple(x, *kinks, *([] if stop == sp.oo else [stop])), variables)
        integrand = Integrand(self.body, self.variable, variables)
        is_renewal = equation.name.startswith("renewal")
        slopes = int(order) + is_renewal
        latest = ForParameters(lambda *_: [None, None], sp.Tuple(self.body, kinks, stop), variables)
        untried = ForParameters(lambda *_: [1, 2], sp.Tuple(self.body, kinks, stop), variables)

        def smoothed(span: fmpq, end: fmpq, values: tuple) -> Function:
            ends = [fmpq(0), *integrand.kinks.between(fmpq(0), end, *values), end]
            return piecewise_polynomial(integrand.function(*values), ends, _LONG_PIECE * span)

        def kernel(grid: Grid, lengths: list[fmpq], values: tuple) -> Measure:
            function, span = integrand.function(*values), grid.span
            cells = _cells_alive(function, span, grid.cells, grid.bits)
            cells = cells if stop == sp.oo else min(cells, int((lengths[-1] / span).ceil()))
            if equation.name == "renewal of stairs":
                slopes = _stairs(function, span, cells)
            else:
                fitted = grid.measure([], smoothed(span, cells * span, values), cells * span)
                slopes = [arb_poly([])] * fitted.first + fitted.polynomials
            with working_bits(2 * grid.bits):
                return grid.from_polynomials(kernel_on_cells(slopes, grid.bits))

        def renewal(point: fmpq, lengths: list[fmpq], values: tuple) -> acb:
            span, known = common_span(lengths), latest(*values)
            grid, bits = known[0], ctx.prec + 12 * slopes
            if grid is None or grid.bits < bits + GUARD_BITS or point >= grid.cells * grid.span:
                room = fmpq(17, 16) if ctx.prec >= SEARCH_BITS else fmpq(3, 2)
                grid = _grid(span, int((room * point / span).floor()) + 2, bits)
                with working_bits(grid.bits + 32):
                    known[:] = grid, renewal_density(grid, kernel(grid, lengths, values))
            with working_bits(2 * grid.bits):
                density, error = known[1]
                return _slope(grid, density, error, point, slopes)

        def compound(point: fmpq, lengths: list[fmpq], values: tuple) -> acb:
            span, end, known = common_span(lengths), lengths[-1], latest(*values)
            bits = max(ctx.prec, _USUAL_BITS) + 12 + 12 * slopes  # a rough table would cost half as much
            if known[0] is None or known[0].bits < bits + GUARD_BITS:
                grid = _grid(span, int(end / span), bits)
                with working_bits(grid.bits + 32):
                    cut = span * _cells_alive(integrand.function(*values), span, grid.cells, grid.bits)
                    known[:] = grid, CompoundPoisson(grid, smoothed(span, end, values), cut, end, int(order))
            return acb(known[1](point, equation.name == "compound tail"))

        def value(*values: Value) -> acb:
            estimated("a Volterra equation on a lattice" if is_renewal else "a line through the saddle point")
            point, *lengths = numbers(*values)
            require_exact(point, *lengths)
            if point < 0:
                raise Declined("a law on a lattice has no value before 0")
            # A singularity may lie as near as one cell, as Pareto's does. What has failed is not tried again.
            while parts := untried(*values):
                try:
                    finer = [common_span(lengths) / parts[0], *lengths]
                    return (renewal if is_renewal else compound)(point, finer, values)
                except NoPolynomial:
                    del parts[0]
            raise NoPolynomial("a density is not smooth enough between its kinks")

        return value


class StairKernel(WithoutDerivative):
    """`StairKernel(f, y, s, span, *atoms)`: the transform of f exp(-int f), for an f that never rises.

    f is constant on each cell of this span. It steps at the `atoms`, if those are listed.
    """

    variable_name = "y"
    variable_assumptions = {"positive": True}  # noqa: RUF012
    hides_delays = True

    def delays(self) -> list[sp.Expr]:
        return [*self.operands[1:]]

    def compile(self, variables: Variables) -> Function:
        numbers = Program(sp.Tuple(*self.operands[:2]), variables)
        integrand = Integrand(self.body, self.variable, variables)
        tables = ForParameters(lambda *_: {}, sp.Tuple(self.body, self.operands[1]), variables)

        def value(*values: Value) -> acb:
            """As for any table, a line finds the effect of its error by itself; see `LateError`."""
            estimated(TABLE)
            (s, span), job, known = numbers(*values), current_job(), tables(*values)
            require_exact(span)
            if not (isinstance(s := ball(s), acb) and s.real > 0):
                raise Declined("the kernel has this transform only right of the axis")
            is_seen = job.horizon is not None or not job.is_on_line
            bits = 32 * math.ceil(min(job.needed + 32 if is_seen else math.inf, ctx.prec) / 32)
            most = int(((job.horizon or midpoint(bits / s.real)) / span).ceil())
            if bits not in known or known[bits][0] < most:
                with working_bits(bits + 32):
                    function = integrand.function(*values)
                    cells = _cells_alive(function, span, min(2 * most, _MOST_STAIRS), bits)
                    if cells == _MOST_STAIRS:
                        raise Declined("the service time has too many values that matter")
                    kernel = kernel_on_cells(_stairs(function, span, cells), bits + cells.bit_length())
                known[bits] = math.inf if cells < 2 * most else cells, KernelTransform(kernel)
            error = arb(0) if is_seen and job.is_on_line else power_of_two(4 - bits)
            return widen(known[bits][1](s * span), error)

        return value


def _grid(span: fmpq, cells: int, bits: int) -> Grid:
    if cells * bits > MOST_ENTRIES or bits > HIGHEST_BITS:
        raise Declined("the lattice of the kinks has too many cells up to this point")
    return Grid(span, cells, bits)


def _stairs(function: Function, span: fmpq, cells: int) -> list[arb_poly]:
    """The last comes first, so that one series serves them all."""
    heights = [real(function(span * (k + fmpq(1, 2))) * span) for k in reversed(range(cells))]
    return [arb_poly([height]) for height in reversed(heights)]


def _cells_alive(falling: Function, span: fmpq, most: int, bits: int) -> int:
    """After so many, a function that never rises has no mass that counts, up to the `most` cells."""
    allowed = power_of_two(-bits) / (most * span)
    cells = 1
    while cells < most and not abs(ball(falling(cells * span))) < allowed:
        cells += 1 + cells // 4
    return min(cells, most)


def _slope(grid: Grid, measure: Measure, error: arb, x: fmpq, order: int) -> acb:
    """A derivative of the mass up to x. By Markov's inequality each costs a polynomial its degree squared."""
    cell, place = grid.place(x)
    poly = arb_poly([]) if (inside := measure.density(cell)) is None else inside
    value = (poly if order == 1 else poly.derivative())(place)
    return widen(acb(value), error * (2 * (measure.size + 2) ** 2) ** order) / grid.span**order
