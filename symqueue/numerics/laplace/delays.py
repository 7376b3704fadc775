"""Series in a delay: sums of c_k * exp(-k h s) over whole k, with any kind of coefficient.

The coefficients may be balls, Laurent series or formulas, so one expansion serves every route.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from flint import fmpq

from symqueue.numerics.core.balls import Value, ball, is_exact_zero
from symqueue.numerics.core.precision import Declined, checkpoint
from symqueue.numerics.core.series import Arithmetic


def _call(name: str, value: Value) -> Value:
    return getattr(ball(value), name)()


@dataclass(frozen=True)
class Expansion:
    """What all the series of one expansion share."""

    reach: int  # terms are kept this far past a series' first one
    most_terms: int
    call: Callable[[str, Any], Any] = _call
    ratio: Callable[[int, int], Any] = fmpq

    def delay(self, steps: int) -> DelaySeries:
        return DelaySeries({steps: self.ratio(1, 1)}, math.inf, self)


def sums_of(steps: Iterable[int], reach: float, most: int) -> list[int]:
    """In order, every sum of positive `steps` up to `reach`, the empty sum included."""
    steps = sorted(set(steps))
    found: list[int] = []
    seen, waiting = {0}, [0]
    while waiting:
        found.append(heapq.heappop(waiting))
        for step in steps:
            total = found[-1] + step
            if total > reach:
                break
            if total not in seen:
                seen.add(total)
                heapq.heappush(waiting, total)
        if len(seen) > most:
            raise Declined(f"the delays give more than {most} terms before this time")
    return found


class DelaySeries(Arithmetic):
    """`terms[k]` multiplies the delay of k steps; terms past `known` are not known."""

    __slots__ = ("expansion", "known", "terms")

    def __init__(self, terms: dict[int, Value], known: float, expansion: Expansion) -> None:
        terms = {k: c for k, c in terms.items() if k <= known and not is_exact_zero(c)}
        if len(terms) > expansion.most_terms:
            raise Declined(f"the delays give more than {expansion.most_terms} terms before this time")
        self.terms, self.known, self.expansion = terms, known, expansion

    @property
    def first(self) -> float:
        return min(self.terms, default=self.known + 1)

    def __add__(self, other: Value) -> DelaySeries:
        more, known = (other.terms, other.known) if isinstance(other, DelaySeries) else ({0: other}, math.inf)
        terms = dict(self.terms)
        for k, c in more.items():
            terms[k] = terms[k] + c if k in terms else c
        return DelaySeries(terms, min(self.known, known), self.expansion)

    def __mul__(self, other: Value) -> DelaySeries:
        if not isinstance(other, DelaySeries):
            return DelaySeries({k: c * other for k, c in self.terms.items()}, self.known, self.expansion)
        cut = self.first + other.first + self.expansion.reach
        known = min(self.known + other.first, other.known + self.first)
        if self.terms and other.terms and max(self.terms) + max(other.terms) > cut:
            known = min(known, cut)
        terms: dict[int, Value] = {}
        ordered = sorted(other.terms.items())
        for j, a in self.terms.items():
            checkpoint()
            for k, b in ordered:
                if j + k > known:
                    break
                terms[j + k] = terms[j + k] + a * b if j + k in terms else a * b
        return DelaySeries(terms, known, self.expansion)

    def _recur(self, start: Value, weight: Callable[[int, int], Value] | None, scale: Value) -> DelaySeries:
        """The series b with b_0 = start and b_k = scale * sum_{j > 0} weight(j, k) * a_j * b_(k-j)."""
        rest = sorted((j, a * scale) for j, a in self.terms.items() if j > 0)
        known = min(self.known, self.expansion.reach) if rest else self.known
        terms = {0: start}
        for k in sums_of([j for j, _ in rest], known, self.expansion.most_terms)[1:]:
            checkpoint()
            parts = [
                a * terms[k - j] if weight is None else a * terms[k - j] * weight(j, k)
                for j, a in rest
                if k - j in terms
            ]
            terms[k] = sum(parts[1:], parts[0])
        return DelaySeries(terms, known, self.expansion)

    def _shifted(self, steps: int) -> DelaySeries:
        return DelaySeries({k + steps: c for k, c in self.terms.items()}, self.known + steps, self.expansion)

    def _leading(self) -> tuple[int, Value]:
        if not self.terms:
            raise ZeroDivisionError
        first = min(self.terms)
        return first, self.terms[first]

    def inverse(self) -> DelaySeries:
        first, leading = self._leading()
        start = 1 / leading
        return self._shifted(-first)._recur(start, None, -start)._shifted(-first)

    def exp(self) -> DelaySeries:
        if self.first < 0:
            raise Declined("the transform grows too fast to be that of a function on t >= 0")
        start = self.expansion.call("exp", self.terms[0]) if 0 in self.terms else self.expansion.ratio(1, 1)
        return self._recur(start, self.expansion.ratio, 1)

    def log(self) -> DelaySeries:
        first, leading = self._leading()
        if first:
            raise Declined("the logarithm of a pure delay has no expansion in delays")
        ratio = self.expansion.ratio
        slope = DelaySeries({k: c * k for k, c in self.terms.items() if k}, self.known, self.expansion)
        quotient = slope * self.inverse()
        terms = {k: c * ratio(1, k) for k, c in quotient.terms.items()}
        return DelaySeries({**terms, 0: self.expansion.call("log", leading)}, quotient.known, self.expansion)

    def __pow__(self, exponent: Value) -> DelaySeries:
        if isinstance(exponent, int):
            return self.whole_power(exponent)
        first, leading = self._leading()
        if first:
            raise Declined("a fractional power of a pure delay has no expansion in delays")
        ratio = self.expansion.ratio
        start = ball(leading) ** ball(exponent)
        return self._recur(start, lambda j, k: (exponent + 1) * ratio(j, k) - 1, 1 / leading)
