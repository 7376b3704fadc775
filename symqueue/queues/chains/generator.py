"""A user's own finite Markov chain."""

from functools import cached_property
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.bare.distribution import Distribution, Periods
from symqueue.laws.bare.finite import NOTHING
from symqueue.laws.law import Law
from symqueue.laws.operations.of_chains import ChainLevel, ChainPassage
from symqueue.numerics.markov.chain import closed_classes, reached
from symqueue.queues.chains.matrices import as_kept, cells_of, check_diagonal, rates_of, row_sums
from symqueue.queues.queue import QueueModel
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.markov.descriptions import GivenChain
from symqueue.symbolic.markov.measures import ChainFormulas, cycle_periods
from symqueue.symbolic.models.model import rests_on_shape
from symqueue.symbolic.models.summary import Measures


def state_measures(chain: Any) -> Measures:
    return {
        "probability of state 0": lambda: chain.state().pmf(0),
        "mean state": lambda: chain.state().mean(),
        "standard deviation of the state": lambda: chain.state().std(),
    }


def _is_list(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


class MarkovChain(QueueModel):
    """A continuous-time Markov chain on the states 0, 1, ..., with the rates in `generator`.

    `generator` is a square matrix whose rows sum to 0: nested lists, or a SymPy, NumPy or sparse SciPy
    matrix. It may also be a dict {(from, to): rate}, which needs no diagonal. `initial` is a state, or the
    probabilities of the states.

    >>> import symqueue as sq
    >>> lam, mu, t = sq.symbols("lambda mu t")
    >>> machine = sq.MarkovChain([[-lam, lam], [mu, -mu]])
    >>> machine.state().pmf(1), machine.first_passage(1).sf(t)
    (lambda/(lambda + mu), exp(-lambda*t))
    """

    def __init__(self, generator: Any, initial: Any = 0) -> None:
        check = Checks()
        self.size, cells, is_optional = cells_of(generator, "generator")
        parameters.within_limit(self.size, "the number of states", "states")
        self._rates = rates_of(check, cells, "generator")
        self._totals = row_sums(self.size, self._rates)
        check_diagonal(cells, self._totals, "generator", is_optional)
        if _is_list(initial):
            self.initial: Any = check.probabilities(initial, "initial")
            parameters.same_length(initial=self.initial, generator=self._totals)
            self._start = {i: mass for i, mass in enumerate(self.initial) if mass != 0}
        else:
            self.initial = self._state(initial, "initial")
            self._start = {int(self.initial): sp.S.One}
        self.generator = as_kept(self.size, self._rates, [-total for total in self._totals])
        super().__init__(
            check, False, self.generator, **({} if self.initial == 0 else {"initial": self.initial})
        )

    def _state(self, value: Any, name: str) -> sp.Expr:
        state = parameters.whole(value, name)
        if state >= self.size:
            raise ParameterError(f"{name} must be a state from 0 to {self.size - 1}, got {brief(value)}")
        return state

    def _stability(self) -> Requirement:
        return Requirement(sp.true, "a finite chain always has a limit")

    @cached_property
    def _fastest(self) -> sp.Expr:
        """A bound on the rate at which any state is left."""
        numbers, others = sp.sift(set(self._totals), lambda total: total.is_Rational, binary=True)
        return sp.Add(max(numbers, default=0), *others) or sp.S.One

    def _ripples(self, time: sp.Expr) -> Periods:
        """A chain that moves only between neighbours has real eigenvalues."""
        is_path = all(abs(i - j) == 1 for i, j in self._rates)
        return () if is_path else cycle_periods(self.size, self._fastest, time)

    def _formulas(self, rates: dict, start: dict, targets: tuple[int, ...] = ()) -> ChainFormulas:
        entries = tuple((i, j, rate) for (i, j), rate in rates.items())
        return ChainFormulas(GivenChain(self.size, entries, tuple(start.items()), targets), self._ripples)

    def state(self, t: Any = sp.oo) -> Law:
        """The law of the state at time t, initial exp(generator t), or its limit from this start."""
        time, check = self._checks_at(t)
        law = ChainLevel(self._formulas(self._rates, self._start), time, sp.Integer(self.size - 1))
        return self._law(law, check, "state", time)

    def first_passage(self, target: Any) -> Law:
        """The time until the chain is first in `target`, a state or a list of states.

        It is 0 from a start there, and defective if the chain may never get there.

        >>> import symqueue as sq
        >>> sq.MarkovChain({(0, 1): 2, (1, 0): 1, (1, 2): 1}).first_passage(2).mean()
        2
        """
        given = (
            parameters.listed(sorted(target) if isinstance(target, set) else target, "target")
            if _is_list(target)
            else [target]
        )
        targets = tuple(sorted({self._state(state, "target") for state in given}))
        law = self._passage(tuple(map(int, targets)))
        return self._law(law, None, "first_passage", targets if _is_list(target) else targets[0])

    def _passage(self, targets: tuple[int, ...]) -> Distribution:
        start = {i: mass for i, mass in self._start.items() if i not in targets}
        if not start:
            return NOTHING
        ends = set(targets)
        rates = {(i, j): rate for (i, j), rate in self._rates.items() if i not in ends}
        at_zero, hopeful = (
            1 - sp.Add(*start.values()),
            reached(self.size, ((j, i) for i, j in rates), targets),
        )
        is_sure = reached(self.size, rates, start) <= hopeful
        mass = sp.S.One
        if not is_sure:
            limit = self._formulas(rates, self._start)
            mass = sp.Add(*(limit.mean("equal", sp.Integer(state), sp.oo) for state in targets))
        formulas = self._formulas(rates, start | ({targets[0]: at_zero} if at_zero != 0 else {}), targets)
        return ChainPassage(formulas, 1 / self._fastest, at_zero, mass, sp.S(is_sure))

    def _measures(self) -> Measures:
        return state_measures(self)


@rests_on_shape.register
def _may_change_shape(model: MarkovChain) -> bool:
    """Not if the rates that are surely positive lead from every state to every other."""
    sure = [cell for cell, rate in model._rates.items() if rate.is_positive]
    return len(closed_classes(model.size, sure)[0]) < model.size
