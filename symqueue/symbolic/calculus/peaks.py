"""What the shape of a summand or an integrand says about where its mass lies, and whether it oscillates."""

from collections.abc import Sequence
from functools import partial

import sympy as sp
from flint import acb, arb
from sympy.logic.boolalg import Boolean
from sympy.simplify.fu import TR8, TRpower

from symqueue.numerics.core.balls import Function, Value, ball, largest, log2, power_of_two, radius, real
from symqueue.numerics.core.precision import working_bits
from symqueue.numerics.search.landmarks import layer, peaks, thinned
from symqueue.symbolic.algebra.polynomials import degree_of
from symqueue.symbolic.algebra.signs import is_elementary, octaves_of, size
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.nodes.alternatives import Checked
from symqueue.symbolic.nodes.deferred import Shorthand
from symqueue.symbolic.nodes.kinks import Zeros, linear_parts, ordered_between
from symqueue.symbolic.nodes.node import Node

_DISGUISED = (sp.sinc, sp.jn, sp.yn)
_WAVES = (sp.sin, sp.cos, sp.besselj, sp.bessely, *_DISGUISED)
_SATURATING = (sp.exp, sp.tanh, sp.erf, sp.erfc, sp.cosh, sp.sinh, sp.sech, sp.coth)
_HIGH_POWER = 64  # empirical: a higher power changes as abruptly as an exponential
_HIGHEST_RIPPLE = 8  # empirical: a polynomial of this degree hardly moves a narrow peak of another factor
_MOST_FEATURES = 24  # a cap on the parts whose peaks are searched for
_RUNG = 6  # octaves between the scales at which a costly part is looked at
_WIDEST_SCALES = 400  # octaves; a cap on how far out a function is probed for growth
_LARGEST_WAVE, _LARGEST_EXPONENT = (
    400,
    60,
)  # empirical: sizes that are multiplied out, and searched for layers


def is_costly(expr: sp.Expr, x: sp.Symbol) -> bool:
    return any(part.has(x) for part in expr.atoms(Node, sp.Integral, sp.Sum, sp.Product))


def _opened(expr: sp.Basic) -> sp.Tuple:
    """It, and the formulas that its wrappers hold."""
    inner = [node.written_out() for node in expr.atoms(Shorthand)] + [
        node.body for node in expr.atoms(Checked)
    ]
    return sp.Tuple(expr, *map(_opened, inner))


def dear_nodes(expr: sp.Basic, x: sp.Symbol) -> list[Node]:
    """Those that move with x, and whose value at each new scale takes much work."""
    return [node for node in _opened(expr).atoms(Node) if node.is_dear and node.has(x)]


def _is_wave(factor: sp.Expr, x: sp.Symbol) -> bool:
    if not factor.has(x):
        return False
    if isinstance(factor, _WAVES):
        return bool(
            factor.args[-1].is_polynomial(x)
            or (factor.args[-1].is_algebraic_expr(x) and _grows(factor.args[-1], x))
        )
    if isinstance(factor, sp.exp):
        return bool(sp.expand(factor.args[0]).as_independent(x, as_Add=True)[1].has(sp.I))
    return bool(factor.is_Pow and factor.exp.has(x) and factor.base.is_nonnegative is False)


def _wave_of(factor: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """The wave that a factor is, or is a low power of."""
    base, power = factor.as_base_exp()
    is_power = power.is_Integer and 1 < power <= _HIGH_POWER and _is_wave(base, x)
    return factor if _is_wave(factor, x) else base if is_power else None


def _grows(expr: sp.Expr, x: sp.Symbol) -> bool:
    return bool(expr.as_coeff_exponent(x)[1].is_positive)


def _undisguised(wave: sp.Expr) -> sp.Expr:
    if isinstance(wave, sp.sinc):
        return sp.sin(*wave.args) / wave.args[0]
    kind = sp.besselj if isinstance(wave, sp.jn) else sp.bessely
    return sp.sqrt(sp.pi / 2) / sp.sqrt(wave.argument) * kind(wave.order + sp.S.Half, wave.argument)


def _bessel_pair(term: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """The steady and the oscillating part of a term with two Bessel functions of one growing argument.

    They are like cos(u - a) cos(u - b), and Y is to J as the sine is to the cosine.
    """
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(term)]
    waves = [base for base, power in powers if _is_wave(base, x) and power in (1, 2) for _ in range(power)]
    if len(waves) != 2 or not all(isinstance(wave, sp.besselj | sp.bessely) for wave in waves):
        return None
    if waves[0].argument != waves[1].argument or any(wave.order.has(x) for wave in waves):
        return None
    one, other = (sp.bessely(*f.args) if isinstance(f, sp.besselj) else -sp.besselj(*f.args) for f in waves)
    half, weight = term / 2, term / (2 * waves[0] * waves[1])
    return half + weight * one * other, half - weight * one * other


def steady_and_waves(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """`expr` as a sum of two parts. The second oscillates about 0, and the first does not."""
    if size(expr) > _LARGEST_WAVE or not any(_is_wave(part, x) for part in expr.atoms(sp.Function, sp.Pow)):
        return expr, sp.S.Zero
    plain = expr.replace(lambda f: isinstance(f, _DISGUISED) and _is_wave(f, x), _undisguised)
    plain = plain.replace(lambda f: f.is_Pow and _wave_of(f, x) not in (None, f), TRpower)
    terms = sp.Add.make_args(sp.expand_mul(TR8(sp.expand_mul(sp.expand_multinomial(plain)))))
    pairs = [pair for term in terms if (pair := _bessel_pair(term, x)) is not None]
    if pairs:
        rest = sp.Add(*(term for term in terms if _bessel_pair(term, x) is None))
        return tuple(sp.Add(*parts) for parts in zip(steady_and_waves(rest, x), *pairs, strict=True))
    waves = [term for term in terms if sum(_is_wave(factor, x) for factor in sp.Mul.make_args(term)) == 1]
    return (sp.Add(*terms) - sp.Add(*waves), sp.Add(*waves)) if waves else (expr, sp.S.Zero)


def per_turn(waves: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Each term over the speed of its phase: the size of its integral over one oscillation."""
    terms = []
    for term in sp.Add.make_args(waves):
        wave = next(wave for factor in sp.Mul.make_args(term) if (wave := _wave_of(factor, x)) is not None)
        terms.append(term / wave.args[-1].diff(x))
    return sp.Add(*terms)


def _ripples(factor: sp.Expr, x: sp.Symbol) -> bool:
    """Whether it is a wave, or a short polynomial in x and waves, such as 1 - cos(x). Crests are no peaks."""
    if _wave_of(factor, x) is not None:
        return True
    waves = {part: sp.Dummy() * x for part in factor.atoms(*_WAVES) if _is_wave(part, x)}
    plain = factor.xreplace(waves)
    return bool(waves and plain.is_polynomial(x) and degree_of(plain, x) <= _HIGHEST_RIPPLE)


def _features(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """Parts whose peaks a larger part could mask: the terms of sums, and exponentials without layers."""
    found: list[sp.Expr] = []
    waiting = [(expr, True)]
    while waiting and len(found) < _MOST_FEATURES:
        part, is_term = waiting.pop(0)
        if not part.has(x) or (
            isinstance(part, Node | sp.Integral | sp.Sum | sp.Product | Boolean) and not part.is_Symbol
        ):
            continue
        if isinstance(part, sp.Expr) and (
            (is_term and not part.is_Add) or (isinstance(part, sp.exp) and not is_elementary(part))
        ):
            feature = sp.Mul(
                *(
                    f
                    for f in sp.Mul.make_args(part)
                    if f.has(x) and not is_costly(f, x) and not _ripples(f, x)
                )
            )
            if feature not in found and not (feature.is_polynomial(x) and size(feature) < 6):
                found.append(feature)
        if not isinstance(part, sp.exp) or not part.args[0].is_polynomial(x):
            waiting += [(arg, part.is_Add or not isinstance(part, sp.Expr)) for arg in part.args]
    return found


def _along_ridge(exponent: sp.Expr, scope: set[sp.Symbol]) -> sp.Expr:
    """An exponent without the variables of inner integrals: where it is stationary in them, if quadratic."""
    for y in sorted(exponent.free_symbols - scope, key=sp.default_sort_key):
        line = linear_parts(exponent.diff(y), y) if exponent.is_polynomial(y) else None
        if line is not None:
            exponent = exponent.xreplace({y: -line[1] / line[0]})
        else:
            exponent = exponent.as_independent(y, as_Add=True)[0]
    return exponent


def _exponents(expr: sp.Expr, x: sp.Symbol) -> set[sp.Expr]:
    """The arguments u through which `expr` can change abruptly: of exp(u), tanh(u) or a high power."""
    found = {part.args[0] for part in expr.atoms(*_SATURATING)}
    for power in expr.atoms(sp.Pow):
        if not power.exp.is_Number or abs(power.exp) > _HIGH_POWER:
            found.add(power.exp * sp.log(sp.Abs(power.base)))
    scope = expr.free_symbols
    found = {
        _along_ridge(u, scope).as_independent(sp.I, as_Add=True)[0]
        for u in found
        if size(u) < 2 * _LARGEST_EXPONENT
    }
    return {u for u in found if u.has(x) and is_elementary(u) and size(u) < _LARGEST_EXPONENT}


class _Layers:
    """Compiled: the thin layers at the ends, and around the zeros and the turning points of one exponent."""

    def __init__(self, exponent: sp.Expr, x: sp.Symbol, variables: Variables) -> None:
        self.zeros = Zeros(exponent, x, variables)
        slope = exponent.replace(sp.Abs, lambda u: sp.sqrt(u**2)).diff(x)
        self.is_monotone = not slope.has(x) or bool(slope.is_positive or slope.is_negative)
        self.turns = None if self.is_monotone else Zeros(slope, x, variables)

    def between(self, low: Value, high: Value | None, values: Sequence[Value]) -> list[arb]:
        exponent = partial(self.zeros.at, values)

        def is_dull(stretch: Value) -> bool:
            return bool(radius(ball(exponent(stretch))) < 16)

        if high is not None and is_dull(real(low).union(real(high))):
            return []
        ends = () if high is None else [real(low) + real(high - low) * share for share in (0.001, 0.999)]
        if ends and all(not ball(exponent(x.mid())).imag.contains(0) for x in ends):
            return []  # it belongs to a case that does not hold here
        inner = [
            point
            for zeros in (self.zeros, self.turns)
            if zeros
            for point in zeros.between(0, low, high, values, is_dull=is_dull, is_monotone=self.is_monotone)
        ]
        points = layer(exponent, real(low).mid(), high, 1)
        if high is not None:
            points += layer(exponent, real(high).mid(), low, -1)
        centres = [real(point).mid() for point in ordered_between(inner, low, high)]
        for k, centre in enumerate(centres):
            before, after = centres[k - 1] if k else low, centres[k + 1] if k + 1 < len(centres) else high
            around = [*layer(exponent, centre, before, -1), *layer(exponent, centre, after, 1)]
            points += [centre, *around] if around else []
        return points


class Landmarks:
    """Compiled: `between(low, high, *values)` gives mesh points around narrow peaks and steep steps in x."""

    def __init__(self, expr: sp.Expr, x: sp.Symbol, variables: Variables) -> None:
        self.features = [Program(feature, [*variables, x]) for feature in _features(expr, x)]
        self.layers = [_Layers(exponent, x, variables) for exponent in _exponents(expr, x)]
        dear = dear_nodes(expr, x)
        places = [place for node in dear for place in node.peaks(x) if place.free_symbols <= {*variables}]
        if dear or any(part.has(x) for part in _opened(expr).atoms(sp.Integral)):
            # Nothing is read from the shape of such a part, so every scale of its constants gets a point.
            rungs = min(octaves_of(expr), _WIDEST_SCALES) // _RUNG
            places += [sp.S(2) ** (_RUNG * k) for k in (range(-rungs, rungs + 2) if rungs > 1 else [1])]
        self.in_nodes = Program(sp.Tuple(*dict.fromkeys(places)), variables)

    def between(self, low: Value, high: Value | None, *values: Value) -> list[arb]:
        found = [peaks(partial(feature, *values), low, high) for feature in self.features]
        found += [layers.between(low, high, values) for layers in self.layers]
        found += [[real(x).mid() for x in ordered_between(self.in_nodes(*values), low, high)]]
        return thinned(point for points in found for point in points)


def phases(waves: sp.Expr, x: sp.Symbol) -> set[sp.Expr]:
    return {
        part.args[-1].as_independent(sp.I, as_Add=False)[0]
        for part in waves.atoms(sp.Function)
        if _is_wave(part, x)
    }


def decays(function: Function) -> bool:
    """Whether an oscillation dies away, as it must if a smooth cut-off is to give its integral or sum."""
    with working_bits(1024):
        # Empirical: two places so far out that any transient is over, and a fall of a tenth between them.
        sizes = [
            largest(ball(function(acb(power_of_two(octave) * k + k))).abs_upper() for k in (3, 5, 7, 11, 13))
            for octave in (160, 480)
        ]
        return bool(sizes[1].is_finite() and sizes[1] <= sizes[0] * 0.9)


def explodes(function: Function, scales: int) -> bool:
    """Whether a function grows faster than any power, far beyond the scales of its constants."""
    scales = min(scales, _WIDEST_SCALES)
    octaves = (scales + 32, 2 * scales + 64)
    with working_bits(4 * octaves[1]):
        values = [ball(function(acb(power_of_two(octave) * 1.1))) for octave in octaves]
        near, far = (log2(value.abs_lower()) if value.is_finite() else 0 for value in values)
    return near > 64 * octaves[0] and far > min(3 * near, 1e299)
