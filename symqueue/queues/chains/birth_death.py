"""A user's own birth-and-death chain."""

from typing import Any

import sympy as sp

from symqueue.laws.law import Law
from symqueue.queues.chains.generator import state_measures
from symqueue.queues.events.births_and_deaths import BirthsAndDeaths
from symqueue.queues.queue import QueueModel
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.models.model import rests_on_shape
from symqueue.symbolic.models.summary import Measures


class BirthDeath(QueueModel):
    """A chain on 0, 1, ..., `capacity` that rises from n at the rate `birth(n)` and falls at `death(n)`.

    Each rate is a number or a function of a SymPy symbol. `death(0)` and `birth(capacity)` are ignored. The
    stationary probability of n is proportional to the product over k < n of birth(k) / death(k + 1).

    >>> import symqueue as sq
    >>> lam, mu = sq.symbols("lambda mu")
    >>> discouraged = sq.BirthDeath(lambda n: lam / (n + 1), mu)
    >>> discouraged.state().pmf(0), discouraged.state().var()
    (exp(-lambda/mu), lambda/mu)
    """

    def __init__(
        self, birth: Any, death: Any, capacity: Any = sp.oo, initial: Any = 0, stable: bool = False
    ) -> None:
        check = Checks()
        self.capacity, self.initial = (
            exact(capacity, "capacity"),
            check.whole(initial, "initial", symbolic=True),
        )
        if self.capacity != sp.oo:
            check.whole(self.capacity, "capacity", symbolic=True)
        self._solved = BirthsAndDeaths(birth, death, self.capacity, self.initial, check, stable is True)
        self.birth, self.death = self._solved.birth.function, self._solved.death.function
        given = {"capacity": (self.capacity, sp.oo), "initial": (self.initial, 0)}
        options = {name: value for name, (value, default) in given.items() if value != default}
        super().__init__(check, stable, self.birth, self.death, **options)

    def _stability(self) -> Requirement:
        return self._solved.stability()

    def state(self, t: Any = sp.oo) -> Law:
        """The law of the state at time t. At `oo` it is the limit from this start."""
        time, check = self._checks_at(t)
        return self._law(self._solved.state(time), check, "state", time)

    def first_passage(self, target: Any) -> Law:
        """The time until the state is first `target`: 0 from a start there, defective if it may never be.

        >>> import symqueue as sq
        >>> sq.BirthDeath(1, lambda n: n).first_passage(3).mean()
        8
        """
        check = Checks()
        level = check.whole(target, "target", symbolic=True)
        return self._law(self._solved.passage(level, check), check, "first_passage", level)

    def _measures(self) -> Measures:
        return state_measures(self)


rests_on_shape.register(BirthDeath, lambda model: True)
