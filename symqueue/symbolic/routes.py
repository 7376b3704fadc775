"""Choosing and running the route for one inverse Laplace transform."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symqueue.errors import ParameterError
from symqueue.numerics import classical
from symqueue.numerics.balls import (
    Function,
    Value,
    ball,
    fingerprint,
    largest,
    magnitude,
    midpoint,
    power_of_two,
    radius,
    real,
    unknown,
    widen,
)
from symqueue.numerics.bromwich import Spectrum, invert_on_line
from symqueue.numerics.delays import DelaySeries, Expansion, sums_of
from symqueue.numerics.precision import (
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
from symqueue.numerics.residues import (
    DelayPolynomial,
    exponential_sum,
    rational_inverse,
    taylor_inverses,
    taylor_sum,
)
from symqueue.numerics.singularities import Horizon, limit_of, ringing_height
from symqueue.symbolic.delay_form import DelayForm, delay_form
from symqueue.symbolic.node import Node, holds_imaginary_unit
from symqueue.symbolic.program import Program, Unbounded, Variables
from symqueue.symbolic.spectrum import Survey, continued
from symqueue.symbolic.tidy import masked

# Empirical: how many delayed terms each route handles in a few seconds.
_MOST_TERMS = {"residues": 200_000, "series": 400, "termwise": 400}
_FEW_TERMS = 24
FADING_SCV = 1 / 16  # kinks that smooth out with every delay ring no longer than a law with this variation
NOT_ONE_SIDED = "the expression grows too fast in s to be the transform of a function on t >= 0"


@dataclass(frozen=True)
class _Clock:
    """The time and the delays as exact multiples of a common `unit`; `error` bounds their rounding."""

    time: fmpq
    steps: tuple[int, ...]
    unit: fmpq
    error: arb

    @property
    def reach(self) -> int:
        return int((self.time / self.unit).floor())

    def elapsed(self, steps: int) -> fmpq:
        return self.time - steps * self.unit

    def elapsed_ball(self, steps: int) -> arb:
        elapsed = self.elapsed(steps)
        return arb(elapsed) + arb(0, self.error) if elapsed != 0 else arb(0)


class Inverter:
    """A compiled inverse transform. `profile` is what its builder knows of it; see `InverseLaplace`."""

    def __init__(
        self, transform: sp.Expr, s: sp.Symbol, time: sp.Expr, profile: sp.Tuple, variables: Variables
    ) -> None:
        self.s, self.variables, self.profile, self.at_infinity = s, list(variables), profile, time == sp.oo
        self.transform = transform if profile else continued(transform, s, 3)
        self.form = delay_form(self.transform, s)
        self.used = [k for k, variable in enumerate(variables) if variable in transform.free_symbols]
        self.is_one_sided = False
        self.has_samples = any(node.hides_delays for node in transform.atoms(Node))
        # Irrational times and delays are rounded through shared constants, so that exact ties stay exact.
        lengths = [
            sp.expand(length).as_coefficients_dict()
            for length in (sp.S.One if self.at_infinity else time, *self.form.delays)
        ]
        basis = list(dict.fromkeys(term for length in lengths for term in length))
        self.basis = Program(sp.Tuple(*basis), variables)
        self.lengths = [
            [fmpq(*map(int, sp.fraction(length.get(term, sp.S.Zero)))) for term in basis]
            for length in lengths
        ]
        self.expansions: dict[Any, tuple[Any, Any]] = {}

    @cached_property
    def whole(self) -> Program:
        return Program(self.transform, [*self.variables, self.s])

    @cached_property
    def delayed(self) -> Program:
        return Program(self.form.expr, [*self.variables, *self.form.factors, self.s])

    @cached_property
    def surveys(self) -> Callable[[bool], Survey]:
        made: dict[bool, Survey] = {}
        return lambda termwise: (
            made.get(termwise)
            or made.setdefault(termwise, Survey(self.form, self.s, self.variables, termwise))
        )

    @cached_property
    def hints(self) -> Program:
        jumps, ringing = self.profile
        return Program(sp.Tuple(jumps, *(number for pair in ringing for number in pair)), self.variables)

    @cached_property
    def rational(self) -> "_Rational | None":
        generators = (self.s, *self.form.factors)
        return (
            _Rational(self.form, self.s, self.variables)
            if self.form.expr.is_rational_function(*generators)
            else None
        )

    def __call__(self, *values: Value) -> Value:
        if not all(isinstance(value, fmpq | acb) for value in values):
            raise Declined("an inverse transform cannot be expanded in a series")
        clock = self._clock(values)
        if clock is None:
            return unknown()
        if self.at_infinity:
            return self._final_value(values)
        method = current_job().method
        if not self.profile:
            self._check_one_sided(clock, values)
        if clock.time < 0:
            return fmpq(0)
        if method is None:
            value = first_confident(self._routes(clock, values))
        else:
            with default_routes():
                value = self._forced(method, clock, values)
        return acb(value.real) if value.imag.contains(0) and self._is_real(clock, values) else value

    def _clock(self, values: Sequence[Value]) -> _Clock | None:
        bits = ctx.prec
        with working_bits(3 * bits // 2 + 64):
            basis = self.basis(*values)
            if not all(ball(term).is_finite() for term in basis):
                return None
            if any(isinstance(term, acb) and not term.imag.contains(0) for term in basis):
                raise ParameterError("the time and the delays of an inverse transform must be real")
            time, *delays = (
                sum((c * midpoint(term) for c, term in zip(row, basis, strict=True)), fmpq(0))
                for row in self.lengths
            )
            relative = largest(
                radius(term) / abs(term.mid())
                for term in basis
                if isinstance(term, acb) and not term.is_exact()
            )
            size = sum(abs(c * midpoint(term)) for c, term in zip(self.lengths[0], basis, strict=True))
            error = 4 * relative * size
        if not error <= abs(time) * power_of_two(-bits // 2):
            return None
        scale = math.lcm(*(int(delay.q) for delay in delays))
        common = math.gcd(*(int(delay * scale) for delay in delays)) or 1
        return _Clock(
            time, tuple(int(delay * scale) // common for delay in delays), fmpq(common, scale), error
        )

    def _is_real(self, clock: _Clock, values: Sequence[Value]) -> bool:
        return all(ball(values[k]).imag.is_zero() for k in self.used) and self._has_real_formula

    @cached_property
    def _has_real_formula(self) -> bool:
        if self.profile or self.transform.has(sp.I):
            return not holds_imaginary_unit(self.transform)
        constants = [part for part in self.transform.atoms(sp.Pow, sp.Function) if not part.has(self.s)]
        return not holds_imaginary_unit(self.transform) and all(
            part.is_real is not False for part in constants
        )

    def _check_one_sided(self, clock: _Clock, values: Sequence[Value]) -> None:
        """Growth faster than any power along the real axis means mass at negative times."""
        if self.is_one_sided and not self.used:
            return
        with working_bits(1024):
            sizes = (
                [magnitude(self.whole(*values, acb(power_of_two(k)))) for k in (150, 300)]
                if not self.transform.has(Node)
                else [0, 0]
            )
        if sizes[1] > 2**40 and sizes[1] > 1000 * abs(sizes[0]) and math.isfinite(sizes[0]):
            raise ParameterError(NOT_ONE_SIDED)
        self.is_one_sided = True

    def _count(self, clock: _Clock) -> float:
        """How many delayed terms may have started by now."""
        if self.form.expr.is_polynomial(*self.form.factors):
            return 1
        try:
            return len(sums_of([abs(step) for step in clock.steps if step], clock.reach, 2000))
        except Declined:
            return math.inf

    def _routes(self, clock: _Clock, values: Sequence[Value]) -> Iterator[Callable[[], acb]]:
        if not self.form.factors or self.form.hidden:
            if self.rational is not None:
                yield partial(self._by_residues, clock, values)
            yield partial(self._on_one_line, clock, values, 600 if self.has_samples else 6000)
            return
        many = self._count(clock) > _FEW_TERMS
        if many and (self.rational is None or self._count(clock) > 200):
            yield partial(self._on_one_line, clock, values, 1000)
        if self.rational is not None:
            yield partial(self._by_residues, clock, values)
        yield partial(self._by_series, clock, values)
        yield partial(self._term_by_term, clock, values)
        if many or self.profile:
            yield partial(self._on_one_line, clock, values)

    def _forced(self, method: str, clock: _Clock, values: Sequence[Value]) -> acb:
        if method == "bromwich":
            plain = not self.form.factors or self.form.hidden
            return self._on_one_line(clock, values) if plain else self._term_by_term(clock, values)
        if method == "residues" and self.rational is not None:
            return self._by_residues(clock, values)
        if method not in classical.METHODS:
            raise Declined(f"method '{method}' does not apply to this transform; leave method out")
        reference = first_confident(self._routes(clock, values))
        if clock.time == 0 or not self._is_real(clock, values):
            raise Declined(f"method '{method}' needs t > 0 and a real inverse; leave method out")
        try:
            spectrum = self._spectrum(clock, values)
        except Declined:
            spectrum = Spectrum()
        head = int((spectrum.height * clock.time / 2).ceil())
        value = (
            classical.invert_by(
                method, lambda s: self.whole(*values, s + spectrum.abscissa), lambda: arb(clock.time), head
            )
            * arb(spectrum.abscissa * clock.time).exp()
        )
        if not value.is_finite() or not gap(value, reference) <= radius(reference) + tolerance(
            abs(reference), ctx.prec // 2
        ):
            doubt(f"method '{method}' disagrees with the checked route on this transform; leave method out")
            if not value.is_finite():
                raise Declined(current_job().doubt)
        return widen(value, gap(value, reference) + radius(reference))

    def _spectrum(self, clock: _Clock, values: Sequence[Value]) -> Spectrum:
        if not self.profile:
            if self.form.hidden:
                raise Declined(
                    "a delay inside an implicit part of the transform cannot be split off; use the law's own cdf"
                )
            return self.surveys(False).spectrum(clock.time, *values)
        with working_bits(48):
            numbers = [float(real(number)) for number in self.hints(*values)[1:]]
        ringing = [*zip(numbers[::2], numbers[1::2], strict=True)]
        ringing += [(float(abs(step) * clock.unit), FADING_SCV) for step in clock.steps if step]
        horizon = Horizon.at(clock.time)
        return Spectrum(
            fmpq(0), max((ringing_height(*pair, horizon) for pair in ringing if pair[0] > 0), default=fmpq(0))
        )

    def _on_one_line(self, clock: _Clock, values: Sequence[Value], most: int = 6000) -> acb:
        if clock.time == 0:
            return _initial_value(lambda s: self.whole(*values, s))
        jumps = real(self.hints(*values)[0]) if self.profile else arb(0)
        if not jumps < 2.0**-20:
            raise Declined("the inverse has jumps, and too many of them to take one by one")
        if self.form.factors and not self.profile:
            self._check_faded(clock)
        spectrum, is_real = self._spectrum(clock, values), self._is_real(clock, values)
        value = invert_on_line(
            lambda s: self.whole(*values, s), lambda: arb(clock.time), spectrum, is_real, most
        )
        if jumps > tolerance(abs(value)):
            doubt("the inverse has small jumps, and too many of them to take one by one")
        return widen(value, jumps + abs(value) * clock.error / clock.time)

    def _check_faded(self, clock: _Clock) -> None:
        """One line serves only long after the delays of the numerator, and if no delay is inside a function."""
        factors = self.form.factors
        degree = max(
            [1, *(abs(p.exp) for p in self.form.expr.atoms(sp.Pow) if p.has(*factors) and p.exp.is_Number)]
        )
        inside = any(part.has(*factors) for part in self.form.expr.atoms(sp.Function))
        if inside or clock.reach < 4 * degree * sum(map(abs, clock.steps)):
            raise Declined("the delays give too many terms before this time")

    def _expansion(self, clock: _Clock, route: str, reach: int | None = None) -> Expansion:
        # An advance shortens what is known of a product, so the reach allows for all of them.
        powers = [p for p in self.form.expr.atoms(sp.Pow) if p.base in self.form.factors and p.exp < 0]
        slack = sum(int(-p.exp) * abs(clock.steps[self.form.factors.index(p.base)]) for p in powers)
        most = _MOST_TERMS[route] // (1 if route != "residues" else len(clock.steps) ** 2 or 1)
        return Expansion((clock.reach if reach is None else reach) + slack, max(most, _MOST_TERMS["series"]))

    def _terms(
        self, clock: _Clock, expansion: Expansion, reach: int, values: Sequence[Value], s: Value
    ) -> dict[int, Value]:
        """The transform's coefficients at s, by delay, up to `reach`."""
        try:
            series = self.delayed(*values, *(expansion.delay(step) for step in clock.steps), s)
        except ZeroDivisionError:
            raise Declined("a denominator of the transform has no leading term") from None
        if not isinstance(series, DelaySeries):
            return {0: series}
        if series.known < reach:
            raise Declined("the delays of the transform cancel in a way that could not be followed")
        return {steps: term for steps, term in series.terms.items() if 0 <= steps <= reach}

    def _key(self, route: str, values: Sequence[Value]) -> tuple:
        return route, ctx.prec, *(fingerprint(values[k]) for k in self.used)

    def _cached(self, route: str, clock: _Clock, values: Sequence[Value], build: Callable[[int], Any]) -> Any:
        """An expansion up to this time, kept for other times."""
        key = self._key(route, values)
        if key not in self.expansions or self.expansions[key][0] < clock.reach:
            if len(self.expansions) > (16 if self.form.factors else 2048):
                self.expansions.clear()
            # A sweep through later and later times should not expand afresh at each.
            reach = clock.reach * 5 // 4 if key in self.expansions else clock.reach
            self.expansions[key] = reach, build(reach)
        return self.expansions[key][1]

    def _started(self, terms: dict[int, Any], clock: _Clock) -> dict[int, Any] | None:
        """The terms whose delay has passed; None if rounding leaves that in doubt for one."""
        if any(0 < abs(clock.elapsed(steps)) < clock.error for steps in terms) if clock.error > 0 else False:
            return None
        return {steps: term for steps, term in terms.items() if 0 <= steps <= clock.reach}

    def _by_residues(self, clock: _Clock, values: Sequence[Value]) -> acb:
        def build(reach: int) -> Any:
            parts = self.rational.polynomials(clock.steps, values)  # type: ignore[union-attr]
            return rational_inverse(
                *parts, self._expansion(clock, "residues", reach + 1 if clock.steps else 0)
            )

        terms = self._started(
            self._cached("residues", clock if clock.steps else _START, values, build), clock
        )
        if terms is None:
            return unknown()
        return sum(
            (exponential_sum(pairs, clock.elapsed_ball(steps)) for steps, pairs in terms.items()), acb(0)
        )

    def _by_series(self, clock: _Clock, values: Sequence[Value]) -> acb:
        count = self._count(clock)
        if count > _MOST_TERMS["series"]:
            raise Declined("the delays give too many terms before this time")
        length = 32 + ctx.prec // 4
        if not self.profile and clock.time > 0:
            spectrum = self.surveys(True).spectrum(clock.time, *values)
            length += int((3 * (max(spectrum.abscissa, fmpq(0)) + spectrum.height) * clock.time).ceil())

        def build(reach: int) -> Any:
            expand = partial(self._terms, clock, self._expansion(clock, "series", reach), reach, values)
            return taylor_inverses(
                expand, clock.elapsed_ball, length, max(4 * length, min(4096, int(2**21 / count**2)))
            )

        for _ in range(2):
            terms = self._started(self._cached("series", clock, values, build), clock)
            if terms is None:
                return unknown()
            estimated("a truncated series in time")
            total, converged = taylor_sum(terms, clock.elapsed_ball)
            if converged:
                break
            del self.expansions[self._key("series", values)]
        return total

    def _term(self, clock: _Clock, steps: int, values: Sequence[Value]) -> Function:
        expansion = self._expansion(clock, "termwise", steps)
        return lambda s: ball(self._terms(clock, expansion, steps, values, s).get(steps, 0))

    def _term_by_term(self, clock: _Clock, values: Sequence[Value]) -> acb:
        probe = acb(7, 3) / (clock.time or clock.unit)
        terms = self._started(
            self._terms(clock, self._expansion(clock, "termwise"), clock.reach, values, probe), clock
        )
        if terms is None:
            return unknown()
        total, is_real = acb(0), self._is_real(clock, values)
        for steps in terms:
            elapsed = clock.elapsed(steps)
            if elapsed == 0:
                total += _initial_value(self._term(clock, steps, values))
            else:
                spectrum = self.surveys(True).spectrum(elapsed, *values)
                total += invert_on_line(
                    self._term(clock, steps, values), lambda time=elapsed: arb(time), spectrum, is_real
                )  # type: ignore[misc]
        return total

    def jump(self, *values: Value) -> Value:
        """f(t) - f(t-): the initial value of the term, if there is one, whose delay is exactly t."""
        clock = self._clock(values)
        if clock is None:
            return unknown()
        if self.form.hidden:
            raise Declined("the jumps of a transform with delays inside an implicit part cannot be found")
        if clock.elapsed(clock.reach) != 0 or clock.time < 0 or (clock.time > 0 and not self.form.factors):
            return fmpq(0)
        return _initial_value(self._term(clock, clock.reach, values))

    def _final_value(self, values: Sequence[Value]) -> acb:
        if not self.profile:
            # No finite resolution tells a slow decay from none, so look as finely as the precision allows.
            late = fmpq(2) ** (ctx.prec // 2)
            try:
                spectrum = self.surveys(False).spectrum(late, *values)
            except Declined:
                spectrum = Spectrum(fmpq(0), fmpq(1))
            if spectrum.abscissa < -1 / late:
                return acb(0)
            if spectrum.height * late > 2**16:
                raise Declined("the inverse oscillates, and no limit at t = oo could be confirmed")
            if spectrum.abscissa * late > 16:
                pole = arb(spectrum.abscissa) * (1 + power_of_two(-ctx.prec // 4))
                raise Unbounded(sp.oo if real(self.whole(*values, acb(pole))) > 0 else -sp.oo)
        return _limit(lambda depth: (s := acb(power_of_two(-depth))) * self.whole(*values, s))


_START = _Clock(fmpq(0), (), fmpq(1), arb(0))


def _limit(sample: Callable[[int], acb]) -> acb:
    estimated("a limit of the transform")
    limit = limit_of(sample)
    if isinstance(limit, float):
        raise Unbounded(sp.oo if limit > 0 else -sp.oo)
    return limit


def _initial_value(transform: Function) -> acb:
    """The limit from above at time 0. The differences remove an impulse and its derivative."""

    def sample(depth: int) -> acb:
        s = acb(power_of_two(depth))
        first, second, third = (ball(transform(s * k)) for k in (1, 2, 4))
        return s * (2 * first - 3 * second + third) * 4 / 3

    return _limit(sample)


class _Rational:
    """A transform that is rational in s and its delay factors, as compiled polynomials."""

    def __init__(self, form: DelayForm, s: sp.Symbol, variables: Variables) -> None:
        generators = (s, *form.factors)
        plain, back = masked(form.expr, generators)
        numerator, denominator = sp.together(plain).as_numer_denom()
        constant, factors = sp.factor_list(denominator)
        for factor, power in factors:
            constant *= 1 if factor.has(*generators) else factor**power
        parts = [(numerator / constant, 1), *(pair for pair in factors if pair[0].has(*generators))]
        self.parts = []
        for part, power in parts:
            terms = sp.Poly(part, *generators).terms()
            coefficients = Program(sp.Tuple(*(c.as_expr().xreplace(back) for _, c in terms)), variables)
            self.parts.append(([powers for powers, _ in terms], coefficients, int(power)))

    def polynomials(
        self, steps: Sequence[int], values: Sequence[Value]
    ) -> tuple[DelayPolynomial, list[tuple[DelayPolynomial, int]]]:
        found = []
        for monomials, coefficients, power in self.parts:
            polynomial: DelayPolynomial = {}
            for (degree, *counts), coefficient in zip(monomials, coefficients(*values), strict=True):
                if isinstance(coefficient, acb) or coefficient != 0:
                    row = polynomial.setdefault(
                        sum(n * step for n, step in zip(counts, steps, strict=True)), []
                    )
                    row += [fmpq(0)] * (degree + 1 - len(row))
                    row[degree] += coefficient
            found.append(
                (
                    {
                        k: row
                        for k, row in polynomial.items()
                        if any(isinstance(c, acb) or c != 0 for c in row)
                    },
                    power,
                )
            )
        if not all(polynomial for polynomial, _ in found[1:]):
            raise Declined("a denominator of the transform is zero")
        return found[0][0], found[1:]
