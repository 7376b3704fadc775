"""Matplotlib, which is an extra."""

from importlib import import_module
from typing import Any

from symqueue.errors import SymqueueError


def matplotlib_module(name: str) -> Any:
    try:
        return import_module(f"matplotlib.{name}")
    except ImportError:
        raise SymqueueError(
            'a plot needs matplotlib; install the extra with `pip install ".[plot]"` in the clone of symqueue'
        ) from None
