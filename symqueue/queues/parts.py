"""A class of a priority queue or a station of a network, which has the measures of a queue."""

import operator
from collections.abc import Iterable, Iterator
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.law import Law
from symqueue.queues.events.model import EventChain
from symqueue.queues.measures import ServiceSystem
from symqueue.queues.queue import QueueModel
from symqueue.queues.system import Solution
from symqueue.symbolic.inputs.call import INDEXING, Call
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.models.named import book_names
from symqueue.symbolic.models.summary import Measures
from symqueue.symbolic.textbook.glossary import BookName


class NoSuchPart(ParameterError, IndexError):
    """An index is out of range."""


class Part(ServiceSystem, is_interface=True):
    """What `whole[k]` gives."""

    def __init__(self, whole: "Whole", index: int, solution: Solution) -> None:
        self._solution, self._whole, self._index = solution, whole, index
        super().__init__(Checks(), whole.stable)

    def _call_for(self, *arguments: Any, **options: Any) -> Call:
        return Call(self._whole, INDEXING, (self._index,))

    def _initial_count(self, initial: sp.Expr) -> Law:
        """A part has no start of its own, so its solution refuses the time."""
        return self._measure("number_in_system", "number", sp.S.Zero)

    def chain(self) -> EventChain:
        """A part is no Markov chain on its own."""
        raise ParameterError("a class or a station has no chain of its own; state the whole in an EventChain")

    def _measures(self) -> Measures:
        measures: Measures = {
            "throughput": self.throughput,
            "utilization": self.utilization,
            "probability of waiting": lambda: self.waiting_time().sf(0),
            "mean wait": lambda: self.waiting_time().mean(),
            "mean sojourn time": lambda: self.sojourn_time().mean(),
            "standard deviation of the sojourn time": lambda: self.sojourn_time().std(),
            "mean number in system": lambda: self.number_in_system().mean(),
        }
        return self._offered(measures)


class Whole(QueueModel, is_interface=True):
    """A model with parts, which count from 0."""

    _part_name: str

    def __len__(self) -> int:
        raise NotImplementedError

    def _solution_for(self, index: int) -> Solution:
        raise NotImplementedError

    def __getitem__(self, index: Any) -> Part:
        if isinstance(index, bool) or not hasattr(index, "__index__") or not -len(self) <= index < len(self):
            raise NoSuchPart(
                f"a {self._part_name} is a whole number from 0 to {len(self) - 1}, got {brief(index)}"
            )
        position = operator.index(index) % len(self)
        return Part(self, position, self._solution_for(position))

    def __iter__(self) -> Iterator[Part]:
        return (self[index] for index in range(len(self)))

    def _of_each(self, *labels: str) -> Measures:
        """Some of the main measures of every part."""
        each = [part._measures() for part in self]
        return {
            f"{self._part_name} {k}: {label}": own[label] for k, own in enumerate(each) for label in labels
        }


@book_names.register
def _of_parts(whole: Whole) -> Iterable[BookName]:
    return (name for part in whole for name in book_names(part))
