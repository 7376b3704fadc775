"""What reads the description of a chain, for exact algebra or for balls."""

from typing import Any, Protocol

import sympy as sp

from symqueue.numerics.core.balls import Value
from symqueue.numerics.markov.chain import Chain
from symqueue.numerics.markov.process import Process


class Numbers(Protocol):
    def number(self, expr: sp.Expr) -> Value: ...


class Reader(Numbers, Protocol):
    """Turns the expressions of a description into the numbers that an engine computes with."""

    def count(self, expr: sp.Expr) -> int | None:
        """None for `oo`."""

    def written_in(self, part: Any) -> Any:
        """With the symbols replaced that have rational values, and so may decide a condition."""

    def rate(self, name: str, expr: sp.Expr, level: int) -> Value: ...

    def new_process(self, chain: Chain, start: Any) -> Process: ...

    def process(self, description: Any) -> Process:
        """`process_of`, remembered."""
