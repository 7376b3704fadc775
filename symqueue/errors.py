"""The errors that symqueue raises."""

from typing import Any


class SymqueueError(Exception):
    """The base of every error that symqueue raises on purpose."""


class ParameterError(SymqueueError, ValueError):
    """An argument has a value that the model or function cannot take."""


class UnstableError(SymqueueError):
    """A stationary measure was asked of a queue that has no stationary law.

    `load` is its rho as a float, if that is known.
    """

    load: float | None = None


class AccuracyError(SymqueueError):
    """The digits asked for could not be confirmed.

    `estimate` is the best value found, or None, and `digits` is how many of its digits were confirmed.
    """

    def __init__(self, message: str, estimate: Any = None, digits: int = 0) -> None:
        super().__init__(message)
        self.estimate = estimate
        self.digits = digits


def brief(value: object) -> str:
    """A value as an error message shows it."""
    try:
        text = repr(value) if isinstance(value, str) else str(value)
    except ValueError:
        return "a very long number"
    return text if len(text) <= 80 else text[:77] + "..."
