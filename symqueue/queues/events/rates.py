"""A rate as a function of the level, and the levels at which it is 0.

Each stretch of levels is either proven to have a positive rate, or read one level at a time.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import sympy as sp

from symqueue.errors import AccuracyError, ParameterError, brief
from symqueue.numerics.core.precision import LIMITS
from symqueue.symbolic.algebra.signs import at_least, below, sign_of
from symqueue.symbolic.algebra.tidy import sign_given
from symqueue.symbolic.calculus.hypergeometric import linear_factors
from symqueue.symbolic.calculus.limits import limit
from symqueue.symbolic.calculus.pieces import Piece, pieces
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.markov.descriptions import LEVEL
from symqueue.symbolic.nodes.kinks import linear_parts, switches

X = sp.Dummy("x", positive=True)  # the level, where it need not be whole
_FIRST_LEVELS = 128  # of an endless stretch, which are read if no proof covers them


class UnknownRate(AccuracyError):
    """Neither a proof nor reading every level shows where a rate is 0."""


def _with_ranges(expr: sp.Expr) -> sp.Expr:
    """With a point of its range in place of each part that goes up and down for ever."""

    def share() -> sp.Expr:
        odds = sp.Dummy(nonnegative=True)
        return odds / (1 + odds)

    waves = {part: 2 * share() - 1 for part in expr.atoms(sp.sin, sp.cos, sp.Pow) if _is_wave(part)}
    stairs = {part: part.args[1] * share() for part in expr.atoms(sp.Mod) if part.args[1].is_positive}
    return expr.xreplace(waves | stairs)


def _is_wave(part: sp.Expr) -> bool:
    return part.has(X) and (not part.is_Pow or (part.base == -1 and part.exp.xreplace({X: LEVEL}).is_integer))


class Rate:
    """From the level `settled` on, it is the one formula `eventual`, which is smooth if `is_smooth`."""

    def __init__(self, given: Any, name: str) -> None:
        self.name, self.function = name, parameters.function_of(LEVEL, given, name)
        self.expr = self.function(LEVEL)
        self.checks = Checks()  # what its symbols must satisfy at the levels that were read
        real = self.expr.replace(sp.KroneckerDelta, lambda a, b: sp.Piecewise((1, sp.Eq(a, b)), (0, True)))
        real = real.xreplace({LEVEL: X})
        # A count such as c in Min(n, c) must be known to be positive before its kink can be placed.
        counts = {x: sp.Dummy(positive=True, integer=True) for x in real.free_symbols if x.is_integer}
        found = pieces(real.xreplace(counts), X, sp.S.Zero, sp.oo, is_merged=False)
        self.is_smooth = found is not None
        self.pieces: list[Piece] = list(
            sp.Tuple(*(found or [(0, sp.oo, real)])).xreplace({dummy: x for x, dummy in counts.items()})
        )
        low, _, self.eventual = self.pieces[-1]
        self.settled = sp.ceiling(low)
        if sign_of(self(self.settled) - self.eventual.subs(X, self.settled)) != 0:
            self.settled += 1  # the level on the border belongs to the piece before

    def __call__(self, n: sp.Expr) -> sp.Expr:
        return self.expr.xreplace({LEVEL: sp.S(n)})

    @cached_property
    def last_kink(self) -> sp.Expr:
        """A level above all the single kinks, also where symbols leave their order open."""
        lines = (linear_parts(switch.level, X) for switch in switches(self.eventual, X) if not switch.stair)
        return sp.Max(self.settled, *(sp.ceiling(-line[1] / line[0]) + 1 for line in lines if line))

    @cached_property
    def roots(self) -> list[sp.Expr]:
        """The zeros of the linear factors of its pieces, as N is of N - n."""
        found = []
        for _, _, piece in self.pieces:
            for factor in sp.Mul.make_args(sp.factor(piece) if piece.is_rational_function(X) else piece):
                factors = linear_factors(factor.as_base_exp()[0], X)
                found += [-a for a, power in factors[1].items() if power > 0] if factors else []
        return found

    def grows_at_most_linearly(self) -> bool:
        """Whether that is known."""
        forms = [_with_ranges(self.eventual)]
        while cases := [part for part in forms[0].atoms(sp.Piecewise) if part.has(X)]:
            forms = [form.xreplace({cases[0]: value}) for form in forms for value, _ in cases[0].args]
        slopes = (limit(form / X, X, sp.oo) for form in forms)
        return all(slope is not None and not slope.has(sp.oo, -sp.oo) for slope in slopes)

    def is_zero_at(self, level: sp.Expr) -> bool:
        """If that depends on symbols, the rate is taken to be positive, and `checks` keeps the condition."""
        value = self(level)
        if value.has(sp.nan, sp.zoo):
            raise ParameterError(f"{self.name} is undefined at n = {level}")
        if not (value.is_Rational and value.p >= 0):  # the full check is slow for thousands of levels
            value = self.checks.nonnegative(value, f"{self.name}({level})")
        side = sign_of(value)
        if side is None and not value.free_symbols:
            raise UnknownRate(f"cannot tell whether {self.name}({level}) = {brief(value)} is 0")
        return side == 0

    def _sign(self, expr: sp.Expr) -> int | None:
        """Inside the conditions. On their borders, such as c = 0, the chain is built anew."""
        tests = (requirement.condition for requirement in self.checks.open)
        known = sp.Tuple(expr, *(test.gts - test.lts for test in tests if isinstance(test, sp.Ge | sp.Le)))
        own = (x for x in self.function.free_symbols if x.is_nonnegative)
        return sign_given(*known.xreplace({x: sp.Dummy(positive=True) for x in own}))

    def _is_positive(self, piece: sp.Expr, first: sp.Expr, last: sp.Expr) -> bool:
        """Whether a proof covers the levels from `first` to `last`: by its form, or as it is monotone."""
        step = sp.Dummy("step", positive=True)
        if first.is_Integer and self.is_zero_at(first):
            return False
        if last != sp.oo and last.free_symbols and self.is_zero_at(last):
            return False
        for part in piece.atoms(sp.Piecewise):
            if part.has(X):
                return all(
                    self._is_positive(piece.xreplace({part: value}), first, last) for value, _ in part.args
                )
        if self._sign(_with_ranges(piece).xreplace({X: first + step})) == 1:
            return not self.is_zero_at(first)
        slope = None if switches(piece, X) else self._sign(piece.diff(X).xreplace({X: first + step}))
        if slope is None or switches(1 / piece.as_numer_denom()[1], X, singular=True):
            return False
        end = first if slope >= 0 else last
        lowest = limit(piece, X, end) if end == sp.oo else piece.xreplace({X: end})
        return lowest is not None and self._sign(lowest) in ((0, 1) if end == sp.oo else (1,))

    def _zeros_within(self, piece: sp.Expr, first: sp.Expr, last: sp.Expr) -> Iterator[sp.Expr]:
        if piece == 0:
            yield from (first, last) if last != sp.oo and at_least(last, first) == sp.true else (first,)
            return
        if self._is_positive(piece, first, last):
            return
        is_short = first.is_Integer and last.is_Integer and last - first < LIMITS.get().states
        stop = last if is_short else first + _FIRST_LEVELS
        if first.is_Integer:
            stop = max([stop, *(n for n in self.roots if n.is_Integer and n < first + LIMITS.get().states)])
            levels = map(sp.Integer, range(first, 1 + (min(stop, last) if last.is_Integer else stop)))
            yield from filter(self.is_zero_at if last.is_number else self._vanishes, levels)
        if not (is_short or (first.is_Integer and self._is_positive(piece, stop + 1, last))):
            raise UnknownRate(
                f"cannot tell at which levels {self.name} = {brief(self.expr)} is 0; "
                "give the chain a capacity that is a number, or put numbers in for its symbols"
            )

    def _vanishes(self, level: sp.Expr) -> bool:
        """For a level that may lie beyond a symbolic capacity, and so asks nothing of the symbols."""
        if (side := sign_of(self(level))) not in (0, 1):
            raise UnknownRate(
                f"cannot tell whether {self.name}({level}) is a rate; give the capacity as a number"
            )
        return side == 0

    def zeros(self, first: sp.Expr, last: sp.Expr) -> Iterator[sp.Expr]:
        """The levels from `first` to `last` that have the rate 0, in order. A run of them gives its ends.

        With a symbol in `last`, some may lie beyond it. It raises `UnknownRate` after those that are known.
        """

        def may_count(n: sp.Expr) -> bool:
            return sp.false not in (at_least(n, first), at_least(last, n))

        for low, high, piece in self.pieces:
            if low.is_integer is not False and may_count(low):
                if not low.is_integer and self(low) == 0 and piece != 0:
                    raise UnknownRate(f"cannot tell whether {self.name} is 0 at a level; declare {low} whole")
                yield from [low] if low.is_integer and self.is_zero_at(low) else []
            start = sp.floor(low) + 1 if below(sp.floor(low) + 1, first) != sp.true else first
            stop = sp.ceiling(high) - 1
            stop = last if stop == sp.oo or (last != sp.oo and below(last, stop) == sp.true) else stop
            if stop == sp.oo or at_least(stop, start) != sp.false:
                yield from self._zeros_within(piece, start, stop)
