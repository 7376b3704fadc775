"""A user's own finite Markov chain, in continuous time or in steps."""

import warnings
from collections.abc import Hashable, Mapping
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.bare.distribution import Distribution, Periods
from symqueue.laws.bare.finite import NOTHING
from symqueue.laws.law import Law
from symqueue.laws.operations.of_chains import ChainLevel, ChainPassage, ChainSteps
from symqueue.numerics.markov.chain import closed_classes, reached
from symqueue.queues.chains.labels import LabelledLaw, numbered
from symqueue.queues.chains.matrices import as_kept, cells_of, check_diagonal, rates_of, row_sums, staying
from symqueue.queues.queue import QueueModel
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.call import Pairs
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.markov.descriptions import GivenChain
from symqueue.symbolic.markov.measures import ChainFormulas, StepFormulas, cycle_periods
from symqueue.symbolic.models.label import Label, bare_label
from symqueue.symbolic.models.model import IS_REBUILT, rests_on_shape
from symqueue.symbolic.models.summary import Measures

_MOST_SUMMARIZED = 20  # labels


def state_measures(chain: Any) -> Measures:
    return {
        "probability of state 0": lambda: chain.state().pmf(0),
        "mean state": lambda: chain.state().mean(),
        "standard deviation of the state": lambda: chain.state().std(),
    }


def _is_list(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


class _FiniteChain(QueueModel, is_interface=True):
    """`_rates` are those of its moves between distinct states, by their numbers."""

    _formulas_of: type[ChainFormulas] = ChainFormulas

    def _read(self, given: Any, name: str, check: Checks) -> tuple[dict, bool]:
        """The cells of the matrix, and whether its diagonal may have been left out."""
        self._labels, matrix = numbered(given, name)
        self.size, cells, is_optional = cells_of(matrix, name)
        self._lacks_zero = isinstance(matrix, Mapping) and not any(0 in key for key in matrix)
        parameters.within_limit(self.size, "the number of states", "states")
        self._rates = rates_of(check, cells, name)
        self._totals = row_sums(self.size, self._rates)
        return cells, is_optional

    def _kept(self, cells: dict, diagonal: list[sp.Expr]) -> tuple:
        if self._labels is None:
            return as_kept(self.size, self._rates, diagonal)
        states = self.states
        values = {(i, j): diagonal[i] if i == j else self._rates.get((i, j), sp.S.Zero) for i, j in cells}
        return Pairs((Label((states[i], states[j])), value) for (i, j), value in values.items())

    @property
    def states(self) -> tuple[Hashable, ...]:
        """The labels, in the order of their first mention, or else the numbers from 0."""
        return tuple(self._labels or range(self.size))

    def _is_state(self, value: Any) -> bool:
        with suppress(TypeError):
            return self._labels is not None and bare_label(value) in self._labels
        return False

    def _number(self, value: Any, name: str) -> sp.Expr:
        if self._labels is not None:
            if not self._is_state(value):
                raise ParameterError(
                    f"{name} must be one of the states {brief(self.states)}, got {brief(value)}"
                )
            return sp.Integer(self._labels[bare_label(value)])
        state = parameters.whole(value, name)
        if state >= self.size:
            raise ParameterError(f"{name} must be a state from 0 to {self.size - 1}, got {brief(value)}")
        return state

    def _shown(self, state: int) -> Any:
        return sp.Integer(state) if self._labels is None else Label(self.states[state])

    def _begin(self, initial: Any, name: str, check: Checks) -> dict[str, Any]:
        """Set the start, and give it as an option of the call."""
        if isinstance(initial, Mapping):
            masses = {self._number(state, "a key of initial"): mass for state, mass in initial.items()}
            initial = [masses.get(state, 0) for state in range(self.size)]
        if _is_list(initial) and not self._is_state(initial):
            self.initial: Any = check.probabilities(initial, "initial")
            parameters.same_length(initial=self.initial, **{name: self._totals})
            self._start = {i: mass for i, mass in enumerate(self.initial) if mass != 0}
            return {"initial": self.initial}
        is_default = (
            self._labels is not None and type(initial) is int and initial == 0 and not self._is_state(0)
        )
        if type(initial) is int and initial == 0 and self._lacks_zero and not IS_REBUILT.get():
            warnings.warn("the chain starts in state 0, which no key holds; give `initial`", stacklevel=4)
        state = 0 if is_default else int(self._number(initial, "initial"))
        self.initial, self._start = bare_label(self._shown(state)), {state: sp.S.One}
        return {} if state == 0 and not self._is_state(0) else {"initial": self._shown(state)}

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
        return self._formulas_of(GivenChain(self.size, entries, tuple(start.items()), targets), self._ripples)

    def _state_at(self, time: sp.Expr, check: Checks) -> Any:
        level = ChainLevel(self._formulas(self._rates, self._start), time, sp.Integer(self.size - 1))
        law = self._law(level, check, "state", time)
        return law if self._labels is None else LabelledLaw(law, self, self._call_to("state", time))

    def _first_passage(self, target: Any) -> Law:
        is_one = self._is_state(target) or not _is_list(target)
        given = (
            [target]
            if is_one
            else parameters.listed(list(target) if isinstance(target, set) else target, "target")
        )
        targets = tuple(sorted({int(self._number(state, "target")) for state in given}))
        shown = self._shown(targets[0]) if is_one else tuple(map(self._shown, targets))
        return self._law(self._passage(targets), None, "first_passage", shown)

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
        time = ChainPassage(formulas, 1 / self._fastest, at_zero, mass, sp.S(is_sure))
        return ChainSteps(time) if isinstance(formulas, StepFormulas) else time

    def _measures(self) -> Measures:
        if self._labels is None:
            return state_measures(self)
        law = self._state_at(sp.oo, Checks())
        return {
            f"probability of {state}": partial(law.pmf, state) for state in self.states[:_MOST_SUMMARIZED]
        }


class MarkovChain(_FiniteChain):
    """A finite Markov chain in continuous time, with the rates in `generator`.

    `generator` is a square matrix whose rows sum to 0: nested lists, or a SymPy, NumPy or sparse SciPy
    matrix. It may also be a dict {(from, to): rate}, which needs no diagonal, and whose states may be any
    hashable labels. `initial` is a state, or the probabilities of the states; by default it is the first.

    >>> import symqueue as sq
    >>> lam, mu, t = sq.symbols("lambda mu t")
    >>> machine = sq.MarkovChain([[-lam, lam], [mu, -mu]])
    >>> machine.state().pmf(1), machine.first_passage(1).sf(t)
    (lambda/(lambda + mu), exp(-lambda*t))
    >>> sq.MarkovChain({("up", "down"): lam, ("down", "up"): mu}).state().pmf("up")
    mu/(lambda + mu)
    """

    def __init__(self, generator: Any, initial: Any = 0) -> None:
        check = Checks()
        cells, is_optional = self._read(generator, "generator", check)
        check_diagonal(cells, self._totals, "generator", is_optional)
        options = self._begin(initial, "generator", check)
        self.generator = self._kept(cells, [-total for total in self._totals])
        super().__init__(check, False, self.generator, **options)

    def state(self, t: Any = sp.oo) -> Law:
        """The law of the state at time t, initial exp(generator t), or its limit from this start."""
        return self._state_at(*self._checks_at(t))

    def first_passage(self, target: Any) -> Law:
        """The time until the chain is first in `target`, a state or a list of states.

        It is 0 from a start there, and defective if the chain may never get there.

        >>> import symqueue as sq
        >>> sq.MarkovChain({(0, 1): 2, (1, 0): 1, (1, 2): 1}).first_passage(2).mean()
        2
        """
        return self._first_passage(target)


class DiscreteChain(_FiniteChain):
    """A finite Markov chain in steps, with the chances of its moves in `matrix`, whose rows sum to 1.

    `matrix` and `initial` take the same forms as for `MarkovChain`. In a dict, a state that has no entry to
    itself stays with the chance that is left. With `stable`, formulas assume that no chance is negative.

    >>> import symqueue as sq
    >>> a, b = sq.symbols("a b")
    >>> weather = sq.DiscreteChain([[1 - a, a], [b, 1 - b]], stable=True)
    >>> weather.state().pmf(1), weather.first_passage(1).mean()
    (a/(a + b), 1/a)
    """

    _formulas_of = StepFormulas

    def __init__(self, matrix: Any, initial: Any = 0, stable: bool = False) -> None:
        check = Checks()
        cells, is_optional = self._read(matrix, "matrix", check)
        diagonal = staying(check, cells, self._rates, self.size, "matrix", is_optional)
        options = self._begin(initial, "matrix", check)
        self.matrix = self._kept(cells, diagonal)
        super().__init__(check, stable, self.matrix, **options)

    def state(self, steps: Any = sp.oo) -> Law:
        """The law of the state after so many steps, initial matrix**steps. At `oo`, the long-run shares.

        >>> import symqueue as sq
        >>> k = sq.symbols("k", integer=True)
        >>> sq.DiscreteChain([[0, 1], [0.5, 0.5]]).state(k).pmf(0)
        (2*(-1/2)**k + 1)/3
        """
        check = Checks()
        return self._state_at(
            sp.oo if steps in (sp.oo, float("inf")) else check.whole(steps, "steps", symbolic=True), check
        )

    def first_passage(self, target: Any) -> Law:
        """The number of steps until the chain is first in `target`, a state or a list of states.

        It is 0 from a start there, and defective if the chain may never get there.
        """
        return self._first_passage(target)


def table_of(chain: _FiniteChain) -> tuple[dict, dict]:
    """The rates between distinct states and the masses at the start, by the numbers of the states."""
    return chain._rates, chain._start


@rests_on_shape.register
def _may_change_shape(model: _FiniteChain) -> bool:
    """Not if the rates that are surely positive lead from every state to every other."""
    sure = [cell for cell, rate in model._rates.items() if rate.is_positive]
    return len(closed_classes(model.size, sure)[0]) < model.size
