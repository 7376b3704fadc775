"""The law that a user gives by its CDF."""

from contextlib import suppress
from functools import cached_property

import sympy as sp

from symqueue.errors import AccuracyError, ParameterError, brief
from symqueue.laws.bare.distribution import Atoms, Distribution
from symqueue.symbolic.algebra.signs import at_least, below, equal, sign_of, size
from symqueue.symbolic.calculus.limits import LARGEST_FOR_LIMITS, limit
from symqueue.symbolic.calculus.pieces import pieces
from symqueue.symbolic.calculus.sign_search import first_negative
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.inputs.parameters import Checks

_VERY_LATE = 10**60  # stands in for oo where SymPy finds no limit


class GivenCdf(Distribution):
    """See `Law.from_cdf`."""

    def __init__(self, expr: sp.Expr, t: sp.Symbol, check: Checks) -> None:
        self._time = sp.Dummy("t", nonnegative=True)
        found = pieces(expr.subs(t, self._time), self._time, sp.S.Zero, sp.oo)
        if found is None:
            raise ParameterError(
                f"expr must have finitely many pieces, with break points in a known order, got {brief(expr)}"
            )
        self._pieces = found
        self._check(check)

    def _value(self, piece: sp.Expr, point: sp.Expr) -> sp.Expr:
        value = piece.xreplace({self._time: point})
        value = limit(piece, self._time, point) if value.has(sp.nan, sp.zoo) else value
        if value is None:
            raise AccuracyError(
                f"{brief(piece)} is undefined at t = {point}, and its limit there is not known"
            )
        return value

    def _check(self, check: Checks) -> None:
        last = self._pieces[-1][2]
        final = limit(last, self._time, sp.oo)
        if final is None and last.free_symbols == {self._time}:
            with suppress(AccuracyError):
                final = exact(evaluate(last, 10, {self._time: _VERY_LATE}))
        if final is not None and (final.free_symbols or sign_of(final - 1) is not None):
            check.require(equal(final, sp.S.One), "expr must tend to 1 as t grows, but tends to {}", final)
        for point, mass in self.atoms():
            message = "expr must not be negative or fall, but drops by {} at t = {}"
            check.require(at_least(mass, sp.S.Zero), message, -mass, point)
        time = first_negative(self.pdf(self._time), self._time)
        if time is not None:
            raise ParameterError(f"expr must not fall, but does at t = {time}")

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        first, last = self._pieces[0], self._pieces[-1]
        return first[1] if first[2] == 0 else sp.S.Zero, last[0] if last[2] == 1 else sp.oo

    def is_discrete(self) -> bool:
        return not any(piece.has(self._time) for _, _, piece in self._pieces)

    @cached_property
    def _steps(self) -> Atoms:
        before = [sp.S.Zero, *(self._value(piece, stop) for _, stop, piece in self._pieces[:-1])]
        steps = [
            (start, self._value(piece, start) - earlier)
            for (start, _, piece), earlier in zip(self._pieces, before, strict=True)
        ]
        return tuple((point, mass) for point, mass in steps if sign_of(mass) != 0)

    def atoms(self) -> Atoms:
        return self._steps

    def _joined(self, parts: list[sp.Expr], x: sp.Expr) -> sp.Expr:
        tests = [sp.true if stop == sp.oo else below(x, stop) for _, stop, _ in self._pieces]
        branches = [(part, test) for part, test in zip(parts, tests, strict=True) if test != sp.false]
        return sp.Piecewise(*((self._value(part, x), test) for part, test in branches))

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._joined([piece for _, _, piece in self._pieces], x)

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._joined([_complement(piece) for _, _, piece in self._pieces], x)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._joined([piece.diff(self._time) for _, _, piece in self._pieces], x)


def _complement(cdf: sp.Expr) -> sp.Expr:
    """1 - cdf, in a form that does not cancel in the tail where one is at hand."""
    tail = (1 - cdf).replace(sp.erf, lambda u: 1 - sp.erfc(u))
    tail = tail.replace(sp.lowergamma, lambda a, u: sp.gamma(a) - sp.uppergamma(a, u))
    if size(tail) > LARGEST_FOR_LIMITS or 1 not in sp.Add.make_args(tail):
        return tail
    top, bottom = sp.together(tail).as_numer_denom()
    return sp.expand_mul(top) / bottom
