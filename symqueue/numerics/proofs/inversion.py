"""Laplace inversion with a proven error, for a real transform that is analytic far out in a wide sector.

The Fourier series on a Bromwich line is summed by Euler's means. Cauchy's estimates in the sector bound what
those leave out, and the same bound along a bent contour limits the inverse at later times, which alias.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import LN2, Function, largest, log2, midpoint, power_of_two, widen
from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import Declined, checkpoint, working_bits
from symqueue.numerics.proofs.far import Far, NoBound, sector

_ANGLES = (fmpq(2, 9), fmpq(1, 8), fmpq(1, 18))  # beyond the imaginary axis, over pi
_SLICES, _ROUGH_BITS = 14, 32
_MOST_TERMS, _MOST_BOXES = 20_000, 6000
_LATEST, _SPARE_BITS = fmpq(3, 5), 8  # the share of its period that a line serves; bits that a caller spares
_NEAR = 16  # empirical: a line this many nats further right costs less than a survey by boxes
_NO_SECTOR = "no proof: the transform cannot be shown to be analytic far out in the left half-plane"


@dataclass(frozen=True)
class Bound:
    """|F(s)| <= size |s|**power, for |s| >= start and |arg s| <= pi/2 + angle."""

    size: arb
    power: fmpq
    start: arb
    angle: arb

    def rising(self) -> "Bound":
        """This bound, weakened to a power that is not negative."""
        if self.power >= 0:
            return self
        return Bound(self.size * self.start**self.power, fmpq(0), self.start, self.angle)


def _bound_from(transform: Function, start: arb, angle: arb) -> Bound:
    edges = [(arb.pi() / 2 + angle) * k / _SLICES for k in range(_SLICES + 1)]
    found = []
    for low, high in reversed(list(pairwise(edges))):
        checkpoint()
        value = transform(sector(low, high, start))
        found.append(value.majorant() if isinstance(value, Far) else (value.abs_upper(), fmpq(0)))
    power = max(power for _, power in found)
    return Bound(largest(size * start ** (own - power) for size, own in found), power, start, angle)


def sector_bound(transform: Function, time: fmpq) -> Bound:
    """The one that lets an inversion at this time stop soonest."""
    found: list[Bound] = []

    def terms(start: arb, angle: arb) -> float:
        return max(float(start * time) / 3, 60) / math.sin(float(angle)) ** 0.5 + 30 / math.sin(float(angle))

    with working_bits(2 * _ROUGH_BITS):
        for angle in ((arb.pi() * share).mid() for share in _ANGLES):
            start = (4 / arb(time)).mid()
            while terms(start, angle) < min(
                [_MOST_TERMS, *(terms(each.start, each.angle) for each in found)]
            ):
                with suppress(NoBound):
                    found.append(_bound_from(transform, start, angle))
                start = (start * 1.5).mid()
    if not found:
        raise Declined(_NO_SECTOR)
    return found[-1]


def segment_bound(transform: Function, abscissa: arb, height: arb) -> arb:
    """On the integral of |F| up the line from the real axis to this height. It may be infinite."""
    total, waiting = arb(0), [(arb(0), height)]
    with working_bits(_ROUGH_BITS):
        for _ in range(_MOST_BOXES):
            if not waiting:
                return total.upper()
            checkpoint()
            low, high = waiting.pop()
            is_narrow = high - low <= 2 * (low + abscissa)
            value = transform(acb(abscissa, low.union(high))) if is_narrow else None
            if value is not None and value.is_finite():
                total += value.abs_upper() * (high - low)
            elif high - low < abscissa * power_of_two(-14):
                break
            else:
                middle = ((low + high) / 2).mid()
                waiting += [(middle, high), (low, middle)]
    return arb.pos_inf()


def _growth(bound: Bound, abscissa: arb, period: fmpq, segment: arb) -> arb:
    """C with |f(t)| <= C exp(abscissa t) for all t >= period, from the contour that bends at i start."""
    power, decay = bound.power, period * bound.angle.sin()
    near, far = (abscissa + bound.start) ** power / decay, arb(power + 1).gamma() / decay ** (power + 1)
    return (segment + bound.size * arb(2) ** power * (near + far)) / arb.pi()


def remainder(bound: Bound, abscissa: arb, step: arb, first: int, order: int) -> arb:
    """On the sum over k >= first of the differences of this order of F(abscissa + i k step)."""
    share = bound.angle.sin().min(1 - bound.start / (step * first)).lower()
    if not (share > 0 and order > bound.power + 2):
        return arb.pos_inf()
    size = bound.size * (2 * (abscissa + step * (first + order))) ** bound.power
    return size * math.factorial(order) / (share * first) ** order * (1 + first / (order - bound.power - 1))


@exact_cache(32)
def _euler_weights(order: int, share: fmpq, bits: int) -> list[acb]:
    """For the terms z**k a_k after the first ones, where z = exp(2 pi i share)."""
    with working_bits(bits):
        q = 1 / (1 - acb(2 * share).exp_pi_i())
        weights = [acb(0)]
        for j in range(order, 0, -1):
            weights.append(weights[-1] + math.comb(order, j) * q**j * (1 - q) ** (order - j))
    return weights[:0:-1]


class ProvenLine:
    """For times near half the `period`. `segment` bounds the integral of |F| up to the bend, at `edge`.

    `values(s)` is F at a point, and may be several transforms that share the bound, by a key.
    """

    def __init__(self, values: Function, bound: Bound, period: fmpq, edge: arb, segment: arb) -> None:
        self.values, self.period, self.bound, self.depth = values, period, bound.rising(), ctx.prec
        self.edge, self.growth = edge, _growth(self.bound, edge, period, segment)
        bits = self.depth - _SPARE_BITS
        nats = (bits + max(log2(self.growth), 0)) * LN2 + edge * period * _LATEST
        self.abscissa = (edge + nats / period).mid()
        amplified = float(self.abscissa * period * _LATEST) / LN2
        self.first, self.order = self._lengths(bits + amplified)
        self.bits = int(bits + amplified + max(log2(self.bound.size), 0) / 2) + 12
        self.terms: list = []

    def _lengths(self, bits: float) -> tuple[int, int]:
        step, goal, choices = 2 * arb.pi() / self.period, power_of_two(-bits), []
        for order in (
            int(bits * share) + int(self.bound.power.ceil()) + 3 for share in (0.2, 0.3, 0.45, 0.6)
        ):
            first = order // 2
            while not remainder(self.bound, self.abscissa, step, first, order) < goal * arb(1.9) ** order:
                first += 1 + first // 12
                if first > _MOST_TERMS:
                    break
            choices.append((first, order))
        first, order = min(choices, key=sum)
        if first > _MOST_TERMS:
            raise Declined("no proof: the inversion would need too many terms at this time")
        return first, order

    def serves(self, time: fmpq) -> bool:
        return self.depth == ctx.prec and 1 - _LATEST <= time / self.period <= _LATEST

    def __call__(self, time: fmpq, pick: Function = lambda value: value) -> acb:
        with working_bits(self.bits):
            step, share = 2 * arb.pi() / self.period, time / self.period
            for k in reversed(range(self.first + self.order - len(self.terms))):
                checkpoint()
                self.terms.append(self.values(acb(self.abscissa, step * k)))
            weights = [
                acb(0.5),
                *[acb(1)] * (self.first - 1),
                *_euler_weights(self.order, share, self.bits + 64),
            ]
            pairs = enumerate(zip(weights, reversed(self.terms), strict=True))
            total = sum(w * pick(term) * acb(2 * k * share).exp_pi_i() for k, (w, term) in pairs)
            left = remainder(self.bound, self.abscissa, step, self.first, self.order)
            left /= abs(1 - acb(2 * share).exp_pi_i()) ** self.order
            value = widen(acb(total.real), left) * 2 * (self.abscissa * time).exp() / self.period
            aliasing = (
                self.growth * (self.edge * time).exp() / ((self.abscissa - self.edge) * self.period).expm1()
            )
            return widen(value, aliasing)


def line_for(values: Function, rough: Function, bound: Bound, period: fmpq, is_regular: bool) -> ProvenLine:
    """`is_regular` says that F is analytic for Re s > 0. `rough` is F on boxes there."""
    edge, time = bound.start, period / 2
    if is_regular and edge * time > _NEAR:
        near = arb(midpoint(6 / arb(time)))
        if (segment := segment_bound(rough, near, bound.start)).is_finite():
            return ProvenLine(values, bound, period, near, segment)
    rising = bound.rising()
    return ProvenLine(values, bound, period, edge, rising.size * (2 * edge) ** rising.power * edge)
