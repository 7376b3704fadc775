"""The node for a Laplace transform that has no closed form."""

import math
from functools import partial
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import LN2, Function, Value, ball, fingerprint, largest, real, sign
from symqueue.numerics.core.columns import Column, is_column, over, point_by_point
from symqueue.numerics.core.memo import Memo, exact_cache
from symqueue.numerics.core.precision import Declined, current_job, estimated, tolerance, working_bits
from symqueue.numerics.core.series import Laurent
from symqueue.numerics.integration.pieces import TABLE
from symqueue.numerics.laplace.forward import NumericTransform
from symqueue.numerics.laplace.series_at_infinity import AtInfinity, interpolant
from symqueue.symbolic.algebra.signs import scales_of
from symqueue.symbolic.calculus.closed_forms import integral
from symqueue.symbolic.calculus.integrals import Integrand
from symqueue.symbolic.calculus.peaks import explodes, is_costly
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.evaluation.approach import scales_among
from symqueue.symbolic.laplace.known_tails import KnownTail
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.printing.naming import Names

MOST_SPLIT = 40  # empirical: the pieces of a function that are worth taking one by one
_INITIAL_VALUE_FROM = 2.0**47  # empirical: only the limit at t = 0 asks for a larger real s
_HIGHEST_ROOT = 5  # empirical: a series in a higher root of t is too long to use
# The panels of the latest functions, which one formula often transforms at several arguments.
_SHARED = Memo(8, is_shared=True)
_FAST = (sp.sinh, sp.cosh, sp.gamma, sp.factorial, sp.besseli, sp.erfi, sp.Ei, sp.airybi)  # they may grow
_TABLE_BITS = 18  # empirical: beyond those that are needed, for what the formula magnifies
_FAR = 2.0**40  # the largest s for a table
_STEEPEST = 2**16  # the ratio of |s| to Re s, up to which a transform is never slow
_MANY_POINTS = 100  # empirical: for so many, a derivative of another transform is worth its own panels
_LONGEST_PHASE = 40_000  # radians over which a transform is summed panel by panel


class Laplace(Node):
    """`Laplace(f, t, s, stop)`: the integral of exp(-s t) f(t) over 0 <= t < stop."""

    variable_name = "t"
    variable_assumptions = {"positive": True}  # noqa: RUF012
    truncated = False

    @classmethod
    def _reduced(cls, body: Any, t: Any, s: Any, stop: Any) -> sp.Expr | None:
        if body == 0 or stop == 0 or s == sp.oo:
            return sp.S.Zero
        return integral(lambda x: body.xreplace({t: x}), 0, stop, "t") if s == 0 else None

    @property
    def is_tabulated(self) -> bool:
        """Whether a table of polynomials stands in for f."""
        return not self.truncated and is_costly(self.body, self.variable)

    def compile(self, variables: Variables) -> Function:
        return _Transform(self, variables)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        t, (s, stop) = self.variable, self.operands
        inner = self.func(self.body.diff(symbol) - s.diff(symbol) * t * self.body, t, s, stop)
        return inner + (
            self.body.subs(t, stop) * sp.exp(-s * stop) * stop.diff(symbol) if stop.has(symbol) else 0
        )

    def notation(self, names: Names) -> sp.Basic:
        (body, variable), (s, stop) = self.displayed(), self.operands
        return sp.Integral(sp.exp(-s * variable) * body, (variable, 0, stop))


class Continuation(Laplace):
    """The transform of one smooth piece of a function, continued past its end.

    Only an inversion uses it, and only on times that its Bromwich line can see, so the piece may grow.
    """

    truncated = True

    @property
    def root(self) -> int:
        """The q for which the piece may be analytic in t**(1/q); 1 if that q would be too large to use."""
        powers = [p.exp for p in self.body.atoms(sp.Pow) if p.base == self.variable and p.exp.is_Rational]
        root = math.lcm(*(power.q for power in powers))
        return root if root <= _HIGHEST_ROOT else 1

    @property
    def is_entire(self) -> bool:
        if self.root == 1:
            return _is_entire(self.body, self.variable)
        w = sp.Dummy(positive=True)
        return _is_entire(self.body.xreplace({self.variable: w**self.root}), w)


def _is_entire(expr: sp.Expr, t: sp.Symbol) -> bool:
    if not expr.has(t) or expr == t:
        return True
    if expr.is_Pow:
        return bool(expr.exp.is_Integer and expr.exp > 0) and _is_entire(expr.base, t)
    return isinstance(expr, sp.Add | sp.Mul | sp.exp | sp.sin | sp.cos) and all(
        _is_entire(a, t) for a in expr.args
    )


@exact_cache(64)
def _integrand(body: sp.Expr, t: sp.Symbol, variables: tuple[sp.Symbol, ...]) -> Integrand:
    return Integrand(body, t, variables)


def _without_power(node: Laplace) -> tuple[int, fmpq, Laplace]:
    """A factor c t**k makes it a multiple of a Taylor coefficient of a plainer transform."""
    factor, rest = node.body.as_coeff_Mul()
    power = rest.as_powers_dict().get(node.variable, sp.S.Zero)
    if not node.truncated and factor.is_Rational and power in (1, 2, 3, 4):
        plain = Laplace(rest / node.variable**power, node.variable, *node.operands)
        if isinstance(plain, Laplace):
            return int(power), fmpq(factor.p, factor.q) * (-1) ** int(power) * math.factorial(power), plain
    return 0, fmpq(1), node


class _Transform:
    def __init__(self, node: Laplace, variables: Variables) -> None:
        s, stop = node.operands
        free = node.body.free_symbols | stop.free_symbols
        self.node, self.used = node, [k for k, variable in enumerate(variables) if variable in free]
        self.inner = [variables[k] for k in self.used]
        self.argument = Program(s, variables)
        self.power, self.factor, self.plain = _without_power(node)
        self.integrand = _integrand(node.body, node.variable, tuple(self.inner))
        self.base = _Transform(self.plain, variables) if self.power else None
        self.stop = None if stop == sp.oo else Program(stop, self.inner)
        exponents = [power.as_base_exp()[1] for power in node.body.atoms(sp.exp, sp.Pow)]
        is_growing = any(u.has(node.variable) and not u.could_extract_minus_sign() for u in exponents)
        self.may_explode = (
            (is_growing or node.body.has(*_FAST))
            and stop == sp.oo
            and not node.truncated
            and self.integrand.is_cheap
        )
        self.is_dear = node.is_tabulated and not self.may_explode
        self.stand_ins = Memo(4)
        is_whole = stop == sp.oo and not node.truncated
        self.tail = KnownTail.of(node.body, node.variable, self.inner) if is_whole else None
        self.known: tuple[list[Value], NumericTransform] | None = None

    def __call__(self, *values: Value) -> Value:
        return self._at(self.argument(*values), [values[k] for k in self.used])

    def over(self, *values: Value) -> Column:
        points, inner = self.argument.over(*values), [values[k] for k in self.used]
        if any(map(is_column, inner)):
            return point_by_point(lambda s, *each: self._at(s, list(each)), points, *inner)
        is_shared = self.base is not None and len(points) < _MANY_POINTS
        is_plain = not (is_shared or self.may_explode or self.node.truncated or self.is_dear)
        series = None if self.tail is None else self.tail.transform(inner)
        far = over(series, points) if series and all(type(s) is acb for s in points) else [None] * len(points)
        points = [s for s, value in zip(points, far, strict=True) if value is None]
        if points and is_plain and all(type(s) is acb and s.real * _STEEPEST > s.abs_upper() for s in points):
            near = iter(self._transform(inner).over(points))
        else:
            near = (self._at(s, inner) for s in points)
        return [next(near) if value is None else value for value in far]

    def _taylor(self, inner: list[Value], s: acb, length: int) -> list[acb]:
        known = None if self.tail is None else self.tail.taylor(inner, s, length)
        return self._transform(inner).taylor(s, length) if known is None else known

    def _at(self, s: Value, inner: list[Value]) -> Value:
        if type(s) is Laurent and all(isinstance(value, fmpq | acb) for value in inner):
            return s.put_into(partial(self._taylor, inner))
        if isinstance(s, Laurent):
            return self._at_infinity(s, inner)
        if not isinstance(s, fmpq | acb) or not all(isinstance(value, fmpq | acb) for value in inner):
            raise Declined("a numerical transform cannot be expanded in delays at a delayed argument")
        series = None if self.tail is None else self.tail.transform(inner)
        if series and (far := series(ball(s))) is not None:
            return far
        if self.base is not None and real(s) > 0:
            slopes = self.base._taylor(inner, ball(s), self.power + 1)
            return slopes[self.power] * self.factor
        s, transform, job = ball(s), self._transform(inner), current_job()
        # Relative to a line, all of whose terms must come from one function.
        size = s.abs_lower() * (job.horizon or 1)
        is_in_reach = (
            s.is_finite() and 0 < size < _FAR and (s.real > 0 or s.real.is_zero() or self.stop is not None)
        )
        if self.is_dear and is_in_reach and (job.horizon is not None or not job.is_on_line):
            estimated(TABLE)
            return transform.tabulated(int(min(job.needed + _TABLE_BITS, ctx.prec - 8)))(s)
        if self.node.truncated and s.imag.is_zero() and s.real > _INITIAL_VALUE_FROM:
            # Only an initial value asks so far out, where the function's first values are all that count.
            edge = (2 * ctx.prec / s).mid()
            return transform.function(edge).union(transform.function((edge / s).mid())) / s
        if self.may_explode and s.is_finite():
            self._require_convergence(transform.function, s, inner)
        is_free = not (self.node.truncated or job.is_on_line)
        if s.is_finite() and (
            (s.is_zero() and not self.node.truncated) or (is_free and self._is_slow(transform, s))
        ):
            return self._integral(s, inner)
        return transform(s)

    def _require_convergence(self, function: Function, s: acb, inner: list[Value]) -> None:
        scales = max(scales_of(self.node.body), scales_among(inner))
        if not explodes(function, scales):
            self.may_explode = bool(inner)
        elif explodes(lambda t: function(t) * (-s.real * t).exp(), scales):
            raise Declined("the Laplace integral diverges at this s: its integrand grows exponentially")

    def _transform(self, inner: list[Value]) -> NumericTransform:
        if self.known is None or any(a is not b for a, b in zip(self.known[0], inner, strict=True)):
            node = self.node
            key = (
                type(node),
                node.body,
                node.operands[1],
                current_job().method,
                *self.inner,
                *map(fingerprint, inner),
            )
            self.known = inner, _SHARED.get(key, lambda: self._new_transform(inner))
        return self.known[1]

    def _new_transform(self, inner: list[Value]) -> NumericTransform:
        def stop() -> Value | None:
            with working_bits(2 * ctx.prec):
                value = None if self.stop is None else self.stop(*inner)
            return real(value) if isinstance(value, acb) else value

        def kinks(low: Value, high: Value | None) -> list[Value]:
            with working_bits(2 * ctx.prec):
                return self.integrand.kinks.between(low, high, *inner)

        marks = [] if self.node.truncated else self.integrand.landmarks.between(fmpq(0), stop(), *inner)
        return NumericTransform(self.integrand.function(*inner), stop, kinks, marks, self.node.truncated)

    def _is_slow(self, transform: NumericTransform, s: acb) -> bool:
        """Whether the integrand is still alive after more oscillations than panels should follow."""
        far = (_LONGEST_PHASE / abs(s)).mid()
        if self.stop is not None or s.real * far > ctx.prec * LN2 or s.real * _STEEPEST > abs(s):
            return False
        scale = largest(
            abs(transform.function(acb(x))) * x for x in [*transform.marks[:8], arb(1) / abs(s).mid()]
        )
        return not abs(transform.function(acb(far))) * (-s.real * far).exp() * far < tolerance(scale)

    def _integral(self, s: acb, inner: list[Value]) -> Value:
        t, (a, b) = self.node.variable, sp.symbols("a b", real=True, cls=sp.Dummy)
        wave = sp.cos(b * t) - sp.I * sp.sin(b * t) if sign(s.imag) else 1
        expr = sp.Integral(self.node.body * sp.exp(-a * t) * wave, (t, 0, self.node.operands[1]))
        return Program(expr, [*self.inner, a, b])(*inner, acb(s.real), acb(s.imag))

    def _at_infinity(self, s: Laurent, inner: list[Value]) -> Laurent:
        """Watson's lemma, term by term: for an entire piece, or for a polynomial that stands in for one."""
        node, w = self.node, sp.Dummy("w", positive=True)
        if not isinstance(s, AtInfinity) or node.operands[1] != sp.oo or not isinstance(node, Continuation):
            raise Declined("this transform has no convergent series at infinity")
        if node.is_entire:
            function = Program(node.body.xreplace({node.variable: w**s.root}), [*self.inner, w])
            taylor = Laurent.of([0], s.length) + function(*inner, Laurent.of([0, 1], s.length))
            return s.transform_of([taylor[k] for k in range(s.length)])
        piece, root = self.integrand.function(*inner), node.root
        stand_in = self.stand_ins.get(
            (s.horizon, s.goal, *map(fingerprint, inner)),
            lambda: interpolant(lambda x: piece(x**root), arb(s.horizon).root(root).upper(), s.goal),
        )
        return s.transform_of([c if k == 0 else acb(0) for c in stand_in for k in range(s.root // root)])
