"""A compiled transform, and what is known of its inverse: its delays, its spectrum and its limits."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import sympy as sp
from flint import acb, ctx, fmpq

from symqueue.errors import ParameterError
from symqueue.numerics.core.balls import (
    Value,
    ball,
    common_span,
    fingerprint,
    is_exact_zero,
    magnitude,
    midpoint,
    power_of_two,
    real,
    unknown,
    widen,
)
from symqueue.numerics.core.columns import with_first
from symqueue.numerics.core.memo import Memo
from symqueue.numerics.core.precision import (
    Declined,
    current_job,
    doubt,
    estimated,
    working_bits,
)
from symqueue.numerics.integration.limits import Unbounded, initial_value, limit_of
from symqueue.numerics.laplace.blocks import LatticeTransform
from symqueue.numerics.laplace.bromwich import Bromwich, Spectrum
from symqueue.numerics.laplace.cellwise import Cellwise
from symqueue.numerics.laplace.singularities import Horizon, highest_ripple
from symqueue.symbolic.algebra.signs import octaves_of
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.laplace.delay_form import delay_form
from symqueue.symbolic.laplace.delay_grid import Clock, Timing
from symqueue.symbolic.laplace.forward import Laplace
from symqueue.symbolic.laplace.recurring import Recurring
from symqueue.symbolic.laplace.ripples import RippleSearch
from symqueue.symbolic.laplace.singularities import Survey, continued
from symqueue.symbolic.laplace.termwise import TOO_MANY, DelayedTerms
from symqueue.symbolic.nodes.node import Node, holds_imaginary_unit

SLOW_TERMS = 6000  # empirical: those that are spent on a line that converges slowly
# Empirical: kinks that smooth out with every delay ripple no longer than sums of a time with this variation.
FADING_SCV = 1 / 16
# Empirical: a lattice so much finer than the delays is too thinly filled to make a row; and the kinks of a
# row with so many before t lie below the noise of the samples that make it.
_FINEST_SHARED, _FINEST_COMB = 1000, 10**9
_MOST_ROWS = 12
_INVERTERS_KEPT = 400  # an inner inverse is needed again at each point of the outer line
_TERMS_KEPT = 200_000
# The profile of a transform that is regular only term by term in its delays, so that no whole line may be
# used.
TERMWISE = sp.Tuple(1, ())
NOT_ONE_SIDED = "the expression grows too fast in s to be the transform of a function on t >= 0"


def _as_typed(delay: fmpq) -> fmpq:
    """Without the rounding of a float, which leaves a lattice as good as whole."""
    near = Fraction(int(delay.p), int(delay.q)).limit_denominator(10**6)
    return fmpq(near.numerator, near.denominator)


class Inverter:
    """The transform of an `InverseLaplace` node. Its `profile` is what the builder knows of the inverse."""

    def __init__(self, node: Any, variables: Variables) -> None:
        transform, s, time, profile = node.body, node.variable, node.time, node.profile
        self.node, self.s, self.variables = node, s, list(variables)
        self.profile, self.at_infinity = profile, time == sp.oo
        self.transform = transform if profile else continued(transform, s, 3)
        self.form = delay_form(self.transform, s)
        self.used = [k for k, variable in enumerate(variables) if variable in transform.free_symbols]
        self.timing = Timing(sp.S.One if self.at_infinity else time, self.form.delays, variables)
        self.terms = DelayedTerms(self.form, s, variables, self.used, is_regular=bool(profile))
        self.has_nodes, self.is_complex = transform.has(Node), holds_imaginary_unit(transform)
        self.has_samples = any(node.hides_delays for node in transform.atoms(Node))
        self.is_examined = bool(profile)
        self.kept = Memo(_TERMS_KEPT, weight=lambda lines: max(len(lines), _TERMS_KEPT // _INVERTERS_KEPT))
        if (shared := current_job().compiled) is not None:
            # A sum over atoms inverts one transform at several times, which one line can serve.
            self.kept = shared.setdefault((Inverter, self.transform, s, *variables), self.kept)

    @cached_property
    def whole(self) -> Program:
        return Program(self.transform, [*self.variables, self.s])

    @cached_property
    def recurring(self) -> Recurring:
        return Recurring(self.transform, self.s, self.variables)

    @cached_property
    def survey(self) -> Survey:
        return Survey(self.form, self.s, self.variables, termwise=False)

    @cached_property
    def jumps(self) -> Program:
        return Program(self.profile[0] if self.profile else sp.S.Zero, self.variables)

    @cached_property
    def periods(self) -> Program:
        """The mean and the scv of each in turn."""
        return Program(sp.Tuple(*sp.flatten(self.profile[1:])), self.variables)

    @cached_property
    def delays(self) -> Program:
        return Program(sp.Tuple(*self.form.delays, *self.form.inner), self.variables)

    @cached_property
    def ripples(self) -> RippleSearch:
        return RippleSearch(self.transform, self.s, self.variables)

    def jump(self, *values: Value) -> Value:
        """f(t) - f(t-): the initial value of the term, if there is one, whose delay is exactly t."""
        clock = self.timing(*values)
        if clock is None:
            return unknown()
        if self.form.hidden:
            raise Declined("the jumps of a transform with delays inside an implicit part cannot be found")
        if clock.time > 0 and clock.error > 0 and self.terms.started(clock, values) is None:
            doubt("the time cannot be told from a sum of the delays")
            return unknown()
        if clock.time < 0 or clock.elapsed(clock.reach) != 0:
            return fmpq(0)
        return initial_value(self.terms.term(clock, clock.reach, values), self.terms.scales(values))

    def is_real(self, values: Sequence[Value]) -> bool:
        return not self.is_complex and all(ball(values[k]).imag.is_zero() for k in self.used)

    def for_parameters(self, kind: Any, values: Sequence[Value], build: Callable[[], Any]) -> Any:
        """What `build` makes for these parameters, such as lines that serve other times too."""
        job = current_job()
        return self.kept.get(
            (kind, job.method, job.proof, *(fingerprint(values[k]) for k in self.used)), build
        )

    def cells(self, clock: Clock, values: Sequence[Value]) -> Cellwise | None:
        """The inverter cell by cell, for a transform known to be regular, with delays on one lattice."""
        if (
            not self.profile
            or self.profile == TERMWISE
            or not is_exact_zero(clock.error)
            or current_job().proof
        ):
            return None
        delays = self.delays(*values)
        if not all(isinstance(delay, fmpq) for delay in delays) or not self.form.is_complete:
            return None
        span = common_span(delays)

        def build() -> Cellwise:
            parts, rest, is_real = self.recurring.parts, self.recurring.rest, self.is_real(values)
            is_tabulated = any(node.is_tabulated for node in self.transform.atoms(Laplace))
            ends_roughly = any(node.ends_roughly for node in self.transform.atoms(Node))
            whole, longest = with_first(self.whole, *values), max(map(abs, delays))
            sizes = (abs(magnitude(values[k])) for k in self.used if not is_exact_zero(values[k]))
            octaves = max([octaves_of(self.transform), *sizes])
            transform = LatticeTransform(
                whole, span, is_real, longest, is_tabulated, int(octaves), ends_roughly
            )
            if (self.recurring.span / span).q == 1:  # else it has a delay that cancels from the whole
                transform = transform._replace(
                    rest=with_first(rest, *values), periodic=partial(parts.over, *values)
                )
            return Cellwise(transform)

        return self.for_parameters(Cellwise, values, build) if span else None

    def examine(self, values: Sequence[Value]) -> None:
        """Look far along the real axis. Growth faster than any power means mass at negative times."""
        if self.is_examined or (current_job().proof and self.has_nodes):  # a proof bounds the growth itself
            return
        with working_bits(128 if self.has_nodes else 1024):
            far = [
                ball(self.whole(*values, acb(power_of_two(k))))
                for k in ((20, 40) if self.has_nodes else (150, 300))
            ]
        near_size, far_size = map(magnitude, far)
        # Empirical: a power of s gives logarithms of this size, and growth, only with an absurd exponent.
        if far_size > 2**20 and far_size > 1000 * abs(near_size) and math.isfinite(near_size):
            raise ParameterError(NOT_ONE_SIDED)
        self.is_complex |= self.is_real(values) and far[0].is_finite() and not far[0].imag.contains(0)
        self.is_examined = not self.used

    def spectrum(self, clock: Clock, values: Sequence[Value], with_kinks: bool = True) -> Spectrum:
        if not self.profile:
            if self.form.hidden:
                raise Declined("a delay inside an implicit part cannot be split off; use the law's own cdf")
            return self.survey.spectrum(clock.time, *values)
        with working_bits(48):
            numbers = [float(real(number)) for number in self.periods(*values)]
        periods = [*zip(numbers[::2], numbers[1::2], strict=True)]
        periods += [(float(abs(step) * clock.unit), FADING_SCV) for step in clock.steps if step]
        if not with_kinks:
            periods = [period for period in periods if period[1] not in (0, FADING_SCV)]
        height = highest_ripple(periods, Horizon.at(clock.time))
        if len(self.profile) == 1:
            height = max(height, self.ripples.height(clock.time, *values))
        return Spectrum(height=height, is_regular=True)

    def _combs(self, clock: Clock, values: Sequence[Value]) -> tuple[fmpq, ...]:
        """The spacings at which kinks can stand in a row: each delay, and the lattice that they share."""
        if not self.form.is_complete:
            raise Declined("the inverse has kinks at places that are not known, which a line could pass over")
        if not (self.form.delays or self.form.inner):
            return ()
        delays = sorted({abs(midpoint(delay)) for delay in self.delays(*values)} - {fmpq(0)})
        span = common_span(map(_as_typed, delays))
        if len(delays) > _MOST_ROWS and span > delays[0] / _FINEST_SHARED:
            delays = [delays[0], delays[-1]]  # as with a large sample, the lattice stands for the rest
        spans = [*delays, *([span] if delays and delays[0] > span > delays[0] / _FINEST_SHARED else [])]
        return tuple(span for span in spans if span * _FINEST_COMB > clock.time)

    def in_cells(self, cells: Any, clock: Clock, values: Sequence[Value]) -> acb:
        most = max(SLOW_TERMS, 4 * cells.cost(clock.time), int((ctx.prec * clock.time / cells.span).floor()))
        return cells(clock.time, self.spectrum(clock, values, with_kinks=False).height, most)

    def before_kinks(self, clock: Clock, values: Sequence[Value]) -> acb:
        """At a time so early that a line cannot see the first jump or kink."""
        return self.line(values)(
            clock.time, self.spectrum(clock, values, with_kinks=False), 4 * ctx.prec, True
        )

    def guess(self, *values: Value) -> Value:
        clock = self.timing(*values)
        return self.line(values).guess(clock.time) if clock and clock.time > 0 else fmpq(0)

    def line(self, values: Sequence[Value]) -> Bromwich:
        return self.for_parameters(
            Bromwich, values, lambda: Bromwich(with_first(self.whole, *values), self.is_real(values))
        )

    def on_one_line(
        self, clock: Clock, values: Sequence[Value], most: int = SLOW_TERMS, is_trial: bool = False
    ) -> acb:
        if clock.time == 0:
            return initial_value(partial(self.whole, *values), self.terms.scales(values))
        jumps = real(self.jumps(*values))
        if not jumps < 2.0**-10:  # not even three digits could be had
            raise Declined("the inverse has jumps, and too many of them to take one by one")
        if self.form.factors and not self.profile:
            self._check_faded(clock)
        negligible = power_of_two(-min(ctx.prec - 6, current_job().needed))
        if is_trial and jumps > negligible:
            raise Declined("the inverse has jumps")
        spectrum = replace(self.spectrum(clock, values), combs=self._combs(clock, values))
        value = self.line(values)(clock.time, spectrum, most, is_trial)
        if jumps > negligible * abs(value):
            doubt("the inverse has small jumps, and too many of them to take one by one")
        return widen(value, jumps + abs(value) * clock.error / clock.time)

    def _check_faded(self, clock: Clock) -> None:
        """One line serves only long after the delays of the numerator, and if none is inside a function."""
        expr, factors = self.form.expr, self.form.factors
        degree = max([1, *(abs(p.exp) for p in expr.atoms(sp.Pow) if p.has(*factors) and p.exp.is_Number)])
        inside = any(part.has(*factors) for part in expr.atoms(sp.Function))
        if inside or clock.reach < 4 * degree * sum(map(abs, clock.steps)):
            raise Declined(TOO_MANY)

    def final_value(self, values: Sequence[Value]) -> acb:
        estimated("a limit")
        transform, scales = partial(self.whole, *values), self.terms.scales(values)
        if not self.profile:
            # No finite resolution tells a slow decay from none, so look far below the transform's own scales.
            late = fmpq(2) ** (ctx.prec // 2 + scales)
            try:
                spectrum = self.survey.spectrum(late, *values)
            except Declined:
                spectrum = Spectrum(fmpq(0), fmpq(1))
            if spectrum.abscissa < -1 / late:
                return acb(0)
            if spectrum.height**3 * late > 1:
                raise Declined("the inverse oscillates, and no limit at t = oo could be confirmed")
            if spectrum.abscissa * late > 16:
                with working_bits(2 * (ctx.prec + scales)):
                    near, nearer = (
                        real(transform(acb(spectrum.abscissa + fmpq(2) ** k / late))) for k in (24, 8)
                    )
                if not nearer / near > 2:
                    raise Declined("the inverse may grow, and no limit at t = oo could be confirmed")
                raise Unbounded(1 if nearer > 0 else -1)
        return limit_of(lambda depth: (s := acb(power_of_two(-depth))) * transform(s), scales)
