"""What every queue shares."""

from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.law import Law, as_law
from symqueue.queues.summary import Measures, Summary, summarize
from symqueue.symbolic.algebra.signs import below, sign_of
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.models.model import Described
from symqueue.symbolic.nodes.alternatives import instability


class Queue(Described):
    """A model and its state at time 0."""

    rho: sp.Expr
    stable: bool = False

    def _measures(self) -> Measures:
        """The main measures, by label."""
        raise NotImplementedError

    def summary(self, digits: int = 6) -> Summary:
        """The main measures at a glance: numbers to `digits` digits, or formulas where symbols are free."""
        return summarize(self, self._measures(), digits)

    def _assume(self, stable: Any) -> dict[str, Any]:
        """Record `stable`, and return it as an option to describe."""
        if not isinstance(stable, bool):
            raise ParameterError(f"stable must be True or False, got {brief(stable)}")
        if stable and self._light() == sp.false:
            raise instability(self.rho)
        self._set(stable=stable)
        return {"stable": True} if stable else {}

    def _light(self) -> sp.Basic:
        """The condition rho < 1."""
        condition = sp.false if self.rho == sp.oo else below(self.rho, sp.S.One)
        return sp.true if self.stable and condition != sp.false else condition

    def _stationary_load(self) -> sp.Expr | None:
        """rho, if a stationary formula must still be guarded by rho < 1."""
        light = self._light()
        if light == sp.false:
            raise instability(self.rho)
        return None if light == sp.true else self.rho


def time_of(value: Any, name: str = "t") -> sp.Expr:
    return parameters.nonnegative(value, name, infinite=True)


def service_law(value: Any) -> Law:
    law = as_law(value, "service")
    if sign_of(1 - law._mass()) == 1:
        raise ParameterError(f"service must end with probability 1, and {brief(law)} is defective")
    return law


def waiting_line_measures(queue: Any) -> Measures:
    return {
        "load rho": lambda: queue.rho,
        "probability of waiting": lambda: queue.waiting_time().sf(0),
        "mean wait": lambda: queue.waiting_time().mean(),
        "standard deviation of the wait": lambda: queue.waiting_time().std(),
        "mean sojourn time": lambda: queue.sojourn_time().mean(),
        "mean number in system": lambda: queue.number_in_system().mean(),
        "mean busy period": lambda: queue.busy_period().mean(),
    }
