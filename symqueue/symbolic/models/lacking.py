"""The errors for a measure or an argument that a model lacks."""

import inspect
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from functools import wraps
from typing import Any

from symqueue.errors import ParameterError


class NoSuchMeasure(ParameterError, AttributeError):
    """It is also an `AttributeError`, so that `hasattr` works."""


class NoSuchArgument(ParameterError, TypeError):
    """A call does not fit its signature."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about a misspelt name; empty if nothing is close."""
    names = sorted(known)
    close = [other for other in names if other.lower() == name.lower()] or get_close_matches(name, names, 1)
    close = close or [other for other in names if len(other) > 2 and name.startswith(other)]
    return f"; did you mean {close[0]}?" if close else ""


def with_checked_arguments(method: Callable[..., Any]) -> Callable[..., Any]:
    """A call that does not fit gets an error that lists what would."""

    @wraps(method)
    def checked(model: Any, /, *arguments: Any, **options: Any) -> Any:
        try:
            return method(model, *arguments, **options)
        except TypeError:
            signature = inspect.signature(method)
            try:
                signature.bind(model, *arguments, **options)
            except TypeError as misfit:
                name = type(model).__name__ if method.__name__ == "__init__" else method.__name__
                known = list(signature.parameters)[1:]
                unknown = [key for key in options if key not in known]
                fault = f"it has no argument {unknown[0]}" if unknown else misfit
                hint = suggestion(unknown[0], known) if unknown else ""
                raise NoSuchArgument(
                    f"{name} takes {', '.join(known) or 'no argument'}: {fault}{hint}"
                ) from None
            raise

    return checked
