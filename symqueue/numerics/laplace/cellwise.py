"""Inversion of a function whose jumps and kinks lie on a lattice, one cell at a time.

The `Blocks` of a Bromwich line give the Fourier coefficients of the function on the cell that holds t, and a
rule gives its value from a few of them.
No delay has to be split off, so this also serves implicit roots and numerical transforms.
"""

import math
from collections.abc import Sequence

from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import (
    is_exact_zero,
    log2,
    power_of_two,
    radius,
    unknown,
    widen,
)
from symqueue.numerics.core.precision import Declined, current_job, estimated, gap, tolerance, working_bits
from symqueue.numerics.integration.limits import Unbounded
from symqueue.numerics.laplace.blocks import Blocks, LatticeTransform
from symqueue.numerics.laplace.cell_rules import (
    BITS_PER_GRADED,
    Rule,
    band_weights,
    blindness,
    graded_rule,
    smooth_rule,
    weights,
)
from symqueue.numerics.laplace.line import LateError, turn

_LINES_KEPT = 4
# Bits beyond those that are needed, for a formula that cancels a little; and where each costs many terms.
_SPARE_BITS, _SPARE_BITS_OF_MANY, _MANY_CELLS = 6, 2, 100
_WEAK_BITS = 8  # empirical: by so much a kink is weaker than the function
FADED_AFTER = 10  # empirical: longest delays, after which the kinks are faint
_MOST_BLOCKS = 250  # a cap: the weights of a rule cost the third power of this
_NARROWER, _MOST_TO_NARROW = (
    (1, 3, 9, 27),
    60,
)  # empirical: parts of a cell, tried while there are so few cells
_NEAR_KINK = fmpq(1, 16)  # of a cell; a smooth rule that fails there may still serve elsewhere
_FAR_FACTORS = (2, 3, 5, 8, 16, 32, 64, 128)  # times the depth: log2 of the coefficients that show a jump
_ROUGH = "the inverse is not smooth enough between its kinks"


class AtTime:
    """The Fourier coefficients of the cell that holds one time. Use it at the precision of its blocks."""

    def __init__(self, blocks: Blocks, time: fmpq, overlap: int, bands: int = 1) -> None:
        self.time, self.overlap, self.bands = time, overlap, bands
        half, offsets = (blocks.cells // bands + overlap) // 2, range(-(bands // 2), bands // 2 + 1)
        self.phases = {q % bands: turn(time / blocks.span * fmpq(q, bands)) for q in offsets if q}
        self.blocks, self.place = blocks, blocks.place(time)
        self.z, self.back = turn(time / blocks.period), turn(-time / blocks.period * half)
        self.factor = (blocks.abscissa * time).exp() / blocks.period
        self.leak = 0 if blocks.for_graded else float(blocks.depth * time / blocks.period)  # in bits
        self.known: dict[int, tuple[acb, arb]] = {}
        self.is_noisy = False  # whether the rule's weights left too few of the bits
        self.bits = current_job().needed + (
            _SPARE_BITS if blocks.cells < _MANY_CELLS else _SPARE_BITS_OF_MANY
        )

    def _coefficient(self, number: int) -> tuple[acb, arb]:
        if number not in self.known:
            terms, noise = self.blocks.block(number, self.overlap, self.bands)
            value = terms(self.z).mid() * self.back
            self.known[number] = value * self.phases.get(number % self.bands, 1), noise
        return self.known[number]

    def _combined(self, numbers: Sequence[int], shares: Sequence[acb]) -> acb:
        total, noise, is_real = acb(0), arb(0), self.blocks.transform.is_real
        # Highest first, so that a transform computed by quadrature builds its finest panels at once.
        for number, share in zip(numbers[::-1], shares[::-1], strict=True):
            sides = [(number, share)] + [(-number, share.conjugate())] * (number > 0 and not is_real)
            for side, weight in sides:
                value, error = self._coefficient(side)
                weight *= 2 if is_real and number else 1
                total, noise = total + weight * value, noise + abs(weight) * error
        if not (total.is_finite() and noise.is_finite()):
            return unknown()
        return widen(acb(total.real.mid()) if is_real else total.mid(), noise) * self.factor

    def _rounded(self, place: fmpq) -> fmpq:
        """So that the same place in other cells shares its weights."""
        unit = fmpq(2) ** (self.blocks.bits - 16)
        return (place * unit).round() / unit

    def by_rule(self, rule: Rule, place: fmpq) -> acb:
        place = self._rounded(place)
        if self.bands == 1:
            return self._combined((0, *rule.numbers), weights(rule, place, self.blocks.bits))
        shares = band_weights(rule, self.bands, place, self.blocks.bits)
        return self._combined(range(len(shares)), shares)

    @property
    def is_mirrored(self) -> bool:
        """Whether a graded rule must see the cell from its end."""
        return self.blocks.transform.ends_roughly

    @property
    def graded_place(self) -> fmpq:
        """The distance from the rough end of the cell. A kink is the smooth end of the cell beside it."""
        return 1 - self.place if self.is_mirrored else self.place or fmpq(1)

    def by_graded_rule(self, rule: Rule) -> acb:
        if not self.is_mirrored:
            return self.by_rule(rule, self.graded_place)
        shares = weights(rule, self._rounded(self.graded_place), self.blocks.bits)
        return self._combined((0, *rule.numbers), [share.conjugate(exact=True) for share in shares])

    def jump(self, number: int) -> acb:
        """That at the start of the cell, which is the limit of 2 pi i m b_m. Its error is not included."""
        with working_bits(self.blocks.bits_at(number * self.blocks.cells)):
            return AtTime(self.blocks, self.time, self.overlap)._combined(
                [number], [acb(0, arb.pi() * number)]
            )

    def allowed(self, value: acb) -> arb:
        """The error that is negligible in a value."""
        depth, size = self.blocks.depth, value.abs_lower()
        scale = 2 * abs(self.blocks.terms[0]) / self.blocks.period
        wanted = size.min((1 - value).abs_lower())  # a chance near 1 is often there to be taken from 1
        return tolerance(scale.max(size), depth) + wanted * power_of_two(-self.bits)

    def missing_bits(self, total: acb, check: acb) -> float:
        """By how many bits two approximations are too far apart."""
        if not (total.is_finite() and check.is_finite()):
            return -math.inf
        return log2(gap(total, check)) - log2(self.allowed(total) + 4 * (radius(total) + radius(check)))

    def graded_count(self) -> int:
        """The blocks of a graded rule for a piece that starts as a power of 2 or so."""
        bits = min(self.blocks.depth - 6, self.bits) + self.leak - _WEAK_BITS
        return max(math.ceil(bits / BITS_PER_GRADED), 10)


class Cellwise:
    """The inverse of one transform that is regular for Re s > 0."""

    def __init__(self, transform: LatticeTransform) -> None:
        self.transform, self.span, self.late_error = transform, transform.span, LateError(transform.at)
        self.lines: list[Blocks] = []
        self.parts = 1  # into which a cell had to be cut

    def __len__(self) -> int:
        return sum(len(blocks.terms) for blocks in self.lines)

    def _has_faded(self, time: fmpq) -> bool:
        return self.transform.longest is not None and time >= FADED_AFTER * self.transform.longest

    def _known(self, time: fmpq, span: fmpq) -> Blocks | None:
        serving = (b for b in self.lines if b.depth == ctx.prec and b.span <= span)
        return next(
            (b for b in serving if time <= b.latest and not self._is_after_border(time, b.span)), None
        )

    def _is_after_border(self, time: fmpq, span: fmpq) -> bool:
        """Whether it is just after the start of a narrowed cell, where a rule is weak though no kink lies."""
        cell = (time / span).floor()
        return 0 < time / span - cell < _NEAR_KINK / 2 and (cell * span / self.span).q != 1

    def cost(self, time: fmpq) -> int:
        """An estimate of the values of the transform that are still to be computed."""
        if self._known(time, self.span):
            return 0
        return (int((time / self.span).floor()) + 1) * (ctx.prec // (8 if self._has_faded(time) else 4))

    def _line(self, time: fmpq, span: fmpq) -> Blocks:
        blocks = self._known(time, span)
        if blocks is None:
            while self._is_after_border(time, span):
                span = self.span / (self.span / span + 1)
            # A second time suggests a search or a sweep, so the line then leaves room.
            room = fmpq(8, 5) if any(known.depth == ctx.prec for known in self.lines) else fmpq(21, 20)
            blocks = Blocks(self.transform, span, room * time, ctx.prec, self._has_faded(time))
            self.lines = [blocks, *self.lines[: _LINES_KEPT - 1]]
        return blocks

    def __call__(self, time: fmpq, height: fmpq, most: int, is_from_left: bool = False) -> acb:
        """f(time), by default from the right. Nothing ripples faster than `height`; `most` caps the terms."""
        estimated("inversion cell by cell")
        if (time / self.span).q == 1 and not is_from_left and self.transform.octaves > current_job().needed:
            # With fewer than k bits, a rise in a time 2**-k, or as that power, looks like a jump.
            return unknown()
        # Narrower cells leave a ripple, or a quick change after a kink, to the first few coefficients.
        first = int((height * self.span * 4 / (3 * ctx.prec)).floor()) + 1
        for parts in (max(first, self.parts) * more for more in _NARROWER):
            blocks = self._line(time, self.span / parts)
            place = 1 - blocks.place(time) if self.transform.ends_roughly else blocks.place(time)
            if place and blindness(graded_rule(_MOST_BLOCKS), place) > 2**ctx.prec:
                return unknown()
            fewest = int((height * blocks.span / 6).ceil()) + 2
            with working_bits(blocks.bits):
                value = None
                if not (blocks.is_rough or is_from_left):
                    value = self._if_smooth(
                        AtTime(blocks, time, blocks.for_smooth, blocks.bands), fewest, most
                    )
                if value is None:
                    at = AtTime(blocks, time, blocks.for_graded)
                    value = self._graded(at, fewest, most)
                    if value is not None and at.is_noisy and not blocks.is_raised:
                        blocks.raise_precision()
                        return self(time, height, most, is_from_left)
                    if value is not None and is_exact_zero(at.place) and not (is_from_left or at.is_mirrored):
                        value = self._after_jump(at, value)
                if value is not None:
                    self.parts = parts if parts > first else self.parts
                    return widen(value, self.late_error(blocks.period, blocks.depth))
            if blocks.cells > _MOST_TO_NARROW:
                break
        raise Declined(_ROUGH)

    def _if_smooth(self, at: AtTime, fewest: int, most: int) -> acb | None:
        """None once it seems that a graded rule will need fewer blocks."""
        blocks, earlier = at.blocks, None
        count, highest = max(fewest, blocks.smooth_count), max(at.graded_count(), 3 * fewest)
        highest += at.overlap // blocks.cells  # a wide window needs them
        while blocks.cost(range(count + 1)) <= most:
            total, check = (at.by_rule(smooth_rule(k), at.place) for k in (count, count - 1))
            # It may converge only as a power.
            margin = blindness(smooth_rule(count), at.graded_place) * count / 2
            missing = at.missing_bits(total, check) + log2(arb(margin))
            if missing <= 0:
                if count > highest / 2 and radius(total) > 16 * at.allowed(total):
                    break  # near the end of a cell, the weights of a long rule magnify the noise
                blocks.has_served = True
                blocks.smooth_count = count if margin <= count else blocks.smooth_count
                return widen(total, gap(total, check) * margin)
            gain = blocks.gain if earlier is None else (earlier[1] - missing) / (count - earlier[0])
            if count >= highest or (count > highest / 3 and missing > gain * (highest + 4 - count)):
                break
            step = math.ceil(missing / max(gain, 1.0))
            earlier, count = (count, missing), count + max(1, min(step, count // 3 + 1))
        blocks.is_rough = _NEAR_KINK < (at.place or 1) < 1 - _NEAR_KINK or not blocks.has_served
        return None

    def _graded(self, at: AtTime, fewest: int, most: int) -> acb | None:
        """At a kink it gives the value on the smooth side."""
        blocks, first = at.blocks, max(at.graded_count(), 3 * fewest)
        count = blocks.graded_count or first
        while count <= min(3 * first, _MOST_BLOCKS) and blocks.cost(graded_rule(count).numbers) <= most:
            rules = graded_rule(count), graded_rule(count, is_check=True)
            total, check = map(at.by_graded_rule, rules)
            missing = at.missing_bits(total, check)
            if missing <= 0:
                blocks.graded_count = count
                at.is_noisy = at.graded_place < _NEAR_KINK and radius(total) > 2**_WEAK_BITS * at.allowed(
                    total
                )
                return widen(total, gap(total, check) * blindness(rules[0], at.graded_place))
            if (
                missing > blocks.depth / 2.5
                and blocks.cells <= _MOST_TO_NARROW
                and at.graded_place > _NEAR_KINK
            ):
                break
            count += math.ceil(missing / (BITS_PER_GRADED - 0.5)) + count // 8
        return None

    def _after_jump(self, at: AtTime, before: acb) -> acb:
        """A piece may start as a small power, so that its jump shows only in a very high coefficient."""
        earlier, change = acb(0), arb.pos_inf()
        for factor in _FAR_FACTORS:
            # Mere powers of 2 would give a kink off the lattice the same phase each time.
            jump = at.jump(2 ** (factor * at.blocks.depth) + factor)
            change, last_change = gap(jump, earlier), change
            if change + radius(jump) <= at.allowed(before + jump) + radius(before):
                return widen(before + jump, change)
            if factor >= 8 and not 2 * change < last_change:
                is_growing = abs(jump) > 2**_WEAK_BITS * abs(earlier) > 2**_WEAK_BITS * abs(before)
                if is_growing and jump.imag.contains(0):
                    raise Unbounded(1 if jump.real > 0 else -1)  # the piece starts as a negative power
                break
            earlier = jump
        raise Declined(_ROUGH)
