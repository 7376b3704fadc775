"""The node for a renewal equation or a compound Poisson law, solved on a lattice. It is never shown."""

from bisect import bisect_left
from functools import cache
from typing import Any

import sympy as sp
from flint import acb, arb, arb_poly, ctx, fmpq

from symqueue.numerics.core.balls import Function, Value, ball, common_span, power_of_two, widen
from symqueue.numerics.core.precision import Declined, estimated, working_bits
from symqueue.numerics.integration.chebyshev import piecewise_polynomial
from symqueue.routes.nodes.paths import HIGHEST_BITS, MOST_ENTRIES, SEARCH_BITS, require_exact
from symqueue.routes.workload.compound import CompoundPoisson
from symqueue.routes.workload.equations import renewal_density
from symqueue.routes.workload.measures import GUARD_BITS, Grid, Measure, NoPolynomial
from symqueue.symbolic.calculus.integrals import Integrand
from symqueue.symbolic.compiler.program import ForParameters, Program, Variables
from symqueue.symbolic.nodes.alternatives import WithoutDerivative
from symqueue.symbolic.nodes.kinks import Switch

_USUAL_BITS = 80
_LONG_PIECE = 8  # cells; a function is first replaced by a polynomial on a piece this long


class Volterra(WithoutDerivative):
    """`Volterra(f, y, kinks, stop, x, equation, order)`, for an f that is 0 from `stop` on.

    If `stop` is `oo`, f must never rise.

    For the equation "renewal" it is u(x), where u = f + f * u and f is exponential on each cell. For
    "compound" it is the CDF of the compound Poisson law with f(y) jumps above y in the mean, and for
    "compound tail" its tail. The order 1 gives the slope from the right.
    """

    variable_name = "y"
    variable_assumptions = {"positive": True}  # noqa: RUF012
    knows_kinks = True

    def kinks(self, variable: sp.Symbol) -> list[Any]:
        kinks, stop, x, *_ = self.operands
        return [Switch(x, (*kinks, *([] if stop == sp.oo else [stop])))]

    def compile(self, variables: Variables) -> Function:
        kinks, stop, x, equation, order = self.operands
        numbers = Program(sp.Tuple(x, *kinks, *([] if stop == sp.oo else [stop])), variables)
        integrand = Integrand(self.body, self.variable, variables)
        is_renewal = equation.name == "renewal"
        slopes = int(order) + is_renewal
        latest = ForParameters(lambda *_: [None, None], sp.Tuple(self.body, kinks, stop), variables)

        def renewal(point: fmpq, lengths: list[fmpq], values: tuple) -> acb:
            span, bits, known = common_span(lengths), ctx.prec + 12 + 12 * slopes, latest(*values)
            grid = known[0]
            if grid is None or grid.bits < bits + GUARD_BITS or point >= grid.cells * grid.span:
                cells = int((point / span * (1 if ctx.prec >= SEARCH_BITS else fmpq(3, 2))).floor()) + 3
                grid = _grid(span, cells, bits)
                with working_bits(grid.bits + 32):
                    function = integrand.function(*values)
                    end = _negligible_from(function, grid) if stop == sp.oo else lengths[-1]
                    known[:] = grid, renewal_density(grid, _exponential_on_cells(function, span), end)
            with working_bits(2 * grid.bits):
                density, error = known[1]
                return _slope(grid, density, error, point, slopes)

        def compound(point: fmpq, lengths: list[fmpq], values: tuple) -> acb:
            span, end, known = common_span(lengths), lengths[-1], latest(*values)
            bits = max(ctx.prec, _USUAL_BITS) + 12 + 12 * slopes  # a rough table would cost half as much
            if known[0] is None or known[0].bits < bits + GUARD_BITS:
                grid = _grid(span, int(end / span), bits)
                with working_bits(grid.bits + 32):
                    function = integrand.function(*values)
                    ends = [fmpq(0), *integrand.kinks.between(fmpq(0), end, *values), end]
                    cut = min(_negligible_from(function, grid), end)
                    function = piecewise_polynomial(function, ends, _LONG_PIECE * span)
                    known[:] = grid, CompoundPoisson(grid, function, cut, end, int(order))
            return acb(known[1](point, equation.name == "compound tail"))

        def value(*values: Value) -> acb:
            estimated("a Volterra equation on a lattice" if is_renewal else "a line through the saddle point")
            point, *lengths = numbers(*values)
            require_exact(point, *lengths)
            if point < 0:
                raise Declined("a law on a lattice has no value before 0")
            try:
                return (renewal if is_renewal else compound)(point, lengths, values)
            except NoPolynomial:  # a singularity may lie as near as one cell, as Pareto's does
                halved = [common_span(lengths) / 2, *lengths]
                return (renewal if is_renewal else compound)(point, halved, values)

        return value


def _grid(span: fmpq, cells: int, bits: int) -> Grid:
    if cells * bits > MOST_ENTRIES or bits > HIGHEST_BITS:
        raise Declined("the lattice of the kinks has too many cells up to this point")
    return Grid(span, cells, bits)


def _exponential_on_cells(kernel: Function, span: fmpq) -> Function:
    """On a lattice the tail S is constant on each cell, so two values fix lambda S exp(-L) there."""

    @cache
    def on_cell(cell: int) -> tuple[fmpq, acb, acb]:
        places = [span * (cell + fmpq(k, 4)) for k in (1, 3)]
        with working_bits(ctx.prec + 16):
            first, second = map(kernel, places)
            return places[0], first, (second / first).log() * 2 / span if first.real > 0 else acb(0)

    def value(y: acb) -> acb:
        place, height, rate = on_cell(int((y.real / span).mid().floor().unique_fmpz()))
        return height * ((y - place) * rate).exp()

    return value


def _negligible_from(falling: Function, grid: Grid) -> fmpq:
    """The end of the grid, or a cell after which a function that never rises has no mass that counts."""
    horizon, allowed = grid.cells * grid.span, power_of_two(-grid.bits)
    cell = bisect_left(
        range(grid.cells), True, key=lambda k: abs(ball(falling(k * grid.span))) * horizon < allowed
    )
    return max(cell, 1) * grid.span


def _slope(grid: Grid, measure: Measure, error: arb, x: fmpq, order: int) -> acb:
    """A derivative of the mass up to x. By Markov's inequality each costs a polynomial its degree squared."""
    cell, place = grid.place(x)
    poly = arb_poly([]) if (inside := measure.density(cell)) is None else inside
    value = (poly if order == 1 else poly.derivative())(place)
    return widen(acb(value), error * (2 * (measure.size + 2) ** 2) ** order) / grid.span**order
