"""Mixtures of laws, and the empirical law of a sample."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from itertools import accumulate
from typing import Any

import sympy as sp
from flint import fmpq

from symqueue.errors import ParameterError, brief
from symqueue.laws.law import Atoms, Law, Ringing, StageForm, as_law
from symqueue.symbolic.compiler.ball_functions import to_rational
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.nodes.samples import Samples, sample_mean


class Mixture(Law):
    """`laws[k]` with probability `probabilities[k]`.

    >>> import symqueue as sq
    >>> sq.Mixture([0.5, 0.5], [sq.Deterministic(1), sq.Exponential(1)]).cdf(1)
    1 - exp(-1)/2
    """

    probabilities: tuple[sp.Expr, ...]
    laws: tuple[Law, ...]
    _parts: tuple[tuple[sp.Expr, Law], ...]

    def __init__(self, probabilities: Any, laws: Any) -> None:
        chances = parameters.probabilities(probabilities, "probabilities")
        given = tuple(as_law(law, f"laws[{k}]") for k, law in enumerate(parameters.listed(laws, "laws")))
        parameters.same_length(probabilities=chances, laws=given)
        parts = tuple((p, law) for p, law in zip(chances, given, strict=True) if p != 0)
        loads = [law._load for _, law in parts if law._load is not None]
        self._set(probabilities=chances, laws=given, _parts=parts, _load=sp.Max(*loads) if loads else None)
        self._set(
            **{flag: all(getattr(law, flag) for _, law in parts) for flag in ("_is_count", "_is_atomic")}
        )
        self._describe(chances, given)

    def _average(self, measure: Callable[[Law], sp.Expr]) -> sp.Expr:
        return sp.Add(*(p * measure(law) for p, law in self._parts))

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        lows, highs = zip(*(law._support() for _, law in self._parts), strict=True)
        return sp.Min(*lows), sp.Max(*highs)

    def _mass(self) -> sp.Expr:
        return 1 - self._average(lambda law: 1 - law._mass())

    def _atoms(self) -> Atoms | None:
        merged: dict[sp.Expr, sp.Expr] = {}
        for p, law in self._parts:
            if (atoms := law._atoms()) is None:
                return None
            for point, mass in atoms:
                merged[point] = merged.get(point, 0) + p * mass
        return tuple(merged.items())

    def _stages(self) -> StageForm | None:
        forms: list[Any] = [law._stages() for _, law in self._parts]
        if None in forms:
            return None
        initial = tuple(p * q for (p, _), form in zip(self._parts, forms, strict=True) for q in form[0])
        return initial, tuple(map(tuple, sp.diag(*(sp.Matrix(form[1]) for form in forms)).tolist()))

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law._below(x))

    def _sf(self, x: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law._tail(x))

    def _pdf(self, x: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law._density(x))

    def _pmf(self, x: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law._mass_at(x))

    def _lst(self, s: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law._lst(s))

    def _pgf(self, z: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law._pgf(z))

    def _has_moment(self, n: int) -> sp.Basic:
        return sp.And(*(law._has_moment(n) for _, law in self._parts))

    def _moment(self, n: int) -> sp.Expr:
        return self._average(lambda law: law._moment(n))

    def _limited(self, x: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law._limited(x))

    def _scale(self) -> sp.Expr:
        return self._average(lambda law: law._scale())

    def _ringing(self) -> Ringing:
        return tuple(pair for _, law in self._parts for pair in law._ringing())


class Empirical(Law):
    """The law that gives each of `samples` the same probability. The samples are kept exact.

    >>> import symqueue as sq
    >>> law = sq.Empirical([1, 2, 2, 3.5])
    >>> law.mean(), law.cdf(2), law.quantile(0.8)
    (17/8, 3/4, 7/2)
    """

    samples: tuple[sp.Rational, ...]
    _samples: Samples
    _values: list[Fraction]
    _shares: list[Fraction]  # the CDF just below each value, and at the last
    _is_atomic = True

    def __init__(self, samples: Any) -> None:
        given = tuple(_sample(value, k) for k, value in enumerate(parameters.listed(samples, "samples")))
        counts = sorted(Counter(Fraction(value.p, value.q) for value in given).items())
        pairs = tuple(
            (sp.Rational(v.numerator, v.denominator), sp.Rational(n, len(given))) for v, n in counts
        )
        self._set(samples=given, _samples=Samples(pairs), _values=[value for value, _ in counts])
        self._set(_shares=[Fraction(n, len(given)) for n in accumulate((n for _, n in counts), initial=0)])
        self._set(_is_count=all(value.is_Integer for value, _ in pairs))
        self._describe(given)

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._samples.pairs[0][0], self._samples.pairs[-1][0]

    def _atoms(self) -> Atoms:
        return self._samples.pairs

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        if x.is_Rational:
            return sp.S(self._shares[bisect_right(self._values, Fraction(x.p, x.q))])
        return sample_mean(lambda v: sp.Heaviside(x - v, 1), self._samples)

    def _pmf(self, x: sp.Expr) -> sp.Expr:
        if x.is_Rational:
            return self._cdf(x) - sp.S(self._shares[bisect_left(self._values, Fraction(x.p, x.q))])
        return sample_mean(lambda v: sp.KroneckerDelta(x, v), self._samples)

    def _lst(self, s: sp.Expr) -> sp.Expr:
        return sample_mean(lambda v: sp.exp(-s * v), self._samples)

    def _pgf(self, z: sp.Expr) -> sp.Expr:
        return sample_mean(lambda v: z**v, self._samples)

    def _moment(self, n: int) -> sp.Expr:
        return to_rational(
            sum(fmpq(v.p, v.q) ** n * fmpq(share.p, share.q) for v, share in self._samples.pairs)
        )

    def _limited(self, x: sp.Expr) -> sp.Expr:
        return sample_mean(lambda v: sp.Min(x, v), self._samples)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        if p.is_Rational:
            return self._samples.pairs[bisect_left(self._shares, Fraction(p.p, p.q)) - 1][0]
        return super()._quantile(p)

    def _scale(self) -> sp.Expr:
        return self._moment(1) or sp.S.One


def _sample(value: Any, index: int) -> sp.Rational:
    number = parameters.nonnegative(value, f"samples[{index}]")
    if not number.is_Rational:
        raise ParameterError(f"samples[{index}] must be a plain number, got {brief(number)}")
    return number
