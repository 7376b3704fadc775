"""Nodes for the routes that need no inversion. They are never shown."""

import math
from functools import partial
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import (
    Function,
    Value,
    ball,
    common_span,
    fingerprint,
    log2,
    power_of_two,
    real,
    whole,
    widen,
)
from symqueue.numerics.core.memo import Memo
from symqueue.numerics.core.precision import Declined, estimated, working_bits
from symqueue.numerics.core.series import Laurent
from symqueue.routes.workload.measures import GUARD_BITS, Grid, NoPolynomial, Sums
from symqueue.routes.workload.paths import Paths, most_arrivals
from symqueue.routes.workload.sampled_wait import LatticeWait, SampledWait
from symqueue.symbolic.compiler.program import ForParameters, Program, Variables
from symqueue.symbolic.nodes.alternatives import WithoutDerivative
from symqueue.symbolic.nodes.kinks import Switch
from symqueue.symbolic.nodes.measure import FunctionOf
from symqueue.symbolic.nodes.samples import Samples, pairs_of

MOST_ENTRIES = 6_000_000  # a cap on the numbers in a table of sums, which keeps it under 1 GiB
HIGHEST_BITS = 600  # a cap, for a service time with a density
SEARCH_BITS = 40  # at a precision this low a search is under way, and will ask further out
_MOST_STEPS = 20  # with more atoms, every lattice point counts as a kink
_SMOOTH_OCTAVES = 5  # with no kinks to follow, the time is halved this often to give a cell
_MOST_PARTS = 64  # into which a cell is split, if the density is no polynomial on it
# The latest tables of sums. Several measures of one queue, such as those in a variance, share them.
_TABLES = Memo(MOST_ENTRIES, weight=lambda kept: max(kept[1], MOST_ENTRIES // 2), is_shared=True)
_NO_LATTICE = "the times do not lie on one lattice"


def require_exact(*values: Value) -> None:
    if not all(isinstance(value, fmpq) for value in values):
        raise Declined(_NO_LATTICE)


def masses_of(pgf: Function, length: int) -> list[arb]:
    """The first masses of a count, from its generating function."""
    series = pgf(Laurent.of([0, 1], length))
    return [series[k].real for k in range(length)]


class SampledWaitAt(WithoutDerivative):
    """`SampledWaitAt(rate, _, samples, x, served, order)`: the CDF (order 0) or density of the wait or
    sojourn.
    """

    knows_kinks = True

    def kinks(self, variable: sp.Symbol) -> list[Any]:
        samples, x, *_ = self.operands
        return [Switch(x, (samples.span(),))]

    def compile(self, variables: Variables) -> Function:
        samples, x, served, order = self.operands
        arguments, span = Program(sp.Tuple(self.body, x), variables), samples.span()
        known: dict[object, SampledWait] = {}

        def value(*values: Value) -> acb:
            with working_bits(2 * ctx.prec + 128):
                rate, point = arguments(*values)
            require_exact(point)
            key = fingerprint(rate)
            if key not in known:
                known.clear()
                exact = rate if isinstance(rate, fmpq) else real(rate)
                known[key] = SampledWait(samples.exact_pairs(), fmpq(span.p, span.q), exact)
            return known[key](point, bool(served), int(order))

        return value


class LatticeWaitAt(WithoutDerivative):
    """`LatticeWaitAt(p, y, span, x, served, order, rate, mean)`: the same for a service time of `span` times
    a count with the generating function p(y).
    """

    variable_name = "y"
    knows_kinks = True

    def kinks(self, variable: sp.Symbol) -> list[Any]:
        span, x, *_ = self.operands
        return [Switch(x, (span,))]

    def compile(self, variables: Variables) -> Function:
        span, x, served, order, *model = self.operands
        point_of, numbers = Program(sp.Tuple(span, x), variables), Program(sp.Tuple(*model), variables)
        generating = Program(self.body, [*variables, self.variable])

        def build(*values: Value) -> LatticeWait:
            def masses(length: int) -> dict[int, arb]:
                return dict(enumerate(masses_of(partial(generating, *values), length)))

            with working_bits(2 * ctx.prec + 256):
                rate, mean = (
                    number if isinstance(number, fmpq) else real(number) for number in numbers(*values)
                )
            return LatticeWait(masses, point_of(*values)[0], rate, mean)

        waits = ForParameters(lambda *_: {}, sp.Tuple(self.body, span, *model), variables)

        def value(*values: Value) -> acb:
            step, point = point_of(*values)
            require_exact(step, point)
            known, bits = waits(*values), ctx.prec // 128
            if bits not in known:
                known[bits] = build(*values)
            return known[bits](point, bool(served), int(order))

        return value


class ByPaths(WithoutDerivative):
    """`ByPaths((density, cdf), y, atoms, kinks, rate, start, measure, time, *more)`: a method of `Paths`.

    The service time has this density and this CDF in y, these kinks, and these atoms. If those are a
    `FunctionOf`, it generates the masses at the multiples of the one kink.
    """

    variable_name = "y"
    knows_kinks = True
    variable_assumptions = {"positive": True}  # noqa: RUF012

    def compile(self, variables: Variables) -> Function:
        return _Compiled(self, variables)

    def kinks(self, variable: sp.Symbol) -> list[Any]:
        atoms, kinks, _, _, measure, time, *more = self.operands
        steps = (*kinks, *(() if isinstance(atoms, FunctionOf) else lattice_of(pairs_of(atoms))))
        levels = [time, *((more[0], time + more[0]) if measure.name.startswith("workload") else ())]
        return [Switch(level, steps) for level in levels]


def lattice_of(atoms: Any) -> tuple[sp.Expr, ...]:
    """A few lengths whose whole multiples hold every atom."""
    if len(atoms) > _MOST_STEPS and all(point.is_Rational for point, _ in atoms):
        return (Samples(tuple(atoms)).span(),)
    return tuple(point for point, _ in atoms if point != 0)


class _Compiled:
    def __init__(self, node: ByPaths, variables: Variables) -> None:
        atoms, kinks, rate, start, measure, *at = node.operands
        self.measure = measure.name
        self.samples = atoms.exact_pairs() if isinstance(atoms, Samples) else None
        self.pgf = (
            Program(atoms.body, [*variables, atoms.variable]) if isinstance(atoms, FunctionOf) else None
        )
        self.model = sp.Tuple(node.body, kinks, rate, start, atoms)
        self.numbers = [
            Program(sp.Tuple(*group), variables)
            for group in ([rate, start], kinks, () if self.samples or self.pgf else atoms, at)
        ]
        self.used = [k for k, variable in enumerate(variables) if variable in self.model.free_symbols]
        density, self.cdf = (Program(part, [*variables, node.variable]) for part in node.body)
        self.density = None if node.body[0] == 0 else density
        # A search must not try in vain again. Without kinks, the cells depend on the time.
        self.untried = ForParameters(
            lambda *_: [1, 4, 16, _MOST_PARTS], sp.Tuple(self.model, at[0]), variables
        )

    def __call__(self, *values: Value) -> acb:
        estimated("the ballot theorem in fixed point")
        bits = ctx.prec
        with working_bits(3 * bits + 128):
            (rate, start), kinks, flat, at = (program(*values) for program in self.numbers)
            rate, atoms = real(rate), self.samples or list(zip(flat[::2], map(real, flat[1::2]), strict=True))
        require_exact(start, *kinks, *at, *(point for point, _ in atoms))
        span = common_span([*kinks, *(point for point, _ in atoms)])
        span = span or fmpq(2) ** (math.floor(log2(arb(at[0] or 1))) - _SMOOTH_OCTAVES)
        if whole(start) is None or min(at) < 0 or any(point == 0 for point, _ in atoms):
            raise Declined(_NO_LATTICE)
        is_level = self.measure.startswith("workload")
        reach, duration = sum(at) if is_level else at[0], at[0]
        key = self.model, *(fingerprint(values[k]) for k in self.used)
        room = at[1] * fmpq(3, 4) if is_level and ctx.prec < SEARCH_BITS else reach / 32
        build = partial(self._built, atoms, span, rate, whole(start), reach + room, duration, values)
        paths, _ = _TABLES.get(key, build, lambda kept: self._serves(kept[0], reach))
        with working_bits(paths.bits):
            more = at[1:] if is_level else [int(count.floor()) for count in at[1:]]
            value = getattr(paths, self.measure)(at[0], *more)
            return widen(acb(value), paths.sums.error * self._sensitivity(paths, reach, more))

    def _sensitivity(self, paths: Paths, reach: fmpq, more: list) -> arb:
        """How much an error in total variation can move the measure."""
        if self.measure == "workload_pdf":
            return arb(paths.grid.bits) ** 2 / paths.span  # Markov's inequality for a polynomial
        if self.measure in ("number_moment", "empty_integrated"):
            return (len(paths.sums.known) + paths.start + reach * (1 + paths.rate)) ** (more[0] + 1)
        return 4 * (1 + paths.rate * reach) * (1 + (reach if self.measure == "busy_limited_mean" else 0))

    def _serves(self, paths: Paths, reach: fmpq) -> bool:
        has_slopes = self.measure != "workload_pdf" or paths.bits > paths.grid.bits
        is_fine = paths.grid.bits >= self._bits() + GUARD_BITS and has_slopes
        return is_fine and reach < (paths.grid.cells - 1) * paths.span

    def _bits(self) -> int:
        # Without a density, more bits cost next to nothing.
        return ctx.prec + 8 if self.density else max(ctx.prec + 16, 104)

    def _generated(self, span: fmpq, cells: int, values: tuple) -> list[tuple[fmpq, arb]]:
        """The atoms within the grid. No later one can be part of a sum there."""
        bits = self._bits() + GUARD_BITS + 16
        for more in (bits, 4 * bits + 2 * cells):  # the radii of a long series may grow with its length
            with working_bits(bits + more):
                masses = masses_of(partial(self.pgf, *values), cells)  # type: ignore[arg-type, misc]
            if not masses[0].is_zero():
                raise Declined("a service may take no time")
            if all(mass.rad() < power_of_two(-bits) for mass in masses):
                return [(k * span, mass) for k, mass in enumerate(masses) if k]
        raise Declined("the masses of the service time lose too many digits")

    def _check_mass(self, sums: Sums, values: tuple) -> None:
        """A narrow peak could lie between the points of a fit, but its mass would then be missed."""
        grid, half = sums.grid, fmpq(1, 2)
        with working_bits(grid.bits + 16):
            missing = sums.law.up_to(grid.cells - 1, half) - real(
                self.cdf(*values, (grid.cells - half) * grid.span)
            )
            if not abs(missing) < 16 * grid.error + power_of_two(GUARD_BITS - grid.bits):
                raise NoPolynomial("the density of the service time has a peak too narrow for the cells")

    def _built(
        self,
        atoms: Any,
        span: fmpq,
        rate: arb,
        start: Any,
        reach: fmpq,
        duration: fmpq,
        values: tuple,
    ) -> tuple[Paths, int]:
        """A table, and the count of its numbers."""
        bits, density = self._bits(), self.density
        untried = self.untried(*values)
        for parts in untried[:]:
            cells = int((reach * parts / span).floor()) + 3
            entries = (
                cells * (most_arrivals(float(rate * duration), bits) + start) * (bits // 3 if density else 1)
            )
            if entries > MOST_ENTRIES or (density and bits > HIGHEST_BITS):
                raise Declined("the sums of the service times are too many to list")
            if self.pgf is not None:
                atoms = self._generated(span, cells, values)
            try:
                grid = Grid(span / parts, cells, bits)
                sums = Sums(grid, grid.measure(atoms, density and (lambda y: ball(density(*values, y)))))
                if density:
                    self._check_mass(sums, values)
                break
            except NoPolynomial:
                untried.remove(parts)
        else:
            raise NoPolynomial("the density of the service time is not smooth enough between its kinks")
        # The powers of u cancel, and a slope is taken by a difference.
        with working_bits(2 * grid.bits if density or self.measure == "workload_pdf" else grid.bits):
            return Paths(sums, rate, start), entries
