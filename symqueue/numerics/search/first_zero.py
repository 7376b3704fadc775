"""The first zero of a real function to the right of a point."""

from flint import acb, arb, fmpq

from symqueue.numerics.core.balls import Function, ball, midpoint, power_of_two, real, sign
from symqueue.numerics.core.precision import Declined, checkpoint

_MOST_CELLS, _OCTAVES = 6000, 80  # of one search; and how far it goes, or how near to its edge


def first_bracket(
    function: Function, slope: Function, start: fmpq, step: fmpq, edge: arb | None
) -> arb | None:
    """An interval with just one zero, and none from `start` up to it. None if there is none before the edge.

    Each cell is cleared by the mean value theorem.
    """
    left, side = start, sign(function(acb(start)))
    for _ in range(_MOST_CELLS if side else 0):
        checkpoint()
        if edge is not None and not edge - left > abs(edge) * power_of_two(-_OCTAVES):
            return None
        if left > 2**_OCTAVES:
            return None
        step = step if edge is None else min(step, midpoint(((edge - left) / 2).mid()))
        cell = arb(left).union(arb(left + step))
        steepness, after = real(ball(slope(acb(cell)))), sign(function(acb(left + step)))
        values = real(ball(function(acb(cell.mid())))) + steepness * arb(0, cell.rad())
        is_monotone = steepness.is_finite() and not steepness.contains(0)
        if after == side and (is_monotone or (values.is_finite() and not values.contains(0))):
            left, step = left + step, 2 * step
        elif after == -side and is_monotone:  # type: ignore[operator]
            return cell
        else:
            step = step * 3 / 8
    raise Declined("the first zero of a denominator could not be isolated")
