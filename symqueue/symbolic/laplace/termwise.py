"""The routes that invert a transform one delayed term at a time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import (
    LN2,
    Function,
    Value,
    ball,
    fingerprint,
    is_exact_zero,
    log2,
    magnitude,
    radius,
    unknown,
    widen,
)
from symqueue.numerics.core.columns import with_first
from symqueue.numerics.core.memo import remembered
from symqueue.numerics.core.precision import Declined, by_proof, estimated, gap, working_bits
from symqueue.numerics.integration.limits import initial_value
from symqueue.numerics.laplace import residues
from symqueue.numerics.laplace.bromwich import Bromwich, Spectrum, invert_on_line, line_bits
from symqueue.numerics.laplace.delays import DelaySeries, Expansion
from symqueue.numerics.laplace.series_at_infinity import AtInfinity, TimeSeries, is_converged, time_series
from symqueue.symbolic.algebra.signs import scales_of, size
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.laplace.delay_form import DelayForm
from symqueue.symbolic.laplace.delay_grid import Clock
from symqueue.symbolic.laplace.forward import Continuation
from symqueue.symbolic.laplace.rational import RationalForm
from symqueue.symbolic.laplace.singularities import Survey

# Empirical: how many delayed terms the routes handle in a few seconds.
_MOST_RESIDUE_TERMS = 200_000
_MOST_TERMS = 400
_FEW_LINES, FEW_SHIFTS = 6, 4
_LARGEST_RATIONAL = 500  # the size of a transform with delays that is still multiplied out quickly
_LONGEST_SERIES = 4096
_MOST_EXTRA_BITS = 2048
_CANCELLED_BITS = 12  # a loss that the guard bits absorb
_BITS_PER_NAT = fmpq(100, 69)  # 1/log(2), rounded up
TOO_MANY = "the delays give too many terms before this time"


class DelayedTerms:
    """`is_regular` says that the whole transform has no singularity for Re s > 0."""

    def __init__(
        self, form: DelayForm, s: sp.Symbol, variables: Variables, used: list[int], is_regular: bool
    ) -> None:
        self.form, self.s, self.variables, self.used, self.is_regular = (
            form,
            s,
            list(variables),
            used,
            is_regular,
        )
        is_small = not form.factors or size(form.expr) < _LARGEST_RATIONAL
        self.is_rational = is_small and form.expr.is_rational_function(s, *form.factors)
        self.is_finite = form.expr.is_polynomial(*form.factors) if form.factors else True
        self.advances = [p for p in form.expr.atoms(sp.Pow) if p.base in form.factors and p.exp < 0]
        continued = form.expr.atoms(Continuation)
        self.root = math.lcm(*(piece.root for piece in continued))
        self.has_stand_ins = not all(piece.is_entire for piece in continued)
        self.known: dict[Any, tuple[int, Any]] = {}
        self.cancelled = 0

    @cached_property
    def program(self) -> Program:
        return Program(self.form.expr, [*self.variables, *self.form.factors, self.s])

    @cached_property
    def undelayed(self) -> Program:
        return Program(self.form.undelayed(self.form.expr), [*self.variables, self.s])

    @cached_property
    def survey(self) -> Survey:
        return Survey(self.form, self.s, self.variables, termwise=True)

    @cached_property
    def rational(self) -> RationalForm:
        return RationalForm(self.form, self.s, self.variables)

    @cached_property
    def _own_scales(self) -> int:
        return scales_of(self.form.expr)

    def scales(self, values: Sequence[Value]) -> int:
        """See `scales_of`."""
        sizes = [abs(magnitude(values[k])) for k in self.used if not is_exact_zero(values[k])]
        return self._own_scales + 3 * int(min(max(sizes, default=0), 4096))

    def count(self, clock: Clock) -> float:
        """How many terms may have started, or 1 if there are only a few in all."""
        return 1 if self.is_finite else clock.count()

    def _expansion(self, clock: Clock, reach: int, most: int = _MOST_TERMS) -> Expansion:
        # An advance shortens what is known of a product, so the reach allows for all of them.
        slack = sum(int(-p.exp) * abs(clock.steps[self.form.factors.index(p.base)]) for p in self.advances)
        return Expansion(reach + slack, max(most, _MOST_TERMS))

    def expander(
        self, clock: Clock, reach: int, values: Sequence[Value], most: int = _MOST_TERMS
    ) -> Callable[[Value], dict[int, Value]]:
        """From s to the transform's coefficients there, by delay, up to `reach`."""
        delays = self._delays(clock, reach, most)

        def expand(s: Value) -> dict[int, Value]:
            for _ in range(4):
                try:
                    series = self.program(*values, *delays, s)
                except ZeroDivisionError:
                    raise Declined("a denominator of the transform has no leading term") from None
                if not isinstance(series, DelaySeries):
                    return {0: series}
                if series.known >= reach:
                    return {steps: term for steps, term in series.terms.items() if 0 <= steps <= reach}
                # Dividing by a delay has shortened what is known.
                delays[:] = self._delays(clock, series.expansion.reach + reach - int(series.known), most)
            raise Declined("the delays of the transform cancel in a way that could not be followed")

        return expand

    def _delays(self, clock: Clock, reach: int, most: int) -> list[DelaySeries]:
        expansion = self._expansion(clock, reach, most)
        return [expansion.delay(step) for step in clock.steps]

    def term(self, clock: Clock, steps: int, values: Sequence[Value]) -> Function:
        expand = self.expander(clock, steps, values)
        return lambda s: ball(expand(s).get(steps, 0))

    def _key(self, route: str, values: Sequence[Value]) -> tuple:
        return route, ctx.prec, *(fingerprint(values[k]) for k in self.used)

    def _kept(self, route: str, clock: Clock, values: Sequence[Value], build: Callable[[int], Any]) -> Any:
        """An expansion that covers this time, which is kept for other times."""
        key = self._key(route, values)
        if key not in self.known or self.known[key][0] < clock.farthest:
            if len(self.known) > (16 if self.form.factors else 2048):
                self.known.clear()
            # A sweep through later and later times should not expand afresh at each.
            reach = clock.farthest * 5 // 4 if key in self.known else clock.farthest
            if route == "lines" and self.is_finite and len(clock.steps) <= FEW_SHIFTS:
                reach = (reach + 1) << 32  # all the terms that there are
            self.known[key] = reach, build(reach)
        return self.known[key][1]

    def by_residues(self, clock: Clock, values: Sequence[Value]) -> acb:
        """The delayed terms grow and cancel, so the bits that they lose are added at once."""
        bits = ctx.prec
        for _ in range(2):
            with working_bits(bits + self.cancelled):
                value = self._residue_sum(clock, values)
            lost = bits + log2(radius(value) / value.abs_lower().max(arb(1)))
            is_exact = all(isinstance(values[k], fmpq) for k in self.used) and not clock.error > 0
            if not (is_exact and clock.steps and _CANCELLED_BITS < lost < _MOST_EXTRA_BITS - self.cancelled):
                break
            self.cancelled += -(-int(lost) // 32) * 32
        return value

    def _residue_sum(self, clock: Clock, values: Sequence[Value]) -> acb:
        def build(reach: int) -> Any:
            expansion = self._expansion(clock, reach, _MOST_RESIDUE_TERMS // max(1, len(clock.steps) ** 2))
            is_stable = self.is_regular and not clock.steps
            return residues.rational_inverse(
                *self.rational.polynomials(clock.steps, values), expansion, is_stable
            )

        by_proof("residues at isolated poles")
        terms = clock.started(self._kept("residues", clock, values, build))
        if terms is None:
            return unknown()
        return sum(
            (residues.exponential_sum(pairs, clock.elapsed_ball(k)) for k, pairs in terms.items()), acb(0)
        )

    def by_series(self, clock: Clock, values: Sequence[Value]) -> acb:
        estimated("a truncated series in time")
        count, length = self.count(clock), 32 + ctx.prec // 4
        if count > _MOST_TERMS:
            raise Declined(TOO_MANY)
        if not self.is_regular and clock.time > 0:
            spectrum = self.survey.spectrum(clock.time, *values)
            length += int((3 * (max(spectrum.abscissa, fmpq(0)) + spectrum.height) * clock.time).ceil())
        if length > _LONGEST_SERIES:
            raise Declined("the series in time converges too slowly")
        longest = self.root * max(4 * length, min(_LONGEST_SERIES, int(2**21 / count**2)))

        def with_goal(goal: int) -> acb:
            def build(reach: int) -> TimeSeries:
                first = AtInfinity(self.root * length, self.root, (reach + 1) * clock.unit, goal)
                return time_series(self.expander(clock, reach, values), first, clock.elapsed_ball, longest)

            for _ in range(2):  # a kept series may be too short for a later time
                series = self._kept(f"series to {goal}", clock, values, build)
                total, rest = series.at(clock.elapsed_ball)
                if is_converged(total, rest):
                    break
                del self.known[self._key(f"series to {goal}", values)]
            return unknown() if clock.started(series.terms) is None else widen(total, rest)

        value = with_goal(ctx.prec + 32)
        # Polynomials stand in for the pieces that are not entire, so coarser ones must give the same.
        return widen(value, gap(value, with_goal(ctx.prec + 8))) if self.has_stand_ins else value

    def started(self, clock: Clock, values: Sequence[Value]) -> dict[int, Value] | None:
        """The terms whose delay has passed, at some point; None if rounding leaves that in doubt."""
        with working_bits(48):
            probe = acb(64, 3) / (clock.time or clock.unit)
            return clock.started(self.expander(clock, clock.farthest, values)(probe))

    def by_lines(self, clock: Clock, values: Sequence[Value], is_real: bool) -> acb:
        """Each term on its own Bromwich line, at the time since its delay."""
        if self.separated is not None:
            return self._by_shifts(clock, values, is_real)
        is_shared = not self.form.expr.has(Continuation)
        if is_shared and self.is_regular and is_exact_zero(clock.error):
            return self._on_shared_lines(clock, values, is_real)
        terms = self.started(clock, values)
        if terms is None:
            return unknown()
        if is_shared and (len(terms) > _FEW_LINES or self.is_regular):
            return self._on_shared_lines(clock, values, is_real)
        parts = (self._on_line(self.term(clock, k, values), clock.elapsed(k), values, is_real) for k in terms)
        return sum(parts, acb(0))

    def _on_shared_lines(self, clock: Clock, values: Sequence[Value], is_real: bool) -> acb:
        """One expansion at a point gives every term there."""

        def build(reach: int) -> tuple[dict[int, Value], Callable[[int], Bromwich]]:
            expand = remembered(self.expander(clock, reach, values))
            with working_bits(48):
                terms = expand(acb(64, 3) / max(clock.time, clock.unit))

            def line_of(k: int) -> Bromwich:
                is_first = k == 0 and self.is_finite and not self.advances
                term = (
                    with_first(self.undelayed, *values) if is_first else lambda s: ball(expand(s).get(k, 0))
                )
                return Bromwich(term, is_real, is_aligned=True)

            return terms, cache(line_of)

        total, (terms, line_of) = acb(0), self._kept("lines", clock, values, build)
        for k in clock.started(terms) or ():
            if (time := clock.elapsed(k)) == 0:
                total += self._on_line(self.term(clock, k, values), time, values, is_real)
            else:
                spectrum = self.survey.spectrum(time, *values)
                if self.is_regular and self.is_finite and spectrum.abscissa <= 0:
                    spectrum = Spectrum(height=spectrum.height, is_regular=True)
                total += line_of(k)(time, spectrum)
        return total

    @cached_property
    def separated(self) -> "tuple[Program, DelayedTerms] | None":
        """The transform as a function of s alone times one of the delays alone, if it is such a product."""
        plain, delayed = sp.factor_terms(self.form.expr).as_independent(*self.form.factors, as_Add=False)
        if delayed.has(self.s):
            return None
        weights = DelayedTerms(
            replace(self.form, expr=delayed), self.s, self.variables, self.used, self.is_regular
        )
        return Program(plain, [*self.variables, self.s]), weights

    def _by_shifts(self, clock: Clock, values: Sequence[Value], is_real: bool) -> acb:
        """Every term is one function, shifted and weighted."""
        plain, weights = self.separated  # type: ignore[misc]
        terms = clock.started(weights.expander(clock, clock.farthest, values, 20 * _MOST_TERMS)(acb(1)))
        if terms is None:
            return unknown()
        transform = partial(plain, *values)
        parts = (w * self._on_line(transform, clock.elapsed(k), values, is_real) for k, w in terms.items())
        return sum(parts, acb(0))

    def _on_line(self, term: Function, time: fmpq, values: Sequence[Value], is_real: bool) -> acb:
        if time == 0:
            return initial_value(term, self.scales(values))
        spectrum = self.survey.spectrum(time, *values)
        if not self.form.expr.has(Continuation):
            return invert_on_line(term, time, spectrum, is_real)
        # A continued piece is cut off where its line stops seeing it, which a shift of the line would
        # spoil. So the line is moved by more precision instead, until the piece's growth is damped.
        extra = int((4 * max(spectrum.abscissa, fmpq(0)) * time * _BITS_PER_NAT).ceil())
        while extra <= _MOST_EXTRA_BITS:
            bits = ctx.prec + extra
            with working_bits(line_bits(bits // 2)):
                nearest = (arb(bits * LN2 / 4) / time).mid()
                # Empirical: a few heights, in radians over the time, stand for the line.
                is_damped = self.survey.is_damped(
                    [acb(nearest, arb(k) / time).mid() for k in (40, 10, 3, 0)], *values
                )
            if is_damped:
                with working_bits(bits):
                    return invert_on_line(term, time, Spectrum(height=spectrum.height), is_real)
            extra += max(64, extra // 2)
        raise Declined("a piece of the function grows too fast when it is continued past its end")
