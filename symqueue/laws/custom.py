"""The user's own laws: abstract, from a CDF, or from a transform."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import sympy as sp

from symqueue.errors import AccuracyError, ParameterError, SymqueueError, brief
from symqueue.laws.inverted import Inverted, OfLst
from symqueue.laws.law import Atoms, Law, Ringing
from symqueue.symbolic.algebra.power_series import moment_of, quotient_term
from symqueue.symbolic.algebra.signs import below, sign_of, size
from symqueue.symbolic.calculus.closed_forms import Piece, pieces
from symqueue.symbolic.calculus.sign_search import first_negative
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.laplace.inverse import delays_of, inverse_laplace
from symqueue.symbolic.nodes.node import Node

_LARGEST_FOR_LIMITS = 120


class General(Law):
    """An abstract law. With the name H, its CDF is H(x), its transform Hhat(s) and its moments H_1, H_2, ...

    >>> import symqueue as sq
    >>> sq.General("H").var()
    -H_1**2 + H_2
    """

    name: str

    def __init__(self, name: str) -> None:
        if not (isinstance(name, str) and name.isalnum() and name[0].isalpha()):
            raise ParameterError(f"name must be letters and digits, such as 'H', got {brief(name)}")
        self._set(name=name)
        self._describe(name)

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        return sp.Function(self.name, nonnegative=True)(x)

    def _pmf(self, x: sp.Expr) -> sp.Expr:
        return self._cdf(x) if x == 0 else sp.Function(f"{self.name}_mass", nonnegative=True)(x)

    def _lst(self, s: sp.Expr) -> sp.Expr:
        return sp.Function(f"{self.name}hat")(s)

    def _moment(self, n: int) -> sp.Expr:
        return sp.Symbol(f"{self.name}_{n}", positive=True)

    def _ringing(self) -> Ringing:
        return ()


def limit(expr: sp.Expr, x: sp.Symbol, point: sp.Expr) -> sp.Expr | None:
    """SymPy's limit from inside (0, oo), of an expression small enough for it to be quick."""
    # On several special functions at once, Gruntz's algorithm can run for minutes.
    special = [f for f in expr.atoms(sp.Function) if f.has(x) and not isinstance(f, sp.exp | sp.log)]
    if size(expr) > _LARGEST_FOR_LIMITS or expr.has(Node) or (len(special) > 1 and point == sp.oo):
        return None
    y = sp.Dummy("y", positive=True)
    try:
        value = sp.limit(expr.xreplace({x: y}), y, point)
    except (NotImplementedError, ValueError, TypeError, RecursionError, sp.PoleError):
        return None
    return None if value.has(sp.Limit, sp.AccumBounds, sp.nan, sp.zoo, y) else value


def tail_index(tail: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """The limit of -log(tail) / log(t): moments of lower order are finite, and of higher order infinite."""
    if tail == 0:
        return sp.oo
    index = limit(-sp.log(tail) / sp.log(t), t, sp.oo)
    if index is not None and not index.is_negative:
        return index
    if tail.free_symbols == {t}:
        try:
            if abs(evaluate(tail, 3, {t: 4000})) < sp.Rational(1, 10**300):
                return sp.oo
        except SymqueueError:
            pass
    raise AccuracyError(
        f"cannot tell how fast the tail {brief(tail)} decays, so cannot tell which moments exist"
    )


class _Given(Law):
    def _ringing(self) -> Ringing:
        try:
            return super()._ringing()
        except AccuracyError:  # with no second moment to be had, the law is taken not to be nearly constant
            return ()


class FromCdf(_Given):
    """See `Law.from_cdf`."""

    _time: sp.Symbol
    _pieces: list[Piece]

    def __init__(self, expr: Any, t: sp.Symbol) -> None:
        given, x = exact(expr, "expr"), sp.Dummy("t", nonnegative=True)
        found = pieces(given.subs(parameters.symbol(t, "t"), x), x, sp.S.Zero, sp.oo)
        if found is None:
            raise ParameterError(
                f"expr must have finitely many pieces, with break points in a known order, got {brief(given)}"
            )
        self._set(_time=x, _pieces=found, _is_atomic=not any(piece.has(x) for _, _, piece in found))
        self._describe(given, t, name="Law.from_cdf")
        self._check()

    def _value(self, piece: sp.Expr, point: sp.Expr) -> sp.Expr:
        value = piece.xreplace({self._time: point})
        return (limit(piece, self._time, point) or sp.S.Zero) if value.has(sp.nan, sp.zoo) else value

    def _check(self) -> None:
        last = self._pieces[-1][2]
        final = limit(last, self._time, sp.oo)
        if final is None and last.free_symbols == {self._time}:
            with suppress(AccuracyError):
                final = exact(evaluate(last, 10, {self._time: 10**60}))
        if final is not None and sign_of(final - 1) in (-1, 1):
            raise ParameterError(f"expr must tend to 1 as t grows, but tends to {brief(final)}")
        for point, mass in self._atoms():
            if sign_of(mass) == -1:
                raise ParameterError(
                    f"expr must not be negative or fall, but drops by {brief(-mass)} at t = {point}"
                )
        time = first_negative(self._density(self._time), self._time)
        if time is not None:
            raise ParameterError(f"expr must not fall, but does at t = {time}")

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        first, last = self._pieces[0], self._pieces[-1]
        return first[1] if first[2] == 0 else sp.S.Zero, last[0] if last[2] == 1 else sp.oo

    @cached_property
    def _steps(self) -> Atoms:
        before = [sp.S.Zero, *(self._value(piece, stop) for _, stop, piece in self._pieces[:-1])]
        steps = [
            (start, self._value(piece, start) - b)
            for (start, _, piece), b in zip(self._pieces, before, strict=True)
        ]
        return tuple((point, mass) for point, mass in steps if sign_of(mass) != 0)

    def _atoms(self) -> Atoms:
        return self._steps

    def _joined(self, parts: list[sp.Expr], x: sp.Expr) -> sp.Expr:
        tests = [sp.true if stop == sp.oo else below(x, stop) for _, stop, _ in self._pieces]
        return sp.Piecewise(
            *(
                (self._value(part, x), test)
                for part, test in zip(parts, tests, strict=True)
                if test != sp.false
            )
        )

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        return self._joined([piece for _, _, piece in self._pieces], x)

    def _sf(self, x: sp.Expr) -> sp.Expr:
        return self._joined([_complement(piece) for _, _, piece in self._pieces], x)

    def _pdf(self, x: sp.Expr) -> sp.Expr:
        return self._joined([piece.diff(self._time) for _, _, piece in self._pieces], x)

    @cached_property
    def _index(self) -> sp.Expr:
        return tail_index(_complement(self._pieces[-1][2]), self._time)

    def _has_moment(self, n: int) -> sp.Basic:
        # On the border a logarithmic factor decides, and only a tail no lighter than the power is clear.
        if self._index == n and not limit(
            self._time**n * _complement(self._pieces[-1][2]), self._time, sp.oo
        ):
            raise AccuracyError(f"cannot tell whether the moment of order {n} is finite")
        return sp.true if self._index == sp.oo else below(sp.S(n), self._index)


def _complement(cdf: sp.Expr) -> sp.Expr:
    """1 - cdf, in a form that does not cancel in the tail where one is at hand."""
    tail = (1 - cdf).replace(sp.erf, lambda u: 1 - sp.erfc(u))
    tail = tail.replace(sp.lowergamma, lambda a, u: sp.gamma(a) - sp.uppergamma(a, u))
    if size(tail) > _LARGEST_FOR_LIMITS or 1 not in sp.Add.make_args(tail):
        return tail
    top, bottom = sp.together(tail).as_numer_denom()
    return sp.expand_mul(top) / bottom


class FromLst(Inverted, _Given):
    """See `Law.from_lst`."""

    _s: sp.Symbol
    _expr: sp.Expr

    def __init__(self, expr: Any, s: sp.Symbol) -> None:
        given, x = exact(expr, "expr"), sp.Dummy("s", positive=True)
        self._set(_s=x, _expr=given.subs(parameters.symbol(s, "s"), x))
        self._describe(given, s, name="Law.from_lst")
        start = self._lst(sp.S.Zero)
        start = limit(self._expr, x, sp.S.Zero) if start.has(sp.nan, sp.zoo) else start
        if start is not None and sign_of(start - 1) in (-1, 1):
            raise ParameterError(f"expr must be 1 at s = 0, got {brief(start)}")
        for order in range(0 if self._expr.has(Node) else 3):
            point = first_negative((-1) ** order * self._expr.diff(x, order), x)
            if point is not None:
                raise ParameterError(
                    f"expr must be positive, falling and convex like any transform, and is not at s = {point}"
                )

    def _lst(self, s: sp.Expr) -> sp.Expr:
        return self._expr.subs(self._s, s)

    def _invert(self, of_lst: OfLst, x: sp.Expr) -> sp.Expr:
        t = sp.Dummy("t", positive=True)
        inverse = inverse_laplace(of_lst(self._expr, self._s), self._s, t)
        return inverse.replace(sp.DiracDelta, lambda *_: sp.S.Zero).subs(t, x)

    @cached_property
    def _has_steps(self) -> bool:
        # A delay holds an atom only if its coefficient does not vanish for large s.
        delays = [
            part
            for part in self._expr.atoms(sp.exp)
            if part.has(self._s) and part.args[0].is_polynomial(self._s)
        ]
        frozen = self._expr.xreplace({part: sp.Dummy(positive=True) for part in delays})
        return bool(delays_of(self._lst)) and limit(frozen, self._s, sp.oo) != self._mass_at_zero()

    def _jumps(self, x: sp.Expr) -> sp.Expr:
        return sp.S(int(self._has_steps))

    def _mass_at_zero(self) -> sp.Expr:
        mass = limit(self._expr, self._s, sp.oo)
        return inverse_laplace(self._expr / self._s, self._s, 0) if mass is None else mass

    def _expansion(self, n: int) -> sp.Expr:
        failure = AccuracyError(f"cannot expand {brief(self._expr)} at s = 0, so cannot find its moments")
        if size(self._expr) > _LARGEST_FOR_LIMITS or self._expr.has(Node):
            raise failure
        try:
            return sp.expand(self._expr.series(self._s, 0, n + 1).removeO())
        except (NotImplementedError, ValueError, sp.PoleError) as error:
            raise failure from error

    def _has_moment(self, n: int) -> sp.Basic:
        s = self._s
        if self._expr.is_rational_function(s):
            return sp.true
        rough = [term for term in sp.Add.make_args(self._expansion(n)) if not term.is_polynomial(s)]
        return sp.And(
            *(below(sp.S(n), term.subs(sp.log(s), sp.Dummy()).as_coeff_exponent(s)[1]) for term in rough)
        )

    def _moment(self, n: int) -> sp.Expr:
        if not self._expr.is_rational_function(self._s):
            return moment_of(self._expansion(n).coeff(self._s, n), n)
        top, bottom = (
            sp.Poly(part, self._s).all_coeffs()[::-1] for part in sp.cancel(self._expr).as_numer_denom()
        )
        return moment_of(quotient_term(top, bottom, n), n)


Law._builders.update(cdf=FromCdf, lst=FromLst)
