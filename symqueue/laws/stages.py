"""Phase-type laws: the time to absorption of a finite Markov chain."""

from functools import cached_property
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws import phases
from symqueue.laws.fitting import coxian_parameters
from symqueue.laws.inverted import Inverted
from symqueue.laws.law import Ringing, StageForm
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.inputs import parameters


class PhaseType(Inverted):
    """The time to absorption from the phase distribution `initial`, under the sub-generator `generator`.

    `initial` sums to 1. The generator has negative diagonal entries, no other negative ones and row sums of
    at most 0, and absorption can be reached from every phase.

    >>> import symqueue as sq
    >>> sq.PhaseType([1, 0], [[-3, 2], [1, -2]]).mean()
    1
    """

    initial: tuple[sp.Expr, ...]
    generator: tuple[tuple[sp.Expr, ...], ...]

    def __init__(self, initial: Any, generator: Any) -> None:
        start = parameters.probabilities(initial, "initial")
        parameters.within_limit(len(start), "the number of stages", "stages")
        rows = parameters.listed(
            generator.tolist() if hasattr(generator, "tolist") else generator, "generator"
        )
        rows = [parameters.listed(row, "a row of generator") for row in rows]
        if {len(rows), *map(len, rows)} != {len(start)}:
            raise ParameterError(
                f"generator must be {len(start)} by {len(start)}, like initial, got {brief(generator)}"
            )
        matrix = tuple(
            tuple(_entry(value, i, j) for j, value in enumerate(row)) for i, row in enumerate(rows)
        )
        _check_absorbs(matrix)
        self._set(initial=start, generator=matrix)
        self._describe(start, matrix)

    def _stages(self) -> StageForm:
        return self.initial, self.generator

    @cached_property
    def _transform(self) -> sp.Lambda:
        s = sp.Dummy("s")
        if phases.is_chain(self.generator):
            # Stage by stage: flat, and with no cancellation.
            return sp.Lambda(
                s,
                phases.dot(
                    phases.occupancy(self.initial, self.generator, s), phases.exit_rates(self.generator)
                ),
            )
        (top,), bottom = phases.transform_polynomials(self.generator, [self.initial], s)
        return sp.Lambda(s, top / bottom)

    def _lst(self, s: sp.Expr) -> sp.Expr:
        return self._transform(s)

    def _moment(self, n: int) -> sp.Expr:
        return phases.dot(self.initial, phases.phase_moments(self.generator, n)[n])

    def _scale(self) -> sp.Expr:
        return self._moment(1)

    def _echoes(self) -> Ringing:
        return self._ringing()

    def _ringing(self) -> Ringing:
        # No part of a law with n phases varies less than Erlang's (Aldous and Shepp, 1987).
        size = len(self.initial)
        if size < 6:
            return ()
        starts = [
            m for p, m in zip(self.initial, phases.phase_moments(self.generator, 1)[1], strict=True) if p != 0
        ]
        longest = sp.Add(*(-1 / row[i] for i, row in enumerate(self.generator)))
        return tuple((mean, sp.Rational(1, size)) for mean in dict.fromkeys([*starts[:8], longest]))


def _entry(value: Any, i: int, j: int) -> sp.Expr:
    name = f"generator[{i}][{j}]"
    if i != j:
        return parameters.nonnegative(value, name)
    if sign_of(entry := parameters.real(value, name)) in (0, 1):
        raise ParameterError(f"{name} must be negative, got {brief(entry)}")
    return entry


def _check_absorbs(generator: phases.Generator) -> None:
    sides = [sign_of(rate) for rate in phases.exit_rates(generator)]
    if -1 in sides:
        row = sides.index(-1)
        raise ParameterError(
            f"row {row} of generator must sum to at most 0, got {brief(list(generator[row]))}"
        )
    leaving = [i for i, side in enumerate(sides) if side != 0]
    for j in leaving:
        leaving += [i for i, row in enumerate(generator) if row[j] != 0 and i not in leaving]
    if len(leaving) < len(sides):
        raise ParameterError(
            f"generator never absorbs from phase {min(set(range(len(sides))) - set(leaving))}"
        )


def _rates(values: Any) -> tuple[sp.Expr, ...]:
    listed = parameters.listed(values, "rates")
    parameters.within_limit(len(listed), "the number of stages", "stages")
    return tuple(parameters.positive(value, f"rates[{k}]") for k, value in enumerate(listed))


class HyperExponential(PhaseType):
    """An exponential time whose rate is `rates[k]` with probability `probabilities[k]`.

    >>> import symqueue as sq
    >>> sq.HyperExponential([0.25, 0.75], [1, 3]).sf(1)
    3*exp(-3)/4 + exp(-1)/4
    """

    probabilities: tuple[sp.Expr, ...]
    rates: tuple[sp.Expr, ...]

    def __init__(self, probabilities: Any, rates: Any) -> None:
        chances, speeds = parameters.probabilities(probabilities, "probabilities"), _rates(rates)
        parameters.same_length(probabilities=chances, rates=speeds)
        self._set(probabilities=chances, rates=speeds, initial=chances)
        self._set(generator=phases.chain_of_stages(speeds, [sp.S.One] * len(speeds))[1])
        self._describe(chances, speeds)

    def _decays(self, x: sp.Expr, power: int) -> sp.Expr:
        return phases.dot(self.probabilities, [rate**power * sp.exp(-rate * x) for rate in self.rates])

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        return 1 - self._sf(x)

    def _sf(self, x: sp.Expr) -> sp.Expr:
        return self._decays(x, 0)

    def _pdf(self, x: sp.Expr) -> sp.Expr:
        return self._decays(x, 1)

    def _limited(self, x: sp.Expr) -> sp.Expr:
        return self._moment(1) - self._decays(x, -1)

    def _ringing(self) -> Ringing:
        return ()


class Coxian(PhaseType):
    """Exponential stages in a row; after stage k the time ends with probability `exits[k]`.

    This is the mixed generalized Erlang (MGE) law of Bertsimas and Nakazato (1989). The last exit is 1.

    >>> import symqueue as sq
    >>> sq.Coxian([5, 3], [0.8, 1]).mean()
    4/15
    """

    rates: tuple[sp.Expr, ...]
    exits: tuple[sp.Expr, ...]

    def __init__(self, rates: Any, exits: Any) -> None:
        speeds = _rates(rates)
        chances = tuple(
            parameters.probability(p, f"exits[{k}]") for k, p in enumerate(parameters.listed(exits, "exits"))
        )
        parameters.same_length(rates=speeds, exits=chances)
        if chances[-1] != 1:
            raise ParameterError(f"the last of exits must be 1, got {brief(chances[-1])}")
        initial, generator = phases.chain_of_stages(speeds, chances)
        self._set(rates=speeds, exits=chances, initial=initial, generator=generator)
        self._describe(speeds, chances)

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
