"""The Markovian arrival process."""

from typing import Any

import sympy as sp

from symqueue.errors import ParameterError
from symqueue.laws.bare import stages as algebra
from symqueue.laws.families.phase_type import PhaseType
from symqueue.laws.law import Law
from symqueue.numerics.markov.chain import closed_classes
from symqueue.queues.chains.matrices import as_kept, cells_of, check_diagonal, rates_of, row_sums
from symqueue.queues.system import Arrivals
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.call import constructor_call
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.models.model import Model, rests_on_shape


class MAP(Model):
    """A Markovian arrival process: its phase moves by `D0` without an arrival, and by `D1` with one.

    The rows of D0 + D1 sum to 0, only the diagonal of D0 is negative, and every phase leads to every other.
    At time 0 the phase has its stationary law theta, and the mean `rate` is theta D1 1.

    >>> import symqueue as sq
    >>> sq.MAP([[-4, 1], [2, -3]], [[3, 0], [0, 1]]).rate
    7/3
    """

    def __init__(self, D0: Any, D1: Any) -> None:
        check = Checks()
        (size, hidden, is_optional), (other, shown, _) = cells_of(D0, "D0"), cells_of(D1, "D1")
        if other > size or (other < size and not isinstance(D1, dict)):
            raise ParameterError(f"D0 and D1 must have the same size, got {size} and {other}")
        parameters.within_limit(size, "the number of phases", "stages")
        quiet, arriving = rates_of(check, hidden, "D0"), rates_of(check, shown, "D1", with_diagonal=True)
        sums = row_sums(size, quiet, arriving)
        check_diagonal(hidden, sums, "D0 + D1", is_optional)
        if not arriving:
            raise ParameterError("D1 must have a positive entry, or nobody would ever arrive")
        first = closed_classes(size, [*quiet, *arriving])[0]
        if len(first) < size:
            lost = min(set(range(size)) - set(first))
            raise ParameterError(
                f"every phase of D0 + D1 must lead to every other, but {first[0]} never leads to {lost}"
            )
        generator = [
            [
                quiet.get((i, j), 0) + arriving.get((i, j), sp.S.Zero) - int(i == j) * sums[i]
                for j in range(size)
            ]
            for i in range(size)
        ]
        # Relative to the last phase, the others weigh their mean time between two visits to it.
        rest = [row[:-1] for row in generator[:-1]]
        weights = [*(algebra.occupancy(generator[-1][:-1], rest, sp.S.Zero) if rest else ()), sp.S.One]
        steady = tuple(tidy(weight / sp.Add(*weights)) for weight in weights)
        self.rate = tidy(algebra.dot(steady, row_sums(size, arriving)))
        moves = (tuple((i, j, rate) for (i, j), rate in rates.items()) for rates in (quiet, arriving))
        self._arrivals = Arrivals(self.rate, next(moves), next(moves), steady, steady)
        self.D0, self.D1 = as_kept(size, quiet, [-total for total in sums]), as_kept(size, arriving)
        super().__init__(constructor_call(self, self.D0, self.D1), check.open)


def arrivals_of(process: MAP) -> Arrivals:
    return process._arrivals


def interval_of(process: MAP) -> Law:
    """The stationary time between two events, which begins in the phase theta D1 / rate."""
    events, size = arrivals_of(process), len(arrivals_of(process).start)
    first = [
        sum(events.steady[i] * rate for i, k, rate in events.arriving if k == j) / events.rate
        for j in range(size)
    ]
    generator = sp.zeros(size)
    for i, j, rate in events.quiet:
        generator[i, j] = rate
    for i, _, rate in (*events.quiet, *events.arriving):
        generator[i, i] -= rate
    return PhaseType(list(map(tidy, first)), generator.tolist())


rests_on_shape.register(MAP, lambda model: True)
