"""Adaptive quadrature: Gauss-Legendre panels, and double-exponential rules at singular or infinite ends."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import (
    Function,
    Value,
    ball,
    is_exact_zero,
    largest,
    log2,
    power_of_two,
    radius,
    real,
    unknown,
    widen,
)
from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import (
    Declined,
    agreed,
    checkpoint,
    doubt,
    estimated,
    gap,
    tolerance,
    working_bits,
)
from symqueue.numerics.core.taper import taper

_MOST_PANELS = 20_000  # a cap on the work of one integral
_FARTHEST = 2**20  # log2 of the largest abscissa, and of the reciprocal of the smallest distance to an end


@dataclass
class Rule:
    """Points with their weighted values, and the estimated error of their sum."""

    samples: list[tuple[arb, acb]] = field(default_factory=list)
    error: arb = field(default_factory=arb)

    def total(self) -> acb:
        return widen(sum((value for _, value in self.samples), acb(0)), self.error)

    def size(self) -> arb:
        sizes = (value.mid().abs_upper() for _, value in self.samples if value.is_finite())
        return sum(sizes, arb(0)).upper()


@dataclass(frozen=True)
class _Panel:
    low: Value
    high: Value | None  # None is infinity
    # Whether each end is a break point, where the integrand may be singular.
    rough_low: bool = True
    rough_high: bool = True
    depth: int = 0


@exact_cache(48)
def _gauss(count: int, bits: int) -> tuple[tuple[arb, arb], ...]:
    with working_bits(bits):
        half = [arb.legendre_p_root(count, k, weight=True) for k in range(count // 2)]
        centre = [(arb(0.5), arb.legendre_p_root(count, count // 2, weight=True)[1] / 2)] * (count % 2)
        return (*(((1 + side * x) / 2, w / 2) for x, w in half for side in (-1, 1)), *centre)


class _Integration:
    def __init__(
        self,
        function: Function,
        scale: arb,
        is_cheap: bool = False,
        is_stretched: bool = False,
    ) -> None:
        self.function, self.scale, self.bits = function, scale, ctx.prec
        self.is_cheap, self.is_stretched = is_cheap, is_stretched

    def sample(self, end: Value, offset: arb, weight: arb) -> tuple[arb, acb]:
        """The weighted value at end + offset, however small the offset."""
        lost = 0 if is_exact_zero(end) else math.ceil(min(max(0, log2(real(end)) - log2(offset)), _FARTHEST))
        with working_bits(self.bits + 16 + lost):
            point = (real(end) + offset).mid()
        return point, self.value(point, weight, lost)

    def value(self, point: arb, weight: arb, lost: int = 0) -> acb:
        """The weighted value, with more precision if cancellation spoils it."""
        checkpoint()
        value = self.function(acb(point)) * acb(weight)
        if value.rel_accuracy_bits() > self.bits - 14:
            return value
        for factor in (2, 4, 16):
            if value.is_finite() and radius(value) <= 256 * tolerance(self.scale.max(value.abs_upper())):
                break
            with working_bits(max(factor * self.bits, min(lost, 2**16) + self.bits)):
                value, before = ball(self.function(acb(point))) * weight, value
            if before.is_finite() and radius(value) * 256 > radius(before):
                break
        return value

    def settled(self, rule: Rule, coarse: Rule) -> bool:
        fine, check = rule.total(), Rule(coarse.samples).total()
        if not agreed(fine, check, self.scale.max(rule.size())):
            return False
        rule.error += gap(fine, check)
        return True

    def gauss(self, panel: _Panel, count: int) -> Rule:
        nodes = _gauss(count, -(-self.bits // 64) * 64 + 32)
        with working_bits(2 * self.bits):
            low, width = real(panel.low), real(panel.high - panel.low)
        with working_bits(self.bits + 24 + max(0, min(log2(low) - log2(width), self.bits))):
            points = [((low + width * x).mid(), width * w) for x, w in nodes]
        return Rule([(point, self.value(point, weight)) for point, weight in points])

    def by_gauss(self, panel: _Panel, coarse: Rule) -> Rule | None:
        for share in (5, 3):
            # Two rules of even order would agree on a jump anywhere between their middle nodes.
            rule = self.gauss(panel, (self.bits // share + 6) // 2 * 2 + share // 5)
            if self.settled(rule, coarse):
                return None if self.hides_an_end(panel, rule) else rule
            # Short of a third of the bits, one more step of the ladder will not do.
            if not agreed(rule.total(), coarse.total(), self.scale.max(rule.size()), self.bits // 3):
                break
            coarse = rule
        return None

    def hides_an_end(self, panel: _Panel, rule: Rule) -> bool:
        """Whether the integrand breaks away, between an end and the first node, from what the nodes show."""
        width = real(panel.high - panel.low)
        nodes = _gauss(len(rule.samples), -(-self.bits // 64) * 64 + 32)
        offset, bound = width * power_of_two(16 - self.bits), tolerance(self.scale.max(rule.size()))
        for side, (end, direction) in enumerate(((panel.low, 1), (panel.high, -1))):
            first, second, third = (
                rule.samples[k][1] / (width * nodes[k][1]) for k in (side, side + 2, side + 4)
            )
            expected = 4 * (abs(first - second) + abs(second - third))
            lost = 0 if is_exact_zero(end) else min(max(0, log2(real(end)) - log2(width)), _FARTHEST)
            with working_bits(2 * self.bits + lost):
                point = (real(end) + direction * offset).mid()
            checkpoint()
            excess = abs(ball(self.function(acb(point))) - first) - expected
            if excess * width * nodes[0][0] > bound:
                return True
        return False

    def _double_exponential_node(self, panel: _Panel, u: arb) -> tuple[arb, acb]:
        stretch = (arb.pi() * u.sinh()).exp()
        speed = arb.pi() * u.cosh()
        if panel.high is None:
            offset = abs(real(panel.low)).max(arb(1) if is_exact_zero(panel.low) else arb(0)) * stretch.sqrt()
            return self.sample(panel.low, offset, offset * speed / 2)
        width = real(panel.high - panel.low)
        weight = width * speed * stretch / (1 + stretch) ** 2
        if u <= 0:
            return self.sample(panel.low, width * stretch / (1 + stretch), weight)
        return self.sample(panel.high, -width / (1 + stretch), weight)

    def _reach(self, panel: _Panel, side: int, nodes: list[tuple[arb, acb]]) -> tuple[int, arb]:
        """Add half-unit steps on one side until the terms are negligible: their number and the rest."""
        steps, quiet = 0, 0
        while quiet < 2:
            steps += 1
            if math.pi * math.sinh(steps / 2) > _FARTHEST / 8:
                doubt("an integral seems to diverge, or its integrand decays too slowly")
                return steps - 1, arb.pos_inf()
            node = self._double_exponential_node(panel, arb(side * steps) / 2)
            if not node[1].is_finite():
                doubt("an integral seems to diverge, or its integrand is singular near an end")
                is_dying = len(nodes) > 1 and nodes[-1][1].abs_upper() < nodes[-2][1].abs_lower() / 2
                return steps - 1, 1024 * nodes[-1][1].abs_upper() if is_dying else arb.pos_inf()
            nodes.append(node)
            small = node[1].abs_lower() <= tolerance(self.scale.max(Rule(nodes).size())) / 256
            quiet = quiet + 1 if small else 0
            if small and steps > 6:
                break
        rest = nodes[-1][1].abs_upper()
        if (
            self.is_cheap
            and (panel.high is None if side > 0 else is_exact_zero(panel.low))
            and self._lingers(panel, side)
        ):
            doubt("an integral seems to diverge, or its integrand decays too slowly")
            return steps, arb.pos_inf()
        if rest > self.scale.max(Rule(nodes).size()):
            doubt("an integral seems to diverge, or its integrand cannot be computed near an end")
            return steps, arb.pos_inf()
        return steps, rest

    def _lingers(self, panel: _Panel, side: int) -> bool:
        """Whether a part too faint to see so far is still not dying out, astronomically near the end."""
        if panel.high is None and side < 0:
            return False
        points = [
            acb(power_of_two(side * octave) * (1 if side > 0 else real(panel.high).mid()))
            for octave in (20_000, 40_000)
        ]
        near, far = (ball(self.function(x)) * x for x in points)
        return bool(far.rel_accuracy_bits() > 8 and not far.is_zero() and abs(far) > abs(near) / 8)

    def by_logarithm(self, start: arb, direction: int) -> Rule:
        """From `start` to oo or to 0, in v = |log(x / start)|: for tails as slow as 1/(x log(x)**2)."""
        if self.is_stretched or not start > 0:
            return Rule([], arb.pos_inf())

        def stretched(v: acb) -> acb:
            x = (start * (direction * v).exp()).mid()
            return self.function(x) * x

        with working_bits(self.bits + 256):
            near, far = (abs(ball(stretched(acb(v)))) * v for v in (power_of_two(80), power_of_two(160)))
        if not far < near / 2 and not far.contains(0):
            return Rule([], arb.pos_inf())
        doubt("")
        rule = _rule(
            _Integration(stretched, arb(0), is_stretched=True),
            [fmpq(0), *(fmpq(64) ** k for k in range(self.bits // 4)), None],
        )
        return Rule([((start * (direction * v).exp()).mid(), value) for v, value in rule.samples], rule.error)

    def by_double_exponential(self, panel: _Panel, share: float = 1) -> Rule | None:
        """Each level about doubles the right bits, so two that agree to a `share` of them may be enough."""
        nodes = [self._double_exponential_node(panel, arb(0))]
        left, left_rest = self._reach(panel, -1, nodes)
        right, right_rest = self._reach(panel, 1, nodes)
        rest, coarse = left_rest + right_rest, None
        if not right_rest.is_finite() and panel.high is None and not is_exact_zero(panel.low):
            return self.by_logarithm(real(panel.low), 1)
        if not left_rest.is_finite() and is_exact_zero(panel.low) and panel.high is not None:
            return self.by_logarithm(real(panel.high), -1)
        if not rest.is_finite():
            return Rule(nodes, rest)
        for level in range(1, self.bits.bit_length()):
            step, span = power_of_two(-1 - level), 2**level
            nodes += [
                self._double_exponential_node(panel, step * k)
                for k in range(1 - left * span, right * span, 2)
            ]
            rule = Rule([(x, value * step) for x, value in nodes], rest)
            if coarse and self.settled(rule, coarse):
                return rule
            scale = self.scale.max(rule.size())
            if coarse and share < 1 and agreed(rule.total(), coarse.total(), scale, int(share * self.bits)):
                return Rule(rule.samples, rest + tolerance(scale) / 64)
            coarse = rule
        return None


def rule_for_a_line(function: Function, low: Value, high: Value, scale: arb) -> Rule | None:
    """For a singular end, at the precision of a Bromwich line, of which the result has under two thirds."""
    return _Integration(function, scale).by_double_exponential(_Panel(low, high), share=0.64)


def _halves(panel: _Panel) -> list[_Panel]:
    if panel.high is None:
        middle = (real(panel.low) + 7 * abs(real(panel.low)) + (1 if is_exact_zero(panel.low) else 0)).mid()
    elif real(panel.low) > 0 and real(panel.high) > 16 * real(panel.low):
        middle = (real(panel.low) * real(panel.high)).sqrt().mid()
    else:
        middle = (real(panel.low + panel.high) / 2).mid()
    return [
        _Panel(panel.low, middle, panel.rough_low, False, panel.depth + 1),
        _Panel(middle, panel.high, False, panel.rough_high, panel.depth + 1),
    ]


def _in_octaves(panel: _Panel) -> list[_Panel]:
    """A panel that spans many scales, cut so that none of them goes unsampled."""
    if panel.high is None or not real(panel.high) > 256 * real(panel.low) > 0:
        return [panel]
    if log2(real(panel.high) / real(panel.low)) > 8 * _MOST_PANELS:
        raise Declined("the range of an integral spans too many powers of ten")
    return [replace(part, depth=0) for half in _halves(panel) for part in _in_octaves(half)]


def _is_pole(function: Function, point: Value | None) -> bool:
    """At a point that is known only to so many bits, where the double-exponential rule cannot come close
    enough.
    """
    if not isinstance(point, arb) or min(point.bits(), point.rel_accuracy_bits()) < 3 * ctx.prec // 2 + 16:
        return False
    bits = ctx.prec
    with working_bits(3 * bits):
        if ball(function(acb(point * arb(1, power_of_two(-bits))))).is_finite():
            return False
        offsets = (abs(point.mid()) * power_of_two(-depth) for depth in (bits // 2, bits, 3 * bits // 2))
        sizes = [abs(ball(function(acb((point.mid() + offset).mid())))) * offset for offset in offsets]
    return all(later > 0.99 * earlier > 0 for earlier, later in pairwise(sizes))


def quadrature_rule(
    function: Function,
    points: Sequence[Value | None],
    scale: arb | None = None,
    is_cheap: bool = False,
) -> Rule:
    """A converged rule for a function that is smooth between increasing `points`; a last None is oo.

    Errors below the working precision times `scale` are ignored. A function that `is_cheap` is also
    probed astronomically far out.
    """
    estimated("numerical integration")
    if is_cheap and any(_is_pole(function, point) for point in points):
        doubt("an integral seems to diverge at a pole of its integrand")
        return Rule([], arb.pos_inf())
    return _rule(_Integration(function, arb(0) if scale is None else scale, is_cheap), points)


def _rule(work: _Integration, points: Sequence[Value | None], is_rough: bool = True) -> Rule:
    result, first_count = Rule(), work.bits // 16 * 2 + 4

    def started(panel: _Panel) -> tuple[_Panel, Rule]:
        rule = Rule() if panel.high is None else work.gauss(panel, first_count)
        work.scale = work.scale.max(rule.size())
        return panel, rule

    waiting = [
        started(part)
        for low, high in pairwise(points)
        for part in _in_octaves(_Panel(low, high, is_rough, is_rough))
    ][::-1]
    for _ in range(_MOST_PANELS):
        if not waiting:
            return result
        panel, coarse = waiting.pop()
        if coarse.samples and not any(value.is_finite() for _, value in coarse.samples):
            return Rule([], arb.pos_inf())
        rule = None if panel.high is None else work.by_gauss(panel, coarse)
        at_an_end = (panel.rough_low or panel.rough_high) and panel.depth % 4 == 1
        if rule is None and (panel.high is None or at_an_end):
            rule = work.by_double_exponential(panel)
        if rule is None and panel.depth > (60 if panel.high is None else work.bits):
            doubt("an integral does not converge: its integrand is singular or oscillates without end")
            rule = Rule(coarse.samples, 64 * coarse.size() if coarse.samples else arb.pos_inf())
        if rule is None:
            waiting += [started(half) for half in _halves(panel)][::-1]
            continue
        result.samples += rule.samples
        result.error += rule.error
        if not result.error.is_finite():
            return result
    doubt(f"an integral needs more than {_MOST_PANELS} panels")
    return Rule([], arb.pos_inf())


def integrate_short(function: Function, low: Value, high: Value, scale: arb) -> acb | None:
    """The integral over a stretch so short that a few nodes may do; None if they do not."""
    work, panel, coarse = _Integration(function, scale.upper()), _Panel(low, high), None
    for count in (4, 7, 14, 23):
        rule = work.gauss(panel, count + 2 * (count * ctx.prec // 512))
        if coarse and work.settled(rule, coarse):
            return rule.total()
        coarse = rule
    return None


def integrate_oscillating(function: Function, start: arb, mesh: Callable[[arb, arb], list[Value]]) -> acb:
    """The integral from `start` > 0 to oo of a decaying oscillation, by cutting it off smoothly."""
    bits = ctx.prec
    head, previous, scale, edge = acb(0), unknown(), arb(0), start
    estimated("numerical integration")

    def smooth_rule(integrand: Function, points: list[Value]) -> Rule:
        return _rule(_Integration(integrand, scale), points, is_rough=len(points) > 2)

    for _ in range(64):

        def tapered(x: acb, edge: arb = edge) -> acb:
            return function(x) * taper((x.real - edge) / (3 * edge), bits + 16)

        rule = smooth_rule(tapered, mesh(edge, 4 * edge))
        total, scale = head + rule.total(), largest([scale, rule.size()])
        if not total.is_finite():
            return total
        if agreed(total, previous, scale):
            return widen(total, gap(total, previous))
        head += smooth_rule(function, mesh(edge, 2 * edge)).total()
        previous, edge = total, 2 * edge
    doubt("an oscillating integral does not settle")
    return unknown()
