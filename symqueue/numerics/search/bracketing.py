"""Where a non-decreasing function first reaches zero, by bracketing."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import (
    Function,
    Value,
    ball,
    is_exact_zero,
    log2,
    magnitude,
    may_be_zero,
    midpoint,
    power_of_two,
    radius,
    real,
    sign,
    unknown,
)
from symqueue.numerics.core.precision import (
    BITS_PER_DIGIT,
    LIMITS,
    Declined,
    checkpoint,
    current_job,
    doubt,
    roughly,
    working_bits,
)

_FARTHEST_STEP = 7000  # a cap: the search takes this many steps from its first guess
_ROUGH_BITS = 32  # the precision of the search, until the last steps
_STAIR_BITS = 50  # empirical
_SLOPE_SHARE = 10  # empirical: a root has fewer right bits than its function, by this share at most
_LEAST_SHARP = 8  # empirical: bits
_MOST_GUESSES, _FEW_JUMPS = 10, 32
_FARTHEST_GUESS = 64  # times the first trial; a guess may never reach a high level
_RATIO = fmpq(3, 2)  # of a first bracket, so that one line of an inversion serves both its ends
_CLOSE_RATIO = fmpq(8, 7)  # around a good guess, whose own line then serves
_SHARP_RATIO, _GUESS_BITS = fmpq(33, 32), 9  # around a guess that is good to about one in a hundred
_FIRST_SHAPE = 1.5  # empirical: of the Weibull law that gives the first trial for a quantile
_NEAREST_STEP = -12  # below it, the start itself is tried; a value there can be costly


class NeverReached(Exception):
    """The function stays below zero as far as it was followed."""


class Sharpened:
    """A function whose cancellation is made up for with more bits, which it learns from its first values.

    A search compares many values with a level, and a ball as wide as the level itself decides nothing.
    """

    def __init__(self, function: Function, level: Value) -> None:
        self.function, self.size = function, math.inf if may_be_zero(level) else magnitude(level)
        self.extra, self.most = 0, LIMITS.get().extra_digits * BITS_PER_DIGIT / 10

    def _with(self, extra: int, x: Value) -> tuple[Value, float]:
        """The value, and log2 of its radius over the level."""
        current = current_job()
        needed, current.needed = current.needed, current.needed + extra + ctx.prec // _SLOPE_SHARE
        try:
            with working_bits(ctx.prec + extra):
                value = self.function(x)
        finally:
            current.needed = needed
        return value, log2(radius(ball(value))) - self.size

    def __call__(self, x: Value) -> Value:
        (value, width), extra = self._with(self.extra, x), self.extra
        while width > -_LEAST_SHARP and may_be_zero(value) and not current_job().doubt and extra < self.most:
            checkpoint()
            lost = width + ctx.prec if math.isfinite(width) else extra + _ROUGH_BITS
            extra, earlier = extra + math.ceil(min(lost, self.most) / 64) * 64, width
            value, width = self._with(extra, x)
            if width <= -_LEAST_SHARP:
                self.extra = extra
            elif math.isfinite(earlier) and width > earlier - _LEAST_SHARP:
                break  # a step, which no precision sharpens
        return value


def with_few_bits(excess: Function, point: Value) -> Value:
    """A value whose sign is known. Between two steps few bits tell it, for which a cheaper route may do."""
    doubted = current_job().doubt
    with roughly(min(_STAIR_BITS, ctx.prec)):
        value = excess(point)
    if sign(value) is not None:
        return value
    doubt(doubted)
    return excess(point)


def _reached(excess: Function, point: Value, is_sharp: bool = False) -> bool | None:
    checkpoint()
    for bits in (_ROUGH_BITS, ctx.prec, 2 * ctx.prec)[is_sharp:]:
        with roughly(bits) if bits == _ROUGH_BITS else working_bits(bits):
            side = sign(excess(point))
        if side is not None:
            return side >= 0
        if current_job().doubt:
            break
    return None


def _bracket(reached: Callable[[fmpq], bool | None], scale: fmpq, ratio: fmpq) -> tuple[fmpq, fmpq]:
    """Distances within one ratio on either side of the crossing. Undecided counts as reached."""

    def at(step: int) -> bool:
        return reached(scale * ratio**step) is not False

    low, high, stride = (-1, 0, 1) if at(0) else (0, 1, 1)
    while at(low) if low < 0 else not at(high):
        # Long strides upwards only once far out, since large times are the costly ones.
        stride *= 2 if low < 0 or low >= 8 else 1
        low, high = (low - stride, low) if low < 0 else (high, high + stride)
        if high > _FARTHEST_STEP:
            raise NeverReached
        if low < _NEAREST_STEP <= high and reached(fmpq(0)):
            return fmpq(0), fmpq(0)
        if low < -_FARTHEST_STEP:
            return fmpq(0), scale * ratio**high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if at(middle) else (middle, high)
    return scale * ratio**low, scale * ratio**high


def first_whole_crossing(excess: Function, start: int, guess: int, is_close: bool = False) -> Value:
    """The least integer from `start` on at which `excess` is not negative."""

    def reached(point: int) -> bool:
        answer = _reached(excess, fmpq(point))
        if answer is None:
            raise _Tie
        return answer

    try:
        low, high = start - 1, max(start, guess)
        stride = 1 if is_close else high - start + 1
        while not reached(high):
            low, high, stride = high, high + stride, 2 * stride
            if high.bit_length() > 256:
                raise NeverReached
        while is_close and high - stride > low:
            trial, stride = high - stride, 2 * stride
            low, high = (low, trial) if reached(trial) else (trial, high)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if reached(middle) else (middle, high)
    except _Tie:
        doubt("the level is met so nearly at a whole number that the comparison cannot be decided")
        return unknown()
    return fmpq(high)


class _Tie(Exception):
    pass


def guessed_whole(guessed: Function, start: int, trial: int) -> int | None:
    """The whole number at which unchecked values reach the level, if they show one."""
    doubted = current_job().doubt

    def excess(n: fmpq) -> Value:
        if n > _FARTHEST_GUESS * (trial + 1):
            raise NeverReached
        return ball(guessed(n)).mid()

    try:
        found = first_whole_crossing(excess, start, trial)
        return int(found) if isinstance(found, fmpq) else None
    except (Declined, NeverReached):
        return None
    finally:
        doubt(doubted)


def nearer_scale(excess: Function, start: fmpq, scale: fmpq, level: float) -> tuple[fmpq, bool]:
    """A better guess at the distance to a quantile, and whether it is close.

    The law is taken to be Weibull's near each trial. `excess + level` is a CDF, or minus a tail. Each trial
    costs one line of an inversion, as a doubling would.
    """

    def hazard(value: float) -> float:
        tail = 1 - value if level > 0 else -value
        return math.log(-math.log(tail)) if 1e-7 < tail < 1 - 1e-7 else math.copysign(math.inf, 0.5 - tail)

    if not (0 < abs(level) < 1 and math.isfinite(hazard(level))):
        return scale, False
    # A high quantile lies beyond the typical size, and a line serves far more earlier times than later ones.
    scale *= fmpq(round(8 * math.exp(max(hazard(level), 0) / _FIRST_SHAPE)), 8)
    doubted, is_close = current_job().doubt, False
    with roughly(_ROUGH_BITS):
        for _ in range(_MOST_GUESSES):
            here, before = (
                hazard(float(real(excess(start + scale * share))) + level) for share in (1, fmpq(3, 4))
            )
            if not math.isfinite(here - before):
                break
            # A law that is flat here has a far slower part, as the busy period of many servers does.
            slope = (here - before) / math.log(4 / 3)
            factor = math.exp(
                min(max((hazard(level) - here) / max(slope, 1 / 16), -2), 3 if slope > 1 / 16 else 5)
            )
            scale *= fmpq(round(64 * factor), 64)
            if is_close := 1 / 2 < factor < 3 / 2:
                break
    doubt(doubted)
    return scale, is_close


def guessed_scale(guessed: Function, start: fmpq, scale: fmpq, level: float) -> fmpq | None:
    """A distance just past the quantile by unchecked values, if they show one."""
    doubted = current_job().doubt
    try:
        scale, is_close = nearer_scale(guessed, start, scale, level)
        if not is_close:
            return None
        with roughly(_ROUGH_BITS):
            for _ in range(_MOST_GUESSES):
                low, high = scale / _CLOSE_RATIO, scale * _CLOSE_RATIO
                sides = [sign(guessed(start + distance)) for distance in (low, high)]
                if sides == [-1, 1]:
                    high = _secant(lambda x: guessed(start + x), low, high, _GUESS_BITS)[1]
                    return high * (1 + _SHARP_RATIO) / 2
                scale *= _CLOSE_RATIO ** (2 if sides[1] == -1 else -2)
    except Declined:
        pass
    finally:
        doubt(doubted)
    return None


def first_crossing(
    excess: Function,
    start: fmpq,
    scale: fmpq,
    breaks: Callable[[fmpq, fmpq], Sequence[Value]],
    is_close: bool = False,
    is_sharp: bool = False,
) -> Value:
    """The least x >= start with excess(x) >= 0, for a right-continuous function with jumps at `breaks`.

    After a guess that `is_sharp`, one line serves the whole search, and a rough value would need another.
    """
    ratio = _SHARP_RATIO if is_sharp else _CLOSE_RATIO if is_close else _RATIO
    reached, narrowed = partial(_reached, excess, is_sharp=is_sharp), _secant if is_sharp else _roughly
    near, far = _bracket(lambda distance: reached(start + distance), scale, ratio)
    if is_exact_zero(far):
        return start
    low: Value = start + near
    high: Value = start + far
    if reached(high) is None:
        high += far / 8
    jumps = [*breaks(low, high + far / 2**20)]
    # Many jumps are small, so secant steps get near in fewer values. Too many to list leave the list empty.
    if len(jumps) > (1 if is_sharp else _FEW_JUMPS) or not (jumps or is_sharp):
        bits = len(jumps).bit_length() + 3 + 5 * is_sharp if jumps else _ROUGH_BITS // 2
        low, high = narrowed(excess, midpoint(low), midpoint(high), bits)
        jumps = [*breaks(low, high + far / 2**20)]
    at_jump = False
    while jumps:
        middle = len(jumps) // 2
        answer = reached(jumps[middle])
        if answer is False:
            low, jumps = jumps[middle], jumps[middle + 1 :]
        elif answer:
            high, jumps, at_jump = jumps[middle], jumps[:middle], True
        else:
            del jumps[middle]
    if at_jump:
        before = midpoint(high) - midpoint(far * power_of_two(16 - ctx.prec))
        if reached(before) is False:
            return high if isinstance(high, fmpq) else ball(high).union(acb(before))
        high = before
    ends = midpoint(low), midpoint(high)
    ends = ends if is_sharp else _roughly(excess, *ends, _ROUGH_BITS // 2)
    spare = 8 if current_job().is_on_line else 32  # a line magnifies the radius of a constant
    ends = _secant(excess, *ends, min(ctx.prec - 8, max(current_job().needed + 4, ctx.prec - spare)))
    return acb(arb(ends[0]).union(arb(ends[1])))


def _roughly(excess: Function, low: fmpq, high: fmpq, bits: int) -> tuple[fmpq, fmpq]:
    """A narrower bracket from values at a low precision, whose doubts then do not count."""
    doubted = current_job().doubt
    with roughly(_ROUGH_BITS):
        ends = (
            _secant(excess, low, high, bits)
            if log2(arb((high - low) / max(-low, high))) > 2 - bits
            else (low, high)
        )
    doubt(doubted)
    return ends


def _secant(excess: Function, low: fmpq, high: fmpq, bits: float) -> tuple[fmpq, fmpq]:
    """A narrower bracket: secant steps kept inside it, then a sign check on both sides of the result."""
    points = [(x, real(excess(x))) for x in (low, high)]
    widths = [math.inf] * 3
    for _ in range(4 * ctx.prec):
        checkpoint()
        (x0, y0), (x1, y1) = points[-2:]
        slope = ((y1 - y0) / (x1 - x0)).mid()
        step = (y1.mid() / slope).mid()
        size = log2(arb(max(abs(low), abs(high)))) - bits
        # A step gains more than half of its own bits again, so the next point need not be evaluated.
        if step.is_finite() and (y1.contains(0) or log2(step) < size + bits / 4):
            reach = midpoint(power_of_two(max(size, log2(y1.rad() / slope) + 4)))
            root = min(max(midpoint(arb(x1) - step), low), high)
            below, above = max(root - reach, low), min(root + reach, high)
            if sign(excess(below)) == -1 and sign(excess(above)) in (0, 1):
                return below, above
        guess = midpoint(arb(x1) - step) if step.is_finite() else low
        widths.append(log2(step))
        if not low < guess < high or guess == x1 or widths[-1] > widths[-3] - 1:
            guess = midpoint(arb((low + high) / 2))
        if log2(arb(high - low)) < size or not low < guess < high:
            break
        value = real(excess(guess))
        side = sign(value)
        if side is None and y1.contains(0):
            break
        if side is not None:
            low, high = (guess, high) if side < 0 else (low, guess)
        points.append((guess, value))
    return low, high
