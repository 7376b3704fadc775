"""The table of methods. A formula says what a value is, and these rows say how it can be found.

`evaluate`, `enclose`, `explain`, `method=` and the manual all read it. `symbolic/laplace/routes.py` adds the
rows for an inverse transform, and the layer `routes` those for the measures of a model.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from symqueue.numerics.core.precision import RECORD

INVERSION, UNIFORMIZATION = "inversion", "uniformization"
BALLOT, BROMWICH = "ballot", "bromwich"  # families


class AnInverse:
    """The base of the subject of the rows that invert a transform."""


@dataclass(frozen=True, kw_only=True)
class Method:
    """One row. Its functions take a question about its `subject`, and its sentences are for the manual.

    `method=` knows it by its `name` or its `family`, and `explain` by its `title`. `build` gives another
    formula for a measure, or the value of an inverse. A proof leaves out a row that never `proves`.
    """

    name: str
    title: str
    subject: type
    proves: bool
    family: str = ""
    scope: str  # when it applies
    applies: Callable[[Any], bool]
    cost: str  # when it is the cheapest
    is_cheapest: Callable[[Any], Any] = lambda question: True
    build: Callable[[Any], Any]
    rival: Callable[[Any], float] = lambda question: 0  # see `Job.rival`

    def is_called(self, name: str) -> bool:
        return name in (self.name, self.family)

    def note_taken(self) -> None:
        """Record the row for `explain`. Whether the value is proven is for the numerical routines to say."""
        if (routes := RECORD.get()) is not None:
            routes.setdefault(self.title, True)


METHODS: dict[str, Method] = {}  # by name; those of one subject are in the order in which they are tried


def row(**columns: Any) -> Callable[[Callable[[Any], Any]], Method]:
    """A decorator that makes a function the `build` of a new row."""

    def add(build: Callable[[Any], Any]) -> Method:
        METHODS[columns["name"]] = method = Method(build=build, **columns)
        return method

    return add


def methods_for(subject: type) -> list[Method]:
    return [method for method in METHODS.values() if method.subject is subject]


def method_names() -> list[str]:
    """All that `method=` takes."""
    return sorted({name for method in METHODS.values() for name in (method.name, method.family) if name})


def is_way_to_invert(name: str) -> bool:
    ways = (method for method in METHODS.values() if issubclass(method.subject, AnInverse))
    return name == INVERSION or any(method.is_called(name) for method in ways)
