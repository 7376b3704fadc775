"""Reading a transform's singularities off its structure."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import Value, ball, log2, magnitude, midpoint, real, sign
from symqueue.numerics.core.precision import Declined, working_bits
from symqueue.numerics.laplace.bromwich import Spectrum
from symqueue.numerics.laplace.singularities import Horizon, highest, spectrum_of_points, spectrum_of_zeros
from symqueue.numerics.search.roots import Clustered, roots_with_multiplicity, separated
from symqueue.symbolic.algebra.polynomials import degree_of
from symqueue.symbolic.algebra.signs import sign_of, size
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.laplace.delay_form import DelayForm
from symqueue.symbolic.laplace.forward import Continuation, Laplace
from symqueue.symbolic.nodes.kinks import linear_parts
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.nodes.roots import Polynomial, PolynomialRoot

_ENTIRE = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.erf, sp.erfc, sp.erfi, sp.Si, sp.Shi, sp.sinc)
_ENTIRE += (sp.airyai, sp.airybi, sp.fresnels, sp.fresnelc)  # type: ignore[assignment]
# For a function of its last argument u: what vanishes at its rightmost singularities.
_SINGULAR_AT: dict[Any, Callable[[sp.Expr], sp.Expr]] = {
    **dict.fromkeys((sp.log, sp.Ei, sp.Ci, sp.expint, sp.uppergamma, sp.lowergamma), lambda u: u),
    **dict.fromkeys((sp.besseli, sp.besselj, sp.besselk, sp.bessely), lambda u: u),
    **dict.fromkeys((sp.gamma, sp.loggamma, sp.polygamma), lambda u: u),
    **dict.fromkeys((sp.atan, sp.acot, sp.asinh), lambda u: 1 + u**2),
    **dict.fromkeys((sp.asin, sp.acos, sp.acosh, sp.atanh, sp.acoth), lambda u: 1 - u**2),
    **dict.fromkeys((sp.polylog, sp.elliptic_k, sp.elliptic_e, sp.hyper), lambda u: 1 - u),
    sp.LambertW: lambda u: u + sp.exp(-1),
    sp.tan: sp.cos,
}
_LARGEST_FACTORED = 150  # empirical: the size of a denominator that is put over one line first
_HIGHEST_DEGREE = 120  # empirical: above it, a walk along the contour costs less than all the roots
# For a function that grows or falls fast: one that does the same, and has no zeros.
_GROWTH: dict[Any, Callable[[Any], sp.Expr]] = {
    **dict.fromkeys((sp.exp, sp.gamma), lambda f: f),
    sp.besseli: lambda f: sp.exp(f.argument),
    sp.besselk: lambda f: sp.exp(-f.argument),
    sp.erfc: lambda f: sp.exp(-(f.args[0] ** 2)),
}


def _by_leading_power(part: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """A root or logarithm of a sum of fractional powers, with the highest power taken out."""
    if part.args[0].is_polynomial(s):
        return part
    terms = [term.as_coeff_exponent(s) for term in sp.Add.make_args(part.args[0])]
    if any(c.has(s) or not power.is_Rational for c, power in terms):
        return part
    highest = max(power for _, power in terms)
    if highest <= 2:
        return part
    rest = sp.Add(*(c * s ** (power - highest) for c, power in terms))
    return (
        highest * sp.log(s) + sp.log(rest)
        if isinstance(part, sp.log)
        else s ** (highest * part.exp) * rest**part.exp
    )


def continued(expr: sp.Expr, s: sp.Symbol, least_degree: int) -> sp.Expr:
    """Write roots and logarithms of rational functions factor by factor, so that every cut runs to the left.

    The principal branch of sqrt(s**3 + 1) has cuts in every right half-plane. What is meant is its
    continuation from large real s.
    """

    def logarithm(base: sp.Expr) -> tuple[sp.Expr, list[tuple[sp.Expr, int]]] | None:
        if not base.is_rational_function(s) or base.free_symbols != {s}:
            return None
        if base.is_polynomial(s) and degree_of(base, s) < least_degree:
            return None
        polys = [sp.Poly(part, s) for part in sp.together(base).as_numer_denom()]
        if max(poly.degree() for poly in polys) < least_degree or polys[0].LC() / polys[1].LC() < 0:
            return None
        factors = [
            (s - PolynomialRoot(factor.as_expr(), s, k + 1), side * count)
            for poly, side in zip(polys, (1, -1), strict=True)
            for factor, count in poly.sqf_list()[1]
            for k in range(factor.degree())
        ]
        return polys[0].LC() / polys[1].LC(), factors

    def rewritten(part: sp.Expr) -> sp.Expr:
        found = logarithm(part.args[0])
        if found is None:
            return _by_leading_power(part, s)
        leading, factors = found
        if isinstance(part, sp.log):
            return sp.log(leading) + sp.Add(*(count * sp.log(factor) for factor, count in factors))
        return leading**part.exp * sp.Mul(*(factor ** (count * part.exp) for factor, count in factors))

    def has_cut(part: Any) -> bool:
        return bool(isinstance(part, sp.log) or (part.is_Pow and not part.exp.is_integer)) and part.args[
            0
        ].has(s)

    return expr.replace(has_cut, rewritten)


def _has_zeros_on_the_left(bessel: Any, s: sp.Symbol) -> bool:
    """Whether I or K of sqrt(a s + b) has its zeros on the real axis, left of that of its argument.

    I has others if its order is below -1.
    """
    line = linear_parts(bessel.argument**2, s)
    if line is None or sign_of(line[0]) != 1 or bessel.has(sp.I) or bessel.order.has(s):
        return False
    return isinstance(bessel, sp.besselk) or sign_of(bessel.order + 1) == 1


class Survey:
    """The compiled search for a transform's singularities.

    With `termwise`, they are those of each delayed term on its own; otherwise those of the whole.
    """

    def __init__(self, form: DelayForm, s: sp.Symbol, variables: Variables, termwise: bool) -> None:
        self.form, self.s, self.variables, self.termwise = form, s, list(variables), termwise
        self.polynomials: dict[sp.Expr, Polynomial] = {}
        self.others: list[sp.Expr] = []
        self.continuing: list[sp.Expr] = []
        self.phases: list[sp.Expr] = []
        self.has_nodes = False
        self.seen: set[sp.Basic] = set()
        self._collect(form.expr)
        numbers = [abs(n) for n in form.expr.atoms(sp.Rational) if n != 0] or [sp.S.One]
        spread = max(1, *numbers) / min(1, *numbers)
        self.extent = fmpq(2) ** min(2 * int(spread).bit_length() + 8, 400)
        self.programs: dict[sp.Expr, Program] = {}
        self.known: dict[Any, Spectrum] = {}
        self.roots: tuple[int, list[acb]] = 0, []  # the bits, and those of the polynomials
        free = set().union(*(g.free_symbols for g in (*self.polynomials, *self.others, *self.phases)))
        self.is_constant = not free & set(variables)

    def _moves(self, expr: sp.Basic) -> bool:
        return bool(expr.has(self.s, *self.form.factors))

    def _collect(self, expr: Any) -> None:
        if expr in self.seen or not self._moves(expr) or expr.is_Symbol:
            return
        self.seen.add(expr)
        if isinstance(expr, Node):
            self.has_nodes = True
            return
        for arg in expr.args:
            self._collect(arg)
        if expr.is_Add or expr.is_Mul or isinstance(expr, sp.Tuple):
            return
        if expr.is_Pow:
            if not (expr.exp.is_Integer and expr.exp > 0):
                self._zeros_of(expr.base)
            return
        if isinstance(expr, (*_ENTIRE, sp.besseli, sp.besselj, sp.besselk, sp.bessely)):
            turns = (1,) if isinstance(expr, sp.exp) else (1, -1, sp.I, -sp.I)
            self.phases += [turn * self.form.undelayed(expr.args[-1]) for turn in turns]
        if isinstance(expr, sp.hyper) and len(expr.ap) <= len(expr.bq) and not self._moves(expr.bq):
            self.phases.append(self.form.undelayed(expr.argument))
        elif isinstance(expr, sp.hyper) and not self._moves(expr.argument):
            for lower in expr.bq:
                self._zeros_of(lower)
        elif isinstance(expr, sp.zeta) and len(expr.args) == 2 and not self._moves(expr.args[0]):
            self._zeros_of(expr.args[1])
        elif isinstance(expr, sp.beta):
            for argument in expr.args:
                self._zeros_of(argument)
        elif expr.func in _SINGULAR_AT and not any(map(self._moves, expr.args[:-1])):
            self._zeros_of(_SINGULAR_AT[expr.func](expr.args[-1]))
        elif not isinstance(expr, _ENTIRE):
            raise Declined(f"the singularities of {expr.func.__name__} in a transform are not known")

    def _zeros_of(self, expr: Any) -> None:
        s, factors = self.s, self.form.factors
        if not self._moves(expr) or expr in factors or isinstance(expr, sp.exp | sp.gamma):
            return
        if expr.is_Mul or expr.is_Pow:
            for factor in expr.args if expr.is_Mul else [expr.base]:
                self._zeros_of(factor)
        elif expr.has(*factors) and self.termwise:
            leading = self.form.undelayed(expr) if size(expr) > _LARGEST_FACTORED else sp.S.Zero
            if leading == 0 or leading.has(sp.nan, sp.zoo):
                leading = self.form.undelayed(
                    sp.factor_terms(sp.together(expr).as_numer_denom()[0]).as_independent(*factors)[1]
                )
            if leading == 0:
                leading = self.form.undelayed(
                    sp.Mul(*(f for f in sp.Mul.make_args(sp.factor(expr)) if f.is_Add))
                )
            if leading == 0 or leading.has(sp.nan, sp.zoo):
                raise Declined("a denominator of the transform has no undelayed term")
            self._zeros_of(leading)
        elif expr.is_rational_function(s) and not expr.has(*factors):
            numerator = expr if expr.is_polynomial(s) else sp.together(expr).as_numer_denom()[0]
            if numerator.is_Mul or numerator.is_Pow:
                self._zeros_of(numerator)
            elif degree_of(numerator, s) > _HIGHEST_DEGREE:
                self.has_nodes = True  # searched like them: on the right of 0, by its values
                self.others.append(expr)
            elif degree_of(numerator, s):
                self.polynomials[numerator] = Polynomial(numerator, s, self.variables)
        elif isinstance(expr, sp.besseli | sp.besselk) and _has_zeros_on_the_left(expr, s):
            self._zeros_of(expr.args[1])
        elif expr.has(Continuation):
            self.continuing.append(expr / expr.xreplace(dict.fromkeys(expr.atoms(Continuation), sp.S.Zero)))
        elif expr not in self.others:
            self.others.append(expr)

    def _function(self, expr: sp.Expr, values: tuple[Value, ...]) -> Callable[[acb], acb]:
        if expr not in self.programs:
            s = self.s
            shifts = {
                z: sp.exp(-delay * s) for z, delay in zip(self.form.factors, self.form.delays, strict=True)
            }
            self.programs[expr] = Program(continued(expr.xreplace(shifts), s, 2), [*self.variables, s])
        return lambda point: ball(self.programs[expr](*values, point))

    def _tamed(self, expr: sp.Expr, far: acb, values: tuple[Value, ...]) -> sp.Expr:
        """`expr` over the exponential growth of its largest term, which has the same zeros."""
        terms = sp.Add.make_args(self.form.undelayed(expr))
        if not any(term.has(*_GROWTH) for term in terms):
            return expr
        leader = max(terms, key=lambda term: magnitude(self._function(term, values)(far)))
        return expr / sp.Mul(*(_GROWTH[f.func](f) for f in sp.Mul.make_args(leader) if f.func in _GROWTH))

    def _roots(self, values: tuple[Value, ...]) -> list[acb]:
        found = []
        for poly in self.polynomials.values():
            try:
                found += [root for root, _ in roots_with_multiplicity(poly.coefficients(*values))]
            except Clustered:
                with working_bits(3 * ctx.prec):
                    coefficients = separated(poly.coefficients(*values), 1, ctx.prec // 3)
                    try:
                        found += [root for root, _ in roots_with_multiplicity(coefficients)]
                    except Clustered:
                        raise Declined("the singularities of the transform could not be located") from None
        return found

    def spectrum(self, time: fmpq, *values: Value) -> Spectrum:
        """The spectrum at this time. Times within a factor of 2 share one search."""
        octave = math.ceil(log2(arb(time)))
        key = (octave, ctx.prec)
        if not self.is_constant or key not in self.known:
            if len(self.known) > 256:
                self.known.clear()
            # The finer resolution of the later time, with the wider strip of the earlier one.
            horizon = Horizon(fmpq(2) ** octave, 2 * Horizon.at(time).depth)
            with working_bits(ctx.prec + max(0, octave)):
                self.known[key] = self._search(horizon, values)
        return self.known[key]

    def is_damped(self, points: list[acb], *values: Value) -> bool:
        """Whether, on the line of `points`, continued pieces are too small to make a denominator vanish."""
        return all(abs(self._function(ratio, values)(s) - 1) < 1 for ratio in self.continuing for s in points)

    def _search(self, horizon: Horizon, values: tuple[Value, ...]) -> Spectrum:
        # Our own nodes are transforms of bounded functions.
        floor = fmpq(0) if self.has_nodes or not self.polynomials else None
        with working_bits(-(-ctx.prec // 64) * 64):  # so that several octaves share them
            if not self.is_constant or ctx.prec > self.roots[0]:
                self.roots = ctx.prec, self._roots(values)
        roots = self.roots[1]
        found = spectrum_of_points(roots, floor, horizon)
        extent = max(self.extent, 256 * horizon.strip, *(midpoint(4 * abs(root)) for root in roots))
        if self.has_nodes and not self.termwise:
            found = found.merged(Spectrum(found.abscissa, 4 * horizon.strip))  # an empirical margin
        for expr in self.others:
            reach = 8 * horizon.strip if expr.has(Laplace) else extent
            if not expr.has(Node, *self.form.factors):
                reach = self._past_real_zeros(expr, values, found.abscissa, reach)
            tamed = self._tamed(expr, acb(found.abscissa + reach), values)
            step = self._step_limit(tamed, values, found.abscissa, horizon)
            zeros = spectrum_of_zeros(self._function(tamed, values), found.abscissa, reach, horizon, step)
            found = zeros.merged(spectrum_of_points(roots, zeros.abscissa, horizon)).merged(found)
            if expr.has(*self.form.factors):
                found = found.merged(
                    Spectrum(found.abscissa, self._echoes(tamed, values, found.abscissa, reach, horizon))
                )
        for phase in self.phases:
            found = found.merged(
                Spectrum(found.abscissa, self._saddle(phase, values, found.abscissa, extent, horizon))
            )
        return found

    def _past_real_zeros(self, expr: sp.Expr, values: tuple[Value, ...], floor: fmpq, extent: fmpq) -> fmpq:
        """An extent past every change of sign on the real axis: a logarithm can put one very far out."""
        function, points = self._function(expr, values), [extent * fmpq(4) ** (k * k) for k in range(24)]
        with working_bits(256):
            sides = [(point, side) for point in points if (side := sign(function(acb(floor + point))))]
        return max([extent, *(4 * b for (_, left), (b, right) in pairwise(sides) if left != right)])

    def _delayed_share(self, expr: sp.Expr, values: tuple[Value, ...]) -> Callable[[acb, arb], arb]:
        """How large the delayed part of `expr` can be beside the rest, with the delays at Re s = edge."""
        factors = self.form.factors
        program = Program(expr, [*self.variables, self.s, *factors])
        delays = [real(delay) for delay in Program(sp.Tuple(*self.form.delays), self.variables)(*values)]

        def share(point: acb, edge: arb) -> arb:
            plain = ball(program(*values, point, *[fmpq(0)] * len(factors)))
            total = arb(0)
            for k, delay in enumerate(delays):
                size = acb((-delay * edge).exp())
                sides = [
                    [size * side if j == k else fmpq(0) for j in range(len(factors))] for side in (1, -1)
                ]
                total += max(abs(program(*values, point, *side) / plain - 1).upper() for side in sides)
            return total

        return share

    def _step_limit(
        self, expr: sp.Expr, values: tuple[Value, ...], floor: fmpq, horizon: Horizon
    ) -> Callable[[acb], arb]:
        if not expr.has(*self.form.factors):
            return lambda _: arb.pos_inf()
        share = self._delayed_share(expr, values)
        longest = max(
            midpoint(delay) for delay in Program(sp.Tuple(*self.form.delays), self.variables)(*values)
        )
        if not share(acb(floor + 1, self.extent * (1 + 1 / longest)), arb(floor)) < 0.01:
            raise Declined("the delays in the transform never fade")
        return lambda point: arb.pos_inf() if share(point, point.real) < 0.25 else arb(1 / (2 * longest))

    def _echoes(
        self, expr: sp.Expr, values: tuple[Value, ...], abscissa: fmpq, extent: fmpq, horizon: Horizon
    ) -> fmpq:
        """Above this height the delayed part is too small to make a zero that still shows."""
        share, edge = self._delayed_share(expr, values), arb(abscissa - horizon.strip / 2)
        return highest(lambda point: not share(acb(edge, point.imag), edge) < 1, abscissa, extent, horizon)

    def _saddle(
        self, phase: sp.Expr, values: tuple[Value, ...], abscissa: fmpq, extent: fmpq, horizon: Horizon
    ) -> fmpq:
        """The height up to which exp(phase) turns as fast as exp(s t), where it is not negligible."""
        if phase.has(Node, sp.zoo, sp.nan) or not phase.has(self.s) or phase.is_polynomial(self.s):
            return fmpq(0)
        value, slope = self._function(phase, values), self._function(phase.diff(self.s), values)
        level = abscissa + horizon.strip / 2
        lowest = value(acb(level)).real.max(value(acb(level, extent)).real) - 2 * horizon.depth
        if value(acb(level, extent)).real > value(acb(level)).real.max(arb(0)) + 2 * horizon.depth:
            return fmpq(0)  # a growing exponential only divides
        return highest(
            lambda point: bool(abs(slope(point)) > horizon.time / 8 and value(point).real > lowest),
            abscissa,
            extent,
            horizon,
        )
