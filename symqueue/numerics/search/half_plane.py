"""All the zeros that an analytic function has in the left half-plane, when their number is known."""

from collections.abc import Callable, Sequence
from itertools import combinations

from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import Function, Value, ball, log2, power_of_two, radius, unknown, widen
from symqueue.numerics.core.precision import Declined, checkpoint, doubt, estimated, working_bits

_ROUGH_BITS, _LEAST_SLOPE_BITS = 64, 8
_MOST_STEPS, _MOST_STAGES = 80, 120  # empirical: of one iteration, and along one path


def _correction(function: Function, k: int, points: Sequence[acb]) -> acb:
    """Aberth's: Newton's step for the function over the product of x - the other points."""
    x = points[k]
    step = (x.real * power_of_two(-ctx.prec // 2)).mid()
    value = ball(function(x))
    rise = ball(function((x + step).mid())) - value
    if rise.rel_accuracy_bits() < _LEAST_SLOPE_BITS:  # inside a cluster, where the function is flat
        with working_bits(2 * ctx.prec):
            rise = ball(function((x + step).mid())) - ball(function(x))
    slope = rise.mid() / step
    repulsion = sum((1 / (x - other) for j, other in enumerate(points) if j != k), acb(0))
    return value / (slope - value.mid() * repulsion).mid()


def _converged(function: Function, start: Sequence[acb]) -> list[acb] | None:
    points, zeros = list(start), dict[int, acb]()
    for _ in range(_MOST_STEPS + ctx.prec // 2):
        for k in (k for k in range(len(points)) if k not in zeros):
            checkpoint()
            x, step = points[k], _correction(function, k, points)
            if not step.is_finite():
                return None
            # Near a real zero the imaginary part stays sharp, while the real part is lost in noise.
            if abs(step.mid()) <= radius(step) + abs(x) * power_of_two(12 - ctx.prec):
                zeros[k] = widen(x, 4 * step.abs_upper() + abs(x) * power_of_two(-ctx.prec), is_real=False)
                continue
            # A step may go only part of the way to the axis, where the function may have no value.
            share = arb(1) if (x - step).real < x.real / 4 else (x.real * 3 / 4 / step.real).min(arb(1))
            points[k] = (x - share * step).mid()
        if len(zeros) == len(points):
            return list(zeros.values())
    return None


def _spread(points: Sequence[acb], sizes: Sequence[arb]) -> list[acb]:
    """Points often coincide, so they are put on circles, with no symmetry about the real axis."""
    turns = (acb(arb(2 * k + 0.3) / len(points)).exp_pi_i() for k in range(len(points)))
    return [(x + size * x.real * turn).mid() for x, size, turn in zip(points, sizes, turns, strict=True)]


def _cluster_size(function: Function, simpler: Function, seed: acb, count: int) -> arb:
    """The relative distance from a seed, repeated so often, at which `simpler` makes up for the function."""
    share = abs(ball(function(seed)) / simpler(seed + seed.real * acb(0, 0.5))).upper()
    return (share.root(count) / 2).mid() if count > 1 and 0 < share < 1 else arb(0.5)


def _followed(function: Function, simpler: Function, seeds: Sequence[acb]) -> list[acb] | None:
    """Follow the zeros of (1 - u) simpler + u function from the seeds, at u = 0, to u = 1."""
    points, reached, stride = list(seeds), fmpq(0), fmpq(1, 4)
    for _ in range(_MOST_STAGES):
        share = min(reached + stride, fmpq(1))

        def blend(x: acb, share: fmpq = share) -> Value:
            return (1 - share) * simpler(x) + share * function(x)

        found = _converged(blend, _spread(points, [arb(1 / 64)] * len(points)))
        if found and share == 1:
            return found
        if found:
            points, reached, stride = found, share, 2 * stride
        else:
            stride = (share - reached) / 4
    return None


def _bracketed(function: Function, simpler: Function, seed: acb) -> list[acb] | None:
    """A single zero of a real function is real, and lies where the sign changes from that at 0."""
    at_zero = simpler(acb(0))

    def point(octave: float) -> acb:
        return acb((seed.real * arb(2) ** octave).mid())

    def is_past(octave: float) -> bool:
        return bool((ball(function(point(octave))) / at_zero).real < 0)

    side = -1 if is_past(0) else 1
    outer = next((side * 2**k for k in range(8) if is_past(side * 2**k) == (side > 0)), None)
    if outer is None:
        return None
    low, high = sorted((int(outer / 2), outer))
    while high - low > 1 / 4:
        low, high = (low, (low + high) / 2) if is_past((low + high) / 2) else ((low + high) / 2, high)
    return _converged(function, [point((low + high) / 2)])


def left_zeros(
    function: Function, simpler: Function, seeds: Sequence[acb], earlier: Sequence[acb] = ()
) -> list[acb]:
    """As many distinct zeros as there are `seeds`, by real part. By Rouche's theorem there are no others.

    The seeds are the zeros of `simpler`, which is the function in some limit of the model. No mixture of the
    two may vanish on the imaginary axis, so that a zero which is followed from its seed stays on the left.
    The `earlier` zeros are of a lower precision. Zeros too close for this precision come back unknown.
    """
    estimated("the zeros of a function in a half-plane")
    sizes = [_cluster_size(function, simpler, seed, seeds.count(seed)) for seed in seeds]
    crowding = -3 * min(map(log2, sizes))  # the bits that it takes to see a slope inside a cluster
    if crowding > ctx.prec:
        return [unknown()] * len(seeds)
    rough, full = min(ctx.prec, _ROUGH_BITS + int(crowding)), ctx.prec
    searches: list[tuple[int, Callable[[], Sequence[acb] | None]]] = [
        (full, lambda: [zero for zero in earlier if zero.is_finite()]),
        (rough, lambda: _bracketed(function, simpler, seeds[0]) if len(seeds) == 1 else None),
        (rough, lambda: _converged(function, _spread(seeds, sizes))),
        (full, lambda: _converged(function, _spread(seeds, [1.6 * size for size in sizes]))),
        (full, lambda: _followed(function, simpler, seeds)),
    ]
    for bits, search in searches:
        with working_bits(bits):
            start = search()
        if start and (found := _converged(function, [zero.mid() for zero in start])):
            if not any(a.overlaps(b) for a, b in combinations(found, 2)):
                return sorted(found, key=lambda zero: zero.real.mid())
            doubt("the roots of the characteristic equation could not be told apart")
            return [unknown()] * len(seeds)
    raise Declined("the roots of the characteristic equation could not be found")
