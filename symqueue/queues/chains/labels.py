"""The states of a finite chain, by labels of the user's."""

import numbers
from collections.abc import Hashable, Mapping
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.law import Law
from symqueue.symbolic.inputs.call import Call, Pairs
from symqueue.symbolic.models.label import bare_label
from symqueue.symbolic.models.model import Model


def numbered(rates: Any, name: str) -> tuple[dict[Hashable, int] | None, Any]:
    """The number of each label, by its first mention, and the rates by numbers. None for no labels."""
    if not isinstance(rates, Mapping | Pairs):
        return None, rates
    rates = {bare_label(key): rate for key, rate in dict(rates).items()}
    for key in rates:
        if not (isinstance(key, tuple) and len(key) == 2):
            raise ParameterError(f"a key of {name} must be a pair of states (from, to), got {brief(key)}")
    labels = dict.fromkeys(state for key in rates for state in key)
    if all(isinstance(state, numbers.Integral) and int(state) >= 0 for state in labels):
        return None, rates
    index = {state: k for k, state in enumerate(labels)}
    return index, {(index[source], index[target]): rate for (source, target), rate in rates.items()}


class LabelledLaw(Model, is_interface=True):
    """The law of a state that is a label. It has no order and no mean, so it offers `pmf` alone."""

    def __init__(self, law: Law, chain: Any, call: Call) -> None:
        self._law, self._chain = law, chain
        super().__init__(call)

    def pmf(self, state: Hashable) -> sp.Expr:
        """The probability of the state with this label."""
        return self._law.pmf(self._chain._number(state, "state"))

    def __getattr__(self, name: str) -> Any:
        reason = "; the states are labels, so it has only pmf(label)" if hasattr(Law, name) else ""
        raise AttributeError(f"the law of the state has no {name}{reason}")
