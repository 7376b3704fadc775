"""Arithmetic on whole unbounded regions, which gives bounds at infinity from the form of a formula."""

from __future__ import annotations

from dataclasses import dataclass, replace

from flint import acb, arb, fmpq

from symqueue.numerics.core.balls import Value, ball, midpoint
from symqueue.numerics.core.series import Arithmetic

_STEEPEST = 2**40  # a cap on the power that stands for a faster decay
_LOG_POWER = fmpq(1, 16)  # the power that stands for logarithms in a majorant


class NoBound(Exception):
    """The formula cannot be shown to be analytic, and of polynomial growth, on the whole region."""


def disc(size: arb) -> acb:
    """A box that holds every number up to this modulus."""
    if not size.is_finite():
        raise NoBound
    part = arb(0, size.abs_upper())
    return acb(part, part)


def off_cut(z: acb) -> bool:
    """Whether the box misses the ray (-oo, 0]."""
    return z.is_finite() and bool(z.real > 0 or not z.imag.contains(0))


def _largest(power: fmpq, logs: int, start: arb) -> arb:
    """The supremum of r**power log(r)**logs over r >= start, where that falls to 0."""
    if logs == 0:
        return (start**power).upper()
    log = start.log() if logs < 0 else start.log().max(arb(logs) / -power)
    return ((power * log).exp() * log**logs).upper()


@dataclass(frozen=True)
class Far(Arithmetic):
    """For every r >= `start`, a value in r**power log(r)**logs times the box `factor`."""

    factor: acb
    power: fmpq
    logs: int
    start: arb

    def __post_init__(self) -> None:
        if not self.factor.is_finite() or (self.logs and not self.start > 2):
            raise NoBound

    @property
    def order(self) -> tuple[fmpq, int]:
        return self.power, self.logs

    @property
    def grows(self) -> bool:
        return self.order > (0, 0)

    @property
    def vanishes(self) -> bool:
        return self.order < (0, 0)

    def constant(self, value: Value) -> Far:
        return Far(ball(value), fmpq(0), 0, self.start)

    def _factor_at(self, power: fmpq, logs: int) -> acb:
        """The box that serves at an order which is no lower."""
        if (power, logs) == self.order:
            return self.factor
        return self.factor * arb(0).union(_largest(self.power - power, self.logs - logs, self.start))

    def values(self) -> acb:
        """A box that holds every value."""
        if self.grows:
            raise NoBound
        return self._factor_at(fmpq(0), 0)

    def majorant(self) -> tuple[arb, fmpq]:
        """C and p such that every value is at most C r**p in modulus."""
        power = self.power + (_LOG_POWER if self.logs > 0 else 0)
        return self._factor_at(power, 0).abs_upper(), power

    def least(self) -> arb:
        """A lower bound on the modulus of a value that does not fall."""
        if self.power < 0 or self.logs < 0:
            raise NoBound
        logs = self.start.log() ** self.logs if self.logs else 1
        return (self.factor.abs_lower() * self.start**self.power * logs).lower()

    def __add__(self, other: Value) -> Far:
        other = other if isinstance(other, Far) else self.constant(other)
        if other.factor.is_zero() or self.factor.is_zero():
            return self if other.factor.is_zero() else other
        order = max(self.order, other.order)
        return Far(self._factor_at(*order) + other._factor_at(*order), order[0], order[1], self.start)

    def __mul__(self, other: Value) -> Far:
        other = other if isinstance(other, Far) else self.constant(other)
        return Far(self.factor * other.factor, self.power + other.power, self.logs + other.logs, self.start)

    def inverse(self) -> Far:
        return Far(1 / self.factor, -self.power, -self.logs, self.start)

    def __pow__(self, exponent: int | fmpq) -> Far:
        if isinstance(exponent, int):
            return Far(
                box_power(self.factor, exponent), self.power * exponent, self.logs * exponent, self.start
            )
        if self.logs:
            raise NoBound
        return replace(self, factor=box_power(self.factor, exponent), power=self.power * exponent)

    def exp(self) -> Far:
        """A decay exp(-c r**p) is bounded by the power of r that has the same slope at the start."""
        if not self.grows:
            return self.constant(self.values().exp())
        if not self.factor.real < 0 or self.logs < 0:
            raise NoBound
        log = self.start.log()
        depth = -self.factor.real.upper() * self.start**self.power * (log**self.logs if self.logs else 1)
        # The exponent over log r never falls if there is no power, and otherwise its slope in log r does not.
        slope = (depth * self.power if self.power > 0 else depth / log).min(arb(_STEEPEST))
        power = midpoint((slope.lower() * 64).lower().floor()) / 64
        return Far(disc((power * log - depth).exp()), -power, 0, self.start)

    def log(self) -> Far:
        if self.logs or not off_cut(self.factor):
            raise NoBound
        return (
            Far(acb(self.power), fmpq(0), 1, self.start) + self.factor.log()
            if self.power
            else self.constant(self.factor.log())
        )


def box_power(z: acb, exponent: Value) -> acb:
    """In polar form for a wide box, since repeated products would soon make it hold 0."""
    is_whole = isinstance(exponent, int)
    if is_whole and (abs(exponent) < 2 or z.rel_accuracy_bits() > 12 or z.contains(0) or z.imag.is_zero()):
        return z**exponent
    if is_whole and z.real < 0:
        return (-1) ** (exponent % 2) * box_power(-z, exponent)
    if not off_cut(z):
        return acb(arb.nan(), arb.nan())
    return z**exponent if z.rel_accuracy_bits() > 12 else (box_log(z) * exponent).exp()


def box_log(z: acb) -> acb:
    """The logarithm of a box that is off the cut, where the argument is extreme at the corners."""
    if z.rel_accuracy_bits() > 12:
        return z.log()
    corners = [
        acb(x, y).arg() for x in (z.real.lower(), z.real.upper()) for y in (z.imag.lower(), z.imag.upper())
    ]
    angle = corners[0].union(corners[1]).union(corners[2]).union(corners[3])
    return acb(z.abs_lower().log().union(z.abs_upper().log()), angle)


def sector(low: arb, high: arb, start: arb, power: int = 1) -> Far:
    """The points r**power exp(i angle), for r >= start and the angles from `low` to `high`."""
    sine, cosine = low.union(high).sin_cos()
    return Far(acb(cosine, sine), fmpq(power), 0, start)
