"""A label of the user's among the arguments of a model."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from symqueue.pickles import load, stored_as
from symqueue.symbolic.printing.forms import Statement, words
from symqueue.symbolic.printing.statements import InWords


@stored_as("Label")
@dataclass(frozen=True, repr=False)
class Label(InWords):
    """A value among the arguments of a call that is only a name, so that nothing looks into it."""

    value: Hashable

    def __repr__(self) -> str:
        return repr(self.value)

    def __reduce__(self) -> tuple:
        return load, ("Label", self.value)

    def to_statement(self) -> Statement:
        return words(str(self.value))


def bare_label(given: Any) -> Any:
    return given.value if isinstance(given, Label) else given
