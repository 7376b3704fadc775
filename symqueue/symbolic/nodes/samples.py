"""The node for an average over many samples."""

from bisect import bisect_right
from collections.abc import Callable
from itertools import accumulate
from typing import Any

import sympy as sp
from flint import acb, fmpq

from symqueue.numerics.core.balls import Function, Value, ball, common_span, magnitude, midpoint, sign
from symqueue.numerics.core.columns import Column, WithColumns, point_by_point
from symqueue.numerics.core.precision import checkpoint, estimated
from symqueue.numerics.laplace.samples import SampleTransform
from symqueue.pickles import load, stored_as
from symqueue.symbolic.compiler.numbers import to_rational
from symqueue.symbolic.compiler.program import Program, Variables, extended
from symqueue.symbolic.nodes.kinks import Switch, linear_parts, switches
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.printing.forms import Phrase, words
from symqueue.symbolic.printing.naming import Names

_MOST_WRITTEN = 12  # empirical: the distinct samples that are written out term by term
_FINEST_TYPED = 10**6  # the denominator of a number that someone rounded
_MOST_KINKS = 500  # a cap: with more samples, a quadrature finds their kinks by subdivision
_LARGEST_EXACT_BITS = 8192  # empirical: a longer fraction costs more than a ball


@stored_as("Samples")
class Samples(sp.Atom):
    """Distinct values in order, each with its share. SymPy does not look inside, which keeps it quick."""

    __slots__ = ("pairs",)

    def __new__(cls, pairs: tuple[tuple[sp.Rational, sp.Rational], ...]) -> "Samples":
        self = super().__new__(cls)
        self.pairs = pairs
        return self

    def span(self) -> sp.Rational:
        """The largest number of which every value is a whole multiple."""
        return to_rational(common_span(fmpq(value.p, value.q) for value, _ in self.pairs))

    def spacings(self) -> list[sp.Rational]:
        """The span, and a coarser one that the values keep but for the rounding of floats."""
        rounded = (value.limit_denominator(_FINEST_TYPED) for value, _ in self.pairs)
        rough = to_rational(common_span(fmpq(value.p, value.q) for value in rounded))
        return list(dict.fromkeys([self.span(), *([rough] if rough * _FINEST_TYPED >= 1 else [])]))

    def exact_pairs(self) -> list[tuple[fmpq, fmpq]]:
        return [(fmpq(value.p, value.q), fmpq(share.p, share.q)) for value, share in self.pairs]

    def _hashable_content(self) -> tuple:
        return tuple(number for pair in self.pairs for number in pair)

    def __reduce_ex__(self, protocol: Any) -> tuple:
        return load, ("Samples", self.pairs)

    def _sympystr(self, printer: Any) -> str:
        return f"<{len(self.pairs)} distinct samples>"

    def _sympyrepr(self, printer: Any) -> str:
        return f"Samples({printer._print(self.pairs)})"


def as_samples(atoms: Any) -> Samples | None:
    """Atoms whose places and masses are all rational."""
    is_rational = atoms and all(number.is_Rational for atom in atoms for number in atom)
    return Samples(tuple(sorted(atoms))) if is_rational else None


def _at_sample(body: sp.Expr, v: sp.Symbol, value: sp.Rational) -> sp.Expr:
    """SymPy is slow to find that it cannot compare a symbol with a positive number."""
    changes: dict = {v: value}
    for part in body.atoms(sp.Min, sp.Heaviside) if value > 0 else ():
        others = (set(part.args) - {v}) if isinstance(part, sp.Min) else {part.args[0] + v}
        if len(others) == 1 and all(other.is_Symbol and other != v for other in others):
            changes[part] = part.func(*(arg.xreplace({v: value}) for arg in part.args), evaluate=False)
    return body.xreplace(changes)


def _over_samples(body: sp.Expr, v: sp.Symbol, samples: Samples) -> sp.Expr:
    return sp.Add(*(share * _at_sample(body, v, value) for value, share in samples.pairs))


class _Ranked:
    """The CDF, the masses and the limited moments of a sample at x, from running sums over its values."""

    def __init__(self, pairs: list[tuple[fmpq, fmpq]], step: sp.Expr, power: int) -> None:
        self.values, self.kind, self.power = [value for value, _ in pairs], type(step), power
        self.shares = list(accumulate((share for _, share in pairs), initial=fmpq(0)))
        self.moments = list(accumulate((share * value**power for value, share in pairs), initial=fmpq(0)))

    @staticmethod
    def argument(step: sp.Expr, v: sp.Symbol) -> sp.Expr | None:
        """The x in Heaviside(x - v, 1), KroneckerDelta(x, v) or Min(x, v)."""
        others = [arg for arg in step.args if arg != v]
        if isinstance(step, sp.Heaviside) and step.args[1] == 1:
            others = [step.args[0] + v]
        elif not isinstance(step, sp.KroneckerDelta | sp.Min):
            return None
        return others[0] if len(others) == 1 and not others[0].has(v) else None

    def __call__(self, x: Value) -> Value | None:
        """None for a ball that cannot be ranked among the values."""
        if not (
            isinstance(x, fmpq)
            or (isinstance(x, acb) and x.imag.is_zero() and abs(magnitude(x)) < _LARGEST_EXACT_BITS)
        ):
            return None
        rank = bisect_right(self.values, midpoint(x))
        sides = [sign(x - value) for value in self.values[max(rank - 1, 0) : rank + 1]]
        if None in sides:
            return None
        if self.kind is sp.Min:
            return self.moments[rank] + x**self.power * (1 - self.shares[rank])
        if self.kind is sp.KroneckerDelta:
            return self.shares[rank] - self.shares[rank - 1] if 0 in sides else fmpq(0)
        return self.shares[rank]


class SampleMean(Node):
    """`SampleMean(f, v, samples)`: the average of f over the samples."""

    variable_name = "v"
    variable_assumptions = {"nonnegative": True}  # noqa: RUF012
    hides_delays = True

    @classmethod
    def _reduced(cls, body: Any, v: Any, samples: Any) -> sp.Expr | None:
        if not body.has(v):
            return body
        if len(samples.pairs) > _MOST_WRITTEN:
            return None
        return _over_samples(body, v, samples)

    def written_out(self) -> sp.Expr:
        return _over_samples(self.body, self.variable, self.operands[0])

    def compile(self, variables: Variables) -> Function:
        pairs = self.operands[0].exact_pairs()
        line = linear_parts(self.body.args[0], self.variable) if isinstance(self.body, sp.exp) else None
        rate = Program(-line[0], variables) if line is not None and line[1] == 0 else None
        transform, term = SampleTransform(pairs), Program(self.body, [*variables, self.variable])
        step, power = self.body.as_base_exp()
        point = _Ranked.argument(step, self.variable) if power.is_Integer and power > 0 else None
        ranking = None if point is None else (_Ranked(pairs, step, int(power)), Program(point, variables))

        def mean(*values: Value) -> Value:
            if ranking and (found := ranking[0](extended(ranking[1], *values))) is not None:
                return found
            if rate is not None and isinstance(s := ball(rate(*values)), acb):
                estimated("the transform of a large sample")
                return transform(s)
            total: Value = fmpq(0)
            for value, share in pairs:
                checkpoint()
                total = total + share * term(*values, value)
                if isinstance(total, fmpq) and total.height_bits() > _LARGEST_EXACT_BITS:
                    total = acb(total)
            return total

        def means(*values: Value) -> Column:
            points = [] if rate is None else rate.over(*values)
            if not (points and all(type(s) is acb for s in points)):
                return point_by_point(mean, *values)
            estimated("the transform of a large sample")
            return point_by_point(transform, points)

        return WithColumns(mean, means)

    def envelope(self) -> sp.Expr:
        return self.body.xreplace({self.variable: self.operands[0].pairs[-1][0]})

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return SampleMean(self.body.diff(symbol), self.variable, *self.operands)

    def kinks(self, variable: sp.Symbol) -> list[Any]:
        levels = [switch.level for switch in switches(self.body, variable)]
        pairs = self.operands[0].pairs if len(self.operands[0].pairs) <= _MOST_KINKS else ()
        return [Switch(level.xreplace({self.variable: value})) for level in levels for value, _ in pairs]

    def notation(self, names: Names) -> sp.Basic:
        body, variable = self.displayed()
        names.once(
            ("samples", variable), lambda: names.define([(variable,), *words(" runs over the samples")])
        )
        return Phrase.of(r"\operatorname{mean}_{#0}\left[#1\right]", "mean_#0[#1]", variable, body)


def sample_mean(function: Callable[[sp.Symbol], sp.Expr], samples: Samples) -> sp.Expr:
    v = sp.Dummy("v", nonnegative=True)
    return SampleMean(function(v), v, samples)


def as_atoms(atoms: Any) -> sp.Basic:
    """Atoms as a part of a formula: `Samples`, or else each place and its mass in turn."""
    return as_samples(atoms) or sp.Tuple(*sp.flatten(atoms))


def pairs_of(atoms: Any) -> list[tuple[sp.Expr, sp.Expr]]:
    """The reverse of `as_atoms`."""
    return list(atoms.pairs if isinstance(atoms, Samples) else zip(atoms[::2], atoms[1::2], strict=True))
