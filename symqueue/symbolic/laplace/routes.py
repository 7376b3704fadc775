"""Choosing the route for one inverse Laplace transform."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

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
    radius,
    real,
    unknown,
    widen,
)
from symqueue.numerics.core.precision import (
    Declined,
    current_job,
    default_routes,
    doubt,
    estimated,
    first_confident,
    gap,
    tolerance,
    working_bits,
)
from symqueue.numerics.integration.limits import Unbounded, initial_value, limit_of
from symqueue.numerics.laplace import classical
from symqueue.numerics.laplace.bromwich import Bromwich, Spectrum
from symqueue.numerics.laplace.cellwise import Cellwise
from symqueue.numerics.laplace.singularities import Horizon, highest_ripple
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.laplace.delay_form import delay_form
from symqueue.symbolic.laplace.delay_grid import Clock, Timing
from symqueue.symbolic.laplace.recurring import Recurring
from symqueue.symbolic.laplace.ripples import RippleSearch
from symqueue.symbolic.laplace.singularities import Survey, continued
from symqueue.symbolic.laplace.termwise import TOO_MANY, DelayedTerms
from symqueue.symbolic.nodes.node import Node, holds_imaginary_unit

# Empirical: past this many delayed terms (more, if they have residues) one line is worth a try first.
_FEW_TERMS = 24
_FEW_RESIDUE_TERMS = 200
_FEW_ROUGH_TERMS = 120  # whose singular starts would take the cells many blocks
_FEWEST_RESIDUE_TERMS = 6  # no other route beats so few
# Empirical: the terms spent on a line that converges slowly. It gets fewer as a first try before the
# termwise routes, and with many samples, whose transform is costly.
_SLOW_TERMS, _SLOW_TERMS_AT_FIRST, _SLOW_TERMS_OF_SAMPLES = 6000, 1000, 600
# Empirical: the terms cell by cell that cost less than a try on a plain line, that cost less than taking the
# delays one by one, and that are spent at most.
_FEW_CELL_TERMS, _MANY_CELL_TERMS, _MOST_CELL_TERMS = 480, 30_000, 1_000_000
_HIGHEST_CELL_BITS = 400  # empirical: at a higher precision, delays that can be split off are the cheaper
# Empirical: kinks that smooth out with every delay ripple no longer than sums of a time with this variation.
FADING_SCV = 1 / 16
# Empirical: a lattice so much finer than the delays is too thinly filled to make a row; and the kinks of a
# row with so many before t lie below the noise of the samples that make it.
_FINEST_SHARED, _FINEST_COMB = 1000, 10**9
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
    """A compiled inverse transform. `profile` is what its builder knows of it; see `InverseLaplace`."""

    def __init__(
        self, transform: sp.Expr, s: sp.Symbol, time: sp.Expr, profile: sp.Tuple, variables: Variables
    ) -> None:
        self.s, self.variables, self.profile, self.at_infinity = s, list(variables), profile, time == sp.oo
        self.transform = transform if profile else continued(transform, s, 3)
        self.form = delay_form(self.transform, s)
        self.used = [k for k, variable in enumerate(variables) if variable in transform.free_symbols]
        self.timing = Timing(sp.S.One if self.at_infinity else time, self.form.delays, variables)
        self.terms = DelayedTerms(self.form, s, variables, self.used, is_regular=bool(profile))
        self.has_nodes, self.is_complex = transform.has(Node), holds_imaginary_unit(transform)
        self.has_samples = any(node.hides_delays for node in transform.atoms(Node))
        self.is_examined = bool(profile)
        self.kept: dict[tuple, Any] = {}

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
    def hints(self) -> Program:
        """The bound on the jumps, then the mean and the scv of each period."""
        return Program(sp.Tuple(*sp.flatten(self.profile)), self.variables)

    @cached_property
    def delays(self) -> Program:
        return Program(sp.Tuple(*self.form.delays, *self.form.inner), self.variables)

    @cached_property
    def ripples(self) -> RippleSearch:
        return RippleSearch(self.transform, self.s, self.variables)

    def __call__(self, *values: Value) -> Value:
        if not all(isinstance(value, fmpq | acb) for value in values):
            raise Declined("an inverse transform cannot be expanded in a series")
        clock, method = self.timing(*values), current_job().method
        if clock is None:
            return unknown()
        self._examine(values)
        if self.at_infinity:
            return self._final_value(values)
        if clock.time < 0:
            return fmpq(0)
        if method is None:
            value = first_confident(self._routes(clock, values))
        else:
            with default_routes():
                value = self._forced(method, clock, values)
        return acb(value.real) if value.imag.contains(0) and self._is_real(values) else value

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

    def _is_real(self, values: Sequence[Value]) -> bool:
        return not self.is_complex and all(ball(values[k]).imag.is_zero() for k in self.used)

    def _kept(self, kind: Any, values: Sequence[Value], *more: Value) -> Any:
        """The inverter for these parameters, whose lines serve other times too."""
        key = (kind, current_job().method, *(fingerprint(values[k]) for k in self.used))
        if key not in self.kept:
            is_heavy = self.kept and len(next(reversed(self.kept.values()))) * len(self.kept) > _TERMS_KEPT
            if len(self.kept) >= _INVERTERS_KEPT or is_heavy:
                self.kept.clear()
            is_real = self._is_real(values)
            recurs = kind is Cellwise and is_real and self.recurring.pays
            transform = self.recurring.at(*values) if recurs else partial(self.whole, *values)
            self.kept[key] = kind(transform, *more, is_real)
        return self.kept[key]

    def _cells(self, clock: Clock, values: Sequence[Value]) -> Cellwise | None:
        """For a transform that is known to be regular, and whose delays lie on one lattice."""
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
        return self._kept(Cellwise, values, span) if span else None

    def _examine(self, values: Sequence[Value]) -> None:
        """Look far along the real axis. Growth faster than any power means mass at negative times."""
        if self.is_examined:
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
        self.is_complex |= self._is_real(values) and far[0].is_finite() and not far[0].imag.contains(0)
        self.is_examined = not self.used

    def _routes(self, clock: Clock, values: Sequence[Value]) -> Iterator[Callable[[], acb]]:
        terms, on_one_line = self.terms, partial(self._on_one_line, clock, values)
        is_split = bool(self.form.factors) and not self.form.hidden
        count = terms.count(clock) if is_split else 0
        few = (
            max(_FEW_RESIDUE_TERMS, ctx.prec)
            if terms.is_rational
            else _FEW_TERMS // (2 if terms.has_stand_ins else 1)
        )
        cells = self._cells(clock, values) if clock.time > 0 else None
        cost = math.inf if cells is None else cells.cost(clock.time)
        if 0 < cost <= _MANY_CELL_TERMS:  # ripples cost the cells more terms than they cost a line
            cost = max(
                cost, int((3 * clock.time * self._spectrum(clock, values, with_kinks=False).height).floor())
            )
        in_cells = partial(self._in_cells, cells, clock, values)
        # Empirical: residues, which are proven, then cost no more than about three times the cells.
        are_residues_cheap = terms.is_rational and count <= max(_FEWEST_RESIDUE_TERMS, min(cost**0.5, few))
        is_split_cheaper = is_split and (ctx.prec > _HIGHEST_CELL_BITS or are_residues_cheap)
        are_cells_first = cost <= _MANY_CELL_TERMS and not is_split_cheaper
        if cost <= _MOST_CELL_TERMS and terms.is_rational and count > few:
            are_cells_first = not is_split_cheaper  # the residues of so many terms are of too high an order
        if is_split and not terms.is_analytic and count <= _FEW_ROUGH_TERMS and cost > _FEW_CELL_TERMS * 8:
            yield partial(terms.by_lines, clock, values, self._is_real(values))
        if are_cells_first:
            if cost > _FEW_CELL_TERMS * ctx.prec / 80:
                most = min(max(cost // 2, 3 * ctx.prec), max(12 * ctx.prec, _SLOW_TERMS_AT_FIRST))
                yield partial(on_one_line, most, is_trial=True)
            longer = partial(on_one_line, 40 * ctx.prec, is_trial=True)
            # At a singular end the cells only fail, and a late kink is faint enough for a line.
            is_at_end = not terms.is_analytic and (clock.time / cells.span).q == 1  # type: ignore[union-attr]
            is_late = cost > _FEW_CELL_TERMS * ctx.prec / 80
            yield from (longer, in_cells) if is_at_end and is_late else (in_cells, longer)
        elif count > few or (not is_split and cost <= _MOST_CELL_TERMS):
            yield partial(on_one_line, _SLOW_TERMS_AT_FIRST)
        if terms.is_rational:
            yield partial(terms.by_residues, clock, values)
        if is_split:
            yield partial(terms.by_series, clock, values)
            yield partial(terms.by_lines, clock, values, self._is_real(values))
        if not are_cells_first and cost <= _MOST_CELL_TERMS:
            if cost > _MANY_CELL_TERMS:  # so late, the kinks are faint, and a long line may cost far less
                yield partial(on_one_line, cost // 5, is_trial=True)
            yield in_cells
        if not is_split or count > _FEW_TERMS or self.profile:
            yield partial(on_one_line, _SLOW_TERMS_OF_SAMPLES if self.has_samples else _SLOW_TERMS)

    def _forced(self, method: str, clock: Clock, values: Sequence[Value]) -> acb:
        if method == "bromwich":
            is_split = self.form.factors and not self.form.hidden
            return (
                self.terms.by_lines(clock, values, self._is_real(values))
                if is_split
                else self._on_one_line(clock, values)
            )
        if method == "residues" and self.terms.is_rational:
            return self.terms.by_residues(clock, values)
        if method not in classical.METHODS:
            raise Declined(f"method '{method}' does not apply to this transform; leave method out")
        reference = first_confident(self._routes(clock, values))
        if clock.time == 0 or not self._is_real(values):
            raise Declined(f"method '{method}' needs t > 0 and a real inverse; leave method out")
        try:
            spectrum = self._spectrum(clock, values)
        except Declined:
            spectrum = Spectrum()
        head, shift = int((spectrum.height * clock.time / 2).ceil()), spectrum.abscissa
        value = classical.invert_by(method, lambda s: self.whole(*values, s + shift), clock.time, head)
        value *= arb(shift * clock.time).exp()
        if not gap(value, reference) <= radius(reference) + tolerance(abs(reference), ctx.prec // 2):
            doubt(f"method '{method}' disagrees with the checked route on this transform; leave method out")
        if not value.is_finite():
            raise Declined(current_job().doubt)
        return widen(value, gap(value, reference) + radius(reference))

    def _spectrum(self, clock: Clock, values: Sequence[Value], with_kinks: bool = True) -> Spectrum:
        if not self.profile:
            if self.form.hidden:
                raise Declined("a delay inside an implicit part cannot be split off; use the law's own cdf")
            return self.survey.spectrum(clock.time, *values)
        with working_bits(48):
            numbers = [float(real(number)) for number in self.hints(*values)[1:]]
        periods = [*zip(numbers[::2], numbers[1::2], strict=True)]
        periods += [(float(abs(step) * clock.unit), FADING_SCV) for step in clock.steps if step]
        if not with_kinks:
            periods = [period for period in periods if period[1] not in (0, FADING_SCV)]
        depth = Horizon.at(clock.time).depth
        height, rough = (highest_ripple(periods, Horizon(clock.time, d)) for d in (depth, depth // 2))
        if len(self.profile) == 1:
            return Spectrum(height=max(height, self.ripples.height(clock.time, *values)))
        return Spectrum(height=height, is_fading=height > rough == 0)

    def _combs(self, clock: Clock, values: Sequence[Value]) -> tuple[fmpq, ...]:
        """The spacings at which kinks can stand in a row: each delay, and the lattice that they share."""
        if not self.form.is_complete:
            raise Declined("the inverse has kinks at places that are not known, which a line could pass over")
        delays = sorted({abs(midpoint(delay)) for delay in self.delays(*values)} - {fmpq(0)})
        span = common_span(map(_as_typed, delays))
        spans = [*delays, *([span] if delays and delays[0] > span > delays[0] / _FINEST_SHARED else [])]
        return tuple(span for span in spans if span * _FINEST_COMB > clock.time)

    def _in_cells(self, cells: Any, clock: Clock, values: Sequence[Value]) -> acb:
        most = max(_SLOW_TERMS, 4 * cells.cost(clock.time), int((ctx.prec * clock.time / cells.span).floor()))
        return cells(clock.time, self._spectrum(clock, values, with_kinks=False).height, most)

    def _on_one_line(
        self, clock: Clock, values: Sequence[Value], most: int = _SLOW_TERMS, is_trial: bool = False
    ) -> acb:
        if clock.time == 0:
            return initial_value(partial(self.whole, *values), self.terms.scales(values))
        jumps = real(self.hints(*values)[0]) if self.profile else arb(0)
        if not jumps < 2.0**-10:  # not even three digits could be had
            raise Declined("the inverse has jumps, and too many of them to take one by one")
        if self.form.factors and not self.profile:
            self._check_faded(clock)
        negligible = power_of_two(-min(ctx.prec - 6, current_job().needed))
        if is_trial and jumps > negligible:
            raise Declined("the inverse has jumps")
        spectrum = replace(self._spectrum(clock, values), combs=self._combs(clock, values))
        value = self._kept(Bromwich, values)(clock.time, spectrum, most, is_trial)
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

    def _final_value(self, values: Sequence[Value]) -> acb:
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
