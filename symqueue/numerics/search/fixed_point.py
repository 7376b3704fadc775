"""The attracting solution of z = image(z), for a map that sends the unit disc into itself."""

from collections.abc import Generator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

from flint import acb, arb, ctx

from symqueue.numerics.core.balls import Function, Value, ball, power_of_two, unknown, widen
from symqueue.numerics.core.columns import Column, is_column, over
from symqueue.numerics.core.precision import Declined, checkpoint, estimated
from symqueue.numerics.core.series import Laurent

_Found = tuple[acb, acb] | None
_POINTS_USED = 5  # of an interpolation; its order of convergence is then 1.97
_ROOTS_USED = 10  # of an extrapolation along a line


def fixed_point(image: Function) -> acb:
    """The solution to which iteration from 0 leads."""
    estimated("a fixed point")
    root = _by_interpolation(image, acb(0), acb(0))
    return _by_secants(image) if root is None else root[0]


def _by_interpolation(image: Function, point: acb, slope: acb) -> _Found:
    search = _search(point, slope)
    try:
        point = next(search)
        while True:
            checkpoint()
            point = search.send(ball(image(point)))
    except StopIteration as ended:
        return ended.value


def _search(point: acb, slope: acb) -> Generator[acb, acb, _Found]:
    """The root and the slope there, if the map contracts well. It yields points and is sent their images.

    The point is taken as a polynomial in its residual. The last term of Neville's scheme estimates the error.
    """
    residuals: list[acb] = []
    guesses: list[acb] = []
    negligible, last, size = power_of_two(4 - ctx.prec), point, arb.pos_inf()
    for _ in range(8 + ctx.prec.bit_length()):
        value = yield point
        residual, noise, earlier, guess, guesses = (value - point).mid(), value.rad(), guesses, point, [point]
        size, before_size = residual.abs_upper(), size
        is_still = size <= noise and bool(residuals)
        if not (is_still or 2 * size < before_size) or not value.is_finite():
            return None
        if residuals and 256 * noise < (step := point - last).abs_lower():
            slope = (1 + (residual - residuals[0]) / step).mid()
        if not slope.abs_upper() < 0.9:
            return None
        if is_still:
            return widen(value, 4 * noise / (1 - slope).abs_lower()), slope
        for other, before in zip(residuals, earlier, strict=False):
            guess = (guess + (guess - before) * residual / (other - residual)).mid()
            guesses.append(guess)
        guess = guess if residuals else (point + residual / (1 - slope)).mid()
        if not (height := guess.abs_upper()) < 1:
            return None
        if len(residuals) >= 2:
            error, noise = (guess - guesses[-2]).abs_upper(), noise + height * negligible
            if error <= noise and size * size * size <= noise * height * height:
                return widen(guess, 4 * (error + noise) / (1 - slope).abs_lower()), slope
        residuals, last, point = [residual, *residuals[: _POINTS_USED - 2]], point, guess
    return None


def _by_secants(image: Function) -> acb:
    """Secant steps, with a plain iteration whenever one leaves the disc.

    A real map is followed past 1, where it still has a least fixed point.
    """
    previous = acb(0)
    previous_value = ball(image(previous))
    if previous_value.is_zero() or not previous_value.is_finite():
        return previous_value
    is_real, point, slope = previous_value.imag.is_zero(), previous_value.mid(), acb(0)
    negligible = power_of_two(4 - ctx.prec)
    for _ in range(100 + 2 * ctx.prec):  # a cap, enough for plain iteration that gains half a bit a step
        checkpoint()
        value = ball(image(point))
        if not value.is_finite():
            return unknown()
        residual = value - point
        secant = (value - previous_value) / (point - previous)
        if 64 * secant.rad() < (1 - secant).abs_lower():
            slope = secant.mid()
        if residual.contains(0) or residual.abs_upper() < point.abs_lower() * negligible:
            if not abs(slope) < 1 + 2.0**-20 or is_real != value.imag.is_zero():
                break
            return widen(value, 4 * residual.abs_upper() / (1 - slope).abs_lower())
        step = (point + residual / (1 - slope)).mid()
        inside = step.is_finite() and (
            step.abs_upper() <= 1 or (is_real and slope.real < 1 and abs(step) < 2**64)
        )
        previous, previous_value, point = point, value, step if inside else value.mid()
        if not inside and abs(point) > 2**64:
            break
    raise Declined("the implicit equation has no attracting root here; a transform needs Re s >= 0")


class FixedPoints:
    """The roots of z = image(*parameters, z).

    Where the last parameter moves in equal steps up or down a line in the right half-plane, as in an
    inversion, each root starts from the extrapolation of those before it.
    """

    def __init__(self, image: Function) -> None:
        self.image, self.slope = image, acb(0)
        self.parameters: Sequence[Value] = ()
        self.step = arb(0)
        self.roots: list[acb] = []  # the latest first
        self.column: list[tuple[acb, acb]] = []  # the latest roots that were found together, and their slopes

    def over(self, *parameters: Value) -> Column:
        """All the searches step together. Each starts from its place in the last column of this length."""
        estimated("a fixed point")
        count = len(next(filter(is_column, parameters)))
        starts = self.column if len(self.column) == count else [(acb(0), acb(0))] * count
        searches = [_search(root.mid() if abs(root) < 1 else acb(0), slope) for root, slope in starts]
        points = {k: next(search) for k, search in enumerate(searches)}
        found: list[Any] = [None] * count
        while points:
            # While the columns are the same objects, the image keeps what depends on them alone.
            is_whole = len(points) == count
            left = (v if is_whole or not is_column(v) else [v[k] for k in points] for v in parameters)
            for k, image in zip(list(points), over(self.image, *left, list(points.values())), strict=True):
                try:
                    points[k] = searches[k].send(ball(image))
                except StopIteration as ended:
                    found[k] = ended.value
                    del points[k]
        for k in (k for k in range(count) if found[k] is None):
            own = (value[k] if is_column(value) else value for value in parameters)
            found[k] = _by_secants(partial(self.image, *own)), acb(0)
        self.column = found
        return [root for root, _ in found]

    def __call__(self, *parameters: Value) -> acb:
        def image(z: acb) -> Value:
            return self.image(*parameters, z)

        if not self._follows(parameters):
            self.roots = []
            return fixed_point(image)
        estimated("a fixed point")
        start = _extrapolated(self.roots)
        found = _by_interpolation(image, start, self.slope) if abs(start) < 1 else None
        root, self.slope = found or (_by_secants(image), acb(0))
        self.roots = [root.mid(), *self.roots[: _ROOTS_USED - 1]]
        return root

    def _follows(self, parameters: Sequence[Value]) -> bool:
        before, self.parameters = self.parameters, parameters
        if not before or any(a is not b for a, b in zip(before[:-1], parameters, strict=False)):
            return False
        s, last = ball(parameters[-1]), ball(before[-1])
        step, self.step = self.step, (s - last).imag
        is_equal = 1024 * abs(step - self.step) < abs(step)
        return bool(is_equal and s.real == last.real > 0 and not s.imag.is_zero())


def root_series(image: Function, parameters: Sequence[Value], root_of: Function) -> Laurent:
    """The root when some parameters are power series.

    With the coefficients below m in place, the image lacks only its slope times the next m. That slope is
    what the image gains from a further x**m, so each of Newton's steps doubles the length.
    """
    series = [each.stripped() for each in parameters if type(each) is Laurent]
    length = min(each.order for each in series)
    if any(each.valuation < 0 for each in series):
        raise Declined("an implicit root has no series of this kind")
    centres = [each[0] if type(each) is Laurent else each for each in parameters]
    terms = [ball(root_of(*centres))]
    while (known := len(terms)) < length:
        checkpoint()
        wanted = min(2 * known, length)
        value, moved = (image(*parameters, Laurent.of([*terms, last], wanted)) for last in (0, 1))
        new = range(known, wanted)
        rest = Laurent.of([int(k == known) - _term(moved, k) + _term(value, k) for k in new], len(new))
        if rest[0].contains(0):
            raise Declined("an implicit root has a branch point here")
        step = Laurent.of([_term(value, k) for k in new], len(new)) / rest
        terms += [step[k] for k in range(len(new))]
    return Laurent.of(terms, length)


def _term(series: Value, order: int) -> acb:
    if not isinstance(series, Laurent) or not series[order].is_finite():
        raise Declined("an implicit equation has no series here")
    return series[order]


def _extrapolated(values: list[acb]) -> acb:
    """The next value by backward differences, for as long as they fall."""
    total, size = acb(0), arb.pos_inf()
    while values and (latest := values[0].abs_upper()) < size:
        total, size = total + values[0], latest
        values = [later - earlier for later, earlier in pairwise(values)]
    return total.mid()
