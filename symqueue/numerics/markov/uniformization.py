"""Transient laws of quasi-birth-and-death chains by uniformization, with a proven error.

Probabilities are fixed-point integers that are only ever rounded down, so the mass that has gone missing
bounds the error of every one of them. Each phase holds all its levels side by side in one big integer,
which makes a change of level a shift, and one multiplication serve every level.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from flint import acb, arb, arb_mat, arb_poly, ctx, fmpq
from gmpy2 import mpz, unpack

from symqueue.numerics.core.balls import LN2, Value, real
from symqueue.numerics.core.precision import checkpoint, working_bits

Matrix = Sequence[Sequence[Value]]


@dataclass(frozen=True)
class PhaseLaw:
    """A phase-type law: where it starts, and its generator on the transient phases."""

    initial: Sequence[Value]
    generator: Matrix

    @cached_property
    def exits(self) -> list[Value]:
        return [-sum(row[1:], row[0]) for row in self.generator]

    @property
    def rate(self) -> float:
        """The reciprocal of the mean, roughly."""
        generator = arb_mat([[real(entry) for entry in row] for row in self.generator])
        means = generator.solve(arb_mat([[-1]] * len(self.initial)), nonstop=True)
        return float(1 / sum(real(p) * means[k, 0] for k, p in enumerate(self.initial)))

    @cached_property
    def fastest(self) -> fmpq:
        return max(real(-row[k]).upper().fmpq() for k, row in enumerate(self.generator))


def steps_needed(events: float, bits: int) -> int:
    """A count that a Poisson variable with this mean exceeds with probability under 2**-bits (Chernoff)."""
    depth = bits * LN2
    count = events + math.sqrt(2 * events * depth) + depth
    for _ in range(4 if events else 0):  # Newton's method from above stays above
        count -= (count * math.log(count / events) - count + events - depth) / math.log(count / events)
    return math.ceil(count) + 1 if events else 1


def _floor(value: Value, bits: int) -> mpz:
    if isinstance(value, fmpq | int):
        return max(mpz(0), (mpz(int(value.numerator)) << bits) // int(value.denominator))
    mantissa, exponent = map(int, real(value).lower().man_exp())
    return max(
        mpz(0),
        mpz(mantissa) << exponent + bits if exponent + bits >= 0 else mpz(mantissa) >> -exponent - bits,
    )


def _poisson_weights(mean: arb, count: int, bits: int) -> list[mpz]:
    """Lower bounds on the first Poisson probabilities, in fixed point."""
    spare = int(float(mean) / LN2) + 16  # the first is that much smaller than the largest
    weight, ratio, weights = _floor((-mean).exp(), bits + spare), _floor(mean, bits + 16), []
    for k in range(1, count + 1):
        weights.append(weight >> spare)
        weight = (weight * ratio >> bits + 16) // k
    return weights


class _Moves:
    """One stage law's step probabilities, in fixed point."""

    def __init__(self, stages: PhaseLaw, rate: fmpq, bits: int) -> None:
        size = range(len(stages.initial))
        entries = [(j, k, stages.generator[j][k] / rate) for j in size for k in size if j != k]
        self.within = [(j, k, p) for j, k, value in entries if (p := _floor(value, bits))]
        self.exits = [(j, p) for j in size if (p := _floor(stages.exits[j] / rate, bits))]
        self.starts = [(j, p) for j in size if (p := _floor(stages.initial[j], bits))]
        self.stays = [_floor((stages.fastest + stages.generator[j][j]) / rate, bits) for j in size]


class SingleServerChain:
    """The chain of (customers, arrival phase, service phase), run one uniformized step at a time.

    The service phase of an empty system is that of the next service. With `absorbing`, an empty system
    stays empty. `weights`, at most 1, say how each arrival phase counts in what is observed; with none,
    only the absorbed mass and the rest are observed, as levels 0 and 1.
    """

    def __init__(
        self,
        arrival: PhaseLaw,
        service: PhaseLaw,
        start: tuple[int, Sequence[Value], Sequence[Value]],
        weights: Sequence[Value],
        absorbing: bool,
    ) -> None:
        self.bits = ctx.prec + 16
        self.slot = 2 * self.bits + 2
        self.rate, self.absorbing = arrival.fastest + service.fastest, absorbing
        with working_bits(self.slot):
            self.arrival, self.service = (
                _Moves(arrival, self.rate, self.bits),
                _Moves(service, self.rate, self.bits),
            )
            self.idle = _floor(service.fastest / self.rate, self.bits)
            self.weights = [_floor(weight, self.bits) for weight in weights]
            level, arriving, serving = start
            self.state = [[_floor(a * b, self.bits) << level * self.slot for b in serving] for a in arriving]
        self.arrival_rate = arrival.rate
        self.stages, self.start = (arrival, service), start
        self.exact_weights = weights
        self.levels, self.mask = level + 1, mpz(0)
        self.first = (mpz(1) << self.slot) - 1
        self.observed: list[list[mpz]] = []
        self.lost: list[mpz] = []
        self.absorbed = mpz(0)
        self._observe()

    def _rounded(self, packed: mpz) -> mpz:
        return (packed >> self.bits) & self.mask

    def _observe(self) -> None:
        if self.mask.bit_length() < (self.levels + 1) * self.slot:
            slots = (mpz(1) << 2 * (self.levels + 2) * self.slot) // self.first
            self.mask = slots * ((mpz(1) << self.bits + 1) - 1)
        everything = sum(map(sum, self.state))
        self.levels = everything.bit_length() // self.slot + 1
        self.lost.append((mpz(1) << self.bits) - self.absorbed - everything % self.first)
        if not self.weights:
            self.observed.append([self.absorbed + ((everything % self.first) << self.slot)])
            return
        columns = zip(*self.state, strict=True)
        self.observed.append(
            [self._rounded(sum(map(mpz.__mul__, column, self.weights))) for column in columns]
        )

    def _step(self) -> None:
        arrival, service, slot = self.arrival, self.service, self.slot
        following = []
        for row, stay in zip(self.state, arrival.stays, strict=True):
            busy, new = list(row), [mpz(0)] * len(row)
            for j, _ in () if self.absorbing else service.starts:  # an empty system is in no other phase
                empty = row[j] & self.first
                busy[j], new[j] = row[j] - empty, empty * (stay + self.idle)
            new = [
                n + b * (stay + p) if n else b * (stay + p)
                for n, b, p in zip(new, busy, service.stays, strict=True)
            ]
            for j, k, p in service.within:
                new[k] += busy[j] * p
            served = self._rounded(sum(busy[j] * p for j, p in service.exits)) >> slot
            if self.absorbing:
                self.absorbed += served & self.first
                served -= served & self.first
            for k, p in service.starts:
                new[k] += served * p
            following.append(new)
        for i, k, p in arrival.within:
            following[k] = [new + packed * p for new, packed in zip(following[k], self.state[i], strict=True)]
        arrived = [
            self._rounded(sum(self.state[i][j] * p for i, p in arrival.exits)) << slot
            for j in range(len(service.stays))
        ]
        for k, p in arrival.starts:
            following[k] = [new + packed * p for new, packed in zip(following[k], arrived, strict=True)]
        bits, mask = self.bits, self.mask
        self.state = [[packed >> bits & mask for packed in row] for row in following]
        self._observe()

    def is_affordable(self, time: Value, forced: bool) -> bool:
        """Whether reaching `time` costs less than inverting a transform would; `forced` allows far more.

        The costs, in microseconds, are empirical.
        """
        events = real(time * self.rate)
        if not events < 10**7:
            return False
        steps = steps_needed(float(events), self.bits)
        phases = len(self.arrival.stays), len(self.service.stays)
        levels = self.start[0] + steps_needed(float(real(time)) * self.arrival_rate, self.bits)
        products = (
            phases[0] * len(self.service.within)
            + phases[1] * len(self.arrival.within)
            + 8 * math.prod(phases)
        )
        # Empirical: measured costs of the steps and of an inversion, in one unit, and caps on both.
        cost = (steps - len(self.observed)) * products * (0.25 + levels * self.bits**2 / 3e6)
        inversion = self.bits * (200 + 10 * sum(phases) ** 2 * (1 + sum(phases) / 30))
        memory = steps * levels * self.slot * phases[1] / 8 if self.weights else 0
        return memory < 5e8 and cost < (2e8 if forced else 2 * inversion + 2e5)

    def law_at(self, time: Value) -> tuple[list[list[arb]], arb, int]:
        """Lower bounds on the observed masses by service phase and level, the missing mass, and the steps."""
        if time == 0:
            level, arriving, serving = self.start
            if not self.weights:
                return [[arb(0), arb(1)]], arb(0), 0
            weight = sum(p * w for p, w in zip(arriving, self.exact_weights, strict=True))
            return [[arb(0)] * level + [real(weight * p)] for p in serving], arb(0), 0
        with working_bits(self.bits + 16):
            events = real(time * self.rate)
            count = steps_needed(float(events), self.bits)
            while len(self.observed) < count:
                checkpoint()
                self._step()
            weights = _poisson_weights(events, count, self.bits)
            phases = zip(*self.observed[:count], strict=True)
            mixed = [sum(map(mpz.__mul__, history, weights)) for history in phases]
            masses = [[arb((int(m), -2 * self.bits)) for m in unpack(packed, self.slot)] for packed in mixed]
            # Rounding the weighted observation loses a little in every slot too.
            rounding = (len(mixed) * (count + self.levels) + 1) * (len(self.weights) + 1)
            missing = (mpz(1) << self.bits) - sum(weights) + self.lost[count - 1] + rounding
            return masses, arb((int(missing), -self.bits)), count


def work_left(service: PhaseLaw, masses: list[list[arb]], time: Value) -> tuple[acb, acb]:
    """The probability that the customers present need longer than `time`, and the density there.

    `masses[j][n]` is the mass of n customers with the first in phase j.
    """
    rate, size = service.fastest, range(len(masses))
    moves = [(j, k, real(service.generator[j][k] / rate + (j == k))) for j in size for k in size]
    moves = [move for move in moves if not move[2].is_zero()]
    exits = [real(value / rate) for value in service.exits]
    state = [arb_poly(column).right_shift(1) for column in masses]
    events = real(time * rate)
    weight, covered, tail, density = (-events).exp(), arb(0), arb(0), arb(0)
    for k in range(steps_needed(float(events), ctx.prec)):
        checkpoint()
        served = sum((poly * p for poly, p in zip(state, exits, strict=True)), arb_poly())
        tail += weight * sum(state, arb_poly())(arb(1))
        density += weight * served[0] * rate
        following = [served.right_shift(1) * real(p) for p in service.initial]
        for source, target, p in moves:
            following[target] += state[source] * p
        state, covered, weight = following, covered + weight, weight * events / (k + 1)
    rest = arb(0, ((1 - covered) * sum(state, arb_poly())(arb(1))).abs_upper())
    return acb(tail + rest), acb(density + rest * rate)
