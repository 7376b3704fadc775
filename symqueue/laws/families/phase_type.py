"""Phase-type laws: the time to absorption of a finite Markov chain."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.bare import stages as algebra
from symqueue.laws.bare.by_transform import ByTransform
from symqueue.laws.bare.distribution import Humps, Periods, Stages, unknown_mgf
from symqueue.laws.families.fitting import coxian_parameters
from symqueue.laws.law import Law
from symqueue.symbolic.algebra.signs import at_least, below, equal, sign_of
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.arrays import as_lists
from symqueue.symbolic.inputs.call import constructor_call
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.models.model import rests_on_shape

_FEW_STAGES = 5  # so few cannot make a part that varies little enough to ripple


class PhaseType(Law):
    """The time to absorption from the phase distribution `initial`, under the sub-generator `generator`.

    `initial` sums to 1. The generator has negative diagonal entries, no other negative ones and row sums of
    at most 0, and absorption can be reached from every phase.

    >>> import symqueue as sq
    >>> sq.PhaseType([1, 0], [[-3, 2], [1, -2]]).mean()
    1
    """

    def __init__(self, initial: Any, generator: Any) -> None:
        check = Checks()
        start = check.probabilities(initial, "initial")
        parameters.within_limit(len(start), "the number of stages", "stages")
        rows = parameters.listed(as_lists(generator), "generator")
        rows = [parameters.listed(row, "a row of generator") for row in rows]
        if {len(rows), *map(len, rows)} != {len(start)}:
            raise ParameterError(
                f"generator must be {len(start)} by {len(start)}, like initial, got {brief(generator)}"
            )
        matrix = tuple(
            tuple(_entry(check, value, i, j) for j, value in enumerate(row)) for i, row in enumerate(rows)
        )
        _check_absorbs(check, matrix)
        self._define(_PhaseType(Stages(start, matrix)), check, start, matrix)

    def _define(self, law: "_PhaseType", check: Checks, *arguments: Any) -> None:
        self.initial, self.generator = law.form
        super().__init__(law, constructor_call(self, *arguments), check.open)


def _entry(check: Checks, value: Any, i: int, j: int) -> sp.Expr:
    name = f"generator[{i}][{j}]"
    if i != j:
        return check.nonnegative(value, name)
    entry = parameters.real(value, name)
    check.require(below(entry, sp.S.Zero), f"{name} must be negative, got {{}}", entry)
    return entry


def _check_absorbs(check: Checks, generator: algebra.Generator) -> None:
    exits = algebra.exit_rates(generator)
    for row, rate in enumerate(exits):
        message = f"row {row} of generator must sum to at most 0, got [{', '.join(['{}'] * len(exits))}]"
        check.require(at_least(rate, sp.S.Zero), message, *generator[row])
    leaving = [i for i, rate in enumerate(exits) if sign_of(rate) != 0]
    for j in leaving:
        leaving += [i for i, row in enumerate(generator) if row[j] != 0 and i not in leaving]
    if len(leaving) < len(exits):
        raise ParameterError(
            f"generator never absorbs from phase {min(set(range(len(exits))) - set(leaving))}"
        )


def _rates(check: Checks, values: Any) -> tuple[sp.Expr, ...]:
    listed = parameters.listed(values, "rates")
    parameters.within_limit(len(listed), "the number of stages", "stages")
    return tuple(check.positive(value, f"rates[{k}]") for k, value in enumerate(listed))


class HyperExponential(PhaseType):
    """An exponential time whose rate is `rates[k]` with probability `probabilities[k]`.

    >>> import symqueue as sq
    >>> sq.HyperExponential([0.25, 0.75], [1, 3]).sf(1)
    3*exp(-3)/4 + exp(-1)/4
    """

    def __init__(self, probabilities: Any, rates: Any) -> None:
        check = Checks()
        self.probabilities, self.rates = (
            check.probabilities(probabilities, "probabilities"),
            _rates(check, rates),
        )
        parameters.same_length(probabilities=self.probabilities, rates=self.rates)
        generator = algebra.chain_of_stages(self.rates, [sp.S.One] * len(self.rates)).generator
        self._define(_Parallel(Stages(self.probabilities, generator)), check, self.probabilities, self.rates)


class Coxian(PhaseType):
    """Exponential stages in a row; after stage k the time ends with probability `exits[k]`.

    This is the mixed generalized Erlang (MGE) law of Bertsimas and Nakazato (1989). The last exit is 1.

    >>> import symqueue as sq
    >>> sq.Coxian([5, 3], [0.8, 1]).mean()
    4/15
    """

    def __init__(self, rates: Any, exits: Any) -> None:
        check = Checks()
        self.rates = _rates(check, rates)
        self.exits = tuple(
            check.probability(p, f"exits[{k}]") for k, p in enumerate(parameters.listed(exits, "exits"))
        )
        parameters.same_length(rates=self.rates, exits=self.exits)
        if self.exits[-1] != 1:
            raise ParameterError(f"the last of exits must be 1, got {brief(self.exits[-1])}")
        self._define(
            _PhaseType(algebra.chain_of_stages(self.rates, self.exits)), check, self.rates, self.exits
        )

    @staticmethod
    def fit(mean: Any = None, scv: Any = None, moments: Any = None) -> "Coxian":
        """A law with few stages and exactly this `mean` and `scv`, or these one to three raw `moments`.

        Two moments take ceil(1/scv) stages, or two if scv > 1. Three take the shortest row of one
        exponential stage and one Erlang block, of which the second may be skipped.

        >>> import symqueue as sq
        >>> sq.Coxian.fit(mean=1, scv=2)
        Coxian([2, 1/2], [3/4, 1])
        """
        return Coxian(*coxian_parameters(mean, scv, moments))


@dataclass(frozen=True)
class _PhaseType(ByTransform):
    """The transform is alpha (s I - T)**-1 t, and the moments are n! alpha (-T)**-n 1."""

    form: Stages

    def stages(self) -> Stages:
        return self.form

    def total_mass(self) -> sp.Expr:
        return sp.S.One

    def mass_at_zero(self) -> sp.Expr:
        return sp.S.Zero

    def jump_bound(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        """-T - r I, on the stages that can be reached, must be an M-matrix: its leading minors positive."""
        kept, generator = algebra.reachable(self.form), self.form.generator
        is_skipped = [equal(time, sp.S.Zero) for time in algebra.occupancy(*self.form, sp.S.Zero)]
        if algebra.is_chain(generator):
            return sp.And(*(below(r, -generator[i][i]) | is_skipped[i] for i in kept))
        if any(isinstance(is_skipped[i], sp.Eq) for i in kept):
            raise unknown_mgf()  # which stages count depends on the symbols
        matrix = -sp.Matrix(generator).extract(kept, kept) - r * sp.eye(len(kept))
        minors = (matrix[:k, :k].det(method="domain-ge") for k in range(1, len(kept) + 1))
        return sp.And(*(below(sp.S.Zero, minor) for minor in minors))

    @cached_property
    def _transform(self) -> sp.Lambda:
        s, (initial, generator) = sp.Dummy("s"), self.form
        if algebra.is_chain(generator):
            # Stage by stage: flat, and with no cancellation.
            return sp.Lambda(
                s, algebra.dot(algebra.occupancy(initial, generator, s), algebra.exit_rates(generator))
            )
        (top,), bottom = algebra.transform_polynomials(generator, [initial], s)
        return sp.Lambda(s, top / bottom)

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self._transform(s)

    def moment(self, n: int) -> sp.Expr:
        return algebra.dot(self.form.initial, algebra.phase_moments(self.form.generator, n)[n])

    def typical_size(self) -> sp.Expr:
        return self.moment(1)

    def peaks(self) -> Periods:
        """No part of a law with n phases varies less than Erlang's (Aldous and Shepp, 1987).

        The means tried, from each first stage and through all stages, are an empirical choice.
        """
        initial, generator = self.form
        if len(initial) <= _FEW_STAGES:
            return ()
        starts = [m for p, m in zip(initial, algebra.phase_moments(generator, 1)[1], strict=True) if p != 0]
        longest = sp.Add(*(-1 / row[i] for i, row in enumerate(generator)))
        return tuple((mean, sp.Rational(1, len(initial))) for mean in dict.fromkeys([*starts, longest]))

    def ripples(self) -> Periods:
        return self.peaks()


class _Parallel(_PhaseType):
    """Stages of which just one is visited."""

    def _decays(self, x: sp.Expr, power: int) -> sp.Expr:
        rates = algebra.exit_rates(self.form.generator)
        return algebra.dot(self.form.initial, [rate**power * sp.exp(-rate * x) for rate in rates])

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return 1 - self.sf_inside(x)

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._decays(x, 0)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._decays(x, 1)

    def limited_mean(self, x: sp.Expr) -> sp.Expr:
        return self.moment(1) - self._decays(x, -1)

    def humps(self) -> Humps:
        return tuple((1 / rate, rate**-2) for rate in algebra.exit_rates(self.form.generator))

    def peaks(self) -> Periods:
        return ()


@rests_on_shape.register
def _may_never_end(model: PhaseType) -> bool:
    """Only the rates of a general generator can close a loop."""
    return type(model) is PhaseType
